"""The reference page of every model key. To write it: python -m keyblock.io.reference docs/reference.md"""

import sys
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from keyblock.io.read.sources import SOURCES
from keyblock.model.annotations import alternatives, is_table
from keyblock.model.keys import KEYS_HEADING, keys_of
from keyblock.model.model import Model

_INTRODUCTION = """\
# Reference of model keys

<!-- Generated from the model's classes by: python -m keyblock.io.reference docs/reference.md -->

Every key of the [model file](model-file.md), under the name of its Python class, whose arguments are the same keys.
A key with no default shown may be left out, unless its table says otherwise. A point is `[x, y, z]`. Where a table
is read from a file, the file's name alone will do in place of its options; in Python those go to `keyblock.read`.
"""
_SCALARS = {float: "number", int: "whole number", bool: "true or false", str: "text", np.ndarray: "array"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}

Places = dict[type[BaseModel], list[str]]


def reference_page() -> str:
    return "\n".join([_INTRODUCTION, *(_section(table, places) for table, places in model_tables().items())])


def model_tables() -> Places:
    """Return every class of keys, the readers' too, with the places where a model file may have it."""
    places: Places = {Model: []}

    def visit(annotation: Any, path: str, repeated: bool = False) -> None:
        for kind in alternatives(annotation):
            if get_origin(kind) is tuple:
                visit(get_args(kind)[0], path, True)
            elif get_origin(kind) is dict:
                visit(get_args(kind)[1], f"{path}.NAME")
            elif is_table(kind):
                for table in filter(None, (SOURCES.get(kind), kind)):
                    places.setdefault(table, []).append(f"[[{path}]]" if repeated else f"[{path}]")
                for name, field in kind.model_fields.items():
                    visit(field.annotation, f"{path}.{name}")

    for name, field in Model.model_fields.items():
        visit(field.annotation, name)
    return places


def _section(table: type[BaseModel], places: list[str]) -> str:
    kind = next((kind for kind, source in SOURCES.items() if source is table), None)
    lines = [f"## {f'{kind.__name__} from a file' if kind else table.__name__}", ""]
    lines += [(table.__doc__ or "").partition(KEYS_HEADING)[0], ""]
    if places:
        lines += ["In the file: " + ", ".join(f"`{place}`" for place in dict.fromkeys(places)) + ".", ""]
    lines += ["| Key | Takes | Unit | Default | Meaning |", "|---|---|---|---|---|"]
    for key in keys_of(table):
        field = table.model_fields[key.name]
        takes = _takes(field.annotation, field.metadata)
        lines.append(f"| `{key.name}` | {takes} | {key.unit} | {key.default} | {key.meaning} |")
    return "\n".join([*lines, ""])


def _takes(annotation: Any, rules: list[Any] | None = None) -> str:
    """Return the values of a type, in words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        notes = [note.metadata if isinstance(note, FieldInfo) else [note] for note in arguments[1:]]
        return _takes(arguments[0], [rule for some in notes for rule in some])
    if origin in (Union, UnionType):
        return " or ".join(_takes(member) for member in arguments if member is not type(None))
    if origin is Literal:
        return " or ".join(f'`"{word}"`' if isinstance(word, str) else f"`{word}`" for word in arguments)
    if origin is dict:
        return f"names, each with {_takes(arguments[1])}"
    if origin is tuple:
        if [alternatives(member) for member in arguments] == [[float]] * 3:
            return "[x, y, z]"
        member = _takes(arguments[0])
        return f"[{member}, …]" if arguments[-1] is Ellipsis else f"[{', '.join([member] * len(arguments))}]"
    if is_table(annotation):
        name = annotation.__name__
        return f"[{name}](#{name.lower()})" + (
            f" or [file](#{name.lower()}-from-a-file)" if annotation in SOURCES else ""
        )
    bounds = [
        f"{sign} {getattr(rule, name):,}"
        for name, sign in _BOUNDS.items()
        for rule in rules or ()
        if hasattr(rule, name)
    ]
    return f"{_SCALARS[annotation]} {' and '.join(bounds)}".strip()


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8", newline="\n")
