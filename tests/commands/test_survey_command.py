"""`keyblock survey`, on files as people have them."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import keyblock
from keyblock.commands.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "scanlines.csv"
JOINTS = [(40 + step, 170 + 2 * step) for step in range(-3, 4)]


def survey(tmp_path, text, *flags):
    (tmp_path / "survey.txt").write_text(text, "utf-8")
    return main(["survey", str(tmp_path / "survey.txt"), "--out", str(tmp_path / "out"), *flags])


def mean_plane(tmp_path):
    return pd.read_csv(tmp_path / "out" / "sets.csv").loc[0, ["dip", "dip_direction"]].tolist()


def test_the_command_and_python_agree(tmp_path):
    assert main(["survey", str(EXAMPLE), "--out", str(tmp_path), "--face", "70", "180", "--friction-angle", "30"]) == 0
    files = json.loads((tmp_path / "summary.json").read_text("utf-8"))["files"]
    assert files == ["joint_sets.toml", "poles.csv", "report.html", "screened_faces.csv", "screening.csv", "sets.csv"]
    sets = pd.read_csv(tmp_path / "sets.csv")
    for found in map(keyblock.analyze_survey, (EXAMPLE, pd.read_csv(EXAMPLE))):
        for name in ("dip", "dip_direction", "fisher_k", "count", "p32", "radius"):
            assert found.sets[name] == pytest.approx(sets[name].to_numpy())
    assert main(["survey", str(EXAMPLE), "--out", str(tmp_path)]) == 0
    assert not (tmp_path / "screening.csv").exists()


@pytest.mark.parametrize("row", ["{0},{1}\n", "{1}\t{0}\n", "{0} {1}\n"])
def test_without_a_header_the_column_that_passes_90_is_the_direction(tmp_path, capsys, row):
    assert survey(tmp_path, "".join(row.format(*joint) for joint in JOINTS)) == 0
    assert mean_plane(tmp_path) == pytest.approx([40, 170], abs=0.3)
    assert "For strikes, give --columns " in capsys.readouterr().err


def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, capsys):
    text = "".join(f"{direction - 90},{dip}\n" for dip, direction in JOINTS)
    assert survey(tmp_path, text) == 2
    assert "--columns strike,dip" in capsys.readouterr().err and not (tmp_path / "out").exists()
    assert survey(tmp_path, text, "--columns", "strike,dip") == 0
    assert mean_plane(tmp_path) == pytest.approx([40, 170], abs=0.3)


def test_quantities_and_columns_named_by_their_headers(tmp_path):
    assert survey(tmp_path, "Dip;DipDir;Type;Qty\n40;170;bed;3\n80;20;cross;\n", "--columns", "set=Type") == 0
    assert pd.read_csv(tmp_path / "out" / "sets.csv")[["set", "count"]].values.tolist() == [["bed", 3], ["cross", 1]]


@pytest.mark.parametrize("rows", ["40,170\n", "40,170\n40,170\n", "0,0\n90,0\n90,90\n"])
def test_tiny_surveys(tmp_path, rows):
    assert survey(tmp_path, "dip,dip_direction\n" + rows, "--face", "90", "0", "--friction-angle", "30") == 0
    assert len(pd.read_csv(tmp_path / "out" / "poles.csv")) == rows.count("\n")


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("dip,dipdir\n40,170\n95,20\n", "", "line 3: dip must be from 0 to 90"),
        ("dip,dipdir,trace\n40,170,0\n", "", "line 2: trace_length must be"),
        ("1,40,170\n2,45,160\n", "", "more than two columns"),
        ("dip,dipdir\n40,170\n", "--face 70 180", "--friction-angle 30"),
        ("dip,dipdir\n40,170\n", "--face 180 70 --friction-angle 30", "the dip comes first"),
        ("dip,dipdir\n40,170\n", "--sets 2", "--sets 2 asks for more"),
        ("dip,dipdir\n40,170\n", "--friction-angle nan", "friction_angle"),
    ],
)
def test_bad_input(tmp_path, capsys, text, flags, cause):
    assert survey(tmp_path, text, *flags.split()) == 2
    assert cause in capsys.readouterr().err


def test_no_file_of_the_user_s_is_replaced(tmp_path):
    shutil.copy(EXAMPLE, tmp_path / "poles.csv")
    for file in (EXAMPLE, tmp_path / "poles.csv"):
        assert main(["survey", str(file), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "poles.csv").read_bytes() == EXAMPLE.read_bytes()


def test_names_of_sets_stay_text(tmp_path):
    names = np.repeat(["<script>x</script>", "=1+1", "a\nradius = 9"], 2)
    keyblock.analyze_survey({"dip": np.arange(6) * 10, "dip_direction": [0] * 6, "set": names}).write(tmp_path)
    assert "<script>" not in (tmp_path / "report.html").read_text("utf-8")
    assert "'=1+1" in (tmp_path / "sets.csv").read_text("utf-8")
    assert tomllib.loads((tmp_path / "joint_sets.toml").read_text("utf-8")).keys() == {"joint_set"}


def test_the_tables_paste_into_a_model_and_unnamed_joints_keep_their_orientations(tmp_path):
    text = "dip,dipdir,set\n40,170,a\n44,175,a\n80,20,\n70,300,\n"
    assert survey(tmp_path, text, "--radius", "2", "--p32", "1") == 0
    start = """
        volume.box = [[0, 0, 0], [5, 5, 5]]
        rock = [{ unit_weight = 27 }]
        properties.joint = { model = "mohr-coulomb", friction_angle = 30 }
    """
    (tmp_path / "model.toml").write_text(start + (tmp_path / "out" / "joint_sets.toml").read_text("utf-8"), "utf-8")
    named, unnamed = keyblock.load(tmp_path / "model.toml").joint_set
    assert (named.dip, named.p32, unnamed.p32, unnamed.survey.dip.tolist()) == (42, 0.5, 0.5, [80, 70])
