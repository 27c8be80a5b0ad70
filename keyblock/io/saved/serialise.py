"""Records to plain JSON values and back. The code's own annotations say what to build; the file names no class."""

import dataclasses
from collections.abc import Callable
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from keyblock.core.table import Table
from keyblock.io.saved.layout import STORED_NAMES
from keyblock.model.annotations import alternatives, is_table

_ARRAY = "$array"


def flatten(value: Any, arrays: list[np.ndarray]) -> Any:
    """Return the value as a tree for JSON.

    Arrays are appended to `arrays`, and stand in the tree as {"$array": position}.
    """
    if isinstance(value, np.ndarray):
        arrays.append(value.astype(str) if value.dtype == object else value)
        return {_ARRAY: len(arrays) - 1}
    if isinstance(value, Table):
        return flatten({"columns": value._columns, "whole": sorted(value._whole)}, arrays)
    if is_table(type(value)):  # its fields are the keys of the model file
        return {name: flatten(getattr(value, name), arrays) for name in type(value).model_fields}
    if hasattr(value, "_fields") or dataclasses.is_dataclass(value):
        return {name: flatten(getattr(value, field), arrays) for name, field in STORED_NAMES[type(value)].items()}
    if isinstance(value, dict):
        return {key: flatten(member, arrays) for key, member in value.items()}
    if isinstance(value, tuple | list):
        return [flatten(member, arrays) for member in value]
    return value.item() if isinstance(value, np.generic) else value


def with_arrays(read: Callable[[int], np.ndarray]) -> Callable[[dict[str, Any]], Any]:
    """Return a hook for json.loads that puts the arrays back."""
    return lambda table: read(table[_ARRAY]) if len(table) == 1 and type(table.get(_ARRAY)) is int else table


def rebuild(value: Any, annotation: Any) -> Any:
    if isinstance(value, list):
        kind = next((kind for kind in alternatives(annotation) if get_origin(kind) in (tuple, list)), tuple[Any, ...])
        inner = [member for member in get_args(kind) if member is not Ellipsis]
        items = [rebuild(item, inner[min(at, len(inner) - 1)]) for at, item in enumerate(value)]
        return items if get_origin(kind) is list else tuple(items)
    if not isinstance(value, dict):
        return value
    for kind in alternatives(annotation):
        if kind is Table or is_table(kind):
            return kind(**value)
        if names := STORED_NAMES.get(kind):
            if unknown := value.keys() - set(names):
                raise NewerField(min(unknown))
            hints = get_type_hints(kind, localns={"Table": Table})
            return kind(**{names[name]: rebuild(member, hints[names[name]]) for name, member in value.items()})
        if get_origin(kind) is dict:
            return {key: rebuild(member, get_args(kind)[1]) for key, member in value.items()}
    return value


class NewerField(ValueError):
    """A field that this release does not know."""
