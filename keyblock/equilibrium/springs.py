"""The springs between rigid blocks, and the forces that a displacement gives them.

A *link* is a contact or a tie. A contact has a normal and a shear spring at each corner, stiff in proportion to area.
The normal stiffness is 1, so that a displacement is in kPa: only ratios of stiffness can matter.

Forces depend on the present displacement and not on its path. For joints without cohesion this is exactly what
raising the load from zero gives, and it lets the search for equilibrium overshoot without leaving a trace.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vectors import Vector, across, cross, dot, length, plus, row_of, scaled
from keyblock.jit import inline_kernel, int64, lean_kernel, uint64
from keyblock.joints.strength import CRUSHING_STRESS, Strengths, shear_strength
from keyblock.kinematics.bolt_capacity import taut_share

# Rows of SpringModel.frame. ALONG is a tie's direction. The arms run from each block's centroid to the link.
ALONG, ASIDE, NORMAL, FIRST_ARM, SECOND_ARM = range(5)
# Columns of SpringModel.ties. BOND is the most by which a bolt's tension can differ from that in the next tie.
TIE_COLUMNS = 7
CAPACITY, SHEAR_CAPACITY, BOND, IS_ACTIVE, IS_COSINE, GOES_SLACK, STIFFNESS = range(TIE_COLUMNS)
BONDED = 1e-200  # kN: the least `pressing` of a contact with a whole bridge, whose blocks move together
_ELASTIC_SLIP = 1.5  # a friction coefficient: the slip that the shear springs take up to it earns no allowance
_SHEARED_OPENING = 0.3  # a joint that opens by this share of its slip only pulls on a tie


class SpringModel(NamedTuple):
    """Some blocks and their links, contacts first. One more block, the last, stands for all rock that holds still."""

    start: Ints  # block b has the links rows[start[b]:start[b + 1]]
    rows: Ints
    centroid: Floats
    radius: Floats  # m: turns a rotation into a displacement
    first: Ints
    second: Ints
    frame: Floats  # (l, 5, 3); the normal points into the second block
    material: Ints  # row of `strength`
    corner_span: Ints  # (c, 4), of `corners`: where its springs start and stop, its bond's start, and its edge's stop
    corners: Floats  # as Corners.place
    area: Floats  # (c,)
    stiffness: Floats  # (c,): per unit of area; 1 for all but the smallest contacts
    crushing: Floats  # (c,), kPa: the strength of the rock on a small contact; else infinite
    light_force: Floats  # (c,), kN: a contact that carries less has no cohesion, and with twice as much has it all
    ties: Floats  # (t, TIE_COLUMNS)
    strength: Strengths
    shear_stiffness: float
    bond_strength: Ints  # (c,): the row of `strength` for a whole rock bridge, or -1; see bonds.py


class SpringState(NamedTuple):
    """What a solution leaves for the next to start from."""

    displacement: Floats  # (b + 1, 6): of the centroid, and the rotation
    present: Flags  # (b + 1,)
    friction: Floats  # (l,): the secant coefficient at the present stress, before strength is reduced
    cohesion: Floats  # (l,), kPa: as much as the present force earns
    allowance: Floats  # (l,): closure, per unit of slip, that meets no resistance
    wrench: Floats  # (l, 6): the force on the second block, and its moment about the link's centre
    pressing: Floats  # (l,), kN: a contact's normal force, or the size of a tie's force
    strain: Floats  # (l,): the greatest elastic displacement of a link's springs
    tension: Floats  # (l,), kN: what a tie's own stretch calls for
    overstress: Floats  # (c,): the stress at the edge of a whole rock bridge, over its reduced strength


def unstressed(model: SpringModel, allowance: float) -> SpringState:
    blocks, links = len(model.centroid), len(model.first)
    friction, cohesion, slack, pressing, strain, tension = np.zeros((6, links))
    slack[:], overstress = allowance, np.zeros(len(model.area))
    displacement, present, wrench = np.zeros((blocks, 6)), np.ones(blocks, np.bool_), np.zeros((links, 6))
    return SpringState(displacement, present, friction, cohesion, slack, wrench, pressing, strain, tension, overstress)


@inline_kernel
def frame_row(frame: Floats, link: int, row: int) -> Vector:
    return frame[link, row, 0], frame[link, row, 1], frame[link, row, 2]


@inline_kernel
def turning(array: Floats, row: int) -> Vector:
    """Return the last three of six components: a rotation or a moment."""
    return array[row, 3], array[row, 4], array[row, 5]


@lean_kernel
def link_forces(model: SpringModel, state: SpringState, links: Ints, count: int, reduction: float) -> None:
    """Set the wrench of links[:count], with all strength divided by `reduction`."""
    frame, corners, moved, wrench = model.frame, model.corners, state.displacement, state.wrench
    contact_count, shear_stiffness, share, tied = len(model.area), model.shear_stiffness, 1.0 / reduction, False
    elastic_slip = _ELASTIC_SLIP / shear_stiffness
    for index in range(count):
        link = uint64(links[index])
        first, second = uint64(model.first[link]), uint64(model.second[link])
        at_first = plus(row_of(moved, first), cross(turning(moved, first), frame_row(frame, link, FIRST_ARM)), 1.0)
        at_second = plus(row_of(moved, second), cross(turning(moved, second), frame_row(frame, link, SECOND_ARM)), 1.0)
        shift = plus(at_second, at_first, -1.0)
        if links[index] >= contact_count:
            _stretch_tie(model, state, links[index], shift, share)
            tied = True
            continue
        turn = plus(turning(moved, second), turning(moved, first), -1.0)
        along, aside, normal = (
            frame_row(frame, link, ALONG),
            frame_row(frame, link, ASIDE),
            frame_row(frame, link, NORMAL),
        )
        shift_x, shift_y, opening = dot(shift, along), dot(shift, aside), dot(shift, normal)
        tilt_x, tilt_y, twist = dot(turn, along), dot(turn, aside), dot(turn, normal)
        friction, cohesion, allowance = (
            share * state.friction[link],
            share * state.cohesion[link],
            state.allowance[link],
        )
        stiffness, strongest = model.stiffness[link], min(share * model.crushing[link], CRUSHING_STRESS)
        force_x = force_y = pressing = moment_x = moment_y = torque = strain = 0.0
        for corner in range(uint64(model.corner_span[link, 0]), uint64(model.corner_span[link, 2])):
            x, y, area = corners[corner, 0], corners[corner, 1], corners[corner, 2]
            closure = tilt_y * x - tilt_x * y - opening
            if closure <= 0.0 and cohesion == 0.0:
                continue
            slip_x, slip_y = shift_x - twist * y, shift_y + twist * x
            slip = math.sqrt(slip_x * slip_x + slip_y * slip_y) + 1e-300
            # A face within the angle tolerance of the motion must not clamp it.
            closure = max(closure - allowance * max(slip - elastic_slip * closure, 0.0), 0.0)
            stress = min(stiffness * closure, strongest)
            secant = area * min(stiffness * shear_stiffness, (cohesion + friction * stress) / slip)
            force_x, force_y, pressing = force_x - secant * slip_x, force_y - secant * slip_y, pressing + area * stress
            moment_x, moment_y = moment_x + area * stress * y, moment_y - area * stress * x
            torque, strain = torque - secant * (x * slip_y - y * slip_x), max(strain, stress)
        state.pressing[link] = pressing
        for corner in range(uint64(model.corner_span[link, 2]), uint64(model.corner_span[link, 1])):
            x, y, area = corners[corner, 0], corners[corner, 1], corners[corner, 2]
            stress, in_shear = stiffness * (tilt_y * x - tilt_x * y - opening), stiffness * shear_stiffness
            shear_x, shear_y = in_shear * (shift_x - twist * y), in_shear * (shift_y + twist * x)
            force_x, force_y, pressing = force_x - area * shear_x, force_y - area * shear_y, pressing + area * stress
            moment_x, moment_y = moment_x + area * stress * y, moment_y - area * stress * x
            torque -= area * (x * shear_y - y * shear_x)
            strain = max(strain, abs(stress), abs(shear_x), abs(shear_y))
            state.pressing[link] = max(state.pressing[link], BONDED)
        state.strain[link] = strain / stiffness
        for axis in range(3):
            wrench[link, axis] = force_x * along[axis] + force_y * aside[axis] + pressing * normal[axis]
            wrench[link, axis + 3] = moment_x * along[axis] + moment_y * aside[axis] + torque * normal[axis]
    for index in range(count if tied else 0):
        if links[index] >= contact_count:
            _pull_tie(model, state, links[index])


@lean_kernel
def stress_bonds(model: SpringModel, state: SpringState, links: Ints, count: int, reduction: float) -> float:
    """Set the overstress of the rock bridges among links[:count], and return the greatest."""
    frame, moved, greatest = model.frame, state.displacement, 0.0
    for index in range(count):
        link = links[index]
        if link >= len(model.area) or model.bond_strength[link] < 0:
            continue
        first, second, worst = model.first[link], model.second[link], 0.0
        rock = model.strength[model.bond_strength[link]]
        turn = plus(turning(moved, second), turning(moved, first), -1.0)
        at_first = plus(row_of(moved, first), cross(turning(moved, first), frame_row(frame, link, FIRST_ARM)), 1.0)
        at_second = plus(row_of(moved, second), cross(turning(moved, second), frame_row(frame, link, SECOND_ARM)), 1.0)
        for corner in range(model.corner_span[link, 1], model.corner_span[link, 3]):
            arm = scaled(frame_row(frame, link, ALONG), model.corners[corner, 0])
            arm = plus(arm, frame_row(frame, link, ASIDE), model.corners[corner, 1])
            shift = scaled(plus(plus(at_second, at_first, -1.0), cross(turn, arm), 1.0), model.stiffness[link])
            tension = dot(shift, frame_row(frame, link, NORMAL))
            shear = model.shear_stiffness * length(across(shift, frame_row(frame, link, NORMAL)))
            strength = rock["bridge_cohesion"] + max(-tension, 0.0) * rock["bridge_friction"]
            worst = max(worst, tension / (rock["bridge_tensile_strength"] + 1e-9), shear / (strength + 1e-9))
        state.overstress[link] = reduction * worst
        greatest = max(greatest, reduction * worst)
    return greatest


@lean_kernel
def _stretch_tie(model: SpringModel, state: SpringState, link: int, shift: Vector, share: float) -> None:
    """Set the tension that a tie's stretch calls for, and as its wrench the force with which it resists shear."""
    ties, tie = model.ties, link - len(model.area)
    along, normal = frame_row(model.frame, link, ALONG), frame_row(model.frame, link, NORMAL)
    sideways, stiffness, active = across(shift, normal), ties[tie, STIFFNESS], ties[tie, IS_ACTIVE]
    slip, stretch = length(sideways) + 1e-300, -dot(shift, along)
    usable = 1.0 if active > 0.0 else share
    sheared = max(1.0 - max(dot(shift, normal), 0.0) / (_SHEARED_OPENING * slip), 0.0)
    # The friction that a tie adds is reduced already, and must not be reduced twice.
    pulled, rubbed = max(stretch, 0.0) + 1e-300, state.friction[link] * max(-dot(along, normal), 0.0) * slip * sheared
    sliding = rubbed
    if rubbed > 0.0 and usable != 1.0:  # a joint that only strains uses none of it, as under a block that topples
        sliding *= max(1.0 - _elastic_slip(model, state, link, share) / slip, 0.0)
    capacity = ties[tie, CAPACITY] * (pulled + sliding) / (pulled / usable + sliding)
    if ties[tie, IS_COSINE] > 0.0:
        capacity *= max(stretch, 0.0) / (length(shift) + 1e-300)
    if ties[tie, GOES_SLACK] > 0.0:
        capacity *= taut_share(-stretch / (length(shift) + 1e-300))
    # Counting the friction that a tie would add as stretch makes it act exactly where it helps.
    tension, shear = min(max(active * capacity + stiffness * (stretch + share * rubbed), 0.0), capacity), 0.0
    if ties[tie, SHEAR_CAPACITY] >= 0.0:
        tension *= 1.0 - sheared
        shear = sheared * min(stiffness * slip, usable * ties[tie, SHEAR_CAPACITY])
    state.tension[link], state.pressing[link] = tension, shear
    state.strain[link] = max(shear, (1.0 - active) * tension) / stiffness
    for axis in range(3):
        state.wrench[link, axis] = -shear * sideways[axis] / slip


