"""Meshes, grids and clouds, written by other libraries where one does it."""

import struct

import ezdxf
import numpy as np
import pytest
import trimesh
from site_files import load_terrain, ramp, volume_above, warnings_of

import keyblock
from keyblock.io.read import raw_mesh
from keyblock.model.volume import solid_of

MAP = np.array([477_000.123456, 6_771_000.654321, 0])
RAMP_VOLUME = 8 * 8 * 7


def sheet(folder, terrain, keys="base = -50"):
    return solid_of(load_terrain(folder, terrain, keys).volume).sheet


def assert_is_ramp(model, origin=(0, 0, 0)):
    surface = solid_of(model.volume).sheet
    assert volume_above(surface) == pytest.approx(RAMP_VOLUME, rel=1e-8)
    np.testing.assert_allclose(surface.vertices.min(axis=0) - origin, [0, 0, 5], atol=1e-7)
    np.testing.assert_allclose(surface.vertices[:, 2], 5 + (surface.vertices[:, 0] - origin[0]) / 2, atol=1e-7)
    assert warnings_of(model) == []


@pytest.mark.parametrize(
    ("kind", "options"), [("obj", {}), ("stl", {}), ("stl_ascii", {}), ("ply", {}), ("ply", {"encoding": "ascii"})]
)
def test_mesh_files_of_trimesh(tmp_path, kind, options):
    name = f"ramp.{kind[:3].upper()}"
    trimesh.Trimesh(*ramp()).export(tmp_path / name, kind, **options)
    assert_is_ramp(load_terrain(tmp_path, f'"{name}"'))
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(
        data[: data.rfind(b" ", 0, -30) if kind == "obj" else -30] + b"\nf 1" * (kind == "obj")
    )
    with pytest.raises(keyblock.InputError, match=name):
        load_terrain(tmp_path, f'"{name}"')


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply_with_mixed_polygons_keeps_map_coordinates(tmp_path, form):
    vertices = ramp(2)[0] + MAP
    polygons = [[0, 1, 4], [0, 4, 3], [1, 2, 5, 4], [3, 4, 5, 8, 7, 6]]
    kind = "float" if form == "ascii" else "double"
    header = f"ply\nformat {form} 1.0\nelement vertex 9\n" + "".join(f"property {kind} {axis}\n" for axis in "xyz")
    header += "element face 4\nproperty list uchar int vertex_indices\nproperty uchar red\nend_header\n"
    rows = [("3d", row) for row in vertices.tolist()] + [(f"B{len(p)}iB", [len(p), *p, 255]) for p in polygons]
    if form == "ascii":
        body = "\n".join(" ".join(map(str, row)) for _, row in rows).encode()
    else:
        body = b"".join(struct.pack(("<" if "little" in form else ">") + code, *row) for code, row in rows)
    (tmp_path / "ramp.ply").write_bytes(header.encode() + body)
    assert_is_ramp(load_terrain(tmp_path, '"ramp.ply"'), MAP)


@pytest.mark.parametrize("start", range(4))
@pytest.mark.parametrize(
    "corners", [[(0, 0), (4, 0), (1, 1), (0, 4)], [(0, 0), (3, 0), (3, 1), (1, 1), (1, 2), (0, 2)]]
)
def test_concave_polygons_do_not_fold(tmp_path, corners, start):
    order = np.roll(np.arange(-len(corners), 0), start)
    text = "mtllib none.mtl\n" + "".join(f"v {x} {y} 1 0.5 0.5 0.5\n" for x, y in corners)
    (tmp_path / "a.obj").write_text(text + "vt 0 0\nf " + " ".join(f"{index}/1" for index in order) + "\nv 9 9 9\n")
    surface = sheet(tmp_path, '"a.obj"')
    assert trimesh.Trimesh(surface.vertices, surface.faces).area == pytest.approx(4)


