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
from keyblock.kinematics.strength import MOHR_COULOMB, least_friction
from keyblock.successive import planes
from keyblock.successive.claims import Claims, Groups
from keyblock.successive.closure import find_movable, new_marks, steer
from keyblock.successive.clusters import find_clusters, note_uneven
from keyblock.successive.growth import grow_groups
from keyblock.successive.prices import Aim, Forces
from keyblock.successive.sets import Sets, choose, filled, joined, room_for_sets
from keyblock.successive.singles import Walk
from keyblock.successive.trials import Reach, Trials, held_by_friction, in_order, propose, room_for_trials
from keyblock.successive.weakest import find_weakest, new_workspace

_WATCHED = 2.0  # groups that stay are sought up to this multiple of the design factor of safety
_TRIALS_AT_ONCE = 1 << 21
_MEMBERS_AT_ONCE = 1 << 18
_MOST_DEFLECTIONS = 8
_MOST_NARROWINGS = 6
_BRANCHING_EFFORT = 2048
_MARGIN = 1.15
# A part may load either plane far more, or less, than its whole set does.
_STRESSES = ((1.0, 1.0), (0.15, 0.15), (6.0, 6.0), (40.0, 40.0), (1.0, 20.0), (20.0, 1.0))
# Where persistent joints let much of the rock move in thousands of directions, work would grow faster than the model.
# So a search may judge only so many members of sets: a number, and a number for each block of the model.
_AT_LEISURE = (500_000, 2)  # beyond this it stops at the first failure, and no longer watches groups that stay
_AT_MOST = (10_000_000, 40)  # beyond this it stops, and says so

SetForces = tuple[Floats, Floats]  # active and passive, on each set as a whole


