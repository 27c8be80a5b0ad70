"""Samples that agree with rock that has stood: none has a scar of consequence under the values of that time.

Where a fair share of all samples stand, the others are rejected, which is exact. Few samples of a long wall do, but
failure is local. So there, only the joints around each scar are drawn again, until the whole stands. That would keep
weak and strong samples alike, so they are first weighted by their chance of standing.
"""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from keyblock.analysis.ranking import governing_blocks
from keyblock.blocks.cutting import cut
from keyblock.core import progress
from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, point_text
from keyblock.core.parallel import spans
from keyblock.core.wording import volume_text
from keyblock.geometry.polygons import bounds
from keyblock.joints.mapping.samples import redrawn_near, with_network
from keyblock.joints.sources import given_count, joints_of
from keyblock.model.model import Model
from keyblock.model.paths import Key, find_key
from keyblock.model.study import Study, sample_count
from keyblock.studies.batch_results import Totals, result_of_error
from keyblock.studies.plan import Batch, batches_of, make_plan
from keyblock.studies.runner import Runner
from keyblock.studies.sampling import (
    Draws,
    Redraw,
    draw,
    draw_samples,
    moving_bounds_notes,
    over_sweep,
    realise,
    stream_of,
)
from keyblock.studies.workers import run_batches
from keyblock.successive.driver import follow_failure
from keyblock.successive.groups.search import VERDICTS
from keyblock.successive.scars import connected_rock

PLACE = "[study.stood]"
_PILOT = 100  # samples
_ENOUGH_STAND = 0.25  # the share from which whole networks are rejected
_LEAST_SHARE, _LEAST_SHARE_REDRAWN = 0.002, 0.1  # of the samples tried, below which the inputs are refused
_MOST_REDRAWS = 25
_POOL = 50  # candidates for each sample that is chosen by its weight
_UNLIKELY = 0.001  # a chance of standing that calls the inputs into doubt


class Standing(NamedTuple):
    """How the samples were brought to agree with the standing rock."""

    share: float  # of the samples that stand as they are first drawn; an estimate where they are redrawn
    redrawn: bool
    before: Floats  # values of the random inputs as they are first drawn


def standing_samples(model: Model, study: Study, threads: int | None, client: Any) -> tuple[Draws, Standing]:
    """Return a study's samples, without its sweep, given that the rock has stood. Raise InputError if it cannot."""
    past, wanted = _Past(model, study, threads, client), sample_count(study)
    pilot = past.candidates(_PILOT)
    with progress.stage("Drawing rock that has stood", wanted) as advance, progress.listening(None):
        scars = past.scar_counts(pilot)
        share = float(np.mean(scars == 0))
        redrawn = bool(share < _ENOUGH_STAND and pilot.seeds[0] >= 0 and model.volume)
        parts, tried, kept = [] if redrawn else [pilot.take(np.flatnonzero(scars == 0))], 0, 0
        if not redrawn:
            tried, kept = _PILOT, len(parts[0].seeds)
            advance(min(kept, wanted))
        rates = _scar_rates(pilot.values, scars, past.random_then(pilot))
        while kept < wanted:
            if tried > 2 / (least := _LEAST_SHARE_REDRAWN if redrawn else _LEAST_SHARE) and kept < least * tried:
                raise InputError(past.refusal(pilot, kept, tried))
            more = int(np.clip(1.05 * (wanted - kept) * (tried + 1) / (kept + 1), 8, max(8 * tried, 24)))
            parts.append(past.redrawn(more, rates) if redrawn else past.unrejected(more))
            advance(min(len(parts[-1].seeds), wanted - kept))
            tried, kept = tried + more, kept + len(parts[-1].seeds)
    values, seeds = (np.concatenate([part[field] for part in parts])[:wanted] for field in (1, 2))
    redraws = {seed: own for part in parts for seed, own in part.redraws.items() if seed in seeds}
    before = draw_samples(model, study.replace(samples=max(wanted, 1000)))
    share = float(np.exp(-rates(before.values)).mean()) * kept / tried if redrawn else kept / tried
    notes = [*before.notes, *_doubts(share)]
    return Draws(pilot.keys, values, seeds, np.ones(wanted), pilot.points, notes, redraws), Standing(
        share, redrawn, before.values
    )


