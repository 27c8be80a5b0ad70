"""Joints filled to a share of the height of whichever block or group is evaluated.

The level L is not known in advance, so each contact keeps triangles on which to integrate max(0, L + f). With f₊ for
max(0, f), a = L − z, and b the depth of the pond, the head is b₊ + a₊, plus (a − b)₊ − a₊ where b ≥ 0.
"""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons
from keyblock.blocks.bridges.sections import bridges_alone
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.geometry.clipping import where_positive
from keyblock.geometry.first_moments import centres, first_moments
from keyblock.geometry.polygons import ConvexPolygons, bounds, evaluate, positive_mean, sum_by, take
from keyblock.jit import lean_kernel
from keyblock.loads.linear_fields import lay
from keyblock.loads.water import pond_field
from keyblock.model.water import Water


class Filling(NamedTuple):
    start: Ints  # contact c has triangles[start[c]:start[c + 1]]; empty if no joint is filled in this way
    triangles: Floats  # (n, 4): signed area, and f at the three corners
    span: Floats  # (b, 2): the lowest and highest z of each block
    share: float
    unit_weight: float


def prepare_filling(water: Water | None, filled: Flags | None, blocks: Blocks) -> Filling:
    if water is None or water.percent_filled is None or filled is None:
        return Filling(np.empty(0, np.int64), np.empty((0, 4)), np.empty((0, 2)), 0.0, 0.0)
    start, triangles = cached(blocks, ("filling", water.pond, filled), lambda: _triangles(water, filled, blocks))
    span = cached(blocks, "elevations", lambda: _elevations(blocks))
    return Filling(start, triangles, span, water.percent_filled / 100, float(water.unit_weight))


def _triangles(water: Water, filled: Flags, blocks: Blocks) -> tuple[Ints, Floats]:
    """Return where each contact's triangles start, and the triangles. Those of rock bridges count against the rest."""
    contact, triangles = _of_whole_contacts(water, filled, blocks)
    if (bridges := bridges_alone(blocks)) is not None:
        bridged, dry = _of_whole_contacts(water, filled, bridges)
        dry[:, 0] *= -1
        contact, triangles = np.append(contact, bridged), np.vstack([triangles, dry])
    start = np.concatenate([[0], np.cumsum(np.bincount(contact, minlength=len(filled)))])
    return start, triangles[np.argsort(contact, kind="stable")]


def _of_whole_contacts(water: Water, filled: Flags, blocks: Blocks) -> tuple[Ints, Floats]:
    rows, label, depth = contact_polygons(blocks), blocks.polygons.label, np.array([0.0, 0.0, -1.0, 0.0])
    whole = take(blocks.polygons, rows[filled[label[rows]]])
    terms = [_fan(whole, depth, 1)]
    if pond := pond_field(water, blocks):
        under = lay(pond, whole, blocks)
        wet, kept = where_positive(under.polygons, under.linear)
        terms += [_fan(wet, depth - under.linear[kept], 1), _fan(wet, depth, -1)]
    polygon, triangles = map(np.concatenate, zip(*terms, strict=True))
    return label[polygon], triangles


def _fan(polygons: ConvexPolygons, linear: Floats, sign: int) -> tuple[Ints, Floats]:
    polygon = np.repeat(np.arange(polygons.size), np.diff(polygons.start) - 2)
    second = np.arange(len(polygon)) + 2 * polygon + 1
    a, b, c = (polygons.vertices[corner] for corner in (polygons.start[polygon], second, second + 1))
    area = 0.5 * np.linalg.norm(np.cross(b - a, c - a), axis=1)
    linear = np.broadcast_to(linear, (polygons.size, 4))[polygon]
    return polygons.source[polygon], np.column_stack([sign * area, *(evaluate(linear, corner) for corner in (a, b, c))])


def _elevations(blocks: Blocks) -> Floats:
    boxes, span = bounds(blocks.polygons), np.tile([np.inf, -np.inf], (len(blocks), 1))
    for side in (blocks.polygons.inner, blocks.polygons.outer):
        np.minimum.at(span[:, 0], side[side >= 0], boxes[side >= 0, 2])
        np.maximum.at(span[:, 1], side[side >= 0], boxes[side >= 0, 5])
    return span


@lean_kernel
def filled_level(filling: Filling, members: Ints) -> float:
    if len(filling.start) == 0:
        return 0.0
    low, high = np.inf, -np.inf
    for index in range(len(members)):
        low, high = min(low, filling.span[members[index], 0]), max(high, filling.span[members[index], 1])
    return low + filling.share * (high - low)


@lean_kernel
def filled_force(filling: Filling, contact: int, level: float) -> float:
    """Return what water up to `level` adds to the force (kN) on a contact."""
    if len(filling.start) == 0:
        return 0.0
    total, rows = 0.0, filling.triangles
    for row in range(filling.start[contact], filling.start[contact + 1]):
        total += rows[row, 0] * positive_mean(level + rows[row, 1], level + rows[row, 2], level + rows[row, 3])
    return filling.unit_weight * total


def filled_forces(filling: Filling, body: Ints, member: Ints, place: Ints, contact: Ints) -> Floats:
    """Return `filled_force` on each contact, for the body at its `place` in the list of bodies and their members."""
    forces = np.zeros(len(contact))
    if len(filling.start) and len(contact):
        low, high = np.full(body.max() + 1, np.inf), np.full(body.max() + 1, -np.inf)
        np.minimum.at(low, body, filling.span[member, 0])
        np.maximum.at(high, body, filling.span[member, 1])
        _fill_each(filling, contact, (low + filling.share * (high - low))[body[place]], forces)
    return forces


def filled_wrenches(filling: Filling, blocks: Blocks, block: Ints, contact: Ints) -> tuple[Floats, Floats]:
    """Return `filled_force` on each contact of each block taken alone, and its centre of pressure."""
    forces, (low, high) = np.empty(len(contact)), filling.span[block].T
    level, label = low + filling.share * (high - low), blocks.polygons.label
    _fill_each(filling, contact, level, forces)
    rows = cached(
        blocks, "by contact", lambda: (rows := contact_polygons(blocks))[np.argsort(label[rows], kind="stable")]
    )
    first = cached(
        blocks, "contact starts", lambda: np.searchsorted(label[rows], np.arange(len(blocks.contacts.area) + 1))
    )
    slots, start = expand(first, contact)
    owner = np.repeat(np.arange(len(contact)), np.diff(start))
    depth = np.column_stack([np.zeros((len(owner), 2)), np.full(len(owner), -1.0), level[owner]])
    moments = sum_by(owner, first_moments(take(blocks.polygons, rows[slots]), depth), len(contact))
    return forces, centres(moments, blocks.centroid[block])


@lean_kernel
def _fill_each(filling: Filling, contact: Ints, level: Floats, forces: Floats) -> None:
    for row in range(len(contact)):
        forces[row] = filled_force(filling, contact[row], level[row])
