"""The weakest part of a group that can move: a closure problem, solved as a minimum cut.

For a fixed direction s and fixed planes of sliding, the normal forces are linear in the load. So with τ = c + μ σ on
each plane, the shortfall of a subset against a factor of safety F is a sum over its blocks, less a cut:

    F · driving − resisting = Σ (F A·s + P·s + g·(A + P)) − Σ c · area

Here g·n = μ for the normal n of each plane, and the last sum is over the faces on which the subset slides. A block
cannot go without those that it pushes, which are arcs of infinite cost. Curved strength is taken at its tangent.
The subsets are only candidates: the solver judges them.
"""

import math
from typing import NamedTuple

from keyblock.arrays import Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.assembly import Assembly, beyond, inward
from keyblock.kinematics.pyramid import ROUNDING, Motion, follows_line
from keyblock.kinematics.strength import shear_strength
from keyblock.kinematics.vectors import ZERO, Vector, across, dot, plus, row_of, scaled
from keyblock.successive.mincut import Network, keep_best, side_of
from keyblock.successive.planes import parallel
from keyblock.successive.sets import Sets, gather_connected
from keyblock.successive.trials import Trials, shares, trial_motion


class Forces(NamedTuple):
    """The forces on each block alone, and on each set as a whole."""

    weight: Floats
    active: Floats
    passive: Floats
    set_active: Floats
    set_passive: Floats


class Slide(NamedTuple):
    """A motion, with strength made linear on each of its two planes."""

    motion: Motion
    reaction: Vector
    stress: tuple[float, float]
    friction: tuple[float, float]
    gap: float


@lean_kernel
def find_weakest(
    assembly: Assembly,
    left_in: Ints,
    strength: Floats,
    forces: Forces,
    sets: Sets,
    trials: Trials,
    limits: tuple[float, float, float],
    network: Network,
    out: Sets,
) -> int:
    """Store the connected parts of each set's weakest subset, unless that is all of it. Return their number.

    `limits` are the least and the greatest F, and the gap on lines. F is the set's own, within those limits, so that
    repeating this on the parts closes in on the lowest factor of safety (Dinkelbach's method).
    """
    count = int64(0)
    for index in range(len(sets.trial)):
        members = sets.members[sets.start[index] : sets.start[index + 1]]
        whole = row_of(forces.set_active, index), row_of(forces.set_passive, index)
        motion = trial_motion(assembly.normal, trials, sets.trial[index], whole[0])
        for member in range(len(members)):
            network.inside[members[member]] = True
        gap = limits[2] if follows_line(motion) else ROUNDING
        slide = _linearise(assembly, left_in, strength, members, network, motion, plus(whole[0], whole[1], 1.0), gap)
        if slide.friction[0] + slide.friction[1] < math.inf:
            cohesion = _set_arcs(assembly, left_in, strength, members, slide, network)
            _set_gains(forces, members, whole, slide, cohesion, limits, network)
            keep_best(assembly, members, network)
            count = _store_parts(assembly, members, network, sets.trial[index], out, count)
        for member in range(len(members)):
            network.inside[members[member]] = False
    return count


@lean_kernel
def _plane_of(normal: Vector, slide: Slide) -> int:
    """Which plane of sliding a face with this inward normal lies on: 0, 1, 2 for a further one of a prism, or -1."""
    motion = slide.motion
    if abs(dot(normal, motion.direction)) > slide.gap or motion.first == ZERO:
        return -1
    if parallel(normal, motion.first):
        return 0 if dot(normal, motion.first) > 0.0 else -1
    if follows_line(motion) and parallel(normal, motion.second):
        return 1 if dot(normal, motion.second) > 0.0 else -1
    return 2 if follows_line(motion) and dot(normal, slide.reaction) > 0.0 else -1


