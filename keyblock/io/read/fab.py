"""FracMan's ASCII .fab files: flat polygons and tessellated fractures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError
from keyblock.core.limits import MAX_JOINTS
from keyblock.io.read.fractures import Fracture
from keyblock.io.read.numbers import METRES, UNITS, unit_name
from keyblock.io.read.table_file import TableOptions
from keyblock.io.read.text import read_text

Lines = list[tuple[int, str]]


def read_fab(path: Path, options: TableOptions) -> list[Fracture]:
    """Return the fractures of a FracMan file, in metres.

    Sets go by their numbers. The normal that closes each polygon is often a placeholder, so it is not used.
    """
    sections = _sections(path, read_text(path, options.encoding))
    pairs = (text.partition("=") for _, text in sections.get("FORMAT", []))
    header = {key.strip().lower(): value.strip().lower() for key, _, value in pairs if value.strip()}
    scale = _scale(path, header, options)
    if sum(int(header[key]) for key in _COUNTS.values() if header.get(key, "").isdigit()) > MAX_JOINTS:
        raise InputError(f"{path}: the file has more than the limit of {MAX_JOINTS:,} joints")
    fractures = []
    for name, key in _COUNTS.items():
        found = list(_fractures(path, sections.get(name, []), tessellated=name == "TESSFRACTURE"))
        if header.get(key, "").isdigit() and int(header[key]) != len(found):
            raise InputError(f"{path}: the header promises {header[key]} in {name}, but there are {len(found)}")
        fractures += found
    if not fractures:
        raise InputError(f"{path}: the file holds no fractures")
    return [fracture._replace(vertices=fracture.vertices * scale) for fracture in fractures]


_COUNTS = {"FRACTURE": "no_fractures", "TESSFRACTURE": "no_tessfractures"}


def _sections(path: Path, text: str) -> dict[str, Lines]:
    sections: dict[str, Lines] = {}
    current = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.upper().split()
        if words[:1] == ["BEGIN"]:
            current = " ".join(words[1:])
            sections.setdefault(current, [])
        elif words[:1] == ["END"]:
            current = None
        elif words and current:
            sections[current].append((number, line))
    if current:
        raise InputError(f"{path}: the file ends before END {current}; it may have been cut short")
    return sections


def _scale(path: Path, header: dict[str, str], options: TableOptions) -> float:
    """Return the metres per unit of the file. The header's own Scale only sets the size of FracMan's view."""
    if header.get("format", "ascii") != "ascii":
        raise InputError(f"{path}: only ASCII .fab files are read; export it as ASCII")
    if header.get("xaxis", "east") != "east":
        raise InputError(f"{path}: XAxis is {header['xaxis']}; export the file with XAxis = East")
    if "units" in options.model_fields_set or "length_unit" not in header:
        return METRES[options.units]
    if unit_name(header["length_unit"]) not in UNITS["length"]:
        raise InputError(f'{path}: unknown Length_Unit {header["length_unit"]!r}; give it, as in units = "m"')
    return UNITS["length"][unit_name(header["length_unit"])]


def _fractures(path: Path, lines: Lines, tessellated: bool) -> Iterator[Fracture]:
    """Yield the fractures in the lines of one section.

    A polygon is "id corners set ...", its corners and a normal; a tessellated one is "id nodes faces set".
    """
    at = 0
    while at < len(lines):
        line = lines[at][0]
        head = _numbers(path, lines, at, 1, 4 if tessellated else 3)[0]
        count = _count(path, line, head[1])
        nodes = _numbers(path, lines, at + 1, count, 4)
        at += 1 + count
        faces = None
        if tessellated:
            index = {label: row for row, label in enumerate(nodes[:, 0])}
            labels = _numbers(path, lines, at, _count(path, line, head[2]), 4)[:, 1:]
            faces = np.array([[index.get(label, -1) for label in face] for face in labels])
            at += len(faces)
        else:
            if _numbers(path, lines, at, 1, 1)[0, 0] != 0:
                raise InputError(f"{path}, line {lines[at][0]}: expected the normal's line, which starts with 0")
            at += 1
        yield Fracture(line, f"{head[-1]:g}", nodes[:, 1:], faces)


def _count(path: Path, line: int, value: float) -> int:
    if not (value >= 1 and value.is_integer()):
        raise InputError(f"{path}, line {line}: expected a count of vertices or faces, not {value:g}")
    return int(value)


def _numbers(path: Path, lines: Lines, start: int, count: int, width: int) -> Floats:
    if start + count > len(lines):
        raise InputError(f"{path}, line {lines[-1][0]}: the last fracture is not complete")
    rows = np.empty((count, width))
    for row, (number, text) in enumerate(lines[start : start + count]):
        words = text.replace(",", ".").split()
        try:
            rows[row] = [float(words[at]) for at in range(width)]
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {number}: expected {width} numbers, not {text.strip()[:60]!r}") from None
    return rows
