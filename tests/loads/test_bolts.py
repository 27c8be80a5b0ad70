from pathlib import Path

import numpy as np
import pytest
from load_sites import MAP, anchored_in_a_loose_block, block_at, bolted, joint, only_block, prism, rough, total, wedge
from pytest import approx

import keyblock
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import build_problem, new_state

DOWEL = {"tensile_capacity": 200, "bond_strength": 10}
SLAB = [joint(45, 180, [0, 0, 6])]  # at z = 8 the upper block reaches y = 2, and the lower one y = 8
SINGLY = {"groups": False}


def pull(block):
    rows = block.forces[block.forces["source"] == "bolt"]
    return [(approx(row["force"], abs=1e-4), row["governs"], row["action"]) for row in rows]


@pytest.mark.parametrize(
    ("kind", "force", "governs"),
    [
        ({"kind": "dowel", **DOWEL}, 40, "stripping"),
        ({"kind": "cable", **DOWEL, "plate_capacity": 100}, 80, "pull-out"),
        ({"kind": "cable", **DOWEL, "plate_capacity": 100, "bond_length": 3}, 30, "pull-out"),
        ({"kind": "dowel", **DOWEL, "bond_length": 9}, 10, "stripping"),
        ({"kind": "swellex", **DOWEL, "bond_strength": 100}, 200, "tension"),
        ({"kind": "split-set", **DOWEL, "efficiency": "cosine"}, 40 / np.sqrt(2), "stripping"),
        ({"kind": "mechanical", "tensile_capacity": 90, "plate_capacity": 80, "anchor_capacity": 70}, 70, "pull-out"),
        ({"kind": "force", "force": 55}, 55, "tension"),
        ({**DOWEL, "shear_capacity": 17}, 17, "shear"),
    ],
)
def test_capacity_with_4_m_in_the_block_and_8_m_beyond(kind, force, governs):
    (row,) = keyblock.analyze(prism(**bolted(kind))).bolts
    assert (row["force"], row["governs"]) == (approx(force, abs=1e-4), governs)


def test_a_bolt_that_ends_in_the_block_gives_nothing():
    result = keyblock.analyze(prism(**bolted({"force": 1e4, "shear_capacity": 1e4}, length=3.9)))
    assert (result.bolts["force"][0], result.failed_volume, result.warnings) == (0, approx(100), ())


def test_shear_needs_a_joint_on_which_the_block_slides():
    assert pull(only_block(prism(**bolted({**DOWEL, "shear_capacity": 17}, trend=30)))) == [
        (20, "stripping", "passive")
    ]


@pytest.mark.parametrize(("y", "inside"), [(-0.3, 4), (-2, 4), (0.3, 3.7), (2, 2)])
def test_a_head_off_the_face(y, inside):
    result = keyblock.analyze(prism(**bolted(DOWEL, head=(0, y, 4))))
    assert result.bolts["force"] == approx([10 * inside], abs=1e-4)
    assert result.warnings == (("[[bolt]] 1 starts more than 0.5 m off the rock",) if y == -2 else ())


def test_a_bolt_through_an_edge_or_a_corner_acts_once():
    assert pull(only_block(prism(**bolted(DOWEL, (0, 0, 1), 20, trend=45)))) == [(10 * 2**0.5, "stripping", "passive")]
    model = prism(**bolted(DOWEL, (0, 1, 10), 30, *_angles([1, 5, -4])))
    assert pull(only_block(model)) == [(10 * 42**0.5, "stripping", "passive")]


def _angles(vector):
    x, y, z = vector
    return np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(-z, np.hypot(x, y)))


def test_bond_goes_on_beyond_the_boundary_but_not_into_the_air():
    kind = {**DOWEL, "tensile_capacity": 1e4, "plate_capacity": 1e4, "anchor_capacity": 7}
    assert keyblock.analyze(prism(**bolted(kind, length=50))).bolts["force"] == approx([467], abs=1e-4)
    result = keyblock.analyze(prism(**bolted(kind, length=50, plunge=-np.degrees(np.arctan(0.5)))))
    assert result.bolts["force"] == approx([10 * 4 * 1.25**0.5], abs=1e-4)
    assert result.warnings == ("[[bolt]] 1 ends in the air",)


