"""`keyblock run`."""

from pathlib import Path
from typing import Any

from keyblock.commands.study import describe_study, run_and_write
from keyblock.commands.terminal import complain, say
from keyblock.commands.wedges import describe_wedges
from keyblock.errors import InputError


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
    from keyblock.analysis import analyze
    from keyblock.io.folder import RESULT_NAMES, require_writable, results_folder
    from keyblock.io.model_file import model_in, parse
    from keyblock.io.result_files import write_result
    from keyblock.parallel import thread_count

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
            *(f"  {line}" for line in describe(summary)),
        ]
        lines += describe_study(summary)
    elif scheduler is not None:
        raise InputError(f"{model}: --scheduler runs a study, and the model has no [study]")
    else:
        with file.blamed():
            result = analyze(loaded, threads=threads)
        with results_folder(out) as staging:
            write_result(result, staging, report=report, save=save, key_blocks=key_blocks, title=model.name)
        summary = result.summary
        lines = describe(summary) + describe_wedges(result)
    for warning in summary["warnings"]:
        complain("warning", warning)
    say("\n".join([*lines, f"Results are in {out}"]))


def describe(summary: dict[str, Any]) -> list[str]:
    """The summary in a few lines."""
    from keyblock.model.spec import counted

    counts = ", ".join(f"{count:,} {status}" for status, count in summary["status_counts"].items())
    lines = [f"{counted(summary['block_count'], 'block')} in {_volume(summary['volume'])}: {counts}"]
    if summary["iterations"]:
        lines.append(f"Failed: {_volume(summary['failed_volume'])} in {counted(summary['iterations'], 'iteration')}")
        if summary["failed_group_count"]:
            groups = counted(summary["failed_group_count"], "group")
            single, grouped = _volume(summary["failed_volume_single"]), _volume(summary["failed_volume_grouped"])
            lines[-1] += f" ({single} as single blocks, {grouped} in {groups})"
    else:
        lines.append("No failure was found")
    if (lowest := summary["lowest_factor_of_safety"]) is not None:
        lines.append(f"Lowest factor of safety: {lowest:.3f} (design value {summary['design_factor_of_safety']:g})")
    if not summary["successive"]:
        lines.append("Only the first failures were sought: blocks that they release may fail too")
    if not summary["groups_searched"]:
        lines.append("Groups were not searched: locked and stable blocks may still fail together")
    return lines


def _volume(volume: float) -> str:
    return f"{volume:,.0f} m³" if volume >= 1000 else f"{volume:.4g} m³"
