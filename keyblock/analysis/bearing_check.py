"""A warning for rock that stands only by pressing on a face harder than rock can bear."""

from collections.abc import Iterator

import numpy as np

from keyblock.blocks.block_notices import about, largest_first
from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, Ints, expand
from keyblock.core.notices import Code, Notice
from keyblock.core.wording import first_few
from keyblock.geometry.vector_arrays import dot, norm
from keyblock.joints.strength import CRUSHING_STRESS
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import Problem, new_state
from keyblock.kinematics.solver import below
from keyblock.results.findings import Findings

_MOST_TRIED = 1000  # blocks, the heaviest first


def bearing_notices(problem: Problem, blocks: Blocks, findings: Findings) -> Iterator[Notice]:
    given = problem.strength["compressive_strength"]
    limit = np.where(given > 0, given, CRUSHING_STRESS)
    if not len(limit):
        return
    capacity = limit[problem.system.material] * problem.system.area
    crushing = np.union1d(_sliding(problem, findings, capacity), _caught(problem, findings, capacity))
    if len(crushing):
        text = (
            "a bearing stress above the strength of rock holds these blocks, on a small face or wedged between joints; "
            "do not take them to be safe"
        )
        yield about(Notice(Code.BEARING, text), blocks, crushing, f": {first_few(largest_first(blocks, crushing))}")


def _sliding(problem: Problem, findings: Findings, capacity: Floats) -> Ints:
    """Return the blocks whose faces carry more than they can, among the bodies that hold."""
    solutions, bodies, system = findings.solutions, findings.bodies, problem.system
    body = np.repeat(np.arange(len(bodies.iteration)), np.diff(solutions.start))
    active = norm(solutions.active[body])  # passive support presses only as hard as the body pulls on it
    rows = np.flatnonzero(
        solutions.force * active > capacity[solutions.contact] * (active + norm(solutions.passive[body]))
    )
    body = body[rows]
    holds = ~below(solutions.factor[body], problem.design)
    first, second = system.first[solutions.contact[rows[holds]]], system.second[solutions.contact[rows[holds]]]
    owner = np.repeat(np.arange(len(bodies.iteration)), np.diff(bodies.start))
    inside = np.isin(body[holds] * len(system.fixed) + first, owner * len(system.fixed) + bodies.members)
    return np.where(inside, first, second)


def _caught(problem: Problem, findings: Findings, capacity: Floats) -> Ints:
    """Return the blocks that cannot move, but would fail by more than their smallest faces can carry."""
    system, failure = problem.system, findings.failure
    gone, weight = failure.failure_iteration > 0, np.where(system.fixed, 0, findings.weight)
    small = system.bearing & (capacity < np.maximum(weight[system.first], weight[system.second]))
    small &= ~gone[system.first] & ~gone[system.second]
    sides = np.append(system.first[small], system.second[small])
    blocks = np.unique(sides[np.tile(capacity[small], 2) < weight[sides]])
    blocks = blocks[np.argsort(-weight[blocks], kind="stable")[:_MOST_TRIED]].astype(np.int32)
    without = problem._replace(system=system._replace(bearing=system.bearing & ~small))
    given = np.arange(len(blocks) + 1), blocks, np.full(len(blocks), failure.last, np.int64)
    freed = evaluate_bodies(without, new_state(problem, failure.failure_iteration), *given, new_faces(len(system.area)))
    slots, offsets = expand(system.start, blocks)
    contact, row = system.rows[slots], np.repeat(np.arange(len(blocks)), np.diff(offsets))
    inward = np.where(system.second[contact] == blocks[row], 1.0, -1.0)[:, None] * system.normal[contact]
    closing = -dot(inward, freed.direction[row])
    # A face that the block runs into pushes back, and has a friction coefficient of about 1.
    along = norm(inward + closing[:, None] * freed.direction[row])
    holding = np.bincount(row, (small[contact] & (closing > 0)) * capacity[contact] * (closing + along), len(blocks))
    deficit = problem.design * freed.driving - freed.resisting
    return blocks[(holding > 0) & (deficit > holding)]
