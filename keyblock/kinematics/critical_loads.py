"""How far a body is from its limit: the support pressure that it needs, and the earthquake that it can bear.

Each is the first amount at which a shortfall ends. A search only says what amount to try next, and its caller evaluates
the body.
"""

import math
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import block_beyond
from keyblock.core.arrays import Floats, Ints
from keyblock.core.parallel import Workspaces, in_threads, spans
from keyblock.geometry.vectors import ZERO, Vector, dot, length, plus, row_of, set_row
from keyblock.jit import lean_kernel
from keyblock.kinematics.bolt_capacity import IDLE
from keyblock.kinematics.bolting import pull_of
from keyblock.kinematics.evaluate import (
    Bodies,
    Body,
    gather_body,
    release_body,
    solve_unbolted,
    solve_with_seismic_load,
)
from keyblock.kinematics.faces import Faces, new_faces
from keyblock.kinematics.problem import BlockSystem, Problem, RockState, in_place, inward, new_state
from keyblock.kinematics.solver import fails
from keyblock.loads.bolts import PATH, Bolts
from keyblock.loads.loading import SeismicLoad

_STRONGEST_QUAKE = 10.0
_GREATEST_PRESSURE = 1e9  # kPa
_CLOSE = 1e-11


class Bracket(NamedTuple):
    low: float
    at_low: float  # the shortfall there
    high: float
    at_high: float  # NaN until some amount has been enough; `high` is then only the next guess


class Search(NamedTuple):
    amount: float  # to try next or, once done, the answer
    done: bool
    bracket: Bracket
    last: float  # the latest shortfall


@lean_kernel
def free_area(system: BlockSystem, state: RockState, members: Ints, iteration: int) -> Vector:
    """Return ∫ n dA over the free faces of the body marked in `state`, for the inward normal n.

    A body's surface closes, so this is the same integral over its contacts, with the outward normal.
    """
    free, area = ZERO, 0.0
    for index in range(len(members)):
        for slot in range(system.start[members[index]], system.start[members[index] + 1]):
            contact = system.rows[slot]
            other = block_beyond(system, contact, members[index])
            if not state.in_body[other] and in_place(state.failure_iteration, other, iteration):
                free = plus(free, inward(system, contact, members[index]), -system.area[contact])
                area += system.area[contact]
    return free if length(free) > 1e-9 * area else ZERO


@lean_kernel
def new_search(guess: float) -> Search:
    return Search(0.0, False, Bracket(0.0, math.nan, guess, math.nan), 0.0)


@lean_kernel
def next_pressure(search: Search, factor: float, design: float) -> Search:
    """Return the next step of the search for the pressure (kPa) that gives the design factor.

    The answer is 0 if the body holds, and infinite if no pressure helps.
    """
    if search.amount == 0.0 and not fails(factor, design):
        return Search(0.0, True, search.bracket, 0.0)
    return _advance(search, 1.0 - min(factor / design, 1e3), 4.0, _GREATEST_PRESSURE)


@lean_kernel
def next_coefficient(search: Search, factor: float) -> Search:
    """Return the next step of the search for the seismic coefficient that gives a factor of 1.

    The answer is 0 if the factor is lower already, and infinite if the coefficient is over 10.
    """
    # The inverse of the factor is nearly linear in the coefficient.
    return _advance(search, 1.0 - 1.0 / factor if factor > 0.5 else -1.0, 1.6, _STRONGEST_QUAKE)


@lean_kernel
def _advance(search: Search, shortfall: float, growth: float, most: float) -> Search:
    """Return the search one step on.

    It steps up until the shortfall ends, then closes in by false position (the Illinois rule).
    """
    amount, (low, at_low, high, at_high) = search.amount, search.bracket
    if abs(shortfall) <= _CLOSE or (amount == 0.0 and shortfall < 0.0):
        return Search(amount, True, search.bracket, shortfall)
    if shortfall > 0.0 and math.isnan(at_high):
        if not amount < most or high == math.inf:
            return Search(math.inf, True, search.bracket, shortfall)
        return Search(min(high, most), False, Bracket(amount, shortfall, growth * high, at_high), shortfall)
    relax = 0.5 if shortfall * search.last > 0.0 else 1.0
    if shortfall > 0.0:
        low, at_low, at_high = amount, shortfall, relax * at_high
    else:
        high, at_high, at_low = amount, shortfall, relax * at_low
    done = not high - low > _CLOSE * max(high, _CLOSE)  # at a jump, as where a joint opens and loses its cohesion
    amount = high if done else low + (high - low) * at_low / (at_low - at_high)
    return Search(amount, done, Bracket(low, at_low, high, at_high), shortfall)


