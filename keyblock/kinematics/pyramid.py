"""The joint pyramid: all directions s with n·s ≥ 0 for each inward normal n.

Everything here works on unit vectors, so the size of the body and of its load play no part.
"""

from typing import NamedTuple

from keyblock.core.arrays import Floats
from keyblock.geometry.vectors import ZERO, Vector, across, cross, dot, length, row_of, scaled, unit
from keyblock.jit import lean_kernel

# Radians. Within it a direction lies in a plane: joints that share a line still do when rounded to 1e-6 degrees.
ROUNDING = 1e-7
# A projection shorter than this share of the force is none.
_NEGLIGIBLE = 1e-9
# Each step shortens the projection, and a few dozen settle the most finely folded surface.
_MOST_STEPS = 200
# Every direction is within 71° of one of these.
_THIRD = 3**-0.5
_PROBES = ((_THIRD, _THIRD, _THIRD), (_THIRD, -_THIRD, -_THIRD), (-_THIRD, _THIRD, -_THIRD), (-_THIRD, -_THIRD, _THIRD))


class Motion(NamedTuple):
    """A direction, and the inward normals of the planes that turn the load into it."""

    direction: Vector  # unit; zero if nothing moves
    first: Vector  # zero in free flight
    second: Vector  # zero unless the motion follows the line of two planes


@lean_kernel
def moves(motion: Motion) -> bool:
    return dot(motion.direction, motion.direction) > 0.0


@lean_kernel
def follows_line(motion: Motion) -> bool:
    return dot(motion.second, motion.second) > 0.0


@lean_kernel
def deflect(load: Vector, motion: Motion, normal: Vector) -> Motion:
    """Return the motion under a unit load once a further plane, into which `motion` runs, stands in its way.

    The new motion lies in that plane: along the load's own projection, or along its line with an earlier plane.
    """
    slide = across(load, normal)
    if length(slide) <= _NEGLIGIBLE:
        return Motion(ZERO, ZERO, ZERO)
    direction = unit(across(slide, normal))  # twice, since a short remainder is mostly rounding
    if min(dot(direction, motion.first), dot(direction, motion.second)) >= -ROUNDING:
        return Motion(direction, normal, ZERO)
    best, drive = Motion(ZERO, ZERO, ZERO), _NEGLIGIBLE
    for kept, other in ((motion.first, motion.second), (motion.second, motion.first)):
        line = unit(cross(normal, kept))
        if dot(line, load) < 0.0:
            line = scaled(line, -1.0)
        if dot(line, load) > drive and dot(line, other) >= -ROUNDING:
            best, drive = Motion(line, normal, kept), dot(line, load)
    return best


@lean_kernel
def project(load: Vector, normals: Floats, count: int, slack: float) -> Motion:
    """Return the direction of a unit load's projection on the pyramid of normals[:count].

    Each step deflects the motion by the plane that it runs into most steeply, so the cost is a few passes over the
    normals. The motion may run into further planes by `slack`, the sine of an angle.
    """
    motion = Motion(load, ZERO, ZERO)
    for _ in range(_MOST_STEPS):
        steepest, worst = -1, -slack
        for face in range(count):
            opening = dot(row_of(normals, face), motion.direction)
            if opening < worst:
                steepest, worst = face, opening
        if steepest < 0:
            break
        motion = deflect(load, motion, row_of(normals, steepest))
    return motion


@lean_kernel
def is_removable(normals: Floats, count: int, slack: float) -> bool:
    """Return whether the pyramid holds any direction at all (Goodman and Shi)."""
    found = count < 4  # three half-spaces always share a ray
    for probe in _PROBES:
        found = found or moves(project(probe, normals, count, slack))
    return found
