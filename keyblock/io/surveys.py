"""A survey from its file to its results, and the files of those."""

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from keyblock.core.errors import InputError
from keyblock.io.model_file import load_ground
from keyblock.io.read.survey_file import SurveyColumns, SurveyFile
from keyblock.joints.survey.findings import study_survey
from keyblock.joints.survey.inputs import SurveyOptions
from keyblock.joints.survey.joint_set_tables import missing_figures
from keyblock.joints.survey.survey_result import SurveyResult
from keyblock.model.joints import Orientations
from keyblock.model.model import Model
from keyblock.results.folder import SUMMARY, earlier_files, results_folder, write_summary

_TABLES = {"sets.csv": "sets", "poles.csv": "poles", "screening.csv": "screening", "screened_faces.csv": "faces"}
_JOINT_SETS = "joint_sets.toml"


def analyze_survey(
    survey: str | PathLike[str] | Mapping[str, Any] | Orientations,
    *,
    sets: int | None = None,
    scanline: tuple[float, float] | None = None,
    minimum_angle: float = 15,
    radius: float | None = None,
    p32: float | None = None,
    shortest_trace: float | None = None,
    model: str | PathLike[str] | Model | None = None,
    uncertain: bool = False,
    face: tuple[float, float] | None = None,
    friction_angle: float | None = None,
    lateral_limit: float = 20,
    **options: Any,
) -> SurveyResult:
    """Find the joint sets of a survey, screen faces for sliding and toppling, and return the result.

    Args:
        survey: A table's file; or its columns under their headers, as a dict or a data frame; or `Orientations`.
        sets: How many sets to find. By default those of the `set` column, or else as many as the poles show.
        scanline: The trend and plunge of the line or hole along which all joints were met (°).
        minimum_angle: A joint at a smaller angle to its line is weighted as one at this angle (°).
        radius: For the `[[joint_set]]` tables, where the survey has no sizes (m).
        p32: For those tables, where the survey has no positions: that of all sets together (m²/m³).
        shortest_trace: No shorter trace was mapped (m). By default that of the model's mapping.
        model: A model, or its file, whose volume and mapping give the faces on which the traces were mapped.
        uncertain: In the `[[joint_set]]` tables, write each estimate as a distribution, for a study to sample.
        face: The dip and dip direction of a face to screen (°). It needs `friction_angle`.
        friction_angle: That of the joints (°). With it, faces of all directions and dips are screened.
        lateral_limit: How far a joint may be turned from the face and still slide or topple (°).
        **options: How to read the table: `columns`, `sheet`, `units`, `decimal`, `encoding`, `downward` and
            `beta_from`, as in a model file.

    Raises:
        InputError: The table cannot be read, or an option is unknown or out of range.

    >>> survey = keyblock.analyze_survey("examples/scanlines.csv", face=(70, 180), friction_angle=30)
    >>> survey.screening[0]["mode"], survey.screening[0]["critical"] > 0
    ('planar_sliding', True)
    """
    source = Path(survey) if isinstance(survey, str | PathLike) else None
    keys: dict[str, Any] = {"file": str(source)} if source else {"file": "the survey", "cells": _columns_of(survey)}
    if model is not None and not isinstance(model, Model):
        model = load_ground(model)
    if shortest_trace is None and model is not None and model.mapping is not None:
        shortest_trace = model.mapping.shortest_trace
    try:
        chosen = SurveyOptions(
            sets=sets,
            scanline=scanline,
            minimum_angle=minimum_angle,
            radius=radius,
            p32=p32,
            shortest_trace=shortest_trace,
            uncertain=uncertain,
            face=face,
            friction_angle=friction_angle,
            lateral_limit=lateral_limit,
        )
        keys |= dict(zip(("hole_trend", "hole_plunge"), chosen.scanline or (), strict=False))
        table = (SurveyFile if source else SurveyColumns)(**options | keys)
    except InputError as error:
        raise InputError(str(error).partition(": ")[2]) from None  # without the name of a class that users never see
    found = study_survey(table.measurements(), chosen, model)
    return SurveyResult(found._replace(notices=(*found.notices, *missing_figures(found))), source and source.absolute())


def _columns_of(survey: Any) -> dict[str, Any]:
    if isinstance(survey, Orientations):
        columns = {name: getattr(survey, name, None) for name in ("dip", "dip_direction", "radius")}
        if (center := getattr(survey, "center", None)) is not None:
            columns |= dict(zip("xyz", center.T, strict=True))
        return {name: values for name, values in columns.items() if values is not None}
    if not (isinstance(survey, Mapping) or hasattr(survey, "columns")):
        raise InputError(f"a survey is a file, a dict of columns, a table or Orientations, not {type(survey).__name__}")
    return {str(name): survey[name] for name in getattr(survey, "columns", survey)}


def write_survey(result: SurveyResult, folder: Path, report: bool) -> None:
    _require_no_loss(folder, result._source)
    with results_folder(folder) as staging:
        for name, attribute in _TABLES.items():
            if (table := getattr(result, attribute)) is not None:
                table.write(staging / name)
        (staging / _JOINT_SETS).write_text(result.joint_sets, "utf-8")
        if report:
            from keyblock.report.survey_page import write_survey_report

            write_survey_report(staging / "report.html", result)
        write_summary(staging, result.summary)


def _require_no_loss(folder: Path, source: Path | None) -> None:
    earlier = earlier_files(folder)
    for name in dict.fromkeys([*_TABLES, _JOINT_SETS, SUMMARY, *earlier]):
        if not os.path.isfile(folder / name):
            continue
        if source and source.exists() and source.samefile(folder / name):
            cause = f"they would replace or remove the survey itself, {name}"
        elif name not in (SUMMARY, *earlier):
            cause = f"{name} is not from an earlier run, and results use that name"
        else:
            continue
        raise InputError(f"{folder}: cannot write results there: {cause}; give them a folder of their own")
