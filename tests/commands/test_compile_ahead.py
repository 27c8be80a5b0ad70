"""The processes that compile during a first run compile what it needs, and never outlive it."""

import importlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numba
import psutil
import pytest

import keyblock
from keyblock.commands import compile_ahead
from keyblock.jit import uses_own_compiler

pytestmark = pytest.mark.skipif(not uses_own_compiler(), reason="only the project's own compiler works ahead")
ROOT = Path(keyblock.__file__).parents[1]
LIST_CALLS = """
import json
from keyblock.commands.compile_ahead import kernel_calls
print(json.dumps([(kernel.__module__, kernel.__name__, str(types)) for kernel, types in kernel_calls()]))
"""
WAITING_RUN = """
import time
from keyblock.commands import compile_ahead
compile_ahead.thread_count = lambda threads: 2
with compile_ahead.compiling_ahead(None) as processes:
    print(processes[0].pid, flush=True)
    time.sleep(60)
"""


def test_the_kernels_compiled_ahead_are_those_that_an_analysis_calls():
    calls = json.loads(
        subprocess.run([sys.executable, "-c", LIST_CALLS], cwd=ROOT, capture_output=True, check=True).stdout
    )
    assert keyblock.analyze(compile_ahead._tiny_model()).summary
    for stage in compile_ahead._STAGES:
        ahead = [call for call in calls if call[0].startswith(stage)]
        assert ahead
        for module, name, types in ahead:
            assert types in map(str, getattr(importlib.import_module(module), name).signatures), name
    assert {"fail_singles", "find_weak_parts", "relax"} <= {name for _, name, _ in calls}


def test_processes_compile_ahead_once_for_a_cache_and_end_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compile_ahead, "thread_count", lambda threads: threads or 64)
    with compile_ahead.compiling_ahead(1) as processes:
        assert processes == []
    with pytest.raises(KeyboardInterrupt), compile_ahead.compiling_ahead(None) as processes:
        raise KeyboardInterrupt
    assert [process.poll() is None for process in processes] == [False] * 3
    with compile_ahead.compiling_ahead(None) as processes:
        assert processes == []


@pytest.mark.parametrize("delay", [0, 3], ids=["as it starts", "at work"])
def test_no_process_outlives_a_run_that_is_killed(delay, tmp_path):
    def lives(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", WAITING_RUN], cwd=ROOT, env=settings, stdout=subprocess.PIPE) as run:
        compiler = psutil.Process(int(run.stdout.readline()))
        time.sleep(delay)
        assert lives(compiler)
        run.kill()
        for _ in range(300):
            if not lives(compiler):
                break
            time.sleep(0.1)
        assert not lives(compiler)
    assert not list(tmp_path.glob("find_weak_parts-*"))  # it did not just finish
