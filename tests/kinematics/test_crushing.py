"""A lip that stops a slab is crushed at the compressive strength of the rock."""

import numpy as np
import pytest
from bridged_models import DRIVE, FRICTION, WEIGHT, lipped, upright

import keyblock
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.jointed_rock import JointedRock
from keyblock.kinematics.problem import build_problem, new_state

ROCK = {"cohesion": 4000, "friction_angle": 30, "tensile_strength": 1000}
UCS = 2 * 4000 * np.sqrt(3)
NO_BRIDGES = {"bridge_length": 0}


def factor_with(lip, strength=UCS):
    weight = WEIGHT + 26 * 6 * lip * (10 * np.sqrt(2) - 6 + lip / 2)
    return FRICTION + strength * 6 * lip / (weight / np.sqrt(2))


def slab_of(result):
    return max((block for block in result if block.status != "fixed"), key=lambda block: block.volume)


@pytest.mark.parametrize(("lip", "status"), [(0.001, "failed"), (0.025, "failed"), (0.03, "stable"), (0.09, "stable")])
def test_a_lip_adds_its_area_times_the_strength(lip, status):
    slab = slab_of(keyblock.analyze(lipped(lip, ROCK, analysis=NO_BRIDGES)))
    assert (slab.status, slab.factor_of_safety) == (status, pytest.approx(factor_with(lip), rel=1e-6))
    assert np.nansum(slab.faces["shear_resistance"]) == pytest.approx(slab.resisting_force)
    assert np.nanmax(slab.faces["normal_force"] / slab.faces["area"]) == pytest.approx(UCS)


@pytest.mark.parametrize("design", [1, 1.5, 3])
def test_a_lip_counts_as_a_stop_only_far_above_the_design_value(design):
    lip = (2 * design - FRICTION) * DRIVE / (6 * UCS)
    analysis = NO_BRIDGES | {"design_factor_of_safety": design}
    near, far = (slab_of(keyblock.analyze(lipped(share * lip, ROCK, analysis=analysis))) for share in (0.98, 1.2))
    assert 1.8 * design < near.factor_of_safety < 2 * design
    assert far.mode == "none"


@pytest.mark.parametrize("neighbour", [False, True])
def test_a_slab_of_many_blocks_crushes_a_lip_that_none_could_alone(neighbour):
    """A buried neighbour keeps the cluster from failing whole, so the search has to find the slab."""
    cracks = [upright((-4, 4), y, (-1, 11)) for y in (6, 7, 8, 9)]
    if neighbour:
        cracks += [upright((-4, 4), 12, (-2, 11)), upright((-4, 4), 0.5, (-2, 0.5))]
        floor = [(-4, 0, -1), (4, 0, -1), (4, 13, -1), (-4, 13, -1)]
        cracks.append(keyblock.JointPolygon(vertices=floor, properties="j"))
    slab = keyblock.analyze(lipped(0.02, ROCK, cracks, analysis=NO_BRIDGES))
    assert slab.failed_volume == pytest.approx(301, abs=0.1)
    assert keyblock.analyze(lipped(0.02, {}, cracks, analysis=NO_BRIDGES)).failed_volume < 1


def test_a_lip_has_the_strength_of_the_layer_that_it_lies_in():
    weak, strong = ROCK | {"cohesion": 2000}, ROCK
    for below, strength in ((2, UCS / 2), (8, UCS)):
        rock = [keyblock.Rock(unit_weight=26, **weak), keyblock.Rock(unit_weight=26, below=below, **strong)]
        slab = slab_of(keyblock.analyze(lipped(0.02, rock, analysis=NO_BRIDGES)))
        assert slab.factor_of_safety == pytest.approx(factor_with(0.02, strength), rel=1e-6)


@pytest.mark.parametrize(("lip", "moves"), [(0.025, True), (0.031, False)])
def test_equilibrium_crushes_a_lip_at_the_same_load(lip, moves):
    model = lipped(lip, ROCK, analysis=NO_BRIDGES)
    blocks = keyblock.cut(model)
    problem = build_problem(model, blocks)
    assert len(EquilibriumCheck(JointedRock(model, blocks, problem), 1e8).failing(new_state(problem), 1)) == moves
