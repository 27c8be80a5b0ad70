"""The design values of a model's loads and support."""

import math
from typing import Any, TypeVar

from pydantic import BaseModel

from keyblock.joints.sources import joints_of, with_joints
from keyblock.model.load_kinds import acting_classes
from keyblock.model.model import Model
from keyblock.model.partial_factors import (
    PartialFactors,
    multiplier,
)

Part = TypeVar("Part", bound=BaseModel)


def with_design_loads(model: Model) -> Model:
    """Return the model with design values of all but the strength of joints.

    It keeps the factors of that strength for the strength table. Doing this twice changes nothing more, so every
    function that reads a magnitude may begin with it.
    """
    factors = model.partial_factors
    if factors is None or vars(model).get("_has_design_loads"):
        return model
    acting: dict[str, Any] = {}
    for key, table in acting_classes(type(model)).items():
        scales = {name: multiplier(factors, own) for name, own in table._kind.magnitudes.items()}
        if isinstance(given := getattr(model, key), dict):
            acting[key] = {name: _scaled(one, **scales) for name, one in given.items()}
        else:
            acting[key] = tuple(_scaled(one, **scales) for one in given)
    water = model.water and _scaled(model.water, unit_weight=factors.water)
    if water and water.grid and water.grid.quantity == "pore-pressure":
        water = _changed(water, grid=_scaled(water.grid, values=factors.water))
    design = _changed(
        model,
        **acting,
        rock=tuple(_rock(layer, factors) for layer in model.rock),
        properties={name: _scaled(own, water_pressure=factors.water) for name, own in model.properties.items()},
        water=water,
    )
    joints = joints_of(model)
    design = with_joints(design, joints._replace(water_pressure=factors.water * joints.water_pressure))
    vars(design)["_has_design_loads"] = True
    return design


def _rock(layer: Part, factors: PartialFactors) -> Part:
    """Return the layer with design values. `ru` is a share of the weight, which has a factor of its own."""
    strength = dict.fromkeys(("cohesion", "tensile_strength"), 1 / factors.cohesion)
    layer = _scaled(layer, unit_weight=factors.weight, ru=factors.water / factors.weight, **strength)
    if (angle := getattr(layer, "friction_angle", None)) is None:
        return layer
    return _changed(layer, friction_angle=math.degrees(math.atan(math.tan(math.radians(angle)) / factors.friction)))


def _scaled(part: Part, **factors: float) -> Part:
    values = {name: getattr(part, name, None) for name in factors}
    return _changed(part, **{name: factors[name] * value for name, value in values.items() if value is not None})


def _changed(part: Part, **values: Any) -> Part:
    """Return a copy with these values, unchecked, since a design value may lie beyond what a user may give."""
    return BaseModel.model_copy(part, update=values)
