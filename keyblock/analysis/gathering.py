"""The forces, critical loads and margins of every body, gathered into findings once failure has run its course."""

import numpy as np

from keyblock.analysis import force_breakdown
from keyblock.blocks.block_notices import about
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.exposure import measure_exposure
from keyblock.core.arrays import Ints
from keyblock.core.notices import Code, Notice
from keyblock.core.wording import first_few
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.holding_forces import holding_forces
from keyblock.geometry.polygons import sum_by
from keyblock.geometry.vector_arrays import dot
from keyblock.kinematics.critical_loads import find_critical_loads, find_pulls
from keyblock.kinematics.evaluate import Bodies
from keyblock.kinematics.problem import Problem
from keyblock.loads.bolt_layout import lay_out_bolts, no_bolts
from keyblock.loads.bolts import has_bolts, trace_bolts
from keyblock.loads.load_notices import bolt_warnings
from keyblock.loads.surface_loads import surface_loads
from keyblock.model.load_kinds import acting_lists
from keyblock.model.model import Model, counts_equilibrium
from keyblock.results.equilibrium_findings import EquilibriumFindings
from keyblock.results.findings import Findings, LoadFindings
from keyblock.successive.bodies import list_bodies, list_places, solve_bodies
from keyblock.successive.failure import Failure
from keyblock.successive.lowest_factors import margins_of


def gather_loads(
    model: Model, problem: Problem, blocks: Blocks, failure: Failure, bodies: Bodies, threads: int | None
) -> LoadFindings:
    loading, forces = problem.loading, problem.loading.forces
    critical = find_critical_loads(problem, failure.failure_iteration, bodies, threads)
    places = list_places(blocks, failure, bodies)
    entries = (
        [force_breakdown.seismic_entries(loading, places, critical.seismic)] if loading.seismic.coefficient else []
    )
    water, layout = np.zeros(len(blocks)), no_bolts()
    codes: Ints = np.empty(0, np.int8)
    if forces:
        on_contacts, water = force_breakdown.water_entries(problem, failure.failure_iteration, bodies, places)
        entries += [*on_contacts, *force_breakdown.surface_entries(model, blocks, places, threads)]
        sources = [load.source for load in surface_loads(model, blocks, threads)]
        entries += force_breakdown.passive_entries(problem, sources, failure.failure_iteration, places, critical.gain)
    if forces and has_bolts(model):
        layout = lay_out_bolts(model, blocks, threads)
        codes = bolt_warnings(layout, blocks, threads)
        pulls = find_pulls(problem, forces.bolts, failure.failure_iteration, bodies, critical)
        entries.append(force_breakdown.bolt_entries(pulls, trace_bolts(layout, blocks, threads).bolt))
    water[blocks.fixed] = np.nan
    return LoadFindings(critical.pressure, critical.coefficient, water, force_breakdown.bind(entries), layout, codes)


def overdriven(model: Model, blocks: Blocks, findings: Findings) -> list[Notice]:
    """Return a notice if active support alone drives some body uphill: its factor is then for the wrong motion."""
    loads, bodies, solutions = findings.loads, findings.bodies, findings.solutions
    breakdown, direction, driving = loads.force_breakdown, solutions.direction, solutions.driving
    either = [key for key, kind, _ in acting_lists(model) if kind.drives and kind.supports]
    support = np.array([source.split()[0] in either for source in breakdown.sources])[breakdown.source]
    support |= breakdown.bolt >= 0
    rows = np.flatnonzero(support & ~breakdown.passive & (breakdown.body >= 0))
    drive = sum_by(breakdown.body[rows], dot(breakdown.force[rows], direction[breakdown.body[rows]]), len(driving))
    pushed = np.flatnonzero((drive > driving) & (driving > 0) & (direction[:, 2] > 0))
    ids = np.unique(bodies.members[bodies.start[pushed]])
    if not len(ids):
        return []
    text = "active support pushes blocks uphill, and their factors of safety are for that motion"
    return [about(Notice(Code.SUPPORT_PUSHES, text), blocks, ids, f": {first_few(ids, 10)}")]


def gather_findings(
    model: Model, problem: Problem, blocks: Blocks, failure: Failure, threads: int | None = None
) -> Findings:
    bodies = list_bodies(failure)
    return Findings(
        failure,
        bodies,
        solve_bodies(problem, failure, bodies),
        measure_exposure(
            blocks, failure.failure_iteration, failure.last, (bodies.of_block >= 0) | (failure.failure_iteration > 0)
        ),
        problem.loading.weight,
        gather_loads(model, problem, blocks, failure, bodies, threads),
        {},
    )


def with_equilibrium(model: Model, findings: Findings, check: EquilibriumCheck | None) -> Findings:
    if check is None or not counts_equilibrium(model.analysis):
        return findings
    forces, stands = holding_forces(check), findings.failure.failure_iteration == 0
    coefficient = np.append(findings.loads.critical_coefficient, np.nan)[findings.bodies.of_block]
    margins = margins_of(check, findings.failure, model.analysis, coefficient)
    found = EquilibriumFindings(margins, forces, check.undecided & stands, check.left_out & stands)
    return findings._replace(equilibrium=found)
