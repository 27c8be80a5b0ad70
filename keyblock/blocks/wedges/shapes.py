"""The geometry of any number of wedges, and its measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vector_arrays import cross, dot, following, norm
from keyblock.model.wedge import SizeLimits

SLOTS = 4  # the most joint faces on a wedge
PARALLEL = 1e-9  # radians
_ENDLESS = 1e7  # times the farthest plane's offset


class Shapes(NamedTuple):
    """Convex polygons, a row each, and then a row for each wedge."""

    corners: Floats  # (p, k, 3), anticlockwise seen from outside; a corner repeats to fill its row
    normal: Floats  # (p, 3), outward
    wedge: Ints
    slot: Ints  # the column of `joints` that it lies on; -1 for a free face
    wall: Ints  # the face of the surrounding rock that it lies in; -1 on a joint
    joints: Ints  # (w, SLOTS): ids; -1 for none
    planes: Floats  # (w, SLOTS, 4): the outward normal n and the offset d of each joint, n·x = d
    columns: dict[str, np.ndarray]  # of the block table

    @property
    def size(self) -> int:
        return len(self.joints)


def fan_areas(corners: Floats, normal: Floats) -> Floats:
    """Return the signed areas (p, k - 2) of the triangles that fan out from each polygon's first corner."""
    spokes = corners[..., 1:, :] - corners[..., :1, :]
    return dot(cross(spokes[..., :-1, :], spokes[..., 1:, :]), normal[..., None, :]) / 2


def wound(corners: Floats, normal: Floats) -> Floats:
    """Return the polygons, each anticlockwise about its normal."""
    return np.where(fan_areas(corners, normal).sum(axis=1)[:, None, None] < 0, corners[:, ::-1], corners)


def volumes_and_centroids(shapes: Shapes) -> tuple[Floats, Floats]:
    corners, wedge = shapes.corners, shapes.wedge
    hub = np.zeros((shapes.size, 3))
    hub[wedge] = corners[:, 0]  # on the wedge, so that a small one far from the origin keeps its digits
    corners = corners - hub[wedge, None]
    cones = fan_areas(corners, shapes.normal) * dot(corners[:, 0], shapes.normal)[:, None] / 3
    moments = np.einsum("pk,pki->pi", cones, corners[:, :1] + corners[:, 1:-1] + corners[:, 2:]) / 4
    volume = np.bincount(wedge, cones.sum(axis=1), shapes.size).astype(float)
    moment = np.zeros((shapes.size, 3))
    np.add.at(moment, wedge, moments)
    return volume, hub + moment / np.maximum(volume, 1e-300)[:, None]


def trace_lengths(shapes: Shapes, faces: Flags) -> Floats:
    """Return the length (w, SLOTS) over which each joint borders the chosen free polygons."""
    corners, wedge = shapes.corners[faces], shapes.wedge[faces]
    planes = shapes.planes[wedge]
    gap = abs(planes[:, :, :3] @ corners.transpose(0, 2, 1) - planes[:, :, 3:])
    on_joint = gap <= 4 * PARALLEL * abs(corners).max(axis=(1, 2))[:, None, None]
    along = (on_joint & np.roll(on_joint, -1, axis=2)) * norm(following(corners) - corners)[:, None]
    lengths = np.zeros((shapes.size, SLOTS))
    np.add.at(lengths, wedge, along.sum(axis=2))
    return np.where(shapes.joints >= 0, lengths, np.nan)


def diameters(points: Floats) -> Floats:
    """Return the greatest distance between two of the points (..., k, 3)."""
    return norm(points[..., :, None, :] - points[..., None, :, :]).max(axis=(-2, -1), initial=0)


def joint_limits(sizes: SizeLimits, key: str, joints: Ints) -> Floats:
    """Return the limit on each of these joints, which is infinite if there is none."""
    limit = getattr(sizes, key)
    return np.array(limit)[joints] if isinstance(limit, tuple) else np.full(joints.shape, limit or np.inf)


def choose(shapes: Shapes, wedges: Ints) -> Shapes:
    """Return these wedges, in this order."""
    place = np.full(shapes.size, -1)
    place[wedges] = np.arange(len(wedges))
    rows = place[shapes.wedge] >= 0
    columns = {name: values[wedges] for name, values in shapes.columns.items()}
    polygons = shapes.corners[rows], shapes.normal[rows], place[shapes.wedge[rows]], shapes.slot[rows]
    return Shapes(*polygons, shapes.wall[rows], shapes.joints[wedges], shapes.planes[wedges], columns)


def stack(parts: Sequence[Shapes]) -> Shapes:
    """Return the wedges of one or more parts together. The parts have the same columns."""
    firsts = np.cumsum([0, *(part.size for part in parts)])
    parts = [part._replace(wedge=part.wedge + first) for part, first in zip(parts, firsts, strict=False)]
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in Shapes._fields[:-1]}
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    return Shapes(**arrays, columns=columns)


def joint_lists(joints: Ints) -> np.ndarray:
    """Return each row's distinct ids as text, in order."""
    texts = [" ".join(str(joint) for joint in dict.fromkeys(row) if joint >= 0) for row in joints.tolist()]
    return np.array(texts, dtype=object)


def faces_of(planes: Floats) -> tuple[Floats, Flags]:
    """Return the faces (n, m, m - 1, 3) of the solids n·x ≤ d for planes (n, m, 4), and whether each solid is finite.

    The line of each two planes is trimmed by all the others, and a face's edges are put in order by their direction.
    A plane of zeros is absent. A face that is absent or cut away, and any face of an endless solid, has no area.
    """
    normal, offset = planes[..., :3], planes[..., 3]
    first, second = normal[:, :, None], normal[:, None, :]
    line = cross(first, second)  # runs anticlockwise around the first plane's face
    sine = norm(line)
    meet = sine > PARALLEL
    sine = np.where(meet, sine, 1)[..., None]
    line /= sine
    point = cross(offset[:, :, None, None] * second - offset[:, None, :, None] * first, line) / sine

    across = normal.transpose(0, 2, 1)[:, None]
    rate, room = line @ across, offset[:, None, None] - point @ across
    size = abs(offset).max(axis=1, initial=0)[:, None, None]
    level = abs(rate) <= PARALLEL / 10
    reach = room / np.where(level, 1, rate)
    start = np.where(~level & (rate < 0), reach, -np.inf).max(axis=-1)
    stop = np.where(~level & (rate > 0), reach, np.inf).min(axis=-1)
    beyond = (level & (room < -PARALLEL * (size + norm(point))[..., None])).any(axis=-1)
    edge = meet & ~beyond & (stop - start > 1e-12 * size)
    finite = ~(edge & (stop - start > _ENDLESS * size)).any(axis=(1, 2)) & edge.any(axis=(1, 2))
    edge &= finite[:, None, None]

    corner = np.where(edge[..., None], point + np.where(edge, start, 0)[..., None] * line, 0)
    heading = np.take_along_axis(line, edge.argmax(axis=2)[..., None, None], axis=2)
    turn = np.arctan2(dot(cross(heading, line), first), dot(heading, line))
    order = np.argsort(np.where(edge, turn, np.inf), axis=2)
    slots = np.minimum(np.arange(planes.shape[1] - 1), np.maximum(edge.sum(axis=2, keepdims=True) - 1, 0))
    return np.take_along_axis(corner, np.take_along_axis(order, slots, axis=2)[..., None], axis=2), finite
