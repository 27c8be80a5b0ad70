"""Generated joints that end on those of another set, their hosts, as cross joints do on bedding."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.box_tree import box_tree, overlapping
from keyblock.geometry.clipping import is_hairline, spans_within, where_positive
from keyblock.geometry.orientation import plane_normal
from keyblock.geometry.polygons import ConvexPolygons, areas, bounds, join, take
from keyblock.geometry.vector_arrays import dot
from keyblock.joints.generation import (
    Discs,
    baecher_discs,
    box_of,
    generate,
    joint_table,
    parallel_joints,
    poles_of,
    spread_over,
)
from keyblock.joints.stray_joints import reaches_box
from keyblock.model.joint_sets import BaecherSet, ParallelSet, exceeded_by
from keyblock.model.joints import JointPolygon, JointTable
from keyblock.model.volume import Solid

MOST_ENDED_JOINTS = 200_000  # in one set
_SIDES = 24  # of the polygon that stands for the rim of a disc that is cut short
_TRIAL_DISCS = 2000
_DISCS_AT_ONCE = 2000
_RARE_RADIUS = 1e-3  # the share of discs that may start beyond the hosts
_PARALLEL = 1e-6  # the sine of an angle
_HAIRLINE = 1e-3  # m; a thousandth of this is no width


class EndedSet(NamedTuple):
    whole: JointTable  # the joints that end on no host
    ended: tuple[JointPolygon, ...]


def generate_ended(sets: Sequence[BaecherSet | ParallelSet], number: int, solid: Solid) -> EndedSet:
    """Return the joints of the set in this place, counted from 1, which ends on another."""
    own = sets[number - 1]
    assert own.ends_on is not None
    host, box = sets[own.ends_on - 1], box_of(own, solid)
    host_joints = generate(host, own.ends_on, solid)
    key = (number, *box.ravel())
    if (last := own._last_ended.get(key)) is not None and last[0] is host_joints:
        return last[1]
    random = np.random.default_rng([own.seed, number])
    hosts = _discs_of(host_joints)
    with np.errstate(all="ignore"):  # absurd figures overflow, and are then refused by their count
        if isinstance(own, BaecherSet):
            margin = float(exceeded_by(own.radius, np.array(_RARE_RADIUS)))
            hosts = _joined([hosts, _hosts_outside(host, own.ends_on, solid, margin)])
            whole, polygons = _ended_discs(own, hosts, box, random)
        else:
            whole, polygons = _layered_planes(own, hosts, box, random)
    table = joint_table(own, iter([whole]), *box)
    ended = EndedSet(table.replace(notes=()) if polygons.size else table, _as_joints(polygons, own.properties))
    own._last_ended.clear()
    own._last_ended[key] = host_joints, ended
    return ended


def _discs_of(table: JointTable) -> Discs:
    assert table.center is not None and table.radius is not None
    return plane_normal(table.dip, table.dip_direction), table.center, table.radius


def _joined(parts: Sequence[Discs]) -> Discs:
    normals, centers, radii = map(np.concatenate, zip(_NO_DISCS, *parts, strict=True))
    return normals, centers, radii


_NO_DISCS: Discs = np.empty((0, 3)), np.empty((0, 3)), np.empty(0)


def _chosen(discs: Discs, rows: np.ndarray | slice) -> Discs:
    return discs[0][rows], discs[1][rows], discs[2][rows]


def _hosts_outside(host: BaecherSet | ParallelSet, number: int, solid: Solid, margin: float) -> Discs:
    """Return the hosts that lie outside their set's box, out to `margin`.

    Without them too many discs would reach in from outside, and the rock at the top would be the most jointed.
    """
    box = box_of(host, solid)
    discs = _discs_of(generate(spread_over(host, solid, box + np.array([[-margin], [margin]])), number, solid))
    return _chosen(discs, ~reaches_box(*discs, *box))


def _ended_discs(own: BaecherSet, hosts: Discs, box: Floats, random: Generator) -> tuple[Discs, ConvexPolygons]:
    stops = _Stops(hosts, own.termination or 1, random)
    kept_share = 1.0
    if own.count is None:  # an intensity is measured on joints that have ended, so more must start
        radii = exceeded_by(own.radius, (np.arange(_TRIAL_DISCS) + 0.5) / _TRIAL_DISCS)
        trial = (
            poles_of(own, *random.random((2, _TRIAL_DISCS))),
            random.uniform(box[0], box[1], (_TRIAL_DISCS, 3)),
            radii,
        )
        kept_share = float(areas(stops.cut_short(trial)).sum() / (np.pi * radii @ radii))
    whole, ended, count = [], [_rims(_NO_DISCS)], 0
    for batch in baecher_discs(own, box[0], box[1], random, kept_share):
        batch = _chosen(batch, reaches_box(*batch, *box))
        for first in range(0, len(batch[2]), _DISCS_AT_ONCE):
            discs = _chosen(batch, slice(first, first + _DISCS_AT_ONCE))
            polygons = stops.cut_short(discs)
            is_whole = areas(polygons) > (1 - 1e-6) * np.pi * discs[2][polygons.source] ** 2
            whole.append(_chosen(discs, polygons.source[is_whole]))
            ended.append(_reaching(take(polygons, np.flatnonzero(~is_whole)), box))
            _check_ended(count := count + ended[-1].size)
    return _joined(whole), join(ended)


class _Stops:
    """A disc grows from its centre, and stops at each host that it meets with the same probability."""

    def __init__(self, hosts: Discs, probability: float, random: Generator) -> None:
        self._probability, self._random = probability, random
        normals, centers, radii = self._hosts = hosts
        self._tree = None
        if not np.isinf(radii).any():
            self._tree = box_tree(bounds(_rims(hosts)))
        else:  # persistent hosts are parallel
            self._hosts = _chosen(hosts, np.argsort(centers @ normals[0]))

    def cut_short(self, discs: Discs) -> ConvexPolygons:
        """Return what is left of each disc, nearest host first, since a host behind it is never met."""
        polygons = _rims(discs)
        disc, host = self._stopping_pairs(discs, polygons)
        disc, sides, first, last = _traces(discs, disc, _chosen(self._hosts, host))
        start = np.searchsorted(disc, np.arange(polygons.size + 1))
        done = []
        for turn in range(np.diff(start).max(initial=0)):
            waiting = start[polygons.source] + turn < start[polygons.source + 1]
            done.append(take(polygons, np.flatnonzero(~waiting)))
            polygons = take(polygons, np.flatnonzero(waiting))
            pair = start[polygons.source] + turn
            enter, leave = spans_within(polygons, np.arange(polygons.size), first[pair], last[pair], 0.0)
            polygons, _ = where_positive(polygons, np.where((enter < leave)[:, None], sides[pair], [0.0, 0, 0, 1]))
        return join([*done, polygons])

    def _stopping_pairs(self, discs: Discs, rims: ConvexPolygons) -> tuple[Ints, Ints]:
        if self._tree is not None:
            disc, host = overlapping(self._tree, bounds(rims), 0.0)
            stops = self._random.random(len(disc)) < self._probability
            return disc[stops], host[stops]
        normals, centers, _ = self._hosts
        above = np.searchsorted(centers @ normals[0], discs[1] @ normals[0])
        steps = self._random.geometric(self._probability, (2, len(above)))
        disc, host = np.tile(np.arange(len(above)), 2), np.concatenate([above - steps[0], above - 1 + steps[1]])
        there = (host >= 0) & (host < len(centers))
        return disc[there], host[there]


def _traces(discs: Discs, disc: Ints, hosts: Discs) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the disc, the centre's side of the host, and the host's trace, for each pair that may meet.

    Pairs go by disc and then by distance from its centre. The side is a linear function that is positive there, and the
    trace is given by its two ends in the disc's plane.
    """
    (normal, center, radius), (host_normal, host_center, host_radius) = _chosen(discs, disc), hosts
    along = np.cross(normal, host_normal)
    sine, gap = np.linalg.norm(along, axis=1), dot(host_normal, host_center - center)
    along /= sine[:, None]
    nearest = center + np.cross(along, normal) * (gap / sine)[:, None]
    middle = dot(along, host_center - nearest)
    aside = host_center - nearest - along * middle[:, None]
    half = np.sqrt(host_radius**2 - dot(aside, aside))  # NaN where the host stops short of the plane
    distance = abs(gap) / sine
    rows = np.flatnonzero((sine > _PARALLEL) & (distance < radius) & (half > 0))
    rows = rows[np.lexsort((distance[rows], disc[rows]))]
    first, last = (nearest + along * (middle + way * half).clip(-2 * radius, 2 * radius)[:, None] for way in (-1, 1))
    sides = np.column_stack([-host_normal, dot(host_normal, host_center)]) * np.where(gap < 0, -1, 1)[:, None]
    return disc[rows], sides[rows], first[rows], last[rows]


