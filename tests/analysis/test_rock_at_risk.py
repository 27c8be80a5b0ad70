"""Rock that stands by something which the inputs cannot settle is named once, and in every headline."""

import numpy as np
import pytest
from load_sites import prism
from safety import made_safe, silent_slides
from scenes import staged_columns
from slopes import case, fractured_slope

import keyblock
from keyblock.commands.cli import main
from keyblock.commands.design import describe_benches, describe_bolts
from keyblock.commands.headlines import describe
from keyblock.commands.run import describe_study
from keyblock.report.sections import headline

DOWELS = {"bolt_types": {"d": {"tensile_capacity": 250, "plate_capacity": 100, "bond_strength": 150}}}


@pytest.mark.parametrize(
    ("name", "rock", "reason"),
    [
        ("safety/release-closes", None, "angle"),
        ("safety/open-walls", None, "angle"),
        ("equilibrium/column-warned", None, "equilibrium"),
        ("safety/step", [{"unit_weight": 26}], "bridge"),
    ],
)
def test_each_reason_has_its_row_its_warning_and_its_headline(name, rock, reason):
    result = keyblock.analyze(case(name).replace(rock=rock or case(name).rock))
    (body,), (notice,) = result.at_risk, result.notices
    assert (body["reason"], notice.code, result.failed_volume) == (reason, reason, 0)
    assert body["volume"] == pytest.approx(notice.volume) == pytest.approx(result.summary["volume_at_risk"])
    assert "AT RISK" in describe(result.summary)[0] and "m³" in headline(result.summary)["At risk"]


@pytest.mark.parametrize(("turn", "at_risk"), [(6.2, True), (6.9, False)])
def test_release_joints_put_rock_at_risk_up_to_five_degrees_from_its_motion(turn, at_risk):
    """A turn in plan meets a motion that plunges at 40°: sin 6.53° × cos 40° = sin 5°."""
    model = case("safety/release-closes")
    walls = [model.joint[0].replace(dip_direction=90 - turn), model.joint[1].replace(dip_direction=270 + turn)]
    assert (keyblock.analyze(model.replace(joint=walls)).summary["volume_at_risk"] > 3000) == at_risk


@pytest.mark.parametrize("seed", range(3))
def test_no_rock_is_counted_twice(seed):
    result = keyblock.analyze(fractured_slope(seed))
    table, total = result.table, result.summary["volume_at_risk"]
    assert total > 0 and not (table["at_risk"] != "")[table["status"] == "failed"].any()
    assert (np.nan_to_num(table["volume_at_risk"]) <= table["volume"] * (1 + 1e-6)).all()
    assert np.nansum(table["volume_at_risk"]) == pytest.approx(total) == pytest.approx(result.at_risk["volume"].sum())
    assert sum(notice.volume for notice in result.notices if "at risk" in notice.text) == pytest.approx(total)


def test_rock_that_stays_at_risk_through_stages_is_counted_once():
    model = staged_columns()
    result = keyblock.analyze(model.replace(volume=model.volume.replace(stage=[*model.volume.stage, {"name": "wait"}])))
    by_stage = result.stages["volume_at_risk"]
    assert by_stage[-1] == pytest.approx(by_stage[-2]) and by_stage[-1] > 0
    assert by_stage.max() * (1 - 1e-9) <= result.summary["volume_at_risk"] <= by_stage[:-1].sum() * (1 + 1e-9)


def test_few_misread_slides_are_neither_failed_nor_at_risk():
    assert silent_slides(100) <= 5


def test_adding_a_joint_does_not_make_rock_safe():
    """But for a chip that the joint cuts off a failing block, and that stands by itself."""
    assert max(map(made_safe, range(12))) < 0.01


def test_a_study_finds_the_samples_that_topple():
    study = keyblock.run_study(case("safety/study-topples"))
    checked = study.samples[study.samples["volume_at_risk"] >= 0]
    assert study.samples["properties.j.friction_angle"].min() in checked["properties.j.friction_angle"]
    assert "equilibrium" in study.summary["study"]["at_risk"]["reasons"] and study.probability_of_failure == 0
    assert "At risk, and not counted: up to" in describe_study(study.summary)[-1]


def test_a_design_of_bolts_does_not_say_only_that_nothing_fails():
    model = case("safety/buried-joint").replace(**DOWELS, design={"bolts": {"types": ["d"], "lengths": [3]}})
    assert any(
        line.startswith("Nothing fails") and "AT RISK" in line for line in describe_bolts(keyblock.run_design(model))
    )


def test_a_bench_that_would_topple_is_not_marked_as_usable(tmp_path):
    model = case("safety/study-topples").replace(study=None, design={"benches": {"face_angles": [30, 80]}})
    design = keyblock.run_design(model.replace(properties={"j": keyblock.MohrCoulomb(friction_angle=35)}))
    assert (design.benches["in_doubt"].tolist(), design.benches["steepest"].tolist()) == ([False, True], [True, False])
    assert any(line.endswith("IN DOUBT") for line in describe_benches(design))
    design.write(tmp_path)


@pytest.mark.parametrize(
    ("command", "more"),
    [
        ("run", ""),
        (
            "run",
            '[study]\nsamples = 3\nrandom = { "rock.1.unit_weight" = { distribution = "normal", mean = 26, sd = 1 } }',
        ),
        ("design", "[design.benches]\nface_angles = [70]"),
    ],
)
def test_a_model_without_joints_writes_its_results_but_gives_no_verdict(command, more, tmp_path, capsys):
    text = "[volume.benches]\nheight = 10\nface_angle = 70\nberm_width = 5\ncount = 1\n[[rock]]\nunit_weight = 26\n"
    (tmp_path / "model.toml").write_text(f"format = 1\n{text}{more}", "utf-8")
    assert main([command, str(tmp_path / "model.toml"), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "No verdict" in printed and not any(word in printed for word in ("No failure", "Probability", "steepest"))
    assert "none: no joint touches the rock" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_rock_that_stands_soundly_is_not_at_risk():
    assert describe(keyblock.analyze(prism(friction=60)).summary)[:2] == ["No failure was found", "At risk: none"]
