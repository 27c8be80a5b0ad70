"""How far any part of a movable set falls short of a factor of safety, as gains on blocks and costs on contacts.

For a fixed direction s and fixed planes of sliding, the normal forces are linear in the load. So with τ = c + μ σ on
each plane, the shortfall of a part against a factor of safety F is a sum over its blocks, less a cut:

    F · driving − resisting = Σ (F A·s + P·s + g·(A + P)) − Σ c · area

Here g·n = μ for the normal n of each plane, and the last sum is over the faces on which the part slides. A block
cannot go without those that it pushes, which are arcs of infinite cost unless they can be crushed.
Curved strength is taken at its tangent. A rock bridge costs its breaking force on any face that is not pushed.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.geometry.vectors import ZERO, Vector, across, dot, plus, row_of, scaled, unit
from keyblock.jit import int64, lean_kernel
from keyblock.joints.strength import Strengths, shear_strength
from keyblock.kinematics.angle_tolerance import kept_share
from keyblock.kinematics.bolt_capacity import joint_capacities, taut_share
from keyblock.kinematics.bridges import breaking_stress
from keyblock.kinematics.crushing import crushing_resistance
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.pyramid import ROUNDING, Motion, follows_line
from keyblock.loads.bolts import BLOCK, CONTACT, PATH, Bolts
from keyblock.successive.groups.links import Links
from keyblock.successive.groups.trial_planes import parallel
from keyblock.successive.groups.trials import dilation, shares

# What a contact is to the block on one side of it. A prism's further planes count as BESIDE.
FIRST_PLANE, SECOND_PLANE, BESIDE, OPENS, PUSHES = range(5)


class Aim(NamedTuple):
    """How to look for weak parts."""

    lowest: float  # the factor of safety to weight at lies between these two
    highest: float
    gap: float  # a contact may close by this sine without pushing
    effort: int = 0  # branch until this many blocks, counted once for each cut, have been cut; 0 for a single cut
    stress: tuple[float, float] = (1.0, 1.0)  # multiples of the set's mean stress on each plane, for the tangent


class BlockForces(NamedTuple):
    """On each block alone."""

    weight: Floats
    active: Floats
    passive: Floats
    ties: Floats  # (links, 3): the pull of bolts, if the forces above leave them out; otherwise empty


class CutWeights(NamedTuple):
    inside: Flags  # the members of the set
    gain: Floats  # of each, less its cohesion with rock outside the set
    cost: Floats  # for each link, of leaving behind the block beyond
    role: Ints  # int8, of each link


def new_cut_weights(block_count: int, link_count: int) -> CutWeights:
    cost, role = np.empty(link_count), np.empty(link_count, np.int8)
    return CutWeights(np.zeros(block_count, np.bool_), np.empty(block_count), cost, role)


@lean_kernel
def assign_roles(links: Links, members: Ints, motion: Motion, load: Vector, gap: float, role: Ints) -> None:
    reaction = scaled(across(load, motion.direction), -1.0)
    for index in range(len(members)):
        block = members[index]
        for link in range(links.start[block], links.start[block + 1]):
            there = links.other[link] != block
            role[link] = _role(row_of(links.normal, link), motion, reaction, gap) if there else OPENS
            if role[link] == BESIDE and not links.open_faces_hold:
                role[link] = OPENS if dot(row_of(links.normal, link), motion.direction) > ROUNDING else BESIDE


@lean_kernel
def _role(normal: Vector, motion: Motion, reaction: Vector, gap: float) -> int:
    opening = dot(normal, motion.direction)
    if abs(opening) > gap or motion.first == ZERO:
        return PUSHES if opening < -gap else OPENS
    if parallel(normal, motion.first, gap):
        return FIRST_PLANE if dot(normal, motion.first) > 0.0 else OPENS
    if not follows_line(motion):
        return OPENS
    if parallel(normal, motion.second, gap):
        return SECOND_PLANE if dot(normal, motion.second) > 0.0 else OPENS
    return BESIDE if dot(normal, reaction) > 0.0 else OPENS


@lean_kernel
def linearise(
    links: Links, strength: Strengths, members: Ints, weights: CutWeights, plane: int, force: float
) -> tuple[float, float]:
    """Return the set's mean stress on a plane, and the least slope μ of its joints there.

    The slope is infinite if nothing rests on the plane.
    """
    outer, total = 0.0, 0.0
    for index in range(len(members)):
        block = members[index]
        for link in range(links.start[block], links.start[block + 1]):
            if weights.role[link] == plane:
                total += links.area[link]
                outer += 0.0 if weights.inside[links.other[link]] else links.area[link]
    stress = max(force / (outer if outer > 0.0 else total), 1e-6) if total > 0.0 else 0.0
    friction, known = math.inf, -1
    for index in range(len(members)):
        block = members[index]
        for link in range(links.start[block], links.start[block + 1]):
            if weights.role[link] == plane and links.material[link] != known:
                known = int64(links.material[link])
                rise = shear_strength(strength, known, 1.01 * stress) - shear_strength(strength, known, stress)
                friction = min(friction, rise / (0.01 * stress))
    return stress, friction


@lean_kernel
def charge_cohesion(
    links: Links,
    strength: Strengths,
    members: Ints,
    weights: CutWeights,
    motion: Motion,
    stress: tuple[float, float],
    friction: tuple[float, float],
) -> float:
    """Set the costs, and start each gain at minus the block's cohesion with other rock. Return the total of that."""
    total = 0.0
    for index in range(len(members)):
        block = members[index]
        weights.gain[block] = 0.0
        for link in range(links.start[block], links.start[block + 1]):
            cost = math.inf if weights.role[link] == PUSHES else 0.0
            if weights.role[link] <= BESIDE:
                plane = min(weights.role[link], SECOND_PLANE)
                shear = shear_strength(strength, int64(links.material[link]), stress[plane])
                cost = max(0.0, shear - friction[plane] * stress[plane]) * links.area[link]
            row, normal = int64(links.material[link]), row_of(links.normal, link)
            if weights.role[link] == PUSHES and len(links.capacity):
                cost = crushing_resistance(links.capacity[link], -dot(normal, motion.direction))
            if weights.role[link] == OPENS and links.open_faces_hold:
                share = max(
                    kept_share(normal, motion.first, motion.direction, links.tolerance),
                    kept_share(normal, motion.second, motion.direction, links.tolerance),
                )
                cost = share * shear_strength(strength, row, 0.0) * links.area[link] if share > 0.0 else 0.0
            if weights.role[link] != PUSHES and strength[row]["bridge_share"] > 0.0:
                peak = breaking_stress(strength, row, dot(normal, motion.direction), links.tolerance)
                cost += peak * strength[row]["bridge_share"] * links.area[link]
            weights.cost[link] = cost
            if cost > 0.0 and not weights.inside[links.other[link]]:
                weights.gain[block] -= cost
                total += cost
    return total


