"""A scar is failed rock that is connected, and every threshold of size goes by it."""

import networkx
import numpy as np
import pytest
from load_sites import prism
from slopes import case, fractured_slope
from staged_models import model_of

import keyblock


def with_minimum(model, volume):
    return model.replace(analysis=model.analysis.replace(minimum_block_volume=volume), study=None)


@pytest.mark.parametrize("seed", range(3))
def test_scars_are_the_connected_parts_of_the_failed_rock(seed):
    result = keyblock.analyze(fractured_slope(seed, equilibrium="off"))
    failed = np.flatnonzero(result.table["status"] == "failed").tolist()
    parts = sorted(map(sorted, networkx.connected_components(result.graph.subgraph(failed))))
    assert parts == sorted(np.flatnonzero(result.table["scar"] == id).tolist() for id in result.scars["id"])
    for scar in result.scars:
        own = result.table[result.table["scar"] == scar["id"]]
        z = np.concatenate([result[id].mesh.vertices[:, 2] for id in own["id"]])
        assert (scar["volume"], scar["height"]) == pytest.approx((own["volume"].sum(), np.ptp(z)), abs=1e-5)
        assert scar["lowest_factor_of_safety"] == own["factor_of_safety"].min()
    assert (result.summary["scar_count"], result.summary["largest_scar"]) == (len(parts), result.scars["volume"].max())


def test_the_scar_of_a_prism_has_its_place_and_size():
    (scar,) = keyblock.analyze(prism()).scars
    assert [scar[name] for name in ("x", "y", "z", "volume", "height")] == pytest.approx(
        [0, 10 / 3, 20 / 3, 100, 10], abs=1e-6
    )


@pytest.mark.parametrize(("minimum", "counted"), [(80, True), (81, False)])
def test_a_slide_of_small_blocks_counts_by_its_whole_volume(minimum, counted):
    model = with_minimum(case("safety/ravels"), minimum).replace(
        study={"samples": 3, "random": case("safety/ravels").study.random}
    )
    study = keyblock.run_study(model)
    summary = study.summary
    assert study.result.table["volume"][study.result.table["status"] == "failed"].max() < 0.5
    assert (summary["failed_volume"], summary["volume_of_small_falls"])[not counted] == pytest.approx(80.7, abs=0.1)
    assert (summary["scar_count"], study.probability_of_failure) == (counted, counted)
    assert (summary["lowest_factor_of_consequence"] is not None) == counted
    assert ("small_falls" in [notice.code for notice in study.notices]) != counted


def test_a_scar_grows_through_the_stages_and_counts_the_benches_that_it_spans():
    """A wedge falls from the upper bench, and then a larger one around it from the lower."""
    benches = keyblock.Benches(count=2, height=5, face_angle=80, berm_width=1, length=36, crest_width=14, floor_width=4)
    volume = keyblock.Volume(benches=benches, base=-6, stage=[keyblock.Stage(benches=count) for count in (1, 2)])
    apexes = [(0, 0.1, 0.5)] * 2 + [(0, 2.1, 6)] * 2
    wedges = keyblock.JointTable(dip=[60] * 4, dip_direction=[140, 220] * 2, center=apexes, properties="joint")
    model = model_of(volume, wedges)
    result = keyblock.analyze(model)
    largest, by_stage = result.scars[0], result.stages["failed_volume"]
    assert result.scars["volume"].sum() == pytest.approx(result.failed_volume) and largest["benches"] == 2
    assert largest["volume"] > by_stage.max() and by_stage.min() > 0
    counted = keyblock.analyze(with_minimum(model, 0.99 * largest["volume"]))
    assert counted.summary["failed_volume"] == pytest.approx(largest["volume"]) == pytest.approx(counted.failed_volume)
    assert counted.at_stage(1).failed_volume == 0
