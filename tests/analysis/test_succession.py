"""`Succession` against `analyze`, and against analyses of the same rock set up in another way."""

import copy
import json
from pathlib import Path

import networkx
import numpy as np
import pytest
from staged_models import network, same_tables

import keyblock

EXAMPLES = Path(__file__).parents[2] / "examples"
INTACT = {"cohesion": 60, "friction_angle": 40, "tensile_strength": 30}
KINDS = {
    "groups": {},
    "first only": {"successive": False},
    "water that falls": {"water": keyblock.Water(phreatic="ground")},
    "warning of equilibrium": {"equilibrium": "warn"},
    "equilibrium": {"equilibrium": "on", "count": 30},
    "bridges": {"intact": INTACT},
    "bridges in bending": {"intact": INTACT, "equilibrium": "on", "count": 24},
}


def steps_of(run):
    return list(iter(run.step, []))


def assert_equals_analyze(model):
    expected, run = keyblock.analyze(model), keyblock.Succession(model)
    graph, iteration = run.graph, expected.table["failure_iteration"]
    done = int(np.nan_to_num(iteration[[id not in graph for id in range(len(expected))]]).max(initial=0))
    steps = steps_of(run)
    assert steps == [np.flatnonzero(iteration == done + 1 + step).tolist() for step in range(len(steps))]
    standing = expected.graph.subgraph(np.flatnonzero(np.isnan(iteration)).tolist())
    assert set(graph) == set(standing)
    assert networkx.utils.edges_equal(graph.edges(data=True), standing.edges(data=True))
    result = run.finish()
    assert same_tables(result.table, expected.table) and same_tables(result.groups, expected.groups)
    assert result.warnings == expected.warnings
    assert result.summary | {"timings": 0} == expected.summary | {"timings": 0}
    return expected


@pytest.mark.parametrize("kind", KINDS)
def test_stepping_to_the_end_equals_analyze(kind):
    results = [assert_equals_analyze(network(seed, **KINDS[kind])) for seed in (1, 2, 7)]
    assert sum(result.failed_volume for result in results) > 0
    if kind == "groups":
        assert any(result.summary["failed_group_count"] for result in results)
    if kind == "equilibrium":
        assert any(result.summary["failed_volume_equilibrium"] for result in results)
    if kind == "bridges":
        assert any(len(result) > len(keyblock.cut(result.model)) for result in results)


@pytest.mark.parametrize("name", ["wedge", "tunnel", "tunnel-network", "tunnel-stages", "pit"])
def test_stepping_equals_analyze_on_the_examples(name):
    model = keyblock.load(EXAMPLES / f"{name}.toml")
    if name in ("pit", "tunnel-stages"):  # equilibrium would take most of the suite's time
        model = model.replace(analysis=model.analysis.replace(equilibrium="off", bridge_length=0))
    assert_equals_analyze(model)


def test_a_held_key_block_keeps_what_the_ranking_says():
    model = network(1)
    free = keyblock.analyze(model)
    key = next(row for row in free.key_blocks if row["block"] is not None)
    run = keyblock.Succession(model, free.blocks)
    run.hold([key["block"]])
    assert run.graph.nodes[key["block"]]["status"] == "held"
    result = run.finish()
    assert key["released_count"] > 1
    assert free.failed_volume - result.failed_volume == pytest.approx(key["released_volume"])
    assert result[key["block"]].status == "held" and "held by the script" in result.warnings[0]
    assert sum(result.summary["status_counts"].values()) == len(result)


@pytest.mark.parametrize("kind", ["groups", "water that falls", "warning of equilibrium", "equilibrium", "bridges"])
def test_a_steered_result_says_what_was_done_and_survives_saving(kind, tmp_path):
    run = keyblock.Succession(network(1, **KINDS[kind]))
    before = run.finish()
    loose = [id for id, status in run.graph.nodes(data="status") if status == "loose"]
    dug, held = sorted(loose, key=lambda id: -before[id].volume)[:2]
    run.hold(held)
    run.remove([dug])
    result = run.finish()
    assert (result[dug].status, result[held].status) == ("excavated", "held")
    assert result[dug].failure_iteration is None and result[dug].factor_of_safety is None
    failed = result.table["status"] == "failed"
    assert result.failed_volume == pytest.approx(result.table["volume"][failed].sum())
    assert set(run.graph) == {block.id for block in result if block.status not in ("failed", "excavated")}
    old = np.flatnonzero(before.table["status"] == "failed")
    for name in ("factor_of_safety", "failure_iteration", "group"):
        assert result.table[name][old] == pytest.approx(before.table[name][old], nan_ok=True)
    result.write(tmp_path, key_blocks=True)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["excavated_volume"] == result[dug].volume and summary["status_counts"]["held"] == 1
    assert dug not in result.key_blocks["block"]
    assert "excavated by the script" in (tmp_path / "report.html").read_text("utf-8")
    result.save(tmp_path / "run.keyblock")
    assert same_tables(keyblock.load_result(tmp_path / "run.keyblock").table, result.table)
    result.export(tmp_path / "all.vtu", "all")


def stack():
    """A wedge at the foot of a wall, on a joint too flat to slide, props one on a steep joint behind it."""
    planes = [(0, 0, (0, 0, 1)), (60, 180, (0, 3, 1)), (90, 180, (0, 3.5, 0)), (90, 90, (3, 0, 0)), (90, 90, (7, 0, 0))]
    return keyblock.Model(
        volume=keyblock.Volume(
            box=[(0, 0, 0), (10, 12, 6)], face=[keyblock.Face(name="wall", dip=90, dip_direction=180, point=(0, 1, 0))]
        ),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"rough": keyblock.MohrCoulomb(friction_angle=40)},
        joint=[keyblock.Joint(dip=a, dip_direction=b, center=c, properties="rough") for a, b, c in planes],
        analysis=keyblock.Analysis(equilibrium="off", groups=False),
    )


