"""Single numbers of a model, named by paths such as `properties.joint.cohesion` and `joint.2.dip`."""

import difflib
import math
from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from keyblock.model.annotations import Location, alternatives

Table = TypeVar("Table", bound=BaseModel)

SETTINGS = ("format", "analysis", "study", "design")


class Range(NamedTuple):
    """The values that a key accepts."""

    low: float = -math.inf
    high: float = math.inf
    low_included: bool = True
    high_included: bool = True
    whole: bool = False


class Key(NamedTuple):
    path: str
    location: Location
    range: Range


def path_of(location: Location) -> str:
    return ".".join(str(step + 1) if isinstance(step, int) else step for step in location)


def find_key(model: BaseModel, path: str) -> Key:
    """Return the key that the path names, or raise ValueError unless it is a number that may vary.

    The key may be one that the model leaves out.
    """
    value: Any = model
    annotation: Any = None
    location: list[str | int] = []
    rest = path
    while rest:
        step, rest = _next_step(value, rest, path)
        location.append(step)
        if isinstance(value, BaseModel):
            field = type(value).model_fields[str(step)]
            annotation = Annotated[field.annotation, field]
        else:
            annotation = _member_annotation(annotation, step)
        value = member(value, step)
        if value is None and rest:
            raise ValueError(f"{path}: the model has no {path_of(tuple(location))}")
    accepted = _range_of(annotation, Range())
    if accepted is None or location[0] in SETTINGS or not isinstance(value, float | int | None):
        raise ValueError(f"{path}: this key cannot vary")
    return Key(path, tuple(location), accepted)


def member(value: Any, step: str | int) -> Any:
    return getattr(value, str(step)) if isinstance(value, BaseModel) else value[step]


def value_at(model: BaseModel, location: Location) -> Any:
    value = model
    for step in location:
        value = member(value, step)
    return value


def with_values(table: Table, values: Mapping[Location, Any]) -> Table:
    """Return a checked copy with these values. Parts that do not change are shared."""
    return _changed(table, values) if values else table


def _changed(value: Any, values: Mapping[Location, Any]) -> Any:
    if () in values:
        return values[()]
    inner: dict[Any, dict[Location, Any]] = {}
    for location, number in values.items():
        inner.setdefault(location[0], {})[location[1:]] = number
    changes = {step: _changed(member(value, step), numbers) for step, numbers in inner.items()}
    if isinstance(value, BaseModel):
        return type(value)(**{name: getattr(value, name) for name in value.model_fields_set} | changes)
    if isinstance(value, dict):
        return value | changes
    return tuple(changes.get(position, entry) for position, entry in enumerate(value))


def _next_step(value: Any, rest: str, path: str) -> tuple[str | int, str]:
    """Return the member that `rest` begins with, and what follows. A name may itself hold dots."""
    steps: dict[str, str | int] = {}
    if isinstance(value, BaseModel | dict):
        steps = {name: name for name in (value if isinstance(value, dict) else type(value).model_fields)}
    elif isinstance(value, tuple):
        names = [getattr(entry, "name", None) for entry in value]
        steps = {name: position for position, name in enumerate(names) if name and names.count(name) == 1}
        steps |= {str(position + 1): position for position in range(len(value))}
    else:
        raise ValueError(f"{path}: this key cannot vary")
    if found := [name for name in steps if rest == name or rest.startswith(name + ".")]:
        name = max(found, key=len)
        return steps[name], rest[len(name) + 1 :]
    word = rest.partition(".")[0]
    hint = "".join(f"; did you mean {name!r}?" for name in difflib.get_close_matches(word, steps, n=1))
    if isinstance(value, tuple) and not hint:
        hint = f"; entries are counted from 1, and there are {len(value)}"
    raise ValueError(f"{path}: the model has no {word!r} there{hint}")


def _member_annotation(annotation: Any, step: str | int) -> Any:
    for kind in alternatives(annotation):
        arguments = get_args(kind)
        if get_origin(kind) is dict:
            return arguments[1]
        if get_origin(kind) is tuple:
            return arguments[0 if arguments[-1] is Ellipsis else int(step)]
    return None


def _range_of(annotation: Any, outer: Range) -> Range | None:
    """Return the range of the first kind of number that an annotation allows, or None if it allows none."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        for note in arguments[1:]:
            for rule in note.metadata if isinstance(note, FieldInfo) else [note]:
                outer = _narrowed(outer, rule)
        return _range_of(arguments[0], outer)
    if origin in (Union, UnionType):
        return next(filter(None, (_range_of(kind, outer) for kind in arguments)), None)
    return outer._replace(whole=annotation is int) if annotation in (float, int) else None


def _narrowed(accepted: Range, rule: Any) -> Range:
    for name in ("ge", "gt"):
        if (limit := getattr(rule, name, None)) is not None and limit >= accepted.low:
            accepted = accepted._replace(low=limit, low_included=name == "ge")
    for name in ("le", "lt"):
        if (limit := getattr(rule, name, None)) is not None and limit <= accepted.high:
            accepted = accepted._replace(high=limit, high_included=name == "le")
    return accepted
