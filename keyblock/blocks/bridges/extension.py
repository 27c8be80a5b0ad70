"""Joints extended beyond their rims, in their own planes."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from keyblock.blocks.bridges.steps import Risers
from keyblock.blocks.cutter.patches import in_plane_axes
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.triangulation import triangle_corners
from keyblock.geometry.vector_arrays import dot, norm, unit
from keyblock.joints.network import JointNetwork, shape_corners
from keyblock.mesh.topology import edges_of, first_twins
from keyblock.model.joints import JointPolygon, JointSurface
from keyblock.model.mesh import Mesh

BRIDGE_SHARE, SHORTEST_BRIDGE = 0.1, 0.25  # of a joint's radius, and m
_QUARTER_SIDES = 4  # of a rounded corner
_ROUNDED = np.cos(np.radians(10))  # a corner of a surface that turns by over twice this angle is rounded
_SHARPEST_MITRE = 0.5


class ExtendedJoints(NamedTuple):
    joints: JointNetwork
    rank: Ints
    source: Ints  # int32: the joint that each stands for


def joint_radii(joints: JointNetwork) -> Floats:
    """Return the radius of each joint. That of a polygon or a surface reaches its farthest corner."""
    radius = joints.radius.copy()
    for id, shape in joints.shapes.items():
        radius[id] = norm(shape_corners(shape) - joints.center[id]).max()
    return radius


def bridge_lengths(joints: JointNetwork, given: float | None) -> Floats:
    """Return how far beyond each joint's rim the rock can break: the `given` length, or else one by its size."""
    if given is not None:
        return np.full(len(joints.radius), float(given))
    return np.maximum(BRIDGE_SHARE * joint_radii(joints), SHORTEST_BRIDGE)


def extend_joints(joints: JointNetwork, rank: Ints, length: Floats, contested: Flags) -> ExtendedJoints:
    """Return the joints, each extended by its `length`, with the rank of each and the joint it stands for.

    `contested` marks joints that may share their plane with one of another rank. These are also kept as they are, and
    outrank every extension, so that a joint's own area keeps its own strength.
    """
    finite = ~np.isinf(joints.radius)
    kept = np.flatnonzero(contested & finite)
    source = np.append(np.arange(len(finite)), kept).astype(np.int32)
    shapes = {
        id: _wider_polygon(shape, joints.normal[id], joints.center[id], length[id])
        if isinstance(shape, JointPolygon)
        else _surface(shape, *_with_skirt(shape.mesh, length[id]))
        for id, shape in joints.shapes.items()
    }
    shapes |= {len(finite) + row: joints.shapes[id] for row, id in enumerate(kept.tolist()) if id in joints.shapes}
    extended = JointNetwork(
        joints.normal[source],
        joints.center[source],
        np.append(joints.radius + length, joints.radius[kept]),
        joints.properties[source],
        joints.water_pressure[source],
        shapes,
    )
    return ExtendedJoints(extended, np.append(rank + finite * contested * (rank.max() + 1), rank[kept]), source)


def with_risers(extended: ExtendedJoints, risers: Risers) -> ExtendedJoints:
    """Return the extended joints and, for each joint that has risers, a surface of them."""
    (joints, rank, source), count = extended, len(extended.source)
    ids, first = np.unique(risers.joint, return_index=True)
    shapes = dict(joints.shapes)
    for row, corners in enumerate(np.split(risers.corners[:, [0, 1, 2, 0, 2, 3]], first[1:])[: len(ids)], count):
        mesh = Mesh.model_construct(vertices=corners.reshape(-1, 3), faces=np.arange(6 * len(corners)).reshape(-1, 3))
        shapes[row] = JointSurface.model_construct(mesh=mesh, properties="")
    rows = np.append(np.arange(count), ids)
    radius = np.append(joints.radius, np.full(len(ids), np.nan))
    network = JointNetwork(
        joints.normal[rows], joints.center[rows], radius, joints.properties[rows], joints.water_pressure[rows], shapes
    )
    return ExtendedJoints(network, np.append(rank, rank[ids] + rank.max() + 1), source[rows])


def _wider_polygon(polygon: JointPolygon, normal: Floats, center: Floats, length: float) -> JointPolygon | JointSurface:
    import shapely

    axes = np.array(in_plane_axes(normal))
    wider = shapely.Polygon((polygon.vertices - center) @ axes.T).buffer(length, quad_segs=_QUARTER_SIDES)
    if wider.geom_type == "Polygon" and not wider.interiors:
        return polygon.model_copy(update={"vertices": center + shapely.get_coordinates(wider)[:-1] @ axes})
    corners = center + triangle_corners(wider).reshape(-1, 2) @ axes  # it has closed around a bay
    return _surface(polygon, corners, np.arange(len(corners)).reshape(-1, 3))


def _surface(like: JointPolygon | JointSurface, vertices: Floats, faces: Ints) -> JointSurface:
    mesh = Mesh.model_construct(vertices=vertices, faces=faces)
    return JointSurface.model_construct(mesh=mesh, properties=like.properties)


def _with_skirt(mesh: Mesh, length: float) -> tuple[Floats, Ints]:
    """Return the vertices and faces of the mesh with a skirt of width `length` around its rim.

    Each facet on the rim goes on in its own plane. Neighbours meet in a mitre, or in a fan around a corner.
    """
    vertices, faces = mesh.vertices, first_twins(mesh.vertices)[mesh.faces]  # STL shares no vertex
    edges = edges_of(faces)
    rim = np.flatnonzero((edges.uses == 1) & (edges.tail != edges.head))
    tail, head, apex = edges.tail[rim], edges.head[rim], np.roll(faces, 1, axis=1).ravel()[rim]
    along, away = unit(vertices[head] - vertices[tail]), vertices[tail] - vertices[apex]
    outward = unit(away - dot(away, along)[:, None] * along)

    # From here on there is a row for each end of each edge.
    vertex, along, outward = np.append(tail, head), np.vstack([along, -along]), np.vstack([outward, outward])
    order = np.argsort(vertex, kind="stable")
    first, second = order[np.bincount(vertex)[vertex[order]] == 2].reshape(-1, 2).T
    middle = (outward[first] + outward[second]) / 2
    cosine = norm(middle)
    rounded = (cosine < _ROUNDED) & (dot(outward[first], along[second]) < 0)
    mitred = ~rounded & (cosine > _SHARPEST_MITRE)
    step = outward.copy()
    step[first[mitred]] = step[second[mitred]] = middle[mitred] / cosine[mitred, None] ** 2

    near, far = vertices[vertex].reshape(2, -1, 3), (vertices[vertex] + length * step).reshape(2, -1, 3)
    triangles = [np.stack([near[1], near[0], far[0]], axis=1), np.stack([near[1], far[0], far[1]], axis=1)]
    first, second = first[rounded], second[rounded]
    hub, tip = vertices[vertex[first]], unit(middle[rounded] - along[first] - along[second])
    rays = [step[first], unit(step[first] + tip), tip, unit(tip + step[second]), step[second]]
    triangles += [np.stack([hub, hub + length * a, hub + length * b], 1) for a, b in pairwise(rays)]
    added = np.concatenate(triangles).reshape(-1, 3)
    return np.vstack([vertices, added]), np.vstack([mesh.faces, len(vertices) + np.arange(len(added)).reshape(-1, 3)])
