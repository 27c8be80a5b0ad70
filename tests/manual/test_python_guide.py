"""The examples of docs/python.md, run as one script."""

import re
from pathlib import Path

import pytest

GUIDE = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_guide_runs_and_shows_successive_failure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL):
        exec(example, names)
    assert len(names["by_iteration"]) > 2
    assert sum(names["volumes"]) == pytest.approx(names["result"].failed_volume)
    assert len(names["likely"]) > 0
    assert (tmp_path / "out" / "report.html").exists() and (tmp_path / "failed.vtu").exists()
