"""Means, deviations, and probabilities with their 95 % confidence intervals.

An analysis that raised counts as the worst that could be.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from keyblock.core.arrays import Flags, Floats

_TAIL = 0.025
_CURVE_POINTS = 500
_PERCENTILES = (5, 50, 90, 95, 99)


class Outcomes(NamedTuple):
    """(samples, blocks) arrays."""

    failed: Flags
    factor: Floats  # of safety; not finite where nothing moves the block


class SampleMoments(NamedTuple):
    """For each block. Sums are of the samples' weights."""

    failed: Floats
    moving: Floats  # the samples that give it a finite factor of safety, which the rest describe
    mean: Floats
    squares: Floats  # Σ weight · (factor − mean)²
    lowest: Floats


class Estimate(NamedTuple):
    probability: Floats
    low: Floats
    high: Floats


def moments_of(outcomes: Outcomes, weights: Floats) -> SampleMoments:
    finite = np.isfinite(outcomes.factor)
    factor, weight = np.where(finite, outcomes.factor, 0), finite * weights[:, None]
    moving = weight.sum(axis=0)
    mean = _ratio((weight * factor).sum(axis=0), moving)
    return SampleMoments(
        (outcomes.failed * weights[:, None]).sum(axis=0),
        moving,
        mean,
        (weight * (factor - mean) ** 2).sum(axis=0),
        np.where(finite, factor, np.inf).min(axis=0),
    )


def pooled(first: Floats, second: Floats) -> Floats:
    """Return the moments of two sets of samples together."""
    if not first.size or not second.size:
        return first if first.size else second
    a, b = SampleMoments(*first), SampleMoments(*second)
    gap, share = b.mean - a.mean, _ratio(b.moving, a.moving + b.moving)
    squares = a.squares + b.squares + gap**2 * a.moving * share
    return np.array(
        [a.failed + b.failed, a.moving + b.moving, a.mean + gap * share, squares, np.fmin(a.lowest, b.lowest)]
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def share_of(counts: ArrayLike, samples: int) -> Estimate:
    """Return the share of the samples that each count makes, with Clopper and Pearson's interval.

    That interval holds its confidence also where few samples fail, or none.
    """
    counts = np.asarray(counts, dtype=float)
    distinct, place = np.unique(counts, return_inverse=True)
    low = np.where(distinct > 0, special.betaincinv(distinct.clip(1), samples - distinct + 1, _TAIL), 0)
    high = np.where(distinct < samples, special.betaincinv(distinct + 1, (samples - distinct).clip(1), 1 - _TAIL), 1)
    return Estimate(counts / samples, low[place], high[place])


def mean_and_sd(moments: SampleMoments, point_estimate: bool) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the finite factors of safety; NaN where there are too few."""
    freedom = moments.moving if point_estimate else moments.moving - 1
    variance = np.divide(moments.squares, freedom, out=np.full(len(freedom), np.nan), where=freedom > 0)
    return np.where(moments.moving > 0, moments.mean, np.nan), np.sqrt(variance)


def failure_estimate(moments: SampleMoments, samples: int, design: float, point_estimate: bool) -> Estimate:
    """Return the probability of failure and its interval.

    Point estimates take the factor of safety to be normal, and have no interval.
    """
    if not point_estimate:
        return share_of(moments.failed, samples)
    mean, sd = mean_and_sd(moments, point_estimate)
    varies = sd > 1e-12 * abs(mean)
    chance = np.where(varies, special.ndtr((design - mean) / np.where(varies, sd, 1)), moments.failed > 0)
    unknown = np.full(len(mean), np.nan)
    return Estimate(np.minimum(moments.moving, 1) * chance, unknown, unknown)


def exceedance(volumes: Floats) -> tuple[Floats, Estimate]:
    """Return volumes, and the probability that more than each fails. The largest, which matter most, are all kept."""
    known = np.sort(volumes[~np.isnan(volumes)])
    levels = np.unique(np.append(known, 0.0))
    if len(levels) > _CURVE_POINTS:
        from_top = np.append(np.geomspace(1, len(levels), 100), np.linspace(1, len(levels), _CURVE_POINTS - 100))
        levels = levels[np.unique(len(levels) - np.rint(from_top).astype(int))]
    return levels, share_of(len(volumes) - np.searchsorted(known, levels, side="right"), len(volumes))


def volume_statistics(volumes: Floats, weights: Floats, point_estimate: bool) -> dict[str, Any]:
    """Return the statistics of the failed volumes, by name.

    A volume that is unknown (NaN) is larger than any other, and leaves the mean unknown.
    """
    count, mean = len(volumes), float(np.average(volumes, weights=weights))
    sd = float(np.sqrt(np.average((volumes - mean) ** 2, weights=weights)))
    if point_estimate:
        return {"mean": mean, "sd": sd}
    sd = sd * (count / (count - 1)) ** 0.5 if count > 1 else np.nan
    margin = float(special.stdtrit(count - 1, 1 - _TAIL)) * sd / count**0.5
    ordered = np.sort(volumes)
    percentiles = {f"percentile_{level}": float(ordered[-(-level * count // 100) - 1]) for level in _PERCENTILES}
    interval = {"mean_low": float(np.maximum(mean - margin, 0)), "mean_high": mean + margin}
    return {"mean": mean, **interval, "sd": sd, **percentiles, "largest": float(ordered[-1])}
