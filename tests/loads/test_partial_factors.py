import math
from pathlib import Path

import numpy as np
import pytest
from load_sites import only_block, prism, rough, sheet
from pytest import approx

import keyblock

FACTORS = {"weight": 1.35, "water": 1.2, "load": 1.5, "pressure": 0.8, "friction": 1.25, "cohesion": 1.6}
FACTORS |= {"bolts": 1.4, "shotcrete": 1.7}
FACE = {"box": [[-9, -9, 0], [9, 3, 30]]}
EXAMPLES = Path(__file__).parents[2] / "examples"


def reduced(angle, factor):
    return math.degrees(math.atan(math.tan(math.radians(angle)) / factor))


def loaded(water, weight=1, wet=1, load=1, pressure=1, friction=1, cohesion=1, bolts=1, shotcrete=1):
    """The tables of a model with everything on it, factored by hand."""
    grid = np.vstack([sheet(lambda x, y, z=z: z, half=40, count=2) for z in (-20, 30)])
    rock = {"unit_weight": 25 * weight, "ru": (water == "ru") * 0.1 * wet / weight}
    rock |= {"cohesion": 300 / cohesion, "tensile_strength": 100 / cohesion, "friction_angle": reduced(40, friction)}
    waters = {
        "table": {"phreatic": 8, "pond": 4},
        "filled": {"percent_filled": 30},
        "grid": {"grid": {"quantity": "pore-pressure", "points": grid, "values": wet * (30 - grid[:, 2]) / 9}},
    }
    strength = {"friction_angle": reduced(38, friction), "waviness": reduced(4, friction), "cohesion": 3 / cohesion}
    return {
        "rock": [rock],
        "properties": {"joint": keyblock.MohrCoulomb(**strength, water_pressure=2 * wet if water == "own" else None)},
        "water": {"unit_weight": 9.81 * wet, **waters.get(water, {})},
        "seismic": {"coefficient": 0.05, "trend": 180, "plunge": 0},
        "line_load": [{"points": [(-8, 1), (8, 2)], "force": 20 * load}],
        "surface_load": [{"region": FACE, "pressure": 5 * load}],
        "pressure": [{"region": FACE, "pressure": 0.2 * pressure, "action": way} for way in ("active", "passive")],
        "shotcrete": [
            {"region": FACE, "thickness": 0.01, "shear_strength": 20 / shotcrete, "unit_weight": 24 * weight}
        ],
        "bolt_types": {"b": {"tensile_capacity": 30 / bolts, "plate_capacity": 9 / bolts, "bond_strength": 20 / bolts}},
        "bolt_pattern": [{"type": "b", "region": FACE, "spacing": 2.5, "length": 4}],
    }


def by_hand(water):
    return loaded(water, **{("wet" if name == "water" else name): factor for name, factor in FACTORS.items()})


def assert_same(first, second, rel=1e-7):
    assert first.columns == second.columns
    for name in first.columns:
        if first[name].dtype == float and "trend" not in name:
            assert first[name] == approx(second[name], rel=rel, abs=1e-6, nan_ok=True), name
        elif first[name].dtype != float:
            assert (first[name] == second[name]).all(), name


@pytest.mark.parametrize("water", ["table", "filled", "grid", "ru", "own"])
def test_factors_give_what_inputs_factored_by_hand_give(water):
    settings = {"analysis": {"equilibrium": "off", "bridge_length": 0.05}}
    factored = keyblock.analyze(rough(**loaded(water), **settings, partial_factors=FACTORS))
    expected = keyblock.analyze(rough(**by_hand(water), **settings))
    assert expected.failed_volume > 0
    for name in ("table", "forces", "bolts", "faces", "key_blocks"):
        assert_same(getattr(factored, name), getattr(expected, name))


def test_factors_reach_equilibrium():
    """A tall block that topples under a point load, its own weight and water, against a bolt."""

    def factor(tables, load, **more):
        push = [{"point": (0, 0.2, 10), "force": 100 * load, "trend": 180, "plunge": 0}]
        back = [{"dip": 90, "dip_direction": 180, "center": (0, 1.5, 0), "radius": 12, "properties": "joint"}]
        tables = {name: tables[name] for name in ("rock", "water", "properties", "bolt_types")}
        bolt = [{"type": "b", "head": (0, 0, 9), "trend": 0, "plunge": 0, "length": 6}] * 30
        block = only_block(prism(back, dip=10, **tables, load=push, bolt=bolt, analysis={"equilibrium": "on"}, **more))
        assert block.mode == "toppling"
        return block.factor_of_safety

    assert factor(loaded("table"), 1, partial_factors=FACTORS) == approx(factor(by_hand("table"), 1.5), rel=1e-3)


