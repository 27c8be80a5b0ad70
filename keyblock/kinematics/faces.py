"""The faces of the body that is being evaluated: the solver's input, workspace and output."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints


class Faces(NamedTuple):
    """The caller fills the first four arrays from row 0. The solver sets the rest."""

    normal: Floats  # (n, 3), unit, into the body
    area: Floats
    material: Ints  # row of the strength table
    contact: Ints  # row of Blocks.contacts
    plane: Floats  # (n, 3): the normal with which it acts
    resists: Flags  # the body slides on it
    firm: Flags  # and presses it by more than an error of measurement would
    slid: Flags  # `firm`, in the motion found without bolts
    cohesion_share: Floats
    force: Floats  # normal force, kN
    resistance: Floats  # shear strength times area, kN
    bridging: Floats  # the force with which its rock bridge resists, kN
    crushed: Floats  # the sine at which the motion runs into it, if it is crushed; else 0
    along: Floats  # of the normal: its component along the reaction
    aside: Floats  # and that at right angles to both the reaction and the motion


def new_faces(capacity: int) -> Faces:
    """Return room for a body of up to `capacity` faces. Memory that is never reached is never used."""
    return Faces(
        np.empty((capacity, 3)),
        np.empty(capacity),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
        np.empty((capacity, 3)),
        np.empty(capacity, np.bool_),
        np.empty(capacity, np.bool_),
        np.empty(capacity, np.bool_),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
    )
