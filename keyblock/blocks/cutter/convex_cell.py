"""A convex cell is the part of a box that lies behind some walls. It is never built as a polyhedron.

`box` is (low x, y, z, high x, y, z); `walls` is an (n, 4) array of planes, the most recent last.
"""

import math

from keyblock.blocks.cutter.clip import Plane, height_range, keep_behind, measure_polygon, plane_at, seen_from
from keyblock.blocks.cutter.tolerances import Tolerances
from keyblock.core.arrays import Floats
from keyblock.geometry.vectors import Vector
from keyblock.jit import inline_kernel, int64, lean_kernel


@lean_kernel
def section_room(wall_count: int) -> int:
    """Return how many rows of scratch `section` needs."""
    return 2 * (wall_count + 8)


@inline_kernel
def side_of_cell(box: Floats, walls: Floats, wall: int) -> Plane:
    """Return the plane of a wall, with its normal pointing out.

    Walls −6 to −4 are the low sides of the box, and −3 to −1 the high ones.
    """
    if wall >= 0:
        return plane_at(walls, wall)
    sign, axis = (-1.0, wall + 6) if wall < -3 else (1.0, wall + 3)
    return sign * (axis == 0), sign * (axis == 1), sign * (axis == 2), sign * box[wall + 6]


@lean_kernel
def dominant_axis(plane: Plane) -> int:
    x, y, z = abs(plane[0]), abs(plane[1]), abs(plane[2])
    return 2 if z >= x and z >= y else (1 if y >= x else 0)


@lean_kernel
def section(
    plane: Plane, box: Floats, walls: Floats, wall_count: int, rounding: float, scratch: Floats
) -> tuple[int, int]:
    """Write the polygon in which the plane meets the cell to `scratch`, and return its start and stop rows.

    It runs anticlockwise about the plane's normal.
    """
    w = dominant_axis(plane)
    u, v = (w + 1) % 3, (w + 2) % 3
    if plane[w] < 0:
        u, v = v, u
    for corner in range(4):
        a = box[u + 3] if corner == 1 or corner == 2 else box[u]
        b = box[v + 3] if corner >= 2 else box[v]
        scratch[corner, u], scratch[corner, v] = a, b
        scratch[corner, w] = (plane[3] - plane[u] * a - plane[v] * b) / plane[w]
    start, stop = int64(0), int64(4)
    half = section_room(wall_count) // 2
    # The latest walls cut the most away, which leaves the earlier ones little to do.
    for wall in range(wall_count - 1, -3, -1):
        limit = side_of_cell(box, walls, wall if wall >= 0 else w + 3 * wall)
        limit, margin = seen_from(plane, limit, rounding)
        low, high = height_range(scratch, start, stop, limit)
        if high > margin:
            if low >= -margin:
                return start, start
            start, stop = half - start, keep_behind(scratch, start, stop, limit, margin, half - start)
    return start, stop


@lean_kernel
def clearance(point: Vector, box: Floats, walls: Floats, wall_count: int) -> float:
    """Return how far inside the cell a point lies."""
    least = math.inf
    for axis in range(3):
        least = min(least, point[axis] - box[axis], box[axis + 3] - point[axis])
    for wall in range(wall_count):
        x, y, z, d = plane_at(walls, wall)
        least = min(least, d - x * point[0] - y * point[1] - z * point[2])
    return least


@lean_kernel
def inner_point(box: Floats, walls: Floats, wall_count: int, tolerances: Tolerances, scratch: Floats) -> Vector:
    """Return a point well inside the cell, or NaN if it is empty.

    It is found by stepping in from the middle of a face.
    """
    widest, foot, face = 0.0, (math.nan, math.nan, math.nan), (0.0, 0.0, 0.0, 0.0)
    for wall in range(wall_count - 1, -7, -1):
        plane = side_of_cell(box, walls, wall)
        start, stop = section(plane, box, walls, wall_count, tolerances.rounding, scratch)
        if stop - start >= 3:
            _, width, middle = measure_polygon(scratch, start, stop, plane)
            if width > widest:
                widest, foot, face = width, middle, plane
            if width > tolerances.length:
                break
    depth = math.inf
    for wall in range(-6, wall_count):
        x, y, z, d = side_of_cell(box, walls, wall)
        closing = -(x * face[0] + y * face[1] + z * face[2])
        if closing > 1e-9:
            depth = min(depth, max(d - x * foot[0] - y * foot[1] - z * foot[2], 0.0) / closing)
    return foot[0] - face[0] * depth / 2, foot[1] - face[1] * depth / 2, foot[2] - face[2] * depth / 2
