"""How far a body is from its limit: the support pressure that it needs, and the earthquake that it can bear.

Each is the first amount at which a shortfall ends. A search only says what amount to try next, and its caller judges
the body: every kernel that stands above the solver takes about a second to compile.
"""

import math
from typing import NamedTuple

from keyblock.arrays import Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Assembly, Scene, beyond, in_place, inward
from keyblock.kinematics.solver import fails
from keyblock.kinematics.vectors import ZERO, Vector, length, plus

_STRONGEST_QUAKE = 10.0
_GREATEST_PRESSURE = 1e9  # kPa
_CLOSE = 1e-11


class Bracket(NamedTuple):
    low: float
    at_low: float  # the shortfall there
    high: float
    at_high: float  # NaN until some amount has been enough; `high` is then only the next guess


class Search(NamedTuple):
    amount: float  # to try next or, once done, the answer
    done: bool
    bracket: Bracket
    last: float  # the latest shortfall


@lean_kernel
def free_area(assembly: Assembly, scene: Scene, members: Ints, iteration: int) -> Vector:
    """∫ n dA over the free faces of the body marked in `scene`, for the inward normal n.

    A body's surface closes, so this is the same integral over its contacts, with the outward normal.
    """
    free, area = ZERO, 0.0
    for index in range(len(members)):
        for slot in range(assembly.start[members[index]], assembly.start[members[index] + 1]):
            contact = assembly.rows[slot]
            other = beyond(assembly, contact, members[index])
            if not scene.in_body[other] and in_place(scene, other, iteration):
                free = plus(free, inward(assembly, contact, members[index]), -assembly.area[contact])
                area += assembly.area[contact]
    return free if length(free) > 1e-9 * area else ZERO


@lean_kernel
def new_search(guess: float) -> Search:
    return Search(0.0, False, Bracket(0.0, math.nan, guess, math.nan), 0.0)


@lean_kernel
def next_pressure(search: Search, factor: float, design: float) -> Search:
    """Toward the pressure (kPa) that gives the design factor: 0 if the body holds, and infinite if none helps."""
    if search.amount == 0.0 and not fails(factor, design):
        return Search(0.0, True, search.bracket, 0.0)
    return _advance(search, 1.0 - min(factor / design, 1e3), 4.0, _GREATEST_PRESSURE)


@lean_kernel
def next_coefficient(search: Search, factor: float) -> Search:
    """Toward the seismic coefficient that gives a factor of 1: 0 if it is lower already, and infinite if over 10."""
    # The inverse of the factor is nearly linear in the coefficient.
    return _advance(search, 1.0 - 1.0 / factor if factor > 0.5 else -1.0, 1.6, _STRONGEST_QUAKE)


@lean_kernel
def _advance(search: Search, shortfall: float, growth: float, most: float) -> Search:
    """Step up until the shortfall ends, then close in by false position (the Illinois rule)."""
    amount, (low, at_low, high, at_high) = search.amount, search.bracket
    if abs(shortfall) <= _CLOSE or (amount == 0.0 and shortfall < 0.0):
        return Search(amount, True, search.bracket, shortfall)
    if shortfall > 0.0 and math.isnan(at_high):
        if not amount < most or high == math.inf:
            return Search(math.inf, True, search.bracket, shortfall)
        return Search(min(high, most), False, Bracket(amount, shortfall, growth * high, at_high), shortfall)
    relax = 0.5 if shortfall * search.last > 0.0 else 1.0
    if shortfall > 0.0:
        low, at_low, at_high = amount, shortfall, relax * at_high
    else:
        high, at_high, at_low = amount, shortfall, relax * at_low
    done = not high - low > _CLOSE * max(high, _CLOSE)  # at a jump, as where a joint opens and loses its cohesion
    amount = high if done else low + (high - low) * at_low / (at_low - at_high)
    return Search(amount, done, Bracket(low, at_low, high, at_high), shortfall)
