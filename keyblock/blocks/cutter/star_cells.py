"""Cells whose rock is star-shaped. They are not split by the terrain, which saves most of the tree.

If some point of a cell lies behind all the triangles that cross it, every part of the cell's rock can be seen from that
*viewpoint*. So the rock is one piece, the triangles are its free faces, and a point is air if a triangle hides it.

          +-----------------+
          |   air  /\\       |
          |___    /  \\______|      terrain
          |   \\__/          |
          |       o  rock   |      o is the viewpoint
          +-----------------+

Such a cell is a node with the axis STAR. It holds the viewpoint in place of a plane, and lists the triangles as its
patches. The slot behind it stands for its rock and the slot in front for its air.
"""

import math

from keyblock.blocks.blocks import AIR, BOUNDARY
from keyblock.blocks.cutter.cell_faces import THIN, CellFaces, add_face
from keyblock.blocks.cutter.clip import (
    Plane,
    chord,
    cosine,
    height_of,
    height_range,
    measure_polygon,
    plane_at,
    point_at,
    seen_from,
)
from keyblock.blocks.cutter.convex_cell import clearance, side_of_cell
from keyblock.blocks.cutter.fragments import PATCH, START, STOP, Fragments
from keyblock.blocks.cutter.patches import ON_BOUNDARY, Patches
from keyblock.blocks.cutter.splitters import NO_PATCH
from keyblock.blocks.cutter.tolerances import Tolerances
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import ZERO, Vector, across, cross, dot, length, plus, scaled, unit
from keyblock.jit import inline_kernel, int64, lean_kernel

STAR = -2
UNKNOWN = -1
MOST_TRIANGLES = 32  # every polygon on the cell's walls is tried against each of them
_ROOM = 100  # in tolerances: a thinner cell, or thinner rock in it, is split in the ordinary way
_GLANCING = math.cos(0.01)  # and so is one with a triangle this near to parallel with a wall: their line is ill defined
_OVERLAP = 1000  # in roundings
_NOWHERE = (math.nan, math.nan, math.nan)


@lean_kernel
def find_viewpoint(
    patches: Patches, fragments: Fragments, first: int, last: int, box: Floats, walls: Floats, tolerance: float
) -> Vector:
    """Return a viewpoint for the cell, or NaN if none is found.

    It is sought from the middle of the fragments into the rock, and then along the walls.
    """
    rows, middle, inward = fragments.rows, ZERO, ZERO
    for row in range(first, last):
        start, stop = rows[row, START], rows[row, STOP]
        for corner in range(start, stop):
            middle = plus(middle, point_at(fragments.points, corner), 1.0 / ((stop - start) * (last - first)))
        inward = plus(inward, plane_at(patches.plane, rows[row, PATCH])[:3], -1.0 / (last - first))
    flat = dot(inward, inward) > 1 - 1e-14  # which one plane settles
    if flat or not clearance(middle, box, walls, len(walls)) > _ROOM * tolerance:
        return _NOWHERE
    deepest, heading, met = middle, inward, ZERO
    for leg in range(3):
        way, normal = math.inf, ZERO
        for wall in range(-6, len(walls)):
            side = side_of_cell(box, walls, wall)
            closing = dot(side[:3], heading)
            if closing > 1e-9 and -height_of(deepest, side) < way * closing:
                way, normal = -height_of(deepest, side) / closing, side[:3]
        deepest = plus(deepest, heading, way)
        point, depth = plus(scaled(deepest, 0.95), middle, 0.05), math.inf
        for row in range(first, last):
            depth = min(depth, -height_of(point, plane_at(patches.plane, rows[row, PATCH])))
        if way < math.inf and depth > _ROOM * tolerance and clearance(point, box, walls, len(walls)) > tolerance:
            return _NOWHERE if _any_glancing(patches, rows[first:last], box, walls) else point
        line = unit(cross(met, normal))
        heading, met = scaled(line, dot(line, inward)) if leg else across(inward, normal), normal
    return _NOWHERE


@lean_kernel
def _any_glancing(patches: Patches, rows: Ints, box: Floats, walls: Floats) -> bool:
    nearest = 0.0
    for row in range(len(rows)):
        own = plane_at(patches.plane, rows[row, PATCH])
        nearest = max(nearest, abs(own[0]), abs(own[1]))
        for wall in range(len(walls)):
            nearest = max(nearest, abs(cosine(own, plane_at(walls, wall))))
        if abs(own[2]) > _GLANCING:  # level ground is common, and matters only near the box's top or bottom
            low = high = patches.corners[patches.start[rows[row, PATCH]], 2]
            for corner in range(patches.start[rows[row, PATCH]], patches.start[rows[row, PATCH] + 1]):
                low, high = min(low, patches.corners[corner, 2]), max(high, patches.corners[corner, 2])
            nearest = max(nearest, 1.0 * (min(low - box[2], box[5] - high) <= high - low))
    return nearest > _GLANCING


@lean_kernel
def add_free_faces(
    patches: Patches, fragments: Fragments, first: int, last: int, slot: int, tolerances: Tolerances, faces: CellFaces
) -> None:
    rows, points = fragments.rows, fragments.points
    for row in range(first, last):
        patch, start, stop = rows[row, PATCH], rows[row, START], rows[row, STOP]
        area, width, centroid = measure_polygon(points, start, stop, plane_at(patches.plane, patch))
        if width > tolerances.rounding:
            tag, flags = int64(patches.tag[patch]), THIN * (width <= tolerances.length)
            outer, plane = BOUNDARY if tag == ON_BOUNDARY else AIR, patch - len(patches.kind)
            add_face(faces, points, start, stop, area, centroid, (slot, outer, tag, plane, flags))


