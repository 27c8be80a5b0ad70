"""A share of the stress run in benchmarks/stress.py."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from awkward import awkward_model, faults_of

import keyblock

# Faults that leaked, slivers that spanned blocks, and free faces on the model's sides.
ONCE_WRONG = [43, 67, 83, 205, 334, 463, 567, 786, 1074, 1320, 2545, 2928, 2992, 3258]


@pytest.mark.parametrize("seeds", [ONCE_WRONG, range(150), range(150, 300)], ids=["once wrong", "first", "second"])
def test_awkward_models_cut_cleanly(seeds):
    cases = map(awkward_model, seeds)
    assert [(case.name, faults) for case in cases if (faults := faults_of(case, keyblock.cut(case.model)))] == []


def test_no_kernel_leaves_its_arrays():
    script = "import awkward, keyblock, test_cutting as t; keyblock.cut(t.hilly_model(2, 400, points=130))\n"
    script += "for seed in range(150): keyblock.cut(awkward.awkward_model(seed).model)"
    paths = os.pathsep.join([str(Path(__file__).parent), str(Path(keyblock.__file__).parent.parent)])
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": paths}
    done = subprocess.run([sys.executable, "-c", script], env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
