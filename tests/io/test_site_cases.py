"""Small site files of each kind that is easy to misread. Each must give the right figures, or say what is wrong."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import keyblock

FOLDER = Path(__file__).parents[1] / "cases" / "site-files"
OUTCOMES = json.loads((FOLDER / "outcomes.json").read_text("utf-8"))
REFUSED = ("dem-3857/model", "tiles/model")
ONLY_WARNED = ("dem-compound/model",)  # its joints are in feet too, and their table does not say so


@pytest.mark.parametrize(("name", "expected"), OUTCOMES.items(), ids=OUTCOMES)
def test_a_site_file(monkeypatch, name, expected):
    monkeypatch.chdir((FOLDER / name).parent)  # so that no message holds the case's name
    if name in REFUSED:
        with pytest.raises(keyblock.InputError, match=f"(?i){expected['or_says']}"):
            keyblock.load("model.toml")
        return
    result = keyblock.analyze(keyblock.load("model.toml"))
    if "says" in expected or name in ONLY_WARNED:
        assert re.search(expected.get("says") or expected["or_says"], " ".join(result.summary["warnings"]))
        return
    for key in expected.keys() - {"or_says", "blocks"}:
        if isinstance(figure := expected[key], dict):
            assert 0 < result.summary[key] <= figure["max"]
        else:
            assert result.summary[key] == pytest.approx(figure[0], abs=figure[1])
    for block in expected.get("blocks", ()):
        centroids = np.column_stack([result.table[axis] for axis in "xyz"])
        assert np.linalg.norm(centroids - block["near"], axis=1).min() < 0.01