@pytest.mark.parametrize("entity", ["3dface", "polyface", "polymesh", "mesh", "block", "binary"])
def test_dxf(tmp_path, entity):
    vertices, faces = ramp()
    drawing = ezdxf.new()
    space, placed = drawing.modelspace(), vertices + MAP
    space.add_line((0, 0), (1, 1))
    if entity == "polyface":
        space.add_polyface().append_faces(placed[faces].tolist())
    elif entity == "polymesh":
        grid = space.add_polymesh((5, 5))
        for index, vertex in enumerate(placed):
            grid.set_mesh_vertex(divmod(index, 5), vertex)
    elif entity == "mesh":
        with space.add_mesh().edit_data() as data:
            data.vertices, data.faces = placed.tolist(), faces.tolist()
    else:
        if entity == "block":
            space.add_blockref("ramp", MAP)
            space, placed = drawing.blocks.new("ramp"), vertices
        for corners in placed[faces].tolist():
            space.add_3dface(corners)
    drawing.saveas(tmp_path / "ramp.dxf", fmt="bin" if entity == "binary" else "asc")
    assert_is_ramp(load_terrain(tmp_path, '"ramp.dxf"'), MAP)


def test_dxf_layers_and_damage(tmp_path):
    drawing = ezdxf.new()
    for layer, z in (("Pit", 1), ("Topo", 2)):
        corners = [(z, 0, z), (z + 1, 0, z), (z + 1, 1, z), (z, 1, z)]
        drawing.modelspace().add_3dface(corners, dxfattribs={"layer": layer})
    drawing.saveas(tmp_path / "a.dxf")
    assert "all the layers Pit, Topo" in warnings_of(load_terrain(tmp_path, '"a.dxf"'))[0]
    assert volume_above(sheet(tmp_path, '{ file = "a.dxf", layers = ["TOPO"] }')) == 2
    with pytest.raises(keyblock.InputError, match="no faces lie on the layer 'Top'; did you mean 'Topo'"):
        sheet(tmp_path, '{ file = "a.dxf", layers = ["Top"] }')
    text = (tmp_path / "a.dxf").read_text()
    (tmp_path / "a.dxf").write_text(text.replace("\n", "  \n"), "utf-16")
    assert volume_above(sheet(tmp_path, '"a.dxf"')) == 3
    (tmp_path / "a.dxf").write_text(text[: text.rindex("3DFACE")])
    with pytest.raises(keyblock.InputError, match="not a DXF file that can be read"):
        sheet(tmp_path, '"a.dxf"')


GRID = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 2.5\nNODATA_value -99\n1.5 2 -99\n4 5 6\n"
GRID_POINTS = [
    [101.25, 203.75, 1.5],
    [103.75, 203.75, 2],
    [101.25, 201.25, 4],
    [103.75, 201.25, 5],
    [106.25, 201.25, 6],
]
GRIDS = {
    "corner": GRID,
    "centre": GRID.replace("corner 100", "center 101.25").replace("corner 200", "center 201.25").upper(),
    "utf-16": GRID.replace("\n", "\r\n").encode("utf-16"),
    "mark": GRID.encode("utf-8-sig"),
    "decimal commas": GRID.replace(".", ","),
    "semicolons": GRID.replace(" ", ";").replace(".", ","),
    "commas": GRID.replace(" ", ","),
    "wrapped": GRID.replace("2 -99\n", "2\n\n-99.0 "),
    "nan": GRID.replace("-99", "nan"),
    "dx and dy": GRID.replace("cellsize 2.5", "dx 2.5\ndy 2.5"),
}


@pytest.mark.parametrize("content", GRIDS.values(), ids=GRIDS)
def test_ascii_grids(tmp_path, content):
    (tmp_path / "dem.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    surface = sheet(tmp_path, '"dem.txt"')
    assert surface.vertices.tolist() == GRID_POINTS
    assert len(surface.faces) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRID[:-3], "promises 3 × 2 heights, but there are 5"),
        (GRID.replace("4 5", "4 five"), "line 8: a height must be a number, not 'five'"),
        (GRID.replace("5 6", "5 1O8"), "line 8: a height must be a number, not '1O8'"),
        (GRID.replace("cellsize 2.5\n", ""), "lacks cellsize"),
        (GRID.replace("ncols 3", "ncols 900000000"), "past the limit"),
    ],
)
def test_damaged_grids(tmp_path, content, message):
    (tmp_path / "dem.asc").write_text(content)
    with pytest.raises(keyblock.InputError, match=message):
        sheet(tmp_path, '"dem.asc"')


