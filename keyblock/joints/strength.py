"""The strength of joints as both solvers and the search for groups read it: shear against normal stress, in kPa."""

import math
from collections.abc import Iterable
from typing import Any, assert_never

import numpy as np
from numpy.typing import NDArray

from keyblock.jit import lean_kernel
from keyblock.model.partial_factors import PartialFactors
from keyblock.model.properties import BartonBandis, HoekBrown, MohrCoulomb, PowerCurve, Properties, hoek_brown_constants

MOHR_COULOMB, BARTON_BANDIS, POWER_CURVE, HOEK_BROWN = range(4)

# Design values. A field that a criterion does not use is zero.
STRENGTH_RECORD = np.dtype(
    [
        ("criterion", np.int64),
        ("cohesion", float),  # Mohr–Coulomb's, or the c of a power curve
        ("friction", float),  # tan φ + tan waviness
        ("jrc", float),
        ("residual_angle", float),  # degrees
        ("compressive_strength", float),  # Barton–Bandis's jcs or Hoek–Brown's ucs
        ("coefficient", float),  # the a of a power curve, or Hoek–Brown's mb
        ("offset", float),  # its d, or s
        ("exponent", float),  # its b, or a
        ("divisor", float),  # the partial factor on the whole of a Barton–Bandis or Hoek–Brown envelope
        # A contact with a rock bridge has a record of its own: a copy of its joint's, and these.
        ("bridge_share", float),  # the intact share of its area
        ("bridge_cohesion", float),
        ("bridge_friction", float),  # tan φ
        ("bridge_tensile_strength", float),
        ("open_row", np.int64),  # the row of the joint without the bridge
    ],
    align=True,
)
Strengths = NDArray[np.void]  # a record for each entry of Model.properties, and then one for each bridge

CRUSHING_STRESS = 200_000.0  # kPa, that of very strong rock: a speck of contact cannot hold a block
_STEEPEST_ANGLE = 70.0  # degrees; Barton's formula grows without bound as the stress vanishes
_HIGHEST_STRESS = 1e6


def strength_table(
    properties: Iterable[Properties], factors: PartialFactors | None = None, shape: tuple[int, ...] = ()
) -> Strengths:
    """Return a record for each entry.

    Studies pass entries with arrays of some `shape` in place of numbers, and get a table for each sample.
    """
    entries = list(properties)
    table = np.zeros((*shape, len(entries)), STRENGTH_RECORD)
    for row, entry in enumerate(entries):
        for name, value in _fields(entry, factors).items():
            table[name][..., row] = value
    return table


def _fields(entry: Properties, factors: PartialFactors | None) -> dict[str, Any]:
    on_friction, on_cohesion = (factors.friction, factors.cohesion) if factors else (1, 1)
    match entry:
        case MohrCoulomb():
            friction = np.tan(np.radians(entry.friction_angle)) + np.tan(np.radians(entry.waviness))
            return {
                "criterion": MOHR_COULOMB,
                "cohesion": entry.cohesion / on_cohesion,
                "friction": friction / on_friction,
            }
        case BartonBandis():
            return {
                "criterion": BARTON_BANDIS,
                "jrc": entry.jrc,
                "compressive_strength": entry.jcs,
                "residual_angle": entry.residual_friction_angle,
                "divisor": on_friction,
            }
        case PowerCurve():
            return {
                "criterion": POWER_CURVE,
                "cohesion": entry.c / on_cohesion,
                "coefficient": entry.a / on_friction,
                "offset": entry.d,
                "exponent": entry.b,
            }
        case HoekBrown():
            mb, s, a = hoek_brown_constants(entry)
            return {
                "criterion": HOEK_BROWN,
                "compressive_strength": entry.ucs,
                "coefficient": mb,
                "offset": s,
                "exponent": a,
                "divisor": on_friction,
            }
    assert_never(entry)


def is_linear(strength: Strengths) -> bool:
    """Return whether every envelope is a straight line."""
    return bool((strength["criterion"] == MOHR_COULOMB).all())


@lean_kernel
def least_friction(strength: Strengths) -> float:
    """Return a coefficient μ such that τ ≥ μ σ for every joint, up to a stress that no slope reaches."""
    least = math.inf if len(strength) else 0.0
    for row in range(len(strength)):
        for stress in (1e-3, _HIGHEST_STRESS):
            least = min(least, shear_strength(strength, row, stress) / stress)
    return least


@lean_kernel
def shear_strength(strength: Strengths, row: int, stress: float) -> float:
    """Return τ at a normal stress ≥ 0. A rock bridge gives its share of friction here, but not its cohesion."""
    shear, share = _joint_strength(strength, row, stress), strength[row]["bridge_share"]
    if share == 0.0:
        return shear
    return (1.0 - share) * shear + share * stress * strength[row]["bridge_friction"]


@lean_kernel
def _joint_strength(strength: Strengths, row: int, stress: float) -> float:
    own = strength[row]
    if own["criterion"] == MOHR_COULOMB:
        return own["cohesion"] + stress * own["friction"]
    if own["criterion"] == POWER_CURVE:
        return own["cohesion"] + own["coefficient"] * (stress + own["offset"]) ** own["exponent"]
    intact = own["compressive_strength"]
    if own["criterion"] == BARTON_BANDIS:
        return _barton_bandis(stress, own["jrc"], intact, own["residual_angle"]) / own["divisor"]
    if own["criterion"] == HOEK_BROWN:
        return (
            intact * _hoek_brown(stress / intact, own["coefficient"], own["offset"], own["exponent"]) / own["divisor"]
        )
    raise ValueError("a criterion of strength has no envelope")


@lean_kernel
def _barton_bandis(stress: float, jrc: float, jcs: float, residual: float) -> float:
    if stress <= 0.0:
        return 0.0
    angle = max(residual, min(residual + jrc * math.log10(jcs / stress), _STEEPEST_ANGLE))
    return stress * math.tan(math.radians(angle))


@lean_kernel
def _hoek_brown(stress: float, mb: float, s: float, a: float) -> float:
    """Return τ on the exact Mohr envelope, with stresses in units of the intact strength.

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
