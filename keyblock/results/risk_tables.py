"""The rock at risk in a result, through all of its stages."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from keyblock.blocks.bridges.pieces import blocks_holding
from keyblock.core.arrays import Floats
from keyblock.core.notices import RISK_CODES
from keyblock.core.table import Table
from keyblock.geometry.polygons import sum_by
from keyblock.model.stages import stage_count
from keyblock.results.block_tables import id_lists
from keyblock.results.findings import AtRisk

if TYPE_CHECKING:
    from keyblock.results.result import Result

_ROUNDING = 1e-6  # of a block's volume, between the cuts of two stages


def risk_columns(risk: AtRisk, count: int) -> dict[str, np.ndarray]:
    """Return the block table's columns: the reason of each block's largest part at risk, and the volume of all."""
    reason, by_size = np.full(count, "", object), np.argsort(risk.volume, kind="stable")
    reason[risk.block[by_size]] = risk.reason[by_size]
    return {"at_risk": reason, "volume_at_risk": np.where(reason != "", sum_by(risk.block, risk.volume, count), np.nan)}


def risk_table(stages: Sequence["Result"]) -> Table:
    """Return a table of the bodies at risk, the largest first."""
    parts = [_bodies(stages[number], number, volume) for number, volume in _counted_once(stages)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not stage_count(stages[-1].model):
        del columns["stage"]
    order = np.argsort(-columns["volume"], kind="stable")
    return Table({"id": np.arange(len(order))} | {name: values[order] for name, values in columns.items()})


def _counted_once(stages: Sequence["Result"]) -> Iterator[tuple[int, Floats]]:
    """Yield each stage's position, last first, and the volume of each row of its record that no later stage counts.

    A later stage counts the rock that fails in it or is still at risk.
    """
    first = next((number for number, one in enumerate(stages) if len(_record(one).block)), len(stages) - 1)
    later = np.zeros(len(stages[-1]))
    for number in range(len(stages) - 1, first - 1, -1):
        blocks, risk = stages[number].blocks, _record(stages[number])
        own = sum_by(risk.block, risk.volume, len(blocks))
        share = 1 - later[risk.block] / np.maximum(own[risk.block], 1e-300)
        yield number, risk.volume * np.where(share > _ROUNDING, share, 0)
        if number > first:
            counted = np.maximum(np.maximum(own, later), blocks.volume * stages[number]._findings.failure.failed)
            ids, before = np.flatnonzero(counted), stages[number - 1].blocks
            parent = blocks_holding(before, blocks, ids) if len(ids) else ids
            later = sum_by(parent[parent >= 0], counted[ids[parent >= 0]], len(before))


def _record(stage: "Result") -> AtRisk:
    assert stage._findings.at_risk is not None
    return stage._findings.at_risk


def _bodies(stage: "Result", number: int, volume: Floats) -> dict[str, np.ndarray]:
    risk, rows = _record(stage), np.flatnonzero(volume)  # which are in the order of their bodies
    _, first, body, sizes = np.unique(risk.body[rows], return_index=True, return_inverse=True, return_counts=True)
    total = sum_by(body, volume[rows], len(first))
    centroid = sum_by(body, volume[rows, None] * risk.centroid[rows], len(first)) / total[:, None]
    return {
        "reason": risk.reason[rows[first]],
        **dict(zip("xyz", (centroid + stage.blocks.origin).T, strict=True)),
        "volume": total,
        "stage": np.full(len(first), number + 1),
        "block_count": sizes,
        "blocks": id_lists(risk.block[rows], np.append(first, len(rows))),
    }


def risk_summary(table: Table | None) -> dict[str, Any]:
    """Return what summary.json says of the rock at risk. A result that was saved without it has no volume."""
    if table is None:
        return {"volume_at_risk": None, "at_risk": {}}
    volumes = {str(reason): float(table["volume"][table["reason"] == reason].sum()) for reason in RISK_CODES}
    return {
        "volume_at_risk": float(table["volume"].sum()),
        "at_risk": {reason: volume for reason, volume in volumes.items() if volume},
    }
