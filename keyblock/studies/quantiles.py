"""Each distribution as a function from probability to value."""

import math

import numpy as np
from scipy import special

from keyblock.arrays import Floats
from keyblock.model.distribution import Distribution, ends, stated_mean

_TAIL = 2.0**-53  # keeps a probability of exactly 0 or 1 from giving an infinite value


def quantile(distribution: Distribution, probability: Floats) -> Floats:
    """The values below which these shares of the (truncated) distribution lie."""
    low, high = ends(distribution)
    mean, sd = stated_mean(distribution), distribution.sd or 0.0
    match distribution.distribution:
        case "normal":
            values = _normal(mean, sd, low, high, probability)
        case "lognormal":
            variance = math.log1p((sd / mean) ** 2)
            limits = math.log(low) if low > 0 else -math.inf, math.log(high)
            values = np.exp(_normal(math.log(mean) - variance / 2, math.sqrt(variance), *limits, probability))
        case "exponential":
            start = max(low, 0.0)
            values = start - mean * np.log1p(np.minimum(probability, 1 - _TAIL) * math.expm1((start - high) / mean))
        case "uniform":
            values = low + (high - low) * probability
        case "triangular":
            peak = ((distribution.mode or 0.0) - low) / (high - low)
            rising, falling = np.sqrt(probability * peak), 1 - np.sqrt((1 - probability) * (1 - peak))
            values = low + (high - low) * np.where(probability < peak, rising, falling)
        case "beta":
            share = (mean - low) / (high - low)
            size = (mean - low) * (high - mean) / sd**2 - 1
            values = low + (high - low) * special.betaincinv(share * size, (1 - share) * size, probability)
    return values.clip(low, high)


def _normal(mean: float, sd: float, low: float, high: float, probability: Floats) -> Floats:
    first, last = special.ndtr((low - mean) / sd), special.ndtr((high - mean) / sd)
    return mean + sd * special.ndtri(np.clip(first + probability * (last - first), _TAIL, 1 - _TAIL))


def moments(distribution: Distribution) -> tuple[float, float]:
    """The mean and the standard deviation, after truncation."""
    truncated = distribution.min is not None or distribution.max is not None
    if distribution.sd is not None and (distribution.distribution == "beta" or not truncated):
        return stated_mean(distribution), distribution.sd
    scores = np.linspace(-8, 8, 8001)  # over normal scores the integrand dies away, so a plain sum converges fast
    values, weights = quantile(distribution, special.ndtr(scores)), np.exp(-(scores**2) / 2)
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))
