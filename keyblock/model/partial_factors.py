"""Partial factors."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from keyblock.core.notices import Code, Notice, notice_at
from keyblock.model.base import NonNegative, Positive, Spec

if TYPE_CHECKING:
    from keyblock.model.model import Model

Divisor = Annotated[float, Field(ge=1)]

_DIVISORS = ("friction", "cohesion", "bolts", "shotcrete")


class PartialFactors(Spec):
    """Factors that multiply actions, and divide strengths and support. No code's values are built in."""

    weight: Positive = 1
    """Multiplies the weight of rock and shotcrete, where it resists as well as where it drives. [-]"""
    water: NonNegative = 1
    """Multiplies every water pressure, in joints and on free faces. [-]"""
    load: NonNegative = 1
    """Multiplies point, line and surface loads, even where they help. [-]"""
    pressure: NonNegative | None = None
    """Multiplies every `[[pressure]]`: over 1 for a load, and under 1 for support. Needed if the model has one. [-]"""
    friction: Divisor = 1
    """Divides the tangents of friction and waviness, and the whole of a curved strength envelope. [-]"""
    cohesion: Divisor = 1
    """Divides the cohesion of joints, a power curve's `c`, and the cohesion and tensile strength of bridges. [-]"""
    bolts: Divisor = 1
    """Divides every capacity, bond strength and force of a bolt. [-]"""
    shotcrete: Divisor = 1
    """Divides the shear strength of shotcrete. [-]"""


def check_partial_factors(model: "Model") -> None:
    if model.partial_factors and model.partial_factors.pressure is None and model.pressure:
        raise ValueError(
            "[partial_factors]: a [[pressure]] may be a load or support, so give its factor as pressure: "
            "over 1 for a load, under 1 for support"
        )


def multiplier(factors: PartialFactors, name: str | None) -> float:
    """Return the number that turns a value under this factor into its design value."""
    if name is None or (factor := getattr(factors, name)) is None:
        return 1
    return float(1 / factor if name in _DIVISORS else factor)


def applied_factors(model: "Model") -> dict[str, float]:
    """Return the partial factors that differ from 1, by name."""
    return {name: factor for name, factor in model.partial_factors or () if factor not in (1, None)}


def factors_text(model: "Model") -> str:
    """Return the partial factors as text, such as "weight × 1.35, friction ÷ 1.25"; empty if all are 1."""
    return ", ".join(
        f"{name} {'÷' if name in _DIVISORS else '×'} {factor:g}" for name, factor in applied_factors(model).items()
    )


def factor_notices(model: "Model") -> list[Notice]:
    if not (listed := factors_text(model)):
        return []
    note = f"all forces and factors of safety are design values, after {listed}"
    if (design := model.analysis.design_factor_of_safety) != 1:
        note += f"; design_factor_of_safety = {design:g} applies on top of them"
    return [notice_at("[partial_factors]", Code.DESIGN_VALUES, note)]
