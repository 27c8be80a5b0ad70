"""The search for blocks that fail together.

exposed blocks -> trial directions -> the largest sets that can move -> their weakest parts -> the solver

Each step is one kernel over a whole batch, and the solver alone says what fails. One pass of these steps over some
seeds is a *sweep*. Sweeps are generators that pause for failing groups to leave, so none has to start again.
"""

from collections.abc import Iterator

import numpy as np

from keyblock.arrays import Flags, Floats, Ints, expand
from keyblock.kinematics.assembly import Scene
from keyblock.kinematics.batch import judge_batch
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.pyramid import ROUNDING
from keyblock.kinematics.strength import least_friction
from keyblock.successive import planes
from keyblock.successive.allowance import Allowance
from keyblock.successive.claims import Claims, Groups
from keyblock.successive.closure import VISITS, find_movable, forget, new_marks, steer
from keyblock.successive.clusters import find_clusters, note_uneven
from keyblock.successive.drive import bound_loads, screen
from keyblock.successive.growth import grow_groups
from keyblock.successive.links import link_up, sever
from keyblock.successive.narrowing import Narrowing
from keyblock.successive.prices import Forces
from keyblock.successive.proposals import propose
from keyblock.successive.sets import choose, filled, holds_any
from keyblock.successive.singles import Walk
from keyblock.successive.ties import bolts_of, tie_forces, without_bolts
from keyblock.successive.trials import Reach, Trials, in_order, room_for_trials

_WATCHED = 2.0  # groups that stay are sought up to this multiple of the design factor of safety
# A few trials at once keep their rock in the processor's cache. Many at once share the cost of large sets.
_FEW_TRIALS, _MANY_TRIALS = 1 << 16, 1 << 20
_CACHED_BLOCKS = 50_000
_COSTLY = 12  # visits to blocks for each trial
_MOST_DEFLECTIONS = 8
_RINGS = 3
_WINDOW = 128  # blocks around a seed, where there is no time to gather all that can move

Pauses = Iterator[None]