@lean_kernel
def _elastic_slip(model: SpringModel, state: SpringState, link: int, share: float) -> float:
    """Return the most that the contacts between the two blocks of a tie can slip before they slide."""
    block, most = min(model.first[link], model.second[link]), 0.0
    for slot in range(model.start[block], model.start[block + 1] if block < len(model.radius) else 0):
        own = model.rows[slot]
        if own < len(model.area) and model.first[own] + model.second[own] == model.first[link] + model.second[link]:
            most = max(most, state.cohesion[own] / model.stiffness[own] + state.friction[own] * state.strain[own])
    return share * most / model.shear_stiffness


@lean_kernel
def _pull_tie(model: SpringModel, state: SpringState, link: int) -> None:
    """Add a tie's tension to its wrench.

    Tension that the bond in a block cannot take passes on to the next joint of the same bolt.
    """
    ties, offset, tension = model.ties, len(model.area), state.tension[link]
    for step in range(-1, 2, 2):
        other, bond = link + step, 0.0
        while offset <= other < len(state.tension) and bond < math.inf:
            bond += ties[min(other, other - step) - offset, BOND]
            tension = max(tension, state.tension[other] - bond)
            other += step
    state.pressing[link] += tension
    for axis in range(3):
        state.wrench[link, axis] += tension * model.frame[link, ALONG, axis]


