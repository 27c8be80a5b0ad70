"""What every report of a result says in words and charts."""

from typing import Any

import numpy as np

from keyblock.core.wording import headline_volume
from keyblock.geometry.orientation import dip_and_direction, line_direction
from keyblock.joints.sources import joints_of
from keyblock.mesh.topology import area_vectors
from keyblock.model.model import Model
from keyblock.model.properties import BartonBandis, MohrCoulomb
from keyblock.model.volume import solid_of
from keyblock.report import palette
from keyblock.report.charts import bar_chart, histogram
from keyblock.report.markup import Html, Section, cell, facts, number
from keyblock.report.stereonet import stereonet
from keyblock.results.result import Result
from keyblock.results.verdicts import lacks_joints

_STEEP = 30  # degrees; flatter terrain is floor or berm
_ONE_WAY = 0.8  # the length of the mean normal, from which steep terrain counts as one face


def headline(summary: dict[str, Any]) -> dict[str, str]:
    """Return the few figures at the top of the page."""
    if lacks_joints(summary):
        return {"Verdict": "none: no joint touches the rock"}
    figures = {"Failed volume": headline_volume(summary["failed_volume"])}
    if summary["scar_count"] > 1:
        figures["Largest scar"] = headline_volume(summary["largest_scar"])
    figures["At risk"] = risk_figure(summary["volume_at_risk"])
    lowest, of_consequence = summary["lowest_factor_of_safety"], summary["lowest_factor_of_consequence"]
    if of_consequence != lowest:
        figures[f"Lowest factor from {number(summary['consequence_volume'])} m³"] = _factor_text(of_consequence)
    figures["Lowest factor of safety" if of_consequence == lowest else "Lowest factor, any size"] = _factor_text(lowest)
    return figures | {"Design factor of safety": number(summary["design_factor_of_safety"])}


def risk_figure(volume: float | None) -> str:
    return "see the warnings" if volume is None else headline_volume(volume) if volume else "none"


def _factor_text(factor: float | None) -> str:
    return "none can move" if factor is None else cell("factor_of_safety", factor)


def cautions(summary: dict[str, Any]) -> list[str]:
    """Return the warnings, and what the analysis did not look for."""
    notes = list(summary["warnings"])
    if not summary["successive"]:
        notes.append("Only the first failures were sought: blocks that they release may fail too.")
    if not summary["groups_searched"]:
        notes.append("Groups were not searched: locked and stable blocks may still fail together.")
    if summary["equilibrium"] == "off":
        notes.append("Toppling, rotation and thrust between blocks were not checked.")
    return notes


def result_sections(result: Result) -> list[Section]:
    charts = [_stereonet(result), *(_sizes(result) + _iterations(result) if result.model.volume else ())]
    return [Section("Charts", charts), Section("Totals", [_totals(result.summary)])]


def _stereonet(result: Result) -> Html:
    table, joints = result.table, joints_of(result.model)
    moving = ~np.isnan(table["plunge"])
    failed, stable = (
        line_direction(table["trend"][rows], table["plunge"][rows])
        for rows in (moving & (table["status"] == status) for status in ("failed", "stable"))
    )
    names, strengths = list(result.model.properties), list(result.model.properties.values())
    friction = [angle for row in np.unique(joints.properties) if (angle := _friction_angle(strengths[row]))]
    return stereonet(joints.normal, joints.properties, names, failed, stable, _faces(result.model), friction)


def _friction_angle(strength: Any) -> float | None:
    """Return the friction angle in degrees, or None.

    A curved envelope has none, but for Barton and Bandis's residual angle.
    """
    if isinstance(strength, MohrCoulomb):
        return float(np.degrees(np.arctan(np.tan(np.radians([strength.friction_angle, strength.waviness])).sum())))
    return strength.residual_friction_angle if isinstance(strength, BartonBandis) else None


def _faces(model: Model) -> dict[str, tuple[float, float]]:
    """Return the dip and dip direction of each slope face. Terrain has one if its steep parts face one way."""
    if model.volume is None:
        return {"slope": (model.wedge.slope.dip, model.wedge.slope.dip_direction)} if model.wedge else {}
    faces = {face.name: (face.dip, face.dip_direction) for face in model.volume.face if face.dip > 0}
    if benches := model.volume.benches:
        faces["bench face"] = benches.face_angle, benches.dip_direction
    elif sheet := solid_of(model.volume).sheet:
        areas = area_vectors(sheet.vertices, sheet.faces)
        sizes = np.linalg.norm(areas, axis=1)
        steep = areas[:, 2] < np.cos(np.radians(_STEEP)) * sizes
        if np.linalg.norm(total := areas[steep].sum(axis=0)) > _ONE_WAY * sizes[steep].sum():
            dip, direction = dip_and_direction(total)
            faces["mean face"] = float(dip), float(direction)
    return faces


def _sizes(result: Result) -> list[Html]:
    if result.blocks.fixed.all():
        return []
    table = result.table
    volumes = {status: table["volume"][table["status"] == status] for status in ("failed", "stable", "locked")}
    colours = palette.VERMILION, palette.BLUE, palette.LOCKED
    return [histogram("Sizes of loose blocks", volumes, "Volume (m³)", "Blocks", log=True, colours=colours)]


def _iterations(result: Result) -> list[Html]:
    table = result.table
    iteration, alone = np.nan_to_num(table["failure_iteration"]).astype(int), np.isnan(table["group"])
    if not iteration.any():
        return []
    mechanism = result._findings.failure.mechanism
    together = mechanism >= 0 if len(mechanism) else np.zeros(len(table), np.bool_)
    volumes = {
        "single blocks": np.bincount(iteration, table["volume"] * (alone & ~together))[1:],
        "groups": np.bincount(iteration, table["volume"] * ~alone)[1:],
    }
    if together.any():
        volumes["toppling, rotation or thrust"] = np.bincount(iteration, table["volume"] * together)[1:]
    colours = palette.VERMILION, "#4a1268", "#007a5e"
    return [bar_chart("Failed volume by iteration", volumes, "Iteration", "Volume (m³)", colours)]


def _totals(summary: dict[str, Any]) -> Html:
    by_equilibrium = summary.get("failed_volume_equilibrium")
    return facts(
        {
            "Volume of rock (m³)": summary["volume"],
            **{f"{status.capitalize()} blocks": count for status, count in summary["status_counts"].items()},
            "Failed as single blocks (m³)": summary["failed_volume_single"],
            "Failed in groups (m³)": summary["failed_volume_grouped"],
            **({} if by_equilibrium is None else {"Failed by toppling, rotation or thrust (m³)": by_equilibrium}),
            "Iterations": summary["iterations"],
            "Failed groups": summary["failed_group_count"],
            **{
                f"Relative {name.replace('_', ' ')}": f"{error:.1e}" if error else 0
                for name, error in summary["checks"].items()
            },
            "Analysed with": f"keyblock {summary['version']}",
        }
    )
