"""What is kept of a batch of analyses, and the sum of many batches."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.notices import Notice, merged
from keyblock.geometry.polygons import sum_by
from keyblock.kinematics.problem import BlockSystem
from keyblock.studies.sampled_scars import SampledScars, no_scars
from keyblock.studies.statistics import Outcomes, moments_of, pooled
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import Failure
from keyblock.successive.lowest_factors import lowest_held_factor
from keyblock.successive.scars import scar_volumes

_MOST_LOCATED = 1000  # analyses
_MOST_OF_A_CODE = 5  # notices that are kept of each analysis


class BatchResult(NamedTuple):
    """Arrays only, so that it is saved without pickle. The first four have a row for each analysis."""

    failed_volume: Floats
    failed_blocks: Floats
    lowest_factor: Floats  # infinite if nothing can move
    errors: np.ndarray  # text; "" unless the analysis raised, and then the three above are NaN
    notices: np.ndarray  # packed as text, with a row for each analysis or one for them all
    moments: Floats  # (5, blocks): SampleMoments, if all samples have the same blocks; else (5, 0)
    map_points: Ints  # each point of the map, once for each sample in which rock fails there
    support_pressure: Floats  # the most that a wedge needs, in each analysis of a sweep of a tunnel; else NaN
    bench_rates: Floats  # (analyses, 2): the failed blocks and their volume for each 100 m of bench; else NaN
    wedges: Floats  # (analyses, 3): the WedgeCounts of a slope or a tunnel; else NaN
    scars: SampledScars


def outcomes_of(failure: Failure, system: BlockSystem, volume: Floats, minimum_volume: float) -> Outcomes:
    """Return the outcomes for each copy of the blocks that the analysis held.

    Scars under the minimum volume do not count, nor bodies that stand and are that small. A block that stays takes the
    lower of its own factor of safety and that of the weakest group to hold it.
    """
    shape = (-1, len(volume))
    failed, own, of_group = failure.failure_iteration > 0, failure.factor, failure.group_factor
    counted = failed
    if minimum_volume:
        volume = np.resize(volume, len(own))
        small = np.where(failed, scar_volumes(system.first, system.second, failed, volume), volume) < minimum_volume
        group_volume = np.add.reduceat(volume[failure.group_members], failure.group_start[:-1])
        own, of_group = np.where(small, np.nan, own), np.where(group_volume < minimum_volume, np.nan, of_group)
        counted = failed & ~small
    factor = np.where(failed, own, np.fmin(own, np.append(of_group, np.nan)[failure.group]))
    return Outcomes(counted.reshape(shape), factor.reshape(shape))


def worst_outcome(block_count: int) -> Outcomes:
    """Return the stand-in for an analysis that raised: every block fails, with a factor of safety of 0."""
    return Outcomes(np.ones((1, block_count), np.bool_), np.zeros((1, block_count)))


def result_of(outcomes: Outcomes, volume: Floats, weights: Floats | None, notices: Iterable[Notice]) -> BatchResult:
    """Return the batch result of these outcomes. With the samples' `weights`, it holds the moments of each block."""
    failed, factor = outcomes
    return BatchResult(
        (failed * volume).sum(axis=1),
        failed.sum(axis=1, dtype=float),
        np.fmin.reduce(factor, axis=1, initial=np.inf),
        np.full(len(failed), ""),
        np.array([_packed(notices)]),
        np.empty((5, 0)) if weights is None else np.array(moments_of(outcomes, weights)),
        np.empty(0, np.int32),
        np.full(len(failed), np.nan),
        np.full((len(failed), 2), np.nan),
        np.full((len(failed), 3), np.nan),
        no_scars(len(failed)),
    )


def _packed(notices: Iterable[Notice]) -> str:
    """Return the codes and texts of the first few notices of each code as JSON; empty if there are none."""
    kept: list[tuple[str, str]] = []
    for notice in merged(notices):
        if sum(code == notice.code for code, _ in kept) < _MOST_OF_A_CODE:
            kept.append((notice.code, notice.text))
    return json.dumps(kept) if kept else ""


def unpacked(packed: str) -> list[Notice]:
    """Return the notices of one analysis, from its row of `BatchResult.notices`."""
    return [Notice(code, text) for code, text in json.loads(packed or "[]")]


