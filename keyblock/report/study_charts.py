"""The charts of a study."""

import numpy as np

from keyblock.core.table import Table
from keyblock.report.charts import Line, heat_map, histogram, line_chart
from keyblock.report.joint_numbers import with_joint_ids
from keyblock.report.markup import Html, number, unit_of
from keyblock.report.palette import SERIES
from keyblock.studies.statistics import share_of
from keyblock.studies.study_result import StudyResult

_MOST_INPUTS = 6
_FACTOR_CEILING = 10  # times the design value; a factor of safety grows without bound as the drive vanishes
RATE_TITLES = {
    "failures_per_100_m": "Failed blocks for each 100 m of bench",
    "failed_volume_per_100_m": "Failed volume for each 100 m of bench (m³)",
}
_SWEPT_OUTCOMES = {
    "required_support_pressure": "Highest required support pressure (kPa)",
    "probability_of_failure": "Probability of failure",
    "mean_factor_of_safety": "Mean of the lowest factor of safety",
    "lowest_factor_of_safety": "Lowest factor of safety",
    "mean_failed_volume": "Mean failed volume (m³)",
    "failed_volume": "Failed volume (m³)",
    **RATE_TITLES,
}
# Where joints combine in several ways, the failed volume is that of the weakest wedge, and says little of the rest.
_RANKED_OUTCOMES = {
    "failed_wedges": "Wedges that fail",
    "mean_failed_wedges": "Mean number of wedges that fail",
    "failed_wedge_volume": "Volume of all wedges that fail (m³)",
    "mean_failed_wedge_volume": "Mean volume of all wedges that fail (m³)",
    **{column: title for column, title in _SWEPT_OUTCOMES.items() if not column.endswith("failed_volume")},
}
_SHARE = {"share_of_wedges_failing": "Share of wedges that fail"}


def probability_charts(study: StudyResult, curve: Table, design: float) -> list[Html]:
    samples = study.samples
    failed, factor = samples["failed_blocks"] != 0, samples["lowest_factor_of_safety"]
    charts = [_exceedance(curve)]
    if len(curve) > 2:
        charts.append(histogram("Failed volume", samples["failed_volume"], "Volume (m³)", "Samples"))
    finite = factor[np.isfinite(factor)]
    if len(finite) and np.ptp(finite) > 0:
        ceiling = _FACTOR_CEILING * design
        title = "Factor of safety" + (f" (the last bar: {ceiling:g} and over)" if finite.max() > ceiling else "")
        shown = np.where(np.isfinite(factor), np.minimum(factor, ceiling), np.nan)
        charts.append(histogram("Lowest factor of safety", shown, title, "Samples", mark=design))
    if 0 < failed.sum() < len(failed):
        charts.append(_convergence(failed))
        for key in study._study_findings.plan.random[:_MOST_INPUTS]:
            values = {"none fails": samples[key.path][~failed], "some block fails": samples[key.path][failed]}
            charts.append(histogram("Samples of an input", values, _axis_title(key.path), "Samples"))
    return charts


def _exceedance(curve: Table) -> Html:
    """Return the exceedance curve, drawn in steps: each probability holds until the next volume."""
    volume = np.repeat(curve["failed_volume"], 2)
    volume = np.append(volume[1:], 1.05 * volume[-1] or 1.0)
    chance, low, high = (np.repeat(curve[name], 2) for name in curve.columns[1:])
    caption = "Exceedance curve, with its 95 % interval"
    return line_chart(caption, [Line("", volume, chance, (low, high))], "Volume (m³)", "Probability that more fails")


def _convergence(failed: np.ndarray) -> Html:
    counts, failures = (
        np.unique(np.linspace(len(failed) / 50, len(failed), 50).round().clip(1)).astype(int),
        failed.cumsum(),
    )
    chance, low, high = np.hstack([share_of([failures[count - 1]], count) for count in counts])
    line = Line("", counts, chance, (low, high))
    return line_chart("Convergence, with its 95 % interval", [line], "Samples", "Probability of failure")


def sweep_charts(sweep: Table, paths: list[str], design: float, ranked: bool = False) -> list[Html]:
    """Return a chart for each outcome of a sweep.

    It has lines along the input with more values, or is a heat map where the other has too many for lines.
    """
    along, *others = sorted(paths, key=lambda path: -len(np.unique(sweep[path])))
    series = sweep[others[0]] if others else np.zeros(len(sweep))
    levels, rows = np.unique(series), np.lexsort((sweep[along], series))
    parts, charts = [sweep[part] for part in rows.reshape(len(levels), -1)], []
    for column, title in ((_RANKED_OUTCOMES if ranked else _SWEPT_OUTCOMES) | _SHARE).items():
        if column not in sweep or (column in _SHARE and not ranked and "probability_of_failure" not in sweep):
            continue
        if len(levels) > min(len(SERIES), 5):
            values = [part[column] for part in parts]
            charts.append(heat_map(title, parts[0][along], levels, values, _axis_title(along), _axis_title(others[0])))
            continue
        labels = [f"{with_joint_ids(others[0])} = {number(level)}" if others else "" for level in levels]
        lines = [_line(label, part, along, column) for label, part in zip(labels, parts, strict=True)]
        mark = design if column.endswith("factor_of_safety") else None
        charts.append(line_chart(title, lines, _axis_title(along), title, mark=mark))
    return charts


def _line(label: str, points: Table, along: str, column: str) -> Line:
    banded = column == "probability_of_failure" and not np.isnan(points["probability_low"]).any()
    band = (points["probability_low"], points["probability_high"]) if banded else None
    return Line(label, points[along], points[column], band)


def _axis_title(path: str) -> str:
    unit = unit_of(path.rpartition(".")[2])
    return with_joint_ids(f"{path} ({unit})" if unit else path)
