"""Files of joints: surveys of orientations, tables with positions, and networks of polygons."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.core.limits import MAX_JOINTS
from keyblock.io.read import cloudcompare
from keyblock.io.read.attitudes import ATTITUDE, NORMAL, AttitudeFile
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.dfnworks import is_dfnworks, read_dfnworks
from keyblock.io.read.fab import read_fab
from keyblock.io.read.fractures import Fracture, joint_shapes
from keyblock.io.read.headers import XYZ, ColumnMeaning, plain
from keyblock.io.read.joint_sizes import EXPORTED_SIZE, SIZE, size_columns
from keyblock.io.read.text import first_text, locate
from keyblock.model.base import Point, Positive
from keyblock.model.joints import JointShapes, JointTable, Orientations

_COLLAR = {f"collar_{axis}": ColumnMeaning("length", f"{axis}collar") for axis in "xyz"}
_FIELDS = {
    "dip": ATTITUDE["dip"],
    "dip_direction": ATTITUDE["dip_direction"],
    **XYZ,
    **ATTITUDE,
    **cloudcompare.GLOBAL,
    **_COLLAR,
    "depth": ColumnMeaning("length", "downholedepth holedepth"),
    **SIZE,
    "trace_length": ColumnMeaning("length"),
    **EXPORTED_SIZE,
    "properties": ColumnMeaning("text"),
    "set": ColumnMeaning("text", "jointset setid setname setno setnumber family familyind"),
}


class OrientationsFile(AttitudeFile):
    """A survey of orientations. Positions and sizes in it are not used."""

    def read(self, folder: Path) -> Orientations:
        table, dip, dip_direction = self.planes(folder)
        return table.build(Orientations, dip=dip, dip_direction=dip_direction)

    def planes(self, folder: Path, more: Mapping[str, ColumnMeaning] | None = None) -> tuple[CellTable, Floats, Floats]:
        """Return the table, which may have `more` fields than a joint table, and each row's dip and dip direction."""
        table = _joint_table(self, folder, _FIELDS | dict(more or {}))
        if table.has("alpha", "beta") and not table.has("dip_direction"):
            rows = zip(table.texts("alpha"), table.texts("beta"), strict=True)
            oriented = np.array([bool(beta) or alpha in ("90", "90.0") for alpha, beta in rows])
            if oriented.any() and not oriented.all():
                first = table.place(oriented.argmin())
                table.note(f"left out {counted((~oriented).sum(), 'row')} with no beta, the first at {first}")
                table.keep(oriented)
        return table, *self.attitudes(table)


class JointTableFile(AttitudeFile):
    """Joints from a table, a workbook, a FracMan `.fab` file or the polygons of dfnWorks."""

    properties: str | dict[str, str] | None = None
    """One name of properties for all rows, or a name for each value in the `set` column. Default: the names in the
    `properties` or `set` column.
    """
    radius: Positive | None = None
    """The radius for rows that have no size. Default: persistent. [m]"""
    size_factor: Positive = 1
    """Multiplies the radius that the file gives each joint, or scales each polygon about its middle. A study can
    sweep it or draw it. [-]
    """
    shift: Point = (0, 0, 0)
    """Added to every position. [m]"""

    def read(self, folder: Path) -> JointTable | JointShapes:
        path = locate(folder, self.file)
        if path.suffix.lower() == ".fab" or first_text(path).lstrip().startswith("BEGIN FORMAT"):
            return self._shapes(path, read_fab(path, self))
        if is_dfnworks(path):
            return self._shapes(path, read_dfnworks(path, self))
        table = _joint_table(self, folder, _FIELDS)
        dip, dip_direction = self.attitudes(table)
        center, properties = self._centers(table), self._properties(table)
        if center is None and any(self.shift):
            table.note_unused_keys(["shift"], "the table gives no positions")
        return table.build(
            JointTable,
            dip=dip,
            dip_direction=dip_direction,
            center=None if center is None else center + self.shift,
            properties=properties,
            **size_columns(table, self.radius, self.size_factor),
        )

    def _shapes(self, path: Path, fractures: list[Fracture]) -> JointShapes:
        sets = [fracture.set for fracture in fractures]
        if "" in sets and not isinstance(self.properties, str):
            raise InputError(f'{path}: the file has no sets, so give properties = "NAME"')
        unused = sorted(self.model_fields_set - {"file", "properties", "units", "encoding", "size_factor", "shift"})
        notes = [f"{path}: no joint uses {', '.join(unused)}, as the file gives polygons"] if unused else []
        names = self._properties_of(sets, str(path), notes)
        return joint_shapes(path, fractures, names, self.size_factor, self.shift, notes)

    def _centers(self, table: CellTable) -> Floats | None:
        if table.has(*cloudcompare.GLOBAL) and "x" not in table.chosen:
            return cloudcompare.global_centers(table, self.shift)
        if not any(map(table.has, XYZ)):
            if table.has(*_COLLAR, "depth") and (holes := self.holes(table)) is not None:
                return table.points(*_COLLAR) + holes * table.numbers("depth")[:, None]
            return None
        if cloudcompare.is_export(table):
            cloudcompare.note_local_centers(table, self.shift)
        centers = table.points(*XYZ)
        if table.has("depth") and len(np.unique(centers, axis=0)) < len(set(table.texts("depth"))) * 0.75:
            table.note(
                f"rows at different depths share their {table.title('x')}, {table.title('y')} and {table.title('z')}; "
                "if those are the collar's, name them collar_x, collar_y and collar_z in columns"
            )
        return centers

    def _properties(self, table: CellTable) -> str | Sequence[str]:
        if isinstance(self.properties, str):
            if table.has("properties") and set(table.texts("properties")) - {"", self.properties}:
                table.note(f'all rows got properties = "{self.properties}", not those in {table.title("properties")}')
            return self.properties
        column = "properties" if table.has("properties") and not (self.properties and table.has("set")) else "set"
        if not table.has(column):
            raise InputError(f'{table.name}: the table has no set column, so give properties = "NAME"')
        return self._properties_of(table.names(column), table.name, table.notes)

    def _properties_of(self, sets: Sequence[str], file: str, notes: list[str]) -> Sequence[str]:
        if not isinstance(self.properties, dict):
            return sets if self.properties is None else [self.properties] * len(sets)
        if missing := sorted(set(sets) - self.properties.keys()):
            raise InputError(f"{file}: properties gives no name for the set {', '.join(map(repr, missing[:10]))}")
        if unused := sorted(self.properties.keys() - set(sets)):
            notes.append(f"{file}: properties names the set {', '.join(map(repr, unused[:10]))}, which no joint is in")
        return [self.properties[name] for name in sets]


def _joint_table(file: AttitudeFile, folder: Path, fields: Mapping[str, ColumnMeaning]) -> CellTable:
    table = file.table(folder, fields, MAX_JOINTS)
    cloudcompare.adopt_sizes(table)
    # In GemPy's tables G_x, G_y and G_z are the normal.
    if table.has(*cloudcompare.GLOBAL) and plain(table.heading("global_x")) == "gx" and "global_x" not in table.chosen:
        with table.peeking(), suppress(InputError):
            if np.allclose(np.linalg.norm(table.points(*cloudcompare.GLOBAL), axis=1), 1, atol=0.02):
                for name, normal in zip(cloudcompare.GLOBAL, NORMAL, strict=True):
                    table.reassign(name, normal)
    return table
