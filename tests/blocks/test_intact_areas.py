"""The extended cut, and the intact rock on its contacts, against shapely and closed forms."""

import numpy as np
import pytest
import shapely

import keyblock
from keyblock.blocks.bridges import pieces as piece_module
from keyblock.blocks.bridges.extended_cut import extended_cut
from keyblock.blocks.bridges.pieces import join_pieces
from keyblock.blocks.bridges.sections import bridge_sections
from keyblock.blocks.cutter.patches import in_plane_axes
from keyblock.geometry.circles import outside_circles
from keyblock.geometry.polygons import ConvexPolygons, areas
from keyblock.joints.sources import joints_of

GROUND = {"rock": [keyblock.Rock(unit_weight=27)], "properties": {"j": keyblock.MohrCoulomb(friction_angle=30)}}


def flat(corners):
    corners = np.column_stack([corners, np.zeros(len(corners))]).astype(float)
    return ConvexPolygons(corners, np.array([0, len(corners)]), np.array([[0.0, 0, 1]]), np.zeros(1, np.int64))


def in_box(length=0.25, **joints):
    volume = keyblock.Volume(box=[(0, 0, 0), (10, 10, 10)], boundary="free")
    return keyblock.Model(volume=volume, analysis=keyblock.Analysis(bridge_length=length), **GROUND | joints)


def cut_of(model):
    return extended_cut(model, keyblock.cut(model), None)


def intact_area(model):
    return areas(cut_of(model).pieces.bridges).sum()


def test_a_polygon_less_a_circle_has_the_area_and_centroid_that_shapely_gives():
    random = np.random.default_rng(1)
    for _ in range(150):
        hull = shapely.MultiPoint(random.normal(size=(random.integers(3, 9), 2)) * random.uniform(0.1, 2)).convex_hull
        center, radius = random.normal(size=2), random.uniform(0.05, 3)
        polygon = flat(shapely.get_coordinates(shapely.orient_polygons(hull))[:-1])
        left = outside_circles(polygon, np.array([[*center, 0]]), np.array([radius]), 1e-9)
        expected = hull.difference(shapely.Point(center).buffer(radius, quad_segs=4096))
        assert areas(left).sum() == pytest.approx(expected.area, rel=1e-4, abs=1e-6)
        if expected.area > 1e-6:
            assert bridge_sections(left).centroid[0, :2] == pytest.approx(expected.centroid.coords[0], abs=1e-3)


@pytest.mark.parametrize("depth", [1e-2, 1e-3, 1e-4])
def test_a_corner_that_barely_leaves_a_large_circle_keeps_its_digits(depth):
    corner = flat([(10 + depth, 0), (9 + depth, 1), (9 + depth, -1)])
    left = outside_circles(corner, np.zeros((1, 3)), np.array([10.0]), 1e-6)
    assert areas(left).sum() == pytest.approx(depth**2, rel=1e-3)


def test_second_moments_of_a_rectangle_and_of_a_plate_with_a_hole():
    plate = flat([(98, -1), (102, -1), (102, 1), (98, 1)])
    assert bridge_sections(plate).second_moment[0] == pytest.approx(np.diag([2 * 4**3 / 12, 4 * 2**3 / 12, 0]))
    holed = bridge_sections(outside_circles(plate, np.array([[100.0, 0, 0]]), np.array([0.5]), 1e-9))
    assert holed.area[0] == pytest.approx(8 - np.pi / 4)
    assert holed.second_moment[0, 1, 1] == pytest.approx(4 * 2**3 / 12 - np.pi * 0.5**4 / 4, rel=1e-6)


def random_joints(seed):
    random, count = np.random.default_rng(seed), 40
    table = keyblock.JointTable(
        dip=random.uniform(0, 90, count),
        dip_direction=random.uniform(0, 360, count),
        center=random.uniform(0, 10, (count, 3)),
        radius=random.uniform(3, 6, count),
        properties="j",
    )
    polygons = []
    for _ in range(8):  # star-shaped, and mostly concave
        angle, axes = np.arange(9) * 2 * np.pi / 9, np.linalg.qr(random.normal(size=(3, 3)))[0][:2]
        outline = np.column_stack([np.cos(angle), np.sin(angle)]) * random.uniform(3, 7, (9, 1))
        polygons.append(keyblock.JointPolygon(vertices=random.uniform(2, 8, 3) + outline @ axes, properties="j"))
    return in_box(0.4, joint_table=[table], joint_polygon=polygons)


@pytest.mark.parametrize("seed", range(2))
def test_each_contact_has_the_intact_area_that_shapely_gives(seed):
    model = random_joints(seed)
    pieces, joints = cut_of(model).pieces, joints_of(model)
    polygons, expected = pieces.polygons, np.zeros(len(pieces.contacts.area))
    shared = np.flatnonzero(polygons.outer >= 0)
    for joint in range(len(joints.radius)):
        axes, center = np.array(in_plane_axes(joints.normal[joint])).T, joints.center[joint]
        if joint in joints.shapes:
            true = shapely.Polygon((joints.shapes[joint].vertices - center) @ axes)
        else:
            true = shapely.Point(0, 0).buffer(joints.radius[joint], quad_segs=512)
        shapely.prepare(true)
        for row in shared[pieces.contacts.joint[polygons.label[shared]] == joint]:
            corners = polygons.vertices[polygons.start[row] : polygons.start[row + 1]] + pieces.origin
            face = shapely.MultiPoint((corners - center) @ axes).convex_hull
            if abs(polygons.normal[row] @ joints.normal[joint]) < 0.5:  # the riser of a step is all intact
                expected[polygons.label[row]] += polygons.area[row]
            elif not true.contains(face):
                expected[polygons.label[row]] += face.difference(true).area
                assert shapely.distance(true, shapely.points(shapely.get_coordinates(face))).max() < 0.4 + 1e-4
    found = np.bincount(pieces.bridges.source, areas(pieces.bridges), len(expected))
    assert np.count_nonzero(expected) > 100
    assert found == pytest.approx(expected, rel=1e-3, abs=2e-5)


