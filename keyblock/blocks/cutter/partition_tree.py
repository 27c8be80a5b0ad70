"""Grow the tree of cells on all threads. How the work is shared out does not depend on their number."""

from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.cutter.cell_faces import FACE_COUNT, INNER, CellFaces, FaceStore
from keyblock.blocks.cutter.envelope import Envelope
from keyblock.blocks.cutter.fragments import PATCH, STOP, Fragments, pack
from keyblock.blocks.cutter.partition import (
    FIRST,
    LAST,
    MIXED,
    OBLIQUE,
    POINTS_TOP,
    WALLS,
    Nodes,
    Stack,
    cell_winding,
    split_cells,
)
from keyblock.blocks.cutter.patches import SURFACE, Patches
from keyblock.blocks.cutter.size import refuse_cells
from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats, Ints, join_starts
from keyblock.core.parallel import Workspaces, pool_if_several, thread_count, together
from keyblock.geometry.winding_number import RayIndex
from keyblock.jit import lean_kernel

LEAF = -1
_BATCH = 1 << 14  # nodes in one call of the kernel
_BUDGET = 400_000  # fragments sorted in one call: about 10 ms
_FIRST_BUDGET = 10_000  # it doubles from call to call, so that the other threads soon have work


class PartitionTree(NamedTuple):
    """As Nodes, in depth-first order. The first nodes are the planes of the hull."""

    plane: Floats
    axis: Ints
    parent: Ints  # int32
    child: Ints  # (2n,) int32, by slot: a node, or LEAF for a cell
    end: Ints  # int32: a node's branch is the nodes from it up to this one
    airy: Flags  # whether any cell of the branch is not plain rock
    winding: Ints
    start: Ints
    patches: Ints
    depth: int


class _Task(NamedTuple):
    key: tuple[int, ...]  # sorts the batches of nodes into depth-first order
    fragments: Fragments
    stack: Stack
    size: int
    share: float  # of the whole job, roughly
    age: int = 0  # calls of the kernel that led to it


def grow_tree(
    envelope: Envelope, patches: Patches, fragments: Fragments, index: RayIndex, threads: int | None
) -> tuple[PartitionTree, list[CellFaces]]:
    """Return the tree of cells, and the free faces of the star-shaped ones.

    `patches` must end with the planes of the hull.
    """
    hull, root = _plant(envelope, patches, fragments, index)
    found: dict[int, CellFaces] = {}
    room = min(2 * _BATCH, len(fragments.rows) + 1024) if envelope.one_sheet else 0
    stores = Workspaces(lambda: FaceStore(room))

    def run(task: _Task, batch: int) -> tuple[Nodes, list[_Task]]:
        nodes = _empty_nodes(_BATCH, 4 * _BATCH + len(task.fragments.rows))
        given = patches, index, envelope.one_sheet, envelope.tolerances, task.fragments, task.stack, task.size, nodes
        budget = min(_BUDGET, _FIRST_BUDGET << task.age)
        with stores.borrowed() as store:
            faces = store.room()
            size, made, cramped = split_cells(*given, 2 * _BATCH * batch, budget, faces)
            if faces.counts[FACE_COUNT]:
                found[batch] = store.keep(faces)
        return _first_nodes(nodes, made), _successors(task, size, cramped)

    batches: list[tuple[tuple[int, ...], int, Nodes]] = [((), 0, hull)]
    running: dict[Future[tuple[Nodes, list[_Task]]], tuple[tuple[int, ...], float, int]] = {}
    waiting, numbers, cells = [root] if root.size else [], count(1), 0
    with progress.stage("Cutting", 1) as advance, pool_if_several(threads) as pool:
        while running or waiting:
            # Few tasks at a time and the latest first, so that the waiting ones hold little memory.
            while waiting and len(running) < 2 * thread_count(threads):
                task, batch = waiting.pop(), next(numbers)
                running[pool.submit(run, task, batch)] = task.key, task.share, batch
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (key, share, batch), (nodes, successors) = running.pop(future), future.result()
                batches.append((key, batch, nodes))
                waiting += successors
                advance(0 if successors else share)
                cells += len(nodes.axis) + (len(found[batch].rows) if batch in found else 0)  # a face stands for a cell
                refuse_cells(cells)
    batches.sort(key=lambda batch: batch[0])
    order, first_slot = [batch for _, batch, _ in batches], np.empty(len(batches), np.int64)
    first_slot[order] = 2 * np.cumsum([0, *(len(nodes.axis) for _, _, nodes in batches[:-1])])
    for batch, faces in found.items():
        faces.rows[:, INNER] += int(first_slot[batch])
    tree = _join([nodes for _, _, nodes in batches], first_slot, threads if cells > _BATCH else 1)
    return tree, [found[batch] for batch in order if batch in found]


def _empty_nodes(size: int, patch_count: int) -> Nodes:
    return Nodes(
        np.empty((size, 4)),
        np.empty(size, np.int8),
        np.empty(size, np.int64),
        np.empty(2 * size, np.int8),
        np.empty(size + 1, np.int64),
        np.empty(patch_count, np.int32),
    )


def _first_nodes(nodes: Nodes, size: int) -> Nodes:
    ends = size, size, size, 2 * size, size + 1, nodes.start[size]
    return Nodes._make(array[:end].copy() for array, end in zip(nodes, ends, strict=True))


