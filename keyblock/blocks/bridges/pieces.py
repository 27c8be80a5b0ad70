"""Pieces: what extended joints cut the blocks into. Bridges join the pieces of a block, until they break."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, Contacts, Polygons
from keyblock.blocks.bridges.extension import ExtendedJoints
from keyblock.blocks.bridges.intact import intact_polygons
from keyblock.blocks.cutter.cut_solid import cut_solid
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.geometry.box_tree import FAR, box_tree, overlapping
from keyblock.geometry.clipping import spans_within
from keyblock.geometry.polygons import ConvexPolygons, areas, bounds, sum_by, take
from keyblock.geometry.union_find import lowest_linked
from keyblock.geometry.vector_arrays import dot, norm
from keyblock.joints.network import JointNetwork
from keyblock.model.volume import Solid

_MIXER = np.array([0.5377, 0.2861, 0.7929])  # any direction that blocks are unlikely to line up across
_UPRIGHT = 1e-9


class ExtendedCut(NamedTuple):
    pieces: Blocks
    block: Ints  # int32: the block that each piece is part of


def cut_pieces(
    solid: Solid, joints: JointNetwork, extended: ExtendedJoints, blocks: Blocks, threads: int | None
) -> ExtendedCut:
    """Cut the solid by the extended joints, and return the pieces with their bridges and the block of each.

    `blocks` are those of the true `joints`.
    """
    pieces = cut_solid(solid, extended.joints, extended.rank, threads)
    contacts = pieces.contacts
    contacts.joint[:] = np.append(extended.source, -1)[contacts.joint]
    bridges = intact_polygons(pieces, joints, threads)
    block = _blocks_of(pieces, bridges.source, blocks)
    # The true cut has the last word on what is joined: it passes over a bridge that is thinner than the tolerance.
    real = (block[contacts.first] == block[contacts.second])[bridges.source] & (areas(bridges) > 0)
    return ExtendedCut(replace(pieces, bridges=take(bridges, np.flatnonzero(real))), block)


def bridged_contacts(blocks: Blocks) -> Flags:
    bridged = np.zeros(len(blocks.contacts.area), np.bool_)
    if blocks.bridges is not None:
        bridged[blocks.bridges.source] = True
    return bridged


def whole_bridges(cut: ExtendedCut) -> Flags:
    """Return which contacts between pieces have a bridge that still joins two pieces of one block."""
    contacts = cut.pieces.contacts
    return bridged_contacts(cut.pieces) & (cut.block[contacts.first] == cut.block[contacts.second])


def _blocks_of(pieces: Blocks, bridged: Ints, blocks: Blocks) -> Ints:
    """Return the block that each piece is part of.

    Joined pieces are matched to blocks by centroid and volume. The few that match none are located one by one.
    """
    root = lowest_linked(len(pieces), pieces.contacts.first[bridged], pieces.contacts.second[bridged])
    volume, centroid = _measures(pieces, root, len(pieces))
    key = blocks.centroid @ _MIXER
    order = np.argsort(key)
    twin = order[np.searchsorted((key[order[1:]] + key[order[:-1]]) / 2, centroid @ _MIXER)]
    same = (norm(centroid - blocks.centroid[twin]) < blocks.tolerance) & np.isclose(
        volume, blocks.volume[twin], 1e-6, 0
    )
    block = twin[root].astype(np.int32)
    if len(lost := np.flatnonzero(~same[root])):
        found = blocks_holding(blocks, pieces, lost)
        block[lost[found >= 0]] = found[found >= 0]
    return block


def blocks_holding(blocks: Blocks, parts: Blocks, chosen: Ints) -> Ints:
    """Return the block within which each chosen part lies, or a negative number. Both have the same origin."""
    return blocks_at(blocks, _points_inside(parts, chosen))


def _measures(pieces: Blocks, label: Ints, count: int) -> tuple[Floats, Floats]:
    volume = sum_by(label, pieces.volume, count)
    moment = sum_by(label, pieces.volume[:, None] * pieces.centroid, count)
    return volume, moment / np.maximum(volume, 1e-300)[:, None]


def _any_by(index: Ints, flags: Flags, count: int) -> Flags:
    return np.bincount(index[flags], minlength=count) > 0


def _points_inside(pieces: Blocks, chosen: Ints) -> Floats:
    """Return a point inside each chosen piece, just behind its largest polygon."""
    polygons, of = pieces.polygons, pieces.polygons_of
    slots, start = expand(of.start, chosen)
    rows = of.rows[slots]
    largest = rows[np.lexsort((-polygons.area[rows], np.repeat(chosen, np.diff(start))))[start[:-1]]]
    face = take(polygons, largest)
    middle = np.add.reduceat(face.vertices, face.start[:-1]) / np.diff(face.start)[:, None]
    inward = np.where(polygons.inner[largest] == chosen, -1.0, 1.0)[:, None] * face.normal
    return middle + (inward + 0.1 * _MIXER) * pieces.tolerance


def blocks_at(blocks: Blocks, points: Floats, among: Ints | None = None) -> Ints:
    """Return the block beneath the first polygon above each point, or a negative number for a point in the air.

    With `among`, only those polygons count, and the answer is right for the blocks that have all theirs among them.
    """
    polygons = blocks.polygons
    rows = np.arange(len(polygons.area)) if among is None else among
    rows = rows[abs(polygons.normal[rows, 2]) > _UPRIGHT]
    rays = box_tree(np.column_stack([points, points[:, :2], np.full(len(points), FAR)]))
    row, point = overlapping(rays, bounds(polygons, rows), 0.0)
    above = take(polygons, rows[row])
    rise = dot(above.vertices[above.start[:-1]] - points[point], above.normal) / above.normal[:, 2]
    hit = points[point] + rise[:, None] * [0.0, 0.0, 1.0]
    enter, leave = spans_within(above, np.arange(above.size), hit, hit, 1e-4 * blocks.tolerance)
    met = np.flatnonzero((enter <= leave) & (rise >= 0))
    met = met[np.argsort(-rise[met])]  # so that the nearest is written last
    block = np.full(len(points), -1)
    source = above.source[met]
    block[point[met]] = np.where(above.normal[met, 2] > 0, polygons.inner[source], polygons.outer[source])
    return block


def relabel(cut: ExtendedCut, block_count: int, broken: Flags) -> Ints:
    """Return the block of each piece once these contacts have broken.

    What is fixed, or else the largest part, keeps a block's id. The other parts are numbered from `block_count`.
    """
    pieces, contacts = cut.pieces, cut.pieces.contacts
    bridged = bridged_contacts(pieces)
    holding = whole_bridges(cut) & ~broken
    root = lowest_linked(len(pieces), contacts.first[holding], contacts.second[holding])
    volume, fixed = sum_by(root, pieces.volume, len(root)), _any_by(root, pieces.fixed, len(root))
    parts = np.unique(root[np.isin(cut.block, cut.block[contacts.first[bridged & broken]])])
    parts = parts[np.lexsort((-volume[parts], ~fixed[parts], cut.block[parts]))]
    new = np.sort(parts[1:][np.diff(cut.block[parts]) == 0])
    label = np.full(len(root), -1, np.int32)
    label[new] = block_count + np.arange(len(new))
    return np.where(label[root] >= 0, label[root], cut.block)


def join_pieces(pieces: Blocks, label: Ints, whole: Blocks) -> Blocks:
    """Return the blocks made of the pieces with each label.

    Bridges between two of them stay, each on a contact of its own.
    """
    count = max(int(label.max()) + 1, len(whole))
    volume, centroid = _measures(pieces, label, count)
    contacts, contact_of = _joined_contacts(pieces, label)
    old, beyond = pieces.polygons, np.append(label, np.array([-2, -1], np.int32))  # AIR and BOUNDARY stay themselves
    rows = np.flatnonzero(label[old.inner] != beyond[old.outer])
    shapes, outer, names = take(old, rows), beyond[old.outer[rows]], old.label[rows]
    names[outer >= 0] = contact_of[names[outer >= 0]]
    polygons = Polygons(
        shapes.vertices, shapes.start, label[old.inner[rows]], outer, names, shapes.normal, old.area[rows]
    )
    assert pieces.bridges is not None
    bridges: ConvexPolygons = pieces.bridges._replace(source=contact_of[pieces.bridges.source])
    kept = np.flatnonzero(bridges.source >= 0)
    return replace(
        whole,
        volume=volume,
        centroid=centroid,
        fixed=_any_by(label, pieces.fixed, count) | (volume == 0),
        polygons=polygons,
        contacts=contacts,
        bridges=take(bridges, kept[np.argsort(bridges.source[kept], kind="stable")]),
    )


def _joined_contacts(pieces: Blocks, label: Ints) -> tuple[Contacts, Ints]:
    """Return the contacts between labels, and the row among them of each contact between pieces (-1 within a block)."""
    old = pieces.contacts
    rows = np.flatnonzero(label[old.first] != label[old.second])
    own = np.where(bridged_contacts(pieces)[rows], rows, -1)
    facet = np.where(old.joint[rows] >= 0, old.normal[rows] @ _MIXER, 0.0)
    keys = np.array([own, facet, old.joint[rows], label[old.second[rows]], label[old.first[rows]]])
    order = np.lexsort(keys)
    leads = np.diff(keys[:, order], prepend=np.nan).any(axis=0)
    contact_of = np.full(len(old.area), -1)
    contact_of[rows[order]] = np.cumsum(leads) - 1
    first, row = rows[order[leads]], contact_of[rows]
    area, bearing = sum_by(row, old.area[rows], len(first)), _any_by(row, old.bearing[rows], len(first))
    joined = Contacts(
        label[old.first[first]], label[old.second[first]], old.joint[first], old.normal[first], area, bearing
    )
    return joined, contact_of
