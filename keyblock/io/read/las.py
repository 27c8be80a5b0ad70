"""LAS and LAZ, read in chunks, so that memory grows with the thinned cloud and not with the file."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.io.read.coordinate_system import GivenUnits, StatedUnits, scales, units_beside, units_of_crs, units_of_wkt
from keyblock.io.read.numbers import METRES
from keyblock.io.read.raw_mesh import RawMesh
from keyblock.io.read.thinning import check_point_count, thinned_in_chunks

_CHUNK = 1_000_000  # points
_GROUND = {2, 8}  # 8 holds the ground's key points
_NOT_GROUND = {3, 4, 5, 6, 7, 13, 14, 15, 16, 17, 18}
_CLASS_NAMES = {0: "never classified", 1: "unclassified", 2: "ground", 6: "building", 9: "water", 11: "road"}
_CLASS_NAMES |= dict.fromkeys((3, 4, 5), "vegetation") | dict.fromkeys((7, 18), "noise")
_COARSE = 0.05  # m
# GeoTIFF keys, which LAS before 1.4 uses too.
_MODEL_TYPE, _PROJECTED, _LINEAR_UNITS, _VERTICAL, _VERTICAL_UNITS = 1024, 3072, 3076, 4096, 4099
_GEOGRAPHIC = 2
_UNIT_CODES = {9001: 1.0, 9002: METRES["ft"], 9003: METRES["us-ft"]}


def read_las(path: Path, classes: Collection[int] | None, thin: float | None, given: GivenUnits) -> RawMesh:
    """Return the points of a LAS or LAZ file in metres, thinned already."""
    with _opened(path) as file:
        header = file.header
    scale = scales(path, _stated_units(path, header), given, np.array([header.mins[:2], header.maxs[:2]]))
    factors = np.array([scale.plan, scale.plan, scale.height])
    counts = sum((np.bincount(_classes(chunk), minlength=257) for chunk in _chunks(path)), np.zeros(257, int))
    kept, notes = _chosen_classes(path, counts, classes)

    def points() -> Iterator[Floats]:
        for chunk in _chunks(path):
            yield np.column_stack([chunk.x, chunk.y, chunk.z])[np.isin(_classes(chunk), kept)] * factors

    if thin is None:
        check_point_count(path, int(counts[kept].sum()))
    cloud = np.concatenate(list(points())) if thin is None else thinned_in_chunks(path, points, thin)
    if (step := abs(header.scales * factors).max()) > _COARSE:
        notes.append(f"{path}: its coordinates are rounded to steps of {step:.3g} m; export it with a finer scale")
    reading = f"{counted(counts[kept].sum(), 'point')} of class {', '.join(map(str, kept))}, {scale.reading}"
    if left := [number for number in np.flatnonzero(counts).tolist() if number not in kept]:
        reading += f"; left out: {_listed(counts, left)}"
    return RawMesh(cloud, notes=(*scale.notes, *notes), reading=f"{path.name}: {reading}")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import laspy

    try:
        with laspy.open(path) as file:
            yield file
    except InputError:
        raise
    except Exception as error:  # laspy, lazrs and numpy each have their own
        raise InputError(f"{path}: not a LAS or LAZ file that can be read; it may be cut short: {error}") from None


def _chunks(path: Path) -> Iterator[Any]:
    with _opened(path) as file:
        header = file.header
        size = header.offset_to_point_data + header.point_count * header.point_format.size
        if not header.are_points_compressed and path.stat().st_size < size:
            raise InputError(f"{path}: the header promises {header.point_count:,} points, but the file is cut short")
        yield from file.chunk_iterator(_CHUNK)


def _classes(chunk: Any) -> np.ndarray:
    """Return each point's class; 256 for one that is marked as withheld, which means deleted."""
    return np.where(np.asarray(chunk.withheld), 256, np.asarray(chunk.classification).astype(np.int16))


def _chosen_classes(path: Path, counts: np.ndarray, classes: Collection[int] | None) -> tuple[list[int], list[str]]:
    present = set(np.flatnonzero(counts[:256]).tolist())
    if not present:
        raise InputError(f"{path}: the file holds no points")
    kept = present & set(classes) if classes is not None else present & _GROUND or present - _NOT_GROUND
    if not kept:
        raise InputError(f"{path}: it holds only {_listed(counts, present)}; choose among them with classes = [...]")
    notes = []
    if classes is None and kept != present:
        notes.append(
            f"{path}: took {_listed(counts, kept)} and left out {_listed(counts, present - kept)}. Steep rock is often "
            "not classed as ground; choose with classes = [...]"
        )
    return sorted(kept), notes


def _listed(counts: np.ndarray, classes: Collection[int]) -> str:
    def text(number: int) -> str:
        name = f" ({_CLASS_NAMES[number]})" if number in _CLASS_NAMES else ""
        return counted(counts[number], "point") + (f" of class {number}{name}" if number < 256 else " withheld")

    return ", ".join(map(text, sorted(classes)))


def _stated_units(path: Path, header: Any) -> StatedUnits:
    records = {type(record).__name__: record for record in (*header.vlrs, *(header.evlrs or ()))}
    if text := getattr(records.get("WktCoordinateSystemVlr"), "string", "").strip("\0 '\""):
        return units_of_wkt(path, text)
    if "GeoKeyDirectoryVlr" not in records:
        return units_beside(path)
    keys = {key.id: key.value_offset for key in records["GeoKeyDirectoryVlr"].geo_keys if not key.tiff_tag_location}
    plan, upright = _units_of_code(keys.get(_PROJECTED)), _units_of_code(keys.get(_VERTICAL))
    return StatedUnits(
        _UNIT_CODES.get(keys.get(_LINEAR_UNITS, 0), plan.plan),
        _UNIT_CODES.get(keys.get(_VERTICAL_UNITS, 0), upright.height),
        keys.get(_MODEL_TYPE) == _GEOGRAPHIC,
        plan.crs if _UNIT_CODES.get(keys.get(_LINEAR_UNITS, 0)) is None else _if_same_unit(plan, keys[_LINEAR_UNITS]),
    )


def _if_same_unit(plan: StatedUnits, code: int) -> Any:
    """Return the projection, or None if a key has changed its unit, so that it would place the points wrongly."""
    return plan.crs if np.isclose(plan.plan or 0, _UNIT_CODES[code], rtol=1e-5) else None


def _units_of_code(code: int | None) -> StatedUnits:
    import rasterio

    with suppress(ValueError), rasterio.Env():
        return units_of_crs(code and rasterio.CRS.from_epsg(code))
    return StatedUnits()
