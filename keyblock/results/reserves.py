"""What each body is asked once the failure is known: its margins, and how the earthquake and each bolt act on it."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Scene
from keyblock.kinematics.body import Body, put_down, shaken, take_up
from keyblock.kinematics.bolting import IDLE, Slip, pull_of
from keyblock.kinematics.faces import Faces, new_faces
from keyblock.kinematics.loading import Quake
from keyblock.kinematics.margins import free_area, new_search, next_coefficient, next_pressure
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import solve
from keyblock.kinematics.vectors import length, plus, row_of, set_row
from keyblock.loads.bolts import PATH, Bolts
from keyblock.parallel import spans
from keyblock.results.verdicts import Bodies

_BODIES_AT_ONCE = 2048  # between two chances for Ctrl-C


class Reserves(NamedTuple):
    """A row for each body."""

    pressure: Floats  # kPa
    coefficient: Floats
    quake: Floats  # (n, 3): the earthquake's force, kN


class Pulls(NamedTuple):
    """A row for each bolt on each body."""

    body: Ints
    block: Ints  # the last of the body's blocks on the bolt
    path: Ints
    limit: Ints
    active: Ints
    force: Floats  # (n, 3)


def find_reserves(problem: Problem, left_in: Ints, bodies: Bodies) -> Reserves:
    count = len(bodies.iteration)
    reserves = Reserves(np.empty(count), np.empty(count), np.empty((count, 3)))
    scene, faces = Scene(left_in, np.zeros(len(left_in), np.bool_)), new_faces(len(problem.assembly.area))
    for span in spans(count, _BODIES_AT_ONCE):
        _reserve_each(problem, scene, bodies, span, faces, reserves)
    return reserves


def find_pulls(problem: Problem, bolts: Bolts, left_in: Ints, bodies: Bodies, quake: Floats) -> Pulls:
    room = int(np.diff(bolts.start)[bodies.members].sum())
    ids, force = np.empty((room, 5), np.int64), np.empty((room, 3))
    scene, faces = Scene(left_in, np.zeros(len(left_in), np.bool_)), new_faces(len(problem.assembly.area))
    count = _pull_each(problem, bolts, scene, bodies, quake, faces, ids, force)
    body, block, path, limit, active = ids[:count].T
    return Pulls(body, block, path, limit, active, force[:count])


@lean_kernel
def _reserve_each(
    problem: Problem, scene: Scene, bodies: Bodies, span: tuple[int, int], faces: Faces, out: Reserves
) -> None:
    for row in range(span[0], span[1]):
        members = bodies.members[bodies.start[row] : bodies.start[row + 1]]
        body = take_up(problem, scene, members, bodies.iteration[row], faces)
        free, quake = free_area(problem.assembly, scene, members, body.iteration), problem.loading.quake
        search = new_search(0.5 * body.weight / length(free))
        while not search.done:
            passive = plus(body.passive, free, search.amount)
            pressed = Body(body.iteration, body.face_count, body.weight, body.active, passive)
            verdict, push = shaken(problem, scene, members, faces, pressed, quake)
            if search.amount == 0.0:
                set_row(out.quake, row, push)
            search = next_pressure(search, verdict.factor, problem.design)
        out.pressure[row], search = search.amount, new_search(0.05)
        while not search.done:
            verdict, _ = shaken(problem, scene, members, faces, body, Quake(search.amount, quake.way, quake.direction))
            search = next_coefficient(search, verdict.factor)
        out.coefficient[row] = search.amount
        put_down(scene, members)


@lean_kernel
def _pull_each(
    problem: Problem, bolts: Bolts, scene: Scene, bodies: Bodies, quake: Floats, faces: Faces, ids: Ints, force: Floats
) -> int:
    count = 0
    for row in range(len(bodies.iteration)):
        members = bodies.members[bodies.start[row] : bodies.start[row + 1]]
        body = take_up(problem, scene, members, bodies.iteration[row], faces)
        active = plus(body.active, row_of(quake, row), 1.0)
        unbolted = solve(faces, body.face_count, active, body.passive, problem.strength, problem.shared_line)
        slip = Slip(body.iteration, unbolted.direction, body.face_count)
        for index in range(len(members)):
            for slot in range(bolts.start[members[index]], bolts.start[members[index] + 1]):
                pull = pull_of(bolts, problem.assembly.fixed, scene, slot, faces, slip)
                if pull.limit != IDLE:
                    ids[count, 0], ids[count, 1] = row, members[index]
                    ids[count, 2] = bolts.stretches[bolts.rows[slot], PATH]
                    ids[count, 3], ids[count, 4] = pull.limit, pull.active
                    set_row(force, count, pull.force)
                    count += 1
        put_down(scene, members)
    return count
