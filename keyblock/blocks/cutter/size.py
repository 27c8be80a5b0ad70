"""Refuse a job that would exhaust memory, early where that can be foreseen."""

from functools import cache

import numpy as np
import psutil

from keyblock.core import limits
from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError

_ADVICE = (
    "Give the joints a radius or a smaller one, use fewer of them, thin the terrain, "
    "or limit the work to a search region."
)


def refuse_cells(cells: int) -> None:
    if cells > limits.MAX_CELLS:
        raise InputError(f"the cut needs more than the limit of {limits.MAX_CELLS:,} cells. {_ADVICE}")


def refuse_bytes(stored: int) -> None:
    """Raise InputError if the cut would not fit in the machine's memory.

    `stored` is the size of the faces found so far. The finished blocks need as much again.
    """
    memory = _machine_memory()
    if 2 * stored > memory:
        raise InputError(f"the cut needs more than this machine's {memory / 1e9:.0f} GB of memory. {_ADVICE}")


@cache
def _machine_memory() -> float:
    return psutil.virtual_memory().total


def refuse_crossings(normals: Floats, areas: Floats, volume: float) -> None:
    """Raise InputError if three joints would meet in too many points, were they spread evenly through the volume.

    The number of points is Σ a a a |det(n, n, n)| / volume² over all triples. The mean square of the determinant is
    6 det(M), with M the area-weighted mean of n nᵀ; the mean of its size is 0.83 times the root of that for random
    directions, and 0.47 times for three sets, which is used so as not to refuse a job that fits.
    """
    if len(areas) < 3:
        return
    total = areas.sum()
    spread = np.linalg.det((normals.T * areas) @ normals / total)
    crossings = total**3 / (6 * volume**2) * 0.47 * np.sqrt(6 * max(spread, 0))
    if crossings > limits.MAX_CROSSINGS:
        raise InputError(
            f"the joints would meet in about {crossings:,.0f} points, each the corner of a block, "
            f"and the limit is {limits.MAX_CROSSINGS:,}. {_ADVICE}"
        )
