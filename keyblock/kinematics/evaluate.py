"""The forces on a block or a group, and its solution under them.

Bolts and an earthquake both follow a motion, so a body may be solved several times: bolts take the motion found
without bolts, and an earthquake that is not aimed takes the motion found without the earthquake.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import block_beyond
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import ZERO, Vector, dot, plus, row_of, scaled, set_row, unit
from keyblock.jit import inline_kernel, int64, lean_kernel
from keyblock.kinematics.bolting import Slip, bolt_forces, is_bolted
from keyblock.kinematics.crushing import SOUGHT_UP_TO, set_crushed_aside, solve_crushing
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.problem import BlockSystem, Problem, RockState, gather_faces, in_place, inward, water_on
from keyblock.kinematics.pyramid import ROUNDING, project
from keyblock.kinematics.solver import LOCKED, NONE, Solution, fails, solve, support_gain, supported
from keyblock.loads.filling import filled_force, filled_level
from keyblock.loads.loading import AIMED, HORIZONTAL, Forces, SeismicLoad

_TRENDS = 36  # tried where the motion gives the earthquake no direction
_NO_SUPPORT = (math.nan, math.nan, math.nan)  # as a gain, it admits no force


class Body(NamedTuple):
    """A body during an iteration, with all of its active forces but the earthquake and bolts."""

    iteration: int
    face_count: int
    weight: float
    active: Vector
    passive: Vector  # a trial support, besides the model's


@lean_kernel
def gather_body(problem: Problem, state: RockState, members: Ints, iteration: int, faces: Faces) -> Body:
    """Mark the members in `state` until `release_body`, gather their faces and forces, and return the body."""
    weight = 0.0
    for index in range(len(members)):
        state.in_body[members[index]] = True
        weight += problem.loading.weight[members[index]]
    count = gather_faces(problem.system, state, members, iteration, faces)
    active = _steady(problem.loading.forces, problem.system, state, members, iteration)
    return Body(iteration, count, weight, (active[0], active[1], active[2] - weight), ZERO)


@lean_kernel
def release_body(state: RockState, members: Ints) -> None:
    for index in range(len(members)):
        state.in_body[members[index]] = False


@lean_kernel
def _steady(forces: Forces | None, system: BlockSystem, state: RockState, members: Ints, iteration: int) -> Vector:
    """Return the active force of loads and water."""
    active = ZERO
    if forces is None:
        return active
    level = filled_level(forces.filling, members)
    for index in range(len(members)):
        block = members[index]
        active = plus(active, row_of(forces.active, block), 1.0)
        for slot in range(system.start[block], system.start[block + 1]):
            contact = system.rows[slot]
            other = block_beyond(system, contact, block)
            if state.in_body[other]:
                continue
            water = forces.pond[contact]
            if in_place(state.failure_iteration, other, iteration):
                water = water_on(forces, state, int64(contact), iteration) + filled_force(
                    forces.filling, contact, level
                )
            active = plus(active, inward(system, contact, block), water)
    return active


@lean_kernel
def solve_with_seismic_load(
    problem: Problem, state: RockState, members: Ints, faces: Faces, body: Body, seismic: SeismicLoad
) -> tuple[Solution, Vector]:
    """Return the solution with bolts and the earthquake, and the earthquake's force."""
    size, forces = seismic.coefficient * body.weight, problem.loading.forces
    push = scaled(seismic.direction, size)
    solution = _solve_with_support(forces, problem, state, members, faces, body, push)
    if seismic.way == AIMED or size == 0.0 or solution.mode == LOCKED:
        return solution, push
    direction = _following(seismic, solution.direction)
    if dot(direction, direction) == 0.0:
        # A body at rest is not spared. Try the way that its weight alone would take it, and then level trends.
        trial = _following(
            seismic, project((0.0, 0.0, -1.0), faces.normal, body.face_count, problem.tolerance).direction
        )
        lowest = math.nan
        for trend in range(_TRENDS + 1):
            factor = _solve_with_support(forces, problem, state, members, faces, body, scaled(trial, size)).factor
            if dot(trial, trial) > 0.0 and not factor >= lowest:
                direction, lowest = trial, factor
            trial = (math.sin(2 * math.pi * trend / _TRENDS), math.cos(2 * math.pi * trend / _TRENDS), 0.0)
    push = scaled(direction, size)
    return _solve_with_support(forces, problem, state, members, faces, body, push), push


@lean_kernel
def _following(seismic: SeismicLoad, motion: Vector) -> Vector:
    if seismic.way != HORIZONTAL:
        return motion
    return unit((motion[0], motion[1], 0.0)) if motion[0] ** 2 + motion[1] ** 2 > 1e-18 else ZERO


