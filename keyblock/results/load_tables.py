"""The tables of forces and of bolts."""

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, Ints
from keyblock.core.table import Table
from keyblock.geometry.orientation import trend_and_plunge
from keyblock.kinematics.bolt_capacity import LIMIT_NAMES
from keyblock.loads.load_notices import BOLT_WARNINGS
from keyblock.model.model import Model
from keyblock.results.findings import Findings
from keyblock.successive.bodies import list_places

_ACTIONS = np.array(["active", "passive"], dtype=object)
_LIMITS = np.array(LIMIT_NAMES, dtype=object)


def force_table(blocks: Blocks, findings: Findings, only: int | None = None) -> Table:
    """Return a table with a row for each force on each loose block, alone and in each listed group.

    Given `only`, it has just the forces behind that block's solution.
    """
    breakdown, places = findings.loads.force_breakdown, list_places(blocks, findings.failure, findings.bodies)
    weighed, rows = np.arange(len(places.block)), np.arange(len(breakdown.block))
    if only is not None:
        body = findings.bodies.of_block[only]
        weighed = np.flatnonzero((places.block == only) & (places.body == body))
        rows = np.flatnonzero((breakdown.block == only) & (breakdown.body == body))
    block, body = (
        np.append(places.block[weighed], breakdown.block[rows]),
        np.append(places.body[weighed], breakdown.body[rows]),
    )
    group = _group_of(body, findings)
    order = np.lexsort((block, np.nan_to_num(group, nan=-1)))

    def after_weights(column: np.ndarray, blank: int) -> np.ndarray:
        return np.append(np.full(len(weighed), blank), column[rows])[order]

    weights = np.outer(findings.weight[places.block[weighed]], [0, 0, -1.0])
    force = np.vstack([weights, breakdown.force[rows]])[order] + 0.0
    columns = {
        "block": block[order],
        "group": group[order],
        "source": np.array(breakdown.sources, dtype=object)[after_weights(breakdown.source, 0)],
        "joint": _or_gap(np.append(blocks.contacts.joint, -1)[after_weights(breakdown.contact, -1)]),
        "bolt": _or_gap(after_weights(breakdown.bolt, -1)),
        "governs": _LIMITS[after_weights(breakdown.limit, 0)],
        "action": _ACTIONS[after_weights(breakdown.passive, 0)],
        "force": np.linalg.norm(force, axis=1),
        **_angles(force),
        **dict(zip(("force_x", "force_y", "force_z"), force.T, strict=True)),
    }
    return Table(columns, whole=("group", "joint", "bolt"))


def bolt_table(model: Model, blocks: Blocks, findings: Findings) -> Table:
    """Return a table with a row for each bolt, and the greatest force that it gives to any block or listed group."""
    breakdown, bolts = findings.loads.force_breakdown, findings.loads.bolts
    size = np.linalg.norm(breakdown.force, axis=1)
    rows = np.flatnonzero(breakdown.bolt >= 0)
    rows = rows[np.argsort(-size[rows], kind="stable")]
    working, first = np.unique(breakdown.bolt[rows], return_index=True)
    greatest = np.full(len(bolts.length), -1)
    greatest[working] = rows[first]
    columns = {
        "id": np.arange(len(greatest)),
        "name": np.array(bolts.names(), dtype=object),
        "type": np.array(list(model.bolt_types), dtype=object)[bolts.type],
        **dict(zip("xyz", (bolts.head + blocks.origin).T, strict=True)),
        **_angles(bolts.direction),
        "length": bolts.length,
        "force": np.append(size, 0)[greatest],
        "governs": _LIMITS[np.append(breakdown.limit, 0)[greatest]],
        "block": _or_gap(np.append(breakdown.block, -1)[greatest]),
        "group": _group_of(np.append(breakdown.body, -1)[greatest], findings),
        "warning": np.array(BOLT_WARNINGS, dtype=object)[findings.loads.bolt_warning],
    }
    return Table(columns, whole=("block", "group"))


def _angles(vectors: Floats) -> dict[str, Floats]:
    trend, plunge = trend_and_plunge(np.where(vectors.any(axis=1, keepdims=True), vectors, np.nan))
    return {"trend": trend, "plunge": plunge}


def _group_of(body: Ints, findings: Findings) -> Floats:
    return _or_gap(np.where(body < len(findings.failure.group_factor), body, -1))


def _or_gap(ids: Ints) -> Floats:
    return np.where(ids >= 0, ids, np.nan)
