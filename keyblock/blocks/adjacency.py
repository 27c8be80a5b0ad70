"""From rows that name two blocks to the rows of each block."""

from typing import Any, NamedTuple

import numpy as np

from keyblock.core.arrays import Ints
from keyblock.jit import inline_kernel, lean_kernel


class Rows(NamedTuple):
    """Block b has rows[start[b]:start[b + 1]], in ascending order."""

    start: Ints  # int64
    rows: Ints  # int32


def other_block(links: Any, row: Any, block: Any) -> Any:
    """Return the block at the far end of a row of `links`, which has a `first` and a `second`. It takes arrays too."""
    return links.first[row] + links.second[row] - block


block_beyond = inline_kernel(other_block)  # the same, for kernels


def rows_by_block(first: Ints, second: Ints, block_count: int) -> Rows:
    """Return the rows of each block. A row is listed under both of its blocks, and a negative entry names no block."""
    start = np.zeros(block_count + 2, np.int64)
    rows = np.empty(np.count_nonzero(first >= 0) + np.count_nonzero(second >= 0), np.int32)
    _counting_sort(first, second, start, rows)
    return Rows(start[:-1], rows)


@lean_kernel
def _counting_sort(first: Ints, second: Ints, start: Ints, rows: Ints) -> None:
    for row in range(len(first)):
        for block in (first[row], second[row]):
            if block >= 0:
                start[block + 2] += 1
    for block in range(2, len(start)):
        start[block] += start[block - 1]
    for row in range(len(first)):
        for block in (first[row], second[row]):
            if block >= 0:
                rows[start[block + 1]] = row
                start[block + 1] += 1
