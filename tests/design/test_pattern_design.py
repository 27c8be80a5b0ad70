from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import keyblock
from keyblock.commands.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


def slide(study=None, **design):
    """A block of 12 × 12 × 6 m³ on a plane at 45°, with level bolts of 300 kN through its face of 12 × 12 m."""
    joints = [(45, 180, 0, 20), (90, 90, -6, None), (90, 90, 6, None)]
    return keyblock.Model(
        volume={
            "box": [[-30, -10, -10], [30, 40, 12]],
            "face": [{"name": "face", "dip": 90, "dip_direction": 180, "point": [0, 0, 0]}],
        },
        rock=[{"unit_weight": 25}],
        properties={"j": keyblock.MohrCoulomb(friction_angle=35)},
        joint=[
            {"dip": dip, "dip_direction": way, "center": [x, 0, 0], "radius": radius, "properties": "j"}
            for dip, way, x, radius in joints
        ],
        bolt_types={"b": {"force": 300, "cost": 5, "cost_per_metre": 2}},
        bolt_pattern=[{"type": "b", "region": {"box": [[-6, -1, 0], [6, 0, 12]]}, "spacing": 1, "length": 20}],
        analysis={"equilibrium": "off"},
        study=study,
        design={"pattern": {"spacings": [4, 2, 6, 3], "probability_of_failure": 0.1} | design},
    )


STUDY = {"samples": 1000, "random": {"properties.j.friction_angle": {"distribution": "normal", "mean": 35, "sd": 4}}}


def test_the_probability_at_each_spacing_is_the_closed_form_s():
    design = keyblock.run_design(slide(STUDY, probability_of_failure=0.3))
    count = np.array([36, 16, 9, 4])
    weight, support = 25 * 864, 300 * count
    needed = np.degrees(np.arctan((weight - support) / (weight + support)))
    assert design.patterns["bolts"].tolist() == count.tolist()
    assert design.patterns["cost"] == approx(45 * count)
    assert design.patterns["probability_of_failure"] == approx(norm.cdf(needed, 35, 4), abs=0.002)
    assert design.patterns["chosen"].tolist() == [False, True, False, False]
    assert design.summary["pattern"]["chosen"]["spacing"] == 3
    assert not design.warnings


@pytest.mark.parametrize(
    ("keys", "spacing", "note"),
    [
        ({"spacings": [4, 6]}, None, "none is chosen"),
        ({"probability_of_failure": 0.001}, 2, "more samples"),
        ({"smallest_block": 900}, 6, "a wider one may too"),
    ],
)
def test_a_choice_that_is_in_doubt_is_pointed_out(keys, spacing, note, tmp_path):
    design = keyblock.run_design(slide(STUDY, **keys))
    assert (design.summary["pattern"]["chosen"] or {}).get("spacing") == spacing
    assert note in design.warnings[0]
    design.write(tmp_path)
    assert "Each spacing" in (tmp_path / "report.html").read_text("utf-8")


def test_a_pattern_design_needs_a_study_and_a_pattern():
    with pytest.raises(keyblock.InputError, match=r"comes from the model's \[study\]"):
        keyblock.run_design(slide())
    with pytest.raises(keyblock.InputError, match=r"no \[\[bolt_pattern\]\] 2"):
        keyblock.run_design(slide(STUDY, bolt_pattern=2))


def test_the_command_designs_a_pattern_among_generated_joints(tmp_path, capsys):
    text = (EXAMPLES / "bolt-pattern.toml").read_text("utf-8").replace("samples = 200", "samples = 4")
    (tmp_path / "model.toml").write_text(text, "utf-8")
    assert main(["design", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out"), "--no-report"]) == 0
    assert "from 4 samples" in capsys.readouterr().out
    assert (tmp_path / "out/patterns.csv").read_text("utf-8").startswith("spacing,bolts,")


def test_keys_that_are_swept_together_change_in_step(tmp_path):
    friction = {"key": "properties.j.friction_angle", "values": [20, 30]}
    bolts = {"key": "bolt_types.b.force", "values": [10, 20, 30], "together": {"rock.1.unit_weight": [20, 30, 25]}}
    study = keyblock.run_study(slide({"sweep": [bolts, friction]}))
    sweep = study.sweep
    assert sweep["rock.1.unit_weight"].tolist() == [20, 20, 30, 30, 25, 25]
    support = 144 * sweep["bolt_types.b.force"] / (864 * sweep["rock.1.unit_weight"])
    expected = (1 + support) * np.tan(np.radians(sweep["properties.j.friction_angle"])) + support
    assert sweep["lowest_factor_of_safety"] == approx(expected)
    study.write(tmp_path)


def test_a_list_of_paths_takes_the_sweep_s_own_values_in_a_sampled_study():
    sweep = {"key": "bolt_pattern.1.spacing", "values": [3, 6], "together": ["bolt_pattern.1.length"]}
    samples = keyblock.run_study(slide(STUDY | {"samples": 3, "sweep": [sweep]})).samples
    assert samples["bolt_pattern.1.length"].tolist() == samples["bolt_pattern.1.spacing"].tolist() == [3] * 3 + [6] * 3
    assert len(set(samples["properties.j.friction_angle"])) == 3


@pytest.mark.parametrize(
    ("together", "message"),
    [
        ({"rock.1.unit_weight": [20]}, "has 1 values, and the sweep 2"),
        (["bolt_types.b.force"], "varies twice"),
        (["rock.1.weight"], "did you mean 'unit_weight'"),
        ({"rock.1.unit_weight": [20, -1]}, "cannot be 2 and -1"),
    ],
)
def test_keys_that_cannot_be_swept_together_are_refused(together, message):
    with pytest.raises(keyblock.InputError, match=message):
        keyblock.run_study(slide({"sweep": [{"key": "bolt_types.b.force", "values": [1, 2], "together": together}]}))