def test_degrees_are_noticed(tmp_path):
    np.savetxt(tmp_path / "a.xyz", ramp()[0] * [1e-4, 1e-4, 10] + [11.2, 46.5, 0], header="lon lat h", comments="")
    assert "look like degrees" in warnings_of(load_terrain(tmp_path, '"a.xyz"'))[0]


@pytest.mark.parametrize("name", ["a.stl", "a.obj"])
def test_single_precision_is_noticed_even_after_conversion(tmp_path, name):
    vertices, faces = ramp(12, 101.7)
    trimesh.Trimesh((vertices + MAP).astype(np.float32), faces).export(tmp_path / name)
    assert "y lies on steps of 0.5 m" in warnings_of(load_terrain(tmp_path, f'"{name}"'))[0]
    trimesh.Trimesh(ramp(12, 6)[0] + MAP.round(), faces).export(tmp_path / "design.obj")
    assert warnings_of(load_terrain(tmp_path, '"design.obj"')) == []


def test_grid_tiles_leave_no_gap(tmp_path):
    for name, west, heights in (("w", 0, "5 6 7\n"), ("e", 6, "8 9\n")):
        header = f"ncols {len(heights) // 2}\nnrows 5\nxllcenter {west}\nyllcenter 0\ncellsize 2\n"
        (tmp_path / f"{name}.asc").write_text(header + heights * 5)
    assert_is_ramp(load_terrain(tmp_path, '["e.asc", "w.asc"]'))
    thinned = load_terrain(tmp_path, '{ file = ["e.asc", "w.asc"], thin = 4 }')
    assert_is_ramp(thinned)
    assert len(thinned.volume.terrain.faces) == 8


def test_files_of_different_formats_weld_into_one_sheet(tmp_path):
    vertices, faces = ramp()
    trimesh.Trimesh(vertices, faces[:16]).export(tmp_path / "south.stl")
    trimesh.Trimesh(vertices, faces[16:, ::-1]).export(tmp_path / "north.obj")
    surface = sheet(tmp_path, '["south.stl", "north.obj"]')
    assert (len(surface.vertices), volume_above(surface)) == (25, RAMP_VOLUME)


@pytest.mark.parametrize(
    ("options", "saved"),
    [
        ('up = "y"', lambda x, y, z: (x, z, -y)),
        ('up = "x"', lambda x, y, z: (z, x, y)),
        ('units = "ft", shift = [0, 0, 2]', lambda x, y, z: np.array([x, y, z - 2]) / 0.3048),
    ],
)
@pytest.mark.parametrize("name", ["a.obj", "a.xyz"])
def test_axes_and_units(tmp_path, name, options, saved):
    vertices, faces = ramp()
    vertices = np.column_stack(saved(*vertices.T))
    trimesh.Trimesh(vertices, faces).export(tmp_path / "a.obj")
    np.savetxt(tmp_path / "a.xyz", vertices)
    assert_is_ramp(load_terrain(tmp_path, f'{{ file = "{name}", {options} }}'))


@pytest.mark.parametrize("cells", [4, 80])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{0} {1} {2} 92 96 98"),
        ("//X;Y;Z\n", "{0};{1};{2}"),
        ("25\n", "{0}, {1}, {2}"),
        ("//X Y Z\nCOUNT\n", "{0} {1} {2}"),
        ("N,E,RL\n", "{1},{0},{2}"),
    ],
)
def test_clouds(tmp_path, header, row, cells):
    header = header.replace("COUNT", str((cells + 1) ** 2))
    (tmp_path / "a.txt").write_text(header + "\n".join(row.format(*point) for point in ramp(cells)[0] + MAP))
    assert_is_ramp(load_terrain(tmp_path, '"a.txt"'), MAP)


@pytest.mark.parametrize("numbers", [np.arange(25), np.arange(25) ** 2, np.arange(25) * 7 % 25 + 1000])
def test_point_numbers_are_not_taken_for_x(tmp_path, numbers):
    np.savetxt(tmp_path / "a.txt", np.column_stack([numbers, ramp()[0]]))
    with pytest.raises(keyblock.InputError, match="looks like point numbers"):
        sheet(tmp_path, '"a.txt"')
    assert_is_ramp(load_terrain(tmp_path, '{ file = "a.txt", columns = ["", "x", "y", "z"] }'))