_BODIES_AT_ONCE = 128  # in one job


class CriticalLoads(NamedTuple):
    """A row for each body."""

    pressure: Floats  # kPa
    coefficient: Floats
    seismic: Floats  # (n, 3): the earthquake's force, kN
    gain: Floats  # (n, 3): as in Solution


class Pulls(NamedTuple):
    """A row for each bolt on each body."""

    body: Ints
    block: Ints  # the last of the body's blocks on the bolt
    path: Ints
    limit: Ints
    active: Ints
    force: Floats  # (n, 3)


def find_critical_loads(
    problem: Problem, failure_iteration: Ints, bodies: Bodies, threads: int | None = 1
) -> CriticalLoads:
    count = len(bodies.iteration)
    critical = CriticalLoads(np.empty(count), np.empty(count), np.empty((count, 3)), np.empty((count, 3)))
    spaces = Workspaces(lambda: (new_state(problem, failure_iteration), new_faces(len(problem.system.area))))

    def find(span: tuple[int, int]) -> None:
        with spaces.borrowed() as (state, faces):
            _critical_loads_of_each(problem, state, bodies, span, faces, critical)

    in_threads(find, spans(count, _BODIES_AT_ONCE), threads)
    return critical


def find_pulls(
    problem: Problem, bolts: Bolts, failure_iteration: Ints, bodies: Bodies, critical: CriticalLoads
) -> Pulls:
    room = int(np.diff(bolts.start)[bodies.members].sum())
    ids, force = np.empty((room, 5), np.int64), np.empty((room, 3))
    state, faces = new_state(problem, failure_iteration), new_faces(len(problem.system.area))
    count = _pull_each(problem, bolts, state, bodies, critical, faces, ids, force)
    body, block, path, limit, active = ids[:count].T
    return Pulls(body, block, path, limit, active, force[:count])


@lean_kernel
def _critical_loads_of_each(
    problem: Problem, state: RockState, bodies: Bodies, span: tuple[int, int], faces: Faces, out: CriticalLoads
) -> None:
    for row in range(span[0], span[1]):
        members = bodies.members[bodies.start[row] : bodies.start[row + 1]]
        body = gather_body(problem, state, members, bodies.iteration[row], faces)
        free, seismic = free_area(problem.system, state, members, body.iteration), problem.loading.seismic
        search = new_search(0.5 * body.weight / length(free))
        while not search.done:
            passive = plus(body.passive, free, search.amount)
            pressed = Body(body.iteration, body.face_count, body.weight, body.active, passive)
            solution, push = solve_with_seismic_load(problem, state, members, faces, pressed, seismic)
            if search.amount == 0.0:
                set_row(out.seismic, row, push)
                set_row(out.gain, row, solution.gain)
            search = next_pressure(search, solution.factor, problem.design)
        out.pressure[row], search = search.amount, new_search(0.05)
        while not search.done:
            solution, _ = solve_with_seismic_load(
                problem, state, members, faces, body, SeismicLoad(search.amount, seismic.way, seismic.direction)
            )
            search = next_coefficient(search, solution.factor)
        out.coefficient[row] = search.amount
        release_body(state, members)


@lean_kernel
def _pull_each(
    problem: Problem,
    bolts: Bolts,
    state: RockState,
    bodies: Bodies,
    critical: CriticalLoads,
    faces: Faces,
    ids: Ints,
    force: Floats,
) -> int:
    count = 0
    for row in range(len(bodies.iteration)):
        members = bodies.members[bodies.start[row] : bodies.start[row + 1]]
        body = gather_body(problem, state, members, bodies.iteration[row], faces)
        active = plus(body.active, row_of(critical.seismic, row), 1.0)
        _, slip = solve_unbolted(problem, state, members, faces, body, active)
        for index in range(len(members)):
            for slot in range(bolts.start[members[index]], bolts.start[members[index] + 1]):
                pull = pull_of(bolts, problem.system.fixed, state, slot, faces, slip)
                if pull.limit != IDLE and (pull.active or dot(pull.force, row_of(critical.gain, row)) >= 0.0):
                    ids[count, 0], ids[count, 1] = row, members[index]
                    ids[count, 2] = bolts.stretches[bolts.rows[slot], PATH]
                    ids[count, 3], ids[count, 4] = pull.limit, pull.active
                    set_row(force, count, pull.force)
                    count += 1
        release_body(state, members)
    return count
