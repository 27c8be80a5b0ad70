"""Trial directions: the load's own, its projection on a plane, and the line of two planes."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.assembly import Assembly, beyond, inward
from keyblock.kinematics.pyramid import ROUNDING, Motion
from keyblock.kinematics.vectors import ZERO, Vector, across, cross, dot, length, plus, row_of, scaled, set_row, unit
from keyblock.successive.clusters import Clusters
from keyblock.successive.planes import MOST_PLANES, Nearby, nearby_planes

_FAN = 12
MOST_TRIALS_OF_A_SEED = (MOST_PLANES + 1) * (MOST_PLANES + _FAN + 3)
_DOWN = (0.0, 0.0, -1.0)
_MIXER = (0.5377, 0.2861, 0.7929)  # any direction that joints are unlikely to be symmetric about


class Trials(NamedTuple):
    """Each row asks what can move with a seed block along a direction."""

    seed: Ints  # int32; -1 to skip the trial
    direction: Floats  # (n, 3)
    first: Ints  # int32: a contact parallel to the plane of sliding; -1 in free flight
    second: Ints  # int32: to the second plane; -1 unless the direction is a line
    steered: Flags  # if fixed rock stops it, try the direction into which that rock deflects it
    key: Floats  # equal for trials that differ only in their seed


class Reach(NamedTuple):
    """How wide the search is."""

    planes: int  # orientations around each seed, in clusters with too many to try all
    friction: float  # under even loads, skip a direction if it holds with this coefficient on every joint
    gap: float  # a contact may close by this sine on a line without pushing


def room_for_trials(count: int) -> Trials:
    seed, first, second = np.empty((3, count), np.int32)
    return Trials(seed, np.empty((count, 3)), first, second, np.empty(count, np.bool_), np.empty(count))


def in_order(trials: Trials, count: int, normals: Floats, clusters: Clusters) -> Trials:
    """The first `count` trials: those that need the most friction first, and those of one direction together."""
    _set_keys(normals, clusters, trials, count)
    order = np.argsort(trials.key[:count])
    return Trials._make(column.take(order, axis=0) for column in trials)


def held_by_friction(trials: Trials, clusters: Clusters, friction: float) -> Flags:
    """The trials along which nothing can fail if every joint has this coefficient."""
    return clusters.even[clusters.of_block[trials.seed]] & (trials.key > 1e-4 - friction / (1 + friction))


@lean_kernel
def _set_keys(normals: Floats, clusters: Clusters, trials: Trials, count: int) -> None:
    """−driving / (|driving| + Σ normal forces) under the cluster's load, and a trace that tells equals apart."""
    for row in range(count):
        load, direction = row_of(clusters.load, clusters.of_block[trials.seed[row]]), row_of(trials.direction, row)
        first = row_of(normals, trials.first[row]) if trials.first[row] >= 0 else ZERO
        second = row_of(normals, trials.second[row]) if trials.second[row] >= 0 else ZERO
        on_first, on_second = shares(load, first, second)
        driving = dot(load, direction)
        total = abs(driving) + (abs(on_first) + abs(on_second))
        trace = dot(direction, _MIXER) + 3.1 * (abs(dot(first, _MIXER)) + abs(dot(second, _MIXER)))
        trials.key[row] = (-driving / total if total > 0.0 else 0.0) + 1e-6 * trace


@lean_kernel
def put_trial(out: Trials, row: int, seed: int, direction: Vector, planes: tuple[int, int]) -> None:
    out.seed[row], out.first[row], out.second[row], out.steered[row] = seed, planes[0], planes[1], False
    set_row(out.direction, row, direction)


@lean_kernel
def trial_motion(normals: Floats, trials: Trials, row: int, load: Vector) -> Motion:
    """A trial's direction, with the normals of its planes turned so that they carry the load."""
    direction = row_of(trials.direction, row)
    if trials.first[row] < 0:
        return Motion(direction, ZERO, ZERO)
    first = row_of(normals, trials.first[row])
    second = row_of(normals, trials.second[row]) if trials.second[row] >= 0 else ZERO
    on_first, on_second = shares(load, first, second)
    first, second = scaled(first, -1.0 if on_first < 0.0 else 1.0), scaled(second, -1.0 if on_second < 0.0 else 1.0)
    return Motion(direction, first, second)


@lean_kernel
def shares(load: Vector, first: Vector, second: Vector) -> tuple[float, float]:
    """The normal forces, of either sign, with which two planes carry a load. A normal of zero is no plane."""
    cosine, on_first, on_second = dot(first, second), -dot(load, first), -dot(load, second)
    square = max(1.0 - cosine * cosine, ROUNDING * ROUNDING)
    return (on_first - cosine * on_second) / square, (on_second - cosine * on_first) / square