@lean_kernel
def add_to_blocks(model: SpringModel, wrench: Floats, links: Ints, count: int, total: Floats) -> None:
    """Add the wrenches of links[:count] to the force on each block, and to its moment about the centroid."""
    for index in range(count):
        link = uint64(links[index])
        first, second = uint64(model.first[link]), uint64(model.second[link])
        force, moment = row_of(wrench, link), turning(wrench, link)
        on_first = plus(moment, cross(frame_row(model.frame, link, FIRST_ARM), force), 1.0)
        on_second = plus(moment, cross(frame_row(model.frame, link, SECOND_ARM), force), 1.0)
        for axis in range(3):
            total[first, axis] -= force[axis]
            total[first, axis + 3] -= on_first[axis]
            total[second, axis] += force[axis]
            total[second, axis + 3] += on_second[axis]


@lean_kernel
def update_strength(
    model: SpringModel, state: SpringState, links: Ints, count: int, rate: float
) -> tuple[float, float]:
    """Move friction and cohesion by the share `rate` toward what each contact's mean stress gives.

    Return the greatest shares by which some contact's strength was too high, and too low.
    """
    surplus, deficit = 0.0, 0.0
    for index in range(count):
        link = links[index]
        is_contact = link < len(model.area)
        if not is_contact and model.material[link] < 0:
            continue
        row, stress, earned = int64(model.material[link]), 100.0, 0.0  # a tie needs only a typical friction
        if is_contact:
            stress = max(state.pressing[link] / model.area[link], 1e-9)
            earned = min(max(state.pressing[link] / model.light_force[link] - 1.0, 0.0), 1.0)
        full = shear_strength(model.strength, row, 0.0)
        whole = shear_strength(model.strength, row, stress)
        more_friction = (whole - full) / stress - state.friction[link]
        more_cohesion = earned * full - state.cohesion[link]
        state.friction[link] += rate * more_friction
        state.cohesion[link] += rate * more_cohesion
        if is_contact:
            typical = model.light_force[link] / model.area[link]
            change = (more_friction * stress + more_cohesion) / (whole + typical)
            surplus, deficit = max(surplus, -change), max(deficit, change)
    return surplus, deficit


