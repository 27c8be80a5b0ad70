"""The whole model."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from keyblock.model.fields import tables_in
from keyblock.model.joints import Joint, JointPolygon, JointSurface, JointTable
from keyblock.model.load_checks import check_loads
from keyblock.model.loads import LineLoad, Load, Pressure, Seismic, SurfaceLoad
from keyblock.model.network import AnyJoints, JointNetwork, gather_joints
from keyblock.model.properties import Properties
from keyblock.model.rock import Rock
from keyblock.model.spec import NonNegative, Positive, Spec
from keyblock.model.support import Bolt, BoltPattern, BoltTable, BoltType, Shotcrete
from keyblock.model.volume import Volume
from keyblock.model.water import Water

_JOINT_KEYS = ("joint", "joint_table", "joint_polygon", "joint_surface")


class Analysis(Spec):
    """How blocks are judged."""

    design_factor_of_safety: Positive = 1
    successive: bool = True
    groups: bool = True
    shared_line_angle: Annotated[float, Field(ge=0, le=15)] = 0
    minimum_block_volume: NonNegative = 0


class Model(Spec):
    """Rock, joints and what acts on them. Each field is a table of the model file."""

    format: Literal[1] = 1
    volume: Volume
    rock: Annotated[tuple[Rock, ...], Field(min_length=1)]
    properties: dict[str, Properties] = Field(default_factory=dict)
    joint: tuple[Joint, ...] = ()
    joint_table: tuple[JointTable, ...] = ()
    joint_polygon: tuple[JointPolygon, ...] = ()
    joint_surface: tuple[JointSurface, ...] = ()
    seismic: Seismic | None = None
    water: Water | None = None
    load: tuple[Load, ...] = ()
    line_load: tuple[LineLoad, ...] = ()
    surface_load: tuple[SurfaceLoad, ...] = ()
    pressure: tuple[Pressure, ...] = ()
    bolt_types: dict[str, BoltType] = Field(default_factory=dict)
    bolt: tuple[Bolt, ...] = ()
    bolt_table: tuple[BoltTable, ...] = ()
    bolt_pattern: tuple[BoltPattern, ...] = ()
    shotcrete: tuple[Shotcrete, ...] = ()
    analysis: Analysis = Field(default_factory=Analysis)

    def replace(self, **tables: Any) -> Self:
        """A checked copy with these tables replaced."""
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | tables)

    @cached_property
    def _joints(self) -> JointNetwork:
        return gather_joints([part for _, part in self._joint_parts()], list(self.properties))

    def _joint_parts(self) -> Iterator[tuple[str, AnyJoints]]:
        for key in _JOINT_KEYS:
            for number, part in enumerate(getattr(self, key), 1):
                yield f"[[{key}]] {number}", part

    @model_validator(mode="after")
    def _check_joints(self) -> Self:
        for place, part in self._joint_parts():
            names = {part.properties} if isinstance(part.properties, str) else set(part.properties)
            if unknown := sorted(names - self.properties.keys()):
                known = ", ".join(self.properties) or "none"
                raise ValueError(f"{place}: unknown properties {unknown[0]!r}; the model defines {known}")
            if isinstance(part, Joint) and part.center is None:
                raise ValueError(f"{place}: center is missing")
        return self

    @model_validator(mode="after")
    def _check_layers_and_loads(self) -> Self:
        for number, layer in enumerate(self.rock, 1):
            if (layer.below is None) != (number == 1):
                raise ValueError(f"[[rock]] {number}: each layer after the first needs below, and the first takes none")
        check_loads(self)
        return self


def joints_of(model: Model) -> JointNetwork:
    """The model's joints in one table, built once."""
    return model._joints


def warnings_of(model: Model) -> list[str]:
    """What was repaired or doubted in the model's meshes and tables, each after its place in the model."""
    return [
        f"{'.'.join(str(key + 1) if isinstance(key, int) else key for key in location)}: {note}"
        for location, table in tables_in(model)
        for note in getattr(table, "notes", ())
    ]
