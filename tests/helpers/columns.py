"""Models whose limits are known in closed form, and changes to any model that should not change its verdicts."""

import numpy as np
from scipy.spatial.transform import Rotation

import keyblock
from keyblock.geometry.orientation import dip_and_direction, plane_normal

UNIT_WEIGHT, DEPTH = 25.0, 3.0


def column(width=1.0, height=4.0, friction=45, cohesion=0, slabs=1, **tables):
    """A column on a level ledge, against an upright face to its north and between two release joints.

    Its toe is the line y = z = 0, and it is DEPTH long, from x = −DEPTH / 2.
    """
    rough = keyblock.MohrCoulomb(friction_angle=friction, cohesion=cohesion)
    planes = [(90, 90, (side * DEPTH / 2, 0, 0), "side") for side in (-1, 1)] + [(90, 180, (0, width, 0), "back")]
    planes += [(0, 0, (0, 0, height * slab / slabs), "base") for slab in range(slabs)]
    face = keyblock.Face(name="slope", dip=90, dip_direction=180, point=(0, 0, 0))
    keys = {
        "volume": keyblock.Volume(box=[(-4, -1, -2), (4, width + 3, height)], face=[face]),
        "rock": [keyblock.Rock(unit_weight=UNIT_WEIGHT)],
        "properties": {"base": rough, "side": rough, "back": rough},
        "joint": [keyblock.Joint(dip=a, dip_direction=b, center=c, properties=name) for a, b, c, name in planes],
        "analysis": keyblock.Analysis(equilibrium="on"),
    }
    return keyblock.Model(**keys | tables)


def shaken(coefficient):
    return keyblock.Seismic(coefficient=coefficient, trend=180, plunge=0)


def loose_block(result):
    """The largest."""
    table = result.table
    return result[int(np.argmax(table["volume"] * (table["status"] != "fixed")))]


def with_equilibrium(model, mode="on", **keys):
    return model.replace(analysis=model.analysis.replace(equilibrium=mode, **keys))


def moved(model, scale=1.0, turn=0.0):
    """A model of a mesh, planes and polygons, scaled about the origin and turned about z by degrees."""
    matrix = Rotation.from_euler("z", -turn, degrees=True).as_matrix() * scale
    mesh = model.volume.mesh
    return model.replace(
        volume=model.volume.replace(mesh=mesh.replace(vertices=mesh.vertices @ matrix.T)),
        joint=[
            joint.replace(dip_direction=(joint.dip_direction + turn) % 360, center=tuple(matrix @ joint.center))
            for joint in model.joint
        ],
        joint_polygon=[polygon.replace(vertices=polygon.vertices @ matrix.T) for polygon in model.joint_polygon],
    )


def jittered(model, rng, angle):
    """Each plane is turned by `angle` degrees, about a line in it that is chosen at random."""
    joints = []
    for joint in model.joint:
        normal = plane_normal(joint.dip, joint.dip_direction)
        axis = np.cross(normal, rng.normal(size=3))
        turned = Rotation.from_rotvec(axis / np.linalg.norm(axis) * angle, degrees=True).apply(normal)
        (dip,), (direction,) = dip_and_direction(turned[None])
        joints.append(joint.replace(dip=dip, dip_direction=direction))
    return model.replace(joint=joints)
