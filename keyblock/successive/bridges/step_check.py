"""A warning for rock that stands only because two joints miss each other's plane by less than can be measured."""

from collections.abc import Iterator

import numpy as np

from keyblock.blocks.block_notices import about_pieces
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import has_bridges
from keyblock.blocks.bridges.pieces import blocks_at
from keyblock.blocks.bridges.steps import without_steps
from keyblock.blocks.cutting import cut
from keyblock.core import progress
from keyblock.core.arrays import Flags
from keyblock.core.errors import GeometryError, InputError, point_text
from keyblock.core.notices import Code, Notice
from keyblock.core.wording import first_few, volume_text
from keyblock.joints.sources import joints_of, with_joints
from keyblock.model.model import Model
from keyblock.successive.bridges.breaking import PieceFailure
from keyblock.successive.bridges.checks import in_strong_rock
from keyblock.successive.driver import FollowedFailure, follow_failure
from keyblock.successive.failure import HELD

_MINOR = 0.01  # of the volume that falls: moving joints changes it a little anyway


def step_notices(
    model: Model, found: FollowedFailure, strong: PieceFailure | None, threads: int | None
) -> Iterator[Notice]:
    """Yield a notice if more would fall were the joints that nearly share a plane to lie in it, or if that check fails.

    The analysis is repeated with such joints in one plane, if there are any.
    """
    analysis = model.analysis
    if not has_bridges(model) or found.failure.by_rule or found.failure.marked(HELD).any():
        return
    given = analysis.bridge_length or 0.25, found.blocks.tolerance, analysis.surface_tolerance
    joints, moved = without_steps(joints_of(model), *given)
    if not len(moved):
        return
    flush = with_joints(model, joints)
    try:
        with progress.stage("Checking steps between joints"), progress.listening(None):
            again = follow_failure(flush, cut(flush, threads=threads), threads)
            pieces, falls = _fallen(again, in_strong_rock(flush, again, threads))
    except (InputError, GeometryError):
        text = f"rock between joints that nearly share a plane is taken to hold, unchecked: {first_few(moved)}"
        yield Notice(Code.STEP_UNCHECKED, text)
        return
    if not falls.any():
        return
    known, fell = _fallen(found, strong)
    volume, centroid = pieces.volume[falls], pieces.centroid[falls]
    block = blocks_at(known, centroid)
    more = volume * ((block >= 0) & ~fell[block])
    if more.sum() > max(_MINOR * volume.sum(), analysis.minimum_block_volume):
        text = (
            f"{volume_text(more.sum())} more would fall, the most at "
            f"{point_text((centroid[np.argmax(more)] + pieces.origin).round(1))}, if joints within surface_tolerance "
            "of one plane lay in it; a rock bridge cannot break across a step, however small. If they are one joint "
            f"plane, give them as such. The joints off the plane: {first_few(moved)}"
        )
        run = strong or found.pieces
        block_of = np.full(len(pieces), -1)
        block_of[falls] = run.cut.block[block] if run else block
        yield about_pieces(Notice(Code.STEP, text), pieces, np.flatnonzero(falls)[more > 0], block_of)


def _fallen(found: FollowedFailure, strong: PieceFailure | None) -> tuple[Blocks, Flags]:
    """Return the pieces, or blocks, and which of them fail or are warned of."""
    if (run := strong or found.pieces) is None:
        return found.blocks, found.failure.failure_iteration > 0
    return run.cut.pieces, run.further | (found.failure.failure_iteration[run.cut.block] > 0)
