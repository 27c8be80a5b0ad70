"""Normal forces of least elastic energy on the faces that a body slides on.

The normals all lie in the plane across the motion. Minimising Σ N²/area subject to Σ N n = R and N ≥ 0 gives
N = area · max(0, n·u) for some small displacement u in that plane. With x and y the components of n along R and
across it, u is a multiple of (1, t), and t is the root of a rising, piecewise linear function:

    g(t) = Σ area · max(0, x + t y) · y

One plane, two planes and Mauldon and Ureta's prism are all this one case.
"""

import math

from keyblock.core.arrays import Flags
from keyblock.geometry.vectors import Vector, across, cross, dot, length, row_of, scaled, unit
from keyblock.jit import lean_kernel
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.pyramid import ROUNDING


@lean_kernel
def balance(faces: Faces, count: int, load: Vector, direction: Vector, marked: Flags, drop_idle: bool) -> None:
    """Set `faces.force` so that the `marked` faces balance the load across the direction of motion.

    Where they cannot without tension, they balance as much of it as they can. With `drop_idle`, faces that carry
    nothing lose their mark.
    """
    reaction = scaled(across(load, direction), -1.0)
    nearest = _resolve(faces, count, marked, unit(reaction), direction)
    if nearest >= 0:
        edge = unit(across(row_of(faces.plane, nearest), direction))
        reaction = scaled(edge, max(0.0, dot(reaction, edge)))
        _resolve(faces, count, marked, edge, direction)
    tilt = _tilt(faces, count, marked)
    total = 0.0
    for face in range(count):
        if marked[face]:
            total += faces.area[face] * max(0.0, faces.along[face] + tilt * faces.aside[face]) * faces.along[face]
    size = length(reaction)
    for face in range(count):
        if marked[face]:
            squeeze = max(0.0, faces.along[face] + tilt * faces.aside[face])
            force = size * faces.area[face] * squeeze / total if total > 0.0 else 0.0
            # Either test alone would drop a loaded face that is very small, or very large, beside the others.
            if drop_idle and squeeze <= ROUNDING and force <= ROUNDING * size:
                marked[face], force = False, 0.0
            faces.force[face] = force


@lean_kernel
def _resolve(faces: Faces, count: int, marked: Flags, reaction: Vector, direction: Vector) -> int:
    """Set x and y. Return -1 if the normals can add up to the unit reaction, or else the face nearest to it."""
    side = cross(direction, reaction)
    left, right = -1, -1
    in_line = False
    for face in range(count):
        if not marked[face]:
            continue
        normal = row_of(faces.plane, face)
        x, y = dot(normal, reaction), dot(normal, side)
        size = math.sqrt(x * x + y * y)  # under 1 for a plane that only nearly holds the motion
        if size > 0.0:
            x, y = x / size, y / size
        if abs(y) <= 0.1 * ROUNDING:
            y = 0.0
            in_line = in_line or x > 0.0
        faces.along[face], faces.aside[face] = x, y
        if y > 0.0 and (left < 0 or x > faces.along[left]):
            left = face
        if y < 0.0 and (right < 0 or x > faces.along[right]):
            right = face
    if in_line:
        return -1
    if left < 0 or right < 0:
        return max(left, right)
    if faces.along[right] * faces.aside[left] - faces.along[left] * faces.aside[right] > 1e-14:
        return -1
    return left if faces.along[left] > faces.along[right] else right


@lean_kernel
def _tilt(faces: Faces, count: int, marked: Flags) -> float:
    """Return the root of g, by Newton's method kept in a bracket.

    The method is exact once it has the right faces in contact.
    """
    tilt, low, high = 0.0, -math.inf, math.inf
    for _ in range(200):
        offset, slope = 0.0, 0.0
        for face in range(count):
            if marked[face] and faces.along[face] + tilt * faces.aside[face] > 0.0:
                offset += faces.area[face] * faces.aside[face] * faces.along[face]
                slope += faces.area[face] * faces.aside[face] * faces.aside[face]
        root = -offset / slope if slope > 0.0 else tilt
        if abs(root - tilt) <= 1e-15 * abs(tilt):
            break
        if root > tilt:
            low = tilt
        else:
            high = tilt
        tilt = root if low < root < high else 0.5 * (low + high)
    return tilt
