"""Cell faces: the polygons between two cells that may turn out to bound a block."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.cutter.clip import copy_polygon
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import Vector
from keyblock.jit import int64, lean_kernel

# Columns of CellFaces.rows. INNER and OUTER hold slots at first and blocks later; OUTER is negative beyond the rock.
# SOURCE is the patch of a joint, or SEAM; beyond the rock it is the tag of the surface.
INNER, OUTER, SOURCE, NODE, FLAGS, END = range(6)
# NODE is the row of the face's plane. The patches' planes follow the nodes', and are counted back from the end.
SEAM = -1
# Flags.
THIN, FLIPPED = 1, 2
# Entries of CellFaces.counts.
FACE_COUNT, LINK_COUNT, OVERFLOW = range(3)

_CAPACITIES_AT_ONCE = 4


class CellFaces(NamedTuple):
    rows: Ints  # (n, 6) int32; a face's corners run from the END of the one before to its own
    sizes: Floats  # (n, 4): centroid and area
    points: Floats  # anticlockwise about the node's normal, which points out of INNER unless FLIPPED
    links: Ints  # (m, 2) int32: slots joined by intact rock, and not yet united
    counts: Ints


def empty_faces(capacity: int) -> CellFaces:
    rows, sizes, points, links = _lengths(capacity)
    return CellFaces(
        np.empty((rows, 6), np.int32),
        np.empty((sizes, 4)),
        np.empty((points, 3)),
        np.empty((links, 2), np.int32),
        np.zeros(3, np.int64),
    )


def _lengths(capacity: int) -> tuple[int, int, int, int]:
    return capacity, capacity, 5 * capacity, capacity


class FaceStore:
    """Room for the faces that one thread finds, cut from large arrays: pages come cheaply that way, with no copy."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._left = capacity, empty_faces(0)

    def room(self, scale: int = 1) -> CellFaces:
        """Return empty room for `scale` times the capacity.

        Its size is the same however much is left, so that jobs overflow alike on any thread.
        """
        ends = _lengths(scale * self._capacity)
        if any(len(array) < end for array, end in zip(self._left, ends, strict=False)):
            self._left = empty_faces(max(scale, _CAPACITIES_AT_ONCE) * self._capacity)
        arrays = [array[:end] for array, end in zip(self._left, ends, strict=False)]
        return CellFaces._make([*arrays, np.zeros(3, np.int64)])

    def keep(self, faces: CellFaces) -> CellFaces:
        """Set aside the filled part of the last room, and return it."""
        count = faces.counts[FACE_COUNT]
        ends = count, count, faces.rows[count - 1, END] if count else 0, faces.counts[LINK_COUNT], 3
        self._left = CellFaces._make(array[end:] for array, end in zip(self._left, ends, strict=True))
        return CellFaces._make(array[:end] for array, end in zip(faces, ends, strict=True))


@lean_kernel
def add_face(
    faces: CellFaces,
    points: Floats,
    start: int,
    stop: int,
    area: float,
    centroid: Vector,
    row: tuple[int, int, int, int, int],
) -> None:
    """Append a polygon to the faces, or set OVERFLOW if it does not fit.

    `row` is (INNER, OUTER, SOURCE, NODE, FLAGS).
    """
    face = faces.counts[FACE_COUNT]
    top = int64(faces.rows[face - 1, END]) if face else int64(0)
    if face == len(faces.rows) or top + stop - start > len(faces.points):
        faces.counts[OVERFLOW] = 1
        return
    rows, sizes = faces.rows, faces.sizes
    rows[face, INNER], rows[face, OUTER], rows[face, SOURCE], rows[face, NODE], rows[face, FLAGS] = row
    rows[face, END] = copy_polygon(points, start, stop, faces.points, top)
    sizes[face, 0], sizes[face, 1], sizes[face, 2] = centroid
    sizes[face, 3] = area
    faces.counts[FACE_COUNT] += 1


@lean_kernel
def add_link(faces: CellFaces, first: int, second: int) -> None:
    link = faces.counts[LINK_COUNT]
    if link == len(faces.links):
        faces.counts[OVERFLOW] = 1
    else:
        faces.links[link, 0], faces.links[link, 1] = first, second
        faces.counts[LINK_COUNT] += 1
