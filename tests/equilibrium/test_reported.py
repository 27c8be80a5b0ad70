"""What an analysis with equilibrium reports, and what it does when it cannot finish."""

import numpy as np
import pytest
from columns import DEPTH, column, loose_block, shaken, with_equilibrium
from verification import CASES

import keyblock
from keyblock.equilibrium import check, cluster
from keyblock.kinematics.problem import build_problem, new_state
from keyblock.model.paths import find_key, with_values
from keyblock.successive import equilibrium_checks


def case(name):
    return keyblock.load(CASES / "equilibrium" / f"{name}.toml")


def test_a_column_topples_about_its_toe():
    result = keyblock.analyze(column(seismic=shaken(0.3)))
    block = loose_block(result)
    assert (block.status, block.mode, block.factor_of_safety, block.failure_iteration) == ("failed", "toppling", 0, 1)
    assert (block.hinge_x, block.hinge_y, block.hinge_z) == pytest.approx((0, 0, 0), abs=0.05)
    assert (block.hinge_trend % 180, block.hinge_plunge, block.trend) == pytest.approx((90, 0, 180), abs=0.5)
    assert block.critical_seismic_coefficient == pytest.approx(0.25, abs=0.003)
    assert block.driving_force is block.required_support_pressure is None
    assert result.summary["failed_volume_equilibrium"] == result.failed_volume == pytest.approx(4 * DEPTH)


@pytest.mark.parametrize("direction", ["horizontal", "sliding"])
def test_an_earthquake_that_follows_the_motion_shakes_a_column_outward(direction):
    volumes = [
        keyblock.analyze(column(seismic=keyblock.Seismic(coefficient=size, direction=direction))).failed_volume
        for size in (0.24, 0.26)
    ]
    assert volumes == pytest.approx([0, 4 * DEPTH])


def test_a_block_that_slides_and_also_topples_gets_the_lower_factor():
    model = column(friction=15, seismic=shaken(0.3))
    assert loose_block(keyblock.analyze(with_equilibrium(model, "off"))).factor_of_safety == pytest.approx(
        0.893, abs=1e-3
    )
    block = loose_block(keyblock.analyze(model))
    assert (block.mode, block.factor_of_safety) == ("toppling", 0)


def test_the_design_factor_divides_strength():
    model = case("bilinear-slab")
    assert keyblock.analyze(with_equilibrium(model, design_factor_of_safety=1.03)).failed_volume == 0
    result = keyblock.analyze(with_equilibrium(model, design_factor_of_safety=1.3))
    assert result.summary["status_counts"]["failed"] == 2
    assert result.summary["lowest_factor_of_safety"] == pytest.approx(1.042, abs=0.005)


def test_the_lowest_factor_is_followed_beyond_twice_the_design_value():
    result = keyblock.analyze(with_equilibrium(case("bilinear-slab"), design_factor_of_safety=0.4))
    assert result.summary["lowest_factor_of_safety"] == pytest.approx(1.042, abs=0.005)


def test_without_succession_only_the_first_mechanism_fails():
    result = keyblock.analyze(with_equilibrium(case("goodman-bray-37"), successive=False))
    assert result.summary["iterations"] == 1
    assert result.summary["status_counts"]["failed"] == 13


def test_holding_the_toe_of_a_toppling_slope_holds_it_all():
    result = keyblock.analyze(case("goodman-bray-37"))
    toe = np.argmin(np.where(result.table["status"] == "failed", result.table["y"], np.inf))
    keys = result.key_blocks
    assert keys["released_volume"][keys["block"] == toe] == pytest.approx([result.failed_volume])


def test_only_clusters_that_changed_are_solved_again():
    model = case("corbel-falls")
    blocks = keyblock.cut(model)
    problem = build_problem(model, blocks)
    state, equilibrium = new_state(problem), equilibrium_checks.new_check(model, blocks, problem)
    top = np.arange(len(blocks)) == np.argmax(np.where(blocks.fixed, -np.inf, blocks.centroid[:, 2]))
    assert len(equilibrium.failing(state, 1, held=top)) == 0
    work = equilibrium.work
    assert len(equilibrium.failing(state, 1, held=top)) == 0
    assert equilibrium.work == work > 0
    assert len(equilibrium.failing(state, 1)) == 4
    state.failure_iteration[top] = 1
    assert len(equilibrium.failing(state, 2)) == 0


