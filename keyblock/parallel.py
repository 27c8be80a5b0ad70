"""Serial kernels on a pool of threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from keyblock.errors import InputError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def thread_count(threads: int | None) -> int:
    """The number asked for, or else one for each core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return threads


@contextmanager
def thread_pool(threads: int | None) -> Iterator[ThreadPoolExecutor]:
    """A pool that drops its waiting jobs on an error or Ctrl-C."""
    pool = ThreadPoolExecutor(thread_count(threads))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def in_threads(work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None) -> list[Outcome]:
    """The outcome of each job, in order. Keep jobs short: Ctrl-C waits for those that are running."""
    if len(jobs) < 2 or thread_count(threads) == 1:
        return [work(job) for job in jobs]
    with thread_pool(threads) as pool:
        return list(pool.map(work, jobs))


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Consecutive (start, stop) ranges of at most `size` that cover range(count)."""
    return [(start, min(start + size, count)) for start in range(0, count, size)]
