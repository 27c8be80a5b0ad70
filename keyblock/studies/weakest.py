"""The weakest samples of a study, which are analysed again for rock at risk. That takes too long to do for all."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from keyblock.analysis.conclusion import joints_touch
from keyblock.analysis.ranking import governing_blocks
from keyblock.analysis.risk.causes import analyse_risk, risk_notices
from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.notices import RISK_CODES, Code, Notice
from keyblock.core.parallel import in_threads
from keyblock.studies.batch_results import Totals, unpacked
from keyblock.studies.plan import Plan
from keyblock.studies.sampling import GEOMETRY, Draws, effect_of

_WEAKEST, _STANDING, _UNDECIDED, _EXTREME = 2, 4, 2, 4  # samples of each kind
_FEWEST = 6  # in all


class CheckedSample(NamedTuple):
    row: int
    volume: float  # at risk
    notices: list[Notice]
    has_joints: bool = True


def weakest_rows(lowest_factor: Floats, stands: Flags, undecided: Flags, values: Floats) -> Ints:
    """Return the rows that are likeliest to hide rock at risk. Those that raised have a factor of NaN.

    They have the lowest factors, of all and of those in which nothing fails; or undecided rock; or an extreme input,
    since the factor of safety says little of toppling.
    """
    order = np.argsort(lowest_factor, kind="stable")[: np.count_nonzero(~np.isnan(lowest_factor))]
    rows = [order[:_WEAKEST], order[stands[order]][:_STANDING], order[undecided[order]][:_UNDECIDED]]
    if len(order):
        extremes = np.column_stack([values[order].argmin(axis=0), values[order].argmax(axis=0)])
        rows.append(order[extremes.ravel()[:_EXTREME]])
    chosen = np.unique(np.concatenate(rows))
    return np.union1d(chosen, order[~np.isin(order, chosen)][: max(_FEWEST - len(chosen), 0)])


def check_weakest(plan: Plan, draws: Draws, totals: Totals, threads: int | None) -> list[CheckedSample]:
    recut = plan.varies == GEOMETRY or GEOMETRY in map(effect_of, plan.swept)

    def check(row: int) -> CheckedSample:
        model = draws.realised(plan.model, row)
        found, risk = analyse_risk(model, governing_blocks(model, 1) if recut else plan.blocks, 1)
        return CheckedSample(row, risk.volume, list(risk_notices(risk)), joints_touch(model, found.blocks))

    undecided = np.zeros(len(totals.notices), np.bool_)
    for row in np.flatnonzero(totals.notices):
        undecided[row] = any(notice.code == Code.UNDECIDED for notice in unpacked(totals.notices[row]))
    rows = weakest_rows(totals.lowest_factor, totals.failed_blocks == 0, undecided, draws.values)
    with progress.stage("Checking the weakest samples"), progress.listening(None):
        return in_threads(check, rows.tolist(), threads)


def checked_summary(checked: list[CheckedSample]) -> dict[str, Any]:
    """Return what summary.json says of the samples that were checked."""
    codes = {notice.code for sample in checked for notice in sample.notices}
    return {
        "checked_samples": len(checked),
        "samples_with_joints": sum(sample.has_joints for sample in checked),
        "samples_at_risk": sum(sample.volume > 0 for sample in checked),
        "greatest_volume_at_risk": max((sample.volume for sample in checked), default=0.0),
        "reasons": [str(code) for code in RISK_CODES if code in codes],
    }


def worst_of_each_code(checked: list[CheckedSample]) -> Iterator[tuple[int, int, Notice]]:
    """Yield for each code the row with the most rock, the number of samples that give it, and that row's notice."""
    for code in dict.fromkeys(notice.code for sample in checked for notice in sample.notices):
        given = [(sample.row, notice) for sample in checked for notice in sample.notices if notice.code == code]
        row, notice = max(given, key=lambda one: one[1].volume or 0)
        yield row, len({row for row, _ in given}), notice
