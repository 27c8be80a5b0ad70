"""Checks and warnings that span several tables of a model."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from keyblock.core.notices import Code, Notice, notice_at
from keyblock.model.joints import JointShapes, JointTable
from keyblock.model.load_kinds import acting_lists
from keyblock.model.properties import Properties
from keyblock.model.rock import Rock

if TYPE_CHECKING:
    from keyblock.model.model import Model


# Each makes about 500,000 pairs or 10,000 sets of three.
MOST_JOINTS = {"wedge": 1000, "tunnel": 40}
_UNIT_WEIGHTS = 5, 80  # kN/m³, from pumice to galena
_WEAKEST_ROCK, _WEAKEST_COHESION = 250, 50  # kPa


def check_loads(model: "Model") -> None:
    levels = [(number, layer.below) for number, layer in enumerate(model.rock, 1) if isinstance(layer.below, float)]
    for (_, upper), (number, lower) in pairwise(levels):
        if lower > upper:
            raise ValueError(f"[[rock]] {number}: below = {lower:g} lies above an earlier layer; list them downward")
    for key in ("bolt", "bolt_table", "bolt_pattern"):
        for number, bolts in enumerate(getattr(model, key), 1):
            names = [bolts.type] if isinstance(bolts.type, str) else bolts.type
            _check_names(f"[[{key}]] {number}: unknown type", names, model.bolt_types)
    if water := model.water:
        for number, surface in enumerate(water.piezometric, 1):
            _check_names(f"[[water.piezometric]] {number}: unknown properties", surface.properties, model.properties)
        for key in ("grid", "percent_filled"):
            if getattr(water, key) is not None and any(layer.ru for layer in model.rock):
                raise ValueError(f"[water]: {key} and the rock's ru both set the pressure in joints; give one of them")


def _check_names(message: str, names: Collection[str], known: Collection[str]) -> None:
    if unknown := sorted(set(names) - set(known)):
        raise ValueError(f"{message} {unknown[0]!r}; the model defines {', '.join(known) or 'none'}")


def check_wedge_model(model: "Model") -> None:
    kind = "wedge" if model.wedge else "tunnel"
    shaped = [key for key in ("joint_polygon", "joint_surface", "joint_set") if getattr(model, key)]
    if shaped or any(isinstance(table, JointShapes) for table in model.joint_table):
        key = shaped[0] if shaped else "joint_table"
        raise ValueError(f"[[{key}]]: a [{kind}] model takes orientations alone; positioned joints need a [volume]")
    for number, joint in enumerate(model.joint, 1):
        if joint.center is not None or joint.radius is not None:
            raise ValueError(
                f"[[joint]] {number}: a [{kind}] model places its joints, so leave out center and radius; "
                f"{kind}.persistence limits their size"
            )
    _check_count(model, kind)
    if model.tunnel:
        _check_no_ground(model)


def joint_count(model: "Model") -> int:
    """Return the number of joints that combine into wedges: not the tension crack nor the basal plane."""
    return len(model.joint) + sum(len(table.dip) for table in model.joint_table if isinstance(table, JointTable))


def is_ranked(model: "Model") -> bool:
    """Return whether the model's wedges are chosen among several, and so depend on its strengths and loads too."""
    if model.wedge:
        return joint_count(model) > 2 or model.wedge.basal is not None
    return model.tunnel is not None and joint_count(model) > 3


def unused_positions(model: "Model") -> list[Notice]:
    return [
        notice_at(
            f"[[joint_table]] {number}", Code.INPUT, "only the orientations are used, not the positions and sizes"
        )
        for number, table in enumerate(model.joint_table, 1)
        if isinstance(table, JointTable)
        and (table.center is not None or (table.radius is not None and np.isfinite(table.radius).any()))
    ]


def _check_count(model: "Model", kind: str) -> None:
    count, least = joint_count(model), 2 if model.wedge else 3
    if count < least:
        raise ValueError(f"[{kind}]: a wedge needs at least {least} joints, and the model has {count}")
    if count > MOST_JOINTS[kind]:
        raise ValueError(
            f"[{kind}]: {count:,} joints are more than the limit of {MOST_JOINTS[kind]:,}; give the means of their sets"
        )
    for key in ("trace_length", "persistence"):
        limits = getattr(getattr(model, kind), key)
        if isinstance(limits, tuple) and len(limits) != count:
            raise ValueError(f"[{kind}]: {key} has {len(limits)} values for {count} joints; give one, or one for each")


def _check_no_ground(model: "Model") -> None:
    if from_ground := measured_from_ground(model):
        raise ValueError(
            f"[tunnel]: the model has no ground surface, which {from_ground} needs; "
            "give water as a level or a water_pressure, or cut the tunnel out of a [volume]"
        )


def measured_from_ground(model: "Model") -> str:
    """Return the name of the first thing in the model that depends on the ground surface overhead, or ""."""
    water = model.water
    surfaces = [water.phreatic, *(own.surface for own in water.piezometric)] if water else []
    uses = {
        "ru": any(layer.ru for layer in model.rock),
        'the water surface "ground"': any(isinstance(surface, str) for surface in surfaces),
        **{
            f"a [[{key}]] in plan": any(one._lies_on_ground() for one in tables)
            for key, _, tables in acting_lists(model)
        },
    }
    return next((name for name, used in uses.items() if used), "")


def unit_notices(layers: Sequence[Rock], properties: Mapping[str, Properties]) -> Iterator[Notice]:
    """Yield a notice for each unit weight or rock strength that seems to be in the wrong unit.

    A density in t/m³ for a unit weight makes cohesion and support look ten times as strong as they are.
    """
    for number, layer in enumerate(layers, 1):
        if not _UNIT_WEIGHTS[0] <= layer.unit_weight <= _UNIT_WEIGHTS[1]:
            message = f"unit_weight {layer.unit_weight:g} is read as kN/m³, of which rock has about 27"
            yield notice_at(f"[[rock]] {number}", Code.UNITS, message)
        if 0 < (layer.cohesion or 0) < _WEAKEST_COHESION and layer.tensile_strength:
            message = "cohesion and tensile_strength are read as kPa; intact rock has thousands"
            yield notice_at(f"[[rock]] {number}", Code.UNITS, message)
    for name, strength in properties.items():
        for key in ("jcs", "ucs"):
            if (value := getattr(strength, key, _WEAKEST_ROCK)) < _WEAKEST_ROCK:
                message = f"{key} {value:g} is read as kPa; if it is in MPa, write {1000 * value:g}"
                yield notice_at(f"properties.{name}", Code.UNITS, message)
