"""The forces on every block, worked out once for an analysis."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import Rows
from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats
from keyblock.geometry.orientation import line_direction
from keyblock.geometry.vectors import ZERO, Vector
from keyblock.joints.sources import joints_of
from keyblock.loads.bolts import Bolts, bolted_together, has_bolts, prepare_bolts
from keyblock.loads.design_values import with_design_loads
from keyblock.loads.drawdown import Drawdown, prepare_drawdown
from keyblock.loads.filling import Filling, prepare_filling
from keyblock.loads.layers import block_weights
from keyblock.loads.passive import PassiveForces, passive_forces
from keyblock.loads.surface_loads import surface_loads
from keyblock.loads.water import joint_water, pond_forces
from keyblock.model.load_kinds import acting_lists
from keyblock.model.loads import Seismic
from keyblock.model.model import Model
from keyblock.model.water import Water

AIMED, ALONG_SLIDING, HORIZONTAL = range(3)


class SeismicLoad(NamedTuple):
    coefficient: float
    way: int
    direction: Vector  # unit, if AIMED


class Forces(NamedTuple):
    """Everything but weight, in kN."""

    active: Floats  # (b, 3): on each block's original free faces
    passive: PassiveForces
    water: Floats  # (c,): on each contact before any rock has left
    pond: Floats  # (c,): once one of its blocks has left
    drawdown: Drawdown
    filling: Filling
    bolts: Bolts


class Loading(NamedTuple):
    """Kernels compile for two types of it: `forces` is None under weight and earthquake alone, and costs nothing."""

    weight: Floats  # (b,), kN
    dependants: Rows  # the blocks, besides its neighbours, whose forces change when a block leaves
    seismic: SeismicLoad
    forces: Forces | None


def prepare_loading(model: Model, blocks: Blocks, threads: int | None = None) -> Loading:
    """Return the weights, loads and support of the blocks.

    Geometry is cached with the blocks, so a second call with other magnitudes is quick.
    """
    model = with_design_loads(model)
    forces = _forces(model, blocks, threads) if is_loaded(model) else None
    dependants = Rows(np.zeros(len(blocks) + 1, np.int64), np.empty(0, np.int32))
    if forces and has_bolts(model):
        dependants = bolted_together(forces.bolts, blocks)
    return Loading(block_weights(model.rock, blocks, threads), dependants, _seismic_load(model.seismic), forces)


def is_loaded(model: Model) -> bool:
    return bool(
        model.water
        or any(acting_lists(model))
        or any(layer.ru for layer in model.rock)
        or any(own.water_pressure for own in model.properties.values())
        or (joints_of(model).water_pressure > 0).any()
    )


def _seismic_load(seismic: Seismic | None) -> SeismicLoad:
    if seismic is None:
        return SeismicLoad(0.0, HORIZONTAL, ZERO)
    if seismic.vector is not None:
        direction = np.array(seismic.vector) / max(map(abs, seismic.vector))
    elif seismic.trend is not None and seismic.plunge is not None:
        direction = line_direction(seismic.trend, seismic.plunge)
    else:
        return SeismicLoad(
            float(seismic.coefficient), ALONG_SLIDING if seismic.direction == "sliding" else HORIZONTAL, ZERO
        )
    x, y, z = (direction / np.linalg.norm(direction)).tolist()
    return SeismicLoad(float(seismic.coefficient), AIMED, (x, y, z))


def _forces(model: Model, blocks: Blocks, threads: int | None) -> Forces:
    active, loads = np.zeros((len(blocks), 3)), surface_loads(model, blocks, threads)
    for load in loads:
        if not load.passive:
            active[load.block] += load.force
    pond = pond_forces(model.water, blocks, threads) if model.water else None
    water, drains, filled, _ = joint_water(model, blocks, threads)
    return Forces(
        active + pond.on_block if pond else active,
        passive_forces(model, loads, blocks, threads),
        water,
        pond.on_contact if pond else np.zeros(len(water)),
        prepare_drawdown(model.water or Water(), drains & model.analysis.successive, blocks),
        prepare_filling(model.water, filled, blocks),
        prepare_bolts(model, blocks, threads),
    )
