"""Repair, benches, regions, and the joints that miss a volume."""

import numpy as np
import pytest
import trimesh
from site_files import model_of, ramp, volume_above, warnings_of

import keyblock
from keyblock import Mesh, Volume
from keyblock.geometry.orientation import line_direction
from keyblock.joints.sources import joints_of
from keyblock.joints.stray_joints import misses
from keyblock.mesh.topology import first_twins
from keyblock.model.volume import solid_of


def terrain(vertices, faces, **keys):
    return Volume(terrain=Mesh(vertices=vertices, faces=faces), base=0, **keys)


def notes(volume):
    return "\n".join(warnings_of(model_of(volume)))


def cut_volume(volume):
    return keyblock.analyze(model_of(volume)).summary["volume"]


def cube(size, at=(0, 0, 0)):
    return trimesh.creation.box([size] * 3).apply_translation(at)


def spoiled(vertices, faces, random):
    """The same surface as loose triangles: shuffled, some flipped, some twice, a few collapsed, slightly apart."""
    faces = np.vstack([faces, faces[:3], faces[3:5, [0, 0, 1]]])
    corners = vertices[random.permuted(random.permutation(faces), axis=1)].reshape(-1, 3)
    return corners + random.uniform(-1e-8, 1e-8, corners.shape), np.arange(len(corners)).reshape(-1, 3)


@pytest.mark.parametrize("seed", range(5))
def test_a_spoiled_sheet_is_restored(seed):
    vertices, faces = ramp(12)
    volume = terrain(*spoiled(vertices, np.delete(faces, 150, axis=0), np.random.default_rng(seed)))
    sheet = solid_of(volume).sheet
    assert (len(sheet.vertices), len(sheet.faces)) == (len(vertices), len(faces))
    assert volume_above(sheet) == pytest.approx(448)
    for repair in ("duplicate vertices", "2 degenerate", "3 repeated", "flipped triangles", "filled 1 hole"):
        assert repair in notes(volume)


@pytest.mark.parametrize("seed", range(5))
def test_a_spoiled_solid_with_a_cavity_and_an_island_is_restored(seed):
    shells = trimesh.util.concatenate([cube(10), cube(6), cube(2), cube(1, (20, 0, 0))])
    vertices, faces = spoiled(shells.vertices, shells.faces, np.random.default_rng(seed))
    closed = solid_of(Volume(mesh=Mesh(vertices=vertices, faces=faces))).closed
    assert volume_above(closed) == pytest.approx(1000 - 216 + 8 + 1)
    assert trimesh.Trimesh(closed.vertices, closed.faces, process=False).is_watertight


def test_a_clean_mesh_is_left_alone_and_repaired_once():
    vertices, faces = ramp()
    volume = terrain(vertices, faces[:, ::-1])
    assert solid_of(volume).sheet == Mesh(vertices=vertices, faces=faces)
    assert solid_of(model_of(volume.replace(base=-5)).replace().volume).sheet is solid_of(volume).sheet


def test_a_large_hole_stays_a_shaft_unless_it_is_to_be_filled():
    vertices, faces = ramp()
    holed = np.delete(faces, [10, 11, 12, 13, 18, 19], axis=0)  # an L of three cells
    assert "left 1 hole open" in notes(terrain(vertices, holed))
    assert "shaft" in notes(terrain(vertices, holed))
    assert cut_volume(terrain(vertices, holed)) == pytest.approx(448 - 4 * (6.5 + 7.5 + 6.5))
    assert cut_volume(terrain(vertices, holed, fill_holes=7)) == pytest.approx(448)


def test_holes_that_touch_at_a_corner_are_both_filled():
    vertices, faces = ramp()
    volume = terrain(vertices, np.delete(faces, [10, 11, 20, 21], axis=0), fill_holes=4)
    assert "filled 2 holes" in notes(volume)
    assert volume_above(solid_of(volume).sheet) == pytest.approx(448)


@pytest.mark.parametrize("cells", [(2, 4), (3, 7), (1, 5)])
def test_tiles_with_different_vertices_leave_no_wall_between_them(cells):
    (south, south_faces), (north, north_faces) = map(ramp, cells)
    faces = np.vstack([south_faces, north_faces[:, ::-1] + len(south)])
    volume = terrain(np.vstack([south, north + np.array([0, 8, 0])]), faces)
    assert "stitched" in notes(volume)
    # A wall would be boundary, and would hold the cap that lies across the seam.
    sides = [(0, 0, (4, 8, 6)), (90, 90, (3, 8, 6)), (90, 90, (5, 8, 6)), (90, 0, (4, 7, 6)), (90, 0, (4, 9, 6))]
    joints = [keyblock.Joint(dip=dip, dip_direction=way, center=at, properties="rough") for dip, way, at in sides]
    table = keyblock.analyze(model_of(volume, joint=joints)).table
    assert sorted(table["volume"][table["status"] != "fixed"]) == pytest.approx([0.5, 4])


def test_pieces_that_are_apart_are_named():
    vertices, faces = ramp()
    both = np.vstack([vertices, vertices + np.array([0, 8.01, 0])]), np.vstack([faces, faces[:, ::-1] + 25])
    assert "the sheet is in 2 pieces" in notes(terrain(*both))
    assert volume_above(solid_of(terrain(*both)).sheet) == pytest.approx(896)
    assert "pieces" not in notes(terrain(*both, weld=0.02))


