"""The elastic stress around a long opening, by fictitious forces on its boundary (complete plane strain).

Each straight element carries a uniform force, chosen so that the walls are free of traction. Points are complex,
z = x + iy. With Muskhelishvili's potentials, a force F at ζ gives

    σxx + σyy = −4c Re(F / (z − ζ))          σyy − σxx + 2iσxy = 2c (F conj(z − ζ) / (z − ζ)² + κ conj(F) / (z − ζ))

with c = 1 / (2π (1 + κ)), and a force q along the axis gives σxw − iσyw = q / (2π (z − ζ)). These are integrated
exactly over each element. An element's effect on itself is set so that the tractions around the whole boundary
balance its force, which makes up for the curvature that straight elements lose.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from keyblock.core.arrays import Floats
from keyblock.model.section import Corners, outline

Complexes = NDArray[np.complex128]

_ELEMENTS = 320
_KAPPA = 2.0  # 3 − 4ν. The stresses in the section are the same for any
_C = 1 / (2 * np.pi * (1 + _KAPPA))
_POINTS_AT_ONCE = 256
_TO_COMPLEX: np.ndarray = np.array([1, 1j])


class _FictitiousForces(NamedTuple):
    start: Complexes
    run: Complexes
    in_plane: Complexes  # (elements, 3): the force per metre for a unit σxx, σyy and σxy far away
    axial: Floats  # (elements, 2): the same for σxw and σyw


def stress_at(points: Floats, section: Corners, remote: Floats, poisson_ratio: float) -> Floats:
    """Return the stress tensors (n, 3, 3) at points (n, 2) in the rock, given the stress before excavation.

    Axes are x, y and w. A point must not lie on the boundary itself.
    """
    solution = _solved(section)
    force = solution.in_plane @ remote[[0, 1, 0], [0, 1, 1]]
    axial = solution.axial @ remote[:2, 2]
    stress = np.empty((len(points), 3, 3))
    for start in range(0, len(points), _POINTS_AT_ONCE):
        rows = slice(start, start + _POINTS_AT_ONCE)
        first, second = _integrals(points[rows] @ _TO_COMPLEX, solution.start, solution.run)
        total = -4 * _C * (first @ force).real
        deviator = 2 * _C * (second @ force + _KAPPA * first @ force.conj())
        shear = first @ axial / (2 * np.pi)
        xx, yy, xy = (total - deviator.real) / 2, (total + deviator.real) / 2, deviator.imag / 2
        change = [[xx, xy, shear.real], [xy, yy, -shear.imag], [shear.real, -shear.imag, poisson_ratio * total]]
        stress[rows] = remote + np.transpose(change, (2, 0, 1))
    return stress


@lru_cache(maxsize=8)
def _solved(section: Corners) -> _FictitiousForces:
    start = _nodes(outline(section) @ _TO_COMPLEX)
    run = np.roll(start, -1) - start
    length, count = abs(run), len(run)
    normal = (-1j * run / length)[:, None]  # into the rock
    # The steps in force between elements put a ripple on the traction, which is zero at these two points.
    first, second = np.mean([_integrals(start + share * run, start, run) for share in (1 / 6, 5 / 6)], axis=0)

    def balanced(traction: np.ndarray, total: complex) -> np.ndarray:
        np.fill_diagonal(traction, 0)
        np.fill_diagonal(traction, total - length @ traction / length)
        return traction

    def tractions(force: complex) -> Complexes:
        total, deviator = -4 * _C * (first * force).real, 2 * _C * (second * force + _KAPPA * first * np.conj(force))
        return balanced((total * normal - np.conj(deviator * normal)) / 2, -force)

    matrix = np.hstack([tractions(1), tractions(1j)])
    remote = np.hstack([normal.real, 1j * normal.imag, 1j * normal.conj()])
    forces = np.linalg.solve(np.vstack([matrix.real, matrix.imag]), -np.vstack([remote.real, remote.imag]))
    axial = np.linalg.solve(balanced((first * normal).real / (2 * np.pi), 1), -np.hstack([normal.real, normal.imag]))
    return _FictitiousForces(start, run, forces[:count] + 1j * forces[count:], axial)


def _nodes(corners: Complexes) -> Complexes:
    """Return the nodes of the boundary. Elements are shorter toward the corners, where stress gathers."""
    run = np.roll(corners, -1) - corners
    counts = np.ceil(_ELEMENTS * abs(run) / abs(run).sum() - 1e-6).astype(int).clip(min=1)
    shares = [(1 - np.cos(np.pi * np.arange(count) / count)) / 2 for count in counts]
    return np.repeat(corners, counts) + np.repeat(run, counts) * np.concatenate(shares)


def _integrals(points: Complexes, start: Complexes, run: Complexes) -> tuple[Complexes, Complexes]:
    """Return ∫ ds / (z − ζ) and ∫ conj(z − ζ) / (z − ζ)² ds, for each point (rows) and element."""
    length = abs(run)
    turn = run.conj() / length
    near = (points[:, None] - start) * turn
    far = near - length
    ratio = near / far
    spread = np.log(abs(ratio)) + 1j * np.angle(ratio)
    return turn * spread, turn**3 * (spread - 2j * near.imag * length / (near * far))