@pytest.mark.parametrize(
    "strength",
    [
        keyblock.BartonBandis(jrc=8, jcs=40_000, residual_friction_angle=26),
        keyblock.HoekBrown(ucs=5000, gsi=30, mi=10),
        keyblock.PowerCurve(a=1.2, b=0.8, c=4, d=2),
    ],
)
def test_a_curved_envelope_is_divided_whole(strength):
    model = prism(properties={"joint": strength})
    factored = only_block(model.replace(partial_factors={"friction": 1.25, "cohesion": 1.25}))
    assert factored.factor_of_safety == approx(only_block(model).factor_of_safety / 1.25)


def test_factors_reach_a_study_and_can_be_swept():
    random = {"properties.joint.friction_angle": {"distribution": "uniform", "min": 30, "max": 40}}
    for sweep in ([], [{"key": "partial_factors.friction", "values": [1.1, 1.4]}]):
        model = prism(partial_factors={"friction": 1.25}, study={"samples": 50, "random": random, "sweep": sweep})
        samples = keyblock.run_study(model).samples
        friction = np.tan(np.radians(samples["properties.joint.friction_angle"]))
        divisor = samples["partial_factors.friction"] if sweep else 1.25
        assert samples["lowest_factor_of_safety"] == approx(friction / divisor)


def test_factors_reach_a_design():
    tables = {"bolt_types": {"b": {"force": 100}}, "design": {"bolts": {"types": ["b"], "lengths": [12]}}}
    design = keyblock.run_design(prism(**tables, partial_factors={"weight": 1.1, "friction": 1.25, "bolts": 1.5}))
    needed = 1.1 * 2500 * math.sin(math.radians(45 - reduced(30, 1.25)))
    assert len(design.bolts) == math.ceil(needed / (100 / 1.5))


def test_factors_reach_the_ranking_and_the_stress_of_wedges():
    model = keyblock.load(EXAMPLES / "tunnel.toml")
    model = model.replace(joint=[*model.joint, model.joint[0].replace(dip=30, dip_direction=200)])
    factored = keyblock.analyze(model.replace(partial_factors={"friction": 1.3, "weight": 1.2}))
    shotcrete = [layer.replace(unit_weight=1.2 * layer.unit_weight) for layer in model.shotcrete]
    strength = {"joint": keyblock.MohrCoulomb(friction_angle=reduced(32, 1.3))}
    expected = keyblock.analyze(
        model.replace(rock=[{"unit_weight": 1.2 * 27}], properties=strength, shotcrete=shotcrete)
    )
    for name in ("table", "combinations", "required_support"):
        assert_same(getattr(factored, name), getattr(expected, name), 1e-3)


def test_the_results_say_that_factors_were_applied_and_keep_the_inputs_as_given(tmp_path):
    model = prism(partial_factors={"weight": 1.35, "friction": 1.25}, analysis={"design_factor_of_safety": 1.1})
    keyblock.analyze(model).save(tmp_path / "saved.keyblock")
    result = keyblock.load_result(tmp_path / "saved.keyblock")
    assert result.model == model
    assert result.summary["partial_factors"] == {"weight": 1.35, "friction": 1.25}
    assert "after weight × 1.35, friction ÷ 1.25; design_factor_of_safety = 1.1 applies on top" in result.warnings[0]
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "[partial_factors]</h3>" in page
    assert "All results are design values" in page


def test_a_factor_that_would_have_to_be_guessed_or_that_adds_strength_is_refused():
    with pytest.raises(keyblock.InputError, match="may be a load or support"):
        prism(partial_factors={"load": 1.3}, pressure=[{"on": "face", "pressure": 5}])
    with pytest.raises(keyblock.InputError, match="friction"):
        keyblock.PartialFactors(friction=0.8)
