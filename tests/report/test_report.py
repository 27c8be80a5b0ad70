"""The report's content, without a browser."""

import csv
import html
import re

import numpy as np
import pytest
from scenes import FORMULA, MARKUP, cube_of_joints, in_box, loaded, slope

import keyblock
from keyblock.geometry.orientation import line_direction
from keyblock.report import hulls
from keyblock.report.charts import Line, heat_map, histogram, line_chart
from keyblock.report.colouring import by_factor, classes_of
from keyblock.report.scene import FIRST_BLOCK, OTHER_FAILED, Budget, choose_blocks, surface_of
from keyblock.report.stereonet import project


def volumes_by_slot(surface):
    """What the polygons that the page gets enclose."""
    volumes = np.zeros(surface.sides.max() + 1)
    polygons = np.split(surface.points * surface.step, np.cumsum(surface.sizes)[:-1])
    for (inner, outer), corners in zip(surface.sides, polygons, strict=True):
        cone = corners[0] @ np.cross(corners[:-1], corners[1:]).sum(axis=0) / 6
        cone += corners[0] @ np.cross(corners[-1], corners[0]) / 6
        volumes[inner] += cone
        volumes[outer] -= cone
    return volumes


def test_the_pieces_of_a_cube_within_a_cube_merge_into_twelve_faces(monkeypatch):
    monkeypatch.setattr(hulls, "_WORTH_MERGING", 0)
    blocks = keyblock.cut(in_box([], joint_polygon=cube_of_joints([4, 4, 4], [6, 6, 6])))
    assert len(blocks.polygons.area) > 12
    assert surface_of(blocks, np.zeros(2, bool), np.arange(2), Budget()).sizes.tolist() == [4] * 12


def test_merged_polygons_enclose_the_same_blocks(monkeypatch):
    monkeypatch.setattr(hulls, "_WORTH_MERGING", 0)
    result = slope()
    surface = surface_of(result.blocks, result.table["status"] == "failed", np.arange(len(result)), Budget())
    assert volumes_by_slot(surface)[FIRST_BLOCK:] == pytest.approx(result.table["volume"], abs=2e-3, rel=1e-5)


def test_a_large_job_lists_the_largest_failures_and_lumps_the_others():
    result, budget = slope(), Budget(blocks=20)
    failed, volume = result.table["status"] == "failed", result.table["volume"]
    listed = choose_blocks(result.blocks, result.table, budget)
    assert set(listed) == set(np.argsort(-volume * failed)[:20])
    lump = volumes_by_slot(surface_of(result.blocks, failed, listed, budget))[OTHER_FAILED]
    assert lump == pytest.approx(result.failed_volume - volume[listed].sum(), rel=1e-3)


def test_a_surface_over_the_budget_is_coarsened():
    result = slope()
    surface = surface_of(result.blocks, np.zeros(len(result), bool), np.arange(len(result)), Budget(corners=8000))
    assert 2000 < len(surface.points) == surface.sizes.sum() <= 8000
    assert surface.coarseness > 0


def test_loose_blocks_keep_their_shape_while_the_rock_is_coarsened():
    result = slope()
    keys = result.blocks, np.zeros(len(result), bool), choose_blocks(result.blocks, result.table, Budget(blocks=2))
    fine = surface_of(*keys, Budget())
    coarse = surface_of(*keys, Budget(corners=len(fine.points) // 2))
    assert len(coarse.points) <= len(fine.points) // 2
    assert volumes_by_slot(coarse)[FIRST_BLOCK:] == pytest.approx(result.table["volume"][keys[2]], rel=1e-3)


def test_a_block_at_the_design_value_has_a_stable_colour():
    colouring = by_factor("", np.array([0, np.nextafter(1.3, 0), 1.3, 1e9, np.inf, np.nan]), 1.3)
    labels = [[*colouring.key, None][index] for index in colouring.classes]
    assert labels == ["under 0.5", "1 to 1.3", "1.3 to 1.625", "2.6 and over", "no motion", None]


@pytest.mark.parametrize("design", [0.9, 1, 1.00001, 1.3])
def test_colours_break_at_one_and_at_the_design_value(design):
    for edge in (1, design):
        colouring = by_factor("", np.array([np.nextafter(edge, 0), edge]), design)
        under, over = ([*colouring.key.values()][index] for index in colouring.classes)
        assert under != over


def test_classes_cover_their_values():
    classes, key = classes_of([0.0, 0.25, 1.0, np.inf, np.nan], [0, 0.25, 0.5, 1])
    assert classes.tolist() == [0, 1, 2, 2, -1]
    assert list(key) == ["0 to 0.25", "0.25 to 0.5", "0.5 and over"]


def test_the_stereonet_is_schmidt_s():
    east, north = project(line_direction([90, 180, 0, 90], [0, 30, 90, -30]))
    thirty = np.sqrt(2) * np.sin(np.radians(30))
    assert np.c_[east, north] == pytest.approx(np.array([[1, 0], [0, -thirty], [0, 0], [-thirty, 0]]))


def test_a_histogram_accounts_for_every_value():
    figure = histogram("", [1e-3, 1, 1, 1000, 0, np.inf], "", log=True)
    assert sorted(re.findall(r"<title>(\d+)</title>", figure)) == ["1", "1", "2"]
    assert "Not drawn: 2 values" in figure


@pytest.mark.parametrize("values", [[], [0.0], [5.0, 5.0], [np.nan, np.inf], [-3.0, 1e9]])
def test_charts_of_awkward_values_have_finite_coordinates(values):
    steps = np.arange(len(values))
    figures = [histogram("", values, "", log=log) for log in (False, True)]
    figures += [line_chart("", [Line("a", steps, values)], "", "", log_y=log) for log in (False, True)]
    figures += [heat_map("", steps, [1], [values], "", "")] if values else []
    assert not re.search(r'="[^"]*(nan|inf)', "".join(figures))


def test_names_stay_text_in_the_page_and_in_csv(tmp_path):
    loaded().write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<script") == 3 and "<img" not in page
    assert html.escape(MARKUP) in page
    with (tmp_path / "bolts.csv").open() as file:
        assert {row["type"] for row in csv.DictReader(file)} == {"'" + FORMULA}


def test_the_page_is_a_record_of_inputs_warnings_and_version(tmp_path):
    model = in_box([], analysis=keyblock.Analysis(groups=False, design_factor_of_safety=1.35))
    keyblock.analyze(model).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<td>design_factor_of_safety</td><td>1.35</td>" in page
    assert "<li>Groups were not searched" in page
    assert f"keyblock {keyblock.__version__}" in page


def test_a_notebook_shows_the_summary_and_tables():
    assert f"{slope().summary['status_counts']['failed']} failed" in slope()._repr_html_()
    assert slope().table._repr_html_().count("<tr>") == 21
