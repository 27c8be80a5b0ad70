"""Which model classes may be given as a file, and the keys that say how to read it."""

from typing import Any

from keyblock.io.read.joint_files import JointTableFile, OrientationsFile
from keyblock.io.read.load_files import BoltTableFile, WaterGridFile
from keyblock.io.read.mesh_file import MeshFile
from keyblock.model.annotations import words
from keyblock.model.base import Spec
from keyblock.model.joints import JointTable, Orientations
from keyblock.model.mesh import Mesh
from keyblock.model.support import BoltTable
from keyblock.model.water import WaterGrid

# Each source has a `file` key and a method `read(folder)`. The loader and the JSON Schema both follow this table.
SOURCES: dict[type[Spec], type[Spec]] = {
    Mesh: MeshFile,
    JointTable: JointTableFile,
    Orientations: OrientationsFile,
    BoltTable: BoltTableFile,
    WaterGrid: WaterGridFile,
}


def source_for(kinds: list[Any], value: Any) -> tuple[type[Spec], dict[str, Any]] | None:
    """Return the source and its keys if `value` names a file where one of `kinds` is expected, or else None."""
    for kind in kinds:
        if source := SOURCES.get(kind):
            names = value if isinstance(value, list) else [value]
            if names and all(isinstance(name, str) and name not in words(kinds) for name in names):
                return source, {"file": value}
            if isinstance(value, dict) and ("file" in value or not value.keys() & _inline_keys(kinds, source)):
                return source, value
    return None


def _inline_keys(kinds: list[Any], source: type[Spec]) -> set[str]:
    """Return the keys that show a table to hold its values itself, and not to have a misspelt `file`."""
    own = {key for kind in kinds for key in getattr(kind, "model_fields", ())}
    return (own - source.model_fields.keys()) | {"distribution"}
