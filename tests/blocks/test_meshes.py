"""Block.mesh: closed, wound one way, of the reported volume, and with no more triangles than the shape needs."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from awkward import awkward_model
from scenes import MAP, cube_of_joints, in_box, is_closed, joint, slope_model, tunnel, volume_of

import keyblock
from keyblock.blocks.blocks import AIR
from keyblock.blocks.meshes import block_shells


def largest_mesh(model):
    return max(keyblock.analyze(model), key=lambda block: block.volume).mesh


def test_a_block_with_a_cavity_has_an_inner_shell():
    mesh = largest_mesh(in_box([], joint_polygon=cube_of_joints([4, 4, 4], [6, 6, 6])))
    assert is_closed(mesh)
    assert len(mesh.faces) == 24
    assert sorted(part.volume for part in mesh.split()) == pytest.approx([-8, 1000])


def test_a_notched_block_keeps_its_notch():
    mesh = largest_mesh(in_box([], joint_polygon=cube_of_joints([6, -1, 7], [11, 11, 11])))
    assert is_closed(mesh)
    assert (len(mesh.vertices), mesh.volume, mesh.area) == pytest.approx((12, 880, 576))


@pytest.mark.parametrize("second", [[5, 5, 3], [5, 5, 5]], ids=["along an edge", "at a corner"])
def test_a_block_that_touches_itself_is_still_watertight(second):
    cavities = cube_of_joints([3, 3, 3], [5, 5, 5]) + cube_of_joints(second, np.add(second, 2))
    mesh = largest_mesh(in_box([], joint_polygon=cavities))
    assert is_closed(mesh)
    assert mesh.volume == pytest.approx(984, rel=1e-12)


@pytest.mark.parametrize("seed", [1, 2])
def test_every_block_of_a_network_in_map_coordinates(seed):
    result = keyblock.analyze(slope_model(seed, count=45))
    assert len(result) > 100
    for shell in block_shells(result.blocks, np.arange(len(result)), np.zeros(3)):
        mesh = trimesh.Trimesh(shell.vertices, shell.faces, process=False)
        assert shell.sound and is_closed(mesh)
        assert volume_of(mesh) == pytest.approx(result[shell.id].volume, abs=2e-9 * mesh.area)
    largest = max(result, key=lambda block: block.volume)
    assert largest.mesh.apply_translation(-MAP).center_mass + MAP == pytest.approx(largest.centroid, abs=1e-6, rel=0)


@pytest.mark.parametrize("seed", [*range(20), 59, 148, 307])
def test_blocks_of_awkward_models(seed):
    blocks = keyblock.cut(awkward_model(seed).model)
    for shell in block_shells(blocks, np.arange(len(blocks))[:40], np.zeros(3)):
        assert shell.sound and is_closed(shell)


@pytest.mark.parametrize("seed", [257, 307, 595, 861])
def test_corners_that_weld_badly_at_the_first_grain(seed):
    blocks = keyblock.cut(awkward_model(seed).model)
    for shell in block_shells(blocks, np.arange(len(blocks)), None):
        assert shell.sound and is_closed(shell)


def test_tunnel_wedges():
    for wedge in list(tunnel())[:-1]:
        assert is_closed(wedge.mesh)
        assert wedge.mesh.volume == pytest.approx(wedge.volume, rel=1e-9)


def spoiled(move):
    """A halved cube in which one corner of one free polygon is moved."""
    volume = keyblock.Volume(box=[[0, 0, 0], [10, 10, 10]])
    model = in_box([joint(90, 90, [5, 5, 5])]).replace(volume=volume)
    result = keyblock.analyze(model)
    polygons = result.blocks.polygons
    row = np.flatnonzero(polygons.outer == AIR)[0]
    vertices = polygons.vertices.copy()
    vertices[polygons.start[row]] += move * result.blocks.tolerance
    blocks = replace(result.blocks, polygons=polygons._replace(vertices=vertices))
    return keyblock.analyze(model, blocks)[polygons.inner[row]]


def test_a_crack_within_the_tolerance_is_closed():
    mesh = spoiled(0.3).mesh
    assert is_closed(mesh)
    assert mesh.volume == pytest.approx(500, rel=1e-7)


def test_a_real_hole_is_reported():
    with pytest.warns(UserWarning, match="NOT WATERTIGHT.*block"):
        assert not is_closed(spoiled(1e5).mesh)
