"""Conditioned networks show what was mapped and nothing else, and are as jointed as the rock."""

import numpy as np
import pytest
from mapped_sites import BENCH, RADIUS, TUNNEL, joint_set, known_network, mapped, middles, rough_slope, sample, site
from scipy.stats import ks_2samp

import keyblock
from keyblock.joints.mapping.samples import joints_near, redrawn_near
from keyblock.joints.sources import given_count, joints_of


def test_samples_of_a_plane_face_have_the_mapped_traces_and_no_others():
    truth = known_network()
    seen, model = keyblock.traces(truth, on="faces", shortest_trace=1), mapped(truth, "faces")
    assert set(seen["ends_seen"]) == {0, 1, 2}
    for one in (model, sample(model, 1), sample(model, 2)):
        found = keyblock.traces(one, on="faces", shortest_trace=1)
        assert found["joint"].tolist() == list(range(len(seen)))
        slack = 0.02 + 0.01 * seen["trace_length"]  # an end this near the edge may run on to it
        assert (abs(found["trace_length"] - seen["trace_length"]) <= 2 * slack).all()
        assert np.median(abs(middles(found) - middles(seen))) < 1e-3
    assert (joints_of(sample(model, 1)).radius[: len(seen)] != joints_of(sample(model, 2)).radius[: len(seen)]).all()


@pytest.mark.parametrize(
    ("volume", "on"), [(BENCH, None), (TUNNEL, "drive"), (rough_slope(), None)], ids=["crest", "tunnel", "scan"]
)
def test_samples_keep_traces_that_bend(volume, on):
    truth = known_network(volume)
    seen = keyblock.traces(truth, on=on, shortest_trace=1)
    found = keyblock.traces(sample(mapped(truth, on), 1), on=on, shortest_trace=0.9)
    others = found[found["joint"] >= len(seen)]
    found = found[found["joint"] < len(seen)]
    assert len(found) == len(seen) > 80 and (others["trace_length"] <= 1).all()
    assert np.mean(abs(found["trace_length"] / seen["trace_length"] - 1) < 0.1) > 0.97


def p32_behind_face(model, depths):
    """By random points on the discs, in a slab behind the middle of the bench's face."""
    joints, random = joints_of(model), np.random.default_rng(0)
    ways = np.cross(joints.normal, random.standard_normal((100, *joints.normal.shape)))
    reach = joints.radius * np.sqrt(random.random(ways.shape[:2])) / np.linalg.norm(ways, axis=2)
    x, y, z = np.moveaxis(joints.center + ways * reach[..., None], 2, 0)
    depth = y - z / np.tan(np.radians(75))
    inside = (abs(x) < 15) & (z > 0) & (z < 10) & (depth > depths[0]) & (depth < depths[1])
    return inside.mean(axis=0) @ (np.pi * joints.radius**2) / (30 * 10 * np.ptp(depths))


def test_samples_keep_the_intensity_behind_the_face():
    truths = [known_network(seed=seed) for seed in range(30)]
    samples = [sample(mapped(truth, "faces"), 100 + seed) for seed, truth in enumerate(truths)]
    for depths in ((0, 1), (1, 3), (3, 6)):
        assert np.mean([p32_behind_face(one, depths) for one in samples]) == pytest.approx(1.5, rel=0.05)
    hidden_alone = truths[0].replace(mapping={"on": "faces", "shortest_trace": 1})
    assert p32_behind_face(hidden_alone, (0, 1)) < 0.2


