"""Finding sets, and their statistics."""

import numpy as np
import pytest
from generated_surveys import THREE_SETS, columns_of, fisher_poles, nearest_set

from keyblock import analyze_survey
from keyblock.geometry.orientation import plane_normal
from keyblock.joints.survey.fisher import fit_fisher, pole_density
from keyblock.report.stereonet import unproject


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scattered", [0, 200])
def test_three_sets_are_recovered_with_their_constants(seed, scattered):
    random = np.random.default_rng(seed)
    poles = np.vstack([fisher_poles(THREE_SETS, 300, random), random.normal(size=(scattered, 3))])
    found = analyze_survey(columns_of(poles))
    assert len(found.sets) == 3
    assert found.summary["joints_in_no_set"] == pytest.approx(scattered, rel=0.4)
    for dip, direction, k in THREE_SETS:
        row, error = nearest_set(found.sets, dip, direction)
        assert error < 3
        assert (row["fisher_k"], row["count"]) == (pytest.approx(k, rel=0.2), pytest.approx(300, rel=0.15))


def test_neither_the_order_of_rows_nor_a_slight_change_matters():
    random = np.random.default_rng(1)
    poles = fisher_poles(THREE_SETS, 60, random)
    first = analyze_survey(columns_of(poles)).sets
    second = analyze_survey(columns_of(random.permutation(poles) + random.normal(0, 1e-4, poles.shape))).sets
    for row in first:
        other, error = nearest_set(second, row["dip"], row["dip_direction"])
        assert error < 0.05 and other["count"] == row["count"]


def test_readings_rounded_to_ten_degrees_make_no_more_sets():
    columns = columns_of(fisher_poles(THREE_SETS, 500, np.random.default_rng(0)))
    assert len(analyze_survey({name: angles.round(-1) for name, angles in columns.items()}).sets) == 3


def test_a_drawn_out_set_is_one_set_unless_more_are_asked_for():
    random = np.random.default_rng(0)
    columns = {"dip": random.normal(60, 3, 600), "dip_direction": random.normal(120, 14, 600)}
    assert analyze_survey(columns).sets["count"].tolist() == [600]
    assert len(analyze_survey(columns, sets=2).sets) == 2


def test_uniform_poles_have_no_set(tmp_path):
    found = analyze_survey(columns_of(np.random.default_rng(0).normal(size=(300, 3))))
    assert len(found.sets) == 0 and "no set stands out" in found.warnings[0]
    found.write(tmp_path)
    assert (tmp_path / "sets.csv").read_text().count("\n") == 1


def test_exactly_parallel_joints_have_no_scatter():
    found = analyze_survey({"dip": [90] * 6 + [30] * 5, "dip_direction": [10, 190] * 3 + [200] * 5}, radius=2, p32=1)
    assert found.sets["count"].tolist() == [6, 5] and np.isinf(found.sets["fisher_k"]).all()
    assert "fisher_k" not in found.joint_sets


def test_sets_from_a_column_against_the_formulas():
    found = analyze_survey(
        {"dip": [40, 60, 85, 85, 20], "dip_direction": [90, 90, 0, 180, 0], "set": ["J10", "J10", "J2", "J2", ""]}
    )
    upright, inclined = found.sets
    assert (upright["set"], upright["dip"], upright["dip_direction"] % 180) == ("J2", 90, 0)
    assert (inclined["dip"], inclined["dip_direction"], inclined["count"]) == (50, 90, 2)
    assert inclined["fisher_k"] == pytest.approx((2 - 1) / (2 - 2 * np.cos(np.radians(10))))
    assert found.summary["joints_in_no_set"] == 1 and found.joint_sets.count("[[joint_set]]") == 3


def test_the_confidence_cone_holds_the_true_mean_19_times_in_20():
    samples = fisher_poles([(85, 40, 25)], 12_000, np.random.default_rng(0)).reshape(1000, 12, 3)
    fits = [fit_fisher(poles * np.sign(poles[:, 2:]), np.ones(12), np.ones(12)) for poles in samples]
    held = [abs(fit.pole @ plane_normal(85, 40)) > np.cos(np.radians(fit.confidence_cone)) for fit in fits]
    assert np.mean(held) == pytest.approx(0.95, abs=0.02)


def test_the_density_averages_one_per_cent_over_the_net():
    east, north = np.meshgrid(*[np.linspace(-1, 1, 120)] * 2)
    poles = fisher_poles(THREE_SETS, 50, np.random.default_rng(0))
    density = pole_density(poles, np.arange(1.0, 151), unproject(east, north)[np.hypot(east, north) < 1])
    assert density.mean() == pytest.approx(1, abs=0.02)
