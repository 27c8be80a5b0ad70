"""A change too small to measure must not change the answer much."""

import numpy as np
import pytest
from monotonic import failed_volume, persistent_slope, rises, varied
from scipy.spatial.transform import Rotation
from slopes import case, fractured_slope, with_strength
from test_solver import solved, trough

import keyblock
from keyblock.geometry.orientation import dip_and_direction, line_direction, plane_normal
from keyblock.kinematics.facets import plane_normals
from keyblock.kinematics.solver import LOCKED


def largest(result):
    table = result.table[result.table["status"] != "fixed"]
    return table[int(table["volume"].argmax())]


def turned(model, random, angle):
    """Each joint turned by the angle about a random line in it."""
    joints = []
    for one in model.joint:
        normal = plane_normal(one.dip, one.dip_direction)
        aside = np.cross(normal, random.normal(size=3))
        dip, direction = dip_and_direction(normal + np.tan(np.radians(angle)) * aside / np.linalg.norm(aside))
        joints.append(one.replace(dip=float(dip), dip_direction=float(direction)))
    return model.replace(joint=joints)


def cohesive(model, cohesion=30, friction_angle=30):
    strength = keyblock.MohrCoulomb(cohesion=cohesion, friction_angle=friction_angle)
    return model.replace(properties=dict.fromkeys(model.properties, strength))


SLIDES = {
    "slab": lambda: case("measured/release-joints"),
    "cohesive slab": lambda: cohesive(case("measured/release-joints")),
    "slab with a crack": lambda: case("measured/side-wall"),
    "wedge": lambda: case("core/dry-cohesion"),
    "flat wedge": lambda: cohesive(case("core/flat-wedge")),
    "prism": lambda: case("core/prismatic"),
}


@pytest.mark.parametrize("name", SLIDES)
def test_turning_every_joint_a_little_keeps_the_factor_of_safety(name):
    model, random = SLIDES[name](), np.random.default_rng(0)
    exact = largest(keyblock.analyze(model))["factor_of_safety"]
    factors = [largest(keyblock.analyze(turned(model, random, 0.2)))["factor_of_safety"] for _ in range(12)]
    assert factors == pytest.approx([exact] * 12, rel=0.05)


def scanned(surface, random, noise, count=41):
    """A mesh of z = surface(y) over the slab of the case of the proud facet."""
    x, y = np.meshgrid(np.linspace(-12, 12, count), np.linspace(-2, 38, count))
    vertices = np.column_stack([x.ravel(), y.ravel(), surface(y.ravel())]) + random.normal(0, noise, (count**2, 3))
    corner = np.arange(count**2).reshape(count, count)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([corner + np.array([0, 1, count + 1]), corner + np.array([0, count + 1, count])])
    return keyblock.Mesh(vertices=vertices, faces=faces)


def on_fault(mesh):
    model = cohesive(case("measured/proud-facet/model"), 50)
    return largest(keyblock.analyze(model.replace(joint_surface=[{"mesh": mesh, "properties": "j"}])))


FAULTS = {"flat": lambda y: 1.4 + 0.839 * y, "kinked": lambda y: 1.4 + 0.839 * y + 0.8 * np.maximum(y - 14, 0)}


@pytest.mark.parametrize("shape", FAULTS)
def test_the_noise_of_a_scan_keeps_the_factor_of_safety(shape):
    random = np.random.default_rng(0)
    exact = on_fault(scanned(FAULTS[shape], random, 0))["factor_of_safety"]
    factors = [on_fault(scanned(FAULTS[shape], random, 0.003))["factor_of_safety"] for _ in range(5)]
    assert factors == pytest.approx([exact] * 5, rel=0.05)


@pytest.mark.parametrize(("curvature", "noise"), [(0, 0.007), (0.01, 0.005), (-0.004, 0.005)])
def test_the_outliers_of_a_scan_do_not_carry_the_block(curvature, noise):
    def factor(seed, noise):
        mesh = scanned(FAULTS["flat"], np.random.default_rng(seed), noise)
        bent = mesh.vertices + np.outer(curvature * mesh.vertices[:, 0] ** 2, [0, 0, 1])
        return on_fault(keyblock.Mesh(vertices=bent, faces=mesh.faces))["factor_of_safety"]

    assert [factor(seed, noise) for seed in range(4)] == pytest.approx([factor(0, 0)] * 4, rel=0.05)


