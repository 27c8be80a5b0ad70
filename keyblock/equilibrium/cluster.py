"""A set of loose blocks that bear on one another, solved again and again as its strength or its loads change."""

import copy
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.equilibrium.bonds import first_to_break, with_bonds
from keyblock.equilibrium.jointed_rock import FaceWater, JointedRock
from keyblock.equilibrium.relaxation import (
    BREAKS,
    DRIFTS,
    FAR_PAST,
    MOVES,
    STANDS,
    UNDECIDED,
    Controls,
    new_workspace,
    relax,
)
from keyblock.equilibrium.runaway import find_runaway
from keyblock.equilibrium.springs import BONDED, NORMAL, STIFFNESS, SpringState, unstressed
from keyblock.geometry.polygons import sum_by

TOLERANCE = 1e-3  # of a block's unbalanced force, as a share of its load
LOOSEST_TOLERANCE = 0.0175  # as much as turning the load by one degree would change
_FEW, _MANY = 20, 2000  # blocks, which are cheap to balance more closely, or dear to balance so closely
_RUNAWAY = 200.0  # displacement over the strain of the springs
_MARGINAL = 0.1  # the unresisted share of the load that the allowance for measured geometry might explain
_BEARING = 0.05  # of the greatest force on a mechanism's contacts
_STEPS = 1200  # of one attempt
_MOST_WORK = 40_000_000  # of one solution: about three seconds
_MOST_TO_SETTLE = 300_000_000


class Loadcase(NamedTuple):
    reduction: float  # all strength is divided by this
    earthquake: Floats  # (3,), in g


class Settled(NamedTuple):
    """Flags for the blocks of a cluster."""

    moving: Flags
    undecided: Flags


