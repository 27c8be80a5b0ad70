"""The largest wedge of a joint pyramid in the walls of a tunnel (Goodman and Shi's maximum removable area).

Coordinates are the tunnel's: x and y in the section, w along the axis. Seen along the axis the pyramid is a sector
between two of its edges, with the third in between. The wedge is largest when both sides graze the section:

            apex
           / |  \\          One joint, the base, spans the whole sector. The other two, the cap, meet
        u /  |   \\ v       along the middle edge. Over each point of the rock between the apex and
         +---+----+         the section, the wedge runs along the axis from the base to the cap.
         | section|

With u and v measured along the sides the sector is a quadrant, and a side grazes a corner without rounding.
"""

from typing import NamedTuple

import numpy as np
import shapely

from keyblock.arrays import Floats, Ints
from keyblock.model.section import cross as cross_2d
from keyblock.wedges.shapes import PARALLEL, Shapes, dot, following, norm, unit, volumes_and_centroids, wound


class Sector(NamedTuple):
    """A pyramid, seen along the axis. Where two joints run parallel to the axis the wedge is a prism, which two
    planes of the third close."""

    joints: Ints  # (3,): ids
    inward: Floats  # (3, 3): their normals
    sides: Floats  # (2, 2): the unit vectors of u and v
    opposite: tuple[int, int, int]  # the joint that does not hold the edge along u, along v, and in the middle
    middle: Floats  # (2,): u and v of the middle edge; zero for a prism
    rise: Floats  # (3,): w at unit u on the first side, at unit v on the second, and at `middle`

    @property
    def is_prism(self) -> bool:
        return not self.middle.any()


class Footprint(NamedTuple):
    """The rock between an apex and the section."""

    apex: Floats  # (2,): x and y
    region: shapely.Polygon  # in u and v, from the apex


def sector_of(joints: Ints, inward: Floats) -> Sector | None:
    """None if the pyramid holds the axis, as then nothing can leave through the walls."""
    lean = np.where(abs(inward[:, 2]) > PARALLEL, inward[:, 2], 0)
    ahead, behind = np.flatnonzero(lean > 0), np.flatnonzero(lean < 0)
    if not (len(ahead) == 1 or (len(ahead) == 2 and len(behind) == 1)):
        return None
    base = int(ahead[0] if len(ahead) == 1 else behind[0])
    first, second = (joint for joint in range(3) if joint != base)
    edges = np.linalg.inv(np.column_stack([inward[:, :2], lean])).T[[first, second, base]]
    spread = norm(edges[:2, :2])
    middle = -lean[[first, second]] / lean[base] * spread
    return Sector(
        joints, inward, edges[:2, :2] / spread[:, None], (first, second, base), middle, edges[:, 2] / [*spread, 1]
    )


def largest_footprint(sector: Sector, section: Floats, spacing: float) -> Footprint | None:
    """Of all places where both sides graze a corner, the one that holds the most rock. A convex section has one."""
    corners = section @ np.linalg.inv(sector.sides)
    lowest = (corners <= np.roll(corners, 1, axis=0)) & (corners <= following(corners))
    places = np.array(np.meshgrid(*(np.unique(corners[lowest[:, axis], axis]) for axis in (0, 1)))).reshape(2, -1).T
    if len(places) > 1:
        places = places[~shapely.intersects_xy(shapely.Polygon(corners), places)]
    found = []
    while len(places):
        apex, places = places[0], places[1:]
        if footprint := footprint_at(sector, section, apex @ sector.sides):
            found.append(footprint)
            places = places[~shapely.intersects_xy(footprint.region, places - apex)]  # these lie within it
    if len(found) > 1:
        return max(found, key=lambda one: volumes_and_centroids(wedge_over(sector, one, section, spacing))[0][0])
    return found[0] if found else None


def footprint_at(sector: Sector, section: Floats, apex: Floats) -> Footprint | None:
    """None if the apex is not in rock, or if its rock runs on past the section."""
    to_sides = np.linalg.inv(sector.sides)
    corners = (section - apex) @ to_sides
    corners[abs(corners) <= 1e-11 * abs(section - apex).max() * abs(to_sides).max()] = 0
    opening, beyond = shapely.polygons(corners), 2 * abs(corners).max()
    if shapely.intersects_xy(opening, 0, 0):
        return None
    parts = shapely.get_parts(shapely.difference(shapely.box(0, 0, beyond, beyond), opening))
    region = parts[shapely.intersects_xy(parts, 0, 0)][0]
    return Footprint(apex, region) if max(region.bounds) < beyond else None


