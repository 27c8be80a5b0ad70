"""The thickness of shotcrete and the spacing of bolts at which each wedge reaches the design factor of safety."""

from collections.abc import Callable, Iterator

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats
from keyblock.core.errors import InputError
from keyblock.core.table import Table
from keyblock.geometry.roots import bracket
from keyblock.loads.free_surface import on_loose_blocks
from keyblock.model.model import Model, counts_equilibrium
from keyblock.successive.driver import follow_failure
from keyblock.successive.lowest_factors import with_lowest_factors

THICKEST = 2.0  # m
SPACINGS = np.concatenate([np.arange(500, 300, -25), np.arange(300, 100, -10), np.arange(100, 49, -5)]) / 100
# Fewer bolts can happen to fall better on a wedge. A spacing counts only if this many in a row, from it down, hold.
_IN_A_ROW = 4

_Row = tuple[int, str, str, float, float, float]  # block, support, outcome and the sizes
_SIZES = ("thickness", "spacing_1", "spacing_2")


def required_support(model: Model, blocks: Blocks) -> Table | None:
    """Return the support that each wedge needs, or None if there are no placed wedges or no support to vary.

    Each shotcrete and bolt pattern is varied in turn, for each wedge under it, while all else stays as it is.
    """
    if not isinstance(blocks, PlacedWedges) or not (model.shotcrete or model.bolt_pattern):
        return None
    with progress.stage("Designing support"), progress.listening(None):
        rows = [row for index in range(len(model.shotcrete)) for row in _thicknesses(model, blocks, index)]
        rows += [row for index in range(len(model.bolt_pattern)) for row in _spacings(model, blocks, index)]
    block, support, outcome, *rest = np.array(rows, object).reshape(-1, 3 + len(_SIZES)).T
    named = {"location": blocks.columns["location"][block.astype(int)]} if "location" in blocks.columns else {}
    sizes = {name: values.astype(float) for name, values in zip(_SIZES, rest, strict=True)}
    return Table({"block": block.astype(int), **named, "support": support, "outcome": outcome, **sizes})


def _factors(model: Model, blocks: PlacedWedges, key: str, index: int, **changes: object) -> Floats:
    """Return each wedge's factor of safety as a share of the design value, with one support changed.

    Without `changes` that support is left out.
    """
    tables = getattr(model, key)
    changed = (tables[index].replace(**changes),) if changes else ()
    varied = model.replace(**{key: (*tables[:index], *changed, *tables[index + 1 :])})
    failure = with_lowest_factors(varied.analysis, follow_failure(varied, blocks, 1)).failure
    return failure.factor[:-1] / model.analysis.design_factor_of_safety


def _holds(share: Floats) -> Flags:
    """Return which wedges hold. A locked wedge has no factor, and holds."""
    return ~(share < 1 - 1e-9)


def _covered(model: Model, blocks: PlacedWedges, key: str, index: int) -> list[int]:
    patches, _ = on_loose_blocks(getattr(model, key)[index], f"[[{key}]] {index + 1}", blocks, 1)
    return np.unique(blocks.polygons.inner[patches.source]).tolist()


def _thicknesses(model: Model, blocks: PlacedWedges, index: int) -> Iterator[_Row]:
    def factors(thickness: float) -> Floats:
        return _factors(model, blocks, "shotcrete", index, thickness=thickness)

    precision = 5e-3 if counts_equilibrium(model.analysis) else 1e-12  # equilibrium gives factors in steps
    bare, thickest = factors(0), factors(THICKEST)
    for wedge in _covered(model, blocks, "shotcrete", index):
        outcome, thickness = "not needed", 0.0
        if not _holds(bare)[wedge]:
            outcome, thickness = "not enough", np.nan
        if not _holds(bare)[wedge] and _holds(thickest)[wedge]:
            outcome, thickness = "enough", _least(factors, wedge, bare[wedge], thickest[wedge], precision)
        yield wedge, f"shotcrete {index + 1}", outcome, thickness, np.nan, np.nan


def _least(factors: Callable[[float], Floats], wedge: int, bare: float, thickest: float, precision: float) -> float:
    ends = (0, bare - 1), (THICKEST, thickest - 1)
    return bracket(lambda thickness: factors(thickness)[wedge] - 1, *ends, precision)[1]


def _spacings(model: Model, blocks: PlacedWedges, index: int) -> Iterator[_Row]:
    """Yield a row for each wedge under the pattern, with the widest spacings that hold it.

    The wider of a pattern's two spacings goes through SPACINGS, and the other keeps its ratio to it.
    """
    shape = np.broadcast_to(model.bolt_pattern[index].spacing, 2)
    shape = shape / shape.max()
    covered = _covered(model, blocks, "bolt_pattern", index)
    bare = _holds(_factors(model, blocks, "bolt_pattern", index))
    widest, run = np.full(len(bare), np.nan), np.zeros(len(bare), int)
    for spacing in SPACINGS:
        if (bare | (run >= _IN_A_ROW))[covered].all():
            break
        try:
            holds = _holds(_factors(model, blocks, "bolt_pattern", index, spacing=tuple(spacing * shape)))
        except InputError:  # more bolts than a pattern may have
            break
        sought = run < _IN_A_ROW
        widest[sought] = np.where(holds, np.fmax(widest, spacing), np.nan)[sought]
        run[sought] = (holds * (run + 1))[sought]
    for wedge in covered:
        outcome = "not needed" if bare[wedge] else "not enough" if np.isnan(widest[wedge]) else "enough"
        first, second = shape * (np.nan if bare[wedge] else widest[wedge])
        yield wedge, f"bolt_pattern {index + 1}", outcome, np.nan, first, second
