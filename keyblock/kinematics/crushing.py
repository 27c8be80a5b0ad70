"""A face that stops a body carries no more than the compressive strength of the rock. Past that it is crushed."""

import math
from collections.abc import Sequence

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats
from keyblock.geometry.polygons import take
from keyblock.geometry.vectors import ZERO, Vector, across, dot, length, row_of, set_row, unit
from keyblock.jit import inline_kernel, int64, lean_kernel
from keyblock.joints.strength import Strengths
from keyblock.kinematics.bridges import UNBREAKABLE
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.pyramid import Motion, deflect, moves
from keyblock.kinematics.solver import Solution, solve, supported
from keyblock.loads.layers import layer_shares
from keyblock.model.rock import Rock

SOUGHT_UP_TO = 2.0  # times the design value: a body that is farther from crushing its way out counts as stopped
_SMALL = 0.05  # of the face of a cube with a block's volume
_TYPICAL_FRICTION = 0.6  # only to choose the faces; the solver takes their own
_MOST_DEFLECTIONS = 12


def compressive_strength(layer: Rock) -> float:
    """Return the uniaxial strength (kPa) on the layer's Mohr–Coulomb envelope."""
    if layer.cohesion is None or layer.friction_angle is None:
        return UNBREAKABLE
    return 2 * layer.cohesion * math.tan(math.radians(45 + layer.friction_angle / 2))


def crushing_stresses(rock: Sequence[Rock], blocks: Blocks) -> Floats:
    """Return the stress at which each contact is crushed, by its layers. It is empty if none has a strength."""
    of_layers, count = np.array([compressive_strength(layer) for layer in rock]), len(blocks.contacts.area)
    if (of_layers == of_layers[0]).all():
        return np.full(count * (of_layers[0] < UNBREAKABLE), of_layers[0])

    def shares() -> Floats:
        rows = contact_polygons(blocks)
        polygons = take(blocks.polygons, rows)._replace(source=blocks.polygons.label[rows].astype(np.int64))
        return layer_shares(rock, polygons, blocks)

    stresses: Floats = cached(blocks, ("layers of contacts", [layer.below for layer in rock]), shares) @ of_layers
    return stresses


def small_contacts(blocks: Blocks) -> Flags:
    """Return which contacts are a mere lip or corner of the larger of their loose blocks."""
    contacts, volume = blocks.contacts, np.where(blocks.fixed, 0, blocks.volume)
    return contacts.area < _SMALL * np.maximum(volume[contacts.first], volume[contacts.second]) ** (2 / 3)


@inline_kernel
def crushing_resistance(capacity: float, closing: float) -> float:
    """Return about what a face resists as it is crushed. `closing` is the sine at which the motion runs into it."""
    return capacity * (closing + _TYPICAL_FRICTION * math.sqrt(max(1.0 - closing * closing, 0.0)))


@lean_kernel
def set_crushed_aside(
    faces: Faces, count: int, crushing: Floats, active: Vector, tolerance: float, ceiling: float
) -> int:
    """Move to the end the faces that the body would most easily crush, and return the number of the others.

    The load is deflected by the strongest face in its way, again and again. Of those motions, the one is taken whose
    remaining obstacles resist least. If they alone give a factor of safety over `ceiling`, no face is moved.
    """
    size, weakest = length(active), math.inf
    for face in range(count):
        weakest = min(weakest, crushing[faces.contact[face]] * faces.area[face])
    if not _TYPICAL_FRICTION * weakest < ceiling * size:
        return count
    load = unit(active)
    motion, easiest, least = Motion(load, ZERO, ZERO), ZERO, math.inf
    for _ in range(_MOST_DEFLECTIONS):
        obstacle, strongest, total = -1, -1.0, 0.0
        for face in range(count):
            closing = -dot(row_of(faces.normal, face), motion.direction)
            if closing > tolerance:
                resistance = crushing_resistance(crushing[faces.contact[face]] * faces.area[face], closing)
                total += resistance
                if resistance > strongest:
                    obstacle, strongest = face, resistance
        if obstacle < 0:
            break
        driving = dot(active, motion.direction)
        estimate = (total + _TYPICAL_FRICTION * length(across(active, motion.direction))) / driving
        if total < ceiling * driving and estimate < least:
            easiest, least = motion.direction, estimate
        motion = deflect(load, motion, row_of(faces.normal, obstacle))
        if not moves(motion):
            break
    whole = count
    for face in range(count - 1, -1, -1):
        if dot(row_of(faces.normal, face), easiest) < -tolerance:
            whole -= 1
            _swap(faces, int64(face), int64(whole))
    return whole


@lean_kernel
def _swap(faces: Faces, one: int, other: int) -> None:
    normal = row_of(faces.normal, one)
    set_row(faces.normal, one, row_of(faces.normal, other))
    set_row(faces.normal, other, normal)
    faces.area[one], faces.area[other] = faces.area[other], faces.area[one]
    faces.material[one], faces.material[other] = faces.material[other], faces.material[one]
    faces.contact[one], faces.contact[other] = faces.contact[other], faces.contact[one]
    faces.slid[one], faces.slid[other] = faces.slid[other], faces.slid[one]


@lean_kernel
def solve_crushing(
    faces: Faces,
    whole: int,
    count: int,
    crushing: Floats,
    active: Vector,
    strength: Strengths,
    tolerance: float,
    open_faces_hold: bool,
) -> Solution:
    """Return the solution when the faces from `whole` on are crushed: each pushes back with the rock's strength."""
    free = solve(faces, whole, active, strength, tolerance, open_faces_hold)
    if not free.driving > 0.0:
        return free
    for face in range(whole, count):
        normal = row_of(faces.normal, face)
        set_row(faces.plane, face, normal)
        faces.resists[face], faces.firm[face], faces.cohesion_share[face], faces.bridging[face] = True, False, 0.0, 0.0
        faces.force[face] = crushing[faces.contact[face]] * faces.area[face]
        faces.crushed[face] = max(-dot(normal, free.direction), 0.0)
    return supported(faces, count, free, ZERO, ZERO, strength)
