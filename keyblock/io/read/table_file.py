"""The one reader of tables: delimited text and workbooks, as people save them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pydantic

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.core.limits import MAX_TABLE_ROWS
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import ColumnMeaning, known_headers, name_and_unit, positions
from keyblock.io.read.layout import (
    SAMPLE,
    SPACES,
    Row,
    TableLayout,
    find_layout,
    is_comment,
    sniff,
    split_lines,
    values_above,
)
from keyblock.io.read.numbers import LengthUnit, is_number, is_unit
from keyblock.io.read.other_formats import refuse_other_formats
from keyblock.io.read.text import count_in, locate, read_bytes, read_text
from keyblock.model.base import Spec
from keyblock.model.validation_errors import suggestion

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and ods are zip archives; the other is xls
_LARGE = 5000  # lines, from which a file of plain numbers is read by numpy


class TableOptions(Spec):
    """How to read a table, where the file does not say."""

    columns: tuple[str, ...] | dict[str, Annotated[int, pydantic.Field(ge=1)] | str] | None = None
    """What each column of a table holds, in order, with "" to skip one. Or, for some columns, their header or their
    number from 1, or "" for none. Default: by the headers.
    """
    sheet: str | None = None
    """The sheet of a workbook to read, where several hold tables."""
    units: LengthUnit = "m"
    """The unit of the file's lengths, on all three axes, where no header states one. If it is left out, a grid or a
    LAS file has the units that it states.
    """
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file does not show which, as when all its commas are like 1,250."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as "cp1251". It matters only to names. Default: Windows-1252."""


class TableFile(TableOptions):
    """The base of every table that a model file may name. List a subclass in `sources.SOURCES`."""

    file: str
    """The file's path, relative to the model file."""

    def table(self, folder: Path, fields: Mapping[str, ColumnMeaning], limit: int = MAX_TABLE_ROWS) -> CellTable:
        return read_table(locate(folder, self.file), fields, self, limit)

    def read(self, folder: Path) -> Any:
        """Return the model object that the file describes, usually from `self.table(...).build(...)`."""
        raise NotImplementedError


def read_table(
    path: Path,
    fields: Mapping[str, ColumnMeaning],
    options: TableOptions,
    limit: int = MAX_TABLE_ROWS,
    unnamed: tuple[str, ...] | None = None,
    with_gaps: bool = False,
) -> CellTable:
    """Return the table with its columns matched to `fields`. `unnamed` is the order of columns that the format fixes.

    `with_gaps` says that the caller deals with NaN among the numbers of a large table.
    """
    _check_columns(options, fields)
    refuse_other_formats(path)
    known = known_headers(fields, options.columns)
    if read_bytes(path, 64).startswith(_WORKBOOK_MARKS):
        name, layout, rows = _read_workbook(path, options.sheet, known)
        table = _empty_table(name, layout, fields, options, unnamed)
        table.line_word = "row"
        _note_skipped(table, values_above(rows, layout))
        _fill(table, (row for row in rows if row[0] > layout.start), None, limit)
        return table
    _check_length(str(path), count_in(path, b"\n", 2 * limit + SAMPLE) - SAMPLE, 2 * limit)
    text = read_text(path, options.encoding)
    _check_length(str(path), text.count("\n") - SAMPLE, 2 * limit)  # every other line may be empty
    lines = text.rstrip().split("\n")
    del text
    separator, layout = sniff(lines, known)
    table = _empty_table(str(path), layout, fields, options, unnamed)
    if options.sheet is not None:
        table.note_unused_keys(["sheet"], "the file is no workbook")
    _note_skipped(table, values_above(split_lines(lines[: layout.start], separator), layout))
    if layout.header and _is_row_count(lines, layout.start):
        layout = layout._replace(start=layout.start + 1)
    lines = lines[layout.start :]
    if (numbers := _plain_numbers(table, lines, separator, with_gaps)) is not None:
        _check_length(table.name, len(numbers), limit)
        table.rows, table.lines = numbers, range(layout.start + 1, layout.start + len(lines) + 1)
        return table
    try:
        _fill(table, split_lines(lines, separator, layout.start), separator, limit)
    except csv.Error as error:
        raise InputError(f"{path}, {error}" if "line" in str(error) else f"{path}: a quote is not closed") from None
    # Without a header, surplus cells are the only sign of decimal commas between commas.
    if separator == "," and isinstance(options.columns, tuple) and any(table.rows[0][len(options.columns) :]):
        table.note(f"columns names {len(options.columns)} of {len(table.rows[0])} cells in a row; the rest is not used")
    return table


def _is_row_count(lines: list[str], at: int) -> bool:
    """Return whether this line is the count of points that CloudCompare writes below the header."""
    count = re.fullmatch(r'\s*"?(\d{1,12})"?[\s,;|]*', lines[at]) if at < len(lines) else None
    return count is not None and int(count[1]) == sum(bool(line.strip(" \t,;|")) for line in lines[at + 1 :])


def _check_columns(options: TableOptions, fields: Mapping[str, ColumnMeaning]) -> None:
    names = list(filter(None, options.columns or ()))
    for name in names:
        if name not in fields:
            raise InputError(f"columns: {name!r} is not known; {suggestion(name, fields)}")
        if names.count(name) > 1:
            raise InputError(f"columns: {name!r} is given twice")


def _check_length(name: str, rows: int, limit: int) -> None:
    if rows > limit:
        raise InputError(f"{name}: the table has more than {limit:,} rows, which is past the limit; use a part of it")


