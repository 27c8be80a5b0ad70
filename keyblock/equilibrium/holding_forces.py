"""The forces in joints and support that hold the blocks which stand."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.cluster import Cluster
from keyblock.equilibrium.ties import JOINT


class LinkForces(NamedTuple):
    """A row for each contact or tie that carries a force."""

    kind: Ints  # position in LINK_NAMES
    block: Ints  # on which the force acts
    other: Ints  # which takes the reaction; -1 for none
    contact: Ints  # -1 for a tie
    bolt: Ints  # -1 for all but a bolt
    centre: Floats  # (n, 3)
    wrench: Floats  # (n, 6): the force, and its moment about the centre
    residual: float  # the greatest unbalanced force on a block, as a share of its load


def holding_forces(check: EquilibriumCheck) -> LinkForces:
    """Return the link forces of the clusters that the check has kept, but for any that are undecided."""
    clusters = [check.standing[first].cluster for first in sorted(check.standing)]
    clusters = [cluster for cluster in clusters if not check.undecided[cluster.blocks].any()]
    none = np.empty(0, np.int64)
    parts = [(none, none, none, none, none, np.empty((0, 3)), np.empty((0, 6))), *map(_rows, clusters)]
    kind, block, other, contact, bolt, centre, wrench = map(np.concatenate, zip(*parts, strict=True))
    residual = max((float(cluster.residual.max()) for cluster in clusters), default=0.0)
    return LinkForces(kind, block, other, contact, bolt, centre, wrench, residual)


def _rows(cluster: Cluster) -> tuple[np.ndarray, ...]:
    (contact, ties), system = cluster.links, cluster.rock.problem.system
    none = np.full(len(contact), -1)
    joints = np.full(len(contact), JOINT), system.second[contact], system.first[contact], contact, none
    columns = [*joints, cluster.rock.corners.centre[contact]]
    if ties:
        own = ties.kind, ties.held, ties.anchor, np.full(len(ties.kind), -1), ties.bolt, ties.point
        columns = [np.concatenate(pair) for pair in zip(columns, own, strict=True)]
    carries = cluster.state.wrench.any(axis=1)
    return tuple(column[carries] for column in (*columns, cluster.state.wrench))
