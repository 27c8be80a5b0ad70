"""A pattern on a wall that turns in plan: level rows that follow the wall, with one bolt to each tile of true area."""

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints, ranges
from keyblock.geometry.polygons import ConvexPolygons, areas, bounds, polygon_edges, sum_by
from keyblock.geometry.vector_arrays import norm

_LEAST_SINE = 0.5  # of the dip of a wall; on flatter rock, level rows would wander
_STRAIGHT = 0.97  # the length of a wall's chord over that of its arc: one that turns through about 50°
_ROUGHNESS = 4.0  # m: smaller bumps do not make a wall curved
_ODD = np.array([0.8377, 0.5461, 0.0])  # a direction in which no wall is likely to run
_LEVELS = 512  # at which the area of the wall is measured


def is_steep(normal: Floats) -> Flags:
    return np.hypot(normal[:, 0], normal[:, 1]) >= _LEAST_SINE * norm(normal) * (1 - 1e-9)


def turns_in_plan(surface: ConvexPolygons, spacing: Floats) -> bool:
    """Return whether the steep parts of a surface face too many ways for one grid."""
    boxes, area = bounds(surface), areas(surface)
    cell = np.floor((boxes[:, :3] + boxes[:, 3:]) / 2 / max(_ROUGHNESS, 2 * spacing.max())).astype(np.int64)
    index = np.unique(cell @ [1 << 42, 1 << 21, 1], return_inverse=True)[1]
    outward = sum_by(index, area[:, None] * surface.normal, index.max() + 1)
    level = outward[is_steep(outward)] * [1, 1, 0]
    return bool(norm(level).sum() > 0.03 * area.sum() and norm(level.sum(axis=0)) < _STRAIGHT * norm(level).sum())


def heads_in_rows(wall: ConvexPolygons, spacing: Floats) -> tuple[Floats, Floats]:
    """Return heads and inward normals on steep polygons, from the lowest row up."""
    edges, sine = polygon_edges(wall), np.hypot(wall.normal[:, 0], wall.normal[:, 1])
    fine = _middles(wall.vertices[:, 2].min(), wall.vertices[:, 2].max(), _LEVELS)
    levels, rise = _row_levels(edges, sine, fine, spacing[1])
    level, polygon, first, last = _contours(edges, levels)
    tiles = norm(last - first) * rise[level] / sine[polygon] / spacing.prod()
    heads, owed = [np.empty((0, 3))], 0.0
    rows: list[Ints] = [np.empty(0, np.int64)]
    for row in np.split(np.arange(len(level)), np.searchsorted(level, np.arange(1, len(levels)))):
        for chain in _chains(first[row], last[row], spacing[0] / 2):
            own = row[chain]
            reached = np.cumsum(tiles[own])
            owed += reached[-1]  # so that many short pieces of wall get their share
            count = int(owed + 0.499)
            owed -= count
            at = _middles(0, reached[-1], count)
            place = np.searchsorted(reached, at)
            on = own[place]
            heads.append(last[on] + ((reached[place] - at) / tiles[on])[:, None] * (first[on] - last[on]))
            rows.append(polygon[on])
    return np.concatenate(heads), -wall.normal[np.concatenate(rows)]


def _middles(low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / max(count, 1)


def _row_levels(edges: tuple[Floats, Floats, Ints], sine: Floats, fine: Floats, gap: float) -> tuple[Floats, Floats]:
    """Return the elevations of rows about `gap` apart down the dip, and the height of wall that each stands for."""
    level, polygon, first, last = _contours(edges, fine)
    length, step = norm(last - first), fine[1] - fine[0]
    along = np.bincount(level, length, len(fine))
    down_dip = np.append(0, step * np.bincount(level, length / sine[polygon], len(fine)) / np.maximum(along, 1e-300))
    down_dip, height = down_dip.cumsum(), np.append(fine - step / 2, fine[-1] + step / 2)
    count = max(int(down_dip[-1] / gap + 0.499), 1)
    # A little above the middle, since a row that fell on the level of a berm could be on either bench.
    levels = np.interp(_middles(0, down_dip[-1], count) + 1e-6 * gap, down_dip, height)
    walled = np.interp(np.linspace(0, down_dip[-1], count + 1), down_dip, np.append(0, step * (along > 0).cumsum()))
    return levels, np.diff(walled)


def _contours(edges: tuple[Floats, Floats, Ints], levels: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the level, the polygon and the two ends of each cut of a polygon by a level, in order of level."""
    tail, head, owner = edges
    ends = []
    for low, high in ((head, tail), (tail, head)):
        start = np.searchsorted(levels, low[:, 2])
        sizes = np.maximum(np.searchsorted(levels, high[:, 2]) - start, 0)
        edge, level = np.repeat(np.arange(len(owner)), sizes), ranges(start, sizes)
        _, once = np.unique(level * (owner[-1] + 1) + owner[edge], return_index=True)
        edge, level = edge[once], level[once]
        share = (levels[level] - low[edge, 2]) / (high[edge, 2] - low[edge, 2])
        ends.append(low[edge] + share[:, None] * (high[edge] - low[edge]))
    return level, owner[edge], ends[0], ends[1]


def _chains(first: Floats, last: Floats, reach: float) -> list[Ints]:
    """Return the segments of one level in chains, end to end across gaps of up to `reach`.

    Their order does not depend on the joints.
    """
    from scipy.spatial import KDTree  # slow to import, and few models need it

    real = np.flatnonzero(norm(last - first) > 1e-6 * reach)
    if not len(real):
        return []
    first, last = first[real], last[real]
    ahead = KDTree(first).query(last, k=6, distance_upper_bound=reach)[1].tolist()
    follows_one = KDTree(last).query(first)[0] < 1e-4 * reach
    chains: list[Ints] = []
    used = [False] * len(real) + [True]  # the tree gives the index after the last for no neighbour
    for segment in np.lexsort((first @ _ODD, follows_one)).tolist():
        chain = []
        while not used[segment]:
            used[segment] = True
            chain.append(segment)
            segment = next((other for other in ahead[segment] if not used[other]), -1)
        if chain:
            chains.append(real[chain])
    return chains
