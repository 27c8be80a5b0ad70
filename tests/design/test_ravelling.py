"""Rock that ravels between bolts is held or named, with the pressure that mesh must supply."""

import pytest
from slopes import case

import keyblock


def without_equilibrium(**bolts):
    model = case("safety/ravels-bolts")
    design = {"bolts": model.design.bolts.replace(**bolts)}
    return model.replace(analysis=model.analysis.replace(equilibrium="off"), design=design)


def test_a_slide_of_small_blocks_is_bolted_and_its_mesh_pressure_holds_it():
    model = without_equilibrium()
    design = keyblock.run_design(model)
    figures = design.summary["bolts"]
    assert figures["analysis"]["largest_scar"] < 0.5 and figures["count"] > 10
    assert figures["ravelling_volume"] == pytest.approx(80.7, abs=0.1)
    assert "ravels" in [notice.code for notice in design.notices]
    everywhere = {"region": {"box": [(-9, -9, -9), (99, 99, 99)]}, "action": "passive"}
    for share, holds in ((1, True), (0.8, False)):
        meshed = model.replace(pressure=[everywhere | {"pressure": share * figures["mesh_pressure"]}])
        assert (keyblock.analyze(meshed).summary["largest_scar"] < 0.5) == holds


def test_what_ravels_between_bolts_that_must_be_far_apart_is_not_held():
    design = keyblock.run_design(without_equilibrium(minimum_spacing=4))
    scars = design.result.scars
    assert design.summary["bolts"]["unheld_volume"] == pytest.approx(scars["volume"][scars["volume"] >= 0.5].sum())
    assert {notice.code for notice in design.notices} >= {"unheld", "ravels"}
