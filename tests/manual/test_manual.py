"""The manual: its tutorial, followed step by step, and its links."""

import re
import shutil
from pathlib import Path

import pytest

import keyblock
from keyblock.commands.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")


def text_of(page):
    return page.read_text("utf-8")


def prose_of(page):
    return re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)


def numbers_in(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def says(line, shown):
    """Whether the words are the same, and the numbers to 1 %."""
    same_words = NUMBER.sub("#", line).split() == NUMBER.sub("#", shown).split()
    return same_words and numbers_in(line) == pytest.approx(numbers_in(shown), rel=0.01)


@pytest.fixture
def steps(tmp_path, monkeypatch):
    """The tutorial's prose, language and code for each listing, in a folder that has the site's data."""
    for name in ("quarry-survey.csv", "quarry-scan.xyz", "quarry-traces.csv", "quarry-joints.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return re.findall(r"(.*?)```(\w+)\n(.*?)```", text_of(ROOT / "docs" / "tutorial.md"), re.DOTALL)


def test_the_tutorial_gives_what_it_shows(steps, capsys):
    printed = []
    for prose, language, code in steps:
        if language == "toml":
            model = Path(re.findall(r"`(quarry-\w+\.toml)`", prose)[-1])
            model.write_text((text_of(model) if model.exists() else "") + code, "utf-8")
        elif language == "sh":
            if pasted := re.search(r"Paste the whole of `(.*?)`", prose):
                model.write_text(text_of(model) + text_of(Path(pasted[1])), "utf-8")
            assert main(code.split()[1:]) == 0
            printed.append(capsys.readouterr())
        else:
            for shown in code.splitlines():
                assert any(says(line, shown) for line in printed[-1].out.splitlines()), (shown, printed[-1].out)
    _, benches, _, _, bolts, _ = printed
    assert all(topic in benches.err for topic in ("IN DOUBT", "toppling", "rock bridges"))
    assert all(topic in bolts.err for topic in ("boundary", "misread", "rock bridges", "toppling"))
    assert "What was and was not checked" in text_of(Path("wet/report.html"))


def test_the_table_of_trials_on_the_tutorial_s_bench(steps):
    wall = text_of(ROOT / "examples" / "quarry-discs.toml").split("[mapping]")[0] + '[analysis]\nequilibrium = "off"\n'
    table = text_of(ROOT / "docs" / "choosing-inputs.md")
    rows = re.findall(r"^\| (.*?) \| (\d+) \| (\d+) \| ([\d.]+) \|$", table, re.MULTILINE)
    assert len(rows) == 7
    for change, loose, falls, volume in rows:
        if setting := re.search(r"`((\w+) = .*?)`", change):
            text, replaced = re.subn(rf"{setting[2]} = .*", setting[1], wall)
            text += "" if replaced else setting[1]
        else:
            header, *joints = text_of(Path("quarry-joints.csv")).splitlines()
            Path("half.csv").write_text("\n".join([header, *joints[::2]]), "utf-8")
            text = wall.replace("quarry-joints.csv", "half.csv")
        Path("trial.toml").write_text(text, "utf-8")
        summary = keyblock.analyze(keyblock.load("trial.toml")).summary
        assert summary["block_count"] - summary["status_counts"]["fixed"] == int(loose), change
        assert (summary["fall_count"], f"{summary['failed_volume']:.1f}") == (int(falls), volume), change


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"(?<![\w/.])(?:keyblock|tests|examples|benchmarks)/[\w/.-]*\w", text_of(page)):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"^\|.*\]\(docs/(.*?)\)", text_of(ROOT / "README.md"), re.MULTILINE))
    assert listed == {page.name for page in PAGES[2:]}
