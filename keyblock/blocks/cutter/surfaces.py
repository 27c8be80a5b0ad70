"""From the faces to the polygons and contacts of the finished blocks."""

import numpy as np

from keyblock.blocks.blocks import BOUNDARY, Contacts, Polygons
from keyblock.blocks.cutter.cell_faces import END, FLAGS, FLIPPED, INNER, NODE, OUTER, SEAM, SOURCE, THIN, CellFaces
from keyblock.blocks.cutter.patches import FOLD, Patches
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.parallel import in_threads, thread_shares
from keyblock.jit import inline_kernel, int64, lean_kernel

DROPPED = -3  # the block of dust that touches no rock


@lean_kernel
def mark_fixed(rows: Ints, fixed: Flags) -> None:
    """Set `fixed` for the blocks that touch the boundary by a face that is not thin."""
    for face in range(len(rows)):
        if rows[face, OUTER] == BOUNDARY and rows[face, INNER] >= 0 and not rows[face, FLAGS] & THIN:
            fixed[rows[face, INNER]] = True


def collect_surfaces(
    batches: list[CellFaces], planes: Floats, patches: Patches, block_count: int, threads: int | None
) -> tuple[Polygons, Contacts]:
    """Return the polygons and the contacts, emptying `batches` on the way so that the geometry is not held twice."""
    counts = in_threads(lambda faces: _count_kept(faces.rows), batches, threads)
    offsets = np.cumsum([(0, 0), *counts], axis=0)
    count, corners = offsets[-1]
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

    return polygons, group_contacts(polygons, thin, patches, block_count, threads)


@lean_kernel
def _is_kept(rows: Ints, face: int) -> bool:
    return rows[face, INNER] != rows[face, OUTER] and rows[face, INNER] != DROPPED


@lean_kernel
def _count_kept(rows: Ints) -> tuple[int, int]:
    """Return the number of polygons that are kept, and of their corners."""
    count, corners, start = 0, 0, 0
    for face in range(len(rows)):
        if _is_kept(rows, face):
            count, corners = count + 1, corners + rows[face, END] - start
        start = rows[face, END]
    return count, corners


@lean_kernel
def _copy_kept(faces: CellFaces, planes: Floats, polygon: int, top: int, polygons: Polygons, thin: Flags) -> None:
    rows, start = faces.rows, 0
    for face in range(len(rows)):
        stop = rows[face, END]
        if _is_kept(rows, face):
            flipped = rows[face, FLAGS] & FLIPPED
            for corner in range(start, stop):
                source = start + stop - 1 - corner if flipped else corner
                for axis in range(3):
                    polygons.vertices[top, axis] = faces.points[source, axis]
                top += 1
            for axis in range(3):
                polygons.normal[polygon, axis] = planes[rows[face, NODE], axis] * (-1.0 if flipped else 1.0)
            polygons.inner[polygon], polygons.outer[polygon] = rows[face, INNER], rows[face, OUTER]
            polygons.label[polygon], polygons.area[polygon] = rows[face, SOURCE], faces.sizes[face, 3]
            polygons.start[polygon + 1], thin[polygon] = top, rows[face, FLAGS] & THIN != 0
            polygon += 1
        start = stop


def group_contacts(
    polygons: Polygons, thin: Flags, patches: Patches, block_count: int, threads: int | None
) -> Contacts:
    """Return the contacts in the order of their first blocks, and change each polygon's label from patch to contact."""
    table_start, start = np.zeros((2, block_count + 1), np.int64)
    _divide_table(polygons.inner, polygons.outer, table_start)
    table, leader = np.zeros(table_start[-1], np.int32), np.empty(len(thin), np.int32)
    shares = thread_shares(block_count, threads)
    in_threads(lambda span: _find_leaders(polygons, patches, span, table_start, table, leader, start), shares, threads)
    start = np.cumsum(start)
    count = start[-1]
    first, second, joint = np.empty((3, count), np.int32)
    contacts = Contacts(first, second, joint, np.empty((count, 3)), np.zeros(count), np.zeros(count, bool))
    in_threads(lambda span: _sum_polygons(polygons, thin, patches, span, leader, start, contacts), shares, threads)
    return contacts


@lean_kernel
def _divide_table(inner: Ints, outer: Ints, table_start: Ints) -> None:
    """Give each block its own stretch of the hash table, which keeps threads apart and neighbours in the cache."""
    for polygon in range(len(inner)):
        table_start[inner[polygon] + 1] += 2 * (outer[polygon] >= 0)
    for block in range(1, len(table_start)):
        table_start[block] += table_start[block - 1]


@inline_kernel
def _facet(patches: Patches, patch: int) -> int:
    if patch == SEAM:
        return SEAM
    return -2 - patch if patches.kind[patch] == FOLD else int64(patches.tag[patch])


@lean_kernel
def _find_leaders(
    polygons: Polygons,
    patches: Patches,
    span: tuple[int, int],
    table_start: Ints,
    table: Ints,
    leader: Ints,
    counts: Ints,
) -> None:
    """Fill `leader` with the first polygon of each polygon's contact, and count the contacts.

    Only polygons whose inner blocks are in `span` are taken.
    """
    for polygon in range(len(leader)):
        first, second = polygons.inner[polygon], int64(polygons.outer[polygon])
        if second < 0 or not span[0] <= first < span[1]:
            continue
        facet, low, high = _facet(patches, int64(polygons.label[polygon])), table_start[first], table_start[first + 1]
        entry = low + ((second * 0x9E3779B1 + facet * 0x85EBCA6B & 0xFFFFFFFF) * (high - low) >> 32)
        while table[entry]:
            other = table[entry] - 1
            if polygons.outer[other] == second and _facet(patches, int64(polygons.label[other])) == facet:
                break
            entry = entry + 1 if entry + 1 < high else low
        if not table[entry]:
            table[entry] = polygon + 1
            counts[first + 1] += 1
        leader[polygon] = table[entry] - 1


@lean_kernel
def _sum_polygons(
    polygons: Polygons,
    thin: Flags,
    patches: Patches,
    span: tuple[int, int],
    leader: Ints,
    next_row: Ints,
    contacts: Contacts,
) -> None:
    for polygon in range(len(leader)):
        first, second = polygons.inner[polygon], polygons.outer[polygon]
        if second < 0 or not span[0] <= first < span[1]:
            continue
        if leader[polygon] == polygon:
            contact, patch = next_row[first], polygons.label[polygon]
            next_row[first] += 1
            contacts.first[contact], contacts.second[contact] = first, second
            contacts.joint[contact] = SEAM if patch == SEAM else patches.tag[patch]
            for axis in range(3):
                # The joint's own normal, so that parallel joints stay exactly parallel.
                own = polygons.normal[polygon, axis] if patch == SEAM else patches.plane[patch, axis]
                contacts.normal[contact, axis] = own
        else:
            contact = polygons.label[leader[polygon]]
        contacts.area[contact] += polygons.area[polygon]
        contacts.bearing[contact] |= not thin[polygon]
        polygons.label[polygon] = contact
