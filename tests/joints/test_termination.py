"""Joints that end on another set, measured as a geologist would."""

import numpy as np
import pytest
import shapely
from site_files import model_of

import keyblock
from keyblock import BaecherSet, InputError, ParallelSet
from keyblock.geometry.orientation import plane_normal
from keyblock.joints.sources import ended_joints, generated_joints

CUBE = keyblock.Volume(box=[[0, 0, 0], [12] * 3])
BEDS = ParallelSet(dip=0, dip_direction=0, spacing=1, origin=(0, 0, 0.5), properties="rough")
CROSS = {"dip": 90, "dip_direction": 90, "ends_on": 1, "properties": "rough"}


def outlines(model, number=2):
    """Of all joints of a set, with a disc as a polygon."""
    table, turn = generated_joints(model)[number - 1], np.linspace(0, 2 * np.pi, 48)[:, None]
    rim = np.cos(turn) * [0, 1, 0] + np.sin(turn) * [0, 0, 1]
    discs = [center + radius * rim for center, radius in zip(table.center, table.radius, strict=True)]
    return discs + [polygon.vertices for polygon in ended_joints(model)[number - 1]]


def crossings(joints, z, y):
    """Joints for each metre of each east-west scanline."""
    shapes = np.array([shapely.Polygon(corners[:, 1:]) for corners in joints if 0 < corners[0, 0] < 12])
    return list(shapely.contains_xy(shapes[:, None], y, z).sum(axis=0) / 12)


@pytest.mark.parametrize("probability", [0.3, 0.7, 1])
def test_this_share_of_meetings_with_bedding_are_ends(probability):
    model = model_of(CUBE, joint_set=[BEDS, BaecherSet(radius=3, p32=1.5, termination=probability, **CROSS)])
    low, high = np.array([(corners[:, 2].min(), corners[:, 2].max()) for corners in outlines(model)]).T[:, :, None]
    beds = np.arange(0.5, 12)
    ends = np.count_nonzero((abs(low - beds) < 1e-9) | (abs(high - beds) < 1e-9))
    passes = np.count_nonzero((low < beds - 1e-9) & (high > beds + 1e-9))
    assert ends / (ends + passes) == pytest.approx(probability, abs=0.04)


@pytest.mark.parametrize("host", [BEDS, BaecherSet(dip=0, dip_direction=0, radius=4, p32=1, properties="rough")])
def test_the_intensity_is_that_of_the_joints_as_they_end_up_to_the_top(host):
    inner, top = [], []
    for seed in range(25):
        joints = outlines(
            model_of(CUBE, joint_set=[host.replace(seed=seed), BaecherSet(radius=2, p32=1, seed=seed, **CROSS)])
        )
        inner += crossings(joints, [2, 4, 6, 8, 10], [2, 10, 6, 2, 10])
        top += crossings(joints, [11.9] * 5, [1, 3.5, 6, 8.5, 11])
    assert np.mean(inner) == pytest.approx(1, rel=0.1) and np.mean(top) == pytest.approx(1, rel=0.15)


def test_joints_end_only_on_hosts_that_they_touch():
    hosts = BaecherSet(dip=20, dip_direction=10, fisher_k=10, radius=1.5, p32=0.4, properties="rough")
    model = model_of(CUBE, joint_set=[hosts, BaecherSet(radius=1, count=300, **CROSS)])
    table = generated_joints(model)[0]
    normals, checked = plane_normal(table.dip, table.dip_direction), 0
    for corners in (polygon.vertices for polygon in ended_joints(model)[1]):
        for a, b in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            on = (abs(((a - table.center) * normals).sum(1)) < 1e-9) & (
                abs(((b - table.center) * normals).sum(1)) < 1e-9
            )
            if np.linalg.norm(b - a) > 0.3 and (abs(corners - 6) < 5).all():  # longer than a side of the rim
                assert on.sum() == 1
                assert np.linalg.norm(corners.mean(axis=0) - table.center[on]) < 1.5 + 2
                checked += 1
    assert checked > 20 and len(generated_joints(model)[1].dip) > 20


def test_cross_joints_in_every_bed_make_bricks():
    beds = BEDS.replace(dip=12, dip_direction=200, spacing=2)
    sets = [beds, ParallelSet(spacing=3, **CROSS), ParallelSet(spacing=1.5, **CROSS | {"dip_direction": 0})]
    table = keyblock.analyze(model_of(CUBE, joint_set=sets)).table
    inner = table[(table["status"] == "locked") & (table["z"] < 9)]
    assert len(inner) > 30 and inner["volume"] == pytest.approx(3 * 1.5 * 2 / np.cos(np.radians(12)))
    assert len(np.unique((inner["x"] % 3).round(6))) > 3  # the beds are not in step


def test_the_files_of_a_run_give_the_same_blocks(tmp_path):
    sets = [BaecherSet(radius=3, p32=0.5, termination=0.5, **CROSS | {"ends_on": 2}), BEDS.replace(spacing=3)]
    sets.append(ParallelSet(spacing=4, termination=0.6, **CROSS | {"dip_direction": 0, "ends_on": 2}))
    result = keyblock.analyze(model_of(CUBE, joint_set=sets))
    result.write(tmp_path, report=False)
    result.save(tmp_path / "saved.keyblock")
    files = [tmp_path / f"generated_joints{end}" for end in (".csv", "_1.fab", "_3.fab")]
    tables = [keyblock.read(keyblock.JointTable, file, properties="rough") for file in files]
    again = keyblock.analyze(model_of(CUBE, joint_table=tables))
    assert again.table["volume"] == pytest.approx(result.table["volume"]) and len(result) > 10
    assert keyblock.load_result(tmp_path / "saved.keyblock").model == result.model


def test_another_host_gives_other_ends():
    own = BaecherSet(radius=3, p32=0.3, **CROSS)
    for spacing in (1, 2):
        joints = outlines(model_of(CUBE, joint_set=[BEDS.replace(spacing=spacing), own]))
        assert max(np.ptp(corners[:, 2]) for corners in joints) == pytest.approx(spacing)


@pytest.mark.parametrize(
    ("sets", "cause"),
    [
        (lambda: [BaecherSet(radius=1, p32=1, **CROSS)], "another set"),
        (lambda: [BEDS, BaecherSet(radius=1, p32=1, **CROSS | {"ends_on": 3})], "there are 2"),
        (lambda: [BEDS.replace(radius=2), ParallelSet(spacing=1, **CROSS)], "persistent planes"),
        (lambda: [BEDS, ParallelSet(spacing=1, **CROSS | {"dip": 0})], "parallel to"),
        (lambda: [BEDS, ParallelSet(spacing=1, radius=1, **CROSS)], "no radius"),
        (lambda: [BEDS.replace(termination=0.5)], "needs ends_on"),
        (lambda: [BEDS.replace(spacing=0.01), ParallelSet(spacing=0.001, **CROSS)], "limit"),
    ],
)
def test_what_cannot_end_is_refused(sets, cause):
    with pytest.raises(InputError, match=cause):
        model_of(CUBE, joint_set=sets())
