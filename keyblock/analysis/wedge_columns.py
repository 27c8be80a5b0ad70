"""What the block table says of placed wedges, besides what it says of any block."""

import numpy as np

from keyblock.blocks.wedges.placed import PlacedWedges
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


def stress_warnings(model: Model, findings: Findings) -> list[str]:
    """A wedge's status follows its unstressed factor of safety, which is usually the lower one."""
    if "stressed_factor_of_safety" not in findings.columns:
        return []
    fails = below(findings.columns["stressed_factor_of_safety"], model.analysis.design_factor_of_safety)
    if not len(wedges := np.flatnonzero(fails & (findings.failure.failure_iteration == 0))):
        return []
    named = first_few(f"{wedge} ({findings.columns['location'][wedge]})" for wedge in wedges)
    return [f"[tunnel]: these wedges fail under the stress around the tunnel, though their status is stable: {named}"]
