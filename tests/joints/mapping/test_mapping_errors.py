"""Each kind of given joint is drawn within the errors of the mapping, in studies and sweeps."""

from pathlib import Path

import numpy as np
import pytest
from mapped_sites import known_network, mapped, mapping_warnings, middles, sample, site

import keyblock
from keyblock.joints.sources import given_count, joints_of
from keyblock.model.paths import find_key
from keyblock.studies.sampling import realise

EXAMPLES = Path(__file__).parents[3] / "examples"
ERRORS = {"orientation_error": 3, "position_error": 0.2, "size_error": 0.3}
SQUARE = np.array([(0, 0, 0), (4, 0, 0), (4, 4, 2), (0, 4, 2)], float)
POLYGON = {"vertices": SQUARE, "properties": "joint"}
SURFACE = {"mesh": {"vertices": SQUARE, "faces": [(0, 1, 2), (0, 2, 3)]}, "properties": "joint"}
DISC = {"dip": 40, "dip_direction": 200, "center": (1, 2, 3), "radius": 5, "properties": "joint"}


def sizes(joints):
    found = joints.radius.copy()
    for id, shape in joints.shapes.items():
        corners = shape.vertices if hasattr(shape, "vertices") else shape.mesh.vertices
        found[id] = np.linalg.norm(corners[0] - corners[2])
    return found


def test_every_kind_of_joint_is_turned_moved_and_scaled():
    table = {key: value if key == "properties" else [value] for key, value in DISC.items()}
    model = site(
        joint=[DISC | {"dip": 90}, DISC | {"radius": None}],
        joint_table=[table, keyblock.JointShapes(joints=[POLYGON, SURFACE])],
        joint_polygon=[POLYGON],
        joint_surface=[SURFACE],
        mapping=ERRORS,
    )
    given, drawn = joints_of(model), [joints_of(sample(model, seed)) for seed in range(400)]
    tilt = np.degrees([np.arccos(abs((one.normal * given.normal).sum(axis=1)).clip(0, 1)) for one in drawn])
    assert np.sqrt((tilt**2).mean(axis=0) / 2) == pytest.approx(np.full(7, 3), rel=0.1)
    moves = np.array([one.center - given.center for one in drawn])
    assert abs(np.cross(moves, given.normal)).max() < 1e-9
    assert (moves * given.normal).sum(axis=2).std(axis=0) == pytest.approx(np.full(7, 0.2), rel=0.12)
    factors = np.array([np.delete(sizes(one), 1) for one in drawn]) / np.delete(sizes(given), 1)
    assert factors.mean() == pytest.approx(1, abs=0.02) and all(np.isinf(one.radius[1]) for one in drawn)
    assert factors.std(axis=0) == pytest.approx(np.full(6, 0.3), rel=0.15)


def test_a_disc_on_a_trace_turns_only_about_it():
    truth = known_network()
    model, seen = mapped(truth, "faces", orientation_error=4), keyblock.traces(truth, on="faces", shortest_trace=1)
    drawn = sample(model, 0)
    found, whole = keyblock.traces(drawn, on="faces")[: len(seen)], seen["ends_seen"] == 2
    assert np.median(abs(middles(found) - middles(seen))[whole]) < 1e-3
    cosines = joints_of(drawn).normal[: len(seen)] * joints_of(model).normal[: len(seen)]
    assert np.sqrt(np.mean(np.degrees(np.arccos(abs(cosines.sum(axis=1)))) ** 2)) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("name", ["wedge", "tunnel"])
def test_placed_wedges_take_the_error_of_orientation(name):
    model = keyblock.load(EXAMPLES / f"{name}.toml").replace(mapping=ERRORS, study={"samples": 6})
    assert (joints_of(sample(model, 0)).normal != joints_of(model).normal).any(axis=1).all()
    result = keyblock.run_study(model)
    assert not result.summary["study"]["errors"]
    assert "nothing in this model depends on position_error, size_error" in mapping_warnings(result.notices)[0]


def test_a_study_is_the_same_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    model = mapped(known_network(), "faces", **ERRORS)
    model = model.replace(study={"samples": 4}, analysis={"equilibrium": "off", "groups": False})
    volumes = keyblock.run_study(model, threads=1).samples["failed_volume"]
    options = {"host": "127.0.0.1", "n_workers": 1, "threads_per_worker": 1, "local_directory": str(tmp_path)}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**options) as cluster, cluster.get_client() as client:
        assert keyblock.run_study(model, client=client).samples["failed_volume"].tolist() == volumes.tolist()
    assert len(set(volumes)) > 1


def test_the_mapped_face_stays_where_it_was_when_the_slope_is_swept():
    model = mapped(known_network(), "faces")
    cut_back = realise(model, [find_key(model, "volume.benches.face_angle")], np.array([50.0]), 3)
    assert not len(keyblock.traces(cut_back.replace(volume=model.volume, joint_table=()), on="faces", shortest_trace=1))
    assert (keyblock.traces(cut_back, on="faces", shortest_trace=1)["joint"] >= given_count(model)).sum() > 10


def test_a_saved_result_keeps_its_mapping(tmp_path):
    model = mapped(known_network(), "faces", **ERRORS).replace(analysis={"equilibrium": "off", "groups": False})
    keyblock.analyze(model).save(tmp_path / "mapped.keyblock")
    opened = keyblock.load_result(tmp_path / "mapped.keyblock")
    assert opened.model == model and "other_joints" not in {notice.code for notice in opened.notices}
