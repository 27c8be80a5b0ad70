"""Successive failure of single blocks: a worklist over the adjacency graph, outward from each failure."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import block_beyond
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.vectors import set_row
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.evaluate import evaluate_body
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import Problem, RockState
from keyblock.kinematics.solver import fails
from keyblock.loads.drawdown import note_failures
from keyblock.loads.loading import Forces


class Worklist(NamedTuple):
    """The latest solution for each block alone, and the blocks that await another."""

    factor: Floats  # NaN while locked
    active: Floats  # (b, 3)
    passive: Floats
    evaluated_in: Ints  # int32: the iteration for which a block was last queued
    queue: Ints  # int32
    leaving: Ints  # int32
    held: Flags  # never evaluated, and so never failing: the fixed rock, and blocks that are taken as supported


def new_worklist(held: Flags) -> Worklist:
    count = len(held)
    queue = np.zeros(count, np.int32)
    loose = np.flatnonzero(~held)
    queue[: len(loose)] = loose
    forces = np.zeros((2, count, 3))
    return Worklist(np.full(count, np.nan), forces[0], forces[1], np.ones(count, np.int32), queue, queue.copy(), held)


@lean_kernel
def fail_singles(
    problem: Problem, state: RockState, worklist: Worklist, faces: Faces, queued: int, iteration: int, last: int
) -> tuple[int, int]:
    """Iterate from `iteration`, with `queued` blocks to evaluate, until none fails or `last` is done.

    Return the iteration that comes next, or that found no failure, and the number of blocks queued for it.
    """
    while iteration <= last:
        failed = 0
        for index in range(queued):
            block = worklist.queue[index]
            solution, _ = evaluate_body(problem, state, worklist.queue[index : index + 1], iteration, faces)
            worklist.factor[block] = solution.factor
            set_row(worklist.active, block, solution.active)
            set_row(worklist.passive, block, solution.passive)
            if fails(solution.factor, problem.design):
                state.failure_iteration[block] = iteration
                worklist.leaving[failed] = block
                failed += 1
        if failed == 0:
            return iteration, 0
        iteration += 1
        queued = queue_neighbours(problem, state, worklist, worklist.leaving[:failed], iteration)
    return iteration, queued


@lean_kernel
def queue_neighbours(problem: Problem, state: RockState, worklist: Worklist, gone: Ints, iteration: int) -> int:
    """Queue for an iteration the blocks that those just gone touched or held. Return their number.

    Every block that leaves must pass through here, which also lets the water under it fall.
    """
    system = problem.system
    dependants = problem.loading.dependants
    _drain(problem.loading.forces, state, gone)
    queued = int64(0)
    for index in range(len(gone)):
        block = gone[index]
        for slot in range(system.start[block], system.start[block + 1]):
            queued = _enqueue(state, worklist, int64(block_beyond(system, system.rows[slot], block)), iteration, queued)
        for slot in range(dependants.start[block], dependants.start[block + 1]):
            queued = _enqueue(state, worklist, int64(dependants.rows[slot]), iteration, queued)
    return queued


@lean_kernel
def _drain(forces: Forces | None, state: RockState, gone: Ints) -> None:
    if forces is not None:
        note_failures(forces.drawdown, state.water, state.failure_iteration, gone)


@lean_kernel
def _enqueue(state: RockState, worklist: Worklist, block: int, iteration: int, queued: int) -> int:
    if worklist.held[block] or state.failure_iteration[block] or worklist.evaluated_in[block] == iteration:
        return queued
    worklist.evaluated_in[block] = iteration
    worklist.queue[queued] = block
    return queued + 1
