"""Successive failure that starts with rock gone, or in which blocks are held or taken away between iterations."""

import time
from collections.abc import Callable
from typing import Self

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import split_blocks, unsplit
from keyblock.blocks.bridges.pieces import ExtendedCut, bridged_contacts, relabel
from keyblock.core.arrays import Flags, Ints
from keyblock.kinematics.evaluate import Solutions, evaluate_bodies
from keyblock.kinematics.problem import Problem, build_problem, drains
from keyblock.kinematics.solver import below
from keyblock.model.model import Model
from keyblock.successive.bridges.breaking import BridgedFailure, PieceFailure, broken_bridges, go_on
from keyblock.successive.failure import EXCAVATED, HELD, Failure, SuccessiveFailure
from keyblock.successive.with_equilibrium import FollowedFailure, new_check, with_warning
from keyblock.successive.worklist import fail_singles

Rule = Callable[[Ints, Solutions], Flags]  # which of these blocks fail

_NONE = np.empty(0, np.int32)


class SteeredIterations(SuccessiveFailure):
    """The iterations, open to changes between any two. `imposed` is as in `Failure`."""

    def __init__(self, problem: Problem, groups: bool, start: Ints, imposed: Ints, threads: int | None) -> None:
        fixed = problem.system.fixed | (imposed == HELD)  # its own copy, to which holding adds
        super().__init__(problem._replace(system=problem.system._replace(fixed=fixed)), groups, start, threads)
        self.imposed = imposed

    @property
    def waiting(self) -> Ints:
        """The blocks that the next iteration judges first."""
        return self._worklist.queue[: self._queued].copy()

    def changed(self) -> Ints:
        """The blocks whose solution may differ from that in the iteration before."""
        if not drains(self.problem):
            return self.waiting
        removable = ~np.isnan(self._worklist.factor) & (self.state.failure_iteration == 0)
        return np.union1d(self.waiting, np.flatnonzero(removable)).astype(np.int32)

    def solutions(self, blocks: Ints) -> Solutions:
        """Of each block alone, as things stand."""
        bodies = np.arange(len(blocks) + 1), blocks, np.full(len(blocks), self.iteration, np.int64)
        return evaluate_bodies(self.problem, self.state, *bodies, self._faces)

    def step(self) -> Ints:
        """One iteration. Return the blocks that failed."""
        judged, failed_in, now = self.waiting, self.state.failure_iteration, self.iteration
        given = self.problem, self.state, self._worklist, self._faces
        self.iteration, self._queued = fail_singles(*given, self._queued, now, now)
        if self.iteration > now:  # only the other checks need look at all blocks
            return np.sort(judged[failed_in[judged] > 0])
        return np.flatnonzero(failed_in == now) if self.advance(1) else _NONE

    def step_by(self, rule: Rule) -> Ints:
        """One iteration, in which the rule alone says what fails."""
        while self._queued or self._queue_drained():
            judged = np.sort(self.waiting)
            found = self.solutions(judged)
            fails = rule(judged, found)
            self._worklist.factor[judged], self._worklist.active[judged], self._queued = found.factor, found.active, 0
            if fails.any():
                self._leave(judged[fails], found.factor[fails])
                return judged[fails]
        return _NONE

    def hold(self, blocks: Ints) -> None:
        blocks = blocks[~self.problem.system.fixed[blocks]]
        self.problem.system.fixed[blocks] = self._worklist.held[blocks] = True
        self.imposed[blocks], self._worklist.factor[blocks] = HELD, np.nan
        self._requeue(self.waiting)

    def remove(self, blocks: Ints) -> None:
        """They leave in an iteration of their own."""
        waiting = self.waiting
        self.imposed[blocks] = EXCAVATED
        self._leave(blocks, np.full(len(blocks), np.nan))
        self._requeue(np.union1d(waiting, self.waiting))

    def _requeue(self, blocks: Ints) -> None:
        """The search for groups starts afresh, as what it has ruled out may no longer hold."""
        blocks = blocks[~self._worklist.held[blocks] & (self.state.failure_iteration[blocks] == 0)]
        self._worklist.queue[: len(blocks)], self._queued = blocks, len(blocks)
        self._search, self._stable_groups, self._searched_in_part = None, None, False

    def resumed(self, problem: Problem, groups: bool) -> Self:
        """A new run from here, for the same blocks and any that are appended to them."""
        more = (0, len(problem.system.fixed) - len(self.imposed))
        start, imposed = np.pad(self.state.failure_iteration, more), np.pad(self.imposed, more)
        twin = type(self)(problem, groups, start, imposed, self._threads)
        gone = np.flatnonzero(self.state.failure_iteration)
        twin._worklist.factor[gone], twin._history = self._worklist.factor[gone], self._history.copy(more[1])
        return twin

    def failure(self) -> Failure:
        failure = super().failure()
        return failure._replace(imposed=self.imposed.copy()) if self.imposed.any() else failure


