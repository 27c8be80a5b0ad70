"""Dynamic relaxation: blocks move under their unbalanced forces until they rest or run away.

The motion is fictitious. A block's mass is its stiffness matrix, so that all blocks settle at one pace. With that
matrix as L Lᵀ, forces are held as L⁻¹ f and velocities as Lᵀ v, in which the mass is 1. Each step is Nesterov's, with
Cundall's local damping, and the velocities are zeroed whenever they run against the forces as a whole.

Friction can keep blocks trembling in place. The mean of forces within their friction cones is within them too, so a
mean over many steps that balances the loads shows equilibrium as well as any one step does.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import block_beyond
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.equilibrium.runaway import Travel, find_runaway
from keyblock.equilibrium.springs import (
    SpringModel,
    SpringState,
    add_stiffness,
    add_to_blocks,
    link_forces,
    stress_bonds,
    update_strength,
)
from keyblock.jit import int64, lean_kernel, uint64

# DRIFTS is undecided too, but some blocks were on their way. BREAKS: a rock bridge is far past its strength.
STANDS, MOVES, UNDECIDED, DRIFTS, BREAKS = range(5)
FAR_PAST = 3.0  # a suddenly loaded spring swings to twice its stress
_ROUND = 24  # steps between two looks at all blocks
_CARRIED_SHARE = 0.02  # of the forces that pass through a block, counted with its load
_ASLEEP = 0.3  # of the tolerance
_LOCAL_DAMPING, _VISCOUS_DAMPING = 0.4, 0.08
_STRENGTH_LAG = 0.01
_ROUNDS_PER_LEAP, _LEAP = 10, 2.0
_MOST_ROUNDS_BETWEEN_LEAPS = 25


class Controls(NamedTuple):
    reduction: float  # all strength is divided by this
    runaway_ratio: float
    tolerance: float  # of a block's unbalanced force, as a share of its load
    viscous: bool  # damp in proportion to velocity: slower, but the mean force of any trembling is then zero
    least_load: float  # kN: added to each block's load, so that dust need not balance exactly
    most_steps: int
    most_work: int  # evaluations of a link
    resumed: bool = False  # strength has had time to follow the forces, and now only follows their mean


class RelaxationArrays(NamedTuple):
    """Arrays with a row for each block, and then those with one for each link."""

    inverse_root: Floats  # (b + 1, 6, 6): L⁻¹
    stiffness: Floats  # against translation
    origin: Floats  # (b + 1, 6): the displacement from which travel is measured; the caller sets it
    landmark: Floats  # and when the drift was last taken
    drift: Floats  # how far it then had gone since the time before
    velocity: Floats
    unbalanced: Floats
    inertia: Floats
    residual: Floats  # the unbalanced force as a share of the load
    awake: Flags
    awake_blocks: Ints
    moving: Flags  # the blocks that ran away
    travel: Travel
    all_links: Ints
    awake_links: Ints
    wrench_sum: Floats  # (l, 6)


def new_workspace(model: SpringModel) -> RelaxationArrays:
    count, links = len(model.centroid), len(model.first)
    origin, landmark, drift, velocity, unbalanced = np.zeros((5, count, 6))
    stiffness, inertia, residual, distance, sag, drive, load_work = np.zeros((7, count))
    awake, moving, unsettled = np.zeros((3, count), np.bool_)
    awake_blocks, visit, queue = np.full((3, count), -1, np.int64)
    travel = Travel(distance, sag, drive, load_work, unsettled, visit, queue)
    of_blocks = (
        stiffness,
        origin,
        landmark,
        drift,
        velocity,
        unbalanced,
        inertia,
        residual,
        awake,
        awake_blocks,
        moving,
        travel,
    )
    all_links, awake_links = np.empty((2, links), np.int64)
    return RelaxationArrays(np.empty((count, 6, 6)), *of_blocks, all_links, awake_links, np.zeros((links, 6)))


@lean_kernel
def relax(
    model: SpringModel, state: SpringState, load: Floats, free: Flags, controls: Controls, space: RelaxationArrays
) -> tuple[int, int, float]:
    """Move the `free` blocks under their loads (b + 1, 6), and hold the others where they are.

    Return the verdict, the work done and, if some blocks move, the share of their driving load that nothing resists.
    If they stand, the state's wrenches balance the loads.
    """
    links, wrench_sum, travel = space.all_links, space.wrench_sum, space.travel
    count = _list_links(model, state.present, free, links)
    _prepare(model, state, free, count, controls, space)
    rounds, work, window, in_window, weight, weights, suspected = 0, 0, 2, 0, 0.0, 0.0, False
    leap, leapt_in = 0.0, -_MOST_ROUNDS_BETWEEN_LEAPS
    while True:
        link_forces(model, state, links, count, controls.reduction)
        work += count
        for index in range(count):
            link = links[index]
            if not (space.awake[model.first[link]] or space.awake[model.second[link]]):
                for axis in range(6):
                    wrench_sum[link, axis] += _ROUND * weight * state.wrench[link, axis]
        if stress_bonds(model, state, links, count, controls.reduction) > FAR_PAST and rounds > 3:
            return BREAKS, work, 0.0
        surplus, deficit = update_strength(model, state, links, count, 8.0 / (8.0 + rounds + 500.0 * controls.resumed))
        if _measure(model, state, load, free, count, controls, space) < controls.tolerance:
            if surplus < _STRENGTH_LAG or controls.resumed:
                return STANDS, work, 0.0
        elif rounds > 1:
            excess = find_runaway(model, state, travel, controls.runaway_ratio, space.moving)
            if suspected and excess < math.inf:
                return MOVES, work, excess
            suspected = excess < math.inf and (deficit < 5 * _STRENGTH_LAG or rounds > 40 or controls.resumed)
        awake_count = _wake(model, state, free, space)
        if in_window == window:
            for index in range(count):
                for axis in range(6):
                    state.wrench[links[index], axis] = wrench_sum[links[index], axis] / (_ROUND * weights)
                    wrench_sum[links[index], axis] = 0.0
            worst = _measure(model, state, load, free, count, controls, space)
            if worst < controls.tolerance and (surplus < _STRENGTH_LAG or rounds > 40 or controls.resumed):
                return STANDS, work, 0.0
            if rounds * _ROUND >= controls.most_steps or work >= controls.most_work:
                return DRIFTS if rounds - leapt_in < _MOST_ROUNDS_BETWEEN_LEAPS else UNDECIDED, work, 0.0
            affordable = (controls.most_work - work) * rounds // work
            window = max(2, min(rounds // 3, affordable, controls.most_steps // _ROUND - rounds + 8))
            in_window, weights = 0, 0.0
        in_window, rounds = in_window + 1, rounds + 1
        weight = in_window * (window + 1.0 - in_window)  # a tapered mean forgets where the trembling began and ended
        weights += weight
        if rounds % _ROUNDS_PER_LEAP == 0:
            leap = _extrapolate(model, state, leap, space)
            leapt_in = rounds if leap > 0.0 else leapt_in
        link_count = _list_links(model, state.present, space.awake, space.awake_links)
        least_inertia = 0.2 / (1.0 + rounds / 40.0)
        for _ in range(_ROUND):
            link_forces(model, state, space.awake_links, link_count, controls.reduction)
            _step(model, state, load, awake_count, link_count, weight, least_inertia, controls, space)
        work += _ROUND * link_count


@lean_kernel
def _list_links(model: SpringModel, present: Flags, chosen: Flags, links: Ints) -> int:
    count = 0
    for link in range(len(links)):
        first, second = model.first[link], model.second[link]
        if (chosen[first] or chosen[second]) and present[first] and present[second]:
            links[count] = link
            count += 1
    return count


@lean_kernel
def _prepare(
    model: SpringModel, state: SpringState, free: Flags, count: int, controls: Controls, space: RelaxationArrays
) -> None:
    matrices, links = space.inverse_root, space.all_links
    for link in range(len(links)):
        if not (state.present[model.first[link]] and state.present[model.second[link]]):
            state.pressing[link] = state.strain[link] = state.tension[link] = 0.0
        for axis in range(6):
            space.wrench_sum[link, axis] = 0.0
    for block in range(len(free)):
        space.awake[block], space.inertia[block] = free[block], 1.0
        space.travel.distance[block], space.travel.unsettled[block], space.residual[block] = 0.0, False, 0.0
        for row in range(6):
            space.velocity[block, row] = 0.0
            space.landmark[block, row], space.drift[block, row] = state.displacement[block, row], 0.0
            for column in range(6):
                matrices[block, row, column] = 0.0
    link_forces(model, state, links, count, controls.reduction)
    update_strength(model, state, links, count, 0.0 if controls.resumed else 1.0)
    for index in range(count):
        link = links[index]
        # Two free blocks can swing against each other, and high friction couples slip to closure.
        factor = 2.0 if free[model.first[link]] and free[model.second[link]] else 1.0
        add_stiffness(model, link, factor * max(1.0, 0.8 * state.friction[link] / controls.reduction), matrices)
    for block in range(len(model.radius)):
        if free[block]:
            stiffness = (matrices[block, 0, 0] + matrices[block, 1, 1] + matrices[block, 2, 2]) / 3.0
            space.stiffness[block] = stiffness = stiffness if stiffness > 0.0 else model.radius[block] ** 2
            for row in range(6):
                matrices[block, row, row] += 1e-4 * stiffness * (1.0 if row < 3 else model.radius[block] ** 2)
            _invert_root(matrices, block)


@lean_kernel
def _invert_root(matrices: Floats, block: int) -> None:
    """Replace the lower triangle of a matrix by the inverse of its Cholesky factor."""
    for row in range(6):
        for column in range(row + 1):
            value = matrices[block, row, column]
            for inner in range(column):
                value -= matrices[block, row, inner] * matrices[block, column, inner]
            matrices[block, row, column] = (
                math.sqrt(value) if row == column else value / matrices[block, column, column]
            )
    for row in range(6):
        for column in range(row + 1):
            value = 1.0 * (row == column)
            for inner in range(column, row):
                value -= matrices[block, row, inner] * matrices[block, inner, column]
            matrices[block, row, column] = value / matrices[block, row, row]


@lean_kernel
def _measure(
    model: SpringModel,
    state: SpringState,
    load: Floats,
    free: Flags,
    count: int,
    controls: Controls,
    space: RelaxationArrays,
) -> float:
    """Find each block's residual and travel. Return the greatest residual."""
    unbalanced, travel, moved, worst = space.unbalanced, space.travel, state.displacement, 0.0
    for block in range(len(free)):
        for axis in range(6):
            unbalanced[block, axis] = load[block, axis]
    add_to_blocks(model, state.wrench, space.all_links, count, unbalanced)
    for block in range(len(model.radius)):
        if not free[block]:
            continue
        carried = own = left = speed = total = recent = drive = load_work = 0.0
        for slot in range(model.start[block], model.start[block + 1]):
            carried += state.pressing[model.rows[slot]]
        for axis in range(6):
            lever = 1.0 if axis < 3 else model.radius[block] ** 2
            shift = moved[block, axis] - space.origin[block, axis]
            own, left = own + load[block, axis] ** 2 / lever, left + unbalanced[block, axis] ** 2 / lever
            total, recent = total + moved[block, axis] ** 2 * lever, recent + shift * shift * lever
            drive, load_work = drive + unbalanced[block, axis] * shift, load_work + load[block, axis] * shift
            speed += space.velocity[block, axis] ** 2
        scale = math.sqrt(own) + _CARRIED_SHARE * carried + controls.least_load
        space.residual[block] = residual = math.sqrt(left) / scale
        speed = math.sqrt(speed * space.stiffness[block]) / scale
        travel.unsettled[block] = max(residual, 0.1 * speed) > _ASLEEP * controls.tolerance
        travel.distance[block], travel.drive[block] = math.sqrt(min(total, recent)), drive
        travel.sag[block], travel.load_work[block] = scale / space.stiffness[block], load_work
        worst = max(worst, residual) if residual < math.inf else math.inf
    return worst


