"""What would fail besides, if bridges that an analysis takes to hold could break."""

from keyblock.blocks.bridges.extended_cut import extended_cut, has_bridges
from keyblock.blocks.bridges.pieces import bridged_contacts
from keyblock.core import progress
from keyblock.core.errors import InputError
from keyblock.kinematics.problem import build_problem
from keyblock.model.model import Model, counts_equilibrium, warns_of_equilibrium
from keyblock.successive.bridges.breaking import PieceFailure, resume_on_pieces
from keyblock.successive.driver import FollowedFailure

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
        cut = found.pieces.cut if found.pieces else extended_cut(model, found.blocks, threads)
        if not bridged_contacts(cut.pieces).any():
            return None
        try:
            problem = build_problem(strong, cut.pieces, threads)
        except InputError:  # the user's water need reach only the loose rock
            strong = strong.model_copy(update={"water": None, "rock": tuple(layer.replace(ru=0) for layer in rock)})
            problem = build_problem(strong, cut.pieces, threads)
        equilibrium = counts_equilibrium(model.analysis)
        return resume_on_pieces(strong, cut, problem, found.failure, threads, equilibrium=equilibrium, thorough=False)


def in_bending(model: Model, found: FollowedFailure, threads: int | None = None) -> PieceFailure | None:
    """Return what would fail besides the blocks of which equilibrium warns; None unless it only warns."""
    if found.pieces is None or not warns_of_equilibrium(model.analysis):
        return None
    cut, problem, before = found.pieces.cut, found.pieces.problem, found.with_equilibrium
    with progress.stage("Checking rock bridges in bending"), progress.listening(None):
        return resume_on_pieces(model, cut, problem, before, threads, equilibrium=True, thorough=False)
