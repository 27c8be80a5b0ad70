"""Blocks that fail together."""

from itertools import product

import completeness
import networkx
import numpy as np
import pytest
from slopes import WEDGE_CENTROID, WEDGE_VOLUME, case, diced_wedge, fractured_slope, with_strength

import keyblock
from keyblock.geometry.orientation import plane_normal
from keyblock.kinematics.problem import build_problem
from keyblock.successive.groups.block_sets import filled, room_for_sets
from keyblock.successive.groups.closure import find_movable, new_marks
from keyblock.successive.groups.links import link_up
from keyblock.successive.groups.push_relabel import minimum_cut, new_flow
from keyblock.successive.groups.trials import room_for_trials


@pytest.mark.parametrize(
    ("count", "reach", "seed"),
    [*product([150], [1], range(5)), *product([25, 70], [1.3, 2.5], range(4)), *product([12], [np.inf], range(8))],
)
def test_a_cohesionless_wedge_fails_whole_whatever_joints_are_added(count, reach, seed):
    table = keyblock.analyze(diced_wedge(seed, count, reach)).table
    centroid = np.column_stack([table[axis] for axis in "xyz"])
    inside = (centroid @ plane_normal([45, 70], [195, 105]).T > 0).all(axis=1) & (table["status"] != "fixed")
    assert table["volume"][inside].sum() == pytest.approx(WEDGE_VOLUME)
    assert set(table["status"][inside]) == {"failed"}


def test_members_take_the_verdict_of_their_group():
    result = keyblock.analyze(case("groups/enclosed"))
    (group,) = result.groups
    members = [block for block in result if block.status != "fixed"]
    assert group["blocks"] == " ".join(str(block.id) for block in members)
    assert (group["volume"], group["factor_of_safety"]) == pytest.approx((WEDGE_VOLUME, 0.7123), abs=1e-4)
    assert [group[axis] for axis in "xyz"] == pytest.approx(WEDGE_CENTROID, abs=1e-4)
    for block in members:
        assert (block.group, block.status, block.mode, block.sliding_joints) == (0, "failed", "sliding", (0, 1))
        assert block.factor_of_safety == block.group_factor_of_safety == group["factor_of_safety"]
    assert np.nansum(result.faces["shear_resistance"]) == pytest.approx(group["resisting_force"])
    assert result.summary["failed_volume_grouped"] == pytest.approx(WEDGE_VOLUME)
    assert result.summary["failed_volume_single"] == 0


@pytest.mark.parametrize("factor", [1.05, 4])
def test_a_locked_wedge_that_holds_shows_its_factor_of_safety(factor):
    angle = np.degrees(np.arctan(factor / 0.7122656518 * np.tan(np.radians(30))))
    result = keyblock.analyze(with_strength(case("groups/enclosed"), angle))
    members = [block for block in result if block.status != "fixed"]
    assert [(block.status, block.factor_of_safety) for block in members] == [("locked", None)] * 2
    assert [block.group_factor_of_safety for block in members] == pytest.approx([factor] * 2)
    assert result.groups["status"].tolist() == ["stable"]
    assert result.summary["lowest_factor_of_safety"] == pytest.approx(factor)


@pytest.mark.parametrize("analysis", [{"groups": False}, {"successive": False}])
def test_the_summary_says_when_groups_were_not_searched(analysis):
    summary = keyblock.analyze(case("groups/enclosed").replace(analysis=analysis)).summary
    assert (summary["groups_searched"], summary["failed_volume"]) == (False, 0)


def test_cohesion_that_holds_every_small_block_does_not_hold_the_wedge():
    whole = with_strength(case("core/ankara"), 30, cohesion=4)
    assert keyblock.analyze(whole).failed_volume == pytest.approx(WEDGE_VOLUME)
    diced = with_strength(diced_wedge(1, 50, 2.5), 30, cohesion=4)
    assert keyblock.analyze(diced).summary["failed_volume_grouped"] > 0.5 * WEDGE_VOLUME