def test_once_the_head_block_has_left_the_plate_and_the_tension_are_gone():
    kind = {**DOWEL, "plate_capacity": 15, "action": "active"}
    result = keyblock.analyze(prism(SLAB, **bolted(kind, (0, 0, 8), 20), analysis=SINGLY))
    upper, lower = block_at(result, 1.3, 8.7), block_at(result, 3.7, 6.3)
    assert (upper.failure_iteration, lower.failure_iteration) == (1, 1)
    assert (pull(upper), pull(lower)) == ([(35, "stripping", "active")], [(75, "stripping", "active")])
    result = keyblock.analyze(
        prism(SLAB, 44.5, **bolted(kind, (0, 0, 8), 20), load=[_shove([0, 1, 10])], analysis=SINGLY)
    )
    upper, lower = block_at(result, 1.3, 8.7), block_at(result, 3.7, 6.3)
    assert (upper.status, lower.status) == ("failed", "stable")
    assert pull(lower) == [(60, "stripping", "passive")]


def _shove(point):
    return {"point": point, "force": 5000, "trend": 180, "plunge": 45}


def test_a_bolt_that_the_head_block_pulled_out_is_gone():
    kind = {**DOWEL, "plate_capacity": 200}
    result = keyblock.analyze(prism(SLAB, 44.5, **bolted(kind, (0, 0, 8), 14), load=[_shove([0, 1, 10])]))
    upper, lower = block_at(result, 1.3, 8.7), block_at(result, 3.7, 6.3)
    assert pull(upper) == [(120, "pull-out", "passive")]
    assert (pull(lower), lower.failure_iteration) == ([], 2)


def test_a_block_is_judged_again_when_its_anchor_leaves_though_they_do_not_touch():
    result = keyblock.analyze(anchored_in_a_loose_block({"force": 1e5}))
    held, anchor = (next(b for b in result if b.status != "fixed" and b.x == approx(x, abs=1e-9)) for x in (0, 4))
    assert (anchor.failure_iteration, held.failure_iteration) == (1, 2)


def test_pattern_covers_a_face_at_its_spacing():
    pattern = {"type": "b", "region": {"box": [[-3, -1, 0], [3, 1, 9]]}, "spacing": [2, 3], "length": 20}
    result = keyblock.analyze(prism(bolt_types={"b": DOWEL}, bolt_pattern=[pattern]))
    bolts = result.bolts
    heads = np.column_stack([bolts["x"], bolts["y"], bolts["z"]])
    assert heads == approx(np.array([[x, 0, z] for z in (1.5, 4.5, 7.5) for x in (-2, 0, 2)]), abs=1e-6)
    assert total(result.forces, "bolt") == approx([0, 135, 0], abs=1e-4)
    assert bolts["name"][4] == "bolt_pattern 1 #5"


def test_pattern_leaves_out_flat_rock():
    pattern = {"type": "b", "region": {"box": [[-3, -1, 0], [3, 9, 11]]}, "spacing": 2, "length": 5}
    for minimum_dip, plunges in ((0, {0, 90}), (90, {0})):
        model = prism(bolt_types={"b": DOWEL}, bolt_pattern=[pattern | {"minimum_dip": minimum_dip}])
        assert set(keyblock.analyze(model).bolts["plunge"].round(6)) == plunges


def test_pattern_on_terrain_does_not_depend_on_the_joints_or_threads():
    region = {"polygon": np.array([[-8, -4], [8, -4], [8, 4], [0, 1], [-8, 4]]) + MAP[:2]}
    tables = {
        "bolt_types": {"b": DOWEL},
        "bolt_pattern": [{"type": "b", "region": region, "spacing": 1.5, "length": 4}],
    }
    first, second = (keyblock.analyze(rough(seed, MAP, **tables), threads=seed + 1) for seed in (0, 1))
    assert len(first.bolts) > 60
    assert np.count_nonzero(first.bolts["force"]) > 10
    for column in ("x", "y", "z"):
        assert first.bolts[column] == approx(second.bolts[column], rel=0, abs=1e-5)


def test_bolts_that_touch_no_rock_are_named():
    table = {"head": [[0, -5, 5], [0, 0, 5], [0, 0, 5], [20, 9, 0]], "trend": [90, 0, 180, 0], "plunge": [0] * 4}
    result = keyblock.analyze(
        wedge(
            **bolted(DOWEL, head=(0, 0, 15)),
            bolt_table=[{"type": "b", **table, "length": [3] * 4}],
            bolt_pattern=[{"type": "b", "region": {"box": [[0, -9, 0], [5, -5, 5]]}, "spacing": 1, "length": 3}],
        )
    )
    assert result.warnings == (
        "[[bolt]] 1 touches no rock",
        "[[bolt_table]] 1: each of these bolts touches no rock: #1, #3",
        "[[bolt_pattern]] 1 touches no rock: it gives no bolts",
    )


