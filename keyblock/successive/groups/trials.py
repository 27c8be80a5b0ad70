"""Trials: a seed block, a direction, and the planes along which it lies."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.parallel import in_threads
from keyblock.geometry.vectors import ZERO, Vector, dot, plus, row_of, scaled, set_row
from keyblock.jit import lean_kernel
from keyblock.kinematics.pyramid import ROUNDING, Motion
from keyblock.successive.groups.clusters import Clusters

_WORTH_THREADS = 30_000  # trials
_MIXER = (0.5377, 0.2861, 0.7929)  # any direction that joints are unlikely to be symmetric about


class Trials(NamedTuple):
    """Each row asks what can move with a seed block along a direction."""

    seed: Ints  # int32; -1 to skip the trial
    direction: Floats  # (n, 3)
    first: Ints  # int32: a link parallel to the plane of sliding; -1 in free flight
    second: Ints  # int32: to the second plane; -1 unless the direction is a line
    steered: Flags  # if fixed rock stops it, try the direction into which that rock deflects it
    key: Floats  # equal for trials that differ only in their seed
    pull: Floats  # (n, 3): if not zero, only blocks whose load has a part along it join the seed unpushed


class Reach(NamedTuple):
    """How wide the search is."""

    planes: int  # orientations around each seed, in clusters with too many to try all
    friction: float  # under even loads, skip a direction if it holds with this coefficient on every joint
    gap: float  # a contact may close by this sine without pushing


def room_for_trials(count: int) -> Trials:
    seed, first, second = np.empty((3, count), np.int32)
    pull = np.empty((count, 3))
    return Trials(seed, np.empty((count, 3)), first, second, np.empty(count, np.bool_), np.empty(count), pull)


def keyed(trials: Trials, count: int, normals: Floats, clusters: Clusters) -> Trials:
    """Set the keys of the first `count` trials, and return a copy of those that are not skipped."""
    _set_keys(normals, clusters, trials, count)
    kept = np.flatnonzero(trials.seed[:count] >= 0)
    return Trials._make(column.take(kept, axis=0) for column in trials)


def in_order(parts: list[Trials], threads: int | None) -> Trials:
    """Return the trials with those that need the most friction first, and each direction together."""
    order = np.argsort(np.concatenate([part.key for part in parts]))
    columns, threads = list(zip(*parts, strict=True)), threads if len(order) > _WORTH_THREADS else 1
    return Trials._make(in_threads(lambda column: np.concatenate(column).take(order, axis=0), columns, threads))


@lean_kernel
def _set_keys(normals: Floats, clusters: Clusters, trials: Trials, count: int) -> None:
    """Set each trial's key to −driving / (|driving| + Σ normal forces) under the cluster's load.

    A trace is added that tells equals apart.
    """
    for row in range(count):
        if trials.seed[row] < 0:
            continue
        load, direction = row_of(clusters.load, clusters.of_block[trials.seed[row]]), row_of(trials.direction, row)
        first = row_of(normals, trials.first[row]) if trials.first[row] >= 0 else ZERO
        second = row_of(normals, trials.second[row]) if trials.second[row] >= 0 else ZERO
        on_first, on_second = shares(load, first, second)
        driving = dot(load, direction)
        total = abs(driving) + (abs(on_first) + abs(on_second))
        trace = dot(direction, _MIXER) + 3.1 * (abs(dot(first, _MIXER)) + abs(dot(second, _MIXER)))
        trials.key[row] = (-driving / total if total > 0.0 else 0.0) + 1e-6 * trace


@lean_kernel
def put_trial(out: Trials, row: int, seed: int, direction: Vector, planes: tuple[int, int]) -> None:
    out.seed[row], out.first[row], out.second[row], out.steered[row] = seed, planes[0], planes[1], False
    set_row(out.direction, row, direction)
    set_row(out.pull, row, ZERO)


@lean_kernel
def trial_motion(normals: Floats, trials: Trials, row: int, load: Vector) -> Motion:
    """Return a trial's direction, with the normals of its planes turned so that they carry the load."""
    direction = row_of(trials.direction, row)
    if trials.first[row] < 0:
        return Motion(direction, ZERO, ZERO)
    first = row_of(normals, trials.first[row])
    second = row_of(normals, trials.second[row]) if trials.second[row] >= 0 else ZERO
    on_first, on_second = shares(load, first, second)
    first, second = scaled(first, -1.0 if on_first < 0.0 else 1.0), scaled(second, -1.0 if on_second < 0.0 else 1.0)
    return Motion(direction, first, second)


@lean_kernel
def shares(load: Vector, first: Vector, second: Vector) -> tuple[float, float]:
    """Return the normal forces, of either sign, with which two planes carry a load. A normal of zero is no plane."""
    cosine, on_first, on_second = dot(first, second), -dot(load, first), -dot(load, second)
    square = max(1.0 - cosine * cosine, ROUNDING * ROUNDING)
    return (on_first - cosine * on_second) / square, (on_second - cosine * on_first) / square


@lean_kernel
def dilation(motion: Motion, friction: tuple[float, float]) -> Vector:
    """Return g, the vector in the span of the normals for which g·n = μ on each plane."""
    cosine = dot(motion.first, motion.second)
    square = max(1.0 - cosine * cosine, 1e-14)
    along_first = scaled(motion.first, (friction[0] - cosine * friction[1]) / square)
    return plus(along_first, motion.second, (friction[1] - cosine * friction[0]) / square)
