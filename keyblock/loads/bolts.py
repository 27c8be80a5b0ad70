"""Traces and capacities of bolts, packed for kernels."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints, expand
from keyblock.blocks.adjacency import Rows
from keyblock.blocks.blocks import Blocks
from keyblock.loads.bolt_layout import lay_out_bolts
from keyblock.loads.bolt_traces import trace_bolts
from keyblock.loads.site import margin
from keyblock.model.model import Model
from keyblock.model.support import BoltType

# Columns of Bolts.stretches: FIRST and STOP bound the stretches of the same path.
BLOCK, CONTACT, PATH, FIRST, STOP = range(5)
# Columns of Bolts.paths, after the direction. SHEAR is NaN for a bolt without a shear capacity.
TENSILE, PLATE, ANCHOR, SHEAR, ACTIVE, COSINE = range(3, 9)


class Bolts(NamedTuple):
    start: Ints  # block b holds the stretches rows[start[b]:start[b + 1]]; empty if the model has no bolts
    rows: Ints  # int32
    stretches: Ints  # (s, 5) int64
    bond: Floats  # (s,): kN that each stretch can pass to its block
    paths: Floats  # (p, 9)


def has_bolts(model: Model) -> bool:
    return bool(model.bolt or model.bolt_table or model.bolt_pattern)


def prepare_bolts(model: Model, blocks: Blocks, threads: int | None) -> Bolts:
    if not has_bolts(model):
        none = np.empty(0, np.int64)
        return Bolts(none, np.empty(0, np.int32), np.empty((0, 5), np.int64), np.empty(0), np.empty((0, 9)))
    layout = lay_out_bolts(model, blocks, threads)
    traces = trace_bolts(layout, blocks, threads)
    types = np.array([_numbers(kind) for kind in model.bolt_types.values()], dtype=float)[layout.type[traces.bolt]]
    length, path, last = layout.length[traces.bolt], traces.path, traces.start[1:] - 1
    paths = np.column_stack([layout.direction[traces.bolt], types[:, 2:]])
    in_air = traces.leave[last] < length - 8 * margin(blocks)
    paths[in_air, ANCHOR] = 0
    bonded = np.maximum(traces.leave - np.maximum(traces.enter, (length - types[:, 1])[path]), 0)
    stretches = np.column_stack([traces.block, traces.contact, path, traces.start[path], traces.start[path + 1]])
    return Bolts(*traces.of_block, stretches, types[path, 0] * bonded, paths)


def _numbers(kind: BoltType) -> tuple[float | None, ...]:
    """Bond strength and length, and then the columns from TENSILE on."""
    holds = kind.tensile_capacity, kind.plate_capacity or 0, kind.anchor_capacity or 0
    return (
        kind.bond_strength or 0,
        np.inf if kind.bond_length is None else kind.bond_length,
        *(holds if kind.force is None else (kind.force, np.inf, np.inf)),
        kind.shear_capacity,
        kind.action == "active",
        kind.efficiency == "cosine",
    )


def bolted_together(bolts: Bolts, blocks: Blocks) -> Rows:
    """For each loose block, the other loose blocks on its bolts: they lose bond, a plate or an anchor if it leaves."""
    stretches = bolts.stretches[~blocks.fixed[bolts.stretches[:, BLOCK]]]
    start = np.searchsorted(stretches[:, PATH], np.arange(len(bolts.paths) + 1))
    partner, offsets = expand(start, stretches[:, PATH])
    pairs = np.unique(np.repeat(stretches[:, BLOCK], np.diff(offsets)) * len(blocks) + stretches[partner, BLOCK])
    block, other = np.divmod(pairs, len(blocks))
    distinct = block != other
    return Rows(np.searchsorted(block[distinct], np.arange(len(blocks) + 1)), other[distinct].astype(np.int32))
