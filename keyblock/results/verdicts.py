"""The verdicts in full. Each body is judged once more, as things stood when it failed, or else at the end."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Ints
from keyblock.kinematics.assembly import Scene
from keyblock.kinematics.batch import Verdicts, judge_batch
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import Problem
from keyblock.successive.failure import Failure


class Bodies(NamedTuple):
    """Every group, in order, and then every removable block that did not fail in one."""

    start: Ints  # int64: body i has members[start[i]:start[i + 1]]
    members: Ints  # int32
    iteration: Ints  # int64: when it was judged
    of_block: Ints  # int32 (b,): the body whose verdict a block takes; -1 if it is locked or fixed


def list_bodies(failure: Failure) -> Bodies:
    of_block = np.where(failure.left_in > 0, failure.group, np.int32(-1))
    alone = np.flatnonzero(~np.isnan(failure.factor) & (of_block < 0))
    of_block[alone] = len(failure.group_factor) + np.arange(len(alone))
    iteration = np.concatenate([failure.group_iteration, failure.left_in[alone]])
    return Bodies(
        np.concatenate([failure.group_start, failure.group_start[-1] + 1 + np.arange(len(alone))]),
        np.concatenate([failure.group_members, alone], dtype=np.int32),
        np.where(iteration > 0, iteration, failure.last).astype(np.int64),
        of_block,
    )


def judge_bodies(problem: Problem, failure: Failure, bodies: Bodies) -> Verdicts:
    scene = Scene(failure.left_in, np.zeros(len(failure.left_in), np.bool_))
    faces = new_faces(len(problem.assembly.area))
    return judge_batch(problem, scene, bodies.start, bodies.members, bodies.iteration, faces)
