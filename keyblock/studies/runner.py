"""The analyses of one batch, repeating only the steps (cutting, loads, strength) that its random inputs change."""

from functools import lru_cache, partial
from threading import Lock
from typing import NamedTuple

import numpy as np

from keyblock.analysis.limit_notices import left_out_notices
from keyblock.analysis.ranking import governing_blocks
from keyblock.analysis.risk.causes import undecided_notices
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import unsplit
from keyblock.core.arrays import Floats
from keyblock.core.notices import Notice
from keyblock.joints.mapping.samples import given_ids
from keyblock.kinematics.problem import Problem, build_problem
from keyblock.loads.load_notices import load_notices
from keyblock.model.model import Model
from keyblock.model.paths import Key
from keyblock.studies.batch_results import (
    BatchResult,
    joined,
    outcomes_of,
    result_of,
    result_of_error,
    with_nearly_formed,
)
from keyblock.studies.bench_rates import bench_rates
from keyblock.studies.failure_map import points_over
from keyblock.studies.plan import GEOMETRY, LOADS, STRENGTH, Batch, Plan, copies_in_stack
from keyblock.studies.sampled_inputs import linear_loads, strength_tables
from keyblock.studies.sampled_scars import located, scars_of
from keyblock.studies.sampling import effect_of, realise
from keyblock.studies.stacking import can_stack, stack
from keyblock.studies.statistics import Outcomes
from keyblock.studies.wedge_counts import count_wedges, most_support_pressure
from keyblock.successive.bridges.breaking import bridges_can_break
from keyblock.successive.driver import FollowedFailure, follow_failure
from keyblock.successive.failure import Failure
from keyblock.successive.groups.search import THOROUGH, VERDICTS
from keyblock.successive.lowest_factors import with_lowest_factors, with_piece_margins


