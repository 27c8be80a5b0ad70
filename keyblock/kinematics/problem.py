"""The blocks, their contacts, loads and strength as kernels take them, and the faces of any set of blocks."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import block_beyond
from keyblock.blocks.blocks import AIR, Blocks, free_polygons, loose_only
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vectors import Vector, row_of, scaled, set_row
from keyblock.jit import int64, lean_kernel
from keyblock.joints.sources import joints_of
from keyblock.joints.strength import Strengths, strength_table
from keyblock.kinematics.bridges import with_bridges
from keyblock.kinematics.crushing import crushing_stresses, small_contacts
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.facets import flattened_contacts
from keyblock.kinematics.pyramid import ROUNDING
from keyblock.loads.design_values import with_design_loads
from keyblock.loads.drawdown import DrawdownMemory, drawn_down, new_memory
from keyblock.loads.loading import Forces, Loading, prepare_loading
from keyblock.model.model import Model


class BlockSystem(NamedTuple):
    """Block b has the contacts rows[start[b]:start[b + 1]]. The arrays from `first` to `small` have a
    row for each contact.
    """

    fixed: Flags
    exposed: Flags  # has, from the start, a face on which no rock bears
    start: Ints
    rows: Ints
    first: Ints
    second: Ints
    normal: Floats
    area: Floats
    bearing: Flags
    material: Ints  # row of the strength table
    crushing: Floats  # kPa: the most that it can bear; empty if the rock has no strength
    small: Flags  # a mere lip or corner: only these are crushed in equilibrium and in the search for groups
    free_start: Ints  # a loose block has the original free faces free_areas[free_start[b]:free_start[b + 1]]
    free_areas: Floats  # (n, 3): area times outward normal


class RockState(NamedTuple):
    """Which rock is in place. Each thread needs its own."""

    failure_iteration: Ints  # int32: the iteration in which a block failed; 0 while it stays
    in_body: Flags  # true for the members of the body while it is evaluated
    water: DrawdownMemory


def block_system(model: Model, blocks: Blocks) -> BlockSystem:
    contacts = blocks.contacts
    material = np.append(joints_of(model).properties, np.int32(0))[contacts.joint]  # a seam's joint is -1
    exposed = np.zeros(len(blocks), np.bool_)
    exposed[blocks.polygons.inner[blocks.polygons.outer == AIR]] = True
    exposed[contacts.first[~contacts.bearing]] = exposed[contacts.second[~contacts.bearing]] = True
    return BlockSystem(
        blocks.fixed,
        exposed,
        *blocks.contacts_of,
        contacts.first,
        contacts.second,
        *flattened_contacts(joints_of(model), blocks, model.analysis.surface_tolerance),
        contacts.bearing,
        material,
        crushing_stresses(with_design_loads(model).rock, blocks),
        cached(blocks, "small contacts", lambda: small_contacts(blocks)),
        *cached(blocks, "free areas", lambda: _free_areas(blocks)),
    )


def _free_areas(blocks: Blocks) -> tuple[Ints, Floats]:
    polygons, rows = blocks.polygons, loose_only(blocks, free_polygons(blocks))
    rows = rows[np.argsort(polygons.inner[rows], kind="stable")]
    start = np.searchsorted(polygons.inner[rows], np.arange(len(blocks) + 1))
    return start, polygons.area[rows, None] * polygons.normal[rows]


@lean_kernel
def in_place(failure_iteration: Ints, block: int, iteration: int) -> bool:
    """Return whether a block is there during an iteration. Those that fail in it still are, so any can be replayed."""
    return failure_iteration[block] == 0 or failure_iteration[block] >= iteration


@lean_kernel
def inward(system: BlockSystem, contact: int, block: int) -> Vector:
    """Return a contact's normal, pointing into one of its blocks."""
    return scaled(row_of(system.normal, contact), 1.0 if system.second[contact] == block else -1.0)


@lean_kernel
def gather_faces(system: BlockSystem, state: RockState, members: Ints, iteration: int, faces: Faces) -> int:
    """Fill in the bearing contacts between the body marked in `state` and other rock in place. Return their number."""
    count = 0
    for index in range(len(members)):
        block = members[index]
        for slot in range(system.start[block], system.start[block + 1]):
            contact = system.rows[slot]
            other = block_beyond(system, contact, block)
            if (
                system.bearing[contact]
                and not state.in_body[other]
                and in_place(state.failure_iteration, other, iteration)
            ):
                set_row(faces.normal, count, inward(system, contact, block))
                faces.area[count] = system.area[contact]
                faces.material[count] = system.material[contact]
                faces.contact[count] = contact
                count += 1
    return count


class Problem(NamedTuple):
    """Never written to, so threads can share it. `_replace` gives the same blocks another strength or loading."""

    system: BlockSystem
    loading: Loading
    strength: Strengths
    design: float  # factor of safety
    tolerance: float  # the sine of the angle tolerance, and at least ROUNDING
    load_follows_motion: bool  # so that the load on a group is not the sum of those on its blocks
    open_faces_hold: bool = True  # as far as the angle tolerance lets them; false only to find the rock at risk


def build_problem(model: Model, blocks: Blocks, threads: int | None = None) -> Problem:
    model, system = with_design_loads(model), block_system(model, blocks)
    of_joints = strength_table(model.properties.values(), model.partial_factors)
    strength, material = with_bridges(model.rock, blocks, of_joints, system.material)
    return Problem(
        system._replace(material=material),
        prepare_loading(model, blocks, threads),
        strength,
        float(model.analysis.design_factor_of_safety),
        max(math.sin(math.radians(model.analysis.angle_tolerance)), ROUNDING),
        model.seismic is not None and model.seismic.direction is not None,
    )


def new_state(problem: Problem, failure_iteration: Ints | None = None) -> RockState:
    """Return a state with all rock in place, or with the given failures. The state shares that array."""
    count, forces = len(problem.system.fixed), problem.loading.forces
    if failure_iteration is None:
        failure_iteration = np.zeros(count, np.int32)
    water = new_memory(forces.drawdown if forces else None, failure_iteration)
    return RockState(failure_iteration, np.zeros(count, np.bool_), water)


def for_another_thread(state: RockState) -> RockState:
    """Return a state for another thread. It shares the record of what has failed, and so follows the given state."""
    water = state.water
    own = water._replace(force=np.empty_like(water.force), since=np.zeros_like(water.since), points=water.points.copy())
    return RockState(state.failure_iteration, np.zeros_like(state.in_body), own)


@lean_kernel
def water_on(forces: Forces, state: RockState, contact: int, iteration: int) -> float:
    """Return the water force (kN) in a contact whose blocks are both in place, but for that of `percent_filled`."""
    force = drawn_down(forces.drawdown, state.water, iteration, contact, forces.water)
    return max(force, min(forces.pond[contact], forces.water[contact]))


def water_forces(problem: Problem, state: RockState, contact: Ints, iteration: Ints) -> Floats:
    """Return `water_on` for many contacts, each in its own iteration."""
    forces = problem.loading.forces
    if forces is None:
        return np.zeros(len(contact))
    water = forces.water[contact]
    if drains(problem):
        _water_on_each(forces, state, contact, iteration.astype(np.int64), water)
    return water


def drains(problem: Problem) -> bool:
    """Return whether water can fall as rock leaves."""
    return problem.loading.forces is not None and len(problem.loading.forces.drawdown.drains) > 0


@lean_kernel
def _water_on_each(forces: Forces, state: RockState, contact: Ints, iteration: Ints, water: Floats) -> None:
    for row in range(len(contact)):
        water[row] = water_on(forces, state, int64(contact[row]), iteration[row])
