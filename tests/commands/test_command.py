"""The mistakes and accidents of everyday use."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from site_files import warnings_of

import keyblock
from keyblock.commands.cli import main
from keyblock.results.folder import RESULT_NAMES

EXAMPLES = Path(__file__).parents[2] / "examples"
JOINTS = "dip,dip_direction,x,y,z\n40,175,0,4,6\n"
JOINT_TABLE = '[[joint_table]]\nfile = "{}"\nproperties = "rough"\n'


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(keyblock.__file__).parent.parent))
    monkeypatch.chdir(tmp_path)
    Path("model.toml").write_bytes(Path(__file__).with_name("model.toml").read_bytes())


def add(text):
    """Gives the line at which the text starts."""
    before = Path("model.toml").read_text("utf-8")
    Path("model.toml").write_text(before + text, "utf-8")
    return before.count("\n") + 1


def run(out="out", *options, model="model.toml"):
    return main(["run", str(model), "--out", out, "--no-report", *options])


@pytest.mark.parametrize("study", ["", "[study]\nsamples = 2\n"])
def test_a_fault_found_in_the_analysis_names_the_file_and_the_line(study, capsys):
    line = add('[[pressure]]\non = "slope"\npressure = 10\n' + study)
    assert run() == 2
    assert f"error: model.toml, line {line}: [[pressure]] 1: unknown face 'slope'" in capsys.readouterr().err


def test_a_cut_that_is_too_large_names_the_file(capsys):
    planes = np.random.default_rng(0).uniform(0, [90, 360, 20, 20, 10], (5000, 5))
    np.savetxt("planes.csv", planes, delimiter=",", header="dip,dip_direction,x,y,z", comments="")
    add(JOINT_TABLE.format("planes.csv"))
    assert run() == 2
    assert capsys.readouterr().err.startswith("error: model.toml: the joints would meet")


@pytest.mark.parametrize("name", ["faces.csv", "summary.json", "report.html"])
def test_results_do_not_replace_a_file_of_the_users(name, capsys):
    Path(name).write_text("mine")
    assert run(".") == 2
    assert f"{name} is not from an earlier run" in capsys.readouterr().err
    assert Path(name).read_text() == "mine"


def test_results_may_share_the_models_folder_but_not_replace_what_it_reads(capsys):
    assert run(".") == 0
    Path("summary.json").unlink()
    assert run(".") == 0
    Path("generated_joints.csv").write_text(JOINTS)
    add(JOINT_TABLE.format("./generated_joints.csv"))
    assert run(".") == 2
    assert "model.toml: it reads generated_joints.csv" in capsys.readouterr().err
    assert Path("generated_joints.csv").read_text() == JOINTS


def test_the_names_that_are_guarded_are_those_that_runs_write():
    add("[study]\nsamples = 2\n")
    assert main(["run", "model.toml", "--out", "out/study"]) == 0
    assert run("out/sweep", model=EXAMPLES / "sweep.toml") == 0
    assert run("out/survey", model=EXAMPLES / "wedge-survey.toml") == 0
    assert run("out/wedge", "--key-blocks", model=EXAMPLES / "wedge.toml") == 0
    assert run("out/bridges", model=Path(__file__).parents[1] / "cases" / "bridges" / "slab-holds.toml") == 0
    assert run("out/stages", model=EXAMPLES / "tunnel-stages.toml") == 0
    assert {path.name for path in Path("out").glob("*/*")} == set(RESULT_NAMES)


@pytest.mark.parametrize("command", ["init {}.toml", "run model.toml --out {}", "report {} --out a.html"])
def test_a_name_that_the_system_refuses_is_bad_input(command, capsys):
    assert main(command.format("x" * 300).split()) == 2
    assert capsys.readouterr().err.startswith("error: xxx")


@pytest.mark.parametrize("command", ["schema", "check model.toml"])
def test_a_closed_pipe_is_no_error(command):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "keyblock", *command.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 0 and all(b"[mapping]" in line for line in done.stderr.splitlines())


def test_a_run_needs_no_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert run() == 0
    assert Path("out/blocks.csv").exists()


@pytest.mark.parametrize("then_fails", [False, True])
def test_ctrl_c_in_a_callback_of_the_compiler_still_stops_the_run(then_fails, monkeypatch, capsys):
    @ctypes.CFUNCTYPE(None)
    def callback():
        raise KeyboardInterrupt

    def compiling(*arguments, **keywords):
        callback()
        if not then_fails:
            for _ in range(1000):
                time.sleep(0.01)
            pytest.fail("the interrupt was lost")
        raise RuntimeError("no compiled object yet")

    monkeypatch.setattr("keyblock.analysis.excavation.FailureDriver", compiling)
    assert run() == 130
    assert capsys.readouterr().err.endswith("Interrupted.\n")


def test_a_report_or_an_export_says_what_it_lacks(capsys):
    add("[study]\nsamples = 2\n")
    assert run("out", "--save") == 0
    assert main(["report", "out", "--out", "again.html"]) == 0
    assert "samples are not saved" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="holds no blocks"):
        keyblock.load_result("out").export("none.obj", [])


def test_a_survey_names_its_heaviest_failure_too(capsys):
    model = keyblock.load(EXAMPLES / "wedge-survey.toml")
    failing = [row for row in keyblock.analyze(model).combinations if row["status"] == "failed"]
    assert run(model=EXAMPLES / "wedge-survey.toml") == 0
    assert f"is of joints {max(failing, key=lambda row: row['weight'])['joints']}:" in capsys.readouterr().out


def test_python_reads_site_data_as_the_model_file_does():
    model = keyblock.load(EXAMPLES / "pit.toml")
    terrain = keyblock.read(keyblock.Mesh, EXAMPLES / "pit.obj")
    joints = keyblock.read(keyblock.JointTable, EXAMPLES / "pit-joints.csv", properties="joint")
    assert model.replace(volume=keyblock.Volume(terrain=terrain, base=375), joint_table=[joints]) == model
    with pytest.raises(keyblock.InputError, match="did you mean 'thin'"):
        keyblock.read(keyblock.Mesh, "scan.xyz", thinn=1)
    with pytest.raises(keyblock.InputError, match="one of the classes Mesh"):
        keyblock.read(keyblock.Rock, "rock.csv")


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("Volume", {"terrain": "pit.dxf", "base": 0}),
        ("Volume", {"terrain": Path("pit.dxf"), "base": 0}),
        ("JointTable", {"file": "joints.csv", "properties": "rough"}),
        ("Water", {"phreatic": "levels.csv"}),
    ],
)
def test_a_file_name_given_to_a_class_points_to_read(kind, keys):
    with pytest.raises(keyblock.InputError, match=r"keyblock\.read"):
        getattr(keyblock, kind)(**keys)


def test_arguments_of_the_wrong_kind_are_explained():
    for function in (keyblock.cut, keyblock.analyze, keyblock.run_study):
        with pytest.raises(TypeError, match=r"keyblock\.load"):
            function("model.toml")
    result = keyblock.analyze(keyblock.load("model.toml"))
    with pytest.raises(TypeError, match=r"result\.blocks"):
        keyblock.analyze(result.model, result)
    with pytest.raises(keyblock.InputError, match=r"^model\.toml/blocks\.csv: cannot write"):
        result.table.write("model.toml/blocks.csv")


@pytest.mark.parametrize(
    ("key", "box", "warned"),
    [
        ("volume.benches.face_angle", None, True),
        ("volume.benches.face_angle", [(-30, -10, -10), (30, 45, 20)], False),
        ("properties.rough.friction_angle", None, False),
    ],
)
def test_a_sweep_that_changes_the_network_says_so(key, box, warned):
    model = keyblock.load("model.toml")
    model = model.replace(
        joint_set=[joint_set.replace(box=box) for joint_set in model.joint_set],
        study=keyblock.Study(sweep=[keyblock.Sweep(key=key, values=[60, 70])]),
    )
    assert any("like with like" in warning for warning in keyblock.run_study(model).warnings) == warned


@pytest.mark.parametrize(
    ("weight", "jcs", "doubt"),
    [(27, 8e4, ""), (2.7, 8e4, "2.7 is read as kN/m³"), (2700, 8e4, "kN/m³"), (27, 80, "write 80000")],
)
def test_values_in_other_units_are_doubted(weight, jcs, doubt):
    rough = keyblock.BartonBandis(jrc=8, jcs=jcs, residual_friction_angle=28)
    model = keyblock.load("model.toml").replace(rock=[{"unit_weight": weight}], properties={"rough": rough}, joint=())
    assert [doubt in warning for warning in warnings_of(model)] == [True] * bool(doubt)


@pytest.mark.parametrize(("value", "cause"), [("grond", 'expected "ground"'), (np.nan, "must be a finite number")])
def test_a_bad_water_level_is_named_by_its_key(value, cause):
    with pytest.raises(keyblock.InputError, match=f"^Water: phreatic: {cause}"):
        keyblock.Water(phreatic=value)
