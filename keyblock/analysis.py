"""From a model to its result."""

import time

from keyblock.blocks.blocks import Blocks
from keyblock.kinematics.problem import pose
from keyblock.loads.warnings import load_warnings
from keyblock.model.model import Model, warnings_of
from keyblock.model.wedge_checks import is_ranked
from keyblock.parallel import thread_count
from keyblock.results.blind_spots import blind_spots
from keyblock.results.findings import gather_findings
from keyblock.results.load_findings import overdriven
from keyblock.results.result import Result
from keyblock.successive.failure import UNFINISHED, UNWATCHED, find_failure
from keyblock.wedges.columns import with_wedge_columns
from keyblock.wedges.placed import PlacedWedges


def analyze(model: Model, blocks: Blocks | None = None, *, threads: int | None = None) -> Result:
    """Find the blocks that fail.

    `blocks`, from `cut` or an earlier result, saves cutting again when only strength, loads or support differ.
    `threads` defaults to one for each core, and never changes the result.
    """
    from keyblock.geometry import cut, require_model, require_same_geometry

    require_model(model)
    thread_count(threads)
    if blocks is not None:
        require_same_geometry(model, blocks)
    if blocks is None or is_ranked(model):
        blocks = cut(model, threads=threads)
    return analyze_blocks(model, blocks, threads)


def analyze_blocks(model: Model, blocks: Blocks, threads: int | None = None) -> Result:
    """The analysis of blocks that are known to be the model's."""
    started = time.perf_counter()
    problem = pose(model, blocks, threads)
    loaded = time.perf_counter()
    failure = find_failure(problem, successive=model.analysis.successive, groups=model.analysis.groups)
    findings = gather_findings(model, problem, blocks, failure, threads)
    if isinstance(blocks, PlacedWedges):
        findings = with_wedge_columns(model, problem, blocks, findings)
    cautions = load_warnings(model, blocks, threads) + overdriven(findings.loads, findings.bodies, findings.verdicts)
    cautions += blind_spots(model, problem, blocks, failure.left_in)
    if not failure.finished:
        cautions.append(UNFINISHED)
    elif not failure.watched:
        cautions.append(UNWATCHED)
    timings = {"cut": blocks.seconds, "loads": loaded - started, "analysis": time.perf_counter() - loaded}
    return Result(model, blocks, findings, timings, [*warnings_of(model), *blocks.warnings, *cautions])
