"""Slivers: blocks thinner than the tolerance.

A sliver becomes part of the neighbour with which it shares its largest face, so it cannot fail alone. Its other faces
neither lock nor resist. The exception is a sheet between two nearly parallel joints, whose far face still bears, as
it passes the load from one side to the other.
"""

import numpy as np

from keyblock.blocks.cutter.cell_faces import FLAGS, FLIPPED, INNER, NODE, OUTER, THIN, CellFaces
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.parallel import in_threads
from keyblock.jit import lean_kernel

_SHEET_SLENDERNESS = 0.05  # thickness over breadth
_SHEET_COSINE = np.cos(np.radians(10))


def absorb_slivers(
    batches: list[CellFaces], planes: Floats, volume: Floats, sliver: Flags, threads: int | None
) -> Ints:
    """Flag the faces that do not bear, and return the block that each block belongs to.

    That is itself, unless it is a sliver with a neighbour.
    """
    host = np.arange(len(volume), dtype=np.int32)
    if not sliver.any():
        return host
    flagged = np.append(sliver, [False, False])  # so that AIR and BOUNDARY can index it
    picks = in_threads(lambda faces: _faces_of(flagged, faces), batches, threads)
    rows = np.concatenate([faces.rows[pick] for faces, pick in zip(batches, picks, strict=True)])
    area = np.concatenate([faces.sizes[pick, 3] for faces, pick in zip(batches, picks, strict=True)])
    normal = planes[rows[:, NODE], :3] * np.where(rows[:, FLAGS] & FLIPPED, -1.0, 1.0)[:, None]

    contact_area, contact_normal = _attach(rows, area, normal, sliver, host)
    sheet = flagged.copy()
    sheet[flagged] = volume[sliver] < _SHEET_SLENDERNESS * contact_area[sliver] ** 1.5
    absorbed = np.append(host != np.arange(len(host)), [False, False])
    for column, outward in ((INNER, 1), (OUTER, -1)):
        block = rows[:, column]
        broad = sheet[block] & (outward * (normal * contact_normal[np.maximum(block, 0)]).sum(axis=1) < -_SHEET_COSINE)
        rows[absorbed[block] & ~broad, FLAGS] |= THIN
    parts = np.split(rows[:, FLAGS], np.cumsum([len(pick) for pick in picks[:-1]]))
    for faces, pick, flags in zip(batches, picks, parts, strict=True):
        faces.rows[pick, FLAGS] = flags
    return host


def _faces_of(flagged: Flags, faces: CellFaces) -> Ints:
    found = np.empty(len(faces.rows), bool)
    _mark_faces(flagged, faces.rows, found)
    return np.flatnonzero(found)


@lean_kernel
def _mark_faces(flagged: Flags, rows: Ints, found: Flags) -> None:
    for face in range(len(rows)):
        found[face] = flagged[rows[face, INNER]] | flagged[rows[face, OUTER]]


def _attach(rows: Ints, area: Floats, normal: Floats, sliver: Flags, host: Ints) -> tuple[Floats, Floats]:
    """Fill in `host`, outward from sound blocks, and return the area and outward normal of each sliver's face on it."""
    inside = (rows[:, OUTER] >= 0) & (rows[:, OUTER] != rows[:, INNER])
    face = np.tile(np.flatnonzero(inside), 2)
    block = np.concatenate([rows[inside, INNER], rows[inside, OUTER]]).astype(np.int64)
    neighbour = np.concatenate([rows[inside, OUTER], rows[inside, INNER]])
    # One entry for each block and neighbour, with their largest face.
    by_size = np.argsort(-area[face], kind="stable")
    _, largest, pair = np.unique((block * len(host) + neighbour)[by_size], return_index=True, return_inverse=True)
    shared = np.bincount(pair, area[face[by_size]])
    order = np.argsort(-shared, kind="stable")
    shared, chosen = shared[order], by_size[largest[order]]
    block, neighbour, face = block[chosen], neighbour[chosen], face[chosen]

    contact_area, contact_normal, settled = np.zeros(len(host)), np.zeros((len(host), 3)), ~sliver
    # Seams come last, or the middle one of three sheets would join a block that only touches its edge.
    for allowed in (rows[face, FLAGS] & THIN == 0, np.ones(len(face), bool)):
        while len(ready := np.flatnonzero(allowed & ~settled[block] & settled[neighbour])):
            joining, first = np.unique(block[ready], return_index=True)
            contact = ready[first]
            host[joining], settled[joining] = host[neighbour[contact]], True
            contact_area[joining], contact_normal[joining] = shared[contact], normal[face[contact]]
            contact_normal[joining[rows[face[contact], OUTER] == joining]] *= -1
    return contact_area, contact_normal
