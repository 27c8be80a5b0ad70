"""Points spread over the whole free surface, overhangs and roofs too, and the blocks in which they lie."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, free_polygons
from keyblock.blocks.bridges.pieces import blocks_at
from keyblock.core.arrays import Flags, Floats, Ints, ranges
from keyblock.core.errors import InputError
from keyblock.geometry.box_tree import BoxTree, box_tree, overlapping
from keyblock.geometry.clipping import where_positive
from keyblock.geometry.polygons import ConvexPolygons, areas, bounds, sum_by, take
from keyblock.geometry.vector_arrays import norm
from keyblock.studies.failure_map import MAX_MAP_POINTS

_DEPTH = 8  # spacings: ground this far behind other ground that faces the same way has points of its own
_INSIDE = 8  # cutting tolerances: how far within the rock a point is tested


class FacePoints(NamedTuple):
    point: Floats  # (n, 3), on the surface, in the user's coordinates
    area: Floats  # that each stands for
    inside: Floats  # the same points, just within the rock
    tree: BoxTree  # of those


def face_cells(blocks: Blocks, spacing: float) -> ConvexPolygons:
    """Return the free surface in pieces, each with the number of its cell as `source`.

    The cells are those of a square grid, seen along whichever axis each piece faces most.
    """
    rows = free_polygons(blocks)
    if (count := blocks.polygons.area[rows].sum() / spacing**2) > MAX_MAP_POINTS:
        raise InputError(f"[study]: map_spacing gives {count:,.0f} points on the face; the limit is {MAX_MAP_POINTS:,}")
    pieces = take(blocks.polygons, rows)
    for turn in (1, 2):
        pieces = _in_strips(pieces, (_facing(pieces) + turn) % 3, spacing)
    pieces = take(pieces, np.flatnonzero(areas(pieces) > (1e-6 * spacing) ** 2))
    axis, each = _facing(pieces), np.arange(pieces.size)
    place = _middles(pieces) / spacing
    place[each, axis] /= _DEPTH
    key = np.column_stack([axis, pieces.normal[each, axis] > 0, np.floor(place + 1e-9 * np.eye(3)[axis])])
    return pieces._replace(source=np.unique(key.astype(np.int64), axis=0, return_inverse=True)[1].ravel())


def _facing(pieces: ConvexPolygons) -> Ints:
    return (abs(pieces.normal) * [1, 1 + 1e-9, 1 + 2e-9]).argmax(axis=1)  # so that rounding decides no tie


def _middles(pieces: ConvexPolygons) -> Floats:
    middles: Floats = np.add.reduceat(pieces.vertices, pieces.start[:-1]) / np.diff(pieces.start)[:, None]
    return middles


def _in_strips(pieces: ConvexPolygons, axis: Ints, spacing: float) -> ConvexPolygons:
    """Return the pieces cut at every multiple of the spacing along each one's axis."""
    box, each = bounds(pieces) / spacing, np.arange(pieces.size)
    first = np.floor(box[each, axis]).astype(np.int64)
    counts = np.maximum(np.ceil(box[each, axis + 3]).astype(np.int64) - first, 1)
    strip, along = ranges(first, counts), np.eye(3)[axis.repeat(counts)]
    pieces, kept = where_positive(take(pieces, each.repeat(counts)), np.column_stack([along, -strip * spacing]))
    return where_positive(pieces, np.column_stack([-along, (strip + 1) * spacing])[kept])[0]


def face_points(blocks: Blocks, spacing: float) -> FacePoints:
    """Return a point for each of the `face_cells`: the middle of its largest piece, or of all if they are flat."""
    cells = face_cells(blocks, spacing)
    area, middle, cell = areas(cells), _middles(cells), cells.source
    by_area = np.argsort(-area, kind="stable")
    largest = by_area[np.unique(cell[by_area], return_index=True)[1]]
    total, normal = sum_by(cell, area, len(largest)), cells.normal[largest]
    flat = (
        sum_by(
            cell,
            norm(cells.normal - normal[cell]) + abs(((middle - middle[largest][cell]) * normal[cell]).sum(axis=1)),
            0,
        )
        < 1e-9
    )
    point = np.where(flat[:, None], sum_by(cell, area[:, None] * middle, 0) / total[:, None], middle[largest])
    inside = point - _INSIDE * blocks.tolerance * normal + blocks.origin
    return FacePoints(point + blocks.origin, total, inside, box_tree(np.hstack([inside, inside])))


def points_in(face: FacePoints, blocks: Blocks, chosen: Flags) -> tuple[Ints, Ints]:
    """Return the points that lie in the chosen blocks, and the block of each."""
    polygons, flagged = blocks.polygons, np.append(chosen, [False, False])  # then the boundary and the air
    rows = np.flatnonzero(flagged[polygons.inner] | flagged[polygons.outer])
    if not len(rows):
        return rows, rows
    box, margin = bounds(polygons, rows) + np.tile(blocks.origin, 2), 2 * _INSIDE * blocks.tolerance
    around = np.full((len(flagged), 6), np.inf)
    for side in (polygons.inner[rows], polygons.outer[rows]):
        np.minimum.at(around, side, box * [1, 1, 1, -1, -1, -1])
    boxes = (around * [1, 1, 1, -1, -1, -1])[flagged & np.isfinite(around[:, 0])]
    near = np.unique(overlapping(face.tree, boxes, margin)[1])
    block = blocks_at(blocks, face.inside[near] - blocks.origin, rows) if len(near) else near
    return near[flagged[block]], block[flagged[block]]