@pytest.mark.parametrize("radius", [RADIUS, {"law": "power", "exponent": 2.5, "minimum": 1, "maximum": 12}, 3.5])
@pytest.mark.parametrize("ends_seen", [0, 1, 2])
def test_discs_on_a_trace_are_those_of_the_whole_network_that_leave_it(radius, ends_seen):
    """Upright discs strike along x, across the top of a box 6 m wide. Those with like traces are picked out."""
    box, discs = {"box": [(0, 0, -1), (6, 1, 0)]}, joint_set(90, 0, fisher_k=None, radius=radius, p32=None, count=8000)
    whole = joints_of(site(box, joint_set=[discs]))
    half = np.sqrt((whole.radius**2 - whole.center[:, 2] ** 2).clip(0))
    left, right = (np.clip(whole.center[:, 0] + side * half, 0, 6) for side in (-1, 1))
    like = (right - left > 3) & (1 * (left > 0) + (right < 6) == ends_seen)
    like &= ((left == 0) | (left > 0.1)) & ((right == 6) | (right < 5.9))  # nearer ends count as at the edge
    count = like.sum()
    assert count > 1000

    table = {"dip": np.full(count, 90), "dip_direction": np.zeros(count), "trace_length": (right - left)[like]}
    table |= {"center": np.outer((left + right)[like] / 2, [1, 0, 0]) + np.array([0, 0.5, 0]), "properties": "joint"}
    drawn = joints_of(sample(site(box, joint_table=[table], joint_set=[discs | {"count": 1}], mapping={}), 0))
    assert ks_2samp(drawn.radius[:count], whole.radius[like], method="asymp").pvalue > 0.002
    for axis in (0, 2):
        assert ks_2samp(drawn.center[:count, axis], whole.center[like, axis], method="asymp").pvalue > 0.002


def test_joints_that_end_on_others_stay_hidden_too():
    truth = site(joint_set=[joint_set(20, 180), joint_set(ends_on=1)])
    assert np.isin(keyblock.traces(truth, shortest_trace=1)["joint"], list(joints_of(truth).shapes)).sum() > 20
    model = truth.replace(mapping={"shortest_trace": 1})
    assert joints_of(model).shapes and 0 < keyblock.traces(model)["trace_length"].max() <= 1


def test_only_the_mapped_faces_and_region_are_cleared():
    left = keyblock.Region(box=[(-20, -9, -9), (0, 20, 20)])
    model = known_network().replace(mapping={"on": ["face 1", "floor"], "region": left, "shortest_trace": 0})
    assert not len(keyblock.traces(model, on=["faces", "floor"], region=left))
    assert len(keyblock.traces(model, on="faces")) > 10 and len(keyblock.traces(model, on="crest", region=left)) > 10


def test_the_ground_drawn_back_from_a_cliff_was_not_mapped():
    scan = rough_slope()
    model = known_network(scan | {"cliff": {"facing": 180, "depth": 10}}).replace(mapping={"shortest_trace": 0})
    assert model._mapped_ground().faces.vertices[:, 1].max() == pytest.approx(scan["terrain"].vertices[:, 1].max())


def test_all_stages_have_the_same_joints():
    volume = {"benches": BENCH["benches"] | {"count": 2, "height": 5}, "stage": [{"benches": 1}, {"benches": 2}]}
    model = mapped(known_network(volume), "faces")
    first = model.replace(volume=model.volume.replace(last_stage=1))
    assert np.array_equal(joints_of(first).center, joints_of(model).center)
    assert len(keyblock.analyze(model.replace(analysis={"equilibrium": "off", "groups": False})).stages) == 2


def test_a_redrawn_place_takes_fresh_joints_and_leaves_the_rest():
    model, box = mapped(known_network(), "faces"), (np.array([-3, 0, 2]), np.array([3, 4, 6]))
    old, new = sample(model, 1), sample(model, 2)
    mixed, given = redrawn_near(joints_of(old), joints_of(new), given_count(model), [box]), given_count(model)
    old, new = joints_of(old), joints_of(new)
    near = joints_near(old, *box)
    assert 0 < near[:given].sum() < given
    assert np.array_equal(mixed.radius[:given], np.where(near[:given], new.radius[:given], old.radius[:given]))
    here = joints_near(mixed, *box)[given:]
    assert set(mixed.radius[given:][here]) == set(new.radius[given:][joints_near(new, *box)[given:]]) != set()
    assert set(mixed.radius[given:][~here]) == set(old.radius[given:][~near[given:]])
