"""The whole model."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from keyblock.model.base import Many, NonNegative, Positive, Spec
from keyblock.model.checks import check_loads, check_wedge_model
from keyblock.model.design import Design
from keyblock.model.joint_sets import JointSet
from keyblock.model.joints import Joint, JointPolygon, JointShapes, JointSurface, JointTable
from keyblock.model.loads import LineLoad, Load, Pressure, Seismic, SurfaceLoad
from keyblock.model.mapping import Mapping
from keyblock.model.partial_factors import PartialFactors, check_partial_factors
from keyblock.model.project import Project
from keyblock.model.properties import MohrCoulomb, Properties
from keyblock.model.rock import Rock
from keyblock.model.stages import check_staged_model
from keyblock.model.study import Study, check_study
from keyblock.model.support import Bolt, BoltPattern, BoltTable, BoltType, Shotcrete
from keyblock.model.volume import Volume
from keyblock.model.water import Water
from keyblock.model.wedge import NO_STRENGTH, Tunnel, Wedge

if TYPE_CHECKING:
    from keyblock.joints.mapping.ground import MappedGround

_ANGLE_NAMES = ("angle_tolerance", "shared_line_angle")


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
    bridge_length: NonNegative | None = None
    """Intact rock within this distance of a joint's rim is a rock bridge that can break. Default: a tenth of each
    joint's radius, and at least 0.25. [m]
    """
    minimum_block_volume: NonNegative = 0
    """The rock of a smaller scar still fails and leaves, but is not counted in the totals or in a study. [m³]"""
    consequence_volume: NonNegative = 0.1
    """Headlines give the lowest factor of safety of scars from this volume up, beside the lowest of all. [m³]"""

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


def counts_equilibrium(analysis: Analysis) -> bool:
    """Return whether what fails by equilibrium counts as failed."""
    return analysis.equilibrium == "on"


def warns_of_equilibrium(analysis: Analysis) -> bool:
    """Return whether equilibrium is solved only to warn of what it would fail."""
    return analysis.equilibrium == "warn"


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
    mapping: Mapping | None = None
    """How well the given joints are known, and where the rock was seen to have no others."""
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

    def _mapped_ground(self, mapping: Mapping | None = None) -> "MappedGround":
        """Return the faces that this mapping covers, or else the model's own; all free faces if there is none."""
        from keyblock.analysis.mapped_faces import mapped_faces  # only the cutter knows the free surface

        mapping = mapping or self.mapping or Mapping()
        volume = mapping.volume or self.volume
        assert volume is not None
        return mapped_faces(volume, mapping)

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
        from keyblock.joints.sources import check_joints  # a set that cannot be generated is refused at once

        check_joints(self)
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
