"""Convex cells of blocks, and the files that hold them."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trimesh
from awkward import awkward_model
from cell_checks import examine_cells, faults_of_cells
from scenes import MAP, MARKUP, cube_of_joints, in_box, is_closed, joint, loaded, slope, tunnel, volume_of

import keyblock
from keyblock.blocks import cells
from keyblock.commands.cli import main


def largest(model):
    return max(keyblock.analyze(model), key=lambda block: block.volume)


def faults(block, meshes, tolerance=1e-8):
    pieces = [(mesh.vertices, mesh.faces) for mesh in meshes]
    return faults_of_cells(pieces, block.volume, np.array(block.centroid), block.mesh.area, tolerance)


def test_a_convex_block_is_one_cell_despite_a_joint_that_ends_in_it():
    (cell,) = largest(in_box([joint(40, 70, [5, 5, 5], radius=3)])).cells
    assert (len(cell.vertices), len(cell.faces)) == (8, 12)
    assert cell.volume == pytest.approx(1000, rel=1e-12)


@pytest.mark.parametrize(
    ("low", "high", "count", "volume"),
    [([6, -1, 6], [11, 11, 11], 2, 840), ([6, 6, 6], [11, 11, 11], 3, 936), ([4, 4, 4], [6, 6, 6], 6, 992)],
    ids=["step", "notch", "cavity"],
)
def test_a_box_less_a_box_has_the_fewest_cells(low, high, count, volume):
    block = largest(in_box([], joint_polygon=cube_of_joints(low, high)))
    volumes = [cell.volume for cell in block.cells]
    assert len(volumes) == count and sum(volumes) == pytest.approx(volume, rel=1e-12)
    assert (np.diff(volumes) < 1e-9).all()
    assert faults(block, block.cells) == []


def test_cells_lie_in_their_blocks_in_map_coordinates():
    """manifold3d finds nothing of a cell outside the block's mesh."""
    several = 0
    for block in list(slope())[::5]:
        pieces, mesh = block.cells, block.mesh.apply_translation(-MAP)
        assert faults(block, pieces) == []
        assert all(is_closed(cell) and cell.is_convex for cell in pieces)
        if len(pieces) > 1 and block.status != "fixed":
            several += 1
            inside = [trimesh.boolean.intersection([cell.apply_translation(-MAP), mesh]).volume for cell in pieces]
            assert sum(inside) == pytest.approx(block.volume, abs=1e-5 * mesh.area)  # it works in single precision
    assert several > 3


def test_wedges():
    wedges = [block for block in tunnel() if block.status != "fixed"]
    assert [faults(block, block.cells) for block in wedges] == [[]] * len(wedges)
    assert max(len(block.cells) for block in wedges) > 1  # one wraps around a corner of the tunnel


@pytest.mark.parametrize("name", ["holds", "breaks"])
def test_blocks_that_bridges_join_or_split(name):
    result = keyblock.analyze(keyblock.load(Path(__file__).parents[1] / "cases/bridges" / f"overhang-{name}.toml"))
    assert (result.failed_volume > 0) == (name == "breaks")
    assert [faults(block, block.cells) for block in result] == [[]] * len(result)


@pytest.mark.parametrize("seeds", [[923], range(30)], ids=["once wrong", "first"])
def test_cells_of_awkward_models(seeds):
    for case in map(awkward_model, seeds):
        blocks = keyblock.cut(case.model)
        assert examine_cells(blocks, np.flatnonzero(~blocks.fixed))[0] == [], case.name


def test_the_checks_find_each_fault():
    def found(*meshes):
        return faults_of_cells([(mesh.vertices, mesh.faces) for mesh in meshes], 2, np.zeros(3), 10, 1e-7)

    left, right = (trimesh.creation.box().apply_translation([x, 0, 0]) for x in (-0.5, 0.5))
    assert found(left, right) == []
    assert "the cells' volume is off by -5.0e-01" in found(left)
    assert "cells overlap" in found(left, right.copy().apply_translation([-1e-4, 0, 0]))
    assert "a cell is not closed" in found(left, trimesh.Trimesh(right.vertices, right.faces[1:]))
    right.vertices[0] += 0.4
    assert "a cell is not convex" in found(left, right)


def test_cells_that_miss_the_volume_are_reported(tmp_path):
    model = in_box([joint(40, 70, [5, 5, 5])])
    blocks = keyblock.cut(model)
    result = keyblock.analyze(model, replace(blocks, volume=blocks.volume * [1, 1.001]))
    with pytest.warns(UserWarning, match="NOT OF THE REPORTED VOLUME: the cells of block 1$"):
        assert len(result[1].cells) == 1
    with pytest.warns(UserWarning, match="the cells of block 1$"):
        result.export(tmp_path / "cells.json")


