"""Threads, resuming and Dask. None of them may change a result."""

import json
import socket
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from study_models import FRICTION, WEDGE_FILE, assert_same_study, diced_wedge, jointed_bench, normal, wedge

from keyblock import InputError, Study, run_study
from keyblock.commands.cli import main
from keyblock.core import progress
from keyblock.studies import plan, runner, workers

LOOPBACK = "127.0.0.1"


class Watcher:
    """Calls `action` when a number of batches have come in."""

    def __init__(self, batches, action):
        self.left, self.action, self.notices = batches + 1, action, []

    @contextmanager
    def stage(self, title, total):
        yield self.advance if title == "Running the study" else lambda steps: None

    def advance(self, steps):
        self.left -= 1
        if self.left == 0:
            self.action()

    def notice(self, message):
        self.notices.append(message)


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(plan, "_POLYGONS_CUT", 1)
    monkeypatch.setattr(plan, "_MOST_STACKED", 25)


@pytest.fixture
def batches_run(monkeypatch):
    starts, call = [], runner.Runner.__call__
    monkeypatch.setattr(runner.Runner, "__call__", lambda self, batch: starts.append(batch.start) or call(self, batch))
    return starts


def strength_study():
    return diced_wedge().replace(analysis={"groups": False}, study=Study(samples=150, random={FRICTION: normal(38, 4)}))


MODELS = [strength_study, lambda: jointed_bench(samples=6)]


@pytest.mark.parametrize("make", MODELS)
def test_threads_change_nothing(make):
    assert_same_study(run_study(make(), threads=1), run_study(make(), threads=3))


@pytest.mark.parametrize("make", MODELS)
def test_an_interrupted_study_resumes(make, tmp_path, batches_run):
    whole = run_study(make())
    with progress.listening(Watcher(4, interrupt)), pytest.raises(KeyboardInterrupt):
        run_study(make(), checkpoint=tmp_path)
    batches_run.clear()
    assert_same_study(run_study(make(), checkpoint=tmp_path), whole)
    assert len(batches_run) == 2


def test_damaged_and_pickled_files_are_run_again(tmp_path, batches_run):
    whole = run_study(strength_study(), checkpoint=tmp_path)
    empty, cut_short, flipped, pickled, foreign, _ = sorted(tmp_path.iterdir())
    empty.write_bytes(b"")
    cut_short.write_bytes(cut_short.read_bytes()[:500])
    flipped.write_bytes(bytes(byte ^ (place == 250) for place, byte in enumerate(flipped.read_bytes())))
    with np.load(pickled) as file:
        arrays = dict(file)
    np.savez(pickled, **arrays | {"failed_volume": np.zeros(25, object)})
    foreign.write_text("notes")
    batches_run.clear()
    assert_same_study(run_study(strength_study(), checkpoint=tmp_path), whole)
    assert len(batches_run) == 5


def test_another_model_or_seed_does_not_resume(tmp_path, batches_run):
    model = wedge(samples=20, random={FRICTION: normal(38, 3)})
    others = [
        model.replace(study=model.study.replace(seed=1)),
        model.replace(rock=[model.rock[0].replace(unit_weight=26.001)]),
        model.replace(analysis=model.analysis.replace(design_factor_of_safety=1.3)),
    ]
    for each in [model, *others, model]:
        run_study(each, checkpoint=tmp_path)
    assert len(batches_run) == 4


