"""Every key is described once, and help(), the schema, the report and the reference page show that description."""

import ast
import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import keyblock
from keyblock.io.reference import model_tables, reference_page
from keyblock.io.schema import model_schema
from keyblock.model.keys import describe
from keyblock.report.inputs import inputs_section

DOCS = Path(__file__).parents[2] / "docs"


def takes_real_numbers(annotation):
    return annotation is float or any(map(takes_real_numbers, get_args(annotation)))


@pytest.mark.parametrize("table", model_tables(), ids=lambda table: table.__name__)
def test_every_key_has_a_meaning_and_every_number_a_unit(table):
    for name, field in table.model_fields.items():
        assert describe(table, name).meaning.endswith("."), f"describe {name} as keyblock/model/keys.py says"
        if takes_real_numbers(field.annotation):
            assert field.description.rstrip().endswith("]"), f"end {name}'s description with its unit, or with [-]"
        if "Default:" in field.description:
            assert field.default is None or field.default_factory, f"{name} states its default twice"
    assert list(inspect.signature(table).parameters) == list(table.model_fields)


def test_the_reference_page_is_current():
    page = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert page == reference_page(), "run: python -m keyblock.io.reference docs/reference.md"


def test_links_into_the_reference_page_have_a_heading():
    page = reference_page()
    anchors = {heading.lower().replace(" ", "-") for heading in re.findall(r"^## (.*)", page, re.MULTILINE)}
    manual = "".join(path.read_text(encoding="utf-8") for path in DOCS.glob("*.md"))
    assert {*re.findall(r"\(#([\w-]+)\)", page), *re.findall(r"reference\.md#([\w-]+)", manual)} <= anchors


def test_one_description_reaches_help_the_schema_the_reference_and_the_report():
    meaning = "The weight of a unit volume of water."
    keyblock.Water()  # pydantic replaces the signature at the first use
    shown = pydoc.render_doc(keyblock.Water, renderer=pydoc.plaintext)
    assert "unit_weight: float = 9.81" in shown
    assert f"unit_weight (kN/m³; default: 9.81): {meaning}" in shown
    key = model_schema()["$defs"]["Water"]["properties"]["unit_weight"]
    assert (key["description"], key["default"]) == (f"{meaning} [kN/m³]", 9.81)
    assert f"| kN/m³ | 9.81 | {meaning} |" in reference_page()
    model = keyblock.Model(volume={"box": [(0, 0, 0), (1, 1, 1)]}, rock=[{"unit_weight": 27}], water={})
    assert str(inputs_section(model)).count("unit_weight (kN/m³)") == 2


def test_type_checkers_see_the_names_that_are_imported_lazily():
    tree = ast.parse(Path(keyblock.__file__).read_text(encoding="utf-8"))
    imports = next(node for node in tree.body if isinstance(node, ast.If)).body
    seen = {name.asname: node.module.removeprefix("keyblock.") for node in imports for name in node.names}
    assert seen == keyblock._HOMES


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, keyblock.commands.cli; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
