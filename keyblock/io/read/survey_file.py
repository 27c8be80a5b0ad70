"""A survey of joints: orientations, and whatever the table says of sets, lines, positions and sizes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError, counted
from keyblock.core.limits import MAX_COORDINATE, MAX_JOINTS, MAX_TABLE_ROWS
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import XYZ, ColumnMeaning, positions
from keyblock.io.read.joint_files import OrientationsFile
from keyblock.io.read.joint_sizes import SIZE, stated_radii
from keyblock.io.read.table_file import read_table
from keyblock.io.read.text import locate
from keyblock.joints.survey.inputs import Measurements
from keyblock.model.joints import Orientations

_FIELDS = {
    "line": ColumnMeaning("text", "scanline traverse hole borehole drillhole lineid scanlineid traverseid holeid bhid"),
    "distance": ColumnMeaning("length", "dist chainage measureddepth md position"),
    "trace_length": ColumnMeaning("length", "trace"),
    "length": ColumnMeaning("length"),  # a trace's, but in CloudCompare's exports
    "ends_seen": ColumnMeaning("number", "endsvisible visibleends"),
    "quantity": ColumnMeaning("number", "qty"),
}
_NO_SET = ("", "-", "random", "none")


class SurveyFile(OrientationsFile):
    """The table of `analyze_survey`."""

    def table(self, folder: Path, fields: Mapping[str, ColumnMeaning], limit: int = MAX_TABLE_ROWS) -> CellTable:
        table = read_table(locate(folder, self.file), fields, self, limit, unnamed=("dip", "dip_direction"))
        if not table.header and not self.columns:
            _order_angles(table)
        return table

    def measurements(self) -> Measurements:
        try:
            table, dip, dip_direction = self.planes(Path(), _FIELDS)
        except InputError as error:
            advice = str(error).replace("the keys hole_trend and hole_plunge", "scanline = [TREND, PLUNGE]")
            raise InputError(advice) from None
        table.notes = [note for note in table.notes if "uses the keys hole_trend" not in note]  # the weights do
        along = next(filter(table.has, ("distance", "depth")), None)
        radius = _radii(table)
        trace = next(filter(table.has, ["trace_length", "length"] if radius is None else ["trace_length"]), None)
        columns: dict[str, Any] = {
            "dip": dip,
            "dip_direction": dip_direction % 360,
            "set_name": _set_names(table),
            "line_name": _one_spelling(table.names("line")) if table.has("line") else None,
            "line": self.holes(table),
            "distance": along and _coordinates(table, along),
            "position": np.column_stack([_coordinates(table, axis) for axis in XYZ]) if table.has(*XYZ) else None,
            "trace_length": trace and _known_sizes(table, trace, table.numbers(trace, blank=np.inf)),
            "radius": radius,
            "ends_seen": _ends_seen(table) if trace and table.has("ends_seen") else None,
        }
        rows = _repeated_rows(table)
        table.build(Orientations, dip=dip, dip_direction=dip_direction)
        if unused := table.unused():
            table.note(f"columns not used: {', '.join(unused)}")
        for name, values in columns.items():
            if values is not None:
                columns[name] = [values[row] for row in rows] if isinstance(values, list) else values[rows]
        return Measurements(**columns, notes=tuple(table.notes))


class SurveyColumns(SurveyFile):
    """Columns in memory, which are read as those of a file are."""

    cells: dict[str, Any]

    def table(self, folder: Path, fields: Mapping[str, ColumnMeaning], limit: int = MAX_TABLE_ROWS) -> CellTable:
        header, cells = list(self.cells), [list(map(_as_text, np.ravel(column))) for column in self.cells.values()]
        if len(lengths := set(map(len, cells))) != 1 or not 1 <= min(lengths) <= limit:
            raise InputError(f"{self.file}: the columns must all have the same number of rows, from 1 to {limit:,}")
        try:
            found = positions(header, fields, self.columns)
        except ValueError as error:
            raise InputError(f"{self.file}: {error}") from None
        if unknown := found.keys() - fields.keys():
            raise InputError(f"columns: {min(unknown)!r} is not known")
        rows, lines = list(map(list, zip(*cells, strict=True))), range(1, min(lengths) + 1)
        chosen = frozenset(self.columns or ())
        return CellTable(self.file, header, rows, lines, fields, found, self.decimal, self.units, "row", chosen=chosen)


def _as_text(value: Any) -> str:
    text = str(value).strip()
    return "" if text in ("None", "nan", "<NA>") else text.removesuffix(".0")


def _order_angles(table: CellTable) -> None:
    """Settle which of two columns without headers is the dip, or raise InputError. One that passes 90° cannot be."""
    advice = 'say what the columns hold, as in columns = ["dip", "dip_direction"] or columns = ["strike", "dip"]'
    if any(cell != "" for cells in table.rows for cell in cells[2:]):
        raise InputError(f"{table.name}: there is no header, and there are more than two columns; {advice}")
    with table.peeking():
        try:
            first, second = (bool((table.numbers(name) > 90).any()) for name in ("dip", "dip_direction"))
        except InputError as error:
            raise InputError(f"{error}. There is no header; {advice}") from None
    if first == second:
        cause = "both columns pass 90" if first else "either column could be the dip"
        raise InputError(f"{table.name}: there is no header, and {cause}; {advice}")
    taken, other = "dip and dip direction", '"dip", "strike"'
    if first:
        taken, other, table.positions = "dip direction and dip", '"strike", "dip"', {"dip_direction": 0, "dip": 1}
    table.note(f"there is no header; took the columns as {taken}. For strikes, give columns = [{other}]")


def _set_names(table: CellTable) -> list[str] | None:
    if not table.has("set"):
        return None
    table.use("set")
    names = ["" if name.lower() in _NO_SET else name for name in table.texts("set")]
    return _one_spelling(names) if any(names) else None


def _one_spelling(names: Sequence[str]) -> list[str]:
    """Return the names, each in the first of its spellings.

    SL1 and "sl 1" are one line. Taken for two, each would have the whole length and half of the joints.
    """
    first: dict[str, str] = {}
    return [first.setdefault("".join(name.casefold().split()).rstrip("."), name) for name in names]


def _coordinates(table: CellTable, name: str) -> Floats:
    return table.within(name, -MAX_COORDINATE, MAX_COORDINATE)


def _radii(table: CellTable) -> Floats | None:
    if not any(map(table.has, (*SIZE, "plane_width"))):
        return None
    found = stated_radii(table, None, 1, np.ones(len(table), bool))
    table.notes = [note for note in table.notes if "persistent" not in note]  # here such joints are of unknown size
    return _known_sizes(table, "size", np.nan_to_num(found, nan=np.inf, posinf=np.inf))


def _known_sizes(table: CellTable, name: str, sizes: Floats) -> Floats | None:
    gaps = np.isinf(sizes)
    table.require(gaps | ((sizes > 0) & (sizes <= MAX_COORDINATE)), f"{name} must be a length greater than 0", sizes)
    if gaps.any():
        table.note(f"sizes are estimated without {counted(gaps.sum(), 'joint')} whose {name} is missing or infinite")
    return None if gaps.all() else np.where(gaps, np.nan, sizes)


def _ends_seen(table: CellTable) -> Ints:
    counts = table.numbers("ends_seen")
    table.require(np.isin(counts, (0, 1, 2)), "ends_seen must be 0, 1 or 2", counts)
    return counts.astype(int)


def _repeated_rows(table: CellTable) -> Ints:
    """Return the index of each row, once for every joint that it stands for."""
    counts = table.numbers("quantity", blank=1) if table.has("quantity") else np.ones(len(table))
    table.require((counts >= 1) & (counts % 1 == 0), "quantity must be a whole number from 1", counts)
    if counts.sum() > MAX_JOINTS:
        raise InputError(f"{table.name}: the quantities add up to more than the limit of {MAX_JOINTS:,} joints")
    return np.repeat(np.arange(len(table)), counts.astype(int))
