"""Batches of trials, and of the sets that they move, made on all threads. Each ends where it would on one."""

from itertools import pairwise

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.parallel import Portion, Workspaces, spans, thread_count, until_spent
from keyblock.successive.groups.block_sets import BlockSets, filled, joined, room_for_sets
from keyblock.successive.groups.closure import VISITS, Marks, find_movable, forget, new_marks
from keyblock.successive.groups.clusters import Clusters
from keyblock.successive.groups.direction_screening import screen
from keyblock.successive.groups.links import Links
from keyblock.successive.groups.trial_directions import most_for_a_seed, propose
from keyblock.successive.groups.trial_planes import new_nearby
from keyblock.successive.groups.trials import Reach, Trials, keyed, room_for_trials

_MEMBERS_AT_ONCE = 1 << 18
_VISITS_AT_ONCE = 1 << 21  # to blocks, between two chances for Ctrl-C
_LEAST_SEEDS, _LEAST_TRIALS = 64, 1024  # that are worth a job of their own
_JOBS_PER_THREAD = 6


class TrialBatches:
    """`active` is the force on each block, and `loads` its load per unit weight without bolts."""

    def __init__(self, links: Links, active: Floats, loads: Floats, most: int, threads: int | None) -> None:
        self._links, self._active, self._loads, self._threads = links, active, loads, thread_count(threads)
        self._spaces = Workspaces(lambda: (new_nearby(len(loads)), room_for_trials(most)))
        self._seeds_in_last = len(loads)

    def next(self, clusters: Clusters, seeds: Ints, reach: Reach, room: int) -> tuple[list[Trials], int, int]:
        """Return the trials of as many seeds as fit the room, their number before screening, and that of the seeds."""

        def work(span: tuple[int, int], allowance: Ints) -> Portion[tuple[Trials, int, int]]:
            given = self._links, clusters, (self._active, self._loads), seeds[span[0] : span[1]], reach
            with self._spaces.borrowed() as (nearby, trials):
                count, done = propose(*given, nearby, int(allowance[0]), trials)
                screen(self._links.normal, clusters, self._loads, reach.friction, trials, 0, count)
                kept = keyed(trials, count, self._links.normal, clusters)
            return Portion((kept, count, done), [count], span[0] + done == span[1])

        size = _job_size(len(seeds), self._seeds_in_last, _LEAST_SEEDS, self._threads)
        found = until_spent(work, spans(len(seeds), size), [room - most_for_a_seed(clusters)], self._threads)
        parts, counts, done = zip(*found, strict=True)
        self._seeds_in_last = sum(done) if sum(done) < len(seeds) else self._seeds_in_last
        return list(parts), sum(counts), sum(done)


class SetBatches:
    def __init__(self, links: Links, loads: Floats, threads: int | None) -> None:
        self._links, self._loads, self._threads = links, loads, thread_count(threads)
        self._stores = Workspaces(lambda: room_for_sets(len(loads) + _MEMBERS_AT_ONCE))
        self._marks = [new_marks(len(loads))]  # the first are those of the direction in which the last batch ended
        self._trials_in_last = 1 << 30

    def forget(self) -> None:
        forget(self._marks[0])

    def next(self, trials: Trials, begin: int, gap: float, window: int, stops: Ints) -> tuple[BlockSets, int, int]:
        """Return the sets of the trials from `begin` on, the next trial, and the number of visits to blocks."""
        idle = self._marks[1:]

        def work(span: tuple[int, int], allowance: Ints) -> Portion[tuple[BlockSets, int, int, Marks]]:
            marks = self._marks[0] if span[0] == begin else self._spare_marks(idle)
            marks.counters[VISITS] = 0
            given = self._links, self._loads, trials, span, gap, window, (int(allowance[0]), int(allowance[1]))
            with self._stores.borrowed() as store:
                count, end = find_movable(*given, marks, store, stops)
                sets, visits = filled(store, count), int(marks.counters[VISITS])
            if end == span[1]:
                idle.append(marks)
            return Portion((sets, end, visits, marks), [len(sets.members), visits], end == span[1])

        # Trials of one direction share their marks, and so stay in one job.
        size = _job_size(len(stops) - begin, self._trials_in_last, _LEAST_TRIALS, self._threads)
        ends = np.searchsorted(trials.key, trials.key[begin + size - 1 :: size], "right")
        jobs = list(pairwise(sorted({begin, *ends.tolist(), len(stops)})))
        found = until_spent(work, jobs, [_MEMBERS_AT_ONCE, _VISITS_AT_ONCE], self._threads)
        _, end, _, last = found[-1]
        self._marks = [last, *(marks for marks in self._marks if marks is not last)]
        self._trials_in_last = end - begin if end < len(stops) else max(self._trials_in_last, end - begin)
        stops[end:] = -1
        return joined(*(sets for sets, *_ in found)), end, sum(visits for _, _, visits, _ in found)

    def _spare_marks(self, idle: list[Marks]) -> Marks:
        try:
            return idle.pop()
        except IndexError:
            self._marks.append(marks := new_marks(len(self._loads)))
            return marks


def _job_size(count: int, expected: int, least: int, threads: int) -> int:
    """Return the number of items for each job. `expected` is how many of the `count` the batch will probably take."""
    return count if threads == 1 else max(least, min(count, expected) // (_JOBS_PER_THREAD * threads))
