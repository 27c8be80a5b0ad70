"""Watertight meshes of blocks, and of the rock that is left, made on demand."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import BOUNDARY, Blocks
from keyblock.core.arrays import Flags, Floats, Ints, ranges
from keyblock.core.errors import noun_for
from keyblock.core.wording import first_few
from keyblock.mesh.simplify import GRAIN, MarkedMesh, finish_shell
from keyblock.mesh.stitch import Stitched, stitch
from keyblock.mesh.topology import without_unused

_POLYGONS_AT_ONCE = 50_000
# Of the tolerance. Corners about one grain apart may weld in a way that cannot close, and then another grain does.
_OTHER_GRAINS = (20 * GRAIN, GRAIN / 20, 400 * GRAIN)


class Shell(NamedTuple):
    id: int  # of the block; -1 for the remaining rock
    vertices: Floats  # relative to `anchor`
    faces: Ints  # anticlockwise from outside
    anchor: Floats  # in the user's coordinates
    sound: bool  # closed, wound one way, and of the reported volume


def block_shells(blocks: Blocks, ids: Ints, anchor: Floats | None) -> Iterator[Shell]:
    """Yield the mesh of each of these blocks.

    Vertices are relative to `anchor` or, without one, to each block's centroid and exact in single precision.
    """
    for shell in _shells(blocks, ids, anchor, GRAIN):
        again = (next(_shells(blocks, np.array([shell.id]), anchor, grain)) for grain in _OTHER_GRAINS)
        yield shell if shell.sound else next((other for other in again if other.sound), shell)


def _shells(blocks: Blocks, ids: Ints, anchor: Floats | None, grain: float) -> Iterator[Shell]:
    polygons, of = blocks.polygons, blocks.polygons_of
    sizes = of.start[ids + 1] - of.start[ids]
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _POLYGONS_AT_ONCE)) + 1
    for some, counts in zip(np.split(ids, cuts), np.split(sizes, cuts), strict=True):
        rows, owner = of.rows[ranges(of.start[some], counts)], np.repeat(np.arange(len(some)), counts)
        whole = _stitched(blocks, rows, polygons.inner[rows] != some[owner], owner, grain)
        order = np.argsort(owner[whole.piece], kind="stable")
        bounds = np.searchsorted(owner[whole.piece[order]], np.arange(len(some) + 1))
        for id, (start, stop) in zip(some.tolist(), pairwise(bounds), strict=True):
            raw = MarkedMesh(
                *without_unused(whole.vertices, whole.faces[order[start:stop]]), np.zeros(stop - start, bool)
            )
            mesh, place, sound = finish_shell(
                blocks.origin, blocks.tolerance, raw, blocks.centroid[id], blocks.volume[id], anchor
            )
            yield Shell(id, mesh.vertices, mesh.faces, place, sound)


def rock_shell(blocks: Blocks, standing: Flags, anchor: Floats | None, *, closed: bool) -> Shell:
    """Return the surface of the `standing` blocks as one mass. Unless `closed`, the model's boundary is left off."""
    polygons, stands = blocks.polygons, np.append(standing, [False, False])
    rows = np.flatnonzero(stands[polygons.inner] != stands[polygons.outer])
    for grain in (GRAIN, *_OTHER_GRAINS):
        whole = _stitched(blocks, rows, ~stands[polygons.inner[rows]], np.zeros(len(rows), int), grain)
        raw = MarkedMesh(*without_unused(whole.vertices, whole.faces), (polygons.outer[rows] == BOUNDARY)[whole.piece])
        del whole
        mesh, place, sound = finish_shell(
            blocks.origin, blocks.tolerance, raw, np.zeros(3), blocks.volume[standing].sum(), anchor
        )
        if sound:
            break
    return Shell(-1, *without_unused(mesh.vertices, mesh.faces[closed | ~mesh.on_boundary]), place, sound)


def warn_of_unsound(ids: Sequence[int]) -> None:
    if not ids:
        return
    things = "the remaining rock" if ids[0] < 0 else blocks_named(ids)
    warnings.warn(f"NOT WATERTIGHT, or not of the reported volume: the mesh of {things}", stacklevel=4)


def blocks_named(ids: Sequence[int]) -> str:
    return f"{noun_for(len(ids), 'block')} {first_few(ids, 10)}"


def _stitched(blocks: Blocks, rows: Ints, flipped: Flags, owner: Ints, grain: float) -> Stitched:
    if not len(rows):
        return Stitched(np.empty((0, 3)), np.empty((0, 3), int), np.empty(0, int))
    return stitch(blocks.polygons, rows, flipped, owner, grain * blocks.tolerance, 4 * blocks.tolerance)
