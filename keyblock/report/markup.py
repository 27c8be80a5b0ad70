"""Pieces of a page. Every string is escaped unless it is `Html`, so users' text stays text."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from keyblock.core.table import Table
from keyblock.core.wording import MOST_DECIMALS, decimal_text

UNITS = {
    "m": (
        "x",
        "y",
        "z",
        "failure_depth",
        "apex_height",
        "length",
        "radius",
        "center",
        "point",
        "head",
        "base",
        "height",
        "bench_width",
        "thickness",
        "spacing",
        "apex_x",
        "apex_y",
        "apex_z",
    ),
    "m²": ("area", "exposed_area"),
    "m³": (
        "volume",
        "failed_volume",
        "released_volume",
        "failed_volume_so_far",
        "volume_at_risk",
        "minimum_block_volume",
    ),
    "kN": ("weight", "force", "shear_resistance"),
    "kPa": ("shear_strength", "cohesion", "pressure", "jcs", "required_cohesion", "required_tensile_strength"),
    "kN/m³": ("unit_weight",),
    "°": (
        "dip",
        "dip_direction",
        "trend",
        "plunge",
        "waviness",
        "intersection_trend",
        "intersection_plunge",
        "hinge_trend",
        "hinge_plunge",
    ),
}
_UNIT_OF = {name: unit for unit, names in UNITS.items() for name in names}
_UNIT_OF_ENDING = {"force": "kN", "capacity": "kN", "pressure": "kPa", "angle": "°", "length": "m", "area": "m²"}
_DECIMALS_OF_UNIT = {"m": 3, "m²": 4, "kN": 4, "kPa": 3}
_IDS = ("id", "block", "joint", "neighbour", "group", "bolt", "mechanism", "scar")
_TITLES = {"bolt_count": "Bolts", "fall_count": "Falls", "block_count": "Blocks", "released_count": "Released blocks"}
_PROSE = 48  # characters, past which a cell wraps
_WIDE = 11  # columns, from which a table is printed smaller


class Digits(NamedTuple):
    """How a column's numbers are written. assets/data.js follows the same rules."""

    decimals: int  # the most
    fixed_under: float = 0  # smaller numbers get all of the decimals, and no commas


class Html(str):
    """Markup that is already safe."""


class Section(NamedTuple):
    """A heading and what stands under it. Figures that follow each other share a row."""

    title: str
    parts: Sequence[Html]


def escape(text: Any) -> Html:
    return text if isinstance(text, Html) else Html(html.escape(str(text)))


def tag(name: str, /, *children: Any, **attributes: Any) -> Html:
    """Return an element. In attribute names `_` stands for `-`, and a trailing one is dropped; None leaves one out."""
    written = "".join(_attribute(key, value) for key, value in attributes.items() if value is not None)
    return Html(f"<{name}{written}>{''.join(map(escape, children))}</{name}>")


def _attribute(key: str, value: Any) -> str:
    text = f"{value:.5g}" if isinstance(value, float) else str(value)
    return f' {key.rstrip("_").replace("_", "-")}="{html.escape(text)}"'


def number(value: Any, decimals: int = MOST_DECIMALS) -> str:
    """Return the value as text.

    A float has whole units from 1,000 up, four significant digits from 1, and three below. A gap is a dash.
    """
    if value is None or value != value or value == "":
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, float | np.floating):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    size = abs(float(value))
    return decimal_text(float(value), 4 if size >= 1 else 3, decimals) if size < 1e12 else f"{value:.3g}"


def is_coordinate(column: str) -> bool:
    return re.fullmatch("(apex_|hinge_)?[xyz]", column) is not None


def digits_of(column: str) -> Digits:
    if column in _IDS:
        return Digits(0, 1e12)
    if is_coordinate(column):
        return Digits(2, 1e12)
    if "factor_of_safety" in column or column == "factor_without_bridges":
        return Digits(3, 10)
    return Digits(1, 1000) if unit_of(column) == "°" else Digits(_DECIMALS_OF_UNIT.get(unit_of(column), MOST_DECIMALS))


def cell(column: str, value: Any) -> str:
    """Return the value as text with the digits that suit its column.

    No length is finer than a millimetre, and an id has no comma.
    """
    if column.endswith("joints") and isinstance(value, str) and value:
        return value.replace(" ", ", ")
    decimals, fixed_under = digits_of(column)
    if isinstance(value, int | float | np.number) and abs(float(value)) < fixed_under:
        return f"{round(float(value), decimals) + 0.0:.{decimals}f}"
    return number(value, decimals)


def unit_of(column: str) -> str:
    column = column.rstrip("123").removesuffix("_")  # one for each joint of a wedge
    return _UNIT_OF.get(column) or _UNIT_OF_ENDING.get(column.rpartition("_")[2], "")


def heading(column: str) -> str:
    """Return a column's name in words, with its unit if that is known."""
    words = column if len(column) == 1 else column[0].upper() + column[1:].replace("_", " ")
    words = _TITLES.get(column, words)
    return f"{words} ({unit})" if (unit := unit_of(column)) else words


def paragraph(text: str) -> Html:
    return tag("p", text)


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def side_by_side(*parts: Html) -> Html:
    return tag("div", *parts, class_="beside")


def facts(values: Mapping[str, Any]) -> Html:
    """Return a list of labelled values, one to a line."""
    lines = (tag("div", tag("dt", label), tag("dd", number(value))) for label, value in values.items())
    return tag("dl", *lines, class_="facts")


def _data_cell(text: str) -> Html:
    return tag("td", text, class_="prose" if len(text) > _PROSE else None)


def grid(headings: Iterable[str], rows: Iterable[Iterable[Any]], caption: str = "") -> Html:
    body = (tag("tr", *(_data_cell(number(value)) for value in row)) for row in rows)
    names = [tag("th", name) for name in headings]
    halves = tag("thead", tag("tr", *names)), tag("tbody", *body)
    content = tag("div", tag("table", *halves, class_="wide" if len(names) >= _WIDE else None), class_="scroll")
    return tag("div", tag("h3", caption) if caption else "", content, class_="grid")


def filled(rows: Table) -> Table:
    """Return the table without the columns that are empty throughout."""
    return Table({name: rows[name] for name in rows.columns if ((rows[name] == rows[name]) & (rows[name] != "")).any()})


def table(rows: Table, caption: str = "", limit: int = 200, file: str = "") -> Html:
    """Return a table of the first `limit` rows.

    The caption says if there are more, and names the file that has them.
    """
    if len(rows) > limit:
        caption = f"{caption} (the first {limit:,} of {len(rows):,} rows{f'; {file} has all' if file else ''})".strip()
    return grid(map(heading, rows.columns), (map(cell, row, row.values()) for row in rows[:limit]), caption)
