"""The iterations of successive failure on one set of blocks. They are cheap to repeat with another strength or load."""

from collections.abc import Callable
from typing import Self

import numpy as np

from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.kinematics.evaluate import Solutions, evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import BlockSystem, Problem, drains, new_state
from keyblock.kinematics.solver import below
from keyblock.successive.failure import EXCAVATED, HELD, Failure
from keyblock.successive.groups.governing_groups import Groups, still_to_leave
from keyblock.successive.groups.search import Effort, GroupSearch
from keyblock.successive.worklist import fail_singles, new_worklist, queue_neighbours

_ITERATIONS_AT_ONCE = 16  # between two chances for Ctrl-C
_BLOCKS_AT_ONCE = 1 << 18
_NEAR_FAILURE = 1.25  # times the design value

Rule = Callable[[Ints, Solutions], Flags]  # which of these blocks fail


def find_failure(
    problem: Problem,
    *,
    successive: bool = True,
    groups: bool = True,
    start: Ints | None = None,
    threads: int | None = 1,
) -> Failure:
    """Return what fails by block theory alone, in blocks that cannot split.

    To hold blocks in place, mark them as fixed in the problem's system. `start` gives the failure iterations of an
    earlier analysis, to go on from.
    """
    return SuccessiveFailure(problem, groups and successive, start, threads).finish(successive)


