"""PLY, as text or binary.

trimesh's reader rounds text to the declared type, which damages map coordinates declared as float, and cannot read
binary files that mix triangles with other polygons.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.core.limits import MAX_TABLE_ROWS
from keyblock.io.read.numbers import numbers_in
from keyblock.io.read.raw_mesh import RawMesh, check_triangle_count, from_polygons
from keyblock.io.read.text import first_text, read_bytes, read_text
from keyblock.io.read.thinning import check_point_count

_SIZED = {"int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4"}
_SIZED |= {"float32": "f4", "float64": "f8"}
_NAMED = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_TYPES = _SIZED | dict(zip(_NAMED, _SIZED.values(), strict=True)) | {"int64": "i8", "uint64": "u8"}
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    type: np.dtype
    count_type: np.dtype | None  # of a list


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


Values = dict[str, tuple[Floats | Ints, Ints]]  # for each property, all its values and how many each row has


def read_ply(path: Path, thinned: bool) -> RawMesh:
    start = first_text(path)
    if not start.lstrip().lower().startswith("ply"):
        raise InputError(f"{path}: not a PLY file")
    _check_size(path, thinned)
    is_text = re.search(r"format\s+ascii", start)
    data = read_text(path).encode() if is_text else read_bytes(path)
    try:
        end = re.search(rb"end_header[ \t]*\r?\n", data)
        if not end:
            raise ValueError("the header has no end")
        elements = _header(data[: end.start()].decode("latin-1"), bool(is_text))
        check_triangle_count(path, sum(element.rows for element in elements if element.name == "face"))
        # Text becomes a stream of doubles, so that one walk serves both forms.
        body = _text_numbers(data[end.end() :]).tobytes() if is_text else data[end.end() :]
        found, offset = {}, 0
        for element in elements:
            found[element.name], offset = _read_element(body, offset, element)
        if len(body) - offset > (0 if is_text else 2):
            raise ValueError("there is more data than the header declares")
        vertices = np.column_stack([found["vertex"][axis][0] for axis in "xyz"]).astype(float)
        single = found["vertex"]["x"][0].dtype.str[1:] == "f4"
        if not any(element.name == "face" and element.rows for element in elements):
            return RawMesh(vertices, single=single)
        corners, counts = found["face"].get("vertex_index") or found["face"]["vertex_indices"]
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        cause = f"it lacks or misnames {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: the PLY file is damaged: {cause}") from None
    return from_polygons(path, vertices, np.where(abs(corners) < len(vertices), corners, -1), counts)._replace(
        single=single
    )


def _check_size(path: Path, thinned: bool) -> None:
    """Raise InputError if the header shows too many triangles or points, before the rest is read."""
    header = first_text(path, 1 << 20).partition("end_header")[0]
    rows = {name: int(count) for name, count in re.findall(r"^\s*element\s+(\w+)\s+(\d{1,18})", header, re.MULTILINE)}
    check_triangle_count(path, rows.get("face", 0))
    if not rows.get("face") and not thinned:
        check_point_count(path, rows.get("vertex", 0))
    if rows.get("vertex", 0) > MAX_TABLE_ROWS:
        raise InputError(
            f"{path}: {rows['vertex']:,} points are past the limit of {MAX_TABLE_ROWS:,}; crop them, or export them as "
            "LAS or LAZ, which are thinned as they are read"
        )


def _text_numbers(body: bytes) -> Floats:
    try:
        return numbers_in(body.replace(b",", b"."))
    except ValueError:
        raise ValueError("its data hold something that is not a number") from None


def _header(text: str, is_text: bool) -> list[_Element]:
    elements: list[_Element] = []
    order = "="
    for keyword, *words in filter(None, map(str.split, text.split("\n"))):
        if keyword == "format" and not is_text:
            order = _ORDERS[words[0]]
        elif keyword == "element":
            elements.append(_Element(words[0], int(words[1]), []))
        elif keyword == "property":
            *count, kind = (
                np.dtype("f8" if is_text else order + _TYPES[word]) for word in words[:-1] if word != "list"
            )
            elements[-1].properties.append(_Property(words[-1].lower(), kind, count[0] if count else None))
    return elements


def _read_element(body: bytes, offset: int, element: _Element) -> tuple[Values, int]:
    """Return the element's values and the offset that follows them.

    All rows are read at once if their lists are as long as the first row's, which is usual; otherwise row by row.
    """
    if element.rows <= 0 or not element.properties:
        return {item.name: (np.empty(0), np.empty(0, int)) for item in element.properties}, offset
    first, _ = _read_row(body, offset, element)
    layout: list[tuple] = []
    for item, values in zip(element.properties, first, strict=True):
        layout += [] if item.count_type is None else [(f"{item.name} count", item.count_type)]
        layout.append((item.name, item.type, (len(values),)))
    size = np.dtype(layout).itemsize * element.rows
    lists = [item.name for item in element.properties if item.count_type is not None]
    if offset + size <= len(body):
        rows = np.frombuffer(body, np.dtype(layout), element.rows, offset)
        if all((rows[f"{name} count"] == rows[name].shape[1]).all() for name in lists):
            names = [item.name for item in element.properties]
            return {
                name: (rows[name].ravel(), np.full(len(rows), rows[name].shape[1])) for name in names
            }, offset + size
    elif not lists:
        raise ValueError("it is cut short")
    uneven = []
    for _ in range(element.rows):
        row, offset = _read_row(body, offset, element)
        uneven.append(row)
    columns = zip(element.properties, zip(*uneven, strict=True), strict=True)
    return {item.name: (np.concatenate(rows), np.array(list(map(len, rows)))) for item, rows in columns}, offset


def _read_row(body: bytes, offset: int, element: _Element) -> tuple[list[np.ndarray], int]:
    row = []
    for item in element.properties:
        count = 1
        if item.count_type is not None:
            count = _take(body, offset, item.count_type, 1)[0].item()
            offset += item.count_type.itemsize
        row.append(_take(body, offset, item.type, count))
        offset += row[-1].nbytes
    return row, offset


def _take(body: bytes, offset: int, kind: np.dtype, count: float) -> np.ndarray:
    if not 0 <= count * kind.itemsize <= len(body) - offset:
        raise ValueError("it is cut short")
    return np.frombuffer(body, kind, int(count), offset)
