"""The part of a convex polygon that lies outside a circle in its plane, as convex polygons.

Wherever the outline leaves the circle and comes back, an arc runs through the polygon. It is replaced by chords that
enclose the same area as it does. A point beyond them goes to the first chord that it is beyond.
"""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints, ranges
from keyblock.geometry.clipping import ConvexCells, parts_in_cells
from keyblock.geometry.polygons import ConvexPolygons, join, polygon_edges, take
from keyblock.geometry.vector_arrays import cross, dot, norm, unit

_STEP = 0.03  # radians to a chord, at most
_NO_WALL = (0.0, 0.0, 0.0, 1.0)


class _Arcs(NamedTuple):
    """Each runs anticlockwise. Its ends are relative to the centre."""

    polygon: Ints
    begin: Floats
    end: Floats
    angle: Floats


def outside_circles(polygons: ConvexPolygons, center: Floats, radius: Floats, margin: float) -> ConvexPolygons:
    """Return the parts of each polygon outside its own circle. A corner within `margin` of it counts as inside."""
    if not polygons.size:
        return polygons
    corner = polygons.vertices[polygons.start[:-1]]
    center = center + dot(corner - center, polygons.normal)[:, None] * polygons.normal
    arcs, clear = _find_arcs(polygons, center, radius, margin)
    cells, polygon = _beyond_chords(arcs, center[arcs.polygon], polygons.normal[arcs.polygon], radius[arcs.polygon])
    return join([take(polygons, clear), parts_in_cells(polygons, polygon, cells, np.arange(len(polygon)), 0.0)[0]])


def _find_arcs(polygons: ConvexPolygons, center: Floats, radius: Floats, margin: float) -> tuple[_Arcs, Ints]:
    """Return the arcs, and the polygons that lie wholly outside."""
    tail, head, owner = polygon_edges(polygons)
    tail, head, size = tail - center[owner], head - center[owner], radius[owner]
    run = head - tail
    square = np.maximum(dot(run, run), 1e-300)
    nearest = -dot(tail, run) / square
    half = np.sqrt(np.maximum(size**2 - norm(tail + nearest[:, None] * run) ** 2, 0) / square)
    dips = norm(tail + nearest.clip(0, 1)[:, None] * run) < size - margin
    tail_out, head_out = norm(tail) > size + margin, norm(head) > size + margin
    crossed = np.logical_or.reduceat(dips, polygons.start[:-1])

    # An edge may enter the circle and then leave it. Along an outline the two take turns.
    happens = np.column_stack([tail_out & (dips | ~head_out), head_out & (dips | ~tail_out)]) & crossed[owner, None]
    edge, leaves = np.nonzero(happens)
    points = tail[edge] + (nearest[edge] + (2 * leaves - 1) * half[edge]).clip(0, 1)[:, None] * run[edge]
    exits = np.flatnonzero(leaves)
    polygon = owner[edge[exits]]
    first, stop = (np.searchsorted(owner[edge], polygon, side) for side in ("left", "right"))
    begin, end = points[exits], points[np.where(exits + 1 < stop, exits + 1, first)]
    angle = np.arctan2(dot(cross(begin, end), polygons.normal[polygon]), dot(begin, end)) % (2 * np.pi)
    real = norm(end - begin) > margin

    turn = dot(cross(tail, head), polygons.normal[owner])
    around = np.logical_and.reduceat(turn > -margin * np.sqrt(square), polygons.start[:-1])
    holed = np.flatnonzero(~crossed & around)
    spoke = unit(tail[polygons.start[holed]]) * radius[holed, None]
    parts = (polygon[real], begin[real], end[real], angle[real]), (holed, spoke, spoke, np.full(len(holed), 2 * np.pi))
    return _Arcs._make(map(np.concatenate, zip(*parts, strict=True))), np.flatnonzero(~crossed & ~around)


def _beyond_chords(arcs: _Arcs, center: Floats, normal: Floats, radius: Floats) -> tuple[ConvexCells, Ints]:
    """Return a cell of three walls for each chord, and its polygon."""
    count = np.maximum(np.ceil(arcs.angle / _STEP), 2).astype(np.int64)
    step, closed = arcs.angle / count, arcs.angle == 2 * np.pi
    # The corners between chords stand at this multiple k of the radius: (2 k + (n − 2) k²) sin θ = n θ.
    wanted = count * step / np.sin(step)
    bulge = np.where(closed, np.sqrt(wanted / count), wanted / (1 + np.sqrt(1 + (count - 2) * wanted)))
    arc, index = np.repeat(np.arange(len(count)), count), ranges(np.zeros_like(count), count)
    spoke = unit(arcs.begin) * (radius * bulge)[:, None]
    turn = (index * step[arc])[:, None]
    tail = spoke[arc] * np.cos(turn) + cross(normal, spoke)[arc] * np.sin(turn)
    first, last = np.cumsum(count) - count, np.cumsum(count) - 1
    tail[first[~closed]] = arcs.begin[~closed]
    head = np.roll(tail, -1, axis=0)
    head[last] = np.where(closed[:, None], tail[first], arcs.end)

    beyond = _walls(tail, head, center[arc], normal[arc])
    behind_previous = -np.roll(beyond, 1, axis=0)
    behind_previous[first] = np.where(closed[:, None], -beyond[last], _NO_WALL)
    beyond_ends = np.where(closed[:, None], _NO_WALL, _walls(arcs.begin, arcs.end, center, normal))
    walls = np.stack([beyond_ends[arc], beyond, behind_previous], axis=1).reshape(-1, 4)
    return ConvexCells(walls, 3 * np.arange(len(arc) + 1)), arcs.polygon[arc]


def _walls(tail: Floats, head: Floats, center: Floats, normal: Floats) -> Floats:
    """Return the planes behind which lies what is to the right of each chord."""
    left = unit(cross(normal, head - tail))
    return np.column_stack([left, dot(left, tail + center)])
