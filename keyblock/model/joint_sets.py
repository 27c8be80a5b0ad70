"""Joint sets that are generated from their statistics, and the laws of their sizes and spacings (m)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from keyblock.core.arrays import Floats
from keyblock.core.limits import MAX_JOINTS
from keyblock.model.base import Azimuth, Dip, NonNegative, Pair, Plunge, Point, Positive, Spec
from keyblock.model.joints import JointTable, Orientations


class _Law(Spec):
    minimum: NonNegative = 0
    """The law is cut off below this length. [m]"""
    maximum: Positive | None = None
    """The law is cut off above this length. [m]"""

    def _share_above(self, length: Floats) -> Floats:
        """Return the share of the lengths that exceed each of these, before truncation."""
        raise NotImplementedError

    def _length_exceeded_by(self, share: Floats) -> Floats:
        """Return the length that this share exceeds before truncation: the inverse of `_share_above`."""
        raise NotImplementedError

    def _shares(self) -> tuple[float, float]:
        upper = float(self._share_above(np.array(self.minimum, float))) if self.minimum else 1
        return upper, 0 if self.maximum is None else float(self._share_above(np.array(self.maximum)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maximum is not None and self.maximum <= self.minimum:
            raise ValueError("maximum must exceed minimum")
        if not np.subtract(*self._shares()) > 1e-9:
            raise ValueError("next to none of this law lies between its minimum and its maximum")
        return self


class LognormalLaw(_Law):
    """Lengths whose logarithms are normally distributed."""

    law: Literal["lognormal"] = "lognormal"
    """Selects this law."""
    mean: Positive
    """The mean of the lengths, not of their logarithms, before any cut-off. [m]"""
    sd: Positive
    """The standard deviation of the lengths, before any cut-off. [m]"""

    def _of_logarithm(self) -> tuple[float, float]:
        variance = np.log1p(np.square(self.sd / self.mean))
        return np.log(self.mean) - variance / 2, np.sqrt(variance)

    def _share_above(self, length: Floats) -> Floats:
        from scipy.special import ndtr

        mean, sd = self._of_logarithm()
        return ndtr((mean - np.log(length)) / sd)

    def _length_exceeded_by(self, share: Floats) -> Floats:
        from scipy.special import ndtri

        mean, sd = self._of_logarithm()
        return np.exp(mean - sd * ndtri(share))


class ExponentialLaw(_Law):
    """Lengths that are exponentially distributed."""

    law: Literal["exponential"] = "exponential"
    """Selects this law."""
    mean: Positive
    """The mean length, before any cut-off. [m]"""

    def _share_above(self, length: Floats) -> Floats:
        return np.exp(-length / self.mean)

    def _length_exceeded_by(self, share: Floats) -> Floats:
        return -self.mean * np.log(share)


class PowerLaw(_Law):
    """Lengths that follow a power law."""

    law: Literal["power"] = "power"
    """Selects this law."""
    exponent: Positive
    """The share of lengths above r goes as r^−exponent, and their density as r^−(exponent + 1). [-]"""
    minimum: Positive
    """The shortest length. [m]"""
    maximum: Positive
    """The longest length. [m]"""

    def _share_above(self, length: Floats) -> Floats:
        return (self.minimum / length) ** self.exponent

    def _length_exceeded_by(self, share: Floats) -> Floats:
        return self.minimum * share ** (-1 / self.exponent)


Length = Positive | Annotated[LognormalLaw | ExponentialLaw | PowerLaw, Field(discriminator="law")]

# Classes of length, by the share that is longer. Each is half as common as the last, and 1e-15 is left out.
CLASS_SHARES: Floats = np.ldexp(1.0, -np.arange(51))


def exceeded_by(length: Length, share: Floats) -> Floats:
    """Return the length that this share of a set exceeds. Uniform shares in (0, 1) give a sample."""
    if not isinstance(length, _Law):
        return np.full(np.shape(share), float(length))
    upper, lower = length._shares()
    return length._length_exceeded_by(lower + share * (upper - lower)).clip(min=1e-12)


def share_above(length: Length, limit: Floats) -> Floats:
    """Return the share of a set that exceeds each limit: the inverse of `exceeded_by`."""
    if not isinstance(length, _Law):
        return (limit < length).astype(float)
    upper, lower = length._shares()
    return ((length._share_above(limit.clip(1e-12)) - lower) / (upper - lower)).clip(0, 1)


def moment(length: Length, power: int) -> float:
    """Return the mean of length^power, by Gauss's rule in each class."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    widths = CLASS_SHARES[1:, None]
    return float((exceeded_by(length, widths * (1.5 + nodes / 2)) ** power * weights * widths / 2).sum())


Count = Annotated[int, Field(ge=1, le=MAX_JOINTS)]


