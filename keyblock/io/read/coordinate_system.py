"""The units that a grid or a laser scan states, in plan and in height, set against those that the user gives."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, point_text
from keyblock.io.read.numbers import METRES
from keyblock.io.read.text import read_text

_UNIT_NAMES = {"ft": "feet", "us-ft": "US survey feet", "m": "metres"}
_TRUE_SCALE = 0.01  # a map that stretches lengths by less is taken for true
_WORST_SCALE = 0.05
_EQUATOR, _FLATTENING = 6_378_137.0, 1 / 298.257


class GivenUnits(NamedTuple):
    """The keys of the model; None where one was left out."""

    units: str | None = None
    height_units: str | None = None
    ignore_crs: bool = False


class StatedUnits(NamedTuple):
    """What the file says, in metres for each unit. A depth has a negative height."""

    plan: float | None = None
    height: float | None = None
    in_degrees: bool = False
    crs: Any = None  # rasterio's, if it is a projection
    notes: tuple[str, ...] = ()


class Scales(NamedTuple):
    plan: float
    height: float
    notes: tuple[str, ...]

    @property
    def reading(self) -> str:
        return f"{_unit_text(self.plan)} in plan and {_unit_text(self.height)} in height"


def units_of_crs(crs: Any) -> StatedUnits:
    """Return the units that one of rasterio's coordinate systems states."""
    if not crs:
        return StatedUnits()
    axes = list(_axes(crs.to_dict(projjson=True)))
    level = [axis for axis in axes if axis["direction"] not in ("up", "down")]
    upright = [axis for axis in axes if axis["direction"] in ("up", "down")]
    height = _metres(upright[0]["unit"]) if upright else None
    return StatedUnits(
        _metres(level[0]["unit"]) if level else None,
        -height if height and upright[0]["direction"] == "down" else height,
        crs.is_geographic,
        crs if crs.is_projected else None,
    )


