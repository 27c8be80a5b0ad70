"""How the sizes or spacings within a generated set vary. Lengths are in metres."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from keyblock.arrays import Floats
from keyblock.model.spec import NonNegative, Positive, Spec


class _Law(Spec):
    minimum: NonNegative = 0
    maximum: Positive | None = None

    def _share_above(self, length: float) -> float:
        """Before truncation."""
        raise NotImplementedError

    def _length_exceeded_by(self, share: Floats) -> Floats:
        """The inverse of `_share_above`."""
        raise NotImplementedError

    def _shares(self) -> tuple[float, float]:
        return self._share_above(self.minimum), 0 if self.maximum is None else self._share_above(self.maximum)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maximum is not None and self.maximum <= self.minimum:
            raise ValueError("maximum must exceed minimum")
        if not np.subtract(*self._shares()) > 1e-9:
            raise ValueError("next to none of this law lies between its minimum and its maximum")
        return self


class LognormalLaw(_Law):
    """`mean` and `sd` are of the lengths, not of their logarithms, and before any `minimum` or `maximum`."""

    law: Literal["lognormal"] = "lognormal"
    mean: Positive
    sd: Positive

    def _of_logarithm(self) -> tuple[float, float]:
        variance = np.log1p(np.square(self.sd / self.mean))
        return np.log(self.mean) - variance / 2, np.sqrt(variance)

    def _share_above(self, length: float) -> float:
        from scipy.special import ndtr

        mean, sd = self._of_logarithm()
        return float(ndtr((mean - np.log(length)) / sd)) if length else 1

    def _length_exceeded_by(self, share: Floats) -> Floats:
        from scipy.special import ndtri

        mean, sd = self._of_logarithm()
        return np.exp(mean - sd * ndtri(share))


class ExponentialLaw(_Law):
    """`mean` is before any `minimum` or `maximum`."""

    law: Literal["exponential"] = "exponential"
    mean: Positive

    def _share_above(self, length: float) -> float:
        return float(np.exp(-length / self.mean))

    def _length_exceeded_by(self, share: Floats) -> Floats:
        return -self.mean * np.log(share)


class PowerLaw(_Law):
    """The share of lengths above r goes as r^−exponent, so their density goes as r^−(exponent + 1)."""

    law: Literal["power"] = "power"
    exponent: Positive
    minimum: Positive
    maximum: Positive

    def _share_above(self, length: float) -> float:
        return float((self.minimum / length) ** self.exponent)

    def _length_exceeded_by(self, share: Floats) -> Floats:
        return self.minimum * share ** (-1 / self.exponent)


Length = Positive | Annotated[LognormalLaw | ExponentialLaw | PowerLaw, Field(discriminator="law")]

# Classes of length, by the share that is longer. Each is half as common as the last, and 1e-15 is left out.
CLASS_SHARES: Floats = np.ldexp(1.0, -np.arange(51))


def exceeded_by(length: Length, share: Floats) -> Floats:
    """The length that this share of a set exceeds. Uniform shares in (0, 1) give a sample."""
    if not isinstance(length, _Law):
        return np.full(np.shape(share), float(length))
    upper, lower = length._shares()
    return length._length_exceeded_by(lower + share * (upper - lower)).clip(min=1e-12)


def moment(length: Length, power: int) -> float:
    """The mean of length^power, by Gauss's rule in each class."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    widths = CLASS_SHARES[1:, None]
    return float((exceeded_by(length, widths * (1.5 + nodes / 2)) ** power * weights * widths / 2).sum())
