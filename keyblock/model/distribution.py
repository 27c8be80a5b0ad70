"""The distribution of a random number."""

from typing import Literal, Self

from pydantic import model_validator

from keyblock.model.base import Positive, Spec

# The keys that each kind needs. All kinds may have min and max.
_NEEDS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "uniform": ("min", "max"),
    "triangular": ("min", "mode", "max"),
    "beta": ("mean", "sd", "min", "max"),
    "exponential": ("mean",),
}


class Distribution(Spec):
    """A random number, in the unit of the key that it stands for.

    `min` and `max` are the ends of a uniform, triangular or beta distribution. They truncate the others.
    """

    distribution: Literal["normal", "lognormal", "uniform", "triangular", "beta", "exponential"]
    """The family of the distribution."""
    mean: float | None = None
    """The mean of the number itself, not of its logarithm, before truncation. Not for uniform or triangular. [-]"""
    sd: Positive | None = None
    """The standard deviation of the number itself, before truncation. For normal, lognormal and beta. [-]"""
    min: float | None = None
    """The lowest value. A uniform, triangular or beta distribution needs it. [-]"""
    mode: float | None = None
    """The most likely value of a triangular distribution. [-]"""
    max: float | None = None
    """The highest value. A uniform, triangular or beta distribution needs it. [-]"""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        needed = _NEEDS[self.distribution]
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"the {self.distribution} distribution needs {missing[0]}")
        if surplus := [key for key in ("mean", "sd", "mode") if key not in needed and getattr(self, key) is not None]:
            raise ValueError(f"the {self.distribution} distribution takes no {surplus[0]}")
        return self

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        low, high = ends(self)
        if low >= high:
            raise ValueError("max must exceed min")
        for key in ("mean", "mode"):
            if (value := getattr(self, key)) is not None and not low <= value <= high:
                raise ValueError(f"{key} must lie between min and max, which are values and not distances from it")
        mean = stated_mean(self)
        if self.distribution in ("lognormal", "exponential") and mean <= 0:
            raise ValueError(f"the mean of the {self.distribution} distribution must be greater than 0")
        if self.distribution == "beta" and self.sd and self.sd >= (widest := ((mean - low) * (high - mean)) ** 0.5):
            raise ValueError(f"sd must be under {widest:.4g} for a beta distribution with this mean, min and max")
        return self


def ends(distribution: Distribution) -> tuple[float, float]:
    """Return `min` and `max`, infinite where absent."""
    low, high = distribution.min, distribution.max
    return -float("inf") if low is None else low, float("inf") if high is None else high


def stated_mean(distribution: Distribution) -> float:
    """Return the mean before any truncation: the number that stands for the distribution in a single analysis."""
    if distribution.mean is not None:
        return distribution.mean
    corners = [value for value in (distribution.min, distribution.mode, distribution.max) if value is not None]
    return sum(corners) / len(corners)
