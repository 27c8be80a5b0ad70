"""The scars of a result, through all of its stages."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from keyblock.blocks.block_notices import about
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.pieces import blocks_holding
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.table import Table
from keyblock.core.wording import volume_text
from keyblock.geometry.polygons import sum_by
from keyblock.model.bench_geometry import NoBench, bench_geometry
from keyblock.model.model import Model
from keyblock.model.stages import stage_count
from keyblock.results.fall_sizes import CLASS_EDGES, MOST_LISTED, failed_factors, size_class
from keyblock.successive.failure import FELL_EARLIER
from keyblock.successive.scars import connected_rock

if TYPE_CHECKING:
    from keyblock.results.result import Result


class Scars(NamedTuple):
    """The largest comes first. The lists have an array for each stage, with a row for each of its blocks."""

    volume: Floats
    of_block: list[Ints]  # -1 where it stands
    small: list[Flags]  # the failed blocks that the totals leave out

    def sizes(self, stage: int) -> Floats:
        """Return the volume of each block's scar, or NaN. Stages count from 0."""
        return np.append(self.volume, np.nan)[self.of_block[stage]]


def find_scars(stages: Sequence["Result"]) -> Scars:
    """Return the scars after the last of these stages. Rock joins a scar whichever stage it falls in."""
    start, links = np.cumsum([0, *map(len, stages)]), []
    for number, stage in enumerate(stages):
        links.append(np.array([stage.blocks.contacts.first, stage.blocks.contacts.second]) + start[number])
        if number:
            links.append(stage._fallen_parents + start[[number, number - 1], None])
    failed = np.concatenate([stage._findings.failure.failed for stage in stages])
    gone = failed | np.concatenate([stage._findings.failure.marked(FELL_EARLIER) for stage in stages])
    first, second = np.hstack(links)
    label = connected_rock(first, second, gone)
    own = np.concatenate([stage.blocks.volume for stage in stages])
    volume = sum_by(label[failed], own[failed], label.max() + 1)
    order = np.argsort(-volume, kind="stable")[: np.count_nonzero(volume)]
    rank = np.full(len(volume) + 1, -1)
    rank[order] = np.arange(len(order))
    small = np.append(volume, np.inf)[label] < _minimum_volume(stages[-1].model)
    scars = Scars(volume[order], np.split(rank[label], start[1:-1]), np.split(small, start[1:-1]))
    for stage, flags in zip(stages, scars.small, strict=True):
        if "small_fall" in stage._findings.columns:  # a result saved before there were scars keeps its own totals
            flags[:] = stage._findings.columns["small_fall"] != ""
    return scars


def fallen_parents(before: "Result", stage: "Result") -> Ints:
    """Return two rows: the blocks of a stage that fell earlier, and those of the stage before that they were in."""
    ids = np.flatnonzero(stage._findings.failure.marked(FELL_EARLIER))
    parent = blocks_holding(before.blocks, stage.blocks, ids) if len(ids) else ids
    return np.array([ids, parent])[:, parent >= 0]


def _minimum_volume(model: Model) -> float:
    return model.analysis.minimum_block_volume if model.volume else 0  # smaller wedges are not placed at all


def scar_columns(model: Model, scars: Scars) -> dict[str, np.ndarray]:
    """Return the columns that scars add to the last stage's table of blocks."""
    columns = {"small_fall": _small_fall_column(scars.small[-1])} if _minimum_volume(model) else {}
    return columns | {"scar": np.where(scars.of_block[-1] >= 0, scars.of_block[-1], np.nan)}


def scar_table(stages: Sequence["Result"], scars: Scars) -> Table:
    count, model = len(scars.volume), stages[-1].model
    rows = [_failed_blocks(stage, number, scars) for number, stage in enumerate(stages)]
    of = {name: np.concatenate([own[name] for own in rows]) for name in rows[0]}
    scar, by_size = of["scar"], np.argsort(-of["volume"], kind="stable")
    largest = by_size[np.unique(scar[by_size], return_index=True)[1]]
    lowest, low, high = np.full((3, count), np.nan)
    np.fmin.at(lowest, scar, of["factor"])
    np.fmin.at(low, scar, of["low"])
    np.fmax.at(high, scar, of["high"])
    centroid = sum_by(scar, of["volume"][:, None] * of["centroid"], count) / scars.volume[:, None]
    columns = {
        "id": np.arange(count),
        **dict(zip("xyz", centroid.T, strict=True)),
        "volume": scars.volume,
        "height": high - low,
        "benches": _benches_spanned(stages[-1], low, high),
        "lowest_factor_of_safety": lowest,
        "block_count": np.bincount(scar, minlength=count),
        "block": of["block"][largest],
    }
    if stage_count(model):
        columns["stage"] = of["stage"][largest]
    if _minimum_volume(model):
        columns["small_fall"] = _small_fall_column(of["small"][largest])
    return Table(columns, whole=("benches",))


