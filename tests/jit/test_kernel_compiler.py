"""Compiled kernels do what Python does with the same code."""

from typing import NamedTuple

import numpy as np
import pytest

from keyblock.jit import inline_kernel, lean_kernel, uint64


class Inner(NamedTuple):
    values: np.ndarray
    scale: float
    pair: tuple


class Outer(NamedTuple):
    flag: bool
    inner: Inner
    spare: Inner | None
    out: np.ndarray


@inline_kernel
def _read(inner, row):
    return 0.0 if inner is None else inner.values[row] * inner.scale + inner.pair[1][row]


@lean_kernel
def fill(outer):
    for row in range(len(outer.out)):
        outer.out[row] = _read(outer.inner, row) + _read(outer.spare, -1 - row) + outer.flag
        outer.inner.values[0] += 1  # the record is fixed, but not what its arrays hold


@lean_kernel
def move(source, target, rows, columns):
    for turn in range(len(rows)):
        target[rows[turn], columns[turn]] = source[columns[turn], -2, rows[turn]]
    target[uint64(0), -1] = source[uint64(1)][0, -1]


@pytest.mark.parametrize("with_spare", [False, True])
def test_a_record_within_a_record_is_read_by_address(with_spare):
    def record():
        inner = Inner(np.arange(4.0), 2.0, (1, np.arange(4, dtype=np.int32)))
        return Outer(True, inner, inner._replace(scale=10.0) if with_spare else None, np.zeros(4))

    compiled, plain = record(), record()
    fill(compiled)
    getattr(fill, "py_func", fill)(plain)
    assert compiled.out.tolist() == plain.out.tolist() != [0] * 4


@pytest.mark.parametrize(("stored", "given"), [(float, np.int8), (np.int32, float), (bool, bool), (bool, np.int64)])
@pytest.mark.parametrize("strided", [False, True])
def test_elements_are_reached_as_numpy_reaches_them(stored, given, strided):
    random = np.random.default_rng(0)
    source = random.integers(0, 3, (5, 3, 4)).astype(given)
    source = np.asfortranarray(source) if strided else source
    rows, columns = random.integers(-4, 4, 30).astype(np.int32), random.integers(-5, 5, 30)
    compiled, plain = np.zeros((2, 4, 5), stored)
    move(source, compiled, rows, columns)
    getattr(move, "py_func", move)(source, plain, rows, columns)
    assert plain.any()
    assert compiled.tolist() == plain.tolist()
