"""Batches on this machine's cores, or on a Dask cluster. Both give each batch's result as it is finished."""

import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Lock, local
from typing import Any, TypeVar

from keyblock.core import progress
from keyblock.core.errors import InputError, counted
from keyblock.core.parallel import thread_count, thread_pool
from keyblock.studies.plan import Batch
from keyblock.version import __version__

Outcome = TypeVar("Outcome")
FinishedBatches = Generator[tuple[Batch, Outcome], None, None]
# Makes what runs the batches, once for each process. A runner raises nothing, and may be called on many threads.
RunnerFactory = Callable[[], Callable[[Batch], Outcome]]
ErrorOutcome = Callable[[BaseException, int], Outcome]  # of so many analyses that an error has ended

_CONNECTION_SECONDS = 10
_WATCH_SECONDS = 2.0  # without a finished batch, after which the workers are looked at
_PAUSE_SECONDS = 60.0  # for which all workers may be paused and idle
_AHEAD = 3  # batches handed out for each thread

_runners: dict[str, Callable[[Batch], Any]] = {}  # on a Dask worker: that of the latest study
_lock = Lock()


def run_batches(
    make_runner: RunnerFactory[Outcome],
    on_error: ErrorOutcome[Outcome],
    batches: Sequence[Batch],
    *,
    threads: int | None,
    client: Any,
) -> FinishedBatches[Outcome]:
    """Yield each batch and its outcome as it finishes, on the cluster of the `client` if any, or else on threads."""
    return (
        _on_threads(make_runner, batches, threads)
        if client is None
        else _on_cluster(make_runner, on_error, batches, client)
    )


def _on_threads(
    make_runner: RunnerFactory[Outcome], batches: Sequence[Batch], threads: int | None
) -> FinishedBatches[Outcome]:
    runner, waiting = _Stoppable(make_runner()), iter(batches)
    with progress.listening(runner), thread_pool(threads) as pool, closing(runner):
        running = {pool.submit(runner, batch): batch for batch in islice(waiting, _AHEAD * thread_count(threads))}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
                running |= {pool.submit(runner, batch): batch for batch in islice(waiting, 1)}


class _Stoppable:
    """Ctrl-C reaches only the main thread. Once this is closed, each batch ends where it next reports progress."""

    def __init__(self, runner: Callable[[Batch], Any]) -> None:
        self._runner, self._closed = runner, False
        self._thread = local()

    def __call__(self, batch: Batch) -> Any:
        self._thread.is_worker = True
        return self._runner(batch)

    def close(self) -> None:
        self._closed = True

    @contextmanager
    def stage(self, title: str, total: float | None) -> Iterator[progress.Advance]:
        own = hasattr(self._thread, "is_worker")  # listeners also hear other work in this process

        def advance(steps: float) -> None:
            if own and self._closed:
                raise KeyboardInterrupt

        advance(0)
        yield advance

    def notice(self, message: str) -> None:
        pass


def connect(client: Any, cleanup: ExitStack) -> Any:
    """Return a Dask client for a scheduler's address, closed by `cleanup`. A client is returned as it is."""
    if not isinstance(client, str):
        return client
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "keyblock[cluster]"') from None
    if not client.strip():
        raise InputError("the scheduler's address is empty")
    try:
        return cleanup.enter_context(Client(client, timeout=_CONNECTION_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {client!r}: {error}") from None


def _on_cluster(
    make_runner: RunnerFactory[Outcome], on_error: ErrorOutcome[Outcome], batches: Sequence[Batch], client: Any
) -> FinishedBatches[Outcome]:
    """Run the batches on a Dask cluster, and yield each with its outcome as it finishes.

    The plan is the result of a task and not scattered data, so that Dask can send it again if a worker is lost.
    """
    name, waiting = f"keyblock-{uuid.uuid4().hex}", iter(batches)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        pickled_plan = client.submit(bytes, pickle.dumps(make_runner, protocol=5), key=name)
    if not client.nthreads():
        progress.notice("The Dask scheduler has no workers yet. Waiting for one.")
    running: dict[Any, Batch] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    watch = _MemoryWatch(client)

    def submit(batch: Batch) -> None:
        key = f"{name}-{batch.start}.{uuid.uuid4().hex[:8]}"
        future = client.submit(_run_on_worker, __version__, name, pickled_plan, pickle.dumps(batch), key=key)
        running[future] = batch
        future.add_done_callback(finished.put)

    def hand_out() -> None:
        room = _AHEAD * max(1, sum(client.nthreads().values())) - len(running)
        for batch in islice(waiting, max(0, room)):
            submit(batch)

    try:
        hand_out()
        while running:
            try:
                future = finished.get(timeout=_WATCH_SECONDS)
            except Empty:
                stranded = watch.stranded_keys()
                for future in [future for future in running if future.key in stranded]:
                    future.cancel()
                    submit(running.pop(future))
                continue
            if future in running:
                watch.saw_progress()
                batch = running.pop(future)
                yield batch, _result_of(future, batch, on_error)
                hand_out()
    except OSError as error:
        raise _lost(error) from None
    finally:
        for future in [*running, pickled_plan]:
            future.release()


class _MemoryWatch:
    """Near its memory limit a Dask worker starts no more tasks. Dask waits for it in silence, and for ever."""

    def __init__(self, client: Any) -> None:
        self._client, self._told = client, False
        self._last_working = time.monotonic()

    def saw_progress(self) -> None:
        self._last_working = time.monotonic()

    def stranded_keys(self) -> set[str]:
        """Return the keys of the tasks on idle paused workers, if others can take them.

        Raise InputError once no worker has worked for too long.
        """
        workers = self._client.sync(self._client.scheduler.identity)["workers"]
        paused = {address: worker for address, worker in workers.items() if worker["status"] == "paused"}
        idle = [address for address in paused if not paused[address]["metrics"].get("task_counts", {}).get("executing")]
        if len(idle) < max(1, len(workers)):
            self.saw_progress()
        if not paused:
            return set()
        worker = next(iter(paused.values()))
        state = (
            f"{len(paused):,} of {counted(len(workers), 'Dask worker')} paused at the memory limit, one with "
            f"{worker['metrics']['memory'] / 1e9:.2f} of {(worker['memory_limit'] or 0) / 1e9:.2f} GB in use"
        )
        if time.monotonic() - self._last_working > _PAUSE_SECONDS:
            raise InputError(
                f"the study cannot go on: {state}; start fewer workers with a higher --memory-limit, and run it again"
            )
        if not self._told:
            self._told = True
            progress.notice(f"{state}.")
        if not idle or len(paused) == len(workers):
            return set()
        return {key for keys in self._client.processing(idle).values() for key in keys}


def _result_of(future: Any, batch: Batch, on_error: ErrorOutcome[Outcome]) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker as error:  # this batch brought down one worker after another
        return on_error(error, len(batch.seeds))
    except Exception as error:  # a runner raises nothing, so the cluster is at fault
        raise _lost(error) from None


def _lost(error: Exception) -> InputError:
    return InputError(f"the Dask cluster could not go on with the study: {type(error).__name__}: {error}")


def _run_on_worker(version: str, name: str, pickled_plan: bytes, batch: bytes) -> Any:
    """Run a batch on a Dask worker and return its outcome.

    The pickles come from the client, as does every task on a Dask cluster.
    """
    if version != __version__:
        raise InputError(f"a worker has keyblock {__version__}, but the study needs {version}")
    with _lock:
        if name not in _runners:
            _runners.clear()
            _runners[name] = pickle.loads(pickled_plan)()
        runner = _runners[name]
    return runner(pickle.loads(batch))
