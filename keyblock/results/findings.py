"""All that an analysis found, as plain arrays. Tables, the graph and the summary are views of it."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats
from keyblock.blocks.blocks import Blocks
from keyblock.kinematics.batch import Verdicts
from keyblock.kinematics.problem import Problem
from keyblock.model.model import Model
from keyblock.results.exposure import Exposure, measure_exposure
from keyblock.results.load_findings import LoadFindings, gather_loads
from keyblock.results.verdicts import Bodies, judge_bodies, list_bodies
from keyblock.successive.failure import Failure


class Findings(NamedTuple):
    failure: Failure
    bodies: Bodies
    verdicts: Verdicts
    exposure: Exposure
    weight: Floats
    loads: LoadFindings
    columns: dict[str, np.ndarray]  # further columns of the block table, each with a row for every block


def gather_findings(
    model: Model, problem: Problem, blocks: Blocks, failure: Failure, threads: int | None = None
) -> Findings:
    bodies = list_bodies(failure)
    return Findings(
        failure,
        bodies,
        judge_bodies(problem, failure, bodies),
        measure_exposure(blocks, failure.left_in, failure.last, bodies.of_block >= 0),
        problem.loading.weight,
        gather_loads(model, problem, blocks, failure, bodies, threads),
        {},
    )
