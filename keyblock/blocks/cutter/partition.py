"""The kernel that splits cells, depth first, until no fragment is left inside any.

Each split is a node of a binary tree. A *slot* is one side of a node: 2 × node behind its plane and 2 × node + 1 in
front. The kernel can stop between any two splits and go on later, so work can be shared out and interrupted.
"""

import math
from typing import NamedTuple

from keyblock.blocks.cutter.cell_faces import FACE_COUNT, OVERFLOW, CellFaces
from keyblock.blocks.cutter.clip import (
    Plane,
    cosine,
    height_range,
    measure_polygon,
    plane_at,
    put_plane,
    reversed_plane,
    split,
)
from keyblock.blocks.cutter.convex_cell import clearance, inner_point, section_room
from keyblock.blocks.cutter.fragments import PATCH, START, STOP, Fragments, nearness
from keyblock.blocks.cutter.patches import FOLD, SURFACE, Patches
from keyblock.blocks.cutter.splitters import NO_PATCH, fold_plane, surface_plane, tile_plane
from keyblock.blocks.cutter.star_cells import MOST_TRIANGLES, STAR, add_free_faces, find_viewpoint
from keyblock.blocks.cutter.tolerances import PARALLEL, Tolerances
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import Vector
from keyblock.geometry.winding_number import RayIndex, winding_number
from keyblock.jit import int64, lean_kernel

OBLIQUE = -1  # the axis of a node that is no side of a tile
MIXED = -128  # the winding number of a cell that the rock's surface still crosses

# Columns of Stack.cells.
FIRST, LAST, POINTS_TOP, SLOT, WALLS, TILING, WINDING = range(7)

_ASKEW = 0.97  # the cosine of 14°: the least for a needle of terrain to count as grazing a plane
_TILE_FRAGMENTS = 400  # smaller tiles cut more joints and triangles in two than they keep apart


class Stack(NamedTuple):
    """The cells that wait to be split."""

    cells: Ints  # (n, 7) int64
    boxes: Floats  # (n, 6)
    last_wall: Floats  # (n, 4); the earlier walls are those of the cell's ancestors, which are still in `walls`
    walls: Floats
    scratch: Floats


class Nodes(NamedTuple):
    plane: Floats  # (n, 4)
    axis: Ints  # int8
    parent: Ints  # int64: the slot that the node splits
    winding: Ints  # (2n,) int8, by slot
    start: Ints  # (n + 1,) int64, into `patches`
    # int32: the patches that lie in each node's plane and, as ~patch, those that graze it at a tiny angle. These go on
    # to cut the node's children, but they also close the node's plane wherever they are within the tolerance of it.
    patches: Ints


