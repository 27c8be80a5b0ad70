"""Rock that stands only by angles that are too small to measure."""

import math

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Ints
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.pyramid import ROUNDING
from keyblock.model.model import Model
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import HELD
from keyblock.successive.further import run_further
from keyblock.successive.groups.search import QUICK
from keyblock.successive.scars import connected_rock

SURVEY_ERROR = 5.0  # degrees


def pushed_over(model: Model, found: FollowedFailure, threads: int | None) -> Flags:
    """Return the blocks that fail with a tolerance of SURVEY_ERROR while the mechanisms beside them are still there.

    A mechanism leaves as soon as it moves, and so may be gone before it has pushed over the rock in front of it.
    """
    failure, system = found.with_equilibrium, found.problem.system
    if not (moved := np.flatnonzero(failure.mechanism >= 0)).size or not model.analysis.successive:
        return np.zeros(len(system.fixed), np.bool_)
    failed_in = failure.failure_iteration
    start = np.where(failure.failed & (failed_in >= failed_in[moved].min()), np.int32(0), failed_in)
    cluster = connected_rock(system.first, system.second, ~system.fixed & (start == 0))
    near = np.isin(cluster, np.intersect1d(cluster[moved], cluster[failed_in == 0]))
    held = (~near & (start == 0)) | failure.marked(HELD)
    run = run_further(
        model, found.blocks, _misread(found.problem), start, held, threads, equilibrium=True, effort=QUICK
    )
    return run.state.failure_iteration > 0


def _misread(problem: Problem) -> Problem:
    return problem._replace(tolerance=max(problem.tolerance, math.sin(math.radians(SURVEY_ERROR))))


def failing_if_misread(
    model: Model, blocks: Blocks, problem: Problem, start: Ints, held: Flags, threads: int | None, *, equilibrium: bool
) -> Flags:
    """Return the blocks that fail with a tolerance of SURVEY_ERROR, or if faces that open give nothing."""
    variants, fails = [], np.zeros(len(blocks), np.bool_)
    if (misread := _misread(problem)).tolerance > problem.tolerance:
        variants.append((misread, equilibrium))
    if problem.tolerance > ROUNDING:
        variants.append((problem._replace(open_faces_hold=False), False))
    for variant, moments in variants:
        run = run_further(model, blocks, variant, start, held, threads, equilibrium=moments, effort=QUICK)
        fails |= run.state.failure_iteration > 0
    return fails
