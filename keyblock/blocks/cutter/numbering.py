"""From the faces between cells to numbered, checked blocks."""

import math

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutter.cell_faces import CellFaces
from keyblock.blocks.cutter.envelope import Envelope
from keyblock.blocks.cutter.merge import Measures, measure_blocks, merge_cells, renumber
from keyblock.blocks.cutter.paired_faces import cancel_paired_faces
from keyblock.blocks.cutter.patches import Patches
from keyblock.blocks.cutter.slivers import absorb_slivers
from keyblock.blocks.cutter.surfaces import DROPPED, collect_surfaces, mark_fixed
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import GeometryError, InputError
from keyblock.core.parallel import in_threads, spans
from keyblock.geometry.box_tree import morton_codes

VOLUME_LIMIT = 1e-9
CLOSURE_LIMIT = 1e-6
_AT_ONCE = 1 << 15  # blocks, whose temporary arrays then stay in the cache


def number_blocks(
    batches: list[CellFaces],
    root: Ints,
    planes: Floats,
    patches: Patches,
    envelope: Envelope,
    expected_volume: float,
    threads: int | None,
) -> Blocks:
    tolerance = envelope.tolerances.length
    raw = measure_blocks(batches, planes, merge_cells(batches, root, threads), threads)
    thin = raw.volume < tolerance * raw.surface / 2
    if thin.all():
        raise InputError("[volume]: it holds no rock; check its extent and the points of its faces")
    checks = _check(raw, ~thin, expected_volume, envelope.origin)

    host = absorb_slivers(batches, planes, raw.volume, thin, threads)
    volume = np.bincount(host, raw.volume, len(host)).astype(float, copy=False)
    centroid = raw.centroid
    guests = np.flatnonzero(host != np.arange(len(host)))
    pull = (centroid[guests] - centroid[host[guests]]) * (raw.volume[guests] / volume[host[guests]])[:, None]
    np.add.at(centroid, host[guests], pull)

    unordered = np.flatnonzero((host == np.arange(len(host))) & ~thin)
    kept = _in_z_order(unordered, centroid, volume, tolerance, threads)
    number = np.full(len(host), DROPPED, np.int32)
    number[kept] = np.arange(len(kept))
    number = number[host]
    fixed = np.zeros(len(kept), bool)
    in_threads(lambda faces: (renumber(faces.rows, number), mark_fixed(faces.rows, fixed)), batches, threads)
    polygons, contacts = collect_surfaces(batches, planes, patches, len(kept), threads)
    polygons, contacts = cancel_paired_faces(polygons, contacts, envelope.tolerances)

    return Blocks(
        envelope.origin,
        tolerance,
        volume[kept],
        centroid.take(kept, axis=0),
        fixed,
        polygons,
        contacts,
        envelope.face_names,
        checks=checks,
    )


def _in_z_order(blocks: Ints, centroid: Floats, volume: Floats, tolerance: float, threads: int | None) -> Ints:
    """Return the blocks in order along a Z-order curve from the top, so that neighbours lie close in memory too.

    The steps are coarse enough that rounding does not reorder equal positions.
    """
    step = 31.41592653589793 * tolerance

    def keys(span: tuple[int, int]) -> Ints:
        place = centroid.take(blocks[slice(*span)], axis=0) / step + 0.2718281828
        cell = (np.floor(place) + (1 << 19)).clip(0, (1 << 20) - 1)
        cell[:, 2] = (1 << 20) - 1 - cell[:, 2]
        return morton_codes(cell)

    key = np.concatenate(in_threads(keys, spans(len(blocks), _AT_ONCE), threads))
    # Sorting the leading bits, with the row in place of the rest, is several times as fast as argsort.
    bits = len(key).bit_length()
    leading = np.sort(key >> bits << bits | np.arange(len(key)))
    order, same = leading & (1 << bits) - 1, np.diff(leading >> bits) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    rows = order[tied]
    order[tied] = rows[np.lexsort((volume[blocks[rows]], key[rows]))]  # one block may lie inside another
    return blocks[order]


def _check(raw: Measures, sound: Flags, expected_volume: float, origin: Floats) -> dict[str, float]:
    """Return the errors of volume and of closure, or raise GeometryError if either is past its limit.

    The first compares the blocks' volumes with the volume enclosed by the input. The second is the worst gap in the
    surface of any `sound` block.
    """
    volume_error = abs(float(raw.volume.sum()) / expected_volume - 1) if expected_volume else math.inf
    gaps = np.where(sound, raw.gap, 0) / np.maximum(raw.surface, 1e-300)
    worst = int(np.argmax(gaps))
    if not volume_error <= VOLUME_LIMIT:
        raise GeometryError(
            f"the blocks hold {raw.volume.sum():.12g} m³ but the model holds {expected_volume:.12g} m³; "
            "look for parts of the terrain that overlap"
        )
    if not gaps[worst] <= CLOSURE_LIMIT:
        x, y, z = raw.centroid[worst] + origin
        raise GeometryError(f"the block at ({x:.3f}, {y:.3f}, {z:.3f}) is open by {gaps[worst]:.1e} of its surface")
    return {"volume_error": volume_error, "closure_error": float(gaps[worst])}
