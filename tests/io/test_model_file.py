"""The model file: its errors, its encodings, its schema, and the commands that write and check it."""

import json
import pickle
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from site_files import BOX, ROCK, load_joints, load_text, model_of, ramp, warnings_of

import keyblock
from keyblock.commands.cli import main
from keyblock.io.schema import model_schema
from keyblock.joints.sources import joints_of

JOINT = '[[joint]]\ndip = 45\ndip_direction = 90\ncenter = [5, 5, 5]\nradius = 2\nproperties = "rough"\n'
SET = '[[joint_set]]\nmodel = "baecher"\ndip = 45\ndip_direction = 90\ncount = 9\nproperties = "rough"\n'
CLEAN = BOX + ROCK + JOINT  # the joint's table starts at line 8
SHEET = "v 0 0 5\nv 9 0 5\nv 9 9 6\nv 0 9 6\nf 1 2 3 4\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dip = 45", "dip = 120", "line 9: [[joint]] 1, dip: must be at most 90, not 120"),
        ("radius = 2", "radius = 0", "line 12: [[joint]] 1, radius: must be greater than 0, not 0"),
        ("[5, 5, 5]", "[5, nan, 5]", "line 11: [[joint]] 1, center, value 2: must be a finite number, not nan"),
        ("[5, 5, 5]", "[5, 5]", "line 11: [[joint]] 1, center: expected a list of 3, not [5, 5]"),
        ("[5, 5, 5]", "[5,5, 5,5, 5]", "center: expected 3 values, not 5"),
        ("dip = 45", "dip = true", "dip: expected a number, not true"),
        ("dip = 45", 'dip = "steep"', "dip: expected a number, not 'steep'"),
        ("dip = 45\n", "", "line 8: [[joint]] 1, dip: missing"),
        ("dip_direction", "dip_dir", "line 10: [[joint]] 1, dip_dir: unknown key; did you mean 'dip_direction'?"),
        ("[[joint]]", "[[joints]]", "line 8: joints: unknown key; did you mean 'joint'?"),
        ("[[joint]]", "[joint]", "write [[joint]], in double brackets"),
        ("friction_angle", "frictionangle", "line 7: properties.rough.frictionangle: unknown key; did you mean 'fr"),
        ("friction_angle = 33", "friction_angle = 33\njrc = 4", "jrc: unknown key; expected one of water_pressure"),
        ("mohr-coulomb", "mohr-colomb", "line 6: properties.rough.model: 'mohr-colomb' is not known; did you mean"),
        ("model =", "modle =", "line 6: properties.rough.modle: unknown key; did you mean 'model'?"),
        ('model = "mohr-coulomb"', "", "properties.rough.model: missing; expected one of mohr-coulomb"),
        ('= "rough"', '= "smooth"', "line 8: [[joint]] 1: unknown properties 'smooth'; the model defines rough"),
        ("[volume]", '[volume]\nboundary = "open"', 'line 2: volume.boundary: expected "fixed" or "free", not \'op'),
        ("[volume]", "format = 2\n[volume]\nnew = 1", "line 1: format: format 2 needs a newer keyblock"),
        ("dip = 45", "dip = 45,5", "line 9: 'dip = 45,5' is not valid TOML: write decimals with a point"),
        ("= 90", "= 090", "write numbers without leading zeros"),
        ('"rough"', "“rough”", "use straight quotes"),
        ('"rough"', "rough", "put text in quotes"),
        ("dip = 45", "dip = 45\ndip = 50", "line 10: 'dip = 50' is not valid TOML: it is given twice"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(keyblock.InputError) as error:
        load_text(tmp_path, CLEAN.replace(old, new))
    assert str(error.value).startswith(str(tmp_path / "model.toml"))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("added", "message"),
    [
        (JOINT.replace("45", "-1"), "line 15: [[joint]] 2, dip: must be at least 0, not -1"),
        (SET + 'radius = { law = "lognormal", mean = 2, sdd = 1 }', "radius.sdd: unknown key; did you mean 'sd'?"),
        (SET + 'radius = { law = "exponential", mean = 0 }', "line 20: [[joint_set]] 1, radius.mean: must be greater"),
        (SET + 'radius = { law = "powr" }', "radius.law: 'powr' is not known; did you mean 'power'?"),
        (SET + "radius = -1", "radius: must be greater than 0, not -1"),
        (SET + "radius = [1]", "radius: expected a number or a table, not [1]"),
        ('[water]\nphreatic = { file = "sheet.obj", upp = "y" }', "phreatic.upp: unknown key; did you mean 'up'?"),
        ('[water]\nphreatic = { flie = "sheet.obj" }', "phreatic.flie: unknown key; did you mean 'file'?"),
        ('[water]\nphreatic = "shet.obj"', "shet.obj: no such file; did you mean 'sheet.obj'?"),
        ('[water]\nphreatic = "data\\table.obj"', "write paths with / or in single quotes"),
        ("[water]\npond = nan", "line 15: water.pond: must be a finite number"),
        ('[[joint_table]]\nfile = "none.csv"\nproperties = "rough"', "line 14: [[joint_table]] 1: "),
        ('[[joint_table]]\nfile = "none.csv"\npropertes = "rough"', "did you mean 'properties'?"),
        ('[[joint_table]]\ndip = [100]\ndip_direction = [1]\nproperties = "rough"', "row 1: dip must be from 0 to 90"),
        (
            '[[volume.face]]\nname = "a"\ndip = 91\ndip_direction = 0\npoint = [0, 0, 0]',
            "line 16: [[volume.face]] 1, dip",
        ),
        ('[[volume.face]]\nname = "a"\ndip = 0\ndip_direction = 0\npoint = [0, 0, -1]', "cuts all the rock away"),
    ],
)
def test_a_fault_inside_a_union_or_a_file_has_one_plain_cause(tmp_path, added, message):
    (tmp_path / "sheet.obj").write_text(SHEET)
    with pytest.raises(keyblock.InputError) as error:
        load_text(tmp_path, CLEAN + added)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("volume", "message"),
    [
        ('terrain = "sheet.obj"\nbase = 5.5', "base 5.5 must lie below the terrain, whose lowest point is at 5"),
        ('terrain = "sheet.obj"', "terrain needs a base"),
        ('mesh = "sheet.obj"', "the mesh is not closed"),
        ("terrain = 5\nbase = 0", "volume.terrain: expected a mesh or a file name, not 5"),
        ('terrain = "."\nbase = 0', "cannot be read"),
    ],
)
def test_a_bad_volume(tmp_path, volume, message):
    (tmp_path / "sheet.obj").write_text(SHEET)
    with pytest.raises(keyblock.InputError, match=message):
        load_text(tmp_path, f"[volume]\n{volume}\n{ROCK}")


