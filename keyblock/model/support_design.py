"""The bolts that `keyblock design` is to choose."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from keyblock.model.base import Azimuth, Many, NonNegative, Plunge, Positive, Spec
from keyblock.model.region import Region


class BoltDesign(Spec):
    """The bolts from which the cheapest that hold the rock are chosen. They add to the model's own support."""

    types: Annotated[Many[str], Field(min_length=1, max_length=8)]
    """The names of the `[bolt_types.NAME]` tables to choose from."""
    lengths: Annotated[Many[Positive], Field(min_length=1, max_length=12)]
    """The lengths to choose from. [m]"""
    smallest_block: NonNegative = 0
    """A smaller scar is left to scaling and mesh. [m³]"""
    on: str | None = None
    """The name of the free face on which heads may lie. Default: any."""
    region: Region | None = None
    """Heads lie within this region. Default: anywhere."""
    minimum_plunge: Plunge = -90
    """The least plunge that can be drilled, positive downward. [°]"""
    maximum_plunge: Plunge = 90
    """The greatest plunge that can be drilled. [°]"""
    minimum_spacing: Annotated[float, Field(ge=0.05)] = 0.3
    """The least distance from a new head to any other. [m]"""
    directions: (
        Annotated[int, Field(ge=1, le=8)] | Annotated[Many[tuple[Azimuth, Plunge]], Field(min_length=1)] | None
    ) = None
    """The directions that can be drilled, each as [trend, plunge]; or how many the design may choose.
    Default: any. [°]
    """
    reliability: Annotated[float, Field(gt=0, le=0.999)] | None = None
    """The share of the study's samples that the bolts must hold. Default: they hold the given joints alone. [-]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("types", "lengths"):
            if len(set(getattr(self, key))) < len(getattr(self, key)):
                raise ValueError(f"{key} must all differ")
        if self.minimum_plunge > self.maximum_plunge:
            raise ValueError("minimum_plunge exceeds maximum_plunge; plunge is positive downward")
        for _, plunge in self.directions if isinstance(self.directions, tuple) else ():
            if not self.minimum_plunge <= plunge <= self.maximum_plunge:
                raise ValueError(f"directions: a plunge of {plunge:g} is outside minimum_plunge to maximum_plunge")
        return self


class PatternDesign(Spec):
    """The spacings to try for one of the model's bolt patterns, each on the samples of the model's `[study]`."""

    spacings: Annotated[Many[Positive], Field(min_length=1, max_length=50)]
    """The spacings to try. Of a pattern with two, this is the wider, and the other keeps its ratio to it. [m]"""
    probability_of_failure: Annotated[float, Field(gt=0, lt=1)]
    """The greatest share of samples in which anything may fail. [-]"""
    smallest_block: NonNegative | None = None
    """A smaller scar is not counted. Default: the analysis's `minimum_block_volume`. [m³]"""
    bolt_pattern: Annotated[int, Field(ge=1)] | None = None
    """Which `[[bolt_pattern]]` is varied, counted from 1. Default: all of them together."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.spacings)) < len(self.spacings):
            raise ValueError("spacings must all differ")
        return self
