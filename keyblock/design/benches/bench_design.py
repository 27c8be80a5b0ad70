"""From `[design.benches]` to its table: a study of each face angle of each wall."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from keyblock.analysis.conclusion import joint_notices
from keyblock.blocks.cutting import cut
from keyblock.core import progress
from keyblock.core.errors import GeometryError, InputError
from keyblock.core.notices import Code, notice_at
from keyblock.core.parallel import spans
from keyblock.core.table import Table
from keyblock.design.benches.bench_notices import (
    PLACE,
    analysis_notices,
    model_notes,
    realisation_notices,
    risk_notices,
    wall_label,
    wall_notices,
)
from keyblock.design.benches.doubt import check_wall, is_in_doubt
from keyblock.design.benches.samples import (
    BenchPlan,
    BenchRunner,
    BenchSample,
    WallResult,
    pooled_losses,
    samples_of_error,
)
from keyblock.design.benches.statistics import CURVE_SHARES, wall_figures
from keyblock.design.benches.wall import BenchWall, wall_models, wall_of
from keyblock.design.design_result import DesignPart
from keyblock.joints.generation import is_random
from keyblock.model.bench_geometry import BenchGeometry, NoBench, bench_geometry
from keyblock.model.design import BenchDesign
from keyblock.model.model import Model
from keyblock.model.study import Study, is_sampled, random_keys, sample_count
from keyblock.studies.plan import Batch
from keyblock.studies.run_study import at_mean_values
from keyblock.studies.sampling import GEOMETRY, Draws, effect_of
from keyblock.studies.stood import study_draws
from keyblock.studies.weakest import checked_summary
from keyblock.studies.workers import connect, run_batches

_REALISATIONS = 200  # of the generated sets, where the model has no study to say
_MOST_ANALYSES = 1_000_000
_MOST_SECTIONS = 20_000_000  # of all benches and realisations of one wall
_SECTIONS, _FEWEST_SECTIONS, _FINEST_SECTIONS = 200_000, 100, 20_000  # in all realisations, and limits for each
_BATCH = 8
_MOST_WIDENINGS = 3
_RARE = 0.1  # of the share of the crest that may exceed the backbreak: fewer losses at the back change little


def design_benches(model: Model, design: BenchDesign, threads: int | None, client: Any) -> DesignPart:
    try:
        geometry = bench_geometry(model.volume)
    except NoBench as error:
        raise InputError(f"[design.benches]: {error}") from None
    study, notes = _study_for(model)
    mean_model = at_mean_values(model, study)
    directions = [direction % 360 for direction in design.dip_directions or [geometry.benches.dip_direction]]
    cases = list(product(directions, design.face_angles))
    _check_size(len(cases), sample_count(study), geometry.benches.count)

    results: dict[tuple[float, float], WallResult] = {}
    with ExitStack() as cleanup:
        client, waiting = connect(client, cleanup), cases
        draws = study_draws(mean_model, study, threads, client)[0]._replace(redraws={})
        for widening in range(_MOST_WIDENINGS + 1):
            walls = [wall_of(geometry, *case, widening) for case in waiting]
            plan = _plan(mean_model, geometry, walls, draws)
            for position, samples in _realisations(plan, draws, threads, client):
                results[waiting[position]] = _pooled(plan, position, design, draws, samples, threads)
            rare = _RARE * (1 - design.reliability)
            if not (waiting := [case for case in waiting if results[case].figures.share_at_back > rare]):
                break

    found = [results[case] for case in cases]
    no_joints = (
        []
        if draws.seeds[0] >= 0 and model.joint_set
        else list(joint_notices(mean_model, cut(mean_model, threads=threads)))
    )
    table = _table(found, not no_joints)
    notes += [*draws.notes, *model_notes(model, geometry, directions)]
    notices = [notice_at(PLACE, Code.ASSUMED, note) for note in notes]
    notices += [*no_joints, *wall_notices(found, len(draws.seeds)), *realisation_notices(found, len(draws.seeds))]
    notices += [
        *risk_notices(found),
        *analysis_notices([found[row] for row in np.flatnonzero(table["steepest"])], threads),
    ]
    at_risk = checked_summary([sample for result in found for sample in result.checked])
    return DesignPart(
        {"benches": table, "backbreak": _curves(found)},
        _summary(geometry, design, len(draws.seeds), table) | {"at_risk": at_risk},
        notices,
    )


def _study_for(model: Model) -> tuple[Study, list[str]]:
    """Return the study that samples the design, and notes on how it departs from the model's own.

    Without a study in the model, generated sets are drawn anew and all else is certain.
    """
    own, notes = model.study, []
    default = _REALISATIONS if model.mapping or any(map(is_random, model.joint_set)) else 1
    if own is None:
        seed = sum(joint_set.seed for joint_set in model.joint_set) % 2**63
        return Study(samples=default, seed=seed), []
    if moving := [key.path for key in random_keys(model, own) if key.location[0] == "volume"]:
        raise InputError(f"[design.benches]: {moving[0]} is random, but the design sets the bench; give it a number")
    study = own.replace(sweep=())
    if own.stood is not None:
        notes.append("[study.stood] moves the random numbers, but the trial faces are new, and have not stood")
    if own.sweep:
        notes.append("the sweep of [study] is not run; its keys keep the values that the model gives them")
    if own.method == "point-estimate":
        notes.append(
            f"point estimates give no share of the crest, so {_REALISATIONS} samples were drawn in their place"
        )
        study = study.replace(method="latin-hypercube", samples=_REALISATIONS)
    if not is_sampled(own):
        study = study.replace(samples=default if own.new_joints else 1)
    return study, notes


def _check_size(walls: int, samples: int, benches: int) -> None:
    if walls * samples > _MOST_ANALYSES:
        raise InputError(
            f"[design.benches]: {walls * samples:,} analyses are more than the limit of {_MOST_ANALYSES:,}; "
            "take fewer samples, face angles or dip directions"
        )
    if samples * benches > (most := _MOST_SECTIONS // _FEWEST_SECTIONS):
        raise InputError(f"[design.benches]: samples × benches is {samples * benches:,}, and the limit is {most:,}")


def _plan(model: Model, geometry: BenchGeometry, walls: list[BenchWall], draws: Draws) -> BenchPlan:
    new_joints = bool(draws.seeds[0] >= 0)
    moves_joints = [key for key in draws.keys if effect_of(key) == GEOMETRY]
    regenerated = new_joints or any(key.location[0] == "joint_set" for key in draws.keys)
    sections = int(np.clip(_SECTIONS // len(draws.seeds), _FEWEST_SECTIONS, _FINEST_SECTIONS))
    models = wall_models(model, geometry, walls, regenerated)
    return BenchPlan(walls, models, draws.keys, new_joints or bool(moves_joints), sections)


def _realisations(
    plan: BenchPlan, draws: Draws, threads: int | None, client: Any
) -> Iterator[tuple[int, list[BenchSample]]]:
    """Yield the position of each wall and its samples, in order, as soon as it has them all."""
    count, parts = len(draws.seeds), spans(len(draws.seeds), _BATCH)
    batches = [
        Batch(wall * count + a, np.array([wall], float), draws.values[a:b], draws.seeds[a:b], draws.weights[a:b])
        for wall in range(len(plan.walls))
        for a, b in parts
    ]
    done: dict[int, dict[int, list[BenchSample]]] = {}
    work = run_batches(partial(BenchRunner, plan), samples_of_error, batches, threads=threads, client=client)
    with (
        progress.stage("Designing benches", count * len(plan.walls)) as advance,
        progress.listening(None),
        closing(work),
    ):
        for batch, samples in work:
            wall = batch.start // count
            done.setdefault(wall, {})[batch.start] = samples
            advance(len(samples))
            if len(done[wall]) == len(parts):
                yield wall, [sample for _, some in sorted(done.pop(wall).items()) for sample in some]


def _pooled(
    plan: BenchPlan, position: int, design: BenchDesign, draws: Draws, samples: list[BenchSample], threads: int | None
) -> WallResult:
    wall, model, sections = plan.walls[position], plan.models[position], plan.sections
    errors, benches = [sample.error for sample in samples if sample.error], wall.benches.count
    if len(errors) == len(samples):
        kind, _, message = errors[0].partition(": ")
        if kind == "InputError":
            room = f"the bench is analysed {wall.margin:g} m past each end and {wall.depth:g} m behind the crest"
            raise InputError(f"[design.benches]: at {wall_label([wall])}, where {room}: {message}")
        raise GeometryError(f"Every analysis at {wall_label([wall])} raised an error; the first: {errors[0]}")
    figures = wall_figures(wall, design, pooled_losses(samples, benches, sections))
    area, analysed = float(sum(sample.area.sum() for sample in samples)), benches * (len(samples) - len(errors))
    figures.row["failures_per_100_m"] = 100 * sum(sample.failed_blocks for sample in samples) / (analysed * wall.length)
    figures.row["failed_volume_per_100_m"] = 100 * area / (analysed * sections)
    figures.row["berm_at_risk"], checked = check_wall(plan, position, design, draws, samples, threads)
    released = sum(sample.released_area for sample in samples) / area if area else 0
    notices = [sample.notices for sample in samples if sample.notices]
    planar = max(sample.planar_backbreak for sample in samples)
    return WallResult(wall, model, figures, released, notices, errors, planar, checked)


def _table(found: list[WallResult], has_joints: bool) -> Table:
    columns = {name: np.array([result.figures.row[name] for result in found]) for name in found[0].figures.row}
    in_doubt = np.array([is_in_doubt(result) or not has_joints for result in found])
    # Of equal designs the flatter face loses the least rock.
    order = np.lexsort((columns["face_angle"], -columns["inter_ramp_angle"].round(9), columns["dip_direction"]))
    order, steepest = order[~in_doubt[order]], np.zeros(len(found), np.bool_)
    steepest[order[np.unique(columns["dip_direction"][order], return_index=True)[1]]] = True
    at_risk = {"berm_at_risk": columns.pop("berm_at_risk"), "in_doubt": in_doubt}
    return Table(columns | {"steepest": steepest} | at_risk)


def _curves(found: list[WallResult]) -> Table:
    keys = {
        name: np.repeat([result.figures.row[name] for result in found], len(CURVE_SHARES))
        for name in ("dip_direction", "face_angle")
    }
    backbreak = np.concatenate([result.figures.curve for result in found])
    return Table(keys | {"share_of_crest": np.tile(CURVE_SHARES, len(found)), "backbreak": backbreak})


def _summary(geometry: BenchGeometry, design: BenchDesign, samples: int, table: Table) -> dict[str, Any]:
    steepest = [
        {
            name: value if value is not None and np.isfinite(value) else None
            for name, value in row.items()
            if name not in ("steepest", "in_doubt")
        }
        for row in table[table["steepest"]]
    ]
    return {
        "height": float(geometry.benches.height),
        "length": float(geometry.length),
        "count": geometry.benches.count,
        "reliability": design.reliability,
        "repose_angle": float(design.repose_angle),
        "realisations": samples,
        "steepest": steepest,
    }
