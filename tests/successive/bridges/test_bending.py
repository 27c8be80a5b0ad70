"""Bridges under equilibrium, against beam theory."""

import numpy as np
import pytest
from bridged_models import DRIVE, STRENGTH, lowest, slab, slope, upright, verdicts

import keyblock

ON = {"equilibrium": "on"}
WIDTH, DEPTH, REACH = 3, 2, 2
WEIGHT = 26 * WIDTH * DEPTH * REACH


def ledge(cracks, tensile=3000, cohesion=20_000, equilibrium="on", **keys):
    """A ledge that juts out from a wall, between two smooth joints, with these cracks in the plane of the wall."""
    profile = [(9, -6), (9, DEPTH), (-REACH, DEPTH), (-REACH, 0), (0, 0), (0, -4), (-9, -4), (-9, -6)]
    a, cap = np.arange(8), np.array([(1, 2, 4), (2, 3, 4), (0, 1, 4), (0, 4, 5), (0, 5, 7), (5, 6, 7)])
    b = np.roll(a, -1)
    faces = np.vstack([np.column_stack([a, b, b + 8, a, b + 8, a + 8]).reshape(-1, 3), cap[:, ::-1], cap + 8])
    strength = {"cohesion": cohesion, "friction_angle": 45, "tensile_strength": tensile} if tensile else {}
    return keyblock.Model(
        volume=keyblock.Volume(
            mesh=keyblock.Mesh(vertices=[(x, y, z) for x in (-3, 3) for y, z in profile], faces=faces)
        ),
        rock=[keyblock.Rock(unit_weight=26, **strength)],
        properties={"j": keyblock.MohrCoulomb(friction_angle=30), "side": keyblock.MohrCoulomb(friction_angle=0)},
        joint=[keyblock.Joint(dip=90, dip_direction=90, center=(x, 0, 0), properties="side") for x in (-1.5, 1.5)],
        joint_polygon=[upright((-2, 2), 0, z) for z in cracks],
        analysis=keyblock.Analysis(equilibrium=equilibrium, bridge_length=1),
        **keys,
    )


def edge_stress(neck):
    return 6 * WEIGHT * REACH / 2 / (WIDTH * neck**2)


@pytest.mark.parametrize("neck", [0.3, 0.45, 0.7, 0.95])
def test_a_neck_breaks_when_its_bending_stress_reaches_the_tensile_strength(neck):
    result, factor = keyblock.analyze(ledge([(neck, 3)])), 3000 / edge_stress(neck)
    assert result.summary["lowest_factor_of_safety"] == pytest.approx(factor, rel=0.01)
    assert result.failed_volume == pytest.approx(12 * (factor < 1))
    assert result.nearly_formed[0]["required_tensile_strength"] == pytest.approx(edge_stress(neck), rel=0.01)
    assert not result.warnings


def test_a_neck_on_top_is_in_tension_while_the_crack_below_it_closes():
    """The couple has an arm of nearly the ledge's depth, and the bridge takes at least half of its force evenly."""
    neck = 0.1
    even = WEIGHT * REACH / 2 / (DEPTH - neck / 2) / (WIDTH * neck)
    assert lowest(ledge([(-1, DEPTH - neck)], 700)) == pytest.approx(700 / even, rel=0.06)


def test_a_block_stands_on_the_bridge_that_is_left_when_a_weaker_one_breaks():
    rock = [keyblock.Rock(unit_weight=26, cohesion=20_000, friction_angle=45, tensile_strength=10)]
    rock.append(rock[0].replace(below=1, tensile_strength=3000))
    model = ledge([(0.7, 1.2)]).replace(rock=rock)
    model = model.replace(joint_polygon=[upright((-2, 2), 0, z) for z in ((0.7, 1.0), (1.0, 1.95))])
    model = model.replace(analysis=model.analysis.replace(bridge_length=0.71))
    assert lowest(model) == pytest.approx(3000 / edge_stress(0.7), rel=0.01)


def test_water_in_the_crack_adds_its_moment():
    neck, head = 0.7, DEPTH - 0.7
    thrust = 9.81 * head**2 / 2 * WIDTH
    stress = edge_stress(neck) + thrust / (WIDTH * neck) + 6 * thrust * (head / 3 + neck / 2) / (WIDTH * neck**2)
    wet = ledge([(neck, 3)], water=keyblock.Water(phreatic=DEPTH))
    assert lowest(wet) == pytest.approx(3000 / stress, rel=0.01)


def test_bending_is_warned_of_when_equilibrium_is_not_on_or_there_is_no_strength():
    (warning,) = keyblock.analyze(ledge([(0.3, 3)], equilibrium="warn")).warnings
    assert warning.startswith("12 m³") and "equilibrium" in warning
    assert not keyblock.analyze(ledge([(0.7, 3)], equilibrium="warn")).warnings
    unknown = keyblock.analyze(ledge([(0.2, 3)], None))
    assert unknown.failed_volume == 0 and unknown.summary["at_risk"] == {"bridge": pytest.approx(12)}
    assert not keyblock.analyze(ledge([(0.3, 3)], None)).warnings


@pytest.mark.parametrize("width", [1e-5, 1e-3, 0.2])
def test_a_bridge_that_is_only_sheared_has_the_factor_of_block_theory(width):
    model = slab([(6, width)], analysis=ON)
    model = model.replace(
        properties={"j": keyblock.MohrCoulomb(friction_angle=50)}, rock=[model.rock[0].replace(friction_angle=50)]
    )
    result = keyblock.analyze(model)
    assert result.summary["lowest_factor_of_safety"] == pytest.approx(
        np.tan(np.radians(50)) + 24_000 * width / DRIVE, rel=0.011
    )
    assert not result.warnings


def test_very_strong_rock_fails_what_rock_without_a_strength_does():
    strong = keyblock.analyze(slope(1, STRENGTH | {"cohesion": 1e12, "tensile_strength": 1e12}, count=240, analysis=ON))
    assert verdicts(strong.table) == verdicts(keyblock.analyze(slope(1, {}, count=240, analysis=ON)).table)


def test_a_block_hangs_on_a_bridge_that_bends_far_without_breaking():
    neck = 0.02
    result = keyblock.analyze(ledge([(neck, 3)], 1.5 * edge_stress(neck), 1e6))
    assert result.failed_volume == 0
    assert keyblock.analyze(ledge([(neck, 3)], 0.7 * edge_stress(neck), 1e6)).failed_volume == pytest.approx(12)


def test_a_bridge_that_bends_too_slowly_to_be_judged_is_warned_of():
    result = keyblock.analyze(ledge([(0.001, 3)], 0.7 * edge_stress(0.001), 1e10))
    assert result.failed_volume > 0 or result.summary["at_risk"] == {"undecided": pytest.approx(12)}


def test_a_sample_of_a_study_bends_as_a_single_run_does():
    random = {"rock.1.tensile_strength": keyblock.Distribution(distribution="uniform", min=1500, max=3500)}
    study = keyblock.run_study(ledge([(0.5, 3)], study=keyblock.Study(samples=4, seed=1, random=random)))
    for sample in study.samples:
        assert sample["lowest_factor_of_safety"] == lowest(ledge([(0.5, 3)], sample["rock.1.tensile_strength"]))
    assert study.probability_of_failure == 0.5
