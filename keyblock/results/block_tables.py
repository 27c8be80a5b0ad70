"""The tables of blocks, groups and faces."""

from itertools import pairwise

import numpy as np

from keyblock.blocks.adjacency import other_block
from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, Ints, ranges
from keyblock.core.table import Table
from keyblock.geometry.orientation import dip_and_direction, trend_and_plunge
from keyblock.kinematics.evaluate import Solutions
from keyblock.kinematics.solver import MODE_NAMES
from keyblock.results.equilibrium_findings import with_margins
from keyblock.results.fall_sizes import failed_factors
from keyblock.results.findings import Findings
from keyblock.successive.failure import EXCAVATED, HELD
from keyblock.successive.key_blocks import KeyBlocks

_WHOLE = {"failure_iteration", "group", "mechanism", "failure_stage", "excavation_iteration", "scar"}
_STATUS = np.array(["locked", "stable", "failed", "fixed", "held", "excavated"], dtype=object)


def block_table(blocks: Blocks, findings: Findings, **more: np.ndarray) -> Table:
    """Return the table of blocks, with `more` columns at its end."""
    failure, body = findings.failure, findings.bodies.of_block
    held, excavated, gone = failure.marked(HELD), failure.marked(EXCAVATED), failure.failure_iteration > 0
    x, y, z = (blocks.centroid + blocks.origin).T
    solutions = {name: _pick(values, body) for name, values in _solution_columns(blocks, findings).items()}
    columns = {
        "id": np.arange(len(blocks)),
        "x": x,
        "y": y,
        "z": z,
        "volume": blocks.volume,
        "weight": findings.weight,
        "status": _STATUS[np.select([excavated, held, blocks.fixed, gone, body >= 0], [5, 4, 3, 2, 1], 0)],
        **solutions,
        "failure_iteration": _from(failure.failure_iteration * ~excavated, 1),
        "water_force": findings.loads.water_force,
        "group": _from(failure.group, 0),
        "group_factor_of_safety": _pick(failure.group_factor, failure.group),
        "joint_count": findings.exposure.joint_count,
        "exposed_area": findings.exposure.area,
        "failure_depth": findings.exposure.depth,
        **findings.columns,
    }
    if excavated.any():
        columns["excavation_iteration"] = _from(failure.failure_iteration * excavated, 1)
    if findings.equilibrium:
        columns = with_margins(columns, blocks, findings.equilibrium)
    return Table(columns | more, whole=_WHOLE & (columns.keys() | more.keys()))


def group_table(blocks: Blocks, findings: Findings) -> Table:
    failure = findings.failure
    count, members = len(failure.group_factor), failure.group_members
    sizes = np.diff(failure.group_start)
    owner = np.repeat(np.arange(count), sizes)

    def total(values: Floats) -> Floats:
        return np.bincount(owner, values, count).astype(float)

    left_in, grouped = np.zeros(count), failure.group >= 0
    left_in[failure.group[grouped]] = failure.failure_iteration[grouped]
    volume = total(blocks.volume[members])
    x, y, z = (total(blocks.volume[members] * along) / volume for along in blocks.centroid[members].T)
    columns = {
        "id": np.arange(count),
        "x": x + blocks.origin[0],
        "y": y + blocks.origin[1],
        "z": z + blocks.origin[2],
        "volume": volume,
        "weight": total(findings.weight[members]),
        "status": _STATUS[1 + (failure.group_iteration > 0)],
        **{name: values[:count] for name, values in _solution_columns(blocks, findings).items()},
        "failure_iteration": _from(left_in, 1),
        "block_count": sizes,
        "blocks": id_lists(members, failure.group_start),
    }
    return Table(columns, whole=("failure_iteration",))


