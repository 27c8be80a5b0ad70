"""Headlines by size, in the summary and the terminal."""

import json

import numpy as np
import pytest
from scenes import slope, slope_model, wedge_and_chip

import keyblock
from keyblock.commands.headlines import describe
from keyblock.core.wording import headline_volume
from keyblock.report.sections import headline


def wedge_factor(dip, friction=35):
    """Of a symmetrical wedge whose joints dip 45° to either side of its line of sliding."""
    dip = np.radians(dip)
    plunge = np.arctan(np.tan(dip) / np.sqrt(2))
    return np.tan(np.radians(friction)) / np.tan(plunge) / np.sqrt(1 - np.sin(dip) ** 2 / 2)


def test_a_chip_does_not_hide_the_margin_of_a_large_wedge():
    summary = keyblock.analyze(wedge_and_chip()).summary
    chip, wedge = wedge_factor(75), wedge_factor(30)
    assert summary["lowest_factor_of_safety"] == pytest.approx(chip)
    assert summary["lowest_factor_of_consequence"] == pytest.approx(wedge)
    assert (summary["fall_count"], summary["failed_volume_of_consequence"]) == (1, 0)
    assert [size["lowest_factor_of_safety"] for size in summary["size_classes"]] == pytest.approx([wedge, chip])
    lines = describe(summary)
    assert lines[0].startswith("Failed: ") and "litres" in lines[0]
    assert f"{wedge:.3f} from 0.1 m³ up; {chip:.3f} at any size" in lines[2]
    assert headline(summary)["Lowest factor from 0.1 m³"] == f"{wedge:.3f}"


def test_the_volume_of_consequence_is_the_user_s_and_changes_no_verdict():
    usual, none, every = (
        keyblock.analyze(wedge_and_chip(consequence_volume=volume)).summary for volume in (0.1, 1e4, 0)
    )
    assert none["lowest_factor_of_consequence"] is None and "nothing of 10,000 m³ or more" in describe(none)[2]
    assert every["lowest_factor_of_consequence"] == every["lowest_factor_of_safety"]
    assert usual["failed_volume"] == none["failed_volume"] == every["failed_volume"] > 0


@pytest.mark.parametrize("keys", [{}, {"minimum_block_volume": 0.5}, {"equilibrium": "on"}])
def test_size_classes_add_up_and_agree_with_the_totals(keys):
    model = slope_model(count=20 if "equilibrium" in keys else 70)
    result = keyblock.analyze(model.replace(analysis=model.analysis.replace(**{"equilibrium": "off"} | keys)))
    summary = json.loads(json.dumps(result.summary, allow_nan=False))
    classes, largest = summary["size_classes"], summary["largest_falls"]
    assert sum(size["failed_volume"] for size in classes) == pytest.approx(result.failed_volume)
    assert sum(size["fall_count"] for size in classes) == summary["fall_count"] >= len(largest) > 0
    assert min(size["lowest_factor_of_safety"] for size in classes) == summary["lowest_factor_of_safety"]
    for size in classes:
        assert size["from"] * size["fall_count"] <= size["failed_volume"] <= size["to"] * size["fall_count"]
    volumes = [fall["volume"] for fall in largest]
    assert volumes == sorted(volumes, reverse=True)
    assert volumes[0] >= result.table["volume"][result.table["status"] == "failed"].max()
    for fall in largest:
        block = result[fall["block"]]
        assert (block.status, block.mode) == ("failed", fall["mode"])
        if fall["block_count"] == 1:
            assert (fall["x"], fall["y"], fall["z"]) == pytest.approx(block.centroid, abs=1e-6)


def test_blocks_that_fail_as_a_group_are_one_fall():
    table, falls = slope().table, [fall for fall in slope().summary["largest_falls"] if fall["group"] is not None]
    assert max(fall["block_count"] for fall in falls) > 100
    for fall in falls:
        members = table[(table["group"] == fall["group"]) & (table["status"] == "failed")]
        assert (fall["volume"], fall["block_count"]) == pytest.approx((members["volume"].sum(), len(members)))


@pytest.mark.parametrize(
    ("volume", "text"),
    [(0, "0 m³"), (0.02606, "26.1 litres"), (0.001, "1 litre"), (1e-12, "< 0.001 litres"), (12345.6, "12,346 m³")],
)
def test_volumes_in_words(volume, text):
    assert headline_volume(volume) == text
