"""The shape of the code: a package imports only from those above it, and no two classes share a name."""

import ast
from collections import Counter
from pathlib import Path

import keyblock

ROOT = Path(keyblock.__file__).parent
LAYERS = [
    "version",
    "core",
    "jit",
    "geometry",
    "mesh",
    "model",
    "joints",
    "blocks",
    "loads",
    "kinematics",
    "equilibrium",
    "successive",
    "results",
    "analysis",
    "studies",
    "design",
    "report",
    "io",
    "commands",
    "__main__",
    "__init__",
]
# Methods of these classes hand work to lower layers, so that users find everything on the result.
FACADES = {"Model", "Table", "Result", "Block", "StudyResult", "SurveyResult", "DesignResult"}
SOURCES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}


def imported_layers(node):
    if isinstance(node, ast.ClassDef) and node.name in FACADES:
        return
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    else:
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
    yield from (name.split(".")[1] for name in names if name.startswith("keyblock."))
    for child in ast.iter_child_nodes(node):
        yield from imported_layers(child)


def names_a_facade_s_types(node, tree):
    """Imports under TYPE_CHECKING, in a module that holds a facade, are for the annotations of its methods."""
    has_facade = any(isinstance(other, ast.ClassDef) and other.name in FACADES for other in tree.body)
    return has_facade and isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def test_a_package_imports_only_from_those_above_it():
    upward = [
        f"{path.as_posix()} imports {layer}"
        for path, tree in SOURCES.items()
        for node in tree.body
        if not names_a_facade_s_types(node, tree)
        for layer in imported_layers(node)
        if LAYERS.index(layer) > LAYERS.index(path.parts[0].removesuffix(".py"))
    ]
    assert upward == []


def test_no_two_classes_share_a_name():
    names = Counter(node.name for tree in SOURCES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
