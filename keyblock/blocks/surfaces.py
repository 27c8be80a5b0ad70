"""From the pieces to the polygons and contacts of the finished blocks."""

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.blocks.blocks import BOUNDARY, Contacts, Polygons
from keyblock.blocks.patches import FOLD, Patches
from keyblock.blocks.pieces import END, FLAGS, FLIPPED, INNER, NODE, OUTER, SEAM, SOURCE, THIN, Pieces
from keyblock.jit import lean_kernel
from keyblock.parallel import in_threads

DROPPED = -3  # the block of dust that touches no rock


def touches_boundary(batches: list[Pieces], block_count: int) -> Flags:
    fixed = np.zeros(block_count, bool)
    for pieces in batches:
        _mark_fixed(pieces.rows, fixed)
    return fixed


@lean_kernel
def _mark_fixed(rows: Ints, fixed: Flags) -> None:
    for piece in range(len(rows)):
        if rows[piece, OUTER] == BOUNDARY and rows[piece, INNER] >= 0 and not rows[piece, FLAGS] & THIN:
            fixed[rows[piece, INNER]] = True


def collect_surfaces(
    batches: list[Pieces], planes: Floats, patches: Patches, threads: int | None
) -> tuple[Polygons, Contacts]:
    """Empties `batches` as it goes, so that the geometry is not held twice."""
    counts = in_threads(lambda pieces: _count_kept(pieces.rows), batches, threads)
    offsets = np.cumsum([(0, 0, 0), *counts], axis=0)
    count, corners, inside = offsets[-1]
    polygons = Polygons(
        np.empty((corners, 3)),
        np.zeros(count + 1, np.int64),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty((count, 3)),
        np.empty(count),
    )
    thin = np.empty(count, bool)
    jobs = dict(enumerate(batches))
    batches.clear()

    def copy(job: int) -> None:
        _copy_kept(jobs.pop(job), planes, offsets[job, 0], offsets[job, 1], polygons, thin)

    in_threads(copy, list(jobs), threads)

    first, second, joint = np.empty((3, inside), np.int32)
    contacts = Contacts(first, second, joint, np.empty((inside, 3)), np.empty(inside), np.empty(inside, bool))
    table = np.zeros(1 << int(2 * inside).bit_length(), np.int32)
    found = _group_contacts(polygons, thin, patches, table, np.empty(inside, np.int32), contacts)
    return polygons, Contacts._make(array[:found] for array in contacts)


@lean_kernel
def _is_kept(rows: Ints, piece: int) -> bool:
    return rows[piece, INNER] != rows[piece, OUTER] and rows[piece, INNER] != DROPPED


@lean_kernel
def _count_kept(rows: Ints) -> tuple[int, int, int]:
    """Polygons, their corners, and how many of them lie between two blocks."""
    count, corners, inside, start = 0, 0, 0, 0
    for piece in range(len(rows)):
        if _is_kept(rows, piece):
            count, corners, inside = count + 1, corners + rows[piece, END] - start, inside + (rows[piece, OUTER] >= 0)
        start = rows[piece, END]
    return count, corners, inside


@lean_kernel
def _copy_kept(pieces: Pieces, planes: Floats, polygon: int, top: int, polygons: Polygons, thin: Flags) -> None:
    rows, start = pieces.rows, 0
    for piece in range(len(rows)):
        stop = rows[piece, END]
        if _is_kept(rows, piece):
            flipped = rows[piece, FLAGS] & FLIPPED
            for corner in range(start, stop):
                source = start + stop - 1 - corner if flipped else corner
                for axis in range(3):
                    polygons.vertices[top, axis] = pieces.points[source, axis]
                top += 1
            for axis in range(3):
                polygons.normal[polygon, axis] = planes[rows[piece, NODE], axis] * (-1.0 if flipped else 1.0)
            polygons.inner[polygon], polygons.outer[polygon] = rows[piece, INNER], rows[piece, OUTER]
            polygons.label[polygon], polygons.area[polygon] = rows[piece, SOURCE], pieces.sizes[piece, 3]
            polygons.start[polygon + 1], thin[polygon] = top, rows[piece, FLAGS] & THIN != 0
            polygon += 1
        start = stop


@lean_kernel
def _group_contacts(
    polygons: Polygons, thin: Flags, patches: Patches, table: Ints, facets: Ints, contacts: Contacts
) -> int:
    """Sum the polygons that share two blocks and a facet, and label them with their contact. `table` is a hash table.

    A facet is a flat joint, or one triangle of a folded one.
    """
    count, mask = 0, len(table) - 1
    for polygon in range(len(thin)):
        first, second, patch = polygons.inner[polygon], polygons.outer[polygon], polygons.label[polygon]
        if second < 0:
            continue
        joint = SEAM if patch == SEAM else patches.tag[patch]
        facet = -2 - patch if patch != SEAM and patches.kind[patch] == FOLD else joint
        entry = ((first * 0x9E3779B1 + second * 0x85EBCA6B + facet * 0xC2B2AE35) >> 7) & mask
        contact = table[entry] - 1
        while contact >= 0 and not (
            contacts.first[contact] == first and contacts.second[contact] == second and facets[contact] == facet
        ):
            entry = (entry + 1) & mask
            contact = table[entry] - 1
        if contact < 0:
            contact, count = count, count + 1
            table[entry], facets[contact] = count, facet
            contacts.first[contact], contacts.second[contact], contacts.joint[contact] = first, second, joint
            contacts.area[contact], contacts.bearing[contact] = 0.0, False
            for axis in range(3):
                # The joint's own normal, so that parallel joints stay exactly parallel.
                own = polygons.normal[polygon, axis] if patch == SEAM else patches.plane[patch, axis]
                contacts.normal[contact, axis] = own
        contacts.area[contact] += polygons.area[polygon]
        contacts.bearing[contact] |= not thin[polygon]
        polygons.label[polygon] = contact
    return count
