"""What was repaired or assumed in a model's inputs, or looks wrong in them."""

from keyblock.core.notices import Code, Notice, notice_at
from keyblock.joints.mapping.mapping_notices import mapping_notices
from keyblock.joints.sources import generated_joints, joint_sources, joints_of
from keyblock.joints.stray_joints import stray_joint_notices
from keyblock.model.annotations import place_of, tables_in
from keyblock.model.checks import unit_notices, unused_positions
from keyblock.model.model import Model
from keyblock.model.partial_factors import factor_notices
from keyblock.model.stages import stage_notices


def input_notices(model: Model) -> list[Notice]:
    """Return what was repaired or assumed in the model's meshes and tables, each at its place in the model."""
    notes = [(location, getattr(table, "notes", ())) for location, table in tables_in(model)]
    notes += [(("volume",), model.volume._notes if model.volume else ())]
    notes += [(("joint_set", index), table.notes) for index, table in enumerate(generated_joints(model))]
    notices = factor_notices(model)
    notices += [notice_at(place_of(location), Code.INPUT, note) for location, some in notes for note in some]
    notices += unit_notices(model.rock, model.properties)
    notices += mapping_notices(model)
    if model.volume is None:
        return notices + unused_positions(model)
    notices += stage_notices(model.volume)
    return notices + stray_joint_notices(joints_of(model), joint_sources(model), model.volume)
