"""The whole successive analysis. It is cheap to repeat with another strength or loading."""

from typing import NamedTuple

import numpy as np

from keyblock import progress
from keyblock.arrays import Floats, Ints
from keyblock.kinematics.assembly import new_scene
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import Problem
from keyblock.successive.singles import fail_singles, new_walk

_ITERATIONS_AT_ONCE = 16  # between two chances for Ctrl-C


class Failure(NamedTuple):
    """Which blocks fail, and when."""

    left_in: Ints  # int32: the iteration in which a block failed; 0 if it stays
    factor: Floats  # of safety: when the block failed (its group's, if in one), else at the end; NaN if locked or fixed
    last: int  # the iteration in which the blocks that stay were judged
    group: Ints  # int32: the group in which a block failed, or else the weakest found to hold it; -1 if none
    group_start: Ints  # group g has group_members[group_start[g]:group_start[g + 1]]
    group_members: Ints  # int32
    group_factor: Floats
    group_iteration: Ints  # int32: when it failed; 0 if it stays
    complete: bool  # false if the search for groups had to leave some directions untried


def find_failure(problem: Problem, *, successive: bool = True, groups: bool = True) -> Failure:
    assembly = problem.assembly
    count = len(assembly.fixed)
    scene, walk, faces = new_scene(count), new_walk(assembly.fixed), new_faces(len(assembly.area))
    iteration, queued = 1, count - int(np.count_nonzero(walk.held))
    with progress.stage("Judging blocks"):
        if not successive:
            fail_singles(problem, scene, walk, faces, queued, 1, 1)
        while successive and queued:
            last = iteration + _ITERATIONS_AT_ONCE
            iteration, queued = fail_singles(problem, scene, walk, faces, queued, iteration, last)
    none = np.empty(0, np.int32)
    return Failure(
        scene.left_in,
        walk.factor,
        iteration,
        np.full(count, -1, np.int32),
        np.zeros(1, np.int64),
        none,
        np.empty(0),
        none,
        True,
    )
