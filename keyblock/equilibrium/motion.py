"""What a block's motion in a mechanism is called, and the line about which it turns."""

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vector_arrays import cross, dot, norm
from keyblock.kinematics.solver import FALLING, LIFTING, SLIDING, TOPPLING

_FARTHEST_HINGE = 3.0  # sizes of the mechanism: a turn about a line beyond that is a slide
_SWIVEL = np.cos(np.radians(30))  # a turn about a line this near the normal of its seat is a slide too


def modes_of(motion: Floats, pressed: Floats, size: Floats) -> Ints:
    """Return the mode in which each block moves.

    `pressed` is the normal of the contact that presses each block most, or zero. `size` is its mechanism's.
    """
    shift, turn = motion[:, :3], motion[:, 3:]
    topples = (_FARTHEST_HINGE * size * norm(turn) > norm(shift)) & (abs(dot(turn, pressed)) < _SWIVEL * norm(turn))
    seated = pressed.any(axis=1)
    return np.select([seated & topples, seated, shift[:, 2] < 0], [TOPPLING, SLIDING, FALLING], LIFTING).astype(np.int8)


def hinges(motion: Floats, centroid: Floats) -> tuple[Floats, Floats]:
    """Return the point of each block's axis of rotation nearest to its centroid, and the axis, right-handed."""
    turn = motion[:, 3:]
    rate = np.maximum(norm(turn), 1e-300)[:, None]
    return centroid + cross(turn / rate, motion[:, :3]) / rate, turn / rate
