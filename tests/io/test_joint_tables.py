"""Joint tables as people and programs save them."""

import numpy as np
import openpyxl
import pytest
from site_files import BOX, ROCK, load_joints, load_text, warnings_of

import keyblock
from keyblock.geometry.orientation import plane_normal
from keyblock.io.read import joint_files
from keyblock.joints.sources import joints_of

HEADER = "dip,dip_direction,x,y,z,radius\n"
ROWS = "45.5,120,1.25,2,3,4\n80,300.5,5,6.125,-7,8.5\n"
CLEAN = HEADER + ROWS
VALUES = [[45.5, 120, 1.25, 2, 3, 4], [80, 300.5, 5, 6.125, -7, 8.5]]
ROUGH = 'properties = "rough"\n'


def values(model):
    table = model.joint_table[0]
    return np.column_stack([table.dip, table.dip_direction, table.center, table.radius])


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.replace("dip,", "dip (°),").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '"45,5",120,"1,25",2,3,4\n80,"300,5",5,"6,125",-7,"8,5"\n',
    "spaces": "Dip  Dip Direction (deg)  X  Y  Z  Radius [m]\n" + ROWS.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "bars": CLEAN.replace(",", " | "),
    "titles": "Pit 3, mapped 2021\nDip, radius\n\n,,,\n" + CLEAN + "\n,,,,,\n# end\n",
    "commented header": "# " + CLEAN,
    "letter case": "DIP, Dip Dir., Easting, NORTHING, RL, Radius\n" + ROWS,
    "units row": HEADER + "deg,deg,m,m,m,m\n" + ROWS,
    "units": "dip_deg,dipdir °,x (m),y [m],z_cm,Diameter (mm)\n45.5,120,1.25,2,300,8000\n80,300.5,5,6.125,-700,17000",
    "units in cells": HEADER + "45.5°,120°,1.25,2,3,400 cm\n80°,300.5°,5,6.125,−7,8.5 m\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "two files in one": HEADER + ROWS.replace("\n", "\n" + HEADER, 1),
    "other columns": "id,remark," + HEADER + '1,"wet, open\nat the top",' + ROWS.replace("\n", "\n#N/A,,", 1),
    "strike": "strike,dip,x,y,z,radius\n30,45.5,1.25,2,3,4\n210.5,80,5,6.125,-7,8.5",
    "quadrants": "strike,dip,x,y,z,radius\nN30E,45.5SE,1.25,2,3,4\nS30.5W,80 nw,5,6.125,-7,8.5",
    "quadrant column": "strike,dip,quadrant,x,y,z,radius\n210,45.5,E,1.25,2,3,4\n030.5,80,W,5,6.125,-7,8.5",
    "letters as direction": "strike,dip,dip dir,x,y,z,radius\n210,45.5,SE,1.25,2,3,4\n30.5,80,NW,5,6.125,-7,8.5",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_saved_in_another_way_is_the_same(tmp_path, content):
    model = load_joints(tmp_path, content)
    np.testing.assert_allclose(values(model), VALUES, rtol=1e-14)
    assert model.joint_table[0].notes == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("80,", "\n\n120,"), "joints.csv, line 5: dip must be from 0 to 90, not 120"),
        (CLEAN.replace("8.5", "0"), "line 3: radius must be greater than 0, not 0"),
        (CLEAN.replace("8.5", "NaN"), "line 3: radius must be a number, not 'NaN'"),
        (CLEAN.replace("1.25", "-1e30"), "line 2: a coordinate must be within 1e+09 m"),
        (CLEAN.replace("1.25", ""), "line 2: x is empty"),
        (CLEAN.replace("1.25", "1_25"), "line 2: x must be a number"),
        (CLEAN + "Mean,210,3,4,-2,6\n", "line 4: dip must be a number, not 'Mean'"),
        (CLEAN.replace(".", ","), "line 2: the row has 8 cells, but the header has 6; a decimal comma needs quotes"),
        (CLEAN.replace(",", " ").replace(" 2 ", " "), "line 2: the row has 5 cells"),
        ("dip;dipdir;x;y;z\n45;120;1,250;2;3", "line 2: x '1,250' may be 1.25 or 1250; set decimal"),
        (ROWS, "there is no header; list what the columns hold"),
        ("a,b,c,d,e,f\n" + ROWS, "the headers a, b, c, d, e, f are not known"),
        (CLEAN.replace("dip_direction", "aspect"), "no column for dip_direction"),
        (CLEAN.replace(",z", ",depth"), "no column for z among"),
        (CLEAN.replace("radius", "Dip"), "columns 1 and 6 both hold dip"),
        (CLEAN.replace("dip,", "dip (%),"), "is not in a unit of angle"),
        ("dip,dip_direction\n45,120", "the joints have no positions"),
        ("strike,dip,x,y,z\nN30E,45,1,2,3", "dip 45 needs the side to which it dips"),
        ("strike,dip,x,y,z\nN45E,45NE,1,2,3", "a plane that strikes N45E cannot dip to NE"),
        ("nx,ny,nz,x,y,z\n0,0,0,1,2,3", "line 2: the normal is zero"),
        (HEADER[:-1] + ',remark\n1,2,3,4,5,6,"open\n1,2,3,4,5,6,dry\n1,2,3,4,5,6,dry', "line 2: a quote is not closed"),
        (HEADER[:-1] + ',remark\n1,2,3,4,5,6,"open\n1,2,3,4,5,6,dry', "line 2: a quote is not closed"),
        (HEADER, "the table has no rows"),
        ("", "the file is empty"),
        (b"\x89PNG\x00\x00\x00\x01", "the file is binary"),
        (b"PK\x03\x04 cut short", "not a workbook that can be read"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(keyblock.InputError) as error:
        load_joints(tmp_path, content)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("Survey of 2021\n" + ROWS, 'columns = ["dip", "dip_direction", "x", "y", "z", "radius"]'),
        ("7," + ROWS.replace("\n", "\n8,", 1), 'columns = ["", "dip", "dip_direction", "x", "y", "z", "radius"]'),
        ("Fall,Richtung,x,y,z,R\n" + ROWS, 'columns = { dip = "fall", dip_direction = 2, radius = "R" }'),
        (("Угол," + CLEAN[4:]).encode("cp1251"), 'encoding = "cp1251"\ncolumns = { dip = "Угол" }'),
        (HEADER + "45.5,120,125,200,300,400\n80,300.5,500,612.5,-700,850", 'units = "cm"'),
        (CLEAN.replace(",8.5", ","), "radius = 8.5"),
    ],
)
def test_options_settle_what_the_file_does_not(tmp_path, content, keys):
    np.testing.assert_allclose(values(load_joints(tmp_path, content, ROUGH + keys)), VALUES, rtol=1e-14)


