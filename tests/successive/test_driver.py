"""Stages, steering and studies go through one driver, so each gives what a plain analysis does, where bridges break."""

import gc

import numpy as np
import pytest
from staged_models import discs, model_of, same_tables

import keyblock
from keyblock.successive.groups.search import GroupSearch

BENCH = keyblock.Benches(count=1, height=10, face_angle=80, berm_width=2, length=36, crest_width=14, floor_width=4)
INTACT = {"cohesion": 60, "friction_angle": 40, "tensile_strength": 30}
KINDS = {
    "dry": {},
    "wet": {"water": keyblock.Water(phreatic="ground")},
    "warning": {"equilibrium": "warn", "count": 30},
    "equilibrium": {"equilibrium": "on", "count": 24},
}
NETWORKS = [("dry", range(10)), ("wet", range(2)), ("warning", range(3)), ("equilibrium", range(3))]


def bench(seed, staged=False, count=54, **keys):
    volume = keyblock.Volume(benches=BENCH, base=-6, stage=[keyblock.Stage(benches=1)] if staged else [])
    return model_of(volume, discs(seed, count, (-7, 0, 2), (7, 6, 10), 5), intact=INTACT, **keys)


def broke_off(result):
    return len(result) > len(keyblock.cut(result.model))


@pytest.mark.parametrize(("kind", "seeds"), NETWORKS)
def test_one_stage_equals_no_stages(kind, seeds):
    broken = 0
    for seed in seeds:
        at_once, staged = (keyblock.analyze(bench(seed, staged, **KINDS[kind])) for staged in (False, True))
        broken += broke_off(at_once)
        for name in ("volume", "failure_iteration", "factor_of_safety", "group"):
            assert staged.table[name] == pytest.approx(at_once.table[name], nan_ok=True), (seed, name)
        assert staged.warnings == at_once.warnings
    assert broken > len(seeds) / 2


@pytest.mark.parametrize(("kind", "seeds"), NETWORKS)
def test_a_succession_left_alone_equals_analyze(kind, seeds):
    """It is stepped first, on a model and a cut of its own, so that nothing can come from the other."""
    broken = 0
    for seed in seeds:
        run = keyblock.Succession(bench(seed, **KINDS[kind]))
        steps = list(iter(run.step, []))
        stepped, expected = run.finish(), keyblock.analyze(bench(seed, **KINDS[kind]))
        broken += broke_off(expected)
        iteration = np.nan_to_num(expected.table["failure_iteration"])
        assert steps == [np.flatnonzero(iteration == now).tolist() for now in np.arange(iteration.max()) + 1], seed
        assert same_tables(stepped.table, expected.table) and same_tables(stepped.groups, expected.groups), seed
        assert stepped.warnings == expected.warnings
    assert broken > len(seeds) / 2


@pytest.mark.parametrize("kind", ["dry", "wet"])
@pytest.mark.parametrize("seed", range(3))
def test_after_steering_stepping_equals_finishing_and_no_bridge_is_left_overloaded(kind, seed):
    results = []
    for stepwise in (False, True):
        run = keyblock.Succession(bench(seed, **KINDS[kind]))
        run.step()
        loose = [id for id, status in run.graph.nodes(data="status") if status == "loose"]
        run.hold(loose[::7])
        run.remove(loose[1::2])
        while stepwise and run.step():
            pass
        results.append(run.finish())
    assert same_tables(*(result.table for result in results))
    assert "at risk" not in results[0].nearly_formed["status"]


def test_a_block_that_is_held_before_the_only_iteration_leaves_the_others_their_verdicts():
    model = bench(0, successive=False)
    free, run = keyblock.analyze(model), keyblock.Succession(model)
    failed = np.flatnonzero(free.table["status"] == "failed").tolist()
    run.hold(failed[0])
    assert run.step() == failed[1:] != []
    assert run.step() == []
    assert run.finish().table["factor_of_safety"][failed[1:]] == pytest.approx(
        free.table["factor_of_safety"][failed[1:]]
    )


def test_a_sample_of_a_study_equals_analyze():
    for seed in range(4):
        model = bench(seed)
        sweep = keyblock.Sweep(key="rock.1.cohesion", values=[INTACT["cohesion"], 1e6])
        samples = keyblock.run_study(model.replace(study=keyblock.Study(sweep=[sweep]))).samples
        assert samples["failed_volume"][0] == pytest.approx(keyblock.analyze(model).failed_volume)
        assert samples["failed_volume"][0] > samples["failed_volume"][1]


def test_a_rule_is_not_asked_again_about_rock_that_steering_after_the_end_leaves_alone():
    asked = []
    run = keyblock.Succession(
        bench(0), rule=lambda graph, id: asked.append(id) or graph.nodes[id]["factor_of_safety"] < 1
    )
    run.finish()
    run.hold(next(id for id, status in run.graph.nodes(data="status") if status == "loose"))
    count = len(asked)
    run.finish()
    assert len(asked) == count > 0


@pytest.mark.parametrize("seed", [0, 2])
def test_the_graph_follows_what_equilibrium_fails_in_the_only_iteration(seed):
    run = keyblock.Succession(bench(seed, count=30, successive=False, equilibrium="on"))
    standing = set(run.graph)
    failed = run.step()
    assert set(run.graph) == standing - set(failed) and run.finish().summary["failed_volume_equilibrium"] > 0


@pytest.mark.parametrize("staged", [False, True])
def test_no_rock_is_silently_stable_that_would_fail_if_its_bridges_held(staged):
    """Parts of a failing group break off and leave singly, after which the rest of it stands."""
    benches = BENCH.replace(count=2, height=5, berm_width=1)
    model = bench(40, count=40)
    model = model.replace(
        volume=model.volume.replace(benches=benches, stage=[keyblock.Stage(benches=2)] if staged else [])
    )
    result = keyblock.analyze(model)
    (notice,) = (notice for notice in result.notices if notice.code == "bridge")
    unbreakable = keyblock.analyze(model.replace(rock=[keyblock.Rock(unit_weight=27)]))
    assert {(result[id].status, unbreakable[id].status) for id in notice.blocks} == {("stable", "failed")}
    assert notice.volume == pytest.approx(sum(result[id].volume for id in notice.blocks)) and notice.volume > 3


def test_a_search_for_groups_is_freed_with_its_analysis():
    """Each holds a hundred megabytes or so, and a study makes thousands between two collections of cycles."""
    gc.collect()
    gc.disable()
    try:
        assert keyblock.analyze(bench(0)).summary["failed_group_count"]
        assert not any(type(one) is GroupSearch for one in gc.get_objects())
    finally:
        gc.enable()
