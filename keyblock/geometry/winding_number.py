"""Inside or outside a surface: the winding number of a point, from the triangles straight above it."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.box_tree import morton_codes, node_after, nodes_over
from keyblock.geometry.vector_arrays import unit
from keyblock.geometry.vectors import Vector, row_of
from keyblock.jit import int64, lean_kernel

_LEAF = 4  # triangles
_CROWDED = 50  # leaves whose boxes lie over one point, on average


class RayIndex(NamedTuple):
    """Triangles in Z-order as seen from above, with a box tree that has a few of them in each leaf."""

    vertices: Floats
    triangles: Ints  # int32, with their normals outward
    nodes: Floats
    strips: Floats  # of each node, if its triangles are needles: x, y, low and high of low ≤ (x, y) · p ≤ high
    outside: int  # the winding number where the ray crosses nothing


def index_triangles(vertices: Floats, triangles: Ints, outside: int) -> RayIndex:
    boxes = np.empty((-(-len(triangles) // _LEAF), 6))
    if len(triangles):
        cells = np.empty((len(triangles), 2), np.int32)
        _plan_cells(vertices, triangles, np.abs(vertices).max() or 1.0, cells)
        # Sorting codes that carry their rows is several times faster than argsort.
        codes = morton_codes(cells)
        codes <<= 28
        codes |= np.arange(len(codes))
        codes.sort()
        triangles = triangles.take(codes & 0xFFFFFFF, axis=0)
        _bound_leaves(vertices, triangles, boxes)
    nodes, strips = nodes_over(boxes), np.empty((0, 4))
    if len(boxes) > _CROWDED and _plan_area(boxes).sum() > _CROWDED * _plan_area(nodes[1]):
        strips = _strips(vertices[triangles, :2], len(nodes) // 2)
    return RayIndex(vertices, triangles, nodes, strips, outside)


def _plan_area(boxes: Floats) -> Floats:
    return (boxes[..., 3] - boxes[..., 0]) * (boxes[..., 4] - boxes[..., 1])


def _strips(corners: Floats, leaves: int) -> Floats:
    """Return for each node a strip along one of its needles that bounds the rest.

    The box of a slanting needle is nearly all empty.
    """
    edges = corners - np.roll(corners, 1, axis=1)
    along = edges[np.arange(len(edges)), (edges * edges).sum(axis=2).argmax(axis=1)]
    across, strips = unit(along[:, ::-1] * [1, -1]), np.zeros((2 * leaves, 4))
    margin, first = 1e-12 * abs(corners).max(), leaves
    while first:
        size = _LEAF * leaves // first
        start = np.arange(0, len(corners), size)
        normal = across[(start + np.minimum(start + size, len(corners))) // 2]
        a, b, c = np.einsum("tcx,tx->ct", corners, normal[np.arange(len(corners)) // size])
        low = np.minimum.reduceat(np.minimum(np.minimum(a, b), c), start) - margin
        high = np.maximum.reduceat(np.maximum(np.maximum(a, b), c), start) + margin
        strips[first : first + len(start)] = np.column_stack([normal, low, high])
        first //= 2
    return strips


def winding_numbers(vertices: Floats, faces: Ints, points: Floats) -> Ints:
    """Return, for each point, the number of triangles straight above it that face up, less those that face down."""
    # An odd nudge keeps the points off the edges of regular meshes.
    nudge = np.array([1, np.sqrt(2), 0]) * 1e-9 * np.ptp(vertices, axis=0).max()
    index = index_triangles(vertices - vertices[0], faces.astype(np.int32), 0)
    winding = np.empty(len(points), np.int64)
    _wind_each(index, points - vertices[0] + nudge, winding)
    return winding


@lean_kernel
def winding_number(index: RayIndex, point: Vector) -> int:
    """Return the winding number of a point, which is at least 1 inside."""
    x, y, z = point
    nodes, strips, leaves = index.nodes, index.strips, len(index.nodes) // 2
    total, node = index.outside, 1
    while node:
        over = nodes[node, 0] <= x <= nodes[node, 3] and nodes[node, 1] <= y <= nodes[node, 4] and z < nodes[node, 5]
        if over and len(strips):
            over = strips[node, 2] <= strips[node, 0] * x + strips[node, 1] * y <= strips[node, 3]
        if over:
            if node < leaves:
                node *= 2
                continue
            for triangle in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, len(index.triangles))):
                total += _crossing(index.vertices, index.triangles, triangle, point)
        node = node_after(node)
    return total


@lean_kernel
def _wind_each(index: RayIndex, points: Floats, winding: Ints) -> None:
    for row in range(len(points)):
        winding[row] = winding_number(index, row_of(points, row))


@lean_kernel
def _plan_cells(vertices: Floats, triangles: Ints, reach: float, cells: Ints) -> None:
    """Fill `cells` with the cell that holds each triangle's middle, in a grid of 2¹⁶ by 2¹⁶ from −reach to reach."""
    for triangle in range(len(triangles)):
        a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        for axis in range(2):
            share = (vertices[a, axis] + vertices[b, axis] + vertices[c, axis]) / (6 * reach) + 0.5
            cells[triangle, axis] = int(share * 65535)


