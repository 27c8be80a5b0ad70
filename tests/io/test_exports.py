"""Every format is read back by a library that did not write it."""

import json
import struct

import ezdxf
import meshio
import networkx
import numpy as np
import pytest
import trimesh
from scenes import MAP, in_box, is_closed, slope, tunnel, volume_of

import keyblock
from keyblock.io.export import dxf_writer

SUFFIXES = ["vtu", "vtk", "obj", "stl", "ply", "glb", "gltf", "dxf"]


def by_id(vertices, faces, ids):
    whole = trimesh.Trimesh(vertices, faces, process=False)
    return {int(id): whole.submesh([ids == id], append=True, repair=False) for id in np.unique(ids)}


def gltf_document(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]] if path.suffix == ".glb" else data)


def polyface_mesh(entity):
    vertices = [vertex.dxf.location.xyz for vertex in entity.vertices if vertex.is_poly_face_mesh_vertex]
    faces = [[face.dxf.get(f"vtx{i}") - 1 for i in range(3)] for face in entity.vertices if face.is_face_record]
    return trimesh.Trimesh(vertices, faces)


def read_blocks(path):
    """Each block's mesh, in the user's coordinates."""
    if path.suffix in (".vtu", ".vtk"):
        grid = meshio.read(path)
        return by_id(grid.points, grid.cells_dict["triangle"], grid.cell_data["id"][0])
    if path.suffix == ".ply":
        mesh = trimesh.load_mesh(path, process=False)
        return by_id(mesh.vertices, mesh.faces, mesh.metadata["_ply_raw"]["face"]["data"]["id"])
    if path.suffix == ".dxf":
        ids = {entity: entity.get_xdata("KEYBLOCK")[0].value for entity in ezdxf.readfile(path).modelspace()}
        return {int(id.removeprefix("id=")): polyface_mesh(entity) for entity, id in ids.items()}
    scene = trimesh.load_scene(path, split_objects=True, group_material=False)
    place = np.eye(4)
    if path.suffix == ".stl":
        place[:3, 3] = json.loads(path.with_suffix(".stl.json").read_text())["offset"]
    elif path.suffix != ".obj":
        place = trimesh.transformations.rotation_matrix(np.pi / 2, [1, 0, 0])
        place[:3, 3] = gltf_document(path)["asset"]["extras"]["offset"]
    placed = (scene.graph[node] for node in scene.graph.nodes_geometry)
    return {int(name[6:]): scene.geometry[name].copy().apply_transform(place @ own) for own, name in placed}


def some_blocks():
    return np.argsort(-slope().table["volume"])[:30]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_blocks_come_back_closed_in_place_and_of_their_volume(suffix, tmp_path):
    path, result = tmp_path / f"blocks.{suffix}", slope()
    result.export(path, some_blocks())
    meshes = read_blocks(path)
    assert sorted(meshes) == sorted(some_blocks())
    for id, mesh in meshes.items():
        assert is_closed(mesh)
        assert volume_of(mesh) == pytest.approx(result[id].volume, rel=2e-6 if suffix.startswith("gl") else 1e-8)
        assert mesh.apply_translation(-MAP).center_mass + MAP == pytest.approx(result[id].centroid, abs=1e-5, rel=0)


@pytest.mark.parametrize("suffix", ["vtu", "vtk"])
def test_vtk_holds_the_results(suffix, tmp_path):
    slope().export(tmp_path / f"blocks.{suffix}", some_blocks())
    data = {name: values[0] for name, values in meshio.read(tmp_path / f"blocks.{suffix}").cell_data.items()}
    rows = slope().table[data["id"]]
    for name in ("factor_of_safety", "failure_iteration", "volume", "group"):
        np.testing.assert_array_equal(data[name], rows[name])
    assert np.array(["fixed", "locked", "stable", "failed"])[data["status"]].tolist() == rows["status"].tolist()


def test_the_other_formats_hold_the_results(tmp_path):
    block = max(slope(), key=lambda block: block.volume * (block.status == "failed"))
    for suffix in ("glb", "stl", "dxf", "obj", "ply"):
        slope().export(tmp_path / f"one.{suffix}", [block.id])
    factor = block.factor_of_safety
    assert gltf_document(tmp_path / "one.glb")["nodes"][0]["extras"]["factor_of_safety"] == factor
    assert json.loads((tmp_path / "one.stl.json").read_text())["solids"][f"block_{block.id}"]["status"] == "failed"
    assert f" factor_of_safety={factor!r} " in (tmp_path / "one.obj").read_text()
    faces = trimesh.load_mesh(tmp_path / "one.ply").metadata["_ply_raw"]["face"]["data"]
    assert set(faces["factor_of_safety"]) == {factor}
    drawing = ezdxf.readfile(tmp_path / "one.dxf")
    assert not drawing.audit().has_errors
    assert [entity.dxf.layer for entity in drawing.modelspace()] == ["FAILED"]


