"""All that the 3D view, the table of blocks and the card of one block draw on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.blocks import AIR
from keyblock.core.arrays import Floats, Ints
from keyblock.core.table import Table
from keyblock.geometry.orientation import trend_and_plunge
from keyblock.model.stages import stage_count
from keyblock.report import palette
from keyblock.report.colouring import Colouring, FaceMap, standard_colourings
from keyblock.report.load_shapes import pack_face_map, pack_loads, pack_rock_at_risk, pack_shotcrete
from keyblock.report.markup import cell, number
from keyblock.report.mechanisms import pack_force_chains, pack_mechanisms
from keyblock.report.overlays import pack_bolts, pack_joints, pack_water
from keyblock.report.packing import Pack
from keyblock.report.scene import Budget, Surface, choose_blocks, pack_surface, surface_of
from keyblock.results.block_tables import face_table
from keyblock.results.result import Result

_STATUSES = ("failed", "excavated", "held", "undecided", "stable", "locked", "fixed")


def block_forces(result: Result, listed: Ints) -> Table:
    """Return the forces behind each listed block's verdict: in the group in which it failed, or else alone."""
    forces, table = result.forces, result.table
    failed_in = np.where(table["status"] == "failed", np.nan_to_num(table["group"], nan=-1), -1)
    own = np.nan_to_num(forces["group"], nan=-1) == failed_in[forces["block"]]
    forces = forces[own & np.isin(forces["block"], listed)]
    source = forces["source"].copy()
    for column, pattern in (("joint", "{source}, joint {id}"), ("bolt", "bolt {id}: {governs}")):
        for row in np.flatnonzero(~np.isnan(forces[column])).tolist():
            source[row] = pattern.format(
                source=source[row], id=int(forces[column][row]), governs=forces["governs"][row]
            )
    kept = {name: forces[name] for name in ("action", "force", "trend", "plunge")}
    return Table({"block": forces["block"], "source": source, **kept})


def group_forces(result: Result, groups: Ints) -> Table:
    """Return the resultant of each source on each of these groups."""
    forces = result.forces[np.isin(result.forces["group"], groups)]
    keys = list(zip(forces["group"].tolist(), forces["source"].tolist(), forces["action"].tolist(), strict=True))
    place = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    rows = np.array([place[key] for key in keys], int)
    total = np.column_stack([np.bincount(rows, forces[f"force_{axis}"], len(place)) for axis in "xyz"])
    trend, plunge = trend_and_plunge(total)
    first = forces[np.unique(rows, return_index=True)[1]]
    kept = {name: first[name] for name in ("group", "source", "action")}
    return Table({**kept, "force": np.linalg.norm(total, axis=1), "trend": trend, "plunge": plunge})


class Extras(NamedTuple):
    """Additions to the view. Maps and colourings come before the standard ones, and the first is shown at the start."""

    colourings: Sequence[Colouring] = ()
    maps: Sequence[FaceMap] = ()
    columns: Mapping[str, np.ndarray] = {}  # a row for every block; shown in the table and on the card
    priority: Floats | None = None  # blocks where it is positive are listed first, from the highest
    iteration: int = 0  # after which the rock is shown at the start


class ViewData(NamedTuple):
    description: dict[str, Any]
    packed: str
    omissions: list[str]


