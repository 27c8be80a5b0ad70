"""The volume as the cutter sees it: a convex hull of planes and, inside that, patches of the rock's surface."""

from functools import partial
from typing import NamedTuple

import numpy as np

from keyblock.blocks.cutter.patches import ON_BOUNDARY, SURFACE, Patches, make_patches
from keyblock.blocks.cutter.tolerances import Tolerances, tolerances_for
from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.core.parallel import together
from keyblock.jit import lean_kernel
from keyblock.model.volume import Solid

_MANY_TRIANGLES = 20_000  # worth a second thread


class Envelope(NamedTuple):
    origin: Floats
    tolerances: Tolerances
    box: Floats  # low and high corner, (6,)
    hull: Patches  # planes without corners: the six sides of the box, then the oblique trims
    surface: list[Patches]
    vertices: Floats
    triangles: Ints  # all of the surface that is not a vertical side
    outside: int  # the winding number above all triangles: 1 in a box, 0 under a mesh
    one_sheet: bool  # nothing overhangs, so behind any patch is rock and in front of it air
    face_names: tuple[str, ...]


def envelope_of(solid: Solid, threads: int | None) -> Envelope:
    origin = (solid.low + solid.high) / 2
    box = np.concatenate([solid.low - origin, solid.high - origin])
    named = [trim.name for trim in solid.trims if trim.name is not None] + [name for name, _ in solid.openings]
    names = tuple(dict.fromkeys(["", *named]))
    edge_tag = 0 if solid.free_boundary else ON_BOUNDARY

    ground = solid.sheet or solid.closed
    meshes = [(ground.vertices - origin, ground.faces, 0)] if ground else []
    meshes += [(mesh.vertices - origin, mesh.faces[:, ::-1], names.index(name)) for name, mesh in solid.openings]
    reach = max((abs(vertices).max() for vertices, _, _ in meshes), default=0.0)
    tolerances = tolerances_for(float((solid.high - solid.low).max()), float(reach))

    jobs = [partial(_triangles, *mesh) for mesh in meshes]
    if solid.sheet is not None:
        jobs.append(partial(_sides, meshes[0][0], np.array(solid.sheet.faces), box[2], edge_tag))
    surface = together(threads if ground and len(ground.faces) > _MANY_TRIANGLES else 1, *jobs)
    one_sheet = solid.sheet is not None and not solid.openings and bool(surface[0].plane[:, 2].min() > -1e-12)
    if solid.sheet is None and solid.closed is not None:
        surface[0].tag[_on_boundary(surface[0].corners, meshes[0][0], tolerances.length)] = edge_tag

    shifts = np.cumsum([0, *(len(vertices) for vertices, _, _ in meshes)])
    triangles = [faces + shift for (_, faces, _), shift in zip(meshes, shifts, strict=False)]
    hull = _hull(solid, origin, box, names, edge_tag, tolerances)
    return Envelope(
        origin,
        tolerances,
        hull.plane[:6, 3] * np.repeat([-1, 1], 3),
        hull,
        surface,
        np.concatenate([np.empty((0, 3)), *(vertices for vertices, _, _ in meshes)]),
        np.concatenate([np.empty((0, 3), np.int32), *triangles], dtype=np.int32),
        int(ground is None),
        one_sheet,
        names,
    )


def _triangles(vertices: Floats, faces: Ints, tag: int) -> Patches:
    return make_patches(vertices.take(faces, axis=0), SURFACE, tag)


def _hull(
    solid: Solid, origin: Floats, box: Floats, names: tuple[str, ...], edge_tag: int, tolerances: Tolerances
) -> Patches:
    normals = np.concatenate([-np.eye(3), np.eye(3)])
    planes = list(np.column_stack([normals, box * normals.sum(axis=1)]))
    tags = [edge_tag] * 5 + [0]
    for trim in solid.trims:
        plane = np.append(trim.normal, trim.normal @ (trim.point - origin))
        tag = edge_tag if trim.name is None else names.index(trim.name)
        # Of two parallel planes only the inner one bounds the rock. A face wins a tie with the box.
        twin = next((row for row, other in enumerate(planes) if abs(other[:3] - plane[:3]).max() < 1e-14), None)
        if twin is None:
            planes.append(plane)
            tags.append(tag)
        elif plane[3] < planes[twin][3] + tolerances.length:
            planes[twin][3], tags[twin] = min(plane[3], planes[twin][3]), tag
    if any(planes[axis][3] + planes[axis + 3][3] <= tolerances.length for axis in range(3)):
        raise InputError("[volume]: it holds no rock; check its extent and the points of its faces")
    return make_patches(np.empty((len(planes), 0, 3)), SURFACE, np.array(tags), np.array(planes))


def _on_boundary(corners: Floats, vertices: Floats, tolerance: float) -> Ints:
    """Return the triangles of a closed mesh that lie on the sides or the bottom of its bounding box."""
    triangles = corners.reshape(-1, 3, 3)
    low = (triangles <= vertices.min(axis=0) + tolerance).all(axis=1)
    high = (triangles >= vertices.max(axis=0) - tolerance).all(axis=1)
    return np.flatnonzero(low.any(axis=1) | high[:, :2].any(axis=1))


def _sides(vertices: Floats, faces: Ints, base: float, tag: int) -> Patches:
    """Return a vertical wall from each border edge of a sheet down to the base."""
    start, heads = np.zeros(len(vertices) + 2, np.int64), np.empty(faces.size, np.int64)
    edges = np.empty((faces.size, 2), np.int64)
    edges = edges[: _border_edges(faces, start, heads, edges)]
    corners = vertices[edges[:, [1, 0, 0, 1]]]
    corners[:, 2:, 2] = base
    run = corners[:, 0] - corners[:, 1]
    length = np.hypot(run[:, 0], run[:, 1])
    corners, run, length = corners[length > 0], run[length > 0], length[length > 0]
    normal = np.column_stack([run[:, 1], -run[:, 0], np.zeros(len(run))]) / length[:, None]
    return make_patches(corners, SURFACE, tag, np.column_stack([normal, (normal * corners[:, 0]).sum(axis=1)]))


@lean_kernel
def _border_edges(faces: Ints, start: Ints, heads: Ints, edges: Ints) -> int:
    """Fill `edges` with the directed edges that no triangle runs the other way, and return their number."""
    for face in range(len(faces)):
        for corner in range(3):
            start[faces[face, corner] + 2] += 1
    for vertex in range(2, len(start)):
        start[vertex] += start[vertex - 1]
    for face in range(len(faces)):
        for corner in range(3):
            tail = faces[face, corner]
            heads[start[tail + 1]] = faces[face, (corner + 1) % 3]
            start[tail + 1] += 1
    # Each edge strikes out its twin, looking from whichever end has fewer edges, as the hub of a fan has very many.
    for tail in range(len(start) - 2):
        for edge in range(start[tail], start[tail + 1]):
            head = heads[edge]
            if head >= 0 and start[head + 1] - start[head] <= start[tail + 1] - start[tail]:
                for twin in range(start[head], start[head + 1]):
                    if heads[twin] == tail:
                        heads[twin] = heads[edge] = -1
                        break
    count = 0
    for tail in range(len(start) - 2):
        for edge in range(start[tail], start[tail + 1]):
            if heads[edge] >= 0:
                edges[count, 0], edges[count, 1] = tail, heads[edge]
                count += 1
    return count
