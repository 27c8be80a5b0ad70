"""What is special in CloudCompare's tables of planes: Facets, Compass, and "Export plane info"."""

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import counted
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.coordinate_warnings import rounding_note
from keyblock.io.read.headers import XYZ, ColumnMeaning, plain
from keyblock.model.base import Point

GLOBAL = {f"global_{axis}": ColumnMeaning("length", f"globalcenter{axis} g{axis} c{axis}g") for axis in "xyz"}
# The headers that show each export, and the fields of its headers that elsewhere may mean anything.
_EXPORTS = (
    ({"centerx", "normalx", "surface"}, {"area": "surface"}),
    ({"cx", "nx", "sampleradius"}, {"diameter": "length", "picking_radius": "sampleradius"}),
    ({"cx", "nx", "width", "height"}, {"plane_width": "width", "plane_height": "height"}),
)


def is_export(table: CellTable) -> bool:
    return any(signs <= set(map(plain, table.header)) for signs, _ in _EXPORTS)


def adopt_sizes(table: CellTable) -> None:
    headers = [plain(cell) for cell in table.header]
    for signs, fields in _EXPORTS:
        for name, header in fields.items():
            if signs <= set(headers) and header in headers and name not in table.chosen:
                table.positions.setdefault(name, headers.index(header))
    if table.has("picking_radius", *GLOBAL) and "length" in headers:
        length, (x, y, z) = headers.index("length"), (table.positions[name] for name in GLOBAL)
        for cells in table.rows if isinstance(table.rows, list) else ():
            cells += [""] * (len(headers) - len(cells))
            if not (cells[y] or cells[z] or cells[length]):  # without G, the length moves up into its place
                cells[x], cells[length] = "", cells[x]


def global_centers(table: CellTable, shift: Point) -> Floats:
    centers = np.column_stack([table.numbers(name, blank=np.nan) for name in GLOBAL])
    known = np.isfinite(centers).all(axis=1)
    if known.any() and (note := rounding_note(centers[known])):
        table.note(note)
    if known.all():
        return centers
    local = table.points(*XYZ)
    if not known.any():
        note_local_centers(table, shift)
        return local
    offset = np.median((centers - local)[known], axis=0)
    table.note(f"gave {counted((~known).sum(), 'row')} without global coordinates the shift of the other rows")
    return np.where(np.reshape(known, (-1, 1)), centers, local + offset)


def note_local_centers(table: CellTable, shift: Point) -> None:
    if not any(shift):
        table.note(
            "the centres are CloudCompare's local ones; if it shifted the cloud, undo that with shift = [x, y, z]"
        )
