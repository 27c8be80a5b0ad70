"""The JSON Schema of the model file, made from the model's classes."""

from typing import Any

from pydantic.json_schema import models_json_schema

from keyblock.io.read.sources import SOURCES
from keyblock.model.annotations import REMARKS
from keyblock.model.keys import KEYS_HEADING
from keyblock.model.model import Model

_NEVER_RANDOM = {"Analysis", "Study", "Distribution", "Correlation", "Sweep", "Mesh", "JointTable", "BoltTable"}


def model_schema() -> dict[str, Any]:
    """Return the JSON Schema of the model file.

    Wherever a class may be read from a file, the schema takes a file name or the reader's keys as well.
    """
    specs: list[Any] = [Model, *SOURCES.values()]
    tables = models_json_schema([(spec, "validation") for spec in specs])[1]["$defs"]
    for table in tables.values():
        for name in REMARKS:
            table.get("properties", {}).pop(name, None)
        table["description"] = table["description"].partition(KEYS_HEADING)[0]  # each key carries its own
    for name in tables.keys() - {source.__name__ for source in SOURCES.values()} - _NEVER_RANDOM:
        tables[name] = _or_distribution(tables[name])
    for name in ("JointTable", "JointTableFile"):
        keys = tables[name]["properties"]
        keys["size_factor"] = _or_distribution(keys["size_factor"])
    for spec, source in SOURCES.items():
        if spec.__name__ in tables:
            reader = {"$ref": f"#/$defs/{source.__name__}"}
            names = tables[source.__name__]["properties"]["file"]
            tables[spec.__name__] = {"anyOf": [names, reader, tables[spec.__name__]]}
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **tables.pop("Model"), "$defs": tables}
    return _for_toml(schema | {"title": "keyblock model"})


def _or_distribution(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_or_distribution(member) for member in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") == "number":
        labels = {key: schema[key] for key in ("title", "description", "default") if key in schema}
        return labels | {"anyOf": [schema, {"$ref": "#/$defs/Distribution"}]}
    return {key: _or_distribution(value) for key, value in schema.items()}


def _for_toml(schema: Any) -> Any:
    """Return the schema fitted to TOML.

    TOML has no null, and the key that picks a member of a union cannot be left out.
    """
    if isinstance(schema, list):
        return [_for_toml(member) for member in schema if member != {"type": "null"}]
    if not isinstance(schema, dict):
        return schema
    schema = {key: _for_toml(value) for key, value in schema.items() if value is not None}
    if "oneOf" in schema and "discriminator" in schema:
        schema |= {"type": "object", "required": [schema.pop("discriminator")["propertyName"]]}
    return schema
