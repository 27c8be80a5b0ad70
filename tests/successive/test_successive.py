"""Successive failure, and key blocks."""

import numpy as np
import pytest
from scipy.optimize import nnls
from slopes import WEDGE_VOLUME, case, fractured_slope

import keyblock
from keyblock.kinematics.problem import build_problem
from keyblock.successive.iterations import find_failure


def fails_in(graph, block, cohesion, friction):
    """A separate solver, for joints of which no three share a line."""
    edges = [(edge, 1 if other < block else -1) for other, edge in graph[block].items()]
    normals = np.array([np.multiply(sign, normal) for edge, sign in edges for normal in edge["normals"]])
    if not len(normals):
        return True
    planes, plane = np.unique(normals.round(12), axis=0, return_inverse=True)
    area = np.bincount(plane.ravel(), [area for edge, _ in edges for area in edge["areas"]])
    weight = graph.nodes[block]["weight"]
    forces, driving = nnls(planes.T, np.array([0, 0, 1.0]))
    return cohesion * area[forces > 1e-9].sum() / weight + friction * forces.sum() < driving - 1e-9


def test_walking_the_graph_gives_the_same_failures():
    result = keyblock.analyze(fractured_slope(cohesion=1, groups=False, angle_tolerance=0))
    graph = result.graph.copy()
    loose = {block for block, status in graph.nodes(data="status") if status != "fixed"}
    waiting, failure_iteration = loose, {}
    while failed := [block for block in waiting if fails_in(graph, block, 1, np.tan(np.radians(32)))]:
        failure_iteration |= dict.fromkeys(failed, max(failure_iteration.values(), default=0) + 1)
        waiting = {other for block in failed for other in graph[block] if other in loose} - failure_iteration.keys()
        graph.remove_nodes_from(failed)
    assert max(failure_iteration.values()) > 3
    assert failure_iteration == {block.id: block.failure_iteration for block in result if block.status == "failed"}


def test_a_block_fails_below_the_design_value_and_not_at_it():
    model = case("core/dry-cohesion")
    (factor,) = (block.factor_of_safety for block in keyblock.analyze(model) if block.mode)
    for design, fails in [(factor, False), (factor * 1.000001, True)]:
        result = keyblock.analyze(model.replace(analysis={"design_factor_of_safety": design}))
        assert (result.failed_volume > 0) == fails


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_joints_and_the_threads_change_nothing(seed):
    model = fractured_slope(seed)
    joints, order = model.joint_table[0], np.random.default_rng(seed).permutation(150)
    columns = {name: getattr(joints, name)[order] for name in ("dip", "dip_direction", "center", "radius")}
    first = keyblock.analyze(model, threads=1)
    second = keyblock.analyze(model.replace(joint_table=[{**columns, "properties": "joint"}]), threads=2)
    assert first.summary["failed_group_count"] > 0
    for name in ("volume", "failure_iteration", "factor_of_safety", "group_factor_of_safety"):
        np.testing.assert_allclose(first.table[name], second.table[name], rtol=1e-6, atol=1e-9)


def test_the_toe_of_the_stack_lets_all_of_it_go():
    result = keyblock.analyze(case("core/stack").replace(analysis={"groups": False}))
    (key,) = result.key_blocks
    assert (key["volume"], key["released_count"]) == (pytest.approx(44.1308, abs=1e-3), 3)
    assert key["released_volume"] == pytest.approx(result.failed_volume)


def test_a_group_can_be_a_key_block():
    (key,) = keyblock.analyze(case("groups/enclosed")).key_blocks
    assert (key["block"], key["group"], key["released_volume"]) == (None, 0, pytest.approx(WEDGE_VOLUME))


def test_without_successive_failure_a_key_block_lets_only_itself_go():
    keys = keyblock.analyze(case("core/stack-first-pass")).key_blocks
    assert keys["released_volume"].tolist() == keys["volume"].tolist() == [pytest.approx(44.1308, abs=1e-3)]


def test_a_stable_slope_has_no_key_blocks():
    assert len(keyblock.analyze(case("core/dry-cohesion")).key_blocks) == 0


@pytest.mark.parametrize("groups", [False, True])
def test_released_volumes_match_whole_analyses_with_each_block_held(groups):
    model = fractured_slope(count=110, cohesion=0, groups=groups)
    result = keyblock.analyze(model)
    problem, keys = build_problem(model, result.blocks), result.key_blocks
    singles = keys[np.isnan(keys["group"])]
    assert sorted(singles["block"]) == np.flatnonzero(result.table["failure_iteration"] == 1).tolist()
    assert (np.diff(keys["released_volume"]) <= 0).all()
    assert keys["released_count"].max() > 3
    for key in singles:
        fixed = problem.system.fixed | (result.table["id"] == key["block"])
        again = find_failure(problem._replace(system=problem.system._replace(fixed=fixed)), groups=groups)
        stays = (result.table["status"] == "failed") & (again.failure_iteration == 0)
        assert key["released_volume"] == pytest.approx(result.table["volume"][stays].sum())
