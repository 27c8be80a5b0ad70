"""Joints as the user gives them."""

from typing import Self

import numpy as np
from pydantic import model_validator

from keyblock.core.arrays import Ints
from keyblock.core.limits import MAX_COORDINATE
from keyblock.model.base import Azimuth, Column, Dip, Many, NonNegative, Point, Points, Positive, Spec, require
from keyblock.model.mesh import Mesh

_FLATNESS = 1e-3  # how far a polygon's corner may lie off its plane, as a share of the polygon's size


class Joint(Spec):
    """One flat joint: a disc or a persistent plane."""

    dip: Dip
    """The dip of the plane. [°]"""
    dip_direction: Azimuth
    """The direction of dip, clockwise from north. [°]"""
    fisher_k: Positive | None = None
    """Fisher's constant, by which each sample of a study draws the joint's pole about this plane. A single analysis
    takes the plane as it is. Default: no scatter. [-]
    """
    center: Point | None = None
    """The disc's centre, or any point on the plane. A `[volume]` needs it; a `[wedge]` or `[tunnel]` takes none. [m]"""
    radius: Positive | None = None
    """The radius of the disc. Default: persistent. [m]"""
    properties: str
    """The name of the `[properties.NAME]` table that gives the strength."""
    water_pressure: NonNegative | None = None
    """A uniform pressure in this joint, in place of all other water there. [kPa]"""


class Orientations(Spec):
    """A survey of planes without positions or sizes."""

    dip: Column
    """The dip of each plane. [°]"""
    dip_direction: Column
    """The dip direction of each plane, clockwise from north. [°]"""
    notes: tuple[str, ...] = ()
    """What was repaired or assumed in making it. Each becomes a warning of the analysis."""
    reading: str = ""
    """How its file was read, such as which column gave each field."""

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for name in type(self).model_fields.keys() - {"notes"}:
            column = getattr(self, name)
            if column is not None and not isinstance(column, str | float | int) and len(column) != len(self.dip):
                raise ValueError(f"{name} has {len(column)} rows, but dip has {len(self.dip)}")
        require((self.dip >= 0) & (self.dip <= 90), self.dip, "dip must be from 0 to 90")
        require(abs(self.dip_direction - 180) <= 540, self.dip_direction, "dip_direction must be from -360 to 720")
        return self


class JointTable(Orientations):
    """Many discs or persistent planes, as arrays with a row for each."""

    center: Points | None = None
    """The centre of each joint, or the middle of its trace. A `[volume]` needs them. [m]"""
    radius: Column | None = None
    """The radius of each joint; infinity makes it persistent. Default: all persistent. [m]"""
    trace_length: Column | None = None
    """The length of each joint's trace, or 0 for a row that is none. With `[mapping]`, such a joint's size and centre
    are drawn, in place of its `radius`. [m]
    """
    properties: str | tuple[str, ...]
    """The name of a `[properties.NAME]` table for all rows, or a name for each."""
    size_factor: Positive = 1
    """Multiplies each radius. [-]"""
    factor_read: Column | None = None
    """The `size_factor` that each radius read from a file already holds; 0 where the file gave no size. [-]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.center is not None:
            require(np.isfinite(self.center), self.center, "center must be finite")
        if self.radius is not None:
            require(self.radius > 0, self.radius, "radius must be greater than 0")
        if (lengths := self.trace_length) is not None:
            require((lengths >= 0) & (lengths <= MAX_COORDINATE), lengths, "trace_length must be a length")
        return self


def trace_rows(table: JointTable) -> Ints:
    return np.flatnonzero(() if table.trace_length is None else table.trace_length)


class JointPolygon(Spec):
    """A flat joint with straight sides. It may be concave."""

    vertices: Points
    """The corners, in order around the outline. [m]"""
    properties: str
    """The name of the `[properties.NAME]` table that gives the strength."""
    water_pressure: NonNegative | None = None
    """A uniform pressure in this joint, in place of all other water there. [kPa]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(np.isfinite(self.vertices), self.vertices, "a vertex must be finite")
        if len(self.vertices) < 3:
            raise ValueError("a polygon needs at least 3 vertices")
        corners = self.vertices - self.vertices.mean(axis=0)
        _, spread, axes = np.linalg.svd(corners, full_matrices=False)
        if spread[1] <= 1e-12 * spread[0]:
            raise ValueError("the vertices lie on one line")
        warp = abs(corners @ axes[2]).max()
        if warp > _FLATNESS * np.ptp(corners @ axes[0]):
            raise ValueError(f"the vertices lie up to {warp:.3g} m off one plane; give a bent joint as a joint_surface")
        if len(corners) > 3:
            import shapely

            if not shapely.LinearRing(corners @ axes[:2].T).is_simple:
                raise ValueError("the outline crosses itself; list the vertices in order around it")
        return self


class JointSurface(Spec):
    """A triangulated joint, such as a fault or folded bedding."""

    mesh: Mesh
    """The joint's surface."""
    properties: str
    """The name of the `[properties.NAME]` table that gives the strength."""
    water_pressure: NonNegative | None = None
    """A uniform pressure in this joint, in place of all other water there. [kPa]"""


class JointShapes(Spec):
    """The polygons and surfaces of one file, such as a FracMan network. It stands where a joint table may."""

    joints: Many[JointPolygon | JointSurface]
    """The joints, in the order of their ids."""
    size_factor: Positive = 1
    """Scales each joint about the mean of its vertices. [-]"""
    factor_read: Positive | None = None
    """The `size_factor` that joints read from a file already hold. [-]"""
    notes: tuple[str, ...] = ()
    """What was repaired or assumed in making it. Each becomes a warning of the analysis."""
    reading: str = ""
    """How its file was read."""
