"""What every mesh reader returns, and the steps that they share."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.core.limits import MAX_TRIANGLES
from keyblock.geometry.triangulation import triangulate_loop
from keyblock.io.read.text import count_in
from keyblock.mesh.topology import first_twins, without_unused

NO_FACES = np.empty((0, 3), np.int64)
NO_SEGMENTS = np.empty((0, 2), np.int64)


class RawMesh(NamedTuple):
    vertices: Floats
    faces: Ints = NO_FACES  # a point cloud has none
    notes: tuple[str, ...] = ()
    reading: str = ""
    segments: Ints = NO_SEGMENTS  # the two vertices of each piece of a cloud's break lines
    single: bool = False  # whether the file has single precision


def join(pieces: Sequence[RawMesh]) -> RawMesh:
    starts = np.cumsum([0, *(len(piece.vertices) for piece in pieces)])
    return RawMesh(
        np.concatenate([piece.vertices for piece in pieces]),
        np.concatenate([piece.faces + start for piece, start in zip(pieces, starts, strict=False)]),
        tuple(note for piece in pieces for note in piece.notes),
        "; ".join(piece.reading for piece in pieces if piece.reading),
        np.concatenate([piece.segments + start for piece, start in zip(pieces, starts, strict=False)]),
    )


def check_triangle_count(name: str | Path, count: int, advice: str = "crop or simplify it") -> None:
    if count > MAX_TRIANGLES:
        raise InputError(f"{name}: about {count:,} triangles are past the limit of {MAX_TRIANGLES:,}; {advice}")


def check_records(path: Path, mark: bytes) -> None:
    """Refuse a text file with too many triangles, each shown by `mark`, before it is read whole."""
    check_triangle_count(path, count_in(path, mark, MAX_TRIANGLES))


def welded(piece: RawMesh) -> RawMesh:
    """Return the piece with identical vertices made one.

    This is for formats that repeat each vertex in every triangle, where that is no defect to report.
    """
    vertices, faces = without_unused(piece.vertices, first_twins(piece.vertices)[piece.faces])
    return piece._replace(vertices=vertices, faces=faces)


def from_polygons(path: Path, vertices: Floats, corners: Ints, counts: Ints) -> RawMesh:
    """Return a mesh of triangles from polygons, concave ones too.

    `corners` holds `counts[i]` vertex indices for each polygon in turn.
    """
    corners, counts = np.asarray(corners, np.int64), np.asarray(counts, np.int64)
    starts = np.cumsum(counts) - counts
    if (wrong := (corners < 0) | (corners >= len(vertices))).any():
        face = np.searchsorted(starts, wrong.argmax(), side="right")
        raise InputError(f"{path}: face {face} uses a vertex that the file does not have")
    check_triangle_count(path, int((counts - 2).clip(0).sum()))
    faces: list[Ints] = [corners[starts[counts == 3, None] + np.arange(3)]]
    faces.append(_split_quads(vertices, corners[starts[counts == 4, None] + np.arange(4)]))
    for start, count in zip(starts[counts > 4], counts[counts > 4], strict=True):
        ring = corners[start : start + count]
        triangles = triangulate_loop(vertices[ring])
        if triangles is None:
            triangles = np.column_stack([np.zeros(count - 2, int), np.arange(1, count - 1), np.arange(2, count)])
        faces.append(ring[triangles])
    return RawMesh(vertices, np.concatenate(faces))


def _split_quads(vertices: Floats, quads: Ints) -> Ints:
    """Return two triangles for each quad, split from its first corner unless that diagonal lies outside the quad."""
    b, c, d = (vertices[quads[:, corner]] - vertices[quads[:, 0]] for corner in (1, 2, 3))
    # The halves' normals agree unless the diagonal lies outside.
    first, second = (np.cross(b, c) * np.cross(c, d)).sum(axis=1), (np.cross(b, d) * np.cross(c - b, d - b)).sum(axis=1)
    folded = first < np.minimum(second, 0)
    quads = np.where(folded[:, None], np.roll(quads, 1, axis=1), quads)
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
