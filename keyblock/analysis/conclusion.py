"""From the failure that an analysis found to its findings and warnings."""

import numpy as np

from keyblock.analysis.bearing_warnings import bearing_warnings
from keyblock.analysis.boundary_warnings import boundary_warnings
from keyblock.analysis.equilibrium_warnings import equilibrium_warnings, margin_warnings
from keyblock.analysis.gathering import gather_findings, overdriven, with_equilibrium
from keyblock.analysis.wedge_columns import stress_warnings, with_wedge_columns
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extended_cut import has_bridges
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.errors import counted
from keyblock.core.wording import first_few, volume_text
from keyblock.joints.input_warnings import warnings_of
from keyblock.loads.warnings import load_warnings
from keyblock.model.model import Model
from keyblock.results.findings import Findings, Scope
from keyblock.successive.bridges.tables import UNCHECKED, report_bridges
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import EXCAVATED, HELD, Failure, search_warnings
from keyblock.successive.lowest_factors import with_piece_margins


def conclude(model: Model, found: FollowedFailure, threads: int | None) -> tuple[Findings, list[str]]:
    found = with_piece_margins(model.analysis, found)
    blocks, problem, failure, check, _, _ = found
    findings = with_equilibrium(model, gather_findings(model, problem, blocks, failure, threads), check)
    bridges, of_bridges = report_bridges(model, found, findings.equilibrium and findings.equilibrium.margins, threads)
    findings = findings._replace(bridges=bridges, scope=_scope_of(model, found, of_bridges))
    if isinstance(blocks, PlacedWedges):
        findings = with_wedge_columns(model, problem, blocks, findings)
    cautions = load_warnings(model, blocks, threads) + overdriven(
        model, findings.loads, findings.bodies, findings.solutions
    )
    cautions += boundary_warnings(model, problem, blocks, failure.failure_iteration)
    cautions += [*bearing_warnings(problem, findings), *stress_warnings(model, findings), *search_warnings(failure)]
    cautions += equilibrium_warnings(model.analysis, found) + margin_warnings(findings)
    cautions += of_bridges
    if (small := findings.columns.get("small_fall")) is not None and (small := small != "").any():
        cautions.append(
            f"[analysis]: the totals leave out {volume_text(blocks.volume[small].sum())} that fails in falls under "
            "minimum_block_volume"
        )
    return findings, [*_steering_warnings(blocks, failure), *warnings_of(model), *blocks.warnings, *cautions]


def _steering_warnings(blocks: Blocks, failure: Failure) -> list[str]:
    warnings = []
    if failure.by_rule:
        warnings.append(
            "a rule from the script decided what fails, in place of the factor of safety, groups and equilibrium; "
            'blocks that it keeps below the design value have the status "held"'
        )
    for mark, text in (
        (HELD, "held by the script, with no support in the model to show for it"),
        (EXCAVATED, "excavated by the script, and not counted as failed"),
    ):
        if len(ids := np.flatnonzero(failure.marked(mark))):
            amount = f"{volume_text(blocks.volume[ids].sum())} in {counted(len(ids), 'block')}"
            warnings.append(f"{amount} is {text}: {first_few(ids, 10)}")
    return warnings


def _scope_of(model: Model, found: FollowedFailure, warnings: list[str]) -> Scope:
    """`warnings` are those of the bridges."""
    reported, check, failure = found.failure, found.check, found.with_equilibrium
    bridges_ran = found.pieces is not None or (has_bridges(model) and not any(UNCHECKED in text for text in warnings))
    if check is None:
        return Scope(False, 0.0, 0.0, 0.0, bridges_ran)
    stands, volume = failure.failure_iteration == 0, check.rock.blocks.volume
    parts = ~stands & (reported.failure_iteration == 0), check.undecided & stands, check.left_out & stands
    would_fail, undecided, left_out = (float(np.sum(volume[part])) for part in parts)
    return Scope(True, would_fail, undecided, left_out, bridges_ran)
