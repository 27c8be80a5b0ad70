"""Key blocks: how much rock each first failure lets go."""

from typing import NamedTuple

import numpy as np

from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.union_find import components
from keyblock.kinematics.problem import Problem
from keyblock.successive.equilibrium_checks import NewCheck
from keyblock.successive.failure import Failure
from keyblock.successive.iterations import SuccessiveFailure

# A quick ranking counts its work in blocks, so that it does not depend on the machine.
_QUICK_TRIALS = 100
_QUICK_WORK = 4000
_SHORT_LIST = 10
_SETTING_UP = 1 / 300  # for each block of the model, in each trial


class KeyBlocks(NamedTuple):
    """A row for each first failure: a block or a group that fails with no earlier failure beside it."""

    members: list[Ints]
    group: Ints  # -1 for a single block
    released_volume: Floats  # of the failed blocks that stay if it is held, its own included
    released_count: Ints
    total: int  # of all first failures, of which a quick ranking may list fewer


def find_key_blocks(
    problem: Problem,
    failure: Failure,
    volume: Floats,
    *,
    successive: bool,
    groups: bool,
    new_check: NewCheck | None = None,
    quick: bool = False,
) -> KeyBlocks:
    """Return the first failures, with the rock that each releases.

    Hold each in turn, and repeat the analysis on the connected body of failed rock that it is in. If `quick`, only the
    few with the most failed rock behind them are held, as far as a small budget of work goes. The next in that order
    make up a short list, with a released volume of NaN.
    """
    # Rock that was dug out, or that fell at an earlier stage, is gone from the start.
    start = ((failure.failure_iteration > 0) & ~failure.failed).astype(np.int32)
    failure_iteration = failure.failure_iteration * (1 - start)
    failure = failure._replace(failure_iteration=failure_iteration)
    cause, effect = _links(problem, failure_iteration > 0)
    scar = components(len(volume), cause, effect)
    bared_in = np.full(len(volume), np.inf)
    np.minimum.at(bared_in, effect, failure_iteration[cause])
    members, group = _first_failures(failure, bared_in)
    total = tried = len(members)
    if quick and total:
        earlier = failure_iteration[cause] < failure_iteration[effect]
        behind = _volume_behind(cause[earlier], effect[earlier], failure_iteration, volume)
        rows, tried = _most_promising(members, behind, np.bincount(scar)[scar])
        members, group = [members[row] for row in rows], group[rows]
    released_volume, released_count = np.full(len(members), np.nan), np.zeros(len(members), np.int64)
    with progress.stage("Ranking key blocks", tried) as advance:
        for row, held in enumerate(members[:tried]):
            stays = _staying(problem, scar == scar[held[0]], held, start, groups, new_check) if successive else held
            released_volume[row], released_count[row] = volume[stays].sum(), len(stays)
            advance(1)
    return KeyBlocks(members, group, released_volume, released_count, total)


def _volume_behind(cause: Ints, effect: Ints, failure_iteration: Ints, volume: Floats) -> Floats:
    """Return an estimate of the volume that each block lets go.

    Each passes its own in equal shares to those that went before it.
    """
    behind, shares = volume.copy(), np.bincount(effect, minlength=len(volume))
    order = np.argsort(-failure_iteration[effect], kind="stable")
    for links in np.split(order, np.flatnonzero(np.diff(failure_iteration[effect[order]])) + 1):
        np.add.at(behind, cause[links], behind[effect[links]] / shares[effect[links]])
    return behind


def _most_promising(members: list[Ints], behind: Floats, scar_size: Ints) -> tuple[Ints, int]:
    """Return the rows to list, and how many of them there is work for."""
    sizes = np.fromiter(map(len, members), int, len(members))
    blocks, first = np.concatenate(members), np.cumsum(sizes) - sizes
    rows = np.argsort(-np.add.reduceat(behind[blocks], first), kind="stable")[:_QUICK_TRIALS]
    others = scar_size[blocks[first[rows]]] - sizes[rows]
    work = np.where(others > 0, others + _SETTING_UP * len(behind), 0)
    tried = int(np.count_nonzero(np.cumsum(work) <= max(_QUICK_WORK, np.count_nonzero(scar_size > 1) / 2)))
    return rows[: max(tried, _SHORT_LIST)], tried


def _staying(problem: Problem, scar: Flags, held: Ints, start: Ints, groups: bool, new_check: NewCheck | None) -> Ints:
    """Return the blocks of the scar that stay when these are held."""
    if np.count_nonzero(scar) == len(held):
        return held
    fixed = ~scar
    fixed[held] = True
    run = SuccessiveFailure(problem._replace(system=problem.system._replace(fixed=fixed)), groups, start)
    run.equilibrium = new_check() if new_check else None
    with progress.listening(None):
        again = run.finish()
    return np.flatnonzero(scar & (again.failure_iteration == 0))


def _links(problem: Problem, failed: Flags) -> tuple[Ints, Ints]:
    """Return the pairs of failed blocks of which the first one's going can affect the second."""
    system, dependants = problem.system, problem.loading.dependants
    first, second = system.first[system.bearing], system.second[system.bearing]
    anchor = np.repeat(np.arange(len(failed)), np.diff(dependants.start))
    cause, effect = np.concatenate([first, second, anchor]), np.concatenate([second, first, dependants.rows])
    both = failed[cause] & failed[effect]
    return cause[both], effect[both]


def _first_failures(failure: Failure, bared_in: Floats) -> tuple[list[Ints], Ints]:
    """Return the members of each, and its group. `bared_in` is the iteration of the first failure beside each block."""
    failed_in, judged_in = failure.failure_iteration, failure.group_iteration
    alone = np.flatnonzero((failed_in > 0) & (failure.group < 0) & (bared_in >= failed_in))
    groups = np.split(failure.group_members, failure.group_start[1:-1])
    first = [group for group in np.flatnonzero(judged_in) if bared_in[groups[group]].min() >= judged_in[group]]
    return [*alone[:, None], *(groups[group] for group in first)], np.array([-1] * len(alone) + first, np.int64)
