"""What equilibrium would fail, and what it could not decide. Only those two warnings use its name."""

import numpy as np

from keyblock.core.arrays import Flags, Floats
from keyblock.core.errors import counted
from keyblock.core.wording import first_few, volume_text
from keyblock.model.model import Analysis
from keyblock.results.findings import Findings
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import small_bodies


def equilibrium_warnings(analysis: Analysis, found: FollowedFailure) -> list[str]:
    reported, check, failure = found.failure, found.check, found.with_equilibrium
    if check is None:
        return []
    warnings, volume, stands = [], check.rock.blocks.volume, failure.failure_iteration == 0
    more = (
        ~stands & (reported.failure_iteration == 0) & ~small_bodies(failure, volume, analysis.minimum_block_volume)[0]
    )
    if more.any():
        warnings.append(
            f"{_amount(volume, more)} would fail as well if toppling, rotation and thrust between blocks were counted; "
            f'set equilibrium = "on" in [analysis] to count them. The blocks, largest first: {_largest(volume, more)}'
        )
    if (undecided := check.undecided & stands).any():
        cause = "reached its limit of work" if check.is_spent else "did not converge"
        warnings.append(
            f"equilibrium is undecided for {_amount(volume, undecided)}, since the solution {cause}; "
            f"they may fail: {_largest(volume, undecided)}"
        )
    if (left_out := check.left_out & stands).any():
        warnings.append(
            f"toppling and thrust were checked only near the free surface of a large cluster, while "
            f"{_amount(volume, left_out)} beneath held still. Analyse a smaller volume to check those too"
        )
    return warnings


def margin_warnings(findings: Findings) -> list[str]:
    if findings.equilibrium is None or not (count := np.count_nonzero(findings.equilibrium.margins.unfinished)):
        return []
    return [
        f"the search for margins against toppling and thrust reached its limit of work for {counted(count, 'block')}: "
        "they hold at the design value, but their factors of safety and critical earthquakes may be lower than given"
    ]


def _amount(volume: Floats, chosen: Flags) -> str:
    return f"{volume_text(volume[chosen].sum())} in {counted(np.count_nonzero(chosen), 'block')}"


def _largest(volume: Floats, chosen: Flags) -> str:
    ids = np.flatnonzero(chosen)
    return first_few(ids[np.argsort(-volume[ids], kind="stable")], 10)
