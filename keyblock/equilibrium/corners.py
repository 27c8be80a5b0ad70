"""Where the springs of a contact stand: at the corners of its convex hull, which bound where it can push."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vector_arrays import cross
from keyblock.jit import lean_kernel

MOST_CORNERS = 16
_FLAT = 2e-3  # a corner that stands out by less than this share of the contact's width is left out


class Corners(NamedTuple):
    """Contact c has the corners start[c]:start[c + 1]. One that bears nothing, or joins fixed blocks, has none."""

    centre: Floats  # (c, 3): the centroid of the hull
    axes: Floats  # (c, 3, 3): two directions in the plane, and then the normal, into the second block
    start: Ints  # int64
    place: Floats  # (n, 3): a corner's two coordinates from the centre, and its share of the area in m²


def find_corners(blocks: Blocks, normal: Floats, area: Floats) -> Corners:
    """Return the corners of the contacts, given the `normal` and `area` of each.

    The shares of area have their centroid at the centre.
    """
    polygons, count = blocks.polygons, len(normal)
    rows = contact_polygons(blocks)
    rows = rows[blocks.contacts.bearing[polygons.label[rows]]]
    rows = rows[np.argsort(polygons.label[rows], kind="stable")]
    label, sizes = polygons.label[rows], polygons.start[rows + 1] - polygons.start[rows]
    along = cross(normal, np.eye(3)[abs(normal).argmin(axis=1)])
    along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300)
    axes = np.stack([along, cross(normal, along), normal], axis=1)
    vertex_count = np.bincount(label, sizes, count).astype(np.int64)
    room = int(np.minimum(vertex_count, MOST_CORNERS).sum())
    corners = Corners(np.zeros((count, 3)), axes, np.zeros(count + 1, np.int64), np.empty((room, 3)))
    first_row = np.searchsorted(label, np.arange(count + 1))
    flat, hull = np.empty((vertex_count.max(initial=0), 2)), np.empty(MOST_CORNERS, np.int64)
    _place_corners(polygons.vertices, polygons.start, rows, first_row, area, flat, hull, corners)
    return corners._replace(place=corners.place[: corners.start[-1]].copy())


@lean_kernel
def _place_corners(
    vertices: Floats, start: Ints, rows: Ints, first_row: Ints, area: Floats, flat: Floats, hull: Ints, out: Corners
) -> None:
    for contact in range(len(area)):
        out.start[contact + 1] = first = out.start[contact]
        if first_row[contact] == first_row[contact + 1]:
            continue
        origin, count, height = start[rows[first_row[contact]]], 0, 0.0
        for row in range(first_row[contact], first_row[contact + 1]):
            for vertex in range(start[rows[row]], start[rows[row] + 1]):
                flat[count, 0] = flat[count, 1] = 0.0
                for axis in range(3):
                    offset = vertices[vertex, axis] - vertices[origin, axis]
                    flat[count, 0] += offset * out.axes[contact, 0, axis]
                    flat[count, 1] += offset * out.axes[contact, 1, axis]
                    height += offset * out.axes[contact, 2, axis]
                count += 1
        size = _quickhull(flat, count, area[contact], hull)
        x, y = _share_area(flat, hull, size, area[contact], out.place, first)
        for axis in range(3):
            in_plane = x * out.axes[contact, 0, axis] + y * out.axes[contact, 1, axis]
            out.centre[contact, axis] = vertices[origin, axis] + in_plane + height / count * out.axes[contact, 2, axis]
        out.start[contact + 1] = first + size


@lean_kernel
def _quickhull(flat: Floats, count: int, area: float, hull: Ints) -> int:
    """Fill `hull` anticlockwise, and return its size.

    Start from two far points, and keep adding the one that lies farthest outside.
    """
    far, span = 0, 0.0
    for end in range(2):
        origin, span = far, -1.0
        for point in range(count):
            distance = math.hypot(flat[point, 0] - flat[origin, 0], flat[point, 1] - flat[origin, 1])
            if distance > span:
                far, span = point, distance
        hull[end] = far
    size = 2
    while size < min(count, len(hull)):
        farthest, chosen, after = _FLAT * area / span, -1, 0
        for edge in range(size):
            a, b = hull[edge], hull[(edge + 1) % size]
            x, y = flat[b, 0] - flat[a, 0], flat[b, 1] - flat[a, 1]
            scale = 1.0 / math.sqrt(x * x + y * y)
            for point in range(count):
                outside = scale * ((flat[point, 0] - flat[a, 0]) * y - (flat[point, 1] - flat[a, 1]) * x)
                if outside > farthest:
                    farthest, chosen, after = outside, point, edge
        if chosen < 0:
            break
        for edge in range(size, after + 1, -1):
            hull[edge] = hull[edge - 1]
        hull[after + 1] = chosen
        size += 1
    return size


@lean_kernel
def _share_area(flat: Floats, hull: Ints, size: int, area: float, place: Floats, first: int) -> tuple[float, float]:
    """Give each corner half of the two triangles that it makes with the centroid. Return the centroid."""
    x, y, total = 0.0, 0.0, 0.0
    for corner in range(size):
        a, b = hull[corner], hull[(corner + 1) % size]
        twice = flat[a, 0] * flat[b, 1] - flat[a, 1] * flat[b, 0]
        x, y, total = x + twice * (flat[a, 0] + flat[b, 0]), y + twice * (flat[a, 1] + flat[b, 1]), total + twice
    if size == 2:
        x, y = 0.5 * (flat[hull[0], 0] + flat[hull[1], 0]), 0.5 * (flat[hull[0], 1] + flat[hull[1], 1])
    else:
        x, y = x / (3.0 * total), y / (3.0 * total)
    for corner in range(size):
        before, after = hull[(corner + size - 1) % size], hull[(corner + 1) % size]
        a, b = flat[hull[corner], 0] - x, flat[hull[corner], 1] - y
        twice = a * (flat[after, 1] - flat[before, 1]) - b * (flat[after, 0] - flat[before, 0])
        place[first + corner, 0], place[first + corner, 1] = a, b
        place[first + corner, 2] = area * (0.5 if size == 2 else 0.5 * twice / total)
    return x, y
