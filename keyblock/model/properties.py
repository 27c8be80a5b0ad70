"""The shear strength of joints. Stresses are in kPa and angles in degrees."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from keyblock.model.base import NonNegative, Positive, Spec

FrictionAngle = Annotated[float, Field(ge=0, lt=90)]


class _Properties(Spec):
    water_pressure: NonNegative | None = None
    """A uniform pressure in these joints, in place of all other water but a joint's own pressure. [kPa]"""


class MohrCoulomb(_Properties):
    """τ = cohesion + σ (tan friction_angle + tan waviness)."""

    model: Literal["mohr-coulomb"] = "mohr-coulomb"
    """Selects this strength criterion."""
    cohesion: NonNegative = 0
    """The shear strength at no normal stress. [kPa]"""
    friction_angle: FrictionAngle
    """The angle of friction. [°]"""
    waviness: FrictionAngle = 0
    """The angle of large undulations, whose tangent is added to that of friction. [°]"""


class BartonBandis(_Properties):
    """τ = σ tan(residual_friction_angle + jrc log10(jcs / σ))."""

    model: Literal["barton-bandis"] = "barton-bandis"
    """Selects this strength criterion."""
    jrc: Annotated[float, Field(ge=0, le=20)]
    """The joint roughness coefficient. [-]"""
    jcs: Positive
    """The compressive strength of the joint's walls. [kPa]"""
    residual_friction_angle: FrictionAngle
    """The angle of friction of a smooth, weathered surface. [°]"""


class PowerCurve(_Properties):
    """τ = c + a (σ + d)^b."""

    model: Literal["power-curve"] = "power-curve"
    """Selects this strength criterion."""
    a: NonNegative
    """The factor of the power term, for stresses in kPa. [-]"""
    b: NonNegative
    """The exponent. [-]"""
    c: NonNegative = 0
    """The constant part of the strength. [kPa]"""
    d: NonNegative = 0
    """What is added to the normal stress. [kPa]"""


class HoekBrown(_Properties):
    """The Mohr envelope of σ1 = σ3 + ucs (mb σ3 / ucs + s)^a. Give either `mb` and `s`, or `gsi` and `mi`."""

    model: Literal["hoek-brown"] = "hoek-brown"
    """Selects this strength criterion."""
    ucs: Positive
    """The uniaxial compressive strength of the intact rock. [kPa]"""
    mb: Positive | None = None
    """The constant m of the rock mass. [-]"""
    s: Annotated[float, Field(ge=0, le=1)] | None = None
    """The constant s of the rock mass; 1 for intact rock. [-]"""
    a: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The exponent, with `mb` and `s`. Default: 0.5. [-]"""
    gsi: Annotated[float, Field(ge=0, le=100)] | None = None
    """The Geological Strength Index. [-]"""
    mi: Positive | None = None
    """The constant m of the intact rock. [-]"""
    disturbance: Annotated[float, Field(ge=0, le=1)] | None = None
    """The disturbance factor D, with `gsi` and `mi`. Default: 0. [-]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name in ("mb", "s", "a", "gsi", "mi", "disturbance") if getattr(self, name) is not None}
        if given - {"a"} != {"mb", "s"} and given - {"disturbance"} != {"gsi", "mi"}:
            raise ValueError("give either mb and s (and a), or gsi and mi (and disturbance)")
        return self


def hoek_brown_constants(rock: HoekBrown) -> tuple[float, float, float]:
    """Return mb, s and a: as given, or from the Geological Strength Index by the criterion's 2002 edition."""
    if rock.gsi is None or rock.mi is None:
        return _given(rock.mb, 0.0), _given(rock.s, 0.0), _given(rock.a, 0.5)
    disturbance = _given(rock.disturbance, 0.0)
    return (
        rock.mi * np.exp((rock.gsi - 100) / (28 - 14 * disturbance)),
        np.exp((rock.gsi - 100) / (9 - 3 * disturbance)),
        0.5 + (np.exp(-rock.gsi / 15) - np.exp(-20 / 3)) / 6,
    )


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


Properties = Annotated[MohrCoulomb | BartonBandis | PowerCurve | HoekBrown, Field(discriminator="model")]
