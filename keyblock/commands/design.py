"""`keyblock design`, and what it prints."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from keyblock.commands.terminal import complain, say
from keyblock.core.errors import InputError, counted
from keyblock.results.verdicts import (
    NO_VERDICT,
    lacks_joints,
    ravelling_text,
    reliability_lines,
    risk_text,
    sampled_risk_text,
    unless_at_risk,
)

if TYPE_CHECKING:
    from keyblock.design.design_result import DesignResult


def design(
    model: Path, /, *, out: Path, threads: int | None = None, scheduler: str | None = None, report: bool = True
) -> None:
    """Choose what the design table of a model asks for, and write the results.

    Parameters
    ----------
    model
        The model file (TOML).
    out
        The folder for the results. Earlier results in it are replaced once the new ones are complete.
    threads
        How many cores to use; by default all.
    scheduler
        The address of a Dask scheduler, to run the samples of the design on its workers.
    report
        Write report.html.
    """
    from keyblock.core.parallel import thread_count
    from keyblock.design.run_design import run_design
    from keyblock.io.design_files import write_design
    from keyblock.io.model_file import model_in, parse
    from keyblock.results.folder import DESIGN_NAMES, RESULT_NAMES, require_writable

    thread_count(threads)
    require_writable(out, DESIGN_NAMES)
    file = parse(model)
    for name in (*RESULT_NAMES, *DESIGN_NAMES):
        if file.names(out / name):
            raise InputError(f"{model}: it reads {out / name}, which a design replaces or removes; copy that elsewhere")
    loaded = model_in(file)
    if scheduler is not None:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of a lost connection, which is reported once, below
    try:
        with file.blamed():
            result = run_design(loaded, threads=threads, client=scheduler)
    finally:
        logging.disable(logging.NOTSET)
    write_design(result, out, report=report, source=model.name)
    for warning in result.warnings:
        complain("warning", warning)
    lines = [*describe_benches(result), *describe_bolts(result), *describe_pattern(result)]
    say("\n".join([*([NO_VERDICT] if lacks_joints(result.summary) else lines), f"Results are in {out}"]))


def describe_benches(result: "DesignResult") -> list[str]:
    """Return lines on every face angle of a single wall, or else on the steepest design of each wall."""
    if result.benches is None:
        return []
    figures = result.summary["benches"]
    lines = [
        f"Benches of {figures['height']:g} m at a reliability of {figures['reliability']:g}, "
        f"from {counted(figures['realisations'], 'realisation')}:",
        "  wall   face  backbreak    spill     berm  inter-ramp",
    ]
    benches = result.benches
    one_wall = len(set(benches["dip_direction"])) == 1
    for row in benches if one_wall else benches[benches["steepest"]]:
        lines.append(
            "  {dip_direction:03.0f}°  {face_angle:4.4g}°  {backbreak:7.2f} m {spill_width:6.2f} m {berm_width:6.2f} m "
            "{inter_ramp_angle:10.1f}°".format(**row)
            + ("  IN DOUBT" if row["in_doubt"] else "  steepest" if one_wall and row["steepest"] else "")
        )
    for wall in sorted(set(benches["dip_direction"]) - set(benches["dip_direction"][benches["steepest"]])):
        lines.append(f"  {wall:03.0f}°  no face angle can be used: the figures of all are in doubt")
    return [*lines, f"At risk, and not counted: {sampled_risk_text(figures['at_risk'])}"]


def describe_bolts(result: "DesignResult") -> list[str]:
    from keyblock.core.wording import volume_text

    if result.bolts is None or result.result is None:
        return []
    figures = result.summary["bolts"]
    bound = ""
    if figures["gap"] is not None:
        bound = f" (the solver's lower bound is {figures['lower_bound']:,.6g}, a gap of {100 * figures['gap']:.1f} %)"
    lines = [
        f"{counted(figures['count'], 'new bolt')}, {figures['total_length']:,.6g} m in all, at a cost of "
        f"{figures['cost']:,.8g}{bound}",
        *(
            f"  drilled towards {trend:03.0f}°, plunging at {plunge:g}°"
            for trend, plunge in figures["directions"] or ()
        ),
        *("  {count:,} of {type}, {length:g} m".format(**size) for size in figures["schedule"]),
    ]
    least = f" of {figures['smallest_block']:g} m³ or more" if figures["smallest_block"] else ""
    at = f"at a factor of safety of {figures['analysis']['design_factor_of_safety']:g}"
    if figures["unheld_count"]:
        scars = counted(figures["unheld_count"], "scar")
        lines.append(f"NOT HELD {at}: {scars}{least}, {volume_text(figures['unheld_volume'])} in all")
    else:
        lines.append(unless_at_risk(f"Nothing{least} fails {at}", result.result.summary))
        if small := figures["analysis"]["failed_volume"] + figures["analysis"]["volume_of_small_falls"]:
            lines.append(f"Smaller scars are left to scaling and mesh: {volume_text(small)} in all")
    return [*lines, *_ravelling(figures), f"At risk: {risk_text(figures['analysis'])}", *reliability_lines(figures)]


def _ravelling(figures: dict[str, Any]) -> list[str]:
    return [ravelling_text(figures)] if figures["ravelling_volume"] else []


def describe_pattern(result: "DesignResult") -> list[str]:
    if result.patterns is None:
        return []
    figures = result.summary["pattern"]
    return [
        f"Bolt pattern for a probability of failure of {figures['target']:g}, from {figures['samples']:,} samples:",
        "  spacing    bolts  probability",
        *(
            "  {spacing:5.4g} m {bolts:8,} {probability_of_failure:12.4g}".format(**row)
            + ("  widest" if row["chosen"] else "")
            for row in result.patterns
        ),
        *_ravelling(figures),
        f"At risk, and not counted: {sampled_risk_text(figures['at_risk'])}",
    ]
