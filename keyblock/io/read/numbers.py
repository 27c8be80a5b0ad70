"""Numbers as people write them: either decimal mark, grouped thousands, a unit behind."""

import re
import unicodedata
from collections.abc import Iterable

_NUMBER = re.compile(r"([+-]?(?:\d[\d.,' ]*|[.,]\d+))([eEdD][+-]?\d+)?\s*(\D.*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{2})*[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_PLAIN = {".": re.compile(r"[+-]?\d*\.?\d*"), ",": re.compile(r"[+-]?\d*,?\d*")}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "º": "°", "˚": "°"})


def split_number(cell: str) -> tuple[dict[str, float], str]:
    """The cell's value under each decimal mark that it can be read with, and the text behind the number."""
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


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells prove, or None if they prove both. Without any comma it is the point.

    "1,5" and "1.234,5" prove the comma. "1,234" proves nothing, and gives None too if that is all there is.
    """
    cells = list(cells)
    with_comma = [values for cell in cells if "," in cell and (values := split_number(cell)[0])]
    if not with_comma:
        return "."
    readings = with_comma + [split_number(cell)[0] for cell in cells if "." in cell and "," not in cell]
    proven = {mark for values in readings if len(values) == 1 for mark in values}
    return proven.pop() if len(proven) == 1 else None
