"""Charts as inline SVG. Each takes its caption, its data and the titles of its axes, and returns a figure."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from keyblock.core.arrays import Floats
from keyblock.report import axes
from keyblock.report.axes import Axis, axis_over, chart, path_through, plottable
from keyblock.report.colouring import classes_of
from keyblock.report.markup import Html, number, tag
from keyblock.report.palette import SERIES

_MOST_POINTS = 2000  # of one line
_GAP = "#eceae6"


class Line(NamedTuple):
    """`band` is the lower and upper limit at each x, such as a confidence interval."""

    label: str
    x: ArrayLike
    y: ArrayLike
    band: tuple[ArrayLike, ArrayLike] | None = None


def histogram(
    caption: str,
    values: ArrayLike | Mapping[str, ArrayLike],
    x_title: str,
    y_title: str = "Count",
    *,
    log: bool = False,
    mark: float | None = None,
    colours: Sequence[str] = SERIES,
) -> Html:
    """Return a histogram of the values.

    Named sets of values are stacked. `mark` draws a dashed line at that x. A note counts what has no place.
    """
    named = values if isinstance(values, Mapping) else {"": values}
    sets = {name: plottable(part, log) for name, part in named.items()}
    x = axis_over(x_title, np.concatenate([*sets.values(), [] if mark is None else [mark]]), log=log)
    edges = np.asarray((np.geomspace if log else np.linspace)(x.low, x.high, 4 * len(x.ticks) - 3), float)
    counts = {name: np.histogram(part.clip(x.low, x.high), edges)[0] for name, part in sets.items()}
    lost = sum(np.size(named[name]) - len(part) for name, part in sets.items())
    note = f"Not drawn: {lost:,} values that are {'zero, ' if log else ''}infinite or missing." if lost else ""
    return _stacked(caption, x, edges, counts, y_title, colours, _dashed(x, mark, upright=True), note, least=1)


def bar_chart(
    caption: str, heights: Mapping[str, ArrayLike], x_title: str, y_title: str, colours: Sequence[str] = SERIES
) -> Html:
    """Return a chart of stacked bars at x = 1, 2, 3 and so on."""
    count = max(np.size(part) for part in heights.values())
    ticks = axes.round_steps(0, count, 10, least=1)
    x = Axis(x_title, 0.4, max(count, 3) + 0.6, ticks[(ticks >= 1) & (ticks <= count)])
    return _stacked(caption, x, np.linspace(0.5, count + 0.5, count + 1), heights, y_title, colours, [], "", least=0)


def _stacked(
    caption: str,
    x: Axis,
    edges: Floats,
    heights: Mapping[str, ArrayLike],
    y_title: str,
    colours: Sequence[str],
    over: list[Html],
    note: str,
    least: float,
) -> Html:
    tops = np.cumsum([np.zeros(len(edges) - 1), *(np.asarray(part, float) for part in heights.values())], axis=0)
    y = axis_over(y_title, tops, least=least)
    sides, levels = x.across(edges), y.up(tops)
    bars, key = [], {}
    for layer, (name, colour) in enumerate(zip(heights, cycle(colours))):
        for bar in np.flatnonzero(tops[layer + 1] > tops[layer]):
            width, top = sides[bar + 1] - sides[bar], levels[layer + 1, bar]
            hint = tag("title", f"{name} {number(tops[layer + 1, bar] - tops[layer, bar])}".strip())
            place = {"x": sides[bar] + width * 0.06, "width": width * 0.88, "y": top}
            bars.append(tag("rect", hint, height=levels[layer, bar] - top, fill=colour, **place))
            key[name] = colour
    return chart(caption, x, y, bars + over, key if len(heights) > 1 else {}, note)


def line_chart(
    caption: str,
    lines: Sequence[Line],
    x_title: str,
    y_title: str,
    *,
    log_x: bool = False,
    log_y: bool = False,
    mark: float | None = None,
) -> Html:
    """Return a chart of the lines.

    `mark` draws a dashed line at that y. A line breaks where a value is infinite or missing.
    """
    x = axis_over(x_title, np.concatenate([np.ravel(line.x) for line in lines]), log=log_x)
    heights = [np.ravel(part) for line in lines for part in (line.y, *(line.band or ()))]
    y = axis_over(y_title, np.concatenate([*heights, [] if mark is None else [mark]]), log=log_y)
    colours = list(zip(lines, cycle(SERIES)))
    marks = [part for line, colour in colours for part in _line(line, colour, x, y)]
    key = {line.label: colour for line, colour in colours if line.label}
    return chart(caption, x, y, marks + _dashed(y, mark, upright=False), key)


def _line(line: Line, colour: str, x: Axis, y: Axis) -> list[Html]:
    count = np.size(line.x)
    kept = np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)
    xs, ys, *band = (np.asarray(part, float)[kept] for part in (line.x, line.y, *(line.band or ())))
    sound = np.flatnonzero(np.isfinite(xs + ys) & ((xs > 0) | (not x.log)) & ((ys > 0) | (not y.log)))
    marks = []
    for run in np.split(sound, np.flatnonzero(np.diff(sound) > 1) + 1) if len(sound) else []:
        across, up = x.across(xs[run]), y.up(ys[run])
        if band:
            outline = path_through(np.r_[across, across[::-1]], y.up(np.r_[band[0][run], band[1][run[::-1]]]))
            marks.append(tag("path", d=outline, fill=colour, opacity=0.18))
        marks.append(tag("path", d=path_through(across, up), stroke=colour, class_="line"))
        if len(sound) <= 40:
            for a, b, row in zip(across, up, run, strict=True):
                hint = tag("title", f"{number(xs[row])}, {number(ys[row])}")
                marks.append(tag("circle", hint, cx=a, cy=b, r=3, fill=colour))
    return marks


def heat_map(
    caption: str, x: ArrayLike, y: ArrayLike, values: ArrayLike, x_title: str, y_title: str, value_title: str = ""
) -> Html:
    """Return a heat map of `values`, which has a row for each of `y` and a column for each of `x`."""
    xs, ys, cells = (np.asarray(part, float) for part in (x, y, values))
    cells = cells[np.argsort(ys)][:, np.argsort(xs)]
    (across, sides), (up, levels) = _cell_axis(x_title, np.sort(xs)), _cell_axis(y_title, np.sort(ys))
    sides, levels = across.across(sides), up.up(levels)
    classes, key = classes_of(cells)
    colours = [*key.values(), _GAP]
    marks = [
        tag(
            "rect",
            tag("title", number(cells[row, column])),
            x=sides[column],
            y=levels[row + 1],
            width=sides[column + 1] - sides[column],
            height=levels[row] - levels[row + 1],
            fill=colours[classes[row, column]],
            shape_rendering="crispEdges",
        )
        for row, column in np.ndindex(cells.shape)
    ]
    return chart(caption, across, up, marks, key, value_title)


def _cell_axis(title: str, centres: Floats) -> tuple[Axis, Floats]:
    """Return the axis, and the edges of the cells on it."""
    half = np.diff(centres) / 2 if np.ptp(centres) else np.full(len(centres), 0.5)
    edges = np.r_[centres[0] - half[0], centres[:-1] + half[: len(centres) - 1], centres[-1] + half[-1]]
    return Axis(title, edges[0], edges[-1], centres[:: -(-len(centres) // 8)]), edges


def _dashed(axis: Axis, value: float | None, upright: bool) -> list[Html]:
    if value is None:
        return []
    at = float(axis.across(value) if upright else axis.up(value))
    ends = (at, axes.TOP, at, axes.BOTTOM) if upright else (axes.LEFT, at, axes.RIGHT, at)
    return [tag("line", class_="mark", **dict(zip(("x1", "y1", "x2", "y2"), ends, strict=True)))]
