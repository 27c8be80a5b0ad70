"""No release of numba stops a fresh install: on one that is not tested, or that fails the checks, plain njit serves."""

import csv
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from scenes import loaded_model

import keyblock
from keyblock.jit.releases import TESTED_LLVMLITE, TESTED_NUMBA

ROOT = Path(keyblock.__file__).parents[1]
NOTICE = "compiles with plain numba.njit"


def run_after(change, program, *arguments, **settings):
    command = [sys.executable, "-c", f"import sys, llvmlite, numba; {change}; {program}", *map(str, arguments)]
    paths = os.pathsep.join([str(ROOT), str(ROOT / "tests" / "helpers")])
    settings = os.environ | {"NUMBA_DISABLE_JIT": "0", "PYTHONPATH": paths} | settings
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("numba.__version__ = '0.68.99'", "not tested with numba 0.68.99"),
        ("llvmlite.__version__ = '0.99.0'", "not tested with llvmlite 0.99.0"),
        ("del numba.core.cpu.CPUTargetOptions.__bases__[0].forceinline", "CPUTargetOptions.forceinline"),
        ("numba.core.dispatcher.NullCache = lambda: None", "Dispatcher._cache"),
        ("sys.modules['keyblock.jit.linking'] = None", "keyblock.jit.linking"),
    ],
)
def test_a_numba_that_does_not_suit_the_compiler_is_named_once_and_still_works(change, cause, tmp_path):
    program = "from keyblock.geometry.vectors import length; print(type(length).__name__, length((3.0, 4.0, 0.0)))"
    done = run_after(change, program, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout.split() == ["CPUDispatcher", "5.0"]
    assert done.stderr.count(NOTICE) == 1 and cause in done.stderr and "pip install" in done.stderr


def test_a_small_model_gives_the_same_blocks_through_plain_njit(tmp_path):
    """It has water, loads, bolts, groups, equilibrium and bridges. Unoptimised kernels compile sooner."""
    program = "import keyblock, scenes; keyblock.analyze(scenes.loaded_model(count=24)).write(sys.argv[1])"
    assert NOTICE in run_after("numba.__version__ = '99.0'", program, tmp_path, NUMBA_OPT="0").stderr
    with (tmp_path / "blocks.csv").open(encoding="utf-8") as file:
        plain = list(csv.DictReader(file))
    own = keyblock.analyze(loaded_model(count=24)).table
    assert [row["status"] for row in plain] == own["status"].tolist() and "failed" in own["status"]
    for name in ("volume", "factor_of_safety", "failure_iteration"):
        assert [float(row[name] or "nan") for row in plain] == pytest.approx(own[name], rel=1e-9, nan_ok=True)


def test_the_tests_ask_for_the_last_tested_releases_and_users_for_any():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert {f"numba<={TESTED_NUMBA[-1]}", f"llvmlite<={TESTED_LLVMLITE[-1]}"} <= {
        *project["optional-dependencies"]["test"]
    }
    assert not any("<" in name for name in project["dependencies"] if name.startswith(("numba", "llvmlite")))
