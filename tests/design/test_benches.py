"""Bench design against closed forms, and on the models that a boundary could mislead."""

import csv
import json

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

import keyblock
from keyblock import InputError, run_design
from keyblock.commands.cli import main
from keyblock.design.benches import samples as bench_samples
from keyblock.design.benches.berm import spill_width

H = 12
PLANE = {"dip": 40, "dip_direction": 180, "center": (0, 0, 0)}
WEDGE = [{"dip": 55, "dip_direction": direction, "center": (0, 0, 0)} for direction in (135, 225)]
SETS = [
    {"model": "baecher", "dip": dip, "dip_direction": way, "fisher_k": 50, "radius": 4, "p32": 0.45, "properties": "j"}
    for dip, way in ((48, 170), (78, 110), (75, 240))
]
FILE = """
[volume]
box = [[-50, 0, 0], [50, 6, 12]]
[[volume.face]]
name = "slope"
dip = 70
dip_direction = 180
point = [0, 0, 0]
[[rock]]
unit_weight = 27
[properties.j]
model = "mohr-coulomb"
friction_angle = 30
[[joint]]
dip = 40
dip_direction = 180
center = [0, 0, 0]
properties = "j"
[design.benches]
face_angles = [35, 60, 90]
"""


def cot(angle):
    return 1 / np.tan(np.radians(angle))


def bench(**keys):
    return {"benches": {"height": H, "face_angle": 70, "berm_width": 8, "count": 1, "length": 40} | keys}


def model_of(joints=(), volume=None, design=None, friction=30, **tables):
    return keyblock.Model(
        volume=volume or bench(),
        rock=[{"unit_weight": 27}],
        properties={"j": keyblock.MohrCoulomb(friction_angle=friction)},
        joint=[joint | {"properties": "j"} for joint in joints],
        design={"benches": {"face_angles": [70]} | (design or {})},
        **tables,
    )


def designed(*arguments, **keys):
    return run_design(model_of(*arguments, **keys)).benches


def face(name, dip, direction, point):
    return {"name": name, "dip": dip, "dip_direction": direction, "point": point}


SLOPE, BOX = face("slope", 70, 180, (0, 0, 0)), [(-20, 0, 0), (20, 30, H)]
VOLUMES = {
    "benches": bench(),
    "a narrow crest": bench(crest_width=1),
    "no floor": bench(floor_width=0),
    "a box": {"box": BOX, "face": [SLOPE]},
    "a free boundary": {"box": BOX, "face": [SLOPE], "boundary": "free"},
    "rock under the toe": {"box": [(-20, 0, -5), (20, 30, H)], "face": [SLOPE]},
    "a face that runs on below its point": {"box": [(-20, -9, -5), (20, 30, H)], "face": [SLOPE]},
    "a top and ends": {
        "box": [(-30, 0, 0), (30, 30, 20)],
        "face": [face("w", 90, 270, (-20, 0, 0)), face("top", 0, 0, (0, 0, H)), SLOPE, face("e", 90, 90, (20, 0, 0))],
    },
}


@pytest.mark.parametrize("volume", VOLUMES)
def test_a_planar_slide_through_the_toe(volume):
    angles = np.array([35, 55, 70, 90])
    table = designed([PLANE], VOLUMES[volume], {"face_angles": angles.tolist()})
    backbreak = (H * (cot(40) - cot(angles))).clip(0)
    assert table["backbreak"] == pytest.approx(backbreak, abs=1e-8)
    assert table["failed_volume_per_100_m"] == pytest.approx(100 * backbreak * H / 2, abs=1e-6)


def test_the_berm_and_the_inter_ramp_angle():
    table = designed([PLANE], design={"face_angles": [35, 45, 80]})
    backbreak = H * (cot(40) - cot(80))
    spill = np.sqrt(1.5 * backbreak * H * (cot(38) - cot(80)))
    assert table["spill_width"][2] == pytest.approx(spill) and 0 < table["spill_width"][1] < 6.9
    assert table["berm_width"] == pytest.approx([6.9, 6.9 + H * (cot(40) - 1), backbreak + spill])
    run = H * cot(table["face_angle"]) + table["berm_width"]
    assert np.tan(np.radians(table["inter_ramp_angle"])) == pytest.approx(H / run)
    assert table["steepest"].tolist() == [False, True, False] and (table["share_sufficient"] == 1).all()
    assert designed(design={"minimum_catch_width": 2})["berm_width"][0] == 2


