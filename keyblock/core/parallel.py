"""Serial kernels on a pool of threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from keyblock.core.arrays import Ints
from keyblock.core.errors import InputError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
Space = TypeVar("Space")

_LEAST_SHARE = 2048  # fewer items are not worth another thread


def thread_count(threads: int | None) -> int:
    """Return the number of threads asked for, or else one for each core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return threads


class _ThisThread(Executor):
    """Does each job as it is submitted. Handing it to another thread can take longer than a small job does."""

    def submit(self, job: Callable[..., Outcome], /, *arguments: Any, **keywords: Any) -> Future[Outcome]:
        done: Future[Outcome] = Future()
        done.set_result(job(*arguments, **keywords))
        return done


@contextmanager
def thread_pool(threads: int | None) -> Iterator[Executor]:
    """Yield a pool that drops its waiting jobs on an error or Ctrl-C."""
    pool = ThreadPoolExecutor(thread_count(threads))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def pool_if_several(threads: int | None) -> AbstractContextManager[Executor]:
    """Return a pool of threads or, for one thread, an executor that does each job on the caller's own."""
    return thread_pool(threads) if thread_count(threads) > 1 else _ThisThread()


def in_threads(work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None) -> list[Outcome]:
    """Run the jobs and return their outcomes, in order. Keep jobs short: Ctrl-C waits for those that are running."""
    others = min(thread_count(threads), len(jobs)) - 1
    if others < 1:
        return [work(job) for job in jobs]
    waiting = deque(range(len(jobs)))
    outcomes: dict[int, Outcome] = {}

    def take_jobs() -> None:
        try:
            while (index := _next_of(waiting)) is not None:
                outcomes[index] = work(jobs[index])
        finally:
            waiting.clear()  # an error or Ctrl-C stops the other threads too

    # The caller works too. If it slept, new threads would share its core for the first several milliseconds.
    with thread_pool(others) as pool:
        futures = [pool.submit(take_jobs) for _ in range(others)]
        take_jobs()
        for future in futures:
            future.result()
    return [outcomes[index] for index in range(len(jobs))]


def together(threads: int | None, *jobs: Callable[[], Any]) -> list[Any]:
    """Run unlike jobs that do not depend on each other, and return their outcomes."""
    return in_threads(lambda job: job(), jobs, threads)


@dataclass
class Portion(Generic[Outcome]):
    outcome: Outcome
    spent: Sequence[int]
    complete: bool


def until_spent(
    work: Callable[[Job, Ints], Portion[Outcome]], jobs: Sequence[Job], allowance: Sequence[int], threads: int | None
) -> list[Outcome]:
    """Return the outcomes as if the jobs were done in turn on what is left of the allowance, until one is incomplete.

    A job may stop only once it has spent more than its allowance of something. Threads try each with the whole
    allowance, and one that would have had less than it spent is done again.
    """
    whole, total = np.array(allowance), np.zeros(len(allowance), np.int64)

    def attempt(job: Job) -> Portion[Outcome] | None:
        if (total > whole).any():
            return None
        portion = work(job, whole)
        total[:] += portion.spent  # a sum that is lost between threads only costs a needless attempt
        return portion

    left, outcomes = whole, []
    for job, portion in zip(jobs, in_threads(attempt, jobs, threads), strict=True):
        if portion is None or ((left != whole).any() and (left < portion.spent).any()):
            portion = work(job, left)
        outcomes.append(portion.outcome)
        if not portion.complete:
            break
        left = left - portion.spent
    return outcomes


class Workspaces(Generic[Space]):
    """As many as there are threads at work at once. Each is made when first needed, and used again."""

    def __init__(self, make: Callable[[], Space], *first: Space) -> None:
        self._make, self._idle = make, list(first)

    @contextmanager
    def borrowed(self) -> Iterator[Space]:
        try:
            space = self._idle.pop()
        except IndexError:
            space = self._make()
        yield space
        self._idle.append(space)


def _next_of(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Return consecutive (start, stop) ranges of at most `size` that cover range(count)."""
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def thread_shares(count: int, threads: int | None) -> list[tuple[int, int]]:
    """Return one span for each thread, for work whose result does not depend on where the spans end."""
    return spans(count, max(-(-count // thread_count(threads)), _LEAST_SHARE))
