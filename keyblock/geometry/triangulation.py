"""Polygons, convex or not, as triangles between their own corners (constrained Delaunay)."""

from typing import Any

import numpy as np

from keyblock.core.arrays import Floats, Ints


def triangle_corners(region: Any) -> Floats:
    """Return the triangles (t, 3, 2) that cover a shapely polygon, or an array of them. They may turn either way."""
    import shapely

    return shapely.get_coordinates(shapely.constrained_delaunay_triangles(region)).reshape(-1, 4, 2)[:, :3]


def triangulate_outline(outline: Floats) -> Ints:
    """Return the triangles (t, 3) that cover an outline (n, 2), as its rows. They may turn either way."""
    import shapely

    row_at = {(x, y): row for row, (x, y) in enumerate(outline.tolist())}
    corners = triangle_corners(shapely.Polygon(outline)).reshape(-1, 2)
    return np.array([row_at[x, y] for x, y in corners.tolist()], np.int64).reshape(-1, 3)


def loop_area(points: Floats) -> Floats:
    """Return the loop's area vector, by the right-hand rule."""
    local = points - points[0]
    return np.cross(local[:-1], local[1:]).sum(axis=0) / 2


def triangulate_loop(points: Floats) -> Ints | None:
    """Return triangles that turn as a loop in space (n, 3) does, or None if it crosses itself seen along its normal."""
    if len(points) == 3:
        return np.array([[0, 1, 2]])
    import shapely

    normal = loop_area(points)
    if not (np.isfinite(normal).all() and normal.any()):
        return None
    across = np.cross(normal, np.eye(3)[abs(normal).argmin()])
    axes = np.array([across, np.cross(normal, across)])
    flat = (points - points[0]) @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    if not shapely.Polygon(flat).is_valid:
        return None
    # The triangles of a simple loop turn as it does when their corners are in its order.
    triangles = np.sort(triangulate_outline(flat), axis=-1)
    return triangles if len(triangles) == len(points) - 2 else None
