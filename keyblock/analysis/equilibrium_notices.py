"""What equilibrium would fail, and what it could not decide. Only those two warnings use its name."""

from collections.abc import Iterator

import numpy as np

from keyblock.blocks.block_notices import about, amount_text, largest_first
from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Ints
from keyblock.core.errors import counted
from keyblock.core.notices import Code, Notice
from keyblock.core.wording import first_few
from keyblock.model.model import Analysis
from keyblock.results.findings import Findings
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import small_bodies


def equilibrium_notices(analysis: Analysis, found: FollowedFailure) -> Iterator[Notice]:
    blocks, check, failure = found.blocks, found.check, found.with_equilibrium
    if check is None:
        return
    stands, small = (
        failure.failure_iteration == 0,
        small_bodies(failure, blocks.volume, analysis.minimum_block_volume)[0],
    )
    if len(more := np.flatnonzero(~stands & (found.failure.failure_iteration == 0) & ~small)):
        text = (
            f"{amount_text(blocks, more)} would fail as well if toppling, rotation and thrust between blocks were "
            'counted; set equilibrium = "on" in [analysis] to count them'
        )
        listing = f". The blocks, largest first: {_largest(blocks, more)}"
        yield about(Notice(Code.EQUILIBRIUM, text), blocks, more, listing)
    if len(undecided := np.flatnonzero(check.undecided & stands)):
        cause = "reached its limit of work" if check.is_spent else "did not converge"
        text = (
            f"equilibrium is undecided for {amount_text(blocks, undecided)}, since the solution {cause}; they may fail"
        )
        yield about(Notice(Code.EQUILIBRIUM_UNDECIDED, text), blocks, undecided, f": {_largest(blocks, undecided)}")
    if len(left_out := np.flatnonzero(check.left_out & stands)):
        text = (
            f"toppling and thrust were checked only near the free surface of a large cluster, while "
            f"{amount_text(blocks, left_out)} beneath held still. Analyse a smaller volume to check those too"
        )
        yield about(Notice(Code.EQUILIBRIUM_LEFT_OUT, text), blocks, left_out)


def margin_notices(blocks: Blocks, findings: Findings) -> Iterator[Notice]:
    if findings.equilibrium and len(ids := np.flatnonzero(findings.equilibrium.margins.unfinished)):
        text = (
            "the search for margins against toppling and thrust reached its limit of work for "
            f"{counted(len(ids), 'block')}: they hold at the design value, but their factors of safety and critical "
            "earthquakes may be lower than given"
        )
        yield about(Notice(Code.MARGINS_UNFINISHED, text), blocks, ids)


def _largest(blocks: Blocks, ids: Ints) -> str:
    return first_few(largest_first(blocks, ids), 10)
