"""The largest wedge in the face at an end of a tunnel. Coordinates are the tunnel's, with the face at w = 0."""

import numpy as np
import shapely

from keyblock.blocks.wedges.perimeter import wall_normals
from keyblock.blocks.wedges.shapes import PARALLEL, Shapes, wound
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vector_arrays import cross_2d, dot, following, norm
from keyblock.model.section import is_convex


def end_pyramid(normals: Floats, end: int) -> tuple[Floats, Floats] | None:
    """Return the inward normals of the one pyramid that leaves the end at ±w, and its edges down to a face 1 m off.

    Return None if two of the joints meet in a line that is parallel to the face.
    """
    edges = np.linalg.inv(normals).T.astype(float)
    if (abs(edges[:, 2]) <= PARALLEL * norm(edges)).any():
        return None
    return normals * np.sign(-end * edges[:, 2:]), edges / edges[:, 2:] * -end


def end_wedge(
    joints: Ints, inward: Floats, edges: Floats, middle: Floats, depth: float, wall: int
) -> tuple[Shapes, Floats]:
    """Return the tetrahedron whose face has its centroid at `middle`, and its apex."""
    apex = np.append(middle, 0) - depth * edges.mean(axis=0)
    points = np.vstack([apex + depth * edges, apex])
    corners = points[[[1, 2, 3, 3], [0, 2, 3, 3], [0, 1, 3, 3], [0, 1, 2, 2]]]
    normal = np.vstack([-inward, [0, 0, edges[0, 2]]])
    planes = np.column_stack([normal, dot(normal, corners[:, 0])])
    slots, walls = np.array([0, 1, 2, -1]), np.array([-1, -1, -1, wall])
    shapes = Shapes(
        wound(corners, normal), normal, np.zeros(4, int), slots, walls, np.append(joints, -1)[None], planes[None], {}
    )
    return shapes, apex


def inscribe(triangle: Floats, section: Floats) -> tuple[Floats, float]:
    """Return the centroid and the scale of the largest copy of a triangle that fits in the section without turning."""
    triangle = triangle - triangle.mean(axis=0)
    return _in_convex(triangle, section) if is_convex(section) else _in_any(triangle, section)


def _in_convex(triangle: Floats, section: Floats) -> tuple[Floats, float]:
    """Return the centroid and the scale of the largest copy of a triangle in a convex section.

    As the scale grows, the centroid's room shrinks and its walls vanish one by one, until no room is left.
    """
    inward = wall_normals(section)[:, :2]
    rows = np.column_stack([inward, (inward @ triangle.T).min(axis=1), dot(inward, section)])
    while True:
        ring = np.arange(len(rows))
        trios = rows[np.column_stack([ring - 1, ring, (ring + 1) % len(rows)])]
        shrinking = np.flatnonzero(np.linalg.det(trios[..., :3]) < -1e-13 * abs(rows[:, 2]).max())
        vanishes = np.linalg.solve(trios[shrinking, :, :3], trios[shrinking, :, 3:])[..., 0]
        soonest = vanishes[:, 2].argmin()
        wall = shrinking[soonest]
        if cross_2d(trios[wall, 0, :2], trios[wall, 2, :2]) <= 1e-12:
            return vanishes[soonest, :2], float(vanishes[soonest, 2])
        rows = np.delete(rows, wall, axis=0)


def _in_any(triangle: Floats, section: Floats) -> tuple[Floats, float]:
    """Return the centroid and the scale of the largest copy of a triangle in any section, by bisecting on the scale.

    The centroid may lie anywhere in the section but where the triangle would meet a wall.
    """
    walls = np.stack([section, following(section)], axis=1)
    room = shapely.polygons(section)
    low, high = 0.0, float((np.ptp(section, axis=0) / np.ptp(triangle, axis=0)).min())
    while high - low > 1e-9 * high:
        scale = (low + high) / 2
        swept = shapely.convex_hull(shapely.linestrings((walls[:, :, None] - scale * triangle).reshape(-1, 6, 2)))
        rest = shapely.difference(room, shapely.union_all(swept[shapely.intersects(swept, room)]))
        parts = shapely.get_parts(rest)
        parts = parts[shapely.area(parts) > 1e-13 * np.ptp(section) * shapely.length(parts)]  # not cracks of rounding
        if len(parts):
            low, room = scale, shapely.multipolygons(parts)
        else:
            high = scale
    return shapely.get_coordinates(shapely.point_on_surface(room))[0], low
