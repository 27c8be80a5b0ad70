"""The one driver of failure. Analyses, stages, steered runs, studies and designs all go through it."""

import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import split_blocks, unsplit
from keyblock.blocks.bridges.pieces import ExtendedCut, relabel, whole_bridges
from keyblock.core import progress
from keyblock.core.arrays import Ints
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.kinematics.problem import Problem, build_problem
from keyblock.kinematics.solver import below
from keyblock.model.model import Model, counts_equilibrium, warns_of_equilibrium
from keyblock.successive.bridges.breaking import PieceFailure, broken_bridges, resume_on_pieces
from keyblock.successive.equilibrium_checks import new_check
from keyblock.successive.failure import HELD, Failure
from keyblock.successive.groups.search import THOROUGH, Effort
from keyblock.successive.iterations import Rule, SuccessiveFailure
from keyblock.successive.stages import StartingRock, whole_rock


class FollowedFailure(NamedTuple):
    """The end of an analysis."""

    blocks: Blocks  # split where bridges break; the others keep their ids
    problem: Problem
    failure: Failure
    check: EquilibriumCheck | None  # as the analysis left it; None if it did not run
    with_equilibrium: Failure  # if equilibrium only warns, what would fail if it counted; else `failure`
    pieces: PieceFailure | None  # if bridges can break


def follow_failure(
    model: Model, blocks: Blocks, threads: int | None = None, problem: Problem | None = None, effort: Effort = THOROUGH
) -> FollowedFailure:
    """Return the end of an analysis that nobody steers, without the check that only warns.

    `problem`, if given, is that of the blocks before any bridge breaks.
    """
    return FailureDriver(model, whole_rock(model, blocks, threads), threads, problem=problem, effort=effort).finish(
        warn=False
    )


