"""Everything that judging a body needs and that no failure changes."""

import math
from typing import NamedTuple

from keyblock.arrays import Floats
from keyblock.blocks.blocks import Blocks
from keyblock.kinematics.assembly import Assembly, assemble
from keyblock.kinematics.loading import Loading, prepare_loading
from keyblock.kinematics.strength import strength_table
from keyblock.model.model import Model


class Problem(NamedTuple):
    """Never written to, so threads can share it. `_replace` gives the same blocks another strength or loading."""

    assembly: Assembly
    loading: Loading
    strength: Floats  # see strength.py
    design: float  # factor of safety
    shared_line: float  # sine of the shared-line angle
    load_follows_motion: bool  # so that the load on a group is not the sum of those on its blocks


def pose(model: Model, blocks: Blocks, threads: int | None = None) -> Problem:
    return Problem(
        assemble(model, blocks),
        prepare_loading(model, blocks, threads),
        strength_table(model.properties.values()),
        float(model.analysis.design_factor_of_safety),
        math.sin(math.radians(model.analysis.shared_line_angle)),
        model.seismic is not None and model.seismic.direction is not None,
    )
