"""Slope wedges against published figures and the general engine."""

from itertools import combinations

import numpy as np
import pytest
from wedge_models import (
    PRIEST,
    assert_closed,
    assert_general_engine_agrees,
    corners_of,
    positioned_joints,
    random_joints,
    slope_model,
)

import keyblock as kb
from keyblock.geometry.orientation import plane_normal

CRACK = {"dip": 80, "dip_direction": 140, "distance": 3}
BASAL = {"dip": 25, "dip_direction": 130, "width": 6, "properties": "joint"}
WET = {"water": {"phreatic": "ground"}, "seismic": {"coefficient": 0.1, "direction": "horizontal"}}


@pytest.mark.parametrize("loads", [{}, WET, {"rock": [{"unit_weight": 25, "ru": 0.2}]}])
@pytest.mark.parametrize(
    "keys", [{}, {"tension_crack": CRACK}, {"basal": BASAL}, {"basal": BASAL, "tension_crack": CRACK}]
)
def test_the_general_engine_finds_the_same_wedge(keys, loads):
    model = slope_model(**keys).replace(**loads)
    result = kb.analyze(model)
    corners = corners_of(result.blocks, 0)
    top = corners[(corners @ plane_normal(11, 122)).argmax()]
    faces = [
        kb.Face(name="slope", dip=65, dip_direction=134, point=(0, 0, 0)),
        kb.Face(name="upper", dip=11, dip_direction=122, point=tuple(top)),
    ]
    assert result[0].joint_count == 2 + len(keys)
    assert_closed(result.blocks, [0, 1])
    assert_general_engine_agrees(
        model, result[0], kb.Volume(box=[[-90] * 3, [90] * 3], face=faces), positioned_joints(model, result.blocks, 0)
    )


def test_a_tension_crack_lies_at_its_distance_along_the_first_joint():
    assert kb.analyze(slope_model(tension_crack=CRACK))[0].upper_trace_length_1 == pytest.approx(3)


def test_a_symmetric_wedge_under_an_overhang_has_its_closed_form():
    slope = {"dip": 70, "dip_direction": 0, "overhanging": True}  # it faces south
    wedge = kb.analyze(slope_model([(60, 135), (60, 225)], 0, slope=slope, upper={"dip": 0, "dip_direction": 0}))[0]
    plunge = np.arctan(np.tan(np.radians(60)) * np.cos(np.radians(45)))
    width = 10 / np.tan(plunge) + 10 / np.tan(np.radians(70))
    assert (wedge.bench_width, wedge.length, wedge.volume) == pytest.approx((width, 2 * width, width**2 * 10 / 3))
    assert (wedge.trend, wedge.plunge) == pytest.approx((180, np.degrees(plunge)))
    assert (wedge.intersection_trend, wedge.intersection_plunge) == pytest.approx((wedge.trend, wedge.plunge))


@pytest.mark.parametrize("height", [None, 10])
@pytest.mark.parametrize(
    ("key", "limit"), [("bench_width", 3), ("volume", 20), ("length", 4), ("trace_length", 5), ("persistence", 6)]
)
def test_a_wedge_is_sized_by_any_measure(key, limit, height):
    result = kb.analyze(slope_model(height=height, **{key: limit}))
    wedge, corners = result[0], corners_of(result.blocks, 0)
    sizes = {
        "trace_length": max(
            wedge.trace_length_1, wedge.trace_length_2, wedge.upper_trace_length_1, wedge.upper_trace_length_2
        ),
        "persistence": np.linalg.norm(corners[:, None] - corners, axis=2).max(),
    }
    assert (sizes.get(key) or getattr(wedge, key)) == pytest.approx(limit)
    assert wedge.volume / wedge.height**3 == pytest.approx(81.74 / 6.8471**3, rel=1e-4)


def test_a_limit_that_is_not_reached_changes_nothing():
    assert kb.analyze(slope_model(volume=1e6, trace_length=[90, 80]))[0].height == pytest.approx(10)


@pytest.mark.parametrize(
    ("joints", "reason"),
    [
        ([(50, 100), (50, 100)], "parallel"),
        ([(40, 180), (70, 100)], "parallel to the crest"),
        ([(85, 150), (85, 210)], "does not daylight"),
        ([(50, 320), (50, 40)], "does not daylight"),
        ([(12, 120), (12, 240)], "flatter than the upper face"),
    ],
)
def test_no_wedge_says_why(joints, reason):
    faces = {"slope": {"dip": 65, "dip_direction": 180}, "upper": {"dip": 10, "dip_direction": 180}}
    result = kb.analyze(slope_model(joints, **faces).replace(water={"phreatic": "ground"}))
    assert (len(result), result.failed_volume) == (1, 0)
    assert reason in result.warnings[0]