class SuccessiveFailure:
    """The iterations of one analysis. Each kind of check runs only when those before it find nothing.

    Single blocks come first, then groups, and then `equilibrium`, which may be set at any time. Between any two
    iterations, blocks may be held or taken away.

    A small fall must not hide a large one. So groups are also judged in the first state, before anything has left or
    just after an excavation, and what remains of those that fail there leaves once no single block does.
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
        self._ended_in = 0  # the only iteration, if nothing succeeds it
        self._in_first_state = True
        self._first_groups: list[tuple[int, Groups]] = []  # that failed in a first state, with its iteration
        self.effort = Effort()
        self.equilibrium: EquilibriumCheck | None = None
        self.imposed = np.zeros(len(system.fixed), np.int8)  # as in Failure

    @classmethod
    def resume(cls, problem: Problem, groups: bool, before: Failure, threads: int | None) -> Self:
        """Return a run that goes on from `before`, for the same blocks and any that are appended to them."""
        known, count = len(before.factor), len(problem.system.fixed)
        start, imposed = np.zeros(count, np.int32), np.zeros(count, np.int8)
        start[:known], imposed[: len(before.imposed)] = before.failure_iteration, before.imposed
        fixed = problem.system.fixed | (imposed == HELD)  # its own copy, to which holding adds
        run = cls(problem._replace(system=problem.system._replace(fixed=fixed)), groups, start, threads)
        gone = np.flatnonzero(start)
        run.imposed, run._worklist.factor[gone] = imposed, before.factor[gone]
        run._history.inherit(before)
        return run

    def finish(self, successive: bool = True) -> Failure:
        """Iterate to the end or, if not `successive`, do the first iteration alone. Return the record of failure."""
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
            self._ended_in = 1
            return self.failure()

    def advance(self, most: int) -> bool:
        """Do at least one iteration and at most `most`. Return False once nothing fails."""
        self._judge_first_state()
        began = self.iteration
        while self.iteration == began:
            if self._queued:
                last = began + min(most - 1, _BLOCKS_AT_ONCE // self._queued)
                given = self.problem, self.state, self._worklist, self._faces
                self.iteration, self._queued = fail_singles(*given, self._queued, began, last)
            elif not (
                self._queue_drained() or self._fail_first_groups() or self._fail_groups() or self._fail_by_equilibrium()
            ):
                return False
        return True

    @property
    def waiting(self) -> Ints:
        """The blocks that the next iteration judges first."""
        return self._worklist.queue[: self._queued].copy()

    def changed(self) -> Ints:
        """Return the blocks whose solution may differ from that in the iteration before."""
        blocks = self.waiting
        if drains(self.problem):
            blocks = np.union1d(blocks, np.flatnonzero(~np.isnan(self._worklist.factor))).astype(np.int32)
        return blocks[self.state.failure_iteration[blocks] == 0]

    def solutions(self, blocks: Ints) -> Solutions:
        """Return the solution of each block alone, as things stand."""
        bodies = np.arange(len(blocks) + 1), blocks, np.full(len(blocks), self.iteration, np.int64)
        return evaluate_bodies(self.problem, self.state, *bodies, self._faces)

    def step(self) -> Ints:
        """Do one iteration, and return the blocks that failed."""
        self._judge_first_state()
        judged, failed_in, now = self.waiting, self.state.failure_iteration, self.iteration
        given = self.problem, self.state, self._worklist, self._faces
        self.iteration, self._queued = fail_singles(*given, self._queued, now, now)
        if self.iteration > now:  # only the other checks need look at all blocks
            return np.sort(judged[failed_in[judged] > 0])
        return np.flatnonzero(failed_in == now) if self.advance(1) else np.empty(0, np.int32)

    def step_by(self, rule: Rule) -> Ints:
        """Do one iteration, in which the rule alone says what fails, and return those blocks."""
        while self._queued or self._queue_drained():
            judged = np.sort(self.waiting)
            found = self.solutions(judged)
            fails = rule(judged, found)
            self._worklist.factor[judged], self._worklist.active[judged], self._queued = found.factor, found.active, 0
            if fails.any():
                self._leave(judged[fails], found.factor[fails])
                return judged[fails]
        return np.empty(0, np.int32)

    def hold(self, blocks: Ints) -> None:
        """Fix blocks in the problem's system, of which a resumed run has its own copy."""
        blocks = blocks[~self.problem.system.fixed[blocks]]
        self.problem.system.fixed[blocks] = self._worklist.held[blocks] = True
        self.imposed[blocks], self._worklist.factor[blocks] = HELD, np.nan
        self._requeue(self.waiting)

    def remove(self, blocks: Ints) -> None:
        """Take blocks away, in an iteration of their own."""
        waiting = self.waiting
        self.imposed[blocks] = EXCAVATED
        self._leave(blocks, np.full(len(blocks), np.nan))
        self._requeue(np.union1d(waiting, self.waiting))
        self._in_first_state = True

    def failure(self) -> Failure:
        """Return the record as things stand. The run may go on."""
        history = self._history.copy()
        if self._stable_groups:
            history.enter(self._stable_groups, 0)
        failure = history.close(
            self.state.failure_iteration.copy(), self._worklist.factor.copy(), self._ended_in or self.iteration
        )
        if self.imposed.any():
            failure = failure._replace(imposed=self.imposed.copy())
        if self.equilibrium:
            mechanism = np.full(len(failure.factor), -1, np.int32)
            for number, (_, blocks) in enumerate(self.equilibrium.mechanisms):
                mechanism[blocks] = number
            failure = failure._replace(mechanism=mechanism)
        if self._search is None:
            return failure
        budget, weakest = self._search.budget, np.append(failure.group_factor, np.inf)[failure.group]
        unbranched = budget.unbranched & (weakest < _NEAR_FAILURE * self.problem.design)
        return failure._replace(
            finished=budget.finished,
            tracked_stable=budget.tracked_stable,
            branched=not unbranched.any(),
            unsearched=np.flatnonzero((unbranched | self._search.cut_short()) & (failure.failure_iteration == 0)),
        )

    def _requeue(self, blocks: Ints) -> None:
        """Make the queue those of these blocks that are in place and not held.

        The search for groups starts afresh, as what it has ruled out may no longer hold.
        """
        blocks = blocks[~self._worklist.held[blocks] & (self.state.failure_iteration[blocks] == 0)]
        self._worklist.queue[: len(blocks)], self._queued = blocks, len(blocks)
        self._search, self._stable_groups, self._searched_in_part = None, None, False

    def _queue_drained(self) -> bool:
        """Queue the removable blocks whose water has fallen, and return whether there are any.

        It has fallen because of rock that they did not touch.
        """
        if not drains(self.problem) or self._drawn_down_in == self.iteration:
            return False
        self._drawn_down_in, worklist = self.iteration, self._worklist
        blocks = np.flatnonzero(~np.isnan(worklist.factor) & (self.state.failure_iteration == 0)).astype(np.int32)
        blocks = blocks[(self.solutions(blocks).active != worklist.active[blocks]).any(axis=1)]
        self._queued = len(blocks)
        worklist.queue[: len(blocks)], worklist.evaluated_in[blocks] = blocks, self.iteration
        return self._queued > 0

    def _judge_first_state(self) -> None:
        """Note the groups that fail in a first state in which single blocks do. Only those blocks stay queued."""
        first, self._in_first_state = self._in_first_state, False
        if not first or not self._groups:
            return
        judged, none_fails = self.waiting, self.problem._replace(design=-np.inf)
        fail_singles(none_fails, self.state, self._worklist, self._faces, len(judged), self.iteration, self.iteration)
        self._requeue(judged[below(self._worklist.factor[judged], self.problem.design)])
        if self._queued:
            found = self._new_search(self.effort._replace(tracks_stable=False)).search_once(self.iteration)
            if below(found.factor, self.problem.design).any():
                self._first_groups.append((self.iteration, found))

    def _new_search(self, effort: Effort) -> GroupSearch:
        return GroupSearch(self.problem, self.state, self._worklist, self._faces, effort, self._threads)

    def _fail_first_groups(self) -> bool:
        while self._first_groups:
            judged_in, found = self._first_groups.pop(0)
            found = still_to_leave(found, self.state.failure_iteration > 0, self.problem.system.fixed)
            if len(found.factor):
                self._groups_leave(found, judged_in)
                return True
        return False

    def _fail_groups(self) -> bool:
        if not self._groups or self._stable_groups:
            return False
        self._search = self._search or self._new_search(self.effort)
        found = self._search.search(self.iteration)
        failing = bool(below(found.factor, self.problem.design).any())
        if failing:
            self._groups_leave(found, self.iteration)
        else:
            self._stable_groups = found
        return failing

    def _groups_leave(self, groups: Groups, judged_in: int) -> None:
        members = self._history.enter(groups, judged_in)
        self._leave(members, groups.factor[groups.of_block[members]])

    def _fail_by_equilibrium(self) -> bool:
        """Fail the blocks that equilibrium moves, and return whether any did or groups must now be sought everywhere.

        Between its failures, groups are sought only nearby.
        """
        if self.equilibrium is None:
            return False
        with progress.stage("Checking equilibrium"):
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
    """Return which blocks are on either side of any contact of the chosen ones."""
    contacts, touching = system.rows[expand(system.start, np.flatnonzero(chosen))[0]], np.zeros(len(chosen), np.bool_)
    touching[system.first[contacts]] = touching[system.second[contacts]] = True
    return touching


