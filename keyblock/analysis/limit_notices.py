"""The limits of work that leave a margin unknown. Those that leave a verdict unknown put rock at risk."""

from collections.abc import Iterator

import numpy as np

from keyblock.blocks.block_notices import about, amount_text
from keyblock.blocks.blocks import Blocks
from keyblock.core.errors import counted
from keyblock.core.notices import Code, Notice
from keyblock.results.findings import Findings
from keyblock.successive.driver import FollowedFailure

_STABLE_GROUPS_UNTRACKED = (
    "the search for groups tried every direction for failure, but reached its limit of work on groups that hold: "
    "the weakest of those may be nearer to failing than reported. Raise design_factor_of_safety to test a margin"
)


def left_out_notices(found: FollowedFailure) -> Iterator[Notice]:
    stands = found.with_equilibrium.failure_iteration == 0
    if found.check and len(left_out := np.flatnonzero(found.check.left_out & stands)):
        text = (
            f"toppling and thrust were checked only near the free surface of a large cluster, while "
            f"{amount_text(found.blocks, left_out)} beneath held still. Analyse a smaller volume to check those too"
        )
        yield about(Notice(Code.EQUILIBRIUM_LEFT_OUT, text), found.blocks, left_out)


def margin_notices(blocks: Blocks, findings: Findings) -> Iterator[Notice]:
    if findings.failure.finished and not findings.failure.tracked_stable:
        yield Notice(Code.GROUPS_UNTRACKED, _STABLE_GROUPS_UNTRACKED)
    if findings.equilibrium and len(ids := np.flatnonzero(findings.equilibrium.margins.unfinished)):
        text = (
            "the search for margins against toppling and thrust reached its limit of work for "
            f"{counted(len(ids), 'block')}: they hold at the design value, but their factors of safety and critical "
            "earthquakes may be lower than given"
        )
        yield about(Notice(Code.MARGINS_UNFINISHED, text), blocks, ids)
