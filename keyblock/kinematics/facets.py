"""Facets of a triangulated joint that lie within the surface tolerance of one plane act as that plane.

Planes are grown from the largest facet left, across edges, and refitted as they grow. A scan's noise
thus averages out, while folds and steps that no plane fits within the tolerance stay.
"""

import numpy as np

from keyblock.blocks.adjacency import Rows, rows_by_block
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints, expand
from keyblock.geometry.polygons import sum_by
from keyblock.geometry.vector_arrays import dot, norm
from keyblock.geometry.vectors import Vector, length, plus, row_of, scaled, set_row, unit
from keyblock.geometry.vectors import dot as dot_one
from keyblock.jit import int64, lean_kernel
from keyblock.joints.network import JointNetwork
from keyblock.mesh.topology import area_vectors
from keyblock.model.joints import JointSurface
from keyblock.model.mesh import Mesh

_REFIT_GROWTH = 1.2  # of area
_SCRAP = 0.25  # of a neighbouring plane's area
_SCRAP_PASSES = 3  # a scrap may touch only other scraps
_OTHER_PLANE = 0.01  # a contact that is farther from every facet's plane is a step at the rim
_LEAST_PROJECTION = 1e-3  # a facet that stands square to its plane still has some area


def flattened_contacts(joints: JointNetwork, blocks: Blocks, tolerance: float) -> tuple[Floats, Floats]:
    """Return the normal and the area with which each contact acts."""
    contacts = blocks.contacts
    meshes = {id: shape.mesh for id, shape in joints.shapes.items() if isinstance(shape, JointSurface)}
    if not meshes or not tolerance:
        return contacts.normal, contacts.area

    def flatten() -> tuple[Floats, Floats]:
        normal, area = contacts.normal.copy(), contacts.area.copy()
        polygons = blocks.polygons
        shared = np.flatnonzero(polygons.outer >= 0)
        point = np.zeros_like(normal)
        point[polygons.label[shared]] = polygons.vertices[polygons.start[shared]]
        order = np.argsort(contacts.joint, kind="stable")
        start = np.searchsorted(contacts.joint[order], np.arange(len(joints.normal) + 1))
        for id, mesh in meshes.items():
            if len(rows := order[start[id] : start[id + 1]]):
                fitted = _fitted_normals(mesh, blocks.origin, tolerance, normal[rows], point[rows])
                area[rows] *= np.maximum(dot(fitted, normal[rows]), _LEAST_PROJECTION)
                normal[rows] = fitted
        return normal, area

    return cached(blocks, ("flattened", tolerance), flatten)


def _fitted_normals(mesh: Mesh, origin: Floats, tolerance: float, normal: Floats, point: Floats) -> Floats:
    """Return the fitted normals of contacts on the mesh.

    Each is traced to its facet by its plane, which it shares with that facet alone or with others that lie in it
    exactly.
    """
    from scipy.spatial import KDTree

    vertices = mesh.vertices - origin
    vectors = area_vectors(vertices, mesh.faces)
    real = norm(vectors) > 0
    faces, vectors = mesh.faces[real], vectors[real]
    own = vectors / norm(vectors)[:, None]
    fitted = plane_normals(vertices, faces, tolerance)
    reach = np.abs(vertices).max()
    planes = np.column_stack([own, dot(own, vertices[faces[:, 0]]) / reach])
    sought = np.column_stack([normal, dot(normal, point) / reach])
    distance, found = KDTree(np.vstack([planes, -planes])).query(sought)
    return np.where(distance[:, None] < _OTHER_PLANE, np.vstack([fitted, -fitted])[found], normal)


def plane_normals(vertices: Floats, faces: Ints, tolerance: float) -> Floats:
    """Return the unit normal of the plane that each facet belongs to, on the facet's own side of the surface."""
    vectors, corners = area_vectors(vertices, faces), vertices[faces]
    vertex = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3)  # STL shares none
    ends = np.sort(np.stack([vertex, np.roll(vertex, -1, axis=1)], axis=2), axis=2).reshape(-1, 2).astype(np.int64)
    key = ends[:, 0] << 32 | ends[:, 1]
    order = np.argsort(key, kind="stable")
    twin = np.flatnonzero(np.diff(key[order]) == 0)
    first, second = order[twin] // 3, order[twin + 1] // 3
    pairs = rows_by_block(first.astype(np.int32), second.astype(np.int32), len(faces))
    owner = np.repeat(np.arange(len(faces)), np.diff(pairs.start))
    neighbours = Rows(pairs.start, (first[pairs.rows] + second[pairs.rows] - owner).astype(np.int32))

    whole = vectors.sum(axis=0)
    height = (corners - np.average(corners.mean(axis=1), 0, norm(vectors))) @ whole
    if np.abs(height).max() < tolerance * np.linalg.norm(whole):
        return np.tile(whole / np.linalg.norm(whole), (len(faces), 1))
    fitted, seen_by = np.zeros_like(vectors), np.full(len(faces), -1, np.int32)
    queue, members = np.empty((2, len(faces)), np.int32)
    seeds = np.argsort(-norm(vectors), kind="stable")
    _grow_planes(corners, vectors, neighbours, seeds, float(tolerance), seen_by, queue, members, fitted)
    plane = _join_scraps(corners, norm(vectors), fitted, seen_by, np.stack([first, second]), tolerance)
    joined: Floats = fitted[plane] * np.where(dot(fitted[plane], fitted) < 0, -1.0, 1.0)[:, None]
    return joined


