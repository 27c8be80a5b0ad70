"""The joints of a model's generated sets, as a table that `[[joint_table]]` reads back exactly."""

from pathlib import Path

import numpy as np

from keyblock.io.csv_writer import write_csv
from keyblock.model.model import Model, generated_joints, joint_sources


def write_generated_joints(model: Model, path: Path) -> None:
    """Writes nothing for a model without sets."""
    tables = generated_joints(model)
    if not tables:
        return
    counts = [len(table.dip) for table in tables]
    columns = {
        key: np.concatenate([getattr(table, key) for table in tables])
        for key in ("dip", "dip_direction", "center", "radius")
    }
    first = joint_sources(model)["[[joint_set]] 1"].start
    write_csv(
        path,
        {
            "joint": first + np.arange(sum(counts)),
            "dip": columns["dip"],
            "dip_direction": columns["dip_direction"],
            **dict(zip("xyz", columns["center"].T, strict=True)),
            "radius": columns["radius"],
            "set": np.repeat(np.arange(1, len(tables) + 1), counts),
            "properties": np.repeat(np.array([table.properties for table in tables], object), counts),
        },
    )
