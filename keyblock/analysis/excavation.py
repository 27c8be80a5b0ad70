"""An analysis as the last stage of an excavation. A model without stages has just the one.

Each stage is cut afresh, so that its loads are those of its own ground, and starts without the rock that fell before.
"""

import time
from collections.abc import Sequence
from functools import partial

import numpy as np

from keyblock.analysis.conclusion import conclude
from keyblock.analysis.ranking import governing_blocks
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import unsplit
from keyblock.blocks.cache import cached
from keyblock.blocks.cutting import cut, fingerprint, require_same_geometry
from keyblock.core import progress
from keyblock.core.arrays import Ints
from keyblock.model.checks import is_ranked
from keyblock.model.model import Model
from keyblock.model.stages import stage_count
from keyblock.results.block_tables import block_table
from keyblock.results.findings import Findings
from keyblock.results.result import Result
from keyblock.successive.driver import FailureDriver
from keyblock.successive.iterations import Rule
from keyblock.successive.stages import whole_rock, without_fallen

_AS_IT_FELL = (
    *("mode", "factor_of_safety", "driving_force", "resisting_force", "trend", "plunge", "sliding_joints"),
    *("required_support_pressure", "critical_seismic_coefficient", "water_force", "failure_stage"),
)


class OpenStage:
    """A stage that has just been dug, with the results of those before it."""

    def __init__(
        self, model: Model, blocks: Blocks, earlier: Sequence[Result], threads: int | None, rule: Rule | None = None
    ) -> None:
        started, rock = time.perf_counter(), whole_rock(model, blocks, threads)
        if earlier:
            rock = without_fallen(rock, earlier[-1].blocks, earlier[-1]._findings.failure)
        self.driver = FailureDriver(model, rock, threads, rule=rule)
        self._earlier, self._start, self._threads = tuple(earlier), rock, threads
        self._seconds = time.perf_counter() - started - self.driver.seconds_on_loads

    def finish(self) -> Result:
        """Iterate to the end, and return the result."""
        started, model = time.perf_counter(), self.driver.model
        found = self.driver.finish()
        findings, notices = conclude(model, self._start, found, self._threads)
        if stage_count(model):
            findings = _with_failure_stages(findings, found.blocks, self._earlier, self._start.parent)
        seconds = self._seconds + time.perf_counter() - started
        timings = {"cut": found.blocks.seconds, "loads": self.driver.seconds_on_loads, "analysis": seconds}
        return Result(model, found.blocks, findings, timings, notices, self._earlier)


def open_last_stage(model: Model, blocks: Blocks | None, threads: int | None, rule: Rule | None = None) -> OpenStage:
    """Analyse all stages but the last, and return that one. A `rule` decides in it, without groups or equilibrium."""
    if blocks is not None:
        require_same_geometry(model, blocks)
    if blocks is None or is_ranked(model):
        blocks = governing_blocks(model, threads)
    earlier = _earlier_stages(model, blocks, threads) if stage_count(model) else []
    if rule:
        model = model.replace(analysis=model.analysis.replace(groups=False, equilibrium="off"))
    return OpenStage(model, blocks, earlier, threads, rule)


def _earlier_stages(model: Model, blocks: Blocks, threads: int | None) -> list[Result]:
    """Return the result after each stage but the last, whose `blocks` these are."""
    assert model.volume is not None
    results: list[Result] = []
    whole = unsplit(model, blocks, threads)
    with progress.stage("Analysing stages", stage_count(model) - 1) as advance:
        for number in range(1, stage_count(model)):
            with progress.listening(None):
                then = model.replace(volume=model.volume.replace(last_stage=number))
                own = cached(whole, ("stage", fingerprint(then)), partial(cut, then, threads=threads))
                results.append(OpenStage(then, own, results, threads).finish())
            advance(1)
    return results


def _with_failure_stages(findings: Findings, blocks: Blocks, earlier: Sequence[Result], parent: Ints) -> Findings:
    """Return the findings with the stage at which each block fell. What fell before keeps its `parent`'s verdict."""
    stage = np.where(findings.failure.failed, len(earlier) + 1.0, np.nan)
    findings = findings._replace(columns=findings.columns | {"failure_stage": stage})
    if not len(fallen := np.flatnonzero(parent >= 0)):
        return findings
    table = block_table(blocks, findings)
    columns = {name: table[name].copy() for name in _AS_IT_FELL if name in table}
    for name, values in columns.items():
        values[fallen] = earlier[-1].table[name][parent[fallen]]
    return findings._replace(columns=findings.columns | columns)
