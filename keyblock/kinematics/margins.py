"""How far a body is from its limit: the support pressure that it needs, and the earthquake that it can bear."""

import math

from keyblock.arrays import Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.assembly import Scene, beyond, in_place, inward
from keyblock.kinematics.body import Body, shaken
from keyblock.kinematics.faces import Faces
from keyblock.kinematics.loading import Quake
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import fails
from keyblock.kinematics.vectors import ZERO, Vector, length, plus

_STRONGEST_QUAKE = 10.0
_GREATEST_PRESSURE = 1e9  # kPa


@lean_kernel
def required_pressure(problem: Problem, scene: Scene, members: Ints, faces: Faces, body: Body) -> float:
    """The passive pressure (kPa), normal to all free faces, that brings a removable body to the design factor.

    It is 0 if the body does not fail, and infinite if no pressure helps. A body's surface closes, so the inward
    vector area of its free faces is the outward one of its contacts.
    """
    assembly, free, area = problem.assembly, ZERO, 0.0
    for index in range(len(members)):
        for slot in range(assembly.start[members[index]], assembly.start[members[index] + 1]):
            contact = assembly.rows[slot]
            other = beyond(assembly, contact, members[index])
            if not scene.in_body[other] and in_place(scene, other, body.iteration):
                free = plus(free, inward(assembly, contact, members[index]), -assembly.area[contact])
                area += assembly.area[contact]
    if not fails(shaken(problem, scene, members, faces, body, problem.loading.quake)[0].factor, problem.design):
        return 0.0
    if length(free) <= 1e-9 * area:
        return math.inf
    return _first_root(problem, scene, members, faces, body, free, 0.5 * body.weight / length(free))


@lean_kernel
def critical_coefficient(problem: Problem, scene: Scene, members: Ints, faces: Faces, body: Body) -> float:
    """The seismic coefficient at which a removable body's factor of safety falls to 1.

    It is 0 if the factor is below 1 without an earthquake, and infinite if it is above 1 at a coefficient of 10.
    """
    return _first_root(problem, scene, members, faces, body, ZERO, 0.05)


@lean_kernel
def _shortfall(
    problem: Problem, scene: Scene, members: Ints, faces: Faces, body: Body, free: Vector, amount: float
) -> float:
    """Positive while the `amount` is too small: a pressure on the vector area `free`, or if that is zero a quake."""
    quake, pressed = problem.loading.quake, length(free) > 0.0
    quake = Quake(quake.coefficient if pressed else amount, quake.way, quake.direction)
    body = Body(body.iteration, body.face_count, body.weight, body.active, plus(body.passive, free, amount))
    factor = min(shaken(problem, scene, members, faces, body, quake)[0].factor, 1e3 * problem.design)
    if pressed:
        return 1.0 - factor / problem.design
    return 1.0 - 1.0 / factor if factor > 0.5 else -1.0  # the inverse is nearly linear in the coefficient


@lean_kernel
def _first_root(
    problem: Problem, scene: Scene, members: Ints, faces: Faces, body: Body, free: Vector, high: float
) -> float:
    """Step up from `high` until the shortfall ends, then close in by false position (the Illinois rule)."""
    growth, most = (4.0, _GREATEST_PRESSURE) if length(free) > 0.0 else (1.6, _STRONGEST_QUAKE)
    low, at_low = 0.0, _shortfall(problem, scene, members, faces, body, free, 0.0)
    if at_low <= 0.0:
        return 0.0
    at_high = _shortfall(problem, scene, members, faces, body, free, high)
    while at_high > 0.0:
        if not 0.0 < high < most:
            return math.inf
        low, at_low, high = high, at_high, min(growth * high, most)
        at_high = _shortfall(problem, scene, members, faces, body, free, high)
    last = 0.0
    for _ in range(200):
        amount = low + (high - low) * at_low / (at_low - at_high)
        here = _shortfall(problem, scene, members, faces, body, free, amount)
        if abs(here) <= 1e-11:
            return amount
        relax = 0.5 if here * last > 0.0 else 1.0
        if here > 0.0:
            low, at_low, at_high = amount, here, relax * at_high
        else:
            high, at_high, at_low = amount, here, relax * at_low
        if high - low <= 1e-11 * high:  # a jump, as where a joint opens and its cohesion is lost
            break
        last = here
    return high
