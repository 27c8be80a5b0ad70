"""The orientation of each row of a table, from whichever columns give it, checked against the others that do."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.geometry.orientation import dip_and_direction, line_direction, plane_normal
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import ColumnMeaning, name_and_unit
from keyblock.io.read.oriented_core import CORE, core_normals, has_hole, hole_directions
from keyblock.io.read.strikes import STRIKE, azimuth_is_strike, from_strikes, holds_compass_points
from keyblock.io.read.table_file import TableFile
from keyblock.model.base import Azimuth, Plunge

ATTITUDE = {
    "dip": ColumnMeaning("angle", "dipangle truedip dipamount"),
    "dip_direction": ColumnMeaning("angle", "dipdir dipdirn ddir dd dipazimuth dipazi dipaz directionofdip truedipdir"),
    **STRIKE,
    "nx": ColumnMeaning("number", "normalx xnormal"),
    "ny": ColumnMeaning("number", "normaly ynormal"),
    "nz": ColumnMeaning("number", "normalz znormal"),
    "pole_trend": ColumnMeaning("angle", "trendpole trendofpole poleazimuth"),
    "pole_plunge": ColumnMeaning("angle", "plungepole plungeofpole"),
    **CORE,
    # What these are the direction of depends on the other columns.
    "azimuth": ColumnMeaning("angle", "azi azim az direction dir bearing"),
    "trend": ColumnMeaning("angle"),
    "plunge": ColumnMeaning("angle"),
}
NORMAL = ("nx", "ny", "nz")
_AGREEMENT = 2.0  # degrees; angles that are cut to whole degrees are within 1.5 of their normal

Attitudes = tuple[Floats, Floats]  # dip and dip direction


class AttitudeFile(TableFile):
    """The base of every table of planes."""

    hole_trend: Azimuth | None = None
    """For oriented core, the trend of the hole in all rows, in place of a column. [°]"""
    hole_plunge: Plunge | None = None
    """For oriented core, the plunge of the hole in all rows, positive downward, in place of a column. [°]"""
    downward: Literal["positive", "negative"] | None = None
    """The sign that the table gives to the dip of a hole that points down. Default: as the values suggest, with a
    warning.
    """
    beta_from: Literal["bottom", "top"] | None = None
    """The line on the core from which beta runs, clockwise looking down the hole, to the deepest end of the ellipse.
    Default: the bottom, with a warning.
    """

    def attitudes(self, table: CellTable) -> Attitudes:
        """Return dip and dip direction, from the columns that the user chose or else from the most exact."""
        _settle_loose_headers(table, self)
        ways = sorted(self._ways(table), key=lambda way: -min(len(table.chosen & set(way.fields)), way.most_votes))
        if not ways:
            if table.has("alpha", "beta"):
                raise table.lacks("the hole's direction (or give the keys hole_trend and hole_plunge)", "hole_trend")
            missing = "dip_direction" if table.has("dip") else "dip"
            raise table.lacks(f"{missing} (or a strike, a pole, a normal, or alpha and beta)", missing)
        found = ways[0].read()
        for other in ways[1:]:
            _compare(table, found, ways[0], other)
        if "alpha" not in table.used:
            keys = [key for key in ("hole_trend", "hole_plunge", "beta_from") if getattr(self, key) is not None]
            table.note_unused_keys(keys, "the orientations do not come from alpha and beta")
        return found

    def holes(self, table: CellTable) -> Floats | None:
        """Return the unit vector along each row's hole or scanline, if the table or the keys give it."""
        if not has_hole(table, self.hole_trend, self.hole_plunge):
            return None
        return hole_directions(table, self.hole_trend, self.hole_plunge, self.downward)

    def _ways(self, table: CellTable) -> Iterator["_Way"]:
        if table.has(*NORMAL):
            yield _Way("the normal", NORMAL, lambda: _from_normals(table), 0.5)
        if table.has("dip", "dip_direction"):
            yield _Way("the angles", ("dip", "dip_direction"), lambda: _from_angles(table))
        for strike in ("strike", "strike_left"):
            if table.has("dip", strike):
                yield _Way("the strike", (strike, "dip"), lambda strike=strike: from_strikes(table, strike))  # type: ignore[misc]
        if table.has("pole_trend", "pole_plunge"):
            yield _Way("the pole", ("pole_trend", "pole_plunge"), lambda: _from_poles(table))
        if table.has("alpha", "beta") and has_hole(table, self.hole_trend, self.hole_plunge):
            yield _Way("alpha and beta", ("alpha", "beta"), lambda: self._from_core(table), 1.5)

    def _from_core(self, table: CellTable) -> Attitudes:
        holes = self.holes(table)
        assert holes is not None
        return dip_and_direction(core_normals(table, holes, self.beta_from))


class _Way(NamedTuple):
    """Columns that give the orientation together."""

    name: str
    fields: tuple[str, ...]
    read: Callable[[], Attitudes]
    most_votes: float = 2  # so that the angles win where `columns` lists everything


