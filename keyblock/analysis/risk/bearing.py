"""Rock that stands only by pressing on a face harder than rock can bear."""

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vector_arrays import norm
from keyblock.kinematics.bridges import UNBREAKABLE
from keyblock.kinematics.crushing import SOUGHT_UP_TO, compressive_strength
from keyblock.kinematics.evaluate import Bodies, Solutions
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import below
from keyblock.model.model import Model
from keyblock.successive.bridges.checks import STRONG_ROCK
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import HELD
from keyblock.successive.further import run_further
from keyblock.successive.groups.search import QUICK
from keyblock.successive.scars import scar_volumes


def failing_if_crushed(
    model: Model, found: FollowedFailure, bodies: Bodies, solutions: Solutions, threads: int | None
) -> Flags:
    """Return the blocks that crush their way out, or slide on a face that is crushed, even in very strong rock.

    The joint's own `jcs` or `ucs` takes the place of that strength, if it has one.
    """
    problem, failure, system = found.problem, found.failure, found.problem.system
    fails, own = np.zeros(len(system.fixed), np.bool_), problem.strength["compressive_strength"]
    if not len(system.area):
        return fails
    limit = np.where(own > 0, own, compressive_strength(model.rock[0].replace(**STRONG_ROCK)))[system.material]
    given = system.crushing < 0.01 * UNBREAKABLE if len(system.crushing) else np.zeros(len(limit), np.bool_)
    limit = np.where(given, system.crushing, limit) if given.any() else limit
    fails[_sliding(problem, bodies, solutions, limit * system.area)] = True
    loose = ~system.fixed & (failure.failure_iteration == 0)
    weight = scar_volumes(system.first, system.second, loose, problem.loading.weight)  # of each block's cluster
    load = SOUGHT_UP_TO * problem.design * np.maximum(weight[system.first], weight[system.second])
    if (system.bearing & ~given & (limit * system.area < load)).any():
        crushable = problem._replace(system=system._replace(crushing=limit))
        before = failure.failure_iteration, failure.marked(HELD)
        run = run_further(model, found.blocks, crushable, *before, threads, equilibrium=False, effort=QUICK)
        fails |= run.state.failure_iteration > 0
    return fails


def _sliding(problem: Problem, bodies: Bodies, solutions: Solutions, capacity: Floats) -> Ints:
    """Return the blocks whose faces carry more than they can, among the bodies that hold."""
    system = problem.system
    body = np.repeat(np.arange(len(bodies.iteration)), np.diff(solutions.start))
    active = norm(solutions.active[body])  # passive support presses only as hard as the body pulls on it
    rows = np.flatnonzero(
        solutions.force * active > capacity[solutions.contact] * (active + norm(solutions.passive[body]))
    )
    body = body[rows]
    holds = ~below(solutions.factor[body], problem.design)
    first, second = system.first[solutions.contact[rows[holds]]], system.second[solutions.contact[rows[holds]]]
    owner = np.repeat(np.arange(len(bodies.iteration)), np.diff(bodies.start))
    inside = np.isin(body[holds] * len(system.fixed) + first, owner * len(system.fixed) + bodies.members)
    return np.where(inside, first, second)