def _doubts(share: float) -> Iterator[str]:
    if share < _UNLIKELY:
        yield (
            f"fewer than 1 in {1 / _UNLIKELY:,.0f} samples stand as they are first drawn, so the inputs hardly agree "
            "with the standing rock, unless what would fall has been scaled off"
        )


class _ScarRates(NamedTuple):
    """The mean number of scars, log-linear in the random inputs. Rock stands with the chance exp(−that)."""

    middle: Floats
    spread: Floats
    coefficients: Floats  # the last is the constant

    def __call__(self, values: Floats) -> Floats:
        rate: Floats = np.exp((values - self.middle) / self.spread @ self.coefficients[:-1] + self.coefficients[-1])
        return rate


def _scar_rates(values: Floats, scars: Floats, columns: list[int]) -> _ScarRates:
    """Return a Poisson regression of the scars on these columns of the inputs. A weak prior keeps it finite."""
    middle, spread = values.mean(axis=0), np.full(values.shape[1], np.inf)
    spread[columns] = np.maximum(values[:, columns].std(axis=0), 1e-300)
    terms = np.column_stack([(values - middle) / spread, np.ones(len(values))])

    def misfit(coefficients: Floats) -> float:
        rate = terms @ coefficients
        return float((np.exp(rate) - scars * rate).sum() + coefficients @ coefficients / 2)

    return _ScarRates(middle, spread, optimize.minimize(misfit, np.zeros(terms.shape[1])).x)


class _Past:
    """The model as it stood, and the samples that are tried on it."""

    def __init__(self, model: Model, study: Study, threads: int | None, client: Any) -> None:
        assert study.stood is not None
        self._present, self._study, self._round = model, study.replace(sweep=(), samples=sample_count(study)), count(1)
        self._run = partial(run_batches, threads=threads, client=client)
        keys = [find_key(model, path) for path in study.stood]
        if notes := moving_bounds_notes(model, keys):
            raise InputError(f"{PLACE}: {notes[0]}")
        try:
            then = realise(model, keys, np.array(list(study.stood.values()), float))
        except InputError as error:
            raise InputError(f"{PLACE}: {error}") from None
        settings = {"design_factor_of_safety": 1, "minimum_block_volume": model.analysis.consequence_volume}
        self._model = then.replace(analysis=model.analysis.replace(**settings), partial_factors=None, design=None)
        self._blocks, self._given = governing_blocks(self._model, threads), {key.location for key in keys}

    def candidates(self, count: int) -> Draws:
        seed = int(stream_of(self._study.seed, f"stood {next(self._round)}").integers(2**63))
        return draw_samples(self._present, self._study.replace(samples=count, seed=seed))

    def random_then(self, draws: Draws) -> list[int]:
        """Return the columns of the inputs whose values at that time are not given."""
        return [column for column, key in enumerate(draws.keys) if key.location not in self._given]

    def _then(self, draws: Draws) -> Draws:
        columns = self.random_then(draws)
        return draws._replace(keys=[draws.keys[column] for column in columns], values=draws.values[:, columns])

    def scar_counts(self, draws: Draws) -> Floats:
        """Return the number of scars of consequence in each sample. One that raises has none, and counts later."""
        draws, totals = self._then(draws), Totals(len(draws.seeds))
        study = self._study.replace(samples=len(draws.seeds))
        plan = make_plan(self._model, self._blocks, (), study, draws, verdicts_only=True)
        with closing(self._run(partial(Runner, plan), result_of_error, batches_of(plan, draws))) as work:
            for batch, result in work:
                totals.add(batch.start, result)
        return np.nan_to_num(totals.scars.scar_count if self._model.volume else totals.failed_blocks).astype(float)

    def unrejected(self, count: int) -> Draws:
        draws = self.candidates(count)
        return draws.take(np.flatnonzero(self.scar_counts(draws) == 0))

    def redrawn(self, count: int, rates: _ScarRates) -> Draws:
        """Return those of `count` samples that stand once the joints around their scars have been drawn again."""
        pool = self.candidates(_POOL * count)
        rate = rates(pool.values)
        chance = np.cumsum(np.exp(rate.min() - rate))
        rows = np.searchsorted(chance, (np.arange(count) + 0.5) / count * chance[-1])
        draws = pool.take(rows)._replace(seeds=pool.seeds[:count])
        then = self._then(draws)
        batches = [
            Batch(a, np.empty(0), then.values[a:b], then.seeds[a:b], then.weights[a:b]) for a, b in spans(count, 2)
        ]
        redraws: dict[int, list[Redraw]] = {}
        with closing(self._run(partial(_Redrawer, self._model, then.keys), _unchanged, batches)) as work:
            for batch, found in work:
                redraws |= {int(seed): own for seed, own in zip(batch.seeds, found, strict=True) if own is not None}
        return draws.take(np.flatnonzero(np.isin(draws.seeds, list(redraws))))._replace(redraws=redraws)

    def refusal(self, pilot: Draws, kept: int, tried: int) -> str:
        sample = self._then(pilot).realised(self._model, 0)
        found = follow_failure(sample, governing_blocks(sample, 1))
        volume, blocks = found.blocks.volume * found.failure.failed, found.blocks
        place = point_text((blocks.centroid[volume.argmax()] + blocks.origin).round(1))
        return (
            f"{PLACE}: the inputs cannot be reconciled with rock that has stood: {kept} of {tried:,} samples stand. "
            f"In the first, {volume_text(volume.sum())} fails, the most at {place}. If that rock is still there, its "
            "joints are stronger or smaller than given; if it has fallen, model the face as it is now"
        )


