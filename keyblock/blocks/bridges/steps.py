"""Flat joints that nearly share a plane. However small the step between them, no extension crosses it."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry import vectors
from keyblock.geometry.box_tree import BoxTree, box_tree, node_after
from keyblock.geometry.union_find import find, unite
from keyblock.geometry.vector_arrays import dot, norm
from keyblock.geometry.vectors import plus, row_of
from keyblock.jit import int64, lean_kernel
from keyblock.joints.network import JointNetwork
from keyblock.model.joints import JointPolygon


class _Discs(NamedTuple):
    """Around the joints, the largest first."""

    normal: Floats
    center: Floats
    radius: Floats


def without_steps(joints: JointNetwork, length: float, least: float, most: float) -> tuple[JointNetwork, Ints]:
    """Return the joints, each moved into the plane of the largest that it nearly continues, and the ids of those moved.

    Their rims must come within twice `length`, and a joint is moved by over `least` and at most `most` (m).
    """
    reach = joints.radius.copy()
    for id, shape in joints.shapes.items():
        if isinstance(shape, JointPolygon):
            reach[id] = norm(shape.vertices - joints.center[id]).max()
    flat = np.flatnonzero(np.isfinite(reach))
    flat = flat[np.argsort(-reach[flat], kind="stable")]
    normal, center, reach = joints.normal[flat], joints.center[flat], reach[flat]

    half = (reach[:, None] + length) * np.sqrt(np.maximum(1 - normal**2, 0)) + most
    tree = box_tree(np.hstack([center - half, center + half]))
    leader, distance = np.arange(len(flat), dtype=np.int32), np.empty(len(flat))
    joined = np.arange(len(tree.nodes)) >= len(tree.nodes) // 2
    _link_steps(_Discs(normal, center, reach), tree, float(length), float(most), joined, leader, distance)
    chosen = (distance > least) & (distance <= most)
    moved, plane, point = flat[chosen], normal[leader[chosen]], center[leader[chosen]]

    flush = joints._replace(normal=joints.normal.copy(), center=joints.center.copy(), shapes=dict(joints.shapes))
    flush.normal[moved] = plane
    flush.center[moved] -= dot(joints.center[moved] - point, plane)[:, None] * plane
    for id in joints.shapes.keys() & set(moved.tolist()):
        shape = joints.shapes[id]
        assert isinstance(shape, JointPolygon)
        height = (shape.vertices - flush.center[id]) @ flush.normal[id]
        flush.shapes[id] = shape.model_copy(update={"vertices": shape.vertices - np.outer(height, flush.normal[id])})
    return flush, np.sort(moved)


@lean_kernel
def _link_steps(
    discs: _Discs, tree: BoxTree, length: float, most: float, joined: Flags, leader: Ints, distance: Floats
) -> None:
    """Find the first disc of each chain, and how far the others lie off its plane.

    A node is `joined` once its discs are known to be one chain. They then skip it, or many that overlap would each
    meet all the others.
    """
    nodes, leaves = tree.nodes, len(tree.nodes) // 2
    for leaf in range(len(leader)):
        disc, node = tree.order[leaf], int64(1)
        while node:
            meets = True
            for axis in range(3):
                meets &= nodes[node, axis] <= nodes[leaves + leaf, axis + 3]
                meets &= nodes[node, axis + 3] >= nodes[leaves + leaf, axis]
            if meets and node < leaves and not joined[node] and joined[2 * node]:
                empty = nodes[2 * node + 1, 0] == np.inf
                chain = _chain_of(tree, 2 * node, leader)
                joined[node] = empty or (joined[2 * node + 1] and _chain_of(tree, 2 * node + 1, leader) == chain)
            if meets and not (joined[node] and _chain_of(tree, node, leader) == find(leader, disc)):
                if node < leaves:
                    node *= 2
                    continue
                larger, smaller = min(disc, tree.order[node - leaves]), max(disc, tree.order[node - leaves])
                apart = vectors.length(plus(row_of(discs.center, larger), row_of(discs.center, smaller), -1.0))
                near = apart <= discs.radius[larger] + discs.radius[smaller] + 2 * length
                if near and _offset(discs, larger, smaller) <= most:
                    unite(leader, larger, smaller)
            node = node_after(node)
    for disc in range(len(leader)):
        leader[disc] = find(leader, disc)
        distance[disc] = _offset(discs, int64(leader[disc]), disc)


@lean_kernel
def _chain_of(tree: BoxTree, node: int, leader: Ints) -> int:
    """Return the leader of the chain that holds the node's first disc."""
    while 2 * node < len(tree.nodes):
        node *= 2
    return find(leader, tree.order[node - len(tree.nodes) // 2])


@lean_kernel
def _offset(discs: _Discs, larger: int, smaller: int) -> float:
    normal, step = row_of(discs.normal, larger), plus(row_of(discs.center, smaller), row_of(discs.center, larger), -1.0)
    tilt = discs.radius[smaller] * vectors.length(vectors.cross(normal, row_of(discs.normal, smaller)))
    return abs(vectors.dot(normal, step)) + tilt
