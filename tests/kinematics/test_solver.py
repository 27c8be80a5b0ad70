"""The solver against closed forms, and against general-purpose optimisers."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize, nnls
from scipy.spatial.transform import Rotation

import keyblock
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.joints.strength import shear_strength, strength_table
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.pyramid import ROUNDING
from keyblock.kinematics.solver import FALLING, LIFTING, LOCKED, NONE, SLIDING, solve_under
from keyblock.model.properties import hoek_brown_constants

DOWN = (0, 0, -1)
TAN_30 = np.tan(np.radians(30))


def solved(normals, active=DOWN, passive=(0, 0, 0), area=1.0, cohesion=0, tolerance=0):
    count = len(normals)
    faces = new_faces(count)
    faces.normal[:], faces.area[:], faces.material[:] = np.reshape(normals, (-1, 3)), area, 0
    strength = strength_table([keyblock.MohrCoulomb(friction_angle=30, cohesion=cohesion)])
    loads = (tuple(map(float, load)) for load in (active, passive))
    return solve_under(faces, count, *loads, strength, max(float(np.sin(np.radians(tolerance))), ROUNDING)), faces


def units(random, count):
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def trough(angles, plunge=35):
    """Planes through one line that trends north, turned about it by these angles from the flattest."""
    turns = Rotation.from_rotvec(np.outer(np.radians(angles), line_direction(0, plunge)))
    return turns.apply(plane_normal(plunge, 0))


def test_one_plane():
    solution, faces = solved([plane_normal(50, 120)], (0, 0, -100), area=4, cohesion=3)
    normal, driving = 100 * np.cos(np.radians(50)), 100 * np.sin(np.radians(50))
    assert solution.mode == SLIDING
    assert solution.direction == pytest.approx(line_direction(120, 50))
    assert faces.force[0] == pytest.approx(normal)
    assert solution.factor == pytest.approx((12 + normal * TAN_30) / driving)


def test_a_symmetric_wedge_has_hoek_and_brays_wedge_factor():
    solution, _ = solved(trough([-50, 50]))
    assert solution.factor == pytest.approx(TAN_30 / np.tan(np.radians(35)) / np.cos(np.radians(50)))


@pytest.mark.parametrize(
    ("normals", "active", "mode", "factor"),
    [
        ([], DOWN, FALLING, 0),
        ([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)], DOWN, FALLING, 0),
        ([(0, 0, 1)], (0.1, 0, 1), LIFTING, 0),
        ([(0, 0, 1)], DOWN, NONE, np.inf),
        ([(0, 0, 1)], (0, 0, 0), NONE, np.inf),
        ([(0, 0, 1), (0, 0, -1), (1, 0, 0), (-1, 0, 0), (0, 1, 0)], DOWN, NONE, np.inf),
        (np.vstack([np.eye(3), -np.eye(3)]), DOWN, LOCKED, np.nan),
    ],
)
def test_modes(normals, active, mode, factor):
    solution, _ = solved(normals, active, cohesion=10)
    assert solution.mode == mode
    assert solution.factor == pytest.approx(factor, nan_ok=True)


@pytest.mark.parametrize("seed", range(20))
def test_side_walls_that_carry_nothing_give_no_cohesion_even_when_rounded(seed):
    random = np.random.default_rng(seed)
    dip, direction = random.uniform(20, 80), random.uniform(0, 360)
    base, wall = plane_normal(dip, round(direction, 9)), plane_normal(90, round(direction + 90 + 4e-10, 9))
    solution, faces = solved([wall, base, -wall, -base], area=random.uniform(0.01, 100, 4), cohesion=5)
    assert faces.resists.tolist() == [False, True, False, False]
    assert solution.factor == pytest.approx(solved([base], area=faces.area[1], cohesion=5)[0].factor)


@pytest.mark.parametrize("seed", range(5))
def test_motion_and_removability_match_optimisers(seed):
    random = np.random.default_rng(seed)
    for _ in range(60):
        normals, (active,) = units(random, random.integers(1, 9)), units(random, 1)
        solution, faces = solved(normals, active)
        forces = nnls(normals.T, -active)[0]
        projection = active + forces @ normals
        if np.linalg.norm(projection) > 1e-9:
            assert solution.driving * np.array(solution.direction) == pytest.approx(projection, abs=1e-9)
            assert faces.force == pytest.approx(forces, abs=1e-8)
        else:
            widest = linprog(-normals.sum(axis=0), -normals, np.zeros(len(normals)), bounds=(-1, 1))
            assert solution.mode == (NONE if -widest.fun > 1e-9 else LOCKED)


@pytest.mark.parametrize("seed", range(30))
def test_a_prism_has_the_forces_of_least_energy(seed):
    random = np.random.default_rng(seed)
    normals = trough([-40, 40, *random.uniform(-150, 150, random.integers(1, 6))])
    area = random.uniform(0.2, 5, len(normals))
    solution, faces = solved(normals, area=area)
    across = np.array([plane_normal(35, 0), [1, 0, 0]])
    balance = {"type": "eq", "fun": lambda force: across @ (force @ normals + DOWN)}
    bounds = [(0, None)] * len(area)
    best = minimize(lambda force: (force**2 / area).sum(), area * 0, bounds=bounds, constraints=balance, tol=1e-14)
    assert solution.direction == pytest.approx(line_direction(0, 35))
    assert faces.force == pytest.approx(best.x, abs=1e-5)


def test_faces_in_one_plane_share_by_area():
    _, faces = solved([plane_normal(40, 10)] * 3, area=[1e-9, 2, 6])
    assert faces.force / faces.area == pytest.approx([np.cos(np.radians(40)) / 8] * 3)


@pytest.mark.parametrize("seed", range(30))
def test_passive_force_changes_normal_forces_but_never_the_motion(seed):
    random = np.random.default_rng(seed)
    normals = trough([-random.uniform(10, 80), random.uniform(10, 80), 170])
    passive, line = random.normal(size=3), line_direction(0, 35)
    solution, faces = solved(normals, passive=passive, cohesion=2)
    forces = nnls(normals[:2].T, -(passive + DOWN))[0]
    bare = nnls(normals[:2].T, -np.array(DOWN, float))[0]
    helps = forces.sum() * TAN_30 - passive @ line > bare.sum() * TAN_30
    forces, passive = (forces, passive) if helps else (bare, np.zeros(3))
    assert solution.direction == pytest.approx(line)
    assert faces.force == pytest.approx([*forces, 0], abs=1e-9)
    assert solution.resisting == pytest.approx(4 + forces.sum() * TAN_30 - passive @ line)


@pytest.mark.parametrize("scale", [1e-24, 1e-9, 1e12])
def test_size_plays_no_part(scale):
    normals, area = trough([-60, -10, 45]), np.array([1, 2, 3.0])
    solution, _ = solved(normals, (0, 0, -scale), area=area * scale ** (2 / 3))
    assert solution.factor == pytest.approx(solved(normals, area=area)[0].factor, rel=1e-12)


@pytest.mark.parametrize("ratio", [1e-8, 1e8])
def test_a_wedge_does_not_care_how_unequal_its_faces_are(ratio):
    normals = trough([-30, 55])
    assert solved(normals, area=[1, ratio])[0].factor == pytest.approx(solved(normals)[0].factor, rel=1e-6)


def test_a_half_cylinder_of_many_facets_has_the_factor_four_over_pi():
    solution, _ = solved(trough((np.arange(20_000) + 0.5) / 20_000 * 180 - 90))
    assert solution.factor == pytest.approx(4 / np.pi * TAN_30 / np.tan(np.radians(35)), rel=1e-6)


def test_a_finely_folded_surface_gives_the_exact_projection():
    normals = units(np.random.default_rng(0), 5000) * 0.5 + plane_normal(60, 0)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    solution, _ = solved(normals)
    assert solution.driving == pytest.approx(nnls(normals.T, -np.array(DOWN, float))[1])


def measured_prism(opening):
    """Four planes about one line, of which the chosen ones are tilted so that they open by half a degree."""
    normals = trough([-65, -20, 20, 65]) + np.outer(opening, line_direction(0, 35)) * np.radians(0.5)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def test_planes_within_the_angle_tolerance_act_as_a_prism():
    prism, wedge = solved(measured_prism([0, 0, 0, 0]))[0].factor, solved(trough([-65, 65]))[0].factor
    flat_ones_open = measured_prism([0, 1, 1, 0])
    assert solved(flat_ones_open, tolerance=0.2)[0].factor == pytest.approx(wedge)
    assert solved(flat_ones_open, tolerance=0.6)[0].factor == pytest.approx(prism, rel=0.02)  # its line is 0.5° off
    assert prism < 0.7 * wedge


def test_a_prism_is_the_same_whichever_of_its_planes_open_a_little():
    prism = solved(measured_prism([0, 0, 0, 0]))[0].factor
    solution, faces = solved(measured_prism([1, 0, 0, 1]), tolerance=1)
    assert solution.factor == pytest.approx(prism, rel=0.02)
    assert faces.resists.all()


def test_the_angle_tolerance_frees_a_tube_that_barely_tapers():
    line = line_direction(0, 35)
    tube = np.vstack([trough([-40, 40]), trough([180]) - 0.005 * line, line])
    tube /= np.linalg.norm(tube, axis=1, keepdims=True)
    assert solved(tube)[0].mode == LOCKED
    assert solved(tube, tolerance=1)[0].factor == pytest.approx(solved(tube[:2])[0].factor)


def tau(properties, stress):
    return shear_strength(strength_table([properties]), 0, float(stress))


def test_strength_models():
    assert tau(keyblock.MohrCoulomb(cohesion=5, friction_angle=45, waviness=45), 10) == pytest.approx(25)
    assert tau(keyblock.PowerCurve(a=2, b=0.5, c=1, d=7), 9) == pytest.approx(9)
    barton = keyblock.BartonBandis(jrc=10, jcs=1e4, residual_friction_angle=25)
    for stress, angle in [(100, 45), (1e-9, 70), (1e5, 25), (0, 0)]:
        assert tau(barton, stress) == pytest.approx(stress * np.tan(np.radians(angle)), abs=0)


@pytest.mark.parametrize(("s", "a"), [(1, 0.5), (0.004, 0.51), (0, 0.62)])
@pytest.mark.parametrize("stress", [0.01, 300, 1e5])
def test_hoek_brown_is_the_envelope_of_its_mohr_circles(s, a, stress):
    ucs, mb = 5e4, 2.5
    x = np.geomspace(1e-16, 50, 400_000)
    minor, diameter = (x - s) * ucs / mb, ucs * x**a
    envelope = np.sqrt(((stress - minor) * (minor + diameter - stress)).max())
    assert tau(keyblock.HoekBrown(ucs=ucs, mb=mb, s=s, a=a), stress) == pytest.approx(envelope, rel=1e-6)


def test_hoek_brown_from_gsi():
    assert hoek_brown_constants(keyblock.HoekBrown(ucs=1, gsi=100, mi=12)) == pytest.approx((12, 1, 0.5))
    disturbed = keyblock.HoekBrown(ucs=1, gsi=30, mi=10, disturbance=1)
    assert hoek_brown_constants(disturbed) == pytest.approx((10 * np.exp(-5), np.exp(-70 / 6), 0.52234), rel=1e-4)
    with pytest.raises(keyblock.InputError, match="either mb and s"):
        keyblock.HoekBrown(ucs=1, gsi=30, mi=10, s=0.1)


def test_an_unknown_criterion_is_taken_for_no_other():
    table = strength_table([keyblock.MohrCoulomb(friction_angle=30)])
    table["criterion"] = 99
    with pytest.raises(ValueError, match="no envelope"):
        shear_strength(table, 0, 100.0)
    with pytest.raises(AssertionError):
        strength_table([keyblock.Rock(unit_weight=27)])
