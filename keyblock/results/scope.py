"""What the checks beyond block theory did, which the tables do not show when they only warn."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.bridges.extended_cut import has_bridges
from keyblock.model.model import Model
from keyblock.results.bridge_findings import UNCHECKED
from keyblock.successive.bridges import BridgedFailure


class Scope(NamedTuple):
    """Volumes are in m³."""

    equilibrium_ran: bool
    would_fail: float  # by equilibrium, and is not counted as failed
    undecided: float
    left_out: float  # held still, deep in a large cluster
    bridges_ran: bool


def scope_of(model: Model, found: BridgedFailure, warnings: list[str]) -> Scope:
    """`warnings` are those of the bridges."""
    reported, check, failure = found.followed
    bridges_ran = found.pieces is not None or (has_bridges(model) and not any(UNCHECKED in text for text in warnings))
    if check is None:
        return Scope(False, 0.0, 0.0, 0.0, bridges_ran)
    stands, volume = failure.failure_iteration == 0, check.rock.blocks.volume
    parts = ~stands & (reported.failure_iteration == 0), check.undecided & stands, check.left_out & stands
    would_fail, undecided, left_out = (float(np.sum(volume[part])) for part in parts)
    return Scope(True, would_fail, undecided, left_out, bridges_ran)
