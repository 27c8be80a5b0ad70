"""Water after failure: no head stays above the rock that is left, except under a pond.

A vertical is followed up from points spread on a contact, to the first rock that has left or else to the ground. The
contact's force is at most that of water standing to those heights. It is kept until more rock leaves above it.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import Rows, rows_by_block
from keyblock.blocks.blocks import Blocks, contact_polygons
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.box_tree import box_tree, node_after
from keyblock.geometry.polygons import bounds
from keyblock.geometry.vectors import Vector, cross, length, plus, row_of
from keyblock.jit import int64, lean_kernel
from keyblock.loads.site import margin
from keyblock.model.mesh import Mesh
from keyblock.model.water import Water

_POINTS = 24  # on a contact, about
_POINTS_AT_ONCE = 64
_UPRIGHT = 1e-9
# Columns of DrawdownMemory.points.
_X, _Y, _Z, _AREA, _GROUND, _SCAR = range(6)

Shaft = tuple[float, float, float, float, float]  # low x, y, z and high x, y of a box that is open above


class Drawdown(NamedTuple):
    drains: Flags  # of each contact; empty if the water of none can fall
    of_contact: Rows  # each contact's polygons
    vertices: Floats  # these three as in Blocks.polygons
    start: Ints
    normal: Floats
    nodes: Floats  # of a box tree over the polygons that are not upright
    leaf_polygon: Ints
    undersides: Rows  # the leaves on which each block lies
    margin: float
    unit_weight: float
    pond_level: float


class DrawdownMemory(NamedTuple):
    force: Floats  # of each contact
    since: Ints  # int32: the iteration for which that was found; 0 if it never was
    failures: Ints  # (nodes, 2) int32: the first and last iteration in which a block on a node's leaves failed, or 0
    points: Floats  # workspace


def new_memory(drawdown: Drawdown | None, failure_iteration: Ints) -> DrawdownMemory:
    contacts, nodes = (len(drawdown.drains), len(drawdown.nodes)) if drawdown else (0, 0)
    failures, points = np.zeros((nodes, 2), np.int32), np.empty((_POINTS_AT_ONCE, 6))
    memory = DrawdownMemory(np.empty(contacts), np.zeros(contacts, np.int32), failures, points)
    if drawdown and contacts:
        note_failures(drawdown, memory, failure_iteration, np.flatnonzero(failure_iteration).astype(np.int32))
    return memory


def prepare_drawdown(water: Water, drains: Flags, blocks: Blocks) -> Drawdown:
    """Return the data for lowering the water as rock leaves. `drains` marks the contacts whose water is from a head."""
    if not drains.any() or blocks.overlapping or np.count_nonzero(~blocks.fixed) < 2:
        none, points = Rows(np.empty(0, np.int64), np.empty(0, np.int32)), np.empty((0, 3))
        return Drawdown(drains[:0], none, points, none.start, points, np.empty((0, 6)), none.rows, none, 0.0, 0.0, 0.0)
    pond = water.pond.vertices[:, 2].max() if isinstance(water.pond, Mesh) else water.pond
    level = -math.inf if pond is None else float(pond - blocks.origin[2])
    indexed = cached(blocks, "drawdown", lambda: _indexed(blocks))
    return indexed._replace(drains=drains, unit_weight=float(water.unit_weight), pond_level=level)


def _indexed(blocks: Blocks) -> Drawdown:
    polygons, shared = blocks.polygons, contact_polygons(blocks)
    contact, none = np.full((2, len(polygons.area)), -1, np.int32)
    contact[shared] = polygons.label[shared]
    rows = np.flatnonzero(abs(polygons.normal[:, 2]) > _UPRIGHT)
    tree = box_tree(bounds(polygons, rows))
    leaves = rows[tree.order].astype(np.int32)
    above = np.where(polygons.normal[leaves, 2] > 0, polygons.outer[leaves], polygons.inner[leaves])
    of_contact = rows_by_block(contact, none, len(blocks.contacts.area))
    undersides = rows_by_block(above, none[: len(above)], len(blocks))
    vertices, start, normal = polygons.vertices, polygons.start, polygons.normal
    drains = np.empty(0, np.bool_)
    return Drawdown(
        drains, of_contact, vertices, start, normal, tree.nodes, leaves, undersides, margin(blocks), 0.0, 0.0
    )


@lean_kernel
def note_failures(drawdown: Drawdown, memory: DrawdownMemory, failure_iteration: Ints, blocks: Ints) -> None:
    """Record in `memory` when these blocks failed. Call it with the blocks that have just left."""
    failures = memory.failures
    for index in range(len(blocks) if len(drawdown.drains) else 0):
        block = blocks[index]
        iteration = failure_iteration[block]
        for slot in range(drawdown.undersides.start[block], drawdown.undersides.start[block + 1]):
            node = len(drawdown.nodes) // 2 + drawdown.undersides.rows[slot]
            while node and not failures[node, 0] <= iteration <= failures[node, 1]:
                failures[node, 0] = min(failures[node, 0], iteration) if failures[node, 0] else iteration
                failures[node, 1] = max(failures[node, 1], iteration)
                node >>= 1


@lean_kernel
def drawn_down(drawdown: Drawdown, memory: DrawdownMemory, iteration: int, contact: int, water: Floats) -> float:
    """Return the water force (kN) on a contact during an iteration. `water` holds the forces before any failure."""
    if iteration == 1 or len(drawdown.drains) == 0 or not drawdown.drains[contact]:
        return water[contact]
    if not 0 < memory.since[contact] <= iteration:
        memory.force[contact], memory.since[contact] = water[contact], 1
    since = int64(memory.since[contact])
    if since < iteration and _failed_above(drawdown, memory.failures, contact, since, iteration):
        full, left, untouched = _integrate(drawdown, memory, iteration, contact)
        # Where no rock has left, a head above the ground is the user's to give.
        above_ground = max(water[contact] - drawdown.unit_weight * full, 0.0)
        limit = drawdown.unit_weight * left + untouched * above_ground if untouched < 1.0 else math.inf
        memory.force[contact] = min(water[contact], limit)
    memory.since[contact] = iteration
    return memory.force[contact]


@lean_kernel
def _failed_above(drawdown: Drawdown, failures: Ints, contact: int, since: int, iteration: int) -> bool:
    """Return whether rock may have left over a contact from `since` until before `iteration`."""
    box = (math.inf, math.inf, math.inf, -math.inf, -math.inf)
    for slot in range(drawdown.of_contact.start[contact], drawdown.of_contact.start[contact + 1]):
        polygon = drawdown.of_contact.rows[slot]
        for vertex in range(drawdown.start[polygon], drawdown.start[polygon + 1]):
            box = _widened(box, row_of(drawdown.vertices, vertex))
    node = int64(1)
    while node:
        if failures[node, 0] < iteration and failures[node, 1] >= since and _lies_over(drawdown, node, box):
            if node >= len(failures) // 2:
                return True
            node *= 2
        else:
            node = node_after(node)
    return False


@lean_kernel
def _integrate(drawdown: Drawdown, memory: DrawdownMemory, iteration: int, contact: int) -> tuple[float, float, float]:
    """Return ∫ depth dA under the ground and under the rock that is left, and the share of area where they agree.

    The points are the centroids of equal parts of each triangle, which is exact under a flat top.
    """
    points, own_polygons = memory.points, drawdown.of_contact
    vertices, area, sums, count = drawdown.vertices, 0.0, (0.0, 0.0, 0.0), int64(0)
    for measuring in (True, False):
        for slot in range(own_polygons.start[contact], own_polygons.start[contact + 1]):
            first = drawdown.start[own_polygons.rows[slot]]
            for vertex in range(first + 1, drawdown.start[own_polygons.rows[slot] + 1] - 1):
                corner = row_of(vertices, first)
                along, aside = (
                    plus(row_of(vertices, vertex), corner, -1.0),
                    plus(row_of(vertices, vertex + 1), corner, -1.0),
                )
                own = 0.5 * length(cross(along, aside))
                if measuring:
                    area += own
                    continue
                steps = max(1, int(math.sqrt(_POINTS * own / area) + 0.5)) if own > 0.0 else 0
                for part in range(steps * steps):
                    u, v = (part // steps + 1 / 3) / steps, (part % steps + 1 / 3) / steps
                    u, v = (u, v) if u + v < 1.0 else (1.0 - u, 1.0 - v)
                    if count == len(points):
                        sums = plus(sums, _depths(drawdown, memory, count, iteration), 1.0)
                        count = 0
                    points[count, _X], points[count, _Y], points[count, _Z] = plus(plus(corner, along, u), aside, v)
                    points[count, _AREA], count = own / (steps * steps), count + 1
    sums = plus(sums, _depths(drawdown, memory, count, iteration), 1.0)
    return sums[0], sums[1], 1.0 - sums[2] / area if area > 0.0 else 1.0


@lean_kernel
def _depths(drawdown: Drawdown, memory: DrawdownMemory, count: int, iteration: int) -> tuple[float, float, float]:
    """Return the sums of `_integrate` over a batch of points, but with the area under a scar."""
    points, nodes, box = memory.points, drawdown.nodes, (math.inf, math.inf, math.inf, -math.inf, -math.inf)
    for point in range(count):
        box = _widened(box, row_of(points, point))
        points[point, _GROUND], points[point, _SCAR] = points[point, _Z], math.inf
    node, highest_scar, lowest_ground = int64(1), math.inf, box[2]
    while node:
        scarred = 0 < memory.failures[node, 0] < iteration and nodes[node, 2] < highest_scar
        meets = (scarred or nodes[node, 5] > lowest_ground) and _lies_over(drawdown, node, box)
        if meets and node < len(nodes) // 2:
            node *= 2
            continue
        if meets:
            polygon = int64(drawdown.leaf_polygon[node - len(nodes) // 2])
            highest_scar, lowest_ground = -math.inf, math.inf
            for point in range(count):
                z = _height(drawdown, polygon, points, point, nodes[node])
                points[point, _GROUND] = max(points[point, _GROUND], z)
                if scarred and points[point, _Z] <= z < points[point, _SCAR]:
                    points[point, _SCAR] = z
                highest_scar = max(highest_scar, points[point, _SCAR])
                lowest_ground = min(lowest_ground, points[point, _GROUND])
            if highest_scar < math.inf:  # the ground matters only where no rock has left
                lowest_ground = math.inf
        node = node_after(node)
    full, left, scarred_area = 0.0, 0.0, 0.0
    for point in range(count):
        area, z, ground, scar = points[point, _AREA], points[point, _Z], points[point, _GROUND], points[point, _SCAR]
        full += area * (max(ground, drawdown.pond_level) - z)
        left += area * (max(min(ground, scar), drawdown.pond_level) - z)
        scarred_area += area if scar < math.inf else 0.0
    return full, left, scarred_area


@lean_kernel
def _widened(box: Shaft, point: Vector) -> Shaft:
    x, y, z = point
    return min(box[0], x), min(box[1], y), min(box[2], z), max(box[3], x), max(box[4], y)


@lean_kernel
def _lies_over(drawdown: Drawdown, node: int, box: Shaft) -> bool:
    nodes, slack = drawdown.nodes, drawdown.margin
    across = nodes[node, 0] <= box[3] + slack and nodes[node, 3] >= box[0] - slack
    return across and nodes[node, 1] <= box[4] + slack and nodes[node, 4] >= box[1] - slack and nodes[node, 5] > box[2]


@lean_kernel
def _height(drawdown: Drawdown, polygon: int, points: Floats, point: int, box: Floats) -> float:
    """Return the height of a polygon over a point, or −∞ if it is not over it."""
    x, y, vertices, slack = points[point, _X], points[point, _Y], drawdown.vertices, drawdown.margin
    if x < box[0] - slack or x > box[3] + slack or y < box[1] - slack or y > box[4] + slack:
        return -math.inf
    normal, tail = row_of(drawdown.normal, polygon), drawdown.start[polygon + 1] - 1
    for head in range(drawdown.start[polygon], drawdown.start[polygon + 1]):
        east, north = vertices[head, 0] - vertices[tail, 0], vertices[head, 1] - vertices[tail, 1]
        inside = (east * (y - vertices[tail, 1]) - north * (x - vertices[tail, 0])) * math.copysign(1.0, normal[2])
        if inside < -slack * (abs(east) + abs(north)):
            return -math.inf
        tail = head
    z = vertices[tail, 2] - (normal[0] * (x - vertices[tail, 0]) + normal[1] * (y - vertices[tail, 1])) / normal[2]
    return min(max(z, box[2]), box[5])
