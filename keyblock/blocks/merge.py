"""Join cells into blocks across intact rock, and measure each block from the pieces that bound it."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.blocks.pieces import FLAGS, FLIPPED, INNER, NODE, OUTER, Pieces
from keyblock.blocks.union_find import unite
from keyblock.jit import int64, lean_kernel
from keyblock.parallel import in_threads


class Measures(NamedTuple):
    volume: Floats
    centroid: Floats
    surface: Floats  # area
    gap: Floats  # the size of the sum of the area vectors, which is zero if the faces close


def merge_cells(batches: list[Pieces], root: Ints, threads: int | None) -> int:
    """Replace the slots in the pieces by blocks, and return their number."""
    for pieces in batches:
        _unite_all(root, pieces.links)
    _flatten(root)
    block = np.zeros(len(root), np.int32)
    in_threads(lambda pieces: _mark_bounded(pieces.rows, root, block), batches, threads)
    count = _number(root, block)
    in_threads(lambda pieces: renumber(pieces.rows, block), batches, threads)
    return count


def measure_blocks(batches: list[Pieces], planes: Floats, count: int) -> Measures:
    sums = np.zeros((count, 11))
    for pieces in batches:
        _add_pyramids(pieces.rows, pieces.sizes, planes, sums)
    apex, moment, vector, volume, surface = sums[:, :3], sums[:, 3:6], sums[:, 6:9], sums[:, 9], sums[:, 10]
    centroid = apex + moment / np.where(volume > 0, volume, np.inf)[:, None]
    return Measures(volume.copy(), centroid, surface.copy(), np.sqrt(np.einsum("ij,ij->i", vector, vector)))


@lean_kernel
def _unite_all(root: Ints, links: Ints) -> None:
    for link in range(len(links)):
        unite(root, int64(links[link, 0]), int64(links[link, 1]))


@lean_kernel
def _flatten(root: Ints) -> None:
    for slot in range(len(root)):
        root[slot] = root[root[slot]]


@lean_kernel
def _mark_bounded(rows: Ints, root: Ints, marks: Ints) -> None:
    for piece in range(len(rows)):
        for column in range(INNER, OUTER + 1):
            if rows[piece, column] >= 0 and not marks[root[rows[piece, column]]]:
                marks[root[rows[piece, column]]] = 1


@lean_kernel
def _number(root: Ints, block: Ints) -> int:
    count = 0
    for slot in range(len(root)):
        if root[slot] != slot:
            block[slot] = block[root[slot]]
        elif block[slot]:
            block[slot] = count
            count += 1
    return count


@lean_kernel
def renumber(rows: Ints, new: Ints) -> None:
    for piece in range(len(rows)):
        for column in range(INNER, OUTER + 1):
            if rows[piece, column] >= 0:
                rows[piece, column] = new[rows[piece, column]]


@lean_kernel
def _add_pyramids(rows: Ints, sizes: Floats, planes: Floats, sums: Floats) -> None:
    """Each block is the sum of the pyramids from its pieces to an apex on its own surface, which keeps digits."""
    for piece in range(len(rows)):
        if rows[piece, INNER] == rows[piece, OUTER]:
            continue  # a joint that ends inside the block
        node, area = rows[piece, NODE], sizes[piece, 3]
        signed = -area if rows[piece, FLAGS] & FLIPPED else area
        for column in range(INNER, OUTER + 1):
            block = rows[piece, column]
            if block < 0:
                continue
            if sums[block, 10] == 0:
                sums[block, 0], sums[block, 1], sums[block, 2] = sizes[piece, 0], sizes[piece, 1], sizes[piece, 2]
            volume = 0.0
            for axis in range(3):
                volume += signed * planes[node, axis] * (sizes[piece, axis] - sums[block, axis]) / 3
            for axis in range(3):
                sums[block, 3 + axis] += 0.75 * volume * (sizes[piece, axis] - sums[block, axis])
                sums[block, 6 + axis] += signed * planes[node, axis]
            sums[block, 9] += volume
            sums[block, 10] += area
            signed = -signed