def _empty_stack(depth: int) -> Stack:
    return Stack(
        np.zeros((depth, 7), np.int64),
        np.zeros((depth, 6)),
        np.zeros((depth, 4)),
        np.zeros((depth, 4)),
        np.empty((2 * depth + 32, 3)),
    )


def _plant(envelope: Envelope, patches: Patches, fragments: Fragments, index: RayIndex) -> tuple[Nodes, _Task]:
    """Return the nodes of the hull, each with air in front, and the task of splitting the cell inside."""
    planes, size = envelope.hull.plane, len(envelope.hull.kind)
    trims, rows = size - 6, len(fragments.rows)
    stack = _empty_stack(trims + 64)
    stack.boxes[0], stack.walls[:trims], stack.last_wall[0] = envelope.box, planes[6:], planes[-1]
    if rows and patches.kind[fragments.rows[-1, PATCH]] == SURFACE:
        winding = MIXED
    else:
        winding = cell_winding(index, envelope.tolerances, envelope.box, stack.walls, trims, stack.scratch)
    stack.cells[0] = 0, rows, len(fragments.points), 2 * size - 2, trims, True, winding
    hull = Nodes(
        planes,
        np.array([0, 1, 2, 0, 1, 2] + [OBLIQUE] * trims, np.int8),
        2 * np.arange(size) - 2,
        np.array([0] * (2 * size - 2) + [winding, 0], np.int8),
        np.arange(size + 1),
        np.arange(len(patches.kind) - size, len(patches.kind), dtype=np.int32),
    )
    return hull, _Task((0,), pack(fragments, 0, rows), stack, int(rows > 0 and winding != 0), 1.0)


def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array, np.empty_like(array)])


def _successors(task: _Task, size: int, cramped: bool) -> list[_Task]:
    """Return the tasks for what is left of one.

    Its oldest cell, which holds the most work, becomes a task of its own.
    """
    if not size:
        return []
    rest = task._replace(key=(*task.key[:-1], task.key[-1] + 1), size=size, age=task.age + 1)
    if cramped:
        roomier = Fragments._make(map(_doubled, task.fragments)), Stack._make(map(_doubled, task.stack))
        return [rest._replace(fragments=roomier[0], stack=roomier[1])]
    if size == 1:
        return [rest]
    stack, oldest = task.stack, task.stack.cells[0].copy()
    fragments = pack(task.fragments, oldest[FIRST], oldest[LAST])
    rows = oldest[LAST] - oldest[FIRST]
    oldest[FIRST], oldest[LAST], oldest[POINTS_TOP] = 0, rows, fragments.rows[rows - 1, STOP]
    handed = _empty_stack(oldest[WALLS] + 64)
    handed.cells[0], handed.boxes[0], handed.last_wall[0] = oldest, stack.boxes[0], stack.last_wall[0]
    handed.walls[: oldest[WALLS]] = stack.walls[: oldest[WALLS]]
    for array in (stack.cells, stack.boxes, stack.last_wall):
        array[: size - 1] = array[1:size]
    # The oldest cell comes after all else in the task, and so after the cells that are handed over later.
    last, half = (*task.key[:-1], (1 << 62) - task.key[-1], 0), task.share / 2
    return [_Task(last, fragments, handed, 1, half, rest.age), rest._replace(size=size - 1, share=half)]


def _join(batches: list[Nodes], first_slot: Ints, threads: int | None) -> PartitionTree:
    plane, axis, parent, winding, start, patches = zip(*batches, strict=True)

    def linked() -> tuple[Any, ...]:
        provisional, windings = np.concatenate(parent), np.concatenate(winding)
        parents, child = np.empty(len(provisional), np.int32), np.full(len(windings), LEAF, np.int32)
        end, airy = np.empty(len(parents), np.int32), np.zeros(len(parents), bool)
        return parents, child, end, airy, windings, _link(provisional, first_slot, parents, child, end, airy, windings)

    (*links, depth), planes, starts = together(
        threads, linked, lambda: np.concatenate(plane), lambda: join_starts(start)
    )
    return PartitionTree._make([planes, np.concatenate(axis), *links, starts, np.concatenate(patches), depth])


@lean_kernel
def _link(provisional: Ints, first_slot: Ints, parent: Ints, child: Ints, end: Ints, airy: Flags, winding: Ints) -> int:
    """Number the parents, link their children, fold all-air branches into one cell, and return the tree's depth."""
    parent[0], provisional[0], deepest = -1, 0, 0
    for node in range(1, len(parent)):
        parent[node] = first_slot[provisional[node] // (2 * _BATCH)] + provisional[node] % (2 * _BATCH)
        provisional[node] = provisional[parent[node] // 2] + 1  # from here on it holds the depth
        deepest = max(deepest, provisional[node])
    for node in range(len(parent)):
        end[node] = node + 1
    for node in range(len(parent) - 1, 0, -1):
        back, front, above = 2 * node, 2 * node + 1, parent[node] // 2
        airy[node] |= (child[back] == LEAF and winding[back] != 1) or (child[front] == LEAF and winding[front] != 1)
        end[above], airy[above] = max(end[above], end[node]), airy[above] or airy[node]
        if child[back] == LEAF and child[front] == LEAF and winding[back] == 0 and winding[front] == 0:
            winding[parent[node]] = 0
        else:
            child[parent[node]] = node
    return deepest + 1