@pytest.mark.parametrize(("face_angle", "repose"), [(90, 38), (65, 38), (50, 45)])
def test_the_pile_holds_the_swollen_rock(face_angle, repose):
    width = spill_width(np.array([20.0]), face_angle, repose, 1.4)[0]
    rise = np.linalg.solve([[1, -cot(face_angle)], [1, -cot(repose)]], [0, -width])  # where its slope meets the face
    pile = ConvexHull([(x, *corner) for x in (0, 7) for corner in ((0, 0), (-width, 0), rise)])
    assert pile.volume == pytest.approx(1.4 * 20 * 7)


def test_rock_stays_on_a_face_flatter_than_its_repose():
    assert spill_width(np.array([20.0, np.inf]), 35, 38, 1.5).tolist() == [0, 0]


@pytest.mark.parametrize("reliability", [0.5, 0.8, 0.95, 1])
def test_a_wedge_takes_a_triangle_from_the_crest(reliability):
    depth = H * (cot(55) * np.sqrt(2) - cot(70))  # and twice as wide, as both joints strike at 45°
    row = designed(WEDGE, design={"reliability": reliability})[0]
    assert row["backbreak"] == pytest.approx(max(0, depth - (1 - reliability) * 40 / 2), abs=2e-3)
    assert row["failed_volume_per_100_m"] == pytest.approx(depth**2 * H / 3 * 100 / 40, rel=1e-6)
    assert row["failures_per_100_m"] == pytest.approx(2.5)


def test_a_wedge_that_the_end_of_the_model_cuts_is_whole_in_the_design():
    joints = [joint | {"center": (20, 0, 0)} for joint in WEDGE]
    model = model_of(joints, design={"reliability": 0.95})
    assert keyblock.analyze(model).failed_volume == 0
    assert run_design(model).benches["backbreak"][0] == pytest.approx(H * (cot(55) * 2**0.5 - cot(70)) - 2, abs=2e-3)


def test_turning_and_moving_the_whole_site_changes_nothing():
    toe = (477_800, 6_771_600, 300)
    joints = [joint | {"dip_direction": joint["dip_direction"] + 37, "center": toe} for joint in WEDGE]
    moved, plain = designed(joints, bench(toe=toe, dip_direction=217))[0], designed(WEDGE)[0]
    assert moved == pytest.approx(plain | {"dip_direction": 217}, rel=1e-6)


@pytest.mark.parametrize(("turn", "drop"), [(0.05, 0), (-0.05, 0), (0, -1e-3)])
def test_a_slide_survives_errors_too_small_to_measure(turn, drop):
    # A joint that passes under the toe does not slide, so it is raised by what the turn takes from its lower end.
    joint = PLANE | {"dip_direction": 180 + turn, "center": (0, 0, abs(turn) - drop)}
    assert designed([joint])["backbreak"][0] == pytest.approx(H * (cot(40) - cot(70)), abs=0.1)


def test_a_slab_that_hangs_on_a_corner_under_the_toe_is_counted():
    askew = PLANE | {"dip_direction": 181}
    result = run_design(model_of([askew]))
    assert result.benches["backbreak"][0] == pytest.approx(9.93 - 8 * np.tan(np.radians(1)), abs=0.02)
    assert [notice.code for notice in result.notices] == ["planar_slide"]
    assert run_design(model_of([askew], friction=41)).warnings == ()


def test_the_ground_grows_until_it_holds_the_slide():
    result = run_design(model_of([PLANE | {"dip": 15}], friction=10))
    assert result.benches["backbreak"][0] == pytest.approx(H * (cot(15) - cot(70)))
    assert any("reaches the ends" in note for note in result.warnings)


def test_a_slide_without_limit_gets_no_berm(tmp_path):
    result = run_design(model_of([PLANE | {"dip": 3}], friction=1))
    assert result.benches["berm_width"][0] == np.inf and result.benches["inter_ramp_angle"][0] == 0
    assert any("NO BERM" in note for note in result.warnings)
    result.write(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text("utf-8"))["benches"]["steepest"] == []


def test_the_release_planes_hold_nothing_and_push_nothing():
    """With water 4 m over the toe, the factor of safety is Hoek and Bray's for a slab of any length."""
    weight, uplift = 27 * H**2 * (cot(40) - cot(70)) / 2, 9.81 * 4**2 / 2 / np.sin(np.radians(40))
    limit = np.degrees(np.arctan2(weight * np.sin(np.radians(40)), weight * np.cos(np.radians(40)) - uplift))
    found = [designed([PLANE], friction=limit + change, water={"phreatic": 4.0})[0] for change in (-0.05, 0.05)]
    assert [row["backbreak"] > 0 for row in found] == [True, False]


