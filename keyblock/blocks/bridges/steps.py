"""Steps: the intact rock between the rim of a joint and a nearly parallel one, which breaks square to the first."""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.cutter.patches import in_plane_axes
from keyblock.core.arrays import Floats, Ints, expand
from keyblock.geometry.box_tree import box_tree, overlapping
from keyblock.geometry.vector_arrays import dot, norm
from keyblock.joints.network import JointNetwork
from keyblock.mesh.topology import edges_of, first_twins
from keyblock.model.joints import JointPolygon

_NEARLY_PARALLEL = math.cos(math.radians(10)) - 1e-9
_DISC_SIDES = 12
_OVERSHOOT = 0.01  # of the bridge length: a riser runs on past both planes, so that rounding leaves no gap
_LEAST_SECTION = 40.0  # m²: of the body that is taken to hang on a step
_CROWDED = 64  # joints in one plane, which are not tried against each other


class Risers(NamedTuple):
    """A rectangle for each side of a joint's rim that has a step beside it, in the order of the joints."""

    joint: Ints
    corners: Floats  # (n, 4, 3)


def find_risers(joints: JointNetwork, radius: Floats, length: Floats, tolerance: float, hangs: float) -> Risers:
    """Return the risers that lead from the rim of each joint to the larger ones within their bridge `length`.

    Either rim would close a step. The smaller joint's is taken, since the larger one reaches farther. Rock that can
    hang in a column `hangs` m long is too strong to part across a high step, so none is made there.
    """
    own, other = _neighbours(joints, radius, length)
    if not len(own):
        return Risers(own, np.empty((0, 4, 3)))
    tail, head, start, relief = _rims(joints, np.unique(own))
    side, offsets = expand(start, own)
    own, other = own.repeat(np.diff(offsets)), other.repeat(np.diff(offsets))
    up, normal, along = joints.normal[own], joints.normal[other], head[side] - tail[side]
    to_center = joints.center[other] - tail[side]
    # At the share t of a side, the other plane lies at the height rise + t · slope.
    rise, slope = dot(to_center, normal) / dot(up, normal), -dot(along, normal) / dot(up, normal)
    breakable = np.maximum((radius[own] + radius[other]) ** 2 / 2, _LEAST_SECTION) / max(hangs, 1e-9)
    slope, reach = np.where(abs(slope) < 1e-12, 1e-12, slope), np.minimum(length[other], breakable) + relief[other]
    first, last = np.sort([(-reach - rise) / slope, (reach - rise) / slope], axis=0).clip(0, 1)
    nearest = (dot(to_center, along) / np.maximum(dot(along, along), 1e-300)).clip(first, last)
    heights = rise + np.array([first, last]) * slope
    steps = ((last - first) * norm(along) > tolerance) & (abs(heights).max(axis=0) + relief[other] > tolerance)
    steps &= norm(to_center - nearest[:, None] * along) <= radius[other] + length[other]

    margin = _OVERSHOOT * length[other] + tolerance
    low = np.minimum(heights.min(axis=0) - relief[other], 0) - margin
    high = np.maximum(heights.max(axis=0) + relief[other], 0) + margin
    sides, leader, riser = np.unique(side[steps], return_index=True, return_inverse=True)
    extent = np.full((len(sides), 4), np.inf)
    np.minimum.at(extent, riser, np.column_stack([first, low, -last, -high])[steps])
    share, height = abs(extent[:, [0, 2, 2, 0], None]), extent[:, [1, 1, 3, 3], None] * np.array([[1], [1], [-1], [-1]])
    corners = tail[sides, None] + share * along[steps][leader, None] + height * up[steps][leader, None]
    return Risers(own[steps][leader], corners)


def _neighbours(joints: JointNetwork, radius: Floats, length: Floats) -> tuple[Ints, Ints]:
    """Return the pairs of a joint and a larger, nearly parallel one whose extension it may come near."""
    ids = np.flatnonzero(np.isfinite(radius))
    normal, center = joints.normal, joints.center
    flatness = np.where(np.isin(ids, list(joints.shapes))[:, None], 1, np.sqrt(np.maximum(1 - normal[ids] ** 2, 0)))
    half, boxes = (radius + length)[ids, None] * flatness + length[ids, None], np.empty((len(radius), 6))
    boxes[ids] = np.hstack([center[ids] - half, center[ids] + half])
    foot = normal[ids] * dot(center[ids] - center[ids[:1]] + [0.3719, 0.6133, 0.8377], normal[ids])[:, None]
    _, plane, count = np.unique(np.rint(foot * 1e6), axis=0, return_inverse=True, return_counts=True)
    parts = [(ids[count[plane] <= _CROWDED], ids)]
    parts += [(ids[plane == crowded], ids[plane != crowded]) for crowded in np.flatnonzero(count > _CROWDED)]
    pairs = [np.empty((2, 0), np.int64)]
    for some, others in parts:
        if len(some) and len(others):
            row, found = overlapping(box_tree(boxes[others]), boxes[some], 0.0)
            pairs.append(np.array([some[row], others[found]]))
    own, other = np.hstack(pairs)
    rank = np.argsort(np.lexsort((*center.T, radius)))  # by position among equals, never by the user's order
    kept = (rank[own] < rank[other]) & (abs(dot(normal[own], normal[other])) >= _NEARLY_PARALLEL)
    own, other = own[kept], other[kept]
    leads_on = ~(norm(center[own] - center[other]) + radius[own] <= joints.radius[other])  # not wholly beside a disc
    return own[leads_on], other[leads_on]


def _rims(joints: JointNetwork, chosen: Ints) -> tuple[Floats, Floats, Ints, Floats]:
    """Return the two ends of the sides of the chosen joints' rims, and the offsets of all joints' sides among them.

    With them comes each joint's relief: how far it departs from its plane.
    """
    discs, relief = chosen[np.isfinite(joints.radius[chosen])], np.zeros(len(joints.radius))
    angle = np.arange(_DISC_SIDES)[:, None] * 2 * np.pi / _DISC_SIDES
    across, along = (axis[:, None] * joints.radius[discs, None, None] for axis in in_plane_axes(joints.normal[discs]))
    ring = joints.center[discs, None] + across * np.cos(angle) + along * np.sin(angle)
    sides = [(discs.repeat(_DISC_SIDES), ring.reshape(-1, 3), np.roll(ring, -1, axis=1).reshape(-1, 3))]
    for id, shape in joints.shapes.items():
        if isinstance(shape, JointPolygon):
            ends = shape.vertices, np.roll(shape.vertices, -1, axis=0)
        else:
            corners = shape.mesh.vertices
            edges = edges_of(first_twins(corners)[shape.mesh.faces])
            ends = corners[edges.tail[edges.uses == 1]], corners[edges.head[edges.uses == 1]]
            relief[id] = abs((corners - joints.center[id]) @ joints.normal[id]).max()
        sides.append((np.full(len(ends[0]), id), *ends))
    joint, tail, head = map(np.concatenate, zip(*sides, strict=True))
    order = np.argsort(joint, kind="stable")
    return tail[order], head[order], np.searchsorted(joint[order], np.arange(len(relief) + 1)), relief
