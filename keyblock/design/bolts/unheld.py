"""The scars that a design leaves."""

from collections.abc import Sequence

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.wedges.placed import PlacedWedges
from keyblock.core.table import Table
from keyblock.successive.failure import Failure
from keyblock.successive.scars import connected_rock

_COLUMNS = {"blocks": object, "x": float, "y": float, "z": float, "volume": float, "factor_of_safety": float}


def unheld_table(analyses: Sequence[tuple[Blocks, Failure]], smallest: float) -> Table:
    """Return a table of the scars of the `smallest` volume or more, the largest first. A wedge has its joints too."""
    rows, joints = [], []
    for blocks, failure in analyses:
        scar = connected_rock(blocks.contacts.first, blocks.contacts.second, failure.failed)
        volumes = np.bincount(scar[failure.failed], blocks.volume[failure.failed])
        for number in np.flatnonzero(volumes >= smallest):
            members, volume = np.flatnonzero(scar == number), volumes[number]
            centroid = blocks.volume[members] @ blocks.centroid[members] / volume + blocks.origin
            rows.append((" ".join(map(str, members)), *centroid, volume, np.fmin.reduce(failure.factor[members])))
            joints.append(blocks.columns["joints"][members[0]] if isinstance(blocks, PlacedWedges) else "")
    columns = {name: np.array([row[at] for row in rows], kind) for at, (name, kind) in enumerate(_COLUMNS.items())}
    if any(joints):
        columns["joints"] = np.array(joints, object)
    table: Table = Table(columns)[np.argsort(-columns["volume"], kind="stable")]
    return table
