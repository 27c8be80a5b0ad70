"""The cutter against closed forms, and the properties that must hold for any model."""

from itertools import combinations

import numpy as np
import pytest
import trimesh
from awkward import closure_errors, grid_sheet, sum_by_block, vectors_and_centroids
from scipy.optimize import linprog

import keyblock
from keyblock.blocks.blocks import AIR
from keyblock.blocks.cutter import numbering, partition, partition_tree, portals, size
from keyblock.core import limits
from keyblock.geometry.orientation import dip_and_direction
from keyblock.joints.sources import joints_of

CUBE = keyblock.Volume(box=[[0, 0, 0], [10, 10, 10]])
MAP = np.array([612345.0, 7654321.0, 1200.0])


def model_of(volume=CUBE, **tables):
    properties = {"joint": keyblock.MohrCoulomb(friction_angle=30), "clay": keyblock.MohrCoulomb(friction_angle=12)}
    return keyblock.Model(volume=volume, rock=[keyblock.Rock(unit_weight=27)], properties=properties, **tables)


def joint(dip, dip_direction, center, radius=None, properties="joint"):
    return keyblock.Joint(dip=dip, dip_direction=dip_direction, center=center, radius=radius, properties=properties)


def table(normals, centers, radii=None):
    dip, direction = dip_and_direction(normals)
    return keyblock.JointTable(dip=dip, dip_direction=direction, center=centers, radius=radii, properties="joint")


def volumes(volume=CUBE, **tables):
    return np.sort(keyblock.cut(model_of(volume, **tables)).volume)


def cube_of_discs(center, side):
    axes = np.concatenate([np.eye(3), -np.eye(3)])
    return table(axes, center + axes * side / 2, np.full(6, 0.75 * side))


def hilly_model(seed, count=150, shift=0.0, order=slice(None), points=40):
    random = np.random.default_rng(seed)
    x, y = np.meshgrid(*[np.linspace(0, 40, points)] * 2, indexing="ij")
    vertices, faces = grid_sheet(x, y, 12 + 0.3 * y + 7 * np.sin(x / 3) * np.cos(y / 4))
    normals, centers = random.normal(size=(count, 3)), random.uniform([0, 0, 8], [40, 40, 22], (count, 3))
    joints = table(normals[order], centers[order] + shift, random.uniform(4, 12, count)[order])
    terrain = keyblock.Mesh(vertices=vertices + shift, faces=faces)
    return model_of(keyblock.Volume(terrain=terrain, base=(shift + np.zeros(3))[2]), joint_table=[joints])


@pytest.mark.parametrize("seed", range(4))
def test_planes_in_a_box_give_a_block_for_each_plane_line_and_point(seed):
    random = np.random.default_rng(seed)
    model = model_of(joint_table=[table(random.normal(size=(12, 3)), random.uniform(0, 10, (12, 3)))])
    joints = joints_of(model)
    normals, offsets = joints.normal, (joints.normal * joints.center).sum(axis=1)
    pairs, triples = ([list(rows) for rows in combinations(range(12), count)] for count in (2, 3))
    lines = sum(linprog([0, 0, 0], A_eq=normals[rows], b_eq=offsets[rows], bounds=(0, 10)).success for rows in pairs)
    points = sum(abs(np.linalg.solve(normals[rows], offsets[rows]) - 5).max() < 5 for rows in triples)
    assert len(keyblock.cut(model)) == 1 + 12 + lines + points


@pytest.mark.parametrize("seed", range(3))
def test_blocks_fill_the_terrain_and_close(seed):
    model = hilly_model(seed)
    blocks = keyblock.cut(model)
    corners = model.volume.terrain.vertices[model.volume.terrain.faces]
    plan = abs(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2]) / 2
    assert (~blocks.fixed).sum() > 100
    assert blocks.volume.sum() == pytest.approx(plan @ corners[..., 2].mean(axis=1), rel=1e-12)
    assert closure_errors(blocks).max() < 1e-8


def test_each_block_closes_with_the_areas_and_normals_of_its_contacts():
    """A contact is stored once, so this holds only if its area is right as seen from both of its blocks."""
    blocks = keyblock.cut(hilly_model(5))
    polygons, contacts = blocks.polygons, blocks.contacts
    vectors = vectors_and_centroids(polygons)[0]
    total = sum_by_block(blocks, vectors * (polygons.outer < 0)[:, None], -1)
    np.add.at(total, contacts.first, contacts.normal * contacts.area[:, None])
    np.add.at(total, contacts.second, -contacts.normal * contacts.area[:, None])
    assert abs(total).max() < 1e-9


