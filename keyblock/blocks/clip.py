"""Half-space clipping of convex polygons.

A polygon is rows start:stop of an (n, 3) array of points. A plane is (nx, ny, nz, d), with the height
n·x − d positive in front.

        front    2
               /   \\            Corners 0, 1 and 3 are kept. Edges 1-2 and 2-3 give the cut
        ------a-----b------     points a and b, by a formula that does not change when the plane
             1       3          is reversed, so the two sides of a cut get the same points.
        back  \\__0__/

A corner within `margin` of the plane is on it and makes no cut point.
"""

import math

from keyblock.arrays import Floats
from keyblock.jit import lean_kernel

Plane = tuple[float, float, float, float]
Vector = tuple[float, float, float]


@lean_kernel
def plane_at(planes: Floats, row: int) -> Plane:
    return planes[row, 0], planes[row, 1], planes[row, 2], planes[row, 3]


@lean_kernel
def put_plane(planes: Floats, row: int, plane: Plane) -> None:
    planes[row, 0], planes[row, 1], planes[row, 2], planes[row, 3] = plane


@lean_kernel
def reversed_plane(plane: Plane) -> Plane:
    return -plane[0], -plane[1], -plane[2], -plane[3]


@lean_kernel
def cosine(first: Plane, second: Plane) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@lean_kernel
def seen_from(host: Plane, plane: Plane, margin: float) -> tuple[Plane, float]:
    """A plane and margin that cut a polygon in `host` where `plane` does, however small the angle between them.

    Two planes at an angle θ meet in a line that rounding moves by 1/θ times its own size, and differently for each,
    so blocks would not close. Their difference meets `host` in the same line, at right angles, and is nearly exact.
    """
    along = cosine(host, plane)
    if abs(along) < 0.97:
        return plane, margin
    sign = 1.0 if along > 0 else -1.0
    x, y, z = plane[0] - sign * host[0], plane[1] - sign * host[1], plane[2] - sign * host[2]
    return (x, y, z, plane[3] - sign * host[3]), margin * (abs(x) + abs(y) + abs(z))


@lean_kernel
def height_range(points: Floats, start: int, stop: int, plane: Plane) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for row in range(start, stop):
        height = plane[0] * points[row, 0] + plane[1] * points[row, 1] + plane[2] * points[row, 2] - plane[3]
        low = height if height < low else low
        high = height if height > high else high
    return low, high


@lean_kernel
def keep_behind(points: Floats, start: int, stop: int, plane: Plane, margin: float, to: int) -> int:
    """Write the part behind the plane from row `to`, and return its end. It has at most one corner more."""
    last = to + stop - start
    px, py, pz = points[stop - 1, 0], points[stop - 1, 1], points[stop - 1, 2]
    previous = plane[0] * px + plane[1] * py + plane[2] * pz - plane[3]
    for row in range(start, stop):
        x, y, z = points[row, 0], points[row, 1], points[row, 2]
        height = plane[0] * x + plane[1] * y + plane[2] * z - plane[3]
        if min(previous, height) < -margin and max(previous, height) > margin and to <= last:
            share = previous / (previous - height)
            points[to, 0], points[to, 1], points[to, 2] = (
                px + share * (x - px),
                py + share * (y - py),
                pz + share * (z - pz),
            )
            to += 1
        if height <= margin and to <= last:
            points[to, 0], points[to, 1], points[to, 2] = x, y, z
            to += 1
        px, py, pz, previous = x, y, z, height
    return to


@lean_kernel
def copy_polygon(source: Floats, start: int, stop: int, target: Floats, to: int) -> int:
    for row in range(start, stop):
        target[to, 0], target[to, 1], target[to, 2] = source[row, 0], source[row, 1], source[row, 2]
        to += 1
    return to


@lean_kernel
def measure_polygon(points: Floats, start: int, stop: int, plane: Plane) -> tuple[float, float, Vector]:
    """Area, width (within a factor of two) and centroid of a polygon that runs anticlockwise about the normal."""
    ox, oy, oz = points[start, 0], points[start, 1], points[start, 2]
    ax, ay, az = points[start + 1, 0] - ox, points[start + 1, 1] - oy, points[start + 1, 2] - oz
    twice, mx, my, mz = 0.0, 0.0, 0.0, 0.0
    span = ax * ax + ay * ay + az * az
    for row in range(start + 2, stop):
        bx, by, bz = points[row, 0] - ox, points[row, 1] - oy, points[row, 2] - oz
        part = abs(plane[0] * (ay * bz - az * by) + plane[1] * (az * bx - ax * bz) + plane[2] * (ax * by - ay * bx))
        twice += part
        mx, my, mz = mx + part * (ax + bx), my + part * (ay + by), mz + part * (az + bz)
        span = max(span, bx * bx + by * by + bz * bz)
        ax, ay, az = bx, by, bz
    if twice == 0:
        return 0.0, 0.0, (ox, oy, oz)
    third = 1 / (3 * twice)
    return twice / 2, twice / (2 * math.sqrt(span)), (ox + mx * third, oy + my * third, oz + mz * third)


@lean_kernel
def edge_plane(points: Floats, tail: int, head: int, up: Vector) -> Plane:
    """The plane through an edge and along `up`, facing out of a polygon that runs anticlockwise about `up`."""
    ex, ey, ez = points[head, 0] - points[tail, 0], points[head, 1] - points[tail, 1], points[head, 2] - points[tail, 2]
    x, y, z = ey * up[2] - ez * up[1], ez * up[0] - ex * up[2], ex * up[1] - ey * up[0]
    scale = 1 / max(math.sqrt(x * x + y * y + z * z), 1e-300)
    x, y, z = x * scale, y * scale, z * scale
    return x, y, z, x * points[tail, 0] + y * points[tail, 1] + z * points[tail, 2]
