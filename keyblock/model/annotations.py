"""Walking a model's tables beside the types of its fields."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

Location = tuple[str | int, ...]  # keys, and positions counted from 0
REMARKS = ("notes", "reading", "factor_read")  # fields that the readers fill, and that are no keys of a model file


def alternatives(annotation: Any) -> list[Any]:
    """Return the plain types that a field may have, without unions and constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return alternatives(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in alternatives(member)]
    return [annotation]


def is_table(kind: Any) -> bool:
    return isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel)


def words(kinds: list[Any]) -> list[Any]:
    """Return the literal values among these types."""
    return [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]


def inner_kinds(kinds: list[Any], key: str | int) -> list[Any]:
    """Return the types that `value[key]` may have, where `value` has one of `kinds`."""
    found: list[Any] = []
    for kind in kinds:
        origin, arguments = get_origin(kind), get_args(kind)
        if is_table(kind) and key in kind.model_fields:
            found += alternatives(kind.model_fields[key].annotation)
        elif origin is dict and isinstance(key, str):
            found += alternatives(arguments[1])
        elif origin in (tuple, list) and isinstance(key, int):
            repeats = origin is list or arguments[-1] is Ellipsis
            found += alternatives(arguments[0 if repeats else min(key, len(arguments) - 1)])
    return found


def tables_in(value: Any, location: Location = ()) -> Iterator[tuple[Location, BaseModel]]:
    """Yield the location and the object of every model object inside `value`, itself included."""
    members: Any = ()
    if isinstance(value, BaseModel):
        yield location, value
        members = ((name, getattr(value, name)) for name in type(value).model_fields)
    elif isinstance(value, dict):
        members = value.items()
    elif isinstance(value, tuple) and value and not isinstance(value[0], str | float):
        members = enumerate(value)
    for key, member in members:
        yield from tables_in(member, (*location, key))


def place_of(location: Location, top: bool = True) -> str:
    """Return a location as the model file shows it, counting from 1: "[[joint]] 2, dip" or "volume.terrain.thin"."""
    for position, key in enumerate(location):
        if isinstance(key, int):
            name, rest = ".".join(map(str, location[:position])), location[position + 1 :]
            # Lists at the top, and lists whose members have keys, are arrays of tables.
            if (top and position == 1) or (rest and isinstance(rest[0], str)):
                return ", ".join(filter(None, (f"[[{name}]] {key + 1}", place_of(rest, False))))
            return ", ".join(filter(None, (name, f"value {key + 1}", place_of(rest, False))))
    return ".".join(map(str, location))


def readings(model: BaseModel) -> list[tuple[str, str]]:
    """Return the place of each table that came from a file, and how that was read."""
    found = ((location, getattr(table, "reading", "")) for location, table in tables_in(model))
    return [(place_of(location), reading) for location, reading in found if reading]
