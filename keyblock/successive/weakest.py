"""The weakest parts of a set that can move. They are only candidates: the solver judges them.

The part that falls shortest is a minimum cut. But it may lift clear of the planes that it was priced on, and so
really move another way and hold. It then hides weak parts that do rest on them. To find those, blocks are forced in
or out one by one, and the cut bounds what each such choice can still reach (branch and bound).
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.assembly import Assembly, beyond
from keyblock.kinematics.pyramid import ROUNDING, follows_line
from keyblock.kinematics.vectors import ZERO, plus, row_of
from keyblock.successive.mincut import Flow, choose_best, new_flow, side_of
from keyblock.successive.prices import SECOND_PLANE, Aim, Forces, Prices, assign_roles, new_prices, set_prices
from keyblock.successive.sets import Sets, gather_connected
from keyblock.successive.trials import Trials, trial_motion


class Workspace(NamedTuple):
    prices: Prices
    flow: Flow
    forced: Ints  # int8: 1 in, -1 out, 0 undecided
    decided: Ints  # int32: the forced blocks, in order


def new_workspace(block_count: int, contact_count: int) -> Workspace:
    forced, decided = np.zeros(block_count, np.int8), np.empty(block_count, np.int32)
    return Workspace(new_prices(block_count, contact_count), new_flow(block_count, contact_count), forced, decided)


@lean_kernel
def find_weakest(
    assembly: Assembly,
    left_in: Ints,
    strength: Floats,
    forces: Forces,
    sets: Sets,
    set_forces: tuple[Floats, Floats],
    trials: Trials,
    begin: int,
    aim: Aim,
    work: Workspace,
    out: Sets,
) -> tuple[int, int]:
    """Store the weak parts of each set from `begin` on, while there is room. Return their number, and the next set.

    `set_forces` are the active and the passive force on each set as a whole.
    """
    count = int64(0)
    for index in range(begin, len(sets.trial)):
        members, trial = sets.members[sets.start[index] : sets.start[index + 1]], sets.trial[index]
        if 0 < aim.effort < 2 * len(members):
            continue
        if out.start[count] + len(members) + aim.effort > len(out.members):
            return count, index
        active, passive = row_of(set_forces[0], index), row_of(set_forces[1], index)
        motion = trial_motion(assembly.normal, trials, trial, active)
        gap = aim.gap if follows_line(motion) else ROUNDING
        assign_roles(assembly, left_in, members, motion, plus(active, passive, 1.0), gap, work.prices.role)
        for member in range(len(members)):
            work.prices.inside[members[member]] = True
        if set_prices(assembly, strength, forces, members, motion, active, passive, aim, work.prices):
            planes = (motion.first != ZERO) + 2 * follows_line(motion)
            stored, count = count, _branch(assembly, members, planes, aim.effort, work, out, count)
            for part in range(stored, count):
                out.trial[part] = trial
        for member in range(len(members)):
            block = members[member]
            work.prices.inside[block], work.flow.chosen[block], work.forced[block] = False, False, 0
    return count, len(sets.trial)


@lean_kernel
def _branch(assembly: Assembly, members: Ints, planes: int, effort: int, work: Workspace, out: Sets, count: int) -> int:
    """Store the parts of the first cut or, given effort, those of further cuts that rest on all `planes` (as bits)."""
    depth, last = 0, 0.0
    for _ in range(max(1, effort // len(members))):
        hopeful, block = _cut(assembly, members, work) > 0.0, -1
        if hopeful and effort:
            block = _next_to_force(assembly, members, work)
        for member in range(len(members) if hopeful else 0):
            if not work.flow.chosen[members[member]]:
                continue
            size = gather_connected(assembly, work.flow.chosen, members[member], out.members, out.start[count])
            part = out.members[out.start[count] : size]
            if effort:
                shortfall, rests_on = _shortfall(assembly, part, work)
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
            break
        work.forced[work.decided[depth - 1]] = -1
    return count


@lean_kernel
def _cut(assembly: Assembly, members: Ints, work: Workspace) -> float:
    """Choose the subset that falls shortest, given what is forced. Return its shortfall."""
    prices, flow = work.prices, work.flow
    overwhelming = 0.0
    for index in range(len(members)):
        block = members[index]
        overwhelming += 2.0 * abs(prices.gain[block])
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact, side = assembly.rows[slot], side_of(assembly, assembly.rows[slot], block)
            flow.capacity[contact, side] = prices.cost[contact, side]
    for index in range(len(members)):
        flow.excess[members[index]] = prices.gain[members[index]] + work.forced[members[index]] * overwhelming
    choose_best(assembly, members, prices.inside, flow)
    total = 0.0
    for index in range(len(members)):
        block = members[index]
        if work.forced[block] == (-1 if flow.chosen[block] else 1):
            return -math.inf
        if flow.chosen[block]:
            total += _own_shortfall(assembly, block, work)[0]
    return total


@lean_kernel
def _own_shortfall(assembly: Assembly, block: int, work: Workspace) -> tuple[float, int]:
    """A chosen block's gain less the cost of its cut arcs, and the planes (as bits) on which it rests on other rock."""
    shortfall, rests_on = work.prices.gain[block], 0
    for slot in range(assembly.start[block], assembly.start[block + 1]):
        contact = assembly.rows[slot]
        other, side = beyond(assembly, contact, block), side_of(assembly, contact, block)
        if not work.flow.chosen[other]:
            shortfall -= work.prices.cost[contact, side] if work.prices.inside[other] else 0.0
            if work.prices.role[contact, side] <= SECOND_PLANE:
                rests_on |= 1 << work.prices.role[contact, side]
    return shortfall, rests_on


@lean_kernel
def _shortfall(assembly: Assembly, part: Ints, work: Workspace) -> tuple[float, int]:
    """`_own_shortfall` over a part that has been gathered, and so is no longer marked."""
    for index in range(len(part)):
        work.flow.chosen[part[index]] = True
    shortfall, rests_on = 0.0, 0
    for index in range(len(part)):
        own, planes = _own_shortfall(assembly, part[index], work)
        shortfall, rests_on = shortfall + own, rests_on | planes
    for index in range(len(part)):
        work.flow.chosen[part[index]] = False
    return shortfall, rests_on


@lean_kernel
def _next_to_force(assembly: Assembly, members: Ints, work: Workspace) -> int:
    """The undecided neighbour of the blocks forced in that has the greatest gain; -1 if there is none.

    While no block is forced in, it is the chosen block of greatest gain, since any weak part overlaps the cut's.
    """
    best, rooted = -1, False
    for index in range(len(members)):
        block = members[index]
        if work.forced[block] <= 0:
            continue
        rooted = True
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            other = beyond(assembly, assembly.rows[slot], block)
            open_to = work.prices.inside[other] and not work.forced[other] and assembly.bearing[assembly.rows[slot]]
            if open_to and (best < 0 or work.prices.gain[other] > work.prices.gain[best]):
                best = other
    for index in range(0 if rooted else len(members)):
        block = members[index]
        if work.flow.chosen[block] and (best < 0 or work.prices.gain[block] > work.prices.gain[best]):
            best = block
    return best
