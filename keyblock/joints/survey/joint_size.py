"""The radius of circular joints, from the lengths of their traces."""

import numpy as np

from keyblock.core.arrays import Floats

# The power of the diameter by which joints are over-counted; the mean and the mean square of trace over diameter.
_CHORDS = {"face": (1, np.pi / 4, 2 / 3), "line": (2, 8 / (3 * np.pi), 3 / 4)}


def radius_from_traces(lengths: Floats, on_line: bool) -> tuple[float, float]:
    """Return the mean and the standard deviation of lognormal radii whose traces have these first two moments.

    A face meets a disc in proportion to its diameter, and a line in proportion to its area. Either bias leaves a
    lognormal law lognormal, with its mean multiplied by (1 + cv²) for each power of the diameter.
    """
    power, chord, chord_squared = _CHORDS["line" if on_line else "face"]
    spread = max(np.mean(lengths**2) / lengths.mean() ** 2 * chord**2 / chord_squared, 1.0)  # 1 + cv²
    mean = lengths.mean() / chord / 2 / spread**power
    return float(mean), float(mean * np.sqrt(spread - 1))
