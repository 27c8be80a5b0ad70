"""Notices about some of the blocks."""

from dataclasses import replace

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Ints
from keyblock.core.errors import counted
from keyblock.core.notices import MOST_BLOCKS, Notice
from keyblock.core.wording import volume_text


def about(notice: Notice, blocks: Blocks, ids: Ints, listing: str = "") -> Notice:
    """Return the notice with these blocks, their volume and their place. A `listing` of ids ends its text."""
    ids = largest_first(blocks, ids)
    return replace(
        notice,
        text=notice.text + listing,
        blocks=tuple(ids[:MOST_BLOCKS].tolist()),
        block_count=len(ids),
        volume=float(blocks.volume[ids].sum()),
        point=tuple((blocks.centroid[ids[0]] + blocks.origin).tolist()),
        _references=listing or notice._references,
    )


def about_pieces(notice: Notice, pieces: Blocks, chosen: Ints, block_of: Ints) -> Notice:
    """Return the notice with the volume and the place of these pieces, and the blocks that they are part of."""
    ids = tuple(dict.fromkeys(block_of[largest_first(pieces, chosen)].tolist()))
    return replace(about(notice, pieces, chosen), blocks=ids[:MOST_BLOCKS], block_count=len(ids))


def largest_first(blocks: Blocks, ids: Ints) -> Ints:
    return ids[np.argsort(-blocks.volume[ids], kind="stable")]


def amount_text(blocks: Blocks, ids: Ints) -> str:
    """Return the blocks' volume and number as text, such as "12.5 m³ in 3 blocks"."""
    return f"{volume_text(blocks.volume[ids].sum())} in {counted(len(ids), 'block')}"
