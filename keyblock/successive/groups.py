"""The search for blocks that fail together.

exposed blocks -> trial directions -> the largest sets that can move -> their weakest parts -> the solver

Each step is one kernel over a whole batch, and the solver alone says what fails.
"""

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.kinematics.assembly import Scene
from keyblock.kinematics.batch import Verdicts, judge_batch
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.pyramid import ROUNDING
from keyblock.kinematics.solver import below
from keyblock.kinematics.strength import least_friction
from keyblock.successive import planes
from keyblock.successive.claims import Claims, Groups
from keyblock.successive.closure import find_movable, new_marks, steer
from keyblock.successive.clusters import find_clusters, note_uneven
from keyblock.successive.mincut import new_network
from keyblock.successive.sets import Sets, choose, filled, room_for_sets
from keyblock.successive.singles import Walk
from keyblock.successive.trials import Reach, Trials, in_order, propose, room_for_trials
from keyblock.successive.weakest import Forces, find_weakest

_WATCHED = 2.0  # groups that stay are sought up to this multiple of the design factor of safety
_TRIALS_AT_ONCE = 1 << 21
_MEMBERS_AT_ONCE = 1 << 19
_MOST_DEFLECTIONS = 8
_MOST_NARROWINGS = 6


class GroupSearch:
    """The workspace for one analysis. It reads the scene and the walk, and changes neither."""

    def __init__(self, problem: Problem, scene: Scene, walk: Walk, faces: Faces) -> None:
        self._problem, self._scene, self._walk, self._faces = problem, scene, walk, faces
        assembly = problem.assembly
        count = len(assembly.fixed)
        self._store = room_for_sets(count + _MEMBERS_AT_ONCE)
        self._trials = room_for_trials(_TRIALS_AT_ONCE)
        self._marks, self._nearby = new_marks(count), planes.new_nearby(count)
        self._network = new_network(count, len(assembly.area), len(problem.strength))
        self._claims = Claims(problem.loading.weight, problem.design)
        self._friction = least_friction(problem.strength)
        self._iteration = 0

    def search(self, iteration: int) -> Groups:
        """The groups that fail in an iteration in which no single block does or, if there are none, those that stay.

        Only blocks judged since the last search are tried at first. All are, before the rock is taken to stand.
        """
        since, self._iteration = self._iteration, iteration
        walk, assembly = self._walk, self._problem.assembly
        loose = ~assembly.fixed & (self._scene.left_in == 0)
        if since:
            changed = np.flatnonzero(loose & (walk.judged_in > since) & (self._clusters.of_block >= 0))
            note_uneven(self._clusters, changed, walk.active, walk.passive)
            self._try_seeds(changed, self._problem.design)
        if not self._claims.any_fails:
            self._claims.take()
            exposed = np.flatnonzero(loose & (assembly.exposed | (walk.judged_in > 1))).astype(np.int32)
            self._try_clusters(exposed)
            self._try_seeds(exposed[self._clusters.of_block[exposed] >= 0], _WATCHED * self._problem.design)
        return self._claims.take()

    def _try_clusters(self, exposed: Ints) -> None:
        """Find the clusters afresh, and judge each as a whole."""
        self._clusters, sets = find_clusters(self._problem.assembly, self._scene.left_in, exposed, self._store)
        load = self._judge(sets).active
        size = np.linalg.norm(load, axis=1, keepdims=True)
        self._clusters.load[:] = load / np.where(size > 0, size, 1)
        self._clusters.even[:] = not self._problem.load_follows_motion
        note_uneven(self._clusters, sets.members, self._walk.active, self._walk.passive)

    def _try_seeds(self, seeds: Ints, ceiling: float) -> None:
        """Look for groups around these blocks with a factor of safety under `ceiling`."""
        assembly, left_in = self._problem.assembly, self._scene.left_in
        for gap in {ROUNDING, max(ROUNDING, self._problem.shared_line)}:
            reach = Reach(planes.NEARBY_PLANES, self._friction / ceiling, gap)
            waiting = seeds.astype(np.int32)
            while len(waiting):
                count, done = propose(assembly, left_in, self._clusters, waiting, reach, self._nearby, self._trials)
                waiting = waiting[done:]
                for _ in range(_MOST_DEFLECTIONS):
                    if not count:
                        break
                    trials = in_order(self._trials, count)
                    stops = self._try_directions(trials, ceiling, gap)
                    count = steer(assembly, self._clusters, trials, stops, reach, self._trials)

    def _try_directions(self, trials: Trials, ceiling: float, gap: float) -> Ints:
        assembly, left_in = self._problem.assembly, self._scene.left_in
        stops, begin = np.empty(len(trials.seed), np.int32), 0
        while begin < len(stops):
            count, begin = find_movable(assembly, left_in, trials, begin, gap, self._marks, self._store, stops)
            self._narrow(filled(self._store, count), trials, ceiling, gap)
        return stops

    def _narrow(self, sets: Sets, trials: Trials, ceiling: float, gap: float) -> None:
        """Judge the sets, then the weakest parts of those that hold, and so on."""
        problem, walk = self._problem, self._walk
        for left in range(_MOST_NARROWINGS, -1, -1):
            if not len(sets.trial):
                return
            verdicts = self._judge(sets)
            holds: Flags = ~below(verdicts.factor, problem.design) & (np.diff(sets.start) > 2)
            if not left or not holds.any():
                return
            highest = problem.design if left == 1 or self._claims.any_fails else ceiling
            weight: Floats = problem.loading.weight
            forces = Forces(weight, walk.active, walk.passive, verdicts.active[holds], verdicts.passive[holds])
            count = find_weakest(
                problem.assembly,
                self._scene.left_in,
                problem.strength,
                forces,
                choose(sets, holds),
                trials,
                (problem.design, highest, gap),
                self._network,
                self._store,
            )
            sets = filled(self._store, count)

    def _judge(self, sets: Sets) -> Verdicts:
        iteration = np.full(len(sets.trial), self._iteration, np.int64)
        verdicts = judge_batch(self._problem, self._scene, sets.start, sets.members, iteration, self._faces)
        self._claims.show(sets, verdicts.factor)
        return verdicts
