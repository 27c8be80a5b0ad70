"""Arithmetic on indices."""

import numpy as np

from keyblock.arrays import Floats, Ints


def ranges(start: Ints, sizes: Ints) -> Ints:
    """start[0], start[0] + 1, ... for sizes[0] steps, and so on for each."""
    return np.repeat(start - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


def edge_keys(first: Ints, second: Ints) -> Ints:
    """One int64 for each edge, whichever way it runs."""
    return np.minimum(first, second) << 32 | np.maximum(first, second)


def compacted(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Without the vertices that no face uses."""
    used, place = np.unique(faces, return_inverse=True)
    return vertices[used], place.reshape(-1, 3)
