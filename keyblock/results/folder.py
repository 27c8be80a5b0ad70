"""Writing that leaves earlier results whole if it fails or is interrupted."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from keyblock.core.errors import InputError

SUMMARY, SAVED = "summary.json", "result.keyblock"
_TABLES = (
    "blocks scars at_risk faces groups key_blocks forces bolts contact_forces nearly_formed bridges "
    "generated_joints combinations required_support stages stage_blocks"
)
STUDY_TABLES = "samples exceedance map face_map scar_frequency likeliest_scars inputs sweep"
DESIGN_NAMES = (
    "benches.csv",
    "backbreak.csv",
    "designed_bolts.csv",
    "unheld.csv",
    "equal_patterns.csv",
    "patterns.csv",
)
RESULT_NAMES = (SUMMARY, "report.html", *(f"{name}.csv" for name in f"{_TABLES} {STUDY_TABLES}".split()))


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only once it is complete."""
    path = Path(path)
    draft = path.parent / f".keyblock-{uuid.uuid4().hex}"
    try:
        with draft.open("xb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def writing(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file as `replacing` does, for a path of the user's: make its folder, and raise InputError on failure."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror or error}") from error


def require_writable(folder: str | PathLike[str], more_names: Sequence[str] = ()) -> None:
    """Refuse, before any long work, a folder that results could not be written to, or not without loss."""
    path = Path(folder).absolute()
    existing = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot write results there: {existing} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot write results there: no permission to write in {existing}")
    taken = [name for name in (*RESULT_NAMES, *more_names) if os.path.isfile(path / name)]
    if taken and not _holds_results(path):
        raise InputError(
            f"{folder}: cannot write results there: {taken[0]} is not from an earlier run, and results use that name; "
            "give them a folder of their own"
        )
    for name in dict.fromkeys([*taken, *earlier_files(path)]):
        for file in filter(Path.is_file, [path / name, *(path / name).glob("*")]):
            if _is_held_open(file):
                raise _held_open(Path(folder) / file.relative_to(path))


def _is_held_open(file: Path) -> bool:
    """Return whether another program holds the file open.

    On Windows, Excel keeps others from writing to a file that it shows, and most programs from renaming it.
    """
    try:
        if os.access(file, os.W_OK):
            file.open("r+b").close()
        if os.name == "nt":
            os.rename(file, file)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _held_open(file: Path) -> InputError:
    return InputError(f"{file}: cannot be replaced; if it is open in another program, such as Excel, close it")


def _holds_results(folder: Path) -> bool:
    with suppress(OSError), (folder / "blocks.csv").open("rb") as blocks:
        if blocks.readline(100).startswith(b"id,x,y,z,volume,weight,"):
            return True
    return bool(earlier_files(folder))


@contextmanager
def results_folder(folder: str | PathLike[str]) -> Iterator[Path]:
    """Yield an empty folder to write a set of results in, and on success move them all to `folder`.

    summary.json must be among them. It gets the list of the files, by which the next run removes those that it does not
    replace. Nothing else in the folder is touched.
    """
    require_writable(folder)
    target = Path(folder)
    created = not target.exists()
    # Not one of tempfile's, which only their owner may read: on Windows the results would inherit that, and keep it.
    scratch = target / f".keyblock-{uuid.uuid4().hex[:12]}"
    try:
        target.mkdir(parents=True, exist_ok=True)
        new, old = scratch / "new", scratch / "old"
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        _swap(target, new, old)
    except OSError as error:
        raise InputError(f"{folder}: cannot write results there: {error.strerror or error}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if created:
            with suppress(OSError):
                target.rmdir()  # succeeds only if nothing came of it


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n", "utf-8")


def _swap(target: Path, new: Path, old: Path) -> None:
    """Replace the earlier results in `target` with those in `new`, by renames only.

    The summary goes first and comes back last, so a folder that has one holds a single run.
    """
    names = sorted(path.name for path in new.iterdir() if path.name != SUMMARY)
    write_summary(new, json.loads((new / SUMMARY).read_text("utf-8")) | {"files": names})
    earlier = earlier_files(target)
    for name in names:
        if (target / name).is_dir() and name not in earlier:
            raise InputError(f"{target}: cannot write results there: the folder {name} is in the way")
    outgoing = [name for name in dict.fromkeys([SUMMARY, *earlier, *names]) if os.path.lexists(target / name)]
    moves = [(target / name, old / name) for name in outgoing] + [(new / n, target / n) for n in [*names, SUMMARY]]
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            os.replace(source, destination)
    except BaseException as error:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                shutil.move(destination, source)
        if isinstance(error, PermissionError):
            raise _held_open(target / begun[-1][0].name) from error
        raise


def earlier_files(target: Path) -> list[str]:
    """Return the names that the summary of an earlier run lists, as far as they are directly in the folder."""
    try:
        listed = json.loads((target / SUMMARY).read_text("utf-8"))["files"]
        return [path.name for path in target.iterdir() if isinstance(listed, list) and path.name in listed]
    except (OSError, ValueError, KeyError, TypeError):
        return []
