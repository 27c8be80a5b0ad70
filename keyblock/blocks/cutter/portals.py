"""The polygon that each two neighbouring cells share, and whether it is a contact, intact rock or a free face.

A node's plane is clipped to the node's cell and then pushed down the branches on both of its sides, until each part
has one cell behind it and one in front. Nodes are taken from the leaves up, so that a polygon can be dropped as soon
as the branches on its two sides are known to be one face of rock. Most are: they lie in the fixed rock.
"""

import math
from collections import Counter
from threading import get_ident
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import AIR, BOUNDARY
from keyblock.blocks.cutter.cell_faces import (
    FACE_COUNT,
    FLIPPED,
    LINK_COUNT,
    OVERFLOW,
    THIN,
    CellFaces,
    FaceStore,
    add_face,
    add_link,
)
from keyblock.blocks.cutter.clip import (
    height_range,
    measure_polygon,
    plane_at,
    put_plane,
    reversed_plane,
    seen_from,
    split,
)
from keyblock.blocks.cutter.convex_cell import section, section_room
from keyblock.blocks.cutter.coplanar import CoverRoom, add_if_covered, has_surface, room_for_cover, surface_tag
from keyblock.blocks.cutter.envelope import Envelope
from keyblock.blocks.cutter.partition import OBLIQUE
from keyblock.blocks.cutter.partition_tree import LEAF, PartitionTree
from keyblock.blocks.cutter.patches import ON_BOUNDARY, JointFacts, Patches
from keyblock.blocks.cutter.size import refuse_bytes
from keyblock.blocks.cutter.splitters import NO_PATCH
from keyblock.blocks.cutter.star_cells import MOST_TRIANGLES, STAR, UNKNOWN, step_through_star
from keyblock.blocks.cutter.tolerances import Tolerances
from keyblock.core import progress
from keyblock.core.arrays import Floats, Ints
from keyblock.core.parallel import Workspaces, in_threads, spans
from keyblock.geometry.union_find import find, unite
from keyblock.jit import inline_kernel, int64, lean_kernel

_NODES = 1 << 14  # in one job; half as many in a small tree, whose last job would leave threads idle
_TRUNK_NODES = 4  # likewise for the nodes above those jobs, whose polygons are large
_MANY = 1 << 24  # stands for the parts of a branch that must be searched in full


class _Rock(NamedTuple):
    """What is known of the rock, by slot."""

    root: Ints  # int32; a branch whose rock is one piece is in that piece's set
    parts: Ints  # int32: no more pieces of rock than this


class _Work(NamedTuple):
    box: Floats
    walls: Floats
    points: Floats
    waiting: Ints  # (n, 6): the polygons still to be pushed, as start, stop, back, front, bits and side
    cover: CoverRoom


