"""The verdicts in full. Each body is judged once more, as things stood when it failed, or else at the end."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Scene
from keyblock.kinematics.faces import Faces, new_faces
from keyblock.kinematics.judge import judge
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.vectors import set_row
from keyblock.successive.failure import Failure


class Bodies(NamedTuple):
    """Every group, in order, and then every removable block that did not fail in one."""

    start: Ints  # int64: body i has members[start[i]:start[i + 1]]
    members: Ints  # int32
    iteration: Ints  # int64: when it was judged
    of_block: Ints  # int32 (b,): the body whose verdict a block takes; -1 if it is locked or fixed


class Verdicts(NamedTuple):
    """A row for each body."""

    mode: Ints
    factor: Floats
    driving: Floats
    resisting: Floats
    direction: Floats  # (n, 3)
    start: Ints  # body i slides on contact[start[i]:start[i + 1]]
    contact: Ints
    force: Floats  # normal, kN
    resistance: Floats  # kN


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
    count = len(bodies.iteration)
    room = int(np.diff(problem.assembly.start)[bodies.members].sum())
    verdicts = Verdicts(
        np.empty(count, np.int8),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty((count, 3)),
        np.zeros(count + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room),
        np.empty(room),
    )
    scene = Scene(failure.left_in, np.zeros(len(failure.left_in), np.bool_))
    _judge_each(problem, scene, bodies, new_faces(len(problem.assembly.area)), verdicts)
    used = verdicts.start[-1]
    return verdicts._replace(
        contact=verdicts.contact[:used].copy(),
        force=verdicts.force[:used].copy(),
        resistance=verdicts.resistance[:used].copy(),
    )


@lean_kernel
def _judge_each(problem: Problem, scene: Scene, bodies: Bodies, faces: Faces, out: Verdicts) -> None:
    row = 0
    for body in range(len(bodies.iteration)):
        members = bodies.members[bodies.start[body] : bodies.start[body + 1]]
        verdict, count = judge(problem, scene, members, bodies.iteration[body], faces)
        out.mode[body], out.factor[body] = verdict.mode, verdict.factor
        out.driving[body], out.resisting[body] = verdict.driving, verdict.resisting
        set_row(out.direction, body, verdict.direction)
        for face in range(count):
            if faces.resists[face]:
                out.contact[row] = faces.contact[face]
                out.force[row], out.resistance[row] = faces.force[face], faces.resistance[face]
                row += 1
        out.start[body + 1] = row
