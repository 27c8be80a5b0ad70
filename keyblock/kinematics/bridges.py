"""The strength of rock bridges, and the force with which those of one body resist its motion.

Each contact with a bridge has two rows of its own in the strength table:

    BRIDGED        the joint's row   the rock's row   the intact share of the area
    MOHR_COULOMB   cohesion          tan φ            tensile strength
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.sections import (
    sections_of,
)
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.clipping import where_positive
from keyblock.geometry.polygons import areas, sum_by
from keyblock.geometry.vectors import Vector, dot, row_of
from keyblock.jit import int64, lean_kernel
from keyblock.joints.strength import BRIDGED, MOHR_COULOMB
from keyblock.kinematics.faces import Faces
from keyblock.loads.layers import layer_tops
from keyblock.loads.linear_fields import highest
from keyblock.model.rock import Rock

UNBREAKABLE = 1e12  # kPa: the cohesion and tensile strength of rock for which none is given
# A face that opens by the angle tolerance is sheared, and one that opens by 10° more is pulled apart.
TRANSITION = math.sin(math.radians(10))
_TIE = 1.0 + 1e-12


class BridgeStrength(NamedTuple):
    """A row for each of some contacts. All are zero for one that has no bridge."""

    share: Floats  # of its area
    cohesion: Floats
    friction: Floats  # tan φ
    tensile: Floats


def with_bridges(rock: Sequence[Rock], blocks: Blocks, strength: Floats, material: Ints) -> tuple[Floats, Ints]:
    """The strength table and the row of each contact. A bridge in several layers has their mean strength, by area."""
    if blocks.bridges is None:
        return strength, material
    layers = [
        (UNBREAKABLE, 1.0, UNBREAKABLE)
        if layer.friction_angle is None
        else (layer.cohesion, math.tan(math.radians(layer.friction_angle)), layer.tensile_strength)
        for layer in rock
    ]
    sections = sections_of(blocks)
    rows = len(strength) + 2 * np.arange(len(sections.contact))
    added = np.zeros((len(rows), 2, strength.shape[1]))
    added[:, :, 0] = BRIDGED, MOHR_COULOMB
    added[:, 0, 1], added[:, 0, 2] = material[sections.contact], rows + 1
    added[:, 0, 3] = np.minimum(sections.area / blocks.contacts.area[sections.contact], 1)
    added[:, 1, 1:4] = _layer_shares(rock, blocks) @ np.array(layers, float)
    material = material.copy()
    material[sections.contact] = rows
    return np.vstack([strength, added.reshape(-1, strength.shape[1])]), material


def bridge_strength(strength: Floats, material: Ints) -> BridgeStrength:
    own = strength[material]
    bridged = own[:, 0] == BRIDGED
    return BridgeStrength(bridged * own[:, 3], *(bridged * strength[(bridged * own[:, 2]).astype(int), 1:4].T))


def with_rock_strength(strength: Floats, cohesion: float, tensile: float) -> Floats:
    """The table with this strength in every bridge. Friction stays."""
    strength, rock = strength.copy(), strength[strength[:, 0] == BRIDGED, 2].astype(int)
    strength[rock, 1], strength[rock, 3] = cohesion, tensile
    return strength


@lean_kernel
def breaking_stress(strength: Floats, row: int, opening: float, tolerance: float) -> float:
    """The stress (kPa) along the motion at which a BRIDGED row's bridge breaks. `opening` is n·s."""
    rock, pulled = int64(strength[row, 2]), min(max((opening - tolerance) / TRANSITION, 0.0), 1.0)
    return (1.0 - pulled) * strength[rock, 1] + pulled * strength[rock, 3]


@lean_kernel
def load_bridges(faces: Faces, count: int, direction: Vector, strength: Floats, tolerance: float) -> None:
    """Set the force that each face's bridge carries when the body's bridges carry the most that they can.

    They are brittle and strain alike, so all that are whole carry one stress and the weakest breaks first. The peak is
    the greatest product of a bridge's breaking stress and the area of those that are at least as strong.
    """
    bridged = False
    for face in range(count):
        faces.bridging[face], row = 0.0, int64(faces.material[face])
        if strength[row, 0] == BRIDGED:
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
                area += strength[faces.material[face], 3] * faces.area[face]
        if area == 0.0:
            break
        if weakest * area > peak:
            peak, stress = weakest * area, weakest
        passed = max(weakest, peak / area / _TIE)  # no bridge up to this strength can give a higher peak
    for face in range(count):
        whole = faces.bridging[face] >= stress > 0.0
        faces.bridging[face] = stress * strength[faces.material[face], 3] * faces.area[face] if whole else 0.0


def _layer_shares(rock: Sequence[Rock], blocks: Blocks) -> Floats:
    """(bridges, layers): the share of each bridge's area that lies in each layer."""
    sections, bridges = sections_of(blocks), blocks.bridges
    assert bridges is not None

    def compute() -> Floats:
        below = np.zeros((len(sections.area), len(rock) + 1))
        below[:, 0] = 1
        for layer in range(1, len(rock) if bridges.size else 0):
            depth = highest(layer_tops(rock, layer, blocks), bridges, blocks)
            parts, _ = where_positive(depth.polygons, depth.linear)
            below[:, layer] = sum_by(parts.source, areas(parts), len(blocks.contacts.area))[sections.contact]
            below[:, layer] /= sections.area
        shares = -np.diff(below)
        return np.where(shares > 1e-6, shares, 0.0)  # or rounding would lend a bridge some of a far stronger rock

    return cached(blocks, ("layer shares", [layer.below for layer in rock]), compute)
