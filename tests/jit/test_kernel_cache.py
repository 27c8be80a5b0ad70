"""The cache of compiled kernels never serves a stale or a damaged one."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import keyblock
from keyblock.commands import compile_ahead

SOURCES = {
    "__init__.py": "from .callee import scale as exported",
    "constants.py": "FACTOR = 2\nOFFSET = 0",
    "record.py": "from typing import NamedTuple\nPair = NamedTuple('Pair', [('a', int), ('b', int)])",
    "callee.py": """
from keyblock.jit import lean_kernel
from .constants import FACTOR
@lean_kernel
def scale(x):
    return FACTOR * x
""",
    "caller.py": """
from keyblock.jit import lean_kernel
from . import constants, exported
from .record import Pair
@lean_kernel
def total(pair):
    return exported(pair.a) + constants.OFFSET
print(total(Pair(1, 10)), sum(total.stats.cache_hits.values()))
""",
}


CHAIN = """
import sys
from keyblock.jit import linking
from keyblock.jit import lean_kernel
linking._MOST_LINES_COPIED = 0
@lean_kernel
def inner(x):
    if x < 0:
        raise ValueError("negative")
    return 2 * x
@lean_kernel
def middle(x):
    return inner(x) + 1
@lean_kernel
def first(x):
    return middle(x) + 10
@lean_kernel
def second(x):
    return middle(x) + inner(x) + 100
for name in sys.argv[1:]:
    chosen = globals()[name]
    try:
        chosen(-1)
    except ValueError:
        print(chosen(3), sum(chosen.stats.cache_hits.values()))
print(len(linking._loaded))
"""
needs_jit = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def numbers_printed(folder, *arguments):
    paths = os.pathsep.join([str(folder), str(Path(keyblock.__file__).parent.parent)])
    settings = {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-B", "-m", *arguments]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=True)
    return tuple(map(int, done.stdout.split()))


def test_a_kernel_brings_the_large_kernels_that_it_only_names(tmp_path):
    (tmp_path / "chain.py").write_text(CHAIN)
    assert numbers_printed(tmp_path, "chain", "first") == (17, 0, 2)
    assert numbers_printed(tmp_path, "chain", "first", "second", "inner") == (17, 1, 113, 0, 6, 0, 2)
    for path in [*tmp_path.glob("cache/inner-*"), *tmp_path.glob("cache/middle-*")]:
        path.unlink()
    assert numbers_printed(tmp_path, "chain", "second", "first") == (113, 1, 17, 1, 2)


@needs_jit
def test_the_kernels_compiled_ahead_are_those_that_an_analysis_calls():
    calls = compile_ahead.kernel_calls()
    assert keyblock.analyze(compile_ahead._tiny_model()).summary
    for stage in compile_ahead._STAGES:
        ahead = [(kernel, signature) for kernel, signature in calls if kernel.__module__.startswith(stage)]
        assert ahead
        assert [kernel for kernel, signature in ahead if signature not in kernel.signatures] == []
    assert {"fail_singles", "find_weak_parts", "relax"} <= {kernel.__name__ for kernel, _ in calls}


@needs_jit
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


def test_edits_reach_a_kernel_however_it_imports_them(tmp_path):
    def run():
        return numbers_printed(tmp_path, "package.caller")

    def edit(name, old, new):
        path = tmp_path / "package" / name
        path.write_text(path.read_text().replace(old, new))

    (tmp_path / "package").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "package" / name).write_text(text)
    assert [run(), run()] == [(2, 0), (2, 1)]
    edit("constants.py", "FACTOR = 2", "FACTOR = 3")
    assert run() == (3, 0)
    edit("constants.py", "OFFSET = 0", "OFFSET = 100")
    assert run() == (103, 0)
    edit("record.py", "('a', int), ('b', int)", "('b', int), ('a', int)")
    assert run() == (130, 0)
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert [run(), run()] == [(130, 0), (130, 1)]


@pytest.mark.parametrize(
    ("removal", "lost"),
    [
        ("del numba.core.cpu.CPUTargetOptions.__bases__[0].forceinline", "CPUTargetOptions.forceinline"),
        ("del numba.core.caching.NullCache", "caching.NullCache"),
        ("numba.core.dispatcher.NullCache = lambda: None", "Dispatcher._cache"),
    ],
)
def test_a_numba_without_a_private_part_is_named(tmp_path, removal, lost):
    model = Path(keyblock.__file__).parents[1] / "examples" / "wedge.toml"
    code = f"import sys, numba; {removal}; from keyblock.commands.cli import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, "run", str(model), "--out", str(tmp_path)]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "0"}, capture_output=True, text=True)
    assert done.returncode == 1
    assert lost in done.stderr
    assert "pip install" in done.stderr
    assert "Traceback" not in done.stderr
