"""Every combination of a model's joints, judged under all of its loads and support. The worst one is kept."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from keyblock import progress
from keyblock.arrays import Ints
from keyblock.kinematics.problem import pose
from keyblock.loads.bolts import has_bolts
from keyblock.model.model import Model, joints_of
from keyblock.model.orientation import dip_and_direction
from keyblock.model.wedge_checks import measured_from_ground
from keyblock.results.findings import gather_findings
from keyblock.results.table import Table
from keyblock.results.tables import block_table
from keyblock.successive.failure import find_failure
from keyblock.wedges.placed import PlacedWedges, as_blocks, place
from keyblock.wedges.shapes import choose
from keyblock.wedges.slope import joint_pairs, slope_wedges
from keyblock.wedges.surroundings import slope_walls

_BATCH = 4096
_VERDICT = ("status", "mode", "factor_of_safety", "required_support_pressure", "volume", "weight", "trend", "plunge")


def combinations_of(model: Model) -> Ints:
    if model.wedge:
        return joint_pairs(model)
    from keyblock.wedges.tunnel import joint_triples

    return joint_triples(model)


def place_wedges(model: Model) -> PlacedWedges:
    combinations = combinations_of(model)
    if len(combinations) == 1:
        return place(model, combinations[0])
    parts = _judged(model, combinations)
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
    return replace(blocks, ranking=ranking, warnings=(*_notes(model, ranking, len(combinations)), *blocks.warnings))


def _judged(model: Model, combinations: Ints) -> list[dict[str, np.ndarray]]:
    step, parts = _BATCH if model.wedge and not _needs_surroundings(model) else 16, []
    with progress.stage("Ranking combinations of joints", len(combinations)) as advance, progress.listening(None):
        for start in range(0, len(combinations), step):
            rows = np.arange(start, min(start + step, len(combinations)))
            parts += [
                {"combination": of, **_verdicts(model, blocks)} for blocks, of in _placed(model, combinations, rows)
            ]
            advance(len(rows))
    return parts


def _placed(model: Model, combinations: Ints, rows: Ints) -> Iterator[tuple[PlacedWedges, Ints]]:
    """Blocks, and the combination of each wedge in them."""
    if model.wedge:
        shapes, fault, _ = slope_wedges(model, combinations[rows])
        rows = rows[fault == 0]
        if not len(rows) or not _needs_surroundings(model):
            walls = slope_walls(model.wedge, choose(shapes, rows[:0]), None)
            yield as_blocks(model, shapes, walls, [], bare=True), rows
            return
    for row in rows:
        blocks = place(model, combinations[row])
        yield blocks, np.full(len(blocks) - 1, row)


def _needs_surroundings(model: Model) -> bool:
    """Whether some load finds its way through the rock's surface, which wedges that overlap would confuse."""
    return bool(measured_from_ground(model) or has_bolts(model) or model.shotcrete or model.load or model.line_load)


def _verdicts(model: Model, blocks: PlacedWedges) -> dict[str, np.ndarray]:
    if len(blocks) == 1:  # loads may need a surface that the fixed rock lacks here
        texts = ("status", "mode")
        return _in_order({name: np.empty(0, object if name in texts else float) for name in _VERDICT}, blocks)
    problem = pose(model, blocks, 1)
    failure = find_failure(problem, successive=model.analysis.successive, groups=False)
    table = block_table(blocks, gather_findings(model, problem, blocks, failure, 1))
    return _in_order({name: table[name][:-1] for name in _VERDICT}, blocks)


def _in_order(verdicts: dict[str, np.ndarray], blocks: PlacedWedges) -> dict[str, np.ndarray]:
    return {name: blocks.columns[name] for name in ("location",) if name in blocks.columns} | verdicts | blocks.columns


def _attitudes(model: Model, combinations: Ints) -> dict[str, np.ndarray]:
    dip, direction = (angles.round(10) for angles in dip_and_direction(joints_of(model).normal))
    columns: dict[str, np.ndarray] = {}
    for number, joints in enumerate(combinations[:, : 2 if model.wedge else 3].T, 1):
        columns |= {f"dip_{number}": dip[joints], f"dip_direction_{number}": direction[joints]}
    return columns


def _notes(model: Model, ranking: Table, count: int) -> Iterator[str]:
    kind = "[wedge]" if model.wedge else "[tunnel]"
    if not len(ranking):
        yield f"{kind}: none of the {count:,} combinations of joints forms a wedge; the next warning is the first one's"
    elif others := len({*ranking["joints"][ranking["status"] == "failed"]} - {ranking["joints"][0]}):
        yield (
            f"{kind}: these results are for the worst combination, joints {ranking['joints'][0]}; "
            f"wedges fail in {others:,} more, which combinations.csv ranks"
        )