class GroupSearch:
    """The workspace for one analysis. It follows the scene and the walk as they change."""

    def __init__(self, problem: Problem, scene: Scene, walk: Walk, faces: Faces, copies: int = 1) -> None:
        self._problem, self._scene, self._walk, self._faces = problem, scene, walk, faces
        assembly = problem.assembly
        count = len(assembly.fixed)
        self._store = room_for_sets(count + _MEMBERS_AT_ONCE)
        self._trials = room_for_trials(_TRIALS_AT_ONCE)
        self._marks, self._nearby = new_marks(count), planes.new_nearby(count)
        self._workspace = new_workspace(count, len(assembly.area))
        self._claims = Claims(problem.loading.weight, problem.design)
        self._friction = least_friction(problem.strength)
        self._forces = Forces(problem.loading.weight, walk.active, walk.passive)
        self._at_leisure, self._at_most = (base * copies + each * count for base, each in (_AT_LEISURE, _AT_MOST))
        self._iteration = self._spent = 0
        self.finished = True  # false if the last search left directions untried in which a group might fail

    def search(self, iteration: int) -> Groups:
        """The groups that fail in an iteration in which no single block does or, if there are none, those that stay.

        Only blocks judged since the last search are tried at first. All are, before the rock is taken to stand.
        """
        since, self._iteration = self._iteration, iteration
        walk, assembly = self._walk, self._problem.assembly
        loose = ~assembly.fixed & (self._scene.left_in == 0)
        changed = np.flatnonzero(loose & (walk.judged_in > since)).astype(np.int32)
        if self._problem.load_follows_motion:
            self._leave_out_earthquake(changed)
        if since:
            changed = changed[self._clusters.of_block[changed] >= 0]
            note_uneven(self._clusters, changed, walk.active, walk.passive)
            self._try_seeds(changed, self._problem.design)
        if not self._claims.any_fails:
            self._claims.take()
            exposed = np.flatnonzero(loose & (assembly.exposed | (walk.judged_in > 1))).astype(np.int32)
            self._try_clusters(exposed)
            self._try_seeds(exposed[self._clusters.of_block[exposed] >= 0], _WATCHED * self._problem.design)
        if not self._claims.any_fails:
            self._try_around_bolts(loose)
        return self._claims.take()

    def _try_around_bolts(self, loose: Flags) -> None:
        forces, removable = self._problem.loading.forces, ~np.isnan(self._walk.factor)
        if forces is not None and len(forces.bolts.start):
            bolted = np.diff(forces.bolts.start) > 0
            grow_groups(self._problem.assembly, loose, removable, bolted, lambda sets: self._judge(sets).factor)

    def _leave_out_earthquake(self, blocks: Ints) -> None:
        """An earthquake that follows a block's own motion says nothing of that on its group."""
        loading = self._problem.loading
        calm = self._problem._replace(loading=loading._replace(quake=loading.quake._replace(coefficient=0.0)))
        start, iteration = np.arange(len(blocks) + 1), np.full(len(blocks), self._iteration)
        verdicts = judge_batch(calm, self._scene, start, blocks, iteration, self._faces)
        self._forces.active[blocks], self._forces.passive[blocks] = verdicts.active, verdicts.passive

    def _try_clusters(self, exposed: Ints) -> None:
        """Find the clusters afresh, and judge each as a whole."""
        self._clusters, sets = find_clusters(self._problem.assembly, self._scene.left_in, exposed, self._store)
        load = self._judge(sets).active
        size = np.linalg.norm(load, axis=1, keepdims=True)
        self._clusters.load[:] = load / np.where(size > 0, size, 1)
        self._clusters.even[:] = not self._problem.load_follows_motion
        if forces := self._problem.loading.forces:  # bolts do not show in the forces on a locked block
            bolted = self._clusters.of_block[np.flatnonzero(np.diff(forces.bolts.start))]
            self._clusters.even[bolted[bolted >= 0]] = False
        note_uneven(self._clusters, sets.members, self._walk.active, self._walk.passive)

    def _try_seeds(self, seeds: Ints, ceiling: float) -> None:
        """Look for groups around these blocks with a factor of safety under `ceiling`."""
        assembly, left_in = self._problem.assembly, self._scene.left_in
        self._spent, self.finished = 0, True
        for gap in sorted({ROUNDING, max(ROUNDING, self._problem.shared_line)}):
            reach = Reach(planes.NEARBY_PLANES, self._friction / ceiling, gap)
            waiting = seeds.astype(np.int32)
            while len(waiting):
                given = assembly, left_in, self._clusters, self._forces.active, waiting, reach
                count, done = propose(*given, self._nearby, self._trials)
                waiting = waiting[done:]
                for _ in range(_MOST_DEFLECTIONS):
                    if not count:
                        break
                    trials = in_order(self._trials, count, assembly.normal, self._clusters)
                    stops = self._try_directions(trials, ceiling, gap)
                    count = steer(assembly, self._clusters, trials, stops, reach, self._trials)

    def _try_directions(self, trials: Trials, ceiling: float, gap: float) -> Ints:
        """Try them in order, as far as the allowance of work goes. Return the contact that stops each, or -1."""
        assembly, left_in, design = self._problem.assembly, self._scene.left_in, self._problem.design
        stops, begin, pruned = np.full(len(trials.seed), -1, np.int32), 0, False
        while begin < len(stops):
            hurried = self._spent > self._at_leisure
            if hurried and self._claims.any_fails:
                break
            if hurried and not pruned:
                pruned, trials.seed[held_by_friction(trials, self._clusters, self._friction / design)] = True, -1
            if self._spent > self._at_most and (trials.seed[begin:] >= 0).any():
                self.finished = False
                break
            count, begin = find_movable(assembly, left_in, trials, begin, gap, self._marks, self._store, stops)
            largest = self._narrow(filled(self._store, count), trials, design if hurried else ceiling, gap)
            if ceiling > design and len(largest[0].trial):
                self._branch(largest, trials, gap)
        return stops

    def _narrow(self, sets: Sets, trials: Trials, ceiling: float, gap: float) -> tuple[Sets, SetForces]:
        """Judge the sets, then the weakest parts of those that hold, and so on. Return those of the sets that hold."""
        design = self._problem.design
        largest = holding = self._holding(sets)
        for left in range(_MOST_NARROWINGS, 0, -1):
            hurried = self._spent > self._at_leisure
            if not len(holding[0].trial) or (hurried and self._claims.any_fails):
                break
            highest = design if left == 1 or hurried or self._claims.any_fails else ceiling
            holding = self._holding(self._weakest(*holding, trials, Aim(design, highest, gap)))
        return largest

    def _branch(self, largest: tuple[Sets, SetForces], trials: Trials, gap: float) -> None:
        for margin, stress in self._second_looks():
            if not self._claims.any_fails:
                factor = margin * self._problem.design
                self._holding(self._weakest(*largest, trials, Aim(factor, factor, gap, _BRANCHING_EFFORT, stress)))

    def _second_looks(self) -> list[tuple[float, tuple[float, float]]]:
        """Margins on the design value and multiples of the stress to branch with: more where prices are not exact."""
        exact = (1.0, (1.0, 1.0))
        if (self._problem.strength[:, 0] != MOHR_COULOMB).any():
            return [exact, *((_MARGIN, stress) for stress in _STRESSES)]
        return [exact] if self._clusters.even.all() else [exact, (_MARGIN, exact[1])]

    def _holding(self, sets: Sets) -> tuple[Sets, SetForces]:
        """Judge the sets. Return those that hold and have parts that are groups, and the forces on them."""
        if not len(sets.trial):
            return sets, (np.empty((0, 3)), np.empty((0, 3)))
        verdicts = self._judge(sets)
        holds = ~below(verdicts.factor, self._problem.design) & (np.diff(sets.start) > 2)
        return choose(sets, holds), (verdicts.active[holds], verdicts.passive[holds])

    def _weakest(self, sets: Sets, set_forces: SetForces, trials: Trials, aim: Aim) -> Sets:
        problem = self._problem
        given = problem.assembly, self._scene.left_in, problem.strength, self._forces, sets, set_forces, trials
        parts, begin = filled(self._store, 0), 0
        while begin < len(sets.trial):
            count, begin = find_weakest(*given, begin, aim, self._workspace, self._store)
            parts = joined(parts, filled(self._store, count))
        return parts

    def _judge(self, sets: Sets) -> Verdicts:
        iteration = np.full(len(sets.trial), self._iteration, np.int64)
        verdicts = judge_batch(self._problem, self._scene, sets.start, sets.members, iteration, self._faces)
        self._spent += len(sets.members)
        self._claims.show(sets, verdicts.factor)
        return verdicts
