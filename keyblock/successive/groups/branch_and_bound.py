"""The weakest parts of a set that can move. They are only candidates: the solver evaluates them.

The part that falls shortest is a minimum cut. But it may lift clear of the planes that it was weighted on, and so
really move another way and hold. It then hides weak parts that do rest on them. To find those, blocks are forced in
or out one by one, and the cut bounds what each such choice can still reach (branch and bound).
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vectors import ZERO, plus, row_of
from keyblock.jit import int64, lean_kernel
from keyblock.joints.strength import Strengths
from keyblock.kinematics.pyramid import follows_line
from keyblock.successive.groups.block_sets import BlockSets, gather_connected
from keyblock.successive.groups.cut_weights import (
    SECOND_PLANE,
    Aim,
    BlockForces,
    CutWeights,
    assign_roles,
    new_cut_weights,
    set_cut_weights,
)
from keyblock.successive.groups.links import Links
from keyblock.successive.groups.push_relabel import Flow, minimum_cut, new_flow
from keyblock.successive.groups.trials import Trials, trial_motion

_VISITS_AT_ONCE = 1 << 19  # to blocks, between two chances for Ctrl-C


class Workspace(NamedTuple):
    weights: CutWeights
    flow: Flow
    forced: Ints  # int8: 1 in, -1 out, 0 undecided
    decided: Ints  # int32: the forced blocks, in order
    visits: Ints  # (1,) int64: to blocks, one for each cut that they are in
    ran_out: Flags  # of each block: it is in a set whose branches were not all tried


def new_workspace(link_count: int, ran_out: Flags) -> Workspace:
    """Return a workspace for the cuts. Threads may share `ran_out`, which they only ever set."""
    block_count = len(ran_out)
    forced, decided = np.zeros(block_count, np.int8), np.empty(block_count, np.int32)
    weights, flow = new_cut_weights(block_count, link_count), new_flow(block_count, link_count)
    return Workspace(weights, flow, forced, decided, np.zeros(1, np.int64), ran_out)


@lean_kernel
def find_weak_parts(
    links: Links,
    strength: Strengths,
    forces: BlockForces,
    sets: BlockSets,
    set_forces: tuple[Floats, Floats],
    trials: Trials,
    begin: int,
    aim: Aim,
    work: Workspace,
    out: BlockSets,
    proved: Floats,
) -> tuple[int, int]:
    """Store the weak parts of each set from `begin` on, while there is room. Return their number, and the next set.

    `set_forces` are the active and the passive force on each set as a whole. Where the first cut finds no
    weak part, `proved` gets the factor of safety that it was weighted at.
    """
    count, work.visits[0] = int64(0), 0
    for index in range(begin, len(sets.trial)):
        members, trial = sets.members[sets.start[index] : sets.start[index + 1]], sets.trial[index]
        if out.start[count] + len(members) + aim.effort > len(out.members) or work.visits[0] > _VISITS_AT_ONCE:
            return count, index
        work.visits[0] += len(members)
        active, passive = row_of(set_forces[0], index), row_of(set_forces[1], index)
        motion = trial_motion(links.normal, trials, trial, active)
        assign_roles(links, members, motion, plus(active, passive, 1.0), aim.gap, work.weights.role)
        for member in range(len(members)):
            work.weights.inside[members[member]] = True
        factor = set_cut_weights(links, strength, forces, members, motion, active, passive, aim, work.weights)
        if factor == math.inf or not _cut(links, members, work) > 0.0:
            proved[index] = factor
        else:
            planes = (motion.first != ZERO) + 2 * follows_line(motion)
            stored, count = count, _branch(links, members, planes, aim.effort, work, out, count)
            for part in range(stored, count):
                out.trial[part] = trial
        for member in range(len(members)):
            block = members[member]
            work.weights.inside[block], work.flow.chosen[block], work.forced[block] = False, False, 0
    return count, len(sets.trial)


@lean_kernel
def _branch(links: Links, members: Ints, planes: int, effort: int, work: Workspace, out: BlockSets, count: int) -> int:
    """Store the parts of the cut just made, and return the new count of sets.

    Given effort, store those of further cuts too, and only parts that rest on all `planes` (bits).
    """
    depth, last = 0, 0.0
    for cut in range(max(1, effort // len(members))):
        hopeful, block = cut == 0 or _cut(links, members, work) > 0.0, -1
        if hopeful and effort:
            block = _next_to_force(links, members, work)
        for member in range(len(members) if hopeful else 0):
            if not work.flow.chosen[members[member]]:
                continue
            size = gather_connected(links, work.flow.chosen, members[member], out.members, out.start[count])
            part = out.members[out.start[count] : size]
            if effort:
                shortfall, rests_on = _shortfall(links, part, work)
                if shortfall <= 0.0 or rests_on != planes or abs(shortfall - last) <= 1e-9 * shortfall:
                    continue
                last = shortfall
            if 1 < len(part) < len(members):
                count += 1
                out.start[count] = size
        if block >= 0:
            work.decided[depth], work.forced[block] = block, 1
            depth += 1
            continue
        while depth and work.forced[work.decided[depth - 1]] < 0:
            depth -= 1
            work.forced[work.decided[depth]] = 0
        if depth == 0:
            return count
        work.forced[work.decided[depth - 1]] = -1
    for member in range(len(members)):
        work.ran_out[members[member]] = True
    return count


@lean_kernel
def _cut(links: Links, members: Ints, work: Workspace) -> float:
    """Choose the subset that falls shortest, given what is forced. Return its shortfall."""
    weights, flow = work.weights, work.flow
    work.visits[0] += len(members)
    overwhelming, any_gain = 0.0, False
    for index in range(len(members)):
        block = members[index]
        overwhelming += 2.0 * abs(weights.gain[block])
        for link in range(links.start[block], links.start[block + 1]):
            flow.capacity[link] = weights.cost[link]
    for index in range(len(members)):
        flow.excess[members[index]] = weights.gain[members[index]] + work.forced[members[index]] * overwhelming
        any_gain = any_gain or flow.excess[members[index]] > 0.0
    if not any_gain:
        return 0.0
    minimum_cut(links, members, weights.inside, flow)
    total = 0.0
    for index in range(len(members)):
        block = int64(members[index])
        if work.forced[block] == (-1 if flow.chosen[block] else 1):
            return -math.inf
        if flow.chosen[block]:
            total += _own_shortfall(links, block, work)[0]
    return total


@lean_kernel
def _own_shortfall(links: Links, block: int, work: Workspace) -> tuple[float, int]:
    """Return a chosen block's gain less the cost of its cut arcs, and the planes on which it rests on other rock.

    The planes are given as bits.
    """
    shortfall, rests_on = work.weights.gain[block], 0
    for link in range(links.start[block], links.start[block + 1]):
        other = links.other[link]
        if not work.flow.chosen[other]:
            shortfall -= work.weights.cost[link] if work.weights.inside[other] else 0.0
            if work.weights.role[link] <= SECOND_PLANE:
                rests_on |= 1 << work.weights.role[link]
    return shortfall, rests_on


@lean_kernel
def _shortfall(links: Links, part: Ints, work: Workspace) -> tuple[float, int]:
    """Return `_own_shortfall` over a part that has been gathered, and so is no longer marked."""
    for index in range(len(part)):
        work.flow.chosen[part[index]] = True
    shortfall, rests_on = 0.0, 0
    for index in range(len(part)):
        own, planes = _own_shortfall(links, int64(part[index]), work)
        shortfall, rests_on = shortfall + own, rests_on | planes
    for index in range(len(part)):
        work.flow.chosen[part[index]] = False
    return shortfall, rests_on


@lean_kernel
def _next_to_force(links: Links, members: Ints, work: Workspace) -> int:
    """Return the undecided neighbour of the blocks forced in that has the greatest gain; -1 if there is none.

    While no block is forced in, it is the chosen block of greatest gain, since any weak part overlaps the cut's.
    """
    best, rooted = -1, False
    for index in range(len(members)):
        block = members[index]
        if work.forced[block] <= 0:
            continue
        rooted = True
        for link in range(links.start[block], links.start[block + 1]):
            other = links.other[link]
            open_to = work.weights.inside[other] and not work.forced[other]
            if open_to and (best < 0 or work.weights.gain[other] > work.weights.gain[best]):
                best = other
    for index in range(0 if rooted else len(members)):
        block = members[index]
        if work.flow.chosen[block] and (best < 0 or work.weights.gain[block] > work.weights.gain[best]):
            best = block
    return best
