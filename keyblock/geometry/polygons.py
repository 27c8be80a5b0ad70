"""Convex polygons in space, and exact integrals over them.

A linear function is a row (a, b, c, d) that stands for a x + b y + c z + d.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from keyblock.core.arrays import Floats, Ints, expand
from keyblock.geometry.vector_arrays import dot
from keyblock.jit import lean_kernel


class PolygonArrays(Protocol):
    """Any record that holds convex polygons as `ConvexPolygons` does, such as the faces of blocks."""

    @property
    def vertices(self) -> Floats: ...
    @property
    def start(self) -> Ints: ...
    @property
    def normal(self) -> Floats: ...


class ConvexPolygons(NamedTuple):
    vertices: Floats  # (v, 3), anticlockwise about the normal
    start: Ints  # (p + 1,) int64
    normal: Floats  # (p, 3)
    source: Ints  # int64: the polygon that each is a part of

    @property
    def size(self) -> int:
        return len(self.source)


def take(polygons: PolygonArrays, rows: Ints) -> ConvexPolygons:
    corners, start = expand(polygons.start, rows)
    source = polygons.source[rows] if isinstance(polygons, ConvexPolygons) else rows.astype(np.int64)
    return ConvexPolygons(polygons.vertices.take(corners, axis=0), start, polygons.normal.take(rows, axis=0), source)


def join(parts: Sequence[ConvexPolygons]) -> ConvexPolygons:
    return ConvexPolygons(
        np.concatenate([part.vertices for part in parts]),
        np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)])),
        np.concatenate([part.normal for part in parts]),
        np.concatenate([part.source for part in parts]),
    )


def triangles(corners: Floats, source: Ints) -> ConvexPolygons:
    """Return triangles (n, 3, 3) as polygons, turned to face up. Those with no area in plan are left out."""
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    length = np.linalg.norm(normal, axis=1)
    corners = np.where(normal[:, 2, None, None] < 0, corners[:, ::-1], corners)
    kept = abs(normal[:, 2]) > 1e-12 * length
    normal = normal[kept] / (length * np.sign(normal[:, 2]))[kept, None]
    return ConvexPolygons(corners[kept].reshape(-1, 3), 3 * np.arange(len(normal) + 1), normal, source[kept])


def polygon_edges(polygons: ConvexPolygons) -> tuple[Floats, Floats, Ints]:
    """Return the two ends of every edge, and its polygon."""
    following = np.arange(1, len(polygons.vertices) + 1)
    following[polygons.start[1:] - 1] = polygons.start[:-1]
    return polygons.vertices, polygons.vertices[following], np.repeat(np.arange(polygons.size), np.diff(polygons.start))


def height_functions(polygons: ConvexPolygons) -> Floats:
    """Return the distance in front of each polygon, as a linear function."""
    return np.column_stack([polygons.normal, -dot(polygons.normal, polygons.vertices[polygons.start[:-1]])])


def evaluate(linear: Floats, points: Floats) -> Floats:
    return dot(linear[:, :3], points) + linear[:, 3]


def sum_by(index: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of the numbers (n,) or vectors (n, 3) that have each index."""
    if values.ndim == 1:
        return np.bincount(index, values, count).astype(float, copy=False)
    return np.column_stack([sum_by(index, column, count) for column in values.T])


def bounds(polygons: PolygonArrays, rows: Ints | None = None) -> Floats:
    """Return the bounding box of each polygon, or of those in `rows`."""
    rows = np.arange(len(polygons.normal)) if rows is None else rows.astype(np.int64, copy=False)
    boxes = np.empty((len(rows), 6))
    _bound(polygons.vertices, polygons.start, rows, boxes)
    return boxes


def integral(polygons: ConvexPolygons, linear: Floats) -> Floats:
    """Return ∫ max(0, f) dA over each polygon, for its own linear function f."""
    totals = np.empty(polygons.size)
    _integrate(polygons.vertices, polygons.start, np.ascontiguousarray(linear), totals)
    return totals


def areas(polygons: ConvexPolygons) -> Floats:
    return integral(polygons, np.tile([0.0, 0.0, 0.0, 1.0], (polygons.size, 1)))


@lean_kernel
def value_at(linear: Floats, row: int, points: Floats, point: int) -> float:
    total = linear[row, 0] * points[point, 0] + linear[row, 1] * points[point, 1] + linear[row, 2] * points[point, 2]
    return total + linear[row, 3]


@lean_kernel
def step(points: Floats, start: int, end: int) -> tuple[float, float, float]:
    return points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], points[end, 2] - points[start, 2]


@lean_kernel
def _bound(vertices: Floats, start: Ints, rows: Ints, boxes: Floats) -> None:
    for place in range(len(rows)):
        for axis in range(3):
            low, high = np.inf, -np.inf
            for corner in range(start[rows[place]], start[rows[place] + 1]):
                low, high = min(low, vertices[corner, axis]), max(high, vertices[corner, axis])
            boxes[place, axis], boxes[place, axis + 3] = low, high


@lean_kernel
def _integrate(vertices: Floats, start: Ints, linear: Floats, totals: Floats) -> None:
    for polygon in range(len(totals)):
        hub = start[polygon]
        at_hub = value_at(linear, polygon, vertices, hub)
        total = 0.0
        for corner in range(hub + 1, start[polygon + 1] - 1):
            ux, uy, uz = step(vertices, hub, corner)
            vx, vy, vz = step(vertices, hub, corner + 1)
            area = 0.5 * np.sqrt((uy * vz - uz * vy) ** 2 + (uz * vx - ux * vz) ** 2 + (ux * vy - uy * vx) ** 2)
            second, third = value_at(linear, polygon, vertices, corner), value_at(linear, polygon, vertices, corner + 1)
            total += area * positive_mean(at_hub, second, third)
        totals[polygon] = total


@lean_kernel
def positive_mean(a: float, b: float, c: float) -> float:
    """Return the mean of max(0, f) over a triangle at whose corners the linear function f is a, b and c."""
    high, low = max(a, max(b, c)), min(a, min(b, c))
    middle = max(min(a, b), min(max(a, b), c))
    if high <= 0:
        return 0.0
    if low >= 0:
        return (a + b + c) / 3
    if middle <= 0:
        return high**3 / (3 * (high - middle) * (high - low))
    return (a + b + c) / 3 - low**3 / (3 * (high - low) * (middle - low))
