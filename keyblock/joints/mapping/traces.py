"""The map of a model's face."""

from collections.abc import Sequence

import numpy as np

from keyblock.core.errors import InputError
from keyblock.core.table import Table
from keyblock.geometry.disc_sections import farthest_points
from keyblock.geometry.orientation import dip_and_direction
from keyblock.geometry.vector_arrays import norm
from keyblock.joints.mapping.chords import ends_at_edge
from keyblock.joints.mapping.ground import trace_lines
from keyblock.joints.sources import joints_of
from keyblock.model.mapping import Mapping
from keyblock.model.model import Model
from keyblock.model.region import Region


def traces(
    model: Model, *, on: str | Sequence[str] | None = None, region: Region | None = None, shortest_trace: float = 0
) -> Table:
    """Return the traces of a model's joints on its free surface, as `[[joint_table]]` and a survey read them.

    A joint has one row, even if its trace bends or has gaps. The trace is measured straight between its two farthest
    points. The ground that `cliff` adds behind a scan is left out.

    Args:
        model: A model with a `volume`.
        on: The name of the face to map, or several. By default all.
        region: Map only the part of those faces within it.
        shortest_trace: Leave out traces that are no longer than this (m).

    Returns:
        A row for each joint that shows: its id as `joint`, `dip`, `dip_direction`, the middle `x`, `y` and `z`,
        `trace_length`, `ends_seen` (2, less those that reach the edge of the mapped ground) and `properties`.

    Raises:
        InputError: The model has no volume, or no such face.

    >>> model = keyblock.Model(
    ...     volume=keyblock.Volume(box=[(0, 0, 0), (20, 20, 10)]),
    ...     rock=[keyblock.Rock(unit_weight=27)],
    ...     properties={"rough": keyblock.MohrCoulomb(friction_angle=40)},
    ...     joint=[keyblock.Joint(dip=90, dip_direction=0, center=(10, 10, 7), radius=5, properties="rough")],
    ... )
    >>> keyblock.traces(model)["trace_length"].round(6).tolist()
    [8.0]
    """
    if not isinstance(model, Model) or model.volume is None:
        raise InputError("traces needs a model with a [volume], as only there do joints have positions")
    ground = model._mapped_ground(Mapping(on=on, region=region, shortest_trace=shortest_trace))
    joints = joints_of(model)
    ends = farthest_points(trace_lines(ground, joints), len(joints.radius))
    lengths = norm(ends[:, 1] - ends[:, 0])
    ids = np.flatnonzero(lengths > shortest_trace)
    dip, direction = dip_and_direction(joints.normal[ids])
    at_edge = ends_at_edge(ground, joints.normal[ids], ends[ids])
    return Table(
        {
            "joint": ids,
            "dip": dip,
            "dip_direction": direction,
            **dict(zip("xyz", ends[ids].mean(axis=1).T, strict=True)),
            "trace_length": lengths[ids],
            "ends_seen": 2 - at_edge.sum(axis=1),
            "properties": np.array(list(model.properties), object)[joints.properties[ids]],
        }
    )
