"""What `keyblock check` finds without cutting, and its picture."""

from xml.etree import ElementTree

import pytest
import trimesh
from site_files import BOX, ROCK, ramp

from keyblock.commands.cli import main

FACE = '[[volume.face]]\nname = "wall"\ndip = 60\ndip_direction = 180\npoint = [0, 2, 0]\n'
PRESSURE = '[[pressure]]\non = "{}"\npressure = 10\n'
LOAD = "[[load]]\npoint = {}\nforce = 10\ntrend = 0\nplunge = 90\n"
BOLT = '[bolt_types.a]\nforce = 1\n[[bolt]]\ntype = "a"\nhead = {}\ntrend = 0\nplunge = 0\nlength = 3\n'
JOINT = '[[joint]]\ndip = 40\ndip_direction = 180\ncenter = {}\nradius = 1\nproperties = "rough"\n'
TERRAIN = '[volume]\nterrain = "ramp.obj"\nbase = 0\n'


@pytest.fixture
def check(tmp_path, capsys):
    trimesh.Trimesh(*ramp()).export(tmp_path / "ramp.obj")

    def run(text, *options):
        (tmp_path / "model.toml").write_text(text + ROCK)
        code = main(["check", str(tmp_path / "model.toml"), *options])
        return code, *(" ".join(text.split()) for text in capsys.readouterr())

    return run


def test_a_face_that_does_not_exist(check):
    code, _, err = check(BOX + FACE + PRESSURE.format("wal"))
    assert code == 2
    assert "line 8: [[pressure]] 1: unknown face 'wal'; the faces are wall" in err
    assert check(BOX + FACE + PRESSURE.format("wall"))[::2] == (0, "")


@pytest.mark.parametrize(("name", "code"), [("faces", 0), ("face 2", 0), ("berm 1", 0), ("crest", 0), ("face 3", 2)])
def test_the_faces_of_benches(check, name, code):
    benches = "[volume]\nbenches = { height = 10, face_angle = 70, berm_width = 5, count = 2 }\n"
    assert check(benches + PRESSURE.format(name))[0] == code


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TERRAIN + LOAD.format([3, 3, 6.5]), ""),
        (TERRAIN + LOAD.format([3, 3, 6.6]), "[[load]] 1 touches no rock"),
        (BOX + LOAD.format([3, 8, 10]), ""),
        (BOX + LOAD.format([3, 8, 9]), "at least 1 m from any face"),
        (BOX + BOLT.format([3, -1, 5]), ""),
        (BOX + BOLT.format([3, -4, 5]), "found 1 bolt outside the volume"),
        (BOX + "[[surface_load]]\npressure = 1\nregion = { polygon = [[20, 0], [30, 0], [30, 9]] }\n", "its region"),
        (BOX + '[water]\nphreatic = "ramp.obj"\n', "water.phreatic: in plan it stops 2 m short"),
        (TERRAIN + '[water]\nphreatic = "ramp.obj"\n', ""),
    ],
)
def test_loads_and_support_that_miss(check, text, warning):
    code, _, err = check(text, "--no-draw")
    assert code == 0
    assert warning in err
    assert bool(err) == bool(warning)


def test_a_cut_past_the_limit(check, tmp_path):
    rows = [f"{row % 91},{row * 37 % 360},5,5,5" for row in range(3000)]
    (tmp_path / "joints.csv").write_text("\n".join(["dip,dipdir,x,y,z", *rows]))
    code, _, err = check(BOX + '[[joint_table]]\nfile = "joints.csv"\nproperties = "rough"\n')
    assert code == 2
    assert "limit" in err


def test_generated_joints_may_miss_the_rock(check):
    generated = '[[joint_set]]\nmodel = "baecher"\ndip = 30\ndip_direction = 0\nradius = 0.5\ncount = 200\n'
    code, out, err = check(TERRAIN + generated + 'properties = "rough"\n')
    assert (code, err) == (0, "")
    assert "the rock" not in out


@pytest.mark.parametrize("volume", [TERRAIN, BOX + FACE])
def test_the_picture_marks_the_joints_that_miss(check, tmp_path, volume):
    check(volume + JOINT.format([4, 6, 3]) + JOINT.format([4, 6, 4]) + JOINT.format([4, 6, 30]))
    paths = ElementTree.parse(tmp_path / "model.check.svg").iter("{http://www.w3.org/2000/svg}path")
    strokes = [path.get("stroke") for path in paths]
    assert (strokes.count("#1565c0"), strokes.count("#d32f2f")) == (6, 3)
    assert check(volume, "--picture", str(tmp_path / "model.toml"))[0] == 2
    assert check(volume, "--picture", str(tmp_path / "new" / "a.svg"))[0] == 0
    assert (tmp_path / "new" / "a.svg").exists()