def way_out(sector: Sector, footprint: Footprint, section: Floats) -> Floats:
    """Where the line from the apex through the middle of the footprint meets the section."""
    heading = shapely.get_coordinates(footprint.region.centroid)[0] @ sector.sides
    start = section - footprint.apex
    stop = following(start)
    crossed = (cross_2d(heading, start) > 0) != (cross_2d(heading, stop) > 0)
    reach = cross_2d(start, stop)[crossed] / cross_2d(heading, (stop - start)[crossed])
    return footprint.apex + reach[reach > 0].min() * heading


def wedge_over(sector: Sector, footprint: Footprint, section: Floats, spacing: float) -> Shapes:
    """The wedge with its apex at w = 0. A prism is `spacing` long, with the middle of its ridge there."""
    first, second, base = sector.opposite
    rim = _rim(sector, footprint.region)
    tiles = _tiles(sector, footprint.region)
    half = spacing / 2 if sector.is_prism else 0.0

    def lifted(points: Floats, on_cap: bool) -> Floats:
        along = _cap(sector, points) + half if on_cap else points @ sector.rise[:2] - half
        return np.concatenate([points @ sector.sides + footprint.apex, along[..., None]], axis=-1)

    outward = -np.vstack([sector.inward, -sector.inward[base]])
    apex = np.append(footprint.apex, 0)
    planes = np.column_stack([outward, outward @ apex + half * abs(outward[:, 2])])
    cap_slot = np.where(cross_2d(sector.middle, tiles.mean(axis=1)) < 0, second, first)
    if sector.is_prism:
        cap_slot[:] = 3

    floor, ceiling = lifted(rim, False), lifted(rim, True)
    skirt = np.stack([floor, following(floor), following(ceiling), ceiling], axis=1)
    gaps = wall_gaps(skirt[:, :2, :2].mean(axis=1), section)
    wall = gaps.argmin(axis=1)
    on_side = (rim == 0) & (following(rim) == 0)
    on_side &= (gaps.min(axis=1) > 1e-10 * abs(section - footprint.apex).max())[:, None]
    side_slot = np.select(on_side.T, [first, second], -1)
    kept = (side_slot < 0) | (abs(sector.inward[side_slot, 2]) <= PARALLEL)  # else base and cap meet there

    corners = np.concatenate([lifted(tiles, False), lifted(tiles, True), skirt[kept]])
    slot = np.concatenate([np.full(len(tiles), base), cap_slot, side_slot[kept]])
    wall = np.where(slot < 0, np.concatenate([np.full(2 * len(tiles), -1), wall[kept]]), -1)
    normal = np.where((slot < 0)[:, None], wall_normals(section)[wall], outward[slot])
    joints = np.append(sector.joints, sector.joints[base] if sector.is_prism else -1)
    return Shapes(wound(corners, normal), normal, np.zeros(len(slot), int), slot, wall, joints[None], planes[None], {})


def wall_normals(section: Floats) -> Floats:
    """Into the opening, (n, 3)."""
    run = unit(following(section) - section)
    return np.column_stack([-run[:, 1], run[:, 0], np.zeros(len(run))])


def wall_gaps(points: Floats, section: Floats) -> Floats:
    """The distance (m, n) from each point to each wall."""
    run, offset = following(section) - section, points[:, None] - section
    return norm(offset - np.clip(dot(offset, run) / dot(run, run), 0, 1)[..., None] * run)


def _cap(sector: Sector, points: Floats) -> Floats:
    """w on the cap. A point is so much of the middle edge, and the rest lies along one side."""
    if sector.is_prism:
        return points @ sector.rise[:2]
    held = sector.middle > 0
    share = (points[..., held] / sector.middle[held]).min(axis=-1)
    return (points - share[..., None] * sector.middle) @ sector.rise[:2] + share * sector.rise[2]


def _rim(sector: Sector, region: shapely.Polygon) -> Floats:
    """The region's corners, and the points at which the middle edge crosses its outline."""
    corners = shapely.get_coordinates(region.exterior)[:-1]
    side = cross_2d(sector.middle, corners)
    ahead = np.roll(side, -1)
    rows = np.flatnonzero(side * ahead < 0)
    share = (side[rows] / (side[rows] - ahead[rows]))[:, None]
    return np.insert(corners, rows + 1, corners[rows] + share * (following(corners) - corners)[rows], axis=0)


def _tiles(sector: Sector, region: shapely.Polygon) -> Floats:
    """Triangles (t, 4, 2) that cover the region, none of which the middle edge crosses."""
    pieces = np.array([region])
    if sector.middle.all():
        reach = 4 * max(region.bounds)
        far = reach * unit(sector.middle)
        halves = shapely.polygons([[(0, 0), (reach, 0), far], [(0, 0), far, (0, reach)]])
        pieces = shapely.intersection(region, halves)
    return shapely.get_coordinates(shapely.constrained_delaunay_triangles(pieces)).reshape(-1, 4, 2)
