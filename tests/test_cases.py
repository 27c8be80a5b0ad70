"""Every model in tests/cases/, through the command and its report."""

import pytest
from verification import CASES, Figure, cases, compute, name_of


@pytest.mark.parametrize(("model", "expected"), [pytest.param(*case, id=name_of(case[0])) for case in cases()])
def test_case_gives_the_expected_figures(model, expected):
    figures = compute(model, expected)
    assert figures
    assert [figure for figure in figures if not figure.agrees] == []


def test_every_model_has_expected_figures():
    """But for the site files, which test_site_cases.py runs."""
    assert {model for model, _ in cases()} == set(CASES.rglob("*.toml")) - set(CASES.glob("site-files/*/*.toml"))


def test_a_wrong_or_missing_figure_is_noticed():
    expected = {"failed_volume": [150, 1], "blocks": [{"near": [9, 9, 9]}, {"status": "stable", "group": [0, 1]}]}
    assert [figure.agrees for figure in compute(CASES / "core" / "ankara.toml", expected)] == [False] * 4
    assert Figure("trend", [359.9, 0.2], "0.05").agrees
