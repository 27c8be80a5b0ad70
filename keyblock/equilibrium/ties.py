"""Bolts, shotcrete and passive pressure as ties, which pull on the rock at both of their ends."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import other_block
from keyblock.core.arrays import Flags, Floats, Ints, expand, ranges
from keyblock.equilibrium.springs import BOND, CAPACITY, GOES_SLACK, IS_ACTIVE, IS_COSINE, SHEAR_CAPACITY, TIE_COLUMNS
from keyblock.kinematics.bolt_capacity import IDLE, joint_capacities
from keyblock.kinematics.problem import BlockSystem
from keyblock.loads.bolts import BLOCK, CONTACT, COSINE, FIRST, PATH, STOP, Bolts
from keyblock.loads.moments import LoadPoints

JOINT, BOLT, SHOTCRETE, PRESSURE = range(4)
LINK_NAMES = ("joint", "bolt", "shotcrete", "pressure")


class Ties(NamedTuple):
    """Which rows there are depends on the blocks alone. A tie that has lost its hold has no capacity."""

    kind: Ints
    bolt: Ints  # -1 for other kinds
    held: Ints  # the block that the tie pulls along its direction
    anchor: Ints  # the block that takes the reaction; -1 for none
    contact: Ints  # whose friction the tie adds to; -1 for none
    point: Floats
    direction: Floats
    numbers: Floats  # as SpringModel.ties, without the stiffness


def ties_of(blocks: Ints, gone: Flags, system: BlockSystem, bolts: Bolts, points: LoadPoints) -> Ties:
    parts = [_linings(blocks, gone, system, points)]
    if len(bolts.start):
        parts.append(_bolts(blocks, gone, bolts, points))
    return Ties(*map(np.concatenate, zip(*parts, strict=True)))


def _linings(blocks: Ints, gone: Flags, system: BlockSystem, points: LoadPoints) -> Ties:
    support = points.support
    rows, _ = expand(support.start, blocks)
    held, contact, force = support.block[rows], support.contact[rows], support.force[rows]
    anchor, size = np.full(len(rows), -1), np.linalg.norm(force, axis=1)
    traced = contact >= 0
    anchor[traced] = other_block(system, contact[traced], held[traced])
    contact[~traced] = _most_pressed(held[~traced], force[~traced], system)
    numbers = np.zeros((len(rows), TIE_COLUMNS))
    numbers[:, CAPACITY], numbers[:, SHEAR_CAPACITY], numbers[:, BOND] = size * ~(traced & gone[anchor]), -1, np.inf
    direction = force / np.maximum(size, 1e-300)[:, None]
    kind = np.where(traced, SHOTCRETE, PRESSURE)
    return Ties(kind, np.full(len(rows), -1), held, anchor, contact, support.point[rows], direction, numbers)


def _most_pressed(block: Ints, force: Floats, system: BlockSystem) -> Ints:
    """Return the contact of each block that faces its force most squarely, for its area."""
    slots, start = expand(system.start, block)
    owner, contact = np.repeat(np.arange(len(block)), np.diff(start)), system.rows[slots]
    facing = (system.normal[contact] * force[owner]).sum(axis=1) * np.where(
        system.first[contact] == block[owner], 1, -1
    )
    order = np.lexsort((facing * system.area[contact] * system.bearing[contact], owner))
    chosen = np.full(len(block), -1)
    chosen[owner[order]] = contact[order]
    return chosen


def _bolts(blocks: Ints, gone: Flags, bolts: Bolts, points: LoadPoints) -> Ties:
    """Return a tie wherever a bolt passes from one block to the next. A bolt is broken wherever a block has left it."""
    listed = bolts.stretches[bolts.rows[expand(bolts.start, blocks)[0]]]
    first, index = np.unique(listed[:, FIRST], return_index=True)
    rows = ranges(first, listed[index, STOP] - first)
    stretches = bolts.stretches[rows]
    paths, is_end = bolts.paths[stretches[:, PATH]], rows + 1 == stretches[:, STOP]
    capacity = joint_capacities(bolts, rows, gone)
    whole, sheared = capacity.limit != IDLE, ~np.isnan(capacity.shear) & (stretches[:, CONTACT] >= 0)
    numbers = np.zeros((len(rows), TIE_COLUMNS))
    numbers[:, CAPACITY], numbers[:, SHEAR_CAPACITY] = capacity.tension, np.where(sheared, capacity.shear, -1)
    numbers[:, BOND] = np.where(whole & np.roll(whole, -1), np.roll(bolts.bond[rows], -1), np.inf)
    numbers[:, IS_ACTIVE], numbers[:, GOES_SLACK] = capacity.active, ~capacity.active
    numbers[:, IS_COSINE] = paths[:, COSINE]
    ends = stretches[:, BLOCK], np.roll(stretches[:, BLOCK], -1), stretches[:, CONTACT]
    kind, bolt = np.full(len(rows), BOLT), points.bolt[rows]
    return Ties(*(column[~is_end] for column in (kind, bolt, *ends, points.crossing[rows], paths[:, :3], numbers)))
