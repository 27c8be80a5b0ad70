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

from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from keyblock.blocks.wedges.shapes import PARALLEL, Shapes, volumes_and_centroids, wound
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.triangulation import triangle_corners
from keyblock.geometry.vector_arrays import cross_2d, dot, following, norm, unit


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
    """A finite piece of rock in a sector. On a nose of rock in a concave section it need not reach the apex."""

    apex: Floats  # (2,): x and y
    region: shapely.Polygon  # in u and v, from the apex

    @property
    def holds_apex(self) -> bool:
        return bool(shapely.intersects_xy(self.region, 0, 0))


def sector_of(joints: Ints, inward: Floats) -> Sector | None:
    """Return the pyramid's sector, or None if it holds the axis, as then nothing can leave through the walls."""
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
    """Return the footprint of the largest wedge, or None if there is none.

    It is chosen from all finite pieces of rock in the sector, wherever both of its sides graze a corner. A convex
    section has one such place and one piece.
    """
    corners = section @ np.linalg.inv(sector.sides)
    outermost = corners.min(axis=0)
    found = _pieces(sector, section, outermost)
    grazed = (corners <= np.roll(corners, 1, axis=0)) & (corners <= following(corners)) & (corners > outermost)
    if grazed.any():
        for piece in found:  # a side that slips past one of its corners still stays within it
            grazed[shapely.dwithin(piece.region, shapely.points(corners - outermost), 1e-9)] = False
        along_u, along_v = ([outermost[axis], *np.unique(corners[grazed[:, axis], axis])] for axis in (0, 1))
        found += [piece for place in [*product(along_u, along_v)][1:] for piece in _pieces(sector, section, place)]
    return _largest(sector, found, section, spacing)


def shrunk_footprint(
    sector: Sector, whole: Footprint, share: float, section: Floats, spacing: float
) -> Footprint | None:
    """Return the footprint shrunk to a `share` of the whole, or None if no rock is left, as at a `share` of 0.

    The apex moves toward the middle of the footprint, and on.
    """
    heading = shapely.get_coordinates(whole.region.centroid)[0]
    step = (1 - share) * (_rim(heading, whole.region) / heading).min(axis=1).max() * heading
    moved, beyond = shapely.transform(whole.region, lambda points: points - step), 2 * max(whole.region.bounds)
    parts = shapely.get_parts(shapely.intersection(moved, shapely.box(0, 0, beyond, beyond)))
    apex = whole.apex + step @ sector.sides
    return _largest(sector, [Footprint(apex, part) for part in parts[shapely.area(parts) > 0]], section, spacing)


def _pieces(sector: Sector, section: Floats, place: ArrayLike) -> list[Footprint]:
    """Return the finite pieces of rock in the sector whose apex has this u and v."""
    to_sides, apex = np.linalg.inv(sector.sides), np.asarray(place) @ sector.sides
    corners = (section - apex) @ to_sides
    corners[abs(corners) <= 1e-11 * abs(section - apex).max() * abs(to_sides).max()] = 0
    beyond = 2 * abs(corners).max()
    parts = shapely.get_parts(shapely.difference(shapely.box(0, 0, beyond, beyond), shapely.polygons(corners)))
    return [Footprint(apex, part) for part in parts[shapely.bounds(parts).max(axis=1) < beyond]]


def _largest(sector: Sector, pieces: list[Footprint], section: Floats, spacing: float) -> Footprint | None:
    """Return the piece whose wedge has the greatest volume, or None if there is none.

    A wedge's thickness is concave over its footprint, so the thickness at the centroid bounds its volume.
    """
    if len(pieces) < 2:
        return pieces[0] if pieces else None
    regions = [piece.region for piece in pieces]
    middles = shapely.get_coordinates(shapely.centroid(regions))
    thickness = abs(_cap(sector, middles) - middles @ sector.rise[:2]) + spacing * sector.is_prism
    bounds = thickness * shapely.area(regions) * abs(np.linalg.det(sector.sides))
    best, most = None, 0.0
    for index in np.argsort(-bounds):
        if bounds[index] <= most:
            break
        volume = volumes_and_centroids(wedge_over(sector, pieces[index], section, spacing))[0][0]
        if volume > most:
            best, most = pieces[index], volume
    return best


def wedge_over(sector: Sector, footprint: Footprint, section: Floats, spacing: float) -> Shapes:
    """Return the wedge with its apex at w = 0. A prism is `spacing` long, with the middle of its ridge there."""
    first, second, base = sector.opposite
    rim = _rim(sector.middle, footprint.region)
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


def outer_edges(sector: Sector, footprint: Footprint) -> Floats:
    """Return points (n, 2) along the wedge's two outer edges. In a concave section the apex need not be the deepest."""
    rim = shapely.get_coordinates(footprint.region.exterior)
    on_side = ((rim[:-1] == 0) & (rim[1:] == 0)).any(axis=1)
    points = np.linspace(rim[:-1][on_side], rim[1:][on_side], 65).reshape(-1, 2)
    return footprint.apex + np.vstack([rim, points]) @ sector.sides


def wall_normals(section: Floats) -> Floats:
    """Return each wall's unit normal into the opening, (n, 3)."""
    run = unit(following(section) - section)
    return np.column_stack([-run[:, 1], run[:, 0], np.zeros(len(run))])


def wall_gaps(points: Floats, section: Floats) -> Floats:
    """Return the distance (m, n) from each point to each wall."""
    run, offset = following(section) - section, points[:, None] - section
    return norm(offset - np.clip(dot(offset, run) / dot(run, run), 0, 1)[..., None] * run)


def _cap(sector: Sector, points: Floats) -> Floats:
    """Return w on the cap at each point. A point is so much of the middle edge, and the rest lies along one side."""
    if sector.is_prism:
        return points @ sector.rise[:2]
    held = sector.middle > 0
    share = (points[..., held] / sector.middle[held]).min(axis=-1)
    return (points - share[..., None] * sector.middle) @ sector.rise[:2] + share * sector.rise[2]


def _rim(heading: Floats, region: shapely.Polygon) -> Floats:
    """Return the region's corners, and the points at which a line from the apex crosses its outline."""
    corners = shapely.get_coordinates(region.exterior)[:-1]
    side = cross_2d(heading, corners)
    ahead = np.roll(side, -1)
    rows = np.flatnonzero(side * ahead < 0)
    share = (side[rows] / (side[rows] - ahead[rows]))[:, None]
    return np.insert(corners, rows + 1, corners[rows] + share * (following(corners) - corners)[rows], axis=0)


def _tiles(sector: Sector, region: shapely.Polygon) -> Floats:
    """Return triangles (t, 4, 2) that cover the region, none of which the middle edge crosses."""
    pieces = np.array([region])
    if sector.middle.all():
        reach = 4 * max(region.bounds)
        far = reach * unit(sector.middle)
        halves = shapely.polygons([[(0, 0), (reach, 0), far], [(0, 0), far, (0, reach)]])
        pieces = shapely.intersection(region, halves)
    return triangle_corners(pieces)[:, [0, 1, 2, 0]]