def test_a_large_mesh_is_shared_among_polyfaces(tmp_path, monkeypatch):
    monkeypatch.setattr(dxf_writer, "_MOST", 60)
    slope().export(tmp_path / "rock.dxf", "rock")
    slope().export(tmp_path / "rock.ply", "rock")
    parts = [polyface_mesh(entity) for entity in ezdxf.readfile(tmp_path / "rock.dxf").modelspace()]
    assert max(len(part.vertices) for part in parts) <= 60
    assert sum(len(part.faces) for part in parts) == len(trimesh.load_mesh(tmp_path / "rock.ply").faces)


def test_the_rock_after_failure_has_lost_the_failed_volume(tmp_path):
    result = slope()
    result.export(tmp_path / "rock.obj", "rock", offset=MAP)
    result.export(tmp_path / "terrain.obj", "terrain", offset=MAP)
    rock, terrain = (trimesh.load_mesh(tmp_path / f"{name}.obj") for name in ("rock", "terrain"))
    assert is_closed(rock)
    assert rock.volume == pytest.approx(result.summary["volume"] - result.failed_volume, rel=1e-9)
    # The sheet alone gives the volume above the base, by the divergence theorem, and covers the plan once.
    plan = terrain.area_faces * terrain.face_normals[:, 2]
    assert plan.sum() == pytest.approx(20 * 16)
    assert plan @ (terrain.triangles_center[:, 2] + 4) == pytest.approx(rock.volume)
    assert terrain.bounds[0, 2] > -1


@pytest.mark.parametrize("what", ["loose", "failed"])
def test_words_choose_blocks(what, tmp_path):
    tunnel().export(tmp_path / "wedges.vtu", what)
    wanted = {"loose": ("failed", "stable", "locked"), "failed": ("failed",)}[what]
    assert list(read_blocks(tmp_path / "wedges.vtu")) == [block.id for block in tunnel() if block.status in wanted]


@pytest.mark.parametrize("suffix", [*SUFFIXES, "graphml"])
def test_nothing_to_export_still_gives_a_file(suffix, tmp_path):
    with pytest.warns(UserWarning, match="holds no blocks"):
        tunnel().export(tmp_path / f"none.{suffix}", [])
    assert (tmp_path / f"none.{suffix}").stat().st_size


def test_graphml_is_the_graph(tmp_path):
    result = slope()
    result.export(tmp_path / "blocks.graphml")
    graph = networkx.read_graphml(tmp_path / "blocks.graphml", node_type=int)
    assert set(map(frozenset, graph.edges)) == set(map(frozenset, result.graph.edges))
    assert [graph.nodes[block.id].get("factor_of_safety") for block in result] == [b.factor_of_safety for b in result]
    for first, second, edge in graph.edges(data=True):
        assert list(map(int, edge["joints"].split())) == result.graph.edges[first, second]["joints"]


def test_tables_become_data_frames():
    frame = slope().table.to_pandas()
    assert frame.loc[frame.status == "failed", "volume"].sum() == pytest.approx(slope().failed_volume)
    assert frame.failure_iteration.max() == slope().summary["iterations"]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("a.step", {}, "end its name in .vtu"),
        ("a.obj", {"what": "faild"}, "cannot export 'faild'"),
        ("a.obj", {"what": [99]}, "ids from 0 to 6"),
        ("a.obj", {"what": [-1]}, "ids from 0 to 6"),
        ("a.obj", {"what": [True, False]}, "mask of 7"),
        ("a.obj", {"offset": [1, np.nan, 3]}, "three numbers"),
        ("taken/a.obj", {}, "cannot write there"),
    ],
)
def test_bad_requests_are_refused(name, keys, message, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(keyblock.InputError, match=message):
        tunnel().export(tmp_path / name, **keys)
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_no_rock_is_left(tmp_path):
    with pytest.raises(keyblock.InputError, match="no surface of the rock is left"):
        keyblock.analyze(in_box([])).export(tmp_path / "terrain.obj", "terrain")
