"""The polygon that each two neighbouring cells share, and whether it is a contact, intact rock or a free face.

A node's plane is clipped to the node's cell and then pushed down the branches on both of its sides, until each part
has one cell behind it and one in front. No node depends on the result of another.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock import progress
from keyblock.arrays import Floats, Ints
from keyblock.blocks.blocks import AIR, BOUNDARY
from keyblock.blocks.cells import section, section_room
from keyblock.blocks.clip import (
    Plane,
    Vector,
    edge_plane,
    height_range,
    keep_behind,
    measure_polygon,
    plane_at,
    put_plane,
    reversed_plane,
    seen_from,
)
from keyblock.blocks.cover import add_contact, cover, within_disc
from keyblock.blocks.envelope import Envelope
from keyblock.blocks.joint_patches import JointFacts
from keyblock.blocks.partition import OBLIQUE
from keyblock.blocks.patches import DISC, ON_BOUNDARY, SURFACE, Patches
from keyblock.blocks.pieces import (
    FLIPPED,
    LINK_COUNT,
    OVERFLOW,
    PIECE_COUNT,
    SEAM,
    THIN,
    Pieces,
    add_piece,
    empty_pieces,
    filled,
)
from keyblock.blocks.tolerances import Tolerances
from keyblock.blocks.tree import LEAF, Tree
from keyblock.jit import int64, lean_kernel
from keyblock.parallel import in_threads, spans

_NODES = 1 << 14  # in one job


class _Work(NamedTuple):
    box: Floats
    walls: Floats
    points: Floats
    waiting: Ints  # (n, 4): start, stop, back slot and front slot of polygons still to be pushed
    parts: Ints  # for `cover`
    joints: Ints  # the patches of joints in the node's plane


def find_pieces(
    tree: Tree, patches: Patches, facts: JointFacts, envelope: Envelope, threads: int | None
) -> tuple[list[Pieces], float]:
    """The pieces, and what the balance of volume needs from them.

    That is the volume of the cones from the origin to the hull's faces, less any that winding numbers other than 0
    and 1 count in excess of the rock.
    """
    hull_size = len(envelope.hull.kind)

    def run(span: tuple[int, int]) -> tuple[list[Pieces], float]:
        node, last = span
        found, cones, room = [], 0.0, 1
        most_patches = np.diff(tree.start[node : last + 1]).max()
        while node < last:
            work = _Work(
                np.empty(6),
                np.empty((tree.depth, 4)),
                np.empty((room * (section_room(tree.depth) + 32 * tree.depth + 1024), 3)),
                np.empty((2 * tree.depth + 2, 4), np.int64),
                np.empty((room * 256, 3), np.int64),
                np.empty(most_patches, np.int32),
            )
            pieces = empty_pieces(room * (2 * (last - node) + 1024))
            node, more = _push_nodes(
                tree, patches, facts, envelope.tolerances, envelope.box, hull_size, node, last, work, pieces
            )
            found.append(filled(pieces))
            cones, room = cones + more, room * 2
        advance(span[1] - span[0])
        return found, cones

    with progress.stage("Finding contacts", len(tree.axis)) as advance:
        outcomes = in_threads(run, spans(len(tree.axis), _NODES), threads)
    return [pieces for found, _ in outcomes for pieces in found], math.fsum(cones for _, cones in outcomes)


@lean_kernel
def _push_nodes(
    tree: Tree,
    patches: Patches,
    facts: JointFacts,
    tolerances: Tolerances,
    hull_box: Floats,
    hull_size: int,
    first: int,
    last: int,
    work: _Work,
    pieces: Pieces,
) -> tuple[int, float]:
    """Returns the first node for which there was no room, or `last`, and the cones of those before it."""
    child, winding, points, waiting = tree.child, tree.winding, work.points, work.waiting
    total, tile, trims = 0.0, int64(-2), int64(0)
    for node in range(first, last):
        if node and child[tree.parent[node]] == LEAF:
            continue  # all air
        plane = plane_at(tree.plane, node)
        tile, trims, wall_count = _enter_cell(tree, hull_box, node, tile, trims, work.box, work.walls)
        start, stop = section(plane, work.box, work.walls, wall_count, tolerances.rounding, points)
        if stop - start < 3:
            continue
        listed = tree.patches[tree.start[node] : tree.start[node + 1]]
        piece_count, link_count, cones = pieces.counts[PIECE_COUNT], pieces.counts[LINK_COUNT], 0.0
        back, front, size = 2 * node, 2 * node + 1, 0
        while not pieces.counts[OVERFLOW]:
            # The earlier node is the likelier to hold the larger branch.
            behind = child[front] == LEAF or LEAF < child[back] < child[front]
            below = int64(child[back] if behind else child[front])
            if below != LEAF:
                splitter, margin = seen_from(plane, plane_at(tree.plane, below), tolerances.rounding)
                low, high = height_range(points, start, stop, splitter)
                if low < -margin and high > margin:
                    if 3 * stop - 2 * start + 2 > len(points):
                        pieces.counts[OVERFLOW] = 1
                        break
                    middle = keep_behind(points, start, stop, splitter, margin, stop)
                    waiting[size, 0], waiting[size, 1] = stop, middle
                    waiting[size, 2], waiting[size, 3] = (2 * below, front) if behind else (back, 2 * below)
                    size += 1
                    start, stop = middle, keep_behind(points, start, stop, reversed_plane(splitter), margin, middle)
                if low < -margin or high > margin:
                    slot = 2 * below + (high > margin)
                    back, front = (slot, front) if behind else (back, slot)
                    continue
            elif winding[back] != 0 or winding[front] != 0:
                area, width, centroid = measure_polygon(points, start, stop, plane)
                counted = winding[back] if node < hull_size else 0
                excess = winding[back] - (winding[back] > 0) - winding[front] + (winding[front] > 0)
                cones += (counted - excess) * area * plane[3] / 3
                if width > tolerances.rounding:
                    place, thin = (back, front, node), width <= tolerances.length
                    if winding[back] > 0 and winding[front] > 0:
                        _between_rock(patches, facts, tolerances, listed, plane, start, stop, place, thin, work, pieces)
                    elif winding[back] > 0 or winding[front] > 0:
                        tag = _surface_tag(listed, patches, centroid)
                        inner, flags = (back, THIN * thin) if winding[back] > 0 else (front, THIN * thin | FLIPPED)
                        row = inner, BOUNDARY if tag == ON_BOUNDARY else AIR, tag, node, flags
                        add_piece(pieces, points, start, stop, area, centroid, row)
            if not size:
                break
            size -= 1
            start, stop, back, front = waiting[size, 0], waiting[size, 1], waiting[size, 2], waiting[size, 3]
        if pieces.counts[OVERFLOW]:
            pieces.counts[PIECE_COUNT], pieces.counts[LINK_COUNT] = piece_count, link_count
            return node, total
        total += cones
    return last, total


@lean_kernel
def _enter_cell(
    tree: Tree, hull_box: Floats, node: int, tile: int, trims: int, box: Floats, walls: Floats
) -> tuple[int, int, int]:
    """Fill the box and walls of the cell that a node splits. Returns its tile's slot, its trims and all its walls.

    The box and the trims, which come first in `walls`, are kept if the last call was for the same tile.
    """
    count, slot = 0, int64(tree.parent[node])
    while slot >= 0 and tree.axis[slot >> 1] == OBLIQUE:
        count, slot = count + 1, int64(tree.parent[slot >> 1])
    if slot != tile:
        tile, trims = slot, 0
        for bound in range(6):
            box[bound] = hull_box[bound]
        while slot >= 12:  # the first six nodes are the hull's box
            axis, plane = tree.axis[slot >> 1], plane_at(tree.plane, slot >> 1)
            if axis == OBLIQUE:
                put_plane(walls, trims, plane)
                trims += 1
            elif slot & 1:
                box[axis] = max(box[axis], plane[3])
            else:
                box[axis + 3] = min(box[axis + 3], plane[3])
            slot = int64(tree.parent[slot >> 1])
    slot = int64(tree.parent[node])
    for wall in range(trims + count - 1, trims - 1, -1):
        sign = 1.0 - 2.0 * (slot & 1)
        for term in range(4):
            walls[wall, term] = sign * tree.plane[slot >> 1, term]
        slot = int64(tree.parent[slot >> 1])
    return tile, trims, trims + count


@lean_kernel
def _list_joints(
    listed: Ints, patches: Patches, facts: JointFacts, near: float, start: int, stop: int, work: _Work
) -> int:
    """Put in `work.joints`, by rank, the patches of joints that lie in the plane of a polygon."""
    count, joints = 0, work.joints
    for entry in listed:
        patch = int64(max(entry, ~entry))
        if patches.kind[patch] == SURFACE:
            continue
        if entry < 0:
            low, high = height_range(work.points, start, stop, plane_at(patches.plane, patch))
            if max(-low, high) > near:
                continue
        place = count
        while place and facts.rank[patches.tag[joints[place - 1]]] > facts.rank[patches.tag[patch]]:
            joints[place] = joints[place - 1]
            place -= 1
        joints[place] = patch
        count += 1
    return count


@lean_kernel
def _between_rock(
    patches: Patches,
    facts: JointFacts,
    tolerances: Tolerances,
    listed: Ints,
    plane: Plane,
    start: int,
    stop: int,
    place: tuple[int, int, int],
    thin: bool,
    work: _Work,
    pieces: Pieces,
) -> None:
    joints = work.joints[: _list_joints(listed, patches, facts, tolerances.length / 2, start, stop, work)]
    patch = int64(joints[0]) if len(joints) else int64(SEAM)
    if thin or (len(joints) == 1 and patches.kind[patch] <= DISC):
        if thin or within_disc(facts, int64(patches.tag[patch]), tolerances.length, work.points, start, stop):
            add_contact(patches, patch, plane, work.points, start, stop, place, tolerances, pieces)
            return
    elif len(joints) and cover(
        patches, facts, joints, plane, work.points, start, stop, place, tolerances, work.parts, pieces
    ):
        return
    link = pieces.counts[LINK_COUNT]
    if link == len(pieces.links):
        pieces.counts[OVERFLOW] = 1
    else:
        pieces.links[link, 0], pieces.links[link, 1] = place[0], place[1]
        pieces.counts[LINK_COUNT] += 1


@lean_kernel
def _surface_tag(listed: Ints, patches: Patches, point: Vector) -> int:
    """The tag of the listed surface patch that holds the point, or comes nearest to."""
    tag, nearest = int64(0), math.inf
    for entry in listed:
        patch = int64(max(entry, ~entry))
        if patches.kind[patch] != SURFACE:
            continue
        if len(listed) == 1:
            return int64(patches.tag[patch])
        up, beyond, tail = plane_at(patches.plane, patch)[:3], -math.inf, patches.start[patch + 1] - 1
        for head in range(patches.start[patch], patches.start[patch + 1]):
            x, y, z, d = edge_plane(patches.corners, tail, head, up)
            beyond, tail = max(beyond, x * point[0] + y * point[1] + z * point[2] - d), head
        if beyond < nearest:
            nearest, tag = beyond, int64(patches.tag[patch])
    return tag
