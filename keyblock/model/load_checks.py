"""Checks on layers, water and support that span several tables of a model."""

from collections.abc import Collection
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from keyblock.model.model import Model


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


def _check_names(fault: str, names: Collection[str], known: Collection[str]) -> None:
    if unknown := sorted(set(names) - set(known)):
        raise ValueError(f"{fault} {unknown[0]!r}; the model defines {', '.join(known) or 'none'}")
