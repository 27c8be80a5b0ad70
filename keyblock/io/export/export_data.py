"""What every writer of meshes is given."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.meshes import Shell
from keyblock.core.arrays import Floats, Ints
from keyblock.core.table import Table

# Binary formats hold words as numbers. These codes are fixed; other columns number their words in order.
CODES = {
    "status": ("fixed", "locked", "stable", "failed", "undecided", "held", "excavated"),
    "mode": ("", "none", "sliding", "falling", "lifting", "toppling"),
}
_LISTS = ("sliding_joints",)
_ROWS_AT_ONCE = 50_000


class ExportData(NamedTuple):
    shells: Sequence[Shell]
    names: Sequence[str]
    table: Table  # a row for each shell; no columns for the remaining rock
    colours: Ints  # (n, 3), 0 to 255
    offset: Floats  # add it to the file's coordinates to get the user's

    @property
    def note(self) -> str:
        return offset_note(self.offset)

    def results(self, row: int) -> dict[str, Any]:
        return {name: value for name, value in self.table[row].items() if value is not None}


def offset_note(offset: Floats) -> str:
    return "keyblock: metres, x east, y north, z up; offset {!r} {!r} {!r}".format(*offset.tolist())


def json_row(table: Table, row: int) -> dict[str, Any]:
    """Return the values of a row that apply. JSON has no infinity, so it is the word "inf"."""
    values = {name: value for name, value in table[row].items() if value is not None}
    return {name: str(value) if value in (np.inf, -np.inf) else value for name, value in values.items()}


class Joined(NamedTuple):
    """All the shells in one mesh. They share no vertices."""

    vertices: Floats
    faces: Ints
    shell: Ints  # of each face
    values: dict[str, np.ndarray]  # of each shell: int32 or float64


def joined(export_data: ExportData) -> Joined:
    starts = np.cumsum([0, *(len(shell.vertices) for shell in export_data.shells)])
    faces = (shell.faces + start for shell, start in zip(export_data.shells, starts, strict=False))
    return Joined(
        np.vstack([np.empty((0, 3)), *(shell.vertices for shell in export_data.shells)]),
        np.vstack([np.empty((0, 3), int), *faces]),
        np.repeat(
            np.arange(len(export_data.shells)), np.array([len(shell.faces) for shell in export_data.shells], int)
        ),
        {
            name: _numbers(name, export_data.table[name])
            for name in export_data.table.columns
            if name not in (*_LISTS, *"xyz")
        },
    )


def _numbers(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "fiub":
        return values.astype(np.float64 if values.dtype.kind == "f" else np.int32)
    words = CODES.get(name) or sorted({"", *values.tolist()})
    return np.array([words.index(word) for word in values.tolist()], np.int32)


def lines(pattern: str, rows: np.ndarray) -> Iterator[bytes]:
    """Yield the pattern filled in with each row, many rows at a time. `%r` gives a number's shortest exact digits."""
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        yield (pattern * len(some) % tuple(some.ravel().tolist())).encode()


def one_line(name: str, value: Any) -> str:
    return f"{name}={','.join(str(value).split())}"
