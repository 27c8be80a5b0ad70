"""What would fail besides, if rock bridges were to break otherwise than an analysis has them."""

import numpy as np

from keyblock.blocks.bridges.extended_cut import extended_cut, has_bridges
from keyblock.blocks.bridges.pieces import bridged_contacts
from keyblock.core import progress
from keyblock.core.arrays import Flags
from keyblock.core.errors import InputError
from keyblock.kinematics.problem import build_problem
from keyblock.model.model import Model, counts_equilibrium, warns_of_equilibrium
from keyblock.successive.bridges.breaking import PieceFailure, resume_on_pieces
from keyblock.successive.driver import FailureDriver, FollowedFailure
from keyblock.successive.failure import EXCAVATED, HELD
from keyblock.successive.groups.search import QUICK, Effort
from keyblock.successive.stages import StartingRock

STRONG_ROCK = {"cohesion": 20_000.0, "friction_angle": 45.0, "tensile_strength": 10_000.0}


def in_strong_rock(model: Model, found: FollowedFailure, threads: int | None = None) -> PieceFailure | None:
    """Return what would fail as well if the layers that have no strength had a very high one.

    It is None if there is no such layer, or no bridge.
    """
    if all(layer.cohesion is not None for layer in model.rock) or not has_bridges(model):
        return None
    rock = tuple(layer.replace(**STRONG_ROCK) if layer.cohesion is None else layer for layer in model.rock)
    strong = model.model_copy(update={"rock": rock})
    with progress.stage("Checking rock bridges"), progress.listening(None):
        hangs = STRONG_ROCK["tensile_strength"] / max(layer.unit_weight for layer in rock)
        cut = found.pieces.cut if found.pieces else extended_cut(model, found.blocks, threads, hangs)
        if not bridged_contacts(cut.pieces).any():
            return None
        try:
            problem = build_problem(strong, cut.pieces, threads)
        except InputError:  # the user's water need reach only the loose rock
            strong = strong.model_copy(update={"water": None, "rock": tuple(layer.replace(ru=0) for layer in rock)})
            problem = build_problem(strong, cut.pieces, threads)
        equilibrium = counts_equilibrium(model.analysis)
        return resume_on_pieces(
            strong, cut, problem, found.failure, threads, equilibrium=equilibrium, effort=Effort(False)
        )


def in_bending(model: Model, found: FollowedFailure, threads: int | None = None) -> PieceFailure | None:
    """Return what would fail besides the blocks of which equilibrium warns; None unless it only warns."""
    if found.pieces is None or not warns_of_equilibrium(model.analysis):
        return None
    cut, problem, before = found.pieces.cut, found.pieces.problem, found.with_equilibrium
    with progress.stage("Checking rock bridges in bending"), progress.listening(None):
        return resume_on_pieces(model, cut, problem, before, threads, equilibrium=True, effort=QUICK)


def with_blocks_first(model: Model, start: StartingRock, found: FollowedFailure, threads: int | None) -> Flags:
    """Return which pieces stand, but would fail if no rock broke until nothing else failed.

    Parts that break off or are crushed out first can take the drive from a body that would have failed with them.
    """
    failure = found.failure
    steered = failure.by_rule or (failure.marked(HELD) | failure.marked(EXCAVATED)).any()
    may_have_broken = len(found.blocks) > len(start.blocks) or found.problem.system.small.any()
    if found.pieces is None or not may_have_broken or steered or not model.analysis.successive:
        return np.empty(0, np.bool_)
    with progress.stage("Checking the order in which bridges break"), progress.listening(None):
        problem = build_problem(model, start.blocks, threads)
        whole = problem._replace(system=problem.system._replace(crushing=np.empty(0)))
        other = FailureDriver(model, start, threads, problem=whole, blocks_first=True, effort=QUICK).finish(warn=False)
    assert other.pieces is not None
    return other.failure.failed[other.pieces.cut.block] & (failure.failure_iteration[found.pieces.cut.block] == 0)