@pytest.mark.parametrize("mode", ["warn", "on"])
def test_what_does_not_converge_is_undecided_and_never_stable(mode, monkeypatch):
    monkeypatch.setattr(cluster, "_MOST_WORK", 1)
    result = keyblock.analyze(with_equilibrium(case("goodman-bray-38.66"), mode))
    assert any("equilibrium is undecided" in warning and "16 blocks" in warning for warning in result.warnings)
    if mode == "on":
        assert set(result.table["status"]) == {"fixed", "undecided"}
        assert result.summary["status_counts"] == {"fixed": 3, "locked": 0, "stable": 0, "failed": 0, "undecided": 16}


def test_what_the_work_does_not_reach_is_undecided(monkeypatch):
    monkeypatch.setattr(equilibrium_checks, "MOST_WORK", 1)
    result = keyblock.analyze(case("goodman-bray-37"))
    assert (result.summary["status_counts"]["failed"], result.summary["status_counts"]["undecided"]) == (13, 3)
    assert "limit of work" in " ".join(result.warnings)


def test_a_large_cluster_is_solved_near_its_surface_and_says_so(monkeypatch):
    monkeypatch.setattr(check, "WHOLE_CLUSTER", 10)
    model = column(width=1, height=6)
    inner = [
        keyblock.Joint(dip=90, dip_direction=0, center=(0, y, 0), properties="back") for y in (1.5, 2, 2.5, 3, 3.5)
    ]
    inner += [keyblock.Joint(dip=0, dip_direction=0, center=(0, 0, z), properties="base") for z in range(1, 6)]
    result = keyblock.analyze(model.replace(joint=[*model.joint, *inner]))
    assert result.summary["volume_left_out_of_equilibrium"] == pytest.approx(3 * 3 * 0.5 * DEPTH)
    assert any("only near the free surface" in warning and "9 blocks" in warning for warning in result.warnings)


def test_a_saved_result_keeps_all_of_it(tmp_path):
    result = keyblock.analyze(case("goodman-bray-37"))
    result.save(tmp_path / "saved.keyblock")
    again = keyblock.load_result(tmp_path / "saved.keyblock")
    assert again.table.to_pandas().equals(result.table.to_pandas())
    assert again.contact_forces.to_pandas().equals(result.contact_forces.to_pandas())
    assert again.summary == result.summary
    again.export(tmp_path / "blocks.vtu")


def test_each_sample_of_a_study_is_a_run_of_its_own():
    model = column(water={"phreatic": 2}, load=[{"point": (0, 0.5, 4), "force": 5, "trend": 180, "plunge": 0}])
    random = {
        "load.1.force": {"distribution": "uniform", "min": 0, "max": 40},
        "properties.base.friction_angle": {"distribution": "uniform", "min": 25, "max": 45},
    }
    study = keyblock.run_study(model.replace(study=keyblock.Study(samples=8, random=random)))
    assert 0 < study.probability_of_failure < 1
    for row in study.samples:
        summary = keyblock.analyze(
            with_values(model, {find_key(model, key).location: row[key] for key in random})
        ).summary
        assert (row["failed_volume"], row["lowest_factor_of_safety"]) == (
            summary["failed_volume"],
            summary["lowest_factor_of_safety"],
        )
    warned = keyblock.run_study(with_equilibrium(model, "warn").replace(study=keyblock.Study(samples=8, random=random)))
    assert warned.probability_of_failure == 0


def test_a_roof_wedge_swings_about_a_bolt_that_misses_its_centre():
    joints = [keyblock.Joint(dip=45, dip_direction=direction, properties="j") for direction in (0, 120, 240)]
    model = keyblock.Model(
        tunnel={"section": [(-2, 0), (2, 0), (2, 3), (-2, 3)], "trend": 0, "plunge": 0},
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"j": keyblock.MohrCoulomb(friction_angle=10)},
        joint=joints,
        bolt_types={"b": keyblock.BoltType(force=110)},
        analysis=keyblock.Analysis(equilibrium="on"),
    )

    def roof(model):
        return next(block for block in keyblock.analyze(model) if block.location == "roof")

    x, y, _ = roof(model).centroid
    centred, aside = (
        roof(model.replace(bolt=[keyblock.Bolt(type="b", head=(x, y + offset, 3), trend=0, plunge=-90, length=4)]))
        for offset in (0, 0.8)
    )
    assert centred.factor_of_safety == pytest.approx(110 / centred.weight, rel=0.02)
    assert aside.factor_of_safety < 0.8 * centred.factor_of_safety
