"""Fewer polygons for the same picture: pieces of one plane whose union is convex give way to its outline."""

import numpy as np

from keyblock.blocks.blocks import Polygons
from keyblock.core.arrays import Floats, Ints, ranges
from keyblock.jit import lean_kernel
from keyblock.mesh.stitch import scrambled

_WORTH_MERGING = 20_000  # polygons; below it, loading the kernel would take longer than it saves
_MOST_CORNERS = 24


def merge_coplanar(polygons: Polygons, rows: Ints, sides: Ints, grain: float) -> tuple[Ints, Ints, Ints]:
    """Merge among the chosen `rows` those that lie in one plane and have the same number in `sides`.

    Return for each new polygon its position in `rows` and its number of corners, and then all their corners as rows
    of `polygons.vertices`. `grain` is a length too small to see.
    """
    sizes = polygons.start[rows + 1] - polygons.start[rows]
    if len(rows) < _WORTH_MERGING:
        return np.arange(len(rows)), sizes, ranges(polygons.start[rows], sizes)
    key, offset = sides, np.zeros(len(rows))
    for axis in range(3):
        normal = polygons.normal[rows, axis]
        offset += normal * polygons.vertices[polygons.start[rows], axis]
        key = scrambled(key, normal * 1e7)
    key = scrambled(key, offset / grain)
    order = np.argsort(key)
    key = key[order]
    bounds = np.flatnonzero(np.r_[True, key[1:] != key[:-1], True])
    # In the cutter's order neighbours follow each other, which packs far smaller.
    firsts = np.minimum.reduceat(order, bounds[:-1])
    sequence = np.argsort(firsts)
    source, counts = np.empty((2, len(rows)), np.int64)
    corners = np.empty(sizes.sum() + _MOST_CORNERS, np.int64)
    runs = np.column_stack([bounds[:-1], bounds[1:]])[sequence]
    count = _merge(polygons, rows[order].astype(np.int64), runs, grain, source, counts, corners)
    return order[source[:count]], counts[:count], corners[: counts[:count].sum()]


@lean_kernel
def _merge(polygons: Polygons, rows: Ints, runs: Ints, grain: float, source: Ints, counts: Ints, corners: Ints) -> int:
    count, top = 0, 0
    for run in range(len(runs)):
        first, stop = runs[run, 0], runs[run, 1]
        size = _outline(polygons, rows[first:stop], grain, corners[top:]) if stop - first > 1 else 0
        if size:
            source[count], counts[count] = first, size
            count, top = count + 1, top + size
            continue
        for piece in range(first, stop):
            start, end = polygons.start[rows[piece]], polygons.start[rows[piece] + 1]
            for corner in range(start, end):
                corners[top + corner - start] = corner
            source[count], counts[count] = piece, end - start
            count, top = count + 1, top + end - start
    return count


@lean_kernel
def _outline(polygons: Polygons, rows: Ints, grain: float, hull: Ints) -> int:
    """Wrap the pieces as Jarvis does, and return the number of corners in `hull`, or 0 if they do not fill it."""
    points: Floats = polygons.vertices
    normal = polygons.normal[rows[0]]
    up = 0 if abs(normal[0]) > 0.57 else 1 if abs(normal[1]) > 0.57 else 2
    u, v = ((up + 1) % 3, (up + 2) % 3) if normal[up] > 0 else ((up + 2) % 3, (up + 1) % 3)
    here, area, room = polygons.start[rows[0]], 0.0, 0
    for piece in range(len(rows)):
        area += polygons.area[rows[piece]] * abs(normal[up])
        for corner in range(polygons.start[rows[piece]], polygons.start[rows[piece] + 1]):
            room += 1
            if points[corner, u] - points[here, u] + 0.0137 * (points[corner, v] - points[here, v]) < 0:
                here = corner  # lowest along a skew line, so never the middle of a square side
    wrapped, first = 0.0, here
    for size in range(min(room, _MOST_CORNERS)):
        hull[size] = here
        best, du, dv = here, 0.0, 0.0
        for piece in range(len(rows)):
            for corner in range(polygons.start[rows[piece]], polygons.start[rows[piece] + 1]):
                eu, ev = points[corner, u] - points[here, u], points[corner, v] - points[here, v]
                turn, slack = du * ev - dv * eu, 1e-3 * grain * (abs(du) + abs(dv) + abs(eu) + abs(ev))
                if turn < -slack or (turn <= slack and eu * eu + ev * ev > du * du + dv * dv):
                    best, du, dv = corner, eu, ev
        wrapped += ((points[here, u] - points[first, u]) * dv - (points[here, v] - points[first, v]) * du) / 2
        here = best
        if abs(points[here, u] - points[first, u]) + abs(points[here, v] - points[first, v]) < 1e-3 * grain:
            return size + 1 if size >= 2 and abs(wrapped - area) <= 1e-6 * area else 0
    return 0
