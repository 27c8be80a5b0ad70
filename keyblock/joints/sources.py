"""The joints that each table of a model gives, whether it lists them or they are generated."""

from collections.abc import Iterator, Sequence

from keyblock.core.limits import MAX_JOINTS
from keyblock.joints.generation import generate
from keyblock.joints.network import AnyJoints, JointNetwork, gather_joints
from keyblock.model.joint_sets import BaecherSet, ParallelSet, check_host
from keyblock.model.joints import Joint, JointPolygon, JointShapes, JointTable
from keyblock.model.model import Model
from keyblock.model.volume import solid_of

_JOINT_KEYS = ("joint", "joint_table", "joint_polygon", "joint_surface", "joint_set")


def joints_of(model: Model) -> JointNetwork:
    """Return the model's joints in one table, which is built once and kept on the model."""
    if "_joints" not in vars(model):
        vars(model)["_joints"] = gather_joints([part for _, part in _joint_parts(model)], list(model.properties))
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
                members = list(part.joints) if isinstance(part, JointShapes) else [part]
            for joints in members:
                yield place, joints
    for key in ("basal", "tension_crack"):
        if plane := getattr(model.wedge, key, None):
            yield f"wedge.{key}", Joint(**plane.model_dump(exclude={"width", "distance"}))


def _generated(
    model: Model, joint_set: BaecherSet | ParallelSet, number: int
) -> tuple[JointTable, Sequence[JointPolygon]]:
    """Return the discs or planes, and then the joints that end on another set."""
    assert model.volume is not None
    try:
        if joint_set.ends_on is None:
            return generate(joint_set, number, solid_of(model.volume)), ()
        from keyblock.joints.termination import generate_ended  # it needs numba, which most models load without

        check_host(model.joint_set, joint_set)
        return generate_ended(model.joint_set, number, solid_of(model.volume))
    except ValueError as error:
        raise ValueError(f"[[joint_set]] {number}: {error}") from None
