"""Layered rock: the weight of blocks, and water pressure as a share of the overburden.

Layer k and all later ones lie below H_k, the highest of their surfaces. So a sum over layers of w_k × (what lies in
layer k) is w_1 × (the whole) + Σ (w_k − w_{k−1}) × (what lies below H_k), and only the w depend on the rock.
"""

from collections.abc import Sequence

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.clipping import where_positive
from keyblock.geometry.first_moments import first_moments
from keyblock.geometry.polygons import ConvexPolygons, areas, sum_by
from keyblock.loads.free_surface import over_contacts
from keyblock.loads.linear_fields import LinearField, LinearParts, depth_below, depth_below_polygons, highest, lay
from keyblock.loads.site import measure
from keyblock.model.rock import Rock


def block_weights(rock: Sequence[Rock], blocks: Blocks, threads: int | None) -> Floats:
    """Return the weight of each block, in kN."""
    steps = np.diff([0, *(layer.unit_weight for layer in rock)])
    weight: Floats = steps[0] * blocks.volume
    for layer in (np.flatnonzero(steps[1:]) + 1).tolist():
        weight += steps[layer] * _volumes_below(rock, layer, blocks, threads)[:, 0]
    return weight


def weight_arms(rock: Sequence[Rock], blocks: Blocks, threads: int | None) -> Floats:
    """Return the vector from each block's centroid to its centre of gravity (b, 3), in m."""
    steps, moment = np.diff([0, *(layer.unit_weight for layer in rock)]), np.zeros((len(blocks), 3))
    for layer in (np.flatnonzero(steps[1:]) + 1).tolist():
        below = _volumes_below(rock, layer, blocks, threads)
        moment += steps[layer] * (below[:, 1:] - below[:, :1] * blocks.centroid)
    return moment / np.maximum(block_weights(rock, blocks, threads), 1e-300)[:, None]


def ru_forces(rock: Sequence[Rock], blocks: Blocks, threads: int | None) -> Floats:
    """Return ∫ Σ ru × unit weight × thickness dA over each contact, in kN, and its first moments (c, 4).

    Only rock counts as thickness, not openings.
    """
    steps = np.diff([0, *(layer.ru * layer.unit_weight for layer in rock)])
    force = np.zeros((len(blocks.contacts.area), 4))
    for layer in np.flatnonzero(steps).tolist():
        force += steps[layer] * _rock_above(rock, layer, blocks, threads)
    return np.where(force[:, :1] > 0, force, 0)


def layer_tops(rock: Sequence[Rock], first: int, blocks: Blocks) -> list[LinearField]:
    return [
        depth_below(layer.below, f"[[rock]] {number}: the surface below", blocks)
        for number, layer in enumerate(rock[first:], first + 1)
        if layer.below is not None
    ]


def layer_shares(rock: Sequence[Rock], parts: ConvexPolygons, blocks: Blocks) -> Floats:
    """Return the share of each contact's parts that lies in each layer, by area. A part's `source` is its contact."""
    count = len(blocks.contacts.area)
    below = np.zeros((count, len(rock) + 1))
    below[:, 0] = 1
    for layer in range(1, len(rock) if parts.size else 0):
        depth = highest(layer_tops(rock, layer, blocks), parts, blocks)
        under, _ = where_positive(depth.polygons, depth.linear)
        below[:, layer] = sum_by(under.source, areas(under), count)
        below[:, layer] /= np.maximum(sum_by(parts.source, areas(parts), count), 1e-300)
    shares = -np.diff(below)
    return np.where(shares > 1e-6, shares, 0.0)  # or rounding would lend a part some of a far stronger rock


def _volumes_below(rock: Sequence[Rock], layer: int, blocks: Blocks, threads: int | None) -> Floats:
    """Return each block's volume below H, and its first moments (b, 4).

    By the divergence theorem they are −∮ d (1, x, y, z + d / 2) n_z dA, for the depth d = max(0, H − z).
    """

    def columns(depth: LinearParts, count: int) -> Floats:
        moments = first_moments(depth.polygons, depth.linear)
        moments[:, 3] += (np.roll(depth.linear, 1, axis=1) * moments).sum(axis=1) / 2
        return sum_by(depth.parent, moments, count)

    def compute() -> Floats:
        polygons, tops = blocks.polygons, layer_tops(rock, layer, blocks)
        rows = np.flatnonzero(abs(polygons.normal[:, 2]) > 1e-14)
        flux = measure(blocks, rows, lambda chunk: columns(highest(tops, chunk, blocks), chunk.size), threads)
        flux *= polygons.normal[rows, 2:]
        shared = polygons.outer[rows] >= 0
        volume = sum_by(polygons.outer[rows][shared], flux[shared], len(blocks))
        volume -= sum_by(polygons.inner[rows], flux, len(blocks))
        # In a block that lies to one side of H, the moments would be all rounding.
        whole = volume[:, 0] > (1 - 1e-6) * blocks.volume
        volume[:, 0] = np.clip(volume[:, 0], 0, blocks.volume)
        aside = whole | (volume[:, 0] < 1e-6 * blocks.volume)
        volume[aside, 1:] = volume[aside, :1] * blocks.centroid[aside]
        return volume

    return cached(blocks, ("volumes below", [later.below for later in rock[layer:]]), compute)


def _rock_above(rock: Sequence[Rock], layer: int, blocks: Blocks, threads: int | None) -> Floats:
    """Return ∫ t (1, x, y, z) dA over each contact, where t is the thickness of rock above the point and below H.

    A vertical leaves the rock at each upward face g and enters it at each downward one: t = Σ ± max(0, min(g, H) − z).
    """

    def through(sign: int, rows: Ints) -> Floats:
        faces = cached(blocks, ("faces above", sign), lambda: _faces_above(blocks, sign))
        tops = layer_tops(rock, layer, blocks) if layer else []
        return measure(blocks, rows, lambda polygons: _capped(faces, tops, polygons, blocks), threads)

    def compute() -> Floats:
        rows = contact_polygons(blocks)
        return sum_by(blocks.polygons.label[rows], through(1, rows) - through(-1, rows), len(blocks.contacts.area))

    return cached(blocks, ("rock above", [later.below for later in rock[layer:]]), compute)


def _faces_above(blocks: Blocks, sign: int) -> LinearField:
    faces = depth_below_polygons(over_contacts(blocks, sign), "the ground, from which ru is measured,")
    return faces._replace(partial=sign < 0, layered=True)


def _capped(faces: LinearField, tops: list[LinearField], polygons: ConvexPolygons, blocks: Blocks) -> Floats:
    """Return ∫ max(0, min(g, H) − z) (1, x, y, z) dA, summed over the faces g."""
    under_faces = lay(faces, polygons, blocks)
    if not tops:
        return under_faces.moments(polygons.size)
    under_top = highest(tops, under_faces.polygons, blocks)
    parts, kept = where_positive(under_top.polygons, under_top.linear)
    piece = under_top.parent[kept]
    depth = LinearParts(parts, under_faces.parent[piece], under_faces.linear[piece])
    excess = first_moments(parts, depth.linear - under_top.linear[kept])
    return depth.moments(polygons.size) - sum_by(depth.parent, excess, polygons.size)