def _rims(discs: Discs, sides: int = _SIDES) -> ConvexPolygons:
    """Return the discs as regular polygons of the same areas."""
    normals, centers, radii = discs
    across = np.cross(normals, np.eye(3)[np.argmin(abs(normals), axis=1)])
    step = 2 * np.pi / sides
    across *= (radii * np.sqrt(step / np.sin(step)) / np.linalg.norm(across, axis=1))[:, None]
    angle = step * np.arange(sides)[:, None]
    corners = centers[:, None] + across[:, None] * np.cos(angle) + np.cross(normals, across)[:, None] * np.sin(angle)
    rows = np.arange(len(radii))
    return ConvexPolygons(corners.reshape(-1, 3), sides * np.arange(len(radii) + 1), normals, rows)


def _layered_planes(own: ParallelSet, hosts: Discs, box: Floats, random: Generator) -> tuple[Discs, ConvexPolygons]:
    """Return the planes of a parallel set that stay whole, and the polygons of those that end on hosts.

    Each host stops the whole set or none of it, and the layers between those that do have joints of their own.
    """
    stopping = _chosen(hosts, random.random(len(hosts[2])) < (own.termination or 1))
    if not len(stopping[2]):
        return _joined(list(parallel_joints(own, box[0], box[1], random))), _rims(_NO_DISCS)
    pole, middle, size = stopping[0][0], box.mean(axis=0), float(np.linalg.norm(box[1] - box[0]))
    if np.linalg.norm(np.cross(pole, plane_normal(own.dip, own.dip_direction))) < _PARALLEL:
        raise ValueError(f"its joints are parallel to those of set {own.ends_on}, so they cannot end on them")
    levels = [pole @ middle - size, *np.sort(stopping[1] @ pole), pole @ middle + size]
    layers, count = [], 0
    for bottom, top in pairwise(levels):
        normals, points, _ = _joined(list(parallel_joints(own, box[0], box[1], random, shifted=True)))
        centers = middle + normals * dot(normals, points - middle)[:, None]
        strips = _rims((normals, centers, np.full(len(points), size)), 4)
        for side in (np.append(pole, -bottom), np.append(-pole, top)):
            strips, _ = where_positive(strips, np.tile(side, (strips.size, 1)))
        layers.append(_reaching(strips, box))
        _check_ended(count := count + layers[-1].size)
    return _NO_DISCS, join(layers)


def _reaching(polygons: ConvexPolygons, box: Floats) -> ConvexPolygons:
    """Return the polygons that have some area in the box."""
    polygons = polygons._replace(source=np.arange(polygons.size))
    parts = polygons
    for side in np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.append(-box[0], box[1])]):
        parts, _ = where_positive(parts, np.tile(side, (parts.size, 1)))
    return take(polygons, parts.source[~is_hairline(parts, _HAIRLINE)])


def _check_ended(count: int) -> None:
    if count > MOST_ENDED_JOINTS:
        raise ValueError(
            f"more than {MOST_ENDED_JOINTS:,} joints of the set end on another, which is the limit; "
            "make it sparser, or narrow the volume with a region"
        )


def _as_joints(polygons: ConvexPolygons, properties: str) -> tuple[JointPolygon, ...]:
    """Return the polygons as joints, unchecked, and make their vertices read-only.

    They are flat and convex as made, and checking each would take far longer than making them all.
    """
    polygons.vertices.flags.writeable = False
    return tuple(
        JointPolygon.model_construct(vertices=polygons.vertices[first:stop], properties=properties)
        for first, stop in pairwise(polygons.start.tolist())
    )
