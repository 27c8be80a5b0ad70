"""Simplify a closed mesh, and check it as a reader of its coordinates will see it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.mesh.topology import edge_keys, without_unused

GRAIN = 1e-3  # of the cutter's tolerance: far above its rounding, and far below anything that it keeps
FINEST = 4e-8  # m; readers such as trimesh take vertices within 1e-8 m for one
_NEXT = [1, 2, 0]


class MarkedMesh(NamedTuple):
    vertices: Floats
    faces: Ints
    on_boundary: Flags


def finish_shell(
    origin: Floats, tolerance: float, raw: MarkedMesh, middle: Floats, volume: float, anchor: Floats | None
) -> tuple[MarkedMesh, Floats, bool]:
    """Return the finest simplification that is sound as written, its anchor, and whether any was."""
    raw = raw._replace(vertices=raw.vertices - middle)
    place = origin + middle if anchor is None else anchor
    shift = origin - place + middle if anchor is not None else np.zeros(3)

    def rounded(points: Floats) -> Floats:
        return points if anchor is not None else points.astype(np.float32).astype(float)

    spacing = 0.0 if anchor is not None else 2.0**-22 * abs(raw.vertices).max(initial=0)
    finest = max(GRAIN * tolerance, FINEST, spacing)
    for resolution in (finest, 5 * finest, 25 * finest, 0.0):
        mesh = _simplified(raw, resolution) if resolution else raw
        mesh = _as_read(mesh._replace(vertices=rounded(mesh.vertices + shift)), rounded)
        if is_closed(_merged_faces(mesh)) and _holds(mesh, volume, max(tolerance, spacing)):
            return mesh, place, True
    return mesh, place, False


def _simplified(raw: MarkedMesh, resolution: float) -> MarkedMesh:
    """Return the mesh with coplanar triangles merged, and edges shorter than the resolution collapsed."""
    import manifold3d

    mesh = manifold3d.Mesh64(raw.vertices, raw.faces.astype(np.uint64), face_id=raw.on_boundary.astype(np.uint64))
    try:
        mesh = manifold3d.Manifold(mesh).simplify(resolution).to_mesh64()
    except manifold3d.ManifoldError:  # not closed
        return raw
    return MarkedMesh(np.array(mesh.vert_properties), np.array(mesh.tri_verts, np.int64), np.array(mesh.face_id, bool))


def _as_read(mesh: MarkedMesh, rounded: Callable[[Floats], Floats]) -> MarkedMesh:
    """Return the mesh with coinciding vertices merged, as readers do, and then edges of over two triangles parted.

    A block may touch itself along a line. There each further pair of triangles gets a vertex of its own on the line.
    """
    vertices = mesh.vertices
    faces = _merged_faces(mesh)
    proper = (faces != faces[:, _NEXT]).all(axis=1)
    faces = faces[proper]
    points: list[Floats] = []
    splits: dict[int, int] = {}
    for sides in _crowded_edges(faces, mesh.faces[proper]):
        tail, head = faces.flat[sides[0]], faces[sides[0] // 3, (sides[0] + 1) % 3]
        ways = ([side for side in sides if faces.flat[side] == end][1:] for end in (tail, head))
        for number, pair in enumerate(zip(*ways, strict=False)):
            splits |= dict.fromkeys(pair, len(vertices) + len(points))
            # An odd share, which is unlikely to meet a vertex that is already on the line.
            points.append(vertices[tail] + (vertices[head] - vertices[tail]) / (2.37 + number))
    parted, parent = _split(faces, splits)
    vertices = np.vstack([vertices, rounded(np.reshape(points, (-1, 3)))])
    return MarkedMesh(*without_unused(vertices, parted), mesh.on_boundary[proper][parent])


def _merged_faces(mesh: MarkedMesh) -> Ints:
    cells = np.rint(mesh.vertices * 1e8).astype(np.int64)
    _, first, place = np.unique(cells.view("V24").ravel(), return_index=True, return_inverse=True)
    return first[place][mesh.faces]


def _crowded_edges(faces: Ints, unmerged: Ints) -> list[list[int]]:
    """Return the sides (3 × face + corner) on each edge that has more than two.

    Those that were paired stay together.
    """
    keys = edge_keys(faces, faces[:, _NEXT]).ravel()
    order = np.lexsort((edge_keys(unmerged, unmerged[:, _NEXT]).ravel(), keys))
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    return [order[starts[edge] : starts[edge] + counts[edge]].tolist() for edge in np.flatnonzero(counts > 2)]


def _split(faces: Ints, splits: dict[int, int]) -> tuple[Ints, Ints]:
    """Put a vertex into each of these sides, and return the faces and the parent of each."""
    parts: dict[int, list[list[int]]] = {}
    for side, vertex in splits.items():
        face, corner = divmod(side, 3)
        triangles = parts.setdefault(face, [faces[face].tolist()])
        ends = faces[face, corner], faces[face, (corner + 1) % 3]
        whole = next(triangle for triangle in triangles if ends[0] in triangle and ends[1] in triangle)
        triangles.remove(whole)
        triangles += [[vertex if other == end else other for other in whole] for end in ends]
    kept = np.delete(np.arange(len(faces)), list(parts))
    added = np.array([[*triangle, face] for face in parts for triangle in parts[face]], np.int64).reshape(-1, 4)
    return np.vstack([faces[kept], added[:, :3]]), np.append(kept, added[:, 3])


def is_closed(faces: Ints) -> bool:
    """Return whether there are faces, and every edge is run once each way."""
    forward, backward = (
        np.sort((a << 32 | b).ravel()) for a, b in ((faces, faces[:, _NEXT]), (faces[:, _NEXT], faces))
    )
    return bool(len(faces) and (forward == backward).all() and (forward[1:] != forward[:-1]).all())


def _holds(mesh: MarkedMesh, volume: float, thickness: float) -> bool:
    """Return whether the mesh has this volume, to within a skin of this thickness."""
    a, b, c = (mesh.vertices - mesh.vertices[0])[mesh.faces.T]
    areas = np.cross(b - a, c - a) / 2
    return bool(abs(np.einsum("ij,ij->", a, areas) / 3 - volume) <= thickness * np.linalg.norm(areas, axis=1).sum())
