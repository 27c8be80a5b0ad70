"""keyblock against a second implementation, on seeded random slopes."""

import json
import tomllib

import numpy as np
import pytest
import random_models as models
import reference
from verification import CASES

from keyblock.loads import bolts, loading
from keyblock.loads.drawdown import prepare_drawdown

EXACT, QUADRATURE = 1e-6, 2e-3


@pytest.mark.parametrize("name", ["core/stack", "core/prismatic", "loads/priest-two-planes", "loads/bolt-dowel-8m"])
def test_the_reference_gives_the_expected_figures(name):
    path = CASES / f"{name}.toml"
    rows = reference.analyze(tomllib.loads(path.read_text()))
    for block in json.loads(path.with_name("expected.json").read_text())[path.stem]["blocks"]:
        row = min(rows, key=lambda row: np.linalg.norm(row["centroid"] - block["near"]))
        assert row["factor_of_safety"] == pytest.approx(block["factor_of_safety"][0], abs=block["factor_of_safety"][1])


@pytest.mark.parametrize(
    ("additions", "joint_count", "seeds", "tolerance"),
    [
        ([], 8, 3, EXACT),
        ([models.add_earthquake, models.add_loads, models.add_shotcrete], 6, 5, EXACT),
        ([models.add_bolts], 3, 20, EXACT),
        ([models.add_water], 5, 4, QUADRATURE),
        ([models.add_layers], 5, 3, QUADRATURE),
    ],
    ids=["dry", "loads", "bolts", "water", "ru"],
)
def test_every_block_agrees_with_the_reference(tmp_path, additions, joint_count, seeds, tolerance, monkeypatch):
    # The reference's water never falls. test_drawdown.py checks that against closed forms.
    monkeypatch.setattr(
        loading, "prepare_drawdown", lambda water, on, blocks: prepare_drawdown(water, on & False, blocks)
    )
    monkeypatch.setattr(bolts, "_ASIDE", 1e-3 * bolts._ASIDE)  # the reference does not step aside from edges
    statuses = set()
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        model = models.slope(rng, joint_count)
        for add in additions:
            add(rng, model)
        loose, found = models.disagreements(model, models.run(model, tmp_path), tolerance)
        assert found == [], f"seed {seed}"
        statuses |= {row["status"] for row in loose}
    assert statuses >= {"stable", "failed"}


def test_a_disagreement_is_noticed(tmp_path):
    model = tomllib.loads((CASES / "core" / "ankara.toml").read_text())
    result = models.run(model, tmp_path)
    model["properties"]["joint"]["friction_angle"] += 0.01
    assert [fault[1] for fault in models.disagreements(model, result, EXACT)[1]] == ["factor_of_safety"]