@inline_kernel
def step_through_star(
    patches: Patches,
    triangles: Ints,
    viewpoint: Vector,
    wall: Plane,
    points: Floats,
    start: int,
    stop: int,
    bits: int,
    side: int,
    tolerances: Tolerances,
) -> tuple[int, int, int]:
    """Return the next patch to split a polygon on the cell's wall by, and the `bits` and `side` of the part behind it.

    `bits` marks the triangles that are still to be tried, and `side` is 0 for rock or 1 for air, should none of them
    cross the polygon. Both are UNKNOWN at first. Once none crosses, the patch is NO_PATCH and the side is known.
    """
    if bits == UNKNOWN:
        bits = _touching(patches, triangles, wall, tolerances)
    patch, bits, clearly = _next_crossing(patches, triangles, bits, wall, points, start, stop, tolerances)
    if patch != NO_PATCH:
        side = 0 if clearly else UNKNOWN
    elif side == UNKNOWN:
        side = int64(_is_hidden(patches, triangles, viewpoint, points, start, stop, tolerances.rounding))
    return patch, bits, side


@lean_kernel
def _touching(patches: Patches, triangles: Ints, wall: Plane, tolerances: Tolerances) -> int:
    """Return a bit for each of the triangles that reaches a wall of its cell, whose normal points out."""
    bits = 0
    for turn in range(len(triangles)):
        patch = triangles[turn]
        high = height_range(patches.corners, patches.start[patch], patches.start[patch + 1], wall)[1]
        bits |= (high > -tolerances.snap) << turn
    return bits


@lean_kernel
def _next_crossing(
    patches: Patches,
    triangles: Ints,
    bits: int,
    wall: Plane,
    points: Floats,
    start: int,
    stop: int,
    tolerances: Tolerances,
) -> tuple[int, int, bool]:
    """Return the first triangle with a bit that crosses a polygon on the wall, or NO_PATCH, and the bits after it.

    Last is whether it crosses so clearly that the polygon is rock just behind it, and air just in front.
    """
    turn = 0
    while bits >> turn:
        turn += 1
        if not bits >> turn - 1 & 1:
            continue
        patch = int64(triangles[turn - 1])
        own = plane_at(patches.plane, patch)
        splitter, margin = seen_from(wall, own, tolerances.rounding)
        low, high = height_range(points, start, stop, splitter)
        if low < -margin and high > margin:
            tail, head = chord(points, start, stop, splitter)
            shared = _length_within(patches, patch, tail, head, tolerances.rounding)
            if shared >= 0:
                # One that only touches the wall may be the side of a ridge, with air on both sides of its crest.
                low, high = height_range(patches.corners, patches.start[patch], patches.start[patch + 1], wall)
                return patch, bits >> turn << turn, min(shared, -low, high) > _ROOM * tolerances.length
    return NO_PATCH, 0, False


@lean_kernel
def _is_hidden(
    patches: Patches, triangles: Ints, viewpoint: Vector, points: Floats, start: int, stop: int, rounding: float
) -> bool:
    """Return whether a polygon that no triangle crosses is in the air."""
    middle, in_front = ZERO, 0
    for corner in range(start, stop):
        middle = plus(middle, point_at(points, corner), 1.0 / (stop - start))
    for turn in range(len(triangles)):
        in_front += height_of(middle, plane_at(patches.plane, int64(triangles[turn]))) > 0
    for turn in range(len(triangles) if 0 < in_front < len(triangles) else 0):
        patch = int64(triangles[turn])
        own = plane_at(patches.plane, patch)
        above = height_of(middle, own)
        if above > 0:
            pierced = plus(middle, plus(viewpoint, middle, -1.0), above / (above - height_of(viewpoint, own)))
            if _length_within(patches, patch, pierced, pierced, rounding) >= 0:
                return True
    return in_front == len(triangles)


@lean_kernel
def _length_within(patches: Patches, patch: int, tail: Vector, head: Vector, rounding: float) -> float:
    """Return the length within a patch of a segment in its plane, or a negative number if it misses.

    The patch is taken a little large, so that nothing slips between two.
    """
    normal, first, last = plane_at(patches.plane, patch)[:3], patches.start[patch], patches.start[patch + 1]
    enter, leave, before = 0.0, 1.0, point_at(patches.corners, last - 1)
    for row in range(first, last):
        corner = point_at(patches.corners, row)
        out = cross(plus(corner, before, -1.0), normal)
        limit = dot(out, corner) + _OVERLAP * rounding * (abs(out[0]) + abs(out[1]) + abs(out[2]))
        at_tail, at_head, before = dot(out, tail) - limit, dot(out, head) - limit, corner
        if min(at_tail, at_head) > 0:
            return -1.0
        share = at_tail / (at_tail - at_head)
        enter, leave = max(enter, share if at_tail > 0 else 0.0), min(leave, share if at_head > 0 else 1.0)
    return (leave - enter) * length(plus(head, tail, -1.0))
