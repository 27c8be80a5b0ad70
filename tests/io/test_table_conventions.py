"""The conventions of orientation and size in tables, and what is said where one had to be assumed."""

import numpy as np
import pytest
from site_files import load_joints

import keyblock
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.io.overview import overview
from keyblock.report.inputs import inputs_section

ROUGH = 'properties = "rough"\n'
PLANES = plane_normal([55, 55], [135, 225])


def survey(folder, content, **keys):
    (folder / "a.csv").write_text(content, "utf-8")
    return keyblock.read(keyblock.Orientations, folder / "a.csv", **keys)


def assert_planes(found, normals=PLANES):
    np.testing.assert_allclose(abs((plane_normal(found.dip, found.dip_direction) * normals).sum(axis=1)), 1, atol=1e-9)


def assert_notes(table, note):
    assert len(table.notes) == bool(note), table.notes
    assert not note or note in table.notes[0]


LEFT = ["Strike (Left)", "Strike(LHR)", "strike_left", "Left-hand strike", "Strike (left hand rule) [deg]", "Strike L"]
RIGHT = ["Strike (Right)", "Strike RHR", "Strike (deg)"]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        *((f"{header},Dip\n225,55\n315,55", "") for header in LEFT),
        *((f"{header},Dip\n45,55\n135,55", "") for header in RIGHT),
        ("Strike,Dip,Direction\n45,55,SE\n315,55,SW", ""),
        ("Strike,Dip,Direction\n45,55,135\n315,55,225", ""),
        ("Strike,Dip,Side\n45,55,south-east\n315,55,West", ""),
        ("Strike,Dip,Side\n45,55,left\n135,55,right", ""),
        ("Strike,Dip,Vers\n45,55,SE\n315,55,SW", 'took the letters in "Vers" as the side'),
        ("Strike,Dip,Vers\n45,55,SE\n135,55,SW", ""),
        ("Strike,Dip,Wall\n45,55,NE\n135,55,NE", 'did not take the letters in "Wall"'),
        ("Strike (Right),Dip,Quadrant\n45,55,SE\n315,55,SW", "disagree in 1 row, the first at line 3"),
        ("Azimuth,Dip\n135,55\n225,55", 'took "Azimuth" as the dip direction'),
        ("Azimuth,Dip\n45,55SE\n315,55SW", 'took "Azimuth" as the strike'),
        ("dip azimuth polarity\n55 135 1\n55 225 -1", ""),
        ("Trend,Plunge\n315,35\n45,35", "as the poles of the planes"),
        ("Pole trend,Plunge (pole)\n315,35\n225,-35", ""),
        ("Dip,DipDir,Trend,Plunge\n55,135,10,10\n55,225,10,10", ""),
        ("Dip,DipDir,Pole trend,Pole plunge\n55,135,315,35\n55,225,10,10", "the angles and the pole disagree in 1 row"),
        ("Dip,DipDir,Strike\n55,135,45\n55,225,315", ""),
        ("Dip,DipDir,Strike\n55,135,135\n55,225,135", "the angles and the strike disagree in 1 row"),
        ("Dip,DipDir,Strike (left)\n55,135,45\n55,225,315", "the angles and the strike disagree in 1 row"),
        ("Dip,DipDir,Dip azimuth\n55,135,135\n55,225,45", "both stand for dip_direction but differ in 1 row"),
    ],
)
def test_conventions(tmp_path, content, note):
    found = survey(tmp_path, content)
    assert_planes(found)
    assert_notes(found, note)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("Trend,Plunge\n315,35\n45,35", {"pole_trend": "Trend", "pole_plunge": "Plunge"}),
        ("Trend,Plunge\n135,55\n225,55", {"dip_direction": "Trend", "dip": "Plunge"}),
        ("Azimuth,Dip\n45,55\n135,55", {"strike": "Azimuth"}),
        ("Strike,Dip\n225,55\n315,55", {"strike_left": "Strike"}),
        ("Strike,Dip,Wall\n45,55,N\n135,55,N", {"dip_quadrant": ""}),
        ("Dip,DipDir,Strike\n55,135,\n55,225,", {}),
    ],
)
def test_the_advice_settles_it(tmp_path, content, columns):
    found = survey(tmp_path, content, columns=columns)
    assert_planes(found)
    assert found.notes == ()


