"""The force of a bolt on a block or a group.

    head |== left ==|-- in place --|## body ##|-- in place --|== left ==| far end
                    <--- stripping: plate, ---><- pull-out: ->
                         and bond in the body     anchor and bond

A bolt is taken to be broken wherever a block has left it, so only the unbroken length around the body counts.
"""

import math
from typing import NamedTuple

from keyblock.core.arrays import Flags, Ints
from keyblock.geometry.vectors import ZERO, Vector, dot, plus, row_of, scaled
from keyblock.jit import lean_kernel
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import RockState, in_place
from keyblock.loads.bolts import ACTIVE, ANCHOR, BLOCK, CONTACT, COSINE, FIRST, PATH, PLATE, SHEAR, STOP, TENSILE, Bolts

IDLE, TENSION, PULL_OUT, STRIPPING, SHEARING = range(5)
LIMIT_NAMES = ("", "tension", "pull-out", "stripping", "shear")
FULL_EMBEDMENT = 0.3  # m, on each side of the joint: about a dozen diameters


class Pull(NamedTuple):
    force: Vector  # kN
    limit: int  # what governs
    active: bool


class Slip(NamedTuple):
    """A body during an iteration, as it would move without bolts."""

    iteration: int
    direction: Vector
    face_count: int


@lean_kernel
def is_bolted(bolts: Bolts, members: Ints) -> bool:
    if len(bolts.start):
        for index in range(len(members)):
            if bolts.start[members[index] + 1] > bolts.start[members[index]]:
                return True
    return False


@lean_kernel
def bolt_forces(
    bolts: Bolts, fixed: Flags, state: RockState, members: Ints, faces: Faces, slip: Slip, active: bool, gain: Vector
) -> Vector:
    """The force of the active or of the passive bolts on the body marked in `state`, less any that oppose `gain`."""
    total = ZERO
    for index in range(len(members)):
        for slot in range(bolts.start[members[index]], bolts.start[members[index] + 1]):
            pull = pull_of(bolts, fixed, state, slot, faces, slip)
            if pull.active == active and dot(pull.force, gain) >= 0.0:
                total = plus(total, pull.force, 1.0)
    return total


@lean_kernel
def pull_of(bolts: Bolts, fixed: Flags, state: RockState, slot: int, faces: Faces, slip: Slip) -> Pull:
    """A bolt's force, given at the last of its stretches in the body. At any other stretch it is IDLE."""
    stretch, stretches = int(bolts.rows[slot]), bolts.stretches
    path = stretches[stretch, PATH]
    pull_out = _hold_beyond(bolts, state, stretch, slip.iteration)
    stripping, lost = _hold_within(bolts, fixed, state, stretch, slip.iteration)
    if pull_out < 0.0 or _dragged_out(bolts, path, stretches[stretch, FIRST], lost):
        return Pull(ZERO, IDLE, False)
    active = bolts.paths[path, ACTIVE] > 0.0 and lost == stretches[stretch, FIRST]  # tension goes with the head
    if not math.isnan(bolts.paths[path, SHEAR]):
        for face in range(slip.face_count):
            if faces.contact[face] == stretches[stretch, CONTACT] and faces.slid[face]:
                shear = bolts.paths[path, SHEAR] * _embedment(bolts, state, stretch, lost, slip.iteration)
                return Pull(scaled(slip.direction, -shear), SHEARING, active)
    capacity, limit = bolts.paths[path, TENSILE], TENSION
    if pull_out < capacity:
        capacity, limit = pull_out, PULL_OUT
    if stripping < capacity:
        capacity, limit = stripping, STRIPPING
    along = row_of(bolts.paths, path)
    if bolts.paths[path, COSINE] > 0.0:
        capacity *= max(0.0, -dot(along, slip.direction))
    return Pull(scaled(along, capacity), limit, active)


@lean_kernel
def _embedment(bolts: Bolts, state: RockState, stretch: int, first: int, iteration: int) -> float:
    """The share of its shear capacity that a bolt has where it leaves a stretch. `first` begins its unbroken length.

    A short end turns in its hole as a short pile does, and so resists with the square of its length.
    """
    within, beyond = 0.0, 0.0
    for earlier in range(first, stretch + 1):
        within += bolts.length[earlier] if state.in_body[bolts.stretches[earlier, BLOCK]] else 0.0
    for later in range(stretch + 1, bolts.stretches[stretch, STOP]):
        if not in_place(state, bolts.stretches[later, BLOCK], iteration):
            break
        beyond += bolts.length[later]
    return min(min(within, beyond) / FULL_EMBEDMENT, 1.0) ** 2


@lean_kernel
def _hold_beyond(bolts: Bolts, state: RockState, stretch: int, iteration: int) -> float:
    """Anchor and bond beyond a stretch. Negative if the bolt reaches no rock there, or comes back into the body."""
    stop, unbroken, hold = bolts.stretches[stretch, STOP], True, 0.0
    for later in range(stretch + 1, stop):
        block = bolts.stretches[later, BLOCK]
        unbroken = unbroken and in_place(state, block, iteration)
        if state.in_body[block] or (later == stretch + 1 and not unbroken):
            return -1.0
        if unbroken:
            hold += bolts.bond[later]
    if stop == stretch + 1:
        return -1.0
    return hold + bolts.paths[bolts.stretches[stretch, PATH], ANCHOR] if unbroken else hold


@lean_kernel
def _hold_within(bolts: Bolts, fixed: Flags, state: RockState, stretch: int, iteration: int) -> tuple[float, int]:
    """Plate and bond in the body, and the first stretch of the unbroken length. Fixed rock keeps a plate to itself."""
    plate, hold = bolts.paths[bolts.stretches[stretch, PATH], PLATE], 0.0
    for earlier in range(stretch, bolts.stretches[stretch, FIRST] - 1, -1):
        block = bolts.stretches[earlier, BLOCK]
        if not in_place(state, block, iteration):
            return hold, earlier + 1
        if state.in_body[block]:
            hold += bolts.bond[earlier]
        elif fixed[block]:
            plate = 0.0
    return hold + plate, bolts.stretches[stretch, FIRST]


@lean_kernel
def _dragged_out(bolts: Bolts, path: int, first: int, lost: int) -> bool:
    """Whether the blocks that left, before the stretch `lost`, pulled the whole bolt out rather than break or strip."""
    front, back = bolts.paths[path, PLATE], bolts.paths[path, ANCHOR]
    for stretch in range(first, bolts.stretches[first, STOP]):
        if stretch < lost:
            front += bolts.bond[stretch]
        else:
            back += bolts.bond[stretch]
    return lost > first and back < min(front, bolts.paths[path, TENSILE])
