"""What an analysis found about loads and support."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.blocks.blocks import Blocks
from keyblock.kinematics.batch import Verdicts
from keyblock.kinematics.problem import Problem
from keyblock.loads.bolt_layout import Layout, lay_out_bolts, no_bolts
from keyblock.loads.bolt_traces import trace_bolts
from keyblock.loads.bolts import has_bolts
from keyblock.loads.geometry.patches import dot, sum_by
from keyblock.loads.warnings import bolt_faults
from keyblock.model.model import Model
from keyblock.results import ledger
from keyblock.results.reserves import find_pulls, find_reserves
from keyblock.results.verdicts import Bodies
from keyblock.successive.failure import Failure


class LoadFindings(NamedTuple):
    required_pressure: Floats  # of each body
    critical_coefficient: Floats
    water_force: Floats  # of each block
    ledger: ledger.Ledger
    bolts: Layout
    bolt_fault: Ints  # position in BOLT_FAULTS


def gather_loads(
    model: Model, problem: Problem, blocks: Blocks, failure: Failure, bodies: Bodies, threads: int | None
) -> LoadFindings:
    loading, forces = problem.loading, problem.loading.forces
    reserves = find_reserves(problem, failure.left_in, bodies)
    places = ledger.list_places(blocks, failure, bodies)
    entries = [ledger.quake_entries(loading, places, reserves.quake)] if loading.quake.coefficient else []
    water, layout = np.zeros(len(blocks)), no_bolts()
    faults: Ints = np.empty(0, np.int8)
    if forces:
        on_contacts, water = ledger.contact_entries(forces, blocks, failure.left_in, bodies, places)
        entries += [*on_contacts, *ledger.surface_entries(model, blocks, places, threads)]
    if forces and has_bolts(model):
        layout = lay_out_bolts(model, blocks, threads)
        faults = bolt_faults(layout, blocks, threads)
        pulls = find_pulls(problem, forces.bolts, failure.left_in, bodies, reserves.quake)
        entries.append(ledger.bolt_entries(pulls, trace_bolts(layout, blocks, threads).bolt))
    water[blocks.fixed] = np.nan
    return LoadFindings(reserves.pressure, reserves.coefficient, water, ledger.bind(entries), layout, faults)


def overdriven(loads: LoadFindings, bodies: Bodies, verdicts: Verdicts) -> list[str]:
    """A warning if active bolts or pressure are all that drives some body: its factor is then for the wrong motion."""
    book, direction, driving = loads.ledger, verdicts.direction, verdicts.driving
    support = np.array([source.startswith(("bolt", "pressure")) for source in book.sources])[book.source]
    rows = np.flatnonzero(support & ~book.passive & (book.body >= 0))
    drive = sum_by(book.body[rows], dot(book.force[rows], direction[book.body[rows]]), len(driving))
    pushed = np.flatnonzero((drive > driving) & (driving > 0) & (direction[:, 2] > 0))
    ids = np.unique(bodies.members[bodies.start[pushed]])
    if not len(ids):
        return []
    named = ", ".join(map(str, ids[:10])) + (f" and {len(ids) - 10:,} more" if len(ids) > 10 else "")
    return [f"active support pushes blocks uphill, and their factors of safety are for that motion: {named}"]
