"""Public functions and methods name their arguments, and their examples run.

An example may use `keyblock`, the folder examples/, the `result` of its wedge.toml, a `study` and a `design`.
"""

import doctest
import inspect
import shutil
from functools import cached_property
from pathlib import Path

import pytest

import keyblock
from keyblock.model.base import Spec

EXAMPLES = Path(__file__).parents[2] / "examples"
PUBLIC = {name: getattr(keyblock, name) for name in keyblock.__all__}
CLASSES = {name: PUBLIC[name] for name in ("Result", "Block", "Table", "StudyResult", "SurveyResult", "DesignResult")}
MEMBERS = {
    f"{name}.{key}": member for name, kind in CLASSES.items() for key, member in vars(kind).items() if key[0] != "_"
}
FUNCTIONS = {name: member for name, member in (PUBLIC | MEMBERS).items() if inspect.isfunction(member)}
WITH_EXAMPLES = FUNCTIONS | CLASSES | {"Spec.replace": Spec.replace}


@pytest.fixture(scope="module")
def names():
    model = keyblock.load(EXAMPLES / "wedge.toml")
    swept = model.replace(study={"sweep": [{"key": "wedge.height", "values": [12, 15]}]})
    bench = keyblock.load(EXAMPLES / "benches.toml").replace(joint_set=(), study=None)
    results = {
        "result": keyblock.analyze(model),
        "study": keyblock.run_study(swept),
        "design": keyblock.run_design(bench),
    }
    return {"keyblock": keyblock, **results}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name, names, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=shutil.ignore_patterns("pit*"))
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(WITH_EXAMPLES[name]), dict(names), name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_described(name):
    for argument in inspect.signature(FUNCTIONS[name]).parameters.keys() - {"self"}:
        assert f"{argument}: " in FUNCTIONS[name].__doc__


def test_every_property_is_described():
    properties = {name: member for name, member in MEMBERS.items() if isinstance(member, property | cached_property)}
    assert properties and [name for name, member in properties.items() if not member.__doc__] == []
