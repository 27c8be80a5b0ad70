"""All that equilibrium needs of a model, and the loads and springs of any set of its blocks."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import other_block, rows_by_block
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.equilibrium.bonds import find_bonds
from keyblock.equilibrium.corners import find_corners
from keyblock.equilibrium.springs import ALONG, FIRST_ARM, NORMAL, SECOND_ARM, STIFFNESS, TIE_COLUMNS, SpringModel
from keyblock.equilibrium.ties import Ties, ties_of
from keyblock.geometry.polygons import sum_by
from keyblock.geometry.vector_arrays import cross, norm
from keyblock.kinematics.problem import Problem, RockState, water_forces
from keyblock.loads.filling import filled_wrenches
from keyblock.loads.moments import load_points
from keyblock.model.model import Model

SHEAR_STIFFNESS = 0.5  # as a share of the normal stiffness
_TIE_STIFFNESS = 0.25  # of all ties on a block together, as a share of that of its contacts
_LEAST_TOLERANCE = 2e-3  # cohesion must come in gradually, or a contact would open and close for ever


class LinkSources(NamedTuple):
    """What the links of a SpringModel stand for."""

    contact: Ints
    ties: Ties | None


class FaceWater(NamedTuple):
    """A row for each contact of each of some blocks."""

    owner: Ints  # position among the blocks
    other: Ints  # the block beyond
    in_joint: Floats  # (n, 6): the wrench of the water while that block is in place
    in_pond: Floats  # and once it has left


def _stiffness_of(area: Floats) -> Floats:
    """Return the factor on each contact's stiffness.

    A contact far smaller than most is as stiff as a larger one, or a block on it would take long to settle.
    """
    ascending = np.sort(np.append(area, 0))
    total = np.cumsum(ascending)
    least = min(0.003 * ascending[np.searchsorted(total, total[-1] / 2)], 0.05)
    return np.maximum(least / np.where(area > 0, area, np.inf), 1)


class JointedRock:
    """Only read once it is made, so threads can share it."""

    def __init__(self, model: Model, blocks: Blocks, problem: Problem, threads: int | None = None) -> None:
        self.blocks, self.problem, system = blocks, problem, problem.system
        key = ("corners", model.analysis.surface_tolerance)
        self.corners = cached(blocks, key, lambda: find_corners(blocks, system.normal, system.area))
        self.bonds = find_bonds(blocks, problem, self.corners, model.analysis.surface_tolerance)
        self.points = load_points(model, blocks, threads)
        self.bears = np.diff(self.corners.start) > 0
        self.area = sum_by(self._ends, np.tile(system.area * self.bears, 2), len(blocks))
        self.radius = self._radii()
        self._light_force = max(problem.tolerance, _LEAST_TOLERANCE) * self._lighter_loads()
        self._stiffness = _stiffness_of(system.area * self.bears)
        self._crushing = np.where(system.small, system.crushing if len(system.crushing) else np.inf, np.inf)
        self.has_ties = bool(len(self.points.bolt) or len(self.points.support.block))

    @cached_property
    def _ends(self) -> Ints:
        return np.append(self.problem.system.first, self.problem.system.second)

    def _radii(self) -> Floats:
        """Return the root mean square distance of each block's springs from its centroid, at least half its size."""
        start, place, system = self.corners.start, self.corners.place, self.problem.system
        contact = np.repeat(np.arange(len(system.area)), np.diff(start))
        spread = sum_by(contact, place[:, 2] * (place[:, 0] ** 2 + place[:, 1] ** 2), len(system.area))
        arm = np.tile(self.corners.centre, (2, 1)) - self.blocks.centroid[self._ends]
        moment = np.tile(spread, 2) + np.tile(system.area * self.bears, 2) * norm(arm) ** 2
        mean = sum_by(self._ends, moment, len(self.area)) / np.maximum(self.area, 1e-300)
        return np.maximum(np.sqrt(mean), np.maximum(0.5 * np.cbrt(self.blocks.volume), self.blocks.tolerance))

    def _lighter_loads(self) -> Floats:
        """Return the weight of each contact's lighter loose block, shared by area over its face on the joint."""
        system, joint = self.problem.system, self.blocks.contacts.joint.astype(np.int64) + 1
        face = np.unique(self._ends * (joint.max(initial=0) + 1) + np.tile(joint, 2), return_inverse=True)[1]
        area = np.maximum(np.tile(system.area, 2), 1e-300)
        weight = np.where(self.blocks.fixed, np.inf, np.maximum(self.problem.loading.weight, 1e-30))[self._ends]
        lighter: Floats = (weight * area / np.bincount(face, area)[face]).reshape(2, -1).min(axis=0)
        return lighter

    def inertial_load(self, blocks: Ints, acceleration: Floats) -> Floats:
        """Return the wrench (n, 6) of each block's weight, if gravity were this vector, in g."""
        force = self.problem.loading.weight[blocks, None] * acceleration
        return np.hstack([force, cross(self.points.weight_arm[blocks], force)])

    def steady_load(self, blocks: Ints) -> Floats:
        """Return the wrench on each block of its weight, and of all that acts on the original free faces."""
        load: Floats = self.points.steady[blocks]
        return load

    def face_water(self, blocks: Ints, state: RockState, iteration: int) -> FaceWater | None:
        """Return the wrenches of the water on each contact of these blocks, or None in dry rock."""
        system, forces, points = self.problem.system, self.problem.loading.forces, self.points
        if forces is None or not points.is_wet:
            return None
        slots, start = expand(system.start, blocks)
        owner, contact = np.repeat(np.arange(len(blocks)), np.diff(start)), system.rows[slots]
        block = blocks[owner]
        inward = system.normal[contact] * np.where(system.second[contact] == block, 1.0, -1.0)[:, None]

        def wrench(size: Floats, centre: Floats) -> Floats:
            force = size[:, None] * inward
            return np.hstack([force, cross(centre - self.blocks.centroid[block], force)])

        present = water_forces(self.problem, state, contact, np.full(len(contact), iteration))
        in_joint = wrench(present, points.water_centre[contact])
        if len(forces.filling.start):
            in_joint += wrench(*filled_wrenches(forces.filling, self.blocks, block, contact))
        in_pond = wrench(forces.pond[contact], points.pond_centre[contact])
        return FaceWater(owner, other_block(system, contact, block), in_joint, in_pond)

    def ties(self, blocks: Ints, gone: Flags) -> Ties | None:
        forces = self.problem.loading.forces
        if forces is None or not self.has_ties:
            return None
        return ties_of(blocks, gone, self.problem.system, forces.bolts, self.points)

    def springs(self, blocks: Ints, gone: Flags) -> tuple[SpringModel, LinkSources]:
        """Return the spring model of these blocks, which ascend, and the sources of its links.

        All other rock that has not gone holds still.
        """
        system, corners, count = self.problem.system, self.corners, len(blocks)
        contact = np.unique(system.rows[expand(system.start, blocks)[0]])
        contact = contact[self.bears[contact] & ~gone[system.first[contact]] & ~gone[system.second[contact]]]
        ends = np.stack([system.first[contact], system.second[contact]])
        axes, centre, material = corners.axes[contact], corners.centre[contact], system.material[contact]
        ties, numbers = self.ties(blocks, gone), np.empty((0, TIE_COLUMNS))
        if ties:
            ends, centre = np.hstack([ends, [ties.anchor, ties.held]]), np.vstack([centre, ties.point])
            axes, numbers = np.vstack([axes, self._tie_axes(ties)]), ties.numbers
            material = np.append(material, np.append(system.material, np.int32(-1))[ties.contact])
        place = np.searchsorted(blocks, ends).astype(np.int64)
        place[blocks[place.clip(max=count - 1)] != ends] = count
        frame = np.empty((len(centre), 5, 3))
        frame[:, :3] = axes
        frame[:, FIRST_ARM], frame[:, SECOND_ARM] = centre - self.blocks.centroid[ends]
        if ties:
            tied = place[:, len(contact) :]
            each = np.maximum(self.area[blocks], self.radius[blocks] ** 2) / np.bincount(tied.ravel(), None, count + 1)[
                :count
            ].clip(min=1)
            numbers[:, STIFFNESS] = _TIE_STIFFNESS * np.append(each, each.max())[tied].min(axis=0)
        model = SpringModel(
            *rows_by_block(place[0].astype(np.int32), place[1].astype(np.int32), count + 1),
            self.blocks.centroid[np.append(blocks, 0)],
            self.radius[blocks],
            place[0],
            place[1],
            frame,
            material,
            corners.start[np.column_stack([contact, *[contact + 1] * 3])],
            corners.place,
            system.area[contact],
            self._stiffness[contact],
            self._crushing[contact],
            self._light_force[contact],
            numbers,
            self.problem.strength,
            SHEAR_STIFFNESS,
            np.full(len(contact), -1, np.int32),
        )
        return model, LinkSources(contact, ties)

    def _tie_axes(self, ties: Ties) -> Floats:
        system, axes, on_joint = self.problem.system, np.zeros((len(ties.held), 3, 3)), ties.contact >= 0
        contact = ties.contact[on_joint]
        inward = np.where(system.second[contact] == ties.held[on_joint], 1.0, -1.0)
        axes[:, ALONG], axes[on_joint, NORMAL] = ties.direction, inward[:, None] * system.normal[contact]
        return axes
