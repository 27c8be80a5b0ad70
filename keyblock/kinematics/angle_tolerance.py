"""Orientations are measured, so planes that differ by less than the angle tolerance are not told apart.

`tolerance` is the sine of that angle.
"""

import math

from keyblock.geometry.vectors import ZERO, Vector, cross, dot, plus, row_of, set_row, unit
from keyblock.jit import inline_kernel, int64, lean_kernel
from keyblock.joints.strength import Strengths, shear_strength
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.pyramid import ROUNDING, Motion, deflect, follows_line, moves

_TROUGH_COSINE = 0.5  # two planes whose normals are within 60° cannot wedge a body between them
_FULLY_OPEN = math.radians(10)
_ALIKE, _UNLIKE = math.radians(15), math.radians(20)  # from a bearing plane


@lean_kernel
def is_near(normal: Vector, plane: Vector, tolerance: float) -> bool:
    """Return whether two unit normals point the same way."""
    sine = cross(normal, plane)
    return dot(normal, plane) > 0.0 and dot(sine, sine) <= tolerance * tolerance


@lean_kernel
def fit_motion(faces: Faces, count: int, load: Vector, motion: Motion, tolerance: float) -> Motion:
    """Return the motion on the mean of the faces near each bearing plane, not on whichever of them stands proudest.

    The far side of a shallow trough still bears, however slightly the motion runs into it, since that takes a large
    share of the load.
    """
    if motion.first == ZERO:
        return motion
    first, second = _mean_plane(faces, count, motion.first, tolerance), motion.second
    fitted = deflect(load, Motion(load, ZERO, ZERO), first)
    if not follows_line(motion):
        steepest = -ROUNDING
        for face in range(count):
            normal = row_of(faces.normal, face)
            opening = dot(normal, fitted.direction)
            if opening < steepest and dot(normal, first) > _TROUGH_COSINE and not is_near(normal, first, tolerance):
                second, steepest = normal, opening
    if second != ZERO:
        second = _mean_plane(faces, count, second, tolerance)
        if dot(second, fitted.direction) < -ROUNDING:
            turned = deflect(load, fitted, second)
            if follows_line(turned) or follows_line(motion):
                fitted = turned
    if not moves(fitted):
        return motion
    for face in range(count):
        if dot(row_of(faces.normal, face), fitted.direction) < -2.0 * tolerance:
            return motion
    return fitted


@lean_kernel
def _mean_plane(faces: Faces, count: int, plane: Vector, tolerance: float) -> Vector:
    """Return the mean normal, by area, of the faces near a plane.

    It is taken twice, since the first window is centred on an outlier.
    """
    for _ in range(2):
        total, differ = ZERO, False
        for face in range(count):
            normal = row_of(faces.normal, face)
            if is_near(normal, plane, tolerance):
                total, differ = plus(total, normal, faces.area[face]), differ or normal != plane
        if not differ:
            break
        plane = unit(total)
    return plane


@lean_kernel
def choose_faces(faces: Faces, count: int, motion: Motion, tolerance: float, gap: float) -> None:
    """Mark the faces that stay closed, and give each the plane in which it acts: a bearing plane, if it is near one.

    A face stays closed if that plane opens by no more than the sine `gap`.
    """
    for face in range(count):
        plane = row_of(faces.normal, face)
        if motion.first != ZERO and tolerance > ROUNDING:
            nearer = motion.first if dot(plane, motion.first) >= dot(plane, motion.second) else motion.second
            if is_near(plane, nearer, tolerance):
                plane = nearer
        set_row(faces.plane, face, plane)
        faces.resists[face] = motion.first != ZERO and dot(plane, motion.direction) <= gap
        faces.firm[face], faces.force[face], faces.resistance[face], faces.crushed[face] = False, 0.0, 0.0, 0.0


@lean_kernel
def grade_cohesion(faces: Faces, count: int, tolerance: float, load: float) -> None:
    """Give each loaded face its share of cohesion, once the normal forces are balanced.

    A turn by the tolerance moves a force of tolerance × load from one side of the body to the other. A plane that
    carries less has no cohesion, and one that carries twice as much has it all. A side unloads from its outermost
    plane inward, so each plane counts the force on those beyond it, and a trough of many facets keeps its cohesion.
    """
    for face in range(count):
        faces.cohesion_share[face] = 1.0
    for side in (1.0, -1.0):
        reached, force = math.inf, 0.0
        while force < 2.0 * tolerance * load:
            outermost = -math.inf
            for face in range(count):
                if faces.resists[face] and _angle(faces, face, side) < reached:
                    outermost = max(outermost, _angle(faces, face, side))
            if outermost == -math.inf:
                break
            inner = outermost - tolerance
            for face in range(count):
                if faces.resists[face] and inner <= _angle(faces, face, side) < reached:
                    force += faces.force[face]
            share = max(force / (tolerance * load) - 1.0, 0.0)
            if share >= 1.0:
                break
            for face in range(count):
                if faces.resists[face] and inner <= _angle(faces, face, side) < reached:
                    faces.cohesion_share[face] = min(faces.cohesion_share[face], share)
            reached = inner
    for face in range(count):
        faces.firm[face] = faces.resists[face] and faces.cohesion_share[face] > 0.0


@lean_kernel
def kept_share(normal: Vector, plane: Vector, direction: Vector, tolerance: float) -> float:
    """Return the share of a bearing plane's cohesion that a face keeps, for being nearly that plane and nearly closed.

    A kink or a scatter of a few degrees does not part a joint before its cohesion has been overcome.
    """
    cosine = dot(normal, plane)
    if cosine <= math.cos(_UNLIKE) or tolerance <= ROUNDING:
        return 0.0
    alike = (_UNLIKE - math.acos(min(cosine, 1.0))) / (_UNLIKE - _ALIKE)
    parallel, opening = math.asin(tolerance), math.asin(min(max(dot(normal, direction), 0.0), 1.0))
    fully_open = max(_FULLY_OPEN, 2.0 * parallel)
    return min(alike, 1.0) * min(max((fully_open - opening) / (fully_open - parallel), 0.0), 1.0)


@lean_kernel
def keep_cohesion(faces: Faces, count: int, motion: Motion, tolerance: float, strength: Strengths) -> None:
    """Give each cohesive face its `kept_share` of the cohesion that the bearing planes have earned."""
    on_first, on_second = 0.0, 0.0
    for face in range(count):
        if faces.firm[face] and row_of(faces.plane, face) == motion.first:
            on_first = max(on_first, faces.cohesion_share[face])
        if faces.firm[face] and row_of(faces.plane, face) == motion.second:
            on_second = max(on_second, faces.cohesion_share[face])
    for face in range(count):
        own = faces.cohesion_share[face] if faces.resists[face] else 0.0
        if own == 1.0:
            continue
        normal = row_of(faces.normal, face)
        share = max(
            on_first * kept_share(normal, motion.first, motion.direction, tolerance),
            on_second * kept_share(normal, motion.second, motion.direction, tolerance),
        )
        if share > own and shear_strength(strength, int64(faces.material[face]), 0.0) > 0.0:
            faces.resists[face], faces.cohesion_share[face] = True, share


@inline_kernel
def _angle(faces: Faces, face: int, side: float) -> float:
    """Return the angle from the reaction to a face's normal, as 2 sin(θ/2), which serves as well and is quicker."""
    return math.copysign(math.sqrt(max(2.0 - 2.0 * faces.along[face], 0.0)), side * faces.aside[face])