@pytest.mark.parametrize("x", ["477.849,5", "477 849,5", "477,849.5", "477'849.5", "4,778495E+05"])
def test_grouped_thousands(tmp_path, x):
    assert load_joints(tmp_path, f"dip;dipdir;x;y;z\n45;120;{x};2;3").joint_table[0].center[0, 0] == 477849.5


def test_a_large_table_names_the_line_too(tmp_path):
    assert len(values(load_joints(tmp_path, CLEAN + ROWS * 3000))) == 6002
    with pytest.raises(keyblock.InputError, match="line 6004: dip must be from 0 to 90"):
        load_joints(tmp_path, CLEAN + ROWS * 3000 + "91,0,0,0,0,1\n")


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(joint_files, "MAX_JOINTS", 3)
    with pytest.raises(keyblock.InputError, match="more than 3 rows"):
        load_joints(tmp_path, CLEAN + ROWS)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.replace(",8.5", ","), "took 1 joint with no radius as persistent, the first at line 3"),
        (CLEAN.replace("radius", "raduis"), "every joint is persistent; columns not used: raduis"),
        ("dip,dipdir\n10,20\n" + CLEAN, "line 2 holds numbers but was not read"),
        (CLEAN + "#10,20,1,2,3,4", "skipped 1 row marked as comments, the first at line 4"),
        (CLEAN.replace("radius", "radius (yd)"), "'yd' in the header 'radius (yd)' is no known unit; took m"),
        ("dip,dipdir,nx,ny,nz,x,y,z\n45,90,0,1,1,1,2,3", "the normal and the angles disagree in 1 row"),
    ],
)
def test_what_was_assumed_is_said(tmp_path, content, note):
    assert note in warnings_of(load_joints(tmp_path, content))[0]


def test_decimal_commas_between_commas_are_noticed_without_a_header(tmp_path):
    model = load_joints(tmp_path, "45,120,1,25,2,5,3,5", ROUGH + 'columns = ["dip", "dip_direction", "x", "y", "z"]')
    assert "columns names 5 of 8 cells" in warnings_of(model)[0]


