"""A grid of points in plan, and those that lie over failed blocks."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import AIR, Blocks, Polygons
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import InputError
from keyblock.jit import lean_kernel

MAX_MAP_POINTS = 4_000_000
_POINTS_ALONG = 250  # the longer side, by default


class MapGrid(NamedTuple):
    """Point (i, j) is number i · rows + j, at (west + i · spacing, south + j · spacing) in the user's coordinates."""

    west: float
    south: float
    spacing: float
    columns: int
    rows: int

    @property
    def size(self) -> int:
        return self.columns * self.rows


def grid_over(blocks: Blocks, spacing: float | None) -> MapGrid:
    corners = blocks.polygons.vertices[:, :2]
    low, extent = corners.min(axis=0) + blocks.origin[:2], np.ptp(corners, axis=0)
    spacing = spacing or float(f"{extent.max() / _POINTS_ALONG:.2g}")
    counts = np.maximum(np.rint(extent / spacing), 1)
    if counts.prod() > MAX_MAP_POINTS:
        raise InputError(f"[study]: map_spacing gives {counts.prod():,.0f} points; the limit is {MAX_MAP_POINTS:,}")
    west, south = low + (extent - (counts - 1) * spacing) / 2
    return MapGrid(float(west), float(south), spacing, int(counts[0]), int(counts[1]))


def points_over(grid: MapGrid, blocks: Blocks, failed: Flags) -> Ints:
    polygons = blocks.polygons
    chosen = failed[polygons.inner] | ((polygons.outer >= 0) & failed[polygons.outer.clip(0)])
    return np.flatnonzero(np.isfinite(_tops(grid, blocks, chosen))).astype(np.int32)


def ground_level(grid: MapGrid, blocks: Blocks) -> Floats:
    """Return the level of the highest free surface at each point; NaN where there is none."""
    tops = _tops(grid, blocks, blocks.polygons.outer == AIR)
    return np.where(np.isfinite(tops), tops + blocks.origin[2], np.nan)


def _tops(grid: MapGrid, blocks: Blocks, chosen: Flags) -> Floats:
    tops = np.full((grid.columns, grid.rows), -np.inf)
    rows = np.flatnonzero(chosen & (abs(blocks.polygons.normal[:, 2]) > 1e-9))
    _raise_to(blocks.polygons, rows, grid.west - blocks.origin[0], grid.south - blocks.origin[1], grid.spacing, tops)
    return tops.ravel()


@lean_kernel
def _raise_to(polygons: Polygons, rows: Ints, west: float, south: float, spacing: float, tops: Floats) -> None:
    """Raise each point to the polygons over it, a north-south line at a time. A line crosses each only once."""
    corners = polygons.vertices
    for index in range(len(rows)):
        row = rows[index]
        first, stop = polygons.start[row], polygons.start[row + 1]
        left, right = math.inf, -math.inf
        for corner in range(first, stop):
            left, right = min(left, corners[corner, 0]), max(right, corners[corner, 0])
        for i in range(*_between(left, right, west, spacing, tops.shape[0])):
            x = west + i * spacing
            low, high = _crossing(corners, first, stop, x)
            for j in range(*_between(low, high, south, spacing, tops.shape[1])):
                east, north = x - corners[first, 0], south + j * spacing - corners[first, 1]
                drop = (east * polygons.normal[row, 0] + north * polygons.normal[row, 1]) / polygons.normal[row, 2]
                tops[i, j] = max(tops[i, j], corners[first, 2] - drop)


@lean_kernel
def _between(low: float, high: float, origin: float, spacing: float, count: int) -> tuple[int, int]:
    """Return the range of grid lines from `low` to `high`.

    It includes those on an edge, which would else fall between polygons.
    """
    if low > high:
        return 0, 0
    return max(0, math.ceil((low - origin) / spacing - 1e-9)), min(
        count, math.floor((high - origin) / spacing + 1e-9) + 1
    )


@lean_kernel
def _crossing(corners: Floats, first: int, stop: int, x: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for a in range(first, stop):
        b = a + 1 if a + 1 < stop else first
        if corners[a, 0] != corners[b, 0]:
            along = (x - corners[a, 0]) / (corners[b, 0] - corners[a, 0])
            if -1e-9 <= along <= 1 + 1e-9:
                y = corners[a, 1] + along * (corners[b, 1] - corners[a, 1])
                low, high = min(low, y), max(high, y)
    return low, high
