"""The size of each joint of a table."""

from contextlib import suppress
from typing import Any

import numpy as np

from keyblock.core.arrays import Flags, Floats
from keyblock.core.errors import InputError, counted
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import ColumnMeaning, name_and_unit
from keyblock.io.read.numbers import split_number

SIZE = {
    "radius": ColumnMeaning("length", "discradius diskradius equivalentradius"),
    "diameter": ColumnMeaning("length", "diam discdiameter diskdiameter"),
    "area": ColumnMeaning("area", "surfacearea"),
}
# No header stands for these but in the exports of CloudCompare.
EXPORTED_SIZE = {name: ColumnMeaning("length") for name in ("plane_width", "plane_height", "picking_radius")}
_AGREEMENT = 0.1  # of the radius


def size_columns(table: CellTable, default: float | None, factor: float) -> dict[str, Any]:
    """Return the keys of a joint table that give sizes.

    A radius is the file's size times `factor`, or `default` if it has none. Infinity is persistent.
    """
    lengths = _trace_lengths(table)
    found = stated_radii(table, default, factor, lengths > 0)
    unsized = np.isnan(found)
    return {
        "radius": np.where(unsized, default or np.inf, found * factor),
        "trace_length": lengths * unsized if (lengths * unsized).any() else None,
        "size_factor": factor,
        "factor_read": np.where(unsized, 0, factor),
    }


def _trace_lengths(table: CellTable) -> Floats:
    """Return each row's trace length, or 0. A column that cannot be read is only noted, as only a mapping needs it."""
    if table.has("trace_length"):
        try:
            with table.peeking():
                lengths = table.numbers("trace_length", blank=np.inf)
                table.require(lengths > 0, "trace_length must be greater than 0", lengths)
            return np.nan_to_num(table.numbers("trace_length", blank=np.inf), posinf=0)
        except InputError as error:
            table.notes.append(f"{error}; so no row is taken as a trace")
    return np.zeros(len(table))


def stated_radii(table: CellTable, default: float | None, factor: float, traced: Flags) -> Floats:
    """Return the radius that the file gives each row, or NaN, and note what becomes of those that are not `traced`."""
    _doubt_area(table, default)
    names = sorted(filter(table.has, (*SIZE, "plane_width")), key=lambda name: name not in table.chosen)
    if not names:
        if default is None and traced.any():
            _note_persistent(table, ~traced, "trace_length")
        elif default is None and (table.has("x") or table.has("collar_x")) and table.unused():
            unused = ", ".join(table.unused())
            table.note(f"no radius, diameter or area, so every joint is persistent; columns not used: {unused}")
        if factor != 1:
            table.note_unused_keys(["size_factor"], "the table gives no sizes")
        return np.full(len(table), np.nan)
    name, found = names[0], _radii_from(table, names[0])
    for other in names[1:]:
        _compare(table, found, name, other)
    if default is None:
        _note_persistent(table, np.isnan(found) & ~traced, name)
    if name == "diameter" and table.has("picking_radius") and name not in table.chosen:
        picked = _is_picking_circle(table, found)
        found[picked] = np.nan
        if picked.any() and default is None:
            table.note(
                f"{table.title(name)} is only the picking circle in {counted(picked.sum(), 'row')}, the first at "
                f"{table.place(picked.argmax())}; took them as persistent (radius = ... gives them a size)"
            )
    if default is not None and not np.isnan(found).any():
        table.note_unused_keys(
            ["radius"], f'each has its {name} in {table.title(name)} (columns = {{ {name} = "" }} leaves that out)'
        )
    if factor != 1 and not np.isfinite(found).any():
        table.note_unused_keys(["size_factor"], "none has a size")
    return found


def _note_persistent(table: CellTable, unsized: Flags, name: str) -> None:
    if unsized.any():
        first = table.place(unsized.argmax())
        table.note(f"took {counted(unsized.sum(), 'joint')} with no {name} as persistent, the first at {first}")


def _radii_from(table: CellTable, name: str) -> Floats:
    """Return the radii that the named column of sizes gives; NaN for an empty cell."""
    sizes = table.numbers(name, blank=np.inf)
    table.require(sizes > 0, f"{name} must be greater than 0", sizes)
    sizes = np.where([bool(cell) for cell in table.texts(name)], sizes, np.nan)
    if name == "plane_width":
        heights = table.numbers("plane_height")
        table.require(heights > 0, "plane_height must be greater than 0", heights)
        return np.sqrt(sizes * heights / np.pi)
    return {"radius": sizes, "diameter": sizes / 2, "area": np.sqrt(sizes / np.pi)}[name]


def _compare(table: CellTable, found: Floats, name: str, other: str) -> None:
    apart = np.zeros(len(table), bool)
    with table.peeking(), suppress(InputError):
        stated = _radii_from(table, other)
        apart = ~np.isclose(stated, found, rtol=_AGREEMENT, atol=0.01) & ~np.isnan(stated)
    if apart.any():
        table.note(
            f"{table.title(name)} and {table.title(other)} disagree on the size in {counted(apart.sum(), 'row')}, the "
            f"first at {table.place(apart.argmax())}; used the {name} (columns = {{ {other} = "
            f"{table.reference(other)} }} chooses the other)"
        )


def _is_picking_circle(table: CellTable, found: Floats) -> np.ndarray:
    """Return which radii are no larger than their picking circle.

    Compass fits a plane to the points in a circle, so a plane that small says nothing of the joint's size.
    """
    cells = table.texts("picking_radius")
    known = [(row, cell) for row, cell in enumerate(cells) if split_number(cell)[0]]
    circles = np.zeros(len(table))
    for row, cell in known:
        circles[row] = table.number(row, "picking_radius", cell, table.factor("picking_radius"))
    table.use("picking_radius")
    return found <= circles * (1 + 1e-4)  # the radius is printed with six digits


def _doubt_area(table: CellTable, default: float | None) -> None:
    """Drop or query a column headed only Area that holds names or whole numbers.

    Those are likelier to be areas of the site than of the joints.
    """
    if not table.has("area") or "area" in table.chosen or name_and_unit(table.heading("area")) != ("area", ""):
        return
    cells = list(filter(None, table.texts("area")))
    named = not any(split_number(cell)[0] or cell.lower() == "inf" for cell in cells)
    if not named and not all(map(str.isdigit, cells)):
        return
    title, reference = table.title("area"), table.reference("area")
    if named or table.has("radius") or table.has("diameter"):
        del table.positions["area"]
    elif default is not None:
        del table.positions["area"]
        table.note(
            f"took the whole numbers in {title} as areas of the site, and gave every joint the radius {default:g}; "
            f"if they are the joints' areas, write columns = {{ area = {reference} }}"
        )
    else:
        table.note(
            f"took the whole numbers in {title} as the joints' areas. Confirm it with columns = {{ area = {reference} "
            '}; if they number areas of the site, write area = "" there'
        )
