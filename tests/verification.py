"""Run the models in tests/cases/ and set their expected figures beside the computed ones.

    python tests/verification.py      rewrites docs/verification.md

Each folder has an expected.json, in which a number is [value, tolerance] or {"min": a, "max": b}. A warning must
match the pattern `says`, and none `never_says`. A block is picked by its centroid (`near`), by its `location` or as the
`largest`. A model's first line is a comment that gives the source of its figures.
"""

import contextlib
import csv
import io
import json
import math
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from keyblock.commands.cli import main

CASES = Path(__file__).parent / "cases"
PAGE = Path(__file__).parent.parent / "docs" / "verification.md"
_TITLES = {
    "bridges": "Rock bridges",
    "core": "Blocks, strength and successive failure",
    "equilibrium": "Toppling, rotation and thrust",
    "groups": "Groups",
    "loads": "Water, earthquakes, loads and support",
    "mapping": "Mapping, and rock that has stood",
    "measured": "Measured geometry, passive support and falling water",
    "planes": "Persistent planes",
    "safety": "Scars, steps and rock at risk",
    "shorthand": "Slope wedges and tunnels",
    "studies": "Studies",
}
_INTRODUCTION = """# Verification

Each model below is in `tests/cases/` and runs with the tests. `python tests/verification.py` runs them all and writes
this page.

The source of each expected figure is the one that its model file names. Those from the verification manuals and
sample problems of RocSlope, SWedge and UnWedge are published figures, though sizes and centroids are often not
published. A *derived* figure comes from a closed form or from a separate program that follows the same
[theory](theory.md), so it checks the code and not the theory. How often the search for groups misses a failure is
measured [on the theory page](theory.md#what-the-search-finds).
"""


class Figure(NamedTuple):
    name: str
    expected: Any  # [value, tolerance], or a value to match as text
    computed: Any
    block: int | None = None

    @property
    def agrees(self):
        if isinstance(self.expected, dict):
            low, high = self.expected.get("min", -math.inf), self.expected.get("max", math.inf)
            return self.computed not in ("", None) and low <= float(self.computed) <= high
        if not isinstance(self.expected, list):
            return str(self.computed) == ("" if self.expected is None else str(self.expected))
        if self.computed in ("", None):
            return False
        error = float(self.computed) - self.expected[0]
        return abs((error + 180) % 360 - 180 if self.name == "trend" else error) <= self.expected[1]


def cases():
    """The path of each model, and what is expected of it."""
    return [
        (listing.parent / f"{name}.toml", expected)
        for listing in sorted(CASES.glob("*/expected.json"))
        for name, expected in json.loads(listing.read_text("utf-8")).items()
    ]


def name_of(model):
    return model.parent.name if model.stem == "model" else model.stem


def compute(model, expected):
    """The figures of one case, from the files that the command writes."""
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        status = main([expected.get("command", "run"), str(model), "--out", out])
        if status:
            return [Figure("exit status", 0, status)]
        summary = json.loads(Path(out, "summary.json").read_text("utf-8"))
        loose, greatest = [], []
        for name, columns in expected.get("greatest", {}).items():
            with Path(out, f"{name}.csv").open(encoding="utf-8", newline="") as file:
                rows = list(csv.DictReader(file))
            greatest += [Figure(key, value, max(float(row[key]) for row in rows)) for key, value in columns.items()]
        if expected.keys() & {"blocks", "loose_blocks"}:
            with Path(out, "blocks.csv").open(encoding="utf-8", newline="") as file:
                loose = [row for row in csv.DictReader(file) if row["status"] != "fixed"]
    summary["loose_blocks"] = sum(float(row["volume"]) > 0.001 for row in loose)
    warnings, patterns = " ".join(summary["warnings"]), {"says": "yes", "never_says": "no"}
    if "bolts" in summary:
        summary["failed_beyond_unheld"] = (
            summary["bolts"]["analysis"]["failed_volume"] - summary["bolts"]["unheld_volume"]
        )
    summary["failed_or_at_risk"] = summary.get("failed_volume", 0) + summary.get("volume_at_risk", 0)
    totals = [name for name in expected if name not in {"blocks", "command", "greatest", *patterns}]
    figures = [*(Figure(name, expected[name], summary.get(name)) for name in totals), *greatest]
    for key in patterns.keys() & expected.keys():
        found = "yes" if re.search(expected[key], warnings, re.IGNORECASE) else "no"
        figures.append(Figure(f"a warning names {expected[key]}", patterns[key], found))
    loose.sort(key=lambda row: -float(row["volume"]) * any("largest" in block for block in expected.get("blocks", [])))
    for number, block in enumerate(expected.get("blocks", [])):
        row = next((row for row in loose if _is_meant(row, block)), None)
        if row is None:
            figures.append(Figure("block", "present", "absent", number))
        else:
            figures += [
                Figure(name, value, row.get(name), number)
                for name, value in block.items()
                if name not in ("near", "largest")
            ]
    return figures


