"""How much wider a wall's berm would be if its rock at risk fell too."""

import numpy as np

from keyblock.analysis.risk.causes import Cause, analyse_risk, risk_notices
from keyblock.blocks.cutting import cut
from keyblock.core.notices import Code
from keyblock.core.parallel import in_threads
from keyblock.design.benches.samples import BenchPlan, BenchSample, WallResult, pooled_losses, sample_of
from keyblock.design.benches.sections import losses_of
from keyblock.design.benches.statistics import wall_figures
from keyblock.model.design import BenchDesign
from keyblock.studies.sampling import Draws
from keyblock.studies.weakest import CheckedSample, weakest_rows

_TOLERATED = 0.1  # of the berm's width


def check_wall(
    plan: BenchPlan, position: int, design: BenchDesign, draws: Draws, samples: list[BenchSample], threads: int | None
) -> tuple[float, list[CheckedSample]]:
    """Return the width (m) that rock at risk adds to the berm of the weakest realisations, and their checks."""
    wall = plan.walls[position]

    def check(row: int) -> tuple[CheckedSample, BenchSample, BenchSample]:
        model = plan.realised(position, draws.values[row], draws.seeds[row])
        found, risk = analyse_risk(model, cut(model, threads=1), 1)
        risk.cause[risk.cause == list(Cause).index(Cause.BOUNDARY)] = -1  # release planes part the wall from it
        failed = found.failure.failed[risk.cut.block]
        own, more = (
            losses_of(wall, risk.cut.pieces, lost, plan.sections) for lost in (failed, failed | (risk.cause >= 0))
        )
        checked = CheckedSample(row, risk.volume, list(risk_notices(risk)))
        return checked, sample_of(own), sample_of(more)

    lowest, stands = np.array([one.lowest_factor for one in samples]), np.array([not len(one.area) for one in samples])
    undecided = np.array([any(notice.code == Code.UNDECIDED for notice in one.notices) for one in samples])
    rows = weakest_rows(lowest, stands, undecided, draws.values).tolist()
    checked, *both = zip(*in_threads(check, rows, threads), strict=True)
    own, more = (
        wall_figures(wall, design, pooled_losses(list(some), wall.benches.count, plan.sections)).row["berm_width"]
        for some in both
    )
    return more - own if own < np.inf else 0.0, list(checked)


def adds_to_berm(row: dict[str, float]) -> bool:
    """Return whether rock at risk would widen the berm of a row of the table by too much to pass over."""
    return row["berm_at_risk"] > _TOLERATED * row["berm_width"]


def is_in_doubt(result: WallResult) -> bool:
    """Return whether a wall's figures cannot be built on."""
    return bool(result.errors) or adds_to_berm(result.figures.row) or result.figures.row["berm_width"] == np.inf
