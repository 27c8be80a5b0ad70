"""Planes in oriented core, from alpha, beta and the direction of the hole."""

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError
from keyblock.geometry.orientation import line_direction, sin_cos, trend_and_plunge
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import ColumnMeaning

_LINES = ("hole", "borehole", "drillhole", "bh", "dh", "core", "survey", "collar", "scanline", "traverse", "line")


def _of_line(*angles: str) -> str:
    return " ".join(header for line in _LINES for angle in angles for header in (line + angle, angle + line))


CORE = {
    "alpha": ColumnMeaning("angle", "alphaangle alfa α"),
    "beta": ColumnMeaning("angle", "betaangle β"),
    "hole_trend": ColumnMeaning("angle", _of_line("trend", "azimuth", "azi", "az", "bearing")),
    "hole_plunge": ColumnMeaning("angle", _of_line("plunge")),
    "hole_dip": ColumnMeaning("angle", _of_line("dip", "inclination", "incl") + " inclination"),
}


def has_hole(table: CellTable, trend: float | None, plunge: float | None) -> bool:
    steepness = plunge is not None or table.has("hole_plunge") or table.has("hole_dip")
    return steepness and (trend is not None or table.has("hole_trend"))


def hole_directions(table: CellTable, trend: float | None, plunge: float | None, downward: str | None) -> Floats:
    """Return the unit vector of advance in each row. `trend` and `plunge` stand in place of columns."""
    column = "hole_plunge" if table.has("hole_plunge") else "hole_dip"
    for key, value, name in (("hole_trend", trend, "hole_trend"), ("hole_plunge", plunge, column)):
        if value is not None and table.has(name):
            raise InputError(f"{table.name}: {key} is given both as a column and as a key; remove one")
    trends = table.numbers("hole_trend") if trend is None else np.full(len(table), trend)
    plunges = _plunges(table, column, downward) if plunge is None else np.full(len(table), plunge)
    # A vertical hole keeps its trend, which says where its reference line lies.
    return line_direction(trends, plunges.clip(-90 + 1e-9, 90 - 1e-9))


def _plunges(table: CellTable, column: str, downward: str | None) -> Floats:
    values = table.within(column, -90, 90)
    if downward is None and column == "hole_plunge":
        if (values < 0).all():
            table.note(f'{table.title(column)} is negative, so the hole runs up; if not, set downward = "negative"')
    elif downward is None and values.any():
        if values.min() < 0 < values.max():
            raise InputError(
                f"{table.name}: {table.title(column)} has both signs; say which points down, with "
                'downward = "negative" or "positive"'
            )
        downward = "negative" if values.min() < 0 else "positive"
        table.note(f'took the holes to point down; confirm it with downward = "{downward}"')
    return -values if downward == "negative" else values


def core_normals(table: CellTable, holes: Floats, beta_from: str | None) -> Floats:
    """Return the normals of planes that are given by alpha and beta on oriented core.

    Alpha lies between the plane and the core's axis. Beta runs clockwise, looking along the hole, from the reference
    line to the end of the ellipse that is farthest from the collar.
    """
    if beta_from is None:
        table.note('took beta from the bottom of the core; confirm it with beta_from = "bottom", or set "top"')
    alpha = table.within("alpha", 0, 90)
    beta = table.numbers("beta", blank=np.nan)
    if (lacking := np.isnan(beta) & (alpha < 90)).any():  # a plane square to the core has no ellipse
        raise table.error(int(lacking.argmax()), "beta is empty; remove the rows of core that was not oriented")
    table.require((beta >= -180) & (beta <= 360) | np.isnan(beta), "beta must be from 0 to 360", beta)
    trend, plunge = trend_and_plunge(holes)
    reference = line_direction(trend, plunge + (-90 if beta_from == "top" else 90))
    sin_beta, cos_beta = sin_cos(np.nan_to_num(beta)[:, None])
    to_apex = reference * cos_beta + np.cross(holes, reference) * sin_beta
    sin_alpha, cos_alpha = sin_cos(alpha[:, None])
    return holes * sin_alpha - to_apex * cos_alpha
