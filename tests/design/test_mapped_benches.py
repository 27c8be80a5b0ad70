"""A mapping stays on the faces that were mapped, and is drawn, in studies and designs."""

import pytest
from mapped_sites import BENCH, known_network, mapped, mapping_warnings, site

import keyblock

QUICK = {"equilibrium": "off", "groups": False}


@pytest.mark.parametrize("study", [{"samples": 4}, {"sweep": [{"key": "rock.1.unit_weight", "values": [26]}]}])
def test_a_bench_design_fails_where_it_leaves_the_mapped_faces(study):
    study = study | {"new_joints": "samples" in study}
    seen_clear = known_network().replace(mapping={"shortest_trace": 0}, analysis=QUICK)
    sets = [one.replace(p32=1.5) for one in seen_clear.joint_set]
    design = {"benches": {"face_angles": [60], "reliability": 0.99}}
    model = seen_clear.replace(joint_set=sets, mapping={"on": "faces", "shortest_trace": 0}, study=study, design=design)
    assert keyblock.run_design(model).benches["spill_width"][0] > 0


def test_the_release_planes_have_no_errors():
    slab = {"dip": 50, "dip_direction": 180, "center": (0, 1.5, 5), "properties": "joint"}
    model = site(BENCH, joint=[slab], mapping={"orientation_error": 2}, study={"samples": 20})
    design = {"benches": {"face_angles": [75], "reliability": 0.2}}
    assert keyblock.run_design(model.replace(design=design)).benches["backbreak"][0] > 1


def test_a_study_does_not_say_that_the_errors_play_no_part():
    model = mapped(known_network(), "faces", orientation_error=2).replace(study={"samples": 2}, analysis=QUICK)
    assert not mapping_warnings(keyblock.run_study(model).notices)
