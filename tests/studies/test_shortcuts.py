"""However a study takes its short cuts, each sample must equal an analysis of its own."""

import numpy as np
import pytest
from study_models import COHESION, FRICTION, UPLIFT, WEDGE_FILE, diced_wedge, jointed_bench, normal, uniform, wedge

import keyblock
from keyblock import Study
from keyblock.model.paths import find_key, with_values
from keyblock.studies import runner

STRENGTH = {FRICTION: normal(38, 5), "properties.inner.friction_angle": uniform(30, 60), COHESION: uniform(0, 2)}
SUPPORT = {
    "bolt_types": {"dowel": keyblock.BoltType(tensile_capacity=40, bond_strength=9, plate_capacity=5)},
    "bolt_pattern": [keyblock.BoltPattern(type="dowel", region={"box": [[-8, -5, 1], [8, 8, 9]]}, length=8, spacing=3)],
    "shotcrete": [keyblock.Shotcrete(on="slope", thickness=0.02, shear_strength=100, unit_weight=24)],
    "pressure": [keyblock.Pressure(on="upper", pressure=5)],
    "water": keyblock.Water(percent_filled=40, pond=2),
    "seismic": keyblock.Seismic(coefficient=0.05, direction="horizontal"),
}


@pytest.fixture
def solves(monkeypatch):
    """The number of blocks in each problem that the study solves."""
    sizes, solve_sample = [], runner.solve_sample

    def counting(model, blocks, problem, *others):
        sizes.append(len(problem.system.fixed))
        return solve_sample(model, blocks, problem, *others)

    monkeypatch.setattr(runner, "solve_sample", counting)
    return sizes


def compare(model, random, samples=24, same_blocks=True):
    study = keyblock.run_study(model.replace(study=Study(samples=samples, random=random)))
    blocks = study.result.blocks if same_blocks else None
    results = [
        keyblock.analyze(with_values(model, {find_key(model, path).location: row[path] for path in random}), blocks)
        for row in study.samples
    ]
    lowest = [result.summary["lowest_factor_of_safety"] for result in results]
    assert study.samples["failed_volume"] == pytest.approx([result.failed_volume for result in results], rel=1e-12)
    assert study.samples["lowest_factor_of_safety"] == pytest.approx([np.inf if f is None else f for f in lowest])
    assert len(np.unique(study.samples["lowest_factor_of_safety"])) > 1 or np.ptp(study.samples["failed_volume"]) > 0
    assert study.probability_of_failure == np.mean([result.failed_volume > 0 for result in results])
    if same_blocks:
        table = study.result.table
        loose = table["status"] != "fixed"
        failed = np.mean([result.table["status"] == "failed" for result in results], axis=0)
        assert (table["probability_of_failure"][loose] == failed[loose]).all()
    return study, results


@pytest.mark.parametrize("seed", range(3))
def test_strength_with_successive_failure_and_groups(seed, solves):
    study, results = compare(diced_wedge(seed), STRENGTH)
    assert solves == [len(study.result)] * 24  # in a stack, the search for groups would mix the samples' orders
    assert any(result.summary["failed_group_count"] for result in results)
    assert len({result.failed_volume for result in results}) > 1


def test_statistics_of_a_block():
    study, results = compare(wedge(), {FRICTION: normal(38, 3)})
    (block,) = (block for block in study.result if block.status != "fixed")
    factors = [result[block.id].factor_of_safety for result in results]
    assert block.factor_of_safety == pytest.approx(np.tan(np.radians(38)) / np.tan(np.radians(39.027)), rel=1e-4)
    assert block.mean_factor_of_safety == pytest.approx(np.mean(factors))
    assert block.sd_factor_of_safety == pytest.approx(np.std(factors, ddof=1))
    assert block.lowest_factor_of_safety == pytest.approx(min(factors))
    assert block.probability_low < block.probability_of_failure < block.probability_high
    assert block.probability_of_moving == 1


@pytest.mark.parametrize(
    ("properties", "random"),
    [
        (keyblock.MohrCoulomb(friction_angle=30), {"waviness": uniform(0, 15)}),
        (keyblock.BartonBandis(jrc=5, jcs=1e4, residual_friction_angle=25), {"jrc": uniform(2, 9)}),
        (keyblock.PowerCurve(a=1, b=0.9), {"a": uniform(0.8, 1.5), "d": uniform(0, 3)}),
        (keyblock.HoekBrown(ucs=100, mb=1, s=0.001), {"mb": uniform(0.5, 4), "a": uniform(0.5, 0.6)}),
        (keyblock.HoekBrown(ucs=300, gsi=40, mi=10), {"gsi": uniform(20, 60), "disturbance": uniform(0, 1)}),
    ],
)
def test_every_strength_model(properties, random):
    random = {f"properties.joint.{key}": law for key, law in random.items()}
    compare(wedge().replace(properties={"joint": properties}), random, samples=6)


