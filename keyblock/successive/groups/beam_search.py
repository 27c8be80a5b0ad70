"""Small groups, grown a block at a time where a minimum cut cannot be trusted to find them.

A bolt holds a block but not a group that takes in its anchor. So forces on bolted blocks do not add up to those on
their groups, and a search that weights each block alone can pass over the group that fails. It can also where
branching has run out.
"""

from collections.abc import Callable

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.successive.groups.block_sets import BlockSets
from keyblock.successive.groups.links import Links

_LARGEST = 8  # blocks in a group
_KEPT = 4  # the weakest groups of each size that grow on from each seed


def beam_search(
    links: Links, loose: Flags, removable: Flags, doubtful: Flags, evaluate: Callable[[BlockSets], Floats]
) -> None:
    """Give `evaluate`, which returns factors of safety, the groups that grow from removable blocks.

    They start in or beside the `doubtful` rock.
    """
    around = np.flatnonzero(doubtful & loose)
    near = np.union1d(around, _neighbours(links, loose, around)[1])
    seed = near[removable[near]]
    groups = seed[:, None]
    mixer = np.random.default_rng(0).integers(1 << 58, size=len(loose))  # sums of these tell groups apart
    for size in range(2, _LARGEST + 1):
        member, other = _neighbours(links, loose, groups.ravel())
        parent = member // (size - 1)
        new = (groups[parent] != other[:, None]).all(axis=1)
        seed, groups = seed[parent[new]], np.column_stack([groups[parent[new]], other[new]])
        if not len(groups):
            return
        _, first, same = np.unique(mixer[groups].sum(axis=1), return_index=True, return_inverse=True)
        members = groups[first].astype(np.int32).ravel()
        factor = evaluate(BlockSets(size * np.arange(len(first) + 1), members, np.zeros(len(first), np.int64)))[same]
        once = np.unique(seed * len(first) + same, return_index=True)[1]
        order = once[np.lexsort((factor[once], seed[once]))]  # locked groups, with a factor of NaN, come last
        kept = order[np.arange(len(order)) - np.searchsorted(seed[order], seed[order]) < _KEPT]
        seed, groups = seed[kept], groups[kept]


def _neighbours(links: Links, loose: Flags, blocks: Ints) -> tuple[Ints, Ints]:
    """Return pairs of a position in `blocks` and a loose block that it touches."""
    own, offsets = expand(links.start, blocks)
    place, other = np.repeat(np.arange(len(blocks)), np.diff(offsets)), links.other[own]
    kept = loose[other] & (other != blocks[place])
    return place[kept], other[kept]
