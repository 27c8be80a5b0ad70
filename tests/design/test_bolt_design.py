import json
import math
from pathlib import Path

import numpy as np
import pytest
from load_sites import MAP, joint, prism, rough
from pytest import approx
from scipy.spatial.distance import pdist

import keyblock
from keyblock.commands.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
CABLE = {"tensile_capacity": 100, "plate_capacity": 100, "bond_strength": 200}
WEIGHT, DIP, FRICTION = 2500, math.radians(45), math.radians(30)  # of the prism


def designing(kind=CABLE, factor=1.3, analysis=(), **keys):
    return {
        "bolt_types": {"b": kind},
        "analysis": {"design_factor_of_safety": factor, **dict(analysis)},
        "design": {"bolts": {"types": ["b"], "lengths": [12], **keys}},
    }


def shortfall(factor=1.3):
    return WEIGHT * (factor * math.sin(DIP) - math.cos(DIP) * math.tan(FRICTION))


def heads(bolts):
    return np.column_stack([bolts[axis] for axis in "xyz"])


def assert_holds(design, smallest=0):
    """By an analysis of its own, from the table alone."""
    bolts, model = design.bolts, design.model
    columns = {name: bolts[name] for name in ("trend", "plunge", "length")}
    table = keyblock.BoltTable(type=tuple(bolts["type"]), head=heads(bolts), **columns)
    result = keyblock.analyze(model.replace(bolt_table=[*model.bolt_table, table]))
    assert not (result.table["volume"][result.table["status"] == "failed"] >= smallest).any()
    assert len(design.unheld) == 0
    assert result.combinations or set(result.bolts["warning"]) <= {""}
    return result


@pytest.mark.parametrize("capacity", [60, 100, 111, 1200])
def test_a_planar_slide_gets_the_fewest_passive_bolts_at_the_friction_angle_to_its_plane(capacity):
    design = keyblock.run_design(prism(**designing({"force": capacity})))
    assert len(design.bolts) == math.ceil(shortfall() * math.cos(FRICTION) / capacity)
    assert design.bolts["plunge"] == approx(30 - 45, abs=0.1)
    assert design.bolts["trend"] == approx(0)
    assert design.summary["bolts"]["lower_bound"] == approx(len(design.bolts))
    assert_holds(design)


def test_tensioned_bolts_lie_at_the_mobilised_friction_angle():
    design = keyblock.run_design(prism(**designing(CABLE | {"action": "active"})))
    assert len(design.bolts) == math.ceil(shortfall() / math.hypot(1.3, math.tan(FRICTION)) / 100)
    assert design.bolts["plunge"] == approx(math.degrees(math.atan(math.tan(FRICTION) / 1.3)) - 45, abs=0.1)
    assert_holds(design)


def test_with_cosine_efficiency_the_best_angle_is_half_the_friction_angle():
    design = keyblock.run_design(prism(**designing(CABLE | {"efficiency": "cosine"})))
    assert len(design.bolts) == math.ceil(shortfall() * math.cos(FRICTION) / math.cos(FRICTION / 2) ** 2 / 100)
    assert design.bolts["plunge"] == approx(15 - 45, abs=0.1)


def test_bolts_in_shear_are_counted_by_their_shear_capacity():
    design = keyblock.run_design(prism(**designing({"tensile_capacity": 1, "bond_strength": 1, "shear_capacity": 150})))
    assert len(design.bolts) == math.ceil(shortfall() / 150)


def test_a_limit_on_the_plunge_costs_what_the_closed_form_says():
    design = keyblock.run_design(prism(**designing(minimum_plunge=20)))
    assert set(design.bolts["plunge"]) == {20}
    assert len(design.bolts) == math.ceil(shortfall() * math.cos(FRICTION) / math.cos(math.radians(35)) / 100)


def test_heads_keep_to_the_region_and_the_spacing():
    region = {"box": [[-1, -1, 1], [1, 1, 9]]}
    bolts = keyblock.run_design(prism(**designing(region=region, on="face", minimum_spacing=0.9))).bolts
    assert len(bolts) == 12
    assert pdist(heads(bolts)).min() >= 0.9
    assert (abs(heads(bolts) - [0, 0, 5]) <= [1, 0, 4]).all()