def test_a_bump_that_no_plane_fits_keeps_its_own_planes():
    mesh = scanned(lambda y: 0 * y, np.random.default_rng(0), 0.001)
    vertices = mesh.vertices.copy()
    vertices[840, 2] += 0.05
    slope = np.hypot(*plane_normals(vertices, mesh.faces, 0.02)[:, :2].T)
    on_bump = (mesh.faces == 840).any(axis=1)
    assert slope[on_bump].max() > 0.04
    assert np.median(slope) < 1e-3


def test_a_step_deeper_than_the_tolerance_keeps_its_own_plane():
    mesh = scanned(lambda y: 0.1 * (y > 10.5), np.random.default_rng(0), 0.003)
    normals = plane_normals(mesh.vertices, mesh.faces, 0.02)
    on_step = abs(mesh.vertices[mesh.faces][:, :, 1].mean(axis=1) - 10.5) < 0.5
    assert normals[on_step, 1] == pytest.approx(-0.1, abs=0.005)
    assert abs(normals[~on_step, :2]).max() < 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_scatter_in_persistent_sets_keeps_the_failed_volume(seed):
    models = [varied(persistent_slope(seed, scatter), cohesion=10) for scatter in (0, 0.02)]
    exact, scattered = (failed_volume(model, keyblock.cut(model)) for model in models)
    assert scattered == pytest.approx(exact, rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_without_cohesion_more_friction_never_fails_more_rock(seed):
    model = persistent_slope(seed)
    blocks = keyblock.cut(model)
    volumes = [failed_volume(varied(model, friction=angle, cohesion=0), blocks) for angle in (30, 40, 50, 70)]
    assert rises(volumes) == 0
    assert volumes[-1] < volumes[0]


@pytest.mark.parametrize("side", [21, 50, 90])
def test_cohesion_comes_in_gradually_as_a_plane_is_pressed(side):
    normals = trough([0, side])
    loads = [(-np.sign(normals[1, 0]) * push, 0, -1) for push in np.linspace(-0.02, 0.1, 241)]
    factors = np.array([solved(normals, load, cohesion=0.2, tolerance=1)[0].factor for load in loads])
    assert factors[0] == pytest.approx(solved(normals[:1], loads[0], cohesion=0.2)[0].factor)
    assert factors[-1] == pytest.approx(solved(normals, loads[-1], cohesion=0.2)[0].factor)
    assert abs(np.diff(factors)).max() < 0.15 * np.ptp(factors)


def test_a_trough_of_many_facets_keeps_its_cohesion():
    normals = trough(np.linspace(-60, 60, 241))
    exact, measured = (solved(normals, area=1 / 241, cohesion=1, tolerance=angle)[0].factor for angle in (0, 1))
    assert measured == pytest.approx(exact, rel=0.05)


def test_walls_that_converge_by_more_than_the_tolerance_still_lock():
    walls = [plane_normal(90, 88), plane_normal(90, 272), plane_normal(40, 180), -plane_normal(40, 180), (0, -1, 0)]
    assert solved(walls, tolerance=1)[0].mode == LOCKED


def test_a_thin_lens_does_not_fall_into_its_own_tip():
    sides = [(89.5, 90, [0, 0, 2]), (89.5, 270, [0, 0, 2]), (90, 0, [0, -2, 0]), (90, 0, [0, 2, 0])]
    model = keyblock.Model(
        volume={"box": [[-9, -9, 0], [9, 9, 10]]},
        rock=[{"unit_weight": 26}],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=30)},
        joint=[keyblock.Joint(dip=dip, dip_direction=way, center=at, properties="joint") for dip, way, at in sides],
    )
    assert largest(keyblock.analyze(model))["mode"] == "none"


def test_shared_line_angle_is_the_older_name_of_the_tolerance():
    assert keyblock.Analysis(shared_line_angle=2) == keyblock.Analysis().replace(angle_tolerance=2)
    assert keyblock.Analysis().replace(shared_line_angle=3).angle_tolerance == 3
    with pytest.raises(keyblock.InputError, match="give only angle_tolerance"):
        keyblock.Analysis(shared_line_angle=2, angle_tolerance=1)