class Cluster:
    def __init__(self, rock: JointedRock, blocks: Ints, gone: Flags, water: FaceWater | None) -> None:
        """Set up the springs of `blocks`, which ascend. `gone` marks the rock that has left, and is not changed."""
        self.rock, self.blocks, self._gone, self._water = rock, blocks, gone, water
        self.model, self.links = rock.springs(blocks, gone)
        self._plain, contact = self.model, self.links.contact
        self._bridged = np.zeros(len(contact), np.bool_) if rock.bonds is None else rock.bonds.rock[contact] >= 0
        self.snapped = contact[:0]  # the contacts whose bridges broke to let blocks move
        self._set_bonds(self._bridged)
        self._allowance = rock.problem.tolerance
        self.state, self._space = unstressed(self.model, self._allowance), new_workspace(self.model)
        self.free = np.arange(len(blocks) + 1) < len(blocks)
        self.motion = np.zeros((len(blocks), 6))  # of each block, when it last ran away
        self.pressed = np.zeros((len(blocks), 3))  # and the normal of the contact that then pressed it most, or zero
        self.work = 0
        self._resumes = False  # a solution goes on from the last one, and keeps the strengths that it had reached
        self._steady = self._steady_load()
        weight = rock.problem.loading.weight[blocks]
        self._least_load = min(0.01 * float(weight.sum()) / len(weight), 0.03) + 1e-30

    def copy(self) -> "Cluster":
        twin = copy.copy(self)
        twin.model, twin._space = self.model._replace(ties=self.model.ties.copy()), new_workspace(self.model)
        twin.state = SpringState._make(array.copy() for array in self.state)
        twin.free, twin.motion, twin.pressed = self.free.copy(), self.motion.copy(), self.pressed.copy()
        return twin

    def _steady_load(self) -> Floats:
        load = np.zeros((len(self.free), 6))
        load[:-1] = self.rock.steady_load(self.blocks)
        if water := self._water:
            wrench = np.where(self._gone[water.other, None], water.in_pond, water.in_joint)
            load += sum_by(water.owner, wrench, len(load))
        return load

    def load(self, case: Loadcase) -> Floats:
        if not case.earthquake.any():
            return self._steady
        load = self._steady.copy()
        load[:-1] += self.rock.inertial_load(self.blocks, case.earthquake)
        return load

    @property
    def residual(self) -> Floats:
        """Each block's unbalanced force and moment in the last solution, as a share of its load."""
        return self._space.residual[:-1]

    def remove(self, leaving: Flags) -> None:
        self.state.present[:-1] &= ~leaving
        self.free[:-1] &= ~leaving
        if self._water or self.links.ties:
            self._gone = self._gone.copy()
            self._gone[self.blocks[leaving]] = True
            self._steady = self._steady_load()
            if ties := self.rock.ties(self.blocks, self._gone):
                self.model.ties[:, :STIFFNESS] = ties.numbers[:, :STIFFNESS]

    def settle(self, case: Loadcase) -> Settled:
        """Solve for all that moves, and return which blocks do and which are undecided.

        Each mechanism is held once it is found, so that what it would release stays.
        """
        free, displacement = self.free.copy(), self.state.displacement
        moving, undecided = np.zeros((2, len(self.blocks)), np.bool_)
        most_work, is_large = self.work + _MOST_TO_SETTLE, len(self.blocks) > _MANY
        while self.free.any():
            if self.work > most_work:
                undecided |= self.free[:-1]
                break
            start = displacement.copy()
            verdict, found = self.solve(case)
            self._resumes = is_large
            if verdict == STANDS:
                break
            if verdict == MOVES:
                moving |= found
                displacement[:-1][found] = start[:-1][found]
            else:
                found = self.free[:-1].copy() if undecided.any() else found
                undecided |= self.with_neighbours(found)
                if is_large:  # somewhere in so many blocks, some always tremble
                    break
            self.free[:-1] &= ~found
        self.free, self._resumes = free, False
        return Settled(moving, undecided & ~moving)

    def _set_bonds(self, whole: Flags) -> None:
        if self.rock.bonds:
            self.model = with_bonds(
                self._plain._replace(ties=self.model.ties), self.rock.bonds, self.links.contact, whole
            )

    def solve(self, case: Loadcase, tolerance: float = 0.0, thorough: bool = True) -> tuple[int, Flags]:
        """Solve, and return the verdict and the blocks that run away or, if it is undecided, are out of balance.

        A search that is not `thorough` gives up sooner, and then takes a block that has gone some way as moving.
        Rock bridges break one after another. They stay broken unless something moves, after which callers go back.
        """
        whole = before = self.model.bond_strength >= 0
        while True:
            self.state.overstress[:] = 0
            verdict, found = self._solve(case, tolerance, thorough)
            if verdict == MOVES or not whole.any():
                break
            breaking = first_to_break(self.model, self.state.overstress, FAR_PAST if verdict == BREAKS else 1.0)
            if not breaking.any():
                break
            whole = whole & ~breaking
            self._set_bonds(whole)
        if verdict == MOVES and self._bridged.any():
            snapped = self._bridged & ~whole & self._touching(np.append(found, False))[: len(whole)]
            self.snapped = np.union1d(self.snapped, self.links.contact[snapped])
            self._set_bonds(before)
        return verdict, found

    def _solve(self, case: Loadcase, tolerance: float, thorough: bool) -> tuple[int, Flags]:
        state, space, load = self.state, self._space, self.load(case)
        count = len(self.blocks)
        tolerance = tolerance or TOLERANCE * (0.2 if count <= _FEW else 1 if count <= _MANY else 5)
        space.origin[:] = state.displacement
        ratio = _RUNAWAY if tolerance <= 5 * TOLERANCE else 0.4 * _RUNAWAY
        controls = Controls(case.reduction, ratio, tolerance, False, self._least_load, _STEPS, 0)
        verdict, excess = self._relax(load, controls, thorough)
        if verdict == MOVES and excess < _MARGINAL and tolerance <= TOLERANCE and (bearing := self._bearing()).any():
            # The allowance lets a wedge sink into its groove, which costs it a little friction. Faces that are still
            # pressed are no clamps and need none, so a narrow failure is tried again without it on those.
            moving = self._note_motion()
            state.allowance[bearing], state.displacement[:] = 0.0, space.origin
            verdict, _ = self._relax(load, controls._replace(runaway_ratio=8 * _RUNAWAY), False)
            if verdict != STANDS:
                state.allowance[bearing] = self._allowance
                return MOVES, moving
        if verdict == UNDECIDED and not thorough:
            excess = find_runaway(self.model, state, space.travel, 0.2 * _RUNAWAY, space.moving)
            verdict = MOVES if excess < np.inf else verdict
        if verdict == MOVES:
            return verdict, self._note_motion()
        return verdict, ~(self.residual < min(LOOSEST_TOLERANCE, self.residual.max())) & self.free[:-1]

    def _relax(self, load: Floats, controls: Controls, thorough: bool) -> tuple[int, float]:
        """Relax the free blocks, and return the verdict and the share of the driving load that nothing resists.

        Blocks that tremble in place are tried with each kind of damping in turn, and a wider tolerance.
        """
        attempts, work_left = (12, _MOST_WORK) if thorough else (4, _MOST_WORK // 5)
        work_left *= max(1, len(self.model.first) // 30_000)
        attempts = attempts if len(self.blocks) <= _MANY else 4
        attempts = attempts if thorough or controls.tolerance <= TOLERANCE else 2
        for attempt in range(attempts):
            controls = controls._replace(
                most_work=work_left, most_steps=_STEPS * (1 + attempt // 4), resumed=attempt > 0 or self._resumes
            )
            verdict, work, excess = relax(self.model, self.state, load, self.free, controls, self._space)
            self.work, work_left = self.work + work, work_left - work
            if verdict in (STANDS, MOVES, BREAKS):
                return verdict, excess
            if work_left <= 0:
                break
            tolerance = min(controls.tolerance * (1.5 if verdict == DRIFTS else 4), LOOSEST_TOLERANCE)
            controls = controls._replace(tolerance=tolerance, viscous=verdict != DRIFTS and not controls.viscous)
        return UNDECIDED, 0.0

    def _touching(self, chosen: Flags) -> Flags:
        """Return which links touch the chosen blocks (b + 1,)."""
        touching: Flags = chosen[self.model.first] | chosen[self.model.second]
        return touching

    def _bearing(self) -> Flags:
        force = self.state.pressing * self._touching(self._space.moving)
        force[len(self.model.area) :] = 0
        bearing: Flags = (force > _BEARING * force.max(initial=0)) & (self.state.allowance > 0)
        return bearing

    def _note_motion(self) -> Flags:
        model, moving = self.model, self._space.moving[:-1].copy()
        self.motion[moving], self.pressed[moving] = (self.state.displacement - self._space.origin)[:-1][moving], 0
        force = self.state.pressing[: len(model.area)]
        links = np.flatnonzero(self._touching(self._space.moving)[: len(force)] & (force > BONDED))
        links = links[np.argsort(force[links], kind="stable")].repeat(2)
        block = np.where(np.arange(len(links)) % 2, model.first[links], model.second[links])
        kept = self._space.moving[block]
        self.pressed[block[kept]] = model.frame[links[kept], NORMAL]
        return moving

    def with_neighbours(self, chosen: Flags) -> Flags:
        links, reached = self._touching(np.append(chosen, False)), np.append(chosen, False)
        reached[self.model.first[links]] = reached[self.model.second[links]] = True
        return reached[:-1] & self.state.present[:-1]
