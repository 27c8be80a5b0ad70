"""Samples that fall outside the range of their key. None is dropped or drawn again.

An orientation carries on round: a joint that dips at 95° dips at 85° the other way. Any other number is set to the
limit that it passed, which leaves the probability of every value inside the range as it was.
"""

from typing import Any

import numpy as np

from keyblock.arrays import Floats
from keyblock.errors import InputError
from keyblock.model.fields import Location
from keyblock.model.model import Model
from keyblock.model.paths import Key, value_at

_AZIMUTHS = ("dip_direction", "trend")
_PLANES_WITHOUT_SIDES = ("joint", "joint_set")  # a face that turned over would keep the rock on its other side


def _turns(location: Location) -> bool:
    if location[-1] == "dip":
        return location[0] in _PLANES_WITHOUT_SIDES
    return location[-1] in _AZIMUTHS or (location[-1] == "plunge" and location[0] != "tunnel")


def bring_into_range(key: Key, samples: Floats) -> list[str]:
    """Change the samples in place, and return the warnings. Orientations are left to `turned`."""
    if _turns(key.location):
        return []
    accepted, warnings = key.range, []
    for limit, included, beyond, side, cure in (
        (accepted.low, accepted.low_included, np.less, "below", "min"),
        (accepted.high, accepted.high_included, np.greater, "above", "max"),
    ):
        outside = beyond(samples, limit) | ((samples == limit) & (not included))
        if not outside.any():
            continue
        found = f"{key.path}: {np.count_nonzero(outside):,} of {len(samples):,} samples"
        if not included:
            raise InputError(f"{found} are {limit:g} or {side}, which has no meaning; give the distribution a {cure}")
        samples[outside] = limit
        warnings.append(f"{found} fell {side} {limit:g} and were set to {limit:g}; a {cure} would truncate instead")
    return warnings


def turned(model: Model, values: dict[Location, Any]) -> dict[Location, Any]:
    """The same values, with each orientation written within the range of its keys."""
    values = dict(values)
    for location in [location for location in values if location[-1] in ("dip", "plunge") and _turns(location)]:
        is_dip = location[-1] == "dip"
        angle = values[location]
        if (0 if is_dip else -90) <= angle <= 90:
            continue
        if is_dip:
            angle = (angle + 90) % 180 - 90
            values[location], reverses = abs(angle), angle < 0
        else:
            angle = (angle + 90) % 360 - 90
            values[location], reverses = min(angle, 180 - angle), angle > 90
        azimuth = (*location[:-1], "dip_direction" if is_dip else "trend")
        if reverses:
            values[azimuth] = (values.get(azimuth, value_at(model, azimuth)) + 180) % 360
    for location, angle in values.items():
        if location[-1] in _AZIMUTHS and abs(angle - 180) > 540:
            values[location] = angle % 360
    return values
