"""Distributions written in place of numbers. Each moves to `study.random`, and its mean takes its place."""

from collections.abc import Callable
from typing import Any

from keyblock.core.errors import InputError
from keyblock.model.annotations import Location, inner_kinds, is_table
from keyblock.model.distribution import Distribution, stated_mean
from keyblock.model.model import Model
from keyblock.model.paths import SETTINGS, path_of


def lift_distributions(
    tables: dict[str, Any],
    parse: Callable[[dict[str, Any], Location], Distribution],
    error: Callable[[Location, str], InputError],
) -> dict[str, Any]:
    study = tables.get("study")
    listed = study.get("random", {}) if isinstance(study, dict) else {}
    found: dict[str, Distribution] = {}

    def lifted(value: Any, kinds: list[Any], location: Location) -> Any:
        if location[:2] == ("study", "random"):
            return value
        if _is_distribution(value, kinds):
            if location[0] in SETTINGS or (kinds and float not in kinds):
                raise error(location, "this key cannot be random")
            if study is None:
                raise error(location, "a distribution needs a [study] table, to say how it is sampled")
            if isinstance(listed, dict) and path_of(location) in listed:
                raise error(location, "this key has a second distribution, in [study.random]")
            found[path_of(location)] = parse(value, location)
            return stated_mean(found[path_of(location)])
        if isinstance(value, dict):
            return {key: lifted(item, inner_kinds(kinds, key), (*location, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [lifted(item, inner_kinds(kinds, key), (*location, key)) for key, item in enumerate(value)]
        return value

    plain = {key: lifted(value, inner_kinds([Model], key), (key,)) for key, value in tables.items()}
    if found and isinstance(study, dict) and isinstance(listed, dict):
        plain["study"]["random"] = listed | found
    return plain


def _is_distribution(value: Any, kinds: list[Any]) -> bool:
    """Return whether the value is to be read as a distribution.

    Any table does where only a number fits, so that a misspelt key is named as such.
    """
    if not isinstance(value, dict):
        return False
    return isinstance(value.get("distribution"), str) or (float in kinds and not any(map(is_table, kinds)))
