"""How a table is laid out: its separator, its header, and where its rows start."""

import csv
import re
from collections.abc import Iterable, Iterator
from statistics import median
from typing import NamedTuple

from keyblock.io.read.headers import name_and_unit, plain
from keyblock.io.read.numbers import is_no_data, is_number, is_unit

Row = tuple[int, list[str]]  # its line, from 1, and its cells

SPACES = " "
SAMPLE = 200  # rows among which the header is looked for
_SEPARATORS = ("\t", ";", "|", SPACES, ",")  # a tie goes to the earlier, as a comma may be a decimal mark
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+$)")


class TableLayout(NamedTuple):
    header: list[str]  # empty if there is none
    start: int  # the number of lines above the first row of values
    score: tuple[int, float, float]  # headers known; share and count of the cells in a row that are numbers


def split_lines(lines: Iterable[str], separator: str, start: int = 0) -> Iterator[Row]:
    """Yield the rows that hold anything, given the lines that follow the first `start`."""
    if separator == SPACES:
        for number, line in enumerate(lines, start + 1):
            if line.strip():
                yield number, [quoted or bare for quoted, bare in _WORD.findall(line.strip())]
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = start + 1
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        # A cell may hold line breaks, but one that holds whole rows has lost its closing quote.
        if reader.line_num + start > number and len(cells) > 1 and any(_holds_rows(cell, separator) for cell in cells):
            raise csv.Error(f"line {number}: a quote is not closed")
        if any(cells):
            yield number, cells
        number = start + reader.line_num + 1


def _holds_rows(cell: str, separator: str) -> bool:
    return any(sum(map(is_number, line.split(separator))) >= 2 for line in cell.split("\n")[1:])


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "//")) and not _SPREADSHEET_ERROR.match(cells[0])


def values_above(rows: Iterable[Row], layout: TableLayout) -> int | None:
    """Return the first line that was taken for a title but looks like a row of values, or None."""
    for line, cells in rows:
        if line > layout.start:
            break
        if not is_comment(cells) and sum(map(is_number, cells)) >= max(2, sum(map(bool, cells)) / 2):
            return line
    return None


def sniff(lines: list[str], known: set[str]) -> tuple[str, TableLayout]:
    """Return the separator under which most headers are known or else most cells are numbers, and its layout."""
    layouts = {}
    for separator in _SEPARATORS:
        rows: list[Row] = []
        try:
            for number, cells in split_lines(lines[:SAMPLE], separator):
                rows.append((number, cells))
        except csv.Error:
            pass  # reported when the rows are read, if this is the separator
        if separator == SPACES and rows:
            width = median(len(cells) for _, cells in rows[len(rows) // 2 :])
            rows = [(number, _join_header_words(cells, known, width)) for number, cells in rows]
        layouts[separator] = find_layout(rows, known)
    separator = max(layouts, key=lambda separator: layouts[separator].score)
    return separator, layouts[separator]


def find_layout(rows: list[Row], known: set[str]) -> TableLayout:
    numbers = [sum(is_number(cell) or is_no_data(cell) for cell in cells) for _, cells in rows]
    headers = [len({name_and_unit(cell)[0] for cell in cells} & known) for _, cells in rows]
    if max(headers, default=0) >= 2:
        # A title may use the same words, so of equals take the last one above the values.
        first = headers.index(max(headers))
        end = next((at for at in range(first + 1, len(rows)) if numbers[at]), len(rows))
        at = max(range(first, end), key=lambda at: (headers[at], at))
        header, start = _with_units(rows[at:])
        return TableLayout(header, start, (headers[at], *_numeric(rows[at + 1 :], numbers[at + 1 :])))
    usual = median([count for count in numbers if count] or [0])
    for at, (line, cells) in enumerate(rows):
        if numbers[at] >= max(1, usual - 1) and len(cells) > 1 and not is_comment(cells):
            above = rows[at - 1][1] if at and not numbers[at - 1] else []
            header = above if len(above) == len(cells) and all(above) and not is_comment(above) else []
            return TableLayout(header, line - 1, (0, *_numeric(rows[at:], numbers[at:])))
    return TableLayout([], 0, (0, 0, 0))


def _numeric(rows: list[Row], numbers: list[int]) -> tuple[float, float]:
    filled = sum(bool(cell) for _, cells in rows for cell in cells)
    return (round(sum(numbers) / filled, 1), sum(numbers) / len(rows)) if rows else (0, 0)


def _with_units(rows: list[Row]) -> tuple[list[str], int]:
    """Return the header in the first row, joined to a row of units below it, and the lines that they take."""
    line, header = rows[0]
    if len(rows) > 1:
        below, units = rows[1]
        if any(map(is_unit, units)) and not any(map(is_number, units)):
            units = [unit.strip("()[]") if is_unit(unit) else "" for unit in units] + [""] * len(header)
            return [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)], below
        return header, below - 1
    return header, line


def _join_header_words(words: list[str], known: set[str], width: float) -> list[str]:
    """Return the words, with those of one header joined.

    Between spaces, "Dip Direction (deg)" is three words but one header. `width` is that of the rows.
    """
    if any(map(is_number, words)) or all(map(is_unit, words)):
        return words
    if len(words) == width and words[0] not in ("#", "//"):
        return words
    joined: list[str] = []
    for word in words[1:] if words[0] in ("#", "//") and len(words) > 1 else words:
        if joined and (word[:1] in "([" or plain(joined[-1] + word) in known):
            joined[-1] += " " + word
        else:
            joined.append(word)
    return joined if sum(name_and_unit(word)[0] in known for word in joined) >= 2 else words
