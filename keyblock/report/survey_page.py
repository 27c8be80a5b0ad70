"""The report of a survey."""

from pathlib import Path

import numpy as np

from keyblock.joints.survey.findings import SurveyFindings
from keyblock.joints.survey.screening import zones
from keyblock.joints.survey.survey_result import SurveyResult
from keyblock.report.markup import Html, Section, facts, grid, number, paragraph, tag
from keyblock.report.page import write_report
from keyblock.report.survey_nets import TITLES, density_net, faces_chart, screening_net, sets_net

_SET_HEADINGS = {
    "set": "Set",
    "dip": "Dip (°)",
    "dip_direction": "Dip direction (°)",
    "fisher_k": "Fisher k",
    "count": "Joints",
    "share": "Weighted share",
    "confidence_cone": "95 % cone (°)",
    "spacing": "Spacing (m)",
    "p32": "P32 (m²/m³)",
    "trace_length": "Mean trace (m)",
    "radius": "Mean radius (m)",
    "radius_sd": "Its deviation (m)",
    "radius_error": "Relative error of the radius",
    "p32_error": "Relative error of P32",
}
_CHARTED = ("planar_sliding", "wedge_sliding", "flexural_toppling", "direct_toppling")


def write_survey_report(path: Path, result: SurveyResult) -> None:
    found, summary = result._findings, result.summary
    figures = {"Joints": number(summary["joint_count"]), "Sets": number(summary["set_count"])}
    known = [name for name in _SET_HEADINGS if any(row[name] is not None for row in result.sets)]
    table = grid(map(_SET_HEADINGS.__getitem__, known), ([row[name] for name in known] for row in result.sets))
    sampling = facts({"Sampled on": summary["sampling"], "Joints in no set": summary["joints_in_no_set"]})
    sections = [Section("Sets", [density_net(found), sets_net(found), table, sampling])]
    if found.face is not None:
        figures["Face"] = f"{found.face.dip:g}/{found.face.dip_direction % 360:03g}"
        sections.append(Section("Kinematic screening of the face", _screening(found)))
    if found.faces is not None:
        figures["Friction angle"] = f"{found.options.friction_angle:g}°"
        figures["Lateral limit"] = f"{found.options.lateral_limit:g}°"
        sections.append(Section("All faces", [faces_chart(found.faces, mode, found.face) for mode in _CHARTED]))
    sections.append(Section("Tables for a model", [tag("pre", result.joint_sets, class_="scroll")]))
    title = f"Joint survey: {result._source.name}" if result._source else "Joint survey"
    write_report(path, None, title=title, figures=figures, sections=sections, warnings=result.warnings)


def _screening(found: SurveyFindings) -> list[Html]:
    assert found.face is not None and found.screening is not None
    rows = []
    for row in found.screening:
        by_set: list[int | None] = [None] * len(found.sets)
        if row["tested"] == "joints":
            critical = zones(row["mode"], found.face, found.axes["joints"].vectors)[0]
            by_set = np.bincount(found.set_of[critical] + 1, minlength=len(found.sets) + 1)[1:].tolist()
        counts = row["total"], row["critical"], row["secondary"], 100 * row["critical_share"]
        rows.append([TITLES[row["mode"]], row["tested"], *counts, *by_set])
    headings = ["Mode", "Tested", "Total", "Critical", "Secondary", "Critical, weighted (%)"]
    limits = (
        "Screening uses orientations and dry friction alone. Water or an earthquake can move blocks outside these "
        "zones, and a critical joint fails only where it is long enough and released."
    )
    return [
        paragraph(limits),
        grid(headings + [f"Critical in set {one.set}" for one in found.sets], rows),
        *(screening_net(found, found.face, row) for row in found.screening),
    ]
