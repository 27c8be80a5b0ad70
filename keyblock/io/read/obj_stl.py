"""Wavefront OBJ and STL. Only geometry is read, so no material or texture file is ever opened."""

import re
from pathlib import Path

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError
from keyblock.io.read.raw_mesh import RawMesh, check_records, check_triangle_count, from_polygons, welded
from keyblock.io.read.text import first_text, read_bytes, read_text

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_STL_HEADER = 84


def read_obj(path: Path) -> RawMesh:
    check_records(path, b"\nf ")
    text = read_text(path).replace("\\\n", " ")
    check_triangle_count(path, text.count("\nf "))
    vertices = _points(path, text, "v")
    records = re.findall(r"^[ \t]*f[ \t]+([^#\n]*)", text, re.MULTILINE)
    counts = np.array([len(record.split()) for record in records], np.int64)
    try:
        corners = np.array(re.sub(r"/\S*", "", " ".join(records)).split(), np.int64)
    except (ValueError, OverflowError):
        corners = None
    if corners is None or len(corners) != counts.sum() or (counts < 3).any():
        bad = re.search(r"^[ \t]*f[ \t](?!(?:[ \t]*-?\d{1,18}(?:/\S*)?(?!\S)){3,}[ \t]*(?:#|$))", text, re.MULTILINE)
        raise InputError(f"{_place(path, text, bad.start() if bad else 0)}: a face needs three or more vertex numbers")
    if (corners < 0).any():  # counted back from the last vertex so far
        is_vertex = np.array(re.findall(r"^[ \t]*([vf])[ \t]", text, re.MULTILINE)) == "v"
        so_far = np.repeat(np.cumsum(is_vertex)[~is_vertex], counts)
        corners = np.where(corners < 0, corners + so_far + 1, corners)
    return from_polygons(path, vertices, corners - 1, counts)


def read_stl(path: Path) -> RawMesh:
    count = int.from_bytes(read_bytes(path, _STL_HEADER)[80:], "little")
    spare = path.stat().st_size - _STL_HEADER - count * _STL_FACET.itemsize
    # A binary file may start with "solid" too, so its length decides.
    if binary := 0 <= spare < _STL_FACET.itemsize:
        check_triangle_count(path, count)
        facets = np.frombuffer(read_bytes(path), _STL_FACET, count, _STL_HEADER)
        corners = facets["corners"].reshape(-1, 3).astype(float)
    elif "facet" in (start := first_text(path).lower()) and "\x00" not in start:
        check_records(path, b"endfacet")
        text = read_text(path).lower()
        check_triangle_count(path, text.count("endfacet"))
        corners = _points(path, text, "vertex")
        if len(corners) != 3 * text.count("endloop") or "endsolid" not in text[text.rfind("vertex") :]:
            raise InputError(f"{path}: the file is cut short, or a facet does not have three vertices")
    else:
        raise InputError(f"{path}: not an STL file, or a binary one that is cut short")
    return welded(RawMesh(corners, np.arange(len(corners)).reshape(-1, 3), single=binary))


def _points(path: Path, text: str, keyword: str) -> Floats:
    """Return the first three numbers of each line that starts with the keyword."""
    pattern = re.compile(rf"^[ \t]*{keyword}[ \t]+(.*)", re.MULTILINE)
    # Some programs write the decimal comma of their locale.
    records = [record.replace(",", ".") or "?" for record in pattern.findall(text)]
    try:
        return np.loadtxt(records, usecols=(0, 1, 2), ndmin=2, comments=None) if records else np.empty((0, 3))
    except ValueError:
        bad = next((match for match in pattern.finditer(text) if not _is_point(match[1])), None)
        raise InputError(f"{_place(path, text, bad.start() if bad else 0)}: a vertex needs three numbers") from None


def _is_point(record: str) -> bool:
    try:
        return len([float(word) for word in record.replace(",", ".").split()[:3]]) == 3
    except ValueError:
        return False


def _place(path: Path, text: str, offset: int) -> str:
    line = text.count("\n", 0, offset) + 1
    return f"{path}, line {line}"
