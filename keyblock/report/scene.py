"""Which blocks the page holds, and their polygons.

The page numbers blocks by slot. Each polygon is sent once with the slots on its two sides, and is drawn when just
one of them is shown. Blocks that there is no room for share a slot.
"""

from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, Ints
from keyblock.core.table import Table
from keyblock.report.colouring import wholly_at_risk
from keyblock.report.hulls import merge_coplanar
from keyblock.report.packing import Pack

AIR_SLOT, BOUNDARY_SLOT, OTHER_ROCK, OTHER_FAILED, FIRST_BLOCK = range(5)
_STEPS = 1 << 20  # of the grid on which corners are sent, along the model's longest side


class Budget(NamedTuple):
    """Together these keep the page under 25 MB, and quick to turn."""

    blocks: int = 20_000
    faces: int = 150_000  # rows of the listed blocks' faces
    joint_corners: int = 1_200_000  # of their joint faces, before merging; counted from both sides
    corners: int = 2_200_000
    joints: int = 20_000
    bolts: int = 20_000


class Surface(NamedTuple):
    sides: Ints  # (p, 2): slots
    sizes: Ints  # corners of each polygon
    points: Ints  # (v, 3), in steps from `low`
    low: Floats  # relative to Blocks.origin
    high: Floats
    step: float  # m
    coarseness: float  # m; the grid on which the surface was simplified, or 0


def choose_blocks(blocks: Blocks, table: Table, budget: Budget, priority: Floats | None = None) -> Ints:
    """Return the sorted ids of the blocks that matter most, as far as the budget allows.

    The failed and then those at risk are chosen from the largest, the stable from the weakest, and the rest by size.
    Blocks of positive `priority` come before all of those, from the highest.
    """
    status, polygons = table["status"], blocks.polygons
    leaves = np.isin(status, ("failed", "excavated", "held", "undecided"))
    rank = np.select([leaves, wholly_at_risk(table), status == "stable", status == "locked"], [0, 1, 2, 3], 4)
    first = np.zeros(len(blocks)) if priority is None else -np.nan_to_num(priority).clip(0)
    order = np.lexsort((-blocks.volume, np.where(rank == 2, table["factor_of_safety"], 0), rank, first))
    inside = polygons.outer >= 0
    sizes = np.diff(polygons.start)[inside]
    corners = sum(np.bincount(side[inside], sizes, len(blocks)) for side in (polygons.inner, polygons.outer))
    # The fixed rock's faces are those of its neighbours.
    corners, faces = (np.where(blocks.fixed, 0, cost)[order] for cost in (corners, np.diff(blocks.contacts_of.start)))
    fits = (np.cumsum(corners) <= budget.joint_corners) & (np.cumsum(faces) <= budget.faces)
    return np.sort(order[fits][: budget.blocks])


def surface_of(blocks: Blocks, failed: np.ndarray, listed: Ints, budget: Budget) -> Surface:
    polygons = blocks.polygons
    slot = np.r_[np.where(failed, OTHER_FAILED, OTHER_ROCK), BOUNDARY_SLOT, AIR_SLOT].astype(np.int32)
    slot[listed] = FIRST_BLOCK + np.arange(len(listed))
    inner, outer = slot[polygons.inner], slot[polygons.outer]
    rows = np.flatnonzero(inner != outer)
    corners = polygons.vertices if len(polygons.vertices) else np.eye(3)
    low, high = (np.array([extreme(column) for column in corners.T]) for extreme in (np.min, np.max))
    step = float((high - low).max()) / _STEPS
    source, sizes, chosen = merge_coplanar(polygons, rows, inner[rows].astype(np.int64) << 16 | outer[rows], step)
    points = np.empty((len(chosen), 3), np.int32)
    for axis in range(3):
        points[:, axis] = np.rint((polygons.vertices[chosen, axis] - low[axis]) / step)
    sides = np.column_stack([inner[rows[source]], outer[rows[source]]])
    surface = Surface(sides, sizes, points, low, high, step, 0.0)
    return _simplified(surface, np.r_[np.zeros(FIRST_BLOCK, bool), ~blocks.fixed[listed]], budget.corners)


def _simplified(fine: Surface, is_loose: np.ndarray, most_corners: int) -> Surface:
    """Return the surface with its corners snapped to ever coarser grids, until it has few enough.

    Corners that meet are dropped. Loose blocks keep theirs, if there is room.
    """
    if len(fine.points) <= most_corners:
        return fine
    keys = fine.points @ np.array([1 << 42, 1 << 21, 1])
    pinned = np.isin(keys, keys[np.repeat(is_loose[fine.sides].any(axis=1), fine.sizes)])
    pinned &= np.count_nonzero(pinned) < 0.8 * most_corners
    cell, surface = _STEPS >> 11, fine
    while len(surface.points) > most_corners and cell < _STEPS:
        surface = _snapped(fine, cell, pinned)
        cell = cell * 3 // 2
    return surface


def _snapped(surface: Surface, cell: int, pinned: np.ndarray) -> Surface:
    points = np.where(pinned[:, None], surface.points, (surface.points + cell // 2) // cell * cell)
    stops = np.cumsum(surface.sizes)
    before = np.arange(len(points)) - 1
    before[stops - surface.sizes] = stops - 1
    distinct = (points != points[before]).any(axis=1)
    sizes = np.add.reduceat(distinct, stops - surface.sizes, dtype=np.int64)
    kept = sizes >= 3
    points = points[distinct & np.repeat(kept, surface.sizes)]
    return surface._replace(sides=surface.sides[kept], sizes=sizes[kept], points=points, coarseness=cell * surface.step)


def pack_surface(surface: Surface, pack: Pack) -> dict[str, Any]:
    """Pack the surface, and return its entry in the JSON.

    Corners go as differences from the one before, with the sign in the lowest bit.
    """
    moves = np.diff(surface.points.T, prepend=np.int32(0))
    return {
        "inner": pack.add(surface.sides[:, 0], "u2"),
        "outer": pack.add(surface.sides[:, 1], "u2"),
        "sizes": pack.add(surface.sizes, "i4"),
        "moves": pack.add(moves << 1 ^ moves >> 31, "i4"),
        "step": surface.step,
        "low": surface.low.tolist(),
        "high": surface.high.tolist(),
    }
