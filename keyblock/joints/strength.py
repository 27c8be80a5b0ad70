"""Shear strength as a function of normal stress, in kPa.

Strength is a plain (p, 6) array of design values, with a row for each entry of Model.properties:

    MOHR_COULOMB   cohesion   tan φ + tan waviness
    BARTON_BANDIS  jrc        jcs                   residual angle (degrees)     divisor
    POWER_CURVE    a          b                     c                         d
    HOEK_BROWN     ucs        mb                    s                         a  divisor

A contact with a rock bridge has a BRIDGED row, which bridges.py describes.
"""

import math
from collections.abc import Iterable

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.jit import int64, lean_kernel
from keyblock.model.partial_factors import PartialFactors
from keyblock.model.properties import BartonBandis, MohrCoulomb, PowerCurve, Properties, hoek_brown_constants

MOHR_COULOMB, BARTON_BANDIS, POWER_CURVE, HOEK_BROWN, BRIDGED = range(5)

_STEEPEST_ANGLE = 70.0  # degrees; Barton's formula grows without bound as the stress vanishes
_HIGHEST_STRESS = 1e6


def strength_table(properties: Iterable[Properties], factors: PartialFactors | None = None) -> Floats:
    return np.array([strength_row(entry, factors) for entry in properties], dtype=float).reshape(-1, 6)


def strength_row(entry: Properties, factors: PartialFactors | None) -> tuple[float, ...]:
    """Studies pass entries with arrays in place of numbers, and get arrays back."""
    on_friction, on_cohesion = (factors.friction, factors.cohesion) if factors else (1, 1)
    if isinstance(entry, MohrCoulomb):
        friction = np.tan(np.radians(entry.friction_angle)) + np.tan(np.radians(entry.waviness))
        return MOHR_COULOMB, entry.cohesion / on_cohesion, friction / on_friction, 0, 0, 1
    if isinstance(entry, BartonBandis):
        return BARTON_BANDIS, entry.jrc, entry.jcs, entry.residual_friction_angle, 0, on_friction
    if isinstance(entry, PowerCurve):
        return POWER_CURVE, entry.a / on_friction, entry.b, entry.c / on_cohesion, entry.d, 1
    return HOEK_BROWN, entry.ucs, *hoek_brown_constants(entry), on_friction


@lean_kernel
def least_friction(strength: Floats) -> float:
    """A coefficient μ such that τ ≥ μ σ for every joint, up to a stress that no slope reaches."""
    least = math.inf if len(strength) else 0.0
    for row in range(len(strength)):
        for stress in (1e-3, _HIGHEST_STRESS):
            least = min(least, shear_strength(strength, row, stress) / stress)
    return least


@lean_kernel
def shear_strength(strength: Floats, row: int, stress: float) -> float:
    """τ at a normal stress ≥ 0. A rock bridge gives its share of friction here, but not its cohesion."""
    if strength[row, 0] != BRIDGED:
        return _joint_strength(strength, row, stress)
    joint, rock, share = int64(strength[row, 1]), int64(strength[row, 2]), strength[row, 3]
    return (1.0 - share) * _joint_strength(strength, joint, stress) + share * stress * strength[rock, 2]


@lean_kernel
def _joint_strength(strength: Floats, row: int, stress: float) -> float:
    model = strength[row, 0]
    first, second, third, fourth = strength[row, 1], strength[row, 2], strength[row, 3], strength[row, 4]
    if model == MOHR_COULOMB:
        return first + stress * second
    if model == BARTON_BANDIS:
        return _barton_bandis(stress, first, second, third) / strength[row, 5]
    if model == POWER_CURVE:
        return third + first * (stress + fourth) ** second
    return first * _hoek_brown(stress / first, second, third, fourth) / strength[row, 5]


@lean_kernel
def _barton_bandis(stress: float, jrc: float, jcs: float, residual: float) -> float:
    if stress <= 0.0:
        return 0.0
    angle = max(residual, min(residual + jrc * math.log10(jcs / stress), _STEEPEST_ANGLE))
    return stress * math.tan(math.radians(angle))


@lean_kernel
def _hoek_brown(stress: float, mb: float, s: float, a: float) -> float:
    """The exact Mohr envelope, with stresses in units of the intact strength.

    With x = mb σ3 + s and k = dσ1/dσ3 = 1 + a mb x^(a−1), the circle touches the envelope at
    σ = σ3 + x^a / (k + 1) and τ = x^a √k / (k + 1). σ is concave in x, so Newton's method rises to the root from 0.
    """
    x, power = 0.0, 0.0
    for _ in range(100):
        divisor = 2.0 * power + a * mb
        step = (stress - (x - s) / mb - x / divisor) / (1.0 / mb + a * (2.0 * power + mb) / (divisor * divisor))
        if step <= 1e-15 * x:
            break
        x += step
        power = x ** (1.0 - a)
    return x * math.sqrt(1.0 + a * mb / power) / (2.0 * power + a * mb) if x > 0.0 else 0.0
