"""What a bolt can carry where it leaves a block. Both solvers, the search for groups and the design read it here.

    head |== left ==|-- in place --|## body ##|-- in place --|== left ==| far end
                    <--- stripping: plate, ---><- pull-out: ->
                         and bond in the body     anchor and bond

A bolt is taken to be broken wherever a block has left it, so only the unbroken length around the body counts.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.problem import in_place
from keyblock.loads.bolts import ACTIVE, ANCHOR, BLOCK, FIRST, PATH, PLATE, SHEAR, STOP, TENSILE, Bolts, holds_of
from keyblock.model.support import BoltType

IDLE, TENSION, PULL_OUT, STRIPPING, SHEARING = range(5)
LIMIT_NAMES = ("", "tension", "pull-out", "stripping", "shear")
FULL_EMBEDMENT = 0.3  # m of bolt that an anchor needs beyond a joint, and shear on each side: a dozen diameters
_SLACK_ANGLE = math.radians(15)  # past a right angle to the motion


class BoltCapacity(NamedTuple):
    tension: float  # kN
    limit: int  # what governs the tension; IDLE if the bolt has lost its hold
    shear: float  # kN; NaN if it has no shear capacity
    active: bool


class BoltCapacities(NamedTuple):
    """The same, with a row for each of some stretches."""

    tension: Floats
    limit: Ints
    shear: Floats
    active: Flags


@lean_kernel
def least_hold(tensile: float, pull_out: float, stripping: float) -> tuple[float, int]:
    """Return a bolt's capacity in tension, and which of the three governs it."""
    capacity, limit = tensile, TENSION
    if pull_out < capacity:
        capacity, limit = pull_out, PULL_OUT
    if stripping < capacity:
        capacity, limit = stripping, STRIPPING
    return capacity, limit


@lean_kernel
def taut_share(shortening: float) -> float:
    """Return the share of its tension that a passive bolt keeps. `shortening` is the cosine from it to the motion."""
    return max(1.0 - math.asin(min(shortening, 1.0)) / _SLACK_ANGLE, 0.0) if shortening > 0.0 else 1.0


@lean_kernel
def _embedded_share(length: float) -> float:
    """Return the share of its hold that the end of a bolt has, when it is this long.

    A short end turns in its hole as a short pile does, or breaks out a cone of rock. Both go with its length squared.
    """
    return min(length / FULL_EMBEDMENT, 1.0) ** 2


@lean_kernel
def _anchor_hold(bolts: Bolts, path: int, length: float) -> float:
    """Return what the anchor holds this far beyond a joint. One without a capacity is as strong as the bolt."""
    anchor = bolts.paths[path, ANCHOR]
    if length >= FULL_EMBEDMENT:
        return anchor
    return _embedded_share(length) * (anchor if anchor < math.inf else bolts.paths[path, TENSILE])


@lean_kernel
def capacity_at(
    bolts: Bolts, stretch: int, failed_in: Ints, iteration: int, in_body: Flags, fixed: Flags
) -> BoltCapacity:
    """Return the capacity where a bolt leaves a stretch, during an iteration.

    If `in_body` and `fixed` are empty, the body is all the rock between there and the head.
    """
    first, path = bolts.stretches[stretch, FIRST], bolts.stretches[stretch, PATH]
    pull_out, beyond = _hold_beyond(bolts, stretch, failed_in, iteration)
    stripping, within, unbroken = _hold_within(bolts, stretch, failed_in, iteration, in_body, fixed)
    if pull_out < 0.0 or unbroken > stretch or _dragged_out(bolts, path, first, unbroken):
        return BoltCapacity(0.0, int64(IDLE), math.nan, False)
    tension, limit = least_hold(bolts.paths[path, TENSILE], pull_out, stripping)
    shear = bolts.paths[path, SHEAR] * _embedded_share(min(within, beyond))
    active = bolts.paths[path, ACTIVE] > 0.0 and unbroken == first  # tension goes with the head
    return BoltCapacity(tension, limit, shear, active)


