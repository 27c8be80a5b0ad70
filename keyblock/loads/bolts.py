"""The blocks that each bolt passes through, and its capacities, packed for kernels."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import Rows, rows_by_block
from keyblock.blocks.blocks import AIR, BOUNDARY, Blocks
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.geometry.segments import crossings, gather, segments
from keyblock.geometry.vector_arrays import dot
from keyblock.loads.bolt_layout import BoltLayout, lay_out_bolts
from keyblock.loads.site import in_chunks, margin, reach
from keyblock.model.model import Model
from keyblock.model.support import BoltType

STANDOFF = 0.5  # m: a head this near the rock counts as on it
# Users aim bolts through edges and apexes. A step aside, in no round direction, makes each crossing a plain one.
_ASIDE = np.array([0.5377, 0.3188, 0.7806])
# Columns of Bolts.stretches: FIRST and STOP bound the stretches of the same path.
BLOCK, CONTACT, PATH, FIRST, STOP = range(5)
# Columns of Bolts.paths, after the direction. SHEAR is NaN for a bolt without a shear capacity.
TENSILE, PLATE, ANCHOR, SHEAR, ACTIVE, COSINE = range(3, 9)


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


def trace_bolts(layout: BoltLayout, blocks: Blocks, threads: int | None) -> Traces:
    key = ("bolts", layout.head, layout.direction, layout.length)
    return cached(blocks, key, lambda: trace_afresh(layout, blocks, threads))


def trace_afresh(layout: BoltLayout, blocks: Blocks, threads: int | None) -> Traces:
    head, lengths, slack = layout.head + margin(blocks) * _ASIDE, layout.length.tolist(), 4 * margin(blocks)
    found = _crossings(head, layout.direction, layout.length, 8, blocks, threads)
    paths = [
        (bolt, stretches)
        for bolt, own in groupby(found, lambda crossing: crossing.bolt)
        for view in _views(list(own), blocks, slack)
        for path in _paths(view, 1e-2 * slack)
        if (stretches := _trimmed(path, lengths[bolt], slack, blocks.fixed))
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
    """Return where bolts cross polygons, in order of bolt and distance, from a little before each head."""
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


def _views(found: list[_Crossing], blocks: Blocks, slack: float) -> Iterator[list[_Crossing]]:
    """Yield one bolt's crossings as each of several overlapping wedges meets them.

    To each wedge, the others are fixed rock.
    """
    rock = len(blocks) - 1
    wedges = {block for one in found for block in (one.behind, one.ahead) if 0 <= block < rock}
    if not blocks.overlapping or len(wedges) < 2:
        yield found
        return
    for wedge in sorted(wedges):
        others = wedges - {wedge}
        view = [one for one in found if not others & {one.behind, one.ahead}]
        for one in found:
            if one.contact < 0 and not any(seen.contact < 0 and abs(seen.at - one.at) <= slack for seen in view):
                view.append(one._replace(behind=rock) if one.behind in others else one._replace(ahead=rock))
        yield sorted(view, key=lambda one: one.at)


def _paths(found: list[_Crossing], slack: float) -> Iterator[list[_Stretch]]:
    """Yield a bolt's path from each block that it starts in, and each way into the rock that no earlier path took."""
    taken: set[int] = set()
    for block in _starting_blocks(found, slack):
        yield _follow(block, -STANDOFF, found, taken, slack)
    for index, crossing in enumerate(found):
        if crossing.behind < 0 and index not in taken:
            yield _follow(AIR, crossing.at, found, taken, slack)


def _starting_blocks(found: list[_Crossing], slack: float) -> list[int]:
    """Return the blocks that a bolt leaves before entering them. Crossings within `slack` may be in any order."""
    balance: Counter[int] = Counter()
    starts: list[int] = []
    for crossing, following in zip_longest(found, found[1:]):
        balance.update({crossing.behind: -1, crossing.ahead: 1})
        if following is None or following.at - crossing.at > slack:
            starts += [block for block, count in balance.items() if block >= 0 > count and block not in starts]
            if not starts and any(balance.values()):  # it came from outside
                break
    return starts


def _follow(block: int, at: float, found: list[_Crossing], taken: set[int], slack: float) -> list[_Stretch]:
    """Return the stretches of a bolt's path from `block` on, and add the crossings that it uses to `taken`.

    Each way in from outside is taken once. Overlapping wedges may share the crossings of their host.
    """
    path: list[_Stretch] = []
    unused = {index: one for index, one in enumerate(found) if one.behind >= 0 or index not in taken}
    while ways := [i for i, one in unused.items() if max(one.behind, AIR) == max(block, AIR) and one.at >= at - slack]:
        crossing = unused.pop(ways[0])
        taken.add(ways[0])
        if block >= 0:
            path.append((block, at, crossing.at, crossing.contact))
        block, at = crossing.ahead, crossing.at
    return path if block == AIR else [*path, (block, at, np.inf, -1)]


