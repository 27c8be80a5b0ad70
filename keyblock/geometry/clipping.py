"""Convex cells of space, and the parts of polygons and segments that lie in them.

Everywhere in the project a plane is a row (nx, ny, nz, d). The height n·x − d is positive in front of it, and
clipping keeps what lies behind.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.box_tree import BoxTree, overlapping
from keyblock.geometry.polygons import ConvexPolygons, areas, bounds, join, step, take
from keyblock.jit import lean_kernel


class ConvexCells(NamedTuple):
    """Cell i lies behind all of walls[start[i]:start[i + 1]]."""

    walls: Floats  # (w, 4): planes that face outward
    start: Ints  # int64


def prisms(polygons: ConvexPolygons, axis: Floats) -> ConvexCells:
    """Return the endless prism through each polygon along its `axis` (p, 3), about which it must run anticlockwise."""
    walls = np.empty((len(polygons.vertices), 4))
    _raise_walls(polygons.vertices, polygons.start, np.ascontiguousarray(axis), walls)
    return ConvexCells(walls, polygons.start)


def columns(polygons: ConvexPolygons) -> ConvexCells:
    """Return the vertical prism through each polygon."""
    return prisms(polygons, np.sign(polygons.normal[:, 2:]) * [0.0, 0.0, 1.0])


def overlay(
    polygons: ConvexPolygons, cells: ConvexCells, tree: BoxTree, margin: float
) -> tuple[ConvexPolygons, Ints, Ints]:
    """Return the parts of polygons in cells, with the polygon and the cell of each.

    Each polygon is split as if it stood `margin` further along its normal. So one that lies in the wall between two
    cells goes once, to the cell that it faces.
    """
    polygon, cell = overlapping(tree, bounds(polygons), 2 * abs(margin))
    parts, kept = parts_in_cells(polygons, polygon, cells, cell, margin)
    return parts, polygon[kept], cell[kept]


def where_positive(polygons: ConvexPolygons, linear: Floats) -> tuple[ConvexPolygons, Ints]:
    """Return the part of each polygon where its own linear function is not negative, and the polygons that have one."""
    return _behind(polygons, half_spaces(linear))


def half_spaces(linear: Floats) -> Floats:
    """Return the plane behind which each linear function is positive."""
    return linear * [-1.0, -1.0, -1.0, 1.0]


def clip_polygon(corners: Floats, plane: Floats) -> Floats:
    """Return the part of one convex polygon (k, 3) that lies behind a plane, in order from its first corner."""
    corners, planes, part = np.ascontiguousarray(corners), plane.reshape(1, 4), np.empty((2 * len(corners), 3))
    part = part[: _clip(corners, len(corners), planes, 0, 0.0, True, part)]
    closing_edge_is_cut = _height(planes, 0, corners, len(corners) - 1) * _height(planes, 0, corners, 0) < 0
    return np.concatenate([part[1:], part[:1]]) if closing_edge_is_cut else part


def _behind(polygons: ConvexPolygons, planes: Floats) -> tuple[ConvexPolygons, Ints]:
    rows = np.arange(polygons.size)
    return parts_in_cells(
        polygons, rows, ConvexCells(np.ascontiguousarray(planes), np.arange(polygons.size + 1)), rows, 0.0
    )


def without(polygons: ConvexPolygons, polygon: Ints, cells: ConvexCells, cell: Ints, margin: float) -> ConvexPolygons:
    """Return what is left of polygons once each `cell` is taken out of its `polygon`.

    Pairs are in the order of polygons.
    """
    return cut_in_turns(polygons, polygon, lambda pieces, pair: _outside(pieces, cells, cell[pair], margin))


def cut_in_turns(
    polygons: ConvexPolygons, polygon: Ints, cut: Callable[[ConvexPolygons, Ints], ConvexPolygons]
) -> ConvexPolygons:
    """Cut each polygon once for each of its rows in the ascending `polygon`, and return what is left.

    `cut` gets pieces, and a row for each.
    """
    first, stop = (np.searchsorted(polygon, np.arange(polygons.size), side) for side in ("left", "right"))
    pieces, done = polygons._replace(source=np.arange(polygons.size)), []
    for turn in range(int((stop - first).max(initial=0))):
        waiting = first[pieces.source] + turn < stop[pieces.source]
        done.append(take(pieces, np.flatnonzero(~waiting)))
        pieces = take(pieces, np.flatnonzero(waiting))
        pieces = cut(pieces, first[pieces.source] + turn)
    left = join([*done, pieces])
    return left._replace(source=polygons.source[left.source])


def _outside(polygons: ConvexPolygons, cells: ConvexCells, cell: Ints, margin: float) -> ConvexPolygons:
    """Return the parts of each polygon outside its own cell, peeled off wall by wall."""
    inside, hit = parts_in_cells(polygons, np.arange(polygons.size), cells, cell, 0.0)
    hit = hit[~is_hairline(inside, margin)]
    parts = [take(polygons, np.delete(np.arange(polygons.size), hit))]
    rest, wall, stop = take(polygons, hit), cells.start[cell[hit]], cells.start[cell[hit] + 1]
    while rest.size:
        beyond = np.flatnonzero(cells.walls[wall, :3].any(axis=1))  # an edge of no length raises no wall
        peel, _ = _behind(take(rest, beyond), -cells.walls[wall[beyond]])
        parts.append(take(peel, np.flatnonzero(~is_hairline(peel, margin))))
        rest, kept = _behind(rest, cells.walls[wall])
        more = np.flatnonzero(wall[kept] + 1 < stop[kept])
        rest, wall, stop = take(rest, more), wall[kept[more]] + 1, stop[kept[more]]
    return join(parts)


def is_hairline(polygons: ConvexPolygons, margin: float) -> Flags:
    """Return whether each polygon is far narrower than `margin`.

    So is the crack that rounding leaves along a shared edge.
    """
    boxes = bounds(polygons)
    return areas(polygons) <= 1e-3 * margin * np.linalg.norm(boxes[:, 3:] - boxes[:, :3], axis=1)


def parts_in_cells(
    polygons: ConvexPolygons, polygon: Ints, cells: ConvexCells, cell: Ints, margin: float
) -> tuple[ConvexPolygons, Ints]:
    """Return the part of each `polygon` that lies in its `cell`, and the pairs that have one."""
    room = np.diff(polygons.start)[polygon] + cells.start[cell + 1] - cells.start[cell]
    vertices, start = np.empty((room.sum(), 3)), np.zeros(len(polygon) + 1, np.int64)
    scratch = np.empty((2, 2 * room.max(initial=0), 3))
    _clip_pairs(polygons, polygon, cells, cell, float(margin), scratch, vertices, start)
    kept = np.flatnonzero(np.diff(start))
    parent = polygon[kept]
    start = np.append(start[kept], start[-1])
    return ConvexPolygons(
        vertices[: start[-1]], start, polygons.normal.take(parent, axis=0), polygons.source[parent]
    ), kept


def spans_within(
    polygons: ConvexPolygons, polygon: Ints, first: Floats, last: Floats, margin: float
) -> tuple[Floats, Floats]:
    """Return the range of t from 0 to 1 over which first + t (last - first) lies in the prism normal to its polygon.

    The prism is widened by `margin`. A segment that misses it has a range that ends before it starts.
    """
    enter, leave = np.empty(len(polygon)), np.empty(len(polygon))
    ends = np.ascontiguousarray(first), np.ascontiguousarray(last)
    _clip_segments(prisms(polygons, polygons.normal), polygon, *ends, float(margin), enter, leave)
    return enter, leave


@lean_kernel
def _height(planes: Floats, row: int, points: Floats, point: int) -> float:
    along = planes[row, 0] * points[point, 0] + planes[row, 1] * points[point, 1] + planes[row, 2] * points[point, 2]
    return along - planes[row, 3]


@lean_kernel
def _raise_walls(vertices: Floats, start: Ints, axis: Floats, walls: Floats) -> None:
    for polygon in range(len(axis)):
        first, stop = start[polygon], start[polygon + 1]
        ax, ay, az = axis[polygon, 0], axis[polygon, 1], axis[polygon, 2]
        for corner in range(first, stop):
            ex, ey, ez = step(vertices, corner, corner + 1 if corner + 1 < stop else first)
            x, y, z = az * ey - ay * ez, ax * ez - az * ex, ay * ex - ax * ey
            length = max(np.sqrt(x * x + y * y + z * z), 1e-300)
            walls[corner, 0], walls[corner, 1], walls[corner, 2] = x / length, y / length, z / length
            walls[corner, 3] = 0.0
            # A very short edge may point anywhere, so the wall stands clear of every corner.
            highest = -np.inf
            for other in range(first, stop):
                highest = max(highest, _height(walls, corner, vertices, other))
            walls[corner, 3] = highest


@lean_kernel
def _clip_pairs(
    polygons: ConvexPolygons,
    polygon: Ints,
    cells: ConvexCells,
    cell: Ints,
    margin: float,
    scratch: Floats,
    out: Floats,
    start: Ints,
) -> None:
    for pair in range(len(polygon)):
        row = polygon[pair]
        corners, spare = scratch[0], scratch[1]
        count = polygons.start[row + 1] - polygons.start[row]
        room = count + cells.start[cell[pair] + 1] - cells.start[cell[pair]]
        _copy(polygons.vertices[polygons.start[row] :], count, corners)
        for wall in range(cells.start[cell[pair]], cells.start[cell[pair] + 1]):
            cosine = _height(cells.walls, wall, polygons.normal, row) + cells.walls[wall, 3]
            count = min(_clip(corners, count, cells.walls, wall, margin * cosine, False, spare), room)
            corners, spare = spare, corners
            if count < 3:
                count = 0
                break
        _copy(corners, count, out[start[pair] :])
        start[pair + 1] = start[pair] + count


@lean_kernel
def _copy(source: Floats, count: int, target: Floats) -> None:
    for corner in range(count):
        for axis in range(3):
            target[corner, axis] = source[corner, axis]


@lean_kernel
def _clip(corners: Floats, count: int, walls: Floats, wall: int, shift: float, divide_last: bool, out: Floats) -> int:
    """Write the part of a polygon behind one wall (Sutherland and Hodgman's step), and return its corner count.

    `divide_last` changes only the last bit of a cut point. Wedges have it and loads do not, so that the results of
    both can be compared exactly with stored ones.
    """
    kept, previous = 0, count - 1
    before = _height(walls, wall, corners, previous) + shift
    for corner in range(count):
        here = _height(walls, wall, corners, corner) + shift
        if before * here < 0:
            for axis in range(3):
                run = corners[corner, axis] - corners[previous, axis]
                run = run * before / (before - here) if divide_last else before / (before - here) * run
                out[kept, axis] = corners[previous, axis] + run
            kept += 1
        if here <= 0:
            for axis in range(3):
                out[kept, axis] = corners[corner, axis]
            kept += 1
        previous, before = corner, here
    return kept


@lean_kernel
def _clip_segments(
    cells: ConvexCells, cell: Ints, first: Floats, last: Floats, margin: float, enter: Floats, leave: Floats
) -> None:
    for pair in range(len(cell)):
        low, high = 0.0, 1.0
        for wall in range(cells.start[cell[pair]], cells.start[cell[pair] + 1]):
            at_first = _height(cells.walls, wall, first, pair) - margin
            at_last = _height(cells.walls, wall, last, pair) - margin
            if at_first > 0 and at_last > 0:
                high = -1.0
            elif at_first > 0:
                low = max(low, at_first / (at_first - at_last))
            elif at_last > 0:
                high = min(high, at_first / (at_first - at_last))
        enter[pair], leave[pair] = low, high
