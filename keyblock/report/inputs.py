"""The inputs, written out so that the report can be filed. Every key of the model is walked, defaults included."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from keyblock.joints.sources import joint_sources
from keyblock.model.annotations import REMARKS, readings
from keyblock.model.keys import describe
from keyblock.model.mesh import Mesh
from keyblock.model.model import Model
from keyblock.report.joint_numbers import joint_ids
from keyblock.report.markup import Html, Section, grid, number, paragraph, tag

_MOST_ROWS, _MOST_ITEMS = 200, 24
_FEW_ROWS, _MANY_KEYS = 4, 7
_UNLISTED = (*REMARKS, "format", "project", "shared_line_angle")


def inputs_section(model: Model, source: str | None = None) -> Section:
    """Return the section that records the model's inputs. `source` is the name of the model file."""
    planes = [
        f"; {place} is joint {ids[0]}" for place, ids in joint_sources(model).items() if place.startswith("wedge")
    ]
    units = paragraph(
        "Keys as in the model file. Coordinates are x east, y north, z up. Joints go by their ids, from 0, as in the "
        f"results{''.join(planes)}. Meshes and long tables are identified by the start of the SHA-256 digest of "
        "their numbers."
    )
    tables = [part for name, value in _fields(model) for part in _tables(name, value, _ids(model, name))]
    files = [("the model", source)] if source else []
    if files := files + readings(model):
        tables.insert(0, grid(("table", "file, and how it was read"), files, "Files"))
    return Section("Inputs", [units, tag("div", *tables, class_="record")])


def _ids(model: Model, name: str) -> list[str]:
    return joint_ids(model, name) if name.startswith("joint") else []


def _fields(spec: BaseModel) -> list[tuple[str, Any]]:
    values = ((name, getattr(spec, name)) for name in type(spec).model_fields if name not in _UNLISTED)
    return [(name, value) for name, value in values if value is not None and not _is_empty(value)]


def _labelled(spec: BaseModel) -> dict[str, Any]:
    """Return each value under its key and unit."""
    keys = ((describe(type(spec), name), value) for name, value in _fields(spec))
    return {f"{key.name} ({key.unit})" if key.unit else key.name: value for key, value in keys}


def _is_empty(value: Any) -> bool:
    return isinstance(value, tuple | dict) and not value


def _is_list(value: Any) -> bool:
    return isinstance(value, tuple) and isinstance(value[0], BaseModel) and not isinstance(value[0], Mesh)


def _tables(name: str, value: Any, ids: Sequence[str] = ()) -> Iterator[Html]:
    if isinstance(value, dict):
        yield _rows(f"[{name}]", list(value.items()), "name")
    elif ids:
        yield _rows(f"[[{name}]]", list(zip(ids, value, strict=True)), "joint ids" if " to " in ids[0] else "joint")
    elif _is_list(value):
        yield _rows(f"[[{name}]]", list(enumerate(value, 1)), "no.")
    elif isinstance(value, BaseModel):
        rows = [(label, _text(item)) for label, item in _labelled(value).items() if not _is_list(item)]
        yield grid(("key", "value"), rows, f"[{name}]")
        for key, item in _fields(value):
            if _is_list(item):
                yield from _tables(f"{name}.{key}", item)
    else:
        yield grid(("key", "value"), [(name, _text(value))], name)


def _rows(caption: str, specs: list[tuple[Any, Any]], label: str) -> Html:
    if len(specs) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(specs):,})"
    names = [str(name) for name, _ in specs[:_MOST_ROWS]]
    rows = [_labelled(spec) if isinstance(spec, BaseModel) else {"value": spec} for _, spec in specs[:_MOST_ROWS]]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [[label, *keys]]
    lines += [[name, *(_text(row.get(key, "")) for key in keys)] for name, row in zip(names, rows, strict=True)]
    if len(rows) <= _FEW_ROWS and (len(keys) >= _MANY_KEYS or len(rows) == 1):  # turned, it fits the page
        lines = list(map(list, zip(*lines, strict=True)))
    return grid(lines[0], lines[1:], caption)


def _text(value: Any) -> str:
    if isinstance(value, Mesh):
        return f"{len(value.faces):,} triangles (digest {_digest(value.vertices, value.faces)})"
    if isinstance(value, np.ndarray):
        if value.size <= _MOST_ITEMS:
            return _text(value.tolist())
        spread = f", {number(value.min())} to {number(value.max())}" if value.ndim == 1 else ""
        return f"{len(value):,} rows{spread} (digest {_digest(value)})"
    if isinstance(value, BaseModel):
        return _text(_labelled(value))
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) + " }"
    if isinstance(value, tuple | list):
        if len(value) <= _MOST_ITEMS:
            return f"[{', '.join(map(_text, value))}]"
        kinds = list(dict.fromkeys(map(_text, value)))
        return f"{len(value):,} rows: {', '.join(kinds[:6])}{', …' if len(kinds) > 6 else ''}"
    if isinstance(value, bool):
        return str(value).lower()
    return np.format_float_positional(value, 12, fractional=False, trim="-") if isinstance(value, float) else str(value)


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()[:12]
