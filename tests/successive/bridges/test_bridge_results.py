"""The warning, and all that is done with a result in which bridges broke."""

import numpy as np
import pytest
import trimesh
from bridged_models import DRIVE, FRICTION, STRENGTH, slab, slope, verdicts

import keyblock
import keyblock.core.limits


def warned(result):
    return [warning for warning in result.warnings if "bridge" in warning]


def test_without_a_strength_only_a_bridge_that_no_rock_could_be_is_warned_of():
    limit = (1 - FRICTION) * DRIVE / 20_000 / 6
    small, large = (keyblock.analyze(slab([(6, width)], {})) for width in (0.99 * limit, 1.01 * limit))
    assert small.failed_volume == 0 and "300 m³" in warned(small)[0]
    assert not warned(large)
    assert [result.nearly_formed[0]["status"] for result in (small, large)] == ["at risk", "stable"]
    assert small.nearly_formed[0]["factor_of_safety"] is small.summary["lowest_factor_of_safety"] is None
    assert large.nearly_formed[0]["required_cohesion"] == pytest.approx(20_000 / 1.01, rel=1e-2)


def test_a_layer_without_a_strength_is_warned_of_beside_one_that_has_it():
    rock = [keyblock.Rock(unit_weight=26, **STRENGTH), keyblock.Rock(unit_weight=26, below=9)]
    result = keyblock.analyze(slab([(6, 0.001)], rock))
    assert result.failed_volume == 0 and warned(result) and len(result.nearly_formed) == 1


def test_the_warning_changes_no_table_and_a_length_of_zero_turns_it_off():
    checked, unchecked = (keyblock.analyze(slope(1, {}, analysis={"bridge_length": length})) for length in (0.25, 0))
    assert verdicts(checked.table) == verdicts(unchecked.table)
    assert len(checked.nearly_formed) and unchecked.nearly_formed is None and not warned(unchecked)


def test_water_that_reaches_only_the_loose_rock_does_not_stop_the_warning():
    short = keyblock.Water(phreatic=[(-8, 0, 1), (-7, 0, 1), (-7, 1, 1)])
    assert warned(keyblock.analyze(slab([(6, 0.001)], {}, water=short)))


@pytest.fixture(scope="module")
def broken():
    result = keyblock.analyze(slope(1, STRENGTH | {"cohesion": 400, "tensile_strength": 100}))
    assert "failed" in result.nearly_formed["status"]
    return result


def test_the_required_strength_brings_a_block_to_the_design_factor():
    model = slab([(6, 0.2)], analysis={"design_factor_of_safety": 1.3})
    needed = keyblock.analyze(model).nearly_formed[0]["required_cohesion"]
    for share, volume in (1.001, 0), (0.999, 300):
        weaker = model.replace(rock=[model.rock[0].replace(cohesion=share * needed)])
        assert keyblock.analyze(weaker).failed_volume == pytest.approx(volume)


def test_blocks_keep_their_ids_and_serve_another_analysis(broken, tmp_path):
    whole, plain = keyblock.cut(broken.model), broken.model.replace(rock=[keyblock.Rock(unit_weight=27)])
    assert np.isclose(broken.table["volume"][: len(whole)], whole.volume).mean() > 0.8 and len(broken) > len(whole)
    broken.save(tmp_path / "saved.keyblock")
    loaded = keyblock.load_result(tmp_path / "saved.keyblock")
    for name in ("table", "nearly_formed", "bridges", "key_blocks"):
        assert list(getattr(loaded, name)) == list(getattr(broken, name))
    for blocks in (broken.blocks, loaded.blocks):
        assert list(keyblock.analyze(plain, blocks).table) == list(keyblock.analyze(plain).table)
        assert list(keyblock.analyze(broken.model, blocks).table) == list(broken.table)


def test_files_meshes_and_the_report(broken, tmp_path):
    broken.write(tmp_path, key_blocks=True)
    assert {"nearly_formed.csv", "bridges.csv"} <= {path.name for path in tmp_path.iterdir()}
    assert "Required cohesion (kPa)" in (tmp_path / "report.html").read_text("utf-8")
    broken.export(tmp_path / "rock.ply", "rock")
    standing = broken.summary["volume"] - broken.failed_volume
    assert trimesh.load(tmp_path / "rock.ply", process=False).volume == pytest.approx(standing, rel=1e-6)
    for id in range(len(keyblock.cut(broken.model)), len(broken)):
        assert broken[id].mesh.volume == pytest.approx(broken[id].volume, rel=1e-5)
    assert broken.graph.number_of_nodes() == len(broken)
    assert np.bincount(broken.bridges["nearly_formed"], broken.bridges["area"]) == pytest.approx(
        broken.nearly_formed["bridge_area"]
    )


@pytest.mark.parametrize("key", ["rock.1.cohesion", "properties.j.friction_angle"])
@pytest.mark.parametrize("model", [slab([(6, 0.1)]), slope(1, count=150)], ids=["slab", "slope"])
def test_each_sample_of_a_study_has_the_result_of_a_single_run(model, key):
    low, high = (100, 7000) if "rock" in key else (25, 50)
    study = keyblock.Study(
        samples=4, seed=1, random={key: keyblock.Distribution(distribution="uniform", min=low, max=high)}
    )
    found, volumes = keyblock.run_study(model.replace(study=study)), set()
    for sample in found.samples:
        if "rock" in key:
            single = keyblock.analyze(model.replace(rock=[model.rock[0].replace(cohesion=sample[key])]))
        else:
            single = keyblock.analyze(model.replace(properties={"j": keyblock.MohrCoulomb(friction_angle=sample[key])}))
        assert sample["failed_volume"] == pytest.approx(single.failed_volume, rel=1e-12)
        assert sample["lowest_factor_of_safety"] == pytest.approx(single.summary["lowest_factor_of_safety"], rel=1e-9)
        volumes.add(round(single.failed_volume, 6))
    assert len(volumes) > 1


def test_a_block_that_breaks_off_at_the_mean_values_has_its_probability():
    random = {"rock.1.cohesion": keyblock.Distribution(distribution="uniform", min=1000, max=6000)}
    found = keyblock.run_study(slab([(6, 0.1)], study=keyblock.Study(samples=20, seed=1, random=random)))
    row, factor = found.result.table[len(found.result) - 1], found.samples["lowest_factor_of_safety"]
    assert 0 < row["probability_of_failure"] == pytest.approx((factor < 1).mean())
    assert row["mean_factor_of_safety"] == pytest.approx(factor.mean())


def test_an_extended_cut_past_the_limit_costs_only_the_check(monkeypatch):
    model = slope(1, {})
    blocks = keyblock.cut(model)
    monkeypatch.setattr(keyblock.core.limits, "MAX_CROSSINGS", 1)
    (warning,) = warned(keyblock.analyze(model, blocks))
    assert "unchecked" in warning and "limit" in warning


def test_a_strength_in_megapascals_is_doubted():
    (warning,) = keyblock.analyze(slab(rock=STRENGTH | {"cohesion": 4, "tensile_strength": 1.5})).warnings
    assert "read as kPa" in warning
