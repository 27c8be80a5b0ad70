"""OBJ, STL and PLY."""

from typing import BinaryIO

import numpy as np

from keyblock.io.export.export_data import ExportData, joined, lines, one_line

_FACET = "facet normal %.7g %.7g %.7g\nouter loop\n" + "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"


def write_obj(file: BinaryIO, data: ExportData) -> None:
    """Write an OBJ file with an object for each block, and its results in a comment."""
    file.write(f"# {data.note}\n".encode())
    first = 1
    for row, (shell, name) in enumerate(zip(data.shells, data.names, strict=True)):
        results = " ".join(one_line(*item) for item in data.results(row).items())
        file.write(f"o {name}\n# {results}\n".encode())
        file.writelines(lines("v %r %r %r\n", shell.vertices))
        file.writelines(lines("f %d %d %d\n", shell.faces + first))
        first += len(shell.vertices)


def write_stl(file: BinaryIO, data: ExportData) -> None:
    """Write an STL file as text, since only that form keeps blocks apart, each as a named solid."""
    for shell, name in zip(data.shells, data.names, strict=True):
        corners = shell.vertices[shell.faces]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
        file.write(f"solid {name}\n".encode())
        file.writelines(lines(_FACET, np.c_[normals, corners.reshape(-1, 9)]))
        file.write(f"endsolid {name}\n".encode())
    if not data.shells:
        file.write(b"solid empty\nendsolid empty\n")


def write_ply(file: BinaryIO, data: ExportData) -> None:
    """Write a binary PLY file in double precision. Each face carries its block's colour and results."""
    mesh = joined(data)
    values = dict(zip(("red", "green", "blue"), data.colours.astype(np.uint8).T, strict=True)) | mesh.values
    fields = [(name, column.dtype.newbyteorder("<")) for name, column in values.items()]
    faces = np.empty(len(mesh.faces), [("corner count", "u1"), ("corners", "<i4", 3), *fields])
    faces["corner count"], faces["corners"] = 3, mesh.faces
    for name, column in values.items():
        faces[name] = column[mesh.shell]
    kinds = {"u": "uchar", "i": "int", "f": "double"}
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment {data.note}",
        f"element vertex {len(mesh.vertices)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        *(f"property {kinds[column.dtype.kind]} {name}" for name, column in values.items()),
        "end_header\n",
    ]
    file.writelines(["\n".join(header).encode(), mesh.vertices.astype("<f8").tobytes(), faces.tobytes()])
