"""The minimum cut of a network whose nodes are blocks and whose arcs are the two sides of their contacts."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Assembly, beyond

_FAR = np.iinfo(np.int32).max


class Network(NamedTuple):
    inside: Flags  # the nodes
    excess: Floats  # the gain in choosing a node, which may be negative
    capacity: Floats  # (c, 2): the cost of choosing a contact's first block without its second, and the reverse
    level: Ints  # int32
    queue: Ints  # int32
    used: Flags  # for each row of the strength table; workspace for whoever sets the costs


def new_network(block_count: int, contact_count: int, material_count: int) -> Network:
    level, queue = np.empty((2, block_count), np.int32)
    inside, used = np.zeros(block_count, np.bool_), np.zeros(material_count, np.bool_)
    return Network(inside, np.empty(block_count), np.empty((contact_count, 2)), level, queue, used)


@lean_kernel
def side_of(assembly: Assembly, contact: int, block: int) -> int:
    return 0 if assembly.first[contact] == block else 1


@lean_kernel
def keep_best(assembly: Assembly, members: Ints, network: Network) -> None:
    """Leave `inside` only the largest subset of the members whose gain, less the cost of its cut arcs, is greatest.

    This is push-relabel in waves. Nodes are ranked by their distance from a deficit along arcs with capacity to
    spare, and all excess is swept down the ranks. What can reach no deficit in the end is the subset.
    """
    moved = True
    while moved:
        moved = False
        for index in range(_rank(assembly, members, network) - 1, -1, -1):
            block = network.queue[index]
            if network.excess[block] <= 0.0:
                continue
            moved = True
            for slot in range(assembly.start[block], assembly.start[block + 1]):
                contact = assembly.rows[slot]
                other, side = beyond(assembly, contact, block), side_of(assembly, contact, block)
                if network.inside[other] and network.level[other] < network.level[block]:
                    flow = min(network.excess[block], network.capacity[contact, side])
                    network.capacity[contact, side] -= flow
                    network.capacity[contact, 1 - side] += flow
                    network.excess[block] -= flow
                    network.excess[other] += flow
    for index in range(len(members)):
        network.inside[members[index]] = network.level[members[index]] == _FAR


@lean_kernel
def _rank(assembly: Assembly, members: Ints, network: Network) -> int:
    """Queue the nodes that can reach a deficit, nearest first. Return their number."""
    size = 0
    for index in range(len(members)):
        block = members[index]
        network.level[block] = _FAR
        if network.excess[block] < 0.0:
            network.level[block], network.queue[size] = 0, block
            size += 1
    head = 0
    while head < size < len(members):
        block = network.queue[head]
        head += 1
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            other = beyond(assembly, contact, block)
            waiting = network.inside[other] and network.level[other] == _FAR
            if waiting and network.capacity[contact, 1 - side_of(assembly, contact, block)] > 0.0:
                network.level[other], network.queue[size] = network.level[block] + 1, other
                size += 1
    return size
