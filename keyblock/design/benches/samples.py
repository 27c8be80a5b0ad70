"""The realisations of the walls of a bench design, analysed as the samples of a study are."""

from dataclasses import replace
from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import cut
from keyblock.core.arrays import Floats, Ints
from keyblock.core.notices import (
    Notice,
    merged,
)
from keyblock.design.benches.planar_slides import hanging_slides
from keyblock.design.benches.sections import Losses, added, losses_of
from keyblock.design.benches.statistics import PooledLosses, WallFigures
from keyblock.design.benches.wall import BenchWall, released_blocks, with_release_planes
from keyblock.kinematics.problem import build_problem
from keyblock.loads.load_notices import load_notices
from keyblock.model.model import Model
from keyblock.model.paths import Key
from keyblock.studies.plan import Batch
from keyblock.studies.runner import solve_sample
from keyblock.studies.sampling import realise
from keyblock.studies.weakest import CheckedSample


class BenchPlan(NamedTuple):
    """All that a worker needs. The `point` of a batch is the position of its wall."""

    walls: list[BenchWall]
    models: list[Model]
    random: list[Key]
    recut: bool  # the blocks differ from one realisation to the next
    sections: int  # along the measured stretch

    def realised(self, wall: int, values: Floats, seed: int) -> Model:
        return with_release_planes(realise(self.models[wall], self.random, values, seed), self.models[wall])


class BenchSample(NamedTuple):
    """What one realisation loses along the measured stretch. The arrays list only the sections that lose rock."""

    bench: Ints = np.empty(0, np.int16)
    backbreak: Floats = np.empty(0)
    area: Floats = np.empty(0)
    failed_blocks: int = 0
    released_area: float = 0  # the part of the sum of `area` that is in blocks on a release plane
    planar_backbreak: float = 0
    lowest_factor: float = np.nan
    notices: tuple[Notice, ...] = ()
    error: str = ""


def samples_of_error(error: BaseException, count: int = 1) -> list[BenchSample]:
    return [BenchSample(error=f"{type(error).__name__}: {error}"[:500])] * count


class BenchRunner:
    """Runs batches of a plan, on any number of threads at once."""

    def __init__(self, plan: BenchPlan) -> None:
        self._plan, self._lock = plan, Lock()
        self._own_blocks = lru_cache(maxsize=2)(lambda wall: cut(plan.models[wall], threads=1))

    def __call__(self, batch: Batch) -> list[BenchSample]:
        samples = []
        for values, seed in zip(batch.values, batch.seeds, strict=True):
            try:
                samples.append(self._sample(int(batch.point[0]), values, seed))
            except Exception as error:
                samples += samples_of_error(error)
        return samples

    def _sample(self, wall: int, values: Floats, seed: int) -> BenchSample:
        plan = self._plan
        model = plan.realised(wall, values, seed)
        if plan.recut:
            blocks = cut(model, threads=1)
        else:
            with self._lock:
                blocks = self._own_blocks(wall)
        return _analysed(model, blocks, plan.walls[wall], plan.sections)


def _analysed(model: Model, blocks: Blocks, wall: BenchWall, sections: int) -> BenchSample:
    of_inputs = (*blocks.notices, *load_notices(model, blocks, 1))
    blocks, failure, outcomes, more, _ = solve_sample(model, blocks, build_problem(model, blocks, 1))
    # These blocks are not written, and realisations are compared by what they say.
    notices = tuple(replace(notice, blocks=(), volume=None, point=None) for notice in merged([*of_inputs, *more]))
    failed = failure.failure_iteration > 0
    released, slides = failed & released_blocks(model, blocks), hanging_slides(model, wall, blocks, failed)
    losses, planar = losses_of(wall, blocks, failed, sections), 0.0
    if slides:
        hung = losses_of(wall, *slides, sections)
        losses, planar = added(losses, hung), float(hung.backbreak.max())
    along = (blocks.centroid + (blocks.origin - wall.benches.toe)) @ wall.axes[0]
    return sample_of(losses)._replace(
        failed_blocks=int(np.count_nonzero(outcomes.failed[0] & (abs(along) <= wall.length / 2))),
        released_area=losses_of(wall, blocks, released, sections).area.sum() if released.any() else 0,
        planar_backbreak=planar,
        lowest_factor=float(np.fmin.reduce(outcomes.factor[0], initial=np.inf)),
        notices=notices,
    )


def sample_of(losses: Losses) -> BenchSample:
    bench, section = np.nonzero((losses.backbreak > 0) | (losses.area > 0))
    return BenchSample(bench.astype(np.int16), losses.backbreak[bench, section], losses.area[bench, section])


def pooled_losses(samples: list[BenchSample], benches: int, sections: int) -> PooledLosses:
    unknown = np.full(sum(bool(sample.error) for sample in samples) * benches * sections, np.inf)
    return PooledLosses(
        np.concatenate([np.arange(len(unknown)) % benches, *(sample.bench for sample in samples)]),
        np.concatenate([unknown, *(sample.backbreak for sample in samples)]),
        np.concatenate([unknown, *(sample.area for sample in samples)]),
        sections * len(samples),
    )


class WallResult(NamedTuple):
    wall: BenchWall
    model: Model  # at the mean values
    figures: WallFigures
    released_share: float  # of the failed volume
    notices: list[tuple[Notice, ...]]  # of each realisation that gave any
    errors: list[str]
    planar_backbreak: float  # the most in any realisation, from `hanging_slides`
    checked: list[CheckedSample]
