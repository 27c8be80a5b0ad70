"""Numbers as people write them: either decimal mark, grouped thousands, and a unit in the header or behind."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Literal

import numpy as np

from keyblock.core.arrays import Floats

Quantity = Literal["length", "area", "angle", "pressure", "number", "text"]
LengthUnit = Literal["m", "cm", "mm", "km", "ft", "us-ft", "in"]

METRES: dict[str, float] = {
    "m": 1,
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000,
    "ft": 0.3048,
    "us-ft": 1200 / 3937,
    "in": 0.0254,
}
_SPELLINGS = {
    "m": "meter meters metre metres masl mrl",
    "ft": "feet foot",
    "in": "inch inches",
    "us-ft": "usft ftus",
}
_LENGTHS = METRES | {word: METRES[unit] for unit, words in _SPELLINGS.items() for word in words.split()}
UNITS: dict[Quantity, dict[str, float]] = {
    "length": _LENGTHS,
    "area": {name: size**2 for unit, size in _LENGTHS.items() for name in (f"{unit}2", f"sq{unit}")},
    "angle": dict.fromkeys(("°", "o", "deg", "degree", "degrees"), 1.0)
    | dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi)
    | dict.fromkeys(("gon", "gons"), 0.9),
    "pressure": {"kpa": 1, "pa": 0.001, "mpa": 1000, "bar": 100, "psi": 6.894757293168, "psf": 0.04788025898},
    "number": {},
    "text": {},
}


def unit_name(text: str) -> str:
    """Return a unit in the spelling of UNITS: "M²" gives "m2"."""
    return re.sub(r"[\s.^()\[\]]", "", unicodedata.normalize("NFKC", text.replace("˚", "°"))).casefold()


def is_unit(text: str) -> bool:
    return unit_name(text) == "%" or any(unit_name(text) in units for units in UNITS.values())


_NUMBER = re.compile(r"([+-]?(?:\d[\d.,' ]*|[.,]\d+))([eEdD][+-]?\d+)?\s*(\D.*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{2})*[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_PLAIN = {".": re.compile(r"[+-]?\d*\.?\d*"), ",": re.compile(r"[+-]?\d*,?\d*")}
_NO_DATA = {"nan", "nan(ind)", "1.#qnan", "1.#ind", "inf", "na", "n/a", "#n/a", "null", "none", "nodata", "*"}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "º": "°", "˚": "°"})


def split_number(cell: str) -> tuple[dict[str, float], str]:
    """Return the cell's value under each decimal mark that it can be read with, and the text behind the number."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY)).strip().removeprefix("'"))
    if not match:
        return {}, cell
    digits, power = match[1].strip(), "e" + match[2][1:] if match[2] else ""
    values = {
        mark: float(re.sub(rf"[^\d+\-{mark}]", "", digits).replace(",", ".") + power)
        for mark in ".,"
        if _PLAIN[mark].fullmatch(digits) or _GROUPED[mark].fullmatch(digits)
    }
    return values, match[3] or ""


def is_number(cell: str) -> bool:
    values, rest = split_number(cell)
    return bool(values) and rest in ("", "°") and cell[-1] != ","


def is_no_data(cell: str) -> bool:
    """Return whether the cell is one of the words that programs write for a missing number."""
    return cell.lower().lstrip("+-") in _NO_DATA


def numbers_in(text: str | bytes) -> Floats:
    """Return all the numbers between white space. Raise ValueError if there is anything else."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # older numpy only warns, and reads "1O8" as 1
        try:
            return np.fromstring(text, sep=" ")
        except DeprecationWarning as warning:
            raise ValueError(str(warning)) from None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that these cells prove, or None if they prove both. Without any comma it is the point.

    "1,5" and "1.234,5" prove the comma. "1,234" proves nothing, and gives None too if that is all there is.
    """
    cells = list(cells)
    with_comma = [values for cell in cells if "," in cell and (values := split_number(cell)[0])]
    if not with_comma:
        return "."
    readings = with_comma + [split_number(cell)[0] for cell in cells if "." in cell and "," not in cell]
    proven = {mark for values in readings if len(values) == 1 for mark in values}
    return proven.pop() if len(proven) == 1 else None
