"""The whole model."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from keyblock.core.limits import MAX_JOINTS
from keyblock.model.annotations import place_of, tables_in
from keyblock.model.base import Many, NonNegative, Positive, Spec
from keyblock.model.checks import check_loads, check_wedge_model, unit_warnings, unused_positions
from keyblock.model.design import Design
from keyblock.model.generation import generate
from keyblock.model.joint_sets import BaecherSet, JointSet, ParallelSet, check_host
from keyblock.model.joints import Joint, JointPolygon, JointShapes, JointSurface, JointTable
from keyblock.model.loads import LineLoad, Load, Pressure, Seismic, SurfaceLoad
from keyblock.model.network import AnyJoints, JointNetwork, gather_joints
from keyblock.model.partial_factors import PartialFactors, check_partial_factors, factor_warnings
from keyblock.model.project import Project
from keyblock.model.properties import MohrCoulomb, Properties
from keyblock.model.rock import Rock
from keyblock.model.stages import check_staged_model, stage_warnings
from keyblock.model.stray_joints import stray_joint_warnings
from keyblock.model.study import Study, check_study
from keyblock.model.support import Bolt, BoltPattern, BoltTable, BoltType, Shotcrete
from keyblock.model.volume import Volume, solid_of
from keyblock.model.water import Water
from keyblock.model.wedge import NO_STRENGTH, Tunnel, Wedge

_ANGLE_NAMES = ("angle_tolerance", "shared_line_angle")
_JOINT_KEYS = ("joint", "joint_table", "joint_polygon", "joint_surface", "joint_set")


class Analysis(Spec):
    """The settings of the stability analysis."""

    design_factor_of_safety: Positive = 1
    """A block with a lower factor of safety fails. [-]"""
    successive: bool = True
    """Take failed blocks away and evaluate their neighbours again, until nothing fails."""
    groups: bool = True
    """Also evaluate blocks that can move together as one. Only in a successive analysis."""
    equilibrium: Literal["warn", "on", "off"] = "warn"
    """Count toppling, rotation and thrust between blocks ("on"), only warn of what they would fail, or ignore them."""
    angle_tolerance: Annotated[float, Field(ge=0, le=15)] = 1
    """The error of a measured orientation. A face within it of a block's motion counts as parallel to it. [°]"""
    shared_line_angle: Annotated[float, Field(ge=0, le=15)] = 1
    """The older name of `angle_tolerance`. Giving either sets both. [°]"""
    surface_tolerance: NonNegative = 0.02
    """Facets of one triangulated joint that lie within this distance of a common plane act as that plane. [m]"""
    bridge_length: NonNegative = 0.25
    """Intact rock in a joint's plane, within this distance of its rim, is a rock bridge that can break. [m]"""
    minimum_block_volume: NonNegative = 0
    """A smaller block or group still fails and leaves, but is not counted in the totals or in a study. [m³]"""
    consequence_volume: NonNegative = 0.1
    """Headlines give the lowest factor of safety from this volume up, beside the lowest of all. [m³]"""

    @model_validator(mode="before")
    @classmethod
    def _one_angle(cls, keys: Any) -> Any:
        angles = [keys[name] for name in _ANGLE_NAMES if name in keys] if isinstance(keys, dict) else []
        if len(angles) > 1 and angles[0] != angles[1]:
            raise ValueError("shared_line_angle is the older name of angle_tolerance; give only angle_tolerance")
        return keys | dict.fromkeys(_ANGLE_NAMES, angles[0]) if angles else keys

    def replace(self, **keys: Any) -> Self:
        given = {name: keys[other] for name in _ANGLE_NAMES for other in _ANGLE_NAMES if other in keys}
        return super().replace(**given | keys)


