"""Samples are conditional on the rock having stood."""

import numpy as np
import pytest
from mapped_sites import joint_set, site
from scipy.stats import truncnorm
from slopes import case

import keyblock
from keyblock.studies.run_study import at_mean_values
from keyblock.studies.stood import standing_samples

FRICTION = "properties.j.friction_angle"


def slab(**study):
    model = case("mapping/stood")
    return model.replace(study=model.study.replace(**study))


def test_the_friction_of_a_slab_that_stands_is_above_its_dip():
    study = keyblock.run_study(slab())
    (friction,), exact = study.inputs, truncnorm(0, np.inf, 30, 4)
    assert (friction["mean"], friction["sd"]) == pytest.approx((exact.mean(), exact.std()), abs=0.05)
    assert (friction["mean_before"], study.summary["study"]["stood"]["share"]) == pytest.approx((30, 0.5), abs=0.01)


def test_it_stood_at_a_factor_of_one_whatever_the_design_asks():
    model = slab(samples=200).replace(analysis={"design_factor_of_safety": 1.5}, partial_factors={"friction": 1.25})
    assert 30 < keyblock.run_study(model).samples[FRICTION].min() < 30.5


@pytest.mark.parametrize(("least", "conditional"), [(195, True), (197, False)])
def test_only_scars_of_consequence_would_have_been_seen(least, conditional):
    study = keyblock.run_study(slab(samples=50).replace(analysis={"consequence_volume": least}))
    assert (study.samples[FRICTION].min() > 30) == conditional


def test_a_sweep_meets_the_same_samples_at_every_point():
    sweep = [{"key": "seismic.coefficient", "values": [0, 0.04]}]
    study = keyblock.run_study(slab(samples=400, sweep=sweep, stood={"seismic": {"coefficient": 0}}))
    assert study.sweep["probability_of_failure"] == pytest.approx([0, 0.433], abs=0.03)


def test_inputs_that_cannot_stand_are_refused_with_the_place():
    weak = {FRICTION: {"distribution": "normal", "mean": 15, "sd": 2}}
    with pytest.raises(keyblock.InputError, match=r"cannot be reconciled.*196 m³ fails, the most at \(0, "):
        keyblock.run_study(slab(random=weak))


def test_a_path_that_is_not_there_is_refused():
    with pytest.raises(keyblock.InputError, match=r"stood.*did you mean 'coefficient'"):
        slab(stood={"seismic.coeficient": 0})


def small_wall(samples):
    face = {"name": "face", "dip": 80, "dip_direction": 180, "point": (0, 0, 0)}
    sets = [joint_set(*plane, radius=2.5, p32=0.65) for plane in ((40, 180), (75, 115), (75, 245))]
    random = {"properties.joint.friction_angle": {"distribution": "normal", "mean": 36, "sd": 10}}
    return site(
        {"box": [(0, -1, -1), (14, 5, 5)], "face": [face]},
        joint_set=sets,
        seismic={"coefficient": 0.25, "trend": 180, "plunge": 0},
        analysis={"equilibrium": "off", "bridge_length": 0, "groups": False, "minimum_block_volume": 0.1},
        study={"samples": samples, "random": random, "stood": {"seismic.coefficient": 0}, "map_spacing": 1},
    )


def compared(samples, monkeypatch):
    """The mean friction and the probability of failure, by rejection and by redrawing."""
    for enough in (0, 2):
        monkeypatch.setattr("keyblock.studies.stood._ENOUGH_STAND", enough)
        study = keyblock.run_study(small_wall(samples))
        assert study.summary["study"]["stood"]["redrawn"] == bool(enough)
        yield study.samples["properties.joint.friction_angle"].mean(), study.probability_of_failure


def test_redrawing_around_scars_agrees_with_plain_rejection(monkeypatch):
    (friction, chance), (redrawn_friction, redrawn_chance) = compared(150, monkeypatch)
    assert friction > 38 and redrawn_friction == pytest.approx(friction, abs=1.5)
    assert redrawn_chance == pytest.approx(chance, abs=0.13)


def test_redrawn_samples_stand_and_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr("keyblock.studies.stood._ENOUGH_STAND", 2)
    model = small_wall(10)
    mean = at_mean_values(model, model.study)
    one, two = (standing_samples(mean, model.study, threads, None)[0] for threads in (1, 2))
    assert one.seeds.tolist() == two.seeds.tolist() and any(one.redraws.values())
    assert not any(keyblock.analyze(two.realised(mean, row).replace(seismic=None)).failed_volume for row in range(10))