@lean_kernel
def _linearise(
    assembly: Assembly,
    left_in: Ints,
    strength: Floats,
    members: Ints,
    network: Network,
    motion: Motion,
    load: Vector,
    gap: float,
) -> Slide:
    """Take each plane at the set's mean stress and its weakest joint's slope: infinite if no member rests on it."""
    slide = Slide(motion, scaled(across(load, motion.direction), -1.0), (0.0, 0.0), (0.0, 0.0), gap)
    on_first, on_second = shares(load, motion.first, motion.second)
    first, second = (0.0, 0.0), (0.0, 0.0)  # stress and friction
    for plane in range(2):
        if (motion.second if plane else motion.first) == ZERO:
            break
        outer, inner, lowest, highest = 0.0, 0.0, len(strength), -1
        for member in range(len(members)):
            block = members[member]
            for slot in range(assembly.start[block], assembly.start[block + 1]):
                contact = assembly.rows[slot]
                other = beyond(assembly, contact, block)
                if _plane_of(inward(assembly, contact, block), slide) != plane:
                    continue
                if assembly.bearing[contact] and not left_in[other]:
                    inner += assembly.area[contact]
                    outer += 0.0 if network.inside[other] else assembly.area[contact]
                    lowest = min(lowest, assembly.material[contact])
                    highest = max(highest, assembly.material[contact])
                    network.used[assembly.material[contact]] = True
        if inner == 0.0:
            return Slide(motion, ZERO, (0.0, 0.0), (math.inf, math.inf), gap)
        stress = max((on_second if plane else on_first) / (outer if outer > 0.0 else inner), 1e-6)
        friction = math.inf
        for material in range(lowest, highest + 1):
            if network.used[material]:
                network.used[material] = False
                rise = shear_strength(strength, material, 1.01 * stress) - shear_strength(strength, material, stress)
                friction = min(friction, rise / (0.01 * stress))
        first, second = (first, (stress, friction)) if plane else ((stress, friction), second)
    return Slide(motion, slide.reaction, (first[0], second[0]), (first[1], second[1]), gap)


@lean_kernel
def _set_arcs(
    assembly: Assembly, left_in: Ints, strength: Floats, members: Ints, slide: Slide, network: Network
) -> float:
    """Set the capacities, and charge each block the cohesion that it has with other rock. Return the total of that."""
    total = 0.0
    for member in range(len(members)):
        block = members[member]
        network.excess[block] = 0.0
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            other, normal = beyond(assembly, contact, block), inward(assembly, contact, block)
            cost = 0.0
            if assembly.bearing[contact] and not left_in[other]:
                plane = min(_plane_of(normal, slide), 1)
                if plane >= 0:
                    shear = shear_strength(strength, int64(assembly.material[contact]), slide.stress[plane])
                    cost = max(0.0, shear - slide.friction[plane] * slide.stress[plane]) * assembly.area[contact]
                elif dot(normal, slide.motion.direction) < -slide.gap:
                    cost = math.inf
            if network.inside[other]:
                network.capacity[contact, side_of(assembly, contact, block)] = cost
            else:
                network.excess[block] -= cost
                total += cost
    return total


@lean_kernel
def _set_gains(
    forces: Forces,
    members: Ints,
    whole: tuple[Vector, Vector],
    slide: Slide,
    cohesion: float,
    limits: tuple[float, float, float],
    network: Network,
) -> None:
    """Add each block's shortfall. What does not add up, such as a bolt within the set, is shared by weight."""
    direction, first, second = slide.motion
    cosine = dot(first, second)
    square = max(1.0 - cosine * cosine, ROUNDING * ROUNDING)
    along_first = (slide.friction[0] - cosine * slide.friction[1]) / square
    along_second = (slide.friction[1] - cosine * slide.friction[0]) / square
    g = plus(scaled(first, along_first), second, along_second)
    for_passive = plus(g, direction, 1.0)
    driving, resisting = dot(whole[0], direction), cohesion - dot(whole[0], g) - dot(whole[1], for_passive)
    factor = min(max(resisting / driving * (1.0 - 1e-6), limits[0]), limits[1]) if driving > 0.0 else limits[1]
    for_active = plus(g, direction, factor)
    rest, weight = dot(whole[0], for_active) + dot(whole[1], for_passive), 0.0
    for member in range(len(members)):
        block = members[member]
        gain = dot(row_of(forces.active, block), for_active) + dot(row_of(forces.passive, block), for_passive)
        network.excess[block] += gain
        rest, weight = rest - gain, weight + forces.weight[block]
    for member in range(len(members)):
        network.excess[members[member]] += rest * forces.weight[members[member]] / weight


@lean_kernel
def _store_parts(assembly: Assembly, members: Ints, network: Network, trial: int, out: Sets, count: int) -> int:
    for member in range(len(members)):
        if network.inside[members[member]]:
            size = gather_connected(assembly, network.inside, members[member], out.members, out.start[count])
            if 1 < size - out.start[count] < len(members):
                out.trial[count], out.start[count + 1] = trial, size
                count += 1
    return count
