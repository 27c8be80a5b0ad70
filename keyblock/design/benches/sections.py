"""What failure takes from a wall, measured in evenly spaced cross-sections."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.design.benches.wall import BenchWall
from keyblock.jit import lean_kernel

_UNDER_CREST = 4  # cutting tolerances: the level at which backbreak is measured misses the ground's own polygons


class Losses(NamedTuple):
    """A row for each bench, from the lowest, and a column for each cross-section."""

    backbreak: Floats  # how far failed rock reaches behind the crest, at the crest's level
    area: Floats  # of failed rock between the levels of the toe and the crest


def added(one: Losses, other: Losses) -> Losses:
    """Return the losses of two bodies of rock that do not overlap."""
    return Losses(np.maximum(one.backbreak, other.backbreak), one.area + other.area)


def losses_of(wall: BenchWall, blocks: Blocks, failed: Flags, sections: int) -> Losses:
    polygons, shape = blocks.polygons, (wall.benches.count, sections)
    inside, outside = failed[polygons.inner], (polygons.outer >= 0) & failed[polygons.outer.clip(0)]
    rows = np.flatnonzero(inside != outside)
    sizes = polygons.start[rows + 1] - polygons.start[rows]
    start = np.append(0, sizes.cumsum())
    corners = polygons.vertices[np.repeat(polygons.start[rows] - start[:-1], sizes) + np.arange(start[-1])]
    corners = (corners + (blocks.origin - wall.benches.toe)) @ wall.axes.T
    corners[:, 0] = (corners[:, 0] / wall.length + 0.5) * sections - 0.5  # section i lies at i
    facing = np.sign(polygons.normal[rows] @ wall.axes[1]) * np.where(inside[rows], 1.0, -1.0)
    reach, area, under = np.full(shape, -np.inf), np.zeros(shape), _UNDER_CREST * blocks.tolerance
    _add_polygons(corners, start, facing, wall.benches.height, under, reach, area)
    backbreak = reach - wall.crests[:, None]
    return Losses(np.where(backbreak > under, backbreak, 0), np.where(area > under * wall.benches.height, area, 0))


@lean_kernel
def _add_polygons(
    corners: Floats, start: Ints, facing: Floats, height: float, under: float, reach: Floats, area: Floats
) -> None:
    """Update `reach` and `area` of each bench and section with the polygons of the failed rock.

    Corners are (section, distance into the hill, height). The area is ∮ distance d(height) round the failed rock.
    """
    benches, sections = area.shape
    for polygon in range(len(facing)):
        first, stop = start[polygon], start[polygon + 1]
        left, right = math.inf, -math.inf
        for corner in range(first, stop):
            left, right = min(left, corners[corner, 0]), max(right, corners[corner, 0])
        for section in range(max(0, math.ceil(left)), min(sections, math.ceil(right))):
            low, at_low, high, at_high = _trace(corners, first, stop, section)
            if not high - low > under:
                continue
            lean = (at_high - at_low) / (high - low)
            for bench in range(max(0, int(low / height)), min(benches, int(high / height) + 1)):
                crest = (bench + 1) * height
                bottom, top = max(low, crest - height), min(high, crest)
                if top > bottom:
                    area[bench, section] += (
                        facing[polygon] * (top - bottom) * (at_low + lean * ((top + bottom) / 2 - low))
                    )
                if low <= crest - under < high:
                    reach[bench, section] = max(reach[bench, section], at_low + lean * (top - low))


@lean_kernel
def _trace(corners: Floats, first: int, stop: int, section: int) -> tuple[float, float, float, float]:
    """Return the height and distance of the lower end of a convex polygon's trace in a section, then of the upper."""
    low, at_low, high, at_high = math.inf, 0.0, -math.inf, 0.0
    for a in range(first, stop):
        b = a + 1 if a + 1 < stop else first
        if (corners[a, 0] <= section) != (corners[b, 0] <= section):
            share = (section - corners[a, 0]) / (corners[b, 0] - corners[a, 0])
            distance = corners[a, 1] + share * (corners[b, 1] - corners[a, 1])
            z = corners[a, 2] + share * (corners[b, 2] - corners[a, 2])
            if z < low:
                low, at_low = z, distance
            if z > high:
                high, at_high = z, distance
    return low, at_low, high, at_high
