"""The joints that each table of a model gives, whether it lists them or they are generated."""

from collections.abc import Iterator, Sequence

import numpy as np

from keyblock.core.limits import MAX_JOINTS
from keyblock.joints.generation import generate
from keyblock.joints.network import AnyJoints, JointNetwork, gather_joints, moved_shape
from keyblock.model.joint_sets import BaecherSet, ParallelSet, check_host
from keyblock.model.joints import Joint, JointPolygon, JointShapes, JointTable, trace_rows
from keyblock.model.model import Model
from keyblock.model.volume import solid_of

_JOINT_KEYS = ("joint", "joint_table", "joint_polygon", "joint_surface", "joint_set")


def joints_of(model: Model) -> JointNetwork:
    """Return the model's joints in one table, which is built once and kept on the model."""
    if "_joints" not in vars(model):
        joints = gather_joints([part for _, part in _joint_parts(model)], list(model.properties))
        if _has_chords(model):
            from keyblock.joints.mapping.table_chords import with_drawn_chords  # it needs numba

            # The seeds of the sets pick the whole network. No set has the number 0.
            random = np.random.default_rng([sum(joint_set.seed for joint_set in model.joint_set), 0, 2])
            joints = with_drawn_chords(model, joint_sources(model), joints, random)
        vars(model)["_joints"] = joints
    return vars(model)["_joints"]


def with_joints(model: Model, joints: JointNetwork) -> Model:
    """Return a copy of the model that is analysed with these joints in place of its own."""
    copy = model.model_copy()
    vars(copy)["_joints"] = joints
    return copy


def check_joints(model: Model) -> None:
    """Raise ValueError for too many joints, and for any that lack a position or name unknown properties."""
    count = 0
    for place, part in _joint_parts(model):
        count += len(part.dip) if isinstance(part, JointTable) else 1
        if count > MAX_JOINTS:
            raise ValueError(f"{place}: this takes the model past the limit of {MAX_JOINTS:,} joints")
        names = {part.properties} if isinstance(part.properties, str) else set(part.properties)
        if unknown := sorted(names - model.properties.keys()):
            known = ", ".join(model.properties) or "none"
            raise ValueError(f"{place}: unknown properties {unknown[0]!r}; the model defines {known}")
        if model.volume and isinstance(part, Joint) and part.center is None:
            raise ValueError(f"{place}: center is missing")
        if model.volume and isinstance(part, JointTable) and part.center is None:
            raise ValueError(f"{place}: the joints have no positions; the table needs the columns x, y and z")
    if _has_chords(model) and not model.joint_set:
        raise ValueError(
            "[mapping]: a trace_length does not tell a joint's size, which is drawn from the nearest [[joint_set]], "
            "and there is none; keyblock survey writes the sets from the same table"
        )
    if model.volume and model.mapping and (model.mapping.on or model.mapping.region):
        model._mapped_ground()  # it refuses a face that is not there


def _has_chords(model: Model) -> bool:
    tables = model.joint_table if model.volume and model.mapping else ()
    return any(isinstance(table, JointTable) and len(trace_rows(table)) for table in tables)


def given_count(model: Model) -> int:
    """Return the number of joints that are not generated. Their ids come first."""
    return sum(len(ids) for place, ids in joint_sources(model).items() if not place.startswith("[[joint_set"))


def joint_sources(model: Model) -> dict[str, range]:
    """Return the ids of the joints that each table of the model gives."""
    sources: dict[str, range] = {}
    stop = 0
    for place, part in _joint_parts(model):
        start = sources[place].start if place in sources else stop
        stop += len(part.dip) if isinstance(part, JointTable) else 1
        sources[place] = range(start, stop)
    return sources


def generated_joints(model: Model) -> list[JointTable]:
    """Return the discs and planes of each of the model's sets."""
    return [_generated(model, joint_set, number)[0] for number, joint_set in enumerate(model.joint_set, 1)]


def ended_joints(model: Model) -> list[Sequence[JointPolygon]]:
    """Return the joints of each set that end on another. Their ids follow those of the set's discs."""
    return [_generated(model, joint_set, number)[1] for number, joint_set in enumerate(model.joint_set, 1)]


def _joint_parts(model: Model) -> Iterator[tuple[str, AnyJoints]]:
    for key in _JOINT_KEYS:
        for number, part in enumerate(getattr(model, key), 1):
            place = f"[[{key}]] {number}"
            members: list[AnyJoints]
            if isinstance(part, BaecherSet | ParallelSet):
                table, ended = _generated(model, part, number)
                members = [table, *ended]
            else:
                members = _scaled_shapes(part) if isinstance(part, JointShapes) else [part]
            for joints in members:
                yield place, joints
    for key in ("basal", "tension_crack"):
        if plane := getattr(model.wedge, key, None):
            yield f"wedge.{key}", Joint(**plane.model_dump(exclude={"width", "distance"}))


def _scaled_shapes(shapes: JointShapes) -> list[AnyJoints]:
    factor = shapes.size_factor / (shapes.factor_read or 1)
    return [shape if factor == 1 else moved_shape(shape, factor * np.eye(3), np.zeros(3)) for shape in shapes.joints]


def _generated(
    model: Model, joint_set: BaecherSet | ParallelSet, number: int
) -> tuple[JointTable, Sequence[JointPolygon]]:
    """Return the discs or planes, and then the joints that end on another set, less those that a mapping rules out."""
    discs, ended = _whole_set(model, joint_set, number)
    if model.mapping is None or model.mapping.shortest_trace is None:
        return discs, ended
    from keyblock.joints.mapping.hidden import hidden_joints  # it needs numba

    return hidden_joints(model._mapped_ground(), model.mapping.shortest_trace, discs, ended)


def _whole_set(
    model: Model, joint_set: BaecherSet | ParallelSet, number: int
) -> tuple[JointTable, Sequence[JointPolygon]]:
    assert model.volume is not None
    try:
        if joint_set.ends_on is None:
            return generate(joint_set, number, solid_of(model.volume)), ()
        from keyblock.joints.termination import generate_ended  # it needs numba, which most models load without

        check_host(model.joint_set, joint_set)
        return generate_ended(model.joint_set, number, solid_of(model.volume))
    except ValueError as error:
        raise ValueError(f"[[joint_set]] {number}: {error}") from None
