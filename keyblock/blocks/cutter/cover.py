"""Whether the joints in a plane cover a polygon whole, and which joint holds each part of it."""

import math

from keyblock.blocks.cutter.cell_faces import FACE_COUNT, FLIPPED, OVERFLOW, SEAM, THIN, CellFaces, add_face
from keyblock.blocks.cutter.clip import (
    Plane,
    cosine,
    edge_plane,
    height_range,
    keep_behind,
    measure_polygon,
    plane_at,
    reversed_plane,
)
from keyblock.blocks.cutter.convex_cell import dominant_axis
from keyblock.blocks.cutter.patches import DISC, PERSISTENT, JointFacts, Patches
from keyblock.blocks.cutter.tolerances import Tolerances
from keyblock.core.arrays import Floats, Ints
from keyblock.jit import int64, lean_kernel

# Where a weak disc overlaps a stronger joint, a polygon of this many sides marks its share. Cover stays exact.
RIM_SIDES = 64


@lean_kernel
def add_contact(
    patches: Patches,
    patch: int,
    plane: Plane,
    points: Floats,
    start: int,
    stop: int,
    place: tuple[int, int, int],
    tolerances: Tolerances,
    faces: CellFaces,
) -> None:
    """Add a polygon to the faces as a contact on `patch`.

    `place` is (back slot, front slot, node). The inner cell is the one behind the joint's own normal.
    """
    area, width, centroid = measure_polygon(points, start, stop, plane)
    back, front, node = place
    flags = THIN if width <= tolerances.length else 0
    if patch != SEAM and cosine(plane, plane_at(patches.plane, patch)) < 0:
        back, front, flags = front, back, flags | FLIPPED
    add_face(faces, points, start, stop, area, centroid, (back, front, patch, node, flags))


@lean_kernel
def within_disc(facts: JointFacts, joint: int, slack: float, points: Floats, start: int, stop: int) -> bool:
    x, y, z = facts.center[joint, 0], facts.center[joint, 1], facts.center[joint, 2]
    farthest = 0.0
    for row in range(start, stop):
        farthest = max(farthest, (points[row, 0] - x) ** 2 + (points[row, 1] - y) ** 2 + (points[row, 2] - z) ** 2)
    return farthest <= (facts.radius[joint] + slack) ** 2


@lean_kernel
def cover(
    patches: Patches,
    facts: JointFacts,
    joints: Ints,
    plane: Plane,
    points: Floats,
    start: int,
    stop: int,
    place: tuple[int, int, int],
    tolerances: Tolerances,
    parts: Ints,
    faces: CellFaces,
) -> bool:
    """Add the polygon as contacts if the patches `joints`, sorted by rank, cover it whole, and return whether they do.

    Each straight-sided patch takes its share, and what lies outside goes on to the next. The discs share the rest by
    their power diagram: a point is in some disc only if it is in the one whose power cell holds it.
    """
    before = faces.counts[FACE_COUNT]
    last_rank = facts.rank[patches.tag[joints[len(joints) - 1]]]
    parts[0, 0], parts[0, 1], parts[0, 2] = start, stop, 0
    waiting, top = 1, stop
    while waiting:
        waiting -= 1
        start, stop, turn = parts[waiting, 0], parts[waiting, 1], parts[waiting, 2]
        top = stop
        if turn == len(joints):
            if _share_among_discs(patches, facts, joints, plane, points, start, stop, place, tolerances, faces):
                continue
            faces.counts[FACE_COUNT] = before
            return False
        patch = int64(joints[turn])
        kind = patches.kind[patch]
        sides = 0 if kind == PERSISTENT else (RIM_SIDES if kind == DISC else _side_count(patches, patch))
        apart = kind == DISC and facts.rank[patches.tag[patch]] == last_rank
        for side in range(0 if apart else sides):
            apart |= height_range(points, start, stop, _rim(patches, facts, patch, side, tolerances))[0] >= 0
        if apart:
            parts[waiting, 2] += 1
            waiting += 1
            continue
        for side in range(sides):
            rim = _rim(patches, facts, patch, side, tolerances)
            low, high = height_range(points, start, stop, rim)
            if high <= tolerances.rounding:
                continue
            if waiting + 1 >= len(parts) or top + 2 * (stop - start + 2) > len(points):
                faces.counts[OVERFLOW] = 1
                return True
            middle = keep_behind(points, start, stop, reversed_plane(rim), tolerances.rounding, top)
            parts[waiting, 0], parts[waiting, 1], parts[waiting, 2] = top, middle, turn + 1
            waiting += 1
            if low >= -tolerances.rounding:
                stop = start
                break
            start, stop = middle, keep_behind(points, start, stop, rim, tolerances.rounding, middle)
            top = stop
        if stop > start:
            add_contact(patches, patch, plane, points, start, stop, place, tolerances, faces)
    return True