def _small_fall_column(small: Flags) -> np.ndarray:
    return np.where(small, "yes", "").astype(object)


def _failed_blocks(stage: "Result", number: int, scars: Scars) -> dict[str, np.ndarray]:
    blocks = stage.blocks
    ids = np.flatnonzero(stage._findings.failure.failed & (scars.of_block[number] >= 0))
    low, high = elevations(blocks, ids)
    return {
        "scar": scars.of_block[number][ids],
        "small": scars.small[number][ids],
        "stage": np.full(len(ids), number + 1),
        "block": ids,
        "volume": blocks.volume[ids],
        "centroid": blocks.centroid[ids] + blocks.origin,
        "factor": failed_factors(stage._findings)[ids],
        "low": low,
        "high": high,
    }


def elevations(blocks: Blocks, ids: Ints) -> tuple[Floats, Floats]:
    """Return the lowest and the highest elevation of each of these blocks."""
    polygons, (low, high) = blocks.polygons, np.full((2, len(blocks) + 2), np.nan)
    chosen = np.zeros(len(low), np.bool_)  # the last two stand for the air and the boundary
    chosen[ids] = True
    for side in (polygons.inner, polygons.outer):
        rows = np.flatnonzero(chosen[side])
        corners, start = expand(polygons.start, rows)
        owner, z = np.repeat(side[rows], np.diff(start)), polygons.vertices[corners, 2] + blocks.origin[2]
        np.fmin.at(low, owner, z)
        np.fmax.at(high, owner, z)
    return low[ids], high[ids]


def _benches_spanned(result: "Result", low: Floats, high: Floats) -> Floats:
    """Return how many bench faces lie at the levels of each scar; NaN if the model has no benches."""
    volume = result.model.volume
    try:
        benches = (volume and volume.benches) or bench_geometry(volume).benches
    except NoBench:
        return np.full(len(low), np.nan)
    toes, margin = benches.toe[2] + benches.height * np.arange(benches.count), 4 * result.blocks.tolerance
    spanned: Floats = ((low[:, None] + margin < toes + benches.height) & (high[:, None] - margin > toes)).sum(1, float)
    return spanned


def scar_summary(table: Table) -> dict[str, Any]:
    """Return what summary.json says of the scars that the totals include."""
    table = table[table["small_fall"] == ""] if "small_fall" in table else table
    volume = table["volume"]
    classes = size_class(volume)
    return {
        "scar_count": len(table),
        "largest_scar": float(volume.max(initial=0)),
        "scar_classes": [
            {
                "from": CLASS_EDGES[size],
                "to": (*CLASS_EDGES, None)[size + 1],
                "scar_count": int(np.count_nonzero(classes == size)),
                "failed_volume": float(volume[classes == size].sum()),
            }
            for size in np.unique(classes)[::-1].tolist()
        ],
        "largest_scars": list(table[:MOST_LISTED]),
    }


def small_scar_notices(stages: Sequence["Result"], scars: Scars) -> Iterator[Notice]:
    last = stages[-1]
    if "small_fall" in last._findings.columns:  # its notice was saved with it
        return
    volume = sum(
        one.blocks.volume[small & one._findings.failure.failed].sum()
        for one, small in zip(stages, scars.small, strict=True)
    )
    if volume:
        message = f"the totals leave out {volume_text(volume)} that fails in scars under minimum_block_volume"
        notice, ids = notice_at("[analysis]", Code.SMALL_FALLS, message), np.flatnonzero(scars.small[-1])
        yield about(notice, last.blocks, ids) if len(ids) else notice
