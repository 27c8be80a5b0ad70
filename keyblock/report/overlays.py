"""What can be switched on over the blocks: joints, bolts and water. Coordinates are relative to Blocks.origin."""

from typing import Any

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.triangulation import triangulate_outline
from keyblock.joints.sources import joints_of
from keyblock.model.joints import JointPolygon, JointSurface
from keyblock.model.mesh import Mesh
from keyblock.report.packing import Pack
from keyblock.report.scene import Budget, Surface
from keyblock.results.result import Result

_MOST_TRIANGLES = 30_000  # of the joints that are not discs, and again of the water


def pack_joints(result: Result, used: Ints, budget: Budget, pack: Pack, omissions: list[str]) -> dict[str, Any]:
    """Pack the joints that the budget allows, and return their entry in the JSON.

    Those that bound the listed blocks come first, and then the largest.
    """
    joints, origin = joints_of(result.model), result.blocks.origin
    ids = np.arange(len(joints.radius))
    if len(ids) > budget.joints:
        omissions.append(f"{budget.joints:,} of {len(ids):,} joints are drawn, first those of the listed blocks.")
        ids = np.lexsort((-np.nan_to_num(joints.radius, nan=np.inf), ~np.isin(ids, used)))[: budget.joints]
    discs = ids[~np.isnan(joints.radius[ids])]
    shaped = ids[np.isnan(joints.radius[ids])].tolist()
    shapes = [_triangles(joints.shapes[id], joints.normal[id], _MOST_TRIANGLES // len(shaped)) for id in shaped]
    return {
        "ids": pack.add(discs, "i4"),
        "discs": pack.add(np.c_[joints.center[discs] - origin, joints.normal[discs], joints.radius[discs]], "f4"),
        "triangleIds": pack.add(np.repeat(shaped, [len(shape) for shape in shapes]) if shaped else [], "i4"),
        "triangles": pack.add(np.concatenate([np.empty((0, 3, 3)), *shapes]) - origin, "f4"),
    }


def _triangles(joint: JointPolygon | JointSurface, normal: Floats, most: int) -> Floats:
    if isinstance(joint, JointSurface):
        return coarse_triangles(joint.mesh.vertices, joint.mesh.faces, max(most, 50))
    corners = np.roll(joint.vertices, 2 - int(abs(normal).argmax()), axis=1)
    return joint.vertices[triangulate_outline(corners[:, :2])]


def coarse_triangles(vertices: Floats, triangles: Ints, most: int) -> Floats:
    """Return at most `most` triangles (n, 3, 3): vertices in one cell of a grid give way to the first of them."""
    faces, cells = triangles, 256
    while len(faces) > most and cells:
        cell = ((vertices - vertices.min(axis=0)) * cells / np.ptp(vertices, axis=0).max()).astype(int)
        _, first, place = np.unique(cell @ [1 << 20, 1 << 10, 1], return_index=True, return_inverse=True)
        faces = first[place][triangles]
        faces, cells = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)], cells * 2 // 3
    return vertices[faces]


def pack_water(result: Result, surface: Surface, pack: Pack) -> dict[str, Any] | None:
    """Pack the water, and return its entry in the JSON; None if it has no shape.

    Ponds and surfaces of head go as triangles, and a grid as its points.
    """
    water, origin = result.model.water, result.blocks.origin
    if water is None:
        return None
    levels = [water.pond, water.phreatic, *(piezometric.surface for piezometric in water.piezometric)]
    pond, *heads = (_sheet(level, surface, origin, len(levels)) for level in levels)
    points = water.grid.points[:: 1 + len(water.grid.points) // 3000] - origin if water.grid else np.empty((0, 3))
    shapes = {"pond": pond, "heads": np.concatenate(heads), "points": points}
    return {name: pack.add(shape, "f4") for name, shape in shapes.items()} if any(map(len, shapes.values())) else None


def _sheet(level: Mesh | float | str | None, surface: Surface, origin: Floats, shares: int) -> Floats:
    if level is None or isinstance(level, str):  # "ground" is drawn already
        return np.empty((0, 3, 3))
    if isinstance(level, Mesh):
        return coarse_triangles(level.vertices, level.faces, 2 * _MOST_TRIANGLES // shares) - origin
    size = (surface.high - surface.low).max()  # the view trims the sheet to the model
    (west, south, _), (east, north, _) = surface.low - size, surface.high + size
    plan = np.array([[west, south], [east, south], [east, north], [west, north]])
    return np.c_[plan, np.full(4, level - origin[2])][[[0, 1, 2], [0, 2, 3]]]


def pack_bolts(result: Result, budget: Budget, pack: Pack, omissions: list[str]) -> dict[str, Any] | None:
    bolts = result._findings.loads.bolts
    if not bolts.length.any():
        return None
    if len(bolts.length) > budget.bolts:
        omissions.append(f"The first {budget.bolts:,} of {len(bolts.length):,} bolts are drawn.")
    ends = np.c_[bolts.head, bolts.head + bolts.length[:, None] * bolts.direction][bolts.length > 0]
    return {"ends": pack.add(ends[: budget.bolts], "f4")}
