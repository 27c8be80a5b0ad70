"""The directions that a block tries: the load's own, its projection on a plane, and the line of two planes."""

import math

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import ZERO, Vector, across, cross, dot, length, plus, row_of, scaled, unit
from keyblock.jit import int64, lean_kernel
from keyblock.successive.groups.clusters import Clusters
from keyblock.successive.groups.links import Links, pushes
from keyblock.successive.groups.trial_planes import MOST_PLANES, Nearby, nearby_planes
from keyblock.successive.groups.trials import Reach, Trials, put_trial, shares

_FAN = 12
_STEPS = 4  # in each component of a rounded direction
_DOWN = (0.0, 0.0, -1.0)

Front = tuple[Vector, Vector]  # a seed tries the directions that either faces: see `_front` and `_excess`


def most_for_a_seed(clusters: Clusters) -> int:
    planes = max(MOST_PLANES, int(clusters.planes.shape[1]))
    return (planes + 1) * (planes + _FAN + 3)


@lean_kernel
def propose(
    links: Links,
    clusters: Clusters,
    loads: tuple[Floats, Floats],
    seeds: Ints,
    reach: Reach,
    nearby: Nearby,
    allowance: int,
    out: Trials,
) -> tuple[int, int]:
    """Fill `out` with trials until they pass the `allowance`. Return the numbers of trials and of seeds.

    `loads` are the active force on each block, and its load per unit weight without bolts.
    """
    count = int64(0)
    for index in range(len(seeds)):
        if count > allowance:
            return count, index
        seed = int64(seeds[index])
        cluster = int64(clusters.of_block[seed])
        complete = clusters.plane_count[cluster] >= 0
        if complete:
            planes = clusters.planes[cluster][: clusters.plane_count[cluster]]
        else:
            planes = nearby.planes[: nearby_planes(links, seed, reach.planes, nearby)]
        load, even = row_of(clusters.load, cluster), clusters.even[cluster]
        friction = reach.friction if even else 0.0
        front = _front(links, seed), _excess(clusters, cluster, row_of(loads[1], seed))
        count = _lines(links, seed, front, planes, load if even else ZERO, friction, reach.gap, out, count)
        own = unit(row_of(loads[0], seed))
        if clusters.screened[cluster]:  # or else each of many seeds would gather the whole slope along its own load
            own = unit((np.rint(own[0] * _STEPS), np.rint(own[1] * _STEPS), np.rint(own[2] * _STEPS)))
        for way in range(1 if even else 3):
            other = _DOWN if way == 1 else own
            steered = way == 0 and not complete
            count = _slides(links, seed, front, planes, other if way else load, friction, steered, out, count)
        if not even:
            count = _fans(links, seed, front, planes, out, count)
    return count, len(seeds)


@lean_kernel
def _front(links: Links, seed: int) -> Vector:
    """Return Σ area · outward normal over a block's free faces, as a share of the area of its contacts.

    Summed over a body that can move along s, its component along s is never negative. So some exposed member leads,
    and the others need not try s.
    """
    front, area = ZERO, 0.0
    for link in range(links.start[seed], links.start[seed + 1]):
        front = plus(front, row_of(links.normal, link), links.area[link])
        area += links.area[link]
    return scaled(front, 1.0 / area) if area > 0.0 else ZERO


@lean_kernel
def _excess(clusters: Clusters, cluster: int, load: Vector) -> Vector:
    """Return how far a block's load lies outside those of the buried blocks.

    Such a load may drive a group that the block does not lead.
    """
    if not clusters.screened[cluster]:
        return ZERO
    low, high = row_of(clusters.least, cluster), row_of(clusters.most, cluster)
    x, y, z = load
    return x - min(max(x, low[0]), high[0]), y - min(max(y, low[1]), high[1]), z - min(max(z, low[2]), high[2])


@lean_kernel
def _may_lead(links: Links, seed: int, front: Front, direction: Vector, gap: float) -> bool:
    """Return whether a block's front faces the direction, and the block itself runs into no fixed rock."""
    if dot(front[0], direction) < -gap and dot(front[1], direction) <= 0.0:
        return False
    for link in range(links.start[seed], links.start[seed + 1]):
        if links.fixed[links.other[link]] and pushes(links, link, direction, gap):
            return False
    return True


@lean_kernel
def _slides(
    links: Links,
    seed: int,
    front: Front,
    planes: Ints,
    load: Vector,
    friction: float,
    steered: bool,
    out: Trials,
    count: int,
) -> int:
    """Add trials of free flight along a unit load, and of sliding on each plane. Return the new count."""
    for index in range(-1, len(planes)):
        link = int64(planes[index]) if index >= 0 else -1
        normal = row_of(links.normal, link) if index >= 0 else ZERO
        slide = across(load, normal)
        direction = unit(across(slide, normal))
        if length(slide) <= max(friction * abs(dot(load, normal)), 1e-9):
            continue
        if steered or _may_lead(links, seed, front, direction, links.tolerance):
            put_trial(out, count, seed, direction, (link, int64(-1)))
            out.steered[count] = steered
            count += 1
    return count


@lean_kernel
def _fans(links: Links, seed: int, front: Front, planes: Ints, out: Trials, count: int) -> int:
    """Add directions all round each plane, and return the new count.

    Under uneven loads a group's own direction is not known beforehand.
    """
    for index in range(len(planes)):
        normal = row_of(links.normal, planes[index])
        dip = unit(across(_DOWN if abs(normal[2]) < 0.999 else (0.0, 1.0, 0.0), normal))
        strike = cross(normal, dip)
        for blade in range(1 - _FAN // 2, _FAN // 2 + 1):
            angle = 2.0 * math.pi * blade / _FAN
            direction = plus(scaled(dip, math.cos(angle)), strike, math.sin(angle))
            if blade and _may_lead(links, seed, front, direction, links.tolerance):
                put_trial(out, count, seed, direction, (int64(planes[index]), int64(-1)))
                count += 1
    return count


@lean_kernel
def _lines(
    links: Links,
    seed: int,
    front: Front,
    planes: Ints,
    load: Vector,
    friction: float,
    gap: float,
    out: Trials,
    count: int,
) -> int:
    """Add the line of each two planes, and return the new count.

    It is added in the sense in which a unit load drives it, or in both for a load of zero.
    """
    for index in range(len(planes)):
        first = row_of(links.normal, planes[index])
        for earlier in range(index):
            second = row_of(links.normal, planes[earlier])
            line = unit(cross(first, second))
            on_first, on_second = shares(load, first, second)
            for sense in (1.0, -1.0):
                direction = scaled(line, sense)
                driven = dot(load, direction) >= friction * (abs(on_first) + abs(on_second))
                if driven and _may_lead(links, seed, front, direction, gap):
                    pair = int64(planes[index]), int64(planes[earlier])
                    put_trial(out, count, seed, direction, pair)
                    count += 1
    return count
