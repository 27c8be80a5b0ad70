"""VTK's unstructured grid of triangles, with the results as cell data: the XML form and the legacy one."""

import base64
import zlib
from typing import BinaryIO

import numpy as np

from keyblock.io.export.export_data import ExportData, joined

_TRIANGLE = 5
_BLOCK = 1 << 20  # bytes that are compressed together


def write_vtu(file: BinaryIO, data: ExportData) -> None:
    mesh = joined(data)
    count = len(mesh.faces)
    file.write(
        f'<?xml version="1.0"?>\n<!-- {data.note} -->\n'
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" '
        'compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
        f'<Piece NumberOfPoints="{len(mesh.vertices)}" NumberOfCells="{count}">\n<Points>\n'.encode()
    )
    file.write(_data_array("Points", mesh.vertices, ' NumberOfComponents="3"') + b"</Points>\n<Cells>\n")
    file.write(_data_array("connectivity", mesh.faces) + _data_array("offsets", 3 * np.arange(1, count + 1)))
    file.write(_data_array("types", np.full(count, _TRIANGLE, np.uint8)) + b"</Cells>\n<CellData>\n")
    file.writelines(_data_array(name, values[mesh.shell]) for name, values in mesh.values.items())
    file.write(b"</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _data_array(name: str, values: np.ndarray, attributes: str = "") -> bytes:
    """Return a DataArray element: a header of sizes and then the compressed blocks, each of the two encoded apart."""
    raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
    blocks = [zlib.compress(raw[start : start + _BLOCK], 1) for start in range(0, len(raw), _BLOCK)]
    sizes = np.array([len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)], "<u8")
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
    opening = f'<DataArray type="{kind}" Name="{name}"{attributes} format="binary">'.encode()
    return opening + base64.b64encode(sizes.tobytes()) + base64.b64encode(b"".join(blocks)) + b"</DataArray>\n"


def write_legacy_vtk(file: BinaryIO, data: ExportData) -> None:
    mesh = joined(data)
    count = len(mesh.faces)

    def put(heading: str, values: np.ndarray) -> None:
        file.writelines(
            [f"{heading}\n".encode(), values.astype(">f8" if values.dtype.kind == "f" else ">i4").data, b"\n"]
        )

    file.write(f"# vtk DataFile Version 4.2\n{data.note}\nBINARY\nDATASET UNSTRUCTURED_GRID\n".encode())
    put(f"POINTS {len(mesh.vertices)} double", mesh.vertices)
    put(f"CELLS {count} {4 * count}", np.column_stack([np.full(count, 3), mesh.faces]))
    put(f"CELL_TYPES {count}", np.full(count, _TRIANGLE))
    if mesh.values:
        file.write(f"CELL_DATA {count}\nFIELD results {len(mesh.values)}\n".encode())
    for name, values in mesh.values.items():
        put(f"{name} 1 {count} {'double' if values.dtype.kind == 'f' else 'int'}", values[mesh.shell])
