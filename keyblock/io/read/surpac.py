"""Surpac's text files: strings (.str), and the triangles between their points (.dtm)."""

import re
from pathlib import Path, PureWindowsPath

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError
from keyblock.io.read.break_lines import from_lines
from keyblock.io.read.raw_mesh import RawMesh, check_triangle_count, welded
from keyblock.io.read.text import first_text, read_text


def read_strings(path: Path) -> RawMesh:
    """Return the points of a Surpac string file, with each segment of a string as a break line."""
    numbers, points = _records(path)
    starts = np.flatnonzero(np.diff(numbers, prepend=0))
    lines = [line for line, number in zip(np.split(points, starts)[1:], numbers[starts], strict=True) if number]
    if not lines:
        raise InputError(f"{path}: the file holds no points")
    piece = from_lines(path, lines)
    if triangles := _beside(path, path.stem + ".dtm"):
        note = f"{path}: its strings were triangulated anew; name {triangles.name} to take Surpac's own triangles"
        piece = piece._replace(notes=(*piece.notes, note))
    return piece._replace(reading=f"{path.name}: {len(lines):,} segments of strings, as northing, easting and level")


def read_dtm(path: Path) -> RawMesh:
    lines = _lines(path)
    named = PureWindowsPath(lines[0][1].split(",")[0].strip().strip('"')).name
    # A pair that was renamed still holds the earlier name.
    strings = _beside(path, path.stem + ".str") or _beside(path, named)
    if strings is None or strings.suffix.lower() != ".str":
        raise InputError(f"{path}: its points are in {named or path.stem + '.str'}, which must lie beside it")
    faces, inside = [], False
    for number, line in lines[1:]:
        cells = [cell.strip() for cell in line.split(",")]
        if cells[0].upper() in ("OBJECT", "TRISOLATION", "END"):
            inside = cells[0].upper() == "TRISOLATION"
        elif inside and cells[0] != "0":
            if len(cells) < 4 or not all(re.fullmatch(r"\d{1,12}", cell) for cell in cells[:4]):
                raise InputError(f"{path}, line {number}: expected a triangle's number and its three points")
            faces.append([int(cell) - 1 for cell in cells[1:4]])
            check_triangle_count(path, len(faces))
    if not faces:
        raise InputError(f"{path}: found no TRISOLATION with triangles; only Surpac's .dtm files are read")
    _require_end(path, lines)
    (numbers, points), corners, notes = _records(strings), np.array(faces), []
    if corners.min() < 0 or corners.max() >= len(points):
        raise InputError(f"{path}: a triangle uses a point that {strings.name} does not have; save them together again")
    # Surpac counts the records between segments too. Some other programs count only the points.
    if not numbers[corners].all():
        points = points[numbers != 0]
        if corners.max() >= len(points) or len(np.unique(corners)) < len(np.unique(points, axis=0)):
            raise InputError(f"{path}: its triangles do not fit the points of {strings.name}; save them together again")
        notes.append(f"{path}: took its point numbers to skip the breaks between strings, unlike Surpac's own")
    return welded(RawMesh(points, corners, tuple(notes), reading=f"{path.name}: triangles on {strings.name}"))


def _beside(path: Path, name: str) -> Path | None:
    return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == name.lower()), None)


def _lines(path: Path) -> list[tuple[int, str]]:
    if "\0" in first_text(path).rstrip("\0"):
        raise InputError(f"{path}: Surpac's binary files are not read; save it as text, or export it as DXF")
    lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip(" \t,")]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    return lines


def _require_end(path: Path, lines: list[tuple[int, str]]) -> None:
    if not re.search(r"\bEND\W*$", lines[-1][1].upper()):
        raise InputError(f"{path}: the file does not close with END; it may have been cut short")


def _records(path: Path) -> tuple[Floats, Floats]:
    """Return the string number and x, y, z of each record below the header and the axis. Number 0 ends a segment."""
    lines = _lines(path)
    has_axis = len(lines) > 1 and lines[1][1].split(",")[0].strip() == "0"
    if not has_axis:
        raise InputError(f"{path}: not a Surpac string file, whose second line is an axis record that starts with 0")
    _require_end(path, lines)
    rows = np.zeros((max(0, len(lines) - 3), 4))
    for row, (number, line) in enumerate(lines[2:-1]):
        cells = line.split(",")
        try:
            rows[row] = [float(cells[at]) for at in (0, 2, 1, 3)] if float(cells[0]) else 0
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {number}: expected a string number, northing, easting and level") from None
    return rows[:, 0], rows[:, 1:]
