"""The cutter's own clipper: in place, without branches, and with a margin. Planes are as in geometry/clipping.py.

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

from keyblock.core.arrays import Floats
from keyblock.geometry.vectors import Vector
from keyblock.jit import inline_kernel, lean_kernel, uint64

Plane = tuple[float, float, float, float]


@inline_kernel
def plane_at(planes: Floats, row: int) -> Plane:
    at = uint64(row)
    return planes[at, 0], planes[at, 1], planes[at, 2], planes[at, 3]


@inline_kernel
def put_plane(planes: Floats, row: int, plane: Plane) -> None:
    planes[row, 0], planes[row, 1], planes[row, 2], planes[row, 3] = plane


@inline_kernel
def reversed_plane(plane: Plane) -> Plane:
    return -plane[0], -plane[1], -plane[2], -plane[3]


@inline_kernel
def cosine(first: Plane, second: Plane) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@inline_kernel
def seen_from(host: Plane, plane: Plane, margin: float) -> tuple[Plane, float]:
    """Return a plane and margin that cut a polygon in `host` where `plane` does, however small the angle between them.

    Two planes at an angle θ meet in a line that rounding moves by 1/θ times its own size, and differently for each,
    so blocks would not close. Their difference meets `host` in the same line, at right angles, and is nearly exact.
    """
    along = cosine(host, plane)
    if abs(along) < 0.97:
        return plane, margin
    sign = 1.0 if along > 0 else -1.0
    x, y, z = plane[0] - sign * host[0], plane[1] - sign * host[1], plane[2] - sign * host[2]
    return (x, y, z, plane[3] - sign * host[3]), margin * (abs(x) + abs(y) + abs(z))


@inline_kernel
def point_at(points: Floats, row: int) -> Vector:
    at = uint64(row)
    return points[at, 0], points[at, 1], points[at, 2]


@inline_kernel
def put_point(points: Floats, row: int, point: Vector) -> None:
    at = uint64(row)
    points[at, 0], points[at, 1], points[at, 2] = point


@inline_kernel
def height_of(point: Vector, plane: Plane) -> float:
    return plane[0] * point[0] + plane[1] * point[1] + (plane[2] * point[2] - plane[3])


@inline_kernel
def height_range(points: Floats, start: int, stop: int, plane: Plane) -> tuple[float, float]:
    """Return the least and the greatest height of a polygon's corners in front of a plane.

    Corners are taken four at a time, the last repeated to fill up, as a mispredicted loop costs more than they do.
    """
    low, high, last = math.inf, -math.inf, stop - 1
    while start < stop:
        a, b = height_of(point_at(points, start), plane), height_of(point_at(points, min(start + 1, last)), plane)
        c = height_of(point_at(points, min(start + 2, last)), plane)
        d = height_of(point_at(points, min(start + 3, last)), plane)
        low, high = min(low, min(min(a, b), min(c, d))), max(high, max(max(a, b), max(c, d)))
        start += 4
    return low, high


@inline_kernel
def _cut_point(tail: Vector, head: Vector, tail_height: float, head_height: float) -> Vector:
    share = tail_height / (tail_height - head_height)
    return (
        tail[0] + share * (head[0] - tail[0]),
        tail[1] + share * (head[1] - tail[1]),
        tail[2] + share * (head[2] - tail[2]),
    )


@inline_kernel
def keep_behind(points: Floats, start: int, stop: int, plane: Plane, margin: float, to: int) -> int:
    """Write the part behind the plane from row `to` and return its end. Needs room for two more corners than given.

    Every point is written, and then kept or not, since branches on the heights could not be predicted.
    """
    full = to + stop - start + 1
    tail = point_at(points, stop - 1)
    previous = height_of(tail, plane)
    for row in range(start, stop):
        head = point_at(points, row)
        height = height_of(head, plane)
        put_point(points, to, _cut_point(tail, head, previous, height))
        to += (min(previous, height) < -margin) & (max(previous, height) > margin) & (to < full)
        put_point(points, to, head)
        to += (height <= margin) & (to < full)
        tail, previous = head, height
    return to


@inline_kernel
def split(points: Floats, start: int, stop: int, plane: Plane, margin: float, to: int) -> tuple[int, int, int]:
    """Write the parts on both sides of the plane, as `keep_behind` does one, and return the rows that bound them.

    The part in front is rows `to`:[0] and the part behind is rows [1]:[2].
    """
    room = stop - start + 2
    front, back, front_full, back_full = to, to + room, to + room - 1, to + 2 * room - 1
    tail = point_at(points, stop - 1)
    previous = height_of(tail, plane)
    for row in range(start, stop):
        head = point_at(points, row)
        height = height_of(head, plane)
        cut = _cut_point(tail, head, previous, height)
        crosses = (min(previous, height) < -margin) & (max(previous, height) > margin)
        put_point(points, front, cut)
        put_point(points, back, cut)
        front, back = min(front + crosses, front_full), min(back + crosses, back_full)
        put_point(points, front, head)
        put_point(points, back, head)
        front, back = min(front + (height >= -margin), front_full), min(back + (height <= margin), back_full)
        tail, previous = head, height
    return front, to + room, back


@inline_kernel
def chord(points: Floats, start: int, stop: int, plane: Plane) -> tuple[Vector, Vector]:
    """Return the ends of the line in which a plane cuts a polygon that has corners on both of its sides."""
    tail = rising = falling = point_at(points, stop - 1)
    previous = height_of(tail, plane)
    for row in range(start, stop):
        head = point_at(points, row)
        height = height_of(head, plane)
        cut = _cut_point(tail, head, previous, height)
        rising = cut if (previous <= 0) & (height > 0) else rising
        falling = cut if (previous > 0) & (height <= 0) else falling
        tail, previous = head, height
    return rising, falling


@inline_kernel
def copy_polygon(source: Floats, start: int, stop: int, target: Floats, to: int) -> int:
    for row in range(start, stop):
        put_point(target, to, point_at(source, row))
        to += 1
    return to


@lean_kernel
def measure_polygon(points: Floats, start: int, stop: int, plane: Plane) -> tuple[float, float, Vector]:
    """Return the area, width and centroid of a polygon that runs anticlockwise about the normal.

    The width is right to within a factor of two.
    """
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
    """Return the plane through an edge and along `up`, facing out of a polygon that runs anticlockwise about `up`."""
    ex, ey, ez = points[head, 0] - points[tail, 0], points[head, 1] - points[tail, 1], points[head, 2] - points[tail, 2]
    x, y, z = ey * up[2] - ez * up[1], ez * up[0] - ex * up[2], ex * up[1] - ey * up[0]
    scale = 1 / max(math.sqrt(x * x + y * y + z * z), 1e-300)
    x, y, z = x * scale, y * scale, z * scale
    return x, y, z, x * points[tail, 0] + y * points[tail, 1] + z * points[tail, 2]
