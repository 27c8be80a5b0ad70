"""DXF R12 with a polyface mesh for each block, which is what mine planning programs read.

It is written as text here because ezdxf builds an object for every vertex and face.
"""

from collections.abc import Iterator
from typing import Any, BinaryIO

from keyblock.core.arrays import Floats, Ints
from keyblock.io.export.export_data import ExportData, lines, one_line
from keyblock.mesh.topology import without_unused

_APPLICATION = "KEYBLOCK"
_LAYERS = {"FAILED": 30, "STABLE": 150, "LOCKED": 8, "FIXED": 9, "TERRAIN": 9, "ROCK": 9}  # and their colours
_MOST = 32_767  # vertices or faces in a polyface, whose indices have 16 bits


def write_dxf(file: BinaryIO, data: ExportData) -> None:
    """Write the blocks as DXF polyface meshes. The layer is the block's status, and its results are extended data."""
    file.write(_tags((999, data.note), (0, "SECTION"), (2, "HEADER"), (9, "$ACADVER"), (1, "AC1009"), (0, "ENDSEC")))
    file.write(_tags((0, "SECTION"), (2, "TABLES")))
    file.write(_table("LTYPE", {"CONTINUOUS": [(3, "Solid line"), (72, 65), (73, 0), (40, 0.0)]}))
    file.write(_table("LAYER", {name: [(62, colour), (6, "CONTINUOUS")] for name, colour in _LAYERS.items()}))
    file.write(_table("APPID", {_APPLICATION: []}))
    file.write(_tags((0, "ENDSEC"), (0, "SECTION"), (2, "ENTITIES")))
    for row, (shell, name) in enumerate(zip(data.shells, data.names, strict=True)):
        results = data.results(row)
        extended = _tags((1001, _APPLICATION), *((1000, one_line(*item)[:255]) for item in results.items()))
        step = _MOST if max(len(shell.vertices), len(shell.faces)) <= _MOST else _MOST // 3
        for start in range(0, len(shell.faces), step):
            part = without_unused(shell.vertices, shell.faces[start : start + step])
            file.writelines(_polyface(*part, results.get("status", name).upper(), extended if results else b""))
    file.write(_tags((0, "ENDSEC"), (0, "EOF")))


def _polyface(vertices: Floats, faces: Ints, layer: str, extended: bytes) -> Iterator[bytes]:
    origin = (10, 0), (20, 0), (30, 0)
    yield _tags((0, "POLYLINE"), (8, layer), (66, 1), *origin, (70, 64), (71, len(vertices)), (72, len(faces)))
    yield extended
    vertex = _tags((0, "VERTEX"), (8, layer), (10, "%r"), (20, "%r"), (30, "%r"), (70, 192))
    face = _tags((0, "VERTEX"), (8, layer), *origin, (70, 128), (71, "%d"), (72, "%d"), (73, "%d"))
    yield from lines(vertex.decode(), vertices)
    yield from lines(face.decode(), faces + 1)
    yield _tags((0, "SEQEND"), (8, layer))


def _table(kind: str, entries: dict[str, list[tuple[int, Any]]]) -> bytes:
    records = (_tags((0, kind), (2, name), (70, 0), *tags) for name, tags in entries.items())
    return _tags((0, "TABLE"), (2, kind), (70, len(entries))) + b"".join(records) + _tags((0, "ENDTAB"))


def _tags(*pairs: tuple[int, Any]) -> bytes:
    return "".join(f"{code}\n{value}\n" for code, value in pairs).encode("ascii", "replace")
