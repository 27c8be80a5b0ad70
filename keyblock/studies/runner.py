"""The analyses of one batch, at the highest of three speeds that what varies allows."""

from functools import lru_cache, partial
from threading import Lock

import numpy as np

from keyblock.arrays import Floats
from keyblock.blocks.blocks import Blocks
from keyblock.geometry import cut
from keyblock.kinematics.problem import Problem, pose
from keyblock.model.model import Model
from keyblock.model.paths import Key
from keyblock.studies.footprints import points_over
from keyblock.studies.plan import Batch, Plan, copies_in_stack
from keyblock.studies.realisation import GEOMETRY, LOADS, STRENGTH, effect_of, realise
from keyblock.studies.sampled_inputs import linear_loads, strength_tables
from keyblock.studies.stacking import stack
from keyblock.studies.tally import Outcomes, Tally, joined, outcomes_of, tally_of, tally_of_error
from keyblock.successive.failure import find_failure


class Runner:
    """Runs batches of a plan, on any number of threads at once."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._at_point = lru_cache(maxsize=2)(partial(_Point, plan))
        self._lock = Lock()

    def __call__(self, batch: Batch) -> Tally:
        try:
            with self._lock:
                point = self._at_point(tuple(batch.point))
            if self._plan.stacked:
                return point.run_stacked(batch)
        except Exception as error:
            return tally_of_error(error, len(batch.seeds))
        return point.run_each(batch)


class _Point:
    """The model at one point of the sweep, and what its samples share."""

    def __init__(self, plan: Plan, values: tuple[float, ...]) -> None:
        self._plan, self._values = plan, np.array(values)
        self._shared: tuple[Model, Blocks, Problem] | None = None
        self._lock = Lock()

    def _prepared(self) -> tuple[Model, Blocks, Problem]:
        plan = self._plan
        with self._lock:
            if self._shared is None:
                model = realise(plan.model, plan.swept, self._values)
                blocks = cut(model, threads=1) if GEOMETRY in map(effect_of, plan.swept) else plan.blocks
                self._shared = model, blocks, pose(model, blocks, 1)
            return self._shared

    def _inputs(self, batch: Batch, effect: str) -> tuple[list[Key], Floats]:
        columns = [column for column, key in enumerate(self._plan.random) if effect_of(key) == effect]
        return [self._plan.random[column] for column in columns], batch.values[:, columns]

    def run_stacked(self, batch: Batch) -> Tally:
        model, blocks, problem = self._prepared()
        if len(batch.seeds) > 4 * copies_in_stack(blocks):  # the sweep has made far more blocks than were planned for
            return self.run_each(batch)
        keys, values = self._inputs(batch, LOADS)
        loads = linear_loads(model, blocks, keys, values.min(axis=0), values.max(axis=0)) if keys else None
        if keys and loads is None:
            return self.run_each(batch)
        if loads:
            problem = problem._replace(loading=loads.loading)
        problem = stack(problem, strength_tables(model, *self._inputs(batch, STRENGTH)))
        if loads:
            loads.apply(problem.loading, values)
        return self._tally(_solve(model, problem, len(values)), blocks, batch.weights)

    def run_each(self, batch: Batch) -> Tally:
        tallies = []
        for row in range(len(batch.seeds)):
            try:
                tallies.append(self._run_one(batch.values[row], batch.seeds[row], batch.weights[row : row + 1]))
            except Exception as error:
                tallies.append(tally_of_error(error))
        return joined(tallies)

    def _run_one(self, values: Floats, seed: int, weight: Floats) -> Tally:
        plan = self._plan
        if plan.varies == STRENGTH:
            model, blocks, problem = self._prepared()
            problem = problem._replace(strength=strength_tables(model, plan.random, values[None])[0])
        else:
            model = realise(plan.model, plan.swept + plan.random, np.append(self._values, values), seed)
            blocks = cut(model, threads=1) if plan.varies == GEOMETRY else self._prepared()[1]
            problem = pose(model, blocks, 1)
        return self._tally(_solve(model, problem, 1), blocks, weight)

    def _tally(self, outcomes: Outcomes, blocks: Blocks, weights: Floats) -> Tally:
        tally, grid = tally_of(outcomes, blocks.volume, weights if self._plan.tallies_blocks else None), self._plan.grid
        return tally._replace(cells=points_over(grid, blocks, outcomes.failed[0])) if grid else tally


def _solve(model: Model, problem: Problem, copies: int) -> Outcomes:
    failure = find_failure(problem, successive=model.analysis.successive, groups=model.analysis.groups)
    return outcomes_of(failure, copies)
