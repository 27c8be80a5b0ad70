"""Rock breaks across the step between two nearly parallel joints."""

import numpy as np
import pytest
from bridged_models import FRICTION, STRENGTH, WEIGHT, slab, strip

import keyblock
from keyblock.geometry.orientation import dip_and_direction

ALONG, UP = np.array([[0, 1, 1], [0, -1, 1]]) / np.sqrt(2)
TOP = 10 * np.sqrt(2)


def stepped(rise, rock=STRENGTH, overlap=0.0, twist=0.0, **keys):
    """The slab, with its base higher by the rise from 6 m up the dip. `twist` tilts that part across the slab."""
    lower, upper = strip((-1, 0), (6, 0)), strip((6 - overlap, rise), (17, rise))
    upper = upper.replace(vertices=upper.vertices + np.outer(twist * upper.vertices[:, 0], UP))
    return slab((), rock, **keys).replace(joint_polygon=[lower, upper])


def lowest(model):
    return keyblock.analyze(model).summary["lowest_factor_of_safety"]


@pytest.mark.parametrize("overlap", [0, 1])
@pytest.mark.parametrize("rise", [0.001, 0.05, 0.3, 0.4])
def test_a_step_that_is_pulled_apart_holds_its_area_times_the_tensile_strength(rise, overlap):
    weight = WEIGHT - 26 * 6 * rise * (TOP - 6 - rise / 2)
    expected = FRICTION + STRENGTH["tensile_strength"] * 6 * rise / (weight / np.sqrt(2))
    assert lowest(stepped(rise, overlap=overlap)) == pytest.approx(expected, rel=1e-6)


def test_a_step_that_the_slab_runs_into_is_crushed():
    weight, crushing = WEIGHT + 26 * 6 * 0.01 * (TOP - 6), 2 * STRENGTH["cohesion"] * np.sqrt(3)
    assert lowest(stepped(-0.01)) == pytest.approx(FRICTION + crushing * 6 * 0.01 / (weight / np.sqrt(2)), rel=1e-3)


@pytest.mark.parametrize(("rise", "twist"), [(1e-3, 0), (-1e-3, 0), (0, 3e-4), (0.02, 3e-3)])
def test_a_small_step_fails_or_is_at_risk(rise, twist):
    assert keyblock.analyze(stepped(rise, twist=twist)).failed_volume == pytest.approx(300, rel=0.01)
    unknown = keyblock.analyze(stepped(rise, {}, twist=twist))
    assert (unknown.failed_volume, unknown.summary["at_risk"]) == (0, {"bridge": pytest.approx(300, rel=0.01)})


@pytest.mark.parametrize(("rise", "breaks"), [(0.19, True), (0.21, False)])
def test_a_step_reaches_as_far_as_the_bridge_length(rise, breaks):
    assert (keyblock.analyze(stepped(rise, analysis={"bridge_length": 0.2})).failed_volume > 250) == breaks


def test_a_path_of_many_discs_fails_whatever_their_order():
    dip, direction = dip_and_direction(UP)
    discs = [
        keyblock.Joint(
            dip=dip, dip_direction=direction, center=tuple(at * ALONG + 0.01 * at * UP), radius=4, properties="j"
        )
        for at in range(1, 16, 3)
    ]
    model = slab(()).replace(joint_polygon=[])
    volumes = [
        keyblock.analyze(model.replace(joint=[*model.joint, *own])).failed_volume for own in (discs, discs[::-1])
    ]
    assert volumes[0] == pytest.approx(volumes[1], rel=1e-9) and 285 < volumes[0] < 300


def test_a_triangulated_joint_has_steps_too():
    model = stepped(0.05)
    meshes = [keyblock.Mesh(vertices=one.vertices, faces=[(0, 1, 2), (0, 2, 3)]) for one in model.joint_polygon]
    surfaces = model.replace(joint_polygon=[], joint_surface=[{"mesh": mesh, "properties": "j"} for mesh in meshes])
    assert lowest(surfaces) == pytest.approx(lowest(model), rel=1e-6)


@pytest.mark.parametrize(("width", "breaks"), [(1.0, True), (1.6, False)])
def test_the_length_of_a_bridge_is_a_tenth_of_its_joint_s_radius(width, breaks):
    """The two parts of the base reach 5.3 m and about 5.6 m from their centres."""
    weak = {"cohesion": 1, "friction_angle": 30, "tensile_strength": 1}
    assert (keyblock.analyze(slab([(6, width)], weak)).failed_volume > 250) == breaks