def _trimmed(path: list[_Stretch], length: float, slack: float, fixed: Flags) -> list[_Stretch]:
    if len(path) > 1 and path[-1][0] == BOUNDARY and fixed[path[-2][0]]:  # the ground goes on beyond the model
        path = [*path[:-2], (*path[-2][:2], np.inf, -1)]
    return [
        (block, max(enter, 0.0), min(leave, length), contact)
        for block, enter, leave, contact in path
        if block >= 0 and min(leave, length) - max(enter, 0.0) > slack
    ]


def _pack(paths: list[tuple[int, list[_Stretch]]], block_count: int) -> Traces:
    counts = np.array([len(stretches) for _, stretches in paths], dtype=np.int64)
    table = np.array([stretch for _, stretches in paths for stretch in stretches]).reshape(-1, 4)
    block, bolt = table[:, 0].astype(np.int32), np.array([bolt for bolt, _ in paths], dtype=np.int64)
    start, path = np.concatenate([[0], np.cumsum(counts)]), np.repeat(np.arange(len(paths)), counts)
    # A block that lies on several paths of one bolt is held once, by the path that reaches it soonest.
    order = np.argsort(np.arange(len(path)) - start[path], kind="stable")
    _, first, pair = np.unique((bolt[path] * block_count + block)[order], return_index=True, return_inverse=True)
    holder = np.full_like(block, -1)
    holder[order] = np.where(path[order] == path[order][first][pair], block[order], -1)
    return Traces(
        bolt,
        start,
        path,
        block,
        table[:, 1],
        table[:, 2],
        table[:, 3].astype(np.int64),
        rows_by_block(holder, np.full_like(block, -1), block_count),
    )


class Bolts(NamedTuple):
    start: Ints  # block b holds the stretches rows[start[b]:start[b + 1]]; empty if the model has no bolts
    rows: Ints  # int32
    stretches: Ints  # (s, 5) int64
    bond: Floats  # (s,): kN that each stretch can pass to its block
    paths: Floats  # (p, 9)
    length: Floats  # (s,): of each stretch, m


def has_bolts(model: Model) -> bool:
    return bool(model.bolt or model.bolt_table or model.bolt_pattern)


def prepare_bolts(model: Model, blocks: Blocks, threads: int | None) -> Bolts:
    if not has_bolts(model):
        none = np.empty(0, np.int64)
        return Bolts(
            none, np.empty(0, np.int32), np.empty((0, 5), np.int64), np.empty(0), np.empty((0, 9)), np.empty(0)
        )
    layout = lay_out_bolts(model, blocks, threads)
    return bolts_along(trace_bolts(layout, blocks, threads), layout, model.bolt_types.values(), blocks)


def bolts_along(traces: Traces, layout: BoltLayout, kinds: Iterable[BoltType], blocks: Blocks) -> Bolts:
    types = np.array([holds_of(kind) for kind in kinds], dtype=float)[layout.type[traces.bolt]]
    length, path, last = layout.length[traces.bolt], traces.path, traces.start[1:] - 1
    paths = np.column_stack([layout.direction[traces.bolt], types[:, 2:]])
    in_air = traces.leave[last] < length - 8 * margin(blocks)
    paths[in_air, ANCHOR] = 0
    if blocks.face_stages:  # the plate went with the rock that a later stage dug away
        paths[traces.enter[traces.start[:-1]] > STANDOFF, PLATE] = 0
    bonded = np.maximum(traces.leave - np.maximum(traces.enter, (length - types[:, 1])[path]), 0)
    stretches = np.column_stack([traces.block, traces.contact, path, traces.start[path], traces.start[path + 1]])
    return Bolts(*traces.of_block, stretches, types[path, 0] * bonded, paths, traces.leave - traces.enter)


class Holds(NamedTuple):
    """The keys of a kind of bolt, with what each means if it is left out. Those from `tensile` on are its columns."""

    bond_strength: float
    bond_length: float
    tensile: float
    plate: float
    anchor: float
    shear: float
    active: bool
    cosine: bool


def holds_of(kind: BoltType) -> Holds:
    plain = kind.force is not None
    return Holds(
        bond_strength=kind.bond_strength or 0,
        bond_length=np.inf if kind.bond_length is None else kind.bond_length,
        tensile=kind.force or kind.tensile_capacity or 0,
        plate=np.inf if plain else kind.plate_capacity or 0,
        anchor=np.inf if plain else kind.anchor_capacity or 0,
        shear=np.nan if kind.shear_capacity is None else kind.shear_capacity,
        active=kind.action == "active",
        cosine=kind.efficiency == "cosine",
    )


def bolted_together(bolts: Bolts, blocks: Blocks) -> Rows:
    """Return, for each loose block, the other loose blocks on its bolts.

    They lose bond, a plate or an anchor if it leaves.
    """
    stretches = bolts.stretches[~blocks.fixed[bolts.stretches[:, BLOCK]]]
    start = np.searchsorted(stretches[:, PATH], np.arange(len(bolts.paths) + 1))
    partner, offsets = expand(start, stretches[:, PATH])
    pairs = np.unique(np.repeat(stretches[:, BLOCK], np.diff(offsets)) * len(blocks) + stretches[partner, BLOCK])
    block, other = np.divmod(pairs, len(blocks))
    distinct = block != other
    return Rows(np.searchsorted(block[distinct], np.arange(len(blocks) + 1)), other[distinct].astype(np.int32))
