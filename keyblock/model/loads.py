"""Earthquakes, and loads on the free surface."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from keyblock.model.base import Azimuth, Many, NonNegative, Plunge, Point, Spec
from keyblock.model.load_kinds import Acting, LoadKind
from keyblock.model.region import Covering

Action = Literal["active", "passive"]


class Directed(Spec):
    """Something whose direction, `trend` with `plunge`, may be left out."""

    trend: Azimuth | None = None
    """The trend of its direction, clockwise from north. Give it with `plunge`. [°]"""
    plunge: Plunge | None = None
    """The plunge of its direction, positive downward. Give it with `trend`. [°]"""

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if (self.trend is None) != (self.plunge is None):
            raise ValueError("trend and plunge go together")
        return self


class Seismic(Directed):
    """A pseudo-static earthquake force. Give one of `trend` with `plunge`, `vector` and `direction`."""

    coefficient: NonNegative
    """The force as a share of the rock's weight. [-]"""
    vector: Point | None = None
    """The direction of the force as x, y and z. Its length is ignored. [-]"""
    direction: Literal["sliding", "horizontal"] | None = None
    """The value "sliding" follows the motion found without the earthquake, and "horizontal" the trend of
    that motion.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(way is not None for way in (self.trend, self.vector, self.direction)) != 1:
            raise ValueError("give exactly one of trend with plunge, vector and direction")
        if self.vector is not None and not any(self.vector):
            raise ValueError("the vector must not be zero")
        return self


class Load(Acting):
    """A force at a point."""

    _kind: ClassVar[LoadKind] = LoadKind("point load", {"force": "load"})

    point: Point
    """Where it acts: on the block whose free face holds this point, within 1 mm. [m]"""
    force: NonNegative
    """The size of the force. [kN]"""
    trend: Azimuth
    """The trend of the force, clockwise from north. [°]"""
    plunge: Plunge
    """The plunge of the force, positive downward. [°]"""


class LineLoad(Directed, Acting):
    """A force along a line. It acts downward unless it has a `trend` and a `plunge`."""

    _kind: ClassVar[LoadKind] = LoadKind("line load", {"force": "load"})

    points: Annotated[Many[tuple[float, ...]], Field(min_length=2)]
    """Points of x, y are draped on the ground and measured in plan. Points of x, y, z must follow free faces within 1
    mm. [m]
    """
    force: NonNegative
    """The force on each metre of the line. [kN/m]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if {len(point) for point in self.points} not in ({2}, {3}):
            raise ValueError("the points must all be [x, y] or all be [x, y, z]")
        if all(start == end for start, end in pairwise(self.points)):
            raise ValueError("the line has no length")
        return self

    def _lies_on_ground(self) -> bool:
        return len(self.points[0]) == 2


class SurfaceLoad(Covering, Directed, Acting):
    """A surcharge on ground that is open to the sky. It acts downward unless it has a `trend` and a `plunge`."""

    _kind: ClassVar[LoadKind] = LoadKind("surface load", {"pressure": "load"})

    pressure: NonNegative
    """The force on each unit of area in plan. [kPa]"""

    def _lies_on_ground(self) -> bool:
        return True


class Pressure(Covering, Directed, Acting):
    """A pressure on free faces. It acts normal to them unless it has a `trend` and a `plunge`."""

    _kind: ClassVar[LoadKind] = LoadKind("pressure", {"pressure": "pressure"}, supports=True, finds_its_block=False)

    pressure: NonNegative
    """The force on each unit of true area. [kPa]"""
    action: Action = "active"
    """An active pressure takes part in choosing the motion. A passive one only resists it."""
