"""Sets of items that links join. In `root` each item points to a lower one of its set, and the lowest to itself."""

import numpy as np

from keyblock.core.arrays import Ints
from keyblock.jit import inline_kernel, int64, lean_kernel


def lowest_linked(count: int, first: Ints, second: Ints) -> Ints:
    """Return, for each of `count` items, the lowest to which the links join it."""
    root = np.arange(count, dtype=np.int32)
    unite_all(root, np.column_stack([first, second]).astype(np.int32, order="C"))
    flatten(root)
    return root


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Return a label from 0 for each of `count` items, the same for items that the links join."""
    root = lowest_linked(count, first, second)
    return (np.cumsum(root == np.arange(count)) - 1)[root]


@lean_kernel
def unite_all(root: Ints, links: Ints) -> None:
    for link in range(len(links)):
        unite(root, int64(links[link, 0]), int64(links[link, 1]))


@lean_kernel
def flatten(root: Ints) -> None:
    for item in range(len(root)):
        root[item] = root[root[item]]


@inline_kernel
def find(root: Ints, item: int) -> int:
    """Return the lowest item of the set, and halve the path to it on the way.

    Halving never moves an item to another set, so threads may do it at once.
    """
    while root[item] != item:
        above = int64(root[root[item]])
        if above != root[item]:
            root[item] = above
        item = above
    return item


@lean_kernel
def unite(root: Ints, first: int, second: int) -> None:
    first, second = find(root, first), find(root, second)
    root[max(first, second)] = min(first, second)