def test_the_cheapest_mix_of_types_and_lengths_is_chosen():
    """1,106 kN is needed: two large bolts and a small one cost less than three large ones, or than twelve small."""
    tables = designing(types=["large", "small"], lengths=[3, 12])
    tables["bolt_types"] = {
        "large": {"force": 520, "cost": 30, "cost_per_metre": 1},
        "small": {"force": 100, "cost": 10, "cost_per_metre": 1},
    }
    design = keyblock.run_design(prism(**tables))
    assert design.summary["bolts"]["schedule"] == [
        {"type": "large", "length": 3, "count": 2},
        {"type": "small", "length": 3, "count": 1},
    ]
    assert design.summary["bolts"]["cost"] == design.bolts["cost"].sum() == 79


def test_bolts_that_are_there_count_and_are_kept_clear_of():
    there = [{"type": "b", "head": (0, 0, z), "trend": 0, "plunge": -15, "length": 12} for z in (2, 3, 4, 5)]
    design = keyblock.run_design(prism(**designing(minimum_spacing=0.6), bolt=there))
    assert len(design.bolts) == 12 - 4
    assert pdist(heads(design.result.bolts)).min() >= 0.6


def test_a_curved_envelope_is_followed_to_the_last_bolt():
    strength = {"joint": keyblock.BartonBandis(jrc=3, jcs=30_000, residual_friction_angle=22)}
    design = keyblock.run_design(prism(**designing({"force": 40}), properties=strength))
    factor = assert_holds(design).summary["lowest_factor_of_safety"]
    assert 1.3 <= factor < 1.3 + 1.2 * 40 / (WEIGHT * math.sin(DIP))


@pytest.mark.parametrize("limit", [{"lengths": [0.2]}, {"minimum_spacing": 6}, {"on": "top", "lengths": [0.5]}])
def test_what_cannot_be_held_is_named_and_gets_no_bolts(limit):
    design = keyblock.run_design(prism(**designing({"force": 50}, **limit)))
    (fall,) = design.unheld
    assert (fall["volume"], fall["factor_of_safety"], len(design.bolts)) == (approx(100), approx(0.57735, 1e-4), 0)
    assert "cannot hold 1 scar of 100 m³" in design.warnings[0]


@pytest.mark.parametrize(("seed", "action", "smallest"), [(0, "active", 0.5), (2, "passive", 0)])
def test_jointed_rock_in_map_coordinates_is_held_by_bolts_anchored_in_rock_that_stays(seed, action, smallest):
    kind = {"tensile_capacity": 250, "plate_capacity": 100, "bond_strength": 200, "action": action}
    model = rough(seed, MAP, **designing(kind, lengths=[2, 5, 9], smallest_block=smallest, minimum_spacing=0.1))
    design = keyblock.run_design(model)
    result = assert_holds(design, smallest)
    assert 0 < design.summary["bolts"]["lower_bound"] <= len(design.bolts)
    assert (result.table["status"] == design.result.table["status"]).all()
    trend, plunge = np.radians([design.bolts["trend"], design.bolts["plunge"]])
    along = np.column_stack([np.sin(trend) * np.cos(plunge), np.cos(trend) * np.cos(plunge), -np.sin(plunge)])
    toes = heads(design.bolts) + design.bolts["length"][:, None] * along
    for block in result:
        assert block.status != "failed" or not block.mesh.contains(toes).any()


def test_the_design_does_not_depend_on_the_threads():
    model = rough(3, **designing(lengths=[3, 9], smallest_block=0.1, analysis={"equilibrium": "off"}))
    first, second = (list(keyblock.run_design(model, threads=threads).bolts) for threads in (1, 2))
    assert first == second != []


