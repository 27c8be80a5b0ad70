"""How far any part of a movable set falls short of a factor of safety, as gains on blocks and costs on contacts.

For a fixed direction s and fixed planes of sliding, the normal forces are linear in the load. So with τ = c + μ σ on
each plane, the shortfall of a part against a factor of safety F is a sum over its blocks, less a cut:

    F · driving − resisting = Σ (F A·s + P·s + g·(A + P)) − Σ c · area

Here g·n = μ for the normal n of each plane, and the last sum is over the faces on which the part slides. A block
cannot go without those that it pushes, which are arcs of infinite cost. Curved strength is taken at its tangent.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.assembly import Assembly, beyond, inward
from keyblock.kinematics.pyramid import Motion, follows_line
from keyblock.kinematics.strength import shear_strength
from keyblock.kinematics.vectors import ZERO, Vector, across, dot, plus, row_of, scaled
from keyblock.successive.mincut import side_of
from keyblock.successive.planes import parallel
from keyblock.successive.trials import shares

# What a contact is to the block on one side of it. A prism's further planes count as BESIDE.
FIRST_PLANE, SECOND_PLANE, BESIDE, OPENS, PUSHES = range(5)


class Aim(NamedTuple):
    """How to look for weak parts."""

    lowest: float  # the factor of safety to price at lies between these two
    highest: float
    gap: float  # a contact may close by this sine on a line without pushing
    effort: int = 0  # branch until this many blocks, counted once for each cut, have been cut; 0 for a single cut
    stress: tuple[float, float] = (1.0, 1.0)  # multiples of the set's mean stress on each plane, for the tangent


class Forces(NamedTuple):
    """On each block alone."""

    weight: Floats
    active: Floats
    passive: Floats


class Prices(NamedTuple):
    inside: Flags  # the members of the set
    gain: Floats  # of each, less its cohesion with rock outside the set
    cost: Floats  # (c, 2): of leaving behind the block beyond a contact, for its first block and for its second
    role: Ints  # (c, 2) int8


def new_prices(block_count: int, contact_count: int) -> Prices:
    sides = (contact_count, 2)
    return Prices(np.zeros(block_count, np.bool_), np.empty(block_count), np.empty(sides), np.empty(sides, np.int8))


@lean_kernel
def assign_roles(
    assembly: Assembly, left_in: Ints, members: Ints, motion: Motion, load: Vector, gap: float, role: Ints
) -> None:
    reaction = scaled(across(load, motion.direction), -1.0)
    for index in range(len(members)):
        block = members[index]
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            there = assembly.bearing[contact] and not left_in[beyond(assembly, contact, block)]
            found = _role(inward(assembly, contact, block), motion, reaction, gap) if there else OPENS
            role[contact, side_of(assembly, contact, block)] = found


@lean_kernel
def _role(normal: Vector, motion: Motion, reaction: Vector, gap: float) -> int:
    opening = dot(normal, motion.direction)
    if abs(opening) > gap or motion.first == ZERO:
        return PUSHES if opening < -gap else OPENS
    if parallel(normal, motion.first):
        return FIRST_PLANE if dot(normal, motion.first) > 0.0 else OPENS
    if not follows_line(motion):
        return OPENS
    if parallel(normal, motion.second):
        return SECOND_PLANE if dot(normal, motion.second) > 0.0 else OPENS
    return BESIDE if dot(normal, reaction) > 0.0 else OPENS


@lean_kernel
def linearise(
    assembly: Assembly, strength: Floats, members: Ints, prices: Prices, plane: int, force: float
) -> tuple[float, float]:
    """The set's mean stress on a plane, and the least slope μ of its joints there: infinite if nothing rests on it."""
    outer, total = 0.0, 0.0
    for index in range(len(members)):
        block = members[index]
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            if prices.role[contact, side_of(assembly, contact, block)] == plane:
                total += assembly.area[contact]
                outer += 0.0 if prices.inside[beyond(assembly, contact, block)] else assembly.area[contact]
    stress = max(force / (outer if outer > 0.0 else total), 1e-6) if total > 0.0 else 0.0
    friction, known = math.inf, -1
    for index in range(len(members)):
        block = members[index]
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            if prices.role[contact, side_of(assembly, contact, block)] == plane and assembly.material[contact] != known:
                known = int64(assembly.material[contact])
                rise = shear_strength(strength, known, 1.01 * stress) - shear_strength(strength, known, stress)
                friction = min(friction, rise / (0.01 * stress))
    return stress, friction


