"""The search for groups where it cannot try everything: many orientations, many blocks, uneven loads."""

from threading import get_ident

import common
import completeness
import numpy as np
import pytest
from slopes import WEDGE_VOLUME, diced_wedge, fractured_slope, with_strength

import keyblock
from keyblock.geometry.orientation import dip_and_direction, plane_normal
from keyblock.kinematics.problem import build_problem
from keyblock.successive.driver import follow_failure
from keyblock.successive.groups import refinement
from keyblock.successive.groups.search import GroupSearch
from keyblock.successive.iterations import SuccessiveFailure, find_failure


@pytest.mark.parametrize("seed", range(3))
def test_a_diced_wedge_in_a_loose_mass_fails_with_or_without_cohesion(seed):
    random, model = np.random.default_rng(seed), diced_wedge(seed, 200)
    dip, direction = dip_and_direction(random.normal(size=(110, 3)))
    center = random.uniform([-9, 0, 0], [11, 15, 10], (110, 3))
    mass = {"dip": dip, "dip_direction": direction, "center": center, "radius": np.full(110, 4), "properties": "joint"}
    model = model.replace(joint_table=[*model.joint_table, mass])
    blocks = keyblock.cut(model)
    for cohesion in (0, 4):
        table = keyblock.analyze(with_strength(model, 30, cohesion), blocks).table
        centroid = np.column_stack([table[axis] for axis in "xyz"])
        inside = (centroid @ plane_normal([45, 70], [195, 105]).T > 0).all(axis=1) & (table["status"] == "failed")
        assert table["volume"][inside].sum() == pytest.approx(WEDGE_VOLUME)


@pytest.mark.parametrize("kind", ["One friction angle and cohesion", "Earthquake", "Water", "Bolts"])
def test_trying_every_pair_of_joints_finds_nothing_more(kind):
    model, blocks = completeness.large_slope(0)
    problem = build_problem(model.replace(**completeness.KINDS[kind](np.random.default_rng(1))), blocks)
    assert len(completeness.overlooked(problem, find_failure(problem, groups=False)))
    assert not len(completeness.overlooked(problem, find_failure(problem)))


def test_small_batches_of_trials_find_the_same(monkeypatch):
    model = fractured_slope(count=260, cohesion=0)
    expected = keyblock.analyze(model).failed_volume
    monkeypatch.setattr("keyblock.successive.groups.search._CACHED_BLOCKS", 0)
    monkeypatch.setattr("keyblock.successive.groups.search._FEW_TRIALS", 6000)
    assert keyblock.analyze(model).failed_volume == pytest.approx(expected)


def test_a_sweep_of_a_wet_slope_of_parallel_joints_grows_with_its_blocks(monkeypatch):
    searches, search = [], GroupSearch.search
    monkeypatch.setattr(GroupSearch, "search", lambda self, i: searches.append(self) or search(self, i))
    work = []
    for length in (40, 160):
        model = common.persistent_slope(length, cohesion=50, wet=True).replace(analysis={"equilibrium": "off"})
        failure = follow_failure(model, keyblock.cut(model)).failure
        assert failure.finished and failure.tracked_stable
        budget = searches[-1].budget
        work.append((budget.spent - budget._at_sweep) / len(failure.factor))
    assert work[1] < 2 * work[0]


@pytest.mark.parametrize(("cohesion", "wet", "hurried"), [(50, True, False), (50, True, True), (200, False, True)])
def test_threads_change_nothing_in_the_search(cohesion, wet, hurried, monkeypatch):
    """In a hurried search batches end within jobs and within directions, and rock leaves between them."""
    if hurried:
        for name, value in {
            "batches._MEMBERS_AT_ONCE": 3000,
            "batches._LEAST_TRIALS": 50,
            "batches._LEAST_SEEDS": 5,
            "search._CACHED_BLOCKS": 0,
            "search._FEW_TRIALS": 9000,
            "work_budget._BEFORE_LEAVING": (20_000, 0),
        }.items():
            monkeypatch.setattr(f"keyblock.successive.groups.{name}", value)
    solving = set()
    evaluate_bodies = refinement.evaluate_bodies
    monkeypatch.setattr(refinement, "evaluate_bodies", lambda *a: solving.add(get_ident()) or evaluate_bodies(*a))
    monkeypatch.setattr(refinement, "_LEAST_SHARE", 100)
    model = common.persistent_slope(8, 3, cohesion, wet)
    problem = build_problem(model, keyblock.cut(model))
    runs = [SuccessiveFailure(problem, True, threads=threads) for threads in (1, 5)]
    alone, shared = (run.finish() for run in runs)
    assert len(alone.group_factor) > 0
    assert len(solving) > 1
    assert runs[0]._search.budget.spent == runs[1]._search.budget.spent
    np.testing.assert_equal(tuple(alone), tuple(shared))
