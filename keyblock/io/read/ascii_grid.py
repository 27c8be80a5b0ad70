"""ESRI ASCII grids. A height belongs to the centre of its cell.

They are not left to GDAL, as people save them with semicolons or in UTF-16, and a bad height must be named by its line.
"""

import re
from pathlib import Path

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError
from keyblock.io.read.coordinate_system import GivenUnits, units_beside
from keyblock.io.read.grid import Grid, StoredGrid, check_cell_count, grid_in_metres
from keyblock.io.read.numbers import numbers_in
from keyblock.io.read.text import first_text, read_text

_HEADER_LINE = re.compile(r'\s*"?(?!nan\b|inf\b)([a-z_]+)"?[ \t;,=:]+"?([^\s;"]*[^\s;,"])[^\n]*\n', re.IGNORECASE)


def is_ascii_grid(path: Path) -> bool:
    return bool(re.search(r'^\W*n(cols|rows)"?[ \t;,=:]+"?\d', first_text(path), re.IGNORECASE | re.MULTILINE))


def read_ascii_grid(path: Path, nodata: float | None, encoding: str | None, given: GivenUnits) -> Grid:
    if len(sizes := re.findall(r"n(?:cols|rows)\W+(\d{1,18})\s", first_text(path), re.IGNORECASE)) == 2:
        check_cell_count(path, int(sizes[1]), int(sizes[0]))
    text = read_text(path, encoding)
    start = re.search(r'^\W*?"?(ncols|nrows|[xy]llc|cellsize|nodata_v)', text, re.IGNORECASE | re.MULTILINE)
    header, offset = {}, start.start(1) if start else 0
    while line := _HEADER_LINE.match(text, offset):
        header[line[1].lower()], offset = line[2], line.end()

    def value(*keys: str) -> float:
        for key in filter(header.__contains__, keys):
            try:
                return float(header[key].replace(",", "."))
            except ValueError:
                raise InputError(f"{path}: {key} must be a number, not {header[key]!r}") from None
        raise InputError(f"{path}: the grid's header lacks {' or '.join(keys)}")

    rows, columns, dx, dy = value("nrows"), value("ncols"), value("cellsize", "dx"), value("cellsize", "dy")
    if not (min(rows, columns, dx, dy) > 0 and rows.is_integer() and columns.is_integer() and np.isfinite(dx + dy)):
        raise InputError(f"{path}: ncols and nrows must be whole numbers and, like cellsize, greater than 0")
    check_cell_count(path, int(rows), int(columns))
    west = value("xllcenter", "xllcentre", "xllcorner") + dx / 2 * ("xllcorner" in header)
    south = value("yllcenter", "yllcentre", "yllcorner") + dy / 2 * ("yllcorner" in header)
    heights = _ascii_heights(path, text, offset, int(rows), int(columns))
    marks = [nodata, value("nodata_value") if "nodata_value" in header else None]
    stored = StoredGrid(heights, np.array([west, south + (rows - 1) * dy]), np.array([[0, -dy], [dx, 0]]), marks)
    return grid_in_metres(path, stored, units_beside(path), given)


def _ascii_heights(path: Path, text: str, offset: int, rows: int, columns: int) -> Floats:
    body = text[offset:].replace(";", " ").replace('"', " ").replace("−", "-").replace("\xa0", " ")
    # A comma is a decimal mark or a separator; the count of values tells which.
    counts = []
    for comma in ". " if "," in body else ".":
        try:
            heights = numbers_in(body.replace(",", comma))
        except ValueError:
            continue
        if len(heights) == rows * columns:
            return heights.reshape(rows, columns)
        counts.append(len(heights))
    if counts:
        raise InputError(f"{path}: the header promises {columns} × {rows} heights, but there are {counts[0]:,}")
    bad = re.search(r"(?<!\S)(?!([+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|-?nan)(?!\S))\S+", body, re.IGNORECASE)
    line = text.count("\n", 0, offset + (bad.start() if bad else 0)) + 1
    raise InputError(f"{path}, line {line}: a height must be a number, not {bad[0][:40] if bad else ''!r}")
