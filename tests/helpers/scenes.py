"""Small models that between them hold all that a report, an export or a saved result must carry."""

from functools import cache

import numpy as np
import trimesh

import keyblock

MAP = np.array([477800.0, 6771600.0, 300.0])
MARKUP, FORMULA = '</script><script>window.ran=1</script><img src="x" onerror="window.ran=1">{{body}}', "=1+1"
ROCK = [keyblock.Rock(unit_weight=26)]


def joint(dip, direction, center, **keys):
    return keyblock.Joint(dip=dip, dip_direction=direction, center=center, **{"properties": "joint"} | keys)


def in_box(joints, size=10, **tables):
    volume = keyblock.Volume(box=[[0, 0, 0], [size] * 3], boundary="free")
    properties = {"joint": keyblock.MohrCoulomb(friction_angle=30)}
    return keyblock.Model(volume=volume, rock=ROCK, properties=properties, joint=joints, **tables)


def square(axis, level, low, high):
    corners = [[low[0], low[1]], [high[0], low[1]], [high[0], high[1]], [low[0], high[1]]]
    return keyblock.JointPolygon(vertices=np.insert(np.array(corners, float), axis, level, axis=1), properties="joint")


def cube_of_joints(low, high):
    low, high = np.array(low), np.array(high)
    return [
        square(axis, level[axis], np.delete(low, axis), np.delete(high, axis))
        for axis in range(3)
        for level in (low, high)
    ]


def slope_model(seed=0, count=70, radius=6.0, shift=MAP):
    """A rough face, 12 m high, that looks south and is cut by three sets of discs."""
    random = np.random.default_rng(seed)
    x, y = np.meshgrid(np.linspace(0, 20, 9), np.linspace(0, 16, 9), indexing="ij")
    z = np.clip(3 * (y - 4), 0, 12) + random.uniform(0, 0.4, x.shape)
    corner = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (part.ravel() for part in (corner[:-1, :-1], corner[1:, :-1], corner[1:, 1:], corner[:-1, 1:]))
    terrain = keyblock.Mesh(
        vertices=np.c_[x.ravel(), y.ravel(), z.ravel()] + shift, faces=np.c_[a, b, c, a, c, d].reshape(-1, 3)
    )
    sets = np.array([(42, 175), (78, 110), (76, 245)])[np.arange(count) % 3] + random.normal(0, 4, (count, 2))
    joints = keyblock.JointTable(
        dip=sets[:, 0].clip(0, 90),
        dip_direction=sets[:, 1],
        center=random.uniform([3, 5, 2], [17, 10, 12], (count, 3)) + shift,
        radius=np.full(count, radius),
        properties="joint",
    )
    return keyblock.Model(
        volume=keyblock.Volume(terrain=terrain, base=shift[2] - 4),
        rock=ROCK,
        properties={"joint": keyblock.MohrCoulomb(friction_angle=32, cohesion=1)},
        joint_table=[joints],
    )


def loaded_model(**keys):
    """The slope with water, an earthquake, bolts and every shape of joint, under names that look like code."""
    model = slope_model(**keys)
    fold = trimesh.Trimesh(np.array([[2, 9, 3], [9, 9, 4], [9, 14, 8], [2, 14, 5]]) + MAP, [[0, 1, 2], [0, 2, 3]])
    corners = np.array([[12, 12, 2], [18, 12, 2], [18, 12, 14], [15, 12, 9], [12, 12, 14]]) + MAP
    return model.replace(
        properties=model.properties | {MARKUP: keyblock.MohrCoulomb(friction_angle=25)},
        joint_surface=[keyblock.JointSurface(mesh=fold, properties=MARKUP)],
        joint_polygon=[keyblock.JointPolygon(vertices=corners, properties=MARKUP)],
        water=keyblock.Water(pond=MAP[2] + 3, phreatic=MAP[2] + 6),
        seismic=keyblock.Seismic(coefficient=0.05, trend=180, plunge=0),
        bolt_types={FORMULA: keyblock.BoltType(tensile_capacity=40, plate_capacity=30, bond_strength=20)},
        bolt_pattern=[keyblock.BoltPattern(type=FORMULA, length=4, spacing=4, region=_over_the_face())],
    )