def _axes(system: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield from system.get("coordinate_system", {}).get("axis", ())
    for part in system.get("components", [system["source_crs"]] if "source_crs" in system else []):
        yield from _axes(part)


def _metres(unit: Any) -> float | None:
    if isinstance(unit, str):
        return 1.0 if unit == "metre" else None
    return unit.get("conversion_factor") if unit.get("type") == "LinearUnit" and unit["name"] != "unknown" else None


def units_of_wkt(source: Path, text: str) -> StatedUnits:
    import rasterio

    try:
        with rasterio.Env():  # which keeps PROJ's complaints off the terminal
            return units_of_crs(rasterio.CRS.from_wkt(text.strip("\0 \n")))
    except ValueError:
        return StatedUnits(notes=(f"{source}: its coordinate system cannot be read, so it does not give the units",))


def units_beside(path: Path) -> StatedUnits:
    """Return the units that the .prj file of the same name states, if there is one."""
    beside = (path.with_suffix(".prj"), path.with_suffix(".PRJ"), path.with_name(path.name + ".prj"))
    prj = next((file for file in beside if file.is_file() and file.stat().st_size), None)
    if prj is None:
        return StatedUnits()
    text = read_text(prj)
    keys = dict(re.findall(r"^\s*(projection|units|zunits)[ \t]+(\S+)", text.lower(), re.MULTILINE))
    if "projection" not in keys:
        return units_of_wkt(prj, text)
    # ArcInfo's older form, in which a foot is the survey foot.
    known = {"meters": 1.0, "feet": METRES["us-ft"]}
    plan, height = known.get(keys.get("units", "")), known.get(keys.get("zunits", ""))
    return StatedUnits(plan, height, keys["projection"] == "geographic")


def unapplied_prj_notes(path: Path, given: GivenUnits) -> tuple[str, ...]:
    """Return a note if the file was read in metres for want of units, but a .prj file beside it has others.

    Beside a mesh or a table a .prj file is no part of the format, and may be another file's. So it only warns.
    """
    stated = units_beside(path)
    if given.units or given.height_units or {stated.plan or 1, stated.height or 1} == {1}:
        return ()
    says = Scales(stated.plan or 1, stated.height or stated.plan or 1, ()).reading
    return (f"{path}: it was read in metres, but the .prj file beside it has {says}; set units and height_units",)


def scales(path: Path, stated: StatedUnits, given: GivenUnits, corners: Floats) -> Scales:
    """Return the metres for each unit of the file. `corners` are the least and the greatest x and y in it."""
    if given.ignore_crs:
        stated = StatedUnits()
    notes = list(stated.notes)
    if stated.in_degrees:
        _refuse_degrees(path, given, corners)
    elif stated.crs is not None:
        notes += _distortion(path, stated.crs, stated.plan or 1, corners.mean(axis=0))
    plan = METRES[given.units] if given.units else stated.plan or 1
    chosen = given.height_units or given.units
    height = METRES[chosen] * np.sign(stated.height or 1) if chosen else stated.height or plan
    for axes, key, says, taken in (
        ("x and y", "units", stated.plan, plan),
        ("heights", "height_units", stated.height, height),
    ):
        if says and not np.isclose(says, taken, rtol=1e-9) and (key == "units" or not given.height_units):
            notes.append(
                f"{path}: it says that {axes} are in {_unit_text(says)}, but they were read in {_unit_text(taken)}, as "
                f"units says; leave units out to follow the file, or set ignore_crs = true if the file is wrong"
            )
    if not given.units and plan != 1:
        heights = "" if stated.height or chosen else "; it gives no unit for heights, which were taken to be the same"
        notes.append(
            f"{path}: x and y are in {_unit_text(plan)} and were turned into metres{heights}. The model's own figures "
            f'are in metres, and a table in this system needs units = "{_unit_key(plan) or "..."}"'
        )
    elif not chosen and height != 1:
        notes.append(
            f"{path}: the heights are in {_unit_text(height)} and were turned into metres, which the heights of the "
            "model and its tables must be in too"
        )
    return Scales(plan, float(height), tuple(notes))


def _unit_key(metres: float) -> str | None:
    return next((key for key, size in METRES.items() if np.isclose(abs(metres), size, rtol=1e-9)), None)


def _unit_text(metres: float) -> str:
    key = _unit_key(metres)
    name = _UNIT_NAMES.get(key, key) if key else f"units of {abs(metres):.9g} m"
    return f"{name} of depth" if metres < 0 else name


def _refuse_degrees(path: Path, given: GivenUnits, corners: Floats) -> None:
    possible = (abs(corners) <= [361, 91]).all() and np.ptp(corners, axis=0).max() < 10  # no site is 1,000 km wide
    if possible:
        raise InputError(f"{path}: it is in degrees of longitude and latitude; project it to metres, such as to UTM")
    if given.units is None:
        raise InputError(
            f"{path}: it says that it is in degrees, but it reaches from {point_text(corners[0])} to "
            f'{point_text(corners[1])}; if these are lengths, say which, as in units = "m"'
        )


def _distortion(path: Path, crs: Any, unit: float, middle: Floats) -> list[str]:
    """Return a note if the projection distorts lengths in plan.

    Raise InputError if it does so badly, or is a Mercator projection that does. Web Mercator stretches plan lengths by
    1 / cos(latitude), and so flattens every slope.
    """
    import rasterio.warp

    x, y = (middle + np.array([[0, 0], [100, 0], [0, 100]])).T
    try:
        with rasterio.Env():
            longitude, latitude = np.radians(rasterio.warp.transform(crs, "EPSG:4326", x, y))
    except Exception:  # a system that cannot be placed on the Earth; GDAL's errors have no public base class
        return []
    if not np.isfinite([longitude, latitude]).all():
        return []
    squared = _FLATTENING * (2 - _FLATTENING)
    across = _EQUATOR / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    level, up = across * np.cos(latitude), across * (1 - squared) * np.sin(latitude)
    places = np.column_stack([level * np.cos(longitude), level * np.sin(longitude), up])
    stretches = 100 * unit / np.linalg.norm(places[1:] - places[0], axis=1).clip(1e-9)
    stretch = stretches[abs(stretches - 1).argmax()]
    if abs(stretch - 1) <= _TRUE_SCALE:
        return []
    mercator = bool(re.search(r'Pseudo.Mercator|(PROJECTION|METHOD)\["Mercator', crs.to_wkt()))
    code = (32601 if latitude[0] >= 0 else 32701) + int((np.degrees(longitude[0]) + 180) // 6) % 60
    projection = "Mercator projection" if mercator else "projection"
    message = (
        f"{path}: its {projection} makes lengths in plan {stretch:.3g} times those on the "
        f"ground, which changes every dip; project it and the joints to a system such as UTM (EPSG:{code})"
    )
    if mercator or abs(stretch - 1) > _WORST_SCALE:
        raise InputError(f"{message}, or set ignore_crs = true if the file's label is wrong")
    return [message]
