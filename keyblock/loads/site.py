"""What all loads need to know of the blocks, and a memory for geometry that outlasts a change of magnitudes."""

import hashlib
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from keyblock.blocks.blocks import AIR, Blocks
from keyblock.core.arrays import Floats, Ints
from keyblock.core.parallel import in_threads, spans
from keyblock.geometry.polygons import ConvexPolygons, take
from keyblock.model.base import Spec

Value = TypeVar("Value")

_CAPACITY = 64  # a study that moves a bolt in every sample must not fill the memory
_CHUNK = 16_384
_caches: WeakKeyDictionary[Blocks, dict[Hashable, Any]] = WeakKeyDictionary()
_lock = Lock()


def cached(blocks: Blocks, key: Any, compute: Callable[[], Value]) -> Value:
    """The value computed earlier for these blocks and an equal key. Callers must not change it."""
    key = _frozen(key)
    with _lock:
        memory = _caches.setdefault(blocks, {})
        if key in memory:
            memory[key] = memory.pop(key)
            return cast(Value, memory[key])
    value = compute()
    with _lock:
        memory[key] = value
        if len(memory) > _CAPACITY:
            del memory[next(iter(memory))]
    return value


def _frozen(key: Any) -> Hashable:
    if isinstance(key, np.ndarray):
        return key.shape, hashlib.sha256(key.tobytes()).digest()
    if isinstance(key, Spec):
        return tuple(_frozen(getattr(key, name)) for name in type(key).model_fields)
    return tuple(map(_frozen, key)) if isinstance(key, tuple | list) else cast(Hashable, key)


def reach(blocks: Blocks) -> float:
    """A length (m) that is no less than the model's width, depth or height."""
    corners = blocks.polygons.vertices
    return cached(blocks, "reach", lambda: float(corners.max(initial=1e-3) - corners.min(initial=0)))


def margin(blocks: Blocks) -> float:
    """A length (m) well clear of rounding, that of map coordinates too, and too small to change a force."""
    return max(1e-9 * reach(blocks), 1e-8)


def free_polygons(blocks: Blocks) -> Ints:
    return np.flatnonzero(blocks.polygons.outer == AIR)


def loose_only(blocks: Blocks, rows: Ints) -> Ints:
    return rows[~blocks.fixed[blocks.polygons.inner[rows]]]


def contact_polygons(blocks: Blocks) -> Ints:
    """The polygons of contacts, but for those between two fixed blocks."""
    polygons = blocks.polygons
    rows = np.flatnonzero(polygons.outer >= 0)
    return rows[~(blocks.fixed[polygons.inner[rows]] & blocks.fixed[polygons.outer[rows]])]


def in_chunks(work: Callable[[Ints], Value], rows: Ints, threads: int | None) -> list[Value]:
    """The outcome for each run of rows; there is always at least one."""
    return in_threads(work, [rows[start:stop] for start, stop in spans(len(rows), _CHUNK)] or [rows], threads)


def measure(blocks: Blocks, rows: Ints, work: Callable[[ConvexPolygons], Floats], threads: int | None) -> Floats:
    """One number, or one row, for each of these polygons."""
    return np.concatenate(in_chunks(lambda chunk: work(take(blocks.polygons, chunk)), rows, threads))


def place_of(blocks: Blocks, point: Floats) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*(point + blocks.origin))
