"""The forces that a block's card lists."""

import numpy as np

from keyblock.arrays import Ints
from keyblock.model.orientation import trend_and_plunge
from keyblock.results.result import Result
from keyblock.results.table import Table


def block_forces(result: Result, listed: Ints) -> Table:
    """Those behind each listed block's verdict: in the group in which it failed, or else alone."""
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
    """The resultant of each source on each of these groups."""
    forces = result.forces[np.isin(result.forces["group"], groups)]
    keys = list(zip(forces["group"].tolist(), forces["source"].tolist(), forces["action"].tolist(), strict=True))
    place = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    rows = np.array([place[key] for key in keys], int)
    total = np.column_stack([np.bincount(rows, forces[f"force_{axis}"], len(place)) for axis in "xyz"])
    trend, plunge = trend_and_plunge(total)
    first = forces[np.unique(rows, return_index=True)[1]]
    kept = {name: first[name] for name in ("group", "source", "action")}
    return Table({**kept, "force": np.linalg.norm(total, axis=1), "trend": trend, "plunge": plunge})
