"""Trials of layouts of bolts on a study's samples, of which each is used once."""

from contextlib import closing
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from keyblock.analysis.ranking import failing_combinations
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import cut
from keyblock.blocks.wedges.placed import place
from keyblock.core import progress
from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError
from keyblock.core.parallel import spans
from keyblock.design.bolts.falls import run_trial
from keyblock.design.bolts.least_cost import Scenario
from keyblock.model.checks import is_ranked
from keyblock.model.model import Model
from keyblock.model.study import Study
from keyblock.studies.plan import Batch
from keyblock.studies.sampling import Draws, realise, stream_of
from keyblock.studies.stood import study_draws
from keyblock.studies.workers import run_batches
from keyblock.successive.scars import scar_volumes

MOST_COMBINATIONS = 500  # of joints, whose wedges fail
_BATCH = 4

Layout = dict[str, Any]  # the tables of a model that hold its bolts


def scenarios_of(model: Model, smallest: float, threads: int | None) -> list[Scenario]:
    """Return the model's blocks or, where joints combine in several ways, the wedges of each combination that fails.

    The worst alone will not do, since it may be a sliver, and bolts for one may miss another.
    """
    if not is_ranked(model):
        return [Scenario(model, cut(model, threads=threads))]
    if len(failing := failing_combinations(model, smallest)) > MOST_COMBINATIONS:
        raise InputError(
            f"[design.bolts]: wedges fail in more than {MOST_COMBINATIONS} combinations of joints, which is the limit; "
            "raise smallest_block, or give the means of the joint sets"
        )
    return [Scenario(model, place(model, one)) for one in failing] or [Scenario(model, cut(model, threads=threads))]


class SampleSource:
    """New samples of a model, as many at a time as are asked for."""

    def __init__(self, model: Model, study: Study, smallest: float, threads: int | None, client: Any) -> None:
        self.model, self._study, self._smallest, self._calls = model, study, smallest, count(1)
        self._threads, self._client = threads, client

    def draw(self, samples: int) -> Draws:
        seed = int(stream_of(self._study.seed, f"bolts {next(self._calls)}").integers(2**63))
        study = self._study.replace(samples=samples, seed=seed)
        return study_draws(self.model, study, self._threads, self._client)[0]

    def largest_scars(self, draws: Draws, layout: Layout, title: str) -> Floats:
        """Return the largest scar that the layout leaves in each sample. It is infinite if the analysis raises."""
        samples, plan = len(draws.seeds), _Trials(self.model, draws.take(slice(0)), layout, self._smallest)
        batches = [
            Batch(a, np.empty(0), draws.values[a:b], draws.seeds[a:b], draws.weights[a:b])
            for a, b in spans(samples, _BATCH)
        ]
        scars = np.empty(samples)
        work = run_batches(partial(_TrialRunner, plan), _of_error, batches, threads=self._threads, client=self._client)
        with progress.stage(title, samples) as advance, progress.listening(None), closing(work):
            for batch, found in work:
                scars[batch.start : batch.start + len(batch.seeds)] = found
                advance(len(batch.seeds))
        return scars


class _Trials(NamedTuple):
    model: Model
    draws: Draws  # for its keys and redraws
    layout: Layout
    smallest: float


def _of_error(error: BaseException, count: int) -> Floats:
    return np.full(count, np.inf)


class _TrialRunner:
    def __init__(self, plan: _Trials) -> None:
        self._plan = plan

    def __call__(self, batch: Batch) -> Floats:
        model, draws, layout, smallest = self._plan
        scars = np.full(len(batch.seeds), np.inf)
        for row, (values, seed) in enumerate(zip(batch.values, batch.seeds.tolist(), strict=True)):
            try:
                sample = realise(model, draws.keys, values, seed, draws.redraws.get(seed, ()))
                scars[row] = max(_largest_scar(*one) for one in scenarios_of(sample.replace(**layout), smallest, 1))
            except Exception:  # it counts as not held, and a warning says so
                continue
        return scars


def _largest_scar(model: Model, blocks: Blocks) -> float:
    trial = run_trial(model, blocks, 1)
    contacts = trial.blocks.contacts
    return float(scar_volumes(contacts.first, contacts.second, trial.failure.failed, trial.blocks.volume).max())
