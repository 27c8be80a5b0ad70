"""What the stages of an excavation add to a result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from keyblock.core.table import Table
from keyblock.results.fall_sizes import MOST_LISTED
from keyblock.successive.failure import FELL_EARLIER

if TYPE_CHECKING:
    from keyblock.results.result import Result


def stage_table(results: Sequence["Result"]) -> Table:
    """Return a table with a row for each stage, from the result after each."""
    volume, own = results[-1].model.volume, results[-1]._stage_summaries
    assert volume is not None
    at_risk = [one._findings.at_risk for one in results]
    columns = {
        "stage": np.arange(1, len(results) + 1),
        "name": np.array([stage.name for stage in volume.stage[: len(results)]], object),
        "bolt_count": np.array([np.count_nonzero(one._findings.loads.bolts.length) for one in results]),
        **{
            key: np.array([one[key] for one in own]) for key in ("volume", "block_count", "fall_count", "failed_volume")
        },
        "failed_volume_so_far": np.cumsum([one["failed_volume"] for one in own]),
        "lowest_factor_of_safety": np.array([one["lowest_factor_of_safety"] for one in own], float),
        "volume_at_risk": np.array([risk.volume.sum() if risk else np.nan for risk in at_risk]),
    }
    return Table(columns)


def stage_summary(results: Sequence["Result"]) -> dict[str, Any]:
    """Return the last stage's summary, but with the falls and the lowest factors of safety of all stages."""
    own = results[-1]._stage_summaries
    falls = [fall | {"stage": number} for number, one in enumerate(own, 1) for fall in one["largest_falls"]]
    sizes = [size for one in own for size in one["size_classes"]]
    return _combined(own) | {
        "iterations": max(one["iterations"] for one in own),
        "size_classes": [
            _combined([size for size in sizes if size["from"] == edge])
            for edge in sorted({size["from"] for size in sizes}, reverse=True)
        ],
        "largest_falls": sorted(falls, key=lambda fall: -fall["volume"])[:MOST_LISTED],
        "failed_volume_outside_excavation": volume_outside_excavation(results[-1]),
        "stages": list(results[-1].stages or ()),
    }


def _combined(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    combined = dict(records[-1])
    for key in combined:
        if key.startswith(("failed_", "fall_count", "volume_of_small_falls")):
            combined[key] = sum(record.get(key, 0) for record in records)
        elif key.startswith("lowest_factor"):
            combined[key] = min((record[key] for record in records if record[key] is not None), default=None)
    return combined


def volume_outside_excavation(result: "Result") -> float:
    return float(result.blocks.volume[result.table["status"] == "failed"].sum())


def stage_block_table(results: Sequence["Result"]) -> Table:
    """Return the rows of each stage's loose blocks, but for those that fell before it."""
    tables = [one.table[~one.blocks.fixed & ~one._findings.failure.marked(FELL_EARLIER)] for one in results]
    stage = np.repeat(np.arange(1, len(tables) + 1), [len(table) for table in tables])
    names = [name for name in tables[-1].columns if name != "failure_stage"]
    columns = {
        name: np.concatenate([table[name] if name in table else np.full(len(table), np.nan) for table in tables])
        for name in names
    }
    return Table({"stage": stage} | columns, tables[-1]._whole)