@lean_kernel
def charge_ties(
    links: Links, ties: Floats, members: Ints, direction: Vector, for_passive: Vector, weights: CutWeights
) -> None:
    for index in range(len(members)):
        block = members[index]
        for link in range(links.start[block], links.start[block + 1]):
            pull = row_of(ties, link)
            cost = max(0.0, -dot(pull, for_passive)) * taut_share(dot(unit(pull), direction))
            weights.cost[link] += cost
            if not weights.inside[links.other[link]]:
                weights.gain[block] -= cost


@lean_kernel
def add_gains(
    forces: BlockForces,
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
def set_cut_weights(
    links: Links,
    strength: Strengths,
    forces: BlockForces,
    members: Ints,
    motion: Motion,
    active: Vector,
    passive: Vector,
    aim: Aim,
    weights: CutWeights,
) -> float:
    """Weight a set whose roles are assigned. Return F, or infinity if no part of it can rest on the motion's planes.

    F is just under the set's own factor of safety, within the aim, so that repeating this on the weakest parts
    closes in on the lowest (Dinkelbach's method).
    """
    carried = shares(plus(active, passive, 1.0), motion.first, motion.second)
    first = second = (0.0, 0.0)
    if motion.first != ZERO:
        first = linearise(links, strength, members, weights, int64(FIRST_PLANE), carried[0] * aim.stress[0])
    if follows_line(motion):
        second = linearise(links, strength, members, weights, int64(SECOND_PLANE), carried[1] * aim.stress[1])
    if first[1] + second[1] == math.inf:
        return math.inf
    stress, friction = (first[0], second[0]), (first[1], second[1])
    cohesion = charge_cohesion(links, strength, members, weights, motion, stress, friction)
    g = dilation(motion, friction)
    for_passive = plus(g, motion.direction, 1.0)
    driving, resisting = dot(active, motion.direction), cohesion - dot(active, g) - dot(passive, for_passive)
    factor = min(max(resisting / driving * (1.0 - 1e-6), aim.lowest), aim.highest) if driving > 0 else aim.highest
    add_gains(forces, members, active, passive, plus(g, motion.direction, factor), for_passive, weights.gain)
    if len(forces.ties):
        charge_ties(links, forces.ties, members, motion.direction, for_passive, weights)
    return factor


def bolts_of(problem: Problem) -> Bolts | None:
    forces = problem.loading.forces
    return forces.bolts if forces is not None and len(forces.bolts.start) else None


def without_bolts(problem: Problem) -> Problem:
    forces = problem.loading.forces
    if forces is None:
        return problem
    bare = forces._replace(bolts=forces.bolts._replace(start=forces.bolts.start[:0]))
    return problem._replace(loading=problem.loading._replace(forces=bare))


def tie_forces(bolts: Bolts, links: Links) -> Floats:
    """Return the pull (links, 3), in kN, of whole bolts on a body that ends at each link and holds their heads."""
    stretches, none_gone = bolts.stretches, np.zeros(len(bolts.start) - 1, np.bool_)
    tension = joint_capacities(bolts, np.arange(len(stretches)), none_gone).tension
    force = bolts.paths[stretches[:, PATH], :3] * tension[:, None]
    link, offsets = expand(links.start, stretches[:, BLOCK])
    stretch = np.repeat(np.arange(len(stretches)), np.diff(offsets))
    crossed = links.contact[link] == stretches[stretch, CONTACT]
    ties = np.zeros((len(links.area), 3))
    np.add.at(ties, link[crossed], force[stretch[crossed]])
    return ties