def test_support_follows_the_face_of_a_box():
    pressure = [{"on": "slope", "pressure": 100}]
    assert designed([PLANE], VOLUMES["a box"], pressure=pressure)["backbreak"][0] == 0


def test_the_worst_of_several_benches_governs():
    joint = PLANE | {"center": (0, 2 * (H * cot(70) + 20), 2 * H)}
    row = designed([joint], bench(count=3, berm_width=20))[0]
    assert row["backbreak"] == pytest.approx(H * (cot(40) - cot(70)))
    assert row["failed_volume_per_100_m"] == pytest.approx(100 * row["backbreak"] * H / 2 / 3)


def test_a_random_strength_is_weighed_by_its_probability():
    study = {
        "samples": 20,
        "random": {"properties.j.friction_angle": {"distribution": "uniform", "min": 37, "max": 47}},
    }
    rows = [designed([PLANE], design={"reliability": share}, study=study)[0] for share in (0.7, 0.75)]
    assert [row["backbreak"] for row in rows] == pytest.approx([0, H * (cot(40) - cot(70))])
    assert rows[0]["share_sufficient"] == pytest.approx(0.7 * 0.7)


def test_each_wall_has_its_own_design_and_petal(tmp_path):
    result = run_design(model_of([PLANE], design={"face_angles": [45, 80], "dip_directions": [0, 180]}))
    best = result.benches[result.benches["steepest"]]
    assert best["face_angle"].tolist() == [80, 45] and any("turns" in note for note in result.warnings)
    result.report(tmp_path / "report.html", title="<b>")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "000°: inter-ramp 53.1°" in page and "180°: inter-ramp 29.5°" in page and "<b>" not in page


def test_figures_for_100_m_do_not_depend_on_the_length():
    short, long = (
        designed((), bench(height=8, length=length), joint_set=SETS, study={"samples": samples})[0]
        for length, samples in ((15, 120), (120, 15))
    )
    for name in ("failures_per_100_m", "failed_volume_per_100_m"):
        assert short[name] == pytest.approx(long[name], rel=0.3) and long[name] > 5


def test_a_count_of_joints_keeps_its_density_in_the_larger_ground():
    from keyblock.design.benches.wall import wall_models, wall_of
    from keyblock.joints.sources import joints_of
    from keyblock.model.bench_geometry import bench_geometry

    model = model_of((), bench() | {"base": -H / 2}, joint_set=[SETS[0] | {"p32": None, "count": 2000, "radius": 0.1}])
    geometry = bench_geometry(model.volume)
    centers = joints_of(wall_models(model, geometry, [wall_of(geometry, 180, 70, 1)], True)[0]).center
    inside = trimesh.bounds.contains([(-20, -H / 2, -H / 2), (20, H * cot(70) + H, H)], centers)
    assert inside.sum() == pytest.approx(2000, rel=0.08)


def test_the_model_s_own_network_gives_the_volume_of_a_run():
    sets = [joint_set | {"box": [(-10, -2, 1), (10, 5, H)], "p32": 1} for joint_set in SETS]
    study = {"new_joints": False, "sweep": [{"key": "rock.1.unit_weight", "values": [20, 30]}]}
    model = model_of(joint_set=sets, study=study)
    result, volume = run_design(model), keyblock.analyze(model.replace(study=None)).failed_volume
    assert result.benches["failed_volume_per_100_m"][0] == pytest.approx(volume * 100 / 40, rel=1e-4) and volume > 1
    assert all(any(word in note for note in result.warnings) for word in ("sweep", "new_joints = false"))


def test_sets_are_drawn_many_times_only_if_they_are_random():
    beds = {"model": "parallel", "dip": 40, "dip_direction": 180, "spacing": 50, "origin": (0, 0, 0), "properties": "j"}
    result = run_design(model_of(joint_set=[beds]))
    assert result.summary["benches"]["realisations"] == 1
    assert result.benches["backbreak"][0] == pytest.approx(H * (cot(40) - cot(70)))
    drawn = run_design(model_of(joint_set=[beds | {"spacing": {"law": "exponential", "mean": 50}}]))
    assert drawn.summary["benches"]["realisations"] == 200


