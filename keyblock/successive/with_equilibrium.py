"""The successive analysis as `[analysis] equilibrium` asks for it: alone, with equilibrium, or with a warning."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core import progress
from keyblock.core.arrays import Floats, Ints
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.jointed_rock import JointedRock
from keyblock.equilibrium.margins import Margins, Theory, find_margins
from keyblock.kinematics.problem import Problem, new_state
from keyblock.model.model import Analysis, Model
from keyblock.successive.failure import Failure, SuccessiveFailure, find_failure

# In evaluations of a link, of which a core does about 15 million a second.
MOST_WORK = {"warn": 100_000_000, "on": 1_500_000_000}


class FollowedFailure(NamedTuple):
    failure: Failure
    check: EquilibriumCheck | None  # as the analysis left it; None if it did not run
    with_equilibrium: Failure  # under "warn", what "on" would give; else the same as `failure`


def new_check(model: Model, blocks: Blocks, problem: Problem, threads: int | None = None) -> EquilibriumCheck:
    mode = model.analysis.equilibrium
    return EquilibriumCheck(JointedRock(model, blocks, problem, threads), MOST_WORK[mode], threads, keep=mode == "on")


def check_maker(model: Model, blocks: Blocks, problem: Problem) -> Callable[[], EquilibriumCheck] | None:
    """What gives a new check for each of many runs that ask only who fails; None unless equilibrium is "on"."""
    if model.analysis.equilibrium != "on":
        return None
    return partial(EquilibriumCheck, JointedRock(model, blocks, problem), MOST_WORK["on"])


def follow_failure(
    model: Model, blocks: Blocks, problem: Problem, threads: int | None = None, *, warn: bool = True
) -> FollowedFailure:
    """Without `warn`, the setting "warn" is taken as "off"."""
    analysis = model.analysis
    if analysis.equilibrium == "off" or (analysis.equilibrium == "warn" and not warn) or blocks.fixed.all():
        failure = find_failure(problem, successive=analysis.successive, groups=analysis.groups, threads=threads)
        return FollowedFailure(failure, None, failure)
    run = SuccessiveFailure(problem, analysis.groups and analysis.successive, threads=threads)
    followed = with_warning(model, blocks, run, run.finish(analysis.successive), threads)
    return followed._replace(failure=followed.with_equilibrium) if analysis.equilibrium == "on" else followed


def with_warning(
    model: Model, blocks: Blocks, run: SuccessiveFailure, alone: Failure, threads: int | None
) -> FollowedFailure:
    """Go on with equilibrium from `alone`, where the run has ended without it."""
    run.equilibrium = check = new_check(model, blocks, run.problem, threads)
    with progress.stage("Checking equilibrium"), progress.listening(None):
        return FollowedFailure(alone, check, run.finish(model.analysis.successive))


def margins_of(check: EquilibriumCheck, failure: Failure, analysis: Analysis, coefficient: Floats | None) -> Margins:
    """`coefficient` is block theory's critical seismic coefficient for each block; None if those are not wanted."""
    failed_in, groups = failure.failure_iteration, np.split(failure.group_members, failure.group_start[1:-1])
    alone = np.flatnonzero((failed_in > 0) & (failure.group < 0) & (failure.mechanism < 0))
    bodies: list[tuple[int, Ints]] = [(int(failed_in[block]), np.array([block])) for block in alone]
    bodies += [
        (int(failure.group_iteration[group]), groups[group]) for group in np.flatnonzero(failure.group_iteration)
    ]
    lowest = float(np.nanmin(np.append(failure.factor, failure.group_factor), initial=np.inf))
    theory = Theory(failure.factor, lowest, coefficient, bodies, failure.last, analysis.successive)
    return find_margins(check, new_state(check.rock.problem, failed_in), theory)


def lowest_factors(model: Model, blocks: Blocks, problem: Problem) -> FollowedFailure:
    """On one thread, for callers that want only who fails and at what factor, by whichever rule gives the lower."""
    return with_lowest_factors(model, follow_failure(model, blocks, problem, 1, warn=False))


def with_lowest_factors(model: Model, followed: FollowedFailure) -> FollowedFailure:
    failure, check, _ = followed
    if check is None:
        return followed
    margins = margins_of(check, failure, model.analysis, None)
    return followed._replace(failure=failure._replace(factor=np.fmin(failure.factor, margins.factor)))
