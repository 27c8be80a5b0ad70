"""Join cells into blocks across intact rock, and measure each block from the faces that bound it."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.cutter.cell_faces import FLAGS, FLIPPED, INNER, NODE, OUTER, CellFaces
from keyblock.core.arrays import Floats, Ints
from keyblock.core.parallel import in_threads, thread_shares
from keyblock.geometry.union_find import flatten, unite_all
from keyblock.jit import lean_kernel

# Columns of the running sums. The first three hold the apex.
_MOMENT, _VECTOR, _VOLUME, _SURFACE = 3, 6, 9, 10


class Measures(NamedTuple):
    volume: Floats
    centroid: Floats
    surface: Floats  # area
    gap: Floats  # the size of the sum of the area vectors, which is zero if the faces close


def merge_cells(batches: list[CellFaces], root: Ints, threads: int | None) -> list[tuple[int, int]]:
    """Replace the slots in the faces by blocks, and return the span of blocks in each batch."""
    for faces in batches:
        unite_all(root, faces.links)
    flatten(root)
    block = np.zeros(len(root), np.int32)
    in_threads(lambda faces: _mark_bounded(faces.rows, root, block), batches, threads)
    _number(root, block)
    return in_threads(lambda faces: renumber(faces.rows, block), batches, threads)


def measure_blocks(
    batches: list[CellFaces], planes: Floats, held: list[tuple[int, int]], threads: int | None
) -> Measures:
    count = max((high for _, high in held), default=0)
    sums = np.zeros((count, _SURFACE + 1))
    measures = Measures(np.empty(count), np.empty((count, 3)), np.empty(count), np.empty(count))

    def add(span: tuple[int, int]) -> None:
        """Fill in the measures of a span of blocks.

        Each block is summed by one thread, in one order, so rounding does not depend on the number of threads.
        """
        for faces, (low, high) in zip(batches, held, strict=True):
            if low < span[1] and high > span[0]:
                _add_pyramids(faces.rows, faces.sizes, planes, span, sums)
        _finish(sums, span, measures)

    in_threads(add, thread_shares(count, threads), threads)
    return measures


@lean_kernel
def _mark_bounded(rows: Ints, root: Ints, marks: Ints) -> None:
    for face in range(len(rows)):
        for column in range(INNER, OUTER + 1):
            if rows[face, column] >= 0 and not marks[root[rows[face, column]]]:
                marks[root[rows[face, column]]] = 1


@lean_kernel
def _number(root: Ints, block: Ints) -> None:
    count = 0
    for slot in range(len(root)):
        if root[slot] != slot:
            block[slot] = block[root[slot]]
        elif block[slot]:
            block[slot] = count
            count += 1


@lean_kernel
def renumber(rows: Ints, new: Ints) -> tuple[int, int]:
    """Replace each face's INNER and OUTER by their `new` numbers, and return a span that holds all of those."""
    low, high = len(new), 0
    for face in range(len(rows)):
        for column in range(INNER, OUTER + 1):
            if rows[face, column] >= 0:
                rows[face, column] = block = new[rows[face, column]]
                low, high = min(low, block), max(high, block + 1)
    return low, high


@lean_kernel
def _add_pyramids(rows: Ints, sizes: Floats, planes: Floats, span: tuple[int, int], sums: Floats) -> None:
    """Add each face's pyramid to the `sums` of those of its blocks that are in `span`.

    Each block is the sum of the pyramids from its faces to an apex on its own surface, which keeps digits.
    """
    for face in range(len(rows)):
        if rows[face, INNER] == rows[face, OUTER]:
            continue  # a joint that ends inside the block
        node, area = rows[face, NODE], sizes[face, 3]
        signed = area if rows[face, FLAGS] & FLIPPED else -area
        for column in range(INNER, OUTER + 1):
            block = rows[face, column]
            signed = -signed
            if not span[0] <= block < span[1]:
                continue
            if sums[block, _SURFACE] == 0:
                sums[block, 0], sums[block, 1], sums[block, 2] = sizes[face, 0], sizes[face, 1], sizes[face, 2]
            volume = 0.0
            for axis in range(3):
                volume += signed * planes[node, axis] * (sizes[face, axis] - sums[block, axis]) / 3
            for axis in range(3):
                sums[block, _MOMENT + axis] += 0.75 * volume * (sizes[face, axis] - sums[block, axis])
                sums[block, _VECTOR + axis] += signed * planes[node, axis]
            sums[block, _VOLUME] += volume
            sums[block, _SURFACE] += area


@lean_kernel
def _finish(sums: Floats, span: tuple[int, int], measures: Measures) -> None:
    for block in range(span[0], span[1]):
        volume, gap = sums[block, _VOLUME], 0.0
        for axis in range(3):
            offset = sums[block, _MOMENT + axis] / volume if volume > 0 else 0.0
            measures.centroid[block, axis] = sums[block, axis] + offset
            gap += sums[block, _VECTOR + axis] ** 2
        measures.volume[block], measures.surface[block] = volume, sums[block, _SURFACE]
        measures.gap[block] = math.sqrt(gap)
