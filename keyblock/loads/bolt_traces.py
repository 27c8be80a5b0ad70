"""The blocks that each bolt passes through."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.blocks.adjacency import Rows, rows_by_block
from keyblock.blocks.blocks import AIR, BOUNDARY, Blocks
from keyblock.loads.bolt_layout import Layout
from keyblock.loads.geometry.patches import dot
from keyblock.loads.geometry.segments import crossings, gather, segments
from keyblock.loads.site import in_chunks, margin, reach, remembered

STANDOFF = 0.5  # m: a head this near the rock counts as on it
# Users aim bolts through edges and apexes. A step aside, in no round direction, makes each crossing a plain one.
_ASIDE = np.array([0.5377, 0.3188, 0.7806])


class Traces(NamedTuple):
    """Paths from head to far end, each a run of stretches. A bolt has one path, or one for each overlapping wedge."""

    bolt: Ints  # of each path
    start: Ints  # path i has stretches start[i] to start[i + 1]
    path: Ints  # of each stretch
    block: Ints
    enter: Floats  # m from the head
    leave: Floats
    contact: Ints  # through which the stretch leaves its block; -1 for none
    of_block: Rows  # each block's stretches


class _Crossing(NamedTuple):
    bolt: int
    at: float  # m from the head
    behind: int  # a block, AIR or BOUNDARY
    ahead: int
    contact: int


_Stretch = tuple[int, float, float, int]  # block, enter, leave, contact


def trace_bolts(layout: Layout, blocks: Blocks, threads: int | None) -> Traces:
    key = ("bolts", layout.head, layout.direction, layout.length)
    return remembered(blocks, key, lambda: _trace(layout, blocks, threads))


def _trace(layout: Layout, blocks: Blocks, threads: int | None) -> Traces:
    head, lengths, slack = layout.head + margin(blocks) * _ASIDE, layout.length.tolist(), 4 * margin(blocks)
    found = _crossings(head, layout.direction, layout.length, 8, blocks, threads)
    paths = [
        (bolt, stretches)
        for bolt, own in groupby(found, lambda crossing: crossing.bolt)
        for path in _paths(list(own), slack)
        if (stretches := _trimmed(path, lengths[bolt], slack))
    ]
    # A bolt that crosses nothing lies in one block or in the air; what lies above it tells which.
    unseen = np.setdiff1d(np.arange(len(head)), [crossing.bolt for crossing in found])
    if len(unseen):
        up, far = np.tile([0, 0, 1.0], (len(unseen), 1)), np.full(len(unseen), reach(blocks))
        above = (crossing for crossing in _crossings(head[unseen], up, far, 1, blocks, threads) if crossing.at > 0)
        for row, own in groupby(above, lambda crossing: crossing.bolt):
            if (block := next(own).behind) >= 0:
                paths.append((unseen[row], [(block, 0.0, lengths[unseen[row]], -1)]))
    return _pack(paths, len(blocks))


def _crossings(
    head: Floats, direction: Floats, length: Floats, pieces: int, blocks: Blocks, threads: int | None
) -> list[_Crossing]:
    """In order of bolt and distance, from a little before each head."""
    polygons = blocks.polygons
    lines = segments(head - STANDOFF * direction, head + length[:, None] * direction, pieces)
    rows = np.flatnonzero(polygons.area > 0)
    bolt, polygon, share, _ = gather(in_chunks(lambda chunk: crossings(lines, polygons, chunk, 0.0), rows, threads))
    at = share * (length[bolt] + STANDOFF) - STANDOFF
    inner, outer = polygons.inner[polygon], polygons.outer[polygon]
    outward = dot(polygons.normal[polygon], direction[bolt]) > 0
    behind, ahead = np.where(outward, inner, outer), np.where(outward, outer, inner)
    columns = (bolt, at, behind, ahead, np.where(outer >= 0, polygons.label[polygon], -1))
    order = np.lexsort((at, bolt))
    return list(map(_Crossing, *(column[order].tolist() for column in columns)))


def _paths(found: list[_Crossing], slack: float) -> Iterator[list[_Stretch]]:
    """Follow one bolt from each way into the rock that no earlier path took."""
    taken: set[_Crossing] = set()
    if found[0].behind >= 0:  # it starts in rock: in each block that it leaves before it has entered it
        entered: set[int] = set()
        for crossing in found:
            arrives = any(other.ahead == crossing.behind and other.at <= crossing.at + slack for other in found)
            if crossing.behind >= 0 and crossing.behind not in entered and (crossing is found[0] or not arrives):
                entered.add(crossing.behind)
                yield _follow(crossing.behind, -STANDOFF, found, taken, slack)
    for crossing in found:
        if crossing.behind < 0 and crossing not in taken:
            yield _follow(crossing.ahead, crossing.at, found, taken, slack)


def _follow(block: int, at: float, found: list[_Crossing], taken: set[_Crossing], slack: float) -> list[_Stretch]:
    path: list[_Stretch] = []
    unused = list(found)
    while crossing := next((one for one in unused if one.behind == block and one.at >= at - slack), None):
        if crossing.ahead == BOUNDARY:  # the ground goes on beyond the model
            break
        unused.remove(crossing)
        taken.add(crossing)
        if block != AIR:
            path.append((block, at, crossing.at, crossing.contact))
        block, at = crossing.ahead, crossing.at
    return path if block == AIR else [*path, (block, at, np.inf, -1)]


def _trimmed(path: list[_Stretch], length: float, slack: float) -> list[_Stretch]:
    return [
        (block, max(enter, 0.0), min(leave, length), contact)
        for block, enter, leave, contact in path
        if min(leave, length) - max(enter, 0.0) > slack
    ]


def _pack(paths: list[tuple[int, list[_Stretch]]], block_count: int) -> Traces:
    counts = np.array([len(stretches) for _, stretches in paths], dtype=np.int64)
    table = np.array([stretch for _, stretches in paths for stretch in stretches]).reshape(-1, 4)
    block, bolt = table[:, 0].astype(np.int32), np.array([bolt for bolt, _ in paths], dtype=np.int64)
    start, path = np.concatenate([[0], np.cumsum(counts)]), np.repeat(np.arange(len(paths)), counts)
    # A block that lies on several paths of one bolt is held once, by the path that reaches it soonest.
    order = np.argsort(np.arange(len(path)) - start[path], kind="stable")
    _, first, pair = np.unique((bolt[path] * block_count + block)[order], return_index=True, return_inverse=True)
    listed = np.full_like(block, -1)
    listed[order] = np.where(path[order] == path[order][first][pair], block[order], -1)
    return Traces(
        bolt,
        start,
        path,
        block,
        table[:, 1],
        table[:, 2],
        table[:, 3].astype(np.int64),
        rows_by_block(listed, np.full_like(block, -1), block_count),
    )