def test_one_letter_in_every_row_may_be_a_wall(tmp_path):
    with pytest.raises(keyblock.InputError, match='the letters in "Wall" may give the side'):
        survey(tmp_path, "Strike,Dip,Wall\n" + "45,55,N\n" * 5)


@pytest.mark.parametrize("beta_from", ["bottom", "top"])
def test_core_against_the_ellipse_drawn_on_it(tmp_path, beta_from):
    random, rows = np.random.default_rng(1), ["Alpha,Beta,Hole azimuth,Hole dip"]
    normals = plane_normal(random.uniform(0, 90, 30), random.uniform(0, 360, 30))
    around = np.linspace(0, 2 * np.pi, 720_001)[::20, None]
    for normal, trend, plunge in zip(normals, random.uniform(0, 360, 30), random.uniform(-85, 85, 30), strict=True):
        axis, right = line_direction(trend, plunge), line_direction(trend + 90, 0)
        top = np.cross(right, axis)
        rim = top * np.cos(around) + right * np.sin(around)  # clockwise, for one who looks along the hole
        beta = np.degrees(around[(-(rim @ normal) / (axis @ normal)).argmax(), 0]) + 180 * (beta_from == "bottom")
        rows.append(f"{np.degrees(np.arcsin(abs(axis @ normal)))},{beta % 360},{trend},{-plunge}")
    found = survey(tmp_path, "\n".join(rows), beta_from=beta_from, downward="negative")
    np.testing.assert_allclose(plane_normal(found.dip, found.dip_direction), normals, atol=2e-4)
    assert found.notes == ()
    with pytest.raises(keyblock.InputError, match="has both signs"):
        survey(tmp_path, "\n".join(rows))


def test_core_says_what_it_assumed(tmp_path):
    found = survey(tmp_path, "Hole,Azimuth,Dip,Alpha,Beta\nA,70,-60,60,180\nA,70,-60,45,\nA,70,-60,90,")
    assert_planes(found, plane_normal([0, 30], [0, 250]))
    for note, words in zip(found.notes, ["1 row with no beta", "of the hole", "point down", "bottom"], strict=True):
        assert words in note
    vertical = survey(tmp_path, "alpha,beta\n30,40", hole_trend=10, hole_plunge=90, beta_from="top")
    assert_planes(vertical, plane_normal([60], [50]))
    with pytest.raises(keyblock.InputError, match="no column for the hole's direction"):
        survey(tmp_path, "alpha,beta\n30,40")
    with pytest.raises(keyblock.InputError, match="may be the hole's or the plane's"):
        survey(tmp_path, "Azimuth,Dip,Alpha,Beta\n70,60,60,180\n200,30,45,10")


def test_core_is_placed_from_its_collar(tmp_path):
    content = "Collar X,Collar Y,Collar Z,Depth,Alpha,Beta\n1,2,9,4,90,0"
    table = load_joints(tmp_path, content, ROUGH + "hole_trend = 90\nhole_plunge = 30").joint_table[0]
    np.testing.assert_allclose(table.center, [[1 + 12**0.5, 2, 7]])


def test_the_gradient_of_gempy_is_no_position(tmp_path):
    table = load_joints(tmp_path, "X,Y,Z,G_x,G_y,G_z\n1,2,3,0.6,0,0.8").joint_table[0]
    assert table.center.tolist() == [[1, 2, 3]]
    assert_planes(table, [[0.6, 0, 0.8]])


