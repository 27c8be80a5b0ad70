"""Maps of known networks give back their size and intensity, though the face cuts the traces short."""

import tomllib

import numpy as np
import pytest
from mapped_sites import BENCH, joint_set, rough_slope, site

import keyblock
from keyblock.commands.survey import survey as survey_command

LOW_WALL = {"benches": BENCH["benches"] | {"height": 6, "length": 80}}
PLAIN = ("dip", "dip_direction", "x", "y", "z", "trace_length")
TRUTH = {"radius": 3, "radius_sd": 1, "p32": 0.5}


def surveyed(seed, volume=LOW_WALL, on="faces", columns=PLAIN, p32=0.5, with_model=True, **options):
    truth = site(volume, joint_set=[joint_set(seed=seed, p32=p32)])
    traces = keyblock.traces(truth, on=on, shortest_trace=1.5)
    table = {name: traces[name] for name in columns} | {"set": ["a"] * len(traces)}
    ground = site(truth.volume, mapping={"on": on, "shortest_trace": 1.5})
    return keyblock.analyze_survey(table, **options | ({"model": ground} if with_model else {}))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"on": None},
        {"volume": rough_slope(), "on": None},
        {"with_model": False, "shortest_trace": 1.5, "columns": (*PLAIN, "ends_seen")},
    ],
    ids=["model", "crest", "rough", "column"],
)
def test_the_known_statistics_are_found(options):
    row = surveyed(0, p32=20, **options).sets[0]
    assert (row["radius"], row["p32"]) == pytest.approx((3, 20), rel=0.08)
    assert row["radius_sd"] == pytest.approx(1, rel=0.15)


def test_the_outline_shows_which_traces_run_out():
    found = surveyed(0, p32=20, with_model=False, shortest_trace=1.5)
    assert found.sets[0]["radius"] == pytest.approx(3, rel=0.15) and "run out of sight" in " ".join(found.warnings)
    taken_as_whole = surveyed(0, p32=20, with_model=False, columns=("dip", "dip_direction", "trace_length"))
    assert taken_as_whole.sets[0]["radius"] < 2.5 and "run out of the exposure" in " ".join(taken_as_whole.warnings)


def test_the_stated_errors_cover_the_truth_as_often_as_they_claim():
    rows = [surveyed(seed).sets[0] for seed in range(60)]
    for name, true in TRUTH.items():
        scores = np.array([abs(np.log(row[name] / true)) / row[f"{name}_error"] for row in rows])
        assert 0.5 < np.mean(scores < 1) < 0.86 and np.mean(scores < 2) > 0.86, name  # 68 % and 95 %, ± 3 deviations


def test_a_scanline_allows_for_traces_cut_short_and_left_out():
    """The line meets a disc by its area, anywhere on it. Each half of a trace can be followed for 2.5 m."""
    random = np.random.default_rng(0)
    radii = random.lognormal(np.log(3) - np.log1p(1 / 9) / 2, np.sqrt(np.log1p(1 / 9)), 100_000)
    x, y = random.uniform(-12, 12, (2, len(radii)))
    met = np.hypot(x, y) < radii
    halves = np.sqrt(radii[met] ** 2 - y[met] ** 2) + np.outer([-1, 1], x[met])
    lengths = halves.clip(0, 2.5).sum(axis=0)
    kept = lengths > 2.4
    table = {"trace_length": lengths[kept], "ends_seen": (halves < 2.5).sum(axis=0)[kept]}
    table |= {"dip": np.full(kept.sum(), 90), "dip_direction": np.full(kept.sum(), 90), "set": ["a"] * kept.sum()}
    table["distance"] = random.uniform(0, met.sum(), kept.sum())
    row = keyblock.analyze_survey(table, scanline=(90, 0), shortest_trace=2.4).sets[0]
    assert row["radius"] == pytest.approx(3, rel=0.08) and row["p32"] == pytest.approx(1, rel=0.01)


def test_from_a_table_of_traces_to_a_study_with_no_script(tmp_path):
    keyblock.traces(site(joint_set=[joint_set()]), on="faces", shortest_trace=1).write(tmp_path / "traces.csv")
    model = tmp_path / "model.toml"
    model.write_text(
        "volume.benches = { height = 10, face_angle = 75, berm_width = 5, count = 1, length = 30 }\n"
        'rock = [{ unit_weight = 26 }]\nproperties.joint = { model = "mohr-coulomb", friction_angle = 33 }\n'
        'joint_table = [{ file = "traces.csv" }]\nmapping = { on = "faces", shortest_trace = 1 }\n'
        "[study]\nsamples = 3\n"
    )
    survey_command(tmp_path / "traces.csv", out=tmp_path / "out", sets=1, model=model, uncertain=True, report=False)
    tables = (tmp_path / "out" / "joint_sets.toml").read_text("utf-8")
    assert tomllib.loads(tables)["study"]["correlation"][0]["coefficient"] != 0
    model.write_text(model.read_text() + tables, "utf-8")
    samples = keyblock.run_study(keyblock.load(model)).samples
    for key in ("dip", "dip_direction", "fisher_k", "radius.mean", "radius.sd", "p32"):
        assert len(set(samples[f"joint_set.1.{key}"])) == 3


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"trace_length": [2], "ends_seen": [3]}, {}, "ends_seen must be 0, 1 or 2"),
        ({"trace_length": [2]}, {"shortest_trace": 5}, "longer traces"),
        ({"trace_length": [2]}, {"model": site()}, "needs x, y, z and trace_length"),
    ],
)
def test_what_cannot_be_used_is_refused(columns, options, cause):
    with pytest.raises(keyblock.InputError, match=cause):
        keyblock.analyze_survey({"dip": [40], "dip_direction": [100]} | columns, **options)
