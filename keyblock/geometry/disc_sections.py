"""The lines in which discs cut a surface of convex polygons."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.box_tree import BoxTree, node_after
from keyblock.geometry.polygons import ConvexPolygons
from keyblock.geometry.vectors import ZERO, Vector, dot, length, plus, row_of, set_row
from keyblock.jit import int64, lean_kernel

_ON_PLANE = 1e-8  # m; a face in the disc's own plane has no section


class SectionLines(NamedTuple):
    """Straight pieces, in the order of their discs."""

    disc: Ints
    polygon: Ints
    first: Floats  # (pieces, 3)
    last: Floats

    def take(self, rows: Ints | Flags | slice) -> "SectionLines":
        return SectionLines._make(column[rows] for column in self)


def disc_sections(
    surface: ConvexPolygons, tree: BoxTree, normals: Floats, centers: Floats, radii: Floats
) -> SectionLines:
    """Return the pieces in which discs cut the surface, whose polygons the `tree` bounds. A radius may be infinite."""
    discs, room = np.column_stack([normals, centers, radii]), 32 * len(radii) + 1024
    while True:
        lines = SectionLines(np.empty(room, np.int64), np.empty(room, np.int64), *np.empty((2, room, 3)))
        count = _cut(surface.vertices, surface.start, tree, discs, lines)
        if count <= room:
            return lines.take(slice(count))
        room = count


def farthest_points(lines: SectionLines, disc_count: int) -> Floats:
    """Return two points (discs, 2, 3) of each section, each the farthest from the other. NaN where there is none."""
    ends = np.full((disc_count, 2, 3), np.nan)
    _find_farthest(lines, _starts(lines, disc_count), ends)
    return ends


def distances_to(lines: SectionLines, points: Floats) -> Floats:
    """Return how far each disc's own points (discs, k, 3) lie from its section; infinite where it has none."""
    distances = np.empty(points.shape[:2])
    _measure(lines, _starts(lines, len(points)), np.ascontiguousarray(points), distances)
    return distances


def _starts(lines: SectionLines, disc_count: int) -> Ints:
    return np.searchsorted(lines.disc, np.arange(disc_count + 1))


@lean_kernel
def _cut(vertices: Floats, start: Ints, tree: BoxTree, discs: Floats, lines: SectionLines) -> int:
    """Write the pieces and return their number, which may exceed the room for them."""
    leaves, count = len(tree.nodes) // 2, 0
    for disc in range(len(discs)):
        normal, center, radius = row_of(discs, disc), (discs[disc, 3], discs[disc, 4], discs[disc, 5]), discs[disc, 6]
        node = 1
        while node:
            meets = _may_meet(tree.nodes, node, normal, center, radius)
            if meets and node < leaves:
                node *= 2
                continue
            if meets:
                polygon = int64(tree.order[node - leaves])
                first, last = _crossing(vertices, start[polygon], start[polygon + 1], normal, center)
                along = plus(last, first, -1.0)
                enter, leave = _span_in_circle(first, along, radius)
                if enter < leave:
                    if count < len(lines.disc):
                        lines.disc[count], lines.polygon[count] = disc, polygon
                        set_row(lines.first, count, plus(center, plus(first, along, enter), 1.0))
                        set_row(lines.last, count, plus(center, plus(first, along, leave), 1.0))
                    count += 1
            node = node_after(node)
    return count


@lean_kernel
def _may_meet(nodes: Floats, node: int, normal: Vector, center: Vector, radius: float) -> bool:
    """Return whether the node's box meets both the disc's plane and its sphere."""
    if nodes[node, 0] > nodes[node, 3]:
        return False
    height, reach, gap = 0.0, 2 * _ON_PLANE, 0.0
    for axis in range(3):
        low, high = nodes[node, axis] - center[axis], nodes[node, axis + 3] - center[axis]
        height += normal[axis] * (low + high) / 2
        reach += abs(normal[axis]) * (high - low) / 2
        gap += max(low, -high, 0.0) ** 2
    return abs(height) <= reach and gap <= radius * radius


@lean_kernel
def _crossing(vertices: Floats, begin: int, end: int, normal: Vector, center: Vector) -> tuple[Vector, Vector]:
    """Return where a polygon's outline rises through the plane and where it sinks, from the centre; or zero twice."""
    rises, sinks = ZERO, ZERO
    tail = plus(row_of(vertices, end - 1), center, -1.0)
    for corner in range(begin, end):
        head = plus(row_of(vertices, corner), center, -1.0)
        before, after = dot(tail, normal) - _ON_PLANE, dot(head, normal) - _ON_PLANE
        if (before > 0) != (after > 0):
            point = plus(tail, plus(head, tail, -1.0), before / (before - after))
            if after > 0:
                rises = point
            else:
                sinks = point
        tail = head
    return rises, sinks


@lean_kernel
def _span_in_circle(first: Vector, along: Vector, radius: float) -> tuple[float, float]:
    """Return the range of t from 0 to 1 over which first + t along lies within the radius."""
    squared = dot(along, along)
    if squared == 0:
        return 0.0, 0.0
    middle = -dot(first, along) / squared
    nearest = plus(first, along, middle)
    half = math.sqrt(max(radius * radius - dot(nearest, nearest), 0.0) / squared)
    return max(middle - half, 0.0), min(middle + half, 1.0)


@lean_kernel
def _find_farthest(lines: SectionLines, start: Ints, ends: Floats) -> None:
    for disc in range(len(ends)):
        if start[disc] == start[disc + 1]:
            continue
        one = other = row_of(lines.first, start[disc])
        apart, grew = 0.0, True
        while grew:
            one, other, grew = other, one, False
            for piece in range(start[disc], start[disc + 1]):
                for point in (row_of(lines.first, piece), row_of(lines.last, piece)):
                    distance = length(plus(point, one, -1.0))
                    if distance > apart:
                        other, apart, grew = point, distance, True
        for axis in range(3):
            ends[disc, 0, axis], ends[disc, 1, axis] = one[axis], other[axis]


@lean_kernel
def _measure(lines: SectionLines, start: Ints, points: Floats, distances: Floats) -> None:
    for disc in range(len(points)):
        for place in range(points.shape[1]):
            point, least = (points[disc, place, 0], points[disc, place, 1], points[disc, place, 2]), math.inf
            for piece in range(start[disc], start[disc + 1]):
                first = plus(row_of(lines.first, piece), point, -1.0)
                along = plus(row_of(lines.last, piece), row_of(lines.first, piece), -1.0)
                nearest = plus(first, along, min(max(-dot(first, along) / max(dot(along, along), 1e-300), 0.0), 1.0))
                least = min(least, dot(nearest, nearest))
            distances[disc, place] = math.sqrt(least)
