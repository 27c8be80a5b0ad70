"""The files of one analysis."""

import time
from pathlib import Path

from keyblock import progress
from keyblock.io.folder import SAVED, write_summary
from keyblock.io.generated_joints import write_generated_joints
from keyblock.results.result import Result


def write_result(
    result: Result,
    folder: Path,
    *,
    report: bool = False,
    save: bool = False,
    key_blocks: bool = False,
    title: str | None = None,
) -> None:
    """Write into a folder from `results_folder`."""
    if key_blocks:
        result.key_blocks.write(folder / "key_blocks.csv")
    started = time.perf_counter()
    with progress.stage("Writing results"):
        result.table.write(folder / "blocks.csv")
        result.faces.write(folder / "faces.csv")
        write_generated_joints(result.model, folder / "generated_joints.csv")
        result.groups.write(folder / "groups.csv")
        if len(result._findings.loads.ledger.block):  # else all that it would list is weight
            result.forces.write(folder / "forces.csv")
        if len(result.bolts):
            result.bolts.write(folder / "bolts.csv")
        for name in ("combinations", "required_support"):
            if (table := getattr(result, name)) is not None:
                table.write(folder / f"{name}.csv")
        if save:
            result.save(folder / SAVED)
    summary = result.summary
    summary["timings"]["write"] = time.perf_counter() - started
    if report:
        started = time.perf_counter()
        with progress.stage("Writing the report"):
            result.report(folder / "report.html", title=title)
        summary["timings"]["report"] = time.perf_counter() - started
    write_summary(folder, summary)
