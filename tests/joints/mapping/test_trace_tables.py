"""Traces out of a model and back in through a file, and what is said when a mapping does not fit."""

import numpy as np
import pytest
from mapped_sites import joint_set, known_network, mapped, mapping_warnings, middles, sample, site, table_of

import keyblock
from keyblock.joints.input_notices import input_notices
from keyblock.joints.sources import joints_of
from keyblock.model.paths import find_key
from keyblock.studies.sampling import realise

BOX = {"box": [(0, 0, -10), (20, 20, 0)]}
HEAD = """[volume]
box = [[0, 0, -10], [20, 20, 0]]
[[rock]]
unit_weight = 26
[properties.joint]
model = "mohr-coulomb"
friction_angle = 30
[[joint_table]]
file = "joints.csv"
properties = "joint"
"""
SET = '[[joint_set]]\nmodel = "baecher"\ndip = 90\ndip_direction = 0\nradius = 5\np32 = 0.01\nproperties = "joint"\n'
MIXED = "dip,dip_direction,x,y,z,radius,trace_length\n90,0,10,5,0,2,3\n90,0,10,9,0,,6\n90,0,10,12,0,,\n"


def load(folder, table, more=""):
    (folder / "joints.csv").write_text(table)
    (folder / "model.toml").write_text(HEAD + more)
    return keyblock.load(folder / "model.toml")


def warnings(model):
    return " ".join(mapping_warnings(input_notices(model)))


def test_the_traces_of_a_disc_a_plane_a_concave_polygon_and_a_surface():
    upright = {"dip": 90, "dip_direction": 0, "properties": "joint"}
    notched = [(2, 3, -2), (9, 3, -2), (9, 3, 1), (7, 3, 1), (5, 3, -1), (3, 3, -1)]
    sheet = {"vertices": [(1, 4, -1), (5, 4, -1), (1, 4, 1)], "faces": [(0, 1, 2)]}
    found = keyblock.traces(
        site(
            BOX,
            joint=[upright | {"center": (2, 1, -3), "radius": 5}, upright | {"center": (0, 2, 0)}],
            joint_polygon=[{"vertices": notched, "properties": "joint"}],
            joint_surface=[{"mesh": sheet, "properties": "joint"}],
        )
    )
    assert found["trace_length"] == pytest.approx([6, 20, 3, 2])
    assert middles(found) == pytest.approx(np.array([(3, 1, 0), (10, 2, 0), (7.5, 3, 0), (2, 4, 0)]))
    assert found["ends_seen"].tolist() == [1, 0, 2, 2]


def test_written_traces_are_read_as_they_are(tmp_path):
    traces = keyblock.traces(known_network(BOX))
    traces.write(tmp_path / "traces.csv")
    table = keyblock.read(keyblock.JointTable, tmp_path / "traces.csv")
    assert not table.notes and table.trace_length.tolist() == traces["trace_length"].tolist()
    assert np.array_equal(table.center, middles(traces))


def test_a_trace_is_a_chord_only_with_a_mapping_and_no_radius(tmp_path):
    plain = load(tmp_path, MIXED)
    assert joints_of(plain).radius.tolist() == [2, np.inf, np.inf] and "not used without [mapping]" in warnings(plain)
    joints = joints_of(load(tmp_path, MIXED, SET + "[mapping]\n"))
    assert joints.radius[:3].tolist() == [2, 5, np.inf] and abs(joints.center[1]) == pytest.approx([10, 9, 4])


def test_lengths_that_cannot_be_read_are_named_and_leave_the_joints_persistent(tmp_path):
    table = load(tmp_path, MIXED.replace(",,6", ",,>6")).joint_table[0]
    assert table.trace_length is None and "line 3" in table.notes[0] and "no row is taken as a trace" in table.notes[0]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("[mapping]\n", r"model.toml, line 11: .*nearest \[\[joint_set\]\]"),
        (SET + '[mapping]\non = "wall"\n', "model.toml, line 18: .*unknown face 'wall'"),
        (SET + "[mapping]\nregion.box = [[0, 0, -9], [1, 1, -8]]\n", "holds none of the mapped faces"),
    ],
)
def test_a_mapping_that_cannot_be_used_is_refused(tmp_path, more, cause):
    with pytest.raises(keyblock.InputError, match=cause):
        load(tmp_path, MIXED, more)


def test_size_factor_can_be_random_and_scales_only_the_sizes_in_the_file(tmp_path):
    factor = 'radius = 7\nsize_factor = { distribution = "uniform", min = 1, max = 2 }\n[study]\n'
    model = load(tmp_path, MIXED, factor)
    assert joints_of(model).radius.tolist() == [3, 7, 7] and list(model.study.random) == ["joint_table.1.size_factor"]
    varied = realise(model, [find_key(model, "joint_table.1.size_factor")], np.array([2.0]))
    assert joints_of(varied).radius == pytest.approx([4, 7, 7])


def test_size_factor_scales_polygons():
    corners = np.array([(0, 0, 0), (3, 0, 0), (0, 3, 0)])
    shapes = keyblock.JointShapes(joints=[{"vertices": corners, "properties": "joint"}], size_factor=2)
    model = site(joint_table=[shapes], mapping={})
    for one in (model, sample(model, 0)):
        assert joints_of(one).shapes[0].vertices == pytest.approx(2 * corners - [1, 1, 0])


def test_false_joints_on_the_face_are_counted():
    truth = known_network()
    model = truth.replace(joint=[{"dip": 10, "dip_direction": 0, "center": (0, 0, 5), "properties": "joint"}])
    assert f"the sets put {len(keyblock.traces(truth))} joints on the free faces" in warnings(model)
    assert not warnings(truth)


def test_a_mapping_that_fits_is_questioned_only_if_it_is_not_sampled():
    model = mapped(known_network(), "faces", orientation_error=2)
    assert "its errors play no part" in warnings(model) and not warnings(model.replace(study={}))


def test_faces_that_were_left_unmapped_are_named():
    model = mapped(known_network(), "faces")
    text = warnings(model.replace(mapping={"shortest_trace": 1}))
    assert "crest has" in text and "analysed as sound" in text and "face 1 has" not in text


def test_sets_too_sparse_or_too_small_for_the_map_are_named():
    text = warnings(mapped(known_network(), "faces").replace(joint_set=[joint_set(radius=2, p32=0.1)]))
    assert "too few joints behind the face" in text and "longer than any disc" in text


def test_traces_off_the_face_are_kept_and_named():
    model = mapped(known_network(), "faces")
    table = table_of(keyblock.traces(known_network(), on="faces"))
    shifted = model.replace(joint_table=[table.replace(center=table.center + np.array([0, 40, 0]))])
    assert f"found {len(table.dip)} traces, the first being joint 0, off the mapped faces" in warnings(shifted)
    assert np.isfinite(joints_of(shifted).center).all()