class Runner:
    """Runs batches of a plan, on any number of threads at once."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._at_point = lru_cache(maxsize=2)(partial(_SweepPoint, plan))
        self._lock = Lock()

    def __call__(self, batch: Batch) -> BatchResult:
        with self._lock:
            point = self._at_point(tuple(batch.point))
        try:
            return point.run_stacked(batch) if self._plan.stacked else point.run_each(batch)
        except Exception as error:
            return result_of_error(error, len(batch.seeds))


class SolvedSample(NamedTuple):
    blocks: Blocks  # those to which the rest refers
    failure: Failure
    outcomes: Outcomes
    notices: list[Notice]
    whole: FollowedFailure


def solve_sample(model: Model, blocks: Blocks, problem: Problem, verdicts_only: bool = False) -> SolvedSample:
    """Analyse a sample of a study or a bench design, or a stack of samples, and return what was found."""
    analysis = model.analysis
    found = follow_failure(model, blocks, 1, problem, VERDICTS if verdicts_only else THOROUGH)
    if not verdicts_only:
        found = with_lowest_factors(analysis, with_piece_margins(analysis, found))
    blocks, failure = found.blocks, found.failure
    outcomes = outcomes_of(failure, found.problem.system, blocks.volume, analysis.minimum_block_volume)
    notices = [*undecided_notices(found), *left_out_notices(found)]
    return SolvedSample(blocks, failure, outcomes, notices, found)


class _PreparedModel(NamedTuple):
    """A model that is ready to solve."""

    model: Model
    blocks: Blocks
    problem: Problem
    notices: list[Notice]  # what the model at the mean values did not give, such as a load that now misses the rock


def _prepare(plan: Plan, model: Model, blocks: Blocks) -> _PreparedModel:
    blocks = unsplit(model, blocks, 1)
    notices = [note for note in (*blocks.notices, *load_notices(model, blocks, 1)) if note not in plan.notices]
    return _PreparedModel(model, blocks, build_problem(model, blocks, 1), notices)


class _SweepPoint:
    """One point of the sweep, and what its samples share."""

    def __init__(self, plan: Plan, values: tuple[float, ...]) -> None:
        self._plan, self._values = plan, np.array(values)
        self._prepared: _PreparedModel | None = None
        self._lock = Lock()

    def _shared(self) -> _PreparedModel:
        plan = self._plan
        with self._lock:
            if self._prepared is None:
                model = realise(plan.model, plan.swept, self._values)
                blocks = governing_blocks(model, 1) if GEOMETRY in map(effect_of, plan.swept) else plan.blocks
                self._prepared = _prepare(plan, model, blocks)
            return self._prepared

    def _inputs(self, batch: Batch, effect: str) -> tuple[list[Key], Floats]:
        columns = [column for column, key in enumerate(self._plan.random) if effect_of(key) == effect]
        return [self._plan.random[column] for column in columns], batch.values[:, columns]

    def run_stacked(self, batch: Batch) -> BatchResult:
        model, blocks, problem, notices = self._shared()
        # A sweep may have made other blocks than were planned for.
        if len(batch.seeds) > 4 * copies_in_stack(blocks) or bridges_can_break(model) or not can_stack(model, problem):
            return self.run_each(batch)
        keys, values = self._inputs(batch, LOADS)
        loads = linear_loads(model, blocks, keys, values.min(axis=0), values.max(axis=0)) if keys else None
        if keys and loads is None:
            return self.run_each(batch)
        if loads:
            problem = problem._replace(loading=loads.loading)
            if not can_stack(model, problem):
                return self.run_each(batch)
        problem = stack(problem, strength_tables(model, *self._inputs(batch, STRENGTH)))
        if loads:
            loads.apply(problem.loading, values)
        return self._solve(_PreparedModel(model, blocks, problem, notices), batch.weights)

    def run_each(self, batch: Batch) -> BatchResult:
        results = []
        for row in range(len(batch.seeds)):
            try:
                prepared = self._sample(batch.values[row], batch.seeds[row])
                generated = batch.seeds[row] >= 0 and bool(self._plan.model.joint_set)
                results.append(self._solve(prepared, batch.weights[row : row + 1], generated))
            except Exception as error:
                results.append(result_of_error(error))
        return joined(results)

    def _sample(self, values: Floats, seed: int) -> _PreparedModel:
        plan = self._plan
        if plan.varies == STRENGTH and not bridges_can_break(self._shared().model):
            prepared = self._shared()
            strength = strength_tables(prepared.model, plan.random, values[None])[0]
            return prepared._replace(problem=prepared.problem._replace(strength=strength))
        model = realise(
            plan.model, plan.swept + plan.random, np.append(self._values, values), seed, plan.redraws.get(int(seed), ())
        )
        return _prepare(plan, model, governing_blocks(model, 1) if plan.varies == GEOMETRY else self._shared().blocks)

    def _solve(self, prepared: _PreparedModel, weights: Floats, new_joints: bool = False) -> BatchResult:
        """Solve the prepared problem, which holds a copy of the blocks for each weight, and return its result."""
        plan = self._plan
        blocks, failure, outcomes, notices, whole = solve_sample(*prepared[:3], plan.verdicts_only)
        notices += prepared.notices
        result = result_of(outcomes, blocks.volume, weights if plan.has_block_statistics else None, notices)
        result.bench_rates[:] = bench_rates(prepared.model, blocks, failure, outcomes.failed, new_joints)
        if prepared.model.volume is None:
            result.wedges[:] = count_wedges(blocks, result.failed_blocks, result.failed_volume)
        if whole.pieces:
            minimum = prepared.model.analysis.minimum_block_volume
            result = with_nearly_formed(result, whole, plan.block_of_piece, weights, minimum)
        if prepared.model.volume is not None and not plan.swept:
            scars, scar = scars_of(whole.problem.system, blocks.volume, outcomes.failed)
            if plan.face:
                scars = located(scars, scar, blocks, plan.face, given_ids(prepared.model, plan.model))
            result = result._replace(scars=scars)
        if plan.sizes_support:
            result.support_pressure[:] = most_support_pressure(prepared.problem, blocks, failure)
        return result._replace(map_points=points_over(plan.grid, blocks, outcomes.failed[0])) if plan.grid else result
