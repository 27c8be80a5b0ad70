"""Wedge and tunnel models through the file, the command, studies and saved results."""

from pathlib import Path

import numpy as np
import pytest
from wedge_models import EIGHT_METRE, PRIEST, SQUARE, model_of, slope_model, tunnel_model

import keyblock as kb
from keyblock.commands.run import describe_wedges

EXAMPLES = Path(__file__).parents[2] / "examples"
TUNNEL = {"section": SQUARE, "trend": 0}
SLOPE = {"slope": {"dip": 60, "dip_direction": 180}}
PLACED = {"dip": 30, "dip_direction": 0, "properties": "joint", "center": (0, 0, 0)}
ASKEW = {
    "sigma_1": {"magnitude": 9, "trend": 0, "plunge": 0},
    "sigma_2": 5,
    "sigma_3": {"magnitude": 2, "trend": 60, "plunge": 0},
}


@pytest.mark.parametrize(
    ("joints", "tables", "message"),
    [
        (PRIEST, {}, "exactly one of"),
        (EIGHT_METRE, {"tunnel": TUNNEL, "wedge": SLOPE | {"height": 5}}, "exactly one of"),
        (PRIEST, {"tunnel": TUNNEL}, "at least 3 joints"),
        (PRIEST[:1], {"wedge": SLOPE | {"height": 5}}, "at least 2 joints"),
        (PRIEST * 21, {"tunnel": TUNNEL}, "limit of 40"),
        (PRIEST, {"wedge": SLOPE}, "give the size"),
        (PRIEST, {"wedge": SLOPE | {"height": 5, "upper": SLOPE["slope"]}}, "no crest"),
        (PRIEST, {"wedge": SLOPE | {"trace_length": [1, 2, 3]}}, "3 values for 2 joints"),
        (PRIEST, {"wedge": SLOPE | {"volume": 5, "tension_crack": SLOPE["slope"] | {"distance": 1}}}, "needs a height"),
        (
            PRIEST,
            {"wedge": SLOPE | {"height": 5, "basal": SLOPE["slope"] | {"width": 1, "properties": "x"}}},
            "wedge.basal",
        ),
        (PRIEST, {"wedge": SLOPE | {"hieght": 5}}, "did you mean 'height'"),
        ([], {"tunnel": TUNNEL, "joint": [PLACED] * 3}, "leave out center"),
        (EIGHT_METRE, {"tunnel": TUNNEL | {"section": [(0, 0), (4, 4), (4, 0), (0, 3)]}}, "crosses itself"),
        (EIGHT_METRE, {"tunnel": TUNNEL | {"section": [(0, 0), (1, 1), (2, 2)]}}, "one line"),
        (EIGHT_METRE, {"tunnel": TUNNEL | {"section": [(1, 1)] * 4}}, "three or more"),
        (EIGHT_METRE, {"tunnel": TUNNEL | {"stress": ASKEW}}, "60.0° apart"),
        (EIGHT_METRE, {"tunnel": TUNNEL, "water": {"phreatic": "ground"}}, "no ground surface"),
        (EIGHT_METRE, {"tunnel": TUNNEL, "rock": [{"unit_weight": 27, "ru": 0.2}]}, "no ground surface"),
    ],
)
def test_bad_input_names_its_cause(joints, tables, message):
    with pytest.raises(kb.InputError, match=message):
        model_of(joints, **tables)


def test_a_wedge_that_its_crack_and_base_lock_is_reported(tmp_path):
    keys = {
        "slope": {"dip": 90, "dip_direction": 180},
        "upper": {"dip": 0, "dip_direction": 0},
        "tension_crack": {"dip": 90, "dip_direction": 180, "distance": 5},
        "basal": {"dip": 60, "dip_direction": 90, "width": 4, "properties": "joint"},
    }
    layer = {"on": "slope", "thickness": 0.1, "shear_strength": 100, "unit_weight": 20}
    result = kb.analyze(slope_model([(45, 45), (30, 225)], **keys).replace(shotcrete=[layer]))
    result.report(tmp_path / "report.html")
    assert (result[0].status, result.required_support[0]["outcome"]) == ("locked", "not needed")
    assert "locked" in describe_wedges(result)[0]


