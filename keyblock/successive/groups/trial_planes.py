"""The orientations from which trial directions are made, each stood for by one link."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vectors import Vector, cross, dot, row_of
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.pyramid import ROUNDING
from keyblock.successive.groups.links import Links

MOST_PLANES = 64  # in a cluster with no more orientations than this, every one and every pair is tried
NEARBY_PLANES = 16  # in any other, this many around each exposed block
_MOST_NEARBY_BLOCKS = 64  # the search for those takes no further ring of blocks beyond this many
_FARTHER = 1e-30  # ranks a contact below all those of the ring before


class Nearby(NamedTuple):
    """Workspace."""

    planes: Ints  # int32
    rank: Floats
    blocks: Ints  # int32
    seen: Flags


def new_nearby(block_count: int) -> Nearby:
    return Nearby(
        np.empty(MOST_PLANES, np.int32),
        np.empty(MOST_PLANES),
        np.empty(block_count, np.int32),
        np.zeros(block_count, np.bool_),
    )


@lean_kernel
def parallel(a: Vector, b: Vector, tolerance: float) -> bool:
    sine = cross(a, b)
    return dot(sine, sine) <= tolerance * tolerance


@lean_kernel
def _position(links: Links, planes: Ints, count: int, link: int) -> int:
    """Return where the link's orientation is among planes[:count], or `count` if new by half the angle tolerance."""
    normal, tolerance = row_of(links.normal, link), max(0.5 * links.tolerance, ROUNDING)
    for index in range(count):
        if parallel(row_of(links.normal, planes[index]), normal, tolerance):
            return index
    return count


@lean_kernel
def all_planes(links: Links, members: Ints, planes: Ints) -> int:
    """List the orientations on which these blocks touch rock. Return their number, or -1 if they do not fit."""
    count = int64(0)
    for index in range(len(members)):
        block = members[index]
        for link in range(links.start[block], links.start[block + 1]):
            if links.other[link] != block and _position(links, planes, count, link) == count:
                if count == len(planes):
                    return -1
                planes[count] = link
                count += 1
    return count


@lean_kernel
def nearby_planes(links: Links, seed: int, wanted: int, nearby: Nearby) -> int:
    """List the seed's own orientations, then those of ring after ring of loose blocks. Return their number.

    In a ring the largest contacts come first, so that the choice does not depend on how blocks are numbered.
    """
    nearby.blocks[0], nearby.seen[seed] = seed, True
    count, head, size, ring_end, weight, room = int64(0), 0, 1, 1, 1.0, int64(MOST_PLANES)
    while head < size:
        if head == ring_end:
            if count >= wanted or head > _MOST_NEARBY_BLOCKS:
                break
            ring_end, weight, room = size, weight * _FARTHER, wanted
        block = nearby.blocks[head]
        head += 1
        for link in range(links.start[block], links.start[block + 1]):
            other = links.other[link]
            if other == block:
                continue
            count = _offer(links, nearby, count, room, link, weight * links.area[link])
            if not links.fixed[other] and not nearby.seen[other]:
                nearby.blocks[size], nearby.seen[other] = other, True
                size += 1
    for index in range(size):
        nearby.seen[nearby.blocks[index]] = False
    return count


@lean_kernel
def _offer(links: Links, nearby: Nearby, count: int, room: int, link: int, rank: float) -> int:
    """Offer a link's orientation, keep the `room` of highest rank in order, and return their number."""
    if count == room and rank <= nearby.rank[count - 1]:
        return count
    index = _position(links, nearby.planes, count, link)
    if index < count and rank <= nearby.rank[index]:
        return count
    if index == count:
        count = min(count + 1, room)
        index = count - 1
    while index > 0 and nearby.rank[index - 1] < rank:
        nearby.planes[index], nearby.rank[index] = nearby.planes[index - 1], nearby.rank[index - 1]
        index -= 1
    nearby.planes[index], nearby.rank[index] = link, rank
    return count
