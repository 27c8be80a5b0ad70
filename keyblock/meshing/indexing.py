"""Arithmetic on indices."""

import numpy as np

from keyblock.arrays import Floats, Ints


def edge_keys(first: Ints, second: Ints) -> Ints:
    """One int64 for each edge, whichever way it runs."""
    return np.minimum(first, second) << 32 | np.maximum(first, second)


def scrambled(key: Ints, values: Floats) -> Ints:
    """A 64-bit hash of an earlier one and these values, rounded to whole numbers."""
    mixed = key.astype(np.uint64)  # a signed shift would mix k and -k - 1 alike
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return mixed.view(np.int64) + np.rint(values).astype(np.int64)


def compacted(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Without the vertices that no face uses."""
    used, place = np.unique(faces, return_inverse=True)
    return vertices[used], place.reshape(-1, 3)
