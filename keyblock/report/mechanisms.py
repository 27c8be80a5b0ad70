"""What the 3D view needs to animate mechanisms and to draw chains of force. assets/mechanisms.js reads it."""

from typing import Any

import numpy as np

from keyblock.core.arrays import Ints
from keyblock.geometry.vector_arrays import norm
from keyblock.kinematics.solver import MODE_NAMES
from keyblock.report.markup import number
from keyblock.report.packing import Pack
from keyblock.results.equilibrium_findings import points_of_action
from keyblock.results.result import Result

_MOST_MECHANISMS = 500
_MOST_FORCES = 6000
_FAINTEST = 1e-3  # of the greatest force


def pack_mechanisms(result: Result, listed: Ints, pack: Pack, omissions: list[str]) -> dict[str, Any] | None:
    """Pack the mechanisms of the listed blocks, and return their entry in the JSON; None if there are none.

    Those that fail come first, from the largest, and then those that hold, from the weakest.
    """
    found, blocks = result._findings.equilibrium, result.blocks
    if found is None or not len(rows := np.flatnonzero(found.margins.mechanism[listed] >= 0)):
        return None
    margins, ids = found.margins, listed[rows]
    numbers, first, owner = np.unique(margins.mechanism[ids], return_index=True, return_inverse=True)
    volume = np.bincount(margins.mechanism + 1, blocks.volume)[numbers + 1]
    factor, iteration = margins.factor[ids[first]], result._findings.failure.failure_iteration[ids[first]]
    order = np.lexsort((np.where(iteration > 0, -volume, factor), iteration == 0))
    if len(order) > _MOST_MECHANISMS:
        omissions.append(f"{_MOST_MECHANISMS:,} of {len(order):,} mechanisms can be played; blocks.csv has all.")
    entries = []
    for index in order[:_MOST_MECHANISMS].tolist():
        members = np.flatnonzero(owner == index)
        mode = MODE_NAMES[np.bincount(margins.mode[ids[members]], blocks.volume[ids[members]]).argmax()]
        verdict = "fails" if iteration[index] else "holds"
        label = f"{numbers[index]}: {mode}, {number(volume[index])} m³, {verdict} at {factor[index]:.2f}"
        entries.append({"label": label, "iteration": int(iteration[index]), "members": members.tolist()})
    motions = np.hstack([blocks.centroid[ids], margins.motion[ids]])
    return {"entries": entries, "rows": pack.add(rows, "i4"), "motions": pack.add(motions, "f4")}


def pack_force_chains(result: Result, pack: Pack, omissions: list[str]) -> dict[str, Any] | None:
    """Pack the forces between blocks, and return their entry in the JSON; None if there are none.

    Each force runs from the centroid of a loose block, through its point of action, to that of the next.
    """
    found, blocks = result._findings.equilibrium, result.blocks
    if found is None or not len(found.forces.block):
        return None
    forces = found.forces
    size, point = norm(forces.wrench[:, :3]), points_of_action(blocks, forces)[0]
    rows = np.argsort(-size, kind="stable")[: np.count_nonzero(size >= _FAINTEST * size.max())]
    if len(rows) > _MOST_FORCES:
        omissions.append(f"The {_MOST_FORCES:,} greatest forces between blocks are drawn; contact_forces.csv has all.")
    rows = rows[:_MOST_FORCES]
    ends = [
        np.where(np.append(blocks.fixed, True)[side[rows], None], point[rows], blocks.centroid[side[rows]])
        for side in (forces.block, forces.other)
    ]
    loose = np.append(np.where(blocks.fixed, 0, blocks.volume), 0)
    block_size = np.cbrt(np.average(np.maximum(loose[forces.block], loose[forces.other])[rows], weights=size[rows]))
    return {
        "paths": pack.add(np.column_stack([ends[0], point[rows], ends[1], size[rows], forces.contact[rows] < 0]), "f4"),
        "greatest": float(size.max()),
        "blockSize": float(block_size),
    }
