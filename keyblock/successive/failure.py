"""The whole successive analysis. It is cheap to repeat with another strength or loading."""

from typing import NamedTuple

import numpy as np

from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import BlockSystem, Problem, drains, new_state
from keyblock.kinematics.solver import below
from keyblock.successive.groups.governing_groups import Groups
from keyblock.successive.groups.search import GroupSearch
from keyblock.successive.worklist import fail_singles, new_worklist, queue_neighbours

_ITERATIONS_AT_ONCE = 16  # between two chances for Ctrl-C
_BLOCKS_AT_ONCE = 1 << 18
_NEAR_FAILURE = 1.25  # times the design value
# What a script or an earlier stage imposed on a block.
HELD, EXCAVATED, FELL_EARLIER = range(1, 4)
UNFINISHED = (
    "the search for groups reached its limit of work, so a group that fails may have been missed; "
    "the steepest directions were tried. Analyse a smaller volume to search them all"
)
UNBRANCHED = (
    "the search for groups ran out of branching in rock that is near failure, so a group that fails may have been "
    "missed there. Raise design_factor_of_safety a little to see which rock it is"
)
STABLE_GROUPS_UNTRACKED = (
    "the search for groups tried every direction for failure, but reached its limit of work on groups that hold: "
    "the weakest of those may be nearer to failing than reported. Raise design_factor_of_safety to test a margin"
)


class Failure(NamedTuple):
    """Which blocks fail, and when."""

    failure_iteration: Ints  # int32: the iteration in which a block failed; 0 if it stays
    factor: Floats  # of safety: when the block failed (its group's, if in one), else at the end; NaN if locked or fixed
    last: int  # the iteration in which the blocks that stay were evaluated
    group: Ints  # int32: the group in which a block failed, or else the weakest found to hold it; -1 if none
    group_start: Ints  # group g has group_members[group_start[g]:group_start[g + 1]], in ascending order
    group_members: Ints  # int32
    group_factor: Floats
    group_iteration: Ints  # int32: when it failed; 0 if it stays
    finished: bool = True  # false if the search for groups ran out of its work budget
    tracked_stable: bool = True  # false if it ran out of its work budget for groups that hold
    branched: bool = True  # false if it stopped branching in rock that is near failure
    mechanism: Ints = np.empty(0, np.int32)  # in which a block failed by equilibrium, or -1; empty if not tried
    imposed: Ints = np.empty(0, np.int8)  # HELD and so on, or 0; empty if nothing was
    by_rule: bool = False  # a script's rule said what fails

    def marked(self, mark: int) -> Flags:
        return self.imposed == mark if len(self.imposed) else np.zeros(len(self.factor), np.bool_)

    @property
    def failed(self) -> Flags:
        """In this analysis. What was excavated, or fell at an earlier stage, has a `failure_iteration` too."""
        return (self.failure_iteration > 0) & ~self.marked(EXCAVATED) & ~self.marked(FELL_EARLIER)


def find_failure(
    problem: Problem,
    *,
    successive: bool = True,
    groups: bool = True,
    start: Ints | None = None,
    threads: int | None = 1,
) -> Failure:
    """To hold blocks in place, mark them as fixed in the problem's system.

    `start` gives the failure iterations of an earlier analysis, to go on from.
    """
    return SuccessiveFailure(problem, groups and successive, start, threads).finish(successive)


