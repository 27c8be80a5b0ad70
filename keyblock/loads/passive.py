"""Passive pressures and shotcrete, force by force, since each acts only where it helps."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, Ints
from keyblock.loads.shotcrete import shotcrete_traces
from keyblock.loads.surface_loads import Applied
from keyblock.model.model import Model


class PassiveForces(NamedTuple):
    """Block b has the rows start[b] to start[b + 1]."""

    start: Ints  # int64
    force: Floats  # (n, 3), kN
    contact: Ints  # the force needs the rock beyond this contact to hold still; -1 if it needs none
    load: Ints  # position among the surface loads; -1 for shotcrete


def passive_forces(model: Model, loads: list[Applied], blocks: Blocks, threads: int | None) -> PassiveForces:
    none = np.empty(0, np.int64)
    parts: list[tuple[Ints, Floats, Ints, Ints]] = [(none, np.empty((0, 3)), none, none)]
    for position, load in enumerate(loads):
        if load.passive:
            parts.append((load.block, load.force, np.full(len(load.block), -1), np.full(len(load.block), position)))
    for number, layer in enumerate(model.shotcrete, 1):
        block, contact, trace, _ = shotcrete_traces(layer, f"[[shotcrete]] {number}", blocks, threads)
        parts.append((block, layer.shear_strength * layer.thickness * trace, contact, np.full(len(block), -1)))
    block, force, contact, source = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(block, kind="stable")
    start = np.searchsorted(block[order], np.arange(len(blocks) + 1))
    return PassiveForces(start, force[order], contact[order], source[order])
