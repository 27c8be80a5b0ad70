"""The search for blocks that fail together.

exposed blocks -> trial directions -> the largest sets that can move -> their weakest parts -> the solver

Each step is one kernel over a whole batch, and the solver alone says what fails. One pass of these steps over some
seeds is a *sweep*. Sweeps are generators that pause for failing groups to leave, so none has to start again.
"""

import math
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.joints.strength import least_friction
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import Problem, RockState
from keyblock.kinematics.solver import below
from keyblock.successive.groups import trial_planes
from keyblock.successive.groups.batches import SetBatches, TrialBatches
from keyblock.successive.groups.beam_search import beam_search
from keyblock.successive.groups.block_sets import choose, holds_any, room_for_sets
from keyblock.successive.groups.closure import steer
from keyblock.successive.groups.clusters import find_clusters, note_uneven
from keyblock.successive.groups.cut_weights import BlockForces, bolts_of, tie_forces, without_bolts
from keyblock.successive.groups.direction_screening import bound_loads, screen
from keyblock.successive.groups.governing_groups import GoverningGroups, Groups
from keyblock.successive.groups.links import link_up, sever
from keyblock.successive.groups.refinement import Refinement
from keyblock.successive.groups.trials import Reach, Trials, in_order, keyed, room_for_trials
from keyblock.successive.groups.work_budget import WorkBudget
from keyblock.successive.worklist import Worklist

_TRACKED = 2.0  # groups that stay are sought up to this multiple of the design factor of safety
# A few trials at once keep their rock in the processor's cache. Many at once share the cost of large sets.
_FEW_TRIALS, _MANY_TRIALS = 1 << 16, 1 << 20
_CACHED_BLOCKS = 50_000
_COSTLY = 12  # visits to blocks for each trial
_MOST_DEFLECTIONS = 8
_RINGS = 3
_WINDOW = 128  # blocks around a seed, where there is no time to gather all that can move

Pauses = Iterator[None]


class Effort(NamedTuple):
    thorough: bool = True  # take the costly second looks that uneven loads and bolts call for
    tracks_stable: bool = True  # seek the weakest groups that hold too


THOROUGH = Effort()
VERDICTS = Effort(tracks_stable=False)  # for the runs that need no factor of safety of what stands
QUICK = Effort(thorough=False, tracks_stable=False)  # for the checks that only ask what else would fail