def test_normals_of_either_sign_and_areas(tmp_path):
    model = load_joints(tmp_path, f"Nx,Ny,Nz,x,y,z,Area (m²)\n2,0,2,1,2,3,{4 * np.pi}\n-1,0,-1,1,2,3,{4 * np.pi}")
    np.testing.assert_allclose(values(model), [[45, 90, 1, 2, 3, 2]] * 2)


def test_sets_pick_properties(tmp_path):
    table = "dip,dipdir,x,y,z,Set\n45,90,1,2,3,{}\n45,90,1,2,3,{}"
    assert load_joints(tmp_path, table.format("clay", "rough"), "").joint_table[0].properties == ("clay", "rough")
    mapped = load_joints(tmp_path, table.format(1, "J2"), 'properties = { 1 = "rough", J2 = "clay" }')
    assert joints_of(mapped).properties.tolist() == [0, 1]
    with pytest.raises(keyblock.InputError, match="no name for the set 'J2'"):
        load_joints(tmp_path, None, 'properties = { 1 = "rough" }')


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Mapped in", 2021])
    sheet = book.create_sheet("North")
    for row in [
        ["North wall"],
        [],
        [None, *HEADER.strip().split(",")],
        [None, "45,5", *VALUES[0][1:]],
        [None, *VALUES[1]],
    ]:
        sheet.append(row)
    book.save(tmp_path / "joints.xlsx")
    np.testing.assert_array_equal(values(load_joints(tmp_path, None, name="joints.xlsx")), VALUES)
    book.copy_worksheet(sheet)["B5"] = 95
    book.save(tmp_path / "joints.xlsx")
    with pytest.raises(keyblock.InputError, match="the sheets North, North Copy all hold tables"):
        load_joints(tmp_path, None, name="joints.xlsx")
    with pytest.raises(keyblock.InputError, match="sheet North Copy, row 5: dip must be from 0 to 90"):
        load_joints(tmp_path, None, ROUGH + 'sheet = "North Copy"', name="joints.xlsx")


@pytest.mark.parametrize("has_global", [False, True])
def test_facets(tmp_path, has_global):
    header, centre = (" GlobalCenterX; GlobalCenterY; GlobalCenterZ;", "4;5;6;") if has_global else ("", "")
    normal = ";".join(map(str, -plane_normal(45.7, 120.9)))
    model = load_joints(
        tmp_path,
        f"Index; CenterX; CenterY; CenterZ;{header} NormalX; NormalY; NormalZ; RMS; Horiz_ext; Vert_ext; Surf_ext;"
        " Surface; Dip dir.; Dip; Family ind.; Subfamily ind.; \n"
        f"0;1;2;3;{centre}{normal};0.1;5;6;30;{9 * np.pi};120;45;2;1;\n",
        'properties = { 2 = "clay" }',
    )
    np.testing.assert_allclose(values(model), [[45.7, 120.9, *([4, 5, 6] if has_global else [1, 2, 3]), 3]])
    assert len(warnings_of(model)) == (not has_global)


COMPASS = "Name,Strike,Dip,Dip_Dir,Cx,Cy,Cz,Nx,Ny,Nz,Sample_Radius,RMS"
PLANE = "Site.a,0,45,90,1,2,3,0.7,0,0.7,0.25,0.01"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"{COMPASS}\n{PLANE}", [[1, 2, 3, np.inf]]),
        (f"{COMPASS},Gx,Gy,Gz,Length\n{PLANE},4,5,6,8", [[4, 5, 6, 4]]),
        (f"{COMPASS},Gx,Gy,Gz,Length\n{PLANE},8", [[1, 2, 3, 4]]),
        (f"{COMPASS},Gx,Gy,Gz,Length\n{PLANE},4,5,6,8\n{PLANE},6", [[4, 5, 6, 4], [4, 5, 6, 3]]),
        (f"{COMPASS},Gx,Gy,Gz,Length\n{PLANE[:-9]}NA,UNK,4,5,6", [[4, 5, 6, np.inf]]),
        (f"{COMPASS},Gx,Gy,Gz,Length\n{PLANE[:-9]}NA,UNK,", [[1, 2, 3, np.inf]]),
    ],
)
def test_compass(tmp_path, content, expected):
    np.testing.assert_allclose(values(load_joints(tmp_path, content)), [[45, 90, *row] for row in expected])


def test_compass_coordinates_of_six_digits(tmp_path):
    content = f"{COMPASS},Gx,Gy,Gz,Length\n{PLANE},477001,6.771e+06,3,8"
    assert "rounds them to 10 m" in warnings_of(load_joints(tmp_path, content))[0]
    local = load_joints(
        tmp_path, None, ROUGH + 'columns = { x = "Cx", y = "Cy", z = "Cz" }\nshift = [477000, 6771000, 0]'
    )
    assert local.joint_table[0].center.tolist() == [[477001, 6771002, 3]]