class SteeredAnalysis:
    """Iterations with the model's equilibrium and rock bridges. Blocks that break off get new ids; none changes."""

    def __init__(
        self,
        model: Model,
        blocks: Blocks,
        cut: ExtendedCut | None,
        threads: int | None,
        start: tuple[Ints, Ints] | None = None,
    ) -> None:
        """`cut` has the pieces of `blocks`, if bridges can break. `start` has `failure_iteration` and `imposed`."""
        self.model, self.blocks, self._cut, self._threads = model, blocks, cut, threads
        self._groups = model.analysis.groups and model.analysis.successive
        started = time.perf_counter()
        self._problem = build_problem(model, blocks, threads)
        self.seconds = time.perf_counter() - started  # on the loads
        self._of_pieces = build_problem(model, cut.pieces, threads) if cut else None
        self._pieces: PieceFailure | None = None
        self._ended = False
        self.rule: Rule | None = None
        start = start or (np.zeros(len(blocks), np.int32), np.zeros(len(blocks), np.int8))
        self.iterations = SteeredIterations(self._problem, self._groups, start[0], start[1], threads)
        self._add_check(self.iterations)

    def step(self) -> Ints:
        """One iteration. Return the blocks that failed."""
        if not self.model.analysis.successive:
            return _NONE if self._ended else np.flatnonzero(self._run_to_end().failure_iteration)
        while not self._ended:
            if len(failed := self.iterations.step_by(self.rule) if self.rule else self.iterations.step()):
                return failed
            self._ended = not self._break_bridges(self._failure())
        return _NONE

    def hold(self, blocks: Ints) -> None:
        self.iterations.hold(blocks)
        self._ended = False

    def remove(self, blocks: Ints) -> None:
        self.iterations.remove(blocks)
        self._ended = False

    def finish(self) -> BridgedFailure:
        """Iterate to the end. The analysis may be steered further afterwards."""
        failure, run, analysis = self._run_to_end(), self.iterations, self.model.analysis
        if analysis.equilibrium != "off":  # the warning and the margins use the run up
            self._resume()
        followed = FollowedFailure(failure, run.equilibrium, failure)
        if analysis.equilibrium == "warn" and not run.problem.system.fixed.all():
            followed = with_warning(self.model, self.blocks, run, failure, self._threads)
        return BridgedFailure(self.blocks, run.problem, followed, self._pieces)

    def _run_to_end(self) -> Failure:
        while True:
            if self.rule:
                while len(self.step()):
                    pass
                return self._failure()
            failure = self.iterations.finish(self.model.analysis.successive)
            if self._ended or not self._break_bridges(failure):
                self._ended = True
                return failure

    def _failure(self) -> Failure:
        """A block that stands only because a rule says so counts as held."""
        failure = self.iterations.failure()
        if self.rule is None:
            return failure
        kept = below(failure.factor, self._problem.design) & (failure.failure_iteration == 0)
        return failure._replace(imposed=np.where(kept, np.int8(HELD), self.iterations.imposed), by_rule=True)

    def _break_bridges(self, failure: Failure) -> bool:
        """Once no block fails, split off what would if its bridges broke. False if there is nothing."""
        if self._cut is None or self._of_pieces is None:
            return False
        (pieces, block), on = self._cut, self.model.analysis.equilibrium == "on"
        self._pieces = go_on(self.model, self._cut, self._of_pieces, failure, on, self._threads)
        parted = bridged_contacts(pieces) & (block[pieces.contacts.first] != block[pieces.contacts.second])
        if not (broken := broken_bridges(self._pieces) & ~parted).any():
            return False
        label = relabel(self._cut, len(self.blocks), broken | parted)
        if label.max() < len(self.blocks):
            return False
        self.blocks = split_blocks(unsplit(self.model, self.blocks, self._threads), pieces, label)
        self._cut, self._problem = ExtendedCut(pieces, label), build_problem(self.model, self.blocks, self._threads)
        self._resume()
        return True

    def _resume(self) -> None:
        before, self.iterations = self.iterations.equilibrium, self.iterations.resumed(self._problem, self._groups)
        self._add_check(self.iterations)
        if before and (check := self.iterations.equilibrium):
            count, check.mechanisms = len(before.motion), list(before.mechanisms)
            check.motion[:count], check.pressed[:count] = before.motion, before.pressed

    def _add_check(self, run: SteeredIterations) -> None:
        if self.model.analysis.equilibrium == "on" and not self.blocks.fixed.all():
            run.equilibrium = new_check(self.model, self.blocks, run.problem, self._threads)
