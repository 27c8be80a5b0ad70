"""ESRI ASCII grids and GeoTIFF. A height belongs to the centre of its cell."""

import logging
import re
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from keyblock.arrays import Floats
from keyblock.errors import InputError
from keyblock.io.read.grid import Grid, check_cell_count
from keyblock.io.read.text import first_text, read_text
from keyblock.limits import MAX_COORDINATE

_HEADER_LINE = re.compile(r'\s*"?(?!nan\b|inf\b)([a-z_]+)"?[ \t;,=:]+"?([^\s;"]*[^\s;,"])[^\n]*\n', re.IGNORECASE)
_LOWEST_GROUND = -9000  # below this, a height is some program's mark for no data

# TIFF tags, and then keys in the GeoKey directory.
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _GEO_KEYS = 33550, 33922, 34264, 34735
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_MODEL_TYPE, _RASTER_TYPE, _LINEAR_UNITS, _VERTICAL_UNITS = 1024, 1025, 3076, 4099
_GEOGRAPHIC = _PIXEL_IS_POINT = 2
_FEET = {9002: "ft", 9003: "us-ft"}


def is_ascii_grid(path: Path) -> bool:
    return bool(re.search(r'^\W*n(cols|rows)"?[ \t;,=:]+"?\d', first_text(path), re.IGNORECASE | re.MULTILINE))


def read_ascii_grid(path: Path, nodata: float | None, encoding: str | None) -> Grid:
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
    return _grid(path, heights, marks, np.array([west, south + (rows - 1) * dy]), np.array([[0, -dy], [dx, 0]]))


def _ascii_heights(path: Path, text: str, offset: int, rows: int, columns: int) -> Floats:
    body = text[offset:].replace(";", " ").replace('"', " ").replace("−", "-").replace("\xa0", " ")
    # A comma is a decimal mark or a separator; the count of values tells which.
    counts = []
    for comma in ". " if "," in body else ".":
        try:
            heights = np.fromstring(body.replace(",", comma), sep=" ")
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


def read_geotiff(path: Path, nodata: float | None, units: str) -> Grid:
    try:
        return _tagged_grid(path, *_read_tiff(path), nodata, units)
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: the GeoTIFF tags are damaged: {error}") from None


def _tagged_grid(path: Path, heights: np.ndarray, tags: dict[int, Any], nodata: float | None, units: str) -> Grid:
    directory = np.reshape(tags.get(_GEO_KEYS, ()), (-1, 4))[1:]
    keys = {key: value for key, stored_in, _, value in directory.tolist() if stored_in == 0}
    if keys.get(_MODEL_TYPE) == _GEOGRAPHIC:
        raise InputError(f"{path}: the grid is in degrees of longitude and latitude; project it to metres")
    origin, steps = _placement(path, tags, keys.get(_RASTER_TYPE) == _PIXEL_IS_POINT)
    marks = [nodata, float(tags[_GDAL_NODATA].replace(",", ".")) if tags.get(_GDAL_NODATA) else None]
    packing = dict(re.findall(r'role="(scale|offset)"[^>]*>([^<]+)<', tags.get(_GDAL_METADATA, "")))
    grid = _grid(path, heights, marks, origin, steps, float(packing.get("scale", 1)), float(packing.get("offset", 0)))
    feet = _FEET.get(keys.get(_LINEAR_UNITS, 0)) or _FEET.get(keys.get(_VERTICAL_UNITS, 0))
    if feet and units == "m":
        note = f'{path}: the grid says that it is in feet, but was read in metres; if so, set units = "{feet}"'
        return grid._replace(notes=(*grid.notes, note))
    return grid


def _read_tiff(path: Path) -> tuple[np.ndarray, dict[int, Any]]:
    import tifffile

    # tifffile logs a damaged tag and goes on without it, which could misplace the grid or lose its no-data value.
    log, complaints = logging.getLogger("tifffile"), BufferingHandler(10_000)
    log.addHandler(complaints)
    try:
        with tifffile.TiffFile(path) as file:
            page: Any = file.pages[0]
            if page.samplesperpixel != 1:
                raise InputError(f"{path}: the file has {page.samplesperpixel} bands; an elevation grid has one")
            check_cell_count(path, page.imagelength, page.imagewidth)
            heights = page.asarray().reshape(page.imagelength, page.imagewidth)
            tags = {tag.code: tag.value for tag in page.tags if tag.code >= _PIXEL_SCALE}
    except InputError:
        raise
    except Exception as error:  # each codec has errors of its own
        raise InputError(f"{path}: not a TIFF file that can be read: {error}") from None
    finally:
        log.removeHandler(complaints)
    if any(record.levelno >= logging.ERROR for record in complaints.buffer):
        raise InputError(f"{path}: the TIFF file is damaged or cut short")
    return heights, tags


def _placement(path: Path, tags: dict[int, Any], at_centre: bool) -> tuple[Floats, Floats]:
    """The first cell's centre and the steps. The tags place that cell's corner, unless the pixel is a point."""
    if _TRANSFORMATION in tags:
        matrix = np.reshape(tags[_TRANSFORMATION], (4, 4))
        origin, steps = matrix[:2, 3], np.array([matrix[:2, 1], matrix[:2, 0]])
    elif _PIXEL_SCALE in tags and _TIE_POINTS in tags:
        (dx, dy), (column, row, _, x, y) = tags[_PIXEL_SCALE][:2], np.ravel(tags[_TIE_POINTS])[:5]
        steps = np.array([[0, -dy], [dx, 0]])
        origin = np.array([x, y]) - np.array([row, column]) @ steps
    elif world := next(filter(Path.is_file, map(path.with_suffix, (".tfw", ".TFW", ".tifw"))), None):
        try:
            matrix = np.array(read_text(world).replace(",", ".").split(), float).reshape(3, 2)
        except ValueError:
            raise InputError(f"{world}: a world file holds six numbers") from None
        return matrix[2], matrix[[1, 0]]
    else:
        raise InputError(f"{path}: the TIFF has no georeferencing, and no .tfw file lies beside it")
    return origin + (0 if at_centre else steps.sum(axis=0) / 2), steps


def _grid(
    path: Path,
    stored: np.ndarray,
    marks: list[float | None],
    origin: Floats,
    steps: Floats,
    scale: float = 1,
    offset: float = 0,
) -> Grid:
    if not (abs(np.vstack([origin, steps])) <= MAX_COORDINATE).all() or np.linalg.matrix_rank(steps, 1e-12) < 2:
        raise InputError(f"{path}: the grid's origin or cell size is not valid")
    heights = stored.astype(float, copy=False)
    for mark in marks:
        if mark is not None:  # it may have been printed with fewer digits than the cells hold
            heights[(heights >= mark - abs(mark) * 1e-7) & (heights <= mark + abs(mark) * 1e-7)] = np.nan
    if (scale, offset) != (1, 0):
        heights = heights * scale + offset
    unmarked = (heights < _LOWEST_GROUND) | (heights > MAX_COORDINATE)
    notes = (f"{path}: took the height {heights[unmarked][0]:g} for no data",) if unmarked.any() else ()
    heights[unmarked] = np.nan
    return Grid(heights, origin, steps, notes)