def joint_capacities(bolts: Bolts, stretches: Ints, gone: Flags) -> BoltCapacities:
    """Return the capacity where a bolt leaves each stretch, to hold all the rock between there and its head."""
    count = len(stretches)
    found = BoltCapacities(np.empty(count), np.empty(count, np.int64), np.empty(count), np.empty(count, np.bool_))
    _fill_capacities(bolts, stretches, gone.view(np.int8), np.empty(0, np.bool_), found)
    return found


def best_tension(kind: BoltType, length: float) -> float:
    """Return the capacity in tension of a whole bolt that crosses a joint at the best point of its length."""
    holds = holds_of(kind)
    bond = holds.bond_strength * min(length, holds.bond_length)
    plate, anchor = min(holds.plate, holds.tensile), min(holds.anchor, holds.tensile)
    within = min(max((bond + anchor - plate) / 2, 0.0), bond)
    return least_hold(float(holds.tensile), float(anchor + bond - within), float(plate + within))[0]


@lean_kernel
def _fill_capacities(bolts: Bolts, stretches: Ints, gone: Ints, none: Flags, found: BoltCapacities) -> None:
    for row in range(len(stretches)):
        # As a failure iteration, the 1 that marks a block as gone lies before the iteration 2.
        capacity = capacity_at(bolts, int64(stretches[row]), gone, int64(2), none, none)
        found.tension[row], found.limit[row] = capacity.tension, capacity.limit
        found.shear[row], found.active[row] = capacity.shear, capacity.active


@lean_kernel
def _hold_beyond(bolts: Bolts, stretch: int, failed_in: Ints, iteration: int) -> tuple[float, float]:
    """Return the anchor and bond beyond a stretch, negative if it reaches no rock there, and the length that holds."""
    stop, hold, length = bolts.stretches[stretch, STOP], 0.0, 0.0
    if stop == stretch + 1 or not in_place(failed_in, bolts.stretches[stretch + 1, BLOCK], iteration):
        return -1.0, 0.0
    for later in range(stretch + 1, stop):
        if not in_place(failed_in, bolts.stretches[later, BLOCK], iteration):
            return hold, length
        hold, length = hold + bolts.bond[later], length + bolts.length[later]
    return hold + _anchor_hold(bolts, bolts.stretches[stretch, PATH], length), length


@lean_kernel
def _hold_within(
    bolts: Bolts, stretch: int, failed_in: Ints, iteration: int, in_body: Flags, fixed: Flags
) -> tuple[float, float, int]:
    """Return the plate and bond in the body, the bolt's length there, and the first stretch of its unbroken length.

    Fixed rock keeps a plate to itself.
    """
    plate, hold, length = bolts.paths[bolts.stretches[stretch, PATH], PLATE], 0.0, 0.0
    for earlier in range(stretch, bolts.stretches[stretch, FIRST] - 1, -1):
        block = bolts.stretches[earlier, BLOCK]
        if not in_place(failed_in, block, iteration):
            return hold, length, earlier + 1
        if len(in_body) == 0 or in_body[block]:
            hold, length = hold + bolts.bond[earlier], length + bolts.length[earlier]
        elif fixed[block]:
            plate = 0.0
    return hold + plate, length, bolts.stretches[stretch, FIRST]


@lean_kernel
def _dragged_out(bolts: Bolts, path: int, first: int, lost: int) -> bool:
    """Return whether the blocks that left, before the stretch `lost`, pulled the whole bolt out with them."""
    front, back, length = bolts.paths[path, PLATE], 0.0, 0.0
    for stretch in range(first, bolts.stretches[first, STOP]):
        if stretch < lost:
            front += bolts.bond[stretch]
        else:
            back, length = back + bolts.bond[stretch], length + bolts.length[stretch]
    return lost > first and back + _anchor_hold(bolts, path, length) < min(front, bolts.paths[path, TENSILE])
