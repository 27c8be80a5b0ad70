"""The rock that is analysed."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from keyblock.arrays import Floats
from keyblock.model.mesh import Mesh
from keyblock.model.orientation import plane_normal
from keyblock.model.spec import Azimuth, Dip, Point, Spec


class Face(Spec):
    """A plane that trims the volume. The rock on the side opposite its upward normal is kept."""

    name: str
    dip: Dip
    dip_direction: Azimuth
    point: Point


class Trim(NamedTuple):
    normal: Floats  # out of the rock
    point: Floats
    name: str | None  # None where the trim is part of the boundary


class Solid(NamedTuple):
    """A volume in the one form that the cutter takes: what lies in the box, behind the trims and inside the mesh."""

    low: Floats
    high: Floats
    trims: tuple[Trim, ...] = ()
    sheet: Mesh | None = None  # welded, all normals out of the rock; closed by vertical sides down to low[2]
    closed: Mesh | None = None  # watertight, all normals out of the rock
    openings: tuple[tuple[str, Mesh], ...] = ()  # named watertight solids taken out of the rock, normals outward
    free_boundary: bool = False


class Volume(Spec):
    """One of a `box`, a `terrain` sheet above a `base`, or a closed `mesh`; each may be trimmed by faces."""

    box: tuple[Point, Point] | None = None
    terrain: Mesh | None = None
    base: float | None = None
    mesh: Mesh | None = None
    face: tuple[Face, ...] = ()
    boundary: Literal["fixed", "free"] = "fixed"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(shape is not None for shape in (self.box, self.terrain, self.mesh)) != 1:
            raise ValueError("give exactly one of box, terrain and mesh")
        if (self.terrain is None) != (self.base is None):
            raise ValueError("terrain and base go together")
        if self.box is not None and not np.less(*self.box).all():
            raise ValueError("the box's second corner must exceed its first in x, y and z")
        if self.terrain is not None and self.base >= (lowest := self.terrain.vertices[:, 2].min()):
            raise ValueError(f"base {self.base:g} must lie below the terrain, whose lowest point is at {lowest:g}")
        return self

    def solid(self) -> Solid:
        surface = self.terrain or self.mesh
        corners = np.array(self.box) if surface is None else surface.vertices
        low, high = corners.min(axis=0), corners.max(axis=0)
        if self.base is not None:
            low[2] = self.base
        trims = tuple(
            Trim(plane_normal(face.dip, face.dip_direction), np.array(face.point), face.name) for face in self.face
        )
        return Solid(low, high, trims, self.terrain, self.mesh, free_boundary=self.boundary == "free")
