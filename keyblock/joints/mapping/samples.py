"""The given joints of one sample: each drawn anew within the errors of the mapping."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.orientation import dip_and_direction
from keyblock.geometry.vector_arrays import dot
from keyblock.joints.mapping.table_chords import table_chords
from keyblock.joints.network import JointNetwork, moved_shape, shape_corners
from keyblock.joints.sources import given_count, joint_sources, joints_of
from keyblock.joints.stray_joints import reaches_box
from keyblock.model.annotations import Location
from keyblock.model.joints import JointShapes, JointTable
from keyblock.model.mapping import ERRORS, Mapping
from keyblock.model.model import Model
from keyblock.model.paths import with_values


def with_drawn_joints(model: Model, seed: int) -> Model:
    """Return the model with the given joints of one sample, under their own ids, and with nothing left to draw."""
    mapping = model.mapping
    assert mapping is not None
    random = np.random.default_rng([seed, 0, 1])  # no set has the number 0
    exact = None if mapping.shortest_trace is None else mapping.replace(**dict.fromkeys(ERRORS, 0))
    changes = _given_tables(model, _misread(model, mapping, joint_sources(model), random))
    return with_values(model, changes | {("mapping",): exact, ("study",): None})


def _given_tables(model: Model, joints: JointNetwork) -> dict[Location, Any]:
    """Return the changes that put the first of these joints in place of the model's given ones."""
    sources, (dip, direction) = joint_sources(model), dip_and_direction(joints.normal)
    changes: dict[Location, Any] = {}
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
    return changes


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


def redrawn_near(old: JointNetwork, new: JointNetwork, given: int, boxes: Floats) -> JointNetwork:
    """Return the old joints, with those that touch any of the boxes (n, 2, 3) taken from a new sample.

    The first `given` are the same joints in both, and keep their ids.
    """
    leaving, arriving = (np.any([joints_near(own, *box) for box in boxes], axis=0) for own in (old, new))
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
    return JointNetwork._make([*columns, kept])


def with_network(sample: Model, joints: JointNetwork) -> Model:
    """Return a sample with these joints, all listed: the given ones in their own tables, and the others after those."""
    given = given_count(sample)
    listed = with_values(sample, _given_tables(sample, joints) | {("joint_set",): (), ("mapping",): None})
    discs = given + np.flatnonzero(~np.isnan(joints.radius[given:]))
    dip, direction = dip_and_direction(joints.normal[discs])
    names = np.array(list(sample.properties), object)[joints.properties[discs]].tolist()
    columns = {"center": joints.center[discs], "radius": joints.radius[discs], "properties": names}
    ended = [shape for id, shape in joints.shapes.items() if id >= given]
    tables: list[JointTable | JointShapes] = [JointShapes(joints=ended)] if ended else []
    if len(discs):
        tables.append(JointTable(dip=dip, dip_direction=direction, **columns))
    return listed.replace(joint_table=(*listed.joint_table, *tables))


def given_ids(sample: Model, model: Model) -> Ints:
    """Return the ids in a sample of the model's given joints, in their order."""
    sources = joint_sources(sample)
    own = [sources[place] for place in joint_sources(model) if not place.startswith("[[joint_set")]
    return np.concatenate([np.empty(0, np.int64), *map(np.array, own)])
