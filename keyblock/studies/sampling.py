"""The inputs of every analysis, and the model that has them.

All are drawn before any is run, so that no result depends on who runs what.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.geometry.orientation import dip_and_direction
from keyblock.joints.generation import poles_of
from keyblock.joints.mapping.samples import redrawn_near, with_drawn_joints, with_network
from keyblock.joints.sources import given_count, joints_of
from keyblock.model.annotations import Location
from keyblock.model.distribution import Distribution, ends, stated_mean
from keyblock.model.joint_sets import BaecherSet
from keyblock.model.load_kinds import acting_classes
from keyblock.model.model import Model
from keyblock.model.paths import Key, path_of, value_at, with_values
from keyblock.model.study import (
    Study,
    correlation_matrix,
    draws_joints,
    is_sampled,
    random_keys,
    sample_count,
    scattered_joints,
    swept_keys,
    swept_points,
)

_TAIL = 2.0**-53  # keeps a probability of exactly 0 or 1 from giving an infinite value


def quantile(distribution: Distribution, probability: Floats) -> Floats:
    """Return the values below which these shares of the (truncated) distribution lie."""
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


def distribution_moments(distribution: Distribution) -> tuple[float, float]:
    """Return the mean and the standard deviation, after truncation."""
    truncated = distribution.min is not None or distribution.max is not None
    if distribution.sd is not None and (distribution.distribution == "beta" or not truncated):
        return stated_mean(distribution), distribution.sd
    scores = np.linspace(-8, 8, 8001)  # over normal scores the integrand dies away, so a plain sum converges fast
    values, weights = quantile(distribution, special.ndtr(scores)), np.exp(-(scores**2) / 2)
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))


_AZIMUTHS = ("dip_direction", "trend")
_PLANES_WITHOUT_SIDES = ("joint", "joint_set")  # a face that turned over would keep the rock on its other side


def _wraps(location: Location) -> bool:
    if location[-1] == "dip":
        return location[0] in _PLANES_WITHOUT_SIDES
    return location[-1] in _AZIMUTHS or (location[-1] == "plunge" and location[0] != "tunnel")


def bring_into_range(key: Key, samples: Floats) -> list[str]:
    """Change the samples in place, and return the warnings. Orientations are left to `wrap_orientations`."""
    if _wraps(key.location):
        return []
    accepted, warnings = key.range, []
    for limit, included, beyond, side, cure in (
        (accepted.low, accepted.low_included, np.less, "below", "min"),
        (accepted.high, accepted.high_included, np.greater, "above", "max"),
    ):
        outside = beyond(samples, limit) | ((samples == limit) & (not included))
        if not outside.any():
            continue
        found = f"{key.path}: {np.count_nonzero(outside):,} of {len(samples):,} samples"
        if not included:
            raise InputError(f"{found} are {limit:g} or {side}, which has no meaning; give the distribution a {cure}")
        samples[outside] = limit
        warnings.append(f"{found} fell {side} {limit:g} and were set to {limit:g}; a {cure} would truncate instead")
    return warnings


def wrap_orientations(model: Model, values: dict[Location, Any]) -> dict[Location, Any]:
    """Return the same values, with each orientation written within the range of its keys."""
    values = dict(values)
    for location in [location for location in values if location[-1] in ("dip", "plunge") and _wraps(location)]:
        is_dip = location[-1] == "dip"
        angle = values[location]
        if (0 if is_dip else -90) <= angle <= 90:
            continue
        if is_dip:
            angle = (angle + 90) % 180 - 90
            values[location], reverses = abs(angle), angle < 0
        else:
            angle = (angle + 90) % 360 - 90
            values[location], reverses = min(angle, 180 - angle), angle > 90
        azimuth = (*location[:-1], "dip_direction" if is_dip else "trend")
        if reverses:
            values[azimuth] = (values.get(azimuth, value_at(model, azimuth)) + 180) % 360
    for location, angle in values.items():
        if location[-1] in _AZIMUTHS and abs(angle - 180) > 540:
            values[location] = angle % 360
    return values


class Redraw(NamedTuple):
    """The joints that touch these boxes are taken from the network of another seed."""

    seed: int
    boxes: Floats  # (n, 2, 3)


Redraws = Mapping[int, Sequence[Redraw]]  # under the seed of each sample that has any


class Draws(NamedTuple):
    """A row for each analysis: all samples at the first point of the sweep, then the same ones at the next."""

    keys: list[Key]  # the swept ones, and then the random ones
    values: Floats  # (rows, keys)
    seeds: Ints  # of each row's joint network; -1 where the model's own is kept
    weights: Floats  # 1, but for point estimates, whose weights add up to 1 at each point
    points: Floats  # (points, swept keys); a single point of no keys without a sweep
    notes: list[str]  # of what was assumed in drawing them
    redraws: Redraws

    def take(self, rows: Ints | slice) -> "Draws":
        return self._replace(values=self.values[rows], seeds=self.seeds[rows], weights=self.weights[rows])

    def realised(self, model: Model, row: int) -> Model:
        seed = int(self.seeds[row])
        return realise(model, self.keys, self.values[row], seed, self.redraws.get(seed, ()))


def draw(model: Model, study: Study) -> Draws:
    return over_sweep(model, study, draw_samples(model, study))


def draw_samples(model: Model, study: Study) -> Draws:
    """Return the samples alone, as if the study had no sweep."""
    keys, count = random_keys(model, study), sample_count(study)
    correlation = correlation_matrix(model, study)
    if study.method == "point-estimate":
        samples, weights = _point_estimates(study, keys, correlation)
    else:
        samples, weights = _samples(study, keys, correlation, count), np.ones(count)
    warnings = [note for key, column in zip(keys, samples.T, strict=True) for note in bring_into_range(key, column)]
    if scattered := scattered_joints(model):
        if is_sampled(study):
            samples = np.column_stack([samples, *(_fisher_planes(model, study, row, count) for row in scattered)])
            keys += [key for pair in scattered.values() for key in pair]
        else:
            warnings.append("the sweep takes each joint's mean plane; give samples to draw it by its fisher_k")
    seeds = np.full(count, -1)
    if draws_joints(model, study):
        seeds = stream_of(study.seed, "joints").integers(10**12, size=count)  # few enough digits for a spreadsheet
    return Draws(keys, samples, seeds, weights, np.empty((1, 0)), warnings, {})


def over_sweep(model: Model, study: Study, samples: Draws) -> Draws:
    """Return the same samples at every point of the sweep."""
    points = np.array([np.concatenate([[], *rows]) for rows in product(*map(swept_points, study.sweep))])
    varied, warnings = swept_keys(model, study.sweep) + samples.keys, list(samples.notes)
    if not draws_joints(model, study):
        warnings += moving_bounds_notes(model, varied)
        if model.mapping is not None:
            cure = "set new_joints = true" if is_sampled(study) else "give samples"
            warnings.append(f"one network is kept, so the errors of [mapping] play no part; {cure} to draw them")
    return Draws(
        varied,
        np.hstack([np.repeat(points, len(samples.seeds), axis=0), np.tile(samples.values, (len(points), 1))]),
        np.tile(samples.seeds, len(points)),
        np.tile(samples.weights, len(points)),
        points,
        warnings,
        samples.redraws,
    )


def moving_bounds_notes(model: Model, keys: list[Key]) -> list[str]:
    """Return a note if one of the keys may move the bounds within which a joint set is generated.

    A set without a box is generated within the volume's bounds, so it changes with them, and hides the effect of the
    key.
    """
    resizing = [key for key in keys if key.location[0] == "volume" and key.location[1] not in ("face", "tunnel")]
    loose = [str(number) for number, joint_set in enumerate(model.joint_set, 1) if joint_set.box is None]
    if not (resizing and loose):
        return []
    return [
        f"{resizing[0].path} may move the volume's bounds, and each value then has other joints; "
        f"to compare like with like, give [[joint_set]] {', '.join(loose)} a box that holds every volume"
    ]


def stream_of(seed: int, name: str) -> np.random.Generator:
    """Return the random generator of the named input.

    Each input has its own, so that making another number random leaves its samples as they were.
    """
    return np.random.Generator(np.random.PCG64([seed, int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])]))


def _uniform(study: Study, name: str, count: int) -> Floats:
    stream = stream_of(study.seed, name)
    if study.method == "latin-hypercube":
        return (stream.permutation(count) + stream.random(count)) / count
    return stream.random(count)


def _fisher_planes(model: Model, study: Study, position: int, count: int) -> Floats:
    """Return the dip and dip direction of a joint in each sample."""
    scatter = model.joint[position].model_dump(include={"dip", "dip_direction", "fisher_k", "properties"})
    shares = (_uniform(study, f"joint.{position + 1}.fisher_k.{angle}", count) for angle in ("tilt", "turn"))
    return np.column_stack(dip_and_direction(poles_of(BaecherSet(**scatter, radius=1, count=1), *shares)))


def _samples(study: Study, keys: list[Key], correlation: Floats, count: int) -> Floats:
    stratified = study.method == "latin-hypercube"
    shares = np.empty((len(keys), count))
    for row, key in zip(shares, keys, strict=True):
        row[:] = _uniform(study, path_of(key.location), count)
    linked = np.flatnonzero(np.count_nonzero(correlation, axis=1) > 1)
    if len(linked):
        shares[linked] = _correlated(shares[linked], correlation[np.ix_(linked, linked)], stratified)
    for row, key in zip(shares, keys, strict=True):
        row[:] = quantile(study.random[key.path], row)
    return shares.T


def _correlated(shares: Floats, correlation: Floats, stratified: bool) -> Floats:
    """Return the shares, correlated by a Gaussian copula.

    A Latin hypercube keeps its values, and takes only their order from the copula.
    """
    roots, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(np.where(roots > 1e-12, roots, 0))) @ axes.T  # unlike Cholesky's, it allows ±1
    scores = root @ special.ndtri(shares.clip(1e-16, 1 - 1e-16))
    if not stratified:
        return special.ndtr(scores)
    ordered = np.empty_like(shares)
    np.put_along_axis(ordered, np.argsort(scores, axis=1), np.sort(shares, axis=1), axis=1)
    return ordered


def _point_estimates(study: Study, keys: list[Key], correlation: Floats) -> tuple[Floats, Floats]:
    """Return the values and the weights of the point estimates.

    Each input is at its mean ± one deviation, with the weight (1 + Σ sᵢ sⱼ ρᵢⱼ) / 2ⁿ over the pairs i < j.
    """
    signs = np.array(list(product((1.0, -1.0), repeat=len(keys))))
    weights = (1 + ((signs @ np.triu(correlation, 1)) * signs).sum(axis=1)) / len(signs)
    if weights.min() < -1e-12:
        raise InputError("[study]: these correlations give point estimates a negative weight; use latin-hypercube")
    mean, sd = np.array([distribution_moments(study.random[key.path]) for key in keys]).T
    return mean + signs * sd, weights.clip(0)


STRENGTH, LOADS, GEOMETRY = "strength", "loads", "geometry"

# Weight, the earthquake and water act throughout the rock. All else is found by its declaration.
_LOAD_TABLES = ("rock", "seismic", "water", *acting_classes(Model))


def effect_of(key: Key) -> str:
    """Return what must be worked out again when this number changes. When in doubt, that is everything."""
    if key.location[-1] == "water_pressure" or key.location[0] in _LOAD_TABLES:
        return LOADS
    return STRENGTH if key.location[0] == "properties" else GEOMETRY


def realise(model: Model, keys: Sequence[Key], values: Floats, seed: int = -1, redraws: Sequence[Redraw] = ()) -> Model:
    """Return the model with these values, and with the network of a `seed` of 0 or more.

    That is the seed of every joint set, and draws the given joints by the mapping.
    """
    if redraws:
        sample = realise(model, keys, values, seed)
        joints, given = joints_of(sample), given_count(sample)
        for other, boxes in redraws:
            joints = redrawn_near(joints, joints_of(realise(model, keys, values, other)), given, boxes)
        return with_network(sample, joints)
    changes: dict[Location, Any] = {key.location: value for key, value in zip(keys, values.tolist(), strict=True)}
    changes = wrap_orientations(model, changes)
    if seed >= 0:
        changes |= {("joint_set", position, "seed"): int(seed) for position in range(len(model.joint_set))}
    if model.mapping is None:
        return with_values(model, changes)
    if model.mapping.volume is None and any(location[0] == "volume" for location in changes):
        changes["mapping", "volume"] = model.volume  # the mapped faces do not move with those that are analysed
    model = with_values(model, changes)
    return with_drawn_joints(model, int(seed)) if seed >= 0 else model
