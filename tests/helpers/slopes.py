"""Models that the tests of the mechanics share."""

from functools import cache

import numpy as np
import pytest
from verification import CASES

import keyblock
from keyblock.geometry.orientation import dip_and_direction, plane_normal

WEDGE_VOLUME, WEDGE_CENTROID = 156.37207, np.array([1.5752, 5.2447, 7.5])


@cache
def case(name):
    return keyblock.load(CASES / f"{name}.toml")


def with_strength(model, friction_angle, cohesion=0):
    return model.replace(properties={"joint": keyblock.MohrCoulomb(friction_angle=friction_angle, cohesion=cohesion)})


def fractured_slope(seed=0, count=150, cohesion=4, **analysis):
    """A slope 20 m high with three scattered sets of discs."""
    random = np.random.default_rng(seed)
    sets = np.array([(48, 170), (76, 110), (74, 240)])[np.arange(count) % 3]
    dip, direction = (sets + random.normal(0, [5, 8], (count, 2))).T
    center = random.uniform([-12, 0, 4], [12, 14, 20], (count, 3))
    face = keyblock.Face(name="slope", dip=72, dip_direction=180, point=(0, 0, 0))
    joints = {"dip": dip.clip(0, 90), "dip_direction": direction, "center": center, "radius": np.full(count, 5.5)}
    return keyblock.Model(
        volume=keyblock.Volume(box=[[-25, -5, -5], [25, 30, 20]], face=[face]),
        rock=[keyblock.Rock(unit_weight=26)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=32, cohesion=cohesion)},
        joint_table=[keyblock.JointTable(**joints, properties="joint")],
        analysis=keyblock.Analysis(**analysis),
    )


def diced_wedge(seed, count, reach=1.0):
    """The Ankara wedge with random discs in it. At a `reach` of 1 or less, they stop at its two joints."""
    random = np.random.default_rng(seed)
    model = case("core/ankara")
    corners = np.array([[0, 0, 0], *_crest_corners(model)])
    center = random.dirichlet([1.5] * 4, count) @ corners
    room = (center @ plane_normal([45, 70], [195, 105]).T).min(axis=1)
    dip, direction = dip_and_direction(random.normal(size=(count, 3)))
    joints = {"dip": dip, "dip_direction": direction, "center": center, "radius": room * reach, "properties": "joint"}
    return model.replace(joint_table=[joints])


def _crest_corners(model):
    first, second, slope = plane_normal([45, 70, 70], [195, 105, 160])
    pairs = [(first, second), (first, slope), (second, slope)]
    corners = [np.linalg.solve([*pair, [0, 0, 1]], [0, 0, 10]) for pair in pairs]
    assert np.sum(corners, axis=0) / 4 == pytest.approx(WEDGE_CENTROID, abs=1e-3)
    return corners
