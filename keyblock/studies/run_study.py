"""From a model with a study to its result."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from keyblock.analysis.analyze import analyze
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutting import require_model
from keyblock.core import progress
from keyblock.core.errors import GeometryError, InputError
from keyblock.core.parallel import thread_count
from keyblock.model.distribution import stated_mean
from keyblock.model.model import Model
from keyblock.model.study import Study, random_keys, swept_keys, swept_points
from keyblock.studies.batch_results import BatchResult, Totals, result_of_error
from keyblock.studies.checkpoint import Checkpoint
from keyblock.studies.plan import Batch, batches_of, make_plan
from keyblock.studies.runner import Runner
from keyblock.studies.sampling import Draws, realise
from keyblock.studies.stood import Standing, study_draws
from keyblock.studies.study_findings import StudyFindings
from keyblock.studies.study_result import StudyResult
from keyblock.studies.weakest import check_weakest
from keyblock.studies.workers import FinishedBatches, connect, run_batches


def run_study(
    model: Model,
    blocks: Blocks | None = None,
    *,
    threads: int | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
) -> StudyResult:
    """Run the model's `study` and return its result. No argument but the model changes the result.

    Args:
        model: A model that has a study.
        blocks: Those of the mean values, to save cutting them again.
        threads: How many threads to use; by default one for each core.
        client: A Dask client or the address of a scheduler, to run the analyses there.
        checkpoint: A folder in which finished samples are saved. Those found there are not run again.

    Raises:
        InputError: The model has no study, or a swept or random value is one that its key cannot take.
        GeometryError: The cut failed its own checks at the mean values, or in every analysis.

    >>> sweep = keyblock.Sweep(key="wedge.height", values=[12, 15])
    >>> model = keyblock.load("examples/wedge.toml").replace(study=keyblock.Study(sweep=[sweep]))
    >>> keyblock.run_study(model).sweep["wedge.height"].tolist()
    [12.0, 15.0]
    """
    require_model(model)
    if model.study is None:
        raise InputError("the model has no study")
    thread_count(threads)
    mean_model = at_mean_values(model, model.study)
    _check_sweeps(mean_model, model.study)
    with ExitStack() as cleanup:
        client = connect(client, cleanup)
        drawn = study_draws(mean_model, model.study, threads, client)
        return run_drawn(mean_model, model.study, *drawn, blocks, threads, client, checkpoint)


def run_drawn(
    mean_model: Model,
    study: Study,
    draws: Draws,
    standing: Standing | None,
    blocks: Blocks | None,
    threads: int | None,
    client: Any,
    checkpoint: str | PathLike[str] | None = None,
) -> StudyResult:
    """Run a study whose samples have been drawn. `client` is a connected one, or None."""
    at_means = analyze(mean_model, blocks, threads=threads)
    started = time.perf_counter()
    plan = make_plan(at_means.model, at_means.blocks, at_means._notices, study, draws)
    saved = None if checkpoint is None else Checkpoint(checkpoint, plan, draws)
    run = partial(run_batches, partial(Runner, plan), result_of_error, threads=threads, client=client)
    totals = Totals(len(draws.values), plan.grid.size if plan.grid else 0, len(plan.face.area) if plan.face else 0)
    _gather(batches_of(plan, draws), run, saved, totals)
    if len(totals.errors) == len(draws.values):
        kind, _, message = totals.errors[0].partition(": ")
        fault = InputError if kind == "InputError" else GeometryError
        raise fault(f"Every analysis of the study raised an error; the first: {kind}: {message}")
    checked = check_weakest(plan, draws, totals, threads)
    return StudyResult(
        at_means, StudyFindings(study, plan, draws, totals, checked, standing, time.perf_counter() - started)
    )


def at_mean_values(model: Model, study: Study) -> Model:
    keys = random_keys(model, study)
    return realise(model.replace(study=None), keys, np.array([stated_mean(study.random[key.path]) for key in keys]))


def _check_sweeps(model: Model, study: Study) -> None:
    """Refuse, before any long work, a value that its key does not take."""
    for sweep in study.sweep:
        keys, points = swept_keys(model, [sweep]), swept_points(sweep)
        extremes = np.union1d(points.argmin(axis=0), points.argmax(axis=0))
        for point in points if any(key.range.whole for key in keys) else points[extremes]:
            try:
                realise(model, keys, point)
            except InputError as error:
                paths, values = " and ".join(key.path for key in keys), " and ".join(f"{value:g}" for value in point)
                raise InputError(f"[[study.sweep]]: {paths} cannot be {values}: {error}") from None


def _gather(
    batches: list[Batch],
    run: Callable[[Sequence[Batch]], FinishedBatches[BatchResult]],
    saved: Checkpoint | None,
    totals: Totals,
) -> None:
    total, waiting = len(totals.failed_volume), []
    for batch in batches:
        if result := saved and saved.load(batch):
            totals.add(batch.start, result)
        else:
            waiting.append(batch)
    if done := total - sum(len(batch.seeds) for batch in waiting):
        progress.notice(f"Resuming: {done:,} of {total:,} analyses were done before.")
    with progress.stage("Running the study", total) as advance, progress.listening(None), closing(run(waiting)) as work:
        advance(done)
        for batch, result in work:
            if saved:
                saved.save(batch, result)
            totals.add(batch.start, result)
            advance(len(batch.seeds))
