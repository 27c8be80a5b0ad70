"""The totals of an analysis, as summary.json holds them."""

from typing import Any

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags
from keyblock.model.model import Analysis
from keyblock.results.fall_sizes import size_summary
from keyblock.results.findings import Findings
from keyblock.successive.failure import EXCAVATED, HELD, Failure, small_bodies
from keyblock.version import __version__

RESULT_FORMAT = 1


def counted_failures(analysis: Analysis, blocks: Blocks, failure: Failure) -> Flags:
    """Return which blocks fail, but for falls under the minimum volume."""
    return failure.failed & ~small_bodies(failure, blocks.volume, analysis.minimum_block_volume)[0]


def summarize(analysis: Analysis, blocks: Blocks, findings: Findings, timings: dict[str, float]) -> dict[str, Any]:
    failure = findings.failure
    failed, removable = counted_failures(analysis, blocks, failure), findings.bodies.of_block >= 0
    gone, bodies, held = failure.failure_iteration > 0, findings.bodies, failure.marked(HELD)
    stands = ~gone & ~held
    body_volume = np.add.reduceat(blocks.volume[bodies.members], bodies.start[:-1])
    grouped = failed & (failure.group >= 0)
    lowest = float(findings.solutions.factor.min(initial=np.inf, where=body_volume >= analysis.minimum_block_volume))
    undecided = np.zeros(len(blocks), np.bool_)
    if found := findings.equilibrium:
        undecided, margins = found.undecided, found.margins
        large = (
            np.bincount(margins.mechanism + 1, blocks.volume)[margins.mechanism + 1] >= analysis.minimum_block_volume
        )
        lowest = float(margins.factor.min(initial=lowest, where=large & (margins.mechanism >= 0)))
    if findings.bridges and findings.bridges.lowest_factor is not None:
        lowest = min(lowest, findings.bridges.lowest_factor)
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
        "lowest_factor_of_safety": lowest if lowest < np.inf else None,
        **size_summary(analysis, blocks, findings, failed),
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
