"""The rock from which an analysis starts: all of it, or what the earlier stages of an excavation have left."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import extended_cut, split_blocks, unsplit
from keyblock.blocks.bridges.pieces import ExtendedCut, blocks_holding, relabel
from keyblock.core.arrays import Ints
from keyblock.model.model import Model
from keyblock.successive.bridges.breaking import bridges_can_break
from keyblock.successive.failure import FELL_EARLIER, Failure, no_failure


class StartingRock(NamedTuple):
    blocks: Blocks
    cut: ExtendedCut | None  # their pieces, if bridges can break
    failure: Failure  # what has left already
    parent: Ints  # the block of the stage before that each was part of, if that one fell; else -1


def whole_rock(model: Model, blocks: Blocks, threads: int | None) -> StartingRock:
    """Return the rock before anything has left, with all bridges whole."""
    blocks = unsplit(model, blocks, threads)
    cut = extended_cut(model, blocks, threads) if bridges_can_break(model) else None
    return StartingRock(blocks, cut, no_failure(len(blocks)), np.full(len(blocks), -1, np.int32))


def without_fallen(rock: StartingRock, before: Blocks, failure: Failure) -> StartingRock:
    """Return the whole rock of a stage, less what had failed among the blocks of the stage `before`."""
    blocks, cut = rock.blocks, rock.cut
    if not failure.failure_iteration.any():
        return rock
    if cut is None:
        parent = _fallen_parents(blocks, before, failure)
    else:
        blocks, cut, parent = _without_broken_bridges(blocks, cut, _fallen_parents(cut.pieces, before, failure))
    failed_in = np.append(failure.failure_iteration, np.int32(0))[parent]
    imposed = np.where(failed_in > 0, FELL_EARLIER, 0).astype(np.int8)
    return StartingRock(
        blocks, cut, no_failure(len(blocks))._replace(failure_iteration=failed_in, imposed=imposed), parent
    )


def _fallen_parents(blocks: Blocks, before: Blocks, failure: Failure) -> Ints:
    """Return the block that each was part of before, if that one has fallen; else -1.

    Digging only takes rock away, so each block lies within a single one of the stage before.
    """
    parent, loose = np.full(len(blocks), -1), np.flatnonzero(~blocks.fixed)
    if len(loose):
        holder = blocks_holding(before, blocks, loose)
        parent[loose] = np.where((holder >= 0) & (failure.failure_iteration[holder] > 0), holder, -1)
    return parent


def _without_broken_bridges(whole: Blocks, cut: ExtendedCut, of_piece: Ints) -> tuple[Blocks, ExtendedCut, Ints]:
    """Split the blocks where their pieces have different fallen parents. Return the parent of each block too."""
    first, second = cut.pieces.contacts.first, cut.pieces.contacts.second
    label = relabel(cut, len(whole), of_piece[first] != of_piece[second])
    blocks = split_blocks(whole, cut.pieces, label) if label.max() >= len(whole) else whole
    parent, by_size = np.full(len(blocks), -1), np.argsort(cut.pieces.volume)
    parent[label[by_size]] = of_piece[by_size]
    return blocks, ExtendedCut(cut.pieces, label), np.where(blocks.fixed, -1, parent)
