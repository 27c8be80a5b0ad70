"""Planes from strike and dip: by the right-hand or left-hand rule, or with compass letters for the side of the dip."""

import re
from collections.abc import Sequence

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import ColumnMeaning, name_and_unit

STRIKE = {
    "strike": ColumnMeaning("angle", "strikeright strikeazimuth"),
    "strike_left": ColumnMeaning("angle"),
    "dip_quadrant": ColumnMeaning("text", "quadrant quad dipquad dipsense dipside side diptowards dipto"),
}
_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_COMPASS = {letters: 22.5 * step for step, letters in enumerate(_POINTS)}
_BEARING = re.compile(r"([NS])\s*(\d[\d.,]*)\s*[°º]?\s*([EW]?)")
_DIP_WITH_SIDE = re.compile(r"(.*\d)\s*[°º]?\s*([NESW]{1,3})")
_NO_SIDE = ("", "V", "H", "VERT", "VERTICAL", "HORIZONTAL")


def _letters(cell: str) -> str:
    """Return the cell as the letters of a compass point: "south-east" gives "SE"."""
    letters = re.sub(r"(?<=[NS])O[RU]TH|(?<=[EW])[AE]ST|[\s.-]", "", cell.upper())
    return "" if letters in _NO_SIDE else letters


def holds_compass_points(cells: Sequence[str]) -> bool:
    """Return whether the cells hold nothing but compass points. A column of empty cells does too."""
    return all(not (letters := _letters(cell)) or letters in _COMPASS for cell in set(cells))


def azimuth_is_strike(table: CellTable) -> bool:
    """Return whether letters for the dip's side lie across the azimuth in every row, and not along it."""
    with table.peeking():
        columns = [table.texts("dip_quadrant")] if table.has("dip_quadrant") else _loose_letters(table).values()
        in_dips = [match[2] if (match := _DIP_WITH_SIDE.fullmatch(cell.upper())) else "" for cell in table.texts("dip")]
        for cells in (in_dips, *columns):
            sides = np.array([_COMPASS.get(_letters(cell), np.nan) for cell in cells])
            if (given := np.isfinite(sides)).any():
                return bool((abs(np.cos(np.radians(sides - table.numbers("azimuth"))))[given] < 0.75).all())
    return False


def from_strikes(table: CellTable, field: str) -> tuple[Floats, Floats]:
    """Return dip and dip direction from strikes and dips. `field` is strike or strike_left."""
    heading = name_and_unit(table.heading(field))[0]
    turn = -90 if field == "strike_left" or heading == "strikeleft" else 90
    states_hand = turn < 0 or heading == "strikeright"
    dips, strikes = table.texts("dip"), table.texts(field)
    table.use(field, "dip")
    if table.has("dip_quadrant") and not holds_compass_points(table.texts("dip_quadrant")):
        if "dip_quadrant" not in table.chosen and name_and_unit(table.heading("dip_quadrant"))[0] == "side":
            del table.positions["dip_quadrant"]
    elif not table.has("dip_quadrant") and "dip_quadrant" not in table.chosen and not states_hand:
        _adopt_side(table, field, strikes, dips)
    sides = list(map(_letters, table.texts("dip_quadrant"))) if table.has("dip_quadrant") else [""] * len(table)
    if not any(sides) and not any(re.search(r"^[NS]|[NESW]$", cell.upper()) for cell in dips + strikes):
        strike = table.numbers(field)
        if len(strike) >= 20 and strike.max() <= 180 and np.ptp(strike) > 90 and not states_hand:
            table.note("no strike exceeds 180; check that they follow the right-hand rule, as was assumed")
        return table.numbers("dip"), (strike + turn) % 360
    if any(sides):
        table.use("dip_quadrant")
    dip, strike, turns = _lettered_rows(table, field, strikes, dips, sides, turn if states_hand else None).T
    if states_hand and (against := (turns != turn) & (dip % 90 != 0)).any():
        table.note(
            f"{table.title(field)} and the dip's letters disagree in {counted(against.sum(), 'row')}, the first at "
            f"{table.place(against.argmax())}; used the letters"
        )
    return dip, (strike + turns) % 360