@pytest.mark.parametrize(
    ("limit", "words"),
    [("_IN_ALL", "may have missed one"), ("_WIDE", "may have missed one"), ("_TRACKING_STABLE", "groups that hold")],
)
def test_a_search_that_runs_out_of_work_says_so(monkeypatch, limit, words):
    model = fractured_slope()
    assert not any("search" in warning for warning in keyblock.analyze(model).warnings)
    monkeypatch.setattr(f"keyblock.successive.groups.work_budget.{limit}", (-1, 0))
    monkeypatch.setattr("keyblock.successive.groups.search._WINDOW", 8)  # a smaller cluster is searched whole
    assert any(words in warning for warning in keyblock.analyze(model).warnings)


@pytest.mark.parametrize("limit", ["_BEFORE_LEAVING", "_TRACKING_STABLE"])
def test_a_hurried_search_leaves_nothing_that_a_leisurely_one_finds(monkeypatch, limit):
    model = fractured_slope()
    leisurely = keyblock.analyze(model)
    monkeypatch.setattr(f"keyblock.successive.groups.work_budget.{limit}", (0, 0))
    monkeypatch.setattr("keyblock.successive.groups.batches._MEMBERS_AT_ONCE", 8192)
    assert leisurely.summary["failed_group_count"] > 0
    assert keyblock.analyze(model).failed_volume == pytest.approx(leisurely.failed_volume)


def test_no_connected_subset_of_what_is_left_fails():
    outcome = completeness.measure(80)
    assert sum(needed for needed, _ in outcome.values()) > 30
    assert {kind: missed for kind, (_, missed) in outcome.items() if missed} == {}


@pytest.fixture(scope="module")
def problem():
    model = fractured_slope()
    return build_problem(model, keyblock.cut(model))


@pytest.mark.parametrize("seed", range(6))
def test_movable_sets_match_reachability_in_networkx(problem, seed):
    system = problem.system
    direction = np.random.default_rng(seed).normal([0, -1, 0.5], 0.5)
    count, loose = len(system.fixed), np.flatnonzero(~system.fixed)
    pairs = np.column_stack([system.first, system.second])[system.bearing]
    pushing = networkx.DiGraph(
        np.where(system.normal[system.bearing] @ direction[:, None] > 0, pairs, pairs[:, ::-1]).tolist()
    )
    pushing.add_edges_from((block, "fixed") for block in np.flatnonzero(system.fixed))
    movable = networkx.Graph(pairs.tolist()).subgraph(set(loose) - networkx.ancestors(pushing, "fixed"))
    expected = sorted(sorted(part) for part in networkx.connected_components(movable) if len(part) > 1)

    trials, store = room_for_trials(len(loose)), room_for_sets(2 * count)
    trials.seed[:], trials.direction[:], trials.first[:], trials.second[:], trials.key[:] = loose, direction, -1, -1, 0
    stops, trials.pull[:] = np.empty(len(loose), np.int32), 0
    links, loads = link_up(problem, np.zeros(count, np.int32)), np.zeros((count, 3))
    span, allowance = (0, len(loose)), (count, 10 * count)
    found, _ = find_movable(links, loads, trials, span, 1e-7, count, allowance, new_marks(count), store, stops)
    sets = filled(store, found)
    assert expected
    assert sorted(sorted(part) for part in np.split(sets.members, sets.start[1:-1])) == expected


@pytest.mark.parametrize("seed", range(3))
def test_the_minimum_cut_matches_networkx(problem, seed):
    random, system = np.random.default_rng(seed), problem.system
    count = len(system.fixed)
    links = link_up(problem._replace(system=system._replace(fixed=np.zeros(count, bool))), np.zeros(count, np.int32))
    gain, cost = random.integers(-20, 21, count), random.integers(0, 5, len(links.area))
    own = np.repeat(np.arange(count), np.diff(links.start))
    network = networkx.DiGraph()
    for block, value in enumerate(gain):
        network.add_edge(*(("source", block) if value > 0 else (block, "sink")), capacity=abs(value))
    for *arc, value in zip(own, links.other, cost, strict=True):
        network.add_edge(*arc, capacity=value + network.edges.get(arc, {"capacity": 0})["capacity"])

    flow = new_flow(count, len(cost))
    flow.excess[:], flow.capacity[:] = gain, cost
    minimum_cut(links, np.arange(count, dtype=np.int32), np.ones(count, bool), flow)
    net = gain[flow.chosen].sum() - cost[flow.chosen[own] & ~flow.chosen[links.other]].sum()
    assert net == gain[gain > 0].sum() - networkx.minimum_cut_value(network, "source", "sink")
