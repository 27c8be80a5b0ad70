"""The cutter's short cuts against its plain way or an independent one: star-shaped cells, fans, and coplanar discs."""

import numpy as np
import pytest
from common import coplanar_discs, needle_cone
from scipy.spatial import Delaunay
from test_cutting import model_of, table

import keyblock
from keyblock.blocks.blocks import AIR
from keyblock.blocks.bridges.steps import find_risers
from keyblock.blocks.cutter import cut_solid
from keyblock.blocks.cutter.star_cells import STAR
from keyblock.geometry.winding_number import index_triangles, winding_numbers
from keyblock.joints.sources import joints_of


@pytest.fixture
def trees(monkeypatch):
    """The tree of each cut."""
    grown, find_faces = [], cut_solid.find_faces
    monkeypatch.setattr(cut_solid, "find_faces", lambda tree, *rest: grown.append(tree) or find_faces(tree, *rest))
    return grown


def scanned_ground(seed):
    """From smooth to jagged, with steep faces whose ridges touch the walls of cells."""
    random = np.random.default_rng(seed)
    plan = np.vstack([random.uniform(0, 20, (600, 2)), [[0, 0], [20, 0], [0, 20], [20, 20]]])
    height = 12 + random.choice([0.1, 1, 3]) * plan[:, 1] + 10 ** random.uniform(-3, 0.3) * random.normal(size=604)
    terrain = keyblock.Mesh(vertices=np.column_stack([plan, height]), faces=Delaunay(plan).simplices)
    centers = terrain.vertices[random.integers(600, size=60)] - random.choice([0, 1]) * random.random((60, 3))
    joints = table(random.normal(size=(60, 3)), centers, random.uniform(2, 9, 60))
    return model_of(keyblock.Volume(terrain=terrain, base=0), joint_table=[joints])


def measures(blocks):
    """Of the blocks that are far larger than the tolerance."""
    polygons, contacts, large = blocks.polygons, blocks.contacts, blocks.volume > 1e-9
    free = np.bincount(polygons.inner, polygons.area * (polygons.outer == AIR), len(blocks))
    held = sum(np.bincount(side, contacts.area, len(blocks)) for side in (contacts.first, contacts.second))
    return np.column_stack([blocks.volume, blocks.centroid, blocks.fixed, free, held])[large]


@pytest.mark.parametrize("seed", range(12))
def test_star_shaped_cells_give_the_blocks_that_splitting_by_the_terrain_gives(seed, trees, monkeypatch):
    model, envelope_of = scanned_ground(seed), cut_solid.envelope_of
    quick = keyblock.cut(model)
    monkeypatch.setattr(cut_solid, "envelope_of", lambda *given: envelope_of(*given)._replace(one_sheet=False))
    plain = keyblock.cut(model)
    assert [(tree.axis == STAR).sum() > 20 for tree in trees] == [True, False]
    assert measures(quick) == pytest.approx(measures(plain), rel=1e-8, abs=1e-7)


def test_a_fan_of_needles_makes_a_shallow_tree_and_keeps_its_volume(trees):
    count = 20_000
    base = count / 2 * 50**2 * np.sin(2 * np.pi / count)
    assert keyblock.cut(needle_cone(count)).volume.sum() == pytest.approx(base * (10 + 30 / 3), rel=1e-9)
    assert trees[0].depth < 80


def test_points_under_a_fan_of_needles_are_found():
    cone = needle_cone(5000).volume.terrain
    assert len(index_triangles(cone.vertices, cone.faces.astype(np.int32), 0).strips)
    points = np.random.default_rng(0).uniform([-55, -55, -5], [55, 55, 35], (20_000, 3))
    radius = np.hypot(points[:, 0], points[:, 1])
    inside = np.minimum(50 - radius, 30 - 0.6 * radius - points[:, 2])
    clear = abs(inside) > 1e-3
    assert (winding_numbers(cone.vertices, cone.faces, points)[clear] == (inside[clear] > 0)).all()


def powers_over_the_plane(joints, count=300):
    """Of each disc, at the middles of a grid over the plane within the cube."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[(np.arange(count) + 0.5) * 100 / count] * 2))
    points = np.column_stack([x, y, 40 + y * np.tan(np.radians(10))])
    return (
        (points**2).sum(axis=1)[:, None] - 2 * points @ joints.center.T + (joints.center**2).sum(1) - joints.radius**2
    )


def test_many_coplanar_discs_share_their_plane_by_least_power():
    model = coplanar_discs(150)
    contacts, power = keyblock.cut(model).contacts, powers_over_the_plane(joints_of(model))
    share = np.bincount(power.argmin(axis=1), minlength=150) / len(power)
    assert np.bincount(contacts.joint, contacts.area, 150) / contacts.area.sum() == pytest.approx(share, abs=2e-4)


def test_the_weaker_of_many_coplanar_discs_govern_where_they_lie():
    model = coplanar_discs(400, strengths=2)
    weak, strong = model.joint_table
    model = model.replace(joint_table=[strong, weak.model_copy(update={"radius": weak.radius / 6})])
    contacts, power = keyblock.cut(model).contacts, powers_over_the_plane(joints_of(model))
    covered = (power[:, 200:] < 0).any(axis=1).mean()
    assert 0.3 < covered < 0.9
    assert contacts.area[contacts.joint >= 200].sum() / contacts.area.sum() == pytest.approx(covered, abs=2e-3)


@pytest.mark.parametrize(("hole", "count"), [(1e-3, 1), (-1e-3, 2)])
def test_a_millimetre_of_rock_among_a_thousand_discs_holds(hole, count):
    random = np.random.default_rng(1)
    offset = random.uniform(-5, 5, (1000, 2))
    radius = np.minimum(np.hypot(*offset.T) - hole, 3)
    joints = table(np.tile([0, 0, 1.0], (1000, 1)), np.column_stack([offset + 5, np.full(1000, 5)]), radius)
    assert len(keyblock.cut(model_of(joint_table=[joints]))) == count


def test_discs_in_one_plane_are_not_tried_against_each_other_for_steps():
    """Every two of them overlap, so that would take gigabytes."""
    center = np.column_stack([np.random.default_rng(0).uniform(0, 1, (20_000, 2)), np.full(20_000, 5)])
    center[0] = 4, 0, 5.1
    joints = joints_of(
        model_of(joint_table=[table(np.tile([0, 0, 1.0], (20_000, 1)), center, np.linspace(2, 3, 20_000))])
    )
    assert set(find_risers(joints, joints.radius, np.full(20_000, 0.25), 1e-6, 0).joint) == {0}