class SuccessiveFailure:
    """The iterations of one analysis. Each kind of check runs only when those before it find nothing.

    Single blocks come first, then groups, and then `equilibrium`, which may be set at any time.
    """

    def __init__(self, problem: Problem, groups: bool, start: Ints | None = None, threads: int | None = 1) -> None:
        system = problem.system
        self.problem, self.state = problem, new_state(problem, None if start is None else start.copy())
        self.iteration = self._drawn_down_in = int(self.state.failure_iteration.max(initial=0)) + 1
        self._worklist = new_worklist(system.fixed | (self.state.failure_iteration > 0))
        self._queued = int(np.count_nonzero(~self._worklist.held))
        self._worklist.evaluated_in[beside(system, self.state.failure_iteration > 0)] = self.iteration
        self._faces, self._history = new_faces(len(system.area)), _GroupHistory(len(system.fixed))
        self._groups = groups and loose_blocks_touch(system)
        self._search: GroupSearch | None = None
        self._stable_groups: Groups | None = None  # found by a search in which none failed, since rock last left
        self._searched_in_part, self._threads = False, threads
        self.thorough = True  # as in GroupSearch
        self.equilibrium: EquilibriumCheck | None = None

    def finish(self, successive: bool = True) -> Failure:
        """Iterate to the end or, if not `successive`, do the first iteration alone."""
        with progress.stage("Following failure"):
            if successive:
                while self.advance(_ITERATIONS_AT_ONCE):
                    pass
                return self.failure()
            failed_in = self.state.failure_iteration
            if self._queued and self.iteration == 1:
                given = self.problem, self.state, self._worklist, self._faces
                self.iteration, self._queued = fail_singles(*given, self._queued, 1, 1)
            while self.equilibrium and len(moving := self.equilibrium.failing(self.state, 1, failed_in > 0)):
                failed_in[moving] = 1
            return self.failure()._replace(last=1)

    def advance(self, most: int) -> bool:
        """Do at least one iteration and at most `most`. False once nothing fails."""
        began = self.iteration
        while self.iteration == began:
            if self._queued:
                last = began + min(most - 1, _BLOCKS_AT_ONCE // self._queued)
                given = self.problem, self.state, self._worklist, self._faces
                self.iteration, self._queued = fail_singles(*given, self._queued, began, last)
            elif not (self._queue_drained() or self._fail_groups() or self._fail_by_equilibrium()):
                return False
        return True

    def failure(self) -> Failure:
        """As things stand. The run may go on."""
        history = self._history.copy()
        if self._stable_groups:
            history.enter(self._stable_groups, 0)
        failure = history.close(self.state.failure_iteration.copy(), self._worklist.factor.copy(), self.iteration)
        if self.equilibrium:
            mechanism = np.full(len(failure.factor), -1, np.int32)
            for number, (_, blocks) in enumerate(self.equilibrium.mechanisms):
                mechanism[blocks] = number
            failure = failure._replace(mechanism=mechanism)
        if self._search is None:
            return failure
        budget, weakest = self._search.budget, np.append(failure.group_factor, np.inf)[failure.group]
        branched = not (budget.unbranched & (weakest < _NEAR_FAILURE * self.problem.design)).any()
        return failure._replace(finished=budget.finished, tracked_stable=budget.tracked_stable, branched=branched)

    def _queue_drained(self) -> bool:
        """Queue the removable blocks whose water has fallen because of rock that they did not touch."""
        if not drains(self.problem) or self._drawn_down_in == self.iteration:
            return False
        self._drawn_down_in, worklist = self.iteration, self._worklist
        blocks = np.flatnonzero(~np.isnan(worklist.factor) & (self.state.failure_iteration == 0)).astype(np.int32)
        given = np.arange(len(blocks) + 1), blocks, np.full(len(blocks), self.iteration, np.int64)
        active = evaluate_bodies(self.problem, self.state, *given, self._faces).active
        blocks = blocks[(active != worklist.active[blocks]).any(axis=1)]
        self._queued = len(blocks)
        worklist.queue[: len(blocks)], worklist.evaluated_in[blocks] = blocks, self.iteration
        return self._queued > 0

    def _fail_groups(self) -> bool:
        if not self._groups or self._stable_groups:
            return False
        self._search = self._search or GroupSearch(
            self.problem, self.state, self._worklist, self._faces, self.thorough, self._threads
        )
        found = self._search.search(self.iteration)
        failing = bool(below(found.factor, self.problem.design).any())
        if failing:
            members = self._history.enter(found, self.iteration)
            self._leave(members, found.factor[found.of_block[members]])
        else:
            self._stable_groups = found
        return failing

    def _fail_by_equilibrium(self) -> bool:
        """Between its failures, groups are sought only nearby. Also true if they must now be sought everywhere."""
        if self.equilibrium is None:
            return False
        moving = self.equilibrium.failing(self.state, self.iteration, self.problem.system.fixed)
        goes_on = len(moving) > 0 or self._searched_in_part
        if goes_on and self._search:
            self._searched_in_part, self._stable_groups = len(moving) > 0, None
            self._search.resume(everywhere=not len(moving))
        if len(moving):
            self._leave(moving, self._worklist.factor[moving])
        return goes_on

    def _leave(self, blocks: Ints, factor: Floats) -> None:
        self.state.failure_iteration[blocks], self._worklist.factor[blocks] = self.iteration, factor
        self.iteration += 1
        self._queued = queue_neighbours(self.problem, self.state, self._worklist, blocks, self.iteration)


def beside(system: BlockSystem, chosen: Flags) -> Flags:
    """The blocks on either side of any contact of the chosen ones."""
    contacts, touching = system.rows[expand(system.start, np.flatnonzero(chosen))[0]], np.zeros(len(chosen), np.bool_)
    touching[system.first[contacts]] = touching[system.second[contacts]] = True
    return touching


def loose_blocks_touch(system: BlockSystem) -> bool:
    return bool((system.bearing & ~system.fixed[system.first] & ~system.fixed[system.second]).any())


def search_warnings(failure: Failure) -> list[str]:
    if not failure.finished:
        return [UNFINISHED]
    return [UNBRANCHED] * (not failure.branched) + [STABLE_GROUPS_UNTRACKED] * (not failure.tracked_stable)


def small_bodies(failure: Failure, volume: Floats, minimum: float) -> tuple[Flags, Flags]:
    """The blocks under the minimum volume, with the group or mechanism in which they failed; and such groups."""
    owner = np.repeat(np.arange(len(failure.group_factor)), np.diff(failure.group_start))
    groups = np.bincount(owner, volume[failure.group_members], len(failure.group_factor)) < minimum
    in_group = np.where(failure.failure_iteration > 0, failure.group, -1)
    small = (volume < minimum) & np.append(groups, True)[in_group]
    if len(failure.mechanism):
        small &= (failure.mechanism < 0) | (np.bincount(failure.mechanism + 1, volume) < minimum)[failure.mechanism + 1]
    return small, groups


class _GroupHistory:
    """The groups of all iterations. Those of one are numbered by the first block that each governs."""

    def __init__(self, block_count: int) -> None:
        self._of_block = np.full(block_count, -1, np.int32)
        self._count = 0
        self._entries = [(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0, np.int32))]

    def copy(self, more_blocks: int = 0) -> "_GroupHistory":
        twin = _GroupHistory(more_blocks)
        twin._of_block = np.append(self._of_block, twin._of_block)
        twin._count, twin._entries = self._count, self._entries.copy()
        return twin

    def enter(self, groups: Groups, iteration: int) -> Ints:
        """Return the blocks that are in any of the groups."""
        blocks = np.flatnonzero(groups.of_block >= 0).astype(np.int32)
        order = np.argsort(np.unique(groups.of_block[blocks], return_index=True)[1])
        rank, sizes = np.argsort(order), np.diff(groups.sets.start)
        self._of_block[blocks] = self._count + rank[groups.of_block[blocks]]
        members = (np.sort(np.repeat(rank, sizes) << 32 | groups.sets.members) & 0xFFFFFFFF).astype(np.int32)
        self._entries.append((sizes[order], members, groups.factor[order], np.full(len(order), iteration, np.int32)))
        self._count += len(order)
        return blocks

    def close(self, failure_iteration: Ints, factor: Floats, last: int) -> Failure:
        sizes, members, group_factor, iteration = map(np.concatenate, zip(*self._entries, strict=True))
        start = np.concatenate([[0], np.cumsum(sizes)])
        return Failure(failure_iteration, factor, last, self._of_block, start, members, group_factor, iteration)
