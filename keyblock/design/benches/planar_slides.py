"""Planar slides that hang by a corner.

A persistent joint a little askew of the face passes under the toe somewhere along the wall. If the model has no joints
across it, the whole slab hangs on that corner and stands, though real rock would have joints to release it. So such a
slab is analysed again in slices.
"""

import math

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.pieces import blocks_holding
from keyblock.blocks.cutting import cut
from keyblock.core.arrays import Flags, Ints
from keyblock.design.benches.wall import BenchWall, cross_planes
from keyblock.geometry.vector_arrays import norm
from keyblock.joints.sources import joints_of
from keyblock.model.model import Model
from keyblock.results.scar_tables import elevations
from keyblock.successive.driver import follow_failure
from keyblock.successive.scars import connected_rock

_LATERAL_LIMIT = 20  # degrees between the dip directions of the joint and the face
_SLICE = 0.25  # its width, in bench heights
_MOST_SLICES = 40


def askew_joints(model: Model, wall: BenchWall) -> Ints:
    """Return the joints that run out of the face, a little askew of it, and persist along all of the wall."""
    joints, benches = joints_of(model), wall.benches
    along, inward, up = wall.axes @ joints.normal.T
    facing = (-inward > math.cos(math.radians(_LATERAL_LIMIT)) * np.hypot(along, inward)) & (abs(along) > 1e-9)
    flatter = up > math.cos(math.radians(benches.face_angle))
    ends, crest = wall.length / 2 + wall.margin, (wall.crests[-1], benches.height * benches.count)
    corners = np.array([(side * ends, *level) for side in (-1, 1) for level in ((0, 0), crest)]) @ wall.axes
    offset = corners[:, None] + (np.array(benches.toe) - joints.center)
    height = (offset * joints.normal).sum(axis=2)
    daylights = (height.min(axis=0) < 0) & (height.max(axis=0) > 0)
    persists = norm(offset - height[..., None] * joints.normal).max(axis=0) <= joints.radius
    return np.flatnonzero(facing & flatter & daylights & persists)


def hanging_slides(model: Model, wall: BenchWall, blocks: Blocks, failed: Flags) -> tuple[Blocks, Flags] | None:
    """Return the blocks of the wall in slices, and which of them fail although they stand in `blocks`.

    Only slides on an askew joint count, and only of rock that reaches under the toe. It is None without such a joint.
    """
    if not len(askew_joints(model, wall)):
        return None
    slices = min(math.ceil(wall.length / (_SLICE * wall.benches.height)), _MOST_SLICES)
    planes = cross_planes(wall, np.linspace(-wall.length / 2, wall.length / 2, slices + 1))
    sliced = model.replace(joint=(*model.joint, *planes))
    found = follow_failure(sliced, cut(sliced, threads=1), 1)
    parts, contacts, slides = found.blocks, found.blocks.contacts, found.failure.failed
    if len(ids := np.flatnonzero(slides)):
        whole = blocks_holding(blocks, parts, ids)
        slides[ids] = (whole >= 0) & ~failed[whole] & (elevations(blocks, whole.clip(0))[0] < wall.benches.toe[2])
    scar, on_joint = (
        connected_rock(contacts.first, contacts.second, slides),
        np.isin(contacts.joint, askew_joints(sliced, wall)),
    )
    return parts, slides & np.isin(scar, scar[np.append(contacts.first[on_joint], contacts.second[on_joint])])
