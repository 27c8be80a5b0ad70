"""The files of an analysis and of a study."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from keyblock.core import progress
from keyblock.io.csv_writer import write_csv
from keyblock.joints.sources import ended_joints, generated_joints, joint_sources
from keyblock.model.joints import JointPolygon
from keyblock.model.model import Model
from keyblock.results.folder import SAVED, STUDY_TABLES, SUMMARY, write_summary
from keyblock.results.result import Result
from keyblock.results.stage_tables import stage_block_table

if TYPE_CHECKING:  # studies import scipy, which one analysis does without
    from keyblock.studies.study_result import StudyResult


_OTHER_TABLES = ("scars", "at_risk", "nearly_formed", "bridges", "combinations", "required_support", "contact_forces")


def write_generated_joints(model: Model, path: Path) -> None:
    """Write the generated joints as CSV, or nothing for a model without sets.

    Joints that end on another set go to a FracMan file for each set.
    """
    tables = generated_joints(model)
    if not tables:
        return
    counts = [len(table.dip) for table in tables]
    columns = {
        key: np.concatenate([getattr(table, key) for table in tables])
        for key in ("dip", "dip_direction", "center", "radius")
    }
    sources = joint_sources(model)
    ids = [sources[f"[[joint_set]] {number}"] for number in range(1, len(tables) + 1)]
    for number, polygons in enumerate(ended_joints(model), 1):
        if polygons:
            _write_fab(path.with_name(f"{path.stem}_{number}.fab"), polygons, ids[number - 1][-len(polygons) :], number)
    write_csv(
        path,
        {
            "joint": np.concatenate([own.start + np.arange(count) for own, count in zip(ids, counts, strict=True)]),
            "dip": columns["dip"],
            "dip_direction": columns["dip_direction"],
            **dict(zip("xyz", columns["center"].T, strict=True)),
            "radius": columns["radius"],
            "set": np.repeat(np.arange(1, len(tables) + 1), counts),
            "properties": np.repeat(np.array([table.properties for table in tables], object), counts),
        },
    )


def _write_fab(path: Path, polygons: Sequence[JointPolygon], ids: range, number: int) -> None:
    lines = ["BEGIN FORMAT", "Format = Ascii", "Length_Unit = M", "XAxis = East", f"No_Fractures = {len(polygons)}"]
    lines += [f"No_Nodes = {sum(len(polygon.vertices) for polygon in polygons)}", "No_Properties = 0", "END FORMAT"]
    lines.append("BEGIN FRACTURE")
    for joint, polygon in zip(ids, polygons, strict=True):
        corners = polygon.vertices - polygon.vertices[0]
        normal = np.cross(corners[:-1], corners[1:]).sum(axis=0)
        lines.append(f"{joint} {len(corners)} {number}")
        lines += [f"{row} {x!r} {y!r} {z!r}" for row, (x, y, z) in enumerate(polygon.vertices.tolist(), 1)]
        lines.append("0 {:.9f} {:.9f} {:.9f}".format(*normal / np.linalg.norm(normal)))
    path.write_text("\n".join([*lines, "END FRACTURE", ""]), "ascii")


def write_result(
    result: Result,
    folder: Path,
    *,
    report: bool = False,
    save: bool = False,
    key_blocks: bool = False,
    source: str | None = None,
    threads: int | None = 1,
) -> None:
    """Write into a folder from `results_folder`. `source` is the name of the model file."""
    if key_blocks:
        result.key_blocks.write(folder / "key_blocks.csv")
    started = time.perf_counter()
    with progress.stage("Writing results"):
        result.table.write(folder / "blocks.csv")
        result.faces.write(folder / "faces.csv")
        write_generated_joints(result.model, folder / "generated_joints.csv")
        result.groups.write(folder / "groups.csv")
        if len(result._findings.loads.force_breakdown.block):  # else all that it would list is weight
            result.forces.write(folder / "forces.csv")
        if len(result.bolts):
            result.bolts.write(folder / "bolts.csv")
        for name in _OTHER_TABLES:
            if (table := getattr(result, name)) is not None:
                table.write(folder / f"{name}.csv")
        if result.stages:
            result.stages.write(folder / "stages.csv")
            stage_block_table([*result._earlier, result]).write(folder / "stage_blocks.csv")
        if save:
            result.save(folder / SAVED)
    summary = result.summary
    summary["timings"]["write"] = time.perf_counter() - started
    if report:
        from keyblock.report.page import write_report

        started = time.perf_counter()
        with progress.stage("Writing the report"):
            write_report(folder / "report.html", result, source=source, threads=threads)
        summary["timings"]["report"] = time.perf_counter() - started
    write_summary(folder, summary)


def write_study(
    study: "StudyResult", folder: Path, *, report: bool, save: bool = False, source: str | None = None
) -> None:
    """Write into a folder from `results_folder`. `source` is the name of the model file."""
    from keyblock.studies.study_findings import summarize_study

    write_result(study.result, folder, save=save)
    with progress.stage("Writing the study"):
        for name in STUDY_TABLES.split():
            if (table := getattr(study, name)) is not None:
                table.write(folder / f"{name}.csv")
    if report:
        from keyblock.report.study_page import write_study_report

        with progress.stage("Writing the report"):
            write_study_report(folder / "report.html", study, None, source)
    write_summary(folder, json.loads((folder / SUMMARY).read_text("utf-8")) | summarize_study(study._study_findings))
