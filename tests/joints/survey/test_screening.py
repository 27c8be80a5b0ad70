"""Kinematic screening, and the face on the stereonet of a run."""

from pathlib import Path

import numpy as np
import pytest
from generated_surveys import THREE_SETS, columns_of, fisher_poles, mplstereonet_counts

import keyblock
from keyblock import analyze_survey
from keyblock.geometry.orientation import line_direction
from keyblock.joints.survey import screening
from keyblock.joints.survey.screening import ScreenedFace, screen, zones
from keyblock.report.sections import result_sections

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def columns():
    random = np.random.default_rng(3)
    return columns_of(np.vstack([fisher_poles(THREE_SETS, 25, random), random.normal(size=(60, 3))]))


@pytest.fixture(scope="module")
def found(columns):
    return analyze_survey(columns, face=(70, 140), friction_angle=30)


@pytest.mark.parametrize(("dip", "friction", "limit"), [(55, 30, 20), (75, 38, 30), (90, 25, 10)])
def test_counts_equal_mplstereonet_s(columns, found, dip, friction, limit):
    pytest.importorskip("mplstereonet")
    for direction in range(5, 360, 40):
        counts = screen(ScreenedFace(dip, direction, friction, limit), found._findings.axes)[:3]
        expected = mplstereonet_counts(columns["dip"], columns["dip_direction"], (dip, direction), friction, limit)
        assert np.column_stack([counts["critical"], counts["secondary"]]).tolist() == expected


def test_direct_toppling_against_its_definition_in_angles():
    trend, plunge = np.random.default_rng(0).uniform(0, [360, 90], (5000, 2)).T
    critical, oblique = zones("direct_toppling", ScreenedFace(65, 200, 35, 20), line_direction(trend, plunge))
    turn = abs((trend - 20 + 180) % 360 - 180)
    assert critical.any() and (critical == ((turn <= 20) & (plunge >= 25))).all()
    assert oblique.any() and (oblique == ((turn > 20) & (turn <= 90) & (plunge >= 55))).all()


def test_readings_on_a_limit_are_critical():
    joints = {"dip": [29, 30, 60, 61, 59, 60], "dip_direction": [130] * 4 + [310] * 2}
    poles = analyze_survey(joints, face=(60, 130), friction_angle=30).poles
    assert (poles["planar_sliding"] == "critical").tolist() == [False, True, True, False, False, False]
    assert (poles["flexural_toppling"] == "critical").tolist() == [False] * 5 + [True]


def test_nothing_slides_or_bends_in_a_face_flatter_than_friction(found):
    flat = found.faces[found.faces["dip"] < 30]
    assert len(flat) and not any(flat[mode].any() for mode in ("planar_sliding", "wedge_sliding", "flexural_toppling"))


def test_a_vertical_joint_recorded_the_other_way_is_not_passed_in_silence():
    found = analyze_survey({"dip": [90, 90, 90], "dip_direction": [0, 180, 180]}, face=(70, 180), friction_angle=30)
    assert found.screening[2]["critical"] == 1 and any("2 vertical joints" in note for note in found.warnings)


def test_the_chart_holds_the_given_face(found):
    (row,) = found.faces[(found.faces["dip"] == 70) & (found.faces["dip_direction"] == 140)]
    assert [row[mode] for mode in found.screening["mode"]] == pytest.approx(found.screening["critical_share"])


def test_sampled_and_binned_pairs_give_the_same_shares(columns, found, monkeypatch):
    monkeypatch.setattr(screening, "MOST_PAIRS", 8000)
    monkeypatch.setattr(screening, "_MOST_CHARTED", 100)
    rough = analyze_survey(columns, face=(70, 140), friction_angle=30)
    assert rough.screening["total"][1] <= 8000
    assert rough.faces["wedge_sliding"] == pytest.approx(found.faces["wedge_sliding"], abs=0.02)


def test_every_wedge_that_slides_by_friction_alone_is_screened_in():
    model = keyblock.load(EXAMPLES / "wedge-survey.toml")
    model = model.replace(properties={"joint": keyblock.MohrCoulomb(friction_angle=35)}, analysis=keyblock.Analysis())
    wedges = keyblock.analyze(model).combinations
    failed = wedges[wedges["status"] == "failed"]
    lines = line_direction(failed["intersection_trend"], failed["intersection_plunge"])
    assert len(failed) > 20 and np.logical_or(*zones("wedge_sliding", ScreenedFace(65, 180, 35, 20), lines)).all()


def test_the_stereonet_of_a_run_has_the_face_and_the_friction_cone():
    net = result_sections(keyblock.analyze(keyblock.load(EXAMPLES / "wedge-survey.toml")))[0].parts[0]
    assert "slope 65/180" in net and "friction cone 35°" in net
