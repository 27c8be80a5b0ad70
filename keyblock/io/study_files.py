"""The files of a study."""

import json
from pathlib import Path

from keyblock import progress
from keyblock.io.folder import SUMMARY, write_summary
from keyblock.io.result_files import write_result
from keyblock.studies.record import summarize_study
from keyblock.studies.result import StudyResult


def write_study(
    study: StudyResult, folder: Path, *, report: bool, save: bool = False, title: str | None = None
) -> None:
    """Write into a folder from `results_folder`."""
    write_result(study.result, folder, save=save)
    with progress.stage("Writing the study"):
        for name in ("samples", "exceedance", "map", "sweep"):
            if (table := getattr(study, name)) is not None:
                table.write(folder / f"{name}.csv")
    if report:
        with progress.stage("Writing the report"):
            study.report(folder / "report.html", title=title)
    write_summary(folder, json.loads((folder / SUMMARY).read_text("utf-8")) | summarize_study(study._record))