@lean_kernel
def _wake(model: SpringModel, state: SpringState, free: Flags, space: RelaxationArrays) -> int:
    """Wake only the unsettled blocks, and those that they press on, for the next round of steps.

    Return their number.
    """
    count, unsettled = 0, space.travel.unsettled
    for block in range(len(model.radius)):
        awake = unsettled[block]
        for slot in range(model.start[block], model.start[block + 1]):
            link = model.rows[slot]
            awake = awake or (state.pressing[link] > 0.0 and unsettled[block_beyond(model, link, block)])
        space.awake[block] = awake and free[block]
        if space.awake[block]:
            space.awake_blocks[count] = block
            count += 1
        else:
            for axis in range(6):
                space.velocity[block, axis] = 0.0
    return count


@lean_kernel
def _extrapolate(model: SpringModel, state: SpringState, leap: float, space: RelaxationArrays) -> float:
    """Trembling blocks lose their momentum, and only creep. So a steady drift is repeated in one leap.

    `leap` is the multiple of the last drift that was added. Return the multiple of this one.
    """
    moved, before, now, both = state.displacement, 1e-300, 1e-300, 0.0
    for block in range(len(model.radius)):
        for axis in range(6):
            lever, drift = (
                1.0 if axis < 3 else model.radius[block] ** 2,
                moved[block, axis] - space.landmark[block, axis],
            )
            before, now = before + lever * space.drift[block, axis] ** 2, now + lever * drift**2
            both += lever * drift * space.drift[block, axis]
            space.drift[block, axis], space.landmark[block, axis] = drift, moved[block, axis]
    leap = _LEAP if both > max(leap, 0.7) * before and both > 0.9 * math.sqrt(before * now) else 0.0
    for block in range(len(model.radius)):
        for axis in range(6 if space.awake[block] else 0):
            moved[block, axis] += leap * space.drift[block, axis]
    return leap


