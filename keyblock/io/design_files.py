"""The files of a design."""

from os import PathLike

from keyblock.design.design_result import DesignResult
from keyblock.io.result_files import write_result
from keyblock.results.folder import DESIGN_NAMES, require_writable, results_folder, write_summary


def write_design(design: DesignResult, folder: str | PathLike[str], *, report: bool, source: str | None = None) -> None:
    require_writable(folder, DESIGN_NAMES)
    with results_folder(folder) as staging:
        if design.result is not None:
            write_result(design.result, staging)  # its summary is replaced below
        for name, table in design._tables.items():
            table.write(staging / f"{name}.csv")
        if report:
            from keyblock.report.design_page import write_design_report

            write_design_report(staging / "report.html", design, None, source)
        write_summary(staging, design.summary)
