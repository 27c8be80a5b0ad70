"""A table's cells, and its columns as numbers or names. Errors name the file, the line and the column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import InputError, counted, noun_for
from keyblock.io.read.headers import ColumnMeaning, name_and_unit, plain
from keyblock.io.read.numbers import METRES, UNITS, decimal_mark, is_unit, split_number, unit_name
from keyblock.model.base import Spec
from keyblock.model.validation_errors import first_invalid

Built = TypeVar("Built", bound=Spec)


@dataclass
class CellTable:
    name: str  # the file, and the sheet of a workbook
    header: list[str]
    rows: list[list[str]] | Floats  # numbers, where a large file holds nothing else
    lines: list[int] | range | Ints
    fields: Mapping[str, ColumnMeaning]
    positions: dict[str, int]  # the column of each field that the table has
    decimal: str | None = None
    units: str = "m"  # of lengths whose header and cell state none
    line_word: str = "line"
    notes: list[str] = field(default_factory=list)
    chosen: frozenset[str] = frozenset()  # the fields that the user placed, or left out
    used: dict[str, int] = field(default_factory=dict)  # the column of each field that has been read

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, *names: str) -> bool:
        return all(name in self.positions for name in names)

    def need(self, *names: str) -> None:
        if missing := [name for name in names if not self.has(name)]:
            raise self.lacks(", ".join(missing), missing[0])

    def lacks(self, what: str, example: str) -> InputError:
        headers = f" among {', '.join(filter(None, self.header))}" if self.header else ""
        return InputError(
            f'{self.name}: no column for {what}{headers}; name it, as in columns = {{ {example} = "its header" }}'
        )

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.name}, {self.place(row)}: {cause}")

    def require(self, valid: Flags, rule: str, values: Floats) -> None:
        if not valid.all():
            raise self.error(int(valid.argmin()), f"{rule}, not {values[valid.argmin()]:g}")

    def note(self, text: str) -> None:
        if (note := f"{self.name}: {text}") not in self.notes:
            self.notes.append(note)

    def note_unused_keys(self, keys: Sequence[str], reason: str) -> None:
        if keys:
            self.note(f"no row uses the {noun_for(len(keys), 'key')} {', '.join(keys)}, as {reason}")

    def place(self, row: int | np.integer) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def heading(self, column: str | int) -> str:
        """Return the header of a field's column, or of the column at a position; empty if it has none."""
        at = self.positions[column] if isinstance(column, str) else column
        return self.header[at] if at < len(self.header) else ""

    def title(self, column: str | int) -> str:
        """Return a column as a message names it."""
        reference = self.reference(column)
        return f"column {reference}" if reference.isdigit() else reference

    def reference(self, column: str | int) -> str:
        """Return a column as the key `columns` names it."""
        at = self.positions[column] if isinstance(column, str) else column
        return f'"{self.header[at]}"' if self.heading(at) else str(at + 1)

    @property
    def width(self) -> int:
        return len(self.header) or len(self.rows[0])

    def use(self, *names: str) -> None:
        self.used |= {name: self.positions[name] for name in names}

    def reassign(self, name: str, meaning: str) -> None:
        """Give a field's column to another field, unless that has one or was left out."""
        at = self.positions.pop(name)
        if meaning not in self.chosen:
            self.positions.setdefault(meaning, at)

    @contextmanager
    def peeking(self) -> Iterator[None]:
        """Yield a context in which what is read does not count as used, and leaves no notes."""
        used, count = dict(self.used), len(self.notes)
        try:
            yield
        finally:
            self.used = used
            del self.notes[count:]

    def keep(self, rows: Flags) -> None:
        self.rows = self.rows[rows] if isinstance(self.rows, np.ndarray) else list(compress(self.rows, rows))
        self.lines = np.asarray(self.lines)[rows]

    def unused(self) -> list[str]:
        """Return the columns that have not been read."""
        left = [at for at in range(self.width) if at not in self.used.values()]
        return [self.heading(at) or self.title(at) for at in left if self.heading(at) or not self.header]

    def reading(self) -> str:
        """Return a line that says which column gave each field, and which were left out."""
        sources = ", ".join(f"{name} from {self.title(at)}" for name, at in self.used.items())
        return f"{Path(self.name).name}: {sources}; left out: {', '.join(self.unused()) or 'nothing'}"

    def texts(self, name: str) -> list[str]:
        self.need(name)
        return self.column(self.positions[name])

    def column(self, at: int) -> list[str]:
        if isinstance(self.rows, np.ndarray):
            return [repr(value).removesuffix(".0") for value in self.rows[:, at].tolist()]
        return [cells[at] if at < len(cells) else "" for cells in self.rows]

    def names(self, name: str) -> tuple[str, ...]:
        """Return a column of names, none of them empty."""
        cells = self.texts(name)
        self.use(name)
        if "" in cells:
            raise self.error(cells.index(""), f"{name} is empty")
        # An apostrophe keeps a spreadsheet from taking a name for a formula.
        return tuple(cell[1:] if re.match(r"'\s*[=+@-]", cell) else cell for cell in cells)

    def points(self, *names: str) -> Floats:
        self.need(*names)
        return np.column_stack([self.numbers(name) for name in names])

    def within(self, name: str, least: float, most: float) -> Floats:
        values = self.numbers(name)
        self.require((values >= least) & (values <= most), f"{name} must be from {least:g} to {most:g}", values)
        return values

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """Return a column in metres, degrees or kPa.

        Empty cells, and cells that spell out `blank`, give `blank` if set.
        """
        self.need(name)
        self.use(name)
        factor = self.factor(name)
        if isinstance(self.rows, np.ndarray):
            return self.rows[:, self.positions[name]] * factor
        cells = self.texts(name)
        try:
            values = np.array(cells, dtype=float)
            if np.isfinite(values).all() and self._mark == "." and "_" not in "".join(cells):
                return values * factor
        except ValueError:
            pass
        return np.array([self.number(row, name, cell, factor, blank) for row, cell in enumerate(cells)])

    def number(self, row: int, name: str, cell: str, factor: float = 1, blank: float | None = None) -> float:
        if blank is not None and (not cell or (blank == np.inf and cell.lower() in ("inf", "infinity", "∞"))):
            return blank
        if not cell:
            raise self.error(row, f"{name} is empty")
        values, unit = split_number(cell)
        units = UNITS[self.fields[name].quantity]
        if not values or (unit and unit_name(unit) not in units) or not np.isfinite(list(values.values())).all():
            raise self.error(row, f"{name} must be a number, not {cell[:40]!r}")
        if self._mark is None and len(set(values.values())) > 1:
            raise self.error(
                row,
                f'{name} {cell!r} may be {values[","]:.12g} or {values["."]:.12g}; set decimal = "," or decimal = "."',
            )
        if self._mark is not None and self._mark not in values:
            raise self.error(row, f"{name} {cell!r} does not have the decimal mark {self._mark!r}")
        return values[self._mark or next(iter(values))] * (units[unit_name(unit)] if unit else factor)

    def build(self, spec: type[Built], **columns: Any) -> Built:
        """Return a model object from columns, with this table's notes. A row that it refuses is named by its line."""
        self.note_rivals()
        remarks = {"notes": self.notes, "reading": self.reading()}
        keys = columns | {key: remark for key, remark in remarks.items() if key in spec.model_fields}
        try:
            return spec.model_validate(keys)
        except ValidationError as error:
            cause = str(first_invalid(error, spec, keys))
            if row := re.fullmatch(r"(?:\w+: )?row (\d+): (.*)", cause, re.DOTALL):
                raise self.error(int(row[1]) - 1, row[2]) from None
            raise InputError(f"{self.name}: {cause}") from None

    def note_rivals(self) -> None:
        """Warn of a column that was left out, though its header stands for a field and its values are others."""
        for name, at in list(self.used.items()):
            # A single letter may stand for too many things.
            headers = {header for header in (plain(name), *self.fields[name].headers.split()) if len(header) > 1}
            for other, header in enumerate(self.header if name not in self.chosen else ()):
                if other in self.positions.values() or name_and_unit(header)[0] not in headers:
                    continue
                if self.fields[name].quantity != "text" and (apart := self._differs(name, other)).any():
                    self.note(
                        f"{self.title(at)} and {self.title(other)} both stand for {name} but differ in "
                        f"{counted(apart.sum(), 'row')}, the first at {self.place(apart.argmax())}; used "
                        f"{self.title(at)} (columns = {{ {name} = {self.reference(other)} }} chooses the other)"
                    )

    def _differs(self, name: str, other: int) -> Flags:
        own = self.positions[name]
        try:
            with self.peeking():
                values = self.numbers(name, np.nan)
                self.positions[name] = other
                return abs(self.numbers(name, np.nan) - values) > (1 if self.fields[name].quantity == "angle" else 0.05)
        except InputError:  # it holds no numbers
            return np.zeros(len(self), bool)
        finally:
            self.positions[name] = own

    @cached_property
    def _mark(self) -> str | None:
        numeric = [name for name in self.positions if self.fields[name].quantity != "text"]
        return self.decimal or decimal_mark(cell for name in numeric for cell in self.texts(name))

    def factor(self, name: str) -> float:
        """Return what turns a plain number in the field's column into metres, degrees or kPa."""
        quantity, at = self.fields[name].quantity, self.positions[name]
        unit = name_and_unit(self.header[at])[1] if at < len(self.header) else ""
        if unit_name(unit) in UNITS[quantity]:
            return UNITS[quantity][unit_name(unit)]
        if unit and UNITS[quantity]:
            if is_unit(unit):
                raise InputError(f"{self.name}: the column {self.header[at]!r} is not in a unit of {quantity}")
            if not re.fullmatch(r"[\d\s°–-]*", unit.lower()):
                assumed = {"angle": "degrees", "pressure": "kPa", "area": f"{self.units}²"}.get(quantity, self.units)
                self.note(f"{unit!r} in the header {self.header[at]!r} is no known unit; took {assumed}")
        return METRES[self.units] ** {"length": 1, "area": 2}.get(quantity, 0)