def loose_blocks_touch(system: BlockSystem) -> bool:
    return bool((system.bearing & ~system.fixed[system.first] & ~system.fixed[system.second]).any())


class _GroupHistory:
    """The groups of all iterations. Those of one are numbered by the first block that each governs."""

    def __init__(self, block_count: int) -> None:
        self._of_block = np.full(block_count, -1, np.int32)
        self._count = 0
        self._entries: list[tuple[Ints, Ints, Floats, Ints]] = [
            (np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0, np.int32))
        ]

    def copy(self) -> "_GroupHistory":
        twin = _GroupHistory(0)
        twin._of_block, twin._count, twin._entries = self._of_block.copy(), self._count, self._entries.copy()
        return twin

    def inherit(self, before: Failure) -> None:
        """Begin with the groups that failed in an earlier run. They are numbered before those that hold."""
        self._count = count = int(np.count_nonzero(before.group_iteration))
        self._of_block[: len(before.group)] = np.where(before.group < count, before.group, -1)
        sizes, members = np.diff(before.group_start[: count + 1]), before.group_members[: before.group_start[count]]
        self._entries = [(sizes, members, before.group_factor[:count], before.group_iteration[:count])]

    def enter(self, groups: Groups, iteration: int) -> Ints:
        """Record the groups under this iteration, and return the blocks that they govern."""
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