def _unchanged(error: BaseException, count: int) -> list[list[Redraw] | None]:
    return [[] for _ in range(count)]  # the study meets the error again, and counts it


class _Redrawer:
    """Finds the redraws with which each sample of a batch stands; None for a sample that never does."""

    def __init__(self, model: Model, keys: list[Key]) -> None:
        self._model, self._keys = model, keys

    def __call__(self, batch: Batch) -> list[list[Redraw] | None]:
        found: list[list[Redraw] | None] = []
        for values, seed in zip(batch.values, batch.seeds.tolist(), strict=True):
            try:
                found.append(self._redraws(values, seed))
            except Exception as error:
                found += _unchanged(error, 1)
        return found

    def _redraws(self, values: Floats, seed: int) -> list[Redraw] | None:
        sample = first = realise(self._model, self._keys, values, seed)
        joints, redraws = joints_of(first), list[Redraw]()
        for other in stream_of(seed, "redraws").integers(10**12, size=_MOST_REDRAWS).tolist():
            if not len(boxes := _scar_boxes(sample)):
                return redraws
            redraws.append(Redraw(other, boxes))
            fresh = joints_of(realise(self._model, self._keys, values, other))
            joints = redrawn_near(joints, fresh, given_count(first), boxes)
            sample = with_network(first, joints)
        return None


def _scar_boxes(sample: Model) -> Floats:
    """Return the bounds (n, 2, 3) of each scar that counts."""
    found = follow_failure(sample, cut(sample, threads=1), 1, effort=VERDICTS)
    blocks, failed = found.blocks, found.failure.failed
    scar = np.append(connected_rock(blocks.contacts.first, blocks.contacts.second, failed), [-1, -1])
    volume = np.bincount(scar[:-2][failed], blocks.volume[failed])
    owner = np.maximum(scar[blocks.polygons.inner], scar[blocks.polygons.outer])
    rows, extent = np.flatnonzero(owner >= 0), np.full((len(volume), 6), np.inf)
    np.minimum.at(extent, owner[rows], bounds(blocks.polygons, rows) * [1, 1, 1, -1, -1, -1])
    boxes: Floats = extent.reshape(-1, 2, 3) * [[1], [-1]] + blocks.origin + np.array([[-4], [4]]) * blocks.tolerance
    return boxes[volume >= sample.analysis.minimum_block_volume]


def study_draws(model: Model, study: Study, threads: int | None, client: Any) -> tuple[Draws, Standing | None]:
    """Return the inputs of all a study's analyses, given that the rock has stood if the study says so."""
    if study.stood is None:
        return draw(model, study), None
    samples, standing = standing_samples(model, study, threads, client)
    return over_sweep(model, study, samples), standing
