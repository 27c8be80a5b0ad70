"""Rock that ravels between bolts, block by block, and the pressure with which mesh or shotcrete would hold it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.wording import decimal_text, volume_text
from keyblock.model.loads import Pressure
from keyblock.model.model import Model
from keyblock.model.region import Region
from keyblock.successive.driver import FollowedFailure, follow_failure
from keyblock.successive.scars import connected_rock

_FIRST_PRESSURE, _MOST_PRESSURE = 8.0, 512.0  # kPa
_LEAST_PRESSURE = 0.25
_PRECISION = 1.15  # the ratio of a pressure that holds to one that does not


class Ravelling(NamedTuple):
    volume: float
    point: tuple[float, ...]  # the centroid of its largest block
    pressure: float  # kPa, passive and normal to the face; infinite if none up to _MOST_PRESSURE holds it


def ravelling_rock(found: FollowedFailure, smallest: float) -> Flags:
    """Return the blocks of the scars that ravel: they are `smallest` or more, but mostly of unbolted blocks.

    A scar that is mostly one block does not ravel, and nor does one of blocks that are each `smallest` or more.
    """
    blocks, failed, forces = found.blocks, found.failure.failed, found.problem.loading.forces
    scar = connected_rock(blocks.contacts.first, blocks.contacts.second, failed) + 1
    volume, slips = np.bincount(scar, blocks.volume * failed)[scar], failed.copy()
    if forces is not None and len(forces.bolts.stretches):
        slips &= np.diff(forces.bolts.start) == 0
    slips &= blocks.volume < (smallest or volume / 2)
    ravels: Flags = failed & (volume >= smallest) & (2 * np.bincount(scar, blocks.volume * slips)[scar] > volume)
    return ravels


def find_ravelling(model: Model, blocks: Blocks, smallest: float, threads: int | None) -> Ravelling | None:
    """Return the rock that ravels in an analysis, and the least pressure on all free faces that stops it."""
    if model.volume is None:
        return None
    found = follow_failure(model, blocks, threads)
    if not (ravels := ravelling_rock(found, smallest)).any():
        return None
    corners = blocks.polygons.vertices + blocks.origin
    everywhere = Region(box=(tuple(corners.min(axis=0) - 1), tuple(corners.max(axis=0) + 1)))

    def holds(pressure: float) -> bool:
        lined = model.replace(
            pressure=(*model.pressure, Pressure(region=everywhere, pressure=pressure, action="passive"))
        )
        return not ravelling_rock(follow_failure(lined, blocks, threads), smallest).any()

    low, high, pressure = 0.0, math.inf, _FIRST_PRESSURE
    while high > _PRECISION * low and _LEAST_PRESSURE <= pressure <= _MOST_PRESSURE:
        low, high = (low, pressure) if holds(pressure) else (pressure, high)
        pressure = 4 * low if math.isinf(high) else math.sqrt(low * high) if low else high / 4
    volume = found.blocks.volume * ravels
    point = found.blocks.centroid[volume.argmax()] + blocks.origin
    return Ravelling(float(volume.sum()), tuple(point.tolist()), high)


def ravelling_notice(place: str, ravelling: Ravelling, where: str, remedy: str = "") -> Notice:
    """Return a notice of rock that ravels `where` it does, with the pressure that it needs and any other `remedy`."""
    needed = f"mesh or shotcrete must supply {decimal_text(ravelling.pressure, 2)} kPa to stop that"
    if math.isinf(ravelling.pressure):
        needed = f"even {_MOST_PRESSURE:g} kPa from mesh or shotcrete would not stop that"
    message = f"{volume_text(ravelling.volume)} ravels {where}, block by block; {needed}{remedy}"
    return replace(notice_at(place, Code.RAVELS, message), volume=ravelling.volume, point=ravelling.point)


def ravelling_summary(ravelling: Ravelling | None) -> dict[str, float | None]:
    """Return the figures for summary.json."""
    pressure = ravelling.pressure if ravelling and ravelling.pressure < math.inf else None
    return {"ravelling_volume": ravelling.volume if ravelling else 0.0, "mesh_pressure": pressure}
