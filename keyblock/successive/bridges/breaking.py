"""Which rock bridges break: the pieces of the extended cut are analysed as blocks are, with bridges between them."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.bridges.extended_cut import has_bridges
from keyblock.blocks.bridges.pieces import ExtendedCut, bridged_contacts
from keyblock.core.arrays import Flags
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.margins import Margins
from keyblock.kinematics.problem import Problem
from keyblock.model.model import Model
from keyblock.successive.failure import HELD, Failure
from keyblock.successive.further import run_further
from keyblock.successive.groups.search import Effort


class PieceFailure(NamedTuple):
    """An analysis of the pieces, which goes on from some state of the blocks."""

    cut: ExtendedCut  # with those blocks
    problem: Problem
    failure: Failure
    further: Flags  # the pieces that fail, although their blocks had not
    check: EquilibriumCheck | None = None
    margins: Margins | None = None  # see `with_piece_margins`


def bridges_can_break(model: Model) -> bool:
    return any(layer.cohesion is not None for layer in model.rock) and has_bridges(model)


def resume_on_pieces(
    model: Model,
    cut: ExtendedCut,
    problem: Problem,
    before: Failure,
    threads: int | None,
    *,
    equilibrium: bool,
    effort: Effort,
) -> PieceFailure:
    """Return the failure of the pieces, once those of the blocks in `before` have left or are held with them."""
    start, held = before.failure_iteration[cut.block], before.marked(HELD)[cut.block]
    equilibrium = equilibrium and bool(bridged_contacts(cut.pieces).any())
    run = run_further(model, cut.pieces, problem, start, held, threads, equilibrium=equilibrium, effort=effort)
    failure = run.failure()
    return PieceFailure(cut, problem, failure, (failure.failure_iteration > 0) & (start == 0), run.equilibrium)


def broken_bridges(run: PieceFailure) -> Flags:
    """Return which bridges break: those around the bodies that fail further, and those that a mechanism snaps."""
    pieces, failure, count = run.cut.pieces, run.failure, len(run.further)
    body = np.where(failure.group >= 0, count + failure.group, np.arange(count))
    if run.check:
        body = np.where(failure.mechanism >= 0, -2 - failure.mechanism, body)
    body[~run.further] = -1
    first, second = body[pieces.contacts.first], body[pieces.contacts.second]
    snapped = run.check.snapped & (first < -1) if run.check else False
    return bridged_contacts(pieces) & ((first != second) | snapped)
