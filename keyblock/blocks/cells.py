"""Convex cells that fill a block, made on demand from its polygons."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.meshes import blocks_named
from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.geometry.polygons import ConvexPolygons, take
from keyblock.geometry.polyhedron import Polyhedron
from keyblock.mesh.decomposition import convex_cells

MOST_POLYGONS = 500_000  # of one block
# Of the cutter's tolerance. The first is twice as far as the cutter moves a joint, so a flat face stays flat.
_MARGINS = (1 / 4, 1 / 100)


class FilledBlock(NamedTuple):
    id: int
    cells: list[Polyhedron]  # largest first; a face's label is the joint in whose plane it lies, or -1
    sound: bool  # the cells have the reported volume


def require_few_polygons(blocks: Blocks, ids: Ints) -> None:
    counts = np.diff(blocks.polygons_of.start)[ids]
    if counts.max(initial=0) > MOST_POLYGONS:
        raise InputError(
            f"block {ids[counts.argmax()]} has {counts.max():,} polygons, and cells are made for at most "
            f"{MOST_POLYGONS:,}; leave the block out, or use a smaller region or a coarser terrain"
        )


def fill_block(blocks: Blocks, id: int, offset: Floats) -> FilledBlock:
    """Return the convex cells that fill a block. Vertices are in the user's coordinates, less `offset`."""
    polygons, of = blocks.polygons, blocks.polygons_of
    rows = of.rows[of.start[id] : of.start[id + 1]]
    if not len(rows):
        return FilledBlock(id, [], False)
    surface = _outward_surface(blocks, id, rows)
    for margin in _MARGINS:
        cells = convex_cells(surface, margin * blocks.tolerance)
        volumes = np.array([cell.volume() for cell in cells])
        error = abs(volumes.sum() - blocks.volume[id])
        if sound := bool(cells and error <= blocks.tolerance * polygons.area[rows].sum() / 4):
            break
    joint = np.full(len(rows) + 1, -1)
    shared = np.flatnonzero(polygons.outer[rows] >= 0)
    joint[shared] = blocks.contacts.joint[polygons.label[rows[shared]]]
    shift = blocks.origin - offset + blocks.centroid[id]
    ordered = (cells[row] for row in np.argsort(-volumes, kind="stable"))
    placed = [Polyhedron(cell.vertices + shift, cell.faces, joint[cell.labels].tolist()) for cell in ordered]
    return FilledBlock(id, placed, sound)


def warn_of_unfilled(ids: Sequence[int]) -> None:
    if ids:
        warnings.warn(f"NOT OF THE REPORTED VOLUME: the cells of {blocks_named(ids)}", stacklevel=4)


def _outward_surface(blocks: Blocks, id: int, rows: Ints) -> ConvexPolygons:
    """Return the block's polygons, turned to face outward, with vertices relative to its centroid."""
    own, flipped = take(blocks.polygons, rows), blocks.polygons.inner[rows] != id
    polygon, corner = np.repeat(np.arange(own.size), np.diff(own.start)), np.arange(len(own.vertices))
    corner = np.where(flipped[polygon], own.start[polygon] + own.start[polygon + 1] - 1 - corner, corner)
    normal = np.where(flipped[:, None], -own.normal, own.normal)
    return own._replace(vertices=own.vertices[corner] - blocks.centroid[id], normal=normal)