class _Set(Spec):
    """What all generated joint sets have in common."""

    properties: str
    """The name of the `[properties.NAME]` table that gives the strength."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Picks the network. Sets with one seed are still independent, as their place in the model is joined to it."""
    box: Pair[Point] | None = None
    """Two corners, the lower first. The set holds the joints that reach it. Default: the volume's bounds. [m]"""
    trend: Azimuth | None = None
    """The trend of the line along which `spacing` or `p10` is measured. Default: the mean pole's. [°]"""
    plunge: Plunge | None = None
    """The plunge of that line, given with `trend`. Default: the mean pole's. [°]"""
    ends_on: Annotated[int, Field(ge=1)] | None = None
    """The place in the model, counted from 1, of another set on whose joints these end."""
    termination: Annotated[float, Field(gt=0, le=1)] | None = None
    """The probability that a joint ends where it meets one of that set. Default: 1. [-]"""

    @cached_property
    def _last(self) -> dict[Any, JointTable]:
        """The joints last generated, so that copies of a model need not generate them again."""
        return {}

    @cached_property
    def _last_ended(self) -> dict[Any, tuple[JointTable, Any]]:
        """The same for a set that ends on another, with the joints of that other."""
        return {}

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.box is not None and not np.less(self.box[0], self.box[1]).all():
            raise ValueError("the box's second corner must exceed its first in x, y and z")
        if (self.trend is None) != (self.plunge is None):
            raise ValueError("trend and plunge go together")
        if self.termination is not None and self.ends_on is None:
            raise ValueError("termination needs ends_on: the number of the set on which the joints end")
        return self


class ParallelSet(_Set):
    """Parallel joints, spaced along a line: persistent planes, or discs."""

    model: Literal["parallel"] = "parallel"
    """Selects this kind of set."""
    dip: Dip
    """The dip of the plane. [°]"""
    dip_direction: Azimuth
    """The direction of dip, clockwise from north. [°]"""
    spacing: Length
    """The distance between joints along the line: a number or a law. [m]"""
    origin: Point | None = None
    """A point on the line and on one joint; without it, no joint of a random spacing is tied to a point. Default: the
    box's centre. [m]
    """
    count: Count | None = None
    """The number of joints, from `origin` along the line. Default: enough to fill the box."""
    radius: Length | None = None
    """Makes each joint one disc centred on the line: a number or a law. Default: persistent. [m]"""
    coverage: Annotated[float, Field(gt=0, le=1)] | None = None
    """With `radius`: discs at random cover this share of each plane, and leave rock bridges between them. [-]"""
    persistence: Annotated[float, Field(gt=0, le=1)] | None = None
    """The older name of `coverage`. Give only one of them. [-]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count is not None and self.origin is None:
            raise ValueError("count needs an origin, from which the joints are counted")
        if self.coverage and self.persistence:
            raise ValueError("persistence is the older name of coverage; give only coverage")
        if coverage_of(self) not in (None, 1) and self.radius is None:
            key = "persistence" if self.persistence else "coverage"
            raise ValueError(f"a {key} below 1 needs the radius of the discs that make up the joints")
        if self.ends_on is not None and (self.origin is not None or self.radius is not None):
            raise ValueError(
                "parallel joints that end on another set are drawn anew in each layer and fill it, so they take "
                'no origin and no radius; for discs use model = "baecher"'
            )
        return self


def coverage_of(joint_set: ParallelSet) -> float | None:
    return joint_set.coverage or joint_set.persistence


class BaecherSet(_Set):
    """Discs with centres spread at random through space.

    Give `dip` with `dip_direction`, or a `survey`; and one of `count`, `p10` and `p32`.
    """

    model: Literal["baecher"] = "baecher"
    """Selects this kind of set."""
    dip: Dip | None = None
    """The dip of the mean plane. [°]"""
    dip_direction: Azimuth | None = None
    """The dip direction of the mean plane. [°]"""
    fisher_k: Positive | None = None
    """Fisher's constant: the density of poles at θ from the mean goes as exp(k cos θ). Default: no scatter. [-]"""
    survey: Orientations | None = None
    """Orientations that are drawn at random, in place of `dip`, `dip_direction` and `fisher_k`."""
    radius: Length
    """The radius of the discs: a number or a law. [m]"""
    count: Count | None = None
    """Intensity as the number of centres in the box, air included. Discs that reach in from outside come on top."""
    p10: Positive | None = None
    """Intensity as the number of joints for each metre of the line. [1/m]"""
    p32: Positive | None = None
    """Intensity as joint area for each unit of volume. [m²/m³]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [value is not None for value in (self.dip, self.dip_direction, self.fisher_k)]
        if any(given) if self.survey is not None else not all(given[:2]):
            raise ValueError("give either dip with dip_direction, and fisher_k for scatter, or a survey")
        if self.survey is not None and not len(self.survey.dip):
            raise ValueError("the survey has no rows")
        if sum(intensity is not None for intensity in (self.count, self.p10, self.p32)) != 1:
            raise ValueError("give exactly one of count, p10 and p32")
        if self.trend is not None and self.p10 is None:
            raise ValueError("trend and plunge give the line of p10, and there is no p10")
        return self


JointSet = Annotated[ParallelSet | BaecherSet, Field(discriminator="model")]


def check_host(sets: Sequence[ParallelSet | BaecherSet], own: ParallelSet | BaecherSet) -> None:
    """Raise ValueError if a set cannot end on the one that it names."""
    if own.ends_on is None:
        return
    if own.ends_on > len(sets):
        raise ValueError(f"ends_on is {own.ends_on}, but sets are counted from 1 and there are {len(sets)}")
    host = sets[own.ends_on - 1]
    if host.ends_on is not None:
        raise ValueError(
            f"ends_on must name another set, whose own joints end on none, and set {own.ends_on} is not one"
        )
    persistent = isinstance(host, ParallelSet) and (host.radius is None or coverage_of(host) == 1)
    if isinstance(own, ParallelSet) and not persistent:
        raise ValueError(
            f"parallel joints can end only on persistent planes, and set {own.ends_on} is of discs; "
            'use model = "baecher" for the joints that end'
        )
