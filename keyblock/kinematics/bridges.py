"""The strength of rock bridges, and the force with which those of one body resist its motion."""

import math
from collections.abc import Sequence

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.sections import (
    sections_of,
)
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Ints
from keyblock.geometry.vectors import Vector, dot, row_of
from keyblock.jit import int64, lean_kernel
from keyblock.joints.strength import Strengths
from keyblock.kinematics.faces import Faces
from keyblock.loads.layers import layer_shares
from keyblock.model.rock import Rock

UNBREAKABLE = 1e12  # kPa: the cohesion and tensile strength of rock for which none is given
# A face that opens by the angle tolerance is sheared, and one that opens by 10° more is pulled apart.
TRANSITION = math.sin(math.radians(10))
_TIE = 1.0 + 1e-12


def with_bridges(rock: Sequence[Rock], blocks: Blocks, strength: Strengths, material: Ints) -> tuple[Strengths, Ints]:
    """Return the strength table and the row of each contact. A bridge in several layers has their mean, by area."""
    if blocks.bridges is None:
        return strength, material
    layers = [
        (UNBREAKABLE, 1.0, UNBREAKABLE)
        if layer.friction_angle is None
        else (layer.cohesion, math.tan(math.radians(layer.friction_angle)), layer.tensile_strength)
        for layer in rock
    ]
    sections = sections_of(blocks)
    added = strength[material[sections.contact]]
    added["open_row"] = material[sections.contact]
    added["bridge_share"] = np.minimum(sections.area / blocks.contacts.area[sections.contact], 1)
    bridges, key = blocks.bridges, ("layers of bridges", [layer.below for layer in rock])
    intact = cached(blocks, key, lambda: layer_shares(rock, bridges, blocks)[sections.contact]) @ np.array(
        layers, float
    )
    added["bridge_cohesion"], added["bridge_friction"], added["bridge_tensile_strength"] = intact.T
    material = material.copy()
    material[sections.contact] = len(strength) + np.arange(len(added))
    return np.concatenate([strength, added]), material


def with_rock_strength(strength: Strengths, cohesion: float, tensile: float) -> Strengths:
    """Return the table with this strength in every bridge. Friction stays."""
    strength, bridged = strength.copy(), strength["bridge_share"] > 0
    strength["bridge_cohesion"][bridged], strength["bridge_tensile_strength"][bridged] = cohesion, tensile
    return strength


@lean_kernel
def breaking_stress(strength: Strengths, row: int, opening: float, tolerance: float) -> float:
    """Return the stress (kPa) along the motion at which a row's bridge breaks. `opening` is n·s."""
    pulled = min(max((opening - tolerance) / TRANSITION, 0.0), 1.0)
    return (1.0 - pulled) * strength[row]["bridge_cohesion"] + pulled * strength[row]["bridge_tensile_strength"]


@lean_kernel
def load_bridges(faces: Faces, count: int, direction: Vector, strength: Strengths, tolerance: float) -> None:
    """Set the force that each face's bridge carries when the body's bridges carry the most that they can.

    They are brittle and strain alike, so all that are whole carry one stress and the weakest breaks first. The peak is
    the greatest product of a bridge's breaking stress and the area of those that are at least as strong.
    """
    bridged = False
    for face in range(count):
        faces.bridging[face], row = 0.0, int64(faces.material[face])
        if strength[row]["bridge_share"] > 0.0:
            bridged, opening = True, dot(row_of(faces.normal, face), direction)
            faces.bridging[face] = breaking_stress(strength, row, opening, tolerance)
    if not bridged:
        return
    passed, peak, stress = 0.0, 0.0, 0.0
    while True:
        weakest, area = math.inf, 0.0
        for face in range(count):
            if faces.bridging[face] > passed:
                weakest = min(weakest, faces.bridging[face])
                area += strength[faces.material[face]]["bridge_share"] * faces.area[face]
        if area == 0.0:
            break
        if weakest * area > peak:
            peak, stress = weakest * area, weakest
        passed = max(weakest, peak / area / _TIE)  # no bridge up to this strength can give a higher peak
    for face in range(count):
        whole = faces.bridging[face] >= stress > 0.0
        faces.bridging[face] = (
            stress * strength[faces.material[face]]["bridge_share"] * faces.area[face] if whole else 0.0
        )
