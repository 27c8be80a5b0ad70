"""Small models with closed-form answers."""

import numpy as np
import trimesh

import keyblock

UNIT_WEIGHT, WATER = 25, 9.81
MAP = np.array([477800.0, 6771600.0, 300.0])


def joint(dip, direction, center, properties="joint", **keys):
    return {"dip": dip, "dip_direction": direction, "center": center, "properties": properties, **keys}


def _model(volume, joints, friction, tables):
    defaults = {
        "volume": volume,
        "rock": [{"unit_weight": UNIT_WEIGHT}],
        "properties": {"joint": keyblock.MohrCoulomb(friction_angle=friction)},
        "joint": joints,
    }
    return keyblock.Model(**defaults | tables)


def _cliff():
    """A vertical face at y = 0 that looks south, under a level top at z = 10."""
    faces = [
        {"name": "face", "dip": 90, "dip_direction": 180, "point": [0, 0, 0]},
        {"name": "top", "dip": 0, "dip_direction": 0, "point": [0, 0, 10]},
    ]
    return {"box": [[-30, -10, -10], [30, 30, 20]], "face": faces}


def prism(more=(), friction=30, dip=45, **tables):
    """At a dip of 45, a block of 100 m³ from x = -1 to 1, with corners at (y, z) = (0, 0), (0, 10) and (10, 10)."""
    floor = joint(dip, 180, [0, 0, 0], radius=30)  # so that it frees no slab on either side
    joints = [floor, joint(90, 90, [-1, 0, 0]), joint(90, 90, [1, 0, 0]), *more]
    return _model(_cliff(), joints, friction, tables)


def wedge(friction=35, **tables):
    return _model(_cliff(), [joint(45, 125, [0, 0, 0]), joint(70, 225, [0, 0, 0])], friction, tables)


def rough_height(x, y):
    return 10 + 7 * np.tanh(y / 3) + 0.8 * np.sin(x / 2 + y) * np.cos(y / 3)


def sheet(height, half=15.0, count=13, shift=(0, 0, 0)):
    """Points of a surface over a square."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-half, half, count)] * 2))
    return np.column_stack([x, y, height(x, y) + 0 * x]) + shift


def rough(seed=0, shift=(0, 0, 0), **tables):
    """A bumpy slope cut by discs, which leave blocks that are not convex."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(-8, 8, 150), random.uniform(-5, 5, 150)
    dip, direction = (np.tile([[42, 180], [72, 115], [72, 245]], (50, 1)) + random.normal(0, 6, (150, 2))).T
    discs = keyblock.JointTable(
        dip=dip.clip(0, 90),
        dip_direction=direction,
        center=np.column_stack([x, y, rough_height(x, y) - random.uniform(0, 3, 150)]) + shift,
        radius=random.uniform(2, 4, 150),
        properties="joint",
    )
    terrain = keyblock.Water(phreatic=sheet(rough_height, shift=shift)).phreatic
    return _model({"terrain": terrain, "base": shift[2] - 10}, [], 38, {"joint_table": [discs]} | tables)


def gallery(**tables):
    """Level rock up to z = 10, with a slot from z = 4 to 6 where y < 2, and a block under that slot's floor.

    The block's sides are at x = ±1, y = 1 and y = 3, and its base is at z = 2. It goes on up behind the slot.
    """
    outline = [(-10, 0), (10, 0), (10, 10), (-10, 10), (-10, 6), (2, 6), (2, 4), (-10, 4)]
    caps = [(0, 1, 6), (0, 6, 7), (1, 2, 5), (1, 5, 6), (2, 3, 5), (3, 4, 5)]
    solid = trimesh.creation.extrude_triangulation(np.array(outline, float), np.array(caps), 20)
    mesh = keyblock.Mesh(vertices=solid.vertices[:, [2, 0, 1]] - [10, 0, 0], faces=solid.faces)
    sides = [joint(90, 90, [x, 0, 0]) for x in (-1, 1)] + [joint(90, 0, [0, y, 0]) for y in (1, 3)]
    return _model({"mesh": mesh}, [*sides, joint(0, 0, [0, 0, 2])], 30, tables)


def only_block(model):
    (block,) = (block for block in keyblock.analyze(model) if block.status != "fixed")
    return block


def block_at(result, y, z):
    return min((b for b in result if b.status != "fixed"), key=lambda block: np.hypot(block.y - y, block.z - z))


def total(forces, source=None):
    rows = forces if source is None else forces[forces["source"] == source]
    return np.array([rows[f"force_{axis}"].sum() for axis in "xyz"])


def on_joint(block, joint, source="joint water"):
    forces = block.forces
    return forces["force"][(forces["joint"] == joint) & (forces["source"] == source)].sum()


def bolted(kind, head=(0, 0, 4), length=12, trend=0, plunge=0):
    """By default it has 4 m in the prism and 8 m beyond."""
    bolt = {"type": "b", "head": head, "trend": trend, "plunge": plunge, "length": length}
    return {"bolt_types": {"b": kind}, "bolt": [bolt]}


def prism_factor(*, weight=2500, active=0, passive=0, uplift=0, friction=30):
    """Of the prism at a dip of 45, under level forces into the slope and the force of water on its base."""
    normal = weight + active + passive - np.sqrt(2) * uplift
    return (normal * np.tan(np.radians(friction)) + passive) / (weight - active)


def anchored_in_a_loose_block(kind, **tables):
    """A bolt runs for √2 m in the prism and √2 m in a rib that is held in place, and ends in a block of 200 m³."""
    rib = [joint(90, 90, [x, 0, 0]) for x in (2, 6)]
    keep = {"on": "face", "region": {"box": [[1, -1, 0], [2, 1, 10]]}, "pressure": 1e3, "action": "passive"}
    return prism(rib, **bolted(kind, (0, 0, 9), 5, trend=45), pressure=[keep], analysis={"groups": False}, **tables)
