"""The solutions in full. Each body is evaluated once more, as things stood when it failed, or else at the end."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Ints
from keyblock.kinematics.evaluate import Bodies, Solutions, evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import Problem, new_state
from keyblock.successive.failure import Failure


def list_bodies(failure: Failure) -> Bodies:
    of_block = np.where(failure.failure_iteration > 0, failure.group, np.int32(-1))
    alone = np.flatnonzero(~np.isnan(failure.factor) & (of_block < 0))
    of_block[alone] = len(failure.group_factor) + np.arange(len(alone))
    iteration = np.concatenate([failure.group_iteration, failure.failure_iteration[alone]])
    return Bodies(
        np.concatenate([failure.group_start, failure.group_start[-1] + 1 + np.arange(len(alone))]),
        np.concatenate([failure.group_members, alone], dtype=np.int32),
        np.where(iteration > 0, iteration, failure.last).astype(np.int64),
        of_block,
    )


def solve_bodies(problem: Problem, failure: Failure, bodies: Bodies) -> Solutions:
    state = new_state(problem, failure.failure_iteration)
    faces = new_faces(len(problem.system.area))
    return evaluate_bodies(problem, state, bodies.start, bodies.members, bodies.iteration, faces)


class Places(NamedTuple):
    """A row for each member of each body, and for each locked block."""

    body: Ints
    block: Ints
    iteration: Ints
    unit: Ints  # the body, or for a locked block a number of its own


def list_places(blocks: Blocks, failure: Failure, bodies: Bodies) -> Places:
    locked = np.flatnonzero(~blocks.fixed & (bodies.of_block < 0))
    body = np.repeat(np.arange(len(bodies.iteration)), np.diff(bodies.start))
    failed_in = failure.failure_iteration[locked]  # a block that is locked alone may fail by equilibrium
    return Places(
        np.append(body, np.full(len(locked), -1)),
        np.append(bodies.members, locked),
        np.append(bodies.iteration[body], np.where(failed_in > 0, failed_in, failure.last)),
        np.append(body, len(bodies.iteration) + np.arange(len(locked))),
    )