def test_a_fin_is_removed_but_a_branch_is_located():
    vertices, faces = ramp()
    vertices = np.vstack([vertices, [[4, 4, 12], [6, 4, 12]]])
    assert "removed 1 stray triangle" in notes(terrain(vertices, np.vstack([faces, [12, 13, 25]])))
    with pytest.raises(keyblock.InputError, match=r"3 triangles meet at one edge near \(5, 4, 7.5\)"):
        terrain(vertices, np.vstack([faces, [12, 13, 25], [13, 26, 25]]))


def test_a_twisted_surface_is_refused():
    corners = np.random.default_rng(0).uniform(1, 9, (5, 3))
    with pytest.raises(keyblock.InputError, match="twisted"):
        terrain(corners, (np.arange(5)[:, None] + np.arange(3)) % 5)


def test_a_solid_loses_a_small_hole_but_not_a_large_one():
    ball = trimesh.creation.icosphere(5)
    closed = solid_of(Volume(mesh=Mesh(vertices=ball.vertices, faces=ball.faces[1:]))).closed
    assert volume_above(closed) == pytest.approx(ball.volume)
    with pytest.raises(keyblock.InputError, match="not closed: it has 1 opening"):
        Volume(mesh=Mesh(vertices=cube(2).vertices, faces=cube(2).faces[1:]))
    with pytest.raises(keyblock.InputError, match="give it as mesh"):
        Volume(terrain=cube(2), base=-5)


@pytest.mark.parametrize(("offset", "expected"), [((2, 0, 0), 16), ((2, 2, 0), 16), ((2, 2, 2), 16), ((1, 1, 1), 15)])
def test_solids_that_touch_or_cross(offset, expected):
    volume = Volume(mesh=trimesh.util.concatenate(cube(2), cube(2, offset)))
    assert cut_volume(volume) == pytest.approx(expected)
    assert ("cross each other" in notes(volume)) == (expected == 15)


def test_equal_rows_are_found():
    rows = np.random.default_rng(0).integers(-3, 4, (2000, 3)) * np.random.default_rng(1).choice([-1.0, 1.0], (2000, 3))
    _, first, inverse = np.unique(rows + 0.0, axis=0, return_index=True, return_inverse=True)
    assert np.array_equal(first_twins(rows), first[inverse.ravel()])


@pytest.mark.parametrize(("angle", "berm", "direction"), [(45, 4, 180), (90, 4, 37), (60, 0, 90)])
def test_benches(angle, berm, direction):
    figures = {"height": 10, "face_angle": angle, "berm_width": berm, "count": 2, "dip_direction": direction}
    volume = Volume(benches={**figures, "toe": (100, 200, 50), "length": 30}, base=45)
    run = 10 / np.tan(np.radians(angle))
    section = 5 * (10 + 2 * run + berm + 20) + run * 5 + berm * 10 + run * 15 + 20 * 20
    assert cut_volume(volume) == pytest.approx(30 * section)
    sheet = solid_of(volume).sheet
    outward = (sheet.vertices - (100, 200, 50)) @ line_direction(direction, 0)
    assert outward[sheet.vertices[:, 2] == 70].max() == pytest.approx(-2 * run - berm)


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ({"box": [[2, 1, -9], [4, 20, 99]]}, 2 * 7 * 6.5),
        ({"box": [[2, 1, 1], [4, 3, 4]]}, 12),
        ({"polygon": [[1, 1], [1, 7], [7, 1]]}, 18 * 6.5),
        ({"polygon": [[1, 1], [7, 1], [1, 7], [1, 1]]}, 18 * 6.5),
    ],
)
def test_a_region_is_cut_out_along_boundary(region, expected):
    sides = [keyblock.Joint(dip=0, dip_direction=0, center=(0, 0, 3), properties="rough")]
    result = keyblock.analyze(model_of(terrain(*ramp(), region=region), joint=sides))
    assert result.summary["volume"] == pytest.approx(expected)
    assert list(result.table["status"]) == ["fixed", "fixed"]


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"box": [[20, 0, 0], [30, 9, 9]]}, "misses the volume"),
        ({"polygon": [[0, 0], [8, 0], [2, 2], [0, 8]]}, "convex"),
    ],
)
def test_bad_regions(region, message):
    with pytest.raises(keyblock.InputError, match=message):
        terrain(*ramp(), region=region)


def test_misses_agree_with_points_on_the_discs():
    random, count = np.random.default_rng(3), 400
    joints = keyblock.JointTable(
        dip=random.uniform(0, 90, count),
        dip_direction=random.uniform(0, 360, count),
        center=random.uniform(-3, 12, (count, 3)),
        radius=random.uniform(0.5, 3, count),
        properties="rough",
    )
    model = model_of(terrain(*ramp()), joint_table=[joints])
    spread, turn = np.meshgrid(np.linspace(0, 1, 25), np.linspace(0, 2 * np.pi, 150))
    axes = np.stack([line_direction(joints.dip_direction + 90, 0), line_direction(joints.dip_direction, joints.dip)], 1)
    flat = np.stack([spread * np.cos(turn), spread * np.sin(turn)], -1).reshape(-1, 2)
    x, y, z = np.moveaxis(joints.center[:, None] + joints.radius[:, None, None] * (flat @ axes), 2, 0)
    touches = ((abs(x - 4) < 4) & (abs(y - 4) < 4) & (z > 0) & (z < 5 + x / 2)).any(axis=1)
    missing = misses(joints_of(model), solid_of(model.volume))
    assert not (missing & touches).any()
    assert missing.sum() > 0.95 * (~touches).sum() > 100
