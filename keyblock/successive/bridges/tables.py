"""Nearly formed blocks and their bridges, as tables."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.bridges.pieces import ExtendedCut
from keyblock.blocks.bridges.sections import sections_of
from keyblock.core.arrays import Flags, Floats
from keyblock.core.table import Table
from keyblock.equilibrium.margins import Margins
from keyblock.geometry.orientation import dip_and_direction, trend_and_plunge
from keyblock.geometry.polygons import sum_by
from keyblock.geometry.vector_arrays import dot
from keyblock.kinematics.bridges import TRANSITION, with_rock_strength
from keyblock.kinematics.evaluate import Solutions
from keyblock.kinematics.solver import MODE_NAMES
from keyblock.model.model import Model
from keyblock.successive.bodies import solve_bodies
from keyblock.successive.bridges.breaking import PieceFailure
from keyblock.successive.bridges.checks import STRONG_ROCK
from keyblock.successive.bridges.nearly_formed import NearlyFormed, find_nearly_formed, over_members
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.lowest_factors import lowest_held_factor

Columns = dict[str, np.ndarray]

_TRIAL_COHESION = 1000.0  # kPa; bridges resist in proportion to it
_FAILED, AT_RISK = "failed", "at risk"


class BridgeFindings(NamedTuple):
    nearly_formed: Table
    bridges: Table
    lowest_factor: float | None  # of the nearly formed blocks that stay, in rock whose strength is given


def bridge_tables(
    model: Model, found: FollowedFailure, strong: PieceFailure | None, margins: Margins | None
) -> BridgeFindings | None:
    """Return the tables of the bodies that broke their bridges, and of those that bridges hold at the end.

    Return None if there is neither. `margins` are those of the blocks, if equilibrium is on.
    """
    parts, ratio = [], _tensile_ratio(model)
    if found.blocks.bridges is not None:
        fell = found.failure.failure_iteration > 0
        own = PieceFailure(
            ExtendedCut(found.blocks, np.arange(len(fell))), found.problem, found.failure, fell, None, margins
        )
        parts.append(_describe(own, fell, _FAILED, ratio, True))
    if found.pieces:
        stands = found.failure.failure_iteration[found.pieces.cut.block] == 0
        parts.append(_describe(found.pieces, stands & ~strong.further if strong else stands, AT_RISK, ratio, True))
    if strong:
        stands = found.failure.failure_iteration[strong.cut.block] == 0
        parts.append(_describe(strong, strong.further if found.pieces else stands, AT_RISK, ratio, False))
    counts = np.cumsum([0, *(len(rows["block"]) for rows, _ in parts)])
    if not counts[-1]:
        return None
    for (_, bridges), count in zip(parts, counts, strict=False):
        bridges["nearly_formed"] = bridges["nearly_formed"] + count
    rows, bridges = _stacked([part[0] for part in parts]), _stacked([part[1] for part in parts])
    order = np.argsort(-np.fmax(rows["required_cohesion"], rows["required_tensile_strength"] / ratio), kind="stable")
    bridges["nearly_formed"] = np.argsort(order)[bridges["nearly_formed"]]
    lowest = lowest_held_factor(found, model.analysis.minimum_block_volume)
    return BridgeFindings(
        Table({"id": np.arange(len(order))} | _rows(rows, order)),
        Table(bridges)[np.lexsort((-bridges["area"], bridges["nearly_formed"]))],
        lowest if lowest < np.inf else None,
    )


def _stacked(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _tensile_ratio(model: Model) -> float:
    """Return tensile strength over cohesion, of the first layer to have both or else of STRONG_ROCK."""
    ratios = (rock.tensile_strength / rock.cohesion for rock in model.rock if rock.cohesion and rock.tensile_strength)
    return next(ratios, STRONG_ROCK["tensile_strength"] / STRONG_ROCK["cohesion"])


def _describe(run: PieceFailure, among: Flags, failed: str, ratio: float, rated: bool) -> tuple[Columns, Columns]:
    """Return the columns of both tables.

    `failed` is the status of a body that fails; if `rated`, it has a true factor.
    """
    (blocks, block_of), problem = run.cut, run.problem
    near = find_nearly_formed(problem, run.failure, run.margins, blocks.volume, among)
    bodies, faces, count = near.bodies, near.faces, len(near.volume)
    bare, trial = (
        solve_bodies(problem._replace(strength=with_rock_strength(problem.strength, *strength)), run.failure, bodies)
        for strength in ((0.0, 0.0), (_TRIAL_COHESION, ratio * _TRIAL_COHESION))
    )
    sections, bridged = sections_of(blocks), faces.strength["bridge_share"] > 0
    body, contact = faces.body[bridged], faces.contact[bridged]
    section = np.searchsorted(sections.contact, contact)
    pulled = (dot(faces.inward[bridged], trial.direction[body]) - problem.tolerance) / TRANSITION
    weights = sections.area[section]
    area, needed = sum_by(body, weights, count), _required_cohesion(problem.design, bare, trial)
    centroid = over_members(bodies, blocks.volume[:, None] * blocks.centroid) / near.volume[:, None] + blocks.origin
    cohesion = np.where(_any(near, body[pulled < 1]), needed, np.nan)
    tensile = np.where(_any(near, body[pulled > 0]), ratio * needed, np.nan)
    mode, direction, leader = trial.mode, trial.direction, bodies.members[bodies.start[:-1]]
    if run.margins:
        bends = near.by_equilibrium & (run.margins.mode[leader] > 0)
        mode = np.where(bends, run.margins.mode[leader], mode)
        direction = np.where(bends[:, None], run.margins.motion[leader, :3], direction)
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.where(bends, problem.design / near.factor / area, np.nan)
            cohesion = np.fmax(
                cohesion, scale * sum_by(body, weights * faces.strength["bridge_cohesion"][bridged], count)
            )
            tensile = np.fmax(
                tensile, scale * sum_by(body, weights * faces.strength["bridge_tensile_strength"][bridged], count)
            )
    trend, plunge = trend_and_plunge(np.where(direction.any(axis=1, keepdims=True), direction, np.nan))
    rows = {
        "block": block_of[leader].astype(np.int64),
        **dict(zip("xyz", centroid.T, strict=True)),
        "volume": near.volume,
        "weight": over_members(bodies, problem.loading.weight),
        "status": np.where(near.failed, failed, "stable").astype(object),
        "mode": np.array(MODE_NAMES, dtype=object)[mode],
        "trend": trend,
        "plunge": plunge,
        "factor_of_safety": near.factor if rated else np.full(count, np.nan),
        "factor_without_bridges": bare.factor,
        "bridge_area": area,
        "bridge_share": area / sum_by(faces.body, blocks.contacts.area[faces.contact], count),
        "required_cohesion": cohesion,
        "required_tensile_strength": tensile,
    }
    dip, dip_direction = dip_and_direction(blocks.contacts.normal[contact])
    bridges = {
        "nearly_formed": body,
        "joint": blocks.contacts.joint[contact],
        **dict(zip("xyz", (sections.centroid[section] + blocks.origin).T, strict=True)),
        "dip": dip,
        "dip_direction": dip_direction,
        "area": sections.area[section],
        "share": faces.strength["bridge_share"][bridged],
        "loading": np.select([pulled <= 0, pulled >= 1], ["shear", "tension"], "both").astype(object),
    }
    # Sets of pieces that differ by a splinter hang on the same bridges. Only the worst for some bridge is listed.
    listed = near.failed.copy()
    factor = np.where(rated & ~np.isnan(near.factor), near.factor, bare.factor)
    orders = [np.lexsort((factor[body], -needed[body]))]
    if rated:
        orders.append(np.argsort(factor[body], kind="stable"))
    for worst_first in orders:
        listed[body[worst_first[np.unique(contact[worst_first], return_index=True)[1]]]] = True
    bridges["nearly_formed"] = np.cumsum(listed)[body] - 1
    return _rows(rows, listed), _rows(bridges, listed[body])


def _rows(columns: Columns, chosen: np.ndarray) -> Columns:
    return {name: values[chosen] for name, values in columns.items()}


def _any(near: NearlyFormed, body: np.ndarray) -> Flags:
    return np.bincount(body, minlength=len(near.volume)) > 0


def _required_cohesion(design: float, bare: Solutions, trial: Solutions) -> Floats:
    shortfall, gained = np.fmax(design * bare.driving - bare.resisting, 0), trial.resisting - bare.resisting
    return np.divide(_TRIAL_COHESION * shortfall, gained, out=np.where(shortfall > 0, np.inf, 0.0), where=gained > 0)
