"""The joints of a generated set.

Discs are a Poisson process in all of space, of which those that reach the box are kept, so the box's edges are as
jointed as its middle. Each class of size is drawn in a box that is larger by the class's own greatest radius.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from keyblock.core.arrays import Floats
from keyblock.core.limits import MAX_JOINTS
from keyblock.geometry.orientation import dip_and_direction, line_direction, plane_normal
from keyblock.joints.stray_joints import reaches_box
from keyblock.model.joint_sets import CLASS_SHARES, BaecherSet, Length, ParallelSet, coverage_of, exceeded_by, moment
from keyblock.model.joints import JointTable
from keyblock.model.volume import Solid

_BATCH = 250_000
_MOST_DRAWS = 20 * MAX_JOINTS
_BURN_IN = 30  # mean spacings before the box, after which a sequence has forgotten where it began

Discs = tuple[Floats, Floats, Floats]  # normals, centres, radii
AnySet = TypeVar("AnySet", bound=BaecherSet | ParallelSet)


def box_of(joint_set: BaecherSet | ParallelSet, solid: Solid) -> Floats:
    return np.array([solid.low, solid.high] if joint_set.box is None else joint_set.box, float)


def fills(joint_set: BaecherSet | ParallelSet, solid: Solid) -> bool:
    """Return whether the set is meant for all of the rock."""
    low, high = box_of(joint_set, solid)
    return bool((low <= solid.low).all() and (high >= solid.high).all())


def is_random(joint_set: BaecherSet | ParallelSet) -> bool:
    """Return whether another seed may give other joints."""
    if isinstance(joint_set, BaecherSet) or joint_set.ends_on is not None:
        return True
    equal_discs = isinstance(joint_set.radius, float) and coverage_of(joint_set) is None
    persistent = joint_set.radius is None or coverage_of(joint_set) == 1
    return not (isinstance(joint_set.spacing, float) and (persistent or equal_discs))


def spread_over(joint_set: AnySet, solid: Solid, box: Floats) -> AnySet:
    """Return the set in another box, as dense as it was and tied to the same point.

    One meant for part of the rock is returned as it is.
    """
    if not fills(joint_set, solid):
        return joint_set
    low, high = box_of(joint_set, solid)
    changes: dict[str, Any] = {"box": box.tolist()}
    if isinstance(joint_set, BaecherSet):
        if joint_set.count is not None:
            count = joint_set.count * np.prod(box[1] - box[0]) / np.prod(high - low)
            changes["count"] = max(1, round(count))
    elif joint_set.origin is None and joint_set.ends_on is None:
        on_line = joint_set.radius is not None and coverage_of(joint_set) is None
        if on_line or isinstance(joint_set.spacing, float):
            changes["origin"] = tuple((low + high) / 2)
    return joint_set.replace(**changes)  # type: ignore[return-value]


def generate(joint_set: BaecherSet | ParallelSet, number: int, solid: Solid) -> JointTable:
    """Return the joints of a set. The last table is kept on the set.

    `number` is the set's place in the model. It joins the seed, so that sets with one seed are independent.
    """
    low, high = box_of(joint_set, solid)
    key = (number, *low, *high)
    if (table := joint_set._last.get(key)) is None:
        random = np.random.default_rng([joint_set.seed, number])
        if isinstance(joint_set, BaecherSet):
            batches = baecher_discs(joint_set, low, high, random)
        else:
            batches = parallel_joints(joint_set, low, high, random)
        with np.errstate(all="ignore"):  # absurd figures overflow, and are then refused by their count
            table = joint_table(joint_set, batches, low, high)
        joint_set._last.clear()
        joint_set._last[key] = table
    return table


def joint_table(joint_set: BaecherSet | ParallelSet, batches: Iterator[Discs], low: Floats, high: Floats) -> JointTable:
    kept, count = [(np.empty((0, 3)), np.empty((0, 3)), np.empty(0))], 0
    for normals, centers, radii in batches:
        chosen = reaches_box(normals, centers, radii, low, high)
        kept.append((normals[chosen], centers[chosen], radii[chosen]))
        count += int(chosen.sum())
        _check_count(count, MAX_JOINTS)
    normals, centers, radii = map(np.concatenate, zip(*kept, strict=True))
    dip, dip_direction = dip_and_direction(normals)
    if joint_set.dip is not None and getattr(joint_set, "fisher_k", None) is None:
        dip[:], dip_direction[:] = joint_set.dip, joint_set.dip_direction  # as given, to the last digit
    notes = () if count else ("the set has no joints in the volume",)
    return JointTable(
        dip=dip, dip_direction=dip_direction, center=centers, radius=radii, properties=joint_set.properties, notes=notes
    )


def _check_count(count: float, limit: int) -> None:
    if not count <= limit:
        raise ValueError(
            f"the set has more joints than the limit of {MAX_JOINTS:,} (about {count:.2g} or more); "
            "make it sparser, leave out its smallest joints, or narrow the volume with a region"
        )


def baecher_discs(
    joint_set: BaecherSet, low: Floats, high: Floats, random: Generator, kept_share: float = 1
) -> Iterator[Discs]:
    """Yield the discs of a Baecher set, in batches.

    `kept_share` is the share of their area that the discs will have once they have ended on other joints.
    """
    if joint_set.count is not None:
        density = joint_set.count / float(np.prod(high - low))
    else:
        p32 = joint_set.p32 or (joint_set.p10 or 0) / _share_facing_line(joint_set)
        density = p32 / (np.pi * moment(joint_set.radius, 2)) / kept_share
    for centers, radii in _scatter(density, joint_set.radius, low, high, random, joint_set.count):
        yield poles_of(joint_set, *random.random((2, len(radii)))), centers, radii


def _scatter(
    density: float, radius: Length, low: Floats, high: Floats, random: Generator, inside: int | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """Yield batches of the centres and radii of all discs within their radius of a box, or a rectangle.

    `inside` fixes the count in it.
    """
    expected = density * np.prod(high - low)
    _check_count(expected, MAX_JOINTS)
    margins = exceeded_by(radius, CLASS_SHARES[1:])
    draws = density * CLASS_SHARES[1:] * np.prod(high - low + 2 * margins[:, None], axis=1)
    _check_count(draws.sum(), _MOST_DRAWS)
    count = random.poisson(expected) if inside is None else inside
    yield random.uniform(low, high, (count, len(low))), exceeded_by(radius, 1 - random.random(count))
    for (common, rare), margin, total in zip(pairwise(CLASS_SHARES), margins, random.poisson(draws), strict=True):
        for done in range(0, total, _BATCH):
            count = min(_BATCH, total - done)
            centers = random.uniform(low - margin, high + margin, (count, len(low)))
            radii = exceeded_by(radius, random.uniform(rare, common, count))
            gap = np.linalg.norm(centers - centers.clip(low, high), axis=1)
            near = (gap > 0) & (gap <= radii)
            yield centers[near], radii[near]


def poles_of(joint_set: BaecherSet, first: Floats, second: Floats) -> Floats:
    """Return unit normals from two uniform numbers each."""
    if (survey := joint_set.survey) is not None:
        rows = (first * len(survey.dip)).astype(int)
        return plane_normal(survey.dip[rows], survey.dip_direction[rows])
    axes = _plane_axes(joint_set.dip or 0, joint_set.dip_direction or 0)
    if (k := joint_set.fisher_k) is None:
        return np.tile(axes[2], (len(first), 1))
    # The inverse of Fisher's distribution, whose density goes as exp(k cos θ).
    cosine = (1 + np.log1p(first * np.expm1(-2 * k)) / k).clip(-1, 1)
    sine, turn = np.sqrt(1 - cosine**2), 2 * np.pi * second
    return np.column_stack([sine * np.cos(turn), sine * np.sin(turn), cosine]) @ axes


def _plane_axes(dip: float, dip_direction: float) -> Floats:
    """Return three axes as rows: along the strike, down the dip, and the upward normal."""
    along, down = line_direction(dip_direction - 90, 0), line_direction(dip_direction, dip)
    return np.array([along, down, plane_normal(dip, dip_direction)])


def mean_pole(joint_set: BaecherSet | ParallelSet) -> Floats:
    if (survey := getattr(joint_set, "survey", None)) is None:
        return plane_normal(joint_set.dip or 0, joint_set.dip_direction or 0)
    poles = plane_normal(survey.dip, survey.dip_direction)
    return np.linalg.eigh(poles.T @ poles)[1][:, -1]


def _share_facing_line(joint_set: BaecherSet) -> float:
    """Return P10 / P32: the mean of |cos| between the poles and the line."""
    if joint_set.survey is not None:
        poles = plane_normal(joint_set.survey.dip, joint_set.survey.dip_direction)
    else:
        steps = np.arange(20_000) + 0.5  # a Fibonacci lattice
        poles = poles_of(joint_set, steps / len(steps), steps * (np.sqrt(5) - 1) / 2)
    line = mean_pole(joint_set) if joint_set.trend is None else line_direction(joint_set.trend, joint_set.plunge or 0)
    return _crossing(float(abs(poles @ line).mean()))


def _crossing(cosine: float) -> float:
    if abs(cosine) < 1e-6:
        raise ValueError("the line given by trend and plunge runs along the joints, so it crosses none")
    return cosine


def parallel_joints(
    joint_set: ParallelSet, low: Floats, high: Floats, random: Generator, shifted: bool = False
) -> Iterator[Discs]:
    """Yield the planes or discs of a parallel set, in batches.

    If `shifted`, even joints of a constant spacing lie at random along their line.
    """
    axes = _plane_axes(joint_set.dip, joint_set.dip_direction)
    line = axes[2] if joint_set.trend is None else line_direction(joint_set.trend, joint_set.plunge or 0)
    middle, reach = (low + high) / 2, abs(axes) @ (high - low) / 2
    origin = middle if joint_set.origin is None else np.array(joint_set.origin)
    if shifted:
        origin = origin + line * moment(joint_set.spacing, 1) * random.random()
    ends = (axes[2] @ (middle - origin) + np.array([-1, 1]) * reach[2]) / _crossing(float(axes[2] @ line))
    stations = _stations(joint_set, ends.min(), ends.max(), random)
    points = origin + np.outer(stations[(stations >= ends.min()) & (stations <= ends.max())], line)
    radius, coverage = joint_set.radius, coverage_of(joint_set)
    if radius is None or coverage == 1:
        yield np.tile(axes[2], (len(points), 1)), points, np.full(len(points), np.inf)
    elif coverage is None:
        yield np.tile(axes[2], (len(points), 1)), points, exceeded_by(radius, 1 - random.random(len(points)))
    elif len(points):
        # Discs at random leave exp(−density × mean area) of a plane uncovered. All planes are filled at once.
        density = -np.log1p(-coverage) / (np.pi * moment(radius, 2)) * len(points)
        for flat, radii in _scatter(density, radius, -reach[:2], reach[:2], random):
            heights = ((points - middle) @ axes[2])[random.integers(len(points), size=len(radii))]
            yield np.tile(axes[2], (len(radii), 1)), middle + np.column_stack([flat, heights]) @ axes, radii


def _stations(joint_set: ParallelSet, start: float, stop: float, random: Generator) -> Floats:
    """Return distances along the line that cover start to stop."""
    spacing, mean = joint_set.spacing, moment(joint_set.spacing, 1)
    if joint_set.count is not None:
        return np.append(0, exceeded_by(spacing, 1 - random.random(joint_set.count - 1)).cumsum())
    if isinstance(spacing, float):
        _check_count((stop - start) / spacing, MAX_JOINTS)
        return spacing * np.arange(np.floor(start / spacing), np.ceil(stop / spacing) + 1)
    if joint_set.origin is None:
        begin = start - _BURN_IN * mean * (1 + random.random())
        return begin + _cumulative_spacings(spacing, mean, stop - begin, random)
    return np.concatenate(
        [
            -_cumulative_spacings(spacing, mean, -start, random)[::-1],
            [0],
            _cumulative_spacings(spacing, mean, stop, random),
        ]
    )


def _cumulative_spacings(spacing: Length, mean: float, distance: float, random: Generator) -> Floats:
    """Return running sums of random spacings, up to the distance or beyond."""
    _check_count(distance / mean, MAX_JOINTS)
    steps = np.empty(0)
    while steps.sum() < distance:
        steps = np.append(steps, exceeded_by(spacing, 1 - random.random(int(distance / mean) + 16)))
    return steps.cumsum()
