"""Which boxes overlap: a binary tree of bounding boxes in Morton order. A box is a row of low x, y, z, high x, y, z."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.jit import inline_kernel, lean_kernel

_BATCH = 2_000_000  # pairs at a time
FAR = 1e30  # an open side of a box; unlike infinity, it leaves the box a centre


class BoxTree(NamedTuple):
    nodes: Floats  # node i bounds nodes 2 i and 2 i + 1; the second half are the leaves
    order: Ints  # the box in each leaf


def box_tree(boxes: Floats) -> BoxTree:
    order = np.arange(len(boxes))
    if len(boxes) > 16:
        middles = boxes[:, :3] + boxes[:, 3:]
        middles -= middles.min(axis=0)
        order = np.argsort(morton_codes(middles * (1023 / (middles.max() or 1))), kind="stable")
    return BoxTree(nodes_over(boxes[order]), order)


def nodes_over(boxes: Floats) -> Floats:
    """Return the nodes of a tree whose leaves are these boxes, in the order given."""
    leaves = 1 << max(len(boxes) - 1, 0).bit_length()
    nodes = np.empty((2 * leaves, 6))
    nodes[leaves : leaves + len(boxes)] = boxes
    nodes[0] = nodes[leaves + len(boxes) :] = [np.inf] * 3 + [-np.inf] * 3
    _bound_children(nodes)
    return nodes


def morton_codes(cells: Floats | Ints) -> Ints:
    """Return the place along a Z-order curve of each cell (n, 2 or 3) of a grid.

    Indices are below 2²⁰ and rounded down.
    """
    cells = np.ascontiguousarray(cells, np.int32)
    # Bit i of a byte moves to bit i × the number of axes.
    spread = (np.arange(256)[:, None] >> np.arange(8) & 1) @ (1 << cells.shape[1] * np.arange(8))
    codes = np.empty(len(cells), np.int64)
    _interleave(cells, spread, codes)
    return codes


def overlapping(tree: BoxTree, boxes: Floats, margin: float) -> tuple[Ints, Ints]:
    """Return each pair of one of `boxes` and one of the tree's that come within `margin`, in the order of `boxes`."""
    room = 4 * len(boxes) + 1024
    while True:
        query, leaf = np.empty(room, np.int64), np.empty(room, np.int64)
        count = _search(tree.nodes, np.ascontiguousarray(boxes), float(margin), query, leaf)
        if count <= room:
            return query[:count], tree.order[leaf[:count]]
        room = count


def overlaps_in_plan(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yield the pairs of a box and an other box that overlap in x and y, in batches that fit in memory."""
    if not len(other_low):
        return
    plan = np.array([1.0, 1.0, 0.0])
    tree = box_tree(boxes_around(other_low * plan, other_high * plan))
    start, step = 0, max(1, _BATCH // len(other_low))
    while start < len(low):
        rows = slice(start, start + step)
        box, other = overlapping(tree, boxes_around(low[rows] * plan, high[rows] * plan), 0.0)
        yield start + box, other
        start += step
        step = int(np.clip(step * _BATCH / 4 / max(len(box), 1), 1, min(4 * step, 200_000)))


def boxes_around(first: Floats, second: Floats) -> Floats:
    return np.hstack([np.minimum(first, second), np.maximum(first, second)])


@inline_kernel
def node_after(node: int) -> int:
    """Return the node that a search visits once it is done with this one's branch, or 0 at the end."""
    while node & 1:  # climb out of right children
        node >>= 1
    return node + (node > 0)


@lean_kernel
def _interleave(cells: Ints, spread: Ints, codes: Ints) -> None:
    axes = cells.shape[1]
    for row in range(len(codes)):
        code = 0
        for axis in range(axes):
            index = cells[row, axis]
            low, middle, high = spread[index & 255], spread[index >> 8 & 255], spread[index >> 16 & 255]
            code |= (low | middle << 8 * axes | high << 16 * axes) << axis
        codes[row] = code


@lean_kernel
def _bound_children(nodes: Floats) -> None:
    for node in range(len(nodes) // 2 - 1, 0, -1):
        for axis in range(3):
            nodes[node, axis] = min(nodes[2 * node, axis], nodes[2 * node + 1, axis])
            nodes[node, axis + 3] = max(nodes[2 * node, axis + 3], nodes[2 * node + 1, axis + 3])


@lean_kernel
def _search(nodes: Floats, boxes: Floats, margin: float, query: Ints, leaf: Ints) -> int:
    """Write the pairs of a box and a leaf that meet, and return their number, which may exceed the room for them."""
    leaves = len(nodes) // 2
    count = 0
    for box in range(len(boxes)):
        node = 1
        while node:
            meets = True
            for axis in range(3):
                meets &= nodes[node, axis] <= boxes[box, axis + 3] + margin
                meets &= nodes[node, axis + 3] >= boxes[box, axis] - margin
            if meets and node < leaves:
                node *= 2
                continue
            if meets:
                if count < len(query):
                    query[count], leaf[count] = box, node - leaves
                count += 1
            node = node_after(node)
    return count
