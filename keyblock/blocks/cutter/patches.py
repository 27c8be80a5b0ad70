"""Patches: the convex polygons, of joints and of the rock's surface, whose planes cut space into cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.blocks.cutter.clip import put_plane
from keyblock.core.arrays import Floats, Ints, join_starts
from keyblock.geometry.triangulation import triangulate_outline
from keyblock.jit import lean_kernel
from keyblock.joints.network import JointNetwork
from keyblock.model.joints import JointPolygon

# Kinds, in the order in which they cut. The first four are joints.
PERSISTENT, DISC, POLYGON, FOLD, SURFACE = range(5)
ON_BOUNDARY = -1  # the tag of a surface patch on the model's boundary
# A disc's patch is a polygon drawn around it. It only says where to cut: contacts are tested against the circle.
_DISC_SIDES = 12


class Patches(NamedTuple):
    corners: Floats  # (v, 3), anticlockwise about the normal
    start: Ints  # (n + 1,) int64
    plane: Floats  # (n, 4); a surface patch's normal points out of the rock
    kind: Ints  # int8
    tag: Ints  # int32: a joint's id; for the surface, a position among the face names or ON_BOUNDARY


def make_patches(corners: Floats, kind: int | Ints, tag: int | Ints, plane: Floats | None = None) -> Patches:
    """Return patches with corners of shape (n, k, 3). Without `plane`, the first three corners give it."""
    count, sides = corners.shape[:2]
    points = np.ascontiguousarray(corners).reshape(-1, 3)
    if plane is None:
        plane = np.empty((count, 4))
        _fit_planes(points, sides, plane)
    start = np.arange(count + 1) * sides
    return Patches(points, start, plane, np.full(count, kind, np.int8), np.full(count, tag, np.int32))


def join_patches(parts: Sequence[Patches]) -> Patches:
    corners, starts, plane, kind, tag = zip(*parts, strict=True)
    return Patches(
        np.concatenate(corners), join_starts(starts), np.concatenate(plane), np.concatenate(kind), np.concatenate(tag)
    )


@lean_kernel
def _fit_planes(points: Floats, sides: int, planes: Floats) -> None:
    """Fill `planes` from the first three corners of each polygon. The normal is zero for a polygon with no area."""
    for patch in range(len(planes)):
        first = patch * sides
        longest, a, b, c = -1.0, first, first, first
        for corner in range(3):
            tail, head = first + corner, first + (corner + 1) % 3
            length = 0.0
            for axis in range(3):
                length += (points[head, axis] - points[tail, axis]) ** 2
            if length > longest:
                longest, a, b, c = length, tail, head, first + (corner + 2) % 3
        ux, uy, uz = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
        vx, vy, vz = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1], points[c, 2] - points[a, 2]
        # Squaring the second edge to the longest first keeps a needle's plane through all of its corners.
        along = (ux * vx + uy * vy + uz * vz) / max(longest, 1e-300)
        vx, vy, vz = vx - along * ux, vy - along * uy, vz - along * uz
        x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        size = math.sqrt(x * x + y * y + z * z)
        scale = 1 / size if size > 1e-15 * longest else 0.0
        x, y, z = x * scale, y * scale, z * scale
        put_plane(planes, patch, (x, y, z, x * points[a, 0] + y * points[a, 1] + z * points[a, 2]))


class JointFacts(NamedTuple):
    """What the test for cover needs to know of each joint, by id."""

    center: Floats  # local
    radius: Floats
    rank: Ints  # int64: where coplanar joints overlap, the lowest governs


def joint_patches(joints: JointNetwork, facts: JointFacts, origin: Floats, reach: float) -> list[Patches]:
    """Return the joints' patches, in an order that does not depend on the user's.

    The volume lies within `reach` of the origin.
    """
    shapes = sorted(joints.shapes, key=lambda id: (*facts.center[id], *joints.normal[id], facts.rank[id]))
    flat, folded = [], []
    for id in shapes:
        shape = joints.shapes[id]
        if isinstance(shape, JointPolygon):
            flat.append(_polygon(shape.vertices - origin, joints.normal[id], facts.center[id], id))
        else:
            folded.append(make_patches((shape.mesh.vertices - origin)[shape.mesh.faces], FOLD, id))
    return [_discs(joints.normal, facts, reach), *flat, *folded]


def in_plane_axes(normal: Floats) -> tuple[Floats, Floats]:
    across = np.cross(normal, np.eye(3)[np.argmin(abs(normal), axis=-1)])
    across /= np.linalg.norm(across, axis=-1, keepdims=True)
    return across, np.cross(normal, across)


def _discs(normals: Floats, facts: JointFacts, reach: float) -> Patches:
    ids = np.flatnonzero(np.linalg.norm(facts.center, axis=1) < facts.radius + reach)
    normal, center, radius = normals[ids], facts.center[ids], facts.radius[ids]
    offset = (normal * center).sum(axis=1)
    # Large joints cut first. Equal ones are shuffled by their position, or a set of beds would make one long branch.
    shuffle = np.sin(np.rint((offset + normal @ [0.37, 0.61, 0.83]) / reach * 104729.3))
    order = np.lexsort((facts.rank[ids], *center.T, *normal.T, shuffle, -radius))
    ids, normal, center, radius, offset = ids[order], normal[order], center[order], radius[order], offset[order]

    wide = radius > 4 * reach  # far corners would be too coarsely rounded
    middle = np.where(wide[:, None], normal * offset[:, None], center)
    size = np.where(wide, reach, radius) * (1 + 1e-5) / np.cos(np.pi / _DISC_SIDES)
    angle = np.arange(_DISC_SIDES)[:, None] * 2 * np.pi / _DISC_SIDES + 0.1
    across, along = (axis[:, None] * size[:, None, None] for axis in in_plane_axes(normal))
    corners = middle[:, None] + across * np.cos(angle) + along * np.sin(angle)
    return make_patches(corners, np.where(np.isinf(radius), PERSISTENT, DISC), ids, np.column_stack([normal, offset]))


def _polygon(vertices: Floats, normal: Floats, center: Floats, id: int) -> Patches:
    """Return one patch if the polygon is convex, or else its triangles."""
    axes = np.array(in_plane_axes(normal))
    outline = (vertices - center) @ axes.T
    edges = np.roll(outline, -1, axis=0) - outline
    # An edge of almost no length has no trustworthy direction.
    outline = outline[np.hypot(*edges.T) > 1e-9 * abs(outline).max()]
    turns = _turns(outline[None])
    convex = (turns >= 0).all() or (turns <= 0).all()
    parts = outline[None] if convex else outline[triangulate_outline(outline)]
    parts = np.where(_turns(parts).sum(axis=1)[:, None, None] < 0, parts[:, ::-1], parts)
    return make_patches(center + parts @ axes, POLYGON, id, np.tile([*normal, normal @ center], (len(parts), 1)))


def _turns(outlines: Floats) -> Floats:
    """Return the turn at each corner of outlines of shape (n, k, 2), which is positive to the left."""
    into = outlines - np.roll(outlines, 1, axis=1)
    out = np.roll(into, -1, axis=1)
    return into[..., 0] * out[..., 1] - into[..., 1] * out[..., 0]
