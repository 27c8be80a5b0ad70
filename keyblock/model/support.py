"""Bolts and shotcrete."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from keyblock.model.base import Azimuth, Column, Dip, NonNegative, Plunge, Point, Points, Positive, require
from keyblock.model.load_kinds import Acting, LoadKind
from keyblock.model.loads import Action, Directed
from keyblock.model.region import Covering
from keyblock.model.stages import StageNumber

_BOLT_FORCES = ("tensile_capacity", "plate_capacity", "anchor_capacity", "bond_strength", "shear_capacity", "force")
_CAPACITIES = ("tensile_capacity", "plate_capacity", "anchor_capacity", "bond_strength", "bond_length")
# For each kind, the keys that it needs and those that it has no use for.
_KINDS = {
    None: (("tensile_capacity",), ("force",)),
    "mechanical": (
        ("tensile_capacity", "plate_capacity", "anchor_capacity"),
        ("force", "bond_strength", "bond_length"),
    ),
    "dowel": (("tensile_capacity", "bond_strength"), ("force", "anchor_capacity")),
    "cable": (("tensile_capacity", "bond_strength"), ("force", "anchor_capacity")),
    "split-set": (("tensile_capacity", "bond_strength"), ("force", "anchor_capacity", "bond_length")),
    "swellex": (("tensile_capacity", "bond_strength"), ("force", "anchor_capacity", "bond_length")),
    "force": (("force",), _CAPACITIES),
}


class BoltType(Acting):
    """The capacities of a kind of bolt. A plate, anchor or bond that is left out holds nothing."""

    _kind: ClassVar[LoadKind] = LoadKind("bolt type", dict.fromkeys(_BOLT_FORCES, "bolts"), drives=False, supports=True)

    kind: Literal["mechanical", "dowel", "cable", "split-set", "swellex", "force"] | None = None
    """Checks that the keys suit this kind of bolt. It sets no values."""
    action: Action = "passive"
    """A tensioned bolt is active, and takes part in choosing the motion. A passive one only resists it."""
    tensile_capacity: NonNegative | None = None
    """The force that breaks the bolt. Needed unless `force` is given. [kN]"""
    plate_capacity: NonNegative | None = None
    """The force that the face plate holds. Default: 0. [kN]"""
    anchor_capacity: NonNegative | None = None
    """The force that the anchor at the far end holds. Default: 0. [kN]"""
    bond_strength: NonNegative | None = None
    """The force that each metre of bond holds. Default: 0. [kN/m]"""
    bond_length: NonNegative | None = None
    """The bonded length, from the far end. Default: the whole bolt. [m]"""
    shear_capacity: NonNegative | None = None
    """The force against the motion, in place of tension, where it crosses a joint on which the block slides. [kN]"""
    force: NonNegative | None = None
    """A plain force, in place of the tensile, plate, anchor and bond keys. [kN]"""
    efficiency: Literal["cosine", "none"] = "none"
    """The value "cosine" scales the tension by max(0, −e·s), for the bolt's direction e and the motion s."""
    cost: NonNegative = 1
    """The cost of each bolt in a design, in any currency. [-]"""
    cost_per_metre: NonNegative = 0
    """The further cost of each metre of it. [1/m]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        kind = "force" if self.kind is None and self.force is not None else self.kind
        needed, useless = _KINDS[kind]
        bolt = f"a bolt of the kind {kind!r}" if kind else "a bolt"
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"{bolt} needs {missing[0]}")
        if surplus := [key for key in useless if getattr(self, key) is not None]:
            raise ValueError(f"{bolt} takes no {surplus[0]}")
        return self


class Bolt(Acting):
    """One bolt."""

    _kind: ClassVar[LoadKind] = LoadKind("bolt", {}, drives=False, supports=True)

    type: str
    """The name of its `[bolt_types.NAME]` table."""
    head: Point
    """The point from which it runs into the rock. [m]"""
    trend: Azimuth
    """Its trend from the head, clockwise from north. [°]"""
    plunge: Plunge
    """Its plunge from the head, positive downward. [°]"""
    length: Positive
    """Its length from the head. [m]"""
    stage: StageNumber | None = None
    """The number of the stage at which it is installed. Default: that which bares its head."""


class BoltTable(Acting):
    """Many bolts, as arrays with a row for each."""

    _kind: ClassVar[LoadKind] = LoadKind("bolt table", {}, drives=False, supports=True)

    type: str | tuple[str, ...]
    """The name of a `[bolt_types.NAME]` table for all rows, or a name for each."""
    head: Points
    """The point from which each runs into the rock. [m]"""
    trend: Column
    """The trend of each from its head. [°]"""
    plunge: Column
    """The plunge of each from its head, positive downward. [°]"""
    length: Column
    """The length of each. [m]"""
    stage: StageNumber | None = None
    """The number of the stage at which they are installed. Default: for each, that which bares its head."""
    notes: tuple[str, ...] = ()
    """What was repaired or assumed in making it. Each becomes a warning of the analysis."""
    reading: str = ""
    """How its file was read, such as which column gave each field."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("type", "trend", "plunge", "length"):
            column = getattr(self, name)
            if not isinstance(column, str) and len(column) != len(self.head):
                raise ValueError(f"{name} has {len(column)} rows, but head has {len(self.head)}")
        require(np.isfinite(self.head), self.head, "head must be finite")
        require(abs(self.trend - 180) <= 540, self.trend, "trend must be from -360 to 720")
        require(abs(self.plunge) <= 90, self.plunge, "plunge must be from -90 to 90")
        require(np.isfinite(self.length) & (self.length > 0), self.length, "length must be greater than 0")
        return self


def cost_of(kind: BoltType, length: float) -> float:
    return kind.cost + kind.cost_per_metre * length


class BoltPattern(Covering, Directed, Acting):
    """Bolts on a grid, or in rows along a curved wall. Without a `plunge`, each is normal to the rock at its head."""

    _kind: ClassVar[LoadKind] = LoadKind("bolt pattern", {}, drives=False, supports=True)

    plunge: Plunge | None = None
    """Their plunge, positive downward. Without a `trend`, each is square to the wall in plan. [°]"""
    type: str
    """The name of their `[bolt_types.NAME]` table."""
    length: Positive
    """The length of each bolt. [m]"""
    spacing: Positive | tuple[Positive, Positive]
    """One number, or two: along strike and down dip; in a tunnel, along the axis and around. [m]"""
    minimum_dip: Dip = 0
    """Faces that dip less, such as berms, get no bolts. [°]"""

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if self.trend is not None and self.plunge is None:
            raise ValueError("trend and plunge go together")
        return self


class Shotcrete(Covering, Acting):
    """A layer of shotcrete, which resists being punched through."""

    _kind: ClassVar[LoadKind] = LoadKind(
        "layer of shotcrete",
        {"thickness": None, "shear_strength": "shotcrete", "unit_weight": "weight"},
        drives=False,
        supports=True,
    )

    thickness: NonNegative
    """The thickness of the layer. [m]"""
    shear_strength: NonNegative
    """The shear strength of the shotcrete. [kPa]"""
    unit_weight: NonNegative
    """The weight of a unit volume of it, which loads the block. [kN/m³]"""
