"""Small models in which rock bridges hold a block, with closed forms."""

import numpy as np

import keyblock

STRENGTH = {"cohesion": 4000, "friction_angle": 30, "tensile_strength": 1000}
WEIGHT = 26 * 6 * 50
DRIVE = WEIGHT / np.sqrt(2)
FRICTION = np.tan(np.radians(30))


def base(low, high, name="j"):
    """Part of the slab's base, between two distances up its dip."""
    y = np.array([low, low, high, high]) / np.sqrt(2)
    return keyblock.JointPolygon(vertices=np.column_stack([[-4, 4, 4, -4], y, y]), properties=name)


def slab(strips=((6.0, 0.02),), rock=STRENGTH, polygons=(), cohesion=0, **keys):
    """A prism 6 m wide on a base at 45°, in a cliff 10 m high. Each intact strip has a place up the dip and a width."""
    ends = [-1, *(end for start, width in strips for end in (start, start + width)), 15]
    keys["analysis"] = keyblock.Analysis(**{"equilibrium": "off"} | keys.get("analysis", {}))
    return keyblock.Model(
        volume=keyblock.Volume(
            box=[(-8, -1, -3), (8, 16, 10)],
            face=[keyblock.Face(name="cliff", dip=90, dip_direction=180, point=(0, 0, 0))],
        ),
        rock=rock if isinstance(rock, list) else [keyblock.Rock(unit_weight=26, **rock)],
        properties={"j": keyblock.MohrCoulomb(friction_angle=30, cohesion=cohesion)},
        joint=[keyblock.Joint(dip=90, dip_direction=90, center=(x, 0, 0), properties="j") for x in (-3, 3)],
        joint_polygon=[*(base(*ends[i : i + 2]) for i in range(0, len(ends), 2)), *polygons],
        **keys,
    )


def strip(first, second):
    """A rectangle across the slab between two points, each a distance up its base and a height above that."""
    y, z = np.array([[1, -1], [1, 1]]) @ np.array([first, first, second, second]).T / np.sqrt(2)
    return keyblock.JointPolygon(vertices=np.column_stack([[-4, 4, 4, -4], y, z]), properties="j")


def lipped(lip, rock, polygons=(), **keys):
    """The slab, with its base lower by the lip from 6 m up the dip."""
    joints = [strip((-1, 0), (6, 0)), strip((6, 0), (6, -lip)), strip((6, -lip), (17, -lip)), *polygons]
    return slab((), rock, **keys).replace(joint_polygon=joints)


def upright(x, y, z):
    """A rectangle that is upright in x or in y, whichever is given as one number."""
    if np.isscalar(x):
        corners = [(x, y[0], z[0]), (x, y[1], z[0]), (x, y[1], z[1]), (x, y[0], z[1])]
    else:
        corners = [(x[0], y, z[0]), (x[1], y, z[0]), (x[1], y, z[1]), (x[0], y, z[1])]
    return keyblock.JointPolygon(vertices=corners, properties="j")


def slope(seed, rock=STRENGTH, grown=0.0, count=300, **keys):
    """A slope with discs in three sets."""
    random = np.random.default_rng(seed)
    sets = np.array([(48, 170), (76, 110), (74, 240)])[np.arange(count) % 3]
    dip, direction = (sets + random.normal(0, [5, 8], (count, 2))).T
    up = random.uniform(2, 20, count)
    center = np.column_stack([random.uniform(8, 42, count), up * 0.36 + random.uniform(0, 4, count), up])
    radius = random.uniform(2.5, 5, count) + grown
    keys["analysis"] = keyblock.Analysis(**{"equilibrium": "off", "bridge_length": 0.25} | keys.get("analysis", {}))
    return keyblock.Model(
        volume=keyblock.Volume(
            box=[(0, -3, -4), (50, 25, 20)],
            face=[keyblock.Face(name="slope", dip=70, dip_direction=180, point=(0, 0, 0))],
        ),
        rock=[keyblock.Rock(unit_weight=27, **rock)],
        properties={"j": keyblock.MohrCoulomb(friction_angle=33)},
        joint_table=[
            keyblock.JointTable(
                dip=dip.clip(0, 90), dip_direction=direction, center=center, radius=radius, properties="j"
            )
        ],
        **keys,
    )


def verdicts(table):
    """The rows of a table, without what they say of rock at risk."""
    return [{name: value for name, value in row.items() if "at_risk" not in name} for row in table]


def lowest(model):
    return keyblock.analyze(model).summary["lowest_factor_of_safety"]