@pytest.mark.parametrize("by_hand", [False, True])
def test_removing_a_prop_lets_the_block_behind_it_slide(by_hand):
    run = keyblock.Succession(stack())
    assert run.step() == []
    loose = [node for _, node in run.graph.nodes.items() if node["status"] == "loose"]
    prop, behind = max(loose, key=lambda node: node["volume"]), max(loose, key=lambda node: node["y"])
    run.graph.remove_node(prop["id"]) if by_hand else run.remove([prop["id"]])
    assert behind["factor_of_safety"] == pytest.approx(np.tan(np.radians(40)) / np.tan(np.radians(60)))
    assert behind["id"] in run.step()
    assert run.finish()[prop["id"]].status == "excavated"


def test_removal_before_the_first_step_leaves_the_rest_to_be_judged():
    model = network(1, groups=False)
    free, run = keyblock.analyze(model), keyblock.Succession(model)
    first = np.flatnonzero(free.table["failure_iteration"] == 1)
    run.remove(first[:1])
    run.remove(first[1:2])
    assert set(first[2:]) <= set(run.step())


def test_bridges_break_under_a_block_that_is_dug_out():
    """What fails after all stable blocks are dug out includes rock that only its bridges held."""
    for seed in range(6):
        run = keyblock.Succession(network(seed, intact=INTACT))
        before = run.finish()
        run.graph.nodes[int(np.argmax(before.table["volume"]))]["mine"] = 1
        run.remove([id for id, status in run.graph.nodes(data="status") if status == "loose"])
        after = run.finish()
        assert after.summary["volume"] == pytest.approx(before.summary["volume"])
        if len(after) > len(before):
            assert after[len(after) - 1].status == "failed"
            assert set(run.graph) == {block.id for block in after if block.status not in ("failed", "excavated")}
            assert sum(mine or 0 for _, mine in run.graph.nodes(data="mine")) == 1
            return
    pytest.fail("no bridge broke")


@pytest.mark.parametrize("wet", [False, True])
def test_a_rule_on_the_factor_of_safety_equals_that_design_value(wet):
    model = network(2, water=keyblock.Water(phreatic="ground") if wet else None)
    run = keyblock.Succession(model, rule=lambda graph, id: graph.nodes[id]["factor_of_safety"] < 1.4)
    result = run.finish()
    expected = keyblock.analyze(model.replace(analysis=result.model.analysis.replace(design_factor_of_safety=1.4)))
    for name in ("failure_iteration", "factor_of_safety"):
        assert result.table[name] == pytest.approx(expected.table[name], nan_ok=True)
    assert "a rule from the script" in result.warnings[0] and not result.summary["groups_searched"]


def test_blocks_that_only_a_rule_keeps_are_not_called_stable(tmp_path):
    result = keyblock.Succession(network(1), rule=lambda graph, id: False).finish()
    weak = result.table["factor_of_safety"] < 1
    assert weak.any() and set(result.table["status"][weak]) == {"held"}
    result.write(tmp_path)


def test_a_rule_is_asked_about_the_neighbours_of_what_left_and_may_fail_locked_blocks(tmp_path):
    asked, model = [], network(1)
    locked = next(block.id for block in keyblock.analyze(model) if block.status == "locked" and block.volume > 0.1)
    run = keyblock.Succession(model, rule=lambda graph, id: asked.append(id) or id == locked)
    neighbours = {id for id in run.graph[locked] if run.graph.nodes[id]["status"] == "loose"}
    assert run.step() == [locked]
    asked.clear()
    assert run.step() == [] and set(asked) == neighbours
    assert run.finish()[locked].status == "failed"
    run.finish().write(tmp_path)


def test_misuse_is_refused_and_changes_nothing():
    run = keyblock.Succession(network(1))
    gone, count = run.step()[0], len(run.graph)
    for change, text in [
        (lambda: run.hold([gone]), "is gone"),
        (lambda: run.remove([next(iter(run.graph)), -1]), "no block -1"),
        (lambda: run.graph.remove_edge(*next(iter(run.graph.edges))), "graph.copy"),
        (lambda: run.graph.add_node(gone), "graph.copy"),
        (lambda: keyblock.Succession(network(1, successive=False)).remove(0), "successive = true"),
    ]:
        with pytest.raises(keyblock.InputError, match=text):
            change()
    with pytest.raises(TypeError, match="not a mask"):
        run.remove(np.ones(3, bool))
    with pytest.raises(TypeError, match="True or False"):
        keyblock.Succession(network(1), rule=lambda graph, id: None).step()
    with pytest.raises(keyblock.InputError, match="only read"):
        keyblock.Succession(network(1), rule=lambda graph, id: graph.remove_node(id)).step()
    for twin in (run.graph.copy(), copy.deepcopy(run.graph)):
        twin.remove_nodes_from(list(twin))
        twin.add_edge(0, 1)
    assert len(run.graph) == count


def test_the_graph_of_a_result_carries_the_rows_of_its_table():
    result = keyblock.analyze(network(0))
    rows = [node for _, node in result.graph.nodes.items()]
    assert repr(rows) == repr(list(result.table))
