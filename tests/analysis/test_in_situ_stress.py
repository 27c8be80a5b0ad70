"""Boundary elements against closed forms, and clamping against a symmetric roof wedge worked by hand."""

import numpy as np
import pytest
from wedge_models import SQUARE, circle, roof_of, tunnel_model, wedges_of

import keyblock as kb
from keyblock.analysis.wedge_stress import stress_tensor
from keyblock.geometry.orientation import plane_normal
from keyblock.loads.boundary_elements import stress_at

REMOTE = np.array([[10.0, 2.0, 1.5], [2.0, 4.0, -1.0], [1.5, -1.0, 6.0]])


def as_section(corners):
    return tuple(map(tuple, corners))


def kirsch(radius, angle, poisson):
    """Around a hole of radius 1, in polar axes, with Hiramatsu and Oka's terms for shear along the axis."""
    turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    far, q = turn @ REMOTE @ turn.T, radius**-2
    mean, half = (far[0, 0] + far[1, 1]) / 2, (far[0, 0] - far[1, 1]) / 2
    rr, tt = mean * (1 - q) + half * (1 - 4 * q + 3 * q * q), mean * (1 + q) - half * (1 + 3 * q * q)
    rt, rw, tw = far[0, 1] * (1 + 2 * q - 3 * q * q), far[0, 2] * (1 - q), far[1, 2] * (1 + q)
    return turn.T @ np.array([[rr, rt, rw], [rt, tt, tw], [rw, tw, far[2, 2] - 4 * poisson * half * q]]) @ turn


@pytest.mark.parametrize(("sides", "radius"), [(360, 1.005), (360, 1.02), (360, 1.5), (360, 4), (72, 1.1), (72, 2)])
def test_stress_around_a_circle_is_kirschs_within_one_percent(sides, radius):
    angles = np.radians(np.arange(0.5, 360, 7))
    points = 3 * radius * np.column_stack([np.cos(angles), np.sin(angles)])
    found = stress_at(points, as_section(circle(3, sides)), REMOTE, 0.3)
    expected = np.array([kirsch(radius, angle, 0.3) for angle in angles])
    assert (abs(found - expected).max(axis=(1, 2)) < 0.01 * abs(expected).max(axis=(1, 2))).all()


def test_stress_on_the_wall_of_a_circle_is_kirschs_within_one_percent_over_each_element():
    corners = np.array(circle(3, 360))
    shares = (np.arange(200)[:, None] + 0.5) / 200
    for side in range(0, 359, 23):
        points = (1 + 1e-9) * (corners[side] + shares * (corners[side + 1] - corners[side]))
        expected = kirsch(1, np.radians(side + 0.5), 0.3)
        found = stress_at(points, as_section(corners), REMOTE, 0.3).mean(axis=0)
        assert found == pytest.approx(expected, abs=0.01 * abs(expected).max())


def test_stress_beside_an_ellipse_is_inglis():
    a, b = 4.0, 2.0
    x = np.array([4.1, 4.5, 6, 10])
    found = stress_at(np.column_stack([x, 0 * x]), as_section(circle(a, 400, b / a)), np.diag([0, 1.0, 0]), 0.25)
    root = np.sqrt(x**2 - a**2 + b**2)
    expected = (b**2 + x * (a**2 - 2 * a * b) / root) / (a - b) ** 2 + a * b**2 * x / ((a - b) * root**3)
    assert found[:, 1, 1] == pytest.approx(expected, rel=0.01)


def test_the_rock_beside_a_square_carries_the_load_that_the_opening_sheds():
    nodes, weights = np.polynomial.legendre.leggauss(200)
    share = (nodes + 1) / 2
    x = 4 / share
    found = stress_at(np.column_stack([x, 4 + 0 * x]), as_section(SQUARE), np.diag([0, 1.0, 0]), 0.25)
    assert (found[:, 1, 1] - 1) @ (weights / 2 * 4 / share**2) == pytest.approx(4, rel=0.01)


def uniform(magnitude, vertical=None):
    return kb.Stress(
        sigma_1={"magnitude": magnitude, "trend": 90, "plunge": 0},
        sigma_2=magnitude,
        sigma_3={"magnitude": magnitude if vertical is None else vertical, "trend": 0, "plunge": 90},
    )