def _empty_table(
    name: str,
    layout: TableLayout,
    fields: Mapping[str, ColumnMeaning],
    options: TableOptions,
    unnamed: tuple[str, ...] | None,
) -> CellTable:
    columns = options.columns or (None if layout.header else unnamed)
    if not any(layout.score):
        raise InputError(f"{name}: found no table of numbers")
    if columns is None and not layout.score[0]:
        found = f"the headers {', '.join(layout.header)} are not known" if layout.header else "there is no header"
        example = ", ".join(f'"{field}"' for field in list(fields)[:5])
        raise InputError(f"{name}: {found}; list what the columns hold, in their order, as in columns = [{example}]")
    try:
        found_at = positions(layout.header, fields, columns)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    table = CellTable(name, layout.header, [], [], fields, found_at, options.decimal, options.units)
    table.chosen = frozenset(filter(None, options.columns or ()))
    lengths = [field for field in found_at if fields[field].quantity in ("length", "area")]
    if options.units != "m" and all(is_unit(name_and_unit(table.heading(field))[1]) for field in lengths):
        table.note_unused_keys(["units"], "the headers state their own" if lengths else "the table has no lengths")
    return table


def _note_skipped(table: CellTable, line: int | None) -> None:
    if line is not None:
        table.note(f"{table.line_word} {line} holds numbers but was not read, as the table starts below it")


def _plain_numbers(table: CellTable, lines: list[str], separator: str, with_gaps: bool) -> Floats | None:
    """Return the numbers of a large table, read at once, or None if anything in it needs a closer look."""
    if len(lines) < _LARGE or table.decimal == ",":
        return None
    try:
        numbers = np.loadtxt(lines, delimiter=None if separator == SPACES else separator, comments=None, ndmin=2)
    except ValueError:
        return None
    width = numbers.shape[1]
    fits = len(table.header) in (0, width) and max(table.positions.values(), default=0) < width
    return numbers if fits and len(numbers) == len(lines) and (with_gaps or np.isfinite(numbers).all()) else None


def _fill(table: CellTable, rows: Iterable[Row], separator: str | None, limit: int) -> None:
    kept, lines, commented = [], [], []
    for line, cells in rows:
        if is_comment(cells):
            if sum(map(is_number, " ".join(cells).split())) >= 2:
                commented.append(line)
        elif cells != table.header and cells[0].strip("-=_ ") + "".join(cells[1:]).strip("-=_ "):
            kept.append(cells)
            lines.append(line)
            _check_length(table.name, len(kept), limit)
    if not kept:
        raise InputError(f"{table.name}: the table has no rows")
    if commented:
        table.note(f"skipped {counted(len(commented), 'row')} marked as comments, the first at line {commented[0]}")
    table.rows, table.lines = kept, lines
    if separator is not None:
        _check_widths(table, kept, separator)


def _check_widths(table: CellTable, rows: list[list[str]], separator: str) -> None:
    """Raise InputError if a row has surplus values or, between spaces, any other width.

    Such a row has its values under the wrong headers.
    """
    width = len(table.header or rows[0])
    # A header may end in a separator, which heads no column.
    named = max((at + 1 for at, cell in enumerate(table.header) if cell), default=width)
    for row, cells in enumerate(rows):
        if separator == SPACES and len(cells) != width:
            hint = "between spaces every cell needs a value, and names with spaces need quotes"
        elif any(cells[width:]) or (len(cells) > width and any(cells[named:])):
            hint = "a decimal comma needs quotes or another separator" if separator == "," else "check the separators"
        else:
            continue
        above = "the header" if table.header else "the first row"
        raise table.error(row, f"the row has {len(cells)} cells, but {above} has {width}; {hint}")


def _read_workbook(path: Path, wanted: str | None, known: set[str]) -> tuple[str, TableLayout, list[Row]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(path)))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{path}: no sheet {wanted!r}; {suggestion(wanted, book.sheet_names)}")
        sheets = {name: _sheet_rows(book, name) for name in ([wanted] if wanted else book.sheet_names)}
    except CalamineError as error:
        if "limit" in str(error):
            raise InputError(
                f"{path}: a sheet has a cell far from its table; find it with Ctrl+End, and delete its row and column"
            ) from None
        raise InputError(f"{path}: not a workbook that can be read: {error}") from None
    layouts = {name: find_layout(rows[:SAMPLE], known) for name, rows in sheets.items()}
    names = [name for name in sheets if layouts[name].score[0]] or [name for name in sheets if any(layouts[name].score)]
    if len(names) > 1:
        raise InputError(f'{path}: the sheets {", ".join(names)} all hold tables; choose one with sheet = "{names[0]}"')
    if not names:
        raise InputError(f"{path}: found no table of numbers")
    return f"{path}, sheet {names[0]}", layouts[names[0]], sheets[names[0]]


def _sheet_rows(book: Any, name: str) -> list[Row]:
    values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    # One stray cell may stretch a sheet over millions of empty ones.
    filled = ((number, row) for number, row in enumerate(values, 1) if row.count("") < len(row))
    rows = ((number, ["" if value == "" else _cell_text(value) for value in row]) for number, row in filled)
    return [(number, cells) for number, cells in rows if any(cells)]


def _cell_text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value).strip()
    text = repr(value).removesuffix(".0")
    # A fourth decimal keeps 1.234 from being taken for grouped thousands beside text cells with decimal commas.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
