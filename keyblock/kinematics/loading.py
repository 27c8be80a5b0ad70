"""The forces on every block, worked out once for an analysis."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats
from keyblock.blocks.adjacency import Rows
from keyblock.blocks.blocks import Blocks
from keyblock.model.model import Model


class Loading(NamedTuple):
    """Arrays only, and the same types for every model, so that kernels compile once."""

    weight: Floats  # (b,), kN
    dependants: Rows  # the blocks, besides its neighbours, whose forces change when a block leaves


def prepare_loading(model: Model, blocks: Blocks) -> Loading:
    nobody = Rows(np.zeros(len(blocks) + 1, np.int64), np.empty(0, np.int32))
    return Loading(blocks.volume * model.rock[0].unit_weight, nobody)
