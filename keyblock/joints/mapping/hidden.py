"""The generated joints that the mapping would not have shown.

In a Poisson network these are independent of the joints that show, so leaving the others out conditions it exactly.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from keyblock.geometry.orientation import plane_normal
from keyblock.joints.mapping.ground import MappedGround, convex_traces, kept_on, trace_lengths
from keyblock.model.joints import JointPolygon, JointTable


def hidden_joints(
    ground: MappedGround, shortest_trace: float, discs: JointTable, ended: Sequence[JointPolygon]
) -> tuple[JointTable, Sequence[JointPolygon]]:
    """Return those of a set's discs, and of its joints that end on another set, which leave no longer trace."""

    def hidden() -> tuple[JointTable, Sequence[JointPolygon]]:
        return _hidden_discs(ground, shortest_trace, discs), ended and _hidden_polygons(ground, shortest_trace, ended)

    return kept_on(discs, ground, shortest_trace, hidden)


def _hidden_discs(ground: MappedGround, shortest_trace: float, discs: JointTable) -> JointTable:
    assert discs.center is not None and discs.radius is not None
    lines = ground.sections(plane_normal(discs.dip, discs.dip_direction), discs.center, discs.radius)
    hidden = trace_lengths(lines, len(discs.dip)) <= shortest_trace
    return discs.replace(**{key: getattr(discs, key)[hidden] for key in ("dip", "dip_direction", "center", "radius")})


def _hidden_polygons(ground: MappedGround, shortest_trace: float, ended: Sequence[JointPolygon]) -> list[JointPolygon]:
    outlines = [polygon.vertices for polygon in ended]
    start = np.cumsum([0, *map(len, outlines)])
    lines = convex_traces(ground, np.concatenate(outlines), start, np.arange(len(ended)))
    return list(compress(ended, trace_lengths(lines, len(ended)) <= shortest_trace))
