"""The contacts of the loose rock, laid out for the search, which passes over them thousands of times."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import other_block
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.geometry.union_find import components
from keyblock.geometry.vectors import Vector, dot, row_of
from keyblock.jit import inline_kernel
from keyblock.kinematics.crushing import SOUGHT_UP_TO
from keyblock.kinematics.problem import Problem


class Links(NamedTuple):
    """Block b has the links start[b] to start[b + 1]: its own side of each bearing contact.

    A link to a block that has left leads back to its own block, and has no area.
    """

    fixed: Flags  # of each block
    start: Ints  # int64
    other: Ints  # int32: the block beyond
    back: Ints  # int32: that block's link to this one; -1 if it has none
    normal: Floats  # into this block
    area: Floats
    material: Ints  # int32
    contact: Ints  # int32
    capacity: Floats  # kN: at which a small contact is crushed, infinite for any other; empty if none can be
    tolerance: float  # as in Problem
    open_faces_hold: bool


def link_up(problem: Problem, failure_iteration: Ints) -> Links:
    """Return the links of the loose blocks that are in place."""
    system = problem.system
    loose = np.flatnonzero(~system.fixed & (failure_iteration == 0))
    slots, offsets = expand(system.start, loose)
    block, contact = np.repeat(loose.astype(np.int32), np.diff(offsets)), system.rows[slots]
    other = other_block(system, contact, block)
    kept = system.bearing[contact] & (failure_iteration[other] == 0)
    block, contact, other = block[kept], contact[kept], other[kept]
    is_second = system.second[contact] == block
    link_of = np.full(2 * len(system.area), -1, np.int32)
    link_of[2 * contact + is_second] = np.arange(len(contact))
    normal = system.normal.take(contact, axis=0)
    normal *= np.where(is_second, 1.0, -1.0)[:, None]
    start = np.concatenate([[0], np.bincount(block, minlength=len(failure_iteration)).cumsum()])
    back = link_of[2 * contact + ~is_second]
    area, material = system.area[contact], system.material[contact]
    weak = crushable(problem, failure_iteration)
    capacity = np.where(weak, system.crushing * system.area, np.inf)[contact] if weak.any() else np.empty(0)
    rules = problem.tolerance, problem.open_faces_hold
    return Links(system.fixed.copy(), start, other, back, normal, area, material, contact, capacity, *rules)


def crushable(problem: Problem, failure_iteration: Ints) -> Flags:
    """Return which small contacts in place are weak enough for the weight of their cluster to matter."""
    system, stands = problem.system, failure_iteration == 0
    if not len(system.crushing):
        return np.zeros(len(system.area), np.bool_)
    loose, bears = stands & ~system.fixed, system.bearing & stands[system.first] & stands[system.second]
    joined = bears & loose[system.first] & loose[system.second]
    cluster = components(len(loose), system.first[joined], system.second[joined])
    weight = np.bincount(cluster, problem.loading.weight * loose)[cluster]
    load = SOUGHT_UP_TO * problem.design * np.maximum(weight[system.first], weight[system.second])
    return bears & system.small & (system.crushing * system.area < load)


@inline_kernel
def pushes(links: Links, link: int, direction: Vector, gap: float) -> bool:
    """Return whether a block that moves this way runs into the one beyond, on a contact that it cannot crush."""
    if dot(row_of(links.normal, link), direction) >= -gap:
        return False
    return len(links.capacity) == 0 or links.capacity[link] == math.inf


def sever(links: Links, failure_iteration: Ints, blocks: Ints) -> None:
    """Cut the links from these blocks to those that have left."""
    own, offsets = expand(links.start, blocks)
    gone = failure_iteration[links.other[own]] > 0
    links.other[own[gone]], links.area[own[gone]] = np.repeat(blocks, np.diff(offsets))[gone], 0.0
