"""The intact and the open part of each contact: as polygons, and as a cross-section with its second moments."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, Polygons, contact_polygons, free_polygons
from keyblock.blocks.bridges.intact import hairline
from keyblock.blocks.bridges.pieces import bridged_contacts
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints, expand
from keyblock.geometry.clipping import prisms, without
from keyblock.geometry.polygons import ConvexPolygons, areas, join, sum_by, take
from keyblock.geometry.vector_arrays import cross, norm


class BridgeSections(NamedTuple):
    """A row for each contact that has intact rock, in ascending order."""

    contact: Ints
    area: Floats
    centroid: Floats  # (n, 3)
    second_moment: Floats  # (n, 3, 3): ∫ r rᵀ dA about the centroid


def bridge_sections(bridges: ConvexPolygons) -> BridgeSections:
    contact, first, section = np.unique(bridges.source, return_index=True, return_inverse=True)
    polygon = np.repeat(np.arange(bridges.size), np.diff(bridges.start) - 2)
    second, section = np.arange(len(polygon)) + 2 * polygon + 1, section[polygon]
    origin = bridges.vertices[bridges.start[first]]  # on the bridge, which keeps the digits of a tiny one
    corners = bridges.vertices[np.column_stack([bridges.start[polygon], second, second + 1])] - origin[section, None]
    own = norm(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
    area = sum_by(section, own, len(contact))
    centroid = sum_by(section, own[:, None] * corners.mean(axis=1), len(contact)) / np.maximum(area, 1e-300)[:, None]
    corners -= centroid[section, None]
    points = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
    moment = (points.transpose(0, 2, 1) @ points).reshape(-1, 9) * own[:, None] / 12
    return BridgeSections(contact, area, origin + centroid, sum_by(section, moment, len(contact)).reshape(-1, 3, 3))


def sections_of(blocks: Blocks) -> BridgeSections:
    bridges = blocks.bridges
    assert bridges is not None
    return cached(blocks, "bridge sections", lambda: bridge_sections(bridges))


def bridges_alone(blocks: Blocks) -> Blocks | None:
    """Return the same blocks and free faces with each contact cut down to its bridge, or None if there is no bridge.

    Water acts only in the open part of a joint, so whatever is found on these is taken off the whole contact.
    """
    bridges = blocks.bridges
    if bridges is None or not bridges.size:
        return None
    return cached(blocks, "bridges alone", lambda: _with_only(blocks, bridges))


def open_parts_alone(blocks: Blocks) -> Blocks:
    """Return the same blocks and free faces with each bridged contact cut down to its open part.

    The other contacts are cut down to nothing.
    """
    bridges, polygons, rows = blocks.bridges, blocks.polygons, contact_polygons(blocks)
    assert bridges is not None
    rows = rows[bridged_contacts(blocks)[polygons.label[rows]]]
    whole = take(polygons, rows)._replace(source=polygons.label[rows].astype(np.int64))
    bridge, start = expand(np.searchsorted(bridges.source, np.arange(len(blocks.contacts.area) + 1)), whole.source)
    polygon = np.repeat(np.arange(whole.size), np.diff(start))
    return _with_only(blocks, without(whole, polygon, prisms(bridges, bridges.normal), bridge, hairline(blocks)))


def _with_only(blocks: Blocks, parts: ConvexPolygons) -> Blocks:
    polygons, contacts = blocks.polygons, blocks.contacts
    free, contact, area = free_polygons(blocks), parts.source.astype(np.int32), areas(parts)
    shapes = join([take(polygons, free), parts])
    both = Polygons(
        shapes.vertices,
        shapes.start,
        np.append(polygons.inner[free], contacts.first[contact]),
        np.append(polygons.outer[free], contacts.second[contact]),
        np.append(polygons.label[free], contact),
        shapes.normal,
        np.append(polygons.area[free], area),
    )
    smaller = contacts._replace(area=sum_by(contact, area, len(contacts.area)))
    return replace(blocks, polygons=both, contacts=smaller, bridges=None)