def test_thinning_brings_a_cloud_under_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(raw_mesh, "MAX_TRIANGLES", 1000)
    np.savetxt(tmp_path / "a.xyz", ramp(39, 7.8)[0] * [1, 1, 0])
    with pytest.raises(keyblock.InputError, match="past the limit of 1,000; thin the cloud"):
        sheet(tmp_path, '"a.xyz"')
    assert len(sheet(tmp_path, '{ file = "a.xyz", thin = 1 }').vertices) == 64


def test_a_bay_in_a_cloud_is_noticed_and_can_be_left_out(tmp_path):
    points = ramp(80)[0]
    np.savetxt(tmp_path / "a.xyz", points[points[:, :2].min(axis=1) < 1.01])
    assert "spans gaps" in warnings_of(load_terrain(tmp_path, '"a.xyz"'))[0]
    surface = sheet(tmp_path, '{ file = "a.xyz", max_edge = 0.2 }')
    assert volume_above(surface, -1) - volume_above(surface) == pytest.approx(15, abs=0.01)


@pytest.mark.parametrize("lean", [0, 0.2, -0.2])
@pytest.mark.parametrize("facing", [90, 270])
def test_a_scanned_cliff_gets_its_rock(tmp_path, lean, facing):
    y, z, _ = ramp(8)[0].T
    np.savetxt(tmp_path / "a.xyz", np.column_stack([lean * z * (1 if facing == 90 else -1), y, z]))
    terrain = '{ file = "a.xyz", triangulate = "best-fit" }'
    assert "add rock behind it with cliff" in warnings_of(load_terrain(tmp_path, terrain))[-1]
    model = load_terrain(tmp_path, terrain, f"base = -1\ncliff = {{ facing = {facing}, depth = 5 }}")
    at_foot = 5 + max(0, -8 * lean)
    assert keyblock.analyze(model).summary["volume"] == pytest.approx(8 * (9 * at_foot + 32 * lean))
    assert warnings_of(model) == []


@pytest.mark.parametrize("cells", [4, 80])
@pytest.mark.parametrize("row", ["1,2,nan", "NaN,NaN,NaN", "1,2,", "1,2,-9999", "1,2,-3.4028235e38", "0,0,0", "1,2,NA"])
def test_rows_with_no_data_are_left_out_and_counted(tmp_path, row, cells):
    rows = [",".join(map(str, point)) for point in ramp(cells)[0] + MAP]
    (tmp_path / "a.csv").write_text("\n".join([row, *rows[:9], row, *rows[9:]]))
    mesh = keyblock.read(keyblock.Mesh, tmp_path / "a.csv")
    assert volume_above(mesh) == pytest.approx(RAMP_VOLUME)
    assert [note.rpartition(": ")[2] for note in mesh.notes] == ["left out 2 rows with no data, the first at line 1"]


def rough_ground():
    vertices, faces = ramp(20, 61.7)
    return vertices + np.random.default_rng(0).uniform(-1, 1, vertices.shape), faces


def write_rounded(path, vertices, faces, style):
    vertices = vertices.astype(np.float32) if style == "single" else np.char.mod(style, vertices)
    vertices = vertices.astype(float)
    if path.suffix == ".dxf":
        drawing = ezdxf.new()
        for corners in vertices[faces].tolist():
            drawing.modelspace().add_3dface(corners)
        drawing.saveas(path)
    elif path.suffix == ".xyz":
        np.savetxt(path, vertices, "%.5f")
    else:
        trimesh.Trimesh(vertices, faces, process=False).export(path)


@pytest.mark.parametrize("name", ["a.obj", "a.dxf", "a.xyz"])
@pytest.mark.parametrize("style", ["single", "%.6g", "%.7g", "%.3f"])
@pytest.mark.parametrize("origin", [(608e3, 5846e3, 0), (5846e3, 608e3, 0), (35e5, 54e5, 0), (54e5, 54e5, 0)])
def test_rounded_coordinates_on_any_axes(tmp_path, name, style, origin):
    vertices, faces = rough_ground()
    write_rounded(tmp_path / name, vertices + origin, faces, style)
    notes = " ".join(keyblock.read(keyblock.Mesh, tmp_path / name).notes)
    like_a_grid = style == "%.7g" and min(origin[:2]) > 1e6  # whole metres in both, and no two points in one place
    assert ("steps of" in notes) == (style != "%.3f" and not like_a_grid)


