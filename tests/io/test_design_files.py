"""Designs from CAD and mine planning: blocks, linked drawings, and lines that must stay edges."""

from itertools import pairwise

import ezdxf
import numpy as np
import pytest
from ezdxf import xref
from site_files import volume_above

import keyblock
from keyblock.mesh.topology import area_vectors, edges_of

MAP = np.array([477_000.123, 6_771_000.654, 0])
SQUARE = [(0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
# Across the slope: the floor, the toe, the crest, and the ground behind.
PROFILE = [(0, 100), (14, 100), (15, 120), (16, 120), (17, 140), (40, 140)]
SECTION = 1 * 10 + 1 * 20 + 1 * 30 + 23 * 40


def read(path, **keys):
    return keyblock.read(keyblock.Mesh, path, **keys)


def saved(drawing, path):
    drawing.saveas(path)
    return path


def wall_lines(turn=0.5):
    """Long segments with unlike ends, which a plain Delaunay triangulation does not keep."""
    random, (sine, cosine) = np.random.default_rng(3), (np.sin(turn), np.cos(turn))
    lines = [[(x, y, z) for x in (0, *np.sort(random.uniform(0, 100, 3)), 100)] for y, z in PROFILE]
    return (np.array(lines) @ [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]] + MAP).round(3)


def assert_is_wall(mesh):
    assert abs(volume_above(mesh, 100)) == pytest.approx(100 * SECTION, rel=1e-4)
    area = np.linalg.norm(area_vectors(mesh.vertices, mesh.faces), axis=1).sum()
    assert area == pytest.approx(100 * (38 + 2 * np.hypot(1, 20)), rel=1e-4)


@pytest.mark.parametrize("entity", ["3d", "light", "2d", "lines"])
@pytest.mark.parametrize("turn", [0, 0.5])
def test_lines_stay_edges(tmp_path, entity, turn):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    for line in wall_lines(turn).tolist():
        if entity == "3d":
            space.add_polyline3d(line)
        elif entity == "light":
            space.add_lwpolyline(line, "xy", dxfattribs={"elevation": line[0][2]})
        elif entity == "2d":
            space.add_polyline2d([point[:2] for point in line], dxfattribs={"elevation": (0, 0, line[0][2])})
        else:
            for ends in pairwise(line):
                space.add_line(*ends)
    mesh = read(saved(drawing, tmp_path / "a.dxf"))
    assert_is_wall(mesh)
    assert mesh.notes == ()
    with pytest.raises(AssertionError):
        assert_is_wall(read(tmp_path / "a.dxf", break_lines=False))


def test_a_pit_of_closed_contours_with_a_frame(tmp_path):
    drawing = ezdxf.new()
    for radius, level in ((10, 200), (15, 210), (20, 210)):
        drawing.modelspace().add_circle((0, 0, level), radius)
    drawing.modelspace().add_lwpolyline([(-50, -50), (50, -50), (50, 50), (-50, 50)], close=True)
    mesh = read(saved(drawing, tmp_path / "a.dxf"))
    assert -volume_above(mesh, 210) == pytest.approx(np.pi * 10 / 3 * (100 + 150 + 225), rel=2e-3)
    assert "left out 1 line at height 0" in mesh.notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_lines_that_cross_and_meet_at_sharp_angles(tmp_path, seed):
    drawing, plan = ezdxf.new(), np.random.default_rng(seed).uniform(0, 100, (12, 3, 2))
    plan[1, 0], plan[1, 1] = plan[0, 0], plan[0, 1] + 0.5
    lines = [*plan, np.array([(-1, -1), (101, -1), (101, 101), (-1, 101), (-1, -1)])]
    for line in lines:
        drawing.modelspace().add_polyline3d(np.column_stack([line, 10 + line[:, 0] / 2]).tolist())
    mesh = read(saved(drawing, tmp_path / "a.dxf"))
    assert mesh.notes == ()
    assert volume_above(mesh) == pytest.approx(102**2 * 35)


def test_lines_that_disagree(tmp_path):
    drawing = ezdxf.new()
    for line in [*wall_lines(0).tolist(), (MAP + np.array([(50, 5, 103), (50, 14.5, 103)])).tolist()]:
        drawing.modelspace().add_polyline3d(line)
    assert "different heights in 1 place, by up to 3 m" in read(saved(drawing, tmp_path / "a.dxf")).notes[0]
    for line in wall_lines(0) + np.array([0, 0, 5]):
        drawing.modelspace().add_polyline3d(line.tolist())
    with pytest.raises(keyblock.InputError, match="keep the lines of one surface"):
        read(saved(drawing, tmp_path / "a.dxf"))


@pytest.mark.parametrize(("m_close", "n_close", "border"), [(True, False, 10), (False, True, 8), (True, True, 0)])
def test_closed_polygon_meshes(tmp_path, m_close, n_close, border):
    drawing = ezdxf.new()
    torus = drawing.modelspace().add_polymesh((5, 4))
    for m, n in np.ndindex(5, 4):
        around, reach = m * 2 * np.pi / 5, 5 + np.cos(n * np.pi / 2)
        torus.set_mesh_vertex((m, n), (reach * np.cos(around), reach * np.sin(around), np.sin(n * np.pi / 2)))
    torus.close(m_close, n_close)
    assert (edges_of(read(saved(drawing, tmp_path / "a.dxf")).faces).uses == 1).sum() == border


def test_a_turned_block_in_one_that_is_scaled_unevenly(tmp_path):
    drawing = ezdxf.new()
    drawing.blocks.new("inner", base_point=(1, 0, 0)).add_3dface(SQUARE)
    drawing.blocks.new("outer").add_blockref("inner", (0, 0, 0), {"rotation": 45})
    drawing.modelspace().add_blockref("outer", (10, 0, 0), {"xscale": 3, "zscale": 2}).grid((1, 2), (0, 20))
    half = 0.5**0.5
    corners = np.array([(-3 * half, -half, 2), (0, 0, 2), (-3 * half, half, 2), (-6 * half, 0, 2)])
    expected = np.vstack([corners + np.array([10, 0, 0]), corners + np.array([30, 0, 0])])
    np.testing.assert_allclose(read(saved(drawing, tmp_path / "a.dxf")).vertices, expected, atol=1e-12)


@pytest.mark.parametrize("written", ["east.dxf", r"C:\Survey\east.dwg", r"..\old\east.dxf"])
def test_external_references(tmp_path, written):
    drawing, east = ezdxf.new(), ezdxf.new()
    drawing.modelspace().add_3dface(SQUARE, dxfattribs={"layer": "Ground"})
    xref.attach(drawing, block_name="east", filename=written, insert=(1, 0, 0))
    with pytest.raises(keyblock.InputError, match=r"no east\.dxf lies beside it"):
        read(saved(drawing, tmp_path / "a.dxf"))
    assert "went on without it" in read(tmp_path / "a.dxf", layers=["Ground"]).notes[0]
    east.modelspace().add_3dface(SQUARE, dxfattribs={"layer": "Ground"})
    xref.attach(east, block_name="back", filename="a.dxf")
    east.saveas(tmp_path / "east.dxf")
    mesh = read(tmp_path / "a.dxf")
    assert (len(mesh.vertices), volume_above(mesh), mesh.notes) == (6, 2, ())


def test_blocks_that_are_not_defined_or_hold_themselves(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_3dface(SQUARE)
    drawing.modelspace().add_blockref("east", (0, 0, 0))
    with pytest.raises(keyblock.InputError, match="the block 'east' is inserted but not defined"):
        read(saved(drawing, tmp_path / "a.dxf"))
    drawing.blocks.new("east").add_blockref("east", (0, 0, 0))
    with pytest.raises(keyblock.InputError, match="damaged"):
        read(saved(drawing, tmp_path / "a.dxf"))


def write_strings(path, lines):
    records = ["wall,01-Jan-26,,", "0, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000"]
    for line in lines:
        records += [f"1, {y:.3f}, {x:.3f}, {z:.3f}, crest" for x, y, z in line] + ["0, 0.000, 0.000, 0.000,"]
    path.write_text("\n".join([*records, "0, 0.000, 0.000, 0.000, END\n"]))
    return path


def test_surpac_strings(tmp_path):
    path = write_strings(tmp_path / "wall.str", wall_lines())
    assert_is_wall(mesh := read(path))
    np.testing.assert_allclose(mesh.vertices.min(axis=0), wall_lines().min(axis=(0, 1)))
    path.write_text(path.read_text()[:-100])
    with pytest.raises(keyblock.InputError, match="cut short"):
        read(path)
    path.write_bytes(b"wall,01-Jan-26,,\n0, 0, 0, 0, 0, 0, 0\n\0\0\0\1AY")
    with pytest.raises(keyblock.InputError, match="save it as text"):
        read(path)
    spots = read(write_strings(path, [np.random.default_rng(0).uniform(0, [50, 50, 1], (40, 3))]))
    assert len(spots.vertices) == 40
    assert "as spot heights" in spots.notes[0]


@pytest.mark.parametrize("records_per_line", [6, 5])
def test_surpac_triangles(tmp_path, records_per_line):
    corners = [1 + records_per_line * line + point for line in range(5) for point in range(4)]
    faces = [
        (at, *(at + np.array(step)))
        for at in corners
        for step in ((1, records_per_line + 1), (records_per_line + 1, records_per_line))
    ]
    head = (
        "wall.str,\n0, 0.000, 0.000, 0.000, END\nOBJECT, 1,\nTRISOLATION, 1, neighbours=no,validated=true,closed=no\n"
    )
    rows = "".join(f"{number}, {a}, {b}, {c}, 0, 0, 0,\n" for number, (a, b, c) in enumerate(faces, 1))
    (tmp_path / "pit.dtm").write_text(head + rows + "END\n")
    with pytest.raises(keyblock.InputError, match=r"its points are in wall\.str"):
        read(tmp_path / "pit.dtm")
    write_strings(tmp_path / "WALL.STR", wall_lines())
    assert_is_wall(mesh := read(tmp_path / "pit.dtm"))
    assert len(mesh.notes) == (records_per_line == 5)
