"""The mapped ground, and the traces that joints leave on it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.box_tree import BoxTree, box_tree
from keyblock.geometry.clipping import spans_within
from keyblock.geometry.disc_sections import SectionLines, disc_sections, farthest_points
from keyblock.geometry.polygons import ConvexPolygons, bounds, sum_by
from keyblock.geometry.triangulation import triangulate_outline
from keyblock.geometry.vector_arrays import cross, norm, unit
from keyblock.joints.network import JointNetwork
from keyblock.model.joints import JointPolygon, JointSurface

Value = TypeVar("Value")


class MappedGround(NamedTuple):
    faces: ConvexPolygons  # in the user's coordinates; `source` is the position in `names`
    tree: BoxTree
    names: tuple[str, ...]

    def sections(self, normals: Floats, centers: Floats, radii: Floats) -> SectionLines:
        return disc_sections(self.faces, self.tree, normals, centers, radii)


def ground_of(faces: ConvexPolygons, names: tuple[str, ...] = ("",)) -> MappedGround:
    return MappedGround(faces, box_tree(bounds(faces)), names)


def kept_on(owner: object, ground: MappedGround, key: Any, compute: Callable[[], Value]) -> Value:
    """Return the value last computed for this table, ground and key, or compute it. Copies of a model share it."""
    last = vars(owner).get("_on_ground")
    if last is None or last[0] is not ground or last[1] != key:
        last = vars(owner)["_on_ground"] = ground, key, compute()
    return last[2]


def trace_lengths(lines: SectionLines, joint_count: int) -> Floats:
    """Return the distance between the ends of each joint's trace, whatever its bends and gaps; 0 if it has none."""
    ends = farthest_points(lines, joint_count)
    return np.nan_to_num(norm(ends[:, 1] - ends[:, 0]))


def trace_lines(ground: MappedGround, joints: JointNetwork) -> SectionLines:
    """Return the pieces of all traces. Their `disc` is the joint's id."""
    discs = np.flatnonzero(~np.isnan(joints.radius))
    lines = ground.sections(joints.normal[discs], joints.center[discs], joints.radius[discs])
    lines = lines._replace(disc=discs[lines.disc])
    if not joints.shapes:
        return lines
    triangles = [_triangles(shape) for shape in joints.shapes.values()]
    ids = np.repeat(list(joints.shapes), [len(corners) for corners in triangles])
    corners = np.concatenate(triangles).reshape(-1, 3)
    of_shapes = convex_traces(ground, corners, 3 * np.arange(len(ids) + 1), ids)
    lines = SectionLines._make(map(np.concatenate, zip(lines, of_shapes, strict=True)))
    return lines.take(np.argsort(lines.disc, kind="stable"))


def convex_traces(ground: MappedGround, vertices: Floats, start: Ints, ids: Ints) -> SectionLines:
    """Return the pieces of the traces of convex polygons. Their `disc` is the polygon's entry in `ids`."""
    sizes = np.diff(start)
    polygon = np.repeat(np.arange(len(ids)), sizes)
    centers = sum_by(polygon, vertices, len(ids)) / sizes[:, None]
    spokes, following = vertices - centers[polygon], np.arange(1, len(vertices) + 1)
    following[start[1:] - 1] = start[:-1]
    normals = unit(sum_by(polygon, cross(spokes, spokes[following]), len(ids)))
    lines = ground.sections(normals, centers, np.maximum.reduceat(norm(spokes), start[:-1]))
    polygons = ConvexPolygons(vertices, start, normals, ids)
    enter, leave = spans_within(polygons, lines.disc, lines.first, lines.last, 0.0)
    inside = enter < leave
    disc, face, first, last = lines.take(inside)
    first, last = (first + (last - first) * share[inside, None] for share in (enter, leave))
    return SectionLines(ids[disc], face, first, last)


def _triangles(shape: JointPolygon | JointSurface) -> Floats:
    if isinstance(shape, JointSurface):
        return shape.mesh.vertices[shape.mesh.faces]
    corners = shape.vertices - shape.vertices.mean(axis=0)
    return shape.vertices[triangulate_outline(corners @ np.linalg.svd(corners, full_matrices=False)[2][:2].T)]
