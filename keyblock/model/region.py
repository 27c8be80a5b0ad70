"""Regions: the part of a volume that is analysed, and the part of the free surface that is loaded or supported."""

from typing import Self

import numpy as np
from pydantic import model_validator

from keyblock.core.arrays import Floats
from keyblock.core.errors import point_text
from keyblock.model.base import Many, Pair, Point, Spec
from keyblock.model.mesh import Mesh
from keyblock.model.stages import StageNumbers

Side = tuple[Floats, Floats]  # a normal out of the region, and a point


class Region(Spec):
    """A part of space. Give one of `polygon` and `box`."""

    polygon: Many[tuple[float, float]] | None = None
    """Corners x, y in order: all that lies within them in plan, at any height. Convex for a volume. [m]"""
    box: Pair[Point] | None = None
    """Two corners, the lower first: all that lies between them. [m]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.polygon is None) == (self.box is None):
            raise ValueError("give exactly one of polygon and box")
        if self.box is not None and not np.less(self.box[0], self.box[1]).all():
            raise ValueError("the box's second corner must exceed its first in x, y and z")
        if self.polygon is not None:
            import shapely

            if len(set(self.polygon)) < 3 or not shapely.Polygon(self.polygon).is_valid:
                raise ValueError("the polygon needs three or more corners, in order, and must not cross itself")
        return self


class Covering(Spec):
    """Something laid on the original free surface: `on` a named face, within a `region`, or where both hold."""

    on: str | None = None
    """The name of the free face that it covers. Give `on`, `region` or both."""
    region: Region | None = None
    """It covers the free surface within this region."""
    stage: StageNumbers | None = None
    """The number of the stage at which it is put on the faces that are bare by then, or a list of such stages.
    Default: each face gets it in the stage that bares it.
    """

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.on is None and self.region is None:
            raise ValueError("say where it goes: give on (a face's name) or region")
        return self


def bounds_in_region(
    region: Region, low: Floats, high: Floats, surface: Mesh | None
) -> tuple[Floats, Floats, list[Side]]:
    """Return the bounds of the rock in the region, and the region's sides that the bounds do not stand for."""
    if region.box is not None:
        near, far = np.array(region.box)
        # The top of the bounds is free, but the top of a region is a cut through rock.
        sides = [(np.array([0.0, 0.0, 1.0]), far)] if far[2] < high[2] else []
    else:
        corners = np.array(region.polygon)
        near, far = np.append(corners.min(axis=0), -np.inf), np.append(corners.max(axis=0), np.inf)
        sides = _polygon_sides(corners)
    inner_low, inner_high = np.maximum(low, near), np.minimum(high, far)
    if surface is not None:
        inner_high[2] = min(inner_high[2], _highest(surface, inner_low, inner_high))
    if not (inner_low < inner_high).all():
        raise ValueError(f"the region misses the volume, which lies between {point_text(low)} and {point_text(high)}")
    return inner_low, inner_high, sides


def _polygon_sides(corners: Floats) -> list[Side]:
    import shapely

    polygon = shapely.Polygon(corners - corners[0])
    if polygon.area < (1 - 1e-6) * polygon.convex_hull.area:
        raise ValueError("the region's polygon must be convex")
    ring = shapely.get_coordinates(shapely.orient_polygons(polygon.convex_hull))
    outward = np.cross(np.diff(np.pad(ring, ((0, 0), (0, 1))), axis=0), [0, 0, 1])
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    return [(normal, np.append(point + corners[0], 0)) for normal, point in zip(outward, ring, strict=False)]


def _highest(surface: Mesh, low: Floats, high: Floats) -> float:
    """Return the top of the triangles that may reach over this plan."""
    plan = surface.vertices[:, :2]
    beyond = np.hstack([plan < low[:2], plan > high[:2]]) @ np.array([1, 2, 4, 8], np.uint8)
    over = np.bitwise_and.reduce(beyond[surface.faces], axis=1) == 0
    return float(surface.vertices[surface.faces[over], 2].max(initial=-np.inf))