def test_every_surface_field_takes_every_form_of_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "sheet.obj").write_text(SHEET)
    model = load_text(
        tmp_path,
        CLEAN + "[[rock]]\nunit_weight = 28\nbelow = 'data\\sheet.obj'\n"
        '[[joint_surface]]\nmesh = ["data/sheet.obj"]\nproperties = "rough"\n'
        '[water]\nphreatic = "ground"\npond = { file = "data/sheet.obj", shift = [0, 0, 1] }',
    )
    assert model.rock[1].below == model.joint_surface[0].mesh
    assert model.water.phreatic == "ground"
    assert model.water.pond.vertices[:, 2].tolist() == [6, 6, 7, 7]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_model_saved_in_another_way_is_the_same(tmp_path, encoding, line_end):
    (tmp_path / "other.toml").write_bytes(f"# 45°, kN/m³\n{CLEAN}".replace("\n", line_end).encode(encoding))
    assert keyblock.load(tmp_path / "other.toml") == load_text(tmp_path, CLEAN)


def test_names_in_a_code_page_are_refused(tmp_path):
    (tmp_path / "model.toml").write_bytes(CLEAN.replace("[properties.rough]", '[properties."глина"]').encode("cp1251"))
    with pytest.raises(keyblock.InputError, match="save the file as UTF-8"):
        keyblock.load(tmp_path / "model.toml")


