"""What the block table says of placed wedges, besides what it says of any block."""

import numpy as np

from keyblock.blocks.block_notices import about
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.core.wording import first_few
from keyblock.kinematics.problem import Problem
from keyblock.kinematics.solver import below
from keyblock.model.model import Model
from keyblock.results.findings import Findings


def with_wedge_columns(model: Model, problem: Problem, blocks: PlacedWedges, findings: Findings) -> Findings:
    columns = blocks.columns
    if model.tunnel and model.tunnel.stress:
        from keyblock.analysis.wedge_stress import stress_columns

        columns = columns | stress_columns(model.tunnel, problem, blocks, findings)
    with_rock = {
        name: np.append(values, np.array(["" if values.dtype == object else np.nan], values.dtype))
        for name, values in columns.items()
    }
    return findings._replace(columns=findings.columns | with_rock)


def stress_notices(model: Model, blocks: Blocks, findings: Findings) -> list[Notice]:
    """Return a notice of wedges that fail only under stress. Their status follows the unstressed factor."""
    if "stressed_factor_of_safety" not in findings.columns:
        return []
    fails = below(findings.columns["stressed_factor_of_safety"], model.analysis.design_factor_of_safety)
    if not len(wedges := np.flatnonzero(fails & (findings.failure.failure_iteration == 0))):
        return []
    named = first_few(f"{wedge} ({findings.columns['location'][wedge]})" for wedge in wedges)
    message = "these wedges fail under the stress around the tunnel, though their status is stable"
    return [about(notice_at("[tunnel]", Code.STRESSED_WEDGE, message), blocks, wedges, f": {named}")]
