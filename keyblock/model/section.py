"""The cross-section of a straight tunnel, and where it lies in space."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from keyblock.core.arrays import Floats
from keyblock.geometry.orientation import line_direction
from keyblock.geometry.triangulation import triangulate_outline
from keyblock.geometry.vector_arrays import cross_2d
from keyblock.model.base import Azimuth, Many, Plunge, Point, Positive, Spec
from keyblock.model.mesh import Mesh

MAX_CORNERS = 1000
Corners = Many[tuple[float, float]]


def _checked(section: Corners) -> Corners:
    import shapely

    if len(section) > MAX_CORNERS:
        raise ValueError(f"{len(section):,} corners are more than the limit of {MAX_CORNERS:,}; thin them")
    corners = outline(section) if len(section) > 2 else ()
    if len(corners) < 3:
        raise ValueError("a section needs three or more corners that do not lie on one line")
    if not shapely.LinearRing(corners).is_simple:
        raise ValueError("the outline crosses itself; list the corners in order around it")
    return section


Section = Annotated[Corners, AfterValidator(_checked)]


def outline(section: Corners) -> Floats:
    """Return the corners (n, 2), anticlockwise, without repeats and without points along a straight wall."""
    corners = np.array(section, dtype=float)
    corners = corners[np.hypot(*(corners - np.roll(corners, 1, axis=0)).T) > 1e-7 * np.ptp(corners, axis=0).max()]
    before = corners - np.roll(corners, 1, axis=0)
    after = np.roll(before, -1, axis=0)
    corners = corners[abs(cross_2d(before, after)) > 1e-12 * np.maximum((before * after).sum(axis=1), 0)]
    return corners if area_of(corners) > 0 else corners[::-1]


def area_of(corners: Floats) -> float:
    """Return the signed area of an outline, positive if it runs anticlockwise."""
    centred = corners - corners[:1]
    return float(cross_2d(centred[:-1], centred[1:]).sum()) / 2


def is_convex(corners: Floats) -> bool:
    """Return whether an anticlockwise outline is convex."""
    run = np.roll(corners, -1, axis=0) - corners
    return bool((cross_2d(np.roll(run, 1, axis=0), run) > 0).all())


def frame_of(trend: float, plunge: float) -> Floats:
    """Return the section's left-handed frame.

    Its rows are the section's x (to the right, looking along the axis), its y (upward), and the axis.
    """
    right, axis = line_direction([trend + 90, trend], [0, plunge])
    return np.array([right, np.cross(right, axis), axis])


class Opening(Spec):
    """A straight tunnel taken out of a volume. It may run out through the boundary, and tunnels may cross."""

    name: Annotated[str, Field(min_length=1)] = "opening"
    """The name of its surface, for pressures and support."""
    section: Section
    """Corners x, y in order, as for a `[tunnel]`. [m]"""
    start: Point
    """Where the section's origin lies at the tunnel's start. [m]"""
    trend: Azimuth
    """The trend of the axis from `start`. [°]"""
    plunge: Plunge = 0
    """The plunge of the axis, positive downward. [°]"""
    length: Positive
    """The length along the axis. [m]"""


def opening_mesh(opening: Opening) -> Mesh:
    """Return the opening as a watertight prism, with its normals outward."""
    corners = outline(opening.section)
    count = len(corners)
    cap = triangulate_outline(corners)
    clockwise = cross_2d(corners[cap[:, 1]] - corners[cap[:, 0]], corners[cap[:, 2]] - corners[cap[:, 0]]) < 0
    cap[clockwise] = cap[clockwise][:, [0, 2, 1]]
    this, following = np.arange(count), np.roll(np.arange(count), -1)
    walls = [
        np.column_stack(rows)
        for rows in ((this, this + count, following), (following, this + count, following + count))
    ]
    local = np.column_stack([np.tile(corners, (2, 1)), np.repeat([0, opening.length], count)])
    vertices = local @ frame_of(opening.trend, opening.plunge) + opening.start
    return Mesh(vertices=vertices, faces=np.concatenate([cap, cap[:, ::-1] + count, *walls]))
