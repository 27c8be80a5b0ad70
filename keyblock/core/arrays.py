"""Names for array types, and indexing into ragged arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def ranges(start: Ints, sizes: Ints) -> Ints:
    """Return start[0], start[0] + 1, ... for sizes[0] steps, and so on for each."""
    return np.repeat(start - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


def expand(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return the items of these rows of a ragged array, and the offsets of the rows among them."""
    sizes = start[rows + 1] - start[rows]
    return ranges(start[rows], sizes), np.concatenate([[0], np.cumsum(sizes)])


def join_starts(starts: Sequence[Ints]) -> Ints:
    """Return the offsets into arrays laid end to end, from the offsets into each."""
    shifts = np.cumsum([0, *(start[-1] for start in starts)])
    return np.concatenate([*(start[:-1] + shift for start, shift in zip(starts, shifts, strict=False)), shifts[-1:]])
