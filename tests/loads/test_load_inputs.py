import numpy as np
import pytest
from load_sites import prism

import keyblock

MODEL = """
[volume]
box = [[0, 0, 0], [9, 9, 9]]
[[rock]]
unit_weight = 25
[bolt_types.dowel]
tensile_capacity = 200
bond_strength = 100
"""
CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T


def load(folder, tables, text):
    (folder / "table.csv").write_text(text, "utf-8")
    (folder / "model.toml").write_text(MODEL + tables, "utf-8")
    return keyblock.load(folder / "model.toml")


def test_bolt_table_takes_columns_or_keys(tmp_path):
    text = "Easting;Northing;RL;Azimuth;Plunge;Length (ft)\n1,5;2;3;40;10;10\n"
    (table,) = load(tmp_path, '[[bolt_table]]\nfile = "table.csv"\ntype = "dowel"', text).bolt_table
    assert table == keyblock.BoltTable(type="dowel", head=[[1.5, 2, 3]], trend=[40], plunge=[10], length=[3.048])
    keys = '[[bolt_table]]\nfile = "table.csv"\ntrend = 40\nplunge = 10\nlength = 3'
    (table,) = load(tmp_path, keys, "x,y,z,type\n1,2,3,dowel\n").bolt_table
    assert table == keyblock.BoltTable(type=["dowel"], head=[[1, 2, 3]], trend=[40], plunge=[10], length=[3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z,trend,plunge,length\n1,2,3,0,0,4\n1,2,3,0,95,4\n", "line 3: plunge must be from -90 to 90"),
        ("x,y,z,trend,dip,length\n1,2,3,0,-10,4\n", "no column for plunge"),
        ("x,y,z,trend,plunge,length,type\n1,2,3,0,0,4,cable\n", "type is given both as a column and as a key"),
    ],
)
def test_bad_bolt_tables(tmp_path, text, message):
    with pytest.raises(keyblock.InputError, match=message):
        load(tmp_path, '[[bolt_table]]\nfile = "table.csv"\ntype = "dowel"', text)


def test_grid_and_scattered_points_from_files(tmp_path):
    text = "x,y,z,Pore pressure (MPa)\n" + "".join(f"{x},{y},{z},0.25\n" for x, y, z in CORNERS)
    grid = load(tmp_path, '[water]\ngrid = { file = "table.csv", quantity = "pore-pressure" }', text).water.grid
    assert grid == keyblock.WaterGrid(quantity="pore-pressure", points=CORNERS, values=[250] * 8)
    water = load(tmp_path, '[water]\nphreatic = "table.csv"', "x,y,water level\n0,0,4\n9,0,5\n0,9,6\n").water
    assert sorted(water.phreatic.vertices[:, 2]) == [4, 5, 6]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"seismic": {"coefficient": 0.1}}, "exactly one of trend with plunge, vector and direction"),
        ({"seismic": {"coefficient": 0.1, "trend": 3}}, "trend and plunge go together"),
        ({"seismic": {"coefficient": 0.1, "vector": [0, 0, 0]}}, "must not be zero"),
        ({"water": {"phreatic": 3, "percent_filled": 50}}, "only one of"),
        ({"water": {"percent_filled": 30}, "rock": [{"unit_weight": 25, "ru": 0.2}]}, "both set the pressure"),
        ({"water": {"pond": 3, "hu": 0.5}}, "hu scales the phreatic surface"),
        ({"water": {"phreatic": [[0, 0, 1], [1, 1, 1], [2, 2, 1]]}}, "not on one line"),
        ({"water": {"phreatic": [[0, 0, 1], [0, 0, 2], [1, 0, 1], [0, 1, 1]]}}, "two different heights"),
        ({"water": {"grid": {"quantity": "total-head", "points": CORNERS[:4], "values": [1] * 4}}}, "one plane"),
        ({"water": {"piezometric": [{"surface": 3, "properties": ["fault"]}]}}, "unknown properties 'fault'"),
        ({"rock": [{"unit_weight": 25}, *({"unit_weight": 25, "below": z} for z in (2, 5))]}, "list them downward"),
        ({"pressure": [{"pressure": 1}]}, "say where it goes"),
        ({"pressure": [{"pressure": 1, "region": {"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}}]}, "cross itself"),
        ({"line_load": [{"force": 1, "points": [[0, 0], [1, 1, 1]]}]}, "must all be"),
        ({"bolt_types": {"b": {"bond_strength": 1}}}, "needs tensile_capacity"),
        ({"bolt_types": {"b": {"force": 1, "bond_strength": 1}}}, "takes no bond_strength"),
        ({"bolt": [{"type": "c", "head": [0, 0, 0], "trend": 0, "plunge": 0, "length": 1}]}, "unknown type 'c'"),
    ],
)
def test_bad_input(tables, message):
    with pytest.raises(keyblock.InputError, match=message):
        prism(**tables)


def test_a_pattern_past_the_limit_is_refused():
    pattern = {"type": "b", "on": "face", "spacing": 0.001, "length": 3}
    with pytest.raises(keyblock.InputError, match="the limit is 200,000"):
        keyblock.analyze(prism(bolt_types={"b": {"force": 1}}, bolt_pattern=[pattern]))