def test_principal_stresses_keep_their_directions():
    stress = kb.Stress(
        sigma_1={"magnitude": 9, "trend": 45, "plunge": 0},
        sigma_2=5,
        sigma_3={"magnitude": 2, "trend": 0, "plunge": 90},
    )
    assert stress_tensor(stress) == pytest.approx(np.array([[7, 2, 0], [2, 7, 0], [0, 0, 2]]))


@pytest.mark.parametrize("dip", [45, 75])
def test_a_clamped_roof_prism_has_the_factor_of_the_hand_calculation(dip):
    """Under a hydrostatic p, the force across any line from the wall out to r follows from Airy's function."""
    radius, pressure, length = 3, 2000, 6
    keys = {"section": circle(radius, 72), "trend": 0, "length": length, "stress": uniform(pressure)}
    roof = roof_of(tunnel_model([(dip, 90), (dip, 270), (90, 0)], **keys))
    half_angle, tangent = np.radians(90 - dip), radius * np.tan(np.radians(dip))
    side = pressure * length * (tangent - radius**2 * tangent / (radius**2 + tangent**2))
    ends = 2 * pressure * roof.volume / length
    assert (roof.clamping_force_1, roof.clamping_force_2, roof.clamping_force_3) == pytest.approx(
        (side, side, ends), rel=0.01
    )
    resisting = (2 * side * np.cos(half_angle) + ends) * np.tan(np.radians(30))
    assert roof.stressed_factor_of_safety == pytest.approx(
        resisting / (roof.weight + 2 * side * np.sin(half_angle)), rel=0.01
    )


def test_clamping_never_decides_the_status():
    roof = roof_of(tunnel_model([(75, 0), (75, 120), (75, 240)], stress=uniform(5000)))
    assert roof.stressed_factor_of_safety > 1.5
    assert (roof.factor_of_safety, roof.status) == (0, "failed")


def test_without_stress_the_two_factors_agree_and_ends_have_no_second_one():
    model = tunnel_model(cohesion=10, stress=uniform(0)).replace(water={"percent_filled": 50})
    for wedge in wedges_of(kb.analyze(model)):
        expected = None if "end" in wedge.location else pytest.approx(wedge.factor_of_safety)
        assert wedge.stressed_factor_of_safety == expected


def test_a_roof_in_tension_is_not_clamped():
    roof = roof_of(tunnel_model([(70, 0), (70, 120), (70, 240)], 50, apex_height=0.5, trend=0, stress=uniform(0, 5000)))
    assert roof.clamping_force_2 == roof.clamping_force_3 == 0
    assert roof.stressed_factor_of_safety == 0


def test_water_takes_its_share_of_the_clamping():
    model = tunnel_model([(75, 0), (75, 120), (75, 240)], stress=uniform(1000))
    dry = roof_of(model)
    wet, drowned = (
        roof_of(model.replace(properties={"joint": kb.MohrCoulomb(friction_angle=30, water_pressure=pressure)}))
        for pressure in (300, 5000)
    )
    inward = -plane_normal(75, [0, 120, 240])
    clamping = np.array([getattr(dry, f"clamping_force_{number}") for number in "123"])
    drive = clamping @ inward - [0, 0, dry.weight]
    cosines = np.linalg.norm(np.cross(inward, drive / np.linalg.norm(drive)), axis=1)
    for wedge, pressure in ((dry, 0), (wet, 300)):
        friction = (clamping - pressure * dry.faces["area"]) @ cosines * np.tan(np.radians(30))
        assert wedge.stressed_factor_of_safety == pytest.approx(friction / np.linalg.norm(drive), rel=1e-6)
    assert drowned.stressed_factor_of_safety == 0


def test_a_stable_wedge_that_the_stress_squeezes_out_gets_a_warning():
    model = tunnel_model(cohesion=50, stress=uniform(20_000))
    result = kb.analyze(model)
    squeezed = [w for w in wedges_of(result) if w.status == "stable" and (w.stressed_factor_of_safety or 9) < 1]
    (warning,) = (warning for warning in result.warnings if "fail under the stress" in warning)
    assert squeezed
    assert all(wedge.location in warning for wedge in squeezed)
    assert not any(
        "under the stress" in text for text in kb.analyze(tunnel_model(cohesion=50, stress=uniform(0))).warnings
    )
