"""Signs that coordinates were damaged or are in the wrong system."""

import re

import numpy as np

from keyblock.core.arrays import Floats

_HARMLESS = 0.004  # m; single precision is finer than this up to 65 km from the origin
_COARSE = 0.05  # m; surveys are often printed to the centimetre on purpose
_SAMPLE = 20_000
_HIGHEST_GROUND = 20_000  # m; mine grids add up to 10,000 to their levels
_EXPONENT = re.compile(r"(?<![\w.])[1-9][.,](\d{1,7})[eE]\+?0*([5-7])(?!\d)")


def precision_note(points: Floats, single: bool = False, text: str = "") -> str | None:
    """Return a note if large coordinates were rounded to single precision or to a few digits, or else None.

    It does not matter what holds them now. `single` says that the file itself has single precision, and `text` is the
    start of the file.
    """
    points = points[:: max(1, len(points) // _SAMPLE)]
    axes = np.argsort(-abs(points).max(axis=0), kind="stable")
    ordered, name = points[:, axes], "xyz"[axes[0]]
    if step := _single_step(ordered, single):
        return (
            f"{name} lies on steps of {step:g} m, the mark of single precision in map coordinates; "
            "export it again in double precision, or shifted to a local origin"
        )
    for digits in (6, 7, 8):
        if step := _printed_step(ordered, digits, text):
            return (
                f"the coordinates have only {digits} digits, which rounds {name} to steps of {step:g} m; "
                "export it again with more digits, or shifted to a local origin"
            )
    return None


def _single_step(points: Floats, single: bool) -> float | None:
    """Return the step to which single precision rounded the coordinates, or None if it did no harm.

    The axes are in order of size, the largest first.
    """
    steps = np.spacing(abs(points[:, :2]).astype(np.float32).clip(1)).astype(float)
    step, other_step = steps.max(axis=0)
    if step <= _HARMLESS or single:
        return step if step > _HARMLESS else None
    counts = np.unique(points[:, 0] / steps[:, 0])
    # Round design figures lie on the same steps, but leave the odd ones empty, or have both axes on coarser steps.
    rounded = _whole(counts) and len(counts) >= 8 and (np.rint(counts) % 2).mean() > 0.2
    designed = other_step < step and _whole(points[:, 1] / max(step / 2, 2 * other_step))
    return step if rounded and not designed else None


def _printed_step(points: Floats, digits: int, text: str) -> float | None:
    """Return the step to which printing with so many digits rounded the coordinates, or None if it did no harm.

    Round design figures have few digits too. But rounding uses up the last digit on every axis.
    """
    steps = 10 ** (np.floor(np.log10(abs(points).clip(1e-3))) + 1 - digits)
    step, counts = steps[:, 0].max(), points / steps
    if step < _COARSE or not _whole(counts[abs(points) > 1]):
        return None
    if (printed := [len(match[1]) + 1 for match in _EXPONENT.finditer(text)]) and max(printed) <= digits:
        return step
    values = [np.unique(np.rint(axis)) for axis in counts.T]
    full = [len(axis) >= 8 and (axis % 10 != 0).mean() > 0.5 for axis in values]
    crowded = len(values[0]) >= 3 and np.diff(values[0]).min() == 1
    if steps[:, 1].max() < step:
        return step if full[1] and (crowded or (full[0] and full[2])) else None
    # With one step in both, the points of a regular grid lie on it too, but never two in one place.
    collide = len(np.unique(points[:, :2], axis=0)) < 0.95 * len(np.unique(points, axis=0))
    return step if crowded and full[2] and collide else None


def _whole(values: Floats) -> bool:
    """Return whether all values are whole numbers, allowing for the digits lost in printing."""
    return bool(abs(values - np.rint(values)).max(initial=0) < 0.04)


def rounding_note(points: Floats) -> str | None:
    """Return a note if large coordinates were printed with only six digits, or else None."""
    largest = abs(points).max(axis=0)
    values = points[:, largest.argmax()]
    if largest.max() >= 1e5 and all(float(f"{value:.6g}") == value for value in values[:1000]):
        step = 10 ** (np.floor(np.log10(largest.max())) - 5)
        return (
            f"the global coordinates have six digits, which rounds them to {step:g} m; "
            "choose the local ones with columns and add the true shift"
        )
    return None


def degrees_note(points: Floats) -> str | None:
    """Return a note if x and y look like longitude and latitude beside heights in metres, or else None."""
    extent, largest = np.ptp(points, axis=0), np.sort(abs(points[:, :2]).max(axis=0))
    if largest[0] <= 90 and largest[1] <= 360 and 0 < extent[:2].max() < min(5, extent[2] / 50):
        return "x and y look like degrees of longitude and latitude; project the file to metres"
    return None


def height_note(points: Floats) -> str | None:
    """Return a note if z seems to hold a map coordinate, or else None."""
    x, y, z = abs(points).min(axis=0)
    if z <= _HIGHEST_GROUND:
        return None
    advice = f'if the file has {"xy"[int(y <= x)]} up, set up = "{"xy"[int(y <= x)]}"'
    return f"z is {z:,.0f} m or more, like no ground; {advice if min(x, y) < z else 'check the units and the columns'}"
