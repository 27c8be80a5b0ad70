"""The worked study in examples/, run small."""

import runpy
from pathlib import Path

import pytest

import keyblock

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "key_block_share.py"))


def test_the_share_is_that_of_an_analysis_without_succession(tmp_path):
    table = SCRIPT["study"]([6.5], [1, 1.5], 2)
    models = [SCRIPT["bench"](6.5, 1.5, seed) for seed in range(2)]
    alone = keyblock.Analysis(successive=False, equilibrium="off")
    first = sum(keyblock.analyze(model.replace(analysis=alone)).failed_volume for model in models)
    failed = sum(keyblock.analyze(model).failed_volume for model in models)
    row = table.iloc[1]
    assert 0 < first < failed
    assert row["share"] == pytest.approx(first / failed)
    assert row["low"] <= row["share"] <= row["high"]
    SCRIPT["plot"](table, tmp_path / "share.png")
    assert (tmp_path / "share.png").read_bytes().startswith(b"\x89PNG")
