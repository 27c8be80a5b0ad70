"""The report of a study: that of the analysis at the mean values, with what the study adds."""

from os import PathLike
from typing import Any

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.table import Table
from keyblock.geometry.polygons import ConvexPolygons, take
from keyblock.model.checks import is_ranked
from keyblock.model.study import swept_keys
from keyblock.report.colouring import FaceMap, by_value
from keyblock.report.forecast_sections import input_sections, scar_sections
from keyblock.report.joint_numbers import with_joint_ids
from keyblock.report.markup import Html, Section, cell, facts, grid, heading, number, paragraph
from keyblock.report.page import write_report
from keyblock.report.sections import headline, risk_figure
from keyblock.report.study_charts import RATE_TITLES, probability_charts, sweep_charts
from keyblock.report.view_data import Extras
from keyblock.results.verdicts import study_lacks_joints
from keyblock.studies.face_map import face_cells
from keyblock.studies.study_result import StudyResult

_CLASSES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.8, 1)
_BLOCK_COLUMNS = ("probability_of_failure", "mean_factor_of_safety", "sd_factor_of_safety")
_LIKELIEST = 15
_MOST_ROWS = 200
_HEADINGS = {
    "probability_low": "95 % interval, from",
    "probability_high": "to",
    "mean_failed_volume": "Mean failed volume (m³)",
    "sd_factor_of_safety": "Its deviation",
    "error_count": "Errors",
    "failed_wedge_volume": "Their volume (m³)",
    "mean_failed_wedge_volume": "Their mean volume (m³)",
    **RATE_TITLES,
}


def write_study_report(
    path: str | PathLike[str], study: StudyResult, title: str | None, source: str | None = None
) -> None:
    summary, sections = study.summary, []
    design = summary["design_factor_of_safety"]
    if study.sweep is not None:
        findings = study._study_findings
        axes = [swept_keys(findings.plan.model, [sweep])[0].path for sweep in findings.study.sweep]
        charts = sweep_charts(study.sweep, axes, design, is_ranked(study.result.model))
        sections.append(Section("Sweep", [*charts, _listed(study.sweep, "Each point")]))
    elif summary["probability_of_failure"] is not None:
        drawn = (
            [_listed(study.samples, "Each point")]
            if study.exceedance is None
            else probability_charts(study, study.exceedance, design)
        )
        parts = [_explanation(summary["study"]), *drawn, _statistics(summary["study"])]
        sections.append(Section("Probability of failure", [*parts, *_likeliest_blocks(study.result.table)]))
    sections += [*scar_sections(study), *input_sections(study, summary["study"])]
    if errors := summary["study"]["errors"]:
        rows = ((e["sample"], str(e["seed"] or ""), _settings(e["values"]), e["error"]) for e in errors)
        caption = f"The first {len(errors)} of {summary['study']['error_count']:,}. Each counts as a failure."
        sections.append(
            Section("Analyses that raised an error", [grid(("Sample", "Seed", "Inputs", "Error"), rows, caption)])
        )
    write_report(
        path,
        study.result,
        title=title,
        figures=_figures(summary),
        sections=sections,
        extras=_extras(study),
        source=source,
    )


def _listed(rows: Table, caption: str) -> Html:
    if len(rows) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(rows):,})"
    headings = [with_joint_ids(name) if "." in name else _HEADINGS.get(name) or heading(name) for name in rows.columns]
    cells = (map(cell, row, row.values()) for row in rows[:_MOST_ROWS])
    return grid(headings, cells, caption)


def _settings(values: dict[str, float]) -> str:
    return ", ".join(f"{with_joint_ids(path)} = {value:.6g}" for path, value in values.items())


