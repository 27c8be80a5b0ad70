"""Successive failure with rock bridges that break. Every analysis of a model goes through `break_and_follow`.

The pieces of the extended cut show which bridges break. The blocks are split there, and the ordinary analysis runs on
them. From its end the pieces are tried again, until no further bridge breaks.
"""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import extended_cut, has_bridges, split_blocks, unsplit
from keyblock.blocks.bridges.pieces import ExtendedCut, bridged_contacts, relabel
from keyblock.core import progress
from keyblock.core.arrays import Flags
from keyblock.core.errors import InputError
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.margins import Margins, Theory, find_margins
from keyblock.kinematics.problem import Problem, build_problem, new_state
from keyblock.model.model import Model
from keyblock.successive.bridges.nearly_formed import find_nearly_formed
from keyblock.successive.failure import HELD, Failure, SuccessiveFailure, find_failure
from keyblock.successive.with_equilibrium import FollowedFailure, follow_failure, new_check

STRONG_ROCK = {"cohesion": 20_000.0, "friction_angle": 45.0, "tensile_strength": 10_000.0}


class PieceFailure(NamedTuple):
    """An analysis of the pieces, which goes on from the end of that of the blocks."""

    cut: ExtendedCut  # with the blocks as they are reported
    problem: Problem
    failure: Failure
    further: Flags  # the pieces that fail, although their blocks do not
    check: EquilibriumCheck | None = None
    margins: Margins | None = None  # see `with_held_margins`


class BridgedFailure(NamedTuple):
    blocks: Blocks  # split where bridges break; the others keep their ids
    problem: Problem
    followed: FollowedFailure
    pieces: PieceFailure | None = None  # if bridges can break

    @property
    def failure(self) -> Failure:
        return self.followed.failure


def bridges_can_break(model: Model) -> bool:
    return any(layer.cohesion is not None for layer in model.rock) and has_bridges(model)


def break_and_follow(
    model: Model, blocks: Blocks, problem: Problem | None = None, threads: int | None = None, *, warn: bool = False
) -> BridgedFailure:
    """`problem`, if given, is that of the model before any bridge breaks. `warn` is as in `follow_failure`."""
    whole = unsplit(model, blocks, threads)
    problem = problem or build_problem(model, whole, threads)
    if not bridges_can_break(model):
        return BridgedFailure(whole, problem, follow_failure(model, whole, problem, threads, warn=warn))
    cut, analysis = extended_cut(model, whole, threads), model.analysis
    of_pieces, contacts = build_problem(model, cut.pieces, threads), cut.pieces.contacts
    broken, healed = np.zeros((2, len(contacts.area)), np.bool_)
    if analysis.successive:  # else a block that fails whole could be held by a part that breaks off it
        first = find_failure(of_pieces, groups=analysis.groups, threads=threads)
        broken = broken_bridges(PieceFailure(cut, of_pieces, first, first.failure_iteration > 0))
    while True:
        label = relabel(cut, len(whole), broken)
        split = split_blocks(whole, cut.pieces, label) if broken.any() else whole
        own = build_problem(model, split, threads) if broken.any() else problem
        followed = follow_failure(model, split, own, threads, warn=False)
        start = followed.failure.failure_iteration[label]
        # In another order of failure a bridge may hold after all.
        if (holds := broken & ~healed & (start[contacts.first] == 0) & (start[contacts.second] == 0)).any():
            broken, healed = broken & ~holds, healed | holds
            continue
        on = analysis.equilibrium == "on"
        pieces = go_on(model, ExtendedCut(cut.pieces, label), of_pieces, followed.failure, on, threads)
        if not (more := broken_bridges(pieces) & ~broken).any():
            break
        broken |= more
    if warn and analysis.equilibrium == "warn":
        followed = follow_failure(model, split, own, threads)
    return BridgedFailure(split, own, followed, pieces)


