"""Every bolt that a design has considered, and the force that each would give to a body.

Each hole takes each type at each length. Candidate c is the size c % sizes in the hole c // sizes.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from keyblock.blocks.adjacency import rows_by_block
from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.design.bolts.demands import AFTER_LEAVING, Demand, gain_at
from keyblock.design.bolts.drill_holes import Holes
from keyblock.geometry.orientation import line_direction
from keyblock.geometry.vector_arrays import dot, norm, unit
from keyblock.geometry.vectors import set_row
from keyblock.jit import lean_kernel
from keyblock.kinematics.bolting import Slip, pull_of
from keyblock.kinematics.faces import Faces, new_faces
from keyblock.kinematics.problem import RockState
from keyblock.loads.bolt_layout import BoltLayout
from keyblock.loads.bolts import BLOCK, CONTACT, PATH, Bolts, Traces, bolts_along, trace_afresh
from keyblock.loads.design_values import with_design_loads
from keyblock.loads.site import margin
from keyblock.model.model import Model
from keyblock.model.support import BoltTable, cost_of
from keyblock.model.support_design import BoltDesign

_ROUNDED_HEAD = 0.005  # m of a bolt that may lie in the air
_SLIPPING = 0.2  # the sine of the angle between a motion and a joint, up to which the joint stays closed
LEAST_ANCHORAGE = 0.3  # m beyond the body: joints are not located more closely than this


class Candidates:
    def __init__(self, model: Model, design: BoltDesign, taken: Floats) -> None:
        """List the sizes of bolt and their costs, with no holes yet. `taken` are the heads of the model's own bolts."""
        bolt_types = with_design_loads(model).bolt_types
        self.names, self.kinds = tuple(design.types), [bolt_types[name] for name in design.types]
        sizes = list(product(range(len(self.kinds)), sorted(design.lengths)))
        self.kind, self.length = np.array([kind for kind, _ in sizes]), np.array([length for _, length in sizes], float)
        self.cost = np.array([cost_of(self.kinds[kind], size) for kind, size in sizes])
        self.holes = Holes(np.empty((0, 3)), np.empty(0), np.empty(0))
        self.banned: Ints = np.empty(0, np.int64)  # their far ends lie in rock that leaves
        self._taken, self.spacing = KDTree(taken), design.minimum_spacing

    @property
    def sizes(self) -> int:
        return len(self.cost)

    def add(self, holes: Holes) -> None:
        clear = self._taken.query(holes.head)[0] >= self.spacing
        self.holes = Holes(*(np.concatenate([old, new[clear]]) for old, new in zip(self.holes, holes, strict=True)))

    def table(self, chosen: Ints) -> BoltTable:
        hole, size = np.divmod(chosen, self.sizes)
        head, trend, plunge = (column[hole] for column in self.holes)
        names = tuple(self.names[kind] for kind in self.kind[size])
        return BoltTable(type=names, head=head, trend=trend, plunge=plunge, length=self.length[size])


class TracedCandidates(NamedTuple):
    """The candidates of a run of holes, in one set of blocks. Arrays have a row for each path, but for `leave`."""

    bolts: Bolts
    candidate: Ints
    head: Floats  # relative to Blocks.origin
    length: Floats
    toe: Ints  # the block that holds the far end; -1 if the bolt is not wholly in rock
    leave: Floats  # of each stretch: m from the head


def trace_candidates(candidates: Candidates, first: int, blocks: Blocks, threads: int | None) -> TracedCandidates:
    """Return the traced candidates of the holes from `first` on. Each hole is traced once, at the greatest length."""
    head, trend, plunge = (column[first:] for column in candidates.holes)
    head, direction, count = head - blocks.origin, line_direction(trend, plunge), len(head)
    longest = BoltLayout(head, direction, np.full(count, candidates.length.max()), np.zeros(count, int), ())
    traces = _shortened(trace_afresh(longest, blocks, threads), candidates.length, blocks)
    hole, size = np.divmod(np.arange(count * candidates.sizes), candidates.sizes)
    layout = BoltLayout(head[hole], direction[hole], candidates.length[size], candidates.kind[size], ())
    length = layout.length[traces.bolt]
    in_rock = np.bincount(traces.path, traces.leave - traces.enter, len(length)) > length - _ROUNDED_HEAD
    last = traces.start[1:] - 1
    toe = np.where(in_rock & (traces.leave[last] == length), traces.block[last], -1)
    bolts, candidate = bolts_along(traces, layout, candidates.kinds, blocks), first * candidates.sizes + traces.bolt
    return TracedCandidates(bolts, candidate, layout.head[traces.bolt], length, toe, traces.leave)