def _figures(summary: dict[str, Any]) -> dict[str, str]:
    figures, chance, single = summary["study"], summary["probability_of_failure"], headline(summary)
    if study_lacks_joints(summary):
        return single
    shown = {}
    if chance is not None:
        shown["Highest probability of failure" if figures["swept"] else "Probability of failure"] = number(chance)
        if figures["probability_low"] is not None:
            shown["95 % interval"] = f"{number(figures['probability_low'])} to {number(figures['probability_high'])}"
    if figures.get("share_of_wedges_failing") is not None:
        shown["Share of wedges that fail"] = number(figures["share_of_wedges_failing"])
    shown["At risk, in the weakest samples"] = risk_figure(figures["at_risk"]["greatest_volume_at_risk"])
    shown["Analyses"] = number(figures["analyses"])
    case = "as modelled" if figures["swept"] or figures["new_joints"] else "at the means"
    shown |= {f"{name}, {case}": value for name, value in single.items() if name.startswith(("Failed", "At", "Lowest"))}
    return shown | {"Design factor of safety": single["Design factor of safety"]}


def _explanation(figures: dict[str, Any]) -> Html:
    if figures["method"] == "point-estimate":
        text = f"From {figures['samples']:,} point estimates, taking the factor of safety to be normally distributed."
    else:
        samples = f"{figures['samples']:,} samples ({figures['method']}, seed {figures['seed']})"
        text = f"The share of {samples} in which any block fails."
    if figures["new_joints"]:
        return paragraph(f"{text} Each has a new joint network; the blocks in the view are those of the model's own.")
    return paragraph(f"{text} The blocks in the view, and their forces, are those of the mean values.")


def _statistics(figures: dict[str, Any]) -> Html:
    volume, factor = figures["failed_volume"], figures["lowest_factor_of_safety"]
    lines = {"Mean failed volume (m³)": volume["mean"]}
    if volume.get("mean_low") is not None:
        lines["Its 95 % interval"] = f"{number(volume['mean_low'])} to {number(volume['mean_high'])}"
    lines["Deviation of the volume (m³)"] = volume["sd"]
    for key, value in volume.items():
        if key.startswith("percentile_"):
            lines[f"Failed volume, {key.removeprefix('percentile_')}th percentile (m³)"] = value
    if "largest" in volume:
        lines["Largest failed volume (m³)"] = volume["largest"]
    lines |= {title: figures[name] for name, title in RATE_TITLES.items() if name in figures}
    lines["Mean lowest factor of safety"], lines["Its deviation"] = factor["mean"], factor["sd"]
    return facts(lines | {"Lowest in any sample": factor["lowest"]})


def _likeliest_blocks(blocks: Table) -> list[Html]:
    if "probability_of_failure" not in blocks:
        return []
    risk = np.nan_to_num(blocks["probability_of_failure"] * blocks["volume"])
    rows = np.argsort(-risk, kind="stable")[: min(_LIKELIEST, np.count_nonzero(risk))]
    names = "id", "location", "volume", _BLOCK_COLUMNS[0], "probability_low", "probability_high", *_BLOCK_COLUMNS[1:]
    chosen = Table({name: blocks[name][rows] for name in names if name in blocks})
    return [_listed(chosen, "Blocks of the greatest volume × probability")] if len(rows) else []


def _extras(study: StudyResult) -> Extras:
    blocks, plan = study.result.table, study._study_findings.plan
    if study.face_map is not None and plan.grid is not None:
        cells = face_cells(plan.blocks, plan.grid.spacing)
        return Extras(maps=[_face_map(study.face_map["probability_of_failure"], cells)])
    if not plan.has_block_statistics:
        return Extras()
    chance = blocks["probability_of_failure"]
    colouring = by_value(
        "Probability of failure", np.where(blocks["probability_of_moving"] > 0, chance, np.nan), _CLASSES
    )
    return Extras([colouring], columns={name: blocks[name] for name in _BLOCK_COLUMNS}, priority=np.nan_to_num(chance))


def _face_map(chance: Floats, cells: ConvexPolygons) -> FaceMap:
    """Return the map of the probability of failure. Rock that never fails is left bare."""
    pieces = take(cells, np.flatnonzero(chance[cells.source] > 0))
    edges = _CLASSES[: max(2, int(np.searchsorted(_CLASSES, chance.max())) + 1)]
    return FaceMap("Probability of failure, if above 0", pieces, chance[pieces.source], edges)