def with_nearly_formed(
    result: BatchResult, found: FollowedFailure, block_of_piece: Ints | None, weights: Floats, minimum_volume: float
) -> BatchResult:
    """Return the result of one sample in which bridges can break, with its nearly formed blocks counted.

    The sample's blocks are not those at the mean values. One of those fails if most of it does, and takes the factor of
    safety of its largest piece.
    """
    assert found.pieces is not None
    result = result._replace(lowest_factor=np.minimum(result.lowest_factor, lowest_held_factor(found, minimum_volume)))
    if block_of_piece is None:
        return result
    (pieces, block), count = found.pieces.cut, int(block_of_piece.max()) + 1
    (failed,), (factor,) = outcomes_of(found.failure, found.problem.system, found.blocks.volume, minimum_volume)
    largest, by_size = np.zeros(count, np.int64), np.argsort(pieces.volume)
    largest[block_of_piece[by_size]] = by_size
    fails = sum_by(block_of_piece, np.where(failed[block], 1, -1) * pieces.volume, count) > 0
    still_joined = np.bincount(block)[block[largest]] > np.bincount(block_of_piece, minlength=count)
    of_pieces = outcomes_of(found.pieces.failure, found.pieces.problem.system, pieces.volume, minimum_volume)
    held = of_pieces.factor[0, largest]
    if found.pieces.margins:
        held = np.fmin(held, found.pieces.margins.factor[largest])
    own = np.fmin(factor[block[largest]], np.where(still_joined & ~fails, held, np.nan))
    return result._replace(moments=np.array(moments_of(Outcomes(fails[None], own[None]), weights)))


def result_of_error(error: BaseException, count: int = 1) -> BatchResult:
    unknown, message = np.full(count, np.nan), f"{type(error).__name__}: {error}"[:500]
    errors = np.full(count, message)
    return BatchResult(
        unknown,
        unknown,
        unknown,
        errors,
        np.array([""]),
        np.empty((5, 0)),
        np.empty(0, np.int32),
        unknown,
        np.full((count, 2), np.nan),
        np.full((count, 3), np.nan),
        no_scars(count),
    )


class Totals:
    """The results of batches, added in the order of their rows so that sums round alike whoever worked them out."""

    def __init__(self, rows: int, map_points: int = 0, face_points: int = 0) -> None:
        self.failed_volume, self.failed_blocks, self.lowest_factor, self.support_pressure = np.empty((4, rows))
        self.bench_rates = np.empty((rows, 2))
        self.wedges = np.empty((rows, 3))
        self.errors: dict[int, str] = {}
        self.notices = np.full(rows, "", dtype=object)
        self.moments: Floats = np.empty((5, 0))
        self.map_failures = np.zeros(map_points, np.int64)
        self.face_failures = np.zeros(face_points, np.int64)
        self.located = 0  # the first analyses, whose scars keep their points and joints
        self._scars: list[SampledScars] = []
        self._done = 0
        self._early: dict[int, BatchResult] = {}

    def add(self, start: int, result: BatchResult) -> None:
        self._early[start] = result
        while self._done in self._early:
            self._append(self._early.pop(self._done))

    def _append(self, result: BatchResult) -> None:
        rows = slice(self._done, self._done + len(result.errors))
        self.failed_volume[rows], self.failed_blocks[rows], self.lowest_factor[rows] = result[:3]
        self.support_pressure[rows] = result.support_pressure
        self.bench_rates[rows] = result.bench_rates
        self.wedges[rows] = result.wedges
        self.errors |= {self._done + int(row): str(result.errors[row]) for row in np.flatnonzero(result.errors)}
        self.notices[rows] = result.notices.astype(object)
        self.moments = pooled(self.moments, result.moments)
        np.add.at(self.map_failures, result.map_points, 1)
        np.add.at(self.face_failures, result.scars.points, 1)
        if self._done < _MOST_LOCATED:
            self.located = rows.stop
            self._scars.append(result.scars)
        else:
            self._scars.append(no_scars(0)._replace(scar_count=result.scars.scar_count, volume=result.scars.volume))
        self._done = rows.stop

    @cached_property
    def scars(self) -> SampledScars:
        """Those of all analyses, once all have been added."""
        return _joined_scars(self._scars)


def _joined_scars(parts: list[SampledScars]) -> SampledScars:
    return SampledScars._make(map(np.concatenate, zip(*parts, strict=True)))


def joined(results: list[BatchResult]) -> BatchResult:
    """Return one result that joins these, which are of one analysis each."""
    moments = np.empty((5, 0))
    for result in results:
        moments = pooled(moments, result.moments)
    names = [name for name in BatchResult._fields if name not in ("moments", "scars")]
    columns = {name: np.concatenate([getattr(result, name) for result in results]) for name in names}
    return BatchResult(moments=moments, scars=_joined_scars([result.scars for result in results]), **columns)
