"""What the report of a study says of its scars, and of the inputs that matter."""

from typing import Any

from keyblock.report.charts import Line, line_chart
from keyblock.report.joint_numbers import with_joint_ids
from keyblock.report.markup import Section, cell, grid, number, paragraph
from keyblock.results.verdicts import stood_text
from keyblock.studies.study_result import StudyResult

_LISTED = 10
_SCAR_HEADINGS = {
    "probability": "Probability",
    "probability_low": "95 % interval, from",
    "probability_high": "to",
    "median_volume": "Median volume (m³)",
    "volume_at_90_percent": "90th percentile (m³)",
    "joints": "Given joints that bound it",
    **{axis: f"{axis} (m)" for axis in "xyz"},
}
_INPUT_HEADINGS = {
    "share_of_variance": "Share of the variance",
    "rank_correlation": "Rank correlation",
    "probability_if_low": "Probability of failure in its lowest third",
    "probability_if_high": "in its highest third",
    "mean_before": "Mean before",
    "mean": "Mean",
    "sd_before": "Deviation before",
    "sd": "Deviation",
}


def scar_sections(study: StudyResult) -> list[Section]:
    frequency, likeliest = study.scar_frequency, study.likeliest_scars
    if frequency is None or not len(frequency := frequency[frequency["scars_per_sample"] > 0]):
        return []
    band = frequency["probability_low"], frequency["probability_high"]
    rate, chance = (Line("", frequency["volume"], frequency[name]) for name in ("scars_per_sample", "probability"))
    parts = [
        line_chart("Scars of this volume or more", [rate], "Volume (m³)", "Scars in a sample", log_x=True, log_y=True),
        line_chart(
            "Any scar of this volume or more", [chance._replace(band=band)], "Volume (m³)", "Probability", log_x=True
        ),
    ]
    if likeliest:
        least = number(study.result.model.analysis.consequence_volume)
        text = (
            f"Each row stands for all scars of {least} m³ or more that take away its point. The joints are those that "
            "bound half of them or more: check those on the face first."
        )
        rows = ([cell(name, row[name]) for name in _SCAR_HEADINGS] for row in likeliest[:_LISTED])
        parts += [paragraph(text), grid(_SCAR_HEADINGS.values(), rows, "The likeliest scars")]
    return [Section("Scars", parts)]


def input_sections(study: StudyResult, figures: dict[str, Any]) -> list[Section]:
    inputs, parts = study.inputs, []
    if stood := figures.get("stood"):
        parts.append(
            paragraph(f"{stood_text(stood)}. The columns headed before show the inputs without that knowledge.")
        )
    if inputs and study._study_findings.draws.keys:
        names = [name for name in _INPUT_HEADINGS if name in inputs]
        rows = ([with_joint_ids(row["input"]), *(row[name] for name in names)] for row in inputs[: 2 * _LISTED])
        headings = ["Input", *(_INPUT_HEADINGS[name] for name in names)]
        parts.append(grid(headings, rows, "The inputs, by their effect on the failed volume"))
    return [Section("Effect of the inputs", parts)] if parts else []