@pytest.mark.parametrize(
    "change", [{"order": np.random.default_rng(0).permutation(150)}, {"shift": MAP}], ids=["shuffled", "moved"]
)
def test_the_order_of_joints_and_the_origin_change_nothing(change):
    first, second = (keyblock.analyze(hilly_model(1, **options)).table for options in ({}, change))
    assert list(first["status"]) == list(second["status"])
    assert "failed" in first["status"]
    np.testing.assert_allclose(second["volume"], first["volume"], rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(second["factor_of_safety"], first["factor_of_safety"], rtol=1e-5)


def test_threads_change_not_a_bit():
    model = hilly_model(2, count=400, points=130)
    one, three = keyblock.cut(model, threads=1), keyblock.cut(model, threads=3)
    for a, b in zip(
        (one.volume, *one.polygons, *one.contacts), (three.volume, *three.polygons, *three.contacts), strict=True
    ):
        np.testing.assert_array_equal(a, b)


def test_the_adjacency_is_built_once_in_the_cut():
    assert "contacts_of" in vars(keyblock.cut(model_of(joint=[joint(0, 0, (5, 5, 4))])))


def test_small_batches_give_the_same_blocks(monkeypatch):
    model = hilly_model(3)
    whole = keyblock.cut(model)
    monkeypatch.setattr(partition_tree, "_BUDGET", 2000)
    monkeypatch.setattr(portals, "_NODES", 50)
    pieced = keyblock.cut(model)
    np.testing.assert_allclose(pieced.volume, whole.volume, rtol=1e-7, atol=1e-11)
    assert len(pieced.contacts.area) == len(whole.contacts.area)


def test_a_disc_cuts_nothing_beyond_its_rim():
    corner = np.sqrt(50)
    assert len(volumes(joint=[joint(0, 0, (5, 5, 4), corner - 1e-4)])) == 1
    assert volumes(joint=[joint(0, 0, (5, 5, 4), corner + 1e-4)]) == pytest.approx([400, 600])


def test_a_blind_joint_is_no_contact():
    blocks = keyblock.cut(model_of(joint=[joint(0, 0, (5, 5, 4)), joint(90, 30, (5, 5, 4), 2)]))
    assert list(blocks.contacts.joint) == [0]
    assert blocks.contacts.area == pytest.approx([100])


@pytest.mark.parametrize(("spare", "count"), [(1e-4, 2), (-1e-4, 1)])
def test_four_coplanar_discs_close_a_plane_only_if_they_leave_no_hole(spare, count):
    discs = [joint(0, 0, (x, y, 4), np.sqrt(18) + spare) for x in (2, 8) for y in (2, 8)]
    assert len(volumes(joint=discs)) == count


def test_duplicate_joints_count_once():
    blocks = keyblock.cut(model_of(joint=[joint(90, 20, (5, 5, 5), 9)] * 2 + [joint(90, 200, (5, 5, 5), 9)]))
    assert len(blocks) == 2
    assert blocks.contacts.area.sum() == pytest.approx(100 / np.cos(np.radians(20)))


@pytest.mark.parametrize("order", [1, -1])
def test_the_weaker_of_two_coplanar_joints_governs_where_it_lies(order):
    joints = [joint(0, 0, (5, 5, 4)), joint(0, 0, (5, 5, 4), 3, "clay")][::order]
    contacts = keyblock.cut(model_of(joint=joints)).contacts
    clay = contacts.joint == (order == 1)
    assert contacts.area.sum() == pytest.approx(100)
    assert contacts.area[clay].sum() == pytest.approx(9 * np.pi, rel=2e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_the_wetter_of_two_equal_joints_governs(order):
    dry = joint(0, 0, (5, 5, 4))
    contacts = keyblock.cut(model_of(joint=[dry, dry.replace(water_pressure=30)][::order])).contacts
    assert list(contacts.joint) == [order == 1]


def test_blocks_are_not_reused_once_the_other_coplanar_joint_is_the_weaker():
    model = model_of(joint=[joint(20, 0, (5, 5, 4)), joint(20, 0, (6, 5, 4), 3, "clay")])
    blocks = keyblock.cut(model)

    def with_clay(angle):
        return model.replace(properties=model.properties | {"clay": keyblock.MohrCoulomb(friction_angle=angle)})

    assert keyblock.analyze(with_clay(25), blocks).blocks is blocks
    with pytest.raises(keyblock.InputError, match="coplanar"):
        keyblock.analyze(with_clay(35), blocks)


def test_a_concave_polygon_leaves_a_bridge_until_its_notch_is_filled():
    def polygon(*corners):
        return keyblock.JointPolygon(vertices=[(x, y, 3) for x, y in corners], properties="joint")

    ell, notch = (
        polygon((0, 0), (10, 0), (10, 6), (6, 6), (6, 10), (0, 10)),
        polygon((6, 6), (6, 10), (10, 10), (10, 6)),
    )
    assert len(volumes(joint_polygon=[ell])) == 1
    assert volumes(joint_polygon=[ell, notch]) == pytest.approx([300, 700])
    assert volumes(joint_polygon=[ell], joint=[joint(0, 0, (8, 8, 3), 2.9)]) == pytest.approx([300, 700])


def test_folded_bedding_divides_the_volume_under_it():
    x, y = np.meshgrid(*[np.linspace(0, 10, 31)] * 2, indexing="ij")
    vertices, faces = grid_sheet(x, y, 4 + np.sin(x) * np.cos(y))
    bed = keyblock.JointSurface(mesh=keyblock.Mesh(vertices=vertices, faces=faces), properties="joint")
    below = 100 * vertices[faces, 2].mean()
    assert volumes(joint_surface=[bed]) == pytest.approx([below, 1000 - below], rel=1e-7)


def test_a_block_can_hold_another():
    blocks = keyblock.cut(model_of(joint_table=[cube_of_discs(np.array([5, 5, 5]), 2)]))
    assert list(blocks.volume) == pytest.approx([8, 992])
    assert list(blocks.fixed) == [False, True]


def test_a_gap_in_a_joint_joins_nothing_where_it_lies_in_the_air():
    x, y = np.meshgrid([0.0, 5, 10], [0.0, 5, 10], indexing="ij")
    vertices, faces = grid_sheet(x, y, np.where((x == 5) & (y == 5), 8.0, 2))
    hill = keyblock.Volume(terrain=keyblock.Mesh(vertices=vertices, faces=faces), base=0)
    # The hill is a pyramid on a hexagon of 75 m²; its top quarter reaches 1.77 m from the axis.
    assert volumes(hill, joint=[joint(0, 0, (5, 5, 6.5), 1.8)])[0] == pytest.approx(75 * 6 / 3 / 64)


@pytest.mark.parametrize("winding", [1, -1], ids=["up", "down"])
def test_an_overhang_comes_loose(winding):
    profile = np.array([[0, 2], [6, 2], [2, 6], [10, 6.0]])
    x, y = np.meshgrid([0.0, 5], profile[:, 0], indexing="ij")
    vertices, faces = grid_sheet(x, y, np.tile(profile[:, 1], (2, 1)))
    cliff = keyblock.Volume(terrain=keyblock.Mesh(vertices=vertices, faces=faces[:, ::winding]), base=0)
    assert volumes(cliff, joint=[joint(90, 0, (2.5, 4, 5), 2.8)]) == pytest.approx([10, 210])


def test_a_tunnel_through_a_closed_mesh_is_a_free_face():
    ring = trimesh.creation.annulus(r_min=2, r_max=10, height=6, sections=4)
    blocks = keyblock.cut(model_of(keyblock.Volume(mesh=ring), joint=[joint(90, 0, (0, 1, 0))]))
    polygons = blocks.polygons
    inward = (polygons.outer == AIR) & ((vectors_and_centroids(polygons)[1] * polygons.normal).sum(axis=1) < 0)
    assert sorted(blocks.volume) == pytest.approx([6 * 80, 6 * 112])
    assert polygons.area[inward].sum() == pytest.approx(4 * np.sqrt(8) * 6)


def test_a_face_in_the_top_of_the_box_keeps_its_name():
    top = keyblock.Face(name="upper", dip=0, dip_direction=0, point=(0, 0, 10))
    blocks = keyblock.cut(model_of(keyblock.Volume(box=CUBE.box, face=[top])))
    assert [blocks.face_names[label] for label in blocks.polygons.label[blocks.polygons.outer == AIR]] == ["upper"]


def test_faces_that_together_leave_no_rock_are_refused():
    faces = [
        keyblock.Face(name="north", dip=80, dip_direction=0, point=(0, 3, 0)),
        keyblock.Face(name="south", dip=80, dip_direction=180, point=(0, 7, 0)),
    ]
    with pytest.raises(keyblock.InputError, match="no rock"):
        keyblock.cut(model_of(keyblock.Volume(box=CUBE.box, face=faces), joint=[joint(10, 0, (5, 5, 5))]))


def wedge_with(**tables):
    faces = [
        keyblock.Face(name="slope", dip=70, dip_direction=180, point=(0, 0, 0)),
        keyblock.Face(name="upper", dip=0, dip_direction=0, point=(0, 0, 10)),
    ]
    joints = [joint(50, 140, (0, 0, 0)), joint(50, 220, (0, 0, 0)), *tables.pop("joint", [])]
    analysis = keyblock.Analysis(groups=False)
    volume = keyblock.Volume(box=[[-50, -50, -10], [50, 50, 20]], face=faces)
    return keyblock.analyze(model_of(volume, joint=joints, analysis=analysis, **tables))


@pytest.mark.parametrize("gap", [1e-9, 1e-6, 3e-6, 1e-5])
def test_a_sheet_between_twin_joints_still_carries_the_wedge(gap):
    plain, twinned = wedge_with().table, wedge_with(joint=[joint(50, 140, (0, 0, -gap))]).table
    (factor,), (twinned_factor,) = (rows["factor_of_safety"][rows["status"] != "fixed"] for rows in (plain, twinned))
    assert twinned_factor == pytest.approx(factor, rel=1e-6)


def test_thousands_of_persistent_planes_are_refused_before_cutting(monkeypatch):
    random = np.random.default_rng(0)
    monkeypatch.delattr(partition_tree, "split_cells")
    with pytest.raises(keyblock.InputError, match="Give the joints a radius"):
        keyblock.cut(model_of(joint_table=[table(random.normal(size=(5000, 3)), random.uniform(0, 10, (5000, 3)))]))


def test_thousands_of_parallel_beds_are_not():
    centers = np.linspace([5, 5, 0], [5, 5, 10], 3001)[1:-1]
    assert volumes(joint_table=[table(np.tile([0, 0, 1], (2999, 1)), centers)]) == pytest.approx(np.full(3000, 1 / 3))


def test_the_cell_limit_stops_a_cut_that_was_not_foreseen(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 2000)
    with pytest.raises(keyblock.InputError, match="limit of 2,000 cells"):
        keyblock.cut(hilly_model(0, count=3))


def test_a_cut_stops_before_it_fills_the_memory(monkeypatch):
    monkeypatch.setattr(size, "_machine_memory", lambda: 1e6)
    with pytest.raises(keyblock.InputError, match="GB of memory"):
        keyblock.cut(hilly_model(0))


def test_cells_taken_for_air_fail_the_volume_check(monkeypatch):
    join = partition_tree._join

    def mistaken(*batches):
        whole = join(*batches)
        rock = np.flatnonzero(
            (whole.child == partition_tree.LEAF) & (whole.winding == 1) & (whole.axis.repeat(2) == partition.OBLIQUE)
        )
        whole.winding[rock[:: len(rock) // 5]], whole.airy[:] = 0, True
        return whole

    monkeypatch.setattr(partition_tree, "_join", mistaken)
    with pytest.raises(keyblock.GeometryError, match="but the model holds"):
        keyblock.cut(hilly_model(0))


def test_a_face_of_the_wrong_area_fails_the_closure_check(monkeypatch):
    measure = numbering.measure_blocks

    def shrunk(batches, *rest):
        batches[0].sizes[0, 3] /= 2  # each block's apex is on its first piece, so no volume changes
        return measure(batches, *rest)

    monkeypatch.setattr(numbering, "measure_blocks", shrunk)
    with pytest.raises(keyblock.GeometryError, match="is open by"):
        keyblock.cut(model_of(joint=[joint(0, 0, (5, 5, 5))]))