@lean_kernel
def _solve_with_support(
    forces: Forces | None, problem: Problem, state: RockState, members: Ints, faces: Faces, body: Body, push: Vector
) -> Solution:
    """Return the solution with bolts and passive support. Passive support acts only where it helps.

    The resistance is nearly linear in the support, until that lifts the body off one of its planes. So the forces
    that help are sought both with all of the support and with none, and the best choice is kept.
    """
    active, count, strength = plus(body.active, push, 1.0), body.face_count, problem.strength
    bare, slip = solve_unbolted(problem, state, members, faces, body, active)
    tension = _bolts(forces, problem, state, members, faces, slip, bare, np.True_, ZERO)
    if tension != ZERO:
        bare = _solve_with_crushing(problem, state, members, faces, body, plus(active, tension, 1.0))
    best, gain, unsupported_gain = bare, ZERO, ZERO
    for choice in range(4):
        passive = _passive(forces, problem.system, state, members, body, gain)
        passive = plus(passive, _bolts(forces, problem, state, members, faces, slip, bare, np.False_, gain), 1.0)
        if choice == 0 and passive == ZERO:
            return bare
        if choice == 0:
            unsupported_gain = support_gain(faces, count, bare.direction, strength)
        trial = supported(faces, count, bare, passive, gain, strength)
        if choice == 0 or trial.resisting > best.resisting + 1e-12 * abs(best.resisting):
            best = trial
        if not bare.driving > 0.0:
            return best
        gain = unsupported_gain if choice == 1 else _NO_SUPPORT
        if choice == 0:
            gain = support_gain(faces, count, bare.direction, strength)
    return supported(faces, count, bare, best.passive, best.gain, strength)


@inline_kernel
def _bolts(
    forces: Forces | None,
    problem: Problem,
    state: RockState,
    members: Ints,
    faces: Faces,
    slip: Slip,
    bare: Solution,
    active: np.bool_,
    gain: Vector,
) -> Vector:
    if forces is None:
        return ZERO
    if bare.mode == LOCKED or not is_bolted(forces.bolts, members):
        return ZERO
    return bolt_forces(forces.bolts, problem.system.fixed, state, members, faces, slip, bool(active), gain)


@inline_kernel
def solve_unbolted(
    problem: Problem, state: RockState, members: Ints, faces: Faces, body: Body, active: Vector
) -> tuple[Solution, Slip]:
    """Return the solution under an active force alone, and the motion that bolts answer."""
    solution = _solve_with_crushing(problem, state, members, faces, body, active)
    for face in range(body.face_count):
        faces.slid[face] = faces.firm[face]
    return solution, Slip(body.iteration, solution.direction, body.face_count)


@lean_kernel
def _solve_with_crushing(
    problem: Problem, state: RockState, members: Ints, faces: Faces, body: Body, active: Vector
) -> Solution:
    """Return the solution or, for a body that holds, that with some faces crushed if it is lower and has a way out."""
    solution, crushing = _solve_with_exit(problem, state, members, faces, body, active), problem.system.crushing
    if len(crushing) == 0 or fails(solution.factor, problem.design):
        return solution
    count, ceiling = body.face_count, SOUGHT_UP_TO * problem.design
    ceiling = solution.factor if solution.factor < ceiling else ceiling
    whole = set_crushed_aside(faces, count, crushing, active, problem.tolerance, ceiling)
    if whole == count:
        return solution
    crushed = solve_crushing(
        faces, whole, count, crushing, active, problem.strength, problem.tolerance, problem.open_faces_hold
    )
    if crushed.factor < ceiling:
        closing = _closing_area(faces, count, crushed.direction, problem.tolerance)
        if _has_exit(problem.system, state, members, body.iteration, crushed.direction, closing):
            return crushed
    return _solve_with_exit(problem, state, members, faces, body, active)


@lean_kernel
def _closing_area(faces: Faces, count: int, direction: Vector, tolerance: float) -> float:
    """Return the area by which the faces close in on a motion, as seen along it."""
    closing = 0.0
    for face in range(count):
        opening = dot(row_of(faces.normal, face), direction)
        if opening <= tolerance:
            closing -= faces.area[face] * (opening + ROUNDING)
    return closing


@lean_kernel
def _solve_with_exit(
    problem: Problem, state: RockState, members: Ints, faces: Faces, body: Body, active: Vector
) -> Solution:
    """Return the solution, with the angle tolerance only if the body has a way out.

    The tolerance must not free a lens that would slide into its own tip. So the free area that leads the motion must be
    no less than the area by which the faces close in on it.
    """
    solution = solve(faces, body.face_count, active, problem.strength, problem.tolerance, problem.open_faces_hold)
    if solution.mode == LOCKED or problem.tolerance <= ROUNDING:
        return solution
    closing = _closing_area(faces, body.face_count, solution.direction, problem.tolerance)
    if solution.mode != NONE and closing <= 0.0:
        return solution
    if _has_exit(problem.system, state, members, body.iteration, solution.direction, closing):
        return solution
    return solve(faces, body.face_count, active, problem.strength, ROUNDING, problem.open_faces_hold)


