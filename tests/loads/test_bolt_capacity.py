"""What a bolt may count on, by the factor of safety of a plane slide."""

import numpy as np
import pytest
from load_sites import anchored_in_a_loose_block, block_at, bolted, joint, only_block, prism, prism_factor, total
from pytest import approx

import keyblock
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.jointed_rock import JointedRock
from keyblock.equilibrium.springs import CAPACITY
from keyblock.kinematics.bolt_capacity import best_tension
from keyblock.kinematics.problem import build_problem, new_state

STRONG = {"tensile_capacity": 1e5, "plate_capacity": 1e4, "anchor_capacity": 1e4, "bond_strength": 10}
SLAB = [joint(45, 180, [0, 0, 6])]  # at z = 8 the upper block reaches y = 2, and the lower one y = 8


def test_a_plate_on_fixed_rock_does_not_hold_the_block_behind_it():
    """The bolt crosses the prism from side to side at 45°, so 2√2 m of bond give 20 kN into the slope."""
    block = only_block(prism(**bolted(STRONG, (-3, 0, 9), trend=45)))
    assert total(block.forces, "bolt") == approx([20, 20, 0], abs=1e-3)
    assert (block.factor_of_safety, block.status) == (approx(prism_factor(passive=20)), "failed")


def test_anchor_and_bond_go_with_the_block_that_held_them():
    """Only the √2 m of bond in the rib are left. The block at the far end is the key to both."""
    result = keyblock.analyze(anchored_in_a_loose_block(STRONG))
    (block,) = (block for block in result if block.failure_iteration == 2)
    assert block.factor_of_safety == approx(prism_factor(passive=10))
    (key,) = result.key_blocks
    assert (key["volume"], key["released_volume"]) == approx((200, 300))


def test_a_cosine_bolt_that_the_motion_would_shorten_gives_nothing():
    block = only_block(prism(friction=20, **bolted({**STRONG, "efficiency": "cosine"}, (0, 2, 10), plunge=90)))
    assert block.factor_of_safety == approx(prism_factor(friction=20))


def test_active_shear_lessens_the_driving_force():
    block = only_block(prism(**bolted({**STRONG, "shear_capacity": 300, "action": "active"})))
    assert block.driving_force == approx(2500 / np.sqrt(2) - 300)


def test_a_bolt_adds_to_other_passive_support():
    pressure = {"on": "face", "pressure": 5, "action": "passive"}
    block = only_block(prism(**bolted({"force": 70}), pressure=[pressure]))
    assert block.factor_of_safety == approx(prism_factor(passive=170))


@pytest.mark.parametrize("change", [{"tensile_capacity": 100}, {"anchor_capacity": 150}], ids=["breaks", "strips"])
def test_a_bolt_that_the_head_block_could_not_pull_out_holds_the_next(change):
    """The head block grips it with 220 kN, and the bond behind that block with 130 kN."""
    kind = {"tensile_capacity": 1e3, "plate_capacity": 200, "bond_strength": 10} | change
    shove = {"point": [0, 1, 10], "force": 5000, "trend": 180, "plunge": 45}
    result = keyblock.analyze(
        prism(SLAB, 44.5, **bolted(kind, (0, 0, 8), 15), load=[shove], analysis={"groups": False})
    )
    assert block_at(result, 1.3, 8.7).failure_iteration == 1
    assert block_at(result, 3.7, 6.3).factor_of_safety == approx(prism_factor(weight=2100, passive=60, friction=44.5))


def test_a_bolt_through_two_blocks_of_a_group_acts_once_with_the_bond_of_both():
    tie = {"region": {"box": [[-0.5, -1, 5], [0.5, 1, 7]]}, "thickness": 1, "shear_strength": 1e4, "unit_weight": 0}
    dowel = {"tensile_capacity": 200, "bond_strength": 10}
    (group,) = keyblock.analyze(prism(SLAB, shotcrete=[tie], **bolted(dowel, (0, 0, 8), 20))).groups
    assert group["factor_of_safety"] == approx(prism_factor(passive=80))


