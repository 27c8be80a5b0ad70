"""The totals of an analysis, as summary.json holds them."""

from typing import Any

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats
from keyblock.model.model import Analysis
from keyblock.results.fall_sizes import size_summary
from keyblock.results.findings import Findings
from keyblock.successive.failure import EXCAVATED, HELD
from keyblock.version import __version__

RESULT_FORMAT = 1


def summarize(
    analysis: Analysis, blocks: Blocks, findings: Findings, timings: dict[str, float], small: Flags, scar_volume: Floats
) -> dict[str, Any]:
    """Return the totals of one stage. They leave out the blocks of `small` scars."""
    failure, found = findings.failure, findings.equilibrium
    failed, removable = failure.failed & ~small, findings.bodies.of_block >= 0
    gone, held = failure.failure_iteration > 0, failure.marked(HELD)
    stands, grouped = ~gone & ~held, failed & (failure.group >= 0)
    undecided = found.undecided if found else np.zeros(len(blocks), np.bool_)
    sizes = size_summary(analysis, blocks, findings, failed, scar_volume)
    if findings.bridges and (held_by := findings.bridges.lowest_factor) is not None:
        lowest = sizes["lowest_factor_of_safety"]
        sizes["lowest_factor_of_safety"] = held_by if lowest is None else min(lowest, held_by)
    summary: dict[str, Any] = {
        "format": RESULT_FORMAT,
        "version": __version__,
        "volume": float(blocks.volume.sum()),
        "block_count": len(blocks),
        "status_counts": {
            "fixed": int((blocks.fixed & ~gone).sum()),
            "locked": int((~blocks.fixed & ~removable & stands & ~undecided).sum()),
            "stable": int((removable & stands & ~undecided).sum()),
            "failed": int((gone & ~failure.marked(EXCAVATED)).sum()),
        },
        "failed_volume": float(blocks.volume[failed].sum()),
        "failed_volume_single": float(blocks.volume[failed & ~grouped].sum()),
        "failed_volume_grouped": float(blocks.volume[grouped].sum()),
        "volume_of_small_falls": float(blocks.volume[failure.failed & ~failed].sum()),
        "failed_group_count": int(np.count_nonzero(failure.group_iteration)),
        "iterations": int(failure.failure_iteration.max(initial=0, where=failure.failed)),
        **sizes,
        "design_factor_of_safety": float(analysis.design_factor_of_safety),
        "successive": analysis.successive,
        "groups_searched": analysis.successive and analysis.groups,
        "equilibrium": analysis.equilibrium,
        "checks": {name: float(error) for name, error in blocks.checks.items()},
        "timings": dict(timings),
    }
    if found:
        summary["status_counts"]["undecided"] = int(undecided.sum())
        summary["failed_volume_equilibrium"] = float(blocks.volume[failed & (failure.mechanism >= 0)].sum())
        summary["failed_volume_single"] = float(blocks.volume[failed & ~grouped & (failure.mechanism < 0)].sum())
        summary["volume_left_out_of_equilibrium"] = float(blocks.volume[found.left_out].sum())
        summary["checks"]["equilibrium_residual"] = found.forces.residual
    for status, chosen in (("held", held), ("excavated", failure.marked(EXCAVATED))):
        if chosen.any():
            summary["status_counts"][status] = int(chosen.sum())
            summary[f"{status}_volume"] = float(blocks.volume[chosen].sum())
    return summary