def _is_meant(row, block):
    if "near" in block:
        return math.dist([float(row[axis]) for axis in "xyz"], block["near"]) < 0.01
    return "location" not in block or row.get("location") == block["location"]


def _cells(figure):
    """The quantity, the expected value and the computed one, the last with a digit more than the tolerance."""
    name = figure.name.replace("_", " ")
    if isinstance(figure.expected, dict) and figure.computed not in ("", None):
        bounds = (f"{'≥' if side == 'min' else '≤'} {value:g}" for side, value in figure.expected.items())
        return name, ", ".join(bounds).replace("≥ 1e-06", "> 0"), f"{float(figure.computed):.5g}"
    if not isinstance(figure.expected, list) or figure.computed in ("", None):
        return name, str(figure.expected), str(figure.computed)
    value, tolerance = figure.expected
    digits = 0 if isinstance(figure.computed, int) else min(6, max(1, 1 - math.floor(math.log10(tolerance or 1))))
    return name, f"{value:.10g} ± {tolerance:g}", f"{float(figure.computed):.{digits}f}"


def _rows(model, figures):
    """Numbers get a row each, unless the case has many blocks. Words are shown only if they differ."""
    places = {figure.block: f"{figure.expected}: " for figure in figures if figure.name == "location"}
    many = not places and max((figure.block or 0 for figure in figures), default=0) > 2
    shown = [
        f
        for f in figures
        if not f.agrees or (isinstance(f.expected, list | int | dict) and (f.block is None or not many))
    ]
    rows = [(*_cells(figure), "yes" if figure.agrees else "**no**") for figure in shown]
    rows = [(places.get(figure.block, "") + name, *rest) for figure, (name, *rest) in zip(shown, rows, strict=True)]
    if many:
        agreeing = [figure.agrees for figure in figures if figure.block is not None]
        rows.append(
            ("figures of all its blocks", str(len(agreeing)), str(sum(agreeing)), "yes" if all(agreeing) else "**no**")
        )
    source = model.read_text("utf-8").partition("\n")[0].lstrip("# ")
    lead = [f"`{name_of(model)}` | {source}", *[" | "] * len(rows)]
    return [f"| {first} | {' | '.join(row)} |" for first, row in zip(lead, rows, strict=False)]


def page():
    lines, folder, agreeing = [], None, []
    for model, expected in cases():
        if model.relative_to(CASES).parts[0] != folder:
            folder = model.relative_to(CASES).parts[0]
            lines += ["", f"## {_TITLES.get(folder, folder.capitalize())}", ""]
            lines += ["| Model | Source | Quantity | Expected | Computed | Agrees |", "|---|---|---|--:|--:|---|"]
        figures = compute(model, expected)
        agreeing.append(all(figure.agrees for figure in figures))
        lines += _rows(model, figures)
    return "\n".join([_INTRODUCTION, f"{sum(agreeing)} of {len(agreeing)} models agree in every figure.", *lines, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
