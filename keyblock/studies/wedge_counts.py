"""How many wedges form and fail, and the support that they need, over all combinations of joints."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.arrays import Floats
from keyblock.kinematics.critical_loads import find_critical_loads
from keyblock.kinematics.problem import Problem
from keyblock.successive.bodies import list_bodies
from keyblock.successive.failure import Failure


class WedgeCounts(NamedTuple):
    """For each analysis, under the names of the columns. NaN where it raised."""

    wedge_count: Floats
    failed_wedges: Floats
    failed_wedge_volume: Floats  # wedges of different combinations overlap, and each counts in full


def count_wedges(blocks: Blocks, failed_blocks: Floats, failed_volume: Floats) -> Floats:
    """Return the columns of `WedgeCounts` (analyses, 3), from the outcome of analyses of these blocks."""
    if not isinstance(blocks, PlacedWedges) or blocks.ranking is None:
        return np.column_stack([np.full(len(failed_blocks), len(blocks) - 1), failed_blocks, failed_volume])
    failed = blocks.ranking["status"] == "failed"
    return np.array([[len(failed), failed.sum(), blocks.ranking["volume"][failed].sum()]], float)


def wedge_statistics(counts: WedgeCounts) -> dict[str, Floats]:
    """Return the mean counts and the share of wedges that fail, at each point of a sweep.

    The counts have the shape (samples, points). The share is NaN where no wedge forms. For the share, an analysis that
    raised has as many wedges as any other, and all of them fail.
    """
    most = np.nanmax(counts.wedge_count, initial=1)
    formed, failed = (np.nan_to_num(column, nan=most).sum(axis=0) for column in counts[:2])
    means = {f"mean_{name}": column.mean(axis=0) for name, column in counts._asdict().items()}
    return means | {"share_of_wedges_failing": failed / np.where(formed > 0, formed, np.nan)}


def most_support_pressure(problem: Problem, blocks: Blocks, failure: Failure) -> float:
    """Return the highest pressure (kPa) that any wedge needs, of any combination of joints."""
    if isinstance(blocks, PlacedWedges) and blocks.ranking is not None:
        pressures = blocks.ranking["required_support_pressure"]
    else:
        pressures = find_critical_loads(problem, failure.failure_iteration, list_bodies(failure)).pressure
    return float(np.max(pressures, initial=0))