@pytest.mark.parametrize("name", ["release-joints", "proud-facet/model"])
def test_without_tolerances_the_stress_that_holds_the_slab_gets_a_warning(name):
    model = case(f"measured/{name}")
    result = keyblock.analyze(
        model.replace(analysis={"angle_tolerance": 0, "surface_tolerance": 0, "equilibrium": "off"})
    )
    assert largest(result)["status"] == "stable"
    assert largest(result)["at_risk"] == "bearing" and any("bearing stress" in warning for warning in result.warnings)
    assert not any("bearing stress" in warning for warning in keyblock.analyze(model).warnings)


def test_the_minimum_volume_changes_only_what_is_counted():
    model = fractured_slope(cohesion=1)
    whole = keyblock.analyze(model)
    minimum = 1.01 * whole.scars["volume"].min()
    result = keyblock.analyze(
        model.replace(analysis=model.analysis.replace(minimum_block_volume=minimum)), whole.blocks
    )
    table, small = result.table, result.table["small_fall"] == "yes"
    np.testing.assert_array_equal(table["failure_iteration"], whole.table["failure_iteration"])
    assert table["volume"][small].sum() == pytest.approx(minimum / 1.01)
    assert result.summary["volume_of_small_falls"] == pytest.approx(table["volume"][small].sum())
    assert result.failed_volume == pytest.approx(whole.failed_volume - table["volume"][small].sum())
    assert any("minimum_block_volume" in warning for warning in result.warnings)


def test_a_study_does_not_count_small_falls():
    model = with_strength(case("core/ankara"), 20)
    study = keyblock.Study(
        samples=8, random={"properties.joint.cohesion": {"distribution": "uniform", "min": 0, "max": 1}}
    )
    for minimum, probability in ((150, 1), (160, 0)):
        small = model.replace(study=study, analysis={"minimum_block_volume": minimum})
        assert keyblock.run_study(small).probability_of_failure == probability


def test_samples_that_fail_in_groups_equal_single_runs():
    model, key = persistent_slope(1), "properties.joint.friction_angle"
    random = {key: {"distribution": "uniform", "min": 25, "max": 34}}
    study = keyblock.run_study(model.replace(study=keyblock.Study(samples=25, random=random)))
    single = [failed_volume(varied(model, friction=row[key]), study.result.blocks) for row in study.samples]
    assert study.samples["failed_volume"] == pytest.approx(single, rel=1e-12)


def test_a_search_that_runs_out_of_branching_near_failure_says_so(monkeypatch):
    model = varied(persistent_slope(39), cohesion=20)
    monkeypatch.setattr("keyblock.successive.groups.refinement._BRANCHING_EFFORT", 1)
    assert any("search for groups" in warning for warning in keyblock.analyze(model).warnings)


def kinked(kink, aside=0):
    """The share of its cohesion that a base at 45° keeps, above a speck of a toe that is flatter by the kink."""
    toe = plane_normal(45 - kink, 0)
    base = Rotation.from_rotvec(np.radians(aside) * line_direction(0, 45)).apply(plane_normal(45, 0))
    with_it, without = (solved([toe, base], area=[1e-9, 1], cohesion=c, tolerance=1)[0].resisting for c in (1, 0))
    return with_it - without


@pytest.mark.parametrize(("kink", "share"), [(0.9, 1), (1.1, 8.9 / 9), (5.5, 0.5), (9.9, 0.1 / 9), (10.1, 0), (30, 0)])
def test_a_kink_takes_cohesion_from_a_base_gradually(kink, share):
    assert kinked(kink) == pytest.approx(share, abs=1e-6)


def test_a_face_far_from_the_bearing_plane_keeps_no_cohesion():
    shares = np.array([kinked(3, aside) for aside in np.arange(0, 25, 0.25)])
    assert shares[0] == pytest.approx(7 / 9) and shares[-20:] == pytest.approx(0, abs=1e-6)
    assert abs(np.diff(shares)).max() < 0.06


def test_without_a_tolerance_a_kink_takes_all_cohesion():
    normals = [plane_normal(44, 0), plane_normal(45, 0)]
    assert solved(normals, area=[1e-9, 1], cohesion=1)[0].factor == pytest.approx(solved(normals[:1])[0].factor)


@pytest.mark.parametrize("seed", range(4))
def test_scatter_past_the_tolerance_does_not_fail_cohesive_rock(seed):
    model = varied(persistent_slope(seed, 1.5), cohesion=200)
    assert failed_volume(model, keyblock.cut(model)) < 25
