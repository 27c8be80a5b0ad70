"""Failure by size, so that a headline follows the rock that matters and not the count of chips."""

from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.kinematics.solver import MODE_NAMES
from keyblock.model.model import Analysis
from keyblock.results.findings import Findings

CLASS_EDGES = (0.0, 0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0, 10_000.0)  # m³; the last class has no upper end
MOST_LISTED = 10  # of the largest falls


class Falls(NamedTuple):
    """What fails as one: a block, a group or a mechanism. Each failed block is in just one. The largest comes first."""

    block: Ints  # its largest
    block_count: Ints
    volume: Floats
    factor: Floats
    centroid: Floats


def failed_factors(findings: Findings) -> Floats:
    """Return each block's factor of safety by either method. One that failed in a group has the group's."""
    factor = findings.failure.factor
    return np.fmin(factor, findings.equilibrium.margins.factor) if findings.equilibrium else factor


def size_class(volume: Floats) -> Ints:
    return np.searchsorted(CLASS_EDGES, volume, side="right") - 1


def list_falls(blocks: Blocks, findings: Findings, counted: Flags) -> Falls:
    failure, count = findings.failure, len(blocks)
    ids = np.flatnonzero(counted)
    ids = ids[np.argsort(-blocks.volume[ids], kind="stable")]
    body = np.where(failure.group[ids] >= 0, count + failure.group[ids].astype(int), ids)
    factor = failed_factors(findings)[ids]
    if len(failure.mechanism):
        body = np.where(failure.mechanism[ids] >= 0, -1 - failure.mechanism[ids], body)
    _, first, fall, sizes = np.unique(body, return_index=True, return_inverse=True, return_counts=True)
    volume, lowest = np.bincount(fall, blocks.volume[ids]).astype(float), np.full(len(first), np.inf)
    np.fmin.at(lowest, fall, factor)
    moment = np.column_stack([np.bincount(fall, blocks.volume[ids] * along) for along in blocks.centroid[ids].T])
    order, centroid = np.lexsort((ids[first], -volume)), moment / volume[:, None] + blocks.origin
    return Falls(ids[first[order]], sizes[order], volume[order], lowest[order], centroid[order])


def size_summary(
    analysis: Analysis, blocks: Blocks, findings: Findings, counted: Flags, scar_volume: Floats
) -> dict[str, Any]:
    """Return what summary.json says of sizes, and the lowest factors of safety.

    `counted` marks the failed blocks that the totals include. `scar_volume` is that of each block's scar, or NaN.
    """
    falls = list_falls(blocks, findings, counted)
    leader, volume, factor = _movable_bodies(blocks, findings)
    fails = np.append(findings.failure.failed, False)[leader]
    kept = np.where(fails, counted[leader], volume >= analysis.minimum_block_volume) & np.isfinite(factor)
    extent = np.append(np.where(fails, scar_volume[leader], volume)[kept], scar_volume[falls.block])
    volume, factor = np.append(volume[kept], falls.volume), np.append(factor[kept], falls.factor)
    least = max(analysis.consequence_volume, analysis.minimum_block_volume)
    of_fall, of_body = size_class(falls.volume), size_class(volume)
    classes = [
        {
            "from": CLASS_EDGES[size],
            "to": (*CLASS_EDGES, None)[size + 1],
            "fall_count": int(np.count_nonzero(of_fall == size)),
            "failed_volume": float(falls.volume[of_fall == size].sum()),
            "lowest_factor_of_safety": _lowest(factor[of_body == size]),
        }
        for size in np.union1d(of_fall, of_body)[::-1].tolist()
    ]
    return {
        "lowest_factor_of_safety": _lowest(factor),
        "fall_count": len(falls.volume),
        "size_classes": classes,
        "largest_falls": [_described(falls, row, findings) for row in range(min(len(falls.volume), MOST_LISTED))],
        "consequence_volume": float(least),
        "failed_volume_of_consequence": float(falls.volume[scar_volume[falls.block] >= least].sum()),
        "lowest_factor_of_consequence": _lowest(factor[extent >= least]),
    }


def _movable_bodies(blocks: Blocks, findings: Findings) -> tuple[Ints, Floats, Floats]:
    """Return a block, the volume and the factor of safety of all that has one. A nearly formed block gives -1."""
    bodies = findings.bodies
    volume = np.add.reduceat(blocks.volume[bodies.members], bodies.start[:-1])
    leader = bodies.members[bodies.start[:-1]]
    parts = [(leader, volume, findings.solutions.factor)]
    if findings.equilibrium:
        margins = findings.equilibrium.margins
        moves = np.flatnonzero(margins.mechanism >= 0)
        mechanism = margins.mechanism[moves]
        parts.append((moves, np.bincount(mechanism, blocks.volume[moves])[mechanism], margins.factor[moves]))
    if findings.bridges and findings.bridges.lowest_factor is not None:
        near = findings.bridges.nearly_formed
        held = near["factor_of_safety"] >= findings.bridges.lowest_factor
        parts.append((np.full(np.count_nonzero(held), -1), near["volume"][held], near["factor_of_safety"][held]))
    leader, volume, factor = map(np.concatenate, zip(*parts, strict=True))
    return leader, volume, factor


def _lowest(factors: Floats) -> float | None:
    lowest = float(np.fmin.reduce(factors, initial=np.inf))
    return lowest if lowest < np.inf else None


def _described(falls: Falls, row: int, findings: Findings) -> dict[str, Any]:
    block, failure = int(falls.block[row]), findings.failure
    mode = findings.equilibrium.margins.mode[block] if findings.equilibrium else 0
    if not mode and (body := findings.bodies.of_block[block]) >= 0:
        mode = findings.solutions.mode[body]
    by_equilibrium = len(failure.mechanism) > 0 and failure.mechanism[block] >= 0
    return {
        "block": block,
        "group": int(failure.group[block]) if failure.group[block] >= 0 and not by_equilibrium else None,
        "block_count": int(falls.block_count[row]),
        "volume": float(falls.volume[row]),
        "factor_of_safety": _lowest(falls.factor[row : row + 1]),
        "mode": MODE_NAMES[mode],
        "failure_iteration": int(failure.failure_iteration[block]),
        **dict(zip("xyz", falls.centroid[row].tolist(), strict=True)),
    }