@pytest.mark.parametrize("name", ["wedge", "tunnel"])
@pytest.mark.parametrize("more_joints", [(), [(35, 200), (80, 310)]])
def test_the_wedges_of_every_combination_are_held(name, more_joints):
    model = keyblock.load(EXAMPLES / f"{name}.toml")
    joints = [*model.joint, *(model.joint[0].replace(dip=dip, dip_direction=way) for dip, way in more_joints)]
    tables = designing({"force": 300 if name == "tunnel" else 2000}, 2.5, lengths=[4, 20], smallest_block=0.1)
    model = model.replace(joint=joints, bolt_pattern=[], shotcrete=[], bolt=[], **tables)
    design = keyblock.run_design(model)
    result = assert_holds(design, 0.1)
    assert len(design.bolts) > 0
    assert "only where they are placed" in design.warnings[0]
    if wedges := result.combinations:
        assert not (wedges["volume"][wedges["status"] == "failed"] >= 0.1).any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"types": ["cable"]}, "unknown type 'cable'; the model defines b"),
        ({"kind": {"force": 1, "cost": 0}}, "costs nothing"),
        ({"minimum_plunge": 10, "maximum_plunge": -10}, "minimum_plunge exceeds"),
        ({"lengths": [3, 3]}, "lengths must all differ"),
        ({"on": "slope"}, "unknown face 'slope'"),
        ({"region": {"box": [[0, -9, 0], [1, -8, 1]]}}, "no free face"),
    ],
)
def test_a_design_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(keyblock.InputError, match=message):
        keyblock.run_design(prism(**designing(**keys)))


@pytest.mark.parametrize(("name", "factor"), [("cable", 2), ("25", 2), ("=1+1, long", 2), ("cable", 0.1)])
def test_run_reads_the_designed_table_as_it_is(tmp_path, name, factor):
    text = (EXAMPLES / "wedge.toml").read_text("utf-8").partition("[analysis]")[0]
    text += f"""
        [analysis]
        design_factor_of_safety = {factor}
        [bolt_types."{name}"]
        force = 2000
        [design.bolts]
        types = ["{name}"]
        lengths = [15]
    """
    (tmp_path / "bare.toml").write_text(text, "utf-8")
    (tmp_path / "bolted.toml").write_text(text + '[[bolt_table]]\nfile = "design/designed_bolts.csv"', "utf-8")
    for command, model in (("design", "bare.toml"), ("run", "bolted.toml")):
        assert main([command, str(tmp_path / model), "--out", str(tmp_path / command)]) == 0
    assert (tmp_path / "run/blocks.csv").read_bytes() == (tmp_path / "design/blocks.csv").read_bytes()
    summary = json.loads((tmp_path / "run/summary.json").read_text("utf-8"))
    assert summary["failed_volume"] == 0
    assert factor < 1 or not [note for note in summary["warnings"] if "bolt_table" in note]
    assert "Designed bolts" in (tmp_path / "design/report.html").read_text("utf-8")


def test_a_column_that_topples_gets_bolts_only_where_equilibrium_is_on():
    """The push has a moment of 540 kNm about the toe, the weight 250, and a bolt at the top at most 10 × 10 / 1.3."""
    back = [joint(90, 180, [0, 1, 0], radius=14)]
    push = [{"point": (0, 0, 9), "force": 60, "trend": 180, "plunge": 0}]
    tables = designing(CABLE | {"tensile_capacity": 10}, lengths=[4], analysis={"equilibrium": "on"})
    model = prism(back, dip=0, **tables, load=push)
    assert {block.mode for block in keyblock.analyze(model) if block.status == "failed"} == {"toppling"}
    design = keyblock.run_design(model)
    assert_holds(design)
    assert 4 <= len(design.bolts) <= 6
    assert len(keyblock.run_design(model.replace(analysis=model.analysis.replace(equilibrium="off"))).bolts) == 0


def test_a_thin_slab_is_held():
    slab = prism([joint(90, 180, [0, 0.05, 0], radius=14)], **designing(on="face", minimum_plunge=0, maximum_plunge=0))
    joints = [slab.joint[0].replace(radius=2.5), *slab.joint[1:]]  # the base ends before it frees the prism
    slab = slab.replace(joint=joints)
    assert keyblock.analyze(slab).failed_volume == approx(1, rel=0.01)
    assert len(assert_holds(keyblock.run_design(slab)).bolts) == 1


def test_a_slab_whose_rock_bridge_would_break_is_held():
    model = keyblock.load(Path(__file__).parents[1] / "cases" / "bridges" / "slab-breaks.toml")
    model = model.replace(bolt_types={"b": {"force": 500}}, design=designing()["design"])
    assert keyblock.analyze(model).failed_volume == approx(300)
    design = keyblock.run_design(model)
    assert 1 <= assert_holds(design).summary["lowest_factor_of_safety"] < 1.15
