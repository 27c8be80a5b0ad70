"""The rock that is analysed."""

from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from keyblock.core.arrays import Floats
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.mesh.repair import Limits, repair_sheet, repair_solid
from keyblock.model.base import Azimuth, Dip, Many, NonNegative, Pair, Point, Spec
from keyblock.model.mesh import Mesh
from keyblock.model.region import Region, bounds_in_region
from keyblock.model.section import Opening, opening_mesh
from keyblock.model.stages import Dug, Stage, StageNumber, check_stages, dug_by_stage
from keyblock.model.terrain import Benches, Cliff, bench_sheet, sheet_warnings, with_ground_behind

_APPLIES_TO = {
    "base": ("terrain", "benches"),
    "cliff": ("terrain",),
    "weld": ("terrain", "mesh"),
    "fill_holes": ("terrain", "mesh"),
}


class Face(Spec):
    """A plane that trims the volume. The rock on the side opposite its upward normal is kept."""

    name: Annotated[str, Field(min_length=1)]
    """The name by which pressures and support refer to it."""
    dip: Dip
    """The dip of the plane. [°]"""
    dip_direction: Azimuth
    """The direction of dip, clockwise from north. [°]"""
    point: Point
    """Any point on the plane. [m]"""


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
    """The rock that is analysed. Give exactly one of `box`, `terrain`, `mesh` and `benches`."""

    box: Pair[Point] | None = None
    """Two corners, the lower first. [m]"""
    terrain: Mesh | None = None
    """An open surface, closed by vertical sides and a flat base. It may overhang, and its normals may
    point either way.
    """
    base: float | None = None
    """The elevation of the bottom, below the whole surface. A `terrain` needs it. Default: under `benches`, half the
    slope's height below the toe. [m]
    """
    mesh: Mesh | None = None
    """A closed solid, which may have tunnels and cavities."""
    benches: Benches | None = None
    """A benched slope, from its design figures."""
    face: Many[Face] = ()
    """Planes that trim the volume."""
    tunnel: Many[Opening] = ()
    """Straight tunnels that are taken out of the volume."""
    stage: Many[Stage] = ()
    """The steps in which the `benches` and tunnels are dug. Each is analysed in turn."""
    last_stage: StageNumber | None = None
    """Stop after the stage of this number, counted from 1. Default: go through all."""
    boundary: Literal["fixed", "free"] = "fixed"
    """Whether blocks that touch the sides or the bottom, where the model was cut out of the ground, can move."""
    region: Region | None = None
    """The part to analyse. Its sides are boundary. Default: all."""
    cliff: Cliff | None = None
    """Adds rock behind a `terrain` that is a scanned cliff."""
    weld: NonNegative | None = None
    """Repair merges border vertices that lie this close. Default: a millionth of the mesh's size. [m]"""
    fill_holes: NonNegative | None = None
    """Repair fills holes up to this width. Default: 5 % of the mesh's size. [m]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(shape is not None for shape in (self.box, self.terrain, self.mesh, self.benches)) != 1:
            raise ValueError("give exactly one of box, terrain, mesh and benches")
        if self.terrain is not None and self.base is None:
            raise ValueError("terrain needs a base: the elevation of the model's bottom")
        for key, shapes in _APPLIES_TO.items():
            if getattr(self, key) is not None and all(getattr(self, shape) is None for shape in shapes):
                raise ValueError(f"{key} goes with {' or '.join(shapes)}")
        if self.box is not None and not np.less(self.box[0], self.box[1]).all():
            raise ValueError("the box's second corner must exceed its first in x, y and z")
        check_stages(self)
        solid = self._solid
        for number, (face, trim) in enumerate(zip(self.face, solid.trims, strict=False), 1):
            if (np.where(trim.normal > 0, solid.low, solid.high) - trim.point) @ trim.normal >= 0:
                raise ValueError(f"face {number}, {face.name!r}, cuts all the rock away; check its point and its dip")
        return self

    @cached_property
    def _solid(self) -> Solid:
        sheet, closed = self._surfaces()
        surface = sheet or closed
        corners = np.array(self.box) if surface is None else surface.vertices
        low, high = corners.min(axis=0), corners.max(axis=0)
        if sheet is not None:
            if self.base is not None and self.base >= low[2]:
                raise ValueError(f"base {self.base:g} must lie below the terrain, whose lowest point is at {low[2]:g}")
            low[2] = low[2] - (high[2] - low[2]) / 2 if self.base is None else self.base
        trims = tuple(
            Trim(plane_normal(face.dip, face.dip_direction), np.array(face.point), face.name) for face in self.face
        )
        # The bounds are the same at every stage, and so are the joints that are generated in them.
        dug = dug_by_stage(self)[-1] if self.stage else Dug(None, {})
        if self.benches is not None and dug.benches is not None:
            sheet, surface = bench_sheet(self.benches, dug.benches), None
        if self.region is not None:
            low, high, sides = bounds_in_region(self.region, low, high, surface)
            trims += tuple(Trim(normal, point, None) for normal, point in sides)
        low.flags.writeable = high.flags.writeable = False
        lengths = [(opening, dug.tunnels.get(opening.name, opening.length)) for opening in self.tunnel]
        openings = tuple((one.name, opening_mesh(one.replace(length=length))) for one, length in lengths if length)
        return Solid(low, high, trims, sheet, closed, openings, free_boundary=self.boundary == "free")

    def _surfaces(self) -> tuple[Mesh | None, Mesh | None]:
        limits = Limits(self.weld, self.fill_holes)
        if self.benches is not None:
            return bench_sheet(self.benches), None
        if self.terrain is None:
            return None, self.mesh and _repaired_solid(self.mesh, limits)
        if self.cliff is None:
            return _repaired_sheet(self.terrain, limits), None
        # Aiming a little upward settles a sheet that is mostly level ground, too.
        sheet = _repaired_sheet(self.terrain, limits, tuple(line_direction(self.cliff.facing, -10)))
        return with_ground_behind(sheet, self.cliff), None

    @cached_property
    def _notes(self) -> tuple[str, ...]:
        surface = self._solid.sheet or self._solid.closed
        if surface is None:
            return ()
        return surface.notes + (sheet_warnings(surface, self.cliff) if self.terrain is not None else ())


def solid_of(volume: Volume) -> Solid:
    """Return the volume as the cutter takes it, built once."""
    return volume._solid


def _repaired_sheet(mesh: Mesh, limits: Limits, outward: tuple[float, ...] = (0, 0, 1)) -> Mesh:
    if (key := (limits, outward)) not in mesh._derived:
        mesh._derived[key] = Mesh(**repair_sheet(mesh.vertices, mesh.faces, limits, outward)._asdict())
    return mesh._derived[key]


def _repaired_solid(mesh: Mesh, limits: Limits) -> Mesh:
    if limits not in mesh._derived:
        mesh._derived[limits] = Mesh(**repair_solid(mesh.vertices, mesh.faces, limits)._asdict())
    return mesh._derived[limits]
