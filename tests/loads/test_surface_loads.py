import numpy as np
import pytest
from load_sites import MAP, block_at, gallery, joint, only_block, prism, rough, total, wedge
from pytest import approx

import keyblock

ELL = [[0, 0], [5, 0], [5, 1], [0.5, 1], [0.5, 3], [0, 3]]  # 2 m² of it lie over the prism


def point(at, force=100):
    return {"point": at, "force": force, "trend": 0, "plunge": 90}


def shotcrete(**where):
    return [{"thickness": 0.1, "shear_strength": 100, "unit_weight": 24, **where}]


@pytest.mark.parametrize(
    ("at", "carried"),
    [([0, 5, 10], 100), ([0, 5, 10.0009], 100), ([0, 0, 10], 100), ([1, 5, 10], 100), ([1.0005, 5, 10], 0)],
)
def test_point_load_acts_once_on_the_block_under_it(at, carried):
    result = keyblock.analyze(prism(load=[point(at)]))
    assert total(result.forces, "load 1") == approx([0, 0, -carried])
    assert not result.warnings


def test_point_load_on_a_trace_goes_to_one_side():
    for more in ([joint(90, 90, [0.5, 0, 0])], [joint(45, 180, [0, 0, 5])]):
        forces = keyblock.analyze(prism(more, load=[point([0.5, 5, 10])], analysis={"groups": False})).forces
        assert total(forces, "load 1") == approx([0, 0, -100])


@pytest.mark.parametrize(
    ("points", "length"),
    [
        ([[-5, 2], [0, 2], [0, 20]], 9),
        ([[-5, 0, 10], [5, 0, 10]], 2),  # along the crest, where two faces meet
        ([[0, 0, -3], [0, 0, 10], [0, 4, 10]], 14),
    ],
)
def test_line_load_is_shared_by_length(points, length):
    result = keyblock.analyze(prism(line_load=[{"points": points, "force": 10}]))
    assert total(result.forces, "line_load 1") == approx([0, 0, -10 * length], abs=1e-4)
    assert not result.warnings


def test_surcharge_is_per_plan_area_and_pressure_per_true_area():
    region = {"polygon": ELL}
    block = only_block(prism(surface_load=[{"region": region, "pressure": 10}]))
    assert total(block.forces, "surface_load 1") == approx([0, 0, -20], abs=1e-4)
    # The region's edge runs along the vertical face, which is then in it.
    block = only_block(prism(pressure=[{"region": region, "pressure": 10}]))
    assert total(block.forces, "pressure 1") == approx([0, 100, -20], abs=1e-4)
    box = {"box": [[-9, -1, 2], [9, 1, 5]]}
    block = only_block(prism(pressure=[{"on": "face", "region": box, "pressure": 10, "trend": 90, "plunge": 0}]))
    assert total(block.forces, "pressure 1") == approx([60, 0, 0], abs=1e-4)


def test_loads_from_above_miss_the_floor_of_an_opening():
    loads = {
        "surface_load": [{"region": {"polygon": [[-9, -9], [9, -9], [9, 9], [-9, 9]]}, "pressure": 10}],
        "line_load": [{"points": [[0, -5], [0, 5]], "force": 10}],
    }
    forces = only_block(gallery(**loads)).forces
    assert total(forces, "surface_load 1") == approx([0, 0, -40])
    assert total(forces, "line_load 1") == approx([0, 0, -20], abs=1e-4)


def test_pressure_all_round_acts_like_a_deep_pond_on_rough_ground():
    everywhere = {"polygon": np.array([[-20, -20], [20, -20], [0, 0.3], [20, 20], [-20, 20]]) + MAP[:2]}
    rest = {"polygon": np.array([[20, -20], [20, 20], [0, 0.3]]) + MAP[:2]}
    model = rough(shift=MAP, analysis={"successive": False})
    model = model.replace(pressure=[{"region": region, "pressure": 7} for region in (everywhere, rest)])
    pressed = keyblock.analyze(model)
    flooded = keyblock.analyze(model.replace(pressure=[], water={"pond": 7e8, "unit_weight": 1e-8}), pressed.blocks)
    assert pressed.table["driving_force"] == approx(flooded.table["driving_force"], rel=1e-4, abs=1e-4, nan_ok=True)


def test_shotcrete_resists_along_covered_traces_and_weighs():
    forces = only_block(prism(shotcrete=shotcrete(on="face"))).forces
    assert total(forces, "shotcrete") == approx([0, 10 * 22, 0], abs=1e-3)
    assert total(forces, "shotcrete 1 weight") == approx([0, 0, -2.4 * 20])
    forces = only_block(prism(shotcrete=shotcrete(region={"box": [[0, -1, 6], [9, 3, 11]]}))).forces
    assert total(forces, "shotcrete") == approx([0, 10 * 4, 0], abs=1e-3)  # on top it would push the block out
    forces = only_block(prism(friction=50, shotcrete=shotcrete(region={"box": [[0, -1, 6], [9, 3, 11]]}))).forces
    assert total(forces, "shotcrete") == approx([0, 10 * 4, -10 * 3], abs=1e-3)


def test_shotcrete_gives_nothing_along_a_block_that_has_left():
    """The load sends the upper block off first; the trace that it shared with the lower one is 2 m long."""
    push = {"point": [0, 1, 10], "force": 5000, "trend": 180, "plunge": 45}
    model = prism([joint(45, 180, [0, 0, 6])], 44, shotcrete=shotcrete(on="face"), load=[push])
    result = keyblock.analyze(model.replace(analysis={"groups": False}))  # or the two would fail together
    upper, lower = block_at(result, 1.3, 8.7), block_at(result, 3.7, 6.3)
    assert (upper.failure_iteration, lower.status) == (1, "stable")
    assert total(upper.forces, "shotcrete")[1] == approx(10 * 10, abs=1e-3)
    assert total(lower.forces, "shotcrete")[1] == approx(10 * 14, abs=1e-3)


def test_loads_that_touch_no_rock_are_named():
    away = {"box": [[0, -9, 0], [5, -5, 5]]}
    result = keyblock.analyze(
        wedge(
            load=[point([0, 1, 10]), point([0, 1, 10.002])],
            line_load=[{"points": [[0, -3], [0, 3]], "force": 1}],
            surface_load=[{"on": "face", "pressure": 1}],
            pressure=[{"region": away, "pressure": 1}],
            shotcrete=shotcrete(region=away),
        )
    )
    places = ["[[load]] 2", "[[line_load]] 1", "[[surface_load]] 1", "[[pressure]] 1", "[[shotcrete]] 1"]
    assert [warning.partition(" touches no rock")[0] for warning in result.warnings[:-1]] == places
    assert "punching only" in result.warnings[-1]
    assert "over 3 m" in result.warnings[1]


def test_unknown_face_is_refused():
    with pytest.raises(keyblock.InputError, match=r"unknown face 'fase'.*face, top"):
        keyblock.analyze(wedge(pressure=[{"on": "fase", "pressure": 1}]))
