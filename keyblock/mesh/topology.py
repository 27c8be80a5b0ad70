"""How triangles hang together. Edge 3 f + k runs from corner k of face f to its next corner."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93], np.uint64)


class Edges(NamedTuple):
    tail: Ints  # (3 m,): the vertex that each edge leaves
    head: Ints
    uses: Ints  # how many faces have this edge, in either direction
    pairs: Ints  # (p, 2): the edges that exactly two faces share


def edges_of(faces: Ints) -> Edges:
    tail, head = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    keys = edge_keys(tail, head)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(starts, append=len(keys))
    uses = np.empty(len(keys), np.int32)
    uses[order] = np.repeat(counts, counts)
    shared = starts[counts == 2]
    return Edges(tail, head, uses, np.column_stack([order[shared], order[shared + 1]]))


def first_twins(rows: Floats | Ints) -> Ints:
    """Return, for each row of three, the first row that equals it.

    Sorting by a hash is several times faster than by rows.
    """
    keys = np.zeros(len(rows), np.uint64)
    for column, mixer in zip(rows.T, _MIXERS, strict=True):
        keys ^= (column + 0.0).view(np.uint64)  # adding zero makes -0.0 equal 0.0
        keys ^= keys >> np.uint64(32)
        keys *= mixer
        keys ^= keys >> np.uint64(29)
    twins = _first_in_runs(np.argsort(keys), keys[:, None])
    if (rows[twins] != rows).any():  # two different rows have one hash
        twins = _first_in_runs(np.lexsort(rows.T), rows)
    return twins


def _first_in_runs(order: Ints, keys: np.ndarray) -> Ints:
    twins = np.empty(len(order), np.int64)
    if len(order):
        ordered = keys[order]
        starts = np.flatnonzero(np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)])
        twins[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(order)))
    return twins


def without_unused(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Return the mesh without the vertices that no face uses."""
    if faces.size < len(vertices):  # a small part of a large mesh must not cost as much as the whole
        rows, place = np.unique(faces, return_inverse=True)
        return vertices[rows], place.reshape(-1, 3)
    used = np.zeros(len(vertices), bool)
    used[faces] = True
    return (vertices, faces) if used.all() else (vertices[used], (np.cumsum(used) - 1)[faces])


def area_vectors(vertices: Floats, faces: Ints) -> Floats:
    """Return each face's normal times its area."""
    first = vertices[faces[:, 0]]
    return np.cross(vertices[faces[:, 1]] - first, vertices[faces[:, 2]] - first) / 2


def edge_loops(tail: Ints, head: Ints) -> Iterator[Ints]:
    """Yield the vertices of each closed loop in these directed edges. A chain that touches itself gives several."""
    onward = defaultdict(list)
    for start, end in zip(tail.tolist(), head.tolist(), strict=True):
        onward[start].append(end)
    for start in list(onward):
        path, position = [start], {start: 0}
        while onward[path[-1]]:
            vertex = onward[path[-1]].pop()
            if vertex in position:
                yield np.array(path[position[vertex] :])
                while path[-1] != vertex:
                    del position[path.pop()]
            else:
                position[vertex] = len(path)
                path.append(vertex)


def edge_keys(first: Ints, second: Ints) -> Ints:
    """Return one int64 for each edge, whichever way it runs."""
    return np.minimum(first, second) << 32 | np.maximum(first, second)