def _join_scraps(corners: Floats, area: Floats, normal: Floats, plane: Ints, edges: Ints, tolerance: float) -> Ints:
    """Return the plane of each facet, named by its seed, once the small ones have joined a large neighbour.

    Growth leaves scraps at a scan's outliers and between the planes of a curve. Their slope is mere noise, and one
    would carry a whole block. A scrap within twice the tolerance of a plane is within it of a plane halfway between.
    """
    count, edges = len(area), np.hstack([edges, edges[::-1]])
    own_area = np.maximum(np.bincount(plane, area, count), 1e-300)
    centre = sum_by(plane, area[:, None] * corners.mean(axis=1), count) / own_area[:, None]
    for _ in range(_SCRAP_PASSES):
        small, large = plane[edges]
        small, large = np.unique(np.stack([small, large])[:, own_area[small] < _SCRAP * own_area[large]], axis=1)
        if not len(small):
            break
        order = np.argsort(plane, kind="stable")
        slots, start = expand(np.searchsorted(plane[order], np.arange(count + 1)), small)
        beside = np.repeat(large, np.diff(start))
        height = np.einsum("nij,nj->ni", corners[order[slots]] - centre[beside, None], normal[beside])
        farthest = np.maximum.reduceat(abs(height).max(axis=1), start[:-1])
        near = np.flatnonzero(farthest < 2 * tolerance)
        near = near[np.lexsort((farthest[near], small[near]))]
        near = near[np.unique(small[near], return_index=True)[1]]
        near = near[~np.isin(large[near], small[near])]  # or it would join a plane that has itself gone
        joins = np.arange(count)
        joins[small[near]] = large[near]
        plane = joins[plane]
    return plane


@lean_kernel
def _grow_planes(
    corners: Floats,
    vectors: Floats,
    neighbours: Rows,
    seeds: Ints,
    tolerance: float,
    seen_by: Ints,
    queue: Ints,
    members: Ints,
    fitted: Floats,
) -> None:
    """Grow planes from the seeds, and fill `fitted` with the normal of each facet's plane.

    A plane's normal is the sum of its facets' area vectors, which is the mean slope of the surface.
    """
    for seed in seeds:
        if length(row_of(fitted, seed)) > 0.0:
            continue
        total, moment, area, fitted_area = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0
        normal, centre = unit(row_of(vectors, seed)), row_of(corners[seed], 0)
        queue[0], seen_by[seed], waiting, size, grew = seed, seed, 1, 0, True
        while grew:  # facets that were too far get another chance once the plane has moved
            head, refused, grew = 0, 0, False
            while head < waiting:
                facet = int64(queue[head])
                head += 1
                if size and _farthest(corners[facet], normal, centre) > tolerance:
                    queue[refused], refused = facet, refused + 1
                    continue
                vector = row_of(vectors, facet)
                total = plus(total, vector, 1.0 if dot_one(vector, normal) >= 0.0 else -1.0)
                for corner in range(3):
                    moment = plus(moment, row_of(corners[facet], corner), length(vector) / 3.0)
                members[size], size, area, grew = facet, size + 1, area + length(vector), True
                if area > _REFIT_GROWTH * fitted_area:
                    normal, centre, fitted_area = unit(total), scaled(moment, 1.0 / area), area
                for slot in range(neighbours.start[facet], neighbours.start[facet + 1]):
                    other = neighbours.rows[slot]
                    if seen_by[other] != seed and length(row_of(fitted, other)) == 0.0:
                        queue[waiting], seen_by[other], waiting = other, seed, waiting + 1
            normal, centre, waiting = unit(total), scaled(moment, 1.0 / area), refused
        for index in range(size):
            side = 1.0 if dot_one(row_of(vectors, members[index]), normal) >= 0.0 else -1.0
            set_row(fitted, members[index], scaled(normal, side))


@lean_kernel
def _farthest(corners: Floats, normal: Vector, centre: Vector) -> float:
    farthest = 0.0
    for corner in range(3):
        farthest = max(farthest, abs(dot_one(plus(row_of(corners, corner), centre, -1.0), normal)))
    return farthest
