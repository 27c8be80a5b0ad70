"""Water pressure, integrated exactly over contacts and free faces.

The integrals here have four columns: ∫ p (1, x, y, z) dA, which is the force and its first moments.
"""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons, free_polygons, loose_only
from keyblock.blocks.bridges.sections import bridges_alone
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.clipping import where_positive
from keyblock.geometry.first_moments import area_moments, centres, first_moments
from keyblock.geometry.polygons import ConvexPolygons, sum_by
from keyblock.geometry.vector_arrays import cross
from keyblock.joints.sources import joints_of
from keyblock.loads.free_surface import depth_below_ground
from keyblock.loads.layers import ru_forces
from keyblock.loads.linear_fields import LinearField, LinearParts, depth_below, grid_field, lay
from keyblock.loads.site import measure
from keyblock.model.mesh import Mesh
from keyblock.model.model import Model
from keyblock.model.water import Water


class Pond(NamedTuple):
    on_block: Floats  # (b, 3): the force on each loose block's original free faces
    on_contact: Floats  # (c,): the force on each contact once it is a free face
    block_moment: Floats  # (b, 3): about the centroid
    contact_moment: Floats  # (c, 3): the first moments


class JointWater(NamedTuple):
    """For each contact."""

    force: Floats  # kN, that pushes its two sides apart
    drains: Flags  # its water comes from a head, which falls as rock leaves
    filled: Flags | None  # it is filled to a share of the body's height
    centre: Floats  # (c, 3): of pressure


def pond_field(water: Water, blocks: Blocks) -> LinearField | None:
    if water.pond is None:
        return None
    return depth_below(water.pond, "[water]: the pond's surface", blocks)._replace(partial=True)


def pond_forces(water: Water, blocks: Blocks, threads: int | None) -> Pond | None:
    pond = pond_field(water, blocks)
    if pond is None:
        return None

    def depths(rows: Ints) -> Floats:
        return measure(blocks, rows, lambda polygons: lay(pond, polygons, blocks).moments(polygons.size), threads)

    def compute() -> Pond:
        polygons, free, shared = blocks.polygons, loose_only(blocks, free_polygons(blocks)), contact_polygons(blocks)
        block, on_faces, inward = polygons.inner[free], depths(free), -polygons.normal[free]
        moment = cross(on_faces[:, 1:] - on_faces[:, :1] * blocks.centroid[block], inward)
        on_contacts = sum_by(polygons.label[shared], depths(shared), len(blocks.contacts.area))
        on_blocks = sum_by(block, on_faces[:, :1] * inward, len(blocks))
        return Pond(on_blocks, on_contacts[:, 0].copy(), sum_by(block, moment, len(blocks)), on_contacts[:, 1:])

    return Pond(*(water.unit_weight * part for part in cached(blocks, ("pond", water.pond), compute)))


def joint_water(model: Model, blocks: Blocks, threads: int | None) -> JointWater:
    """Return the water forces on the contacts. Water acts only in the open part of a contact."""
    whole, bridges = _over_whole_contacts(model, blocks, threads), bridges_alone(blocks)
    if bridges is None:
        return whole
    kept_out = _over_whole_contacts(model, bridges, threads)
    force = np.where(kept_out.force < (1 - 1e-9) * whole.force, whole.force - kept_out.force, 0)
    lever = np.divide(kept_out.force, force, out=np.zeros(len(force)), where=force > 0)
    return whole._replace(force=force, centre=whole.centre + lever[:, None] * (whole.centre - kept_out.centre))


