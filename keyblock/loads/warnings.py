"""Loads and support that do less, or more, than their author is likely to think."""

from collections.abc import Iterator

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Ints
from keyblock.loads.bolt_layout import BoltLayout, lay_out_bolts
from keyblock.loads.bolts import STANDOFF, has_bolts, trace_bolts
from keyblock.loads.site import margin
from keyblock.loads.surface_loads import surface_loads
from keyblock.loads.water import pond_forces
from keyblock.model.mesh import Mesh
from keyblock.model.model import Model

BOLT_WARNINGS = (
    "",
    "touches no rock",
    "ends in the air",
    f"starts more than {STANDOFF:g} m off the rock",
    "is not installed yet",
)
PUNCHING_ONLY = (
    "[[shotcrete]] is checked for punching only. Adhesion and bending are not, and often govern: "
    "do not count on it for more than small blocks between bolts without checking them"
)
_NAMED = 10  # bolts in one warning; the bolt table has them all


def load_warnings(model: Model, blocks: Blocks, threads: int | None) -> list[str]:
    warnings = [load.warning for load in surface_loads(model, blocks, threads) if load.warning]
    warnings += _pond_warnings(model, blocks, threads)
    warnings += _sunken_water(model, blocks)
    if model.water and model.water.phreatic is not None and any(layer.ru for layer in model.rock):
        warnings.append("[water]: phreatic and the rock's ru both press in joints; each face takes the greater force")
    if any(layer.thickness * layer.shear_strength for layer in model.shotcrete):
        warnings.append(PUNCHING_ONLY)
    if has_bolts(model):
        warnings += _bolt_warnings(model, blocks, threads)
    return warnings


def _pond_warnings(model: Model, blocks: Blocks, threads: int | None) -> Iterator[str]:
    water = model.water
    if water is None or any(source is not None for source in (water.phreatic, water.grid, water.percent_filled)):
        return
    pond = pond_forces(water, blocks, threads)
    if pond and pond.on_block.any():
        yield "[water]: the pond presses on blocks but not in their joints; give phreatic unless they are sealed"


def _sunken_water(model: Model, blocks: Blocks) -> Iterator[str]:
    """A depth given for an elevation, or another datum, would leave the slope dry without a word."""
    if model.water is None or not len(blocks.polygons.area):
        return
    surfaces = {"phreatic": model.water.phreatic, "pond": model.water.pond}
    surfaces |= {f"piezometric {number}": own.surface for number, own in enumerate(model.water.piezometric, 1)}
    floor = blocks.polygons.vertices[:, 2].min() + blocks.origin[2]
    for name, surface in surfaces.items():
        top = surface.vertices[:, 2].max() if isinstance(surface, Mesh) else surface
        if isinstance(top, int | float) and top < floor - blocks.tolerance:
            yield f"[water]: {name} reaches only {top:g}, below all the rock ({floor:g}), so it presses on nothing"


def bolt_warnings(layout: BoltLayout, blocks: Blocks, threads: int | None) -> Ints:
    """Each bolt's position in BOLT_WARNINGS."""
    traces, count = trace_bolts(layout, blocks, threads), len(layout.length)
    enters, leaves = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(enters, traces.bolt, traces.enter[traces.start[:-1]])
    np.maximum.at(leaves, traces.bolt, traces.leave[traces.start[1:] - 1])
    codes = leaves - enters < 1e-3, leaves < layout.length - 8 * margin(blocks), enters > STANDOFF
    return np.select([layout.length == 0, *codes], [4, 1, 2, 3]).astype(np.int8)


def _bolt_warnings(model: Model, blocks: Blocks, threads: int | None) -> Iterator[str]:
    layout = lay_out_bolts(model, blocks, threads)
    codes, start = bolt_warnings(layout, blocks, threads), 0
    for source, count in layout.sources:
        place = "[[{}]] {}".format(*source.split())
        if not count and source.startswith("bolt_table"):
            yield f"{place} has no rows"
        elif not count:
            yield f"{place} touches no rock: it gives no bolts"
        for code, text in enumerate(BOLT_WARNINGS[1:], 1):
            rows = np.flatnonzero(codes[start : start + count] == code) + 1
            if len(rows) and source.startswith("bolt "):
                yield f"{place} {text}"
            elif len(rows):
                more = f" and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else ""
                yield f"{place}: each of these bolts {text}: #{', #'.join(map(str, rows[:_NAMED]))}{more}"
        start += count
    names = list(model.bolt_types)
    for name in (names[index] for index in np.unique(layout.type)):
        kind = model.bolt_types[name]
        if kind.force is None and not kind.anchor_capacity and not kind.bond_strength:
            yield f"[bolt_types.{name}] has neither anchor_capacity nor bond_strength, so it holds no tension"
        elif kind.force is None and not kind.plate_capacity and not kind.bond_strength:
            yield f"[bolt_types.{name}] has neither plate_capacity nor bond_strength, so it holds no tension"
