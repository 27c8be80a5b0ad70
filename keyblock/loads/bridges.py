"""What rock bridges need of the site: the layers that they lie in, and the water that they keep out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from keyblock.blocks.blocks import Blocks, Polygons, contact_polygons, free_polygons
from keyblock.blocks.bridges.intact import hairline
from keyblock.blocks.bridges.pieces import bridged_contacts
from keyblock.blocks.bridges.sections import BridgeSections, bridge_sections
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, expand
from keyblock.geometry.clipping import prisms, where_positive, without
from keyblock.geometry.polygons import ConvexPolygons, areas, join, sum_by, take
from keyblock.loads.layers import layer_tops
from keyblock.loads.linear_fields import highest
from keyblock.model.rock import Rock


def sections_of(blocks: Blocks) -> BridgeSections:
    bridges = blocks.bridges
    assert bridges is not None
    return cached(blocks, "bridge sections", lambda: bridge_sections(bridges))


def layer_shares(rock: Sequence[Rock], blocks: Blocks) -> Floats:
    """(bridges, layers): the share of each bridge's area that lies in each layer."""
    sections, bridges = sections_of(blocks), blocks.bridges
    assert bridges is not None

    def compute() -> Floats:
        below = np.zeros((len(sections.area), len(rock) + 1))
        below[:, 0] = 1
        for layer in range(1, len(rock) if bridges.size else 0):
            depth = highest(layer_tops(rock, layer, blocks), bridges, blocks)
            parts, _ = where_positive(depth.polygons, depth.linear)
            below[:, layer] = sum_by(parts.source, areas(parts), len(blocks.contacts.area))[sections.contact]
            below[:, layer] /= sections.area
        shares = -np.diff(below)
        return np.where(shares > 1e-6, shares, 0.0)  # or rounding would lend a bridge some of a far stronger rock

    return cached(blocks, ("layer shares", [layer.below for layer in rock]), compute)


def bridges_alone(blocks: Blocks) -> Blocks | None:
    """The same blocks and free faces, with each contact cut down to its bridge. None if there is no bridge.

    Water acts only in the open part of a joint, so whatever is found on these is taken off the whole contact.
    """
    bridges = blocks.bridges
    if bridges is None or not bridges.size:
        return None
    return cached(blocks, "bridges alone", lambda: _with_only(blocks, bridges))


def open_parts_alone(blocks: Blocks) -> Blocks:
    """The same, with each contact that has a bridge cut down to the rest of it, and the others to nothing."""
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
