"""Refuse a job that would exhaust memory, early where that can be foreseen."""

import numpy as np

from keyblock import limits
from keyblock.arrays import Floats
from keyblock.errors import InputError

_ADVICE = (
    "Give the joints a radius or a smaller one, use fewer of them, thin the terrain, "
    "or limit the work to a search region."
)


def refuse_cells(cells: int) -> None:
    if cells > limits.MAX_CELLS:
        raise InputError(f"the cut needs more than the limit of {limits.MAX_CELLS:,} cells. {_ADVICE}")


def refuse_crossings(normals: Floats, areas: Floats, volume: float) -> None:
    """Foresee the cells from the points where three joints meet, were the joints spread evenly through the volume.

    That is Σ a a a |det(n, n, n)| / volume² over all triples. The mean square of the determinant is 6 det(M), with M
    the area-weighted mean of n nᵀ; the mean of its size is 0.83 times the root of that for random directions, and
    0.47 times for three sets, which is used so as not to refuse a job that fits.
    """
    if len(areas) < 3:
        return
    total = areas.sum()
    spread = np.linalg.det((normals.T * areas) @ normals / total)
    crossings = total**3 / (6 * volume**2) * 0.47 * np.sqrt(6 * max(spread, 0))
    if crossings > limits.MAX_CELLS:
        raise InputError(
            f"the joints would cut the volume into at least {crossings:.1e} cells, "
            f"and the limit is {limits.MAX_CELLS:,}. {_ADVICE}"
        )
