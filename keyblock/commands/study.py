"""`keyblock run` on a model with a study."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
    """Return the summary."""
    from keyblock.io.folder import results_folder
    from keyblock.io.study_files import write_study
    from keyblock.studies.checkpoint import discard_checkpoints
    from keyblock.studies.run import run_study

    if scheduler is not None:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of a lost connection, which is reported once, below
    try:
        with file.blamed():
            study = run_study(model, threads=threads, client=scheduler, checkpoint=out / _CHECKPOINT)
    finally:
        logging.disable(logging.NOTSET)
    with results_folder(out) as staging:
        write_study(study, staging, report=report, save=save, title=file.path.name)
    summary = study.summary
    if not summary["study"]["error_count"]:  # else running again repeats only the batches that raised
        discard_checkpoints(out / _CHECKPOINT)
    return summary


def describe_study(summary: dict[str, Any]) -> list[str]:
    figures, lines = summary["study"], []
    if figures["swept"]:
        points = figures["analyses"] // figures.get("samples", 1)
        lines.append(f"Sweep of {' and '.join(figures['swept'])}: {points:,} points, in sweep.csv")
    if (chance := summary["probability_of_failure"]) is not None:
        place = " and ".join(f"{path} = {value:g}" for path, value in figures["point"].items())
        how = f"{figures['samples']:,} samples, {figures['method']}"
        if figures["probability_low"] is not None:
            how = f"95 % interval {figures['probability_low']:.4g} to {figures['probability_high']:.4g}; {how}"
        lines.append(f"Probability of failure{f', highest at {place}' if place else ''}: {chance:.4g} ({how})")
        volume = figures["failed_volume"]
        if not place and volume["mean"] is not None and volume.get("percentile_95") is not None:
            lines.append(
                f"Failed volume: mean {volume['mean']:,.2f} m³, 95th percentile {volume['percentile_95']:,.2f} m³"
            )
    if figures["error_count"]:
        lines.append(f"{figures['error_count']:,} of the analyses raised an error; samples.csv names them")
    return lines
