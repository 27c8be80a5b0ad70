"""What was repaired or assumed in a model's inputs, or looks wrong in them."""

from keyblock.joints.sources import generated_joints, joint_sources, joints_of
from keyblock.joints.stray_joints import stray_joint_warnings
from keyblock.model.annotations import place_of, tables_in
from keyblock.model.checks import unit_warnings, unused_positions
from keyblock.model.model import Model
from keyblock.model.partial_factors import factor_warnings
from keyblock.model.stages import stage_warnings


def warnings_of(model: Model) -> list[str]:
    """What was repaired or assumed in the model's meshes and tables, each after its place in the model."""
    notes = [(location, getattr(table, "notes", ())) for location, table in tables_in(model)]
    notes += [(("volume",), model.volume._notes if model.volume else ())]
    notes += [(("joint_set", index), table.notes) for index, table in enumerate(generated_joints(model))]
    warnings = factor_warnings(model) + [f"{place_of(location)}: {note}" for location, some in notes for note in some]
    warnings += unit_warnings(model.rock, model.properties)
    if model.volume is None:
        return warnings + unused_positions(model)
    warnings += stage_warnings(model.volume)
    return warnings + stray_joint_warnings(joints_of(model), joint_sources(model), model.volume)