def view_data(result: Result, extras: Extras, budget: Budget) -> ViewData:
    blocks, table, pack = result.blocks, result.table, Pack()
    failed = table["status"] == "failed"
    listed = choose_blocks(blocks, table, budget, extras.priority)
    surface = surface_of(blocks, failed, listed, budget)
    faces = face_table(blocks, result._findings, listed[~blocks.fixed[listed]])
    groups = _groups(result, listed)
    omissions = _omissions(table, listed, surface)
    design = result.model.analysis.design_factor_of_safety
    colourings = [*extras.colourings, *standard_colourings(table, design, stage_count(result.model))]
    columns = {name: table[name] for name in table.columns} | dict(extras.columns)
    iteration = result._findings.failure.failure_iteration  # excavated blocks leave too
    description = {
        "origin": blocks.origin.tolist(),
        "surface": pack_surface(surface, pack),
        "blocks": pack.add_table(Table(columns)[listed]),
        "extraColumns": [*extras.columns],
        "faces": pack.add_table(faces),
        "groups": pack.add_table(groups),
        "details": _details(result, listed, groups["id"], budget, pack, omissions),
        "colourings": [pack_face_map(one, pack) for one in extras.maps]
        + [
            {"title": c.title, "key": [*c.key.items()], "classes": pack.add(c.classes[listed], "i4")}
            for c in colourings
        ],
        "colours": {"rock": palette.ROCK, "locked": palette.LOCKED, "scar": palette.SCAR, "unlisted": palette.UNLISTED},
        "unlistedFailures": bool(failed.sum() > failed[listed].sum()),
        "iteration": extras.iteration,
        "failedCounts": np.bincount(iteration)[1:].cumsum().tolist(),
        "failedVolumes": np.bincount(iteration, blocks.volume)[1:].cumsum().tolist(),
        "joints": pack_joints(result, faces["joint"], budget, pack, omissions),
        "bolts": pack_bolts(result, budget, pack, omissions),
        "mechanisms": pack_mechanisms(result, listed, pack, omissions),
        "chains": pack_force_chains(result, pack, omissions),
        "loads": pack_loads(result, pack),
        "shotcrete": pack_shotcrete(result, pack),
        "risk": pack_rock_at_risk(result, pack),
        "water": pack_water(result, surface, pack),
        **_first_look(result),
    }
    return ViewData(description, pack.finish(), omissions)


def _groups(result: Result, listed: Ints) -> Table:
    groups = result.groups
    wanted = np.isin(groups["id"], result.table["group"][listed])
    return Table({name: groups[name][wanted] for name in groups.columns if name != "blocks"})


def _details(
    result: Result, listed: Ints, groups: Ints, budget: Budget, pack: Pack, omissions: list[str]
) -> list[dict[str, Any]]:
    """Pack and return the tables of which a card shows the rows of its own block or group."""
    forces = block_forces(result, listed)
    if len(forces) > budget.faces:
        omissions.append("Forces are listed for removable blocks only, as far as there is room; forces.csv has all.")
        forces = forces[result.table["status"][forces["block"]] != "locked"]
        if len(forces) > budget.faces:
            forces = forces[np.isin(forces["block"], forces["block"][budget.faces :], invert=True)]
    return [
        {"title": "Forces on the block", "by": "block", "table": pack.add_table(forces)},
        {"title": "Forces on its group", "by": "group", "table": pack.add_table(group_forces(result, groups))},
    ]


def _first_look(result: Result) -> dict[str, Any]:
    """Return the opening view, which faces the slope or looks along a tunnel.

    Where movable blocks hang overhead, it starts with the rock faded.
    """
    model, polygons = result.model, result.blocks.polygons
    if tunnel := model.tunnel or (model.volume and next(iter(model.volume.tunnel), None)):
        return {"azimuth": tunnel.trend + 180, "underground": True}
    free = np.flatnonzero(polygons.outer == AIR)
    east, north, _ = polygons.area[free] @ polygons.normal[free]
    sloping = np.hypot(east, north) > 0.02 * polygons.area[free].sum()
    movable = free[~np.isnan(result.table["factor_of_safety"])[polygons.inner[free]]]
    overhead = polygons.area[movable] @ (polygons.normal[movable, 2] < -0.2) > 0.1 * polygons.area[movable].sum()
    return {"azimuth": float(np.degrees(np.arctan2(east, north))) if sloping else 180.0, "underground": bool(overhead)}


def _omissions(table: Table, listed: Ints, surface: Surface) -> list[str]:
    notes = []
    if len(listed) < len(table):
        left = np.ones(len(table), bool)
        left[listed] = False
        kinds = {status: left & (table["status"] == status) for status in _STATUSES}
        counts = [
            f"{rows.sum():,} {status} ({number(table['volume'][rows].sum())} m³)"
            for status, rows in kinds.items()
            if rows.any()
        ]
        notes.append(
            f"The view and the table list the {len(listed):,} blocks that matter most, of {len(table):,}. "
            f"Left out, and drawn as one mass: {', '.join(counts)}. Totals, charts and blocks.csv cover them all."
        )
    if surface.coarseness:
        notes.append(f"The rock's surface is simplified to a grid of {cell('length', surface.coarseness)} m.")
    return notes
