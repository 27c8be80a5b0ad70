"""The radius of circular joints, from the lengths of their traces."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from keyblock.core.arrays import Floats, Ints
from keyblock.joints.mapping.chord_discs import chord_weight

# The power of the diameter by which joints are over-counted; the mean and the mean square of trace over diameter.
_CHORDS = {"face": (1, np.pi / 4, 2 / 3), "line": (2, 8 / (3 * np.pi), 3 / 4)}
_LENGTH_STEP = 0.01  # lengths within this share of each other are fitted as one
_RADIUS_CLASSES = 300
_LARGEST = 20  # the mean radius is sought within this factor of the traces
_SPREADS = 0.05, 1.2  # and the standard deviation of its logarithm between these
_GRID, _ZOOMS = 32, 3
_UNLIKELY = 10  # the logarithm of a likelihood that is negligible beside the best


def radius_from_traces(lengths: Floats, on_line: bool) -> tuple[float, float]:
    """Return the mean and the standard deviation of lognormal radii whose traces have these first two moments.

    A face meets a disc in proportion to its diameter, and a line in proportion to its area. Either bias leaves a
    lognormal law lognormal, with its mean multiplied by (1 + cv²) for each power of the diameter.
    """
    power, chord, chord_squared = _CHORDS["line" if on_line else "face"]
    spread = max(np.mean(lengths**2) / lengths.mean() ** 2 * chord**2 / chord_squared, 1.0)  # 1 + cv²
    mean = lengths.mean() / chord / 2 / spread**power
    return float(mean), float(mean * np.sqrt(spread - 1))


class SizeFit(NamedTuple):
    """Lognormal radii. An error is a standard deviation, as a share of its figure."""

    radius: float = np.nan
    radius_sd: float = np.nan
    radius_error: float = np.nan
    radius_sd_error: float = np.nan
    size_correlation: float = np.nan  # between those two errors


def fit_radius(lengths: Floats, ends_seen: Ints, shortest: float, on_line: bool) -> SizeFit:
    """Return the lognormal radii that best explain traces which may run out of sight, and of which none is shorter.

    The likelihood of each trace is its `chord_weight` over the radii, divided by that of all that could have been
    mapped. On a face each end that is seen counts as a trace that starts there and each other end as one that enters,
    so the shape of the exposure drops out. It is summed over a grid that closes in on the likely radii.
    """
    steps = np.rint(np.log(lengths) / _LENGTH_STEP)
    (steps, running_on), counts = np.unique([steps, 2 - ends_seen], axis=1, return_counts=True)
    limits = np.append(1e-9, np.geomspace(lengths.min() / 20, 10 * _LARGEST * lengths.max(), _RADIUS_CLASSES))
    of_traces = _class_weights(np.exp(steps * _LENGTH_STEP), running_on.astype(int), limits)
    of_mapped = _class_weights(np.full(2, shortest), np.array([1, 2]), limits)
    # A law is the logarithm of the mean radius, and the spread.
    allowed = ranges = np.array([np.log([lengths.mean() / _LARGEST, lengths.max() * _LARGEST]), _SPREADS])
    for _ in range(_ZOOMS):
        grid = np.reshape(np.meshgrid(*(np.linspace(low, high, _GRID) for low, high in ranges)), (2, -1))
        chances = _class_chances(grid[0], grid[1], limits)
        starting, entering = (of_mapped @ chances).clip(1e-300)
        score = counts @ np.log((of_traces @ chances).clip(1e-300))
        if on_line:
            score -= len(lengths) * np.log(shortest * starting + entering)
        else:
            score -= ends_seen.sum() / 2 * np.log(starting) + (2 - ends_seen).sum() / 2 * np.log(entering)
        score[entering < 1e-12 * lengths.mean() ** 2] = -np.inf  # too rare for the classes to resolve
        likely, step = grid[:, score > score.max() - _UNLIKELY], np.ptp(ranges, axis=1) / (_GRID - 1)
        ranges = np.column_stack([likely.min(axis=1) - step, likely.max(axis=1) + step]).clip(*allowed.T[..., None])
    logs, weights = np.array([grid[0], grid[0] + np.log(np.expm1(grid[1] ** 2)) / 2]), np.exp(score - score.max())
    covariance = np.cov(logs, aweights=weights, bias=True)
    errors = np.sqrt(covariance.diagonal())
    figures = *np.exp(np.average(logs, axis=1, weights=weights)), *errors, covariance[0, 1] / errors.prod()
    return SizeFit(*map(float, figures))


def share_mapped(fit: SizeFit, shortest: float) -> float:
    """Return the share of the length of all whole traces that is in those over `shortest`."""
    limits = fit.radius * np.geomspace(1e-3, 1e3, 4 * _RADIUS_CLASSES)
    chances = _class_chances(np.log([fit.radius]), np.array([log_spread(fit)]), limits)[:, 0]
    starting, entering, whole = _class_weights(np.array([shortest, shortest, 0]), np.array([1, 2, 2]), limits) @ chances
    return float((shortest * starting + entering) / whole)


def log_spread(fit: SizeFit) -> float:
    """Return the standard deviation of the logarithm of the radius."""
    return float(np.sqrt(np.log1p((fit.radius_sd / fit.radius) ** 2)))


def _class_chances(log_mean: Floats, spread: Floats, limits: Floats) -> Floats:
    """Return the share (classes, laws) of each lognormal law that lies between each two limits."""
    return -np.diff(ndtr((log_mean - spread**2 / 2 - np.log(limits)[:, None]) / spread), axis=0)


def _class_weights(lengths: Floats, running_on: Ints, limits: Floats) -> Floats:
    """Return the mean `chord_weight` (traces, classes) of the radii between each two limits."""
    half = lengths[:, None] / 2
    radii = np.maximum(limits, half)
    offsets = np.sqrt(radii**2 - half**2)
    middles = ((offsets[:, 1:] + offsets[:, :-1]) / 2).clip(1e-12)
    return chord_weight(half, middles, running_on[:, None]) * np.diff(radii) / np.diff(limits)