@lean_kernel
def _side_count(patches: Patches, patch: int) -> int:
    return patches.start[patch + 1] - patches.start[patch]


@lean_kernel
def _rim(patches: Patches, facts: JointFacts, patch: int, side: int, tolerances: Tolerances) -> Plane:
    """Return the outward plane through one side of a patch, moved out by the tolerance."""
    own = plane_at(patches.plane, patch)
    if patches.kind[patch] != DISC:
        first = patches.start[patch]
        x, y, z, d = edge_plane(
            patches.corners, first + side, first + (side + 1) % _side_count(patches, patch), own[:3]
        )
        return x, y, z, d + tolerances.length
    ux, uy, uz = (own[2], 0.0, -own[0]) if dominant_axis(own) == 2 else (-own[1], own[0], 0.0)
    vx, vy, vz = own[1] * uz - own[2] * uy, own[2] * ux - own[0] * uz, own[0] * uy - own[1] * ux
    angle, scale = 2 * math.pi * side / RIM_SIDES, 1 / math.sqrt(ux * ux + uy * uy + uz * uz)
    a, b = scale * math.cos(angle), scale * math.sin(angle)
    x, y, z = a * ux + b * vx, a * uy + b * vy, a * uz + b * vz
    joint = patches.tag[patch]
    d = x * facts.center[joint, 0] + y * facts.center[joint, 1] + z * facts.center[joint, 2]
    return x, y, z, d + facts.radius[joint] * math.cos(math.pi / RIM_SIDES)


@lean_kernel
def _share_among_discs(
    patches: Patches,
    facts: JointFacts,
    joints: Ints,
    plane: Plane,
    points: Floats,
    whole_start: int,
    whole_stop: int,
    place: tuple[int, int, int],
    tolerances: Tolerances,
    faces: CellFaces,
) -> bool:
    any_disc = False
    for turn in range(len(joints)):
        patch = int64(joints[turn])
        if patches.kind[patch] != DISC:
            continue
        any_disc, joint = True, int64(patches.tag[patch])
        start, stop = whole_start, whole_stop
        for other in range(len(joints)):
            if other == turn or patches.kind[joints[other]] != DISC or stop == start:
                continue
            border = radical_plane(facts, joint, int64(patches.tag[joints[other]]), other < turn, tolerances)
            low, high = height_range(points, start, stop, border)
            if high <= tolerances.rounding:
                continue
            if low >= -tolerances.rounding:
                stop = start
            elif 2 * stop - start + 2 > len(points):
                faces.counts[OVERFLOW] = 1
                return True
            else:
                start, stop = stop, keep_behind(points, start, stop, border, tolerances.rounding, stop)
        if stop > start:
            inside = within_disc(facts, joint, tolerances.length, points, start, stop)
            if not inside and measure_polygon(points, start, stop, plane)[1] > tolerances.length:
                return False
            add_contact(patches, patch, plane, points, start, stop, place, tolerances, faces)
    if any_disc:
        return True
    if measure_polygon(points, whole_start, whole_stop, plane)[1] > tolerances.length:
        return False
    add_contact(patches, int64(joints[0]), plane, points, whole_start, whole_stop, place, tolerances, faces)
    return True


@lean_kernel
def radical_plane(facts: JointFacts, joint: int, other: int, yields: bool, tolerances: Tolerances) -> Plane:
    """Return the plane behind which `joint` has the lesser power.

    Of two equal discs, the one that `yields` gets nothing.
    """
    center, radius = facts.center, facts.radius
    x, y, z = (
        center[other, 0] - center[joint, 0],
        center[other, 1] - center[joint, 1],
        center[other, 2] - center[joint, 2],
    )
    gap, lead = math.sqrt(x * x + y * y + z * z), radius[joint] - radius[other]
    if gap <= abs(lead) + tolerances.snap:  # one lies within the other
        loses = yields if abs(lead) <= tolerances.snap else lead < 0
        return 0.0, 0.0, 0.0, -math.inf if loses else math.inf
    x, y, z = x / gap, y / gap, z / gap
    middle = x * (center[other, 0] + center[joint, 0]) + y * (center[other, 1] + center[joint, 1])
    middle += z * (center[other, 2] + center[joint, 2])
    return x, y, z, (middle + lead * (radius[joint] + radius[other]) / gap) / 2
