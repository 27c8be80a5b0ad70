"""What `equilibrium = "on"` adds to the findings, and its columns and tables."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats
from keyblock.core.table import Table
from keyblock.equilibrium.holding_forces import LinkForces
from keyblock.equilibrium.margins import Margins
from keyblock.equilibrium.motion import hinges
from keyblock.equilibrium.ties import JOINT, LINK_NAMES
from keyblock.geometry.orientation import line_direction, trend_and_plunge
from keyblock.geometry.vector_arrays import cross, dot, norm
from keyblock.kinematics.solver import MODE_NAMES, TOPPLING


class EquilibriumFindings(NamedTuple):
    margins: Margins
    forces: LinkForces
    undecided: Flags  # of each block
    left_out: Flags  # held still, deep in a large cluster


_SAME_DIRECTION = np.cos(np.radians(2))


def with_margins(columns: dict[str, np.ndarray], blocks: Blocks, found: EquilibriumFindings) -> dict[str, np.ndarray]:
    """Return the block table's columns, with equilibrium's factor and motion wherever its factor is the lower."""
    margins = found.margins
    governs = ~np.isnan(margins.factor)
    trend, plunge = trend_and_plunge(np.where(governs[:, None], margins.motion[:, :3], np.nan))
    along = dot(line_direction(trend, plunge), line_direction(columns["trend"], columns["plunge"])) > _SAME_DIRECTION
    same_slide = along & (np.array(MODE_NAMES)[margins.mode] == columns["mode"])
    own: dict[str, np.ndarray | float | str] = {
        "mode": np.array(MODE_NAMES, dtype=object)[margins.mode],
        "factor_of_safety": margins.factor,
        "trend": trend,
        "plunge": plunge,
        "sliding_joints": np.where(same_slide, columns["sliding_joints"], ""),
        **dict.fromkeys(("driving_force", "resisting_force", "required_support_pressure"), np.nan),
    }
    point, axis = (
        np.where((margins.mode == TOPPLING)[:, None], part, np.nan) for part in hinges(margins.motion, blocks.centroid)
    )
    hinge = dict(zip(("hinge_x", "hinge_y", "hinge_z"), (point + blocks.origin).T, strict=True))
    hinge["hinge_trend"], hinge["hinge_plunge"] = trend_and_plunge(axis * np.where(axis[:, 2:] > 1e-6, -1, 1))
    return {
        **columns,
        **{name: np.where(governs, values, columns[name]) for name, values in own.items()},
        "status": np.where(found.undecided, "undecided", columns["status"]),
        "critical_seismic_coefficient": np.fmin(columns["critical_seismic_coefficient"], margins.critical_coefficient),
        "mechanism": np.where(governs, margins.mechanism, np.nan),
        **hinge,
    }


def points_of_action(blocks: Blocks, forces: LinkForces) -> tuple[Floats, Floats]:
    """Return where each force acts, relative to the origin, and its contact's normal, which is zero for a tie."""
    normal = np.vstack([blocks.contacts.normal, np.zeros(3)])[forces.contact]
    pressing = dot(forces.wrench[:, :3], normal)
    arm = cross(normal, forces.wrench[:, 3:]) / np.where(pressing > 0, pressing, np.inf)[:, None]
    return forces.centre + arm, normal


def contact_force_table(blocks: Blocks, forces: LinkForces) -> Table:
    point, normal = points_of_action(blocks, forces)
    force, on_joint = forces.wrench[:, :3], np.where(forces.kind == JOINT, 1.0, np.nan)
    pressing, moment = dot(force, normal), forces.wrench[:, 3:] + cross(forces.centre - point, force)
    columns = {
        "block": forces.block,
        "neighbour": np.where(forces.other >= 0, forces.other, np.nan),
        "source": np.array(LINK_NAMES, dtype=object)[forces.kind],
        "joint": on_joint * np.append(blocks.contacts.joint, -1)[forces.contact],
        "bolt": np.where(forces.bolt >= 0, forces.bolt, np.nan),
        **dict(zip("xyz", (point + blocks.origin).T, strict=True)),
        "force": norm(force),
        "normal_force": on_joint * pressing,
        "shear_force": on_joint * norm(force - pressing[:, None] * normal),
        **{f"force_{axis}": values for axis, values in zip("xyz", force.T, strict=True)},
        **{f"moment_{axis}": values for axis, values in zip("xyz", moment.T, strict=True)},
    }
    return Table(columns, whole=("neighbour", "joint", "bolt"))