class GroupSearch:
    """The workspace for one analysis. It follows the state and the worklist as they change."""

    def __init__(
        self, problem: Problem, state: RockState, worklist: Worklist, faces: Faces, effort: Effort, threads: int | None
    ) -> None:
        self._effort = effort
        self._problem, self._state, self._worklist, self._faces = problem, state, worklist, faces
        count, weight = len(worklist.factor), problem.loading.weight
        self._links = link_up(problem, state.failure_iteration)
        self.budget, self._governing = WorkBudget(count), GoverningGroups(weight, problem.design)
        forces = BlockForces(weight, worklist.active, worklist.passive, np.empty((0, 3)))
        self._refinement = Refinement(problem, state, faces, self._links, forces, self._governing, self.budget, threads)
        self._room, self._threads = _FEW_TRIALS if count > _CACHED_BLOCKS else _MANY_TRIALS, threads
        self._friction = least_friction(problem.strength)
        self._loads = np.zeros((count, 3))  # per unit weight, without bolts or an earthquake that follows the motion
        self._trials = TrialBatches(self._links, worklist.active, self._loads, _MANY_TRIALS, threads)
        self._sets = SetBatches(self._links, self._loads, threads)
        self._bolted, self._bare = np.zeros(count, np.bool_), forces
        if bolts := bolts_of(problem):
            self._bolted = np.diff(bolts.start) > 0
            self._bare = BlockForces(weight, np.zeros((count, 3)), np.zeros((count, 3)), tie_forces(bolts, self._links))
        self._iteration = self._swept_in = 0
        self._tracking_stable = True  # groups that hold are followed too
        self._may_be_last = True  # this is a sweep of all exposed rock, and has found no failure
        self.resume(everywhere=True)

    def search(self, iteration: int) -> Groups:
        """Return the groups that fail or, if there are none, those that stay.

        The iteration is one in which no single block fails.
        """
        self._catch_up(iteration)
        next(self._sweeps, None)
        return self._governing.take()

    def search_once(self, iteration: int) -> Groups:
        """Return all the groups that fail in an iteration, whether or not single blocks do. This uses the search up."""
        self._catch_up(iteration)
        for _ in self._sweep_all():
            pass
        return self._governing.take()

    def cut_short(self) -> Flags:
        """Return the blocks of the clusters in which a limit of work may have hidden a group that fails."""
        if self.budget.finished:
            return np.zeros(len(self._loads), np.bool_)
        cluster = self._clusters.of_block + 1
        return (cluster > 0) & (self.budget.exhausted | (np.bincount(cluster)[cluster] > _WINDOW))

    def _catch_up(self, iteration: int) -> None:
        self._loose = ~self._links.fixed & (self._state.failure_iteration == 0)
        self._failing_alone = self._loose & below(self._worklist.factor, self._problem.design)
        self._stale = self._worklist.evaluated_in > self._swept_in
        changed = self._changed_since(self._iteration)
        if self._iteration:
            sever(self._links, self._state.failure_iteration, changed)
            self._sets.forget()
        self._iteration = self._refinement.iteration = iteration
        self._update_loads(changed)

    def resume(self, everywhere: bool) -> None:
        """Go on after a search that found no failure, once other rock has left: around that, or everywhere."""
        # A paused sweep that owned its search would keep the large buffers alive until cycles are next collected.
        search = weakref.proxy(self)
        if everywhere:
            self._sweeps = GroupSearch._sweep_until_still(search)
        else:
            self._sweeps = GroupSearch._sweep_around_failures(search, self._iteration)

    def _changed_since(self, iteration: int) -> Ints:
        return np.flatnonzero(self._loose & (self._worklist.evaluated_in > iteration)).astype(np.int32)

    def _update_loads(self, blocks: Ints) -> None:
        """Update the loads on these blocks, without an earthquake that follows the motion and without bolts.

        An earthquake that follows a block's own motion says nothing of that on its group, and nor does a bolt.
        """
        worklist, problem, bare = self._worklist, self._problem, self._bare
        if problem.load_follows_motion:
            calm = problem.loading.seismic._replace(coefficient=0.0)
            problem = problem._replace(loading=problem.loading._replace(seismic=calm))
            worklist.active[blocks], worklist.passive[blocks] = self._forces_on(blocks, problem)
        if len(bare.ties):
            bare.active[blocks], bare.passive[blocks] = worklist.active[blocks], worklist.passive[blocks]
            bolted = blocks[self._bolted[blocks]]
            bare.active[bolted], bare.passive[bolted] = self._forces_on(bolted, without_bolts(problem))
        self._loads[blocks] = bare.active[blocks] / bare.weight[blocks, None]

    def _forces_on(self, blocks: Ints, problem: Problem) -> tuple[Floats, Floats]:
        start, iteration = np.arange(len(blocks) + 1), np.full(len(blocks), self._iteration)
        solutions = evaluate_bodies(problem, self._state, start, blocks, iteration, self._faces)
        return solutions.active, solutions.passive

    def _sweep_until_still(self) -> Pauses:
        """Sweep all exposed rock, then around each failure, and again until a sweep of it all finds none.

        Yield whenever failed groups are to leave.
        """
        while not self.budget.exhausted:
            began = self._iteration
            yield from self._sweep_all()
            if self._iteration == began:
                return
            yield from self._sweep_around_failures(began)

    def _sweep_around_failures(self, began: int) -> Pauses:
        self._swept_in, self._tracking_stable, self._may_be_last = began, False, False
        self._stale = self._worklist.evaluated_in > began
        while began < self._iteration and not self.budget.exhausted:
            changed, began = self._changed_since(began), self._iteration
            changed = changed[self._clusters.of_block[changed] >= 0]
            note_uneven(self._clusters, changed, self._worklist.active, self._worklist.passive)
            yield from self._sweep(self._exposed_around(changed))

    def _exposed(self) -> Flags:
        return self._loose & (self._problem.system.exposed | (self._worklist.evaluated_in > 1))

    def _exposed_around(self, blocks: Ints) -> Ints:
        """Return these blocks and a few rings of exposed blocks around them.

        A group that a failure has freed may be led by a block a little way off.
        """
        near = self._exposed() & (self._clusters.of_block >= 0)
        rings = [blocks]
        for _ in range(_RINGS):
            near[rings[-1]] = False
            others = self._links.other[expand(self._links.start, rings[-1])[0]]
            rings.append(np.unique(others[near[others]]))
        return np.concatenate(rings)

    def _sweep_all(self) -> Pauses:
        """Sweep all exposed rock, and yield whenever failed groups are to leave.

        Once it has found a failure, it passes over the sets that are as the sweep before found them.
        """
        began, self._tracking_stable, self._may_be_last = self._iteration, self._effort.tracks_stable, True
        yield from self._sweep(self._try_clusters(self._exposed()))
        doubtful = self._bolted | self.budget.unbranched
        if self._effort.thorough and self._iteration == began and doubtful.any():
            removable = ~np.isnan(self._worklist.factor)
            beam_search(self._links, self._loose, removable, doubtful, lambda s: self._refinement.evaluate(s).factor)
            if self._governing.any_fails:
                yield

    def _try_clusters(self, exposed: Flags) -> Ints:
        """Find the clusters afresh, and evaluate each as a whole. Return their exposed blocks, neighbours together."""
        seeds = np.flatnonzero(exposed).astype(np.int32)
        clusters, sets = find_clusters(self._links, self._loose, seeds, room_for_sets(len(self._loose)))
        load = self._refinement.evaluate(sets).active
        size = np.linalg.norm(load, axis=1, keepdims=True)
        clusters.load[:] = load / np.where(size > 0, size, 1)
        following = self._problem.load_follows_motion
        clusters.even[:] = ~holds_any(sets, self._bolted) & (not following)  # bolts do not show on a locked block
        if self._problem.loading.forces is not None:
            note_uneven(clusters, sets.members, self._worklist.active, self._worklist.passive)
        bound_loads(clusters, sets, self._loads, exposed, following * self._problem.loading.seismic.coefficient)
        self._clusters = clusters
        return sets.members[exposed[sets.members]]

    def _ceiling(self) -> float:
        return self._problem.design * (_TRACKED if self._tracking_stable else 1.0)

    def _holding_friction(self) -> float:
        """Return the friction coefficient for screening: a direction that it holds is skipped.

        A trial's planes may be off by half the tolerance.
        """
        return math.tan(max(math.atan(self._friction / self._ceiling()) - 0.5 * self._problem.tolerance, 0.0))

    def _sweep(self, seeds: Ints) -> Pauses:
        self.budget.begin_sweep()
        waiting = seeds
        while len(waiting := waiting[self._loose[waiting]]) and not self.budget.exhausted:
            reach = Reach(trial_planes.NEARBY_PLANES, self._holding_friction(), self._problem.tolerance)
            parts, count, done = self._trials.next(self._clusters, waiting, reach, self._room)
            waiting, spent = waiting[done:], self.budget.spent
            yield from self._try_and_steer(parts, reach)
            if len(self._loose) > _CACHED_BLOCKS and 2 * count > _FEW_TRIALS:
                self._room = _MANY_TRIALS if self.budget.spent - spent > _COSTLY * count else _FEW_TRIALS
        if self._governing.any_fails:
            yield

    def _try_and_steer(self, parts: list[Trials], reach: Reach) -> Pauses:
        for _ in range(_MOST_DEFLECTIONS):
            trials = in_order(parts, self._threads)
            stops, turned = np.full(len(trials.seed), -1, np.int32), room_for_trials(len(trials.seed))
            yield from self._try_directions(trials, stops, reach.gap)
            if not (count := steer(self._links, self._clusters, trials, stops, reach, turned)):
                break
            self._screen(turned, 0, count)
            parts = [keyed(turned, count, self._links.normal, self._clusters)]

    def _screen(self, trials: Trials, begin: int, end: int) -> None:
        screen(self._links.normal, self._clusters, self._loads, self._holding_friction(), trials, begin, end)

    def _try_directions(self, trials: Trials, stops: Ints, gap: float) -> Pauses:
        """Try the directions in order, as far as the work budget goes, and yield whenever failed groups are to leave.

        `stops` gets the link that stops each.
        """
        refinement, budget = self._refinement, self.budget
        begin = 0
        while begin < len(stops) and budget.may_go_on():
            self._may_be_last &= not self._governing.any_fails
            if self._tracking_stable and (self._governing.any_fails or not budget.may_track_stable()):
                self._tracking_stable = False
                self._screen(trials, begin, len(stops))
            if self._governing.any_fails and budget.time_to_leave():
                yield
                trials.seed[~self._loose[trials.seed]] = -1
            window = _WINDOW if not budget.may_gather_whole(self._may_be_last) else len(self._loose)
            sets, begin, visits = self._sets.next(trials, begin, gap, window, stops)
            budget.spent += visits
            if not self._may_be_last:
                sets = choose(sets, holds_any(sets, self._stale))
            largest = refinement.refine(sets, trials, self._ceiling(), gap)
            even = bool(self._clusters.even.all())
            if len(largest.proved) and (self._effort.thorough or even):
                refinement.branch(largest, trials, gap, even)
                if len(self._bare.ties):
                    refinement.untie(largest, trials, gap, self._bare, self._bolted)
            if len(largest.proved) and (self._governing.any_fails or self._failing_alone.any()):
                refinement.enlarge(largest, trials, gap, self._governing.failing() | self._failing_alone)