def test_active_support_that_drives_a_block_uphill_is_pointed_out():
    result = keyblock.analyze(prism(**bolted({"force": 5000, "action": "active"})))
    assert "pushes blocks uphill" in result.warnings[0]
    assert not keyblock.analyze(prism(**bolted({"force": 1000, "action": "active"}))).warnings


def test_new_capacities_reuse_the_blocks_and_match_a_fresh_run():
    blocks = keyblock.cut(prism())
    for bond, z in ((10, 4), (20, 4), (20, 3)):
        model = prism(**bolted({**DOWEL, "bond_strength": bond}, head=(0, 0, z)))
        assert keyblock.analyze(model, blocks).bolts["force"] == approx([bond * z], abs=1e-4)


def test_the_example_s_support_holds_the_pit():
    model = keyblock.load(Path(__file__).parents[2] / "examples" / "pit-supported.toml")
    model = model.replace(
        analysis=model.analysis.replace(equilibrium="warn", bridge_length=0)
    )  # the same verdicts, sooner
    supported = keyblock.analyze(model)
    assert supported.failed_volume == 0
    assert "punching only" in supported.warnings[0]
    assert "bearing" in supported.summary["at_risk"]  # one group is caught on 48 cm²
    assert keyblock.analyze(model.replace(bolt_pattern=[], shotcrete=[]), supported.blocks).failed_volume > 1000


def test_a_group_gets_nothing_from_support_inside_it():
    """Each slab is held to the other by a bolt and by shotcrete, and the lower one alone by its cohesion."""
    spray = {"region": {"box": [[-0.5, -1, 5], [0.5, 1, 7]]}, "thickness": 1, "shear_strength": 1e3, "unit_weight": 0}
    properties = {"joint": keyblock.MohrCoulomb(friction_angle=30, cohesion=24)}
    tables = {"properties": properties, "shotcrete": [spray], **bolted({"force": 1e3}, (0, 0, 8), 5)}
    assert keyblock.analyze(prism(SLAB, **tables, analysis=SINGLY)).failed_volume == 0
    result = keyblock.analyze(prism(SLAB, **tables))
    (group,) = result.groups
    assert group["factor_of_safety"] == approx(np.tan(np.radians(30)) + 24 * 40 / 2500)
    assert (result.failed_volume, set(result.forces["source"])) == (approx(100), {"weight"})


@pytest.mark.parametrize(("seed", "cohesion"), [(0, 0), (7, 1)])
def test_no_pair_of_blocks_that_would_fail_is_left_standing_among_short_bolts(seed, cohesion):
    model = rough(
        seed,
        properties={"joint": keyblock.MohrCoulomb(friction_angle=36, cohesion=cohesion)},
        bolt_types={"b": {"tensile_capacity": 200, "bond_strength": 200, "plate_capacity": 100}},
        bolt_pattern=[{"type": "b", "region": {"box": [[-12, -9, 0], [12, 9, 30]]}, "spacing": 1, "length": 1.5}],
    )
    result = keyblock.analyze(model)
    blocks, failure = result.blocks, result._findings.failure
    pairs = np.column_stack([blocks.contacts.first, blocks.contacts.second])
    pairs = pairs[(~blocks.fixed & (failure.failure_iteration == 0))[pairs].all(axis=1)]
    problem = build_problem(model, blocks)
    state, faces = new_state(problem, failure.failure_iteration), new_faces(len(blocks.contacts.area))
    start, iteration = 2 * np.arange(len(pairs) + 1), np.full(len(pairs), failure.last)
    assert np.nanmin(evaluate_bodies(problem, state, start, pairs.ravel(), iteration, faces).factor) >= 1


@pytest.mark.parametrize(
    ("seed", "cohesion", "group"),
    [(30, 3, [82, 128])],
)
def test_a_small_group_between_short_bolts_is_found(seed, cohesion, group):
    """Judging every connected set of a few blocks gives this group a factor of 0.99."""
    pattern = {"type": "b", "region": {"box": [[-12, -9, 0], [12, 9, 30]]}, "spacing": 1.0, "length": 1.5}
    model = rough(
        seed,
        properties={"joint": keyblock.MohrCoulomb(friction_angle=36, cohesion=cohesion)},
        bolt_types={"b": {"tensile_capacity": 200, "bond_strength": 200, "plate_capacity": 100}},
        bolt_pattern=[pattern],
    )
    assert set(keyblock.analyze(model).table["status"][group]) == {"failed"}