def test_blocks_of_another_tunnel_are_refused():
    with pytest.raises(kb.InputError, match="cut the model again"):
        kb.analyze(tunnel_model(trend=10), kb.cut(tunnel_model()))


def test_positions_in_a_survey_are_not_dropped_silently():
    dip, way = np.transpose(PRIEST)
    survey = kb.JointTable(dip=dip, dip_direction=way, center=np.ones((2, 3)), properties="joint")
    result = kb.analyze(slope_model().replace(joint=[], joint_table=[survey]))
    assert result[0].volume == kb.analyze(slope_model())[0].volume
    assert "only the orientations" in result.warnings[0]


def test_a_section_far_from_the_origin_has_the_same_wedges():
    far = kb.analyze(tunnel_model(section=np.add(SQUARE, [3e5, 2500]).tolist())).table[:-1]
    near = kb.analyze(tunnel_model()).table[:-1]
    for column in ("volume", "trace_length_1", "factor_of_safety"):
        assert sorted(far[column]) == pytest.approx(sorted(near[column]), rel=1e-7)


def test_tunnels_in_a_volume_may_cross():
    openings = [
        kb.Opening(section=SQUARE, start=start, trend=trend, length=60)
        for start, trend in (((0, -30, 0), 0), ((-30, 0, 0), 90))
    ]
    result = kb.analyze(model_of([], volume=kb.Volume(box=[[-20, -20, -10], [20, 20, 30]], tunnel=openings)))
    assert result.summary["volume"] == pytest.approx(40**3 - 2 * 64 * 40 + 8**3)


@pytest.mark.parametrize(
    ("name", "table", "heading"),
    [
        ("wedge", "required_support", "Required support"),
        ("wedge-survey", "combinations", "Combinations of joints"),
        ("tunnel", "required_support", "Clamping force 1 (kN)"),
    ],
)
def test_an_example_is_written_reported_and_saved(name, table, heading, tmp_path):
    result = kb.analyze(kb.load(EXAMPLES / f"{name}.toml"))
    result.write(tmp_path / "out")
    result.report(tmp_path / "report.html")
    result.save(tmp_path / "saved.keyblock")
    again = kb.load_result(tmp_path / "saved.keyblock")
    assert len((tmp_path / "out" / f"{table}.csv").read_text().splitlines()) == len(getattr(result, table)) + 1 > 1
    assert heading in (tmp_path / "report.html").read_text("utf-8")
    assert list(again.table) == list(result.table)
    assert list(getattr(again, table)) == list(getattr(result, table))


@pytest.mark.parametrize("joints", [EIGHT_METRE, [*EIGHT_METRE, (70, 10)]])
def test_a_sweep_of_the_axis_gives_the_support_that_each_needs(joints):
    sweep = [{"key": "tunnel.trend", "values": [10, 100]}, {"key": "tunnel.plunge", "values": [0, 20]}]
    points = kb.run_study(tunnel_model(joints).replace(study={"sweep": sweep})).sweep
    assert len(points) == 4
    for point in points:
        result = kb.analyze(tunnel_model(joints, trend=point["tunnel.trend"], plunge=point["tunnel.plunge"]))
        wedges = result.combinations or result.table[:-1]
        assert point["required_support_pressure"] == pytest.approx(wedges["required_support_pressure"].max())
        assert point["failed_volume"] == pytest.approx(result.failed_volume)


def test_a_study_of_a_wedges_orientation_counts_the_samples_that_fail():
    random = {"joint.2.dip": {"distribution": "uniform", "min": 20, "max": 80}}
    study = kb.run_study(slope_model(cohesion=0).replace(study={"samples": 30, "random": random}))
    alone = [kb.analyze(slope_model([PRIEST[0], (dip, 186)], 0)).failed_volume for dip in study.samples["joint.2.dip"]]
    assert list(study.samples["failed_volume"]) == pytest.approx(alone)
    assert 0 < np.count_nonzero(alone) < 30
