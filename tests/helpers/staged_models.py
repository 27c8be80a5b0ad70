import numpy as np

import keyblock

SETS = np.array([(48, 170), (76, 110), (74, 240)])


def discs(seed, count, low, high, radius):
    random = np.random.default_rng(seed)
    dip, direction = (SETS[np.arange(count) % 3] + random.normal(0, [6, 10], (count, 2))).T
    center, radii = random.uniform(low, high, (count, 3)), random.uniform(0.6, 1.4, count) * radius
    return keyblock.JointTable(
        dip=dip.clip(0, 90), dip_direction=direction, center=center, radius=radii, properties="joint"
    )


def model_of(volume, joints, *, water=None, intact=None, **analysis):
    return keyblock.Model(
        volume=volume,
        rock=[keyblock.Rock(unit_weight=27, **intact or {})],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=35)},
        joint_table=[joints],
        water=water,
        analysis=keyblock.Analysis(**{"equilibrium": "off", "bridge_length": 0.1} | analysis),
    )


def network(seed, count=54, **keys):
    """A steep wall among random discs."""
    wall = keyblock.Face(name="wall", dip=80, dip_direction=180, point=(0, 1, 0))
    volume = keyblock.Volume(box=[(0, 0, -4), (30, 20, 10)], face=[wall])
    return model_of(volume, discs(seed, count, (8, 1, 2), (22, 7, 10), 5), **keys)


def same_tables(one, other):
    return one.columns == other.columns and repr(list(one)) == repr(list(other))