@lean_kernel
def _step(
    model: SpringModel,
    state: SpringState,
    load: Floats,
    block_count: int,
    link_count: int,
    weight: float,
    least_inertia: float,
    controls: Controls,
    space: RelaxationArrays,
) -> None:
    force, velocity, root, total_power = space.unbalanced, space.velocity, space.inverse_root, 0.0
    for index in range(block_count):
        block = uint64(space.awake_blocks[index])
        for axis in range(6):
            force[block, axis] = load[block, axis]
    for index in range(link_count):
        link = uint64(space.awake_links[index])
        for axis in range(6):
            space.wrench_sum[link, axis] += weight * state.wrench[link, axis]
    add_to_blocks(model, state.wrench, space.awake_links, link_count, force)
    for index in range(block_count):
        block = uint64(space.awake_blocks[index])
        push, speed, power = 0.0, 1e-300, 0.0
        for row in range(5, -1, -1):
            value = 0.0
            for column in range(row + 1):
                value += root[block, row, column] * force[block, column]
            force[block, row] = value
            push, speed, power = (
                push + value**2,
                speed + velocity[block, row] ** 2,
                power + value * velocity[block, row],
            )
        total_power += power
        # A block that keeps reversing loses its inertia, and so creeps to rest; one that keeps going regains it.
        inertia = space.inertia[block]
        space.inertia[block] = min(max(inertia * (0.9 if power < 0.0 else 1.02), least_inertia), 1.0)
        kept = max(1.0 - _LOCAL_DAMPING * inertia * math.sqrt(push / speed), 0.0)
        if controls.viscous:
            kept, inertia, total_power = 1.0 - _VISCOUS_DAMPING, 1.0, 0.0
        for row in range(6):
            velocity[block, row] = kept * velocity[block, row] + inertia * force[block, row]
            value = velocity[block, row] + force[block, row]
            for column in range(row + 1):
                state.displacement[block, column] += root[block, row, column] * value
    for index in range(block_count if total_power < 0.0 else 0):
        for axis in range(6):
            velocity[int64(space.awake_blocks[index]), axis] = 0.0
