"""Clusters: the connected parts of the loose rock that is still in place. No group spans two of them."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.jit import lean_kernel
from keyblock.successive.groups.block_sets import BlockSets, filled, gather_connected
from keyblock.successive.groups.links import Links
from keyblock.successive.groups.trial_planes import MOST_PLANES, all_planes


class Clusters(NamedTuple):
    of_block: Ints  # int32; -1 for a block that is alone, buried with its whole cluster, fixed or gone
    planes: Ints  # (k, MOST_PLANES) int32: a link for each orientation
    plane_count: Ints  # -1 where there are more
    load: Floats  # (k, 3): the direction of the active force on the whole cluster
    even: Flags  # each block's load has that direction, and none has passive support
    least: Floats  # (k, 3): bounds on the load per unit weight of its buried blocks; see drive.py
    most: Floats
    screened: Flags  # the bounds are known, and directions are skipped by them


def find_clusters(links: Links, loose: Flags, exposed: Ints, store: BlockSets) -> tuple[Clusters, BlockSets]:
    """Return the clusters of two blocks or more that hold an exposed block, and their members.

    Loads are left to fill in.
    """
    count = _label(links, loose.copy(), exposed, store)
    sets = filled(store, count)
    of_block = np.full(len(loose), -1, np.int32)
    of_block[sets.members] = np.repeat(np.arange(count), np.diff(sets.start))
    planes, plane_count = np.empty((count, MOST_PLANES), np.int32), np.empty(count, np.int64)
    _list_planes(links, sets, planes, plane_count)
    load, least, most = np.zeros((3, count, 3))
    even, screened = np.ones(count, np.bool_), np.zeros(count, np.bool_)
    return Clusters(of_block, planes, plane_count, load, even, least, most, screened), sets


def note_uneven(clusters: Clusters, blocks: Ints, active: Floats, passive: Floats) -> None:
    """Unmark the clusters in which any of these blocks has a load of its own."""
    blocks = blocks[clusters.even[clusters.of_block[blocks]]]
    cluster, force = clusters.of_block[blocks], active[blocks]
    size = np.linalg.norm(force, axis=1, keepdims=True)
    differs = (abs(force - size * clusters.load[cluster]) > 1e-9 * size) | (passive[blocks] != 0)
    clusters.even[cluster[differs.any(axis=1)]] = False


@lean_kernel
def _label(links: Links, unclaimed: Flags, exposed: Ints, out: BlockSets) -> int:
    count = 0
    for index in range(len(exposed)):
        if unclaimed[exposed[index]]:
            size = gather_connected(links, unclaimed, exposed[index], out.members, out.start[count])
            if size > out.start[count] + 1:
                count += 1
                out.start[count] = size
    return count


@lean_kernel
def _list_planes(links: Links, sets: BlockSets, planes: Ints, plane_count: Ints) -> None:
    for cluster in range(len(plane_count)):
        members = sets.members[sets.start[cluster] : sets.start[cluster + 1]]
        plane_count[cluster] = all_planes(links, members, planes[cluster])
