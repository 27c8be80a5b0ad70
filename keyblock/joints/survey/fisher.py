"""Statistics of poles. A pole is an axis: its two ends are the same plane."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.geometry.vector_arrays import unit

_CONFIDENCE = 0.95
_SMOOTHING = 100.0  # Fisher's constant of the kernel; 63 % of it lies within 1 % of the net


class FisherFit(NamedTuple):
    pole: Floats
    k: float  # infinite if all poles are the same; NaN for a single one
    confidence_cone: float  # degrees


def effective_count(weights: Floats) -> float:
    """Return Kish's effective count: how many equal readings are as precise as these."""
    return float(weights.sum() ** 2 / (weights @ weights))


def principal_axes(vectors: Floats, weights: Floats) -> Floats:
    """Return the principal axes as rows, starting with the one along which the vectors gather most."""
    return np.linalg.eigh((vectors.T * weights) @ vectors)[1].T[::-1]


def fit_fisher(poles: Floats, weights: Floats, membership: Floats) -> FisherFit:
    """Return a set's mean pole, Fisher's constant and confidence cone.

    `membership` is the share of each pole that belongs to the set.

    With N poles whose mean vector has the length R, k = (1 − 1/N) / (1 − R), and the cone α that holds the true mean
    with the probability P has 1 − cos α = (1/R − 1) ((1 − P)^(−1 / (N − 1)) − 1).
    """
    mass = weights * membership
    count = mass.sum() ** 2 / (mass @ weights)
    # Turning all poles to one side keeps a set whole that lies across the rim of the net.
    mean = np.copysign(mass, poles @ principal_axes(poles, mass)[0]) @ poles / mass.sum()
    length = float(np.linalg.norm(mean))
    if count < 1.05:
        return FisherFit(mean / length, np.nan, np.nan)
    if length > 1 - 1e-12:
        return FisherFit(mean / length, np.inf, 0.0)
    cosine = 1 - (1 / length - 1) * ((1 - _CONFIDENCE) ** (-1 / (count - 1)) - 1)
    return FisherFit(mean / length, (1 - 1 / count) / (1 - length), float(np.degrees(np.arccos(max(cosine, 0)))))


def axial_density(cosine: Floats, k: Floats | float) -> Floats:
    """Return Fisher's density about both ends of an axis, as a multiple of that of uniform poles."""
    return k * (np.exp(k * (cosine - 1)) + np.exp(-k * (cosine + 1))) / -np.expm1(-2 * k)


def binned(vectors: Floats, weights: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Return the mean direction and the total weight in each cell of about this size, so that later work is bounded."""
    steps = round(1 / np.radians(degrees))
    cells = np.rint(vectors * steps).astype(np.int64) + steps
    cell = np.unique(np.ravel_multi_index(tuple(cells.T), (2 * steps + 1,) * 3), return_inverse=True)[1]
    sums = np.column_stack([np.bincount(cell, weights * component) for component in vectors.T])
    return unit(sums.astype(float)), np.bincount(cell, weights).astype(float)


def pole_density(poles: Floats, weights: Floats, directions: Floats) -> Floats:
    """Return, in each of these directions, the percentage of the poles for each 1 % of the net's area."""
    poles, weights = binned(poles, weights / weights.sum(), 2)
    parts = np.array_split(directions, len(directions) // 200 + 1)
    return np.concatenate([np.exp(_SMOOTHING * (abs(part @ poles.T) - 1)) @ weights for part in parts]) * _SMOOTHING