def _over_the_face():
    return keyblock.Region(box=[MAP + np.array([2, 4.5, 1]), MAP + np.array([18, 7.5, 11])])


def tunnel_model():
    """Four joints, so that combinations are ranked, and shotcrete, so that support is designed."""
    orientations = [(45, 180), (45, 60), (45, 300), (80, 20)]
    return keyblock.Model(
        tunnel=keyblock.Tunnel(section=[[-2, 0], [2, 0], [2, 3], [0, 4], [-2, 3]], trend=10),
        rock=ROCK,
        properties={"joint": keyblock.MohrCoulomb(friction_angle=35)},
        joint=[joint(dip, direction, None) for dip, direction in orientations],
        shotcrete=[keyblock.Shotcrete(on="roof", thickness=0.002, shear_strength=500, unit_weight=22)],
    )


@cache
def slope():
    return keyblock.analyze(slope_model())


@cache
def loaded():
    return keyblock.analyze(loaded_model())


@cache
def tunnel():
    return keyblock.analyze(tunnel_model())


def volume_of(mesh):
    """About one of its own corners, since map coordinates would swamp the sum."""
    return trimesh.Trimesh(mesh.vertices - mesh.vertices[0], mesh.faces, process=False).volume


def is_closed(mesh):
    merged = trimesh.Trimesh(mesh.vertices, mesh.faces)
    return merged.is_watertight and merged.is_winding_consistent


def wedge_and_chip(**analysis):
    """A wedge of some cubic metres that holds, and on the same face a chip that falls off steep joints."""
    joints = [
        keyblock.Joint(dip=dip, dip_direction=direction, center=center, radius=radius, properties="rough")
        for dip, center, radius in ((30, (-6, 0, 3), 7), (75, (12, 0, 4.8), 0.6))
        for direction in (135, 225)
    ]
    face = keyblock.Face(name="face", dip=90, dip_direction=180, point=(0, 0, 0))
    return keyblock.Model(
        volume=keyblock.Volume(box=[(-20, -1, -5), (20, 20, 5)], face=[face]),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"rough": keyblock.MohrCoulomb(friction_angle=35)},
        joint=joints,
        analysis=keyblock.Analysis(**{"equilibrium": "off"} | analysis),
    )


def staged_columns():
    """Three rounds of a tunnel. The first bares a large column that would topple, and the last a small one.

    The large one is bolted in the last round.
    """

    def column(y, width):
        sides = [(90, 0, (3, y + side * width / 2, 2)) for side in (-1, 1)]
        planes = [*sides, (90, 90, (3.3, y, 2)), (0, 0, (3, y, 0.5)), (25, 90, (3, y, 3.5))]
        return [keyblock.Joint(dip=a, dip_direction=b, center=c, radius=2.2, properties="joint") for a, b, c in planes]

    drift = keyblock.Opening(
        name="drift", section=[(-3, 0), (3, 0), (3, 5), (-3, 5)], start=(0, 0, 0), trend=0, length=18
    )
    stages = [keyblock.Stage(tunnels={"drift": length}) for length in (6, 12, 18)]
    return keyblock.Model(
        volume=keyblock.Volume(box=[(-12, 0, -8), (12, 28, 16)], tunnel=[drift], stage=stages),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=35)},
        joint=[*column(3, 2), *column(15, 1)],
        seismic=keyblock.Seismic(coefficient=0.2, trend=270, plunge=0),
        bolt_types={"bar": keyblock.BoltType(force=200)},
        bolt=[keyblock.Bolt(type="bar", head=(3, 3, 3), trend=90, plunge=0, length=3, stage=3)],
        analysis=keyblock.Analysis(bridge_length=0),
    )
