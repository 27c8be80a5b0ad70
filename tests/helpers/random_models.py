"""Seeded models, as the dictionaries of their files, and their comparison with the reference."""

import json

import numpy as np
import reference
from reference import normal

import keyblock


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def run(model, folder):
    path = folder / "model.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in model.items()))
    return keyblock.analyze(keyblock.load(path))


def draw(rng, **ranges):
    return {key: rng.uniform(*limits) for key, limits in ranges.items()}


def some(rng, **ranges):
    return {key: value for key, value in draw(rng, **ranges).items() if rng.random() < 0.5}


def properties(rng):
    coulomb = {"cohesion": rng.choice([0, rng.uniform(0, 15)]), **some(rng, waviness=(0, 8))}
    return [
        {"model": "mohr-coulomb", **draw(rng, friction_angle=(15, 40)), **coulomb},
        {"model": "barton-bandis", **draw(rng, jrc=(0, 12), jcs=(50, 5000), residual_friction_angle=(15, 30))},
        {"model": "power-curve", **draw(rng, a=(0.3, 1.4), b=(0.6, 1), c=(0, 4), d=(0, 3))},
    ][rng.choice(3, p=[0.6, 0.2, 0.2])]


def slope(rng, joint_count):
    """A face 10 m high that looks any way, with three loose sets of discs and persistent joints."""
    facing, dip = rng.uniform(0, 360), rng.choice([90, rng.uniform(55, 90), rng.uniform(55, 90)])
    out = normal({"dip": 90, "dip_direction": facing})
    crest = 10 * (reference.UP - out / np.tan(np.radians(dip)))
    faces = [
        {"name": "slope", "dip": dip, "dip_direction": facing, "point": [0, 0, 0]},
        {"name": "upper", **draw(rng, dip=(0, 12), dip_direction=(0, 360)), "point": [*crest]},
    ]
    joints = []
    for index in range(joint_count):
        own_dip, turn = np.array([(45, 0), (70, -55), (72, 60)][index % 3]) + rng.normal(0, 9, 2)
        center = 0.55 * crest - 2 * out + rng.uniform(-3, 3, 3)
        joints.append({"dip": min(own_dip, 90), "dip_direction": (facing + turn) % 360, "center": [*center]})
        joints[-1] |= {"properties": "ab"[rng.integers(2)], **some(rng, radius=(6, 14))}
    return {
        "format": 1,
        "volume": {"box": [[-40, -40, -15], [40, 40, 30]], "face": faces},
        "rock": [{"unit_weight": 26}],
        "properties": {"a": properties(rng), "b": properties(rng)},
        "joint": joints,
        "analysis": {"groups": False, "angle_tolerance": 0, **some(rng, design_factor_of_safety=(1, 1.6))},
    }


def on_face(rng, model):
    face = model["volume"]["face"][0]
    strike, n = normal({"dip": 90, "dip_direction": face["dip_direction"] + 90}), normal(face)
    return [*(rng.uniform(-4, 4) * strike + rng.uniform(4, 9) * np.cross(strike, n))]


def aim(rng):
    return draw(rng, trend=(0, 360), plunge=(-90, 90))


def add_water(rng, model):
    model["water"] = some(rng, pond=(0, 14), unit_weight=(9, 11))
    if rng.random() < 0.8:
        model["water"]["phreatic"] = "ground" if rng.random() < 0.5 else rng.uniform(2, 12)
    model["properties"]["a"] |= some(rng, water_pressure=(0, 12))


def add_layers(rng, model):
    model["rock"] = [draw(rng, unit_weight=(18, 30), below=(z, z + 3), ru=(0, 0.3)) for z in (10, 6, 2)]
    del model["rock"][0]["below"]


def add_earthquake(rng, model):
    way = [aim(rng), {"direction": "sliding"}, {"direction": "horizontal"}][rng.integers(3)]
    model["seismic"] = draw(rng, coefficient=(0, 0.5)) | way


def add_loads(rng, model):
    model["load"] = [{"point": on_face(rng, model), **draw(rng, force=(0, 400)), **aim(rng)} for _ in range(3)]
    model["pressure"] = [
        {"on": rng.choice(["slope", "upper"]), "action": action, **draw(rng, pressure=(0, 20)), **aim(rng)}
        for action in ("active", "passive")
    ]


def add_shotcrete(rng, model):
    layer = draw(rng, thickness=(0.02, 0.1), shear_strength=(0, 150), unit_weight=(0, 25))
    model["shotcrete"] = [{"on": rng.choice(["slope", "upper"]), **layer}]


def add_bolts(rng, model):
    """From the face of a lone wedge, since the reference does not follow a bolt through several blocks."""
    model["joint"] = [{key: joint[key] for key in joint if key != "radius"} for joint in model["joint"][1:3]]
    model["joint"][0]["center"] = model["joint"][1]["center"] = [0, 0, 0]
    model["bolt_types"], model["bolt"] = {}, []
    face, upper = model["volume"]["face"]
    inward, level = face["dip_direction"] + 180, [0, 0, normal(upper) @ upper["point"]]
    crest = [np.linalg.solve([normal(joint), normal(face), normal(upper)], level) for joint in model["joint"]]
    corners = np.array([[0, 0, 0], *crest])
    for name in "pqr":
        kind = {"action": rng.choice(["active", "passive"]), **draw(rng, tensile_capacity=(20, 300))}
        kind |= some(rng, plate_capacity=(0, 200), anchor_capacity=(0, 200), bond_length=(1, 9), shear_capacity=(9, 90))
        kind |= draw(rng, bond_strength=(0, 80)) | ({"efficiency": "cosine"} if rng.random() < 0.5 else {})
        model["bolt_types"][name] = kind
        bolt = draw(rng, trend=(inward - 50, inward + 50), plunge=(0, 40), length=(1, 10))
        model["bolt"].append({"type": name, "head": [*rng.dirichlet([2, 2, 2]) @ corners], **bolt})


def disagreements(model, result, tolerance):
    """Each loose block of the reference, and what keyblock says otherwise of it."""
    table, expected = result.table, reference.analyze(model)
    loose = [row for row in expected if row["status"] != "fixed" and row["volume"] > 1e-5]
    found = [] if len(table) == len(expected) else [("block_count", len(table), len(expected))]
    centroids = np.c_[table["x"], table["y"], table["z"]]
    for row in loose:
        twin = table[int(np.linalg.norm(centroids - row.pop("centroid"), axis=1).argmin())]
        for key, value in row.items():
            slack = tolerance if key == "factor_of_safety" else 1e-6
            if twin[key] != value and not (
                isinstance(value, float) and np.isclose(twin[key] or 0, value, rtol=slack, atol=slack)
            ):
                found.append((twin["id"], key, twin[key], value))
    return loose, found
