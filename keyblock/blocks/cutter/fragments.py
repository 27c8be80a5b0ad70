"""Fragments: what is left of each patch inside one cell."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.cutter.clip import (
    copy_polygon,
    cosine,
    height_range,
    keep_behind,
    measure_polygon,
    plane_at,
)
from keyblock.blocks.cutter.patches import SURFACE, Patches
from keyblock.blocks.cutter.tolerances import PARALLEL, Tolerances
from keyblock.core.arrays import Floats, Ints
from keyblock.jit import int64, lean_kernel

PATCH, START, STOP = range(3)


class Fragments(NamedTuple):
    """A cell's fragments are consecutive rows, in the order of their patches."""

    rows: Ints  # (n, 3) int64: PATCH, and START and STOP in `points`
    points: Floats


@lean_kernel
def nearness(kind: int, tolerances: Tolerances) -> float:
    """Return how near a parallel plane a fragment must be to lie in it."""
    return tolerances.flush if kind == SURFACE else tolerances.snap


def clip_to_hull(patches: Patches, hull: Floats, tolerances: Tolerances) -> tuple[Fragments, Floats]:
    """Return the fragments inside all planes of the hull, and the area of each."""
    count, sizes = len(patches.kind), np.diff(patches.start)
    # Pages that are never written cost no memory.
    room = len(patches.corners) + (count + 2) * len(hull) + 2 * sizes.max(initial=0) + 2
    rows, points, areas = np.empty((count, 3), np.int64), np.empty((room, 3)), np.empty(count)
    kept = _clip_to_hull(patches, hull, tolerances, rows, points, areas)
    return Fragments(rows[:kept], points[: rows[kept - 1, STOP] if kept else 0]), areas[:kept]


@lean_kernel
def _clip_to_hull(
    patches: Patches, hull: Floats, tolerances: Tolerances, rows: Ints, points: Floats, areas: Floats
) -> int:
    count, start = 0, int64(0)
    for patch in range(len(patches.kind)):
        own = plane_at(patches.plane, patch)
        if cosine(own, own) == 0:
            continue
        stop = copy_polygon(patches.corners, patches.start[patch], patches.start[patch + 1], points, start)
        for side in range(len(hull)):
            plane = plane_at(hull, side)
            low, high = height_range(points, start, stop, plane)
            flush = max(-low, high) <= nearness(patches.kind[patch], tolerances) and abs(cosine(plane, own)) > PARALLEL
            if flush or low >= -tolerances.rounding:
                stop = start
                break
            if high > tolerances.rounding:
                end = keep_behind(points, start, stop, plane, tolerances.rounding, stop)
                stop = copy_polygon(points, stop, end, points, start)
        if stop - start >= 3:
            areas[count], width, _ = measure_polygon(points, start, stop, own)
            if width > tolerances.rounding:
                rows[count, PATCH], rows[count, START], rows[count, STOP] = patch, start, stop
                count, start = count + 1, stop
    return count


def pack(fragments: Fragments, first: int, last: int) -> Fragments:
    """Return a compact copy of some rows, with room above them for their descendants."""
    rows = fragments.rows[first:last]
    corners = int((rows[:, STOP] - rows[:, START]).sum())
    packed = Fragments(np.empty((8 * len(rows) + 512, 3), np.int64), np.empty((4 * corners + 4096, 3)))
    _pack(rows, fragments.points, packed.rows, packed.points)
    return packed


@lean_kernel
def _pack(rows: Ints, points: Floats, new_rows: Ints, new_points: Floats) -> None:
    top = int64(0)
    for row in range(len(rows)):
        new_rows[row, PATCH], new_rows[row, START] = rows[row, PATCH], top
        top = copy_polygon(points, rows[row, START], rows[row, STOP], new_points, top)
        new_rows[row, STOP] = top
