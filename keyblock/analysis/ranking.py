"""Every combination of a model's joints, evaluated under all of its loads and support. The worst one is kept."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from keyblock.analysis.gathering import gather_findings, with_equilibrium
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import cut, with_fingerprint
from keyblock.blocks.wedges.placed import PlacedWedges, as_blocks, combinations_of, place
from keyblock.blocks.wedges.shapes import choose
from keyblock.blocks.wedges.slope import slope_wedges
from keyblock.blocks.wedges.surroundings import slope_walls
from keyblock.core import progress
from keyblock.core.arrays import Ints
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.table import Table
from keyblock.geometry.orientation import dip_and_direction
from keyblock.joints.sources import joints_of
from keyblock.model.checks import is_ranked, measured_from_ground
from keyblock.model.load_kinds import acting_lists
from keyblock.model.model import Model
from keyblock.results.block_tables import block_table
from keyblock.successive.driver import follow_failure

_BATCH = 4096
_SOLUTION = ("status", "mode", "factor_of_safety", "required_support_pressure", "volume", "weight", "trend", "plunge")


def governing_blocks(model: Model, threads: int | None = None) -> Blocks:
    """Return the blocks to analyse: the cut's or, where joints combine in several ways, the worst wedges."""
    if not is_ranked(model):
        return cut(model, threads=threads)
    began = time.perf_counter()
    return with_fingerprint(model, _worst_wedges(model), began)


def failing_combinations(model: Model, smallest: float) -> Ints:
    """Return the combinations in which a wedge of this volume or more fails."""
    combinations = combinations_of(model)
    parts = _evaluated(model, combinations)
    failing = [part["combination"][(part["status"] == "failed") & (part["volume"] >= smallest)] for part in parts]
    return combinations[np.unique(np.concatenate(failing))]


def _worst_wedges(model: Model) -> PlacedWedges:
    combinations = combinations_of(model)
    if len(combinations) == 1:
        return place(model, combinations[0])
    parts = _evaluated(model, combinations)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    pressure = np.nan_to_num(columns["required_support_pressure"], posinf=np.inf)
    order = np.lexsort((-columns["weight"], -pressure.round(9), columns["factor_of_safety"].round(9)))
    which = columns.pop("combination")[order]
    ranking = Table(
        {
            "rank": np.arange(1, len(order) + 1),
            "joints": columns.pop("joints")[order],
            **_attitudes(model, combinations[which]),
            **{name: values[order] for name, values in columns.items()},
        }
    )
    blocks = place(model, combinations[which[0] if len(which) else 0])
    return replace(blocks, ranking=ranking, notices=(*_notes(model, ranking, len(combinations)), *blocks.notices))


def _evaluated(model: Model, combinations: Ints) -> list[dict[str, np.ndarray]]:
    step, parts = _BATCH if model.wedge and not _needs_surroundings(model) else 16, []
    with progress.stage("Ranking combinations of joints", len(combinations)) as advance, progress.listening(None):
        for start in range(0, len(combinations), step):
            rows = np.arange(start, min(start + step, len(combinations)))
            parts += [
                {"combination": of, **_solutions(model, blocks)} for blocks, of in _placed(model, combinations, rows)
            ]
            advance(len(rows))
    return parts


def _placed(model: Model, combinations: Ints, rows: Ints) -> Iterator[tuple[PlacedWedges, Ints]]:
    """Yield blocks, and the combination of each wedge in them."""
    if model.wedge:
        shapes, reason, _ = slope_wedges(model, combinations[rows])
        rows = rows[reason == 0]
        if not len(rows) or not _needs_surroundings(model):
            walls = slope_walls(model.wedge, choose(shapes, rows[:0]), None)
            yield as_blocks(model, shapes, walls, [], bare=True), rows
            return
    for row in rows:
        blocks = place(model, combinations[row])
        yield blocks, np.full(len(blocks) - 1, row)


def _needs_surroundings(model: Model) -> bool:
    """Return whether some load finds its way through the rock's surface, which overlapping wedges would confuse."""
    return bool(measured_from_ground(model)) or any(kind.finds_its_block for _, kind, _ in acting_lists(model))


def _solutions(model: Model, blocks: PlacedWedges) -> dict[str, np.ndarray]:
    if len(blocks) == 1:  # loads may need a surface that the fixed rock lacks here
        texts = ("status", "mode")
        return _in_order({name: np.empty(0, object if name in texts else float) for name in _SOLUTION}, blocks)
    _, problem, failure, check, _, _ = follow_failure(model, blocks, 1)
    table = block_table(blocks, with_equilibrium(model, gather_findings(model, problem, blocks, failure, 1), check))
    return _in_order({name: table[name][:-1] for name in _SOLUTION}, blocks)


def _in_order(solutions: dict[str, np.ndarray], blocks: PlacedWedges) -> dict[str, np.ndarray]:
    return {name: blocks.columns[name] for name in ("location",) if name in blocks.columns} | solutions | blocks.columns


def _attitudes(model: Model, combinations: Ints) -> dict[str, np.ndarray]:
    dip, direction = (angles.round(10) for angles in dip_and_direction(joints_of(model).normal))
    columns: dict[str, np.ndarray] = {}
    for number, joints in enumerate(combinations[:, : 2 if model.wedge else 3].T, 1):
        columns |= {f"dip_{number}": dip[joints], f"dip_direction_{number}": direction[joints]}
    return columns


def _notes(model: Model, ranking: Table, count: int) -> Iterator[Notice]:
    kind = "[wedge]" if model.wedge else "[tunnel]"
    if not len(ranking):
        message = f"none of the {count:,} combinations of joints forms a wedge; the next warning is the first one's"
        yield notice_at(kind, Code.NO_WEDGE, message)
    elif others := len({*ranking["joints"][ranking["status"] == "failed"]} - {ranking["joints"][0]}):
        yield notice_at(
            kind,
            Code.OTHER_WEDGES,
            f"these results are for the worst combination, joints {ranking['joints'][0]}; "
            f"wedges fail in {others:,} more, which combinations.csv ranks",
        )
