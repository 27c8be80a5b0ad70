"""The ways in which an analysis stops, and the wording that messages share."""

from collections.abc import Iterable
from typing import SupportsInt


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class GeometryError(RuntimeError):
    """The cut failed its own check of volume or closure, so no blocks are reported."""


def point_text(point: Iterable[float]) -> str:
    """Return a point as text for a message, to the millimetre."""
    return "(" + ", ".join(f"{round(float(value), 3) + 0.0:.12g}" for value in point) + ")"


def counted(count: SupportsInt, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun_for(count, noun, plural)}"


def noun_for(count: SupportsInt, noun: str, plural: str = "") -> str:
    """Return the noun in the singular or the plural, as the count asks."""
    return noun if count == 1 else plural or noun + "s"