@lean_kernel
def add_stiffness(model: SpringModel, link: int, factor: float, matrices: Floats) -> None:
    """Add to the lower triangle of each block's matrix `factor` times its stiffness on a link that neither opens nor
    slips."""
    frame, is_contact = model.frame, link < len(model.area)
    first, last = (model.corner_span[link, 0], model.corner_span[link, 1]) if is_contact else (0, 1)
    for side in range(2):
        block = model.second[link] if side else model.first[link]
        for corner in range(first, last if block < len(model.radius) else first):
            arm = frame_row(frame, link, int64(FIRST_ARM + side))
            if is_contact:
                arm = plus(arm, frame_row(frame, link, ALONG), model.corners[corner, 0])
                arm = plus(arm, frame_row(frame, link, ASIDE), model.corners[corner, 1])
            for axis in range(3):
                if is_contact:
                    direction = frame_row(frame, link, axis)
                    stiffness = model.stiffness[link] * model.corners[corner, 2]
                    stiffness *= 1.0 if axis == NORMAL else model.shear_stiffness
                else:  # a tie answers to motion in any direction
                    direction = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
                    stiffness = 2.0 * model.ties[link - len(model.area), STIFFNESS]
                direction = scaled(direction, math.sqrt(factor * stiffness))
                line = direction + cross(arm, direction)
                for row in range(6):
                    for column in range(row + 1):
                        matrices[block, row, column] += line[row] * line[column]