@pytest.mark.parametrize("cell", [0.5, 1, 10])
def test_a_regular_grid_of_points_is_not_taken_for_rounded(tmp_path, cell):
    points = ramp(20, 20 * cell)[0] + MAP.round(-2)
    points[:, 2] = np.random.default_rng(0).uniform(100, 100 + cell, len(points))
    for style in ("%.3f", "%.4f"):
        np.savetxt(tmp_path / "a.xyz", points, style)
        assert keyblock.read(keyblock.Mesh, tmp_path / "a.xyz").notes == ()


@pytest.mark.parametrize("facing", [0, 90, 180, 235])
@pytest.mark.parametrize("origin", [0, MAP])
def test_a_mesh_with_y_up_is_noticed(tmp_path, facing, origin):
    benches = keyblock.Benches(height=10, face_angle=60, berm_width=5, count=2, dip_direction=facing)
    upright = solid_of(keyblock.Volume(benches=benches)).sheet
    trimesh.Trimesh((upright.vertices + origin)[:, [0, 2, 1]] * [1, 1, -1], upright.faces).export(tmp_path / "a.obj")
    assert 'up = "y"' in " ".join(warnings_of(load_terrain(tmp_path, '"a.obj"', "base = -7e6")))
    assert warnings_of(load_terrain(tmp_path, '{ file = "a.obj", up = "y" }')) == []


def test_tiles_that_overlap_are_refused(tmp_path):
    vertices, faces = ramp()
    trimesh.Trimesh(vertices, faces).export(tmp_path / "west.obj")
    trimesh.Trimesh(vertices + np.array([7.7, 0, 3.85]), faces).export(tmp_path / "east.obj")
    with pytest.raises(keyblock.InputError, match=r"volume\.terrain: two pieces of the surface overlap by 2\.4 m²"):
        load_terrain(tmp_path, '["west.obj", "east.obj"]')
    trimesh.Trimesh(vertices / 20 + np.array([2, 2, 9]), faces).export(tmp_path / "scrap.obj")
    assert "in 2 pieces" in warnings_of(load_terrain(tmp_path, '["west.obj", "scrap.obj"]'))[0]


@pytest.mark.parametrize(("kind", "name"), [("ply", "a.ply"), ("obj", "a.obj"), ("stl_ascii", "a.stl")])
def test_a_mesh_past_the_limit_is_refused_before_it_is_read(tmp_path, monkeypatch, kind, name):
    trimesh.Trimesh(*ramp()).export(tmp_path / name, kind)
    monkeypatch.setattr(raw_mesh, "MAX_TRIANGLES", 10)
    for reader in ("ply.read_bytes", "ply.read_text", "obj_stl.read_text"):
        monkeypatch.setattr(f"keyblock.io.read.{reader}", None)
    with pytest.raises(keyblock.InputError, match="past the limit of 10"):
        keyblock.read(keyblock.Mesh, tmp_path / name)


PTX = "2\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n" + "1 2 3 0.5\n" * 4


@pytest.mark.parametrize(
    ("suffix", "content", "name"),
    [
        ("e57", "ASTM-E57\1\0\0", "E57"),
        ("ptx", PTX, "PTX"),
        ("ts", "GOCAD TSurf 1\nVRTX 1 0 0 0\nVRTX 2 1 0 0\nVRTX 3 0 1 1\nTRGL 1 2 3\nEND\n", "GOCAD"),
        ("xml", '<?xml version="1.0"?>\n<LandXML>\n<P id="1">1 2 3</P>\n</LandXML>', "LandXML"),
        ("vrt", "<VRTDataset></VRTDataset>", "GDAL virtual raster"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, suffix, content, name):
    for file in (tmp_path / f"a.{suffix}", tmp_path / "a.txt"):
        file.write_text(content)
        with pytest.raises(keyblock.InputError, match=f"{name} files are not read; export "):
            keyblock.read(keyblock.Mesh, file)
