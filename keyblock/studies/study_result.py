"""What `run_study` returns."""

from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from keyblock.core.notices import Notice
from keyblock.core.table import Table
from keyblock.joints.mapping.mapping_notices import UNSAMPLED
from keyblock.model.study import is_sampled
from keyblock.results.result import Result
from keyblock.studies.input_effects import input_table
from keyblock.studies.sampled_scars import frequency_table
from keyblock.studies.study_findings import (
    StudyFindings,
    block_columns,
    exceedance_table,
    face_table,
    likeliest_scars,
    map_table,
    sample_table,
    study_notices,
    summarize_study,
    sweep_table,
)


class StudyResult:
    """The outcome of a study, from `run_study`. A table that its kind of study does not have is None.

    >>> len(study.samples), study.exceedance
    (2, None)
    """

    def __init__(self, at_means: Result, findings: StudyFindings) -> None:
        self._study_findings = findings
        block_findings = at_means._findings
        if findings.plan.has_block_statistics:
            block_findings = block_findings._replace(columns=block_findings.columns | block_columns(findings))
        timings = at_means._timings | {"study": findings.seconds}
        notices = [*(notice for notice in at_means._notices if notice != UNSAMPLED), *study_notices(findings)]
        model = at_means.model.replace(study=findings.study)
        self._result = Result(model, at_means.blocks, block_findings, timings, notices)

    @property
    def result(self) -> Result:
        """The analysis at the mean values. If all samples have the same blocks, its table holds their statistics."""
        return self._result

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the analysis at the mean values, and those of the study."""
        return self._result.warnings

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings as records, each with a code and a place."""
        return self._result.notices

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return self._result.summary | summarize_study(self._study_findings)

    @cached_property
    def probability_of_failure(self) -> float | None:
        """The share of samples in which any block fails: in a sweep the highest, or None if nothing is sampled."""
        return summarize_study(self._study_findings)["probability_of_failure"]

    @cached_property
    def samples(self) -> Table:
        """A row for every analysis, with its inputs and outcome, as in samples.csv."""
        return sample_table(self._study_findings)

    @cached_property
    def exceedance(self) -> Table | None:
        """The probability that more than each volume fails, as in exceedance.csv."""
        return exceedance_table(self._study_findings) if self._is_one_population else None

    @property
    def _is_one_population(self) -> bool:
        findings = self._study_findings
        return is_sampled(findings.study) and not findings.study.sweep and not findings.is_point_estimate

    @cached_property
    def face_map(self) -> Table | None:
        """The probability that rock fails at each point of the free surface, as in face_map.csv."""
        face = self._study_findings.plan.face
        return None if face is None else face_table(self._study_findings, face)

    @cached_property
    def scar_frequency(self) -> Table | None:
        """How often scars of each volume or more come, as in scar_frequency.csv."""
        totals = self._study_findings.totals
        if not self._is_one_population or self._result.model.volume is None:
            return None
        return frequency_table(totals.scars, np.isnan(totals.failed_volume))

    @cached_property
    def likeliest_scars(self) -> Table | None:
        """The scars that come most often, with the given joints that bound them, as in likeliest_scars.csv."""
        return likeliest_scars(self._study_findings)

    @cached_property
    def inputs(self) -> Table | None:
        """The random inputs, ranked by their effect, and how `stood` has moved them, as in inputs.csv."""
        draws, totals, standing = self._study_findings.draws, self._study_findings.totals, self._study_findings.standing
        if not self._is_one_population:
            return None
        outcomes = totals.failed_blocks != 0, totals.failed_volume, totals.lowest_factor
        return input_table(draws, *outcomes, standing.before if standing else None)

    @cached_property
    def map(self) -> Table | None:
        """The probability that rock fails under each point of a grid, as in map.csv."""
        grid = self._study_findings.plan.grid
        return None if grid is None else map_table(self._study_findings, grid)

    @cached_property
    def sweep(self) -> Table | None:
        """A row for each point of the sweep, as in sweep.csv."""
        return sweep_table(self._study_findings) if self._study_findings.study.sweep else None

    def write(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write the files of `result`, and those of the study. Earlier results in the folder survive a failure.

        Args:
            folder: Where to write. It is made if need be.
            report: Write report.html too.

        Raises:
            InputError: It cannot be written there.

        >>> study.write("out", report=False)
        """
        from keyblock.io.result_files import write_study
        from keyblock.results.folder import results_folder

        with results_folder(folder) as staging:
            write_study(self, staging, report=report)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write the report alone: one HTML file that opens offline.

        Args:
            path: The file to write.
            title: The report's heading.

        Raises:
            InputError: It cannot be written there.

        >>> study.report("report.html", title="North wall")
        """
        from keyblock.report.study_page import write_study_report

        write_study_report(path, self, title)

    def __repr__(self) -> str:
        chance = self.probability_of_failure
        verdict = "" if chance is None else f", probability of failure {chance:.4g}"
        return f"<StudyResult: {len(self._study_findings.draws.values):,} analyses{verdict}>"
