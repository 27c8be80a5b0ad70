"""Judge many bodies in one call."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Scene
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.judge import judge
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.vectors import set_row


class Verdicts(NamedTuple):
    """A row for each body."""

    mode: Ints
    factor: Floats
    driving: Floats
    resisting: Floats
    direction: Floats  # (n, 3)
    active: Floats  # (n, 3)
    passive: Floats  # (n, 3)
    start: Ints  # body i slides on contact[start[i]:start[i + 1]]
    contact: Ints
    force: Floats  # normal, kN
    resistance: Floats  # kN


def judge_batch(problem: Problem, scene: Scene, start: Ints, members: Ints, iteration: Ints, faces: Faces) -> Verdicts:
    """The verdicts on the bodies members[start[i]:start[i + 1]] (int32), each in its own iteration (int64)."""
    count = len(iteration)
    adjacency = problem.assembly.start
    room = int(adjacency[members + 1].sum() - adjacency[members].sum())
    factor, driving, resisting = np.empty((3, count))
    direction, active, passive = np.empty((3, count, 3))
    rows, contact, force, resistance = np.zeros(count + 1, np.int64), np.empty(room, np.int32), *np.empty((2, room))
    out = Verdicts(
        np.empty(count, np.int8),
        factor,
        driving,
        resisting,
        direction,
        active,
        passive,
        rows,
        contact,
        force,
        resistance,
    )
    _judge_each(problem, scene, start, members, iteration, faces, out)
    used = rows[-1]
    return out._replace(contact=contact[:used].copy(), force=force[:used].copy(), resistance=resistance[:used].copy())


@lean_kernel
def _judge_each(
    problem: Problem, scene: Scene, start: Ints, members: Ints, iteration: Ints, faces: Faces, out: Verdicts
) -> None:
    row = 0
    for body in range(len(iteration)):
        verdict, count = judge(problem, scene, members[start[body] : start[body + 1]], iteration[body], faces)
        out.mode[body], out.factor[body] = verdict.mode, verdict.factor
        out.driving[body], out.resisting[body] = verdict.driving, verdict.resisting
        set_row(out.direction, body, verdict.direction)
        set_row(out.active, body, verdict.active)
        set_row(out.passive, body, verdict.passive)
        for face in range(count):
            if faces.resists[face]:
                out.contact[row] = faces.contact[face]
                out.force[row], out.resistance[row] = faces.force[face], faces.resistance[face]
                row += 1
        out.start[body + 1] = row