def test_python_gets_the_same_plain_errors():
    with pytest.raises(keyblock.InputError, match=r"^Volume: benches.hieght: unknown key; did you mean 'height'\?$"):
        keyblock.Volume(benches={"hieght": 10})


def test_copies_are_checked_and_keep_nothing_stale(tmp_path):
    model = load_text(tmp_path, CLEAN)
    assert len(joints_of(model).radius) == 1
    assert len(joints_of(model.model_copy(update={"joint": ()})).radius) == 0
    with pytest.raises(keyblock.InputError, match="at most 90"):
        model.joint[0].replace(dip=100)


def test_a_model_survives_being_sent_to_another_process():
    vertices, faces = ramp()
    joints = keyblock.BaecherSet(dip=40, dip_direction=10, radius=2, count=9, properties="rough")
    model = model_of(keyblock.Volume(terrain={"vertices": vertices, "faces": faces}, base=0), joint_set=[joints])
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert np.array_equal(joints_of(copy.replace()).center, joints_of(model).center)


def test_shifted_joints_are_warned_of(tmp_path):
    model = load_joints(tmp_path, "dip,dip_direction,x,y,z,radius\n45,90,477005,6771005,5,2\n")
    assert "[[joint_table]] 1: the joint lies outside the volume, around (477005, 6771005, 5)" in warnings_of(model)[0]
    assert warnings_of(load_joints(tmp_path, None, 'properties = "rough"\nshift = [-477000, -6771000, 0]')) == []


def test_the_schema_takes_what_the_loader_takes():
    validator = jsonschema.Draft202012Validator(model_schema())
    validator.check_schema(validator.schema)
    files = (
        '[[joint_table]]\nfile = "a.csv"\ncolumns = ["dip"]\n[water]\npond = ["a.tif"]\nphreatic = { file = "b.xyz" }'
    )
    validator.validate(tomllib.loads(CLEAN + SET + 'radius = { law = "exponential", mean = 1 }\n' + files))
    for path in Path(__file__).parents[2].glob("examples/*.toml"):
        validator.validate(tomllib.loads(path.read_text("utf-8")))
    for old, new in [("45", "120"), ("radius", "radios"), ('model = "mohr-coulomb"', ""), ("columns", "colums")]:
        assert not validator.is_valid(tomllib.loads((CLEAN + files).replace(old, new)))


def test_init_writes_a_model_that_runs_and_never_replaces_one(tmp_path, capsys):
    path = tmp_path / "new" / "slope.toml"
    assert main(["init", str(path)]) == 0
    jsonschema.validate(tomllib.loads(path.read_text()), json.loads((path.parent / "keyblock.schema.json").read_text()))
    result = keyblock.analyze(keyblock.load(path))
    assert result.failed_volume > 0
    assert result.model.mapping and result.model.study and not result.warnings
    path.write_text("mine")
    assert main(["init", str(path)]) == 2
    assert path.read_text() == "mine"
    capsys.readouterr()
    assert main(["schema"]) == 0
    assert json.loads(capsys.readouterr().out) == model_schema()


def test_check_reports_extents_repairs_and_misses(tmp_path, capsys):
    (tmp_path / "sheet.obj").write_text(SHEET + "f 1 1 2\n")
    in_air = JOINT.replace("[5, 5, 5]", "[5, 1, 5.9]").replace("radius = 2", "radius = 0.5")
    load_text(tmp_path, f'[volume]\nterrain = "sheet.obj"\nbase = 0\n{ROCK}{JOINT}{in_air}[water]\npond = "sheet.obj"')
    assert main(["check", str(tmp_path / "model.toml")]) == 0
    out, err = capsys.readouterr()
    assert "bounds: x 0 to 9, y 0 to 9, z 0 to 6" in out
    assert "1 misses the rock: id 1" in out
    assert "pond (3 triangles" in out
    assert "removed 1 degenerate triangle" in err
    assert main(["check", str(tmp_path / "none.toml")]) == 2
