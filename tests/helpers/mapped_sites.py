"""Known networks, and the models that know only their traces."""

import numpy as np

import keyblock
from keyblock.studies.sampling import realise

RADIUS = {"law": "lognormal", "mean": 3.0, "sd": 1.0}
BENCH = {"benches": {"height": 10, "face_angle": 75, "berm_width": 5, "count": 1, "length": 30}}
TUNNEL = {
    "box": [(-10, 0, -10), (10, 30, 10)],
    "tunnel": [
        {"name": "drive", "section": [(-3, -2), (3, -2), (3, 2), (0, 3), (-3, 2)], "start": (0, -1, 0)}
        | {"trend": 0, "plunge": 0, "length": 32}
    ],
}


def rough_slope():
    x, y = np.meshgrid(np.linspace(0, 30, 61), np.linspace(0, 12, 25))
    z = y + 0.3 * np.sin(1.3 * x) * np.cos(1.7 * y)
    corner = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    faces = (corner + np.array([0, 1, 62, 0, 62, 61])).reshape(-1, 3)
    vertices = np.column_stack([x.ravel() + 500_000, y.ravel() + 6_000_000, z.ravel()])
    return {"terrain": keyblock.Mesh(vertices=vertices, faces=faces), "base": -5}


def joint_set(dip=70, dip_direction=120, **keys):
    common = {"model": "baecher", "fisher_k": 50, "radius": RADIUS, "p32": 0.5, "properties": "joint"}
    return common | {"dip": dip, "dip_direction": dip_direction} | keys


def site(volume=BENCH, **tables):
    strength = {"joint": keyblock.MohrCoulomb(friction_angle=33)}
    return keyblock.Model(volume=volume, rock=[{"unit_weight": 26}], properties=strength, **tables)


def known_network(volume=BENCH, seed=0):
    return site(volume, joint_set=[joint_set(seed=seed), joint_set(45, 190, seed=seed), joint_set(76, 245, seed=seed)])


def table_of(traces):
    columns = {key: traces[key] for key in ("dip", "dip_direction", "trace_length")}
    return keyblock.JointTable(**columns, center=middles(traces), properties="joint")


def middles(traces):
    return np.column_stack([traces[axis] for axis in "xyz"])


def mapped(truth, on=None, shortest_trace=1, **errors):
    """The model of somebody who knows the sets' statistics and the map."""
    traces = keyblock.traces(truth, on=on, shortest_trace=shortest_trace)
    mapping = keyblock.Mapping(on=on, shortest_trace=shortest_trace, **errors)
    return truth.replace(joint_table=[table_of(traces)], mapping=mapping)


def sample(model, seed):
    return realise(model, [], np.empty(0), seed)


def mapping_warnings(notices):
    return [notice.text for notice in notices if notice.code == "mapping"]
