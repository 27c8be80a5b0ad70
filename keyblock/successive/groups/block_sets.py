"""Sets of blocks, stored end to end."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Ints, join_starts
from keyblock.jit import lean_kernel
from keyblock.successive.groups.links import Links


class BlockSets(NamedTuple):
    """Set i is members[start[i]:start[i + 1]]."""

    start: Ints  # int64
    members: Ints  # int32
    trial: Ints  # int64: the trial direction along which it can move


def room_for_sets(members: int) -> BlockSets:
    """Return an empty store for kernels to fill. Sets of one block are not kept."""
    start = np.empty(members // 2 + 2, np.int64)
    start[0] = 0
    return BlockSets(start, np.empty(members, np.int32), np.empty(len(start), np.int64))


def filled(store: BlockSets, count: int) -> BlockSets:
    """Return a copy of the first `count` sets."""
    return BlockSets(
        store.start[: count + 1].copy(), store.members[: store.start[count]].copy(), store.trial[:count].copy()
    )


def choose(sets: BlockSets, chosen: Flags) -> BlockSets:
    sizes = np.diff(sets.start)
    start = np.concatenate([sets.start[:1], np.cumsum(sizes[chosen])])
    return BlockSets(start, sets.members[np.repeat(chosen, sizes)], sets.trial[chosen])


def holds_any(sets: BlockSets, flagged: Flags) -> Flags:
    """Return which sets have a flagged block."""
    return np.logical_or.reduceat(flagged[sets.members], sets.start[:-1])


def joined(first: BlockSets, *others: BlockSets) -> BlockSets:
    starts, members, trials = zip(first, *others, strict=True)
    return BlockSets(join_starts(starts), np.concatenate(members), np.concatenate(trials))


def part_of(sets: BlockSets, first: int, last: int) -> BlockSets:
    start = sets.start[first : last + 1]
    return BlockSets(start - start[0], sets.members[start[0] : start[-1]], sets.trial[first:last])


def even_spans(sets: BlockSets, count: int) -> list[tuple[int, int]]:
    """Return at most `count` spans of the sets, with about as many members in each."""
    ends = np.searchsorted(sets.start, np.arange(1, count) * sets.start[-1] / count)
    return list(pairwise(sorted({0, *ends.tolist(), len(sets.trial)}))) or [(0, 0)]


@lean_kernel
def gather_connected(links: Links, unclaimed: Flags, seed: int, members: Ints, size: int) -> int:
    """Append to members[:size] the seed and all unclaimed blocks that it reaches, claiming them. Return the size."""
    head, members[size], unclaimed[seed] = size, seed, False
    size += 1
    while head < size:
        block = members[head]
        head += 1
        for link in range(links.start[block], links.start[block + 1]):
            other = links.other[link]
            if unclaimed[other]:
                members[size], unclaimed[other] = other, False
                size += 1
    return size
