"""A share of the stress run in benchmarks/stress.py, and a run with bounds checks."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from awkward import awkward_model, faults_of, faults_of_analysis, with_mechanics

import keyblock
from keyblock.blocks.blocks import AIR

# Faults that leaked, slivers that spanned blocks, and free faces on the model's sides or back to back.
ONCE_WRONG = [43, 67, 83, 205, 334, 417, 463, 474, 551, 567, 786, 1074, 1320, 2545, 2928, 2992, 3258, 6877]
ONCE_WRONG += [19949, 35524]  # a needle of terrain along a joint, and a fault that enters a cell by a hair


@pytest.mark.parametrize("seeds", [ONCE_WRONG, range(150), range(150, 300)], ids=["once wrong", "first", "second"])
def test_awkward_models_cut_cleanly(seeds):
    cases = map(awkward_model, seeds)
    assert [(case.name, faults) for case in cases if (faults := faults_of(case, keyblock.cut(case.model)))] == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_models_pass_through_equilibrium_and_bridges():
    broken = 0
    # Bridges break in 220, 360, 7436 and 15432, and in 7436 they leave an id with no rock. 15432 and 38707 have a wet
    # joint under a cliff's edge. In 51739 equilibrium fails a block that block theory holds by under 1 %.
    for seed in [*range(70), 220, 360, 7436, 15432, 38707, 51739]:
        case = awkward_model(seed)
        model = with_mechanics(case, seed)
        blocks = keyblock.cut(model)
        result = keyblock.analyze(model, blocks)
        broken += len(result.blocks) > len(blocks)
        assert faults_of_analysis(case, model, blocks, result) == [], case.name
    assert broken == 4


def test_no_kernel_leaves_its_arrays():
    tests = Path(__file__).parent
    folders = [tests / "helpers", tests / "blocks", Path(keyblock.__file__).parent.parent]
    # Unoptimised kernels compile sooner, and the models are small.
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0"}
    checked["PYTHONPATH"] = os.pathsep.join(map(str, folders))
    command = [sys.executable, str(tests / "bounds_checked.py")]
    done = subprocess.run(command, env=os.environ | checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("seed", [1074, 6877], ids=["part of their contact", "their only contact"])
def test_a_crack_of_no_thickness_between_two_blocks_is_a_contact(seed):
    blocks = keyblock.cut(awkward_model(seed).model)
    polygons = blocks.polygons
    assert polygons.area[(polygons.outer == AIR) & (polygons.normal[:, 2] < 0)].sum() < 1e-9 * polygons.area.sum()
    shared = polygons.outer >= 0
    assert np.bincount(polygons.label[shared], polygons.area[shared]) == pytest.approx(blocks.contacts.area)
    contact = polygons.label[shared]
    assert (blocks.contacts.first[contact] == polygons.inner[shared]).all()
    assert (blocks.contacts.second[contact] == polygons.outer[shared]).all()
    assert (blocks.contacts.normal[contact] * polygons.normal[shared]).sum(axis=1) == pytest.approx(1)