def _shortened(traces: Traces, lengths: Floats, blocks: Blocks) -> Traces:
    """Return the traces of every path at each of the lengths."""
    size, stretch = np.nonzero(traces.enter < lengths[:, None] - 4 * margin(blocks))
    _, first, path = np.unique(size * len(traces.bolt) + traces.path[stretch], return_index=True, return_inverse=True)
    block = traces.block[stretch]
    holder = np.where(np.isin(stretch, traces.of_block.rows), block, -1).astype(np.int32)
    return Traces(
        traces.bolt[traces.path[stretch[first]]] * len(lengths) + size[first],
        np.append(first, len(stretch)),
        path,
        block,
        traces.enter[stretch],
        np.minimum(traces.leave[stretch], lengths[size]),
        np.where(traces.leave[stretch] < lengths[size], traces.contact[stretch], -1),
        rows_by_block(holder, np.full_like(holder, -1), len(blocks)),
    )


class Offers(NamedTuple):
    """What candidates would give to one demand."""

    candidate: Ints
    value: Floats  # kN, against the shortfall
    in_fixed_rock: Flags  # its far end
    arm: Floats  # (n, 3): from the body's centroid to where the bolt leaves it


def offers_to(demand: Demand, traced: TracedCandidates, blocks: Blocks) -> Offers | None:
    """Return the offers of the candidates that are anchored in rock still in place; None if none touches the body."""
    bolts, members, state = traced.bolts, demand.members, demand.state
    slots = expand(bolts.start, members)[0]
    if not len(slots):
        return None
    start, rows = blocks.contacts_of
    contacts = rows[expand(start, members)[0]]
    thickness = blocks.volume[members].sum() / max(blocks.contacts.area[contacts].sum(), 1e-300)
    contacts = contacts[np.isin(blocks.contacts.joint[contacts], demand.slid_joints)]
    faces = new_faces(len(contacts))
    faces.contact[:], faces.slid[:] = contacts, True
    force, active = np.empty((len(slots), 3)), np.empty(len(slots), np.bool_)
    x, y, z = demand.direction.tolist()
    state.in_body[members] = True
    _pull_each(bolts, blocks.fixed, state, slots, faces, Slip(AFTER_LEAVING, (x, y, z), len(contacts)), force, active)
    state.in_body[members] = False

    stretch = bolts.rows[slots]
    path = bolts.stretches[stretch, PATH]
    toe, leave = traced.toe[path], traced.leave[stretch]
    point = traced.head[path] + leave[:, None] * bolts.paths[path, :3]
    gain = gain_at(demand, np.searchsorted(members, bolts.stretches[stretch, BLOCK]), point)
    value = dot(force, gain) + active * (force @ demand.active_gain)
    if demand.is_mechanism:  # a bolt also presses together the joint that it crosses, which helps where that slips
        normal = blocks.contacts.normal[bolts.stretches[stretch, CONTACT]]
        slips = abs(dot(normal, unit(gain))) < _SLIPPING
        value += slips * demand.friction * norm(gain) * abs(dot(normal, force))
    anchored = (toe >= 0) & (state.failure_iteration[toe] == 0) & (traced.length[path] - leave >= LEAST_ANCHORAGE)
    gripped = leave >= min(LEAST_ANCHORAGE, thickness / 2)  # and not through a thin edge
    kept = anchored & gripped & np.where(active, value != 0, value > 0)
    centroid = np.average(blocks.centroid[members], axis=0, weights=blocks.volume[members])
    return Offers(traced.candidate[path[kept]], value[kept], blocks.fixed[toe[kept]], point[kept] - centroid)


@lean_kernel
def _pull_each(
    bolts: Bolts, fixed: Flags, state: RockState, slots: Ints, faces: Faces, slip: Slip, force: Floats, active: Flags
) -> None:
    for row in range(len(slots)):
        pull = pull_of(bolts, fixed, state, slots[row], faces, slip)
        set_row(force, row, pull.force)
        active[row] = pull.active
