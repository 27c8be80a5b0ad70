"""Warnings of rock bridges that are too small to trust."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from keyblock.blocks.block_notices import about_pieces
from keyblock.blocks.bridges.pieces import bridged_contacts
from keyblock.core.arrays import Flags
from keyblock.core.errors import GeometryError, InputError, counted, point_text
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.wording import first_few, volume_text
from keyblock.equilibrium.margins import Margins
from keyblock.model.model import Model
from keyblock.successive.bridges.breaking import PieceFailure
from keyblock.successive.bridges.checks import STRONG_ROCK, in_bending, in_strong_rock, with_blocks_first
from keyblock.successive.bridges.nearly_formed import find_nearly_formed, over_members
from keyblock.successive.bridges.step_check import step_notices
from keyblock.successive.bridges.tables import (
    AT_RISK,
    BridgeFindings,
    bridge_tables,
)
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.stages import StartingRock


def report_bridges(
    model: Model, start: StartingRock, found: FollowedFailure, margins: Margins | None, threads: int | None
) -> tuple[BridgeFindings | None, list[Notice]]:
    """Return the tables of nearly formed blocks, and notices of what would fail besides."""
    notices: list[Notice] = []
    try:
        strong = in_strong_rock(model, found, threads)
    except (InputError, GeometryError) as error:  # a check that nobody asked for must not cost the result
        strong, text = None, f"rock bridges are taken to hold, unchecked: with joints extended, {error}"
        notices.append(Notice(Code.BRIDGE_UNCHECKED, text))
    tables = bridge_tables(model, found, strong, margins)
    notices += _bridge_notices(found, strong, tables)
    notices += _order_notices(
        found, with_blocks_first(model, start, found, threads), model.analysis.minimum_block_volume
    )
    notices += step_notices(model, found, strong, threads)
    bent = in_bending(model, found, threads)
    notices += _bending_notices(bent, model.analysis.minimum_block_volume)
    notices += _undecided_notices(found, bent or found.pieces)
    return tables, notices


def _bridge_notices(
    found: FollowedFailure, strong: PieceFailure | None, tables: BridgeFindings | None
) -> Iterator[Notice]:
    pieces = strong or found.pieces
    if pieces is None or tables is None or not (risky := tables.nearly_formed["status"] == AT_RISK).any():
        return
    largest = tables.nearly_formed[int((risky * tables.nearly_formed["volume"]).argmax())]
    volume = volume_text(pieces.cut.pieces.volume[pieces.further].sum())
    which = (
        f"; nearly_formed.csv lists {counted(risky.sum(), 'block')} as {AT_RISK}, "
        f"the largest at {point_text(round(largest[axis], 1) for axis in 'xyz')}"
    )
    if strong is None:
        text = f"in another order of failure, rock bridges break and {volume} more falls{which}"
        notice = Notice(Code.BRIDGE_ORDER, text)
    else:
        cohesion, tensile = STRONG_ROCK["cohesion"] / 1000, STRONG_ROCK["tensile_strength"] / 1000
        message = (
            f"rock bridges are taken to hold, but even at a cohesion of {cohesion:g} MPa and a tensile strength "
            f"of {tensile:g} MPa some break and {volume} more falls{which}. Give the rock's cohesion, "
            "friction_angle and tensile_strength to let them break"
        )
        notice = notice_at("[[rock]]", Code.BRIDGE, message)
    yield _about(replace(notice, _references=which), pieces, pieces.further)


def _order_notices(found: FollowedFailure, spared: Flags, minimum_volume: float) -> Iterator[Notice]:
    """Yield a notice of the pieces that stand only because others broke off first."""
    if found.pieces and spared.any() and (volume := found.pieces.cut.pieces.volume[spared].sum()) >= minimum_volume:
        text = (
            f"{volume_text(volume)} stands only because rock beside it breaks its bridges and leaves first; if those "
            "bridges held for longer, it would fail too"
        )
        notice = _about(Notice(Code.BRIDGE_SPARED, text), found.pieces, spared)
        listing = f". The blocks, largest first: {first_few(notice.blocks, 10)}"
        yield replace(notice, text=text + listing, _references=listing)


def _about(notice: Notice, run: PieceFailure, chosen: Flags) -> Notice:
    return about_pieces(notice, run.cut.pieces, np.flatnonzero(chosen), run.cut.block)


def _bending_notices(bent: PieceFailure | None, minimum_volume: float) -> Iterator[Notice]:
    """Yield a notice of what fails in the run of `in_bending`."""
    if bent is None:
        return
    pieces = bent.cut.pieces
    near = find_nearly_formed(bent.problem, bent.failure, None, pieces.volume, bent.further)
    if (volume := near.volume * near.failed * near.by_equilibrium).max(initial=0) > minimum_volume:
        centroid = over_members(near.bodies, pieces.volume[:, None] * pieces.centroid)[volume.argmax()] / volume.max()
        text = (
            f"{volume_text(pieces.volume[bent.further].sum())} more would fail if rock bridges could break in bending, "
            f'the most at {point_text((centroid + pieces.origin).round(1))}; set equilibrium = "on" in [analysis]'
        )
        yield _about(Notice(Code.BRIDGE_BENDING, text), bent, bent.further)


def _undecided_notices(found: FollowedFailure, run: PieceFailure | None) -> Iterator[Notice]:
    """Yield a notice of undecided pieces with bridges, unless their blocks are undecided and so have one already."""
    if run is None or run.check is None:
        return
    pieces, block = run.cut
    undecided = run.check.undecided & (run.failure.failure_iteration == 0)
    if found.check:
        undecided &= ~found.check.undecided[block]
    bridged = bridged_contacts(pieces)
    undecided &= np.isin(np.arange(len(pieces)), [pieces.contacts.first[bridged], pieces.contacts.second[bridged]])
    if undecided.any():
        place = pieces.centroid[(undecided * pieces.volume).argmax()] + pieces.origin
        text = (
            f"equilibrium is undecided for {volume_text(pieces.volume[undecided].sum())} on rock bridges, which may "
            f"break in bending; the most is at {point_text(place.round(1))}"
        )
        yield _about(Notice(Code.BRIDGE_UNDECIDED, text), run, undecided)
