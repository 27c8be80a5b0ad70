"""The model file, in three steps: parse the TOML, read the files that it names, validate."""

import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from keyblock.errors import InputError
from keyblock.model.fields import inner_kinds, words
from keyblock.model.joints import JointTable
from keyblock.model.mesh import Mesh
from keyblock.model.model import Model
from keyblock.model.spec import describe


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file and all the files that it names. Bad input raises InputError."""
    path = Path(path)
    try:
        tables = tomllib.loads(path.read_text("utf-8-sig"))
        return Model.model_validate(_resolve(tables, [Model], path.parent))
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error, Model)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def _resolve(value: Any, kinds: list[Any], folder: Path) -> Any:
    if Mesh in kinds and isinstance(value, str) and value not in words(kinds):
        return _read_mesh(folder / value)
    if JointTable in kinds and isinstance(value, dict) and "file" in value:
        return _read_joints(folder / value["file"]) | {key: value[key] for key in value if key != "file"}
    if isinstance(value, dict):
        return {key: _resolve(member, inner_kinds(kinds, key), folder) for key, member in value.items()}
    if isinstance(value, list):
        return [_resolve(member, inner_kinds(kinds, key), folder) for key, member in enumerate(value)]
    return value


def _read_mesh(path: Path) -> Mesh:
    import trimesh

    mesh = trimesh.load_mesh(path, process=False)
    vertices, index = np.unique(mesh.vertices, axis=0, return_inverse=True)
    faces = index[mesh.faces]
    if (mesh.volume if trimesh.Trimesh(vertices, faces).is_watertight else mesh.triangles_cross[:, 2].sum()) < 0:
        faces = faces[:, ::-1]
    return Mesh(vertices=vertices, faces=faces)


def _read_joints(path: Path) -> dict[str, Any]:
    rows = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    columns = {name: rows[name] for name in rows.dtype.names or ()}
    return {"center": np.column_stack([columns.pop(axis) for axis in "xyz"])} | columns
