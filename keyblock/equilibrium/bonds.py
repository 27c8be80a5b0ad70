"""Rock bridges as bonds: elastic springs that take tension, until the stress at their edge reaches their strength.

While its bridge is whole, a contact has its ordinary springs on the open part alone. Four more, on the principal axes
of the bridge, have just its area and second moments. Once it breaks, the contact is an ordinary one.
"""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.sections import bridges_alone, open_parts_alone, sections_of
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints, ranges
from keyblock.equilibrium.corners import Corners, find_corners
from keyblock.equilibrium.springs import SpringModel
from keyblock.kinematics.problem import BlockSystem, Problem

_TOGETHER = 0.97  # of the greatest stress on a block's bridges: those above it break at once


class Bonds(NamedTuple):
    """All but `corners` have a row for each contact, as in SpringModel, for the time that its bridge is whole."""

    corners: Floats  # those of the ordinary contacts, and then those of the bonded ones
    corner_span: Ints
    material: Ints
    area: Floats
    rock: Ints  # the row of the bridge's strength; -1 for a contact that has none


def find_bonds(blocks: Blocks, problem: Problem, corners: Corners, surface_tolerance: float) -> Bonds | None:
    system, bridges = problem.system, bridges_alone(blocks)
    if bridges is None:
        return None
    places, span = cached(blocks, ("bonds", surface_tolerance), lambda: _place(blocks, bridges, system, corners))
    own = problem.strength[system.material]
    bonded = (span[:, 3] > span[:, 1]) & (own["bridge_cohesion"] + own["bridge_tensile_strength"] > 0)
    joint, rock = (np.where(bonded, row, -1).astype(np.int32) for row in (own["open_row"], system.material))
    return Bonds(places, span, joint, system.area * np.maximum(1 - own["bridge_share"], 1e-9), rock)


def _place(blocks: Blocks, bridges: Blocks, system: BlockSystem, whole: Corners) -> tuple[Floats, Ints]:
    """Return the table of corners, and each contact's span in it.

    A span holds the corners of the contact's open part, the springs of its bridge, and the corners of that.
    """
    sections, share = sections_of(blocks), np.minimum(bridges.contacts.area / blocks.contacts.area, 1)
    opened = find_corners(open_parts_alone(blocks), system.normal, system.area * (1 - share))
    edges = find_corners(bridges, system.normal, system.area * share)
    chosen = np.diff(edges.start)[sections.contact] > 0
    contact = sections.contact[chosen]
    axes = whole.axes[contact, :2]
    spread, principal = np.linalg.eigh(axes @ sections.second_moment[chosen] @ axes.transpose(0, 2, 1))
    arms = (principal * np.sqrt(2 * spread.clip(min=0) / sections.area[chosen, None])[:, None]).transpose(0, 2, 1)
    springs = np.empty((len(contact), 4, 3))
    springs[..., :2] = np.einsum("nij,nj->ni", axes, sections.centroid[chosen] - whole.centre[contact])[:, None]
    springs[..., :2] += np.concatenate([arms, -arms], axis=1)
    springs[..., 2] = (system.area * share)[contact, None] / 4

    sizes = np.column_stack([np.diff(opened.start), 4 * (np.diff(edges.start) > 0), np.diff(edges.start)])
    stop = len(whole.place) + np.cumsum(sizes).reshape(-1, 3)
    places = np.vstack([whole.place, np.empty((sizes.sum(), 3))])
    for column, part in enumerate((_about(opened, whole), springs.reshape(-1, 3), _about(edges, whole))):
        places[ranges(stop[:, column] - sizes[:, column], sizes[:, column])] = part
    return places, np.column_stack([stop[:, 0] - sizes[:, 0], stop[:, 1], stop[:, 0], stop[:, 2]])


def _about(part: Corners, whole: Corners) -> Floats:
    """Return the corners of parts of contacts, measured from the centres of the whole ones."""
    shift = np.einsum("nij,nj->ni", whole.axes, part.centre - whole.centre) * [1, 1, 0]
    return part.place + np.repeat(shift, np.diff(part.start), axis=0)


def with_bonds(plain: SpringModel, bonds: Bonds, contact: Ints, whole: Flags) -> SpringModel:
    """Return the model in which the links marked `whole` have their bridges. `contact` is that of each link."""
    material = plain.material.copy()
    material[: len(contact)][whole] = bonds.material[contact[whole]]
    return plain._replace(
        material=material,
        corner_span=np.where(whole[:, None], bonds.corner_span[contact], plain.corner_span),
        corners=bonds.corners,
        area=np.where(whole, bonds.area[contact], plain.area),
        bond_strength=np.where(whole, bonds.rock[contact], np.int32(-1)),
    )


def first_to_break(model: SpringModel, overstress: Floats, limit: float) -> Flags:
    """Return which contacts have bridges that are past the limit, and the most stressed of both their blocks."""
    ends, greatest = np.stack([model.first, model.second])[:, : len(overstress)], np.zeros(len(model.centroid))
    np.maximum.at(greatest, ends.ravel(), np.tile(overstress, 2))
    greatest[-1] = 0  # the rock that holds still
    return (overstress > limit) & (overstress >= _TOGETHER * greatest[ends].max(axis=0))
