"""Free faces that lie back to back, with nothing between them.

Where a joint runs within rounding of the terrain, cells of no thickness lie between the two, and some are taken for
rock and some for air. Their faces hold no volume, but would count as exposed area, and take it from a contact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from keyblock.blocks.blocks import AIR, Contacts, Polygons
from keyblock.blocks.cutter.tolerances import PARALLEL, Tolerances
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.box_tree import box_tree, overlapping
from keyblock.geometry.clipping import clip_polygon, prisms
from keyblock.geometry.polygons import ConvexPolygons, bounds
from keyblock.geometry.vector_arrays import dot

_UP = np.array([0.0131, 0.0173, 1.0])  # leaning, so that of two opposite vertical faces just one looks up
_STEPS = 31.37  # for each unit of a normal's components; odd, so that round normals lie on no step


class _Part(NamedTuple):
    like: int  # the polygon whose inner block and normal it takes
    outer: int
    label: int
    corners: Floats


def cancel_paired_faces(polygons: Polygons, contacts: Contacts, tolerances: Tolerances) -> tuple[Polygons, Contacts]:
    """Return the polygons, less both sides of each pair, and the contacts.

    Between two blocks a pair becomes a contact, or part of one.
    """
    left: dict[int, list[Floats]] = {}
    joined: list[_Part] = []
    pairs = _back_to_back(polygons, tolerances)
    between = polygons.inner[pairs[:, 0]] != polygons.inner[pairs[:, 1]]
    for down, up in pairs[np.argsort(between, kind="stable")].tolist():
        lower, upper = (left.get(row, [_corners(polygons, row)]) for row in (down, up))
        lower, upper, overlap = _cancelled(lower, upper, polygons.normal[up], tolerances)
        if not overlap:
            continue
        if polygons.inner[down] != polygons.inner[up]:
            if (beside := _contact_beside(polygons, down, up, tolerances.snap)) is None:
                continue
            contacts, contact = _with_contact(contacts, polygons, down, up, beside)
            like, turn = (down, 1) if contacts.first[contact] == polygons.inner[down] else (up, -1)
            joined += [_Part(like, contacts.second[contact], contact, part[::turn]) for part in overlap]
            contacts.area[contact] += sum(map(_area, overlap))
        left[down], left[up] = lower, upper
    parts = [_Part(row, AIR, polygons.label[row], part) for row in left for part in left[row]]
    return _replaced(polygons, list(left), parts + joined) if left else polygons, contacts


def _contact_beside(polygons: Polygons, down: int, up: int, gap: float) -> int | None:
    """Return the contact in the plane of these two faces that says what lies between them, or None if there is none.

    It is their blocks' own, or else the nearest.
    """
    normal, place = polygons.normal[up], polygons.vertices[polygons.start[up]]
    rows = np.flatnonzero((polygons.outer >= 0) & (abs(polygons.normal @ normal) > PARALLEL))
    offset = polygons.vertices[polygons.start[rows]] - place
    in_plane = abs(offset @ normal) <= gap
    rows, offset = rows[in_plane], offset[in_plane]
    if not len(rows):
        return None
    blocks = polygons.inner[[down, up]]
    own = rows[np.isin(polygons.inner[rows], blocks) & np.isin(polygons.outer[rows], blocks)]
    return int(polygons.label[own[polygons.area[own].argmax()] if len(own) else rows[dot(offset, offset).argmin()]])


def _with_contact(contacts: Contacts, polygons: Polygons, down: int, up: int, like: int) -> tuple[Contacts, int]:
    """Return the contacts, and the row of the one between the blocks of two faces on the joint of `like`.

    It is added, with no area, if it is new.
    """
    blocks, normal = polygons.inner[[down, up]], contacts.normal[like]
    rows = np.flatnonzero(np.isin(contacts.first, blocks) & np.isin(contacts.second, blocks))
    rows = rows[(contacts.joint[rows] == contacts.joint[like]) & (abs(contacts.normal[rows] @ normal) > PARALLEL)]
    if len(rows):
        return contacts, like if like in rows else int(rows[0])
    first, second = blocks if polygons.normal[down] @ normal > 0 else blocks[::-1]
    added = first, second, contacts.joint[like], normal, 0.0, contacts.bearing[like]
    columns = (np.concatenate([column, [value]]) for column, value in zip(contacts, added, strict=True))
    return Contacts._make(columns), len(contacts.area)


def _back_to_back(polygons: Polygons, tolerances: Tolerances) -> Ints:
    """Return the pairs of free faces, one looking down and one up, that are close together in one plane.

    Specks are left out.
    """
    free, gap = polygons.outer == AIR, tolerances.snap
    down = np.flatnonzero(free & (polygons.normal[:, 2] < _UP[:2].sum()) & (polygons.area > tolerances.length**2))
    down = down[dot(polygons.normal[down], _UP) < 0]
    if not len(down):  # as on most terrain
        return np.empty((0, 2), int)
    up = np.flatnonzero(free & (polygons.normal[:, 2] < 1 / _STEPS - polygons.normal[down, 2].min()))
    up = up[dot(polygons.normal[up], _UP) >= 0]
    down_key, up_key = _attitudes(-polygons.normal[down]), _attitudes(polygons.normal[up])
    down, up = down[np.isin(down_key, up_key, kind="table")], up[np.isin(up_key, down_key, kind="table")]
    if not len(down):
        return np.empty((0, 2), int)
    query, leaf = overlapping(box_tree(bounds(polygons, up)), bounds(polygons, down), gap)
    down, up = down[query], up[leaf]
    apart = dot(polygons.vertices[polygons.start[down]] - polygons.vertices[polygons.start[up]], polygons.normal[up])
    opposite = dot(polygons.normal[down], polygons.normal[up]) < -PARALLEL
    return np.column_stack([down, up])[opposite & (abs(apart) <= gap)]


def _attitudes(normals: Floats) -> Ints:
    """Return an integer key for each normal, equal for normals that differ by rounding."""
    x, y, z = np.rint(normals * _STEPS).astype(np.int32).T
    return x + 64 * (y + 64 * z)


def _cancelled(
    lower: list[Floats], upper: list[Floats], normal: Floats, tolerances: Tolerances
) -> tuple[list[Floats], list[Floats], list[Floats]]:
    """Return what is left of two faces, each given in convex parts, and their overlap, wound as `lower` is."""
    lower_left, overlap = lower, []
    for cover in upper:
        lower_left, covered = _outside(lower_left, cover, normal, tolerances.rounding)
        if any(abs((part - cover[0]) @ normal).max() > tolerances.snap for part in covered):
            return lower, upper, []
        overlap += covered
    for cover in lower if overlap else []:
        upper = _outside(upper, cover, -normal, tolerances.rounding)[0]
    return lower_left, upper, overlap


def _outside(parts: list[Floats], cover: Floats, normal: Floats, hair: float) -> tuple[list[Floats], list[Floats]]:
    """Return the parts outside the prism through `cover`, and those inside it."""
    single = ConvexPolygons(cover, np.array([0, len(cover)]), normal[None], np.zeros(1, np.int64))
    walls = prisms(single, single.normal).walls
    outside, inside = [], []
    for part in parts:
        rest, peels = part, []
        for wall in walls:
            if (rest @ wall[:3] - wall[3]).max() > hair:
                peels.append(clip_polygon(rest, -wall))
                rest = clip_polygon(rest, wall)
            if len(rest) < 3 or _area(rest) <= hair * np.ptp(rest, axis=0).max():
                outside.append(part)
                break
        else:
            outside += peels
            inside.append(rest)
    return outside, inside


def _replaced(polygons: Polygons, removed: list[int], added: list[_Part]) -> Polygons:
    like, parts = [part.like for part in added], [part.corners for part in added]
    gaps = sorted(removed)
    runs = list(zip([0, *(row + 1 for row in gaps)], [*gaps, len(polygons.area)], strict=True))

    def edited(column: np.ndarray, tail: ArrayLike) -> np.ndarray:
        return np.concatenate([*(column[first:stop] for first, stop in runs), np.array(tail, column.dtype)])

    start = polygons.start
    return Polygons(
        np.concatenate([*(polygons.vertices[start[first] : start[stop]] for first, stop in runs), *parts]),
        np.append(0, edited(np.diff(start), [len(part) for part in parts]).cumsum()),
        edited(polygons.inner, polygons.inner[like]),
        edited(polygons.outer, [part.outer for part in added]),
        edited(polygons.label, [part.label for part in added]),
        edited(polygons.normal, polygons.normal[like]),
        edited(polygons.area, [_area(part) for part in parts]),
    )


def _corners(polygons: Polygons, row: int) -> Floats:
    return polygons.vertices[polygons.start[row] : polygons.start[row + 1]]


def _area(corners: Floats) -> float:
    spokes = corners[1:] - corners[0]
    return float(np.linalg.norm(np.cross(spokes[:-1], spokes[1:]).sum(axis=0))) / 2
