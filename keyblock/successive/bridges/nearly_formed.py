"""Nearly formed blocks: the bodies of an analysis that can move and have a rock bridge on their surface."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import other_block
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.equilibrium.margins import Margins
from keyblock.geometry.polygons import sum_by
from keyblock.joints.strength import Strengths
from keyblock.kinematics.bridges import UNBREAKABLE
from keyblock.kinematics.evaluate import Bodies
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import below
from keyblock.successive.bodies import list_bodies
from keyblock.successive.failure import Failure


class OuterFaces(NamedTuple):
    """A row for each contact between a body and other rock in place."""

    body: Ints
    contact: Ints
    inward: Floats
    strength: Strengths


class NearlyFormed(NamedTuple):
    """A row for each body."""

    bodies: Bodies
    factor: Floats  # of safety; NaN if it hangs on rock that cannot break
    failed: Flags
    by_equilibrium: Flags
    volume: Floats
    faces: OuterFaces


def find_nearly_formed(
    problem: Problem, failure: Failure, margins: Margins | None, volume: Floats, among: Flags
) -> NearlyFormed:
    """Return the nearly formed bodies whose blocks are `among` these. The mechanisms of equilibrium come first."""
    mechanisms, theory = _mechanisms(failure, margins), list_bodies(failure)
    alone = theory.members[theory.start[len(failure.group_factor) : -1]]
    factor = np.append(failure.group_factor, failure.factor[alone])
    failed = np.append(failure.group_iteration, failure.failure_iteration[alone]) > 0
    lower = np.full(len(volume), np.nan) if margins is None else margins.factor
    owner = _owners(theory)
    governs = np.bincount(owner[~(lower[theory.members] < factor[owner])], minlength=len(factor)) > 0
    governs &= (factor < np.inf) & ~(failed & ~below(factor, problem.design))

    leaders = mechanisms.members[mechanisms.start[:-1]]
    bodies = theory._replace(
        start=np.append(mechanisms.start[:-1], len(mechanisms.members) + theory.start),
        members=np.append(mechanisms.members, theory.members),
        iteration=np.append(mechanisms.iteration, theory.iteration),
    )
    factor, failed = np.append(lower[leaders], factor), np.append(failure.failure_iteration[leaders] > 0, failed)
    rows = np.flatnonzero(among[bodies.members[bodies.start[:-1]]] & np.append(np.ones(len(leaders), bool), governs))
    faces = _outer_faces(problem, failure, _chosen(bodies, rows))
    rows = rows[np.unique(faces.body[faces.strength["bridge_share"] > 0])]
    bodies = _chosen(bodies, rows)
    faces, factor = _outer_faces(problem, failure, bodies), factor[rows]
    factor[faces.body[faces.strength["bridge_cohesion"] > 0.01 * UNBREAKABLE]] = np.nan
    return NearlyFormed(bodies, factor, failed[rows], rows < len(leaders), over_members(bodies, volume), faces)


def _mechanisms(failure: Failure, margins: Margins | None) -> Bodies:
    label = failure.mechanism if len(failure.mechanism) else np.full(len(failure.factor), -1)
    if margins is not None:
        label = np.where(margins.mechanism >= 0, len(label) + margins.mechanism, label)
    members = np.flatnonzero(label >= 0).astype(np.int32)
    members = members[np.argsort(label[members], kind="stable")]
    first = np.unique(label[members], return_index=True)[1]
    iteration = failure.failure_iteration[members[first]].astype(np.int64)
    return Bodies(np.append(first, len(members)), members, np.where(iteration > 0, iteration, failure.last), label)


def over_members(bodies: Bodies, values: Floats) -> Floats:
    """Return the sum of a number or a vector of each block over each body."""
    return sum_by(_owners(bodies), values[bodies.members], len(bodies.iteration))


def _owners(bodies: Bodies) -> Ints:
    return np.repeat(np.arange(len(bodies.iteration)), np.diff(bodies.start))


def _chosen(bodies: Bodies, rows: Ints) -> Bodies:
    slots, start = expand(bodies.start, rows)
    return bodies._replace(start=start, members=bodies.members[slots], iteration=bodies.iteration[rows])


def _outer_faces(problem: Problem, failure: Failure, bodies: Bodies) -> OuterFaces:
    system, count, owner = problem.system, len(problem.system.fixed), _owners(bodies)
    slots, start = expand(system.start, bodies.members)
    contact, body, block = system.rows[slots], owner.repeat(np.diff(start)), bodies.members.repeat(np.diff(start))
    other = other_block(system, contact, block)
    gone = failure.failure_iteration[other]
    outer = system.bearing[contact] & ((gone == 0) | (gone >= bodies.iteration[body]))
    outer[outer] = ~np.isin((body * count + other)[outer], owner * count + bodies.members)
    contact, body, block = contact[outer], body[outer], block[outer]
    inward = np.where(system.second[contact] == block, 1.0, -1.0)[:, None] * system.normal[contact]
    return OuterFaces(body, contact, inward, problem.strength[system.material[contact]])
