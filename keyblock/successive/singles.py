"""Successive failure of single blocks: a walk over the adjacency graph, outward from each failure."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.assembly import Scene, beyond
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.judge import judge
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import fails
from keyblock.kinematics.vectors import set_row


class Walk(NamedTuple):
    """The latest verdict on each block alone, and the blocks that await another."""

    factor: Floats  # NaN while locked
    active: Floats  # (b, 3)
    passive: Floats
    judged_in: Ints  # int32: the iteration for which a block was last queued
    queue: Ints  # int32
    leaving: Ints  # int32
    held: Flags  # never judged, and so never failing: the fixed rock, and blocks that are taken as supported


def new_walk(held: Flags) -> Walk:
    count = len(held)
    queue = np.zeros(count, np.int32)
    loose = np.flatnonzero(~held)
    queue[: len(loose)] = loose
    forces = np.zeros((2, count, 3))
    return Walk(np.full(count, np.nan), forces[0], forces[1], np.ones(count, np.int32), queue, queue.copy(), held)


@lean_kernel
def fail_singles(
    problem: Problem, scene: Scene, walk: Walk, faces: Faces, queued: int, iteration: int, last: int
) -> tuple[int, int]:
    """Iterate from `iteration`, with `queued` blocks to judge, until none fails or `last` is done.

    Return the iteration that comes next, or that found no failure, and the number of blocks queued for it.
    """
    while iteration <= last:
        failed = 0
        for index in range(queued):
            block = walk.queue[index]
            verdict, _ = judge(problem, scene, walk.queue[index : index + 1], iteration, faces)
            walk.factor[block] = verdict.factor
            set_row(walk.active, block, verdict.active)
            set_row(walk.passive, block, verdict.passive)
            if fails(verdict.factor, problem.design):
                scene.left_in[block] = iteration
                walk.leaving[failed] = block
                failed += 1
        if failed == 0:
            return iteration, 0
        iteration += 1
        queued = queue_neighbours(problem, scene, walk, walk.leaving[:failed], iteration)
    return iteration, queued


@lean_kernel
def queue_neighbours(problem: Problem, scene: Scene, walk: Walk, gone: Ints, iteration: int) -> int:
    """Queue for an iteration the blocks that those just gone touched or held. Return their number."""
    assembly = problem.assembly
    dependants = problem.loading.dependants
    queued = int64(0)
    for index in range(len(gone)):
        block = gone[index]
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            queued = _enqueue(scene, walk, int64(beyond(assembly, assembly.rows[slot], block)), iteration, queued)
        for slot in range(dependants.start[block], dependants.start[block + 1]):
            queued = _enqueue(scene, walk, int64(dependants.rows[slot]), iteration, queued)
    return queued


@lean_kernel
def _enqueue(scene: Scene, walk: Walk, block: int, iteration: int, queued: int) -> int:
    if walk.held[block] or scene.left_in[block] or walk.judged_in[block] == iteration:
        return queued
    walk.judged_in[block] = iteration
    walk.queue[queued] = block
    return queued + 1