def in_strong_rock(model: Model, found: BridgedFailure, threads: int | None = None) -> PieceFailure | None:
    """What would fail as well if the layers that have no strength had a very high one. None if there is no such layer,
    or no bridge."""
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
        return go_on(strong, cut, problem, found.failure, model.analysis.equilibrium == "on", threads, thorough=False)


def in_bending(model: Model, found: BridgedFailure, threads: int | None = None) -> PieceFailure | None:
    """Under `equilibrium = "warn"`, what would fail besides the blocks of which that warns."""
    if found.pieces is None or model.analysis.equilibrium != "warn":
        return None
    with progress.stage("Checking rock bridges in bending"), progress.listening(None):
        return go_on(
            model,
            found.pieces.cut,
            found.pieces.problem,
            found.followed.with_equilibrium,
            True,
            threads,
            thorough=False,
        )


def with_held_margins(model: Model, found: BridgedFailure) -> BridgedFailure:
    """With the factors of safety that equilibrium gives the pieces, if it is on. They take long to find."""
    if found.pieces is None or found.pieces.check is None:
        return found
    failure = found.pieces.failure
    lowest = float(np.nanmin(np.append(failure.factor, failure.group_factor), initial=np.inf))
    theory = Theory(failure.factor, lowest, None, [], failure.last, model.analysis.successive)
    margins = find_margins(found.pieces.check, new_state(found.pieces.problem, failure.failure_iteration), theory)
    return found._replace(pieces=found.pieces._replace(margins=margins))


def lowest_held_factor(found: BridgedFailure, minimum_volume: float) -> float:
    """The lowest factor of safety of a nearly formed block that stays, in rock whose strength is given."""
    if (run := found.pieces) is None:
        return np.inf
    stands = found.failure.failure_iteration[run.cut.block] == 0
    near = find_nearly_formed(run.problem, run.failure, run.margins, run.cut.pieces.volume, stands)
    return float(np.fmin.reduce(near.factor[near.volume >= minimum_volume], initial=np.inf))


def go_on(
    model: Model,
    cut: ExtendedCut,
    problem: Problem,
    before: Failure,
    equilibrium: bool,
    threads: int | None,
    *,
    thorough: bool = True,
) -> PieceFailure:
    """`before` is the failure of the blocks. Their pieces have left with them, or are held with them.

    A run that only warns need not be `thorough` in its search for groups.
    """
    successive, start = model.analysis.successive, before.failure_iteration[cut.block]
    if (held := before.marked(HELD)).any():
        problem = problem._replace(system=problem.system._replace(fixed=cut.pieces.fixed | held[cut.block]))
    if successive:
        run = SuccessiveFailure(problem, model.analysis.groups, start, threads)
    else:  # what fails is still in place
        fixed = problem.system.fixed | (start > 0)
        run = SuccessiveFailure(problem._replace(system=problem.system._replace(fixed=fixed)), False)
    run.thorough = thorough
    if equilibrium and bridged_contacts(cut.pieces).any() and not run.problem.system.fixed.all():
        run.equilibrium = new_check(model, cut.pieces, run.problem, threads)
    failure = run.finish(successive)
    return PieceFailure(cut, problem, failure, (failure.failure_iteration > 0) & (start == 0), run.equilibrium)


def broken_bridges(run: PieceFailure) -> Flags:
    """The bridges around the bodies that fail further, and those within a mechanism that had to break."""
    pieces, failure, count = run.cut.pieces, run.failure, len(run.further)
    body = np.where(failure.group >= 0, count + failure.group, np.arange(count))
    if run.check:
        body = np.where(failure.mechanism >= 0, -2 - failure.mechanism, body)
    body[~run.further] = -1
    first, second = body[pieces.contacts.first], body[pieces.contacts.second]
    snapped = run.check.snapped & (first < -1) if run.check else False
    return bridged_contacts(pieces) & ((first != second) | snapped)
