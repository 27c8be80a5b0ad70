"""What a client reads in the report: its scope, its tables, its digits and its names."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from scenes import MARKUP, in_box, loaded, slope, slope_model, wedge_and_chip

import keyblock
from keyblock.commands.cli import main
from keyblock.core.wording import headline_volume
from keyblock.report.joint_numbers import with_joint_ids
from keyblock.report.load_shapes import pack_loads, pack_shotcrete
from keyblock.report.markup import cell
from keyblock.report.scope_section import scope_lines
from keyblock.results.result import Result
from keyblock.successive import key_blocks

EXAMPLES = Path(__file__).parents[2] / "examples"


def page_of(result, folder, **keys):
    result.report(folder / "report.html", **keys)
    return (folder / "report.html").read_text("utf-8").partition("<script")[0].partition("<body>")[2]


def scope(result):
    return {topic: f"{status}: {text}" for topic, status, text in scope_lines(result)}


def with_findings(result, **fields):
    return Result(result.model, result.blocks, result._findings._replace(**fields), {}, [])


def test_the_scope_names_what_was_switched_off():
    lines = scope(keyblock.analyze(wedge_and_chip(successive=False, bridge_length=0, angle_tolerance=0)))
    for topic in ("Successive failure", "Groups", "Toppling, rotation and thrust", "Rock bridges"):
        assert lines[topic].startswith("not checked")
    for topic in ("Tolerances", "Water", "Bolts", "Shotcrete", "Partial factors"):
        assert lines[topic].startswith("none given")


def test_the_scope_tells_a_warning_from_a_check():
    model = keyblock.load(Path(__file__).parents[1] / "cases" / "equilibrium" / "column-topples.toml")
    topic = "Toppling, rotation and thrust"
    warned, counted = (
        keyblock.analyze(model.replace(analysis=model.analysis.replace(equilibrium=mode))) for mode in ("warn", "on")
    )
    assert counted.failed_volume > warned.failed_volume
    more = headline_volume(counted.failed_volume - warned.failed_volume)
    assert scope(warned)[topic].startswith("warning only") and f"{more} more would fail" in scope(warned)[topic]
    assert "counts in every status" in scope(counted)[topic]
    assert scope(keyblock.analyze(wedge_and_chip()))["Rock bridges"].startswith("warning only")


def test_a_result_saved_before_those_checks_does_not_claim_them():
    lines = scope(with_findings(keyblock.analyze(wedge_and_chip(equilibrium="warn")), scope=None))
    assert lines["Toppling, rotation and thrust"].startswith("not checked")
    assert lines["Rock bridges"].startswith("not checked")


@pytest.mark.parametrize("limit", ["finished", "branched", "tracked_stable"])
def test_each_limit_of_the_search_for_groups_shows(limit):
    assert scope(slope())["Groups"].startswith("checked")
    stopped = with_findings(slope(), failure=slope()._findings.failure._replace(**{limit: False}))
    assert scope(stopped)["Groups"].startswith("in part")


def test_the_scope_gives_factors_water_shotcrete_and_small_falls(tmp_path):
    rock = keyblock.Rock(unit_weight=27, ru=0.1, cohesion=5000, friction_angle=45, tensile_strength=2000)
    model = wedge_and_chip(minimum_block_volume=0.5).replace(
        rock=[rock],
        partial_factors=keyblock.PartialFactors(friction=1.25),
        shotcrete=[keyblock.Shotcrete(on="face", thickness=0.05, shear_strength=0, unit_weight=24)],
    )
    keyblock.analyze(model).save(tmp_path / "saved.keyblock")
    result = keyblock.load_result(tmp_path / "saved.keyblock")
    lines, small = scope(result), result.summary["volume_of_small_falls"]
    assert "friction ÷ 1.25" in lines["Partial factors"] and "from ru" in lines["Water"]
    assert "punching only" in lines["Shotcrete"] and "Bending is not counted" in lines["Rock bridges"]
    assert small > 0 and headline_volume(small) in lines["Small falls"]
    assert f"Not counted: {headline_volume(small)}" in page_of(result, tmp_path)


def test_the_scope_says_that_a_pond_leaves_the_joints_dry():
    model = keyblock.load(Path(__file__).parents[1] / "cases" / "loads" / "pond-5-dry-c0.toml")
    assert scope(keyblock.analyze(model))["Water"].startswith("included: The joints are dry. A pond presses")


def test_the_quick_ranking_finds_the_best_key_block_with_its_exact_volume(monkeypatch):
    result = keyblock.analyze(slope_model(count=35).replace(analysis=keyblock.Analysis(equilibrium="off")))
    whole = result.key_blocks
    monkeypatch.setattr(key_blocks, "_QUICK_TRIALS", len(whole) // 2)
    quick, total = result._rank_key_blocks(True)
    assert (len(quick), total) == (len(whole) // 2, len(whole))
    assert quick[0] == whole[0] and all(row in list(whole) for row in quick)


def test_key_blocks_past_the_budget_cost_no_analysis(monkeypatch, tmp_path):
    monkeypatch.setattr(key_blocks, "_SETTING_UP", 1e6)
    monkeypatch.setattr(key_blocks, "SuccessiveFailure", None)
    page = page_of(with_findings(slope()), tmp_path)
    assert "have the most failed rock behind them (10 of" in page and "run with --key-blocks" in page


def test_groups_and_bolts_have_tables(tmp_path):
    assert "Groups that fail, from the largest" in page_of(slope(), tmp_path)
    bolts = loaded().bolts
    assert f"<td>{len(bolts)}</td><td>{cell('length', bolts['length'].sum())}</td>" in page_of(loaded(), tmp_path)


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("apex_height", 4.676e-05, "< 0.001"),
        ("volume", 4.676e-05, "0.000047"),
        ("y", 5151636.0454, "5151636.05"),
        ("plunge", -1e-15, "0.0"),
        ("block", 12345, "12345"),
        ("weight", 999.96, "1,000"),
        ("factor_of_safety", np.inf, "∞"),
        ("factor_of_safety", 356.579, "356.6"),
        ("group", np.nan, "–"),
        ("sliding_joints", "71 516", "71, 516"),
    ],
)
def test_digits_suit_the_column(column, value, text):
    assert cell(column, value) == text


def test_joints_go_by_their_ids_alone(tmp_path):
    page = page_of(keyblock.analyze(keyblock.load(EXAMPLES / "wedge.toml")), tmp_path)
    assert re.findall(r"<td>Trace length(.*?) \(m\)", page) == [", joint 0", ", joint 1"]
    assert re.findall(r"<tr><td>(\d+)</td>", page.partition("[[joint]]")[2].partition("</table>")[0]) == ["0", "1"]
    assert with_joint_ids("[[joint]] 2 misses; joint.1.dip") == "joint 1 misses; dip of joint 0"
    assert with_joint_ids("wedge.trace_length.2") == "trace_length of joint 1"


def test_the_project_heads_the_page_as_text(tmp_path):
    result = keyblock.analyze(in_box([], project=keyblock.Project(title="North wall", author=MARKUP)))
    page = page_of(result, tmp_path)
    assert "<h1>North wall</h1>" in page and html.escape(MARKUP) in page
    assert "<h1>South wall</h1>" in page_of(result, tmp_path, title="South wall")


def test_input_files_are_named(tmp_path):
    (tmp_path / "ground.obj").write_text("v 0 0 5\nv 9 0 5\nv 0 9 6\nf 1 2 3\n")
    (tmp_path / "mapped.csv").write_text("dip,dip_direction,x,y,z\n10,0,1,1,1\n")
    (tmp_path / "site.toml").write_text(
        'format = 1\nproject = { title = "Quarry" }\nvolume = { terrain = "ground.obj", base = 0 }\n'
        'rock = [{ unit_weight = 27 }]\nproperties.a = { model = "mohr-coulomb", friction_angle = 30 }\n'
        'joint_table = [{ file = "mapped.csv", properties = "a" }]\n'
    )
    assert main(["run", str(tmp_path / "site.toml"), "--out", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(f">{name}" in page for name in ("site.toml", "ground.obj", "mapped.csv"))


class Unpacked:
    def add(self, values, kind):
        return values


def test_loads_and_shotcrete_are_drawn_where_they_act():
    region = keyblock.Region(polygon=[(0, 2), (4, 2), (4, 5), (0, 5)])
    result = keyblock.analyze(
        wedge_and_chip().replace(
            line_load=[keyblock.LineLoad(points=[(10, 9), (30, 9)], force=5)],
            surface_load=[keyblock.SurfaceLoad(region=region, pressure=10)],
            pressure=[keyblock.Pressure(on="face", pressure=1)],
            shotcrete=[keyblock.Shotcrete(on="face", thickness=0.05, shear_strength=900, unit_weight=24)],
        )
    )

    def area(corners):
        return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1).sum() / 2

    loads = pack_loads(result, Unpacked())
    assert area(pack_shotcrete(result, Unpacked())["patches"]) == pytest.approx(400)
    assert area(loads["patches"]) == pytest.approx(412, rel=1e-5)
    line, surcharge, pressure = np.split(loads["arrows"] + [*result.blocks.origin, 0, 0, 0], [8, 24])
    assert line[:, 1:] == pytest.approx(np.tile([9, 5, 0, 0, -1], (8, 1)))  # half of it lies beside the rock
    assert (abs(surcharge[:, :3] - [2, 3.5, 5]) <= [2.001, 1.501, 1e-9]).all()
    assert pressure[:, [1, 3, 4, 5]] == pytest.approx(np.tile([0, 0, 1, 0], (16, 1)), abs=1e-9)
