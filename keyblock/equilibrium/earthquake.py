"""The direction of an earthquake that follows the motion. A cluster is shaken as a whole."""

import numpy as np

from keyblock.blocks.adjacency import other_block
from keyblock.core.arrays import Floats, Ints, expand
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import Problem, RockState
from keyblock.loads.loading import AIMED, HORIZONTAL

_TRENDS = np.radians(np.arange(0, 360, 45))
_AGREEMENT = 0.5  # the length of a mean of unit vectors, below which they have no common direction


def earthquake_directions(problem: Problem, blocks: Ints, state: RockState, iteration: int) -> Floats:
    """Return the directions of the earthquake, as unit vectors (n, 3), all of which must be tried.

    Unless it is aimed, its direction is the mean motion that block theory gives the blocks without an earthquake;
    failing that, the level direction out of the slope; and failing that, eight trends.
    """
    system, seismic = problem.system, problem.loading.seismic
    if seismic.way == AIMED:
        return np.array([seismic.direction])
    slots, start = expand(system.start, blocks)
    calm = problem._replace(loading=problem.loading._replace(seismic=seismic._replace(coefficient=0.0)))
    each = np.arange(len(blocks) + 1), blocks.astype(np.int32), np.full(len(blocks), iteration, np.int64)
    solutions = evaluate_bodies(calm, state, *each, new_faces(int(np.diff(start).max())))
    motion = np.nan_to_num(solutions.driving)[:, None] * solutions.direction
    contact, block = system.rows[slots], np.repeat(blocks, np.diff(start))
    failed_in = state.failure_iteration[other_block(system, contact, block)]
    outward = np.where(system.first[contact] == block, 1, -1) * system.area[contact]
    bared = (outward[:, None] * system.normal[contact])[(failed_in > 0) & (failed_in < iteration)]
    facing = np.vstack([system.free_areas[expand(system.free_start, blocks)[0]], bared])
    level = np.array([1.0, 1.0, 0.0])
    followed = motion * level if seismic.way == HORIZONTAL else motion
    for mean, least in (
        (followed.sum(axis=0), _AGREEMENT * np.linalg.norm(followed, axis=1).sum() + 1e-6 * abs(motion).sum()),
        (facing.sum(axis=0) * level, 0.05 * np.linalg.norm(facing, axis=1).sum()),
    ):
        if np.linalg.norm(mean) > least:
            return np.array([mean / np.linalg.norm(mean)])
    return np.column_stack([np.sin(_TRENDS), np.cos(_TRENDS), np.zeros(len(_TRENDS))])
