"""The rows of a model's tables that are traces, and the discs that stand for them."""

from collections.abc import Iterator

from numpy.random import Generator

from keyblock.core.arrays import Ints
from keyblock.geometry.orientation import plane_normal
from keyblock.joints.mapping.chord_discs import draw_discs
from keyblock.joints.mapping.chords import Chords, place_chords
from keyblock.joints.mapping.ground import kept_on
from keyblock.joints.network import JointNetwork
from keyblock.model.joints import JointTable, trace_rows
from keyblock.model.model import Model


def table_chords(model: Model, sources: dict[str, range]) -> Iterator[tuple[str, Ints, Chords]]:
    """Yield the place of each table that has traces, their ids and their chords. `sources` are the model's."""
    for number, table in enumerate(model.joint_table if model.volume else (), 1):
        if isinstance(table, JointTable) and len(rows := trace_rows(table)):
            place = f"[[joint_table]] {number}"
            yield place, sources[place].start + rows, _chords(model, table, rows)


def with_drawn_chords(model: Model, sources: dict[str, range], joints: JointNetwork, random: Generator) -> JointNetwork:
    """Return the joints with a disc in place of each trace."""
    center, radius = joints.center.copy(), joints.radius.copy()
    for _, ids, chords in table_chords(model, sources):
        center[ids], radius[ids] = draw_discs(model._mapped_ground(), chords, model.joint_set, random)
    return joints._replace(center=center, radius=radius)


def _chords(model: Model, table: JointTable, rows: Ints) -> Chords:
    mapping, ground = model.mapping, model._mapped_ground()
    assert mapping is not None and table.center is not None and table.trace_length is not None
    traces = plane_normal(table.dip[rows], table.dip_direction[rows]), table.center[rows], table.trace_length[rows]
    errors = mapping.orientation_error, mapping.position_error
    return kept_on(table, ground, errors, lambda: place_chords(ground, mapping, *traces))
