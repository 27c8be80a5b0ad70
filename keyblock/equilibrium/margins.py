"""What equilibrium adds to a finished analysis: factors of safety, critical earthquakes, motions and contact forces."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.parallel import in_threads, spans
from keyblock.equilibrium.check import EquilibriumCheck, ShakenCluster
from keyblock.equilibrium.cluster import Cluster, Loadcase
from keyblock.equilibrium.earthquake import earthquake_directions
from keyblock.equilibrium.limits import FEW, Ramp, all_limits, first_limit
from keyblock.equilibrium.motion import modes_of
from keyblock.equilibrium.relaxation import MOVES
from keyblock.geometry.vector_arrays import norm
from keyblock.kinematics.problem import RockState

WEAKEST = 0.1  # a block that moves with ten times its strength has a factor of 0
STRONGEST_QUAKE = 0.5  # in g; twice that is tried on a cluster of a few blocks
AGREEMENT = 0.99  # a limit above this share of block theory's is taken as the same, and block theory's is exact
_HIGHEST_FACTOR = 1000.0
_MOST_WORK = 100_000_000  # on one ramp of one cluster
_BODIES_AT_ONCE = 256


class Margins(NamedTuple):
    """A row for each block. Numbers are NaN where equilibrium gives none below that of block theory."""

    factor: Floats
    critical_coefficient: Floats
    mode: Ints  # int8; 0 where there is no factor
    motion: Floats  # (b, 6): the velocity of the centroid and the angular velocity, to the scale of its mechanism
    mechanism: Ints  # int32: shared by the blocks that move together; -1 where there is no factor
    unfinished: Flags  # the work ran out before its margins were found


class Theory(NamedTuple):
    """What block theory found. Factors and coefficients have a row for each block, and are NaN where it is locked."""

    factor: Floats
    lowest: float
    coefficient: Floats | None  # None if critical earthquakes are not wanted
    failures: list[tuple[int, Ints]]  # the iteration and the blocks of each body that it failed
    last: int
    successive: bool


class _Limits(NamedTuple):
    """Of the blocks of a cluster, with the motions at those limits."""

    blocks: Ints
    value: Floats
    motion: Floats
    pressed: Floats
    finished: bool = True


def find_margins(check: EquilibriumCheck, state: RockState, theory: Theory) -> Margins:
    """Return each block's margins by equilibrium.

    `check` has followed the analysis to its end, and kept its clusters, which this uses up.
    """
    search = _MarginSearch(check, state, theory)
    with progress.stage("Reducing strength"):
        search.weaken_standing(2 * check.rock.problem.design)
        search.strengthen_failed()
        if min(theory.lowest, np.nanmin(search.factor, initial=np.inf)) > 2 * check.rock.problem.design:
            search.weaken_standing(min(theory.lowest, _HIGHEST_FACTOR), only_first=True)
    if theory.coefficient is not None:
        with progress.stage("Finding critical earthquakes"):
            search.shake(theory.coefficient)
    return search.margins()


def _strength_ramp(earthquake: Floats, low: float, high: float) -> Ramp:
    def case(level: float) -> Loadcase:
        return Loadcase(math.exp(level), earthquake)

    return Ramp(case, math.log(low), math.log(high), 0.18, 0.003, 0.03)


class _MarginSearch:
    def __init__(self, check: EquilibriumCheck, state: RockState, theory: Theory) -> None:
        count = len(check.rock.blocks)
        self._check, self._rock, self._state, self._theory = check, check.rock, state, theory
        self._design = check.rock.problem.design
        self.factor, self._coefficient = np.full((2, count), np.nan)
        self._motion, self._pressed, self._unfinished = (
            np.zeros((count, 6)),
            np.zeros((count, 3)),
            np.zeros(count, bool),
        )
        self._known = np.nan_to_num(theory.factor, nan=np.inf, posinf=np.inf)
        self._none_failed = not state.failure_iteration.any()
        standing = [one for one in check.standing.values() if not one.enclosed]
        self._standing = sorted(standing, key=lambda one: -len(one.cluster.blocks))

    def _afresh(self, one: ShakenCluster) -> Cluster:
        """Return a copy of the cluster as it stood at the design strength, with its undecided blocks held."""
        cluster = one.cluster.copy()
        cluster.free[:-1] &= ~self._check.undecided[cluster.blocks]
        return cluster

    def _enter(self, found: _Limits) -> None:
        blocks = found.blocks
        known, failed = self._known[blocks], self._state.failure_iteration[blocks] > 0
        # However near the two are, a block that only equilibrium fails must show the factor at which it does.
        lower = (found.value < AGREEMENT * known) | (failed & (found.value < self._design) & (known >= self._design))
        lower &= ~(found.value >= self.factor[blocks])
        self.factor[blocks[lower]] = found.value[lower]
        self._motion[blocks[lower]], self._pressed[blocks[lower]] = found.motion[lower], found.pressed[lower]
        self._unfinished[blocks] |= ~np.isfinite(found.value) & (not found.finished)

    def weaken_standing(self, top: float, only_first: bool = False) -> None:
        def weaken(job: tuple[ShakenCluster, Loadcase]) -> _Limits:
            cluster, ramp = self._afresh(job[0]), _strength_ramp(job[1].earthquake, self._design, top)
            known = np.log(self._known[cluster.blocks].clip(min=self._design))
            options = {"successive": self._theory.successive, "only_first": only_first, "fine_first": self._none_failed}
            levels, finished = all_limits(cluster, ramp, known, most_work=_MOST_WORK, **options)
            factor = np.maximum(np.exp(levels), self._design)
            return _Limits(cluster.blocks, factor, cluster.motion, cluster.pressed, finished)

        jobs = [(one, case) for one in self._standing for case in one.cases(1.0)]
        for found in in_threads(weaken, jobs, self._check.threads):
            self._enter(found)

    def _replayed(self, iteration: int, blocks: Ints, widen: bool) -> ShakenCluster:
        """Return the cluster of blocks that failed, as things then stood.

        `widen` frees the blocks that they touched, if those stood.
        """
        failed_in, system = self._state.failure_iteration, self._rock.problem.system
        if widen:
            contacts = np.concatenate([system.rows[system.start[block] : system.start[block + 1]] for block in blocks])
            near = np.union1d(system.first[contacts], system.second[contacts])
            stood = ~system.fixed[near] & ((failed_in[near] == 0) | (failed_in[near] > iteration))
            blocks = np.union1d(blocks, near[stood])
        return self._check.shaken(blocks, self._state, iteration, self._gone(iteration), False)

    def _gone(self, iteration: int) -> Flags:
        gone: Flags = (self._state.failure_iteration > 0) & (self._state.failure_iteration < iteration)
        return gone

    def strengthen_failed(self) -> None:
        """Find and record the limits of the bodies that failed.

        A body that block theory failed may have a lower limit too, as when it topples.
        """
        bodies = [(*body, True) for body in self._check.mechanisms]
        bodies += [(*body, False) for body in self._theory.failures if self._known[body[1][0]] > WEAKEST]
        for start, stop in spans(len(bodies), _BODIES_AT_ONCE):
            jobs = [(self._replayed(*body), *body[1:]) for body in bodies[start:stop]]
            for found in in_threads(self._strengthen, jobs, self._check.threads):
                for limits in found:
                    self._enter(limits)

    def _strengthen(self, job: tuple[ShakenCluster, Ints, bool]) -> list[_Limits]:
        one, members, known_to_move = job
        top = self._design if known_to_move else AGREEMENT * self._known[members[0]]
        results = []
        for case in one.cases(top):
            cluster = one.cluster.copy()
            if known_to_move:
                moving = np.isin(cluster.blocks, members)
                cluster.motion[moving], cluster.pressed[moving] = (
                    self._check.motion[members],
                    self._check.pressed[members],
                )
            else:
                verdict, moving = cluster.solve(case, thorough=False)
                if verdict != MOVES:
                    continue
                cluster.state.displacement[:] = 0
            level = first_limit(cluster, _strength_ramp(case.earthquake, min(WEAKEST, top / 2), top), moving)
            factor = np.full(np.count_nonzero(moving), math.exp(level))
            results.append(_Limits(cluster.blocks[moving], factor, cluster.motion[moving], cluster.pressed[moving]))
        return results

    def shake(self, theory: Floats) -> None:
        theory = np.nan_to_num(theory, nan=np.inf, posinf=np.inf)
        known, failed = theory, self._state.failure_iteration > 0
        factor = np.fmin(self.factor, self._known)
        if not self._rock.problem.loading.seismic.coefficient:
            known = np.where(factor < 1, 0, known)
        groups = [(self._theory.last, one) for one in self._standing]
        groups += [
            (iteration, self._replayed(iteration, blocks, False))
            for iteration, blocks in (*self._check.mechanisms, *self._theory.failures)
            if known[blocks].any()
        ]
        jobs = [
            (one, direction)
            for iteration, one in groups
            for direction in earthquake_directions(self._rock.problem, one.cluster.blocks, self._state, iteration)
        ]
        lowest = np.where(known == 0, 0, np.inf)
        for found in in_threads(partial(self._shake, known, failed), jobs, self._check.threads):
            lowest[found.blocks] = np.minimum(lowest[found.blocks], found.value)
            self._unfinished[found.blocks] |= ~np.isfinite(found.value) & (not found.finished)
        self._coefficient = np.where((lowest < theory - 0.003) | ((lowest == 0) & (theory > 0)), lowest, np.nan)

    def _shake(self, known: Floats, failed: Flags, job: tuple[ShakenCluster, Floats]) -> _Limits:
        cluster = self._afresh(job[0])
        top = STRONGEST_QUAKE * (2 if len(cluster.blocks) <= FEW else 1)
        ramp = Ramp(lambda level: Loadcase(1.0, level * job[1]), 0.0, top, 0.1, 0.002, 0.03)
        successive = self._theory.successive and not failed[cluster.blocks].any()
        at_rest = cluster.settle(ramp.case(0.0)).moving
        cluster.free[:-1] &= ~at_rest
        levels, finished = all_limits(
            cluster,
            ramp,
            known[cluster.blocks],
            successive=successive,
            most_work=_MOST_WORK,
            fine_first=self._none_failed,
        )
        return _Limits(cluster.blocks, np.where(at_rest, 0, levels), cluster.motion, cluster.pressed, finished)

    def margins(self) -> Margins:
        count, centroid, radius = len(self.factor), self._rock.blocks.centroid, self._rock.radius
        mechanism, size = np.full(count, -1, np.int32), np.zeros(count)
        moves = ~np.isnan(self.factor)
        for number, blocks in enumerate(
            self._check.connected(moves, moves, (self.factor, self._state.failure_iteration))
        ):
            motion = self._motion[blocks]
            mechanism[blocks], size[blocks] = (
                number,
                np.linalg.norm(np.ptp(centroid[blocks], axis=0)) / 2 + radius[blocks],
            )
            self._motion[blocks] /= max((norm(motion[:, :3]) + radius[blocks] * norm(motion[:, 3:])).max(), 1e-300)
        mode = np.where(moves, modes_of(self._motion, self._pressed, size), 0).astype(np.int8)
        return Margins(self.factor, self._coefficient, mode, self._motion, mechanism, self._unfinished)
