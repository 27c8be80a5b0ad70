"""From the failure that an analysis found to its findings and notices."""

from collections.abc import Iterator

import numpy as np

from keyblock.analysis.bearing_check import bearing_notices
from keyblock.analysis.boundary_check import boundary_notices
from keyblock.analysis.equilibrium_notices import equilibrium_notices, margin_notices
from keyblock.analysis.gathering import gather_findings, overdriven, with_equilibrium
from keyblock.analysis.wedge_columns import stress_notices, with_wedge_columns
from keyblock.blocks.block_notices import about, amount_text
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import has_bridges
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.wording import first_few, volume_text
from keyblock.joints.input_notices import input_notices
from keyblock.loads.load_notices import load_notices
from keyblock.model.model import Model
from keyblock.results.findings import Findings, Scope
from keyblock.successive.bridges.bridge_notices import report_bridges
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import EXCAVATED, HELD, Failure, search_notices
from keyblock.successive.lowest_factors import with_piece_margins
from keyblock.successive.stages import StartingRock


def conclude(
    model: Model, start: StartingRock, found: FollowedFailure, threads: int | None
) -> tuple[Findings, list[Notice]]:
    found = with_piece_margins(model.analysis, found)
    blocks, problem, failure, check, _, _ = found
    findings = with_equilibrium(model, gather_findings(model, problem, blocks, failure, threads), check)
    bridges, of_bridges = report_bridges(
        model, start, found, findings.equilibrium and findings.equilibrium.margins, threads
    )
    findings = findings._replace(bridges=bridges, scope=_scope_of(model, found, of_bridges))
    if isinstance(blocks, PlacedWedges):
        findings = with_wedge_columns(model, problem, blocks, findings)
    notices = [
        *_steering_notices(blocks, failure),
        *input_notices(model),
        *blocks.notices,
        *load_notices(model, blocks, threads),
        *overdriven(model, blocks, findings),
        *boundary_notices(model, problem, blocks, failure.failure_iteration),
        *bearing_notices(problem, blocks, findings),
        *stress_notices(model, blocks, findings),
        *search_notices(failure),
        *equilibrium_notices(model.analysis, found),
        *margin_notices(blocks, findings),
        *of_bridges,
        *_small_fall_notices(blocks, findings),
    ]
    return findings, notices


def _small_fall_notices(blocks: Blocks, findings: Findings) -> Iterator[Notice]:
    if "small_fall" in findings.columns and len(small := np.flatnonzero(findings.columns["small_fall"] != "")):
        volume = volume_text(blocks.volume[small].sum())
        message = f"the totals leave out {volume} that fails in falls under minimum_block_volume"
        yield about(notice_at("[analysis]", Code.SMALL_FALLS, message), blocks, small)


def _steering_notices(blocks: Blocks, failure: Failure) -> Iterator[Notice]:
    if failure.by_rule:
        yield Notice(
            Code.RULE,
            "a rule from the script decided what fails, in place of the factor of safety, groups and equilibrium; "
            'blocks that it keeps below the design value have the status "held"',
        )
    for mark, code, text in (
        (HELD, Code.HELD, "held by the script, with no support in the model to show for it"),
        (EXCAVATED, Code.EXCAVATED, "excavated by the script, and not counted as failed"),
    ):
        if len(ids := np.flatnonzero(failure.marked(mark))):
            yield about(Notice(code, f"{amount_text(blocks, ids)} is {text}"), blocks, ids, f": {first_few(ids, 10)}")


def _scope_of(model: Model, found: FollowedFailure, of_bridges: list[Notice]) -> Scope:
    """Return what the checks of equilibrium and of bridges did."""
    reported, check, failure = found.failure, found.check, found.with_equilibrium
    unchecked = any(notice.code == Code.BRIDGE_UNCHECKED for notice in of_bridges)
    bridges_ran = found.pieces is not None or (has_bridges(model) and not unchecked)
    if check is None:
        return Scope(False, 0.0, 0.0, 0.0, bridges_ran)
    stands, volume = failure.failure_iteration == 0, check.rock.blocks.volume
    parts = ~stands & (reported.failure_iteration == 0), check.undecided & stands, check.left_out & stands
    would_fail, undecided, left_out = (float(np.sum(volume[part])) for part in parts)
    return Scope(True, would_fail, undecided, left_out, bridges_ran)
