"""Scars: failed rock that is connected through its contacts, in whatever order it left."""

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.polygons import sum_by
from keyblock.geometry.union_find import lowest_linked


def connected_rock(first: Ints, second: Ints, chosen: Flags) -> Ints:
    """Return a label from 0 for each connected part of the chosen blocks, and -1 for the others.

    `first` and `second` are the blocks of each contact.
    """
    label = np.full(len(chosen), -1)
    if chosen.any():
        joined = chosen[first] & chosen[second]
        root = lowest_linked(len(chosen), first[joined], second[joined])
        label[chosen] = (np.cumsum(chosen & (root == np.arange(len(root)))) - 1)[root[chosen]]
    return label


def scar_volumes(first: Ints, second: Ints, failed: Flags, volume: Floats) -> Floats:
    """Return the volume of each failed block's scar, and 0 for the other blocks."""
    scar = connected_rock(first, second, failed) + 1
    return sum_by(scar, volume * failed, 1)[scar]