def _settle_loose_headers(table: CellTable, file: AttitudeFile) -> None:
    """Give Azimuth, Trend and Plunge the meaning that the other columns leave for them."""
    strike = table.has("strike") or table.has("strike_left")
    for name in ("dip_direction", "azimuth"):
        if strike and table.has(name) and not table.has("dip_quadrant") and holds_compass_points(table.texts(name)):
            table.reassign(name, "dip_quadrant")
    bearing = next((name for name in ("trend", "azimuth") if table.has(name)), None)
    has_plane = table.has("dip") and (strike or table.has("dip_direction"))
    if bearing is None:
        return
    if table.has("alpha", "beta") and not has_hole(table, file.hole_trend, file.hole_plunge):
        if table.has("plunge"):
            table.reassign(bearing, "hole_trend")
            table.reassign("plunge", "hole_plunge")
        elif table.has("dip") and not has_plane:
            _adopt_hole(table, bearing)
    elif table.has("dip", "azimuth") and not has_plane:
        _adopt_azimuth(table)
    elif strike and table.has("azimuth") and not table.has("dip_direction") and not table.has("alpha"):
        _adopt_direction_beside_strike(table)
    elif table.has("plunge") and not (has_plane or table.has(*NORMAL) or table.has("pole_trend") or table.has("alpha")):
        if not {bearing, "plunge"} & table.chosen:
            table.note(
                f"took {table.title(bearing)} and {table.title('plunge')} as the poles of the planes. Confirm it with "
                f"columns = {{ pole_trend = {table.reference(bearing)}, pole_plunge = {table.reference('plunge')} }}; "
                "for lines of dip, name them dip_direction and dip"
            )
        table.reassign(bearing, "pole_trend")
        table.reassign("plunge", "pole_plunge")


def _adopt_hole(table: CellTable, bearing: str) -> None:
    """Take Dip and Azimuth as the hole's direction, or raise InputError if they may be the plane's.

    Beside alpha and beta they may be either, as some program may have worked out the plane's.
    """
    with table.peeking():
        dips = table.numbers("dip")
        lines = line_direction(table.numbers(bearing), dips)
    turns = (lines[1:] * lines[:-1]).sum(axis=1)
    columns = f"{table.reference('dip')}, {{}} = {table.reference(bearing)}"
    if (dips >= 0).all() and len(turns) and np.median(turns) < np.cos(np.radians(10)):
        raise InputError(
            f"{table.name}: {table.title('dip')} and {table.title(bearing)} may be the hole's or the plane's; write "
            f"columns = {{ hole_dip = {columns.format('hole_trend')} }} or "
            f"columns = {{ dip = {columns.format('dip_direction')} }}"
        )
    table.note(f"took {table.title('dip')} and {table.title(bearing)} as the direction of the hole")
    table.reassign("dip", "hole_dip")
    table.reassign(bearing, "hole_trend")


def _adopt_azimuth(table: CellTable) -> None:
    if azimuth_is_strike(table):
        table.note(f"took {table.title('azimuth')} as the strike, as the dip's letters lie across it")
        table.reassign("azimuth", "strike")
        return
    # A polarity shows GemPy's layout, in which the azimuth is the dip direction.
    if "azimuth" not in table.chosen and "polarity" not in (name_and_unit(cell)[0] for cell in table.header):
        table.note(
            f"took {table.title('azimuth')} as the dip direction. Confirm it with columns = "
            f"{{ dip_direction = {table.reference('azimuth')} }}, or name it strike there"
        )
    table.reassign("azimuth", "dip_direction")


def _adopt_direction_beside_strike(table: CellTable) -> None:
    """Take Azimuth as the dip direction if it lies square to every strike, whichever hand the strike follows."""
    with table.peeking(), suppress(InputError):
        strike = table.numbers("strike" if table.has("strike") else "strike_left")
        if (abs((table.numbers("azimuth") - strike) % 180 - 90) <= _AGREEMENT).all():
            table.reassign("azimuth", "dip_direction")


def _from_angles(table: CellTable) -> Attitudes:
    dip, direction = table.numbers("dip"), table.numbers("dip_direction")
    if len(dip) >= 10 and dip.max() <= np.pi / 2 and abs(direction).max() <= 2 * np.pi:
        table.note('the angles look like radians but were read as degrees; if they are radians, write "dip (rad)"')
    return dip, direction


def _from_normals(table: CellTable) -> Attitudes:
    normals = table.points(*NORMAL)
    if (zero := ~normals.any(axis=1)).any():
        raise table.error(int(zero.argmax()), "the normal is zero")
    return dip_and_direction(normals)


def _from_poles(table: CellTable) -> Attitudes:
    return dip_and_direction(line_direction(table.numbers("pole_trend"), table.within("pole_plunge", -90, 90)))


def _compare(table: CellTable, found: Attitudes, used: _Way, other: _Way) -> None:
    try:
        with table.peeking():
            dip, direction = other.read()
    except InputError:
        return  # it is listed as left out
    normals, least = plane_normal(*found), np.cos(np.radians(_AGREEMENT))
    apart = abs((plane_normal(dip, direction) * normals).sum(axis=1)) < least
    if other.fields[0] == "strike" and not table.has("dip_quadrant"):  # a plain strike may follow either hand
        apart &= abs((plane_normal(dip, direction + 180) * normals).sum(axis=1)) < least
    if apart.any():
        choice = ", ".join(f"{name} = {table.reference(name)}" for name in other.fields)
        table.note(
            f"{used.name} and {other.name} disagree in {counted(apart.sum(), 'row')}, the first at "
            f"{table.place(apart.argmax())}; used {used.name} (columns = {{ {choice} }} chooses {other.name})"
        )