COMPASS = "Cx,Cy,Cz,Nx,Ny,Nz,Sample_Radius,RMS,Gx,Gy,Gz,Length\n" + "1,2,3,1,0,1,1.5,0,1,2,3,{}\n" * 2
PLANE_INFO = "Name;Width;Height;Cx;Cy;Cz;Nx;Ny;Nz;Dip;Dip dir;\n" + f"Plane;2;{2 * np.pi};1;2;3;0;0;1;0;0;\n" * 2


def sized(header, first, second):
    return f"dip,dipdir,x,y,z,{header}\n45,90,1,2,3,{first}\n45,90,1,2,3,{second}"


@pytest.mark.parametrize(
    ("content", "keys", "radii", "note"),
    [
        (COMPASS.format(2.98, 8), "radius = 40\nsize_factor = 2", [40, 8], ""),
        (COMPASS.format(3, 3.1), "", [np.inf, 1.55], "only the picking circle in 1 row"),
        (COMPASS.format(2, 3), 'columns = { diameter = "Length" }', [1, 1.5], ""),
        (PLANE_INFO, "shift = [1, 0, 0]", [2, 2], ""),
        (PLANE_INFO, "size_factor = 3", [6, 6], "CloudCompare's local ones"),
        (sized("Area", 3, 4), "radius = 60", [60, 60], "as areas of the site"),
        (sized("Area", 3, 3), "", [(3 / np.pi) ** 0.5] * 2, "as the joints' areas"),
        (sized("Area", "North", "Ramp"), "radius = 60", [60, 60], ""),
        (sized("Area", np.pi, np.pi), 'radius = 60\ncolumns = { area = "" }', [60, 60], ""),
        (sized("Radius", 1, 2), "radius = 60", [1, 2], "no row uses the key radius"),
        (sized("Radius,Diameter", "1,2", "2,2"), "", [1, 2], "disagree on the size in 1 row"),
        (sized("Radius,Easting", "1,1", "2,500001"), "", [1, 2], "both stand for x"),
        (sized("Id", 1, 2), "radius = 5\nsize_factor = 2", [5, 5], "no row uses the key size_factor"),
        (sized("Radius", 1, 2), 'beta_from = "top"', [1, 2], "no row uses the key beta_from"),
        (sized("Radius", 1, 2), 'sheet = "A"', [1, 2], "no row uses the key sheet"),
        (sized("Radius,Properties", "1,clay", "2,rough"), "", [1, 2], 'not those in "Properties"'),
    ],
)
def test_sizes_and_keys(tmp_path, content, keys, radii, note):
    table = load_joints(tmp_path, content, ROUGH + keys).joint_table[0]
    np.testing.assert_allclose(table.radius, radii)
    assert_notes(table, note)


def test_a_set_that_no_row_is_in(tmp_path):
    model = load_joints(tmp_path, sized("set,radius", "1,1", "1,1"), 'properties = { 1 = "rough", 2 = "clay" }')
    assert_notes(model.joint_table[0], "names the set '2', which no joint is in")


def test_check_and_the_report_list_the_columns(tmp_path):
    model = load_joints(tmp_path, "Id,Strike,Dip,Side,E,N,RL,Remark\n1,45,55,SE,1,2,3,wet", ROUGH + "radius = 2")
    line = next(line for line in overview(model) if "joints.csv" in line)
    assert line.endswith(
        'strike from "Strike", dip from "Dip", dip_quadrant from "Side", x from "E", y from "N", z from "RL"; '
        "left out: Id, Remark"
    )
    assert "left out: Id, Remark" in str(inputs_section(model))


@pytest.mark.parametrize(("downward", "plunge"), [("negative", 15), ("positive", -15)])
def test_the_dip_of_bolts_needs_its_sign(tmp_path, downward, plunge):
    (tmp_path / "a.csv").write_text("x,y,z,azimuth,dip,length,type\n1,2,3,0,-15,4,a")
    assert keyblock.read(keyblock.BoltTable, tmp_path / "a.csv", downward=downward).plunge.tolist() == [plunge]
    with pytest.raises(keyblock.InputError, match='downward = "negative" or "positive"'):
        keyblock.read(keyblock.BoltTable, tmp_path / "a.csv")
