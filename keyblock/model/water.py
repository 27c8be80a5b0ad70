"""Water on free faces and in joints."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from keyblock.core.limits import MAX_WATER_GRID_POINTS
from keyblock.model.base import Column, Many, NonNegative, Points, Spec, require
from keyblock.model.mesh import Surface


class WaterGrid(Spec):
    """Water pressure at points in space, in any layout. It is linear in the tetrahedra between them."""

    quantity: Literal["total-head", "pressure-head", "pore-pressure"]
    """What the values are: a total head or a pressure head in m, or a pore pressure in kPa."""
    points: Points
    """The points, which must enclose the joints of all loose blocks. [m]"""
    values: Column
    """The value at each point, in the unit of `quantity`. [-]"""
    notes: tuple[str, ...] = ()
    """What was repaired or assumed in making it. Each becomes a warning of the analysis."""
    reading: str = ""
    """How its file was read, such as which column gave each field."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.points):
            raise ValueError(f"values has {len(self.values)} rows, but points has {len(self.points)}")
        if len(self.points) > MAX_WATER_GRID_POINTS:
            raise ValueError(f"{len(self.points):,} points are over the limit of {MAX_WATER_GRID_POINTS:,}")
        require(np.isfinite(self.points), self.points, "a point must be finite")
        require(np.isfinite(self.values), self.values, "a value must be finite")
        if len(self.points) < 4 or np.linalg.matrix_rank(self.points - self.points[0], rtol=1e-9) < 3:
            raise ValueError("the points lie in one plane; a grid must fill space, and a water table is phreatic")
        _, first, place = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        require(self.values == self.values[first[place.ravel()]], self.values, "a repeated point must keep its value")
        return self


class Piezometric(Spec):
    """A head for some joints alone, in place of the model's other joint water."""

    surface: Surface | Literal["ground"]
    """The head: a level, a surface or "ground". [m]"""
    properties: Annotated[Many[str], Field(min_length=1)]
    """The names of the properties whose joints have this head."""
    hu: Annotated[float, Field(ge=0, le=1)] = 1
    """Scales the depth below the surface. [-]"""


class Water(Spec):
    """Water on free faces and in joints. Give at most one of `phreatic`, `grid` and `percent_filled`."""

    unit_weight: NonNegative = 9.81
    """The weight of a unit volume of water. [kN/m³]"""
    pond: Surface | None = None
    """A level or a surface. It presses on the free faces under it, those of tunnels and other valleys too. [m]"""
    phreatic: Surface | Literal["ground"] | None = None
    """The water table, which presses in joints: a level, a surface, or "ground" for the highest original free surface
    above each point. [m]
    """
    hu: Annotated[float, Field(ge=0, le=1)] = 1
    """Scales the depth below `phreatic`. [-]"""
    grid: WaterGrid | None = None
    """Heads or pressures in joints, given at points in space."""
    percent_filled: Annotated[float, Field(ge=0, le=100)] | None = None
    """Water stands in the joints to this share of the height of the block or group that is evaluated. [%]"""
    piezometric: Many[Piezometric] = ()
    """Heads for the joints of named properties."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(source is not None for source in (self.phreatic, self.grid, self.percent_filled)) > 1:
            raise ValueError("give only one of phreatic, grid and percent_filled")
        if self.hu != 1 and self.phreatic is None:
            raise ValueError("hu scales the phreatic surface, and there is none")
        names = [name for surface in self.piezometric for name in set(surface.properties)]
        if twice := sorted(name for name in names if names.count(name) > 1):
            raise ValueError(f"the properties {twice[0]!r} have two piezometric surfaces")
        return self
