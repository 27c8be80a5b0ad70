"""All that a study found, and the summary, warnings and tables that are views of it."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.notices import (
    Code,
    Notice,
    first_of_each_code,
    notice_at,
    passed_on,
    texts_of,
)
from keyblock.core.table import Table
from keyblock.model.study import Study, is_sampled, sample_count
from keyblock.studies.batch_results import Totals, unpacked, worst_outcome
from keyblock.studies.bench_rates import RATE_COLUMNS
from keyblock.studies.face_map import FacePoints
from keyblock.studies.failure_map import MapGrid, ground_level
from keyblock.studies.plan import Plan
from keyblock.studies.sampled_scars import likeliest_table
from keyblock.studies.sampling import Draws
from keyblock.studies.statistics import (
    Estimate,
    Outcomes,
    SampleMoments,
    exceedance,
    failure_estimate,
    mean_and_sd,
    moments_of,
    pooled,
    share_of,
    volume_statistics,
)
from keyblock.studies.stood import Standing
from keyblock.studies.weakest import CheckedSample, checked_summary, worst_of_each_code
from keyblock.studies.wedge_counts import WedgeCounts, wedge_statistics

_COUNTS = ("failed_blocks", "wedge_count", "failed_wedges")
_SCARS_LISTED = 3
_ERRORS_LISTED = 100  # in the summary; the table of samples has all


class StudyFindings(NamedTuple):
    study: Study
    plan: Plan
    draws: Draws
    totals: Totals
    checked: list[CheckedSample]
    standing: Standing | None
    seconds: float

    @property
    def samples(self) -> int:
        """At each point of the sweep."""
        return sample_count(self.study)

    @property
    def is_point_estimate(self) -> bool:
        return self.study.method == "point-estimate"

    def estimate(self, moments: SampleMoments) -> Estimate:
        """Return the probability of failure from the moments of each block, or of each point of the sweep."""
        design = self.plan.model.analysis.design_factor_of_safety
        estimate = failure_estimate(moments, self.samples, design, self.is_point_estimate)
        if not self.is_point_estimate:
            return estimate
        raised = np.isnan(by_point(self, self.totals.failed_volume)).any(axis=0)  # a missing corner bounds nothing
        return estimate._replace(probability=np.where(raised, 1.0, estimate.probability))


def by_point(findings: StudyFindings, values: np.ndarray) -> np.ndarray:
    """Return the values of the analyses in the shape (samples, points of the sweep)."""
    return values.reshape(-1, findings.samples).T


def model_moments(findings: StudyFindings) -> SampleMoments:
    """Return the moments of any block failing, and of the lowest factor of safety, at each point of the sweep."""
    raised = np.isnan(findings.totals.failed_volume)
    failed, lowest = raised | (findings.totals.failed_blocks > 0), np.where(raised, 0, findings.totals.lowest_factor)
    return moments_of(
        Outcomes(by_point(findings, failed), by_point(findings, lowest)), findings.draws.weights[: findings.samples]
    )


def block_moments(findings: StudyFindings) -> SampleMoments:
    blocks, moments = findings.plan.blocks, findings.totals.moments
    if raised := list(findings.totals.errors):
        worst = moments_of(worst_outcome(len(blocks)), findings.draws.weights[raised].sum(keepdims=True))
        moments = pooled(moments, np.array(worst))
    return SampleMoments(*moments)


def model_estimate(findings: StudyFindings) -> Estimate:
    """Return the probability that any block fails, at each point of the sweep."""
    estimate = findings.estimate(model_moments(findings))
    if findings.is_point_estimate and findings.plan.has_block_statistics:
        # The lowest of several factors of safety may hide a higher one that spreads far wider.
        likeliest = findings.estimate(block_moments(findings)).probability.max()
        return estimate._replace(probability=np.maximum(estimate.probability, likeliest))
    return estimate


def wedge_columns(findings: StudyFindings) -> dict[str, Floats]:
    """Return the statistics of the wedges at each point of the sweep; none for a model with a volume.

    The corners of a point estimate are no sample of wedges, so it has none either.
    """
    if findings.plan.model.volume is not None or findings.is_point_estimate:
        return {}
    return wedge_statistics(WedgeCounts(*(by_point(findings, column) for column in findings.totals.wedges.T)))


def summarize_study(findings: StudyFindings) -> dict[str, Any]:
    """Return what a study adds to summary.json. Of a sweep, the figures are those of the point most likely to fail."""
    study, errors = findings.study, findings.totals.errors
    figures: dict[str, Any] = {
        "analyses": len(findings.draws.values),
        "swept": [key.path for key in findings.plan.swept],
        "error_count": len(errors),
        "errors": [_sample_inputs(findings, row) | {"error": errors[row]} for row in sorted(errors)[:_ERRORS_LISTED]],
        "at_risk": checked_summary(findings.checked),
    }
    if not is_sampled(study):
        return {"probability_of_failure": None, "study": figures}
    estimate, moments = model_estimate(findings), model_moments(findings)
    point = int(estimate.probability.argmax())
    mean, sd = mean_and_sd(moments, findings.is_point_estimate)
    volumes, weights = (
        by_point(findings, findings.totals.failed_volume)[:, point],
        findings.draws.weights[: findings.samples],
    )
    figures |= {
        "method": study.method,
        "samples": findings.samples,
        "seed": study.seed,
        "random": {path: law.model_dump(exclude_none=True) for path, law in study.random.items()},
        "new_joints": bool(findings.draws.seeds[0] >= 0),
        "point": dict(zip(figures["swept"], findings.draws.points[point].tolist(), strict=True)),
        "probability_low": estimate.low[point],
        "probability_high": estimate.high[point],
        "lowest_factor_of_safety": {"mean": mean[point], "sd": sd[point], "lowest": moments.lowest[point]},
        "failed_volume": volume_statistics(volumes, weights, findings.is_point_estimate),
    }
    if (likeliest := likeliest_scars(findings)) is not None:
        figures["likeliest_scars"] = list(likeliest[:_SCARS_LISTED])
    if findings.standing:
        figures["stood"] = {
            "values": study.stood,
            "share": findings.standing.share,
            "redrawn": findings.standing.redrawn,
        }
    figures |= {name: means[point] for name, means in _mean_rates(findings).items()}
    figures |= {name: values[point] for name, values in wedge_columns(findings).items()}
    return {"probability_of_failure": float(estimate.probability[point]), "study": _for_json(figures)}


def _rates(findings: StudyFindings) -> dict[str, Floats]:
    """Return the figures of each analysis for 100 m of bench; none if the model has no bench."""
    rates = findings.totals.bench_rates
    return {} if np.isnan(rates).all() else dict(zip(RATE_COLUMNS, rates.T, strict=True))


def _mean_rates(findings: StudyFindings) -> dict[str, Floats]:
    """Return the mean of each figure for 100 m of bench, at each point of the sweep."""
    weights = findings.draws.weights[: findings.samples]
    return {name: np.average(by_point(findings, rates), 0, weights) for name, rates in _rates(findings).items()}


def _sample_inputs(findings: StudyFindings, row: int) -> dict[str, Any]:
    draws = findings.draws
    return {
        "sample": row % findings.samples + 1,
        "seed": int(draws.seeds[row]) if draws.seeds[row] >= 0 else None,
        "values": dict(zip((key.path for key in draws.keys), draws.values[row].tolist(), strict=True)),
    }


def _sample_label(findings: StudyFindings, row: int) -> str:
    entry = _sample_inputs(findings, row)
    seed = f"study seed {findings.study.seed}" if entry["seed"] is None else f"joint seed {entry['seed']}"
    inputs = "".join(f", {path} = {value:.6g}" for path, value in entry["values"].items())
    return f"sample {entry['sample']} ({seed}{inputs})"


def study_notices(findings: StudyFindings) -> Iterator[Notice]:
    """Yield what the study assumed, its errors, and a notice for each kind that its analyses gave."""
    totals, total = findings.totals, len(findings.draws.values)
    yield from (notice_at("[study]", Code.ASSUMED, note) for note in findings.draws.notes)
    if totals.errors:
        row = min(totals.errors)
        found = f"{len(totals.errors):,} of {total:,} analyses raised an error, and COUNT AS FAILURES"
        yield notice_at(
            "[study]", Code.ERRORS, f"{found}. The first is {_sample_label(findings, row)}: {totals.errors[row]}"
        )
    for row, count, notice in first_of_each_code(_notices_by_row(totals)):
        found = f"{count:,} of {total:,} analyses gave a warning of their own"
        yield passed_on(notice, "[study]", f"{found}. The first is {_sample_label(findings, row)}")
    for row, count, notice in worst_of_each_code(findings.checked):
        found = f"the {len(findings.checked)} weakest analyses were checked for rock at risk, and {count} gave this"
        yield passed_on(notice, "[study]", f"{found}. The worst is {_sample_label(findings, row)}")
    if findings.is_point_estimate and findings.study.samples is not None:
        message = f"point-estimate takes {findings.samples} samples, so samples = {findings.study.samples} is unused"
        yield notice_at("[study]", Code.ASSUMED, message)


def _notices_by_row(totals: Totals) -> Iterator[tuple[int, list[Notice]]]:
    """Yield the row and the notices of each analysis that has any."""
    rows, unpack = np.flatnonzero(totals.notices).tolist(), cache(unpacked)
    return ((row, unpack(totals.notices[row])) for row in rows)


def _warning_column(totals: Totals) -> np.ndarray:
    texts = np.full(len(totals.notices), "", dtype=object)
    for row, notices in _notices_by_row(totals):
        texts[row] = " | ".join(texts_of(notices))
    return texts


def _for_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _for_json(member) for key, member in value.items()}
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else None
    return value


def sample_table(findings: StudyFindings) -> Table:
    draws, totals = findings.draws, findings.totals
    columns: dict[str, np.ndarray] = {"sample": np.arange(len(draws.values)) % findings.samples + 1}
    if draws.seeds[0] >= 0:
        columns["seed"] = draws.seeds
    columns |= {key.path: values for key, values in zip(draws.keys, draws.values.T, strict=True)}
    if findings.is_point_estimate:
        columns["weight"] = draws.weights
    errors = np.full(len(draws.values), "", dtype=object)
    errors[list(totals.errors)] = list(totals.errors.values())
    at_risk = np.full(len(draws.values), np.nan)
    at_risk[[sample.row for sample in findings.checked]] = [sample.volume for sample in findings.checked]
    columns |= {
        "failed_volume": totals.failed_volume,
        "failed_blocks": totals.failed_blocks,
        "lowest_factor_of_safety": totals.lowest_factor,
        **({"required_support_pressure": totals.support_pressure} if findings.plan.sizes_support else {}),
        **_rates(findings),
        **(WedgeCounts(*totals.wedges.T)._asdict() if findings.plan.model.volume is None else {}),
        "warning": _warning_column(totals),
        "error": errors,
        "volume_at_risk": at_risk,
    }
    return Table(columns, whole=_COUNTS)


def sweep_table(findings: StudyFindings) -> Table:
    if not is_sampled(findings.study):
        samples = sample_table(findings)
        share = {name: values for name, values in wedge_columns(findings).items() if not name.startswith("mean_")}
        return Table({name: samples[name] for name in samples.columns[1:]} | share, whole=_COUNTS)
    volumes, weights = by_point(findings, findings.totals.failed_volume), findings.draws.weights[: findings.samples]
    mean, sd = mean_and_sd(model_moments(findings), findings.is_point_estimate)
    columns = {key.path: values for key, values in zip(findings.plan.swept, findings.draws.points.T, strict=True)}
    columns |= _probabilities(model_estimate(findings)) | {
        "mean_failed_volume": np.average(volumes, axis=0, weights=weights),
        "mean_factor_of_safety": mean,
        "sd_factor_of_safety": sd,
        "error_count": np.isnan(volumes).sum(axis=0),
        **_mean_rates(findings),
        **wedge_columns(findings),
    }
    return Table(columns)


def block_columns(findings: StudyFindings) -> dict[str, Floats]:
    """Return the columns that a study adds to the block table. They are empty for the fixed rock."""
    moments = block_moments(findings)
    mean, sd = mean_and_sd(moments, findings.is_point_estimate)
    columns = _probabilities(findings.estimate(moments)) | {
        "probability_of_moving": np.minimum(moments.moving / findings.draws.weights.sum(), 1),
        "mean_factor_of_safety": mean,
        "sd_factor_of_safety": sd,
        "lowest_factor_of_safety": np.where(moments.moving > 0, moments.lowest, np.nan),
    }
    return {name: np.where(findings.plan.blocks.fixed, np.nan, values) for name, values in columns.items()}


def exceedance_table(findings: StudyFindings) -> Table:
    volume, estimate = exceedance(findings.totals.failed_volume)
    return Table({"failed_volume": volume} | _probabilities(estimate, "probability_of_exceedance"))


def map_table(findings: StudyFindings, grid: MapGrid) -> Table:
    """Return the probability of failure at each point with ground at the mean values, or failure in some sample."""
    counts, z = findings.totals.map_failures, ground_level(grid, findings.plan.blocks)
    points = np.flatnonzero(~np.isnan(z) | (counts > 0))
    column, row = np.divmod(points, grid.rows)
    place = {"x": grid.west + grid.spacing * column, "y": grid.south + grid.spacing * row, "z": z[points]}
    return Table(place | _probabilities(share_of(counts[points] + len(findings.totals.errors), findings.samples)))


def likeliest_scars(findings: StudyFindings) -> Table | None:
    plan, totals = findings.plan, findings.totals
    if plan.face is None:
        return None
    return likeliest_table(totals.scars, plan.face, totals.located, plan.model.analysis.consequence_volume)


def face_table(findings: StudyFindings, face: FacePoints) -> Table:
    """Return the probability that the rock at each point of the free surface fails."""
    counts = findings.totals.face_failures + len(findings.totals.errors)
    place = dict(zip("xyz", face.point.T, strict=True)) | {"area": face.area}
    return Table(place | _probabilities(share_of(counts, findings.samples)))


def _probabilities(estimate: Estimate, name: str = "probability_of_failure") -> dict[str, Floats]:
    return {name: estimate.probability, "probability_low": estimate.low, "probability_high": estimate.high}
