"""All that an analysis found, as plain arrays. Tables, the graph and the summary are views of it."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.exposure import Exposure
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.polygons import ConvexPolygons
from keyblock.kinematics.evaluate import Bodies, Solutions
from keyblock.loads.bolt_layout import BoltLayout
from keyblock.results.equilibrium_findings import EquilibriumFindings
from keyblock.successive.bridges.tables import BridgeFindings
from keyblock.successive.failure import Failure


class ForceBreakdown(NamedTuple):
    """A row for each force on each member of each body."""

    body: Ints  # -1 for a locked block
    block: Ints
    source: Ints  # position in `sources`
    passive: Flags
    force: Floats  # (n, 3), kN
    contact: Ints  # -1 unless the force acts on a contact or its trace
    bolt: Ints  # -1 unless the force is a bolt's
    limit: Ints  # what governs that bolt
    sources: tuple[str, ...]


class LoadFindings(NamedTuple):
    required_pressure: Floats  # of each body
    critical_coefficient: Floats
    water_force: Floats  # of each block
    force_breakdown: ForceBreakdown
    bolts: BoltLayout
    bolt_warning: Ints  # position in BOLT_WARNINGS


class Scope(NamedTuple):
    """What the checks beyond block theory did, which the tables do not show when they only warn. Volumes are in m³."""

    equilibrium_ran: bool
    would_fail: float  # by equilibrium, and is not counted as failed
    undecided: float
    left_out: float  # held still, deep in a large cluster
    bridges_ran: bool


class AtRisk(NamedTuple):
    """A row for each block's part of each body at risk. Only rock on bridges is less than a whole block."""

    body: Ints
    block: Ints
    reason: np.ndarray  # text
    volume: Floats
    centroid: Floats
    outcrop: ConvexPolygons  # the bare faces of those parts that are less than a block


class Findings(NamedTuple):
    failure: Failure
    bodies: Bodies
    solutions: Solutions
    exposure: Exposure
    weight: Floats
    loads: LoadFindings
    columns: dict[str, np.ndarray]  # further columns of the block table, each with a row for every block
    equilibrium: EquilibriumFindings | None = None
    bridges: BridgeFindings | None = None
    scope: Scope | None = None  # None in results that were saved without one
    at_risk: AtRisk | None = None  # likewise