def test_the_best_tension_is_that_of_the_best_place_for_the_joint():
    random = np.random.default_rng(0)
    for _ in range(200):
        tensile, plate, anchor, bond = random.uniform(0, 300, 4) * (random.random(4) < 0.8)
        length, bonded = random.uniform(1, 6, 2)
        kind = keyblock.BoltType(
            tensile_capacity=tensile,
            plate_capacity=plate,
            anchor_capacity=anchor,
            bond_strength=bond,
            bond_length=bonded,
        )
        beyond = np.linspace(0, min(length, bonded), 20_001)
        tried = np.minimum(tensile, np.minimum(anchor + bond * beyond, plate + bond * beyond[::-1]))
        assert best_tension(kind, length) == approx(tried.max(), abs=0.1)
    assert best_tension(keyblock.BoltType(force=70), 3) == 70


@pytest.mark.parametrize("seed", range(6))
def test_both_solvers_give_a_bolt_one_capacity_whatever_governs_it(seed):
    keys = "tensile_capacity", "plate_capacity", "anchor_capacity", "bond_strength"
    kind = dict(zip(keys, np.random.default_rng(seed).uniform(0, [600, 300, 300, 60]), strict=True))
    model = prism(**bolted(kind))
    blocks = keyblock.cut(model)
    problem = build_problem(model, blocks)
    loose = np.flatnonzero(~blocks.fixed)
    ties = JointedRock(model, blocks, problem).ties(loose, np.zeros(len(blocks), np.bool_))
    pull = np.linalg.norm(total(only_block(model).forces, "bolt"))
    assert ties.numbers[:, CAPACITY] == approx([pull], rel=1e-12) and pull > 0


ANCHORED = {"tensile_capacity": 300, "plate_capacity": 300, "anchor_capacity": 300}


@pytest.mark.parametrize("equilibrium", ["off", "on"])
@pytest.mark.parametrize("kind", [ANCHORED, {"force": 300}], ids=["anchor", "force"])
@pytest.mark.parametrize(("beyond", "share"), [(0.01, 1 / 900), (0.15, 0.25), (0.29, 0.9344), (0.31, 1)])
def test_an_anchor_needs_embedment_beyond_the_joint(kind, beyond, share, equilibrium):
    model = prism(**bolted(kind, (0, 0, 6), 6 + beyond), analysis={"equilibrium": equilibrium})
    assert only_block(model).factor_of_safety == approx(prism_factor(passive=300 * share), rel=1e-3)


@pytest.mark.parametrize("action", ["passive", "active"])
@pytest.mark.parametrize(("past_square", "share"), [(-1, 1), (1, 14 / 15), (7.5, 0.5), (14, 1 / 15), (16, 0)])
def test_a_passive_bolt_that_the_slide_shortens_goes_slack(past_square, share, action):
    kind = ANCHORED | {"action": action}
    block = only_block(prism(**bolted(kind, (0, 0, 6), 12, plunge=45 + past_square)))
    assert np.linalg.norm(total(block.forces, "bolt")) == approx(300 * (share if action == "passive" else 1))


@pytest.mark.parametrize(("past_square", "holds"), [(2, True), (12, False), (16, False)])
def test_a_slack_bolt_holds_nothing_in_equilibrium_either(past_square, holds):
    """Taut, each of them would hold the slide by the friction that it adds."""
    kind = dict.fromkeys(ANCHORED, 600)
    model = prism(friction=40, **bolted(kind, (0, 0, 7), 12, plunge=45 + past_square))
    blocks = keyblock.cut(model)
    problem = build_problem(model, blocks)
    check = EquilibriumCheck(JointedRock(model, blocks, problem), 1e8)
    assert len(check.failing(new_state(problem), 1)) == (not holds)
    assert not check.undecided.any()
