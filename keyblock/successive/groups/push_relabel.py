"""The minimum cut of a network whose nodes are blocks and whose arcs are their links."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.successive.groups.links import Links

_FAR = np.iinfo(np.int32).max


class Flow(NamedTuple):
    """The caller sets `excess` and `capacity` for the nodes, and the cut uses them up."""

    excess: Floats  # the gain in choosing a node, which may be negative
    capacity: Floats  # for each link, the cost of choosing its block without the one beyond
    level: Ints  # int32
    queue: Ints  # int32
    active: Ints  # int32: a ring of the nodes that have excess
    chosen: Flags


def new_flow(block_count: int, link_count: int) -> Flow:
    level, queue, active = np.empty((3, block_count), np.int32)
    chosen = np.zeros(block_count, np.bool_)
    return Flow(np.empty(block_count), np.empty(link_count), level, queue, active, chosen)


@lean_kernel
def minimum_cut(links: Links, members: Ints, inside: Flags, flow: Flow) -> None:
    """Mark as `chosen` the largest subset of the members whose gain, less the cost of its cut arcs, is greatest.

    This is Goldberg and Tarjan's push-relabel. Excess flows down levels that bound each node's distance from a deficit
    along arcs with capacity to spare, and that are made exact now and then. What can reach no deficit is the subset.
    """
    while True:
        waiting = int64(0)
        for index in range(_rank(links, members, inside, flow) - 1, -1, -1):
            if flow.excess[flow.queue[index]] > 0.0:
                flow.active[waiting] = flow.queue[index]
                waiting += 1
        if waiting == 0:
            break
        _discharge(links, inside, flow, len(members), waiting)
    for index in range(len(members)):
        flow.chosen[members[index]] = flow.level[members[index]] == _FAR


@lean_kernel
def _discharge(links: Links, inside: Flags, flow: Flow, size: int, waiting: int) -> None:
    """Pass on the excess of the active nodes in turn, until as many have been raised as there are nodes."""
    head, raised = 0, 0
    while waiting and raised < size:
        block = flow.active[head]
        head, waiting, lowest = (head + 1) % size, waiting - 1, _FAR
        for link in range(links.start[block], links.start[block + 1]):
            other = links.other[link]
            if not flow.capacity[link] > 0.0 or not inside[other]:
                continue
            if flow.level[other] >= flow.level[block]:
                lowest = min(lowest, flow.level[other])
                continue
            amount = min(flow.excess[block], flow.capacity[link])
            if flow.excess[other] <= 0.0 < flow.excess[other] + amount:
                flow.active[(head + waiting) % size] = other
                waiting += 1
            flow.capacity[link] -= amount
            flow.capacity[links.back[link]] += amount
            flow.excess[block] -= amount
            flow.excess[other] += amount
            if flow.excess[block] == 0.0:
                break
        if flow.excess[block] > 0.0:
            raised += 1
            flow.level[block] = lowest + 1 if lowest < size else _FAR
            if lowest < size:
                flow.active[(head + waiting) % size] = block
                waiting += 1


@lean_kernel
def _rank(links: Links, members: Ints, inside: Flags, flow: Flow) -> int:
    """Queue the nodes that can reach a deficit, nearest first. Return their number."""
    size = 0
    for index in range(len(members)):
        block = members[index]
        flow.level[block] = _FAR
        if flow.excess[block] < 0.0:
            flow.level[block], flow.queue[size] = 0, block
            size += 1
    head = 0
    while head < size < len(members):
        block = flow.queue[head]
        head += 1
        for link in range(links.start[block], links.start[block + 1]):
            other = links.other[link]
            waiting = inside[other] and flow.level[other] == _FAR
            if waiting and flow.capacity[links.back[link]] > 0.0:
                flow.level[other], flow.queue[size] = flow.level[block] + 1, other
                size += 1
    return size
