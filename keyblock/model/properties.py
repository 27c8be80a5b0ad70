"""The shear strength of joints. Stresses are in kPa and angles in degrees."""

from typing import Annotated, Literal

from pydantic import Field

from keyblock.model.spec import NonNegative, Positive, Spec

FrictionAngle = Annotated[float, Field(ge=0, lt=90)]


class _Properties(Spec):
    water_pressure: NonNegative | None = None


class MohrCoulomb(_Properties):
    """τ = cohesion + σ (tan friction_angle + tan waviness)."""

    model: Literal["mohr-coulomb"] = "mohr-coulomb"
    cohesion: NonNegative = 0
    friction_angle: FrictionAngle
    waviness: FrictionAngle = 0


class BartonBandis(_Properties):
    """τ = σ tan(residual_friction_angle + jrc log10(jcs / σ))."""

    model: Literal["barton-bandis"] = "barton-bandis"
    jrc: Annotated[float, Field(ge=0, le=20)]
    jcs: Positive
    residual_friction_angle: FrictionAngle


class PowerCurve(_Properties):
    """τ = c + a (σ + d)^b."""

    model: Literal["power-curve"] = "power-curve"
    a: NonNegative
    b: NonNegative
    c: NonNegative = 0
    d: NonNegative = 0


class HoekBrown(_Properties):
    """The Mohr envelope of σ1 = σ3 + ucs (mb σ3 / ucs + s)^a."""

    model: Literal["hoek-brown"] = "hoek-brown"
    ucs: Positive
    mb: Positive
    s: Annotated[float, Field(ge=0, le=1)]
    a: Annotated[float, Field(gt=0, lt=1)] = 0.5


Properties = Annotated[MohrCoulomb | BartonBandis | PowerCurve | HoekBrown, Field(discriminator="model")]
