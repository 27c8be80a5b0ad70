"""Which support is in place at a stage of an excavation."""

from collections.abc import Sequence

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.model.model import Model
from keyblock.model.section import frame_of
from keyblock.model.stages import WORKING_FACE, WORKING_FLOOR, dug_by_stage, stage_count, stage_numbers
from keyblock.model.terrain import floor_height
from keyblock.model.volume import Volume

_OFF_WALL = 0.5  # m: a head this near a tunnel's outline belongs to that tunnel
_ROUNDING = 1e-3  # m


def covering_stages(stage: int | Sequence[int] | None, rows: Ints, blocks: Blocks) -> Ints:
    """Return the stage at which a covering with this `stage` key reaches each of these free polygons.

    It is 0 if no stage has yet.
    """
    now = blocks.face_stages[-1]
    visits = [number for number in stage_numbers(range(1, now + 1) if stage is None else stage) if number <= now]
    bared = np.array(blocks.face_stages)[blocks.polygons.label[rows]]
    return np.array([*visits, 0])[np.searchsorted(visits, bared)]


def covered_together(stage: int | Sequence[int] | None, rows: Ints, blocks: Blocks) -> list[Ints]:
    """Return the positions in `rows`, in batches of polygons that get their bolts at one time.

    The polygons of a batch also stay or are dug away together.
    """
    if not blocks.face_stages or not len(rows):
        return [np.arange(len(rows))]
    working = np.isin(blocks.face_names, (WORKING_FACE, WORKING_FLOOR))[blocks.polygons.label[rows]]
    batch = 2 * covering_stages(stage, rows, blocks) + working
    return [np.flatnonzero(batch == own) for own in np.unique(batch)]


def are_installed(model: Model, stage: int | None, heads: Floats) -> Flags:
    """Return whether each single bolt is installed, given the heads (n, 3) in the user's coordinates.

    Without a stage, each waits for its head's face.
    """
    if model.volume is None or not model.volume.stage:
        return np.ones(len(heads), np.bool_)
    return _are_bare(model.volume, heads) if stage is None else np.full(len(heads), stage <= stage_count(model))


def _are_bare(volume: Volume, points: Floats) -> Flags:
    import shapely

    dug = dug_by_stage(volume)[-1]
    buried, in_tunnel, on_wall = np.zeros((3, len(points)), np.bool_)
    if volume.benches is not None and dug.benches is not None and dug.benches < volume.benches.count:
        buried |= points[:, 2] < volume.benches.toe[2] + floor_height(volume.benches, dug.benches) - _ROUNDING
    nearest = np.full(len(points), _OFF_WALL)
    for opening in volume.tunnel:
        x, y, along = ((points - opening.start) @ frame_of(opening.trend, opening.plunge).T).T
        off = shapely.distance(shapely.Polygon(opening.section), shapely.points(x, y))
        off = np.hypot(off, along - along.clip(0, opening.length))
        length = dug.tunnels.get(opening.name, opening.length)
        reached = (length > 0) & (along.clip(0, opening.length) <= length + _ROUNDING)
        # Where tunnels meet, a head belongs to the nearest, or to any of those that it touches.
        nearer, as_near = off < nearest - _ROUNDING, off <= nearest + _ROUNDING
        on_wall = np.where(nearer, reached, on_wall | (as_near & reached))
        in_tunnel, nearest = in_tunnel | as_near, np.minimum(nearest, off)
    return np.where(in_tunnel, on_wall, ~buried)
