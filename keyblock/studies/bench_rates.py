"""The failures of a sample for each 100 m of bench, which unlike its probability of failure can be compared."""

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats
from keyblock.model.bench_geometry import BenchGeometry, NoBench, bench_axes, bench_geometry
from keyblock.model.model import Model
from keyblock.successive.failure import Failure

RATE_COLUMNS = ("failures_per_100_m", "failed_volume_per_100_m")
_LEAST_ROOM = 0.1  # of the length, so that no single failure outweighs all others


def bench_rates(model: Model, blocks: Blocks, failure: Failure, counted: Flags, new_joints: bool) -> Floats:
    """Return the RATE_COLUMNS of each sample; NaN without a bench. `counted` is (samples, blocks).

    Fixed ends hold what touches them, so in a random network a failure that spans the length e is seen only where it
    fits: along L − e of a bench of length L. It is counted for that length (the Miles–Lantuéjoul correction).
    """
    try:
        geometry = bench_geometry(model.volume)
    except NoBench:
        return np.full((len(counted), len(RATE_COLUMNS)), np.nan)
    room = np.full(len(blocks), geometry.length)
    if new_joints and geometry.fixed_ends and counted.any():
        room = np.maximum(room - _spans(geometry, blocks, failure), _LEAST_ROOM * room)
    weight = 100 / (room * geometry.benches.count)
    return np.column_stack([(counted * weight).sum(axis=1), (counted * (weight * blocks.volume)).sum(axis=1)])


def _spans(geometry: BenchGeometry, blocks: Blocks, failure: Failure) -> Floats:
    """Return the length of bench that each failed block takes, with its group and earlier failures that let it go."""
    polygons, contacts, iteration = blocks.polygons, blocks.contacts, failure.failure_iteration
    along = polygons.vertices @ bench_axes(geometry.benches.dip_direction)[0]
    reach = np.full((len(blocks), 2), -np.inf)  # to the right, and to the left
    own = np.maximum.reduceat(np.column_stack([along, -along]), polygons.start[:-1])
    for side in (polygons.inner, polygons.outer):
        rows = np.flatnonzero((side >= 0) & (iteration[side.clip(0)] > 0))
        np.maximum.at(reach, side[rows], own[rows])
    earlier, later = np.append(contacts.first, contacts.second), np.append(contacts.second, contacts.first)
    lets_go = (iteration[earlier] > 0) & (iteration[earlier] < iteration[later])
    earlier, later = earlier[lets_go], later[lets_go]
    grouped = np.flatnonzero((iteration > 0) & (failure.group >= 0))
    of_group = np.full((len(failure.group_factor), 2), -np.inf)
    for step in range(1, iteration.max() + 1):
        now, members = iteration[later] == step, grouped[iteration[grouped] == step]
        np.maximum.at(reach, later[now], reach[earlier[now]])
        np.maximum.at(of_group, failure.group[members], reach[members])
        reach[members] = of_group[failure.group[members]]
    return reach.sum(axis=1).clip(min=0)
