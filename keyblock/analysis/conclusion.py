"""From the failure that an analysis found to its findings and notices."""

from collections.abc import Iterator

import numpy as np

from keyblock.analysis.gathering import gather_findings, overdriven, with_equilibrium
from keyblock.analysis.limit_notices import left_out_notices, margin_notices
from keyblock.analysis.risk.boundary import reached_notices
from keyblock.analysis.risk.causes import bodies_at_risk, find_risk, risk_notices
from keyblock.analysis.wedge_columns import stress_notices, with_wedge_columns
from keyblock.blocks.block_notices import about, amount_text
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import has_bridges
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.notices import Code, Notice
from keyblock.core.wording import first_few
from keyblock.joints.input_notices import input_notices
from keyblock.joints.sources import joints_of
from keyblock.joints.stray_joints import misses
from keyblock.loads.load_notices import load_notices
from keyblock.model.model import Model
from keyblock.model.volume import solid_of
from keyblock.results.findings import Findings, Scope
from keyblock.successive.bridges.tables import bridge_tables
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import EXCAVATED, HELD, Failure
from keyblock.successive.lowest_factors import with_piece_margins
from keyblock.successive.stages import StartingRock


def conclude(
    model: Model, start: StartingRock, found: FollowedFailure, threads: int | None
) -> tuple[Findings, list[Notice]]:
    found = with_piece_margins(model.analysis, found)
    blocks, problem, failure, check, _, _ = found
    findings = with_equilibrium(model, gather_findings(model, problem, blocks, failure, threads), check)
    risk = find_risk(model, start, found, findings.bodies, findings.solutions, threads)
    findings = findings._replace(
        bridges=bridge_tables(model, found, risk.strong, findings.equilibrium and findings.equilibrium.margins),
        scope=_scope_of(model, found, bool(risk.unchecked)),
        at_risk=bodies_at_risk(risk, failure),
    )
    if isinstance(blocks, PlacedWedges):
        findings = with_wedge_columns(model, problem, blocks, findings)
    notices = [
        *_steering_notices(blocks, failure),
        *input_notices(model),
        *blocks.notices,
        *load_notices(model, blocks, threads),
        *overdriven(model, blocks, findings),
        *joint_notices(model, blocks),
        *risk_notices(risk),
        *reached_notices(model, problem, blocks, failure.failure_iteration),
        *stress_notices(model, blocks, findings),
        *left_out_notices(found),
        *margin_notices(blocks, findings),
    ]
    return findings, notices


def joints_touch(model: Model, blocks: Blocks) -> bool:
    """Return whether any joint touches the rock."""
    if model.volume is None or len(blocks.contacts.area):
        return True
    return not misses(joints_of(model), solid_of(model.volume)).all()


def joint_notices(model: Model, blocks: Blocks) -> Iterator[Notice]:
    """Yield a notice if no joint touches the rock."""
    if not joints_touch(model, blocks):
        yield Notice(Code.NO_JOINTS, "no joint touches the rock, so it is in one piece, and there is no verdict")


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


def _scope_of(model: Model, found: FollowedFailure, unchecked: bool) -> Scope:
    """Return what the checks of equilibrium and of bridges did."""
    reported, check, failure = found.failure, found.check, found.with_equilibrium
    bridges_ran = found.pieces is not None or (has_bridges(model) and not unchecked)
    if check is None:
        return Scope(False, 0.0, 0.0, 0.0, bridges_ran)
    stands, volume = failure.failure_iteration == 0, check.rock.blocks.volume
    parts = ~stands & (reported.failure_iteration == 0), check.undecided & stands, check.left_out & stands
    would_fail, undecided, left_out = (float(np.sum(volume[part])) for part in parts)
    return Scope(True, would_fail, undecided, left_out, bridges_ran)