def _over_whole_contacts(model: Model, blocks: Blocks, threads: int | None) -> JointWater:
    water, joints, contacts = model.water or Water(), joints_of(model), blocks.contacts
    # A seam's joint is -1, which picks the entry appended here.
    properties = np.append(joints.properties, -1)[contacts.joint]
    shared = np.array([*(own.water_pressure for own in model.properties.values()), None], dtype=float)[properties]
    uniform = np.append(joints.water_pressure, np.nan)[contacts.joint]
    uniform = np.where(np.isnan(uniform), shared, uniform)
    force, rest = np.zeros((len(uniform), 4)), np.isnan(uniform)
    if (uniform > 0).any():
        centroid = np.column_stack([np.ones(len(rest)), _contact_centroids(blocks, threads)])
        force += (np.nan_to_num(uniform) * contacts.area)[:, None] * centroid
    for number, own in enumerate(water.piezometric, 1):
        chosen = rest & np.isin(properties, [list(model.properties).index(name) for name in own.properties])
        name = f"[[water.piezometric]] {number}: the surface"
        force += water.unit_weight * _heads(own.surface, own.hu, name, chosen, water, blocks, threads)
        rest &= ~chosen
    general = np.zeros_like(force)
    if water.phreatic is not None:
        name = "[water]: the phreatic surface"
        general = water.unit_weight * _heads(water.phreatic, water.hu, name, rest, water, blocks, threads)
    elif water.grid is not None:
        scale = 1 if water.grid.quantity == "pore-pressure" else water.unit_weight
        general = scale * _over_contacts(grid_field(water.grid, blocks), None, rest, blocks, threads)
    elif water.percent_filled is not None:
        pond = pond_forces(water, blocks, threads)  # the head is never below the pond's
        drains = np.isnan(uniform) & (force[:, 0] > 0)
        force += rest[:, None] * np.column_stack([pond.on_contact, pond.contact_moment]) if pond else 0
        return JointWater(force[:, 0].copy(), drains, rest, centres(force))
    if any(layer.ru for layer in model.rock):
        by_ru = rest[:, None] * ru_forces(model.rock, blocks, threads)
        general = np.where(by_ru[:, :1] > general[:, :1], by_ru, general)
    force += general
    return JointWater(force[:, 0].copy(), np.isnan(uniform) & (force[:, 0] > 0), None, centres(force))


def _contact_centroids(blocks: Blocks, threads: int | None) -> Floats:
    def compute() -> Floats:
        rows, count = contact_polygons(blocks), len(blocks.contacts.area)
        return centres(sum_by(blocks.polygons.label[rows], measure(blocks, rows, area_moments, threads), count))

    return cached(blocks, "contact centroids", compute)


def _heads(
    surface: float | Mesh | str, hu: float, name: str, chosen: Flags, water: Water, blocks: Blocks, threads: int | None
) -> Floats:
    def compute() -> Floats:
        depth = depth_below_ground(blocks) if isinstance(surface, str) else depth_below(surface, name, blocks)
        head = depth._replace(linear=hu * depth.linear)
        return _over_contacts(head, pond_field(water, blocks), chosen, blocks, threads)

    return cached(blocks, ("heads", surface, hu, water.pond, chosen), compute)


def _over_contacts(
    head: LinearField, pond: LinearField | None, chosen: Flags, blocks: Blocks, threads: int | None
) -> Floats:
    def work(polygons: ConvexPolygons) -> Floats:
        return _higher_of(lay(head, polygons, blocks), pond, polygons.size, blocks)

    rows, label = contact_polygons(blocks), blocks.polygons.label
    rows = rows[chosen[label[rows]]]
    return sum_by(label[rows], measure(blocks, rows, work, threads), len(chosen))


def _higher_of(head: LinearParts, pond: LinearField | None, count: int, blocks: Blocks) -> Floats:
    """Return ∫ max(0, a, b) dA and its first moments, for the head a and the pond's depth b.

    The pond may cover only a part. With f₊ for max(0, f), the pond adds (b − a)₊ − (−a)₊ where b ≥ 0, and nothing
    elsewhere.
    """
    total = head.moments(count)
    if pond is None:
        return total
    under_pond = lay(pond, head.polygons, blocks)
    parts, kept = where_positive(under_pond.polygons, under_pond.linear)
    piece = under_pond.parent[kept]
    own = head.linear[piece]
    added = first_moments(parts, under_pond.linear[kept] - own) - first_moments(parts, -own)
    added = sum_by(head.parent[piece], added, count)
    return total + np.where(added[:, :1] > 0, added, 0)