class Model(Spec):
    """Rock, joints and what acts on them. Give exactly one of `volume`, `wedge` and `tunnel`."""

    format: Literal[1] = 1
    """The version of the file's keys. A file of a later format is refused."""
    project: Project | None = None
    """The title and the author, for the report."""
    volume: Volume | None = None
    """The rock that is cut by joints with positions."""
    wedge: Wedge | None = None
    """A slope in which the largest wedge is placed, from the joints' orientations alone."""
    tunnel: Tunnel | None = None
    """A tunnel around which the largest wedges are placed, from the joints' orientations alone."""
    rock: Annotated[Many[Rock], Field(min_length=1)]
    """The layers of rock, from the top down."""
    properties: dict[str, Properties] = Field(default_factory=dict)
    """The strengths of joints, each under the name by which joints refer to it."""
    joint: Many[Joint] = ()
    """Single discs and persistent planes."""
    joint_table: Many[JointTable | JointShapes] = ()
    """Many joints at once, from a table, a workbook or a FracMan file."""
    joint_polygon: Many[JointPolygon] = ()
    """Flat joints with straight sides."""
    joint_surface: Many[JointSurface] = ()
    """Triangulated joints."""
    joint_set: Many[JointSet] = ()
    """Joints that are generated from their statistics."""
    seismic: Seismic | None = None
    """The earthquake."""
    water: Water | None = None
    """Water in joints and on free faces."""
    load: Many[Load] = ()
    """Forces at points."""
    line_load: Many[LineLoad] = ()
    """Forces along lines."""
    surface_load: Many[SurfaceLoad] = ()
    """Surcharges on the ground."""
    pressure: Many[Pressure] = ()
    """Pressures on free faces."""
    bolt_types: dict[str, BoltType] = Field(default_factory=dict)
    """The kinds of bolt, each under the name by which bolts refer to it."""
    bolt: Many[Bolt] = ()
    """Single bolts."""
    bolt_table: Many[BoltTable] = ()
    """Many bolts at once, from a table."""
    bolt_pattern: Many[BoltPattern] = ()
    """Bolts on a grid."""
    shotcrete: Many[Shotcrete] = ()
    """Layers of shotcrete."""
    partial_factors: PartialFactors | None = None
    """Factors that turn all of the above into design values."""
    analysis: Analysis = Field(default_factory=Analysis)
    """The settings of the analysis."""
    study: Study | None = None
    """Random inputs and sweeps, for many analyses of the model."""
    design: Design | None = None
    """What `keyblock design` is to choose."""

    @cached_property
    def _joints(self) -> JointNetwork:
        return gather_joints([part for _, part in self._joint_parts()], list(self.properties))

    @cached_property
    def _has_design_loads(self) -> bool:
        """True only of the copy that `with_design_loads` makes."""
        return False

    def _joint_parts(self) -> Iterator[tuple[str, AnyJoints]]:
        for key in _JOINT_KEYS:
            for number, part in enumerate(getattr(self, key), 1):
                place = f"[[{key}]] {number}"
                members: list[AnyJoints]
                if isinstance(part, BaecherSet | ParallelSet):
                    table, ended = self._generated(part, number)
                    members = [table, *ended]
                else:
                    members = list(part.joints) if isinstance(part, JointShapes) else [part]
                for joints in members:
                    yield place, joints
        for key in ("basal", "tension_crack"):
            if plane := getattr(self.wedge, key, None):
                yield f"wedge.{key}", Joint(**plane.model_dump(exclude={"width", "distance"}))

    def _generated(self, joint_set: BaecherSet | ParallelSet, number: int) -> tuple[JointTable, Sequence[JointPolygon]]:
        """The discs or planes, and then the joints that end on another set."""
        assert self.volume is not None
        try:
            if joint_set.ends_on is None:
                return generate(joint_set, number, solid_of(self.volume)), ()
            from keyblock.model.termination import generate_ended  # it needs numba, which most models load without

            check_host(self.joint_set, joint_set)
            return generate_ended(self.joint_set, number, solid_of(self.volume))
        except ValueError as error:
            raise ValueError(f"[[joint_set]] {number}: {error}") from None

    @model_validator(mode="before")
    @classmethod
    def _define_crack_strength(cls, tables: Any) -> Any:
        if not isinstance(tables, dict) or not isinstance(properties := tables.get("properties", {}), dict):
            return tables
        wedge = tables.get("wedge")
        crack = wedge.get("tension_crack") if isinstance(wedge, dict) else getattr(wedge, "tension_crack", None)
        if crack is None or NO_STRENGTH in properties:
            return tables
        return tables | {"properties": properties | {NO_STRENGTH: MohrCoulomb(friction_angle=0)}}

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if sum(kind is not None for kind in (self.volume, self.wedge, self.tunnel)) != 1:
            raise ValueError("give exactly one of [volume], [wedge] and [tunnel]")
        if self.volume is None:
            check_wedge_model(self)
        return self

    @model_validator(mode="after")
    def _check_joints(self) -> Self:
        count = 0
        for place, part in self._joint_parts():
            count += len(part.dip) if isinstance(part, JointTable) else 1
            if count > MAX_JOINTS:
                raise ValueError(f"{place}: this takes the model past the limit of {MAX_JOINTS:,} joints")
            names = {part.properties} if isinstance(part.properties, str) else set(part.properties)
            if unknown := sorted(names - self.properties.keys()):
                known = ", ".join(self.properties) or "none"
                raise ValueError(f"{place}: unknown properties {unknown[0]!r}; the model defines {known}")
            if self.volume and isinstance(part, Joint) and part.center is None:
                raise ValueError(f"{place}: center is missing")
            if self.volume and isinstance(part, JointTable) and part.center is None:
                raise ValueError(f"{place}: the joints have no positions; the table needs the columns x, y and z")
        return self

    @model_validator(mode="after")
    def _check_layers_and_loads(self) -> Self:
        for number, layer in enumerate(self.rock, 1):
            if (layer.below is None) != (number == 1):
                raise ValueError(f"[[rock]] {number}: each layer after the first needs below, and the first takes none")
        check_loads(self)
        check_partial_factors(self)
        check_staged_model(self)
        return self

    @model_validator(mode="after")
    def _check_study(self) -> Self:
        if self.study is not None:
            check_study(self, self.study)
        return self


def joints_of(model: Model) -> JointNetwork:
    """The model's joints in one table, built once."""
    return model._joints


def joint_sources(model: Model) -> dict[str, range]:
    """The ids of the joints that each table of the model gives."""
    sources: dict[str, range] = {}
    stop = 0
    for place, part in model._joint_parts():
        start = sources[place].start if place in sources else stop
        stop += len(part.dip) if isinstance(part, JointTable) else 1
        sources[place] = range(start, stop)
    return sources


def generated_joints(model: Model) -> list[JointTable]:
    """The discs and planes of each of the model's sets."""
    return [model._generated(joint_set, number)[0] for number, joint_set in enumerate(model.joint_set, 1)]


def ended_joints(model: Model) -> list[Sequence[JointPolygon]]:
    """The joints of each set that end on another. Their ids follow those of the set's discs."""
    return [model._generated(joint_set, number)[1] for number, joint_set in enumerate(model.joint_set, 1)]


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
