"""The discs that may have left mapped traces, drawn from the sizes of their sets."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vector_arrays import cross
from keyblock.joints.generation import mean_pole
from keyblock.joints.mapping.chords import Chords, lengthen_trace
from keyblock.joints.mapping.ground import MappedGround
from keyblock.model.joint_sets import BaecherSet, Length, ParallelSet, coverage_of, exceeded_by, share_above

_CLASSES = 64  # of the distance from a chord to the centre
_NEAREST_CENTRE = 0.02  # the first class, in half chords
_RAREST = 1e-9  # the share of the discs that are large enough which is left out
_TRIES = (1, 3, 12, 48)  # in each round, for the chords that have no disc yet
_PLACES = 20  # tried for a disc about a whole chord; each fits at least 2 times in 3


def chord_weight(half: Floats, offset: Floats, ends_running_on: Ints) -> Floats:
    """Return in how many ways a disc can leave a trace of length 2 `half`, for a unit density of centres.

    Its radius is hypot(half, offset). With both ends seen this is for each metre of length, and otherwise for any
    chord that is longer; with neither seen it is the area in which the centre may lie.
    """
    lens = 2 * ((half**2 + offset**2) * np.arctan2(offset, half) - half * offset)
    return np.choose(ends_running_on, [half / offset, 2 * offset, lens])


def set_sizes(sets: Sequence[BaecherSet | ParallelSet], chords: Chords) -> list[tuple[Length, Ints]]:
    """Return the radius of each set of discs, with the chords to which that set is the nearest in orientation."""
    nearest = abs(chords.normal @ np.transpose([mean_pole(one) for one in sets])).argmax(axis=1)
    return [
        (one.radius, np.flatnonzero(nearest == place))
        for place, one in enumerate(sets)
        if one.radius is not None and not (isinstance(one, ParallelSet) and coverage_of(one) == 1)
    ]


def draw_discs(
    ground: MappedGround, chords: Chords, sets: Sequence[BaecherSet | ParallelSet], random: Generator
) -> tuple[Floats, Floats]:
    """Return the centre and the radius of a disc for each chord. That of a persistent set is persistent."""
    centers, radii = chords.middle.copy(), np.full(len(chords.length), np.inf)
    for law, rows in set_sizes(sets, chords):
        radii[rows] = chords.length[rows] / 2  # the least that a trace too long for its set can be
        rows = rows[share_above(law, radii[rows]) > 0]
        shares, chances = _size_classes(law, chords.take(rows))
        waiting = np.arange(len(rows))
        for tries in _TRIES:
            of_try = waiting.repeat(tries)
            tried = chords.take(rows[of_try])
            radius = _draw_radii(law, shares[of_try], chances[of_try], random)
            center = _draw_centers(tried, radius, random)
            fits = ~lengthen_trace(ground, tried, center, radius).reshape(-1, tries)
            # Where none ever fits, the joint stays with too long a trace, which is safer than a small disc.
            chosen = np.arange(len(waiting)) * tries + fits.argmax(axis=1)
            centers[rows[waiting]], radii[rows[waiting]] = center[chosen], radius[chosen]
            waiting = waiting[~fits.any(axis=1)]
    return centers, radii


def _size_classes(law: Length, chords: Chords) -> tuple[Floats, Floats]:
    """Return for each chord the share of the set above each limit of a class, and the classes' cumulative chances."""
    half = chords.length[:, None] / 2
    largest = 1.01 * exceeded_by(law, _RAREST * share_above(law, half))
    farthest = np.sqrt(np.maximum(largest**2 - half**2, half**2))
    offsets = _NEAREST_CENTRE * half * (farthest / (_NEAREST_CENTRE * half)) ** np.linspace(0, 1, _CLASSES)
    offsets = np.pad(offsets, ((0, 0), (1, 0)))
    shares = share_above(law, np.hypot(half, offsets))
    weights = chord_weight(half, (offsets[:, 1:] + offsets[:, :-1]) / 2, chords.runs_on.sum(axis=1, keepdims=True))
    return shares, np.cumsum(-np.diff(shares) * weights, axis=1)


def _draw_radii(law: Length, shares: Floats, chances: Floats, random: Generator) -> Floats:
    rows = np.arange(len(shares))
    chosen = (chances < chances[:, -1:] * (1 - random.random((len(rows), 1)))).sum(axis=1)
    upper, lower = shares[rows, chosen], shares[rows, chosen + 1]
    return exceeded_by(law, upper - (upper - lower) * random.random(len(rows)))


def _draw_centers(chords: Chords, radius: Floats, random: Generator) -> Floats:
    """Return centres from which a disc's rim passes through the ends that were seen, and beyond those that run on."""
    half, count = chords.length / 2, len(radius)
    behind, ahead = chords.runs_on.T
    side = random.uniform(-1, 1, count)
    farthest = np.sqrt((radius**2 - half**2).clip(0))
    aside = farthest * np.where(behind | ahead, side, np.sign(side))
    forward = (np.sqrt((radius**2 - aside**2).clip(0)) - half) * (1.0 * ahead - behind)
    if len(rows := np.flatnonzero(behind & ahead)):
        x, y = random.uniform(-1, 1, (2, _PLACES, len(rows))) * np.array([radius - half, farthest])[:, None, rows]
        fits = np.hypot(abs(x) + half[rows], y) <= radius[rows]
        first = fits.argmax(axis=0), np.arange(len(rows))
        forward[rows], aside[rows] = (x * fits)[first], (y * fits)[first]
    return chords.middle + chords.along * forward[:, None] + cross(chords.normal, chords.along) * aside[:, None]