def meshed(vertices, faces):
    fans = [(face[0], face[k], face[k + 1]) for face in faces for k in range(1, len(face) - 1)]
    return trimesh.Trimesh(vertices, fans, process=False)


def test_json_holds_cells_and_contacts(tmp_path):
    result = loaded()
    result.export(tmp_path / "cells.json", "removable", offset=MAP)
    record = json.loads((tmp_path / "cells.json").read_text())
    ids = [block["id"] for block in record["blocks"]]
    assert ids == [block.id for block in result if block.status in ("failed", "stable")]
    for block in record["blocks"][::4]:
        pieces = [meshed(np.add(cell["vertices"], record["offset"]), cell["faces"]) for cell in block["cells"]]
        assert faults(result[block["id"]], pieces, 1e-7) == []
    faces = result.faces[np.isin(result.faces["block"], ids)]
    touching = {
        (*sorted(row), joint) for *row, joint in zip(faces["block"], faces["neighbour"], faces["joint"], strict=True)
    }
    assert {(*sorted(contact["blocks"]), contact["joint"]) for contact in record["contacts"]} == touching
    assert {contact["properties"] for contact in record["contacts"]} <= {"joint", MARKUP}
    for contact in record["contacts"]:
        corners = [np.subtract(polygon, polygon[0]) for polygon in contact["polygons"]]
        vector = sum(np.cross(polygon, np.roll(polygon, -1, axis=0)).sum(axis=0) / 2 for polygon in corners)
        assert vector == pytest.approx(np.multiply(contact["normal"], contact["area"]), abs=1e-7)


def read_3dec(path):
    """The faces of each polyhedron, as (corners, joint-set), by group; and the other commands."""
    groups, others = {}, []
    for command in re.sub(r";.*\n", "", path.read_text()).replace("...\n", "").splitlines():
        if made := re.fullmatch(
            r"block create group '(\w+)' polyhedron(( +face( \(\S+\)){3,}( joint-set \d+)?){4,})", command
        ):
            faces = [face.partition("joint-set") for face in made[2].split("face")[1:]]
            corners = [np.array([xyz.strip("()").split(",") for xyz in face[0].split()], float) for face in faces]
            groups.setdefault(made[1], []).append(
                list(zip(corners, (int(face[2] or 0) for face in faces), strict=True))
            )
        else:
            others.append(command)
    return groups, others


def test_3dec_gets_flat_clockwise_faces_on_their_joints(tmp_path):
    result = slope()
    result.export(tmp_path / "slope.3ddat", "all", offset=MAP)
    groups, others = read_3dec(tmp_path / "slope.3ddat")
    joined = {f"block join range group '{name}'" for name in groups if len(groups[name]) > 1}
    held = {f"block fix range group 'block_{block.id}'" for block in result if block.status == "fixed"}
    assert joined and held and sorted(others) == sorted(joined | held)
    for block in result:
        volume, joints = 0, set()
        for faces in groups[f"block_{block.id}"]:
            middle = np.vstack([corners for corners, _ in faces]).mean(axis=0)
            for corners, joint_set in faces:
                spokes = corners - corners[0]
                outward = np.cross(np.roll(spokes, -1, axis=0), spokes).sum(axis=0) / 2
                assert abs(spokes @ outward).max() < 1e-6 * np.linalg.norm(outward)
                volume += (corners[0] - middle) @ outward / 3
                joints.add(joint_set - 1)
        assert volume == pytest.approx(block.volume, rel=1e-6)
        assert joints - {-1} == set(block.faces["joint"].tolist())


@pytest.mark.parametrize("name", ["cells.json", "cells.3ddat", "cells.dat"])
def test_the_command_writes_the_same_from_a_saved_result(tmp_path, name):
    tunnel().save(tmp_path / "tunnel.keyblock")
    tunnel().export(tmp_path / f"direct-{name}")
    assert not main(["export", str(tmp_path / "tunnel.keyblock"), "--out", str(tmp_path / name)])
    assert (tmp_path / name).read_bytes() == (tmp_path / f"direct-{name}").read_bytes()
    loaded_again = keyblock.load_result(tmp_path / "tunnel.keyblock")
    assert sum(map(volume_of, loaded_again[0].cells)) == pytest.approx(tunnel()[0].volume)


def test_refusals_and_empty_choices(tmp_path, monkeypatch):
    with pytest.raises(keyblock.InputError, match="cannot export 'terrain'"):
        slope().export(tmp_path / "a.json", "terrain")
    monkeypatch.setattr(cells, "MOST_POLYGONS", 100)
    with pytest.raises(keyblock.InputError, match="polygons, and cells are made for at most 100"):
        slope().export(tmp_path / "a.3ddat", "all")
    assert not list(tmp_path.iterdir())
    with pytest.warns(UserWarning, match="holds no blocks"):
        slope().export(tmp_path / "a.json", [])
    assert json.loads((tmp_path / "a.json").read_text())["contacts"] == []