def test_the_command_resumes_and_then_tidies_up(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(plan, "_MOST_STACKED", 5000)
    command = ["run", str(WEDGE_FILE), "--out", str(tmp_path)]
    with monkeypatch.context() as patch:
        patch.setattr("keyblock.commands.cli.TerminalProgress", lambda: Watcher(3, interrupt))
        assert main(command) == 130
    assert [path.name for path in tmp_path.iterdir()] == ["study-checkpoint"]
    assert main(command) == 0
    assert "Resuming: 15,000 of 20,000" in capsys.readouterr().err
    assert not (tmp_path / "study-checkpoint").exists()


@contextmanager
def two_workers(folder):
    distributed = pytest.importorskip("distributed")
    no_dashboard = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with distributed.LocalCluster(
        host=LOOPBACK,
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        dashboard_address=None,
        scheduler_kwargs=no_dashboard,
        local_directory=str(folder),
    ) as cluster:
        yield cluster


def test_a_cluster_equals_the_local_run_even_if_a_worker_stops(tmp_path, monkeypatch):
    networks = jointed_bench(samples=24)
    local_strength, local_networks = run_study(strength_study()), run_study(networks)
    with two_workers(tmp_path / "dask") as cluster, cluster.get_client() as client:
        assert_same_study(run_study(strength_study(), client=client), local_strength)

        def stop_a_worker():
            holder = next(address for name, held in client.who_has().items() for address in held)
            nanny = next(nanny for nanny in cluster.workers.values() if nanny.worker_address == holder)
            cluster.sync(nanny.process.process.kill)  # without warning, so that what it holds is lost
            stopped.append(holder)

        stopped = []
        with progress.listening(Watcher(5, stop_a_worker)):
            assert_same_study(run_study(networks, client=client), local_networks)
        assert len(stopped) == 1
        assert stopped[0] not in client.nthreads()

        monkeypatch.setattr(plan, "_MOST_STACKED", 5000)
        assert main(["run", str(WEDGE_FILE), "--out", str(tmp_path), "--scheduler", cluster.scheduler_address]) == 0
        summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
        assert summary["probability_of_failure"] == pytest.approx(0.634, abs=0.001)

        monkeypatch.setattr(workers, "__version__", "0.0.0")
        with pytest.raises(InputError, match=r"a worker has keyblock .* the study needs 0\.0\.0"):
            run_study(strength_study(), client=client)


def test_workers_that_pause_at_their_memory_limit(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_WATCH_SECONDS", 0.1)
    monkeypatch.setattr(workers, "_PAUSE_SECONDS", 1)
    options = {"host": LOOPBACK, "n_workers": 2, "threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": f"{LOOPBACK}:0"}}
    local = run_study(strength_study())
    with distributed.LocalCluster(**options, local_directory=str(tmp_path)) as cluster, cluster.get_client() as client:
        first, second = cluster.workers.values()

        def pause(worker):
            worker.memory_manager.memory_pause_fraction = 1e-9
            while cluster.scheduler.workers[worker.address].status.name != "paused":
                time.sleep(0.02)

        with progress.listening(Watcher(1, lambda: pause(first))):
            assert_same_study(run_study(strength_study(), client=client), local)
        pause(second)
        with progress.listening(watcher := Watcher(99, None)), pytest.raises(InputError, match="--memory-limit"):
            run_study(strength_study(), client=client)
    assert "2 of 2 Dask workers paused at the memory limit" in watcher.notices[-1]


def test_a_scheduler_that_is_not_there(tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECTION_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{silent.getsockname()[1]}"
        assert main(["run", str(WEDGE_FILE), "--out", str(tmp_path / "out"), "--scheduler", address]) == 2
    assert f"cannot reach a Dask scheduler at '{address}'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_interruption_ends_the_batches_under_way(monkeypatch):
    call, begun, ends = runner.Runner.__call__, threading.Event(), []

    def slow_after_the_first(self, batch):
        if batch.start:
            with progress.stage("Cutting") as advance:
                begun.set()
                for _ in range(1000):
                    time.sleep(0.01)
                    advance(1)
            ends.append(batch.start)
        assert begun.wait(10)
        return call(self, batch)

    monkeypatch.setattr(runner.Runner, "__call__", slow_after_the_first)
    with progress.listening(Watcher(1, interrupt)), pytest.raises(KeyboardInterrupt):
        run_study(strength_study(), threads=2)
    assert begun.is_set()
    assert ends == []
