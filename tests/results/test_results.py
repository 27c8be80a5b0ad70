"""The result in Python, its files, and the command that writes them."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from slopes import case, fractured_slope, with_strength
from verification import CASES

import keyblock
from keyblock.commands.cli import main
from keyblock.geometry.orientation import line_direction, plane_normal

ANKARA = str(CASES / "core" / "ankara.toml")


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def result():
    return keyblock.analyze(fractured_slope())


def test_the_planar_block_has_its_closed_form_measures():
    (block,) = (block for block in keyblock.analyze(case("core/planar")) if block.mode)
    base, face = 33 / np.sin(np.radians([55, 65]))
    top = 33 / np.tan(np.radians(55)) - 33 / np.tan(np.radians(65))
    assert (block.joint_count, block.sliding_joints) == (3, (0,))
    assert block.exposed_area == pytest.approx(face + top)
    assert block.failure_depth == pytest.approx(top * np.sin(np.radians(65)))
    (sliding,) = block.faces[block.faces["joint"] == 0]
    assert (sliding["area"], sliding["dip"], sliding["dip_direction"]) == pytest.approx((base, 55, 270))
    assert sliding["normal_force"] == pytest.approx(block.weight * np.cos(np.radians(55)))
    assert sliding["shear_strength"] * base == pytest.approx(block.resisting_force)
    assert [face["normal_force"] for face in block.faces if face["joint"]] == [None, None]


def test_a_block_is_measured_as_it_was_when_it_failed():
    result = keyblock.analyze(case("core/cube"))
    (middle,) = (block for block in result if block.centroid == pytest.approx((1.5, 1.5, 1.5)))
    assert (middle.failure_iteration, middle.exposed_area, middle.failure_depth) == pytest.approx((2, 1, 1))


def test_face_forces_balance_the_weight(result):
    sliding = [block for block in result if block.mode == "sliding" and block.group is None]
    assert len(sliding) >= 10
    for block in sliding:
        faces = block.faces[block.faces["normal_force"] > 0]
        normals = plane_normal(faces["dip"], faces["dip_direction"])
        needed = block.driving_force * line_direction(block.trend, block.plunge) + np.array([0, 0, block.weight])
        planes, plane = np.unique(normals.round(9), axis=0, return_inverse=True)
        forces = np.linalg.lstsq(planes.T, needed)[0]
        assert np.bincount(plane.ravel(), faces["normal_force"]) == pytest.approx(abs(forces), rel=1e-6)
        assert np.nansum(block.faces["shear_resistance"]) == pytest.approx(block.resisting_force)


def test_files_hold_the_tables_to_the_last_bit(result, tmp_path):
    result.write(tmp_path, report=False, key_blocks=True)
    for name in ("blocks", "groups", "faces", "key_blocks"):
        table = getattr(result, "table" if name == "blocks" else name)
        for saved, row in zip(read(tmp_path / f"{name}.csv"), table, strict=True):
            assert {key: type(row[key])(text) if text else None for key, text in saved.items()} == row
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["failed_volume_single"] + summary["failed_volume_grouped"] == pytest.approx(result.failed_volume)
    assert sum(summary["status_counts"].values()) == summary["block_count"] == len(result)


def test_text_stays_text_and_odd_numbers_survive(tmp_path):
    names = ["=1+1", "-2", " @x", 'a,"b"\nc', "Süd", ""]
    numbers = [np.inf, -np.inf, np.nan, 5e-324, 1e22, 0.1 + 0.2]
    keyblock.Table({"name": names, "value": numbers, "none": [np.nan] * 6}).write(tmp_path / "table.csv")
    rows = read(tmp_path / "table.csv")
    assert [row["name"] for row in rows] == ["'=1+1", "'-2", "' @x", *names[3:]]
    assert [row["value"] for row in rows[:3]] == ["inf", "-inf", ""]
    assert [float(row["value"]) for row in rows[3:]] == numbers[3:]
    assert {row["none"] for row in rows} == {""}


def test_blocks_are_reused_only_for_the_same_geometry(result):
    assert keyblock.analyze(with_strength(result.model, 85, 1000), result.blocks).failed_volume < result.failed_volume
    with pytest.raises(keyblock.InputError):
        keyblock.analyze(case("core/ankara"), result.blocks)


def test_a_model_without_joints_is_one_fixed_block(tmp_path):
    result = keyblock.analyze(case("core/ankara").replace(joint=[], properties={}))
    result.write(tmp_path, report=False, key_blocks=True)
    assert [row["status"] for row in read(tmp_path / "blocks.csv")] == ["fixed"]
    assert result.summary["lowest_factor_of_safety"] is None


def test_wrong_names_and_ids_are_explained(result):
    with pytest.raises(KeyError, match="there are id, x"):
        result.table["fos"]
    with pytest.raises(IndexError, match="ids run from 0"):
        result[len(result)]
    assert not hasattr(result[0], "fos")


def test_a_new_run_replaces_its_own_files_and_no_others(result, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result.write(tmp_path, report=False, key_blocks=True)
    keyblock.analyze(case("core/ankara")).write(tmp_path, report=False)
    assert "key_blocks.csv" not in contents(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert len(read(tmp_path / "blocks.csv")) == 4


def test_an_interruption_at_any_rename_leaves_the_earlier_results(result, tmp_path, monkeypatch):
    result.write(tmp_path, report=False)
    before, other, replace = contents(tmp_path), keyblock.analyze(case("core/ankara")), os.replace
    for fatal in range(100):
        calls = iter(range(100))

        def interrupted(source, destination, fatal=fatal, calls=calls):
            replace(source, destination)
            if next(calls) == fatal:
                raise KeyboardInterrupt

        monkeypatch.setattr(os, "replace", interrupted)
        try:
            other.write(tmp_path, report=False)
            break
        except KeyboardInterrupt:
            assert contents(tmp_path) == before
    assert fatal >= 8
    assert len(read(tmp_path / "blocks.csv")) == 4


def test_the_command_prints_a_short_summary(tmp_path, capsys):
    model = CASES / "core" / "stack-first-pass.toml"
    assert main(["run", str(model), "--out", str(tmp_path), "--no-report", "--key-blocks", "--threads", "1"]) == 0
    printed = capsys.readouterr().out
    assert "Failed: 44.13 m³ in 1 scar and 1 iteration" in printed
    assert "Groups were not searched" in printed
    assert len(read(tmp_path / "key_blocks.csv")) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml", "--out", "out"], "missing.toml"),
        ([ANKARA, "--out", "file/out"], "is not a folder"),
        ([ANKARA, "--out", "out", "--threads", "0"], "threads must be at least 1"),
        ([ANKARA], "--out"),
    ],
)
def test_bad_input_exits_with_2(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["run", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [(keyblock.GeometryError("lost volume"), 1, "THE ANALYSIS FAILED"), (KeyboardInterrupt(), 130, "Interrupted")],
)
def test_a_run_that_stops_says_so_and_writes_nothing(error, status, message, tmp_path, monkeypatch, capsys):
    def stop(*arguments, **keywords):
        raise error

    monkeypatch.setattr("keyblock.analysis.excavation.FailureDriver", stop)
    assert main(["run", ANKARA, "--out", str(tmp_path / "out")]) == status
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_help_does_not_import_numba():
    code = "import sys; from keyblock.commands.cli import main; main(['--help']); main(['run', '--help']); "
    code += "print(list(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "--threads" in printed
    assert "'numba'" not in printed