@lean_kernel
def _bound_leaves(vertices: Floats, triangles: Ints, boxes: Floats) -> None:
    for leaf in range(len(boxes)):
        low = high = row_of(vertices, int64(triangles[leaf * _LEAF, 0]))
        for triangle in range(leaf * _LEAF, min((leaf + 1) * _LEAF, len(triangles))):
            for corner in range(3):
                x, y, z = row_of(vertices, int64(triangles[triangle, corner]))
                low = min(low[0], x), min(low[1], y), min(low[2], z)
                high = max(high[0], x), max(high[1], y), max(high[2], z)
        boxes[leaf, 0], boxes[leaf, 1], boxes[leaf, 2] = low
        boxes[leaf, 3], boxes[leaf, 4], boxes[leaf, 5] = high


@lean_kernel
def _crossing(vertices: Floats, triangles: Ints, triangle: int, point: Vector) -> int:
    """Return 1 if the ray leaves the solid through the triangle, −1 if it enters, and otherwise 0."""
    x, y, z = point
    turns = 0
    for corner in range(3):
        tail, head, step = triangles[triangle, corner], triangles[triangle, (corner + 1) % 3], 1
        # Each edge is judged from its southern end, so two triangles that share it agree and no ray slips between.
        if vertices[tail, 1] > vertices[head, 1]:
            tail, head, step = head, tail, -1
        if vertices[tail, 1] <= y < vertices[head, 1]:
            share = (y - vertices[tail, 1]) / (vertices[head, 1] - vertices[tail, 1])
            west, east = min(vertices[tail, 0], vertices[head, 0]), max(vertices[tail, 0], vertices[head, 0])
            if x < min(max(vertices[tail, 0] + share * (vertices[head, 0] - vertices[tail, 0]), west), east):
                turns += step
    a, b, c = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
    if turns == 0 or z >= max(vertices[a, 2], vertices[b, 2], vertices[c, 2]):
        return 0
    if z < min(vertices[a, 2], vertices[b, 2], vertices[c, 2]):
        return turns
    ox, oy, oz = vertices[a, 0], vertices[a, 1], vertices[a, 2]
    ux, uy, uz = vertices[b, 0] - ox, vertices[b, 1] - oy, vertices[b, 2] - oz
    vx, vy, vz = vertices[c, 0] - ox, vertices[c, 1] - oy, vertices[c, 2] - oz
    height = (uy * vz - uz * vy) * (x - ox) + (uz * vx - ux * vz) * (y - oy) + (ux * vy - uy * vx) * (z - oz)
    return turns if height * turns < 0 else 0