def test_linear_loads_and_support_are_stacked(solves):
    random = STRENGTH | {
        UPLIFT: uniform(-1, 6),
        "rock.1.unit_weight": normal(26, 2),
        "pressure.1.pressure": uniform(0, 9),
        "shotcrete.1.thickness": uniform(0, 0.05),
        "bolt_types.dowel.bond_strength": uniform(1, 20),
        "bolt_types.dowel.tensile_capacity": uniform(10, 50),
    }
    study, results = compare(diced_wedge().replace(**SUPPORT, analysis={"groups": False}), random)
    assert len(solves) == 1
    assert len({result.failed_volume for result in results}) > 1
    assert np.nanmax(study.result.bolts["force"]) > 0


@pytest.mark.parametrize(
    "random",
    [
        {"water.percent_filled": uniform(0, 100), "water.pond": uniform(0, 8)},
        {"shotcrete.1.thickness": uniform(0, 0.1), "shotcrete.1.shear_strength": uniform(50, 500)},
        {"bolt_pattern.1.spacing": uniform(2, 4), FRICTION: normal(38, 3)},
        {"seismic.coefficient": uniform(0, 0.2)},
    ],
)
def test_other_loads(random, monkeypatch):
    monkeypatch.setattr(runner, "governing_blocks", None)  # the blocks of the mean values must serve
    compare(wedge().replace(**SUPPORT), random, samples=6)


def test_large_models_go_a_sample_at_a_time(monkeypatch, solves):
    monkeypatch.setattr("keyblock.studies.plan._STACKED_SIZE", 1000)
    compare(diced_wedge(), STRENGTH, samples=8)
    assert len(solves) == 8


def test_first_pass_only():
    compare(diced_wedge().replace(analysis=keyblock.Analysis(successive=False)), STRENGTH, samples=8)


def test_random_orientations():
    random = {"joint.1.dip": normal(42, 5), "joint.2.dip_direction": normal(105, 5), FRICTION: normal(38, 3)}
    study, _ = compare(wedge(), random, samples=8, same_blocks=False)
    assert "probability_of_failure" not in study.result.table


def test_a_seed_gives_back_its_network():
    model = jointed_bench(samples=6)
    study = keyblock.run_study(model)
    assert len(set(study.samples["failed_volume"])) > 3
    for row in study.samples:
        again = model.replace(joint_set=[joint_set.replace(seed=row["seed"]) for joint_set in model.joint_set])
        assert keyblock.analyze(again).failed_volume == pytest.approx(row["failed_volume"], rel=1e-12)


def test_a_generated_network_can_be_kept():
    study = keyblock.run_study(jointed_bench(samples=20, new_joints=False, random={FRICTION: normal(30, 3)}))
    assert "probability_of_failure" in study.result.table
    assert "seed" not in study.samples


def shorthand(name):
    return keyblock.load(WEDGE_FILE.parent.parent / "shorthand" / f"{name}.toml")


def test_a_placed_wedge_with_random_strength_and_water(solves):
    random = {"properties.first.cohesion": normal(15, 3), "properties.second.water_pressure": uniform(0, 30)}
    compare(shorthand("wedge-priest"), random)
    assert len(solves) == 1


def test_orientations_that_form_no_wedge_do_not_fail():
    study, results = compare(shorthand("wedge-priest"), {"joint.2.dip": uniform(30, 90)}, 12, same_blocks=False)
    none = [len(result) == 1 for result in results]
    assert any(none)
    assert ["no wedge forms" in text for text in study.samples["warning"]] == none


def test_the_worst_pair_of_joints_is_chosen_in_each_sample():
    model = shorthand("wedge-priest")
    properties = model.properties | {"third": model.properties["second"]}
    third = model.joint[1].replace(dip=43, properties="third")
    model = model.replace(joint=[*model.joint, third], properties=properties)
    _, results = compare(model, {"properties.third.friction_angle": uniform(10, 70)}, 6, same_blocks=False)
    assert len({result.combinations["joints"][0] for result in results}) > 1


def test_a_tunnel_with_random_joints_and_with_its_axis_swept():
    model = shorthand("tunnel-8m")
    compare(model, {"joint.1.dip": normal(30, 5), FRICTION: normal(30, 3)}, 4, same_blocks=False)
    sweeps = [keyblock.Sweep(key="tunnel.trend", values=[0, 75]), keyblock.Sweep(key="tunnel.plunge", values=[0, 20])]
    for row in keyblock.run_study(model.replace(study=Study(sweep=sweeps))).sweep:
        tunnel = model.tunnel.replace(trend=row["tunnel.trend"], plunge=row["tunnel.plunge"])
        assert row["failed_volume"] == pytest.approx(keyblock.analyze(model.replace(tunnel=tunnel)).failed_volume)


def test_a_search_that_runs_out_of_work_is_reported(monkeypatch):
    monkeypatch.setattr("keyblock.successive.groups.work_budget._IN_ALL", (-1, 0))
    study = keyblock.run_study(diced_wedge().replace(study=Study(samples=4, random=STRENGTH)))
    assert all("limit of work" in text for text in study.samples["warning"])