FAB = """BEGIN FORMAT
  Format = Ascii
  Length_Unit = Meter
  Scale = 100
  No_Fractures = 1
  No_TessFractures = 1
END FORMAT
BEGIN FRACTURE
  0 4 1 1e-7
    0.0 -1 -1 -1
    1.0 11 -1 11
    2.0 11 11 11
    3.0 -1 11 -1
  0 -1 -1 -1
END FRACTURE
BEGIN TESSFRACTURE
  2 4 2 2
    1 -1 -1 5
    2 11 -1 5
    3 11 11 5
    4 -1 11 5
    1 1 2 3 0 1e-7
    2 1 3 4 0 1e-7
END TESSFRACTURE
"""


def test_fracman_polygons_and_surfaces_cut_the_rock(tmp_path):
    model = load_joints(tmp_path, FAB.replace("\n", "\r\n"), 'properties = { 1 = "rough", 2 = "clay" }', "net.fab")
    np.testing.assert_allclose(joints_of(model).normal, plane_normal([45, 0], [270, 0]), atol=1e-12)
    assert joints_of(model).properties.tolist() == [0, 1]
    np.testing.assert_allclose(np.sort(keyblock.analyze(model).table["volume"]), [125, 125, 375, 375])
    feet = load_joints(tmp_path, FAB.replace("Meter", "Feet"), name="net.fab")
    np.testing.assert_allclose(joints_of(feet).center, 5 * 0.3048)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FAB[:250], "cut short"),
        (FAB.replace("No_Fractures = 1", "No_Fractures = 2"), "promises 2 in FRACTURE, but there are 1"),
        (FAB.replace("1.0 11 -1 11", "1.0 11 -1"), "line 11: expected 4 numbers"),
        (FAB.replace("1.0 11 -1 11", "1.0 11 -1 3"), "line 9: the vertices lie up to"),
    ],
)
def test_a_damaged_fracman_file(tmp_path, content, message):
    with pytest.raises(keyblock.InputError, match=message):
        load_joints(tmp_path, content, name="net.fab")


def test_a_survey_of_orientations_alone(tmp_path):
    (tmp_path / "survey.txt").write_text("364,86\n120,20\n")
    joints = '[[joint_set]]\nmodel = "baecher"\nradius = 1\ncount = 5\nproperties = "rough"\nsurvey = '
    model = load_text(tmp_path, BOX + ROCK + joints + '{ file = "survey.txt", columns = ["dip_direction", "dip"] }')
    assert model.joint_set[0].survey == keyblock.Orientations(dip=[86, 20], dip_direction=[364, 120])
    with pytest.raises(keyblock.InputError, match="there is no header"):
        load_text(tmp_path, BOX + ROCK + joints + '"survey.txt"')


POLYGONS = (
    "nPolygons: 2\n4 {-1, -1, -1} {11, -1, 11} {11, 11, 11} {-1, 11, -1} \n3 {-1, -1, 5} {3e1, -1, 5} {-1, 30, 5} \n"
)


def test_polygons_of_dfnworks(tmp_path):
    model = load_joints(tmp_path, POLYGONS, name="polygons.dat")
    np.testing.assert_allclose(np.sort(keyblock.analyze(model).table["volume"]), [125, 125, 375, 375])
    larger = load_joints(tmp_path, None, ROUGH + "size_factor = 2\nradius = 3", "polygons.dat")
    assert larger.joint_table[0].joints[0].vertices[0].tolist() == [-7, -7, -7]
    assert "no joint uses radius" in warnings_of(larger)[0]
    for content, message in ((POLYGONS[:-9], "line 3: expected"), (POLYGONS.replace(": 2", ": 3"), "promises 3")):
        with pytest.raises(keyblock.InputError, match=message):
            load_joints(tmp_path, content, name="polygons.dat")


def test_blank_keys_in_a_fracman_header(tmp_path):
    blank = FAB.replace("Meter", "").replace("Scale = 100", "XAxis = ")
    assert load_joints(tmp_path, blank, name="a.fab") == load_joints(tmp_path, FAB, name="a.fab")


def test_a_workbook_with_a_stray_far_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in [HEADER.strip().split(","), *VALUES]:
        book.active.append(row)
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "joints.xlsx")
    with pytest.raises(keyblock.InputError, match="a cell far from its table"):
        load_joints(tmp_path, None, name="joints.xlsx")
