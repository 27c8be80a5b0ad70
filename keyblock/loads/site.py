"""What all loads need to know of the blocks."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints
from keyblock.core.parallel import in_threads, spans
from keyblock.geometry.polygons import ConvexPolygons, take

Value = TypeVar("Value")

_CHUNK = 16_384


def reach(blocks: Blocks) -> float:
    """Return a length (m) that is no less than the model's width, depth or height."""
    corners = blocks.polygons.vertices
    return cached(blocks, "reach", lambda: float(corners.max(initial=1e-3) - corners.min(initial=0)))


def margin(blocks: Blocks) -> float:
    """Return a length (m) well clear of rounding, that of map coordinates too, and too small to change a force."""
    return max(1e-9 * reach(blocks), 1e-8)


def in_chunks(work: Callable[[Ints], Value], rows: Ints, threads: int | None) -> list[Value]:
    """Return the outcome of `work` for each run of rows; there is always at least one."""
    return in_threads(work, [rows[start:stop] for start, stop in spans(len(rows), _CHUNK)] or [rows], threads)


def measure(blocks: Blocks, rows: Ints, work: Callable[[ConvexPolygons], Floats], threads: int | None) -> Floats:
    """Return the number, or the row, that `work` gives for each of these polygons."""
    return np.concatenate(in_chunks(lambda chunk: work(take(blocks.polygons, chunk)), rows, threads))


def place_of(blocks: Blocks, point: Floats) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*(point + blocks.origin))