def find_faces(
    tree: PartitionTree,
    patches: Patches,
    facts: JointFacts,
    envelope: Envelope,
    of_stars: list[CellFaces],
    threads: int | None,
) -> tuple[list[CellFaces], Ints, float]:
    """Prune the tree, and return all faces, the sets of slots found so far, and what the balance of volume needs.

    The last is the volume of the cones from the origin to the hull's faces, less any that winding numbers other than
    0 and 1 count in excess of the rock.
    """
    count, hull_size = len(tree.axis), len(envelope.hull.kind)
    rock = _Rock(np.arange(2 * count, dtype=np.int32), np.empty(2 * count, np.int32))
    _count_leaves(tree.child, tree.winding, rock.parts)
    most_coplanar = np.diff(tree.start).max()

    capacity = min(4 * _NODES, 4 * count + 64)
    stores = Workspaces(lambda: FaceStore(capacity))
    stored = Counter({0: sum(array.nbytes for faces in of_stars for array in faces)})  # bytes, by thread

    def run(nodes: Ints, alone: bool) -> tuple[list[CellFaces], float]:
        found, cones, room, steps = [], 0.0, 1, len(nodes)
        while len(nodes):
            work = _Work(
                np.empty(6),
                np.empty((tree.depth, 4)),
                np.empty((room * (section_room(tree.depth) + 32 * tree.depth + 1024), 3)),
                np.empty((2 * (tree.depth + MOST_TRIANGLES) + 2, 6), np.int64),
                room_for_cover(most_coplanar, room),
            )
            given = tree, patches, facts, envelope.tolerances, envelope.box, hull_size, nodes, alone, rock, work
            with stores.borrowed() as store:
                faces = store.room(room)
                done, more = _push_nodes(*given, faces)
                found.append(store.keep(faces))
            stored[get_ident()] += sum(array.nbytes for array in found[-1])
            refuse_bytes(sum(list(stored.values())))
            nodes, cones, room = nodes[done:], cones + more, room * 2
        advance(steps)
        return found, cones

    def run_branches(span: tuple[int, int]) -> tuple[list[CellFaces], float]:
        """Return the faces and the cones of the nodes whose branches lie wholly in the span.

        No other thread touches their slots. The other nodes are listed in `trunks`.
        """
        start, stop = span
        within = tree.end[start:stop] <= stop
        trunks[start] = start + np.flatnonzero(~within)
        return run(start + np.flatnonzero(within)[::-1], True)

    trunks: dict[int, Ints] = {}
    with progress.stage("Finding contacts", count) as advance:
        outcomes = in_threads(run_branches, spans(count, _NODES if count > 32 * _NODES else _NODES // 2), threads)
        trunk = np.concatenate([trunks[start] for start in sorted(trunks)])
        jobs = [trunk[start:stop] for start, stop in spans(len(trunk), _TRUNK_NODES)]
        outcomes += in_threads(lambda nodes: run(nodes, False), jobs, threads)
    batches = [faces for found, _ in outcomes for faces in found] + of_stars
    return batches, rock.root, math.fsum(cones for _, cones in outcomes)


@lean_kernel
def _count_leaves(child: Ints, winding: Ints, parts: Ints) -> None:
    for slot in range(len(parts)):
        parts[slot] = winding[slot] if (child[slot] == LEAF) & (winding[slot] >> 1 == 0) else _MANY


@lean_kernel
def _push_nodes(
    tree: PartitionTree,
    patches: Patches,
    facts: JointFacts,
    tolerances: Tolerances,
    hull_box: Floats,
    hull_size: int,
    nodes: Ints,
    alone: bool,
    rock: _Rock,
    work: _Work,
    faces: CellFaces,
) -> tuple[int, float]:
    """Push each node's plane down its branches, and return how many nodes there was room for and their cones.

    Only a thread that is `alone` in these branches may unite sets and prune; others list the links that they find.
    """
    child, winding, points, waiting = tree.child, tree.winding, work.points, work.waiting
    root, parts = rock.root, rock.parts
    total, tile, trims, linked = 0.0, int64(-2), int64(0), (int64(-1), int64(-1))
    for done in range(len(nodes)):
        node = nodes[done]
        if node and child[tree.parent[node]] == LEAF:
            continue  # all air
        if tree.axis[node] == STAR:
            _sum_up(tree, rock, node, 0)
            continue
        plane, coplanar = plane_at(tree.plane, node), tree.patches[tree.start[node] : tree.start[node + 1]]
        tile, trims, wall_count = enter_cell(tree, hull_box, node, tile, trims, work.box, work.walls)
        start, stop = section(plane, work.box, work.walls, wall_count, tolerances.rounding, points)
        piece_count, link_count, cones = faces.counts[FACE_COUNT], faces.counts[LINK_COUNT], 0.0
        back, front, size, unions, on_surface = 2 * node, 2 * node + 1, 0, 0, has_surface(coplanar, patches)
        bits = side = int64(UNKNOWN)
        while stop > start and not faces.counts[OVERFLOW]:
            sets, settled = linked, False
            if parts[back] == 1 and parts[front] == 1:
                sets = find(root, back), find(root, front)
                settled = not on_surface and (sets[0] == sets[1] or sets == linked)
            below, behind = _next_split(tree, back, front)
            if not settled and below != LEAF:
                splitter, star = plane_at(tree.plane, below), tree.axis[below] == STAR
                if star:
                    triangles = tree.patches[tree.start[below] : tree.start[below + 1]]
                    wall = plane if behind else reversed_plane(plane)
                    patch, bits, side = step_through_star(
                        patches, triangles, splitter[:3], wall, points, start, stop, bits, side, tolerances
                    )
                    if patch == NO_PATCH:
                        back, front = (2 * below + side, front) if behind else (back, 2 * below + side)
                        if on_surface:  # else the terrain runs on through the wall, and a star beyond would agree
                            bits = side = UNKNOWN
                        continue
                    splitter = plane_at(patches.plane, patch)
                splitter, margin = seen_from(plane, splitter, tolerances.rounding)
                low, high = height_range(points, start, stop, splitter)
                if low < -margin and high > margin:
                    if 3 * stop - 2 * start + 4 > len(points):
                        faces.counts[OVERFLOW] = 1
                        break
                    # The part behind goes first: it is the likelier to be rock, and a link there may settle the rest.
                    waiting[size, 0], waiting[size, 2], waiting[size, 3] = stop, back, front
                    waiting[size, 1], start, stop = split(points, start, stop, splitter, margin, stop)
                    waiting[size, 4], waiting[size, 5] = bits, UNKNOWN if side == UNKNOWN else 1
                    if not star:
                        waiting[size, 3 - behind] = 2 * below + 1
                    size += 1
                if star:
                    continue
                if low < -margin or high > margin:
                    slot = 2 * below + (low >= -margin)
                    back, front = (slot, front) if behind else (back, slot)
                    continue
            elif not settled and (winding[back] != 0 or winding[front] != 0):
                area, width, centroid = measure_polygon(points, start, stop, plane)
                counted = winding[back] if node < hull_size else 0
                excess = winding[back] - (winding[back] > 0) - winding[front] + (winding[front] > 0)
                cones += (counted - excess) * area * plane[3] / 3
                place, thin = (back, front, node), width <= tolerances.length
                if width <= tolerances.rounding:
                    pass
                elif winding[back] > 0 and winding[front] > 0:
                    sets = find(root, back), find(root, front)
                    closed = sets[0] == sets[1] or (
                        (thin or len(coplanar) > 0)
                        and add_if_covered(
                            patches, facts, tolerances, coplanar, plane, points, start, stop, place, thin,
                            work.cover, faces,
                        )
                    )  # fmt: skip
                    if not closed and alone:
                        unite(root, sets[0], sets[1])
                        unions += 1
                        if parts[2 * node] == 1 and parts[2 * node + 1] == 1 and not on_surface:
                            break  # the two pieces that there were are one now
                    elif not closed:
                        add_link(faces, back, front)
                        linked = sets
                elif winding[back] > 0 or winding[front] > 0:
                    tag = surface_tag(coplanar, patches, centroid)
                    inner, flags = (back, THIN * thin) if winding[back] > 0 else (front, THIN * thin | FLIPPED)
                    row = inner, BOUNDARY if tag == ON_BOUNDARY else AIR, tag, node, flags
                    add_face(faces, points, start, stop, area, centroid, row)
            if not size:
                break
            size -= 1
            start, stop, back, front = waiting[size, 0], waiting[size, 1], waiting[size, 2], waiting[size, 3]
            bits, side = waiting[size, 4], waiting[size, 5]
        if faces.counts[OVERFLOW]:
            faces.counts[FACE_COUNT], faces.counts[LINK_COUNT] = piece_count, link_count
            return done, total
        if alone and node:
            _sum_up(tree, rock, node, unions)
        total += cones
    return len(nodes), total


@inline_kernel
def _size(tree: PartitionTree, node: int) -> int:
    """Return the size of a branch, in nodes.

    A star counts as nothing, and so is entered only once the other side is a cell or a star too.
    """
    return tree.end[node] - node - (tree.axis[node] == STAR)


@inline_kernel
def _next_split(tree: PartitionTree, back: int, front: int) -> tuple[int, bool]:
    """Return the root of the larger of two branches, or LEAF if both are cells, and whether it is the one behind."""
    behind, ahead = int64(tree.child[back]), int64(tree.child[front])
    if ahead == LEAF or (behind != LEAF and _size(tree, behind) > _size(tree, ahead)):
        return behind, True
    return ahead, False


@lean_kernel
def _sum_up(tree: PartitionTree, rock: _Rock, node: int, unions: int) -> None:
    """Record what is known of a finished branch. One that is a single piece of solid rock becomes a cell."""
    slot, back, front = int64(tree.parent[node]), 2 * node, 2 * node + 1
    many = max(rock.parts[back], rock.parts[front]) == _MANY
    rock.parts[slot] = _MANY if many else rock.parts[back] + rock.parts[front] - unions
    if rock.parts[slot] == 1:
        inside = back if rock.parts[back] else front
        while tree.child[inside] != LEAF and rock.parts[inside] > 1:
            inside = 2 * int64(tree.child[inside])
            inside += rock.parts[inside] == 0
        unite(rock.root, slot, inside)
        if not tree.airy[node]:
            tree.child[slot], tree.winding[slot] = LEAF, 1


@lean_kernel
def enter_cell(
    tree: PartitionTree, hull_box: Floats, node: int, tile: int, trims: int, box: Floats, walls: Floats
) -> tuple[int, int, int]:
    """Fill the box and walls of the cell that a node splits, and return its tile's slot, its trims and all its walls.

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
