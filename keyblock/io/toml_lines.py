"""The line of a TOML text on which a table or key stands, which the parser does not keep."""

import re

from keyblock.model.fields import Location

_PART = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_KEY = re.compile(rf"\s*({_DOTTED})\s*=")


def line_of(text: str, location: Location) -> int | None:
    """The line, from 1, of the key at `location` or else of the nearest table or key around it."""
    lines = _lines(text)
    return next((lines[location[:end]] for end in range(len(location), 0, -1) if location[:end] in lines), None)


def _lines(text: str) -> dict[Location, int]:
    lines: dict[Location, int] = {}
    last_index: dict[Location, int] = {}  # of each array of tables
    table: Location = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table, keys = (), _keys(header[2])
            for depth, key in enumerate(keys, 1):
                table += (key,)
                if depth == len(keys) and header[1] == "[[":
                    last_index[table] = last_index.get(table, -1) + 1
                if table in last_index:
                    table += (last_index[table],)
            location = table
        elif assignment := _KEY.match(line):
            location = (*table, *_keys(assignment[1]))
        else:
            continue
        for end in range(1, len(location) + 1):
            lines.setdefault(location[:end], number)
    return lines


def _keys(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_PART, dotted)]
