"""Warnings are records. What is decided from them goes by their codes, and those of one kind merge."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from load_sites import prism
from scenes import staged_columns
from verification import CASES

import keyblock
from keyblock.commands.headlines import describe
from keyblock.core.notices import Code, Notice, first_of_each_code
from keyblock.report.scope_section import scope_lines
from keyblock.results.stage_notices import notices_of_stages

ROOT = Path(__file__).parents[2]


def only(result, code):
    (notice,) = (notice for notice in result.notices if notice.code == code)
    return notice


def test_a_notice_has_its_blocks_volume_and_place_in_the_summary_too(tmp_path):
    result = keyblock.analyze(keyblock.load(CASES / "equilibrium" / "column-warned.toml"))
    (column,) = (block for block in result if block.status != "fixed")
    notice = only(result, "equilibrium")
    assert (notice.blocks, notice.block_count) == ((column.id,), 1)
    assert (notice.volume, *notice.point) == pytest.approx((column.volume, *column.centroid))
    result.write(tmp_path, report=False)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert [record["text"] for record in summary["notices"]] == summary["warnings"] == list(result.warnings)
    assert summary["notices"] == result.summary["notices"]
    assert {"code": "equilibrium", "blocks": [column.id]}.items() <= summary["notices"][-1].items()


def test_a_notice_of_bridges_names_blocks_of_the_result():
    result = keyblock.analyze(keyblock.load(CASES / "bridges" / "slab-warned.toml"))
    risky = result.nearly_formed[result.nearly_formed["status"] == "at risk"]
    assert set(risky["block"]) <= set(only(result, "bridge").blocks)


def test_the_headline_follows_the_code_and_not_the_words():
    summary = keyblock.analyze(keyblock.load(CASES / "equilibrium" / "column-warned.toml")).summary
    reworded = summary | {"warnings": ["?"], "notices": [record | {"text": "?"} for record in summary["notices"]]}
    assert describe(reworded)[0] == "No failure was found, BUT 34.2 m³ IS AT RISK"
    unused = {
        "type": "limit equilibrium would break in bending",
        "head": (0, 0, 5),
        "trend": 0,
        "plunge": 0,
        "length": 9,
    }
    stable = keyblock.analyze(prism(friction=60, bolt_types={unused["type"]: {"tensile_capacity": 1}}, bolt=[unused]))
    assert "equilibrium" in stable.warnings[0]
    assert describe(stable.summary)[0] == "No failure was found"
    assert not any("bending" in line.text for line in scope_lines(stable))


def test_stages_give_one_warning_of_a_kind_and_the_worst_is_not_hidden():
    result = keyblock.analyze(staged_columns())
    notice, large = only(result, "equilibrium"), only(result.at_stage(1), "equilibrium")
    small = result[notice.blocks[0]]
    assert (notice.stages, notice.stage, notice.volume) == ((1, 2, 3), None, pytest.approx(large.volume))
    assert large.volume == pytest.approx(2 * small.volume) and small.y == pytest.approx(15)
    assert re.search(rf"stages 1, 2; the most is {large.volume:.3g} m³, at stage [12]$", notice.text)


def test_a_kind_that_only_earlier_stages_give_is_led_by_the_worst_of_them():
    def toppling(volume):
        return Notice(Code.EQUILIBRIUM, f"{volume} m³ would topple", blocks=(volume,), volume=volume)

    unrelated = [Notice(Code.ASSUMED, text) for text in "ab"]
    stages = [[toppling(1), *unrelated], [toppling(500)], [], [toppling(2)], []]
    worst, *others = notices_of_stages(stages, 0, 0)
    assert worst.text == "stage 2 (with its own block ids): 500 m³ would topple. This is also found at stages 1, 4"
    assert (worst.stage, worst.stages, worst.blocks, worst.volume) == (2, (1, 2, 4), (500,), 500)
    assert [notice.text[-1] for notice in others] == ["a", "b"]


@pytest.mark.parametrize(("count", "expected"), [(3, 3), (4, 1), (40, 1)])
def test_many_places_that_give_one_warning_give_it_once_and_are_all_named(count, expected):
    loads = [{"point": (x, 5, 15), "force": 1, "trend": 0, "plunge": 90} for x in np.linspace(-1, 1, count)]
    notices = keyblock.analyze(prism(friction=60, load=loads)).notices
    assert [notice.code for notice in notices] == ["not_applied"] * expected
    assert "; ".join(notice.place for notice in notices) == "; ".join(f"[[load]] {n + 1}" for n in range(count))


def test_one_kind_of_warning_among_samples_hides_no_other():
    off, missed = Notice(Code.NOT_APPLIED, "off"), Notice(Code.UNDECIDED, "missed")
    found = first_of_each_code([(1, [off, Notice(Code.NOT_APPLIED, "off too")]), (2, []), (3, [off, missed])])
    assert found == [(1, 2, Notice(Code.NOT_APPLIED, "off | off too")), (3, 1, missed)]


def test_a_study_passes_on_the_code_of_what_its_samples_warn_of():
    load = {"point": (0, 5, 10), "force": 1, "trend": 0, "plunge": 90}
    sweep = {"sweep": [{"key": "load.1.point.3", "values": [10, 11, 12]}]}
    study = keyblock.run_study(prism(friction=60, load=[load], study=sweep))
    notice = only(study, "not_applied")
    assert notice.place == "[study]" and "2 of 3 analyses" in notice.text
    assert [text.startswith("[[load]] 1 touches no rock") for text in study.samples["warning"]] == [False, True, True]


def test_the_warnings_of_format_2_get_their_codes_and_keep_the_headline():
    old = keyblock.load_result(ROOT / "tests" / "io" / "stored" / "format-2-stages.keyblock")
    new = keyblock.analyze(staged_columns())
    assert describe(old.summary)[0] == "No failure was found, but read the warnings" and old.at_risk is None
    assert [notice.code for notice in old.notices] == [notice.code for notice in new.notices if notice.code != "angle"]
    assert only(old, "equilibrium").volume == pytest.approx(only(new, "equilibrium").volume, rel=0.01)
    assert old.at_stage(1).warnings


def test_the_manual_lists_every_code():
    listed = re.findall(r"`(\w+)`", (ROOT / "docs" / "warnings.md").read_text("utf-8"))
    assert set(Code) <= set(listed)
