"""Stitch convex pieces into triangles that share their edges.

Each piece is held as its directed edges, so that putting a vertex into an edge is just one more row:

    a-----------b        a-----c-----b
    a-----c-----b   ->   a-----c-----b

An edge is open while no other runs against it. Open edges always form closed loops.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints, ranges
from keyblock.geometry.polygons import PolygonArrays
from keyblock.geometry.union_find import components
from keyblock.geometry.vector_arrays import dot
from keyblock.mesh.topology import edge_keys


def scrambled(key: Ints, values: Floats) -> Ints:
    """Return a 64-bit hash of an earlier one and these values, rounded to whole numbers."""
    mixed = key.astype(np.uint64)  # a signed shift would mix k and -k - 1 alike
    for _ in range(2):
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return mixed.view(np.int64) + np.rint(values).astype(np.int64)


_TAIL, _HEAD, _PIECE = range(3)
_LONGEST_CRACK = 2000  # edges


class Stitched(NamedTuple):
    vertices: Floats
    faces: Ints  # (m, 3); two owners never share a vertex
    piece: Ints  # of each face: its position among the pieces given


def stitch(polygons: PolygonArrays, rows: Ints, flipped: Flags, owner: Ints, grain: float, widest: float) -> Stitched:
    """Return triangles that close the surface of each `owner`, made of these rows of `polygons`.

    Corners within `grain` are one, and cracks up to `widest` are filled. Wider holes stay open.
    """
    sizes = polygons.start[rows + 1] - polygons.start[rows]
    piece = np.repeat(np.arange(len(rows)), sizes)
    vertices, corner = _weld(polygons.vertices[ranges(polygons.start[rows], sizes)], owner[piece], grain)
    following = np.roll(corner, -1)
    following[np.cumsum(sizes) - 1] = corner[np.cumsum(sizes) - sizes]
    edges = np.column_stack([corner, following, piece])[corner != following]
    backward = flipped[edges[:, _PIECE]]
    edges[backward, :2] = edges[backward, 1::-1]
    edges, loose = _zip_up(vertices, edges, grain)
    vertices, faces, source = _triangulate(vertices, _without_spikes(edges))
    fillers = _fill_cracks(vertices, loose, widest)
    return Stitched(vertices, np.vstack([faces, fillers[:, :3]]), np.append(source, fillers[:, 3]))


def _weld(points: Floats, owner: Ints, grain: float) -> tuple[Floats, Ints]:
    """Return the vertices left once an owner's points within `grain` are merged, and the vertex of each point.

    Most twins share a cell of a fine grid; a tree finds those that a cell's wall parts.
    """
    from scipy.spatial import KDTree

    key = owner
    for along in points.T:
        key = scrambled(key, along * (2 / grain))
    _, first, cell = np.unique(key, return_index=True, return_inverse=True)
    apart = owner[first] * (1 + np.ptp(points))
    pairs = KDTree(np.c_[points[first], apart], balanced_tree=False).query_pairs(grain, output_type="ndarray")
    vertex = components(len(first), *pairs.T)
    vertices = np.empty((vertex.max() + 1, 3))
    vertices[vertex] = points[first]
    return vertices, vertex[cell]


def _is_open(edges: Ints) -> Flags:
    place = np.unique(edge_keys(edges[:, _TAIL], edges[:, _HEAD]), return_inverse=True)[1]
    return np.bincount(place, np.sign(edges[:, _HEAD] - edges[:, _TAIL]))[place] != 0


def _zip_up(vertices: Floats, edges: Ints, grain: float) -> tuple[Ints, Ints]:
    """Split open edges where others end on them, working in from their ends, and return all edges and the open ones."""
    closed = []
    while True:
        still_open = _is_open(edges)
        closed.append(edges[~still_open])
        edges = edges[still_open]
        split, at = _vertices_on_edges(vertices, edges, grain)
        if not len(split):
            return np.vstack([*closed, edges]), edges
        rest = edges[split]
        edges[split, _HEAD] = rest[:, _TAIL] = at
        edges = np.vstack([edges, rest])


def _vertices_on_edges(vertices: Floats, edges: Ints, grain: float) -> tuple[Ints, Ints]:
    """Return the edges on which a neighbour of one of their ends lies, and one such vertex for each."""
    near, far = edges[:, :2].ravel(), edges[:, 1::-1].ravel()
    order = np.argsort(near, kind="stable")
    near, far = near[order], far[order]
    first = np.searchsorted(near, near)
    counts = np.searchsorted(near, near, side="right") - first
    asked, other = np.repeat(np.arange(len(near)), counts), ranges(first, counts)
    along = vertices[far] - vertices[near]
    squared = dot(along, along)
    # Both halves must be shorter than the whole, or splitting might never end.
    shorter = squared[other] < squared[asked]
    asked, other = asked[shorter], other[shorter]
    share = dot(along[asked], along[other]) / squared[asked]
    aside = np.linalg.norm(along[other] - share[:, None] * along[asked], axis=1)
    on = (aside <= grain) & (2 * share * squared[asked] > squared[other] * (1 + 1e-9))
    split, chosen = np.unique(order[asked[on]] // 2, return_index=True)
    return split, far[other[on]][chosen]


def _without_spikes(edges: Ints) -> Ints:
    """Return the edges without those that cancel within one piece, as all do in a piece thinner than the grain."""
    keys = edge_keys(edges[:, _TAIL], edges[:, _HEAD])
    order = np.lexsort((keys, edges[:, _PIECE]))
    edges, keys = edges[order], keys[order]
    starts = np.flatnonzero((np.diff(keys, prepend=-1) != 0) | (np.diff(edges[:, _PIECE], prepend=-1) != 0))
    signs = np.sign(edges[:, _HEAD] - edges[:, _TAIL])
    net = np.add.reduceat(signs, starts) if len(edges) else signs
    edges, against = edges[starts], net * signs[starts] < 0
    edges[against, :2] = edges[against, 1::-1]
    return np.repeat(edges, abs(net).astype(int), axis=0)


def _triangulate(vertices: Floats, edges: Ints) -> tuple[Floats, Ints, Ints]:
    """Return the vertices, the triangles and the piece of each triangle. `edges` go by piece.

    A piece of over three edges becomes a fan from its middle, which vertices along its sides cannot make flat.
    """
    _, first, place, sizes = np.unique(edges[:, _PIECE], return_index=True, return_inverse=True, return_counts=True)
    middles = np.column_stack([np.bincount(place, along) / sizes for along in vertices[edges[:, _TAIL]].T])
    fanned, plain = sizes[place] > 3, first[sizes == 3]
    fans = np.column_stack([edges[fanned, :2], len(vertices) + place[fanned]])
    third = edges[plain + 1, _TAIL] + edges[plain + 2, _TAIL] - edges[plain, _HEAD]
    faces = np.vstack([fans, np.column_stack([edges[plain, :2], third])])
    return np.vstack([vertices, middles]), faces, np.append(edges[fanned, _PIECE], edges[plain, _PIECE])


def _fill_cracks(vertices: Floats, loose: Ints, widest: float) -> Ints:
    """Return triangles, each with a piece beside it, over the thin loops among the open edges."""
    onward: dict[int, list[tuple[int, int]]] = defaultdict(list)
    net = _without_spikes(np.c_[loose[:, :2], np.zeros(len(loose), int)])
    beside = dict(zip(loose[:, _TAIL].tolist(), loose[:, _PIECE].tolist(), strict=True))
    for tail, head, _ in net.tolist():
        onward[head].append((tail, beside[tail]))
    fillers = []
    for start in list(onward):
        path, place = [start], {start: 0}
        while onward[path[-1]]:
            vertex, piece = onward[path[-1]].pop()
            if vertex in place:
                loop, path = path[place[vertex] :], path[: place[vertex]]
                fillers += [(*triangle, piece) for triangle in _ears(vertices, loop, widest)]
                for passed in loop:
                    del place[passed]
            place[vertex] = len(path)
            path.append(vertex)
    return np.array(fillers, np.int64).reshape(-1, 4)


def _ears(vertices: Floats, loop: list[int], widest: float) -> list[tuple[int, int, int]]:
    """Return the triangles that fill a crack, or none if the loop is a real hole.

    The ear with the shortest base is clipped first, which zips the crack.
    """
    points = vertices[loop] - vertices[loop[0]]
    sides = np.roll(points, -1, axis=0) - points
    area = np.linalg.norm(np.cross(points, sides).sum(axis=0)) / 2
    if len(loop) > _LONGEST_CRACK or area > widest * np.linalg.norm(sides, axis=1).sum():
        return []
    ears = []
    while len(loop) > 2:
        points = vertices[loop]
        tip = int(np.linalg.norm(np.roll(points, 1, axis=0) - np.roll(points, -1, axis=0), axis=1).argmin())
        ears.append((loop[tip - 1], loop[tip], loop[(tip + 1) % len(loop)]))
        loop = loop[:tip] + loop[tip + 1 :]
    return ears
