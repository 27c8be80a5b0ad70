"""A drawing of the rock's surface and the joints, in plan and from two sides, made without cutting."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.joints.network import JointNetwork
from keyblock.joints.sources import joint_sources, joints_of
from keyblock.joints.stray_joints import surveyed_misses
from keyblock.mesh.topology import edge_loops, edges_of, first_twins
from keyblock.model.joints import JointPolygon
from keyblock.model.mesh import Mesh
from keyblock.model.model import Model
from keyblock.model.volume import Solid, solid_of
from keyblock.report.axes import path_through, round_steps
from keyblock.report.markup import Html, tag

_MOST_TRIANGLES, _MOST_JOINTS = 12_000, 300
_WIDTH, _HEIGHT = 1300, 800
_JOINT, _MISS, _INK = "#1565c0", "#d32f2f", "#333"
_LIGHT = np.array([-0.45, -0.35, 0.82])


class _Projection(NamedTuple):
    title: str
    axes: list[int]  # to the right, and up
    towards_eye: Floats
    frame: tuple[int, int, int, int]  # left, top, width, height


_PROJECTIONS = (
    _Projection("Plan", [0, 1], np.array([0, 0, 1]), (80, 90, 600, 660)),
    _Projection("Looking north", [0, 2], np.array([0, -1, 0]), (770, 90, 500, 290)),
    _Projection("Looking west", [1, 2], np.array([1, 0, 0]), (770, 460, 500, 290)),
)


def site_picture(model: Model, title: str) -> str:
    """Return the text of an SVG picture of the site. Joints are drawn through the rock, so that none is hidden."""
    assert model.volume is not None
    solid, joints = solid_of(model.volume), joints_of(model)
    missing = surveyed_misses(joints, joint_sources(model), model.volume)
    ids = np.unique(np.linspace(0, len(missing) - 1, min(len(missing), _MOST_JOINTS)).astype(int))
    ids = np.union1d(ids, np.flatnonzero(missing)[: _MOST_JOINTS // 6])
    outlines = {int(joint): _outlines(joints, int(joint), solid) for joint in ids}
    triangles = _triangles(solid)
    reach = np.vstack([solid.low, solid.high, joints.center[ids[~np.isinf(joints.radius[ids]) | missing[ids]]]])
    views = [_view(projection, reach, solid, triangles, outlines, missing, joints) for projection in _PROJECTIONS]
    shown = f"{len(ids):,} of {len(missing):,} joints" if len(ids) < len(missing) else "Joints"
    key = tag(
        "text",
        tag("tspan", f"{shown} in blue; one as wide as the model is drawn small and dashed. ", fill=_JOINT),
        tag("tspan", "Red misses the rock. ", fill=_MISS),
        "The grey frame is the volume's bounds. Axes are in metres.",
        x=80,
        y=52,
    )
    heading = tag("text", title, x=80, y=30, font_size=18, font_weight="bold")
    paper = tag("rect", width=_WIDTH, height=_HEIGHT, fill="white")
    style = {"font_family": "sans-serif", "font_size": 13, "fill": _INK, "stroke_linejoin": "round"}
    box = f"0 0 {_WIDTH} {_HEIGHT}"
    return tag("svg", paper, heading, key, *views, xmlns="http://www.w3.org/2000/svg", viewBox=box, **style)


def _view(
    projection: _Projection,
    reach: Floats,
    solid: Solid,
    triangles: Floats,
    outlines: dict[int, list[Floats]],
    missing: np.ndarray,
    joints: JointNetwork,
) -> Html:
    left, top, width, height = projection.frame
    low, high = reach.min(axis=0)[projection.axes], reach.max(axis=0)[projection.axes]
    scale = 0.92 * (np.array([width, height]) / (high - low)).min()
    corner = (low + high) / 2 - np.array([width, -height]) / 2 / scale

    def path(points: Floats) -> str:
        return path_through(*((points[:, projection.axes] - corner) * [scale, -scale]).T) + "Z"

    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals *= np.where(normals[:, 2:] < 0, -1, 1) / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    marks = []
    for row in np.argsort(triangles.mean(axis=1) @ projection.towards_eye):
        shade = 0.62 + 0.38 * normals[row] @ _LIGHT
        colour = "#" + "".join(f"{int(shade * level):02x}" for level in (240, 230, 210))
        marks.append(tag("path", d=path(triangles[row]), fill=colour, stroke=colour))
    bounds = np.array([solid.low, solid.low, solid.high, solid.high])
    bounds[[1, 3], projection.axes[0]] = bounds[[3, 1], projection.axes[0]]
    marks.append(tag("path", d=path(bounds), fill="none", stroke="#888"))
    for joint, loops in outlines.items():
        colour, dashes = (
            _MISS if missing[joint] else _JOINT,
            "5 3" if _spans_model(joints.radius[joint], solid) else None,
        )
        drawn = "".join(map(path, loops))
        marks.append(
            tag(
                "path",
                d=drawn,
                fill=colour,
                fill_opacity=0.04,
                stroke=colour,
                stroke_width=0.6,
                stroke_dasharray=dashes,
            )
        )
    across, up = ("xyz"[axis] for axis in projection.axes)
    return tag(
        "g",
        tag("svg", *marks, width=width, height=height),
        tag("rect", width=width, height=height, fill="none", stroke=_INK),
        tag("text", f"{projection.title}: {across} to the right, {up} up", y=-8, font_weight="bold"),
        *_ticks(corner, scale, width, height),
        transform=f"translate({left} {top})",
    )


def _ticks(corner: Floats, scale: float, width: int, height: int) -> Iterator[Html]:
    for value in round_steps(corner[0], corner[0] + width / scale, 5):
        if 0 <= (x := (value - corner[0]) * scale) <= width:
            yield tag("path", d=f"M{x:.1f} {height}v5", stroke=_INK)
            yield tag("text", f"{value:.10g}", x=x, y=height + 19, text_anchor="middle")
    for value in round_steps(corner[1] - height / scale, corner[1], 5):
        if 0 <= (y := (corner[1] - value) * scale) <= height:
            yield tag("path", d=f"M0 {y:.1f}h-5", stroke=_INK)
            yield tag("text", f"{value:.10g}", x=-8, y=y + 4, text_anchor="end")


def _triangles(solid: Solid) -> Floats:
    surface = solid.sheet or solid.closed
    parts = [_trimmed_box(solid) if surface is None else _coarsened(surface, solid)]
    return np.concatenate(parts + [opening.vertices[opening.faces] for _, opening in solid.openings])


def _coarsened(mesh: Mesh, solid: Solid) -> Floats:
    """Return the triangles over the bounds.

    If there are too many, the vertices in each of a grid's cubes are made one.
    """
    plan = mesh.vertices[:, :2]
    beyond = np.hstack([plan < solid.low[:2], plan > solid.high[:2]]) @ np.array([1, 2, 4, 8], np.uint8)
    faces: Ints = mesh.faces[np.bitwise_and.reduce(beyond[mesh.faces], axis=1) == 0]
    vertices, size = mesh.vertices, (solid.high - solid.low).max() / 150
    while len(faces) > _MOST_TRIANGLES:
        cube = first_twins(np.floor((vertices - solid.low) / size))
        counts = np.bincount(cube).clip(1)
        vertices, faces = np.column_stack([np.bincount(cube, axis) / counts for axis in vertices.T]), cube[faces]
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        size *= 1.3
    return vertices[faces]


def _trimmed_box(solid: Solid) -> Floats:
    from scipy.spatial import ConvexHull, QhullError

    trims = [trim for trim in solid.trims if trim.name is not None]
    normals = np.vstack([np.eye(3), -np.eye(3), *(trim.normal for trim in trims)])
    offsets = np.r_[solid.high - solid.low, 0, 0, 0, [(trim.point - solid.low) @ trim.normal for trim in trims]]
    triples = np.array(list(combinations(range(len(normals)), 3)))
    triples = triples[abs(np.linalg.det(normals[triples])) > 1e-9]
    corners = np.linalg.solve(normals[triples], offsets[triples, None])[..., 0]
    corners = corners[(corners @ normals.T <= offsets + 1e-6).all(axis=1)]
    try:
        return corners[ConvexHull(corners).simplices] + solid.low
    except (QhullError, ValueError):  # the faces leave no rock
        return np.empty((0, 3, 3))


def _spans_model(radius: float, solid: Solid) -> bool:
    """Return whether a disc's rim would lie outside the picture."""
    return bool(2 * radius > (solid.high - solid.low).max())


def _outlines(joints: JointNetwork, joint: int, solid: Solid) -> list[Floats]:
    if isinstance(shape := joints.shapes.get(joint), JointPolygon):
        return [shape.vertices]
    if shape is not None:
        edges = edges_of(shape.mesh.faces)
        loops = list(edge_loops(edges.tail[edges.uses == 1], edges.head[edges.uses == 1]))
        return [shape.mesh.vertices[loop] for loop in loops or shape.mesh.faces[:_MOST_JOINTS]]
    normal, radius = joints.normal[joint], joints.radius[joint]
    across = np.cross(normal, np.eye(3)[abs(normal).argmin()])
    across /= np.linalg.norm(across)
    turns = np.linspace(0, 2 * np.pi, 32, endpoint=False)[:, None]
    radius = (solid.high - solid.low).max() / 5 if _spans_model(radius, solid) else radius
    return [joints.center[joint] + radius * (across * np.cos(turns) + np.cross(normal, across) * np.sin(turns))]
