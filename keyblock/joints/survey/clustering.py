"""Joint sets from orientations: a mixture of Fisher distributions and uniform scatter, by expectation-maximisation.

Sets are added one at a time, and the Bayesian information criterion chooses how many. Nothing is random, and the order
of the joints does not matter.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from keyblock.core.arrays import Floats
from keyblock.geometry.vector_arrays import unit
from keyblock.joints.survey.fisher import axial_density, binned, effective_count, principal_axes
from keyblock.joints.survey.inputs import MOST_SETS

# While sets are sought, k stays in this range. A tighter set would take readings rounded to 10° for a set each.
_WIDEST, _TIGHTEST = 5.0, 200.0
_MOST_EVIDENCE = 2000  # joints; with more, every slight departure from Fisher's shape would earn a set
_FEWEST_JOINTS = 3  # in a set
_TRIAL_POLES = 300
_MOST_STEPS = 200


class _Mixture(NamedTuple):
    poles: Floats  # (sets, 3)
    k: Floats
    shares: Floats  # of each set, and last of the uniform scatter
    likelihood: float = -np.inf  # the mean of its logarithm

    def densities(self, poles: Floats) -> Floats:
        """Return the density at each pole of each set and of the scatter, times its share, (poles, sets + 1)."""
        return (
            np.column_stack([axial_density(poles @ self.poles.T, self.k), np.ones(len(poles))]) * self.shares + 1e-300
        )

    def criterion(self, count: float) -> float:
        """Return the Bayesian information criterion.

        Lower is better. A set has four parameters, and the shares add up to 1.
        """
        return (4 * len(self.k) - (self.shares[-1] == 0)) * np.log(count) - 2 * count * self.likelihood


def find_sets(poles: Floats, weights: Floats, wanted: int | None = None) -> Floats:
    """Return the probability that each joint belongs to each set, (joints, sets + 1). The last column is for no set."""
    count = min(max(effective_count(weights), 2), _MOST_EVIDENCE)
    cells, mass = binned(poles, weights / weights.sum(), 2.5)
    fits = [_Mixture(np.empty((0, 3)), np.empty(0), np.ones(1), 0.0)]
    while len(fits) <= (wanted or MOST_SETS):
        trials = [_fitted(start, cells, mass, count) for start in _with_another_set(fits[-1], cells, mass)]
        fits.append(max(trials, key=lambda fit: fit.likelihood))
        if not wanted and np.argmin([fit.criterion(count) for fit in fits]) < len(fits) - 2:
            break
    fits = fits[-1:] if wanted else fits
    fits += [_fitted(_without_scatter(fit), cells, mass, count) for fit in fits if len(fit.k)]
    if not wanted:
        fewest = min(_FEWEST_JOINTS, len(poles)) - 0.5
        fits = [fit for fit in fits if (fit.shares[:-1] * len(poles) >= fewest).all()]
    best = min(fits, key=lambda fit: fit.criterion(count))
    membership = best.densities(poles)
    membership /= membership.sum(axis=1, keepdims=True)
    return membership if wanted else membership @ _shared_peaks(best)


def _fitted(mixture: _Mixture, poles: Floats, mass: Floats, count: float) -> _Mixture:
    for _ in range(_MOST_STEPS):
        densities = mixture.densities(poles)
        total = densities.sum(axis=1)
        likelihood, parts = float(mass @ np.log(total)), densities * (mass / total)[:, None]
        if (likelihood - mixture.likelihood) * count < 0.005:
            break
        shares = parts.sum(axis=0)
        sums = (parts[:, :-1] * np.tanh(mixture.k * (poles @ mixture.poles.T))).T @ poles + 1e-12 * mixture.poles
        k = 1 / np.clip(1 - np.linalg.norm(sums, axis=1) / shares[:-1].clip(1e-12), 1 / _TIGHTEST, 1 / _WIDEST)
        shares[-1] *= mixture.shares[-1] > 0
        mixture = _Mixture(unit(sums), k, shares, likelihood)
    return mixture._replace(likelihood=likelihood)


def _with_another_set(mixture: _Mixture, poles: Floats, mass: Floats) -> Iterator[_Mixture]:
    """Yield starting points: a wide or a tight set where it gains most, or the most drawn-out set split in two."""
    densities = mixture.densities(poles)
    total, shares = densities.sum(axis=1), 0.95 * mixture.shares + np.append(0 * mixture.k, 0.05)
    trials = poles[np.unique(np.searchsorted(mass.cumsum(), (np.arange(_TRIAL_POLES) + 0.5) / _TRIAL_POLES))]
    for k, share in ((20.0, 0.15), (100.0, 0.05)):
        gain = np.log(1 - share + share * axial_density(trials @ poles.T, k) / total) @ mass
        grown = np.insert((1 - share) * shares, -1, share)
        yield _Mixture(np.vstack([mixture.poles, trials[gain.argmax()]]), np.append(mixture.k, k), grown)
    if len(mixture.k):
        parts = (densities[:, :-1] * (mass / total)[:, None]).T
        axes = np.array([principal_axes(poles, part) for part in parts])
        spread = np.einsum("sp,spa->sa", parts, (poles @ axes.transpose(0, 2, 1)) ** 2) + 1e-12
        row = (mixture.shares[:-1] * np.log(spread[:, 1] / spread[:, 2]) ** 2).argmax()
        halves = unit(mixture.poles[row] + np.outer([1, -1], axes[row, 1]) / np.sqrt(mixture.k[row]))
        means = np.vstack([mixture.poles, halves[1]])
        means[row], shares[row] = halves[0], shares[row] / 2
        yield _Mixture(means, np.append(mixture.k, mixture.k[row]), np.insert(shares, -1, shares[row]))


def _without_scatter(mixture: _Mixture) -> _Mixture:
    return _Mixture(mixture.poles, mixture.k, np.append(mixture.shares[:-1] / mixture.shares[:-1].sum(), 0))


def _shared_peaks(mixture: _Mixture) -> Floats:
    """Return the matrix that adds up sets with no trough between them: a set that is not round is fitted as several."""
    count, steps = len(mixture.k), np.linspace(0, 1, 41)[:, None]
    mixture = mixture._replace(k=1 / (1 / mixture.k + 1 / _TIGHTEST))  # smooths the ripples of a row of tight parts
    joined = np.zeros((count, count), bool)
    for first, second in combinations(range(count), 2):
        start, end = mixture.poles[first], mixture.poles[second]
        arc = unit((1 - steps) * start + steps * end * np.copysign(1, start @ end))
        density = mixture.densities(arc).sum(axis=1)
        rims = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        # A small, tight set on the flank of a wide one may make no trough, but lies outside the wide one's core.
        near = abs(start @ end) > 1 - 4 / mixture.k[[first, second]].min()
        joined[first, second] = near and (density > 0.9 * rims).all()
    peaks, peak = connected_components(joined, directed=False) if count else (0, np.empty(0, int))
    return np.eye(peaks + 1)[np.append(peak, peaks)]