def key_block_table(blocks: Blocks, findings: Findings, keys: KeyBlocks) -> Table:
    """Return the table of first failures, with those that let the most rock go first."""
    failure, alone = findings.failure, keys.group < 0
    factor = failed_factors(findings)
    block = np.array([members[0] for members in keys.members], np.int64)
    centroid = [
        np.average(blocks.centroid[members], axis=0, weights=blocks.volume[members]) for members in keys.members
    ]
    columns = {
        "block": np.where(alone, block, np.nan),
        "group": _from(keys.group, 0),
        **dict(zip("xyz", (np.reshape(centroid, (-1, 3)) + blocks.origin).T, strict=True)),
        "volume": np.array([blocks.volume[members].sum() for members in keys.members]),
        "factor_of_safety": np.where(alone, factor[block], _pick(failure.group_factor, keys.group)),
        "released_volume": keys.released_volume,
        "released_count": keys.released_count,
    }
    return Table(columns, whole=("block", "group"))[np.argsort(-keys.released_volume, kind="stable")]


def face_table(blocks: Blocks, findings: Findings, chosen: Ints) -> Table:
    """Return a table with a row for each contact on a joint of each chosen block."""
    contacts, adjacency, solutions = blocks.contacts, blocks.contacts_of, findings.solutions
    block, slot = _expand(adjacency.start, chosen)
    contact = adjacency.rows[slot]
    on_joint = contacts.joint[contact] >= 0
    block, contact = block[on_joint], contact[on_joint]
    carried = _carried(solutions, findings.bodies.of_block[block], contact, len(contacts.area))
    dip, dip_direction = dip_and_direction(contacts.normal[contact])
    area = contacts.area[contact]
    resistance = _pick(solutions.resistance, carried)
    columns = {
        "block": block,
        "joint": contacts.joint[contact],
        "neighbour": other_block(contacts, contact, block),
        "dip": dip,
        "dip_direction": dip_direction,
        "area": area,
        "normal_force": _pick(solutions.force, carried),
        "shear_strength": resistance / area,
        "shear_resistance": resistance,
    }
    return Table(columns)


def _carried(solutions: Solutions, body: Ints, contact: Ints, contact_count: int) -> Ints:
    """Return the row of `solutions.contact` for each pair of a body and a contact; -1 if it does not slide on it."""
    found = np.full(len(body), -1)
    asked = np.flatnonzero(body >= 0)
    owner, row = _expand(solutions.start, np.unique(body[asked]))
    if len(row):
        keys = owner.astype(np.int64) * contact_count + solutions.contact[row]
        order = np.argsort(keys)
        wanted = body[asked].astype(np.int64) * contact_count + contact[asked]
        nearest = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        found[asked] = np.where(keys[nearest] == wanted, row[nearest], -1)
    return found


def _expand(start: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Return the i of each position, and all positions in the ranges start[i]:start[i + 1] of the chosen i."""
    sizes = start[chosen + 1] - start[chosen]
    return np.repeat(chosen, sizes), ranges(start[chosen], sizes)


def _solution_columns(blocks: Blocks, findings: Findings) -> dict[str, np.ndarray]:
    solutions = findings.solutions
    trend, plunge = trend_and_plunge(
        np.where(solutions.direction.any(axis=1, keepdims=True), solutions.direction, np.nan)
    )
    return {
        "mode": np.array(MODE_NAMES, dtype=object)[solutions.mode],
        "factor_of_safety": solutions.factor,
        "driving_force": solutions.driving,
        "resisting_force": solutions.resisting,
        "trend": trend,
        "plunge": plunge,
        "sliding_joints": id_lists(blocks.contacts.joint[solutions.contact], solutions.start),
        "required_support_pressure": findings.loads.required_pressure,
        "critical_seismic_coefficient": findings.loads.critical_coefficient,
    }


def id_lists(ids: Ints, start: Ints) -> np.ndarray:
    """Return the distinct ids in each range, as text."""
    flat = ids.tolist()
    return np.array([" ".join(map(str, sorted(set(flat[a:b])))) for a, b in pairwise(start.tolist())], dtype=object)


def _pick(values: np.ndarray, rows: Ints) -> np.ndarray:
    """Return values[rows], with a gap where the row is -1."""
    return np.append(values, np.array(["" if values.dtype == object else np.nan], values.dtype))[rows]


def _from(values: Ints | Floats, lowest: int) -> Floats:
    return np.where(values >= lowest, values, np.nan)
