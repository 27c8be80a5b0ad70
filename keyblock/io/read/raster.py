"""GeoTIFF and other binary grids, through rasterio. A height belongs to the centre of its cell."""

import logging
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from keyblock.core.errors import InputError, counted
from keyblock.io.read.coordinate_system import GivenUnits, StatedUnits, units_beside, units_of_crs
from keyblock.io.read.grid import Grid, StoredGrid, check_cell_count, grid_in_metres
from keyblock.io.read.numbers import METRES, UNITS, unit_name
from keyblock.io.read.text import read_bytes, read_text

# Each file is opened with one named driver, as some of GDAL's others follow links to other files and to the network.
_BY_START = {
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "GTiff"),
    b"EHFA": "HFA",
    b"DSAA": "GSAG",
    b"DSBB": "GSBG",
    b"DSRB": "GS7BG",
}
_BY_SUFFIX = {".tif": "GTiff", ".tiff": "GTiff", ".img": "HFA", ".bil": "EHdr", ".flt": "EHdr"}
_BAND_UNITS = UNITS["length"] | {"dm": 0.1, "centimetre": 0.01, "centimeter": 0.01, "internationalfoot": 0.3048}
_BAND_UNITS |= dict.fromkeys(("ussurveyfoot", "ussurveyfeet", "foot_us", "us_survey_foot"), METRES["us-ft"])
# GDAL goes on without a damaged tag, which could misplace the grid or lose its no-data value.
_LOST_TAG = re.compile(r"(Geo|GDAL|Model|Strip|Tile)\w*.*tag ignored|apparently corrupt|IO error", re.IGNORECASE)


def raster_driver(path: Path) -> str | None:
    return _BY_START.get(read_bytes(path, 64)[:4]) or _BY_SUFFIX.get(path.suffix.lower())


def read_raster(path: Path, driver: str, nodata: float | None, given: GivenUnits) -> Grid:
    with _opened(path, driver) as file:
        alpha = [band for band, kind in enumerate(file.colorinterp, 1) if kind.name == "alpha" and band > 1]
        if file.count - len(alpha) != 1 or "complex" in file.dtypes[0]:
            raise InputError(f"{path}: the file has {file.count} bands; an elevation grid has one")
        check_cell_count(path, file.height, file.width)
        origin, steps = _placement(path, file)
        heights = file.read(1, out_dtype="float64")
        heights[file.read_masks(1) == 0] = np.nan
        for band in alpha:  # GDAL takes only an alpha of 8 or 16 bits for a mask
            heights[file.read(band) == 0] = np.nan
        notes = _unwritten_tiles(path, file, heights) if driver == "GTiff" and file.nodata is None else ()
        stored = StoredGrid(heights, origin, steps, [nodata, file.nodata], file.scales[0], file.offsets[0], notes)
        stated = _stated_units(path, file)
    return grid_in_metres(path, stored, stated, given)


@contextmanager
def _opened(path: Path, driver: str) -> Iterator[Any]:
    import rasterio

    log, complaints = logging.getLogger("rasterio"), BufferingHandler(100_000)
    log.addHandler(complaints)
    try:
        with warnings.catch_warnings(), rasterio.Env(GTIFF_REPORT_COMPD_CS=True, RAW_CHECK_FILE_SIZE=True):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.absolute(), driver=driver) as file:
                _refuse_lost_tags(path, complaints)
                yield file
    except InputError:
        raise
    except Exception as error:  # GDAL's errors have no public base class
        cause = error.__cause__ or error
        raise InputError(f"{path}: not a grid that can be read; it may be damaged or cut short: {cause}") from None
    finally:
        log.removeHandler(complaints)
    _refuse_lost_tags(path, complaints)


def _refuse_lost_tags(path: Path, complaints: BufferingHandler) -> None:
    for record in complaints.buffer:
        if record.levelno >= logging.WARNING and _LOST_TAG.search(record.getMessage()):
            raise InputError(f"{path}: the file is damaged or cut short: {record.getMessage().rpartition(':')[2]}")


def _placement(path: Path, file: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the first cell's centre, and the steps to the next row and column."""
    world = next(filter(Path.is_file, map(path.with_suffix, (".tfw", ".TFW", ".tifw"))), None)
    if file.transform.is_identity and world:  # GDAL passes over one with a byte-order mark or in UTF-16
        try:
            matrix = np.array(read_text(world).replace(",", ".").split(), float).reshape(3, 2)
        except ValueError:
            raise InputError(f"{world}: a world file holds six numbers") from None
        return matrix[2], matrix[[1, 0]]
    if file.transform.is_identity:
        advice = "warp it to a regular grid" if file.gcps[0] else "no .tfw file lies beside it"
        raise InputError(f"{path}: the grid has no georeferencing for its cells; {advice}")
    per_column, per_row, corner = np.reshape(file.transform[:6], (2, 3)).T
    return corner + (per_column + per_row) / 2, np.array([per_row, per_column])


def _unwritten_tiles(path: Path, file: Any, heights: np.ndarray) -> tuple[str, ...]:
    """Return a note on tiles that the file leaves out, and set them to NaN unless other ground lies near 0.

    A sparse file leaves out tiles, which read as 0 if it has no value for no data.
    """
    windows = [
        window.toslices()
        for (row, column), window in file.block_windows(1)
        if not int(file.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", bidx=1) or 0)
    ]
    windows = [window for window in windows if np.isfinite(heights[window]).any()]
    if not windows:
        return ()
    written = np.ones(heights.shape, bool)
    for window in windows:
        written[window] = False
    tiles = counted(len(windows), "tile")
    if ((heights > -1) & (heights < 1) & written).any():
        return (f"{path}: took {tiles} that the file leaves out as 0, like ground elsewhere; if not, set nodata = 0",)
    heights[~written] = np.nan
    return (f"{path}: took {tiles} that the file leaves out for no data",)


def _stated_units(path: Path, file: Any) -> StatedUnits:
    stated = units_of_crs(file.crs)
    if stated.crs is None and stated.plan == 1 and file.driver == "GTiff":
        stated = stated._replace(plan=_unit_of_local_grid(path))
    if stated.crs is None and not stated.in_degrees and (beside := units_beside(path)) != StatedUnits():
        stated = beside
    if not (band := file.units[0]):
        return stated
    if (height := _BAND_UNITS.get(unit_name(band))) is None:
        note = f"{path}: its values are in {band!r}, which is no known unit of height"
        return stated if stated.height else stated._replace(notes=(*stated.notes, note))
    if stated.height and np.isclose(abs(stated.height), height, rtol=1e-5):
        return stated
    note = f"{path}: its band is in {band}, but its coordinate system has another unit of height; followed the band"
    return stated._replace(height=height, notes=(*stated.notes, note) if stated.height else stated.notes)


def _unit_of_local_grid(path: Path) -> float:
    """Return the metres per unit that the file's ProjLinearUnitsGeoKey gives, or 1 if it names no kind of foot.

    GDAL says metres of a projected grid that names no projection, whatever that key holds.
    """
    with path.open("rb") as stream:  # the keys lie before the cells or behind them
        ends = stream.read(1 << 20)
        stream.seek(max(0, path.stat().st_size - (1 << 20)))
        ends += stream.read()
    for code, unit in ((9002, "ft"), (9003, "us-ft")):
        if any(struct.pack(f"{order}4H", 3076, 0, 1, code) in ends for order in "<>"):
            return METRES[unit]
    return 1
