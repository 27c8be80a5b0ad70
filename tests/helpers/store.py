"""Store small saved results of the current format, for later releases to open: python tests/helpers/store.py

Once a release is out, its files stay as they are.
"""

import json
from pathlib import Path

from scenes import loaded_model, staged_columns, tunnel_model

import keyblock
from keyblock.io.saved.layout import FORMAT

STORED = Path(__file__).parents[1] / "io" / "stored"
TABLES = ("table", "faces", "groups", "forces", "bolts", "combinations")
TABLES += ("contact_forces", "nearly_formed", "bridges", "stages")


def totals(result):
    """The sum of the finite numbers, or the distinct words, in each column of each table."""

    def total(values):
        return sorted(set(values))[:5] if values.dtype == object else float(values[abs(values) < 1e300].sum())

    tables = {name: getattr(result, name) for name in TABLES if getattr(result, name) is not None}
    return {f"{name}.{column}": total(table[column]) for name, table in tables.items() for column in table.columns}


if __name__ == "__main__":
    STORED.mkdir(exist_ok=True)
    cases = STORED.parent.parent / "cases"
    models = {
        "slope": loaded_model(count=24),
        "tunnel": tunnel_model(),
        "toppling": keyblock.load(cases / "equilibrium" / "goodman-bray-37.toml"),
        "stages": staged_columns(),
        "bridges": keyblock.load(cases / "bridges" / "overhang-breaks.toml"),
    }
    for name, model in models.items():
        result, path = keyblock.analyze(model), STORED / f"format-{FORMAT}-{name}.keyblock"
        result.save(path)
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in totals(result).items())
        path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(path.name, path.stat().st_size, "bytes", result)
