"""Vectors as tuples, which kernels keep in registers."""

import math

from keyblock.core.arrays import Floats
from keyblock.jit import lean_kernel

Vector = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)


@lean_kernel
def row_of(array: Floats, row: int) -> Vector:
    return array[row, 0], array[row, 1], array[row, 2]


@lean_kernel
def set_row(array: Floats, row: int, a: Vector) -> None:
    array[row, 0], array[row, 1], array[row, 2] = a


@lean_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@lean_kernel
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@lean_kernel
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """Return a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@lean_kernel
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@lean_kernel
def unit(a: Vector) -> Vector:
    """Return the direction of a vector, or zero for zero."""
    size = length(a)
    return scaled(a, 1.0 / size) if size > 0.0 else ZERO


@lean_kernel
def across(a: Vector, axis: Vector) -> Vector:
    """Return the part of `a` at right angles to a unit axis."""
    return plus(a, axis, -dot(a, axis))
