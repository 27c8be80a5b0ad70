"""The patches that lie in a node's plane, and which of them matter to one of its polygons."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.cutter.cell_faces import FACE_COUNT, OVERFLOW, SEAM, CellFaces
from keyblock.blocks.cutter.clip import Plane, edge_plane, height_range, measure_polygon, plane_at, point_at, split
from keyblock.blocks.cutter.cover import RIM_SIDES, add_contact, cover, radical_plane, within_disc
from keyblock.blocks.cutter.patches import DISC, PERSISTENT, SURFACE, JointFacts, Patches
from keyblock.blocks.cutter.tolerances import Tolerances
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import Vector, dot, length, plus, row_of, unit
from keyblock.jit import inline_kernel, int64, lean_kernel

_FEW = 8  # `cover` tries every two discs, so a polygon with more than these is halved first
_SPARE_HALVINGS = 8  # besides those that would leave one disc in each part
_NARROW = 10  # in tolerances: no narrower half is made


class CoverRoom(NamedTuple):
    joints: Ints  # int32: lists of patches, one above the other
    halves: Ints  # (n, 5): start, stop, first and last of its list, and halvings left, of each part that waits
    parts: Ints  # for `cover`


def room_for_cover(most_coplanar: int, scale: int) -> CoverRoom:
    joints = np.empty(scale * (4 * most_coplanar + 64), np.int32)
    return CoverRoom(joints, np.empty((64, 5), np.int64), np.empty((scale * 256, 3), np.int64))


@inline_kernel
def has_surface(coplanar: Ints, patches: Patches) -> bool:
    """Return whether any coplanar patch is of the surface. Patches keep their order, so those come last."""
    return len(coplanar) > 0 and patches.kind[max(coplanar[-1], ~coplanar[-1])] == SURFACE


@lean_kernel
def surface_tag(coplanar: Ints, patches: Patches, point: Vector) -> int:
    """Return the tag of the coplanar surface patch that holds the point, or comes nearest to."""
    tag, nearest = int64(0), math.inf
    for entry in coplanar:
        patch = int64(max(entry, ~entry))
        if patches.kind[patch] != SURFACE:
            continue
        if len(coplanar) == 1:
            return int64(patches.tag[patch])
        up, beyond, tail = plane_at(patches.plane, patch)[:3], -math.inf, patches.start[patch + 1] - 1
        for head in range(patches.start[patch], patches.start[patch + 1]):
            x, y, z, d = edge_plane(patches.corners, tail, head, up)
            beyond, tail = max(beyond, x * point[0] + y * point[1] + z * point[2] - d), head
        if beyond < nearest:
            nearest, tag = beyond, int64(patches.tag[patch])
    return tag


@lean_kernel
def add_if_covered(
    patches: Patches,
    facts: JointFacts,
    tolerances: Tolerances,
    coplanar: Ints,
    plane: Plane,
    points: Floats,
    start: int,
    stop: int,
    place: tuple[int, int, int],
    thin: bool,
    room: CoverRoom,
    faces: CellFaces,
) -> bool:
    """Add a polygon between two cells of rock to the faces unless part is a rock bridge, and return whether it was."""
    joints, count = room.joints, int64(0)
    for entry in coplanar:
        patch = int64(max(entry, ~entry))
        if patches.kind[patch] == SURFACE:
            break
        if entry < 0:
            low, high = height_range(points, start, stop, plane_at(patches.plane, patch))
            if max(-low, high) > tolerances.length / 2:
                continue
        joints[count] = patch
        count += 1
    _sort_by_rank(patches, facts, joints[:count])
    patch = int64(joints[0]) if count else int64(SEAM)
    if not thin:
        if count == 0:
            return False
        if count > 1 or patches.kind[patch] > DISC:
            return _cover_in_halves(patches, facts, count, plane, points, start, stop, place, tolerances, room, faces)
        if not within_disc(facts, int64(patches.tag[patch]), tolerances.length, points, start, stop):
            return False
    add_contact(patches, patch, plane, points, start, stop, place, tolerances, faces)
    return True


@lean_kernel
def _sort_by_rank(patches: Patches, facts: JointFacts, joints: Ints) -> None:
    """Sort the patches `joints` by rank, in place, with Shell's sort. Patches of one rank keep their order."""
    gap = len(joints)
    while gap > 1:
        gap = (gap + 1) // 3
        for last in range(gap, len(joints)):
            patch, turn = joints[last], last
            key = facts.rank[patches.tag[patch]], patch
            while turn >= gap and (facts.rank[patches.tag[joints[turn - gap]]], joints[turn - gap]) > key:
                joints[turn] = joints[turn - gap]
                turn -= gap
            joints[turn] = patch


