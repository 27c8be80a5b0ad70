"""Units that a header or a cell may state, as factors to metres, degrees and kPa."""

import math
import re
import unicodedata
from typing import Literal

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
    """A unit in the spelling of UNITS: "M²" gives "m2"."""
    return re.sub(r"[\s.^()\[\]]", "", unicodedata.normalize("NFKC", text.replace("˚", "°"))).casefold()


def is_unit(text: str) -> bool:
    return unit_name(text) == "%" or any(unit_name(text) in units for units in UNITS.values())