class GroupSearch:
    """The workspace for one analysis. It follows the scene and the walk as they change."""

    def __init__(self, problem: Problem, scene: Scene, walk: Walk, faces: Faces, copies: int = 1) -> None:
        self._problem, self._scene, self._walk, self._faces = problem, scene, walk, faces
        count, weight = len(walk.factor), problem.loading.weight
        self._links = link_up(problem.assembly, scene.left_in)
        self.allowance, self._claims = Allowance(count, copies), Claims(weight, problem.design)
        forces = Forces(weight, walk.active, walk.passive, np.empty((0, 3)))
        self._narrowing = Narrowing(problem, scene, faces, self._links, forces, self._claims, self.allowance)
        self._trials = room_for_trials(_FEW_TRIALS if count > _CACHED_BLOCKS else _MANY_TRIALS)
        self._marks, self._nearby = new_marks(count), planes.new_nearby(count)
        self._friction = least_friction(problem.strength)
        self._loads = np.zeros((count, 3))  # per unit weight, without bolts or an earthquake that follows the motion
        self._bolted, self._bare = np.zeros(count, np.bool_), forces
        if bolts := bolts_of(problem):
            self._bolted = np.diff(bolts.start) > 0
            self._bare = Forces(weight, np.zeros((count, 3)), np.zeros((count, 3)), tie_forces(bolts, self._links))
        self._iteration = self._swept_in = 0
        self._watching = True  # groups that hold are followed too
        self._may_be_last = True  # this is a sweep of all exposed rock, and has found no failure
        self._sweeps = self._sweep_until_still()

    def search(self, iteration: int) -> Groups:
        """The groups that fail in an iteration in which no single block does or, if there are none, those that stay."""
        self._loose = ~self._links.fixed & (self._scene.left_in == 0)
        self._stale = self._walk.judged_in > self._swept_in
        changed = self._changed_since(self._iteration)
        if self._iteration:
            sever(self._links, self._scene.left_in, changed)
            forget(self._marks)
        self._iteration = self._narrowing.iteration = iteration
        self._update_loads(changed)
        next(self._sweeps, None)
        return self._claims.take()

    def _changed_since(self, iteration: int) -> Ints:
        return np.flatnonzero(self._loose & (self._walk.judged_in > iteration)).astype(np.int32)

    def _update_loads(self, blocks: Ints) -> None:
        """An earthquake that follows a block's own motion says nothing of that on its group, and nor does a bolt."""
        walk, problem, bare = self._walk, self._problem, self._bare
        if problem.load_follows_motion:
            calm = problem.loading.quake._replace(coefficient=0.0)
            problem = problem._replace(loading=problem.loading._replace(quake=calm))
            walk.active[blocks], walk.passive[blocks] = self._forces_on(blocks, problem)
        if len(bare.ties):
            bare.active[blocks], bare.passive[blocks] = walk.active[blocks], walk.passive[blocks]
            bolted = blocks[self._bolted[blocks]]
            bare.active[bolted], bare.passive[bolted] = self._forces_on(bolted, without_bolts(problem))
        self._loads[blocks] = bare.active[blocks] / bare.weight[blocks, None]

    def _forces_on(self, blocks: Ints, problem: Problem) -> tuple[Floats, Floats]:
        start, iteration = np.arange(len(blocks) + 1), np.full(len(blocks), self._iteration)
        verdicts = judge_batch(problem, self._scene, start, blocks, iteration, self._faces)
        return verdicts.active, verdicts.passive

    def _sweep_until_still(self) -> Pauses:
        """Sweep all exposed rock, then around each failure, and again until a sweep of it all finds none."""
        while not self.allowance.exhausted:
            began = self._iteration
            yield from self._sweep_all()
            if self._iteration == began:
                return
            self._swept_in, self._watching, self._may_be_last = began, False, False
            self._stale = self._walk.judged_in > began
            while began < self._iteration and not self.allowance.exhausted:
                changed, began = self._changed_since(began), self._iteration
                changed = changed[self._clusters.of_block[changed] >= 0]
                note_uneven(self._clusters, changed, self._walk.active, self._walk.passive)
                yield from self._sweep(self._exposed_around(changed))

    def _exposed(self) -> Flags:
        return self._loose & (self._problem.assembly.exposed | (self._walk.judged_in > 1))

    def _exposed_around(self, blocks: Ints) -> Ints:
        """A group that a failure has freed may be led by a block a little way off."""
        near = self._exposed() & (self._clusters.of_block >= 0)
        rings = [blocks]
        for _ in range(_RINGS):
            near[rings[-1]] = False
            others = self._links.other[expand(self._links.start, rings[-1])[0]]
            rings.append(np.unique(others[near[others]]))
        return np.concatenate(rings)

    def _sweep_all(self) -> Pauses:
        """Once it has found a failure, it passes over the sets that are as the sweep before found them."""
        began, self._watching, self._may_be_last = self._iteration, True, True
        yield from self._sweep(self._try_clusters(self._exposed()))
        if self._iteration == began and self._bolted.any():
            removable = ~np.isnan(self._walk.factor)
            grow_groups(self._links, self._loose, removable, self._bolted, lambda s: self._narrowing.judge(s).factor)
            if self._claims.any_fails:
                yield

    def _try_clusters(self, exposed: Flags) -> Ints:
        """Find the clusters afresh, and judge each as a whole. Return their exposed blocks, neighbours together."""
        seeds = np.flatnonzero(exposed).astype(np.int32)
        clusters, sets = find_clusters(self._links, self._loose, seeds, self._narrowing.store)
        load = self._narrowing.judge(sets).active
        size = np.linalg.norm(load, axis=1, keepdims=True)
        clusters.load[:] = load / np.where(size > 0, size, 1)
        following = self._problem.load_follows_motion
        clusters.even[:] = ~holds_any(sets, self._bolted) & (not following)  # bolts do not show on a locked block
        if self._problem.loading.forces is not None:
            note_uneven(clusters, sets.members, self._walk.active, self._walk.passive)
        bound_loads(clusters, sets, self._loads, exposed, following * self._problem.loading.quake.coefficient)
        self._clusters = clusters
        return sets.members[exposed[sets.members]]

    def _ceiling(self) -> float:
        return self._problem.design * (_WATCHED if self._watching else 1.0)

    def _sweep(self, seeds: Ints) -> Pauses:
        self.allowance.begin_sweep()
        for gap in sorted({ROUNDING, max(ROUNDING, self._problem.shared_line)}):
            waiting = seeds
            while len(waiting := waiting[self._loose[waiting]]) and not self.allowance.exhausted:
                reach = Reach(planes.NEARBY_PLANES, self._friction / self._ceiling(), gap)
                given = self._links, self._clusters, (self._walk.active, self._loads), waiting, reach
                count, done = propose(*given, self._nearby, self._trials)
                waiting, spent = waiting[done:], self.allowance.spent
                yield from self._try_and_steer(count, reach)
                if len(self._loose) > _CACHED_BLOCKS and 2 * count > _FEW_TRIALS:
                    costly = self.allowance.spent - spent > _COSTLY * count
                    self._trials = room_for_trials(_MANY_TRIALS if costly else _FEW_TRIALS)
        if self._claims.any_fails:
            yield

    def _try_and_steer(self, count: int, reach: Reach) -> Pauses:
        for _ in range(_MOST_DEFLECTIONS):
            if not count:
                break
            self._screen(self._trials, 0, count)
            trials = in_order(self._trials, count, self._links.normal, self._clusters)
            stops = np.full(len(trials.seed), -1, np.int32)
            yield from self._try_directions(trials, stops, reach.gap)
            count = steer(self._links, self._clusters, trials, stops, reach, self._trials)

    def _screen(self, trials: Trials, begin: int, end: int) -> None:
        screen(self._links.normal, self._clusters, self._loads, self._friction / self._ceiling(), trials, begin, end)

    def _try_directions(self, trials: Trials, stops: Ints, gap: float) -> Pauses:
        """Try them in order, as far as the allowance of work goes. `stops` gets the link that stops each."""
        narrowing, allowance, store = self._narrowing, self.allowance, self._narrowing.store
        begin = 0
        while begin < len(stops) and allowance.may_go_on():
            self._may_be_last &= not self._claims.any_fails
            if self._watching and (self._claims.any_fails or not allowance.may_watch()):
                self._watching = False
                self._screen(trials, begin, len(stops))
            if self._claims.any_fails and allowance.time_to_leave():
                yield
                trials.seed[~self._loose[trials.seed]] = -1
            window = _WINDOW if not allowance.may_gather_whole(self._may_be_last) else len(self._loose)
            self._marks.counters[VISITS] = 0
            given = self._links, self._loads, trials, begin, gap, window
            count, begin = find_movable(*given, self._marks, store, stops)
            allowance.spent += int(self._marks.counters[VISITS])
            sets = filled(store, count)
            if not self._may_be_last:
                sets = choose(sets, holds_any(sets, self._stale))
            largest = narrowing.narrow(sets, trials, self._ceiling(), gap)
            if len(largest.proved):
                narrowing.branch(largest, trials, gap, bool(self._clusters.even.all()))
                if len(self._bare.ties):
                    narrowing.untie(largest, trials, gap, self._bare, self._bolted)
