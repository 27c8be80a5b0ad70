"""The force of bolts on a block or a group."""

import math
from typing import NamedTuple

from keyblock.core.arrays import Flags, Ints
from keyblock.geometry.vectors import ZERO, Vector, dot, plus, row_of, scaled
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.bolt_capacity import IDLE, SHEARING, capacity_at, taut_share
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import RockState
from keyblock.loads.bolts import BLOCK, CONTACT, COSINE, PATH, STOP, Bolts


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
    """Return the force of the active or of the passive bolts on the body marked in `state`.

    Bolts that oppose `gain` are left out.
    """
    total = ZERO
    for index in range(len(members)):
        for slot in range(bolts.start[members[index]], bolts.start[members[index] + 1]):
            pull = pull_of(bolts, fixed, state, slot, faces, slip)
            if pull.active == active and dot(pull.force, gain) >= 0.0:
                total = plus(total, pull.force, 1.0)
    return total


@lean_kernel
def pull_of(bolts: Bolts, fixed: Flags, state: RockState, slot: int, faces: Faces, slip: Slip) -> Pull:
    """Return a bolt's force, which is given at the last of its stretches in the body. At any other it is IDLE."""
    stretch, stretches = int64(bolts.rows[slot]), bolts.stretches
    for later in range(stretch + 1, stretches[stretch, STOP]):
        if state.in_body[stretches[later, BLOCK]]:
            return Pull(ZERO, IDLE, False)
    capacity = capacity_at(bolts, stretch, state.failure_iteration, slip.iteration, state.in_body, fixed)
    if capacity.limit == IDLE:
        return Pull(ZERO, IDLE, False)
    if not math.isnan(capacity.shear):
        for face in range(slip.face_count):
            if faces.contact[face] == stretches[stretch, CONTACT] and faces.slid[face]:
                return Pull(scaled(slip.direction, -capacity.shear), SHEARING, capacity.active)
    path, tension = stretches[stretch, PATH], capacity.tension
    along = row_of(bolts.paths, path)
    if bolts.paths[path, COSINE] > 0.0:
        tension *= max(0.0, -dot(along, slip.direction))
    if not capacity.active:
        tension *= taut_share(dot(along, slip.direction))
    return Pull(scaled(along, tension), capacity.limit, capacity.active)
