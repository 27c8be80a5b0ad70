"""`keyblock run`, and what it prints of an analysis or a study."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from keyblock.commands.headlines import describe
from keyblock.commands.terminal import complain, say
from keyblock.core.errors import InputError
from keyblock.core.wording import first_few, headline_volume
from keyblock.results.verdicts import NO_VERDICT, sampled_risk_text, stood_text, study_lacks_joints

if TYPE_CHECKING:
    from keyblock.results.block import Block
    from keyblock.results.result import Result


def describe_wedges(result: "Result") -> list[str]:
    """Return a line for each wedge of a slope or a tunnel; none for a volume."""
    if result.model.volume is not None:
        return []
    lines = [_line(wedge) for wedge in result if wedge.status != "fixed"]
    if ranking := result.combinations:
        failed = int((ranking["status"] == "failed").sum())
        lines.append(f"Joints {ranking[0]['joints']} are the worst: of {len(ranking):,} wedges in all, {failed:,} fail")
        if failed > 1:  # the lowest factor of safety is often that of a sliver
            failing = ranking[ranking["status"] == "failed"]
            worst = failing[failing["weight"].argmax()]
            lines.append(f"The heaviest that fails is of joints {worst['joints']}: {worst['weight']:,.1f} kN")
    return lines


def _line(wedge: "Block") -> str:
    verdict = {None: "its joints hem it in", "none": "nothing moves it"}.get(wedge.mode)
    verdict = verdict or f"{wedge.mode}, factor {wedge.factor_of_safety:.3f}"
    if (stressed := getattr(wedge, "stressed_factor_of_safety", None)) is not None:
        verdict += f" ({stressed:.3f} if clamped)"
    return f"  {getattr(wedge, 'location', 'wedge')}: {wedge.weight:,.1f} kN, {wedge.status}, {verdict}"


if TYPE_CHECKING:
    from keyblock.io.model_file import ModelFile
    from keyblock.model.model import Model

_CHECKPOINT = "study-checkpoint"


def run_and_write(
    model: "Model",
    file: "ModelFile",
    out: Path,
    threads: int | None,
    scheduler: str | None,
    *,
    report: bool,
    save: bool,
) -> dict[str, Any]:
    """Run the model's study, write its results, and return the summary."""
    from keyblock.io.result_files import write_study
    from keyblock.results.folder import results_folder
    from keyblock.studies.checkpoint import discard_checkpoints
    from keyblock.studies.run_study import run_study

    if scheduler is not None:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of a lost connection, which is reported once, below
    try:
        with file.blamed():
            study = run_study(model, threads=threads, client=scheduler, checkpoint=out / _CHECKPOINT)
    finally:
        logging.disable(logging.NOTSET)
    with results_folder(out) as staging:
        write_study(study, staging, report=report, save=save, source=file.path.name)
    summary = study.summary
    if not summary["study"]["error_count"]:  # else running again repeats only the batches that raised
        discard_checkpoints(out / _CHECKPOINT)
    return summary


def _likely_scar(scar: dict[str, Any]) -> str:
    place, joints = ", ".join(f"{scar[axis]:.1f}" for axis in "xyz"), scar["joints"]
    size = f"about {headline_volume(scar['median_volume'])} at ({place})"
    return f"  {scar['probability']:.2g} for a scar of {size}" + (
        f", on joints {first_few(joints.split())}" if joints else ""
    )


def describe_study(summary: dict[str, Any]) -> list[str]:
    figures, lines = summary["study"], []
    if study_lacks_joints(summary):
        return [NO_VERDICT]
    if "stood" in figures:
        lines.append(stood_text(figures["stood"]))
    if figures["swept"]:
        points = figures["analyses"] // figures.get("samples", 1)
        lines.append(f"Sweep of {' and '.join(figures['swept'])}: {points:,} points, in sweep.csv")
    if (chance := summary["probability_of_failure"]) is not None:
        place = " and ".join(f"{path} = {value:g}" for path, value in figures["point"].items())
        how = f"{figures['samples']:,} samples, {figures['method']}"
        if figures["probability_low"] is not None:
            how = f"95 % interval {figures['probability_low']:.4g} to {figures['probability_high']:.4g}; {how}"
        lines.append(f"Probability of failure{f', highest at {place}' if place else ''}: {chance:.4g} ({how})")
        if (share := figures.get("share_of_wedges_failing")) is not None:
            lines.append(f"Share of the wedges that form which fail: {share:.4g}")
        volume = figures["failed_volume"]
        if not place and volume["mean"] is not None and volume.get("percentile_95") is not None:
            lines.append(
                f"Failed volume: mean {headline_volume(volume['mean'])}, "
                f"95th percentile {headline_volume(volume['percentile_95'])}"
            )
        if scars := figures.get("likeliest_scars"):
            lines += ["Likeliest scars:", *map(_likely_scar, scars)]
        if figures.get("failures_per_100_m") is not None:
            failures, volume = figures["failures_per_100_m"], headline_volume(figures["failed_volume_per_100_m"])
            lines.append(f"For each 100 m of bench: {failures:,.2f} failed blocks, {volume}")
    lines.append(f"At risk, and not counted: {sampled_risk_text(figures['at_risk'])}")
    if figures["error_count"]:
        lines.append(f"{figures['error_count']:,} of the analyses raised an error; samples.csv names them")
    return lines


def run(
    model: Path,
    /,
    *,
    out: Path,
    threads: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    save: bool = False,
    key_blocks: bool = False,
) -> None:
    """Analyse a model and write its results.

    Parameters
    ----------
    model
        The model file (TOML).
    out
        The folder for the results. Earlier results in it are replaced once the new ones are complete.
    threads
        How many cores to use; by default all.
    scheduler
        The address of a Dask scheduler, to run the model's study on its workers.
    report
        Write report.html, with the 3D view.
    save
        Write result.keyblock, from which `export` and `report` work without cutting again.
    key_blocks
        Write key_blocks.csv: the first failures, ranked by the volume that each lets go.
    """
    from keyblock.analysis.analyze import analyze
    from keyblock.commands.compile_ahead import compiling_ahead
    from keyblock.core.parallel import thread_count
    from keyblock.io.model_file import model_in, parse
    from keyblock.io.result_files import write_result
    from keyblock.results.folder import RESULT_NAMES, require_writable, results_folder

    thread_count(threads)
    require_writable(out)
    file = parse(model)
    for name in RESULT_NAMES:
        if file.names(out / name):
            raise InputError(f"{model}: it reads {out / name}, which a run replaces or removes; copy that elsewhere")
    loaded = model_in(file)
    if loaded.study is not None and key_blocks:
        raise InputError(f"{model}: --key-blocks ranks the failures of one analysis; take the [study] out for it")
    if loaded.study is not None:
        summary = run_and_write(loaded, file, out, threads, scheduler, report=report, save=save)
        lines = [
            "As the model stands, with any random number at its mean:",
            *(f"  {line}" for line in describe(summary, loaded.volume is not None)),
        ]
        lines += describe_study(summary)
    elif scheduler is not None:
        raise InputError(f"{model}: --scheduler runs a study, and the model has no [study]")
    else:
        with file.blamed(), compiling_ahead(threads):
            result = analyze(loaded, threads=threads)
        with results_folder(out) as staging:
            write_result(
                result, staging, report=report, save=save, key_blocks=key_blocks, source=model.name, threads=threads
            )
        summary = result.summary
        lines = describe(summary, loaded.volume is not None) + describe_wedges(result)
    for warning in summary["warnings"]:
        complain("warning", warning)
    say("\n".join([*lines, f"Results are in {out}"]))
