"""Planar sliding in cross-sections, as a check on a design.

A persistent joint a little askew of the face passes under the toe somewhere along the wall. If the model has no joints
across it, the whole slab hangs on that corner and stands, though real rock would have joints to release it.
"""

import numpy as np

from keyblock.design.benches.berm import cotangent
from keyblock.design.benches.statistics import not_exceeded
from keyblock.design.benches.wall import BenchWall
from keyblock.joints.sources import joints_of
from keyblock.joints.strength import shear_strength, strength_table
from keyblock.loads.design_values import with_design_loads
from keyblock.model.model import Model

_LATERAL_LIMIT = 20  # degrees between the dip directions of the joint and the face
_SECTIONS = 50


def planar_backbreak(model: Model, wall: BenchWall, reliability: float) -> float:
    """Return the backbreak if each section slid by itself, under its weight alone, on the persistent joints."""
    joints, benches = joints_of(model), wall.benches
    along, inward, up = wall.axes @ joints.normal.T
    facing = -inward > np.cos(np.radians(_LATERAL_LIMIT)) * np.hypot(along, inward)
    offset = ((joints.center - benches.toe) * joints.normal).sum(axis=1)
    stations = wall.length * ((np.arange(_SECTIONS) + 0.5) / _SECTIONS - 0.5)
    strength = strength_table(model.properties.values(), model.partial_factors)
    unit_weight = with_design_loads(model).rock[0].unit_weight
    crest_levels = benches.height * np.arange(1, benches.count + 1)[:, None]
    backbreak = np.zeros((benches.count, _SECTIONS))
    for joint in np.flatnonzero(np.isinf(joints.radius) & facing):
        dip = np.arctan2(-inward[joint], up[joint])
        if (spread := 1 / np.tan(dip) - cotangent(benches.face_angle)) < 1e-9:
            continue
        reach = (offset[joint] - along[joint] * stations - up[joint] * crest_levels) / inward[joint]
        width = reach - wall.crests[:, None]
        for place in zip(*np.nonzero((width > backbreak) & (width <= spread * benches.height)), strict=True):
            stress = unit_weight * width[place] / 2 * np.sin(dip)  # the slab's weight over the area of its base
            resistance = shear_strength(strength, int(joints.properties[joint]), stress * np.cos(dip))
            if resistance < model.analysis.design_factor_of_safety * stress * np.sin(dip):
                backbreak[place] = width[place]
    return max(float(not_exceeded(bench, _SECTIONS, np.array([reliability]))[0]) for bench in backbreak)