@lean_kernel
def split_cells(
    patches: Patches,
    index: RayIndex,
    one_sheet: bool,
    tolerances: Tolerances,
    fragments: Fragments,
    stack: Stack,
    size: int,
    nodes: Nodes,
    first_slot: int,
    budget: int,
    faces: CellFaces,
) -> tuple[int, int, bool]:
    """Split until the stack is empty, `nodes` or `faces` is full or `budget` fragments have been sorted.

    `faces` gets the free faces of star-shaped cells, with their slots counted from the first of these nodes.

    Returns the stack's size, the number of nodes, and whether it stopped for want of room in the working arrays.
    """
    rows = fragments.rows
    cells, boxes, walls = stack.cells, stack.boxes, stack.walls
    node = int64(0)
    nodes.start[0] = 0
    while size > 0 and node < len(nodes.axis) and budget > 0:
        cell = size - 1
        first, last, wall_count = cells[cell, FIRST], cells[cell, LAST], cells[cell, WALLS]
        count = last - first
        if (
            size >= len(cells)
            or wall_count >= len(walls)
            or section_room(wall_count + 1) > len(stack.scratch)
            or last + 2 * count > len(rows)
            or nodes.start[node] + count > len(nodes.patches)
        ):
            return size, node, True
        if wall_count:
            put_plane(walls, wall_count - 1, plane_at(stack.last_wall, cell))
        if one_sheet and 1 < count <= MOST_TRIANGLES and patches.kind[rows[first, PATCH]] == SURFACE:
            view = find_viewpoint(patches, fragments, first, last, boxes[cell], walls[:wall_count], tolerances.length)
            if not math.isnan(view[0]):
                face_count = faces.counts[FACE_COUNT]
                add_free_faces(patches, fragments, first, last, 2 * node, tolerances, faces)
                if faces.counts[OVERFLOW]:
                    faces.counts[FACE_COUNT] = face_count
                    break
                _put_star(nodes, node, cells[cell, SLOT], view, rows[first:last])
                size, node, budget = cell, node + 1, budget - count
                continue
        plane, axis, own_row = _choose(patches, tolerances, fragments, stack, cell)
        front_end, back_end, top = _sort_fragments(
            patches, tolerances, fragments, first, last, cells[cell, POINTS_TOP], plane, own_row, nodes, node
        )
        if top < 0:
            return size, node, True
        put_plane(nodes.plane, node, plane)
        nodes.axis[node], nodes.parent[node] = axis, cells[cell, SLOT]
        known, tiling = cells[cell, WINDING], axis != OBLIQUE and max(front_end - last, back_end - last - count) < count
        facing = one_sheet and _tells_sides(patches, tolerances, fragments, stack, cell, own_row)
        for bound in range(6):
            boxes[cell + 1, bound] = boxes[cell, bound]
        size = cell
        for side in range(1, -1, -1):
            begin, end = (last, front_end) if side else (last + count, back_end)
            wall = reversed_plane(plane) if side else plane
            winding = known
            if known == MIXED and (begin == end or patches.kind[rows[end - 1, PATCH]] != SURFACE):
                if facing:
                    winding = 1 - side
                else:
                    put_plane(walls, wall_count, wall)
                    winding = cell_winding(index, tolerances, boxes[size], walls, wall_count + 1, stack.scratch)
            nodes.winding[2 * node + side] = winding
            if begin < end and (winding == MIXED or winding > 0):
                cells[size, FIRST], cells[size, LAST], cells[size, POINTS_TOP] = begin, end, top
                cells[size, SLOT], cells[size, TILING] = first_slot + 2 * node + side, tiling
                cells[size, WINDING], cells[size, WALLS] = winding, wall_count + (axis == OBLIQUE)
                if axis != OBLIQUE:
                    boxes[size, axis + 3 - 3 * side] = plane[3]
                    wall = plane_at(walls, max(wall_count - 1, 0))
                put_plane(stack.last_wall, size, wall)
                size += 1
        node += 1
        budget -= count
    return size, node, False


@lean_kernel
def _put_star(nodes: Nodes, node: int, slot: int, viewpoint: Vector, rows: Ints) -> None:
    put_plane(nodes.plane, node, (viewpoint[0], viewpoint[1], viewpoint[2], 0.0))
    nodes.axis[node], nodes.parent[node] = STAR, slot
    nodes.winding[2 * node], nodes.winding[2 * node + 1] = 1, 0
    for row in range(len(rows)):
        nodes.patches[nodes.start[node] + row] = rows[row, PATCH]
    nodes.start[node + 1] = nodes.start[node] + len(rows)


@lean_kernel
def cell_winding(
    index: RayIndex, tolerances: Tolerances, box: Floats, walls: Floats, wall_count: int, scratch: Floats
) -> int:
    """Return the winding number of a cell that no surface crosses. An empty cell is air."""
    point = inner_point(box, walls, wall_count, tolerances, scratch)
    return 0 if math.isnan(point[0]) else max(min(winding_number(index, point), 127), -127)


