"""Staged excavation, against each stage set up as a model of its own, and against closed forms."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from staged_models import discs, model_of, same_tables

import keyblock
from keyblock.commands.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "tunnel-stages.toml"
SLOPE = {"height": 5, "face_angle": 75, "berm_width": 2, "length": 36, "crest_width": 14, "floor_width": 4}
DRIFT = keyblock.Opening(name="drift", section=[(-3, 0), (3, 0), (3, 5), (-3, 5)], start=(0, 0, 0), trend=0, length=18)
DOWEL = {"dowel": keyblock.BoltType(tensile_capacity=500, plate_capacity=500, anchor_capacity=500)}


def pit(seed, stages=(1, 2, 3), **keys):
    volume = keyblock.Volume(
        benches=keyblock.Benches(count=3, **SLOPE), base=-6, stage=[keyblock.Stage(benches=n) for n in stages]
    )
    return model_of(volume, discs(seed, 75, (-8, 0, 1), (8, 12, 15), 5), **keys)


def drift(lengths):
    stages = [keyblock.Stage(tunnels={} if length is None else {"drift": length}) for length in lengths]
    return keyblock.Volume(box=[(-12, 0, -8), (12, 28, 16)], tunnel=[DRIFT], stage=stages)


def tunnel(seed, stages=(6, 12, 18), **keys):
    return model_of(drift(stages), discs(seed, 90, (-6, 3, -1), (6, 20, 9), 4), **keys)


def roof_wedge(lengths, **tables):
    """A pyramid of 1.5 m height over y = 7.5 to 10.5, which falls as soon as the tunnel has passed under it."""
    joints = [
        keyblock.Joint(dip=45, dip_direction=way, center=(0, 9, 6.5), radius=2.8, properties="joint")
        for way in (0, 90, 180, 270)
    ]
    return keyblock.Model(
        volume=drift(lengths),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=35)},
        joint=joints,
        bolt_types=DOWEL,
        analysis=keyblock.Analysis(equilibrium="off", bridge_length=0),
        **tables,
    )


def failed_rows(result):
    failed = result.table[result.table["status"] == "failed"]
    return {tuple(np.round([row["x"], row["y"], row["z"]], 4)) for row in failed if row["volume"] > 1e-6}


@pytest.mark.parametrize("site", [pit, tunnel])
@pytest.mark.parametrize("seed", range(3))
def test_without_water_cohesion_or_support_the_last_stage_equals_the_cut_made_at_once(site, seed):
    staged, at_once = keyblock.analyze(site(seed)), keyblock.analyze(site(seed, ()))
    assert staged.table["volume"] == pytest.approx(at_once.table["volume"])
    assert failed_rows(at_once) and failed_rows(at_once) == failed_rows(staged)
    summary = staged.summary
    assert summary["failed_volume_outside_excavation"] == pytest.approx(at_once.failed_volume)
    assert sum(size["failed_volume"] for size in summary["size_classes"]) == pytest.approx(staged.failed_volume)
    assert summary["failed_volume_single"] + summary["failed_volume_grouped"] == pytest.approx(staged.failed_volume)
    for number in (1, 2, 3):
        own = staged.at_stage(number).table
        assert own["volume"][own["failure_stage"] == number].sum() == pytest.approx(
            staged.stages[number - 1]["failed_volume"]
        )


@pytest.mark.parametrize(
    "load",
    [
        {"water": keyblock.Water(phreatic="ground")},
        {"water": keyblock.Water(phreatic=9, pond=11)},
        {"rock": [keyblock.Rock(unit_weight=27, ru=0.3)]},
        {"surface_load": [keyblock.SurfaceLoad(on="ground", pressure=40)]},
        {"shotcrete": [keyblock.Shotcrete(on="faces", thickness=0.05, shear_strength=100, unit_weight=23)]},
    ],
)
def test_loads_at_a_stage_are_those_of_its_own_ground(load):
    """The rock is too strong to fail, so that the second stage is a slope of two benches with a wide floor."""
    model = pit(0).replace(properties={"joint": keyblock.MohrCoulomb(friction_angle=60, cohesion=1e5)}, **load)
    model = model.replace(analysis=model.analysis.replace(design_factor_of_safety=1e-9, groups=False))
    back = 5 / np.tan(np.radians(75)) + 2
    two = keyblock.Benches(count=2, toe=(0, back, 5), **SLOPE | {"floor_width": 4 + back})
    alone = keyblock.analyze(model.replace(volume=keyblock.Volume(benches=two, base=-6))).table
    staged = (
        keyblock.analyze(model.replace(volume=model.volume.replace(stage=model.volume.stage[1:]))).at_stage(1).table
    )
    assert np.isfinite(alone["factor_of_safety"]).sum() > 5
    for name in ("volume", "water_force", "factor_of_safety", "driving_force"):
        assert staged[name] == pytest.approx(alone[name], nan_ok=True, rel=1e-6, abs=1e-6)


def test_a_fall_keeps_its_stage_and_verdict():
    result = keyblock.analyze(roof_wedge([6, 12, 18]))
    (wedge,) = (block for block in result if block.status == "failed")
    assert (wedge.failure_stage, wedge.mode, wedge.factor_of_safety) == (2, "falling", 0)
    assert result.stages["failed_volume"] == pytest.approx([0, 4.5, 0])
    assert result.summary["lowest_factor_of_safety"] == 0 and result.failed_volume == pytest.approx(4.5)


def support(kind, stage):
    if kind == "bolt":
        return [keyblock.Bolt(type="dowel", head=(0.1, 9, 5), trend=0, plunge=-90, length=3, stage=stage)]
    if kind == "bolt_pattern":
        return [keyblock.BoltPattern(type="dowel", on="drift", length=3, spacing=1.4, stage=stage)]
    if kind == "pressure":
        return [keyblock.Pressure(on="drift", pressure=50, action="passive", stage=stage)]
    return [keyblock.Shotcrete(on="drift", thickness=0.1, shear_strength=1000, unit_weight=0, stage=stage)]


@pytest.mark.parametrize("kind", ["bolt", "bolt_pattern", "shotcrete", "pressure"])
def test_support_holds_only_if_it_comes_in_time(kind):
    def result(stage):
        return keyblock.analyze(roof_wedge([6, 12, None, 18], **{kind: support(kind, stage)}))

    at_once = keyblock.analyze(roof_wedge([], **{kind: support(kind, None)})).summary["lowest_factor_of_safety"]
    for stage in (None, 2):
        assert result(stage).stages["lowest_factor_of_safety"][1:] == pytest.approx([at_once] * 3)
    assert at_once > 1 and not any("touches no" in text or "installed" in text for text in result(None).warnings)
    assert result(3).stages["failed_volume"] == pytest.approx([0, 4.5, 0, 0])
    if kind != "bolt":  # it went on the first round alone
        assert result(1).failed_volume == pytest.approx(4.5)


def test_support_ends_where_the_tunnel_did():
    """Pressure is put on when the face is a third of the way under the wedge, which the rock ahead still carries."""
    result = keyblock.analyze(roof_wedge([8.5, 18], pressure=support("pressure", 1)))
    assert result.summary["lowest_factor_of_safety"] == pytest.approx(50 * 3 / (27 * 4.5))


def test_bolts_stay_where_they_were_put():
    pattern = keyblock.BoltPattern(type="dowel", on="ground", minimum_dip=30, length=3, spacing=2.2)
    single = keyblock.Bolt(type="dowel", head=(0, 0.536, 2), trend=0, plunge=10, length=4)
    result = keyblock.analyze(pit(0).replace(bolt_types=DOWEL, bolt_pattern=[pattern], bolt=[single]))
    heads = [
        {(round(row["x"], 6), round(row["z"], 6)) for row in result.at_stage(number).bolts if row["length"]}
        for number in (1, 2, 3)
    ]
    assert heads[0] < heads[1] < heads[2]
    assert [min(z for _, z in own) // 5 for own in heads] == [2, 1, 0]
    assert result.at_stage(2).bolts[0]["warning"] == "is not installed yet"


def test_a_table_of_bolts_takes_a_stage(tmp_path):
    (tmp_path / "bolts.csv").write_text("x,y,z,trend,plunge,length,type\n0,-1,6.2,0,-90,3,dowel\n")
    text = EXAMPLE.read_text("utf-8") + '[[bolt_table]]\nfile = "bolts.csv"\nstage = 4\n'
    (tmp_path / "model.toml").write_text(text, "utf-8")
    assert keyblock.load(tmp_path / "model.toml").bolt_table[0].stage == 4


def test_a_bolt_whose_head_is_dug_away_loses_its_plate():
    """Its head is on the first working face, and it runs on through the wedge, which the next round bares."""
    bolt = keyblock.Bolt(type="dowel", head=(0.1, 6, 4), trend=0, plunge=-26, length=7)
    assert keyblock.analyze(roof_wedge([6, 18], bolt=[bolt])).failed_volume == pytest.approx(4.5)


def test_a_fall_from_the_working_face_is_reported_though_its_rock_is_dug_out_later():
    planes = [(60, 130), (60, 230), (20, 0)]
    joints = [
        keyblock.Joint(dip=a, dip_direction=b, center=(0, 7, 3), radius=2.4, properties="joint") for a, b in planes
    ]
    model = roof_wedge([6.5, 18], shotcrete=support("shotcrete", None)).replace(joint=joints)
    result = keyblock.analyze(model)
    assert result.summary["failed_volume_outside_excavation"] == 0 < result.failed_volume
    assert result.summary["lowest_factor_of_safety"] < 1 and "would have dug out" in result.warnings[-1]
    sprayed = model.replace(shotcrete=[model.shotcrete[0].replace(on="working face")])
    held = keyblock.analyze(sprayed)
    assert held.failed_volume == 0 and not any("touches no rock" in text for text in held.warnings)
    too_late = keyblock.analyze(sprayed.replace(shotcrete=[sprayed.shotcrete[0].replace(stage=2)]))
    assert too_late.failed_volume > 0 and "[[shotcrete]] 1 touches no rock" in too_late.warnings


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("equilibrium", ["off", "on"])
def test_what_broke_off_stays_gone(equilibrium):
    """A stage that digs nothing changes nothing."""
    intact = {"cohesion": 60, "friction_angle": 40, "tensile_strength": 30}
    model = pit(0, (1, 1), intact=intact, equilibrium=equilibrium)
    model = model.replace(shotcrete=[keyblock.Shotcrete(on="faces", thickness=0.01, shear_strength=1, unit_weight=0)])
    result = keyblock.analyze(model)
    assert len(result.at_stage(1)) > len(keyblock.cut(model))
    assert result.stages["failed_volume"][1] == 0
    assert result.failed_volume == pytest.approx(result.at_stage(1).failed_volume)
    assert any("dig only 1 of the 3 benches" in text for text in result.warnings)


def test_the_command_writes_each_stage_and_saves_them(tmp_path):
    assert not main(["run", str(EXAMPLE), "--out", str(tmp_path), "--save", "--key-blocks"])
    summary, loaded = json.loads((tmp_path / "summary.json").read_text("utf-8")), keyblock.load_result(tmp_path)
    with (tmp_path / "stage_blocks.csv").open(encoding="utf-8") as file:
        fell = [float(row["volume"]) for row in csv.DictReader(file) if row["status"] == "failed"]
    assert sum(fell) == pytest.approx(summary["failed_volume"]) and fell
    assert list(loaded.stages) == summary["stages"] and list(loaded.warnings) == summary["warnings"]
    assert same_tables(keyblock.analyze(loaded.at_stage(3).model).table, loaded.at_stage(3).table)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: drift([6, 4]), "stage 2: drift = 4 is less than the 6 dug before"),
        (lambda: drift([20]), "more than the 18"),
        (lambda: drift([6]).replace(last_stage=2), "last_stage is 2"),
        (lambda: drift([6]).replace(tunnel=[DRIFT, DRIFT]), "several tunnels"),
        (lambda: drift([]).replace(stage=[keyblock.Stage(tunnels={"adit": 1})]), "unknown tunnel 'adit'"),
        (lambda: drift([]).replace(stage=[keyblock.Stage(benches=1)]), "no .volume.benches"),
        (lambda: roof_wedge([], bolt=support("bolt", 1)), "there is no ..volume.stage"),
        (lambda: roof_wedge([6], shotcrete=support("shotcrete", [1, 2])), "stage is 2"),
        (lambda: pit(0, successive=False), "needs successive"),
        (
            lambda: pit(0).replace(study=keyblock.Study(sweep=[keyblock.Sweep(key="rock.1.ru", values=[0])])),
            "cannot follow",
        ),
        (
            lambda: pit(0).replace(design=keyblock.Design(benches=keyblock.BenchDesign(face_angles=[60]))),
            "cannot follow",
        ),
        (lambda: keyblock.analyze(pit(0), keyblock.cut(pit(0, ()))), "cut the model again"),
        (lambda: keyblock.analyze(roof_wedge([6])).at_stage(0), "no stage 0"),
    ],
)
def test_refusals(make, text):
    with pytest.raises(keyblock.InputError, match=text):
        make()
