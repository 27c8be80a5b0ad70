"""Where a pressure acts: its integral over a polygon, with the first moments of that integral."""

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.polygons import ConvexPolygons, integral, value_at
from keyblock.geometry.vectors import cross, length, plus, row_of
from keyblock.jit import lean_kernel


def first_moments(polygons: ConvexPolygons, linear: Floats) -> Floats:
    """Return ∫ f₊ (1, x, y, z) dA over each polygon (n, 4), for its own linear function f, where f₊ = max(0, f)."""
    moments = np.zeros((polygons.size, 4))
    moments[:, 0] = integral(polygons, linear)
    _add_moments(polygons.vertices, polygons.start, np.ascontiguousarray(linear), moments)
    return moments


def area_moments(polygons: ConvexPolygons) -> Floats:
    return first_moments(polygons, np.tile([0.0, 0.0, 0.0, 1.0], (polygons.size, 1)))


def centres(moments: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Return the points (n, 3) at which the integrals act, and `otherwise` where they are zero."""
    positive = moments[:, :1] > 0
    return np.where(positive, moments[:, 1:] / np.where(positive, moments[:, :1], 1), otherwise)


@lean_kernel
def _add_moments(vertices: Floats, start: Ints, linear: Floats, moments: Floats) -> None:
    """Add each polygon's ∫ f₊ (x, y, z) dA to the last three columns of `moments`.

    The outline is clipped to f ≥ 0 as it is walked, and summed as a fan from its first point.
    """
    for polygon in range(len(moments)):
        hub = last = (0.0, 0.0, 0.0)
        at_hub, at_last, count, tail = 0.0, 0.0, 0, start[polygon + 1] - 1
        for head in range(start[polygon], start[polygon + 1]):
            at_tail, at_head = value_at(linear, polygon, vertices, tail), value_at(linear, polygon, vertices, head)
            for part in range(0 if at_tail * at_head < 0.0 else 1, 2 if at_head >= 0.0 else 1):
                point, value = row_of(vertices, head), at_head * part
                if part == 0:
                    point = plus(point, plus(row_of(vertices, tail), point, -1.0), at_head / (at_head - at_tail))
                if count == 0:
                    hub, at_hub = point, value
                elif count > 1:
                    share = length(cross(plus(last, hub, -1.0), plus(point, hub, -1.0))) / 24.0
                    total = at_hub + at_last + value
                    for axis in range(3):
                        corners = hub[axis] * (total + at_hub) + last[axis] * (total + at_last)
                        moments[polygon, axis + 1] += share * (corners + point[axis] * (total + value))
                last, at_last, count = point, value, count + 1
            tail = head
