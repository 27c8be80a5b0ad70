"""The limit of each block of a cluster, as its strength falls or an earthquake grows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.equilibrium.cluster import Cluster, Loadcase
from keyblock.equilibrium.relaxation import MOVES, UNDECIDED

_MANY = 50  # blocks, whose first limit is found closely only if it may be the lowest of the model
FEW = 8  # blocks, all of whose limits are found as closely as the first


class Ramp(NamedTuple):
    """A level that rises from `low` to `high`: the logarithm of the strength reduction, or a seismic coefficient."""

    case: Callable[[float], Loadcase]
    low: float
    high: float
    step: float  # the first
    fine: float  # the bracket on the first limit of a cluster
    coarse: float  # and on later ones


def first_limit(cluster: Cluster, ramp: Ramp, watched: np.ndarray) -> float:
    """Return the level at which `watched` blocks begin to move, or −∞ if they do at the foot of the ramp.

    They must move at its top. The level steps down, since a solution is the slower the farther it lies from a limit on
    the strong side.
    """
    low, high, step = -np.inf, ramp.high, ramp.step
    start, free = cluster.state.displacement.copy(), cluster.free.copy()
    while high - low > ramp.fine and high > ramp.low:
        level = (low + high) / 2 if low > -np.inf else max(high - step, ramp.low)
        cluster.state.displacement[:], cluster.free = start, free.copy()
        verdict, found = cluster.solve(ramp.case(level), thorough=False)
        while verdict == MOVES and not (found & watched).any():
            cluster.free[:-1] &= ~found
            cluster.state.displacement[:] = start
            verdict, found = cluster.solve(ramp.case(level), thorough=False)
        if verdict == MOVES or (verdict == UNDECIDED and (found & watched).any()):
            high, step = level, 3 * step
        else:
            low, start = level, cluster.state.displacement.copy()
    cluster.free = free
    return (low + high) / 2


def all_limits(
    cluster: Cluster,
    ramp: Ramp,
    known: Floats,
    *,
    successive: bool,
    most_work: float,
    fine_first: bool = True,
    only_first: bool = False,
) -> tuple[Floats, bool]:
    """Return the level at which each block moves, and whether the work sufficed to reach the top.

    The level is infinite for a block that does not move. The cluster must stand at the foot of the ramp. A block that
    moves leaves if the analysis is `successive`, and is otherwise held. So does a block whose limit is `known` from
    block theory, when the level reaches that.
    """
    limits, displacement = np.full(len(cluster.blocks), np.inf), cluster.state.displacement
    low, high, step, bracket, most_work = ramp.low, np.inf, ramp.step, ramp.fine, cluster.work + most_work
    stood, tolerance = displacement.copy(), 0.0
    if not fine_first and len(limits) > _MANY:
        bracket, tolerance = ramp.coarse, ramp.coarse / 3

    def let_go(blocks: np.ndarray) -> None:
        displacement[:-1][blocks] = stood[:-1][blocks]
        if successive:
            cluster.remove(blocks)
        cluster.free[:-1] &= ~blocks

    while cluster.free.any() and low < ramp.high:
        if cluster.work > most_work:
            return limits, False
        due = known[cluster.free[:-1]].min()
        # A known limit is approached from `near` below, and all within `reach` of that level are then passed.
        near, reach = (ramp.fine, 1.01 * ramp.fine) if bracket == ramp.fine else (bracket / 2, bracket)
        level = min(low + step, ramp.high) if high == np.inf else high if high - low <= bracket else (low + high) / 2
        level = max(min(level, due - near), low)
        verdict, found = cluster.solve(ramp.case(level), tolerance, thorough=False)
        if verdict == MOVES and level - low > bracket:
            high, displacement[:] = level, stood
            continue
        limit, passed = (low + level) / 2, cluster.free[:-1] & (known <= level + reach)
        if verdict != MOVES and not passed.any():
            low, high, step = level, high if high > level else np.inf, 2 * step
            stood = displacement.copy()
            continue
        if verdict == MOVES:
            limits[found] = limit
            let_go(found)
        else:
            limit = max(known[passed].max(), low)
            level = max(level, limit)
            let_go(passed)
        if only_first:
            break
        bracket, tolerance = (ramp.fine, 0.0) if len(limits) <= FEW else (ramp.coarse, ramp.coarse / 3)
        # All that this releases shares its limit. In a large cluster, the next step will find that closely enough.
        while (verdict == MOVES or len(limits) <= FEW) and cluster.free.any() and cluster.work <= most_work:
            verdict, found = cluster.solve(ramp.case(level), tolerance, thorough=False)
            if verdict != MOVES:
                break
            limits[found] = limit
            let_go(found)
        low, high, step, stood = level, np.inf, max(4 * bracket, step / 4), displacement.copy()
    return limits, True
