"""Loads and support that do less, or more, than their author is likely to think."""

from collections.abc import Iterator

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Ints
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.wording import first_few
from keyblock.loads.bolt_layout import BoltLayout, lay_out_bolts
from keyblock.loads.bolts import STANDOFF, has_bolts, holds_of, trace_bolts
from keyblock.loads.site import margin
from keyblock.loads.surface_loads import not_applied, surface_loads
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
_BOLT_CODES = Code.BOLT_OFF_ROCK, Code.BOLT_IN_AIR, Code.BOLT_STANDOFF, Code.BOLT_NOT_INSTALLED  # of those, in order
_PUNCHING_ONLY = (
    "[[shotcrete]] is checked for punching only. Adhesion and bending are not, and often govern: "
    "do not count on it for more than small blocks between bolts without checking them"
)
_NAMED = 10  # bolts in one warning; the bolt table has them all


def load_notices(model: Model, blocks: Blocks, threads: int | None) -> list[Notice]:
    notices = [load.notice for load in surface_loads(model, blocks, threads) if load.notice]
    notices += _pond_notices(model, blocks, threads)
    notices += _sunken_water(model, blocks)
    if model.water and model.water.phreatic is not None and any(layer.ru for layer in model.rock):
        message = "phreatic and the rock's ru both press in joints; each face takes the greater force"
        notices.append(notice_at("[water]", Code.ASSUMED, message))
    if any(layer.thickness * layer.shear_strength for layer in model.shotcrete):
        notices.append(Notice(Code.PUNCHING_ONLY, _PUNCHING_ONLY, "[[shotcrete]]"))
    if has_bolts(model):
        notices += _bolt_notices(model, blocks, threads)
    return notices


def _pond_notices(model: Model, blocks: Blocks, threads: int | None) -> Iterator[Notice]:
    water = model.water
    if water is None or any(source is not None for source in (water.phreatic, water.grid, water.percent_filled)):
        return
    pond = pond_forces(water, blocks, threads)
    if pond and pond.on_block.any():
        message = "the pond presses on blocks but not in their joints; give phreatic unless they are sealed"
        yield notice_at("[water]", Code.ASSUMED, message)


def _sunken_water(model: Model, blocks: Blocks) -> Iterator[Notice]:
    """Yield a notice for each water surface that lies below all the rock.

    A depth given for an elevation, or another datum, would leave the slope dry without a word.
    """
    if model.water is None or not len(blocks.polygons.area):
        return
    surfaces = {"phreatic": model.water.phreatic, "pond": model.water.pond}
    surfaces |= {f"piezometric {number}": own.surface for number, own in enumerate(model.water.piezometric, 1)}
    floor = blocks.polygons.vertices[:, 2].min() + blocks.origin[2]
    for name, surface in surfaces.items():
        top = surface.vertices[:, 2].max() if isinstance(surface, Mesh) else surface
        if isinstance(top, int | float) and top < floor - blocks.tolerance:
            message = f"{name} reaches only {top:g}, below all the rock ({floor:g}), so it presses on nothing"
            yield notice_at("[water]", Code.WATER_BELOW_ROCK, message)


def bolt_warnings(layout: BoltLayout, blocks: Blocks, threads: int | None) -> Ints:
    """Return the position of each bolt's warning in BOLT_WARNINGS."""
    traces, count = trace_bolts(layout, blocks, threads), len(layout.length)
    enters, leaves = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(enters, traces.bolt, traces.enter[traces.start[:-1]])
    np.maximum.at(leaves, traces.bolt, traces.leave[traces.start[1:] - 1])
    codes = leaves - enters < 1e-3, leaves < layout.length - 8 * margin(blocks), enters > STANDOFF
    return np.select([layout.length == 0, *codes], [4, 1, 2, 3]).astype(np.int8)


def _bolt_notices(model: Model, blocks: Blocks, threads: int | None) -> Iterator[Notice]:
    layout = lay_out_bolts(model, blocks, threads)
    faults, start = bolt_warnings(layout, blocks, threads), 0
    for source, count in layout.sources:
        place = "[[{}]] {}".format(*source.split())
        if not count and source.startswith("bolt_table"):
            yield Notice(Code.INPUT, f"{place} has no rows", place)
        elif not count:
            yield not_applied(place, ": it gives no bolts")
        for position, (code, text) in enumerate(zip(_BOLT_CODES, BOLT_WARNINGS[1:], strict=True), 1):
            rows = np.flatnonzero(faults[start : start + count] == position) + 1
            if len(rows) and source.startswith("bolt "):
                yield Notice(code, f"{place} {text}", place)
            elif len(rows):
                named = first_few((f"#{row}" for row in rows), _NAMED)
                yield notice_at(place, code, f"each of these bolts {text}: {named}")
        start += count
    names = list(model.bolt_types)
    for name in (names[index] for index in np.unique(layout.type)):
        holds, place = holds_of(model.bolt_types[name]), f"[bolt_types.{name}]"
        if not holds.bond_strength and not (holds.anchor and holds.plate):
            lacking = "plate_capacity" if holds.anchor else "anchor_capacity"
            yield Notice(
                Code.BOLT_NO_HOLD, f"{place} has neither {lacking} nor bond_strength, so it holds no tension", place
            )