def test_a_tension_crack_closes_a_wedge_that_has_no_back():
    faces = {"slope": {"dip": 65, "dip_direction": 180}, "upper": {"dip": 10, "dip_direction": 180}}
    crack = {"dip": 90, "dip_direction": 180, "distance": 5}
    result = kb.analyze(slope_model([(12, 120), (12, 240)], tension_crack=crack, **faces))
    assert (result[0].joint_count, result[0].mode) == (3, "sliding")


@pytest.mark.parametrize("crack", [CRACK | {"distance": 500}, CRACK | {"dip": 15}])
def test_a_tension_crack_that_misses_leaves_the_whole_wedge_and_a_warning(crack):
    result = kb.analyze(slope_model(tension_crack=crack))
    assert result[0].volume == pytest.approx(kb.analyze(slope_model())[0].volume)
    assert "tension crack" in result.warnings[0]


def test_water_in_a_tension_crack_drives_the_wedge():
    dry, wet = (kb.analyze(slope_model(tension_crack=CRACK | {"water_pressure": pressure}))[0] for pressure in (0, 20))
    crack = dry.faces[dry.faces["joint"] == 2][0]
    assert wet.water_force == pytest.approx(20 * crack["area"])
    assert wet.factor_of_safety < dry.factor_of_safety


def test_a_basal_plane_between_upright_joints_is_plane_failure():
    basal = {"dip": 35, "dip_direction": 180, "width": 4, "properties": "joint"}
    faces = {"slope": {"dip": 60, "dip_direction": 180}, "upper": {"dip": 0, "dip_direction": 0}}
    wedge = kb.analyze(slope_model([(90, 90), (90, 90)], basal=basal, **faces))[0]
    dip = np.radians(35)
    weight = 27 * 4 * 100 / 2 * (1 / np.tan(dip) - 1 / np.tan(np.radians(60)))
    factor = (10 * 4 * 10 / np.sin(dip) + weight * np.cos(dip) * np.tan(np.radians(30))) / (weight * np.sin(dip))
    assert (wedge.weight, wedge.factor_of_safety) == pytest.approx((weight, factor))


def test_random_wedges_close_and_can_move():
    rng, formed = np.random.default_rng(0), 0
    for trial in range(120):
        extra = [{}, {"tension_crack": CRACK}, {"basal": BASAL}][trial % 3]
        slope = {
            "dip": rng.uniform(40, 90),
            "dip_direction": 134 + 180 * (trial % 4 == 0),
            "overhanging": trial % 4 == 0,
        }
        result = kb.analyze(slope_model(random_joints(rng, 2), slope=slope, **extra))
        assert_closed(result.blocks, range(len(result)))
        assert len(result) == 2 or "no wedge forms" in result.warnings[-1]
        assert "locked" not in result.table["status"]
        formed += len(result) - 1
    assert formed > 30


@pytest.mark.parametrize("loads", [{}, {"water": {"percent_filled": 60}}, WET])
def test_every_pair_is_ranked_as_if_it_stood_alone(loads):
    joints, level = [*PRIEST, *random_joints(np.random.default_rng(3), 7)], {"dip": 0, "dip_direction": 0}
    result = kb.analyze(slope_model(joints, upper=level).replace(**loads))
    alone = {
        f"{a} {b}": kb.analyze(slope_model([joints[a], joints[b]], upper=level).replace(**loads))[0].factor_of_safety
        for a, b in combinations(range(9), 2)
    }
    ranking = result.combinations
    expected = {pair: factor for pair, factor in alone.items() if factor is not None}
    assert dict(zip(ranking["joints"], ranking["factor_of_safety"], strict=True)) == pytest.approx(expected)
    assert list(ranking["factor_of_safety"]) == pytest.approx(sorted(expected.values()))
    assert result[0].joints == ranking[0]["joints"]


def test_other_strengths_choose_the_worst_pair_again():
    names = ["weak", "weak", "strong", "strong"]
    attitudes = [(50, 100), (50, 170), (55, 95), (55, 175)]
    joints = [
        {"dip": dip, "dip_direction": way, "properties": name}
        for (dip, way), name in zip(attitudes, names, strict=True)
    ]

    def with_frictions(weak, strong):
        properties = {"weak": kb.MohrCoulomb(friction_angle=weak), "strong": kb.MohrCoulomb(friction_angle=strong)}
        return slope_model().replace(joint=joints, properties=properties)

    first = kb.analyze(with_frictions(10, 60))
    second = kb.analyze(with_frictions(60, 10), first.blocks)
    assert first[0].joints != second[0].joints
    assert second[0].factor_of_safety == kb.analyze(with_frictions(60, 10))[0].factor_of_safety
