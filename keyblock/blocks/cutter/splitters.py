"""The choice of the plane that splits a cell next. Any choice gives the right blocks; a good one gives few cells."""

import math

from keyblock.blocks.cutter.clip import Plane, cosine, edge_plane, height_range, plane_at
from keyblock.blocks.cutter.convex_cell import dominant_axis, section
from keyblock.blocks.cutter.fragments import PATCH, START, STOP
from keyblock.blocks.cutter.patches import Patches
from keyblock.blocks.cutter.tolerances import Tolerances
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import Vector
from keyblock.jit import int64, lean_kernel

NO_PATCH = -1
_SAMPLE = 24  # fragments that stand for all when a plane is rated
_FEW = 4  # so few triangles are split by their own planes, which saves the planes between them
_SEVERAL = 8  # up to so many, those planes are rated too
_MOST_TRIED = 6  # triangles whose edges are rated
_GOLDEN = 0.381966  # steps of this share spread them evenly
_CUT_COST = 6.0  # of a fragment cut in two, against one more on the fuller side
_OFF_CENTRE = 0.0137031  # keeps a tile's side clear of the planes of a regular model


@lean_kernel
def tile_plane(rows: Ints, points: Floats, first: int, last: int, box: Floats, clear: float) -> tuple[int, float]:
    """Return the axis and position that best part the fragments; the axis is −1 if too many would be cut instead."""
    step = (last - first + _SAMPLE - 1) // _SAMPLE
    count = (last - first + step - 1) // step
    best, best_axis, best_position = 0, -1, 0.0
    for axis in range(3):
        mean, least, most = 0.0, math.inf, -math.inf
        for row in range(first, last, step):
            start, stop = rows[row, START], rows[row, STOP]
            middle = (points[start, axis] + points[(start + stop) // 2, axis]) / 2
            mean, least, most = mean + middle / count, min(least, middle), max(most, middle)
        position = mean + _OFF_CENTRE * (most - least)
        if not box[axis] + clear < position < box[axis + 3] - clear:
            continue
        below, above = 0, 0
        for row in range(first, last, step):
            low, high = math.inf, -math.inf
            for corner in range(rows[row, START], rows[row, STOP]):
                low, high = min(low, points[corner, axis]), max(high, points[corner, axis])
            below += high < position - clear
            above += low > position + clear
        if below * above > best and below + above >= 0.6 * count:
            best, best_axis, best_position = below * above, axis, position
    return best_axis, best_position


@lean_kernel
def _prism_axis(plane: Plane) -> Vector:
    """Return the direction of the planes through a patch's edges.

    It is the same for most neighbours, so that they share those planes.
    """
    axis = 2 if abs(plane[2]) > 0.3 else dominant_axis(plane)
    sign = math.copysign(1.0, plane[axis])
    return sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)


@lean_kernel
def fold_plane(
    patches: Patches, patch: int, box: Floats, walls: Floats, wall_count: int, tolerances: Tolerances, scratch: Floats
) -> tuple[Plane, int]:
    """Return a plane through an edge of a joint's triangle while the cell reaches beyond one, or else its own plane.

    With an edge's plane comes NO_PATCH, and with the triangle's own its patch.

    Were two nearly coplanar triangles left to cut each other, rounding could open a wide gap between them.
    """
    own = plane_at(patches.plane, patch)
    start, stop = section(own, box, walls, wall_count, tolerances.rounding, scratch)
    first = patches.start[patch]
    for corner in range(3):
        plane = edge_plane(patches.corners, first + corner, first + (corner + 1) % 3, _prism_axis(own))
        low, high = height_range(scratch, start, stop, plane)
        if low < -tolerances.snap and high > tolerances.snap:
            return plane, NO_PATCH
    for corner in range(3):  # the triangle may reach into the cell by no more than a hair
        x, y, z, d = edge_plane(patches.corners, first + corner, first + (corner + 1) % 3, _prism_axis(own))
        if height_range(scratch, start, stop, (x, y, z, d))[1] > tolerances.length:
            return (x, y, z, d + tolerances.snap / 2), NO_PATCH
    return own, patch


@lean_kernel
def surface_plane(
    patches: Patches, rows: Ints, points: Floats, first: int, last: int, snap: float
) -> tuple[Plane, int]:
    """Return a fragment's own plane and its row, or a plane through an edge and NO_PATCH: whichever cuts the fewest."""
    count, middle = last - first, (first + last) // 2
    own = plane_at(patches.plane, rows[middle, PATCH])
    best, best_plane, best_row = math.inf, own, middle
    for turn in range(count if 1 < count <= _SEVERAL else 0):
        row = middle + turn - count * (middle + turn >= last)
        plane = plane_at(patches.plane, rows[row, PATCH])
        cut = _sides_of(rows, points, first, last, int64(1), plane, snap)[2]
        if not cut:
            return plane, row
        if _CUT_COST * cut < best:
            best, best_plane, best_row = _CUT_COST * cut, plane, row
    if count <= _FEW:
        return best_plane, best_row
    ends = plane_at(patches.plane, rows[first, PATCH]), plane_at(patches.plane, rows[last - 1, PATCH])
    if min(cosine(own, ends[0]), cosine(own, ends[1])) > 1 - 1e-15:
        return own, middle  # probably flat ground, which one plane settles
    step, fewer = (count + _SAMPLE - 1) // _SAMPLE, 0
    # The middle row may lie at the cell's edge again and again, as in a fan. Then others are tried.
    for turn in range(_MOST_TRIED if count > _SAMPLE else 1):
        patch = rows[first + int(count * ((0.5 + turn * _GOLDEN) % 1)), PATCH]
        up, head = _prism_axis(plane_at(patches.plane, patch)), patches.start[patch + 1] - 1
        for corner in range(patches.start[patch], patches.start[patch + 1]):
            tail, head = head, int64(corner)
            plane = edge_plane(patches.corners, tail, head, up)
            front, back, cut = _sides_of(rows, points, first, last, step, plane, snap)
            cost = _CUT_COST * cut + abs(front - back)
            if front > 0 and back > 0 and cost < best:
                best, best_plane, best_row, fewer = cost, plane, NO_PATCH, min(front, back) - cut
        if fewer >= _SAMPLE // 8:
            break
    return best_plane, best_row


@lean_kernel
def _sides_of(
    rows: Ints, points: Floats, first: int, last: int, step: int, plane: Plane, snap: float
) -> tuple[int, int, int]:
    """Return how many of these fragments reach in front of a plane, behind it, and both."""
    front, back, both = 0, 0, 0
    while first < last:
        low, high = height_range(points, rows[first, START], rows[first, STOP], plane)
        front, back, both = front + (high > snap), back + (low < -snap), both + ((high > snap) & (low < -snap))
        first += step
    return front, back, both
