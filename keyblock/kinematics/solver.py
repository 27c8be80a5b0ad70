"""Limit equilibrium of one rigid body that translates. Nothing here allocates.

`tolerance` is the sine of the angle within which a face counts as parallel to the motion, and at least ROUNDING.
"""

import math
from typing import NamedTuple

from keyblock.core.arrays import Flags, Floats
from keyblock.geometry.vectors import ZERO, Vector, across, cross, dot, length, plus, row_of, scaled, unit
from keyblock.jit import int64, lean_kernel
from keyblock.joints.strength import Strengths, shear_strength
from keyblock.kinematics.angle_tolerance import choose_faces, fit_motion, grade_cohesion, keep_cohesion
from keyblock.kinematics.bridges import load_bridges
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.normal_forces import balance
from keyblock.kinematics.pyramid import ROUNDING, is_removable, moves, project

LOCKED, NONE, SLIDING, FALLING, LIFTING, TOPPLING = range(6)
MODE_NAMES = ("", "none", "sliding", "falling", "lifting", "toppling")

_SHORTFALL = 1.0 - 1e-9


class Solution(NamedTuple):
    mode: int
    factor: float  # of safety: NaN if LOCKED, infinite if NONE
    driving: float  # A·s, kN
    resisting: float  # Σ τ · area − P·s
    direction: Vector  # s; zero if LOCKED or NONE
    active: Vector  # A
    passive: Vector  # P: the passive forces that help
    gain: Vector  # a passive force p is among them if p·gain ≥ 0


@lean_kernel
def fails(factor: float, design: float) -> bool:
    """Return whether a factor is below the design value by more than rounding.

    So a joint that dips at its friction angle holds.
    """
    return factor < design * _SHORTFALL


def below(factors: Floats, design: float) -> Flags:
    """Return `fails` for each factor of an array."""
    return factors < design * _SHORTFALL


@lean_kernel
def solve(
    faces: Faces, count: int, active: Vector, strength: Strengths, tolerance: float, open_faces_hold: bool
) -> Solution:
    """Return the solution for the body that has the first `count` faces, without passive support.

    Leave in `faces` what each carries. Unless `open_faces_hold`, a face that opens at all gives nothing, except within
    the tolerance of a bearing plane.
    """
    load = unit(active)
    motion = project(load, faces.normal, count, tolerance)
    if tolerance > ROUNDING:
        motion = fit_motion(faces, count, load, motion, tolerance)
    choose_faces(faces, count, motion, tolerance, tolerance if open_faces_hold else ROUNDING)
    if not moves(motion):
        if is_removable(faces.normal, count, tolerance):
            return Solution(NONE, math.inf, 0.0, math.nan, ZERO, active, ZERO, ZERO)
        return Solution(LOCKED, math.nan, math.nan, math.nan, ZERO, active, ZERO, ZERO)

    direction = motion.direction
    balance(faces, count, active, direction, faces.resists, True)
    grade_cohesion(faces, count, tolerance if tolerance > ROUNDING else 0.0, length(active))
    if open_faces_hold:
        keep_cohesion(faces, count, motion, tolerance, strength)
    load_bridges(faces, count, direction, strength, tolerance)
    mode = FALLING if direction[2] < 0.0 else LIFTING
    if dot(motion.first, motion.first) > 0.0:
        mode = SLIDING
    driving, shear = dot(active, direction), _shear(faces, count, strength)
    return Solution(mode, shear / driving, driving, shear, direction, active, ZERO, ZERO)


@lean_kernel
def support_gain(faces: Faces, count: int, direction: Vector, strength: Strengths) -> Vector:
    """Return the gradient of the resistance of a body just solved, with respect to a passive force.

    It is −s − K⁺ Σ μ · area · n, where K = Σ area · n nᵀ is the stiffness of the faces across the motion s, and μ the
    slope of each one's strength.
    """
    first, second, xx, xy, yy, x_friction, y_friction = ZERO, ZERO, 0.0, 0.0, 0.0, 0.0, 0.0
    for face in range(count):
        if not (faces.firm[face] and faces.force[face] > 0.0):
            continue
        normal, area, row = unit(across(row_of(faces.plane, face), direction)), faces.area[face], faces.material[face]
        if first == ZERO:
            first, second = normal, cross(direction, normal)
        stress = max(faces.force[face] / area, 1e-6)
        rise = shear_strength(strength, int64(row), 1.001 * stress) - shear_strength(strength, int64(row), stress)
        x, y, friction = dot(normal, first), dot(normal, second), rise / (0.001 * stress)
        xx, xy, yy = xx + area * x * x, xy + area * x * y, yy + area * y * y
        x_friction, y_friction = x_friction + friction * area * x, y_friction + friction * area * y
    gain = scaled(direction, -1.0)
    if first == ZERO:
        return gain
    yy += 1e-12 * xx  # one plane has no stiffness along itself
    determinant = xx * yy - xy * xy
    gain = plus(gain, first, (xy * y_friction - yy * x_friction) / determinant)
    return plus(gain, second, (xy * x_friction - xx * y_friction) / determinant)


@lean_kernel
def supported(faces: Faces, count: int, bare: Solution, passive: Vector, gain: Vector, strength: Strengths) -> Solution:
    """Return the solution for a body just solved, with a passive force added.

    That changes its normal forces, but not its motion.
    """
    resisting = bare.resisting
    if bare.driving > 0.0:
        load = plus(bare.active, passive, 1.0)
        for face in range(count):
            if not faces.firm[face]:
                load = plus(load, row_of(faces.plane, face), faces.force[face])
        balance(faces, count, load, bare.direction, faces.firm, False)
        resisting = _shear(faces, count, strength) - dot(passive, bare.direction)
    factor = resisting / bare.driving if bare.driving > 0.0 else bare.factor
    return Solution(bare.mode, factor, bare.driving, resisting, bare.direction, bare.active, passive, gain)


def solve_under(
    faces: Faces, count: int, active: Vector, passive: Vector, strength: Strengths, tolerance: float
) -> Solution:
    """Return the whole solution for one passive force, or without it if it would lower the factor."""
    bare = solve(faces, count, active, strength, tolerance, True)
    helped = supported(faces, count, bare, passive, ZERO, strength)
    return supported(faces, count, bare, ZERO, ZERO, strength) if helped.factor < bare.factor else helped


@lean_kernel
def _shear(faces: Faces, count: int, strength: Strengths) -> float:
    """Set each face's resistance, and return Σ τ · area over those that resist, plus the forces of rock bridges."""
    total = 0.0
    for face in range(count):
        area, row, stress = faces.area[face], int64(faces.material[face]), 0.0
        if faces.resists[face]:
            stress = shear_strength(strength, row, faces.force[face] / area)
            if faces.cohesion_share[face] < 1.0:
                stress -= (1.0 - faces.cohesion_share[face]) * shear_strength(strength, row, 0.0)
            closing = faces.crushed[face]
            if closing > 0.0:
                stress = closing * faces.force[face] / area + math.sqrt(max(1.0 - closing * closing, 0.0)) * stress
        faces.resistance[face] = area * stress + faces.bridging[face]
        total += faces.resistance[face]
    return total
