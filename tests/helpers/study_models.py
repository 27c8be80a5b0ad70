"""Models that the tests of studies share."""

from pathlib import Path

import numpy as np

import keyblock
from keyblock import Distribution, Study

WEDGE_FILE = Path(__file__).parents[1] / "cases" / "studies" / "friction-latin-hypercube.toml"
FRICTION, COHESION, UPLIFT = (f"properties.joint.{key}" for key in ("friction_angle", "cohesion", "water_pressure"))


def normal(mean, sd, **limits):
    return Distribution(distribution="normal", mean=mean, sd=sd, **limits)


def uniform(low, high):
    return Distribution(distribution="uniform", min=low, max=high)


def wedge(**study):
    """156 m³ on two joints, which fails below a friction angle of 39.027°."""
    return keyblock.load(WEDGE_FILE).replace(study=Study(**study) if study else None)


def diced_wedge(seed=0, count=7):
    """The wedge with discs of a second material through it, so that its pieces lock each other."""
    random, model = np.random.default_rng(seed), wedge()
    discs = keyblock.JointTable(
        dip=random.uniform(0, 90, count),
        dip_direction=random.uniform(0, 360, count),
        center=random.normal([1.6, 5.2, 7.5], 1, (count, 3)),
        radius=np.full(count, 7.0),
        properties="inner",
    )
    inner = keyblock.MohrCoulomb(friction_angle=45, cohesion=5)
    return model.replace(joint_table=[discs], properties=model.properties | {"inner": inner})


def jointed_bench(**study):
    sets = [
        keyblock.BaecherSet(properties="joint", dip=dip, dip_direction=way, fisher_k=60, radius=5, count=5)
        for dip, way in ((45, 180), (80, 100), (80, 230))
    ]
    face = keyblock.Face(name="slope", dip=75, dip_direction=180, point=(0, 0, 0))
    return keyblock.Model(
        volume=keyblock.Volume(box=[[0, -1, -1], [16, 9, 8]], face=[face]),
        rock=[keyblock.Rock(unit_weight=26)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=30)},
        joint_set=sets,
        study=Study(**study),
    )


def assert_same_study(first, second):
    """To the last bit."""
    assert first.summary | {"timings": None} == second.summary | {"timings": None}
    pairs = [(first.result.table, second.result.table), (first.samples, second.samples), (first.map, second.map)]
    for one, other in pairs:
        assert (one is None) == (other is None)
        for name in one.columns if one else ():
            np.testing.assert_array_equal(one[name], other[name], err_msg=name)
