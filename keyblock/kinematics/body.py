"""The forces on a block or a group, and its verdict under them.

Bolts and an earthquake both follow a motion, so a body may be solved several times: bolts take the motion found
without bolts, and an earthquake that is not aimed takes the motion found without the earthquake.
"""

import math
from typing import NamedTuple

from keyblock.arrays import Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Assembly, Scene, beyond, gather_faces, in_place, inward
from keyblock.kinematics.bolting import Slip, bolt_forces, is_bolted
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.loading import AIMED, HORIZONTAL, Forces, Quake
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import LOCKED, Verdict, motion_of, solve
from keyblock.kinematics.vectors import ZERO, Vector, dot, plus, row_of, scaled, unit
from keyblock.loads.filling import filled_force, filled_level

_TRENDS = 36  # tried where the motion gives the earthquake no direction


class Body(NamedTuple):
    """A body during an iteration, with all of its forces but the earthquake and bolts."""

    iteration: int
    face_count: int
    weight: float
    active: Vector
    passive: Vector


@lean_kernel
def take_up(problem: Problem, scene: Scene, members: Ints, iteration: int, faces: Faces) -> Body:
    """Mark the members in `scene`, until `put_down`, and gather their faces and forces."""
    weight = 0.0
    for index in range(len(members)):
        scene.in_body[members[index]] = True
        weight += problem.loading.weight[members[index]]
    count = gather_faces(problem.assembly, scene, members, iteration, faces)
    active, passive = _steady(problem.loading.forces, problem.assembly, scene, members, iteration)
    return Body(iteration, count, weight, (active[0], active[1], active[2] - weight), passive)


@lean_kernel
def put_down(scene: Scene, members: Ints) -> None:
    for index in range(len(members)):
        scene.in_body[members[index]] = False


@lean_kernel
def _steady(
    forces: Forces | None, assembly: Assembly, scene: Scene, members: Ints, iteration: int
) -> tuple[Vector, Vector]:
    """The active and the passive force of loads, water and shotcrete."""
    active, passive = ZERO, ZERO
    if forces is None:
        return active, passive
    level = filled_level(forces.filling, members)
    for index in range(len(members)):
        block = members[index]
        active = plus(active, row_of(forces.active, block), 1.0)
        passive = plus(passive, row_of(forces.passive, block), 1.0)
        for slot in range(assembly.start[block], assembly.start[block + 1]):
            contact = assembly.rows[slot]
            other = beyond(assembly, contact, block)
            if scene.in_body[other]:
                continue
            water = forces.pond[contact]
            if in_place(scene, other, iteration):
                water = forces.water[contact] + filled_force(forces.filling, contact, level)
                if len(forces.shotcrete):
                    side = 1 if assembly.second[contact] == block else 0
                    passive = plus(passive, row_of(forces.shotcrete[contact], side), 1.0)
            active = plus(active, inward(assembly, contact, block), water)
    return active, passive


@lean_kernel
def shaken(
    problem: Problem, scene: Scene, members: Ints, faces: Faces, body: Body, quake: Quake
) -> tuple[Verdict, Vector]:
    """The verdict with bolts and the earthquake, and the earthquake's force."""
    size, forces = quake.coefficient * body.weight, problem.loading.forces
    push = scaled(quake.direction, size)
    verdict = _bolted(forces, problem, scene, members, faces, body, push)
    if quake.way == AIMED or size == 0.0 or verdict.mode == LOCKED:
        return verdict, push
    direction = _following(quake, verdict.direction)
    if dot(direction, direction) == 0.0:
        # A body at rest is not spared. Try the way that its weight alone would take it, and then level trends.
        trial = _following(quake, motion_of(faces, body.face_count, (0.0, 0.0, -1.0), problem.shared_line).direction)
        lowest = math.nan
        for trend in range(_TRENDS + 1):
            factor = _bolted(forces, problem, scene, members, faces, body, scaled(trial, size)).factor
            if dot(trial, trial) > 0.0 and not factor >= lowest:
                direction, lowest = trial, factor
            trial = (math.sin(2 * math.pi * trend / _TRENDS), math.cos(2 * math.pi * trend / _TRENDS), 0.0)
    push = scaled(direction, size)
    return _bolted(forces, problem, scene, members, faces, body, push), push


@lean_kernel
def _following(quake: Quake, motion: Vector) -> Vector:
    if quake.way != HORIZONTAL:
        return motion
    return unit((motion[0], motion[1], 0.0)) if motion[0] ** 2 + motion[1] ** 2 > 1e-18 else ZERO


@lean_kernel
def _bolted(
    forces: Forces | None, problem: Problem, scene: Scene, members: Ints, faces: Faces, body: Body, push: Vector
) -> Verdict:
    active = plus(body.active, push, 1.0)
    verdict = solve(faces, body.face_count, active, body.passive, problem.strength, problem.shared_line)
    if forces is None:
        return verdict
    if verdict.mode == LOCKED or not is_bolted(forces.bolts, members):
        return verdict
    slip = Slip(body.iteration, verdict.direction, body.face_count)
    tensioned, passive = bolt_forces(forces.bolts, problem.assembly.fixed, scene, members, faces, slip)
    active, passive = plus(active, tensioned, 1.0), plus(body.passive, passive, 1.0)
    return solve(faces, body.face_count, active, passive, problem.strength, problem.shared_line)
