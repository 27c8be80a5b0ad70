"""From sets that can move to the groups within them that come nearest to failing."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats
from keyblock.core.parallel import Workspaces, in_threads, thread_count
from keyblock.joints.strength import is_linear
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import Faces, new_faces
from keyblock.kinematics.problem import Problem, RockState, for_another_thread
from keyblock.kinematics.solver import below
from keyblock.successive.groups.block_sets import (
    BlockSets,
    choose,
    even_spans,
    filled,
    holds_any,
    joined,
    part_of,
    room_for_sets,
)
from keyblock.successive.groups.branch_and_bound import find_weak_parts, new_workspace
from keyblock.successive.groups.cut_weights import Aim, BlockForces
from keyblock.successive.groups.governing_groups import GoverningGroups
from keyblock.successive.groups.links import Links
from keyblock.successive.groups.trials import Trials
from keyblock.successive.groups.work_budget import WorkBudget

_MEMBERS_AT_ONCE = 1 << 18
_LEAST_SHARE = 2048  # visits to blocks that are worth a job of their own
_LONGEST_JOB = 1 << 17  # Ctrl-C waits for those that are running
_JOBS_PER_THREAD = 8
_MOST_REFINEMENTS = 6
_MOST_BRANCHED = 1024  # blocks in a set
_BRANCHING_EFFORT = 8192  # in every sweep alike: each group left for a later one costs a whole sweep more
_MARGIN = 1.15
_ENLARGEMENTS = (1.1, 1.25, 1.5, 2.0)  # of the design value: the higher the aim, the larger the part
# A part may load either plane far more, or less, than its whole set does.
_STRESSES = ((1.0, 1.0), (0.15, 0.15), (6.0, 6.0), (40.0, 40.0), (1.0, 20.0), (20.0, 1.0))


class Evaluated(NamedTuple):
    """A row for each set."""

    factor: Floats
    active: Floats
    passive: Floats


class Holding(NamedTuple):
    """Sets that hold, and the forces on each as a whole."""

    sets: BlockSets
    active: Floats
    passive: Floats
    proved: Floats  # no part of the set has a lower factor of safety along its trial, as far as weights tell

    def only(self, chosen: Flags) -> "Holding":
        return Holding(choose(self.sets, chosen), self.active[chosen], self.passive[chosen], self.proved[chosen])


class Refinement:
    """Evaluates sets and their weak parts, and shows them all to the governing groups.

    Threads share out each batch of sets. No set's outcome depends on another's, so their number changes nothing.
    """

    def __init__(
        self,
        problem: Problem,
        state: RockState,
        faces: Faces,
        links: Links,
        forces: BlockForces,
        governing: GoverningGroups,
        budget: WorkBudget,
        threads: int | None,
    ) -> None:
        self._problem, self._links, self._forces, self._threads = problem, links, forces, thread_count(threads)
        count = len(links.fixed)
        self._ran_out = ran_out = np.zeros(count, np.bool_)
        self._for_solving = Workspaces(lambda: (for_another_thread(state), new_faces(len(faces.area))), (state, faces))
        self._for_cutting = Workspaces(
            lambda: (new_workspace(len(links.area), ran_out), room_for_sets(count + _MEMBERS_AT_ONCE))
        )
        self._curved = not is_linear(problem.strength)
        self._governing, self._budget = governing, budget
        self.iteration = 0

    def evaluate(self, sets: BlockSets) -> Evaluated:
        def solve(span: tuple[int, int]) -> Evaluated:
            start, members, _ = part_of(sets, *span)
            iteration = np.full(len(start) - 1, self.iteration, np.int64)
            with self._for_solving.borrowed() as (state, faces):
                found = evaluate_bodies(self._problem, state, start, members, iteration, faces)
            return Evaluated(found.factor, found.active, found.passive)

        found = in_threads(solve, self._jobs(sets, len(sets.members)), self._threads)
        solutions = Evaluated._make(map(np.concatenate, zip(*found, strict=True)))
        self._budget.spent += len(sets.members)
        self._governing.show(sets, solutions.factor)
        return solutions

    def refine(self, sets: BlockSets, trials: Trials, ceiling: float, gap: float) -> Holding:
        """Evaluate the sets, then the weakest parts of those that hold, and so on. Return the sets that hold."""
        design = self._problem.design
        largest = holding = self._holding(sets)
        for left in range(_MOST_REFINEMENTS, 0, -1):
            if not len(holding.proved):
                break
            highest = design if left == 1 or self._governing.any_fails else ceiling
            holding = self._holding(self._weakest(holding, trials, Aim(design, highest, gap)))
        return largest

    def enlarge(self, largest: Holding, trials: Trials, gap: float, failing: Flags) -> None:
        """Seek larger parts that still fail, in the sets that hold a `failing` block.

        Else weaker rock could lose less, since only its very weakest part would leave.
        """
        around = largest.only(holds_any(largest.sets, failing))
        for margin in _ENLARGEMENTS if len(around.proved) else ():
            factor = margin * self._problem.design
            self._holding(self._weakest(around, trials, Aim(factor, factor, gap)))

    def branch(self, largest: Holding, trials: Trials, gap: float, even: bool) -> None:
        """Look harder into the small sets. Those in which something fails get only the first look."""
        small = np.diff(largest.sets.start) <= _MOST_BRANCHED
        self._budget.unbranched[choose(largest.sets, ~small & (largest.proved < self._problem.design)).members] = True
        largest = largest.only(small)
        for margin, stress in self._second_looks(even):
            factor = margin * self._problem.design
            doubtful = largest.only((largest.proved < factor) | (stress != _STRESSES[0]))
            self._ran_out[doubtful.sets.members] = False
            self._holding(self._weakest(doubtful, trials, Aim(factor, factor, gap, _BRANCHING_EFFORT, stress)))
            if margin == 1.0:
                self._budget.unbranched[doubtful.sets.members] |= self._ran_out[doubtful.sets.members]
            if self._governing.any_fails:
                largest = largest.only(~holds_any(largest.sets, self._governing.failing()))

    def untie(self, largest: Holding, trials: Trials, gap: float, bare: BlockForces, bolted: Flags) -> None:
        """Weight the bolted sets again with bolts as ties, which finds the parts that lie between or around them."""
        sets = choose(largest.sets, holds_any(largest.sets, bolted))
        active, passive = (np.add.reduceat(own[sets.members], sets.start[:-1]) for own in (bare.active, bare.passive))
        tied, factor = Holding(sets, active, passive, np.zeros(len(active))), _MARGIN * self._problem.design
        for effort in (0, _BRANCHING_EFFORT):
            self._holding(self._weakest(tied, trials, Aim(factor, factor, gap, effort), bare))
            tied = tied.only((tied.proved < factor) & (np.diff(tied.sets.start) <= _MOST_BRANCHED))

    def _second_looks(self, even: bool) -> list[tuple[float, tuple[float, float]]]:
        """Return the margins on the design value and the multiples of the stress to branch with.

        There are more where weights are not exact.
        """
        exact = (1.0, _STRESSES[0])
        if self._curved:
            return [exact, *((_MARGIN, stress) for stress in _STRESSES)]
        return [exact] if even else [exact, (_MARGIN, exact[1])]

    def _holding(self, sets: BlockSets) -> Holding:
        """Evaluate the sets. Return those that hold and have parts that are groups."""
        if not len(sets.trial):
            return Holding(sets, np.empty((0, 3)), np.empty((0, 3)), np.empty(0))
        solutions = self.evaluate(sets)
        holds = ~below(solutions.factor, self._problem.design) & (np.diff(sets.start) > 2)
        return Holding(sets, solutions.active, solutions.passive, np.zeros(len(holds))).only(holds)

    def _weakest(self, holding: Holding, trials: Trials, aim: Aim, forces: BlockForces | None = None) -> BlockSets:
        sets, active, passive, proved = holding

        def cut(span: tuple[int, int]) -> tuple[list[BlockSets], int]:
            begin, end = span
            until_end = sets._replace(trial=sets.trial[:end])
            given = self._links, self._problem.strength, forces or self._forces, until_end, (active, passive), trials
            parts, visits = [], 0
            with self._for_cutting.borrowed() as (workspace, store):
                while begin < end:
                    count, begin = find_weak_parts(*given, begin, aim, workspace, store, proved)
                    parts.append(filled(store, count))
                    visits += int(workspace.visits[0])
            return parts, visits

        found = in_threads(cut, self._jobs(sets, len(sets.members) + aim.effort * len(proved) // 8), self._threads)
        self._budget.spent += sum(visits for _, visits in found)
        return joined(part_of(sets, 0, 0), *(part for parts, _ in found for part in parts))

    def _jobs(self, sets: BlockSets, visits: int) -> list[tuple[int, int]]:
        count = min(visits // _LEAST_SHARE, max(_JOBS_PER_THREAD * self._threads, visits // _LONGEST_JOB))
        return even_spans(sets, count) if self._threads > 1 and count > 1 else [(0, len(sets.trial))]