class FailureDriver:
    """Successive failure with the model's groups, equilibrium and rock bridges.

    Which bridges break depends on the whole course of failure. So blocks are split before the first iteration, and
    again whenever nothing fails and a script has steered since. Parts that break off get new ids; no id changes.
    """

    def __init__(
        self,
        model: Model,
        rock: StartingRock,
        threads: int | None,
        *,
        problem: Problem | None = None,
        rule: Rule | None = None,
        blocks_first: bool = False,
        effort: Effort = THOROUGH,
    ) -> None:
        """Set up the run. A `rule` takes the place of the factor of safety.

        With `blocks_first`, no bridge breaks until nothing else fails. So it is under a rule, which cannot be foreseen.
        """
        started = time.perf_counter()
        self.model, self.blocks, self._cut, self._threads, self._rule = model, rock.blocks, rock.cut, threads, rule
        self._effort = effort
        self._problem = problem or build_problem(model, rock.blocks, threads)
        self.seconds_on_loads = time.perf_counter() - started
        self._before = rock.failure  # where `iterations` begin
        self._check_before: EquilibriumCheck | None = None
        self._pieces: PieceFailure | None = None
        self._foreseen: SuccessiveFailure | None = None  # the ended run, for as long as nobody steps or steers
        self._steered, self._ended = blocks_first or rule is not None, False
        if rock.cut and not self._steered:
            self._foreseen = self._break_bridges(rock.failure)

    @cached_property
    def iterations(self) -> SuccessiveFailure:
        """The run as things stand."""
        return self._resume(self.blocks, self._problem, self._before)

    def step(self) -> Ints:
        """Do one iteration, and return the blocks that failed."""
        if not self.model.analysis.successive and not self._ended:
            return np.flatnonzero(self._run_to_end().failure_iteration)
        self._foreseen = None
        while not self._ended:
            if len(failed := self.iterations.step_by(self._rule) if self._rule else self.iterations.step()):
                return failed
            self._ended = not self._goes_on_after_steering()
        return np.empty(0, np.int32)

    def hold(self, blocks: Ints) -> None:
        self.iterations.hold(blocks)
        self._foreseen, self._steered, self._ended = None, True, False

    def remove(self, blocks: Ints) -> None:
        self.iterations.remove(blocks)
        self._foreseen, self._steered, self._ended = None, True, False

    def finish(self, *, warn: bool = True) -> FollowedFailure:
        """Iterate to the end, and return it. The run may be steered further afterwards.

        Without `warn`, equilibrium is not solved where it would only warn.
        """
        failure = with_equilibrium = self._run_to_end()
        run, analysis = self.iterations, self.model.analysis
        if self._rule is None:  # the warning and the search for margins use the run up, but a rule has neither
            self._restart(failure)
        if warn and warns_of_equilibrium(analysis) and not self.blocks.fixed.all():
            run.equilibrium = new_check(self.model, self.blocks, run.problem, self._threads)
            with progress.stage("Checking equilibrium"), progress.listening(None):
                with_equilibrium = run.finish(analysis.successive)
        return FollowedFailure(self.blocks, run.problem, failure, run.equilibrium, with_equilibrium, self._pieces)

    def _run_to_end(self) -> Failure:
        successive = self.model.analysis.successive
        if self._foreseen:
            self.iterations, self._foreseen = self._foreseen, None
        elif self._rule:
            while len(self.step()):
                pass
        elif successive:
            self.iterations.finish()
            while self._goes_on_after_steering():
                self.iterations.finish()
        else:  # steering came before the only iteration
            self._goes_on_after_steering()
            self.iterations.finish(successive=False)
        self._ended = True
        return self._failure()

    def _failure(self) -> Failure:
        """Return the record as things stand. A block that stands only because a rule says so counts as held."""
        failure = self.iterations.failure()
        if self._rule is None:
            return failure
        kept = below(failure.factor, self._problem.design) & (failure.failure_iteration == 0)
        return failure._replace(imposed=np.where(kept, np.int8(HELD), self.iterations.imposed), by_rule=True)

    def _restart(self, now: Failure) -> None:
        """Put the run aside. A new one goes on from its record, `now`, when it is next needed."""
        self._before, self._check_before = now, self.iterations.equilibrium
        del self.iterations

    def _resume(self, blocks: Blocks, problem: Problem, before: Failure) -> SuccessiveFailure:
        analysis = self.model.analysis
        run = SuccessiveFailure.resume(problem, analysis.groups and analysis.successive, before, self._threads)
        run.effort = self._effort
        if counts_equilibrium(analysis) and not blocks.fixed.all():
            run.equilibrium = new_check(self.model, blocks, run.problem, self._threads)
            if self._check_before:
                run.equilibrium.inherit(self._check_before)
        return run

    def _goes_on_after_steering(self) -> bool:
        """Break the bridges that steering has overloaded, and return whether more rock will then fail."""
        if self._cut is None or not self._steered:
            return False
        self._steered, count = self._rule is not None, len(self.blocks)
        self._check_before = self.iterations.equilibrium
        foreseen = self._break_bridges(self._failure())
        goes_on = len(self.blocks) > count or (self._rule is None and foreseen.iteration > self.iterations.iteration)
        if goes_on:
            self._restart(self.iterations.failure())
        return goes_on

    @cached_property
    def _piece_problem(self) -> Problem:
        assert self._cut is not None
        return build_problem(self.model, self._cut.pieces, self._threads)

    def _break_bridges(self, before: Failure) -> SuccessiveFailure:
        """Split the blocks where bridges break as failure goes on from `before`, and return that run, at its end.

        The pieces show which bridges break. The blocks are split there and analysed. From their end the pieces are
        tried again, until no further bridge breaks.
        """
        assert self._cut is not None
        model, threads, cut, analysis = self.model, self._threads, self._cut, self.model.analysis
        contacts, whole = cut.pieces.contacts, whole_bridges(cut)
        broken, healed = np.zeros((2, len(whole)), np.bool_)
        if analysis.successive:  # else a block that fails whole could be held by a part that breaks off it
            effort = self._effort._replace(tracks_stable=False)
            first = resume_on_pieces(model, cut, self._piece_problem, before, threads, equilibrium=False, effort=effort)
            broken = whole & broken_bridges(first)
        while True:
            split = ExtendedCut(cut.pieces, relabel(cut, len(self.blocks), broken))
            blocks, problem = self.blocks, self._problem
            if split.block.max() >= len(blocks):
                blocks = split_blocks(unsplit(model, blocks, threads), *split)
                problem = build_problem(model, blocks, threads)
            run = self._resume(blocks, problem, before)
            failure = run.finish(analysis.successive)
            stands = failure.failure_iteration[split.block] == 0
            # In another order of failure a bridge may hold after all.
            if (holds := broken & ~healed & stands[contacts.first] & stands[contacts.second]).any():
                broken, healed = broken & ~holds, healed | holds
                continue
            pieces = resume_on_pieces(
                model,
                split,
                self._piece_problem,
                failure,
                threads,
                equilibrium=counts_equilibrium(analysis),
                effort=self._effort,
            )
            if not (more := whole & ~broken & broken_bridges(pieces)).any():
                break
            broken |= more
        self.blocks, self._problem, self._cut, self._pieces = blocks, problem, split, pieces
        return run
