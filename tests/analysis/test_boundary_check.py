"""A slope must not read as safe, without a word, because of how its model was drawn."""

import pytest
from monotonic import persistent_slope, varied
from slopes import case, with_strength

import keyblock


def clipped(model):
    """The back of the box takes off the tip of the wedge."""
    return model.replace(volume=model.volume.replace(box=[[-150, -150, -20], [150, 10, 120]]))


def test_a_failing_wedge_that_reaches_the_boundary_is_named():
    result = keyblock.analyze(clipped(case("core/ankara")))
    wedge = result.table[int(result.table["volume"].argmin())]
    assert (result.failed_volume, wedge["status"]) == (0, "fixed")
    (notice,) = result.notices
    assert (notice.code, notice.blocks, wedge["at_risk"]) == ("boundary", (wedge["id"],), "boundary")
    assert result.summary["volume_at_risk"] == pytest.approx(wedge["volume"])


@pytest.mark.parametrize("way", [{"direction": "sliding"}, {"direction": "horizontal"}, {"trend": 170, "plunge": 0}])
def test_a_wedge_at_the_boundary_that_holds_is_named_only_once_it_is_shaken(way):
    model = with_strength(clipped(case("core/ankara")), 42)
    assert keyblock.analyze(model).warnings == ()
    (warning,) = keyblock.analyze(model.replace(seismic=keyblock.Seismic(coefficient=0.2, **way))).warnings
    assert "touches the boundary" in warning


@pytest.mark.parametrize("name", ["ankara", "rock-bridge", "stack", "network-0"])
def test_a_roomy_model_gets_no_warning(name):
    model = case(f"core/{name}")
    result = keyblock.analyze(model.replace(analysis=model.analysis.replace(equilibrium="off")))
    assert {notice.code for notice in result.notices} <= {"angle"}


@pytest.mark.parametrize("count", [0, 2])
def test_joints_that_all_lie_in_the_air_get_a_warning(count):
    model = case("core/ankara")
    joints = [joint.replace(center=(0, 0, 60), radius=5) for joint in model.joint[:count]]
    assert keyblock.analyze(model.replace(joint=joints)).warnings == (
        "no joint touches the rock, so it is in one piece, and there is no verdict",
    )


@pytest.mark.parametrize("wet", ["a", "z"])
def test_of_two_equal_joints_in_one_plane_the_wetter_governs(wet):
    model = case("core/symmetric-35")
    properties = model.properties | {wet: model.properties["joint"].replace(water_pressure=10)}
    first, second = model.joint
    joints = [first.replace(properties=wet), second]
    alone = keyblock.analyze(model.replace(properties=properties, joint=joints))
    doubled = keyblock.analyze(model.replace(properties=properties, joint=[first, *joints]))
    assert doubled.failed_volume == pytest.approx(alone.failed_volume)
    assert doubled.failed_volume > 0


@pytest.mark.parametrize(("level", "force"), [(3, 8485.28), (10, 9.81 * 5 * 20 * 200**0.5)])
def test_with_both_phreatic_and_ru_the_greater_presses(level, force):
    result = keyblock.analyze(case("loads/ru-two-layers").replace(water=keyblock.Water(phreatic=level)))
    assert result.table["water_force"] == pytest.approx([force, force], abs=0.01)
    assert "greater force" in result.warnings[0]


@pytest.mark.parametrize("turn", [0, 1, 3, -10])
def test_a_wet_slide_across_the_whole_model_is_named_however_its_plane_is_turned(turn):
    model = case("measured/wet-slide-at-boundary")
    base, crack = model.joint
    model = model.replace(joint=[base.replace(dip_direction=180 + turn), crack])
    assert "boundary" in keyblock.analyze(model).summary["at_risk"]
    assert not any("boundary" in warning for warning in keyblock.analyze(model.replace(water=None)).warnings)


def test_failure_that_runs_to_the_boundary_gets_a_warning(monkeypatch):
    monkeypatch.setattr("keyblock.analysis.risk.boundary._MOST_FREED", 0)  # or those blocks would fail too
    model = varied(persistent_slope(0), cohesion=0)
    assert any("runs to the boundary" in warning for warning in keyblock.analyze(model).warnings)