@pytest.mark.parametrize("seed", range(2))
def test_pieces_join_up_into_the_blocks_of_the_true_cut(seed):
    model = random_joints(seed)
    blocks = keyblock.cut(model)
    cut = extended_cut(model, blocks, None)
    joined = join_pieces(cut.pieces, cut.block, blocks)
    assert len(cut.pieces) > len(blocks) == len(joined) > 50
    assert joined.volume == pytest.approx(blocks.volume, rel=1e-6)
    assert joined.bridges.size == 0
    assert np.sort(joined.contacts.area) == pytest.approx(np.sort(blocks.contacts.area), abs=1e-6)
    inside = piece_module._points_inside(cut.pieces, np.arange(len(cut.pieces)))
    assert (piece_module.blocks_at(blocks, inside) == cut.block).all()


def level(outline, z=5.0, name="j"):
    return keyblock.JointPolygon(vertices=[(x, y, z) for x, y in outline], properties=name)


def test_joints_in_one_plane_cover_each_other_s_extensions():
    discs = [keyblock.Joint(dip=0, dip_direction=0, center=(x, 5, 5), radius=5.5, properties="j") for x in (2.5, 7.5)]
    corner = [(-1, -1), (5.2, -1), (5.2, 3), (-1, 3)]
    true = shapely.union_all([shapely.Point(x, 5).buffer(5.5, quad_segs=2048) for x in (2.5, 7.5)])
    expected = shapely.box(0, 0, 10, 10).difference(true).difference(shapely.Polygon(corner)).area
    assert intact_area(in_box(joint=discs, joint_polygon=[level(corner)])) == pytest.approx(expected, rel=1e-3)


def test_the_extension_of_a_weak_joint_does_not_take_the_area_of_a_strong_one():
    properties = {name: keyblock.MohrCoulomb(friction_angle=angle) for name, angle in (("j", 20), ("strong", 40))}
    halves = [
        level([(-1, -1), (4.9, -1), (4.9, 11), (-1, 11)]),
        level([(5, -1), (11, -1), (11, 11), (5, 11)], 5, "strong"),
    ]
    contacts = cut_of(in_box(joint_polygon=halves, properties=properties)).pieces.contacts
    assert contacts.area[contacts.joint == 1].sum() == pytest.approx(50, rel=1e-5)


def test_an_extension_that_closes_around_a_bay_leaves_the_bay_uncut():
    ring = [
        (-1, -1),
        (4.9, -1),
        (4.9, 3),
        (3, 3),
        (3, 7),
        (7, 7),
        (7, 3),
        (5.1, 3),
        (5.1, -1),
        (11, -1),
        (11, 11),
        (-1, 11),
    ]
    assert len(cut_of(in_box(joint_polygon=[level(ring)])).pieces) == 1
    assert intact_area(in_box(2.1, joint_polygon=[level(ring)])) == pytest.approx(16 + 0.2 * 3, rel=1e-5)


@pytest.mark.parametrize("amplitude", [0, 0.6])
def test_a_surface_goes_on_in_the_planes_of_its_outer_facets(amplitude):
    x, y = np.meshgrid(np.linspace(0.1, 9.9, 9), np.linspace(0.1, 9.9, 5), indexing="ij")
    vertices = np.column_stack([x.ravel(), y.ravel(), 5 + amplitude * np.sin(x.ravel())])
    a = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    faces = np.column_stack([a, a + 5, a + 6, a, a + 6, a + 1]).reshape(-1, 3)
    surface = keyblock.JointSurface(mesh=keyblock.Mesh(vertices=vertices, faces=faces), properties="j")
    rise = np.diff(vertices[::5, 2]) / np.diff(x[:, 0])
    profile, ends = np.hypot(1, rise) @ np.diff(x[:, 0]), 0.1 * np.hypot(1, rise[[0, -1]]).sum()
    assert intact_area(in_box(joint_surface=[surface])) == pytest.approx(
        10 * (profile + ends) - 9.8 * profile, rel=1e-4
    )
    assert len(cut_of(in_box(0.09, joint_surface=[surface])).pieces) == 1


def test_extensions_that_would_dice_the_rock_are_refused_and_a_run_says_that_bridges_are_unchecked():
    random, count = np.random.default_rng(0), 2500
    angles = {"dip": random.uniform(0, 90, count), "dip_direction": random.uniform(0, 360, count)}
    tiny = keyblock.JointTable(
        **angles, center=random.uniform(0, 10, (count, 3)), radius=[0.02] * count, properties="j"
    )
    model = in_box(2.0, joint_table=[tiny])
    with pytest.raises(keyblock.InputError, match=r"2,500 small joints .* bridge_length of about 0\.002"):
        cut_of(model)
    assert "bridge_unchecked" in [notice.code for notice in keyblock.analyze(model).notices]
