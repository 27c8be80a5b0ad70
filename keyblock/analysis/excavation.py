"""A staged excavation. Each stage is cut afresh, so that its loads are those of its own ground, and starts without
the rock that fell before."""

import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from keyblock.analysis.conclusion import conclude
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import extended_cut, split_blocks, unsplit
from keyblock.blocks.bridges.pieces import ExtendedCut, blocks_holding, relabel
from keyblock.blocks.cache import cached
from keyblock.blocks.cutting import cut, fingerprint
from keyblock.core import progress
from keyblock.core.arrays import Ints
from keyblock.model.model import Model
from keyblock.model.stages import stage_count
from keyblock.results.block_tables import block_table
from keyblock.results.findings import Findings
from keyblock.results.result import Result
from keyblock.successive.bridges.breaking import bridges_can_break
from keyblock.successive.failure import FELL_EARLIER
from keyblock.successive.steering import SteeredAnalysis

_AS_IT_FELL = (
    *("mode", "factor_of_safety", "driving_force", "resisting_force", "trend", "plunge", "sliding_joints"),
    *("required_support_pressure", "critical_seismic_coefficient", "water_force", "small_fall", "failure_stage"),
)


class OpenStage(NamedTuple):
    """An analysis that has not run yet, with the results of the stages before it."""

    analysis: SteeredAnalysis
    earlier: Sequence[Result] = ()
    parent: Ints | None = None  # see `_with_failure_stages`; None if the model has no stages


def analyze_stages(model: Model, blocks: Blocks, threads: int | None) -> Result:
    """`blocks` are those of the last stage."""
    return finish_stage(open_stage(model, blocks, earlier_stages(model, blocks, threads), threads), threads)


def earlier_stages(model: Model, blocks: Blocks, threads: int | None) -> list[Result]:
    """The result after each stage but the last."""
    assert model.volume is not None
    results: list[Result] = []
    whole = unsplit(model, blocks, threads)
    with progress.stage("Analysing stages", stage_count(model) - 1) as advance:
        for number in range(1, stage_count(model)):
            with progress.listening(None):
                then = model.replace(volume=model.volume.replace(last_stage=number))
                own = cached(whole, ("stage", fingerprint(then)), partial(cut, then, threads=threads))
                results.append(finish_stage(open_stage(then, own, tuple(results), threads), threads))
            advance(1)
    return results


def open_stage(model: Model, blocks: Blocks, earlier: Sequence[Result], threads: int | None) -> OpenStage:
    blocks = unsplit(model, blocks, threads)
    pieces = extended_cut(model, blocks, threads) if bridges_can_break(model) else None
    if not earlier or not earlier[-1]._findings.failure.failure_iteration.any():
        return OpenStage(SteeredAnalysis(model, blocks, pieces, threads), earlier, np.empty(0, np.int64))
    if pieces is None:
        parent = _fallen_parents(blocks, earlier[-1])
    else:
        blocks, pieces, parent = _without_broken_bridges(blocks, pieces, _fallen_parents(pieces.pieces, earlier[-1]))
    failed_in = np.append(earlier[-1]._findings.failure.failure_iteration, np.int32(0))[parent]
    start = failed_in, np.where(failed_in > 0, FELL_EARLIER, 0).astype(np.int8)
    return OpenStage(SteeredAnalysis(model, blocks, pieces, threads, start), earlier, parent)


def finish_stage(stage: OpenStage, threads: int | None) -> Result:
    started, model = time.perf_counter(), stage.analysis.model
    found = stage.analysis.finish()
    findings, warnings = conclude(model, found, threads)
    if stage.parent is not None:
        findings = _with_failure_stages(findings, found.blocks, stage.earlier, stage.parent)
    timings = {"cut": found.blocks.seconds, "loads": stage.analysis.seconds, "analysis": time.perf_counter() - started}
    return Result(model, found.blocks, findings, timings, warnings, stage.earlier)


def _fallen_parents(blocks: Blocks, before: Result) -> Ints:
    """The block that each was part of before, if that one has fallen; else -1.

    Digging only takes rock away, so each block lies within a single one of the stage before.
    """
    parent, loose = np.full(len(blocks), -1), np.flatnonzero(~blocks.fixed)
    if len(loose):
        holder = blocks_holding(before.blocks, blocks, loose)
        parent[loose] = np.where((holder >= 0) & (before._findings.failure.failure_iteration[holder] > 0), holder, -1)
    return parent


def _without_broken_bridges(whole: Blocks, cut: ExtendedCut, of_piece: Ints) -> tuple[Blocks, ExtendedCut, Ints]:
    """Split the blocks where their pieces have different fallen parents. Return the parent of each block too."""
    first, second = cut.pieces.contacts.first, cut.pieces.contacts.second
    label = relabel(cut, len(whole), of_piece[first] != of_piece[second])
    blocks = split_blocks(whole, cut.pieces, label) if label.max() >= len(whole) else whole
    parent, by_size = np.full(len(blocks), -1), np.argsort(cut.pieces.volume)
    parent[label[by_size]] = of_piece[by_size]
    return blocks, ExtendedCut(cut.pieces, label), np.where(blocks.fixed, -1, parent)


def _with_failure_stages(findings: Findings, blocks: Blocks, earlier: Sequence[Result], parent: Ints) -> Findings:
    """What fell before keeps its verdict. `parent` is the block that each such was part of one stage ago, or -1."""
    stage = np.where(findings.failure.failed, len(earlier) + 1.0, np.nan)
    findings = findings._replace(columns=findings.columns | {"failure_stage": stage})
    if not len(fallen := np.flatnonzero(parent >= 0)):
        return findings
    table = block_table(blocks, findings)
    columns = {name: table[name].copy() for name in _AS_IT_FELL if name in table}
    for name, values in columns.items():
        values[fallen] = earlier[-1].table[name][parent[fallen]]
    return findings._replace(columns=findings.columns | columns)