def test_toppling_is_counted_or_else_warned_of():
    """Slender columns on a base that is too flat to slide on."""
    columns = [{"model": "parallel", "dip": 70, "dip_direction": 0, "spacing": 1, "properties": "j"}]
    base = [PLANE | {"dip": 20, "center": (0, 0, 0.01)}]
    warned, counted = (
        run_design(model_of(base, joint_set=columns, analysis={"equilibrium": way})) for way in ("warn", "on")
    )
    assert warned.benches["backbreak"][0] == 0 and any("equilibrium" in note for note in warned.warnings)
    assert 0 < counted.benches["backbreak"][0] <= H * (cot(20) - cot(70))


def test_an_oblique_face_of_a_box():
    volume = {"box": [(-20, -20, 0), (20, 20, H)], "face": [SLOPE | {"dip_direction": 135}]}
    result = run_design(model_of([PLANE | {"dip_direction": 135}], volume))
    assert result.benches["backbreak"][0] == pytest.approx(H * (cot(40) - cot(70)))
    assert result.summary["benches"]["length"] == pytest.approx(40 * 2**0.5 - 2 * H * cot(70))


def test_threads_and_a_cluster_change_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    model = model_of((), bench(height=6, length=15), {"face_angles": [60, 85]}, joint_set=SETS, study={"samples": 10})
    local = list(run_design(model, threads=1).benches)
    assert list(run_design(model, threads=3).benches) == local
    options = {"host": "127.0.0.1", "protocol": "tcp://", "n_workers": 2, "threads_per_worker": 1, "processes": False}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}, "dashboard_address": None}
    with distributed.LocalCluster(local_directory=str(tmp_path), **options) as cluster:
        assert list(run_design(model, client=cluster.scheduler_address).benches) == local


def test_a_realisation_that_raises_loses_the_whole_crest(monkeypatch):
    calls, realise = iter(range(99)), bench_samples.realise
    monkeypatch.setattr(bench_samples, "realise", lambda *given: realise(*given) if next(calls) else 1 / 0)
    study = {"samples": 4, "random": {"rock.1.unit_weight": {"distribution": "normal", "mean": 27, "sd": 1}}}
    result = run_design(model_of(study=study), threads=1)
    assert result.benches["backbreak"][0] == np.inf and "1 of 4 analyses raised" in " ".join(result.warnings)
    assert (result.benches[0]["in_doubt"], result.benches[0]["steepest"]) == (True, False)


@pytest.mark.parametrize(
    ("volume", "cause"),
    [
        ({"box": BOX}, "no face"),
        ({"box": BOX, "face": [SLOPE, face("upper", 10, 180, (0, 5, 10))]}, "one face and a level top"),
        ({"box": BOX, "face": [SLOPE | {"dip": 15}]}, "no crest"),
        ({"terrain": {"vertices": [(0, 0, 0), (9, 0, 0), (0, 9, 5)], "faces": [(0, 1, 2)]}, "base": -1}, "no bench"),
        (bench() | {"region": {"box": BOX}}, "region"),
        (bench() | {"face": [face("cut", 0, 0, (0, 0, 5))]}, "'cut'"),
    ],
)
def test_a_volume_without_a_bench_is_refused(volume, cause):
    with pytest.raises(InputError, match=cause):
        designed([PLANE], volume)


def test_the_command(tmp_path, capsys):
    path, out = tmp_path / "bench.toml", tmp_path / "out"
    path.write_text(FILE)
    assert main(["design", str(path), "--out", str(out)]) == 0
    with (out / "benches.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["backbreak"]) for row in rows] == pytest.approx([0, H * (cot(40) - cot(60)), H * cot(40)])
    assert "steepest" in capsys.readouterr().out and "<svg" in (out / "report.html").read_text("utf-8")

    for text, message in [
        (FILE.replace("face_angles", "face_angle"), "did you mean 'face_angles'"),
        (FILE + "reliability = 80", "line 21"),
        (FILE.partition("[design")[0], "nothing to design"),
        (FILE.replace("dip = 70", "dip = 20"), "line 19"),
        (FILE.replace("dip = 70", 'dip = { distribution = "normal", mean = 70, sd = 1 }') + "[study]", "is random"),
    ]:
        path.write_text(text)
        assert main(["design", str(path), "--out", str(out)]) == 2
        assert message in capsys.readouterr().err and (out / "benches.csv").exists()
