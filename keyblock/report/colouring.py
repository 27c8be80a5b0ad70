"""Ways to colour the 3D view. Values are sorted into a few classes, which a reader can match to a legend."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.table import Table
from keyblock.geometry.polygons import ConvexPolygons
from keyblock.report import palette
from keyblock.report.axes import decades, plottable, round_steps, tick_label
from keyblock.report.markup import number

Key = dict[str, str]  # the colour for each label, in order

_MOST_ITERATION_CLASSES = 8
_WHOLE = 1 - 1e-6
_FAILING_STEPS, _PASSING_STEPS = (
    (0.5, 0.8),
    (1.25, 1.5, 2.0),
)  # times the lesser and the greater of 1 and the design value
_FAILING, _BETWEEN = ("#7f1504", "#c62f0e", "#f0733a"), "#fdc75a"
_PASSING = ("#b5dcf2", "#6bb1de", "#3182bd", "#1a4f96", "#2c2a63")


class Colouring(NamedTuple):
    title: str
    classes: Ints  # for each block, its place in the key; -1 leaves it the colour of rock
    key: Key


class FaceMap(NamedTuple):
    """Values on the free surface. Where there is no piece, the rock is left bare."""

    title: str
    pieces: ConvexPolygons  # relative to Blocks.origin
    values: Floats  # of each piece
    edges: Sequence[float] | None = None  # of the classes; by default round steps over the values


def classes_of(
    values: ArrayLike, edges: ArrayLike | None = None, *, log: bool = False, stops: tuple[str, ...] = palette.HEAT
) -> tuple[Ints, Key]:
    """Return the class of each value, -1 for NaN, and the key. Values beyond the edges go to the outer classes."""
    values = np.asarray(values, float)
    finite = plottable(values, log)
    low, high = (finite.min(), finite.max()) if len(finite) else (1.0, 1.0)
    if edges is None:
        edges = decades(low, high) if log else round_steps(low, high, 8)
    edges = np.asarray(edges, float)
    names = [tick_label(edge, log) for edge in edges]
    labels = [f"{a} to {b}" for a, b in pairwise(names)]
    if len(labels) > 1 and (values < edges[0]).any():
        labels[0] = f"under {names[1]}"
    if len(labels) > 1 and (values > edges[-1]).any():
        labels[-1] = f"{names[-2]} and over"
    labels = [label + " " * labels[:index].count(label) for index, label in enumerate(labels)]  # alike once rounded
    classes = np.where(np.isnan(values), -1, np.searchsorted(edges[1:-1], values, side="right"))
    return classes, dict(zip(labels, palette.ramp(stops, len(labels)), strict=True))


def by_value(title: str, values: ArrayLike, edges: ArrayLike | None = None, *, log: bool = False) -> Colouring:
    """Return a colouring from a number for every block, which is NaN where none applies."""
    return Colouring(title, *classes_of(values, edges, log=log))


def by_name(title: str, names: np.ndarray, key: Key | None = None) -> Colouring:
    """Return a colouring from a word for every block, which is "" where none applies."""
    if key is None:
        found = sorted(set(names.tolist()) - {""})
        many = len(found) > len(palette.SERIES)
        key = dict(zip(found, palette.ramp(palette.COOL, len(found)) if many else palette.SERIES, strict=False))
    return Colouring(title, np.select([names == name for name in key] or [False], range(len(key) or 1), -1), key)


def by_factor(title: str, factor: Floats, design: float) -> Colouring:
    """Return a colouring by factor of safety.

    It is red under both 1 and the design value, amber between them, and blue from there upward.
    """
    breaks = sorted({1.0, float(design)})
    edges = np.r_[breaks[0] * np.array(_FAILING_STEPS), breaks, breaks[-1] * np.array(_PASSING_STEPS)]
    colours = [*_FAILING, *_PASSING] if design == 1 else [*_FAILING, _BETWEEN, *_PASSING]
    names = [number(edge) for edge in edges] if abs(design - 1) > 1e-3 else [f"{edge:.10g}" for edge in edges]
    labels = [f"under {names[0]}", *(f"{a} to {b}" for a, b in pairwise(names)), f"{names[-1]} and over", "no motion"]
    classes = np.where(np.isnan(factor), -1, np.searchsorted([*edges, np.inf], factor, side="right"))
    return Colouring(title, classes, dict(zip(labels, colours, strict=True)))


def wholly_at_risk(table: Table) -> Flags:
    """Return which blocks are at risk in all of their volume."""
    if "volume_at_risk" not in table:
        return np.zeros(len(table), np.bool_)
    whole: Flags = table["volume_at_risk"] > _WHOLE * table["volume"]
    return whole


def _with_risk(colouring: Colouring, at_risk: Flags) -> Colouring:
    if not at_risk.any():
        return colouring
    title, classes, key = colouring
    return Colouring(title, np.where(at_risk, len(key), classes), key | {"at risk": palette.AT_RISK})


def standard_colourings(table: Table, design: float, last_stage: int = 0) -> list[Colouring]:
    modes = {"sliding": palette.ORANGE, "falling": palette.VERMILION, "lifting": palette.PURPLE, "none": palette.BLUE}
    volume = np.where(table["status"] == "fixed", np.nan, table["volume"])
    grouped = np.where(np.isnan(table["group"]), "failed alone", "failed in a group")
    outcomes = {"failed alone": palette.ORANGE, "failed in a group": "#a11d52", "stable": palette.BLUE}
    if "mechanism" in table:
        modes = {"toppling": "#007a5e"} | modes
        grouped = np.where(np.isnan(table["mechanism"]), grouped, "failed in a mechanism")
        outcomes = {"failed in a mechanism": "#007a5e", **outcomes, "undecided": "#f0e442"}
    steered = {"held": palette.GREEN, "excavated": palette.SCAR}
    outcomes |= {status: colour for status, colour in steered.items() if (table["status"] == status).any()}
    if "failure_stage" in table:  # the table does not say how the rock of earlier stages failed
        outcomes["failed at an earlier stage"] = palette.SCAR
        grouped = np.where(table["failure_stage"] < last_stage, "failed at an earlier stage", grouped)
    at_risk, failed = wholly_at_risk(table), table["status"] == "failed"
    colourings = [
        _with_risk(by_factor("Factor of safety", table["factor_of_safety"], design), at_risk),
        _by_iteration(table["failure_iteration"], table["status"] == "stable"),
        by_name("Mode", table["mode"], modes),
        Colouring("Volume (m³)", *classes_of(volume, log=True, stops=palette.COOL)),
        _with_risk(by_name("Status", np.where(failed, grouped, table["status"]), outcomes), at_risk),
    ]
    if at_risk.any():
        colourings.append(by_name("Reason of risk", np.where(at_risk, table["at_risk"], "")))
    return colourings + ([by_name("Location", table["location"])] if "location" in table else [])


def _by_iteration(iteration: Floats, stable: np.ndarray) -> Colouring:
    """Return a colouring by failure iteration.

    The first iteration keeps a class of its own, since those blocks are the key blocks.
    """
    last = int(np.nan_to_num(iteration).max(initial=0))
    step = max(-(-(last - 1) // (_MOST_ITERATION_CLASSES - 1)), 1)
    firsts = [1, *range(2, last + 1, step)] if last else []
    labels = [str(a) if b == a + 1 else f"{a} to {b - 1}" for a, b in pairwise([*firsts, last + 1])]
    classes = np.where(iteration > 0, np.searchsorted(firsts, iteration, side="right") - 1, -1)
    key = dict(zip(labels, palette.ramp(palette.HEAT[::-1], len(labels)), strict=True)) | {"stable": palette.SKY}
    return Colouring("Failure iteration", np.where(stable, len(labels), classes), key)
