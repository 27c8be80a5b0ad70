"""CSV files of a million rows in seconds: each column is turned into text at once, and a kernel interleaves them."""

import re
from collections.abc import Collection, Mapping
from os import PathLike

import numpy as np
from pydantic_core import to_json

from keyblock.core.arrays import Ints
from keyblock.core.parallel import spans
from keyblock.jit import lean_kernel
from keyblock.results.folder import writing

_ROWS_AT_ONCE = 16_384
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_COMMA, _NEWLINE = b",\n"

Cells = tuple[bytes, Ints, Ints]  # some text, and where each cell starts and stops in it


def write_csv(path: str | PathLike[str], columns: Mapping[str, np.ndarray], whole: Collection[str] = ()) -> None:
    """Write the columns as CSV in UTF-8, with the shortest digits that give each number back.

    NaN is empty; floats in `whole` are integers.
    """
    count = len(next(iter(columns.values()), ()))
    with writing(path) as file:
        file.write(b",".join(map(_as_text, columns)) + b"\n")
        for start, stop in spans(count, _ROWS_AT_ONCE):
            file.write(_rows([_cells(values[start:stop], name in whole) for name, values in columns.items()]).data)


def _as_text(value: str) -> bytes:
    """Return the text as a CSV cell in UTF-8.

    A leading apostrophe keeps a spreadsheet from running the text as a formula.
    """
    if _FORMULA.match(value):
        value = "'" + value
    if _NEEDS_QUOTES.search(value):
        value = '"' + value.replace('"', '""') + '"'
    return value.encode()


def _cells(values: np.ndarray, whole: bool) -> Cells:
    if values.dtype.kind not in "biuf":
        return _text_cells(values.tolist())
    present = values == values
    numbers = values[present].astype(np.int64) if whole else values[present]
    text = to_json(numbers.tolist()).replace(b"Infinity", b"inf")  # several times faster than repr
    commas = np.flatnonzero(np.frombuffer(text, np.uint8) == _COMMA)
    starts, stops = np.zeros((2, len(values)), np.int64)
    if len(numbers):
        starts[present], stops[present] = np.append(0, commas) + 1, np.append(commas, len(text) - 1)
    return text, starts, stops


def _text_cells(values: list[str]) -> Cells:
    position = {value: index for index, value in enumerate(dict.fromkeys(values))}
    encoded = [_as_text(str(value)) for value in position]
    bounds = np.cumsum([0, *map(len, encoded)])
    chosen = np.fromiter(map(position.__getitem__, values), np.int64, len(values))
    return b"".join(encoded), bounds[chosen], bounds[chosen + 1]


def _rows(columns: list[Cells]) -> np.ndarray:
    texts, starts, stops = zip(*columns, strict=True)
    offsets = np.cumsum([0, *map(len, texts[:-1])])[:, None]
    first, last = np.array(starts) + offsets, np.array(stops) + offsets
    out = np.empty((last - first).sum() + first.size, np.uint8)
    _interleave(np.frombuffer(b"".join(texts), np.uint8), first, last, out)
    return out


@lean_kernel
def _interleave(text: Ints, starts: Ints, stops: Ints, out: Ints) -> None:
    size = 0
    for row in range(starts.shape[1]):
        for column in range(starts.shape[0]):
            for position in range(starts[column, row], stops[column, row]):
                out[size] = text[position]
                size += 1
            out[size] = _COMMA
            size += 1
        out[size - 1] = _NEWLINE
