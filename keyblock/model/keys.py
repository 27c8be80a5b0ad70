'''What a key means, for help(), the JSON Schema, the report and the reference page.

A key is described once, by the docstring under its field:

    bond_length: NonNegative | None = None
    """The bonded length, from the far end. Default: the whole bolt. [m]"""

The meaning comes first. "Default: ..." is only for a default that the field's own value does not show. The unit
comes last, in brackets; every key that takes a real number has one, and [-] stands for none of its own.
'''

import inspect
import json
import operator
import re
import textwrap
from functools import reduce
from types import UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from keyblock.model.annotations import REMARKS

KEYS_HEADING = "\n\nKeys:\n"
REQUIRED = "required"
_PARTS = re.compile(r"(?P<meaning>.*?)(?: Default: (?P<default>.*?)\.)?(?: \[(?P<unit>[^\[\]]+)\])?")


class KeyDescription(NamedTuple):
    name: str
    meaning: str
    unit: str  # empty if it has none
    default: str  # as a model file writes it, or in words; REQUIRED; or empty if leaving it out gives nothing


def describe(table: type[BaseModel], name: str) -> KeyDescription:
    field = table.model_fields[name]
    parts = _PARTS.fullmatch(" ".join((field.description or "").split()))
    assert parts is not None
    unit = "" if parts["unit"] in (None, "-") else parts["unit"]
    return KeyDescription(name, parts["meaning"], unit, parts["default"] or _default_text(field))


def keys_of(table: type[BaseModel]) -> list[KeyDescription]:
    """Return the keys that a user gives, the required ones first."""
    keys = [describe(table, name) for name in table.model_fields if name not in REMARKS]
    return sorted(keys, key=lambda key: key.default != REQUIRED)


def _default_text(field: FieldInfo) -> str:
    if field.is_required():
        return REQUIRED
    return "" if field.default_factory or field.default in (None, ()) else json.dumps(field.default)


def help_text(table: type[BaseModel]) -> str:
    """Return the class's own docstring, and then its keys."""
    lines = []
    for key in keys_of(table):
        default = {"true": "True", "false": "False"}.get(key.default, key.default)
        labels = [key.unit, default if default in ("", REQUIRED) else f"default: {default}"]
        label = f" ({'; '.join(filter(None, labels))})" if any(labels) else ""
        lines += textwrap.wrap(
            f"{key.name}{label}: {key.meaning}", 100, initial_indent="    ", subsequent_indent=" " * 8
        )
    errors = "\n\nRaises:\n    InputError: A key is unknown or missing, or its value is refused."
    return inspect.cleandoc(table.__doc__ or "") + KEYS_HEADING + "\n".join(lines) + errors


def signature_of(table: type[BaseModel]) -> inspect.Signature:
    """Return the constructor's signature, with a keyword argument for each key."""
    return inspect.Signature(
        [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=inspect.Parameter.empty
                if field.is_required()
                else field.get_default(call_default_factory=True),
                annotation=_without_constraints(field.annotation),
            )
            for name, field in table.model_fields.items()
        ]
    )


def _without_constraints(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _without_constraints(arguments[0])
    if origin in (Union, UnionType):
        return reduce(operator.or_, map(_without_constraints, arguments))
    return origin[tuple(map(_without_constraints, arguments))] if origin in (tuple, dict) else annotation
