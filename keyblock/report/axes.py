"""The frame that all charts share: scales, ticks, titles and a key."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from keyblock.core.arrays import Floats
from keyblock.report.markup import Html, number, tag

WIDTH, HEIGHT = 440, 320
LEFT, RIGHT, TOP, BOTTOM = 62.0, 424.0, 12.0, 272.0


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    ticks: Floats
    log: bool = False

    def share(self, values: ArrayLike) -> Floats:
        """Return how far along the axis each value lies, from 0 to 1. Values beyond it stop at its ends."""
        scale: Any = np.log10 if self.log else np.asarray
        inside = np.clip(np.asarray(values, float), self.low, self.high)
        return (scale(inside) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def across(self, values: ArrayLike) -> Floats:
        return LEFT + (RIGHT - LEFT) * self.share(values)

    def up(self, values: ArrayLike) -> Floats:
        return BOTTOM + (TOP - BOTTOM) * self.share(values)


def round_steps(low: float, high: float, count: int = 6, least: float = 0.0) -> Floats:
    """Return ticks that cover the range in about `count` equal steps.

    A step is 1, 2 or 5 times a power of ten, and at least `least`.
    """
    if high - low <= 1e-9 * abs(high):
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if low else (0.0, 1.0)
    rough = max((high - low) / count, least)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough * (1 - 1e-9))
    return step * np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1, dtype=np.float64)


def decades(low: float, high: float, count: int = 7) -> Floats:
    """Return powers of ten that cover the range, in at most about `count` steps."""
    first = math.floor(math.log10(low))
    span = max(math.ceil(math.log10(high)) - first, 1)
    step = math.ceil(span / count)
    return np.array([10.0**power for power in range(first, first + span + step, step)])


def plottable(values: ArrayLike, log: bool) -> Floats:
    numbers = np.asarray(values, float).ravel()
    return numbers[np.isfinite(numbers) & ((numbers > 0) | (not log))]


def axis_over(title: str, values: ArrayLike, *, log: bool = False, least: float = 0.0) -> Axis:
    numbers = plottable(values, log)
    low, high = (numbers.min(), numbers.max()) if len(numbers) else (1.0, 1.0)
    ticks = decades(low, high) if log else round_steps(low, high, least=least)
    return Axis(title, ticks[0], ticks[-1], ticks, log)


def tick_label(value: float, log: bool = False) -> str:
    if log and not 1e-3 <= value <= 1e4:
        return "10" + str(round(math.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return number(float(value))


def chart(caption: str, x: Axis, y: Axis, marks: Iterable[Html], key: Mapping[str, str], note: str = "") -> Html:
    """Return a figure of these marks within axes. `key` gives the colour for each label."""
    behind, labels = [], []
    for tick, at in zip(y.ticks, y.up(y.ticks), strict=True):
        behind.append(tag("line", x1=LEFT, x2=RIGHT, y1=at, y2=at, class_="rule"))
        labels.append(tag("text", tick_label(tick, y.log), x=LEFT - 7, y=at + 4, text_anchor="end"))
    for tick, at in zip(x.ticks, x.across(x.ticks), strict=True):
        labels.append(tag("line", x1=at, x2=at, y1=BOTTOM, y2=BOTTOM + 4, class_="axis"))
        labels.append(tag("text", tick_label(tick, x.log), x=at, y=BOTTOM + 18, text_anchor="middle"))
    labels += [
        tag("line", x1=LEFT, x2=RIGHT, y1=BOTTOM, y2=BOTTOM, class_="axis"),
        tag("text", x.title, x=(LEFT + RIGHT) / 2, y=HEIGHT - 8, text_anchor="middle"),
        tag("text", y.title, transform=f"translate(12 {(TOP + BOTTOM) / 2}) rotate(-90)", text_anchor="middle"),
    ]
    return figure(caption, [*behind, *marks, *labels], key, note)


def figure(caption: str, marks: Iterable[Html], key: Mapping[str, str], note: str = "") -> Html:
    """Return a captioned figure of any drawing of WIDTH by HEIGHT."""
    swatches = (tag("span", tag("i", style=f"background:{colour}"), label) for label, colour in key.items())
    return tag(
        "figure",
        tag("figcaption", caption),
        tag("svg", *marks, viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label=caption),
        tag("div", *swatches, class_="key"),
        tag("p", note, class_="note") if note else "",
    )


def path_through(x: Floats, y: Floats) -> str:
    return "M" + "L".join(f"{a:.1f} {b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
