"""Fisher orientations, random trace lengths, and the counts of all wedges."""

import re
from pathlib import Path

import numpy as np
import pytest

import keyblock
from keyblock.geometry.orientation import plane_normal
from keyblock.studies.sampling import draw
from keyblock.studies.wedge_counts import WedgeCounts, wedge_statistics

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def model():
    return keyblock.load(EXAMPLES / "wedge-probability.toml")


@pytest.mark.parametrize("method", ["monte-carlo", "latin-hypercube"])
def test_poles_follow_fisher_s_distribution_across_the_vertical(model, method):
    upright = model.replace(joint=[joint.replace(dip=88) for joint in model.joint])
    draws = draw(upright, keyblock.Study(samples=5000, method=method))
    tilts = []
    for joint, angles in zip(upright.joint, np.split(draws.values.T, 2), strict=True):
        poles, mean = plane_normal(*angles), plane_normal(joint.dip, joint.dip_direction)
        tilts.append(1 - abs(poles @ mean))
        assert tilts[-1].mean() == pytest.approx(1 / joint.fisher_k, rel=0.05)
        assert np.sign(poles @ mean) @ poles / 5000 == pytest.approx(mean * (1 - 1 / joint.fisher_k), abs=0.01)
    assert abs(np.corrcoef(tilts)[0, 1]) < 0.05


def test_each_sample_is_the_wedge_of_its_orientations_and_lengths(model):
    study = keyblock.run_study(model.replace(study=model.study.replace(samples=40)))
    formed = failed = 0
    for row in study.samples:
        joints = [
            joint.replace(dip=row[f"joint.{number}.dip"], dip_direction=row[f"joint.{number}.dip_direction"])
            for number, joint in enumerate(model.joint, 1)
        ]
        wedge = model.wedge.replace(trace_length=(row["wedge.trace_length.1"], row["wedge.trace_length.2"]))
        alone = keyblock.analyze(model.replace(joint=joints, wedge=wedge, study=None))
        assert row["failed_wedge_volume"] == pytest.approx(alone.failed_volume)
        formed, failed = formed + len(alone.table) - 1, failed + (alone.failed_volume > 0)
    assert 0 < failed < formed < 40
    assert study.probability_of_failure == failed / 40
    assert study.summary["study"]["share_of_wedges_failing"] == failed / formed


def test_the_share_of_a_wedge_that_always_forms_is_its_probability_of_failure(model):
    friction = {"properties.joint.friction_angle": keyblock.Distribution(distribution="uniform", min=20, max=50)}
    joints = [joint.replace(fisher_k=None) for joint in model.joint]
    study = keyblock.run_study(model.replace(joint=joints, study=keyblock.Study(samples=200, random=friction)))
    assert 0 < study.probability_of_failure == study.summary["study"]["share_of_wedges_failing"] < 1


def test_a_sweep_over_a_survey_counts_and_charts_all_wedges(tmp_path):
    model = keyblock.load(EXAMPLES / "wedge-survey.toml")
    study = keyblock.run_study(model.replace(study={"sweep": [{"key": "wedge.slope.dip", "values": [50, 65, 80]}]}))
    wedges = keyblock.analyze(model).combinations
    failed, row = wedges[wedges["status"] == "failed"], study.sweep[1]
    assert (row["wedge_count"], row["failed_wedges"]) == (len(wedges), len(failed))
    assert row["failed_wedge_volume"] == pytest.approx(failed["volume"].sum())
    assert row["share_of_wedges_failing"] == len(failed) / len(wedges)
    assert (np.diff(study.sweep["failed_wedges"]) > 0).all()
    study.report(tmp_path / "report.html")
    captions = re.findall("<figcaption>(.*?)<", (tmp_path / "report.html").read_text("utf-8"))
    assert captions[:2] == ["Wedges that fail", "Volume of all wedges that fail (m³)"]


def test_an_analysis_that_raised_raises_the_share():
    counts = WedgeCounts(*np.array([[4, np.nan], [1, np.nan], [2, np.nan]])[..., None])
    assert wedge_statistics(counts)["share_of_wedges_failing"] == [5 / 8]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"method": "point-estimate"}, "cannot sample a joint's fisher_k"),
        ({"sweep": [{"key": "joint.1.dip", "values": [40, 50]}]}, "joint.1.dip varies twice"),
        ({"sweep": [{"key": "joint.2.fisher_k", "values": [40, 50]}]}, "cannot itself vary"),
    ],
)
def test_what_cannot_go_with_a_fisher_constant(model, keys, cause):
    with pytest.raises(keyblock.InputError, match=cause):
        model.replace(study=model.study.replace(**keys))


def test_a_sweep_without_samples_says_that_it_takes_the_mean_planes(model):
    study = keyblock.Study(sweep=[keyblock.Sweep(key="wedge.height", values=[10, 15])])
    assert "give samples" in draw(model, study).notes[0]
