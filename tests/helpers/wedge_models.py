"""Small wedge and tunnel models, and the same wedges given to the general engine."""

import numpy as np
import pytest

import keyblock as kb
from keyblock.geometry.orientation import dip_and_direction
from keyblock.joints.sources import joints_of

SQUARE = [(-4, 0), (4, 0), (4, 8), (-4, 8)]
ARCH = [(3, 0), *((3 * np.cos(a), 3 + 3 * np.sin(a)) for a in np.linspace(0, np.pi, 13)), (-3, 0)]
KEYHOLE = [(-2, 0), (2, 0), (2, 4), (5, 4), (4, 7), (0, 8), (-4, 7), (-5, 4), (-2, 4)]
STEPPED = [(0, 0), (14, 0), (14, 3), (5, 3), (5, 10), (-1, 10), (-1, 6), (0, 6)]
SECTIONS = {"square": SQUARE, "arch": ARCH, "keyhole": KEYHOLE[::-1], "stepped": STEPPED}
EIGHT_METRE = [(30, 120), (25, 30), (50, 260)]
PRIEST = [(74, 65), (41, 186)]


def circle(radius, count, squash=1):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([radius * np.cos(angles), squash * radius * np.sin(angles)]).tolist()


def model_of(joints, cohesion=0, friction=30, **tables):
    return kb.Model(
        **{
            "rock": [kb.Rock(unit_weight=27)],
            "properties": {"joint": kb.MohrCoulomb(cohesion=cohesion, friction_angle=friction)},
            "joint": [kb.Joint(dip=dip, dip_direction=way, properties="joint") for dip, way in joints],
            **tables,
        }
    )


def tunnel_model(joints=EIGHT_METRE, cohesion=0, **keys):
    return model_of(joints, cohesion, tunnel=kb.Tunnel(**{"section": SQUARE, "trend": 120, **keys}))


def slope_model(joints=PRIEST, cohesion=10, **keys):
    faces = {"slope": {"dip": 65, "dip_direction": 134}, "upper": {"dip": 11, "dip_direction": 122}, "height": 10}
    return model_of(joints, cohesion, wedge=kb.Wedge(**faces | keys))


def random_joints(rng, count):
    return np.column_stack([np.degrees(np.arccos(rng.random(count))), rng.uniform(0, 360, count)]).tolist()


def wedges_of(result):
    return list(result)[:-1]


def roof_of(model):
    return next(wedge for wedge in kb.analyze(model) if wedge.location == "roof")


def corners_of(blocks, wedge):
    polygons = blocks.polygons
    return polygons.vertices[np.repeat(polygons.inner == wedge, np.diff(polygons.start))]


def positioned_joints(model, blocks, wedge, radius=None):
    polygons, names = blocks.polygons, list(model.properties)
    joints = []
    for contact in np.flatnonzero(blocks.contacts.first == wedge):
        row = np.flatnonzero((polygons.outer >= 0) & (polygons.label == contact))[0]
        dip, way = dip_and_direction(polygons.normal[row])
        name = names[joints_of(model).properties[blocks.contacts.joint[contact]]]
        center = tuple(polygons.vertices[polygons.start[row]])
        joints.append(kb.Joint(dip=dip, dip_direction=way, center=center, radius=radius, properties=name))
    return joints


def assert_general_engine_agrees(model, wedge, volume, joints):
    general = model.replace(wedge=None, tunnel=None, volume=volume, joint=joints, analysis={"successive": False})
    twin = min(kb.analyze(general), key=lambda block: np.linalg.norm(np.subtract(block.centroid, wedge.centroid)))
    assert twin.volume == pytest.approx(wedge.volume, rel=1e-6)
    assert twin.centroid == pytest.approx(wedge.centroid, abs=1e-5)
    assert twin.exposed_area == pytest.approx(wedge.exposed_area, rel=1e-6)
    assert (twin.mode, twin.status) == (wedge.mode, wedge.status)
    assert twin.factor_of_safety == pytest.approx(wedge.factor_of_safety, rel=1e-6)


def assert_closed(blocks, ids):
    polygons = blocks.polygons
    for block in ids:
        sign = (polygons.inner == block) * 1.0 - (polygons.outer == block)
        vector = (sign * polygons.area)[:, None] * polygons.normal
        assert abs(vector.sum(axis=0)).max() < 1e-7 * abs(vector).sum()
        cones = (vector * (polygons.vertices[polygons.start[:-1]] - blocks.centroid[block])).sum() / 3
        assert cones == pytest.approx(blocks.volume[block], rel=1e-6)
