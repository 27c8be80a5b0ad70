"""Cohesion, support and water in the factor of safety of a clamped roof wedge."""

import numpy as np
import pytest
from pytest import approx
from wedge_models import circle, roof_of, tunnel_model

import keyblock as kb

STEEP = [(75, 0), (75, 120), (75, 240)]
TAN_30, SIN_75, COS_75 = np.tan(np.radians(30)), np.sin(np.radians(75)), np.cos(np.radians(75))


def stress(across, along, vertical, **keys):
    """For a tunnel that trends north."""
    return kb.Stress(
        sigma_1={"magnitude": across, "trend": 90, "plunge": 0},
        sigma_2=along,
        sigma_3={"magnitude": vertical, "trend": 0, "plunge": 90},
        **keys,
    )


def roof_prism(field, cohesion=0, **tables):
    """Its sides touch a tunnel of radius 3 m, and it is 6 m long."""
    keys = {"section": circle(3, 72), "trend": 0, "length": 6, "stress": field}
    return roof_of(tunnel_model([(75, 90), (75, 270), (90, 0)], cohesion=cohesion, **keys).replace(**tables))


def driving(roof, clamping):
    return roof.weight + clamping * COS_75


def test_passive_support_adds_to_the_resistance():
    """A pressure on the roof acts over the chord between the sides."""
    field = stress(2000, 2000, 2000)
    bare = roof_prism(field)
    held = roof_prism(field, pressure=[{"on": "opening", "pressure": 100, "action": "passive"}])
    gain = 100 * 6 * 6 * SIN_75 / driving(bare, bare.clamping_force_1 + bare.clamping_force_2)
    assert held.stressed_factor_of_safety - bare.stressed_factor_of_safety == approx(gain, rel=0.01)


def test_a_joint_that_water_holds_open_gives_no_cohesion():
    properties = {"joint": kb.MohrCoulomb(friction_angle=30, cohesion=100, water_pressure=5000)}
    model = tunnel_model(STEEP, stress=stress(1000, 1000, 1000)).replace(properties=properties)
    assert roof_of(model).stressed_factor_of_safety == 0


def test_water_that_fills_the_joints_takes_its_share_of_the_clamping():
    """The mean head on a side is half of its height. Water on the ends is that on the prism's section."""
    field = stress(2000, 2000, 2000)
    dry, wet = roof_prism(field), roof_prism(field, water={"percent_filled": 100})
    side = 3 * SIN_75 / COS_75
    on_sides = 2 * 9.81 * 6 * side * side * SIN_75 / 2
    loss = (on_sides * SIN_75 + wet.water_force - on_sides) * TAN_30
    loss /= driving(dry, dry.clamping_force_1 + dry.clamping_force_2)
    assert dry.stressed_factor_of_safety - wet.stressed_factor_of_safety == approx(loss, rel=0.01)


def section_points():
    """x and z of points that each stand for 4 cm² of the prism's section."""
    x, z = np.meshgrid(np.arange(-3, 3, 0.02) + 0.01, np.arange(0, 12, 0.02) + 0.01)
    inside = (abs(x) * SIN_75 + z * COS_75 < 3) & (np.hypot(x, z) > 3) & (z > 3 * COS_75)
    return x[inside], z[inside]


def axial_stress(along, difference, poisson):
    """Kirsch's, in plane strain, for the remote stress across the tunnel less the vertical one."""
    x, z = section_points()
    return along + 2 * poisson * difference * 9 * (z * z - x * x) / (x * x + z * z) ** 2


@pytest.mark.parametrize("poisson", [0.1, 0.4])
def test_the_ends_are_clamped_by_poissons_effect(poisson):
    roof = roof_prism(stress(3000, 500, 500, poisson_ratio=poisson))
    assert roof.clamping_force_3 == approx(2 * 4e-4 * axial_stress(500, 2500, poisson).sum(), rel=0.01)


def test_cohesion_acts_only_where_a_joint_is_in_compression():
    """The sides are pressed all over, and the ends only well above the roof."""
    field = stress(2000, 250, 3000, poisson_ratio=0.4)
    bare, cohesive = roof_prism(field), roof_prism(field, cohesion=100)
    pressed = axial_stress(250, -1000, 0.4) > 0
    assert 0.3 < pressed.mean() < 0.7
    area = 2 * 6 * 3 * SIN_75 / COS_75 * SIN_75 + 2 * 4e-4 * pressed.sum()
    gain = 100 * area / driving(bare, bare.clamping_force_1 + bare.clamping_force_2)
    assert cohesive.stressed_factor_of_safety - bare.stressed_factor_of_safety == approx(gain, rel=0.02)