@lean_kernel
def _cover_in_halves(
    patches: Patches,
    facts: JointFacts,
    count: int,
    plane: Plane,
    points: Floats,
    start: int,
    stop: int,
    place: tuple[int, int, int],
    tolerances: Tolerances,
    room: CoverRoom,
    faces: CellFaces,
) -> bool:
    """Add the polygon as contacts if the first `count` of the room's joints cover it, and return whether they do.

    This does the work of `cover` in a time that grows little faster than their number.
    """
    joints, halves, before = room.joints, room.halves, faces.counts[FACE_COUNT]
    first, last, left, waiting = int64(0), count, int(math.log2(count)) + _SPARE_HALVINGS, 0
    while True:
        if last - first > _FEW:
            if 2 * last - first > len(joints) or 3 * stop - 2 * start + 4 > len(points):
                faces.counts[OVERFLOW] = 1
                return True
            kept, discs, border = _thin_out(patches, facts, joints, first, last, plane, points, start, stop, tolerances)
            first, last = last, last + kept
            low, high = height_range(points, start, stop, border)
            if discs > _FEW and left and min(-low, high) > _NARROW * tolerances.length:
                left -= 1
                halves[waiting, 0], halves[waiting, 2], halves[waiting, 3], halves[waiting, 4] = stop, first, last, left
                halves[waiting, 1], start, stop = split(points, start, stop, border, tolerances.rounding, stop)
                waiting += 1
                continue
        chosen = joints[first:last]
        if not cover(patches, facts, chosen, plane, points, start, stop, place, tolerances, room.parts, faces):
            faces.counts[FACE_COUNT] = before
            return False
        if not waiting or faces.counts[OVERFLOW]:
            return True
        waiting -= 1
        start, stop, first, last = halves[waiting, 0], halves[waiting, 1], halves[waiting, 2], halves[waiting, 3]
        left = halves[waiting, 4]


@lean_kernel
def _thin_out(
    patches: Patches,
    facts: JointFacts,
    joints: Ints,
    first: int,
    last: int,
    plane: Plane,
    points: Floats,
    start: int,
    stop: int,
    tolerances: Tolerances,
) -> tuple[int, int, Plane]:
    """List above `last` the joints that may hold part of a polygon.

    Returns their number, that of the discs among them, and a plane by which to halve the polygon. That is the border of
    two discs where one will serve, since borders that meet in a point crowd any square around it.
    """
    middle = measure_polygon(points, start, stop, plane)[2]
    one_end = _farthest(points, start, stop, middle)
    other_end, reach = _farthest(points, start, stop, one_end), length(plus(one_end, middle, -1.0))
    x, y, z = axis = unit(plus(other_end, one_end, -1.0))
    border, top, discs, most, hidden = (x, y, z, dot(axis, middle)), last, 0, 0, False
    while first < last and not hidden:
        end, rank, earlier, kept = first, facts.rank[patches.tag[joints[first]]], discs, top
        while end < last and facts.rank[patches.tag[joints[end]]] == rank:
            end += 1
        best = _owner(patches, facts, joints[first:end], middle)
        for turn in range(first, end):
            kind, joint = patches.kind[joints[turn]], int64(patches.tag[joints[turn]])
            hidden |= kind == PERSISTENT
            if kind == DISC:
                radius = facts.radius[joint]
                hidden |= within_disc(facts, joint, radius * (math.cos(math.pi / RIM_SIDES) - 1), points, start, stop)
                apart = length(plus(row_of(facts.center, joint), middle, -1.0)) > radius + reach + tolerances.length
                lead = height_range(points, start, stop, radical_plane(facts, joint, best, True, tolerances))[0]
                if apart or (joint != best and lead >= -tolerances.snap):
                    continue
                discs += 1
            joints[top], top = joints[turn], top + 1
        if discs - earlier > max(most, _FEW):
            most, border = (
                discs - earlier,
                _halving_border(patches, facts, joints[kept:top], points, start, stop, border, tolerances),
            )
        first = end
    if top == last:  # `cover` needs one, even to find that the polygon is bare
        joints[top], top = joints[last - 1], top + 1
    return top - last, discs, border


@lean_kernel
def _halving_border(
    patches: Patches,
    facts: JointFacts,
    joints: Ints,
    points: Floats,
    start: int,
    stop: int,
    border: Plane,
    tolerances: Tolerances,
) -> Plane:
    """Return the most central border between the discs that hold neighbouring corners, or `border` if none is."""
    best, before = 0.2, _owner(patches, facts, joints, point_at(points, stop - 1))
    for row in range(start, stop):
        owner = _owner(patches, facts, joints, point_at(points, row))
        line, before = radical_plane(facts, before, owner, True, tolerances), owner
        low, high = height_range(points, start, stop, line)
        if min(-low, high) > max(best * (high - low), _NARROW * tolerances.length):
            best, border = min(-low, high) / (high - low), line
    return border


@lean_kernel
def _owner(patches: Patches, facts: JointFacts, joints: Ints, point: Vector) -> int:
    """Return the id of the disc of least power at a point."""
    owner, least = int64(patches.tag[joints[0]]), math.inf
    for turn in range(len(joints)):
        joint = int64(patches.tag[joints[turn]])
        offset = plus(row_of(facts.center, joint), point, -1.0)
        if patches.kind[joints[turn]] == DISC and dot(offset, offset) - facts.radius[joint] ** 2 < least:
            owner, least = joint, dot(offset, offset) - facts.radius[joint] ** 2
    return owner


@lean_kernel
def _farthest(points: Floats, start: int, stop: int, origin: Vector) -> Vector:
    corner, most = origin, 0.0
    for row in range(start, stop):
        offset = plus(point_at(points, row), origin, -1.0)
        if dot(offset, offset) > most:
            corner, most = point_at(points, row), dot(offset, offset)
    return corner
