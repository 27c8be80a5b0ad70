"""Angles in degrees to unit vectors and back: x east, y north, z up."""

import numpy as np
from numpy.typing import ArrayLike

from keyblock.core.arrays import Floats


def sin_cos(degrees: ArrayLike) -> tuple[Floats, Floats]:
    """Return the sine and the cosine, exact at right angles."""
    degrees = np.asarray(degrees, dtype=float) % 360
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    square = degrees % 90 == 0
    return np.where(square, np.rint(sine), sine) + 0.0, np.where(square, np.rint(cosine), cosine) + 0.0


def plane_normal(dip: ArrayLike, dip_direction: ArrayLike) -> Floats:
    """Return the upward unit normal, shape (..., 3)."""
    sin_dip, cos_dip = sin_cos(dip)
    east, north = sin_cos(dip_direction)
    return np.stack(np.broadcast_arrays(sin_dip * east, sin_dip * north, cos_dip), axis=-1)


def line_direction(trend: ArrayLike, plunge: ArrayLike) -> Floats:
    """Return the unit vector of a line, shape (..., 3). Plunge is positive downward."""
    down, level = sin_cos(plunge)
    east, north = sin_cos(trend)
    return np.stack(np.broadcast_arrays(level * east, level * north, -down), axis=-1)


def trend_and_plunge(direction: ArrayLike) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(np.asarray(direction, dtype=float), -1, 0)
    # The second modulus turns the 360.0 of a tiny negative angle into 0.
    return np.degrees(np.arctan2(x + 0.0, y + 0.0)) % 360 % 360, np.degrees(np.arctan2(-z, np.hypot(x, y))) + 0.0


def dip_and_direction(normal: ArrayLike) -> tuple[Floats, Floats]:
    """Return the dip and dip direction of the planes with these normals, of either sign."""
    normal = np.asarray(normal, dtype=float)
    trend, plunge = trend_and_plunge(np.where(normal[..., 2:] < 0, -normal, normal))
    return 90 + plunge, trend
