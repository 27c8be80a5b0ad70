"""What differs on Windows, as far as it can be shown on any system."""

import errno
import json
import os
from pathlib import Path

import pytest
from site_files import BOX, ROCK

from keyblock import InputError
from keyblock.blocks.cutter import size
from keyblock.commands.cli import main
from keyblock.results.folder import results_folder, write_summary


def write_results(folder, text):
    with results_folder(folder) as staging:
        (staging / "blocks.csv").write_text(text)
        write_summary(staging, {})
        return [place.stat().st_mode for place in (staging, staging.parent)]


def test_memory_is_guarded_without_sysconf(monkeypatch):
    size._machine_memory()  # psutil itself asks sysconf on other systems, once
    size._machine_memory.cache_clear()
    monkeypatch.delattr(os, "sysconf", raising=False)
    size.refuse_bytes(1000)
    with pytest.raises(InputError, match="GB of memory"):
        size.refuse_bytes(10**15)


def test_results_are_made_in_a_folder_with_the_usual_permissions(tmp_path):
    (tmp_path / "out").mkdir()
    assert write_results(tmp_path / "out", "first") == [(tmp_path / "out").stat().st_mode] * 2


def test_a_file_that_is_held_open_is_named_before_the_analysis(tmp_path, monkeypatch, capsys):
    write_results(tmp_path / "out", "first")
    (tmp_path / "model.toml").write_text(BOX + ROCK)
    plain_open = Path.open

    def open_unless_held(path, mode="r", *others, **options):
        if path.name == "blocks.csv" and mode not in ("r", "rb"):
            raise PermissionError(13, "The file is being used by another process")
        return plain_open(path, mode, *others, **options)

    monkeypatch.setattr(Path, "open", open_unless_held)
    monkeypatch.setattr("keyblock.analysis.analyze.analyze", None)
    assert main(["run", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out")]) == 2
    assert "blocks.csv: cannot be replaced; if it is open" in " ".join(capsys.readouterr().err.split())


def test_a_file_that_is_opened_during_the_analysis_is_named_too(tmp_path, monkeypatch):
    write_results(tmp_path, "first")
    plain_replace = os.replace

    def replace_unless_held(source, destination):
        if source == tmp_path / "blocks.csv":
            raise PermissionError(13, "The file is being used by another process")
        plain_replace(source, destination)

    monkeypatch.setattr(os, "replace", replace_unless_held)
    with pytest.raises(InputError, match=r"blocks\.csv: cannot be replaced"):
        write_results(tmp_path, "second")
    assert (tmp_path / "blocks.csv").read_text() == "first"
    assert json.loads((tmp_path / "summary.json").read_text())["files"] == ["blocks.csv"]


@pytest.mark.parametrize(("number", "status"), [(errno.EINVAL, 0), (errno.ENOSPC, 2)], ids=["closed pipe", "full disk"])
def test_a_closed_pipe_is_told_from_other_errors_of_output(number, status, tmp_path, monkeypatch):
    def refuse(text):
        raise OSError(number, os.strerror(number))

    with (tmp_path / "output").open("w") as stream, monkeypatch.context() as patch:
        patch.setattr(stream, "write", refuse)
        patch.setattr("sys.stdout", stream)
        assert main(["schema"]) == status