def _loose_letters(table: CellTable) -> dict[int, list[str]]:
    """Return the columns of compass points that no field has."""
    columns = {at: table.column(at) for at in range(table.width) if at not in table.positions.values()}
    return {at: cells for at, cells in columns.items() if holds_compass_points(cells) and any(map(_letters, cells))}


def _adopt_side(table: CellTable, field: str, strikes: list[str], dips: list[str]) -> None:
    """Take a column of letters under an unknown header as the side of the dip, if they fit.

    They may also be the wall that was mapped, so a doubtful case gets a note or raises InputError.
    """
    if any(_DIP_WITH_SIDE.fullmatch(cell.upper()) for cell in dips):
        return
    turns = {}
    for at, cells in _loose_letters(table).items():
        try:
            rows = _lettered_rows(table, field, strikes, dips, list(map(_letters, cells)), None)
            turns[at] = rows[rows[:, 0] % 90 != 0, 2]
        except InputError as error:
            cause = str(error).removeprefix(f"{table.name}, ")
            table.note(f"did not take the letters in {table.title(at)} as the side of the dip, because of {cause}")
    if not turns:
        return
    at = next(iter(turns))
    advice = f'write columns = {{ dip_quadrant = {table.reference(at)} }}, or dip_quadrant = "" for the right-hand rule'
    if (turns[at] < 0).any() or any((other != turns[at]).any() for other in turns.values()):
        if len(turns) > 1 or (len(table) >= 5 and len(set(table.column(at))) == 1):
            titles = " or ".join(map(table.title, turns))
            raise InputError(f"{table.name}: the letters in {titles} may give the side of the dip; {advice}")
        table.note(f"took the letters in {table.title(at)} as the side of the dip; to confirm it, {advice}")
    table.positions["dip_quadrant"] = at


def _lettered_rows(
    table: CellTable, field: str, strikes: list[str], dips: list[str], sides: list[str], hand: int | None
) -> Floats:
    """Return dip, strike and the turn from it to the dip direction, for rows such as N30E, 45SE."""
    rows = []
    for row, (strike_cell, dip_cell, side) in enumerate(zip(strikes, dips, sides, strict=True)):
        if lettered := _DIP_WITH_SIDE.fullmatch(dip_cell.upper()):
            dip_cell, side = lettered.groups()
        dip = table.number(row, "dip", dip_cell, table.factor("dip"))
        strike = _azimuth(table, row, field, strike_cell.upper())
        if not side:
            if dip not in (0, 90) and hand is None:
                raise table.error(row, f"dip {dip_cell} needs the side to which it dips, such as {dip_cell}SE")
            rows.append((dip, strike, float(hand or 90)))
            continue
        if side not in _COMPASS:
            raise table.error(row, f"{side!r} is not a compass point such as N or SE")
        agreement = np.cos(np.radians(_COMPASS[side] - strike - 90))
        if abs(agreement) < 0.1 and dip not in (0, 90):
            raise table.error(row, f"a plane that strikes {strike_cell} cannot dip to {side}")
        rows.append((dip, strike, np.copysign(90, agreement)))
    return np.array(rows)


def _azimuth(table: CellTable, row: int, field: str, cell: str) -> float:
    ends = cell.split("-")[0] if cell not in ("NS", "EW") else cell[0]
    if ends in _COMPASS:
        return _COMPASS[ends]
    if not (bearing := _BEARING.fullmatch(cell)):
        return table.number(row, field, cell, table.factor(field))
    angle = table.number(row, field, bearing[2]) * (-1 if bearing[3] == "W" else 1)
    if bearing[1] == "S" and not bearing[3]:
        raise table.error(row, f"strike {cell!r} needs E or W behind it")
    return angle if bearing[1] == "N" else 180 - angle
