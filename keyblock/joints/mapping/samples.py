"""The given joints of one sample: each drawn anew within the errors of the mapping."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from keyblock.core.arrays import Flags, Floats
from keyblock.geometry.orientation import dip_and_direction
from keyblock.geometry.vector_arrays import dot
from keyblock.joints.mapping.table_chords import table_chords
from keyblock.joints.network import JointNetwork, moved_shape, shape_corners
from keyblock.joints.sources import given_count, joint_sources, joints_of, with_joints
from keyblock.joints.stray_joints import reaches_box
from keyblock.model.annotations import Location
from keyblock.model.joints import JointTable
from keyblock.model.mapping import ERRORS, Mapping
from keyblock.model.model import Model
from keyblock.model.paths import with_values


def with_drawn_joints(model: Model, seed: int) -> Model:
    """Return the model with the given joints of one sample, under their own ids, and with nothing left to draw."""
    mapping, sources = model.mapping, joint_sources(model)
    assert mapping is not None
    joints = _misread(model, mapping, sources, np.random.default_rng([seed, 0, 1]))  # no set has the number 0
    dip, direction = dip_and_direction(joints.normal)
    exact = None if mapping.shortest_trace is None else mapping.replace(**dict.fromkeys(ERRORS, 0))
    changes: dict[Location, Any] = {("mapping",): exact, ("study",): None}
    planes: dict[Location, int] = {("joint", id): id for id in range(len(model.joint))}
    planes |= {tuple(place.split(".")): ids.start for place, ids in sources.items() if place.startswith("wedge.")}
    for location, id in planes.items():
        changes |= {(*location, "dip"): dip[id], (*location, "dip_direction"): direction[id]}
        if model.volume:
            changes[*location, "center"] = tuple(joints.center[id])
            changes[*location, "radius"] = joints.radius[id] if np.isfinite(joints.radius[id]) else None
    for position, table in enumerate(model.joint_table):
        ids = sources.get(f"[[joint_table]] {position + 1}", range(0))
        keys: dict[str, Any] = {"size_factor": 1, "factor_read": None}
        if isinstance(table, JointTable):
            rows = slice(ids.start, ids.stop)
            keys |= {"dip": dip[rows], "dip_direction": direction[rows], "trace_length": None}
            keys |= {"center": joints.center[rows], "radius": joints.radius[rows]} if model.volume else {}
        else:
            keys["joints"] = [joints.shapes[id] for id in ids]
        changes["joint_table", position] = table.replace(**keys)
    for key in ("joint_polygon", "joint_surface"):
        for position in range(len(getattr(model, key))):
            changes[key, position] = joints.shapes[sources[f"[[{key}]] {position + 1}"].start]
    return with_values(model, changes)


def _misread(model: Model, mapping: Mapping, sources: dict[str, range], random: Generator) -> JointNetwork:
    """Return the model's given joints, turned, moved and scaled. A disc on a trace turns only about that chord."""
    count, joints = given_count(model), joints_of(model)
    normal, center, pivot = joints.normal[:count], joints.center[:count], joints.center[:count].copy()
    errors = random.standard_normal((count, 5))
    turn = errors[:, :3] - normal * dot(errors[:, :3], normal)[:, None]
    variance = np.log1p(mapping.size_error**2)
    scale = np.exp(np.sqrt(variance) * errors[:, 3] - variance / 2)
    for _, ids, chords in table_chords(model, sources):
        turn[ids], pivot[ids], scale[ids] = chords.along * errors[ids, :1], chords.middle, 1
    turns = Rotation.from_rotvec(turn * np.radians(mapping.orientation_error)).as_matrix()
    shift = normal * errors[:, 4:] * mapping.position_error
    shapes = {
        id: moved_shape(shape, turns[id] * scale[id], shift[id]) for id, shape in joints.shapes.items() if id < count
    }
    return joints._replace(
        normal=dot(turns, normal[:, None]),
        center=pivot + dot(turns, (center - pivot)[:, None]) + shift,
        radius=joints.radius[:count] * scale,
        shapes=shapes,
    )


def joints_near(joints: JointNetwork, low: Floats, high: Floats) -> Flags:
    """Return which joints may touch a box. A polygon or a surface goes by its bounds."""
    near = reaches_box(joints.normal, joints.center, joints.radius, low, high)
    for id, shape in joints.shapes.items():
        corners = shape_corners(shape)
        near[id] = (corners.max(axis=0) >= low).all() and (corners.min(axis=0) <= high).all()
    return near


def redrawn_near(sample: Model, fresh: Model, low: Floats, high: Floats) -> Model:
    """Return the sample with its joints that touch a box taken from a fresh sample. Given joints keep their ids.

    The result holds its joints as `with_joints` does, so `replace` would lose them.
    """
    old, new, given = joints_of(sample), joints_of(fresh), given_count(sample)
    leaving, arriving = joints_near(old, low, high), joints_near(new, low, high)
    rows = np.concatenate(  # of the old joints and then the new
        [
            np.arange(given) + len(leaving) * leaving[:given],
            given + np.flatnonzero(~leaving[given:]),
            len(leaving) + given + np.flatnonzero(arriving[given:]),
        ]
    )
    shapes = old.shapes | {len(leaving) + id: shape for id, shape in new.shapes.items()}
    columns = (np.concatenate(pair)[rows] for pair in zip(old[:-1], new[:-1], strict=True))
    kept = {int(id): shapes[rows[id]] for id in np.flatnonzero(np.isin(rows, list(shapes)))}
    return with_joints(sample, JointNetwork._make([*columns, kept]))