@lean_kernel
def _has_exit(
    system: BlockSystem, state: RockState, members: Ints, iteration: int, direction: Vector, needed: float
) -> bool:
    """Return whether the body has any free face, and free faces that look along `direction` with the needed area."""
    for index in range(len(members)):
        block = members[index]
        for row in range(system.free_start[block], system.free_start[block + 1]):
            needed -= max(dot(row_of(system.free_areas, row), direction), 0.0)
            if needed <= 0.0:
                return True
        for slot in range(system.start[block], system.start[block + 1]):
            contact = system.rows[slot]
            other = block_beyond(system, contact, block)
            if not state.in_body[other] and not (
                system.bearing[contact] and in_place(state.failure_iteration, other, iteration)
            ):
                needed -= system.area[contact] * max(-dot(inward(system, contact, block), direction), 0.0)
                if needed <= 0.0:
                    return True
    return False


@inline_kernel
def _passive(
    forces: Forces | None, system: BlockSystem, state: RockState, members: Ints, body: Body, gain: Vector
) -> Vector:
    """Return the sum of the passive pressures and shotcrete forces that do not oppose `gain`."""
    total = body.passive if dot(body.passive, gain) >= 0.0 else ZERO
    if forces is None:
        return total
    passive, iteration = forces.passive, body.iteration
    for index in range(len(members)):
        block = members[index]
        for row in range(passive.start[block], passive.start[block + 1]):
            force, held = row_of(passive.force, row), True
            if passive.contact[row] >= 0:
                other = block_beyond(system, passive.contact[row], block)
                held = not state.in_body[other] and in_place(state.failure_iteration, other, iteration)
            if held and dot(force, gain) >= 0.0:
                total = plus(total, force, 1.0)
    return total


@lean_kernel
def evaluate_body(
    problem: Problem, state: RockState, members: Ints, iteration: int, faces: Faces
) -> tuple[Solution, int]:
    """Return the solution for these blocks (int32) as one rigid body in an iteration, and the number of its `faces`.

    The solution holds the active and passive force even on a locked body: the search for groups adds them up. They
    then lack what follows a motion: bolts, and an earthquake that is not aimed.
    """
    body = gather_body(problem, state, members, iteration, faces)
    solution, _ = solve_with_seismic_load(problem, state, members, faces, body, problem.loading.seismic)
    release_body(state, members)
    return solution, body.face_count


class Bodies(NamedTuple):
    """Every group, in order, and then every removable block that did not fail in one."""

    start: Ints  # int64: body i has members[start[i]:start[i + 1]]
    members: Ints  # int32
    iteration: Ints  # int64: when it was evaluated
    of_block: Ints  # int32 (b,): the body whose solution a block takes; -1 if it is locked or fixed


class Solutions(NamedTuple):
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


def evaluate_bodies(
    problem: Problem, state: RockState, start: Ints, members: Ints, iteration: Ints, faces: Faces
) -> Solutions:
    """Return the solutions for the bodies members[start[i]:start[i + 1]] (int32), each in its own iteration (int64)."""
    count = len(iteration)
    adjacency = problem.system.start
    room = int(adjacency[members + 1].sum() - adjacency[members].sum())
    factor, driving, resisting = np.empty((3, count))
    direction, active, passive = np.empty((3, count, 3))
    rows, contact, force, resistance = np.zeros(count + 1, np.int64), np.empty(room, np.int32), *np.empty((2, room))
    out = Solutions(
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
    _evaluate_each(problem, state, start, members, iteration, faces, out)
    used = rows[-1]
    return out._replace(contact=contact[:used].copy(), force=force[:used].copy(), resistance=resistance[:used].copy())


@lean_kernel
def _evaluate_each(
    problem: Problem, state: RockState, start: Ints, members: Ints, iteration: Ints, faces: Faces, out: Solutions
) -> None:
    row = 0
    for body in range(len(iteration)):
        solution, count = evaluate_body(problem, state, members[start[body] : start[body + 1]], iteration[body], faces)
        out.mode[body], out.factor[body] = solution.mode, solution.factor
        out.driving[body], out.resisting[body] = solution.driving, solution.resisting
        set_row(out.direction, body, solution.direction)
        set_row(out.active, body, solution.active)
        set_row(out.passive, body, solution.passive)
        for face in range(count):
            if faces.resists[face]:
                out.contact[row] = faces.contact[face]
                out.force[row], out.resistance[row] = faces.force[face], faces.resistance[face]
                row += 1
        out.start[body + 1] = row