@lean_kernel
def charge_cohesion(
    assembly: Assembly,
    strength: Floats,
    members: Ints,
    prices: Prices,
    stress: tuple[float, float],
    friction: tuple[float, float],
) -> float:
    """Set the costs, and start each gain at minus the block's cohesion with other rock. Return the total of that."""
    total = 0.0
    for index in range(len(members)):
        block = members[index]
        prices.gain[block] = 0.0
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            side = side_of(assembly, contact, block)
            cost = math.inf if prices.role[contact, side] == PUSHES else 0.0
            if prices.role[contact, side] <= BESIDE:
                plane = min(prices.role[contact, side], SECOND_PLANE)
                shear = shear_strength(strength, int64(assembly.material[contact]), stress[plane])
                cost = max(0.0, shear - friction[plane] * stress[plane]) * assembly.area[contact]
            prices.cost[contact, side] = cost
            if not prices.inside[beyond(assembly, contact, block)]:
                prices.gain[block] -= cost
                total += cost
    return total


@lean_kernel
def dilation(motion: Motion, friction: tuple[float, float]) -> Vector:
    """g: the vector in the span of the normals for which g·n = μ on each plane."""
    cosine = dot(motion.first, motion.second)
    square = max(1.0 - cosine * cosine, 1e-14)
    along_first = scaled(motion.first, (friction[0] - cosine * friction[1]) / square)
    return plus(along_first, motion.second, (friction[1] - cosine * friction[0]) / square)


@lean_kernel
def add_gains(
    forces: Forces,
    members: Ints,
    active: Vector,
    passive: Vector,
    for_active: Vector,
    for_passive: Vector,
    gain: Floats,
) -> None:
    """Add A·for_active + P·for_passive to each block.

    `active` and `passive` act on the whole set. What does not add up to them, such as a bolt that lies within the
    set, is shared by weight.
    """
    rest, weight = dot(active, for_active) + dot(passive, for_passive), 0.0
    for index in range(len(members)):
        block = members[index]
        own = dot(row_of(forces.active, block), for_active) + dot(row_of(forces.passive, block), for_passive)
        gain[block] += own
        rest, weight = rest - own, weight + forces.weight[block]
    for index in range(len(members)):
        gain[members[index]] += rest * forces.weight[members[index]] / weight


@lean_kernel
def set_prices(
    assembly: Assembly,
    strength: Floats,
    forces: Forces,
    members: Ints,
    motion: Motion,
    active: Vector,
    passive: Vector,
    aim: Aim,
    prices: Prices,
) -> bool:
    """Price a set whose roles are assigned. Return false if no part of it can rest on the motion's planes.

    F is just under the set's own factor of safety, within the aim, so that repeating this on the weakest parts
    closes in on the lowest (Dinkelbach's method).
    """
    carried = shares(plus(active, passive, 1.0), motion.first, motion.second)
    first = second = (0.0, 0.0)
    if motion.first != ZERO:
        first = linearise(assembly, strength, members, prices, int64(FIRST_PLANE), carried[0] * aim.stress[0])
    if follows_line(motion):
        second = linearise(assembly, strength, members, prices, int64(SECOND_PLANE), carried[1] * aim.stress[1])
    if first[1] + second[1] == math.inf:
        return False
    cohesion = charge_cohesion(assembly, strength, members, prices, (first[0], second[0]), (first[1], second[1]))
    g = dilation(motion, (first[1], second[1]))
    for_passive = plus(g, motion.direction, 1.0)
    driving, resisting = dot(active, motion.direction), cohesion - dot(active, g) - dot(passive, for_passive)
    factor = min(max(resisting / driving * (1.0 - 1e-6), aim.lowest), aim.highest) if driving > 0 else aim.highest
    add_gains(forces, members, active, passive, plus(g, motion.direction, factor), for_passive, prices.gain)
    return True
