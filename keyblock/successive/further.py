"""What else would fail, once an analysis has ended, if something were otherwise."""

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Ints
from keyblock.kinematics.problem import Problem
from keyblock.model.model import Model
from keyblock.successive.equilibrium_checks import new_check
from keyblock.successive.groups.search import Effort
from keyblock.successive.iterations import SuccessiveFailure


def run_further(
    model: Model,
    blocks: Blocks,
    problem: Problem,
    start: Ints,
    held: Flags,
    threads: int | None,
    *,
    equilibrium: bool,
    effort: Effort,
) -> SuccessiveFailure:
    """Return a run, at its end, that went on from the failure iterations `start` with some blocks `held`."""
    successive = model.analysis.successive
    fixed = problem.system.fixed | held | ((start > 0) & (not successive))  # without succession, what fails stays
    problem = problem._replace(system=problem.system._replace(fixed=fixed))
    run = SuccessiveFailure(problem, model.analysis.groups and successive, start if successive else None, threads)
    run.effort = effort
    if equilibrium and not fixed.all():
        run.equilibrium = new_check(model, blocks, problem, threads)
    run.finish(successive)
    return run