@lean_kernel
def _choose(
    patches: Patches, tolerances: Tolerances, fragments: Fragments, stack: Stack, cell: int
) -> tuple[Plane, int, int]:
    """Return the plane that splits the cell next, its axis if it is a tile's side, and a row.

    The row is that of the fragment whose own plane it is, or −1.
    """
    rows, points = fragments.rows, fragments.points
    first, last = stack.cells[cell, FIRST], stack.cells[cell, LAST]
    if stack.cells[cell, TILING] and last - first > _TILE_FRAGMENTS:
        axis, position = tile_plane(rows, points, first, last, stack.boxes[cell], 100 * tolerances.length)
        if axis >= 0:
            return (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2), position), axis, -1
    kind = patches.kind[rows[first, PATCH]]
    if kind < FOLD:
        return plane_at(patches.plane, rows[first, PATCH]), OBLIQUE, first
    if kind == FOLD:
        end = first
        while end < last and patches.kind[rows[end, PATCH]] == FOLD:
            end += 1
        row = (first + end) // 2
        wall_count = stack.cells[cell, WALLS]
        plane, patch = fold_plane(
            patches, rows[row, PATCH], stack.boxes[cell], stack.walls, wall_count, tolerances, stack.scratch
        )
        return plane, OBLIQUE, NO_PATCH if patch == NO_PATCH else row
    plane, row = surface_plane(patches, rows, points, first, last, tolerances.snap)
    return plane, OBLIQUE, row


@lean_kernel
def _tells_sides(
    patches: Patches, tolerances: Tolerances, fragments: Fragments, stack: Stack, cell: int, row: int
) -> bool:
    """Return whether the fragment shows rock to be behind it and air in front.

    For that it must be of the surface, and clearly inside the cell.
    """
    rows, points = fragments.rows, fragments.points
    if row < 0 or patches.kind[rows[row, PATCH]] != SURFACE:
        return False
    middle = measure_polygon(points, rows[row, START], rows[row, STOP], plane_at(patches.plane, rows[row, PATCH]))[2]
    return clearance(middle, stack.boxes[cell], stack.walls, stack.cells[cell, WALLS]) > tolerances.snap


@lean_kernel
def _sort_fragments(
    patches: Patches,
    tolerances: Tolerances,
    fragments: Fragments,
    first: int,
    last: int,
    top: int,
    plane: Plane,
    own_row: int,
    nodes: Nodes,
    node: int,
) -> tuple[int, int, int]:
    """List the fragments in front from row `last`, those behind above them, and those in the plane with the node.

    Returns the ends of the two lists and the new top of the points, which is −1 if they are full.
    """
    rows, points = fragments.rows, fragments.points
    front, back, coplanar = last, 2 * last - first, nodes.start[node]
    margin = tolerances.rounding
    for row in range(first, last):
        patch, start, stop = rows[row, PATCH], rows[row, START], rows[row, STOP]
        low, high = (0.0, 0.0) if row == own_row else height_range(points, start, stop, plane)
        if max(low, -high) <= tolerances.snap:
            along, far = abs(cosine(plane, plane_at(patches.plane, patch))), max(-low, high)
            # A needle of terrain may lie along the plane at a wider angle, and leave its free face to the plane.
            needle = far <= tolerances.snap and along > _ASKEW and patches.kind[patch] == SURFACE
            if along > PARALLEL or needle:
                flush = along > PARALLEL and far <= nearness(patches.kind[patch], tolerances)
                nodes.patches[coplanar] = patch if flush else ~patch
                coplanar += 1
                if flush:
                    continue
        if low < -margin and high > margin:
            if top + 2 * (stop - start + 2) > len(points):
                return front, back, -1
            front_stop, back_start, back_stop = split(points, start, stop, plane, margin, top)
            rows[front, PATCH], rows[front, START], rows[front, STOP] = patch, top, front_stop
            rows[back, PATCH], rows[back, START], rows[back, STOP] = patch, back_start, back_stop
            front, back, top = front + 1, back + 1, back_stop
        else:
            # Written to both lists and kept in one: a branch here could not be predicted.
            rows[back, PATCH], rows[back, START], rows[back, STOP] = patch, start, stop
            rows[front, PATCH], rows[front, START], rows[front, STOP] = patch, start, stop
            front, back = front + (high > margin), back + (low < -margin)
    nodes.start[node + 1] = coplanar
    return front, back, top
