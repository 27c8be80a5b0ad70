"""What `run_design` returns."""

from os import PathLike
from typing import Any, NamedTuple

from keyblock.core.notices import Notice, merged, notice_summary, texts_of
from keyblock.core.table import Table
from keyblock.model.model import Model
from keyblock.results.result import Result
from keyblock.version import __version__


class DesignPart(NamedTuple):
    """What one table of `[design]` gave."""

    tables: dict[str, Table]  # by the names of their files, less ".csv"
    summary: dict[str, Any]  # plain JSON values
    notices: list[Notice]
    result: Result | None = None  # the analysis of what was chosen


class DesignResult:
    """The outcome of `run_design`. A table that the model's `design` did not ask for is None.

    >>> design.benches.columns[:5]
    ('face_angle', 'backbreak', 'spill_width', 'berm_width', 'inter_ramp_angle')
    """

    def __init__(self, model: Model, parts: dict[str, DesignPart], notices: list[Notice], seconds: float) -> None:
        self._model, self._parts, self._seconds = model, parts, seconds
        self._notices = merged([*notices, *(notice for part in parts.values() for notice in part.notices)])
        self._tables = {name: table for part in parts.values() for name, table in part.tables.items()}

    @property
    def model(self) -> Model:
        """The model that was designed for."""
        return self._model

    @property
    def benches(self) -> Table | None:
        """A row for each face angle of each wall, as in benches.csv."""
        return self._tables.get("benches")

    @property
    def backbreak(self) -> Table | None:
        """For each row of `benches`, the backbreak not exceeded along each share of the crest, as in backbreak.csv."""
        return self._tables.get("backbreak")

    @property
    def bolts(self) -> Table | None:
        """A row for each bolt of least cost, as in designed_bolts.csv."""
        return self._tables.get("designed_bolts")

    @property
    def unheld(self) -> Table | None:
        """A row for each scar that those bolts cannot hold, as in unheld.csv."""
        return self._tables.get("unheld")

    @property
    def equal_patterns(self) -> Table | None:
        """With a `reliability`, how a regular pattern does at each spacing, as in equal_patterns.csv."""
        return self._tables.get("equal_patterns")

    @property
    def result(self) -> Result | None:
        """The analysis with those bolts in place. Its `model` has them as its last `bolt_table`."""
        return self._parts["bolts"].result if "bolts" in self._parts else None

    @property
    def patterns(self) -> Table | None:
        """A row for each spacing of the bolt pattern, as in patterns.csv."""
        return self._tables.get("patterns")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, and what may make the design unsafe."""
        return texts_of(self._notices)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings as records, each with a code and a place."""
        return self._notices

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        parts = {name: part.summary for name, part in self._parts.items()}
        return {"version": __version__, **parts, **notice_summary(self._notices), "timings": {"design": self._seconds}}

    def write(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write the tables and summary.json. Earlier results in the folder survive a failure.

        Args:
            folder: Where to write. It is made if need be.
            report: Write report.html too.

        Raises:
            InputError: It cannot be written there.

        >>> design.write("out", report=False)
        """
        from keyblock.io.design_files import write_design

        write_design(self, folder, report=report)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write the report alone: one HTML file that opens offline.

        Args:
            path: The file to write.
            title: The report's heading.

        Raises:
            InputError: It cannot be written there.

        >>> design.report("report.html", title="North wall")
        """
        from keyblock.report.design_page import write_design_report

        write_design_report(path, self, title)

    def __repr__(self) -> str:
        return f"<DesignResult: {', '.join(self._parts)}>"
