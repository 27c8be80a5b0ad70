"""What a fall asks of further bolts, as a linear constraint about the bolts that it already has.

A body holds when resisting − F · driving ≥ 0, for the design factor F. A bolt's force p adds p·gain to that.
"""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.design.bolts.falls import BoltingTrial, Fall
from keyblock.geometry.vector_arrays import dot, norm, unit
from keyblock.joints.strength import least_friction
from keyblock.kinematics.evaluate import evaluate_body
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import RockState, new_state
from keyblock.kinematics.solver import fails, support_gain
from keyblock.successive.groups.cut_weights import without_bolts

AFTER_LEAVING = 2  # the iteration of a demand: the rock that has gone left in the first


class Demand(NamedTuple):
    """Blocks are counted as `BoltingTrial.pieces`."""

    members: Ints  # int32, ascending
    state: RockState
    shortfall: float  # kN; for a mechanism, the most that it can be
    direction: Floats  # of the motion without bolts
    slid_joints: Ints
    gain: Floats  # (members, 3): for a passive force at the member's `centre`
    active_gain: Floats  # what an active force gains besides
    turn: Floats  # (members, 3): a force at x gains turn × (centre − x) besides
    centre: Floats
    is_mechanism: bool
    friction: float = 0.0  # of the joints of a mechanism, which its gain leaves out


def state_without(trial: BoltingTrial, gone: Flags) -> RockState:
    return new_state(trial.problem, gone.astype(np.int32))


def sliding_demand(trial: BoltingTrial, fall: Fall, state: RockState, faces: Faces) -> Demand | None:
    """Return the demand of a body that translates, or None if it holds in this state of the rock."""
    problem = trial.problem
    solution, count = evaluate_body(problem, state, fall.members, AFTER_LEAVING, faces)
    if not fails(solution.factor, problem.design):
        return None
    gain = np.array(support_gain(faces, count, solution.direction, problem.strength))
    unbolted, count = evaluate_body(without_bolts(problem), state, fall.members, AFTER_LEAVING, faces)
    slid = trial.blocks.contacts.joint[faces.contact[:count][faces.firm[:count]]]
    members, of_pieces = _as_pieces(trial, fall, state)
    return Demand(
        members,
        of_pieces,
        problem.design * solution.driving - solution.resisting,
        np.array(unbolted.direction),
        slid,
        np.tile(gain, (len(members), 1)),
        (1 - problem.design) * np.array(solution.direction),
        np.zeros((len(members), 3)),
        trial.pieces.centroid[members],
        False,
    )


def mechanism_demand(trial: BoltingTrial, fall: Fall, state: RockState) -> Demand:
    """Return a mechanism's demand, by virtual work on its motion, scaled so that its blocks move by about 1 m.

    What the joints resist is not known, so the shortfall is the work of the weight, and is used only as a scale.
    """
    members, of_pieces = _as_pieces(trial, fall, state)
    blocks, weight = trial.block_of[members], trial.problem.loading.weight[fall.members]
    own = trial.motion[fall.members]
    speed = np.hypot(norm(own[:, :3]), 0.3 * np.cbrt(trial.blocks.volume[fall.members]) * norm(own[:, 3:]))
    scale = max(float(weight @ speed**2 / max(weight @ speed, 1e-300)), 1e-300)
    motion = trial.motion[blocks] / scale
    direction = unit(weight @ own[:, :3])
    work = max(float(weight @ -own[:, 2]), 0.1 * float(weight @ speed)) / scale
    return Demand(
        members,
        of_pieces,
        trial.problem.design * work,
        direction if dot(direction, direction) else np.array([0, 0, -1.0]),
        np.empty(0, np.int32),
        -motion[:, :3],
        np.zeros(3),
        motion[:, 3:],
        trial.blocks.centroid[blocks],
        True,
        least_friction(trial.problem.strength),
    )


def _as_pieces(trial: BoltingTrial, fall: Fall, state: RockState) -> tuple[Ints, RockState]:
    if trial.pieces is trial.blocks:
        return fall.members, state
    members = np.flatnonzero(np.isin(trial.block_of, fall.members)).astype(np.int32)
    gone = state.failure_iteration[trial.block_of]
    return members, state._replace(failure_iteration=gone, in_body=np.zeros(len(gone), np.bool_))


def gain_at(demand: Demand, member: Ints, point: Floats) -> Floats:
    """Return the gain of a passive force at each point, on the member at each position."""
    gain: Floats = demand.gain[member] + np.cross(demand.turn[member], demand.centre[member] - point)
    return gain
