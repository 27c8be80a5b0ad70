"""`keyblock survey`."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from keyblock.commands.terminal import complain, say
from keyblock.core.errors import InputError, counted

if TYPE_CHECKING:
    from keyblock.joints.survey.survey_result import SurveyResult

_READING = "columns|sheet|units|decimal|encoding|downward|beta_from"
_KEYS = f"{_READING}|sets|scanline|radius|p32|friction_angle|shortest_trace|model"
_SETTING = re.compile(rf'\b({_KEYS}) = (\[[^\]]*\]|\{{[^}}]*\}}|"[^"]*"|\w+(?:\.\d+)?)')


def survey(
    file: Path,
    /,
    *,
    out: Path,
    sets: int | None = None,
    scanline: tuple[float, float] | None = None,
    minimum_angle: float = 15,
    radius: float | None = None,
    p32: float | None = None,
    shortest_trace: float | None = None,
    model: Path | None = None,
    uncertain: bool = False,
    face: tuple[float, float] | None = None,
    friction_angle: float | None = None,
    lateral_limit: float = 20,
    columns: str | None = None,
    sheet: str | None = None,
    units: str = "m",
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    downward: Literal["positive", "negative"] | None = None,
    beta_from: Literal["bottom", "top"] | None = None,
    report: bool = True,
) -> None:
    """Find the joint sets of a survey, and screen faces for sliding and toppling.

    Parameters
    ----------
    file
        A table or workbook of orientations.
    out
        The folder for the results. Earlier results in it are replaced once the new ones are complete.
    sets
        How many sets to find. By default those of the set column, or else as many as the poles show.
    scanline
        TREND PLUNGE of the line or hole along which all joints were met, for Terzaghi's weighting.
    minimum_angle
        A joint at a smaller angle to its line is weighted as one at this angle.
    radius
        The joints' radius (m) for joint_sets.toml, where the survey has no sizes.
    p32
        The P32 of all sets together (m²/m³) for joint_sets.toml, where the survey has no positions.
    shortest_trace
        No shorter trace was mapped (m). By default that of the model's mapping.
    model
        A model file whose volume and mapping give the faces on which the traces were mapped.
    uncertain
        In joint_sets.toml, write each estimate as a distribution, for a study to sample.
    face
        DIP DIP_DIRECTION of a face to screen. It needs --friction-angle.
    friction_angle
        That of the joints. With it, faces of all directions and dips are screened.
    lateral_limit
        How far a joint may be turned from the face and still slide or topple.
    columns
        What the columns hold, in order, as in dip_direction,dip; or the headers of some, as in set=Type,dip=Angle.
    sheet
        The sheet of a workbook.
    units
        The unit of lengths whose header states none.
    decimal
        The decimal mark, where the file does not show it.
    encoding
        The code page of text that is not Unicode.
    downward
        The sign that the table gives to the dip of a hole that points down.
    beta_from
        The line on oriented core from which beta runs.
    report
        Write report.html, with the stereonets.
    """
    from keyblock.io.surveys import analyze_survey
    from keyblock.joints.survey.survey_result import SurveyResult
    from keyblock.results.folder import require_writable

    require_writable(out)
    try:
        found = analyze_survey(
            file,
            sets=sets,
            scanline=scanline,
            minimum_angle=minimum_angle,
            radius=radius,
            p32=p32,
            shortest_trace=shortest_trace,
            model=model,
            uncertain=uncertain,
            face=face,
            friction_angle=friction_angle,
            lateral_limit=lateral_limit,
            columns=_columns(columns),
            sheet=sheet,
            units=units,
            decimal=decimal,
            encoding=encoding,
            downward=downward,
            beta_from=beta_from,
        )
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    notices = tuple(replace(notice, text=_with_flags(notice.text)) for notice in found.notices)
    result = SurveyResult(found._findings._replace(notices=notices), file)
    result.write(out, report=report)
    for warning in result.warnings:
        complain("warning", warning)
    say("\n".join([*_describe(result), f"Results are in {out}"]))


def _columns(text: str | None) -> Any:
    if text is None:
        return None
    entries = [[part.strip() for part in entry.partition("=")] for entry in text.split(",")]
    if "=" not in text:
        return [name for name, _, _ in entries]
    if not all(equals for _, equals, _ in entries):
        raise InputError("--columns: list all columns in order, or give each as NAME=HEADER, but do not mix the two")
    return {name: int(header) if header.isdecimal() else header for name, _, header in entries}


def _with_flags(message: str) -> str:
    """Return the message with advice such as `columns = ["dip", "strike"]` as it is typed on the command line."""

    def flag(found: re.Match[str]) -> str:
        key, value = found.groups()
        if key == "columns":
            value = re.sub(r"\s*([,=])\s*", r"\1", value[1:-1].strip()).replace('"', "")
            value = f'"{value}"' if " " in value else value
        elif value[0] == "[":
            value = value[1:-1].replace(",", "")
        return f"--{key.replace('_', '-')} {value}"

    return _SETTING.sub(flag, message)


def _describe(result: "SurveyResult") -> list[str]:
    summary = result.summary
    lines = [f"{counted(summary['joint_count'], 'joint')} in {counted(summary['set_count'], 'set')}"]
    if summary["joints_in_no_set"]:
        lines[0] += f"; {summary['joints_in_no_set']:,} of them belong to none"
    if result._findings.sampling.domain != "unknown":
        lines.append(f"Sampled on: {summary['sampling']}")
    for one in result._findings.sets:
        figures = {
            "Fisher k {:.0f}": one.fisher_k,
            "mean within {:.1f}°": one.confidence_cone,
            "spacing {:.3g} m": one.spacing,
            "radius {:.3g} m": one.radius,
        }
        known = "".join(", " + text.format(value) for text, value in figures.items() if math.isfinite(value))
        lines.append(
            f"  Set {one.set}: {one.dip:02.0f}/{one.dip_direction:03.0f}, {counted(one.count, 'joint')}{known}"
        )
    if result.screening is None:
        return [*lines, "To screen a face, give --face DIP DIP_DIRECTION and --friction-angle"]
    lines.append("Critical in the face:")
    for row in result.screening:
        counts = f"{row['critical']:,} of {row['total']:,} {row['tested']}, and {row['secondary']:,} secondary"
        lines.append(f"  {row['mode'].replace('_', ' ').capitalize()}: {counts}")
    return lines
