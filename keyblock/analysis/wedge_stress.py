"""The forces with which the stress around a tunnel presses on a wedge's joints, and the factor of safety under them.

Clamping pushes a wedge toward the opening, and lets every joint resist, not only those on which the wedge slides:

    factor = (Σ τ · area · cos θ − P·s) / ((A + Q)·s)

Q is the sum of the clamping forces, s the motion under A + Q, and θ the angle between s and a joint.
"""

from functools import cache

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.orientation import line_direction
from keyblock.geometry.vector_arrays import cross, following, norm, unit
from keyblock.joints.strength import shear_strength
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import Problem, gather_faces, new_state
from keyblock.kinematics.solver import solve_under
from keyblock.loads.boundary_elements import stress_at
from keyblock.loads.filling import filled_force, filled_level
from keyblock.model.section import frame_of
from keyblock.model.wedge import Stress, Tunnel
from keyblock.results.findings import Findings

_GAUSS_POINTS = 12  # along a triangle's longest sides


def stress_tensor(stress: Stress) -> Floats:
    """Return the stress tensor in the model's axes, compression positive.

    σ3 is turned, if need be, to lie square to σ1.
    """
    first, third = (line_direction(axis.trend, axis.plunge) for axis in (stress.sigma_1, stress.sigma_3))
    second = unit(cross(third, first))
    axes = np.array([first, second, cross(first, second)])
    return axes.T * [stress.sigma_1.magnitude, stress.sigma_2, stress.sigma_3.magnitude] @ axes


def stress_columns(tunnel: Tunnel, problem: Problem, blocks: PlacedWedges, findings: Findings) -> dict[str, Floats]:
    """Return the columns of stressed factor and clamping forces, with a row for each wedge.

    Those at the ends have gaps, since the field there is not one of plane strain.
    """
    count = len(blocks) - 1
    factor, forces = np.full(count, np.nan), np.full((count, 3), np.nan)
    for wedge in np.flatnonzero(~np.isnan(blocks.columns["length"])).tolist():
        contacts = np.flatnonzero(blocks.contacts.first == wedge)
        clamping, pressed = np.array([_clamping(tunnel, blocks, contact) for contact in contacts.tolist()]).T
        factor[wedge] = _stressed_factor(problem, findings, wedge, clamping, pressed)
        joints = blocks.contacts.joint[contacts]
        forces[wedge] = [clamping[joints == int(joint)].sum() for joint in blocks.columns["joints"][wedge].split()]
    return {"stressed_factor_of_safety": factor} | {f"clamping_force_{slot + 1}": forces[:, slot] for slot in range(3)}


def _clamping(tunnel: Tunnel, blocks: Blocks, contact: int) -> tuple[float, float]:
    """Return the net normal force on a joint face (kN), never below zero, and the area of it that is in compression."""
    assert tunnel.stress is not None
    polygons, frame = blocks.polygons, frame_of(tunnel.trend, tunnel.plunge)
    rows = np.flatnonzero((polygons.outer >= 0) & (polygons.label == contact))
    fans = [
        (first, last - 1, last)
        for first, stop in zip(polygons.start[rows], polygons.start[rows + 1], strict=True)
        for last in range(first + 2, stop)
    ]
    points, weights = map(np.concatenate, zip(*map(_quadrature, polygons.vertices[np.array(fans)]), strict=True))
    remote = frame @ stress_tensor(tunnel.stress) @ frame.T
    normal = frame @ blocks.contacts.normal[contact]
    pressure = stress_at(points @ frame[:2].T, tunnel.section, remote, tunnel.stress.poisson_ratio) @ normal @ normal
    return max(float(weights @ pressure), 0.0), float(weights[pressure > 0].sum())


def _quadrature(triangle: Floats) -> tuple[Floats, Floats]:
    """Return Gauss points on rays from the sharpest corner, and their weights. A thin triangle needs few rays."""
    sides = norm(following(triangle) - triangle)
    first, second, tip = np.roll(triangle, -sides.argmin(), axis=0)
    outward, outward_weights = _gauss(_GAUSS_POINTS)
    sideways, side_weights = _gauss(1 + int(_GAUSS_POINTS * sides.min() / sides.max()))
    rays = first + sideways[:, None] * (second - first) - tip
    weights = np.outer(outward * outward_weights, side_weights) * norm(cross(first - tip, second - tip))
    return (tip + outward[:, None, None] * rays).reshape(-1, 3), weights.ravel()


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def _stressed_factor(problem: Problem, findings: Findings, wedge: int, clamping: Floats, pressed: Floats) -> float:
    """Return a wedge's factor of safety under the stress around the tunnel.

    The loads and support are those of the unstressed solution. Water takes its share of each joint's stress.
    """
    state, faces = new_state(problem), new_faces(len(problem.system.area))
    count = gather_faces(problem.system, state, np.array([wedge], np.int32), 1, faces)
    body, inward = findings.bodies.of_block[wedge], faces.normal[:count]
    effective = np.maximum(clamping - _water(problem, wedge, faces.contact[:count]), 0)
    active, passive = findings.solutions.active[body] + effective @ inward, findings.solutions.passive[body]
    solution = solve_under(faces, count, tuple(active), tuple(passive), problem.strength, problem.tolerance)
    if not np.isfinite(solution.factor):
        return solution.factor
    area = np.where(faces.resists[:count], faces.area[:count], pressed * (effective > 0))
    force = effective + faces.force[:count]
    shear = sum(
        area[face] * shear_strength(problem.strength, faces.material[face], force[face] / area[face]) * cosine
        for face, cosine in enumerate(norm(cross(inward, np.array(solution.direction))))
        if area[face] > 0
    )
    return float((shear - passive @ solution.direction) / solution.driving)


def _water(problem: Problem, wedge: int, contacts: Ints) -> Floats:
    forces = problem.loading.forces
    if forces is None:
        return np.zeros(len(contacts))
    level = filled_level(forces.filling, np.array([wedge], np.int32))
    return forces.water[contacts] + [filled_force(forces.filling, int(contact), level) for contact in contacts]