@lean_kernel
def propose(
    assembly: Assembly,
    left_in: Ints,
    clusters: Clusters,
    active: Floats,
    seeds: Ints,
    reach: Reach,
    nearby: Nearby,
    out: Trials,
) -> tuple[int, int]:
    """Fill `out` with trials for as many seeds as fit. Return the numbers of trials and of seeds."""
    count = 0
    for index in range(len(seeds)):
        if count + MOST_TRIALS_OF_A_SEED > len(out.seed):
            return count, index
        seed = int64(seeds[index])
        cluster = clusters.of_block[seed]
        complete = clusters.plane_count[cluster] >= 0
        if complete:
            planes = clusters.planes[cluster][: clusters.plane_count[cluster]]
        else:
            planes = nearby.planes[: nearby_planes(assembly, left_in, seed, reach.planes, nearby)]
        load, even = row_of(clusters.load, cluster), clusters.even[cluster]
        friction = reach.friction if even else 0.0
        front = _front(assembly, left_in, seed)
        count = _lines(assembly, seed, front, planes, load if even else ZERO, friction, reach.gap, out, count)
        for way in range(1 if even else 3):
            other = _DOWN if way == 1 else unit(row_of(active, seed))
            steered = way == 0 and not complete
            count = _slides(assembly, seed, front, planes, other if way else load, friction, steered, out, count)
        if not even:
            count = _fans(assembly, seed, front, planes, out, count)
    return count, len(seeds)


@lean_kernel
def _front(assembly: Assembly, left_in: Ints, seed: int) -> Vector:
    """Σ area · outward normal over a block's free faces, as a share of the area of its contacts.

    Summed over a body that can move along s, its component along s is never negative. So some exposed member leads,
    and the others need not try s.
    """
    front, area = ZERO, 0.0
    for slot in range(assembly.start[seed], assembly.start[seed + 1]):
        contact = assembly.rows[slot]
        if assembly.bearing[contact] and not left_in[beyond(assembly, contact, seed)]:
            front = plus(front, inward(assembly, contact, seed), assembly.area[contact])
            area += assembly.area[contact]
    return scaled(front, 1.0 / area) if area > 0.0 else ZERO


@lean_kernel
def _may_lead(assembly: Assembly, seed: int, front: Vector, direction: Vector, gap: float) -> bool:
    """Whether a block's front faces the direction, and the block itself runs into no fixed rock."""
    if dot(front, direction) < -gap:
        return False
    for slot in range(assembly.start[seed], assembly.start[seed + 1]):
        contact = assembly.rows[slot]
        fixed = assembly.fixed[beyond(assembly, contact, seed)] and assembly.bearing[contact]
        if fixed and dot(inward(assembly, contact, seed), direction) < -gap:
            return False
    return True


@lean_kernel
def _slides(
    assembly: Assembly,
    seed: int,
    front: Vector,
    planes: Ints,
    load: Vector,
    friction: float,
    steered: bool,
    out: Trials,
    count: int,
) -> int:
    """Add free flight along a unit load, and sliding on each plane."""
    for index in range(-1, len(planes)):
        contact = planes[index] if index >= 0 else -1
        normal = row_of(assembly.normal, contact) if index >= 0 else ZERO
        slide = across(load, normal)
        direction = unit(across(slide, normal))
        if length(slide) <= max(friction * abs(dot(load, normal)), 1e-9):
            continue
        if steered or _may_lead(assembly, seed, front, direction, ROUNDING):
            put_trial(out, count, seed, direction, (contact, -1))
            out.steered[count] = steered
            count += 1
    return count


@lean_kernel
def _fans(assembly: Assembly, seed: int, front: Vector, planes: Ints, out: Trials, count: int) -> int:
    """Add directions all round each plane, since under uneven loads a group's own is not known beforehand."""
    for index in range(len(planes)):
        normal = row_of(assembly.normal, planes[index])
        dip = unit(across(_DOWN if abs(normal[2]) < 0.999 else (0.0, 1.0, 0.0), normal))
        strike = cross(normal, dip)
        for blade in range(1 - _FAN // 2, _FAN // 2 + 1):
            angle = 2.0 * math.pi * blade / _FAN
            direction = plus(scaled(dip, math.cos(angle)), strike, math.sin(angle))
            if blade and _may_lead(assembly, seed, front, direction, ROUNDING):
                put_trial(out, count, seed, direction, (int64(planes[index]), -1))
                count += 1
    return count


@lean_kernel
def _lines(
    assembly: Assembly,
    seed: int,
    front: Vector,
    planes: Ints,
    load: Vector,
    friction: float,
    gap: float,
    out: Trials,
    count: int,
) -> int:
    """Add the line of each two planes: in the sense in which a unit load drives it, or in both for a load of zero."""
    for index in range(len(planes)):
        first = row_of(assembly.normal, planes[index])
        for earlier in range(index):
            second = row_of(assembly.normal, planes[earlier])
            line = unit(cross(first, second))
            on_first, on_second = shares(load, first, second)
            for sense in (1.0, -1.0):
                direction = scaled(line, sense)
                driven = dot(load, direction) >= friction * (abs(on_first) + abs(on_second))
                if driven and _may_lead(assembly, seed, front, direction, gap):
                    pair = int64(planes[index]), int64(planes[earlier])
                    put_trial(out, count, seed, direction, pair)
                    count += 1
    return count
