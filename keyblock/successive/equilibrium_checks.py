"""The checks of equilibrium that an analysis makes, with their limits of work."""

from collections.abc import Callable
from functools import partial

from keyblock.blocks.blocks import Blocks
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.jointed_rock import JointedRock
from keyblock.kinematics.problem import Problem
from keyblock.model.model import Model, counts_equilibrium

# In evaluations of a link, of which a core does about 15 million a second.
MOST_WORK = 1_500_000_000
MOST_WORK_TO_WARN = 100_000_000

NewCheck = Callable[[], EquilibriumCheck]


def new_check(model: Model, blocks: Blocks, problem: Problem, threads: int | None = None) -> EquilibriumCheck:
    """Return a check of equilibrium. If equilibrium counts, it keeps its solutions for the search for margins."""
    counts = counts_equilibrium(model.analysis)
    rock = JointedRock(model, blocks, problem, threads)
    return EquilibriumCheck(rock, MOST_WORK if counts else MOST_WORK_TO_WARN, threads, keep=counts)


def check_factory(model: Model, blocks: Blocks, problem: Problem) -> NewCheck | None:
    """Return a factory of equilibrium checks that skip margins, or None unless equilibrium counts."""
    if not counts_equilibrium(model.analysis):
        return None
    return partial(EquilibriumCheck, JointedRock(model, blocks, problem), MOST_WORK)
