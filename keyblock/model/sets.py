"""Joint sets that are generated from their statistics."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from keyblock.limits import MAX_JOINTS
from keyblock.model.joints import JointTable, Orientations
from keyblock.model.laws import Length
from keyblock.model.spec import Azimuth, Dip, Plunge, Point, Positive, Spec

Count = Annotated[int, Field(ge=1, le=MAX_JOINTS)]


class _Set(Spec):
    """Joints that reach into `box`, which by default is the volume's bounds. `trend` and `plunge` give a line."""

    properties: str
    seed: Annotated[int, Field(ge=0)] = 0
    box: tuple[Point, Point] | None = None
    trend: Azimuth | None = None
    plunge: Plunge | None = None

    @cached_property
    def _last(self) -> dict[Any, JointTable]:
        """The joints last generated, so that copies of a model need not generate them again."""
        return {}

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.box is not None and not np.less(*self.box).all():
            raise ValueError("the box's second corner must exceed its first in x, y and z")
        if (self.trend is None) != (self.plunge is None):
            raise ValueError("trend and plunge go together")
        return self


class ParallelSet(_Set):
    """Parallel joints, `spacing` (m) apart along a line, which by default is their normal.

    One passes through `origin`; with a `count`, that many follow the line from there. They are persistent planes, or
    with a `radius` discs centred on the line. With a `persistence` too, discs cover that share of each plane.
    """

    model: Literal["parallel"] = "parallel"
    dip: Dip
    dip_direction: Azimuth
    spacing: Length
    origin: Point | None = None
    count: Count | None = None
    radius: Length | None = None
    persistence: Annotated[float, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count is not None and self.origin is None:
            raise ValueError("count needs an origin, from which the joints are counted")
        if self.persistence not in (None, 1) and self.radius is None:
            raise ValueError("a persistence below 1 needs the radius of the discs that make up the joints")
        return self


class BaecherSet(_Set):
    """Discs with centres spread at random through space.

    Their poles scatter about `dip` and `dip_direction` with Fisher's constant `fisher_k`, or are drawn from a
    `survey`. Their intensity is a `count` of centres in the box, `p32` (m²/m³), or `p10` (1/m) along the line, which
    by default is the mean pole.
    """

    model: Literal["baecher"] = "baecher"
    dip: Dip | None = None
    dip_direction: Azimuth | None = None
    fisher_k: Positive | None = None
    survey: Orientations | None = None
    radius: Length
    count: Count | None = None
    p10: Positive | None = None
    p32: Positive | None = None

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
