"""How well the given joints are known, and where the rock was seen to have no others."""

from typing import Annotated

from pydantic import Field

from keyblock.model.base import Many, NonNegative, Spec
from keyblock.model.region import Region
from keyblock.model.volume import Volume

ERRORS = ("orientation_error", "position_error", "size_error")


class Mapping(Spec):
    """How the given joints were mapped. Each sample of a study draws a network that agrees with what was seen.

    >>> keyblock.Mapping(orientation_error=2, on="faces", shortest_trace=1).size_error
    0.0
    """

    orientation_error: Annotated[float, Field(ge=0, le=45)] = 0.0
    """The standard deviation of a given joint's turn about each of two axes in its plane. [°]"""
    position_error: NonNegative = 0.0
    """The standard deviation of its position along its normal. [m]"""
    size_error: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The standard deviation of its radius, as a share of that radius. [-]"""
    on: str | Annotated[Many[str], Field(min_length=1)] | None = None
    """The name of the free face that was mapped, or a list of names. Default: all."""
    region: Region | None = None
    """Only the part of those faces within this region was mapped."""
    shortest_trace: NonNegative | None = None
    """Every longer trace on the mapped faces is among the given joints, so generated joints leave none. Default:
    generated joints may show anywhere. [m]
    """
    volume: Volume | None = None
    """The rock as it stood when it was mapped, if the model analyses another shape. Default: the model's volume."""


def has_errors(mapping: Mapping) -> bool:
    return any(getattr(mapping, key) for key in ERRORS)
