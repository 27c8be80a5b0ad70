"""Where the loads act. Block theory needs only their sums; equilibrium needs their moments too.

Nothing here is part of `Loading`, so a study cannot copy it unvaried into its samples.
"""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.first_moments import centres
from keyblock.geometry.vector_arrays import cross
from keyblock.loads.bolt_layout import lay_out_bolts
from keyblock.loads.bolts import has_bolts, trace_bolts
from keyblock.loads.design_values import with_design_loads
from keyblock.loads.layers import block_weights, weight_arms
from keyblock.loads.loading import is_loaded
from keyblock.loads.shotcrete import shotcrete_traces
from keyblock.loads.surface_loads import passive_patches, surface_loads
from keyblock.loads.water import joint_water, pond_forces
from keyblock.model.model import Model


class PassiveSupport(NamedTuple):
    """Block b has the rows start[b] to start[b + 1]: traces under shotcrete, and patches under a passive pressure."""

    start: Ints
    block: Ints
    contact: Ints  # of a trace; -1 for a patch
    point: Floats
    force: Floats  # (n, 3), kN


class LoadPoints(NamedTuple):
    weight_arm: Floats  # (b, 3): from the centroid to the centre of gravity
    steady: Floats  # (b, 6): weight and the active loads on original free faces, and their moment about the centroid
    is_wet: bool
    water_centre: Floats  # (c, 3): of the pressure in each contact; empty in dry rock
    pond_centre: Floats  # and of that on it once it is a free face
    support: PassiveSupport
    bolt: Ints  # of each stretch of `Bolts`
    crossing: Floats  # (s, 3): where the stretch ends


def load_points(model: Model, blocks: Blocks, threads: int | None) -> LoadPoints:
    model = with_design_loads(model)
    arm, steady = weight_arms(model.rock, blocks, threads), np.zeros((len(blocks), 6))
    steady[:, 2] = -block_weights(model.rock, blocks, threads)
    steady[:, 3:] = cross(arm, steady[:, :3])
    for load in surface_loads(model, blocks, threads):
        if not load.passive:
            steady[load.block] += np.hstack([load.force, load.moment])
    is_wet, water_centre, pond_centre = False, np.empty((0, 3)), np.empty((0, 3))
    if is_loaded(model):
        water = joint_water(model, blocks, threads)
        pond = pond_forces(model.water, blocks, threads) if model.water else None
        is_wet, water_centre = bool(model.water or water.force.any()), water.centre
        pond_centre = centres(np.column_stack([pond.on_contact, pond.contact_moment])) if pond else water_centre
        if pond:
            steady += np.hstack([pond.on_block, pond.block_moment])
    support = _passive_support(model, blocks, threads)
    return LoadPoints(arm, steady, is_wet, water_centre, pond_centre, support, *_bolt_crossings(model, blocks, threads))


def _passive_support(model: Model, blocks: Blocks, threads: int | None) -> PassiveSupport:
    none = np.empty(0, np.int64)
    parts: list[tuple[Ints, Ints, Floats, Floats]] = [(none, none, np.empty((0, 3)), np.empty((0, 3)))]
    for block, point, force in passive_patches(model, blocks, threads):
        parts.append((block, np.full(len(block), -1), point, force))
    for number, layer in enumerate(model.shotcrete, 1):
        block, contact, trace, middle = shotcrete_traces(layer, f"[[shotcrete]] {number}", blocks, threads)
        parts.append((block, contact, middle, layer.shear_strength * layer.thickness * trace))
    columns = list(map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(columns[0], kind="stable")
    start = np.searchsorted(columns[0][order], np.arange(len(blocks) + 1))
    return PassiveSupport(start, *(column[order] for column in columns))


def _bolt_crossings(model: Model, blocks: Blocks, threads: int | None) -> tuple[Ints, Floats]:
    if not has_bolts(model):
        return np.empty(0, np.int64), np.empty((0, 3))
    layout = lay_out_bolts(model, blocks, threads)
    traces = trace_bolts(layout, blocks, threads)
    bolt = traces.bolt[traces.path]
    return bolt, layout.head[bolt] + traces.leave[:, None] * layout.direction[bolt]
