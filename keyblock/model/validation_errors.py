"""From all that pydantic finds wrong to one cause, in plain words."""

import difflib
import re
from collections.abc import Iterable
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from keyblock.model.annotations import REMARKS, Location, inner_kinds, is_table, place_of, words

# A check that spans tables starts its message with the table that is wrong: "[[bolt]] 3: ...".
_NAMED_PLACE = re.compile(r"\[\[?([\w.]+)\]\]?(?: (\d+))?: (.*)", re.DOTALL)
_BOUNDS = {"gt": "greater than", "ge": "at least", "lt": "less than", "le": "at most"}
_SCALARS = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}


class InvalidInput(NamedTuple):
    location: Location
    cause: str

    def __str__(self) -> str:
        return f"{place_of(self.location)}: {self.cause}" if self.location else self.cause


class _PendingError(NamedTuple):
    """One of pydantic's errors, and the part of its path that is still to be followed."""

    path: Location
    error: ErrorDetails


def first_invalid(error: ValidationError, spec: Any, value: Any) -> InvalidInput:
    """Return the one error to report, where `value` failed as a `spec`."""
    return _follow([_PendingError(details["loc"], details) for details in error.errors()], [spec], value, ())


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the nearest known word, or else all of them."""
    spelling = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(word.lower(), spelling, n=1):
        return f"did you mean {spelling[nearest[0]]!r}?"
    return f"expected one of {', '.join(spelling.values())}"


def wrong_type(kinds: list[Any], value: Any) -> str:
    names = [f'"{word}"' if isinstance(word, str) else str(word) for word in words(kinds)]
    names += filter(None, map(_type_name, kinds))
    shown = "a table" if isinstance(value, dict) else str(value).lower() if isinstance(value, bool) else repr(value)
    return f"expected {' or '.join(dict.fromkeys(names)) or 'another value'}, not {shown[:60]}"


def _type_name(kind: Any) -> str | None:
    if is_table(kind) or get_origin(kind) is dict:
        return "a mesh or a file name" if kind.__name__ == "Mesh" else "a table"
    if get_origin(kind) is tuple:
        return "a list" if Ellipsis in get_args(kind) else f"a list of {len(get_args(kind))}"
    return _SCALARS.get(kind)


def _follow(errors: list[_PendingError], kinds: list[Any], value: Any, location: Location) -> InvalidInput:
    branches: dict[str | int, list[_PendingError]] = {}
    for path, error in errors:
        if path:
            branches.setdefault(path[0], []).append(_PendingError(path[1:], error))
    if not branches:
        return _explain(errors[0].error, kinds, value, location)
    if sum(kind is not type(None) for kind in kinds) > 1 and (members := _union_members(branches, kinds, value)):
        label = min(members, key=lambda label: _misfit(branches[label]))
        if _misfit(branches[label])[0]:
            return InvalidInput(location, wrong_type(kinds, value))
        return _follow(branches[label], members[label], value, location)
    # An unknown key comes first, as it often explains a missing one.
    key = min(branches, key=lambda key: not any(map(_is_unknown_key, branches[key])))
    if any(map(_is_unknown_key, branches[key])):
        known = [name for kind in filter(is_table, kinds) for name in kind.model_fields if name not in REMARKS]
        return InvalidInput((*location, key), f"unknown key; {suggestion(str(key), known)}")
    try:
        member = value[key]
    except (LookupError, TypeError):  # missing, or reshaped by a validator
        if isinstance(key, int) and branches[key][0].error["type"] == "missing":
            return InvalidInput(location, wrong_type(kinds, value))
        member = branches[key][0].error["input"]
    return _follow(branches[key], inner_kinds(kinds, key), member, (*location, key))


def _union_members(labels: Iterable[str | int], kinds: list[Any], value: Any) -> dict[str | int, list[Any]]:
    """Return the types that each label of a union's member means.

    Inside a union a path goes on with a member's label, not with a key.
    """
    members: dict[str | int, list[Any]] = {}
    for label in labels:
        names = re.findall(r"\w+", str(label))
        tables = [kind for kind in filter(is_table, kinds) if kind.__name__ in names or label in _tags(kind)]
        if "union" in names:  # a union within this one, whose members are labelled next
            members[label] = kinds
        elif tables or not (isinstance(label, int) or (isinstance(value, dict) and label in value)):
            members[label] = tables or [kind for kind in kinds if not is_table(kind)] or kinds
    return members


def _tags(table: Any) -> list[Any]:
    return words([field.annotation for field in table.model_fields.values()])


def _is_unknown_key(pending: _PendingError) -> bool:
    return not pending.path and pending.error["type"] == "extra_forbidden"


def _is_wrong_type(error: ErrorDetails) -> bool:
    return error["type"].endswith(("_type", "_parsing")) or error["type"] in ("literal_error", "int_from_float")


def _misfit(errors: list[_PendingError]) -> tuple[bool, int]:
    """Return a sort key for how far a value is from this member of a union."""
    return all(not pending.path and _is_wrong_type(pending.error) for pending in errors), len(errors)


def _explain(error: ErrorDetails, kinds: list[Any], value: Any, location: Location) -> InvalidInput:
    kind, context = error["type"], error.get("ctx", {})
    if kind.startswith("union_tag"):
        key = context["discriminator"].strip("'")
        known = words(inner_kinds(kinds, key))
        if "tag" in context:
            return InvalidInput(
                (*location, key), f"{context['tag']!r} is not known; {suggestion(context['tag'], known)}"
            )
        if not isinstance(value, dict):
            return InvalidInput(location, wrong_type(kinds, value))
        for typed in value.keys() - {name for table in filter(is_table, kinds) for name in table.model_fields}:
            if difflib.get_close_matches(typed.lower(), [key]):
                return InvalidInput((*location, typed), f"unknown key; did you mean {key!r}?")
        return InvalidInput((*location, key), f"missing; expected one of {', '.join(known)}")
    cause = _cause(error, kinds, value, location)
    return InvalidInput(location, cause) if location else invalid_from_message(cause)


def invalid_from_message(message: str) -> InvalidInput:
    """Return the message as an InvalidInput, parted from the table that it may start by naming."""
    if named := _NAMED_PLACE.fullmatch(message):
        return InvalidInput((*named[1].split("."), *([int(named[2]) - 1] if named[2] else [])), named[3])
    return InvalidInput((), message)


def _cause(error: ErrorDetails, kinds: list[Any], value: Any, location: Location) -> str:
    kind, context = error["type"], error.get("ctx", {})
    for bound in _BOUNDS.keys() & context.keys():
        return f"must be {_BOUNDS[bound]} {context[bound]:g}, not {value}"
    if kind == "tuple_type" and isinstance(value, dict) and any(map(is_table, inner_kinds(kinds, 0))):
        return f"expected a list of tables; write [[{'.'.join(map(str, location))}]], in double brackets"
    if _is_wrong_type(error):
        return wrong_type(kinds, value)
    if kind == "too_long":
        return f"expected {context['max_length']} values, not {context['actual_length']}"
    if kind == "too_short":
        return f"needs at least {context['min_length']}"
    plain = {
        "missing": "missing",
        "string_too_short": "must not be empty",
        "finite_number": f"must be a finite number, not {value}",
    }
    return plain.get(kind) or error["msg"].removeprefix("Value error, ")
