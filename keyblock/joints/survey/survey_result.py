"""What `analyze_survey` returns."""

from dataclasses import fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from keyblock.core.errors import counted
from keyblock.core.notices import Notice, notice_summary, texts_of
from keyblock.core.table import Table
from keyblock.joints.survey.findings import SetStatistics, SurveyFindings, pole_table
from keyblock.joints.survey.joint_set_tables import joint_set_tables
from keyblock.version import __version__


class SurveyResult:
    """The sets of a survey and the screening of its faces, from `analyze_survey`.

    >>> survey = keyblock.analyze_survey("examples/scanlines.csv")
    >>> len(survey.sets), survey.screening
    (3, None)
    """

    def __init__(self, findings: SurveyFindings, source: Path | None = None) -> None:
        self._findings, self._source = findings, source

    @cached_property
    def sets(self) -> Table:
        """A row for each set, as in sets.csv."""
        sets, names = self._findings.sets, [field.name for field in fields(SetStatistics)]
        return Table({name: np.array([getattr(one, name) for one in sets]) for name in names})

    @cached_property
    def poles(self) -> Table:
        """A row for each joint, with its set and its weight, as in poles.csv."""
        return pole_table(self._findings)

    @property
    def screening(self) -> Table | None:
        """The counts for each mode of failure, as in screening.csv. None unless a face was given."""
        return self._findings.screening

    @property
    def faces(self) -> Table | None:
        """The critical shares for all faces, as in screened_faces.csv. None unless a friction angle was given."""
        return self._findings.faces

    @property
    def joint_sets(self) -> str:
        """The `[[joint_set]]` tables, as in joint_sets.toml."""
        return joint_set_tables(self._findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, and which figures are doubtful."""
        return texts_of(self.notices)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings as records, each with a code and a place."""
        return self._findings.notices

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        found = self._findings
        return {
            "version": __version__,
            "joint_count": len(found.set_of),
            "set_count": len(found.sets),
            "joints_in_no_set": int((found.set_of < 0).sum()),
            "sampling": found.sampling.description,
            "options": found.options.model_dump(mode="json"),
            **notice_summary(found.notices),
        }

    def write(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write the files of `keyblock survey`. Earlier results in the folder survive a failure.

        Args:
            folder: Where to write. It is made if need be.
            report: Write report.html too.

        Raises:
            InputError: It cannot be written there, or not without replacing the survey or another file of yours.

        >>> keyblock.analyze_survey("examples/scanlines.csv").write("out")
        """
        from keyblock.io.surveys import write_survey

        write_survey(self, Path(folder), report)

    def __repr__(self) -> str:
        found = self._findings
        return f"<SurveyResult: {counted(len(found.set_of), 'joint')} in {counted(len(found.sets), 'set')}>"
