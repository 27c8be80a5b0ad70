"""Tables of bolts, and grids of water pressure."""

from codecs import BOM_UTF8
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError
from keyblock.core.limits import MAX_BOLTS, MAX_WATER_GRID_POINTS
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import XYZ, ColumnMeaning
from keyblock.io.read.table_file import TableFile
from keyblock.io.read.text import locate, read_bytes
from keyblock.model.base import Azimuth, Plunge, Point, Positive
from keyblock.model.stages import StageNumber
from keyblock.model.support import BoltTable
from keyblock.model.water import WaterGrid

_BOLT_FIELDS = {
    **{axis: ColumnMeaning("length", f"head{axis} collar{axis} {field.headers}") for axis, field in XYZ.items()},
    "trend": ColumnMeaning("angle", "azimuth bearing azi az"),
    "plunge": ColumnMeaning("angle"),
    "dip": ColumnMeaning("angle", "inclination incl"),  # drillers count it negative downward, and others positive
    "length": ColumnMeaning("length", "boltlength"),
    "type": ColumnMeaning("text", "bolttype"),
}
_EMPTY_DESIGN = b"x,y,z,trend,plunge,length,type,cost,block"  # designed_bolts.csv, where the rock needs none
_VALUES = {
    "total-head": ColumnMeaning("length", "totalhead hydraulichead head h"),
    "pressure-head": ColumnMeaning("length", "pressurehead head h"),
    "pore-pressure": ColumnMeaning("pressure", "porepressure porewaterpressure waterpressure pressure pwp u p"),
}


class BoltTableFile(TableFile):
    """Bolts from a table with the columns x, y, z, trend, plunge, length and type."""

    type: str | None = None
    """The type of all the bolts, in place of a column."""
    trend: Azimuth | None = None
    """The trend of all the bolts, in place of a column. [°]"""
    plunge: Plunge | None = None
    """The plunge of all the bolts, in place of a column. [°]"""
    downward: Literal["positive", "negative"] | None = None
    """The sign that the table gives to a bolt that points down. A column headed dip or inclination needs it. Default:
    positive, under the header plunge.
    """
    length: Positive | None = None
    """The length of all the bolts, in place of a column. [m]"""
    shift: Point = (0, 0, 0)
    """Added to every head. [m]"""
    stage: StageNumber | None = None
    """The number of the stage at which they are installed. Default: for each, that which bares its head."""

    def read(self, folder: Path) -> BoltTable:
        if read_bytes(locate(folder, self.file), 200).removeprefix(BOM_UTF8).split() == [_EMPTY_DESIGN]:
            none = np.empty(0)
            return BoltTable(type=(), head=np.empty((0, 3)), trend=none, plunge=none, length=none)
        table = self.table(folder, _BOLT_FIELDS, MAX_BOLTS)
        self._adopt_dip(table)
        for name in ("type", "trend", "plunge", "length"):
            if table.has(name) and getattr(self, name) is not None:
                raise InputError(f"{table.name}: {name} is given both as a column and as a key; remove one")
        return table.build(
            BoltTable,
            stage=self.stage,
            type=table.names("type") if self.type is None else self.type,
            head=table.points(*XYZ) + self.shift,
            **{name: self._column(table, name) for name in ("trend", "plunge", "length")},
        )

    def _column(self, table: CellTable, name: str) -> Floats:
        value = getattr(self, name)
        if value is not None:
            return np.full(len(table), value)
        return 0.0 - table.numbers(name) if name == "plunge" and self.downward == "negative" else table.numbers(name)

    def _adopt_dip(self, table: CellTable) -> None:
        if self.plunge is not None:
            if self.downward is not None:
                table.note_unused_keys(["downward"], "the key plunge is positive downward")
        elif table.has("dip") and not table.has("plunge"):
            if self.downward is None:
                raise InputError(
                    f"{table.name}: no column for plunge, and {table.title('dip')} may count either way; give the sign "
                    'of a bolt that points down, as downward = "negative" or "positive"'
                )
            table.positions["plunge"] = table.positions.pop("dip")
        elif table.has("dip"):
            apart = np.zeros(len(table), bool)
            with table.peeking(), suppress(InputError):
                apart = abs(abs(table.numbers("dip", np.nan)) - abs(table.numbers("plunge"))) > 1
            if apart.any():
                plunge, first = table.title("plunge"), table.place(apart.argmax())
                table.note(f"{plunge} and {table.title('dip')} disagree at {first}; used {plunge}")


class WaterGridFile(TableFile):
    """Water pressure from a table with the columns x, y, z and value."""

    quantity: Literal["total-head", "pressure-head", "pore-pressure"]
    """What the values are: a total head or a pressure head in m, or a pore pressure in kPa."""
    shift: Point = (0, 0, 0)
    """Added to every point, and its z to total heads. [m]"""

    def read(self, folder: Path) -> WaterGrid:
        table = self.table(folder, XYZ | {"value": _VALUES[self.quantity]}, MAX_WATER_GRID_POINTS)
        values = table.numbers("value") + (self.shift[2] if self.quantity == "total-head" else 0)
        return table.build(WaterGrid, quantity=self.quantity, points=table.points(*XYZ) + self.shift, values=values)
