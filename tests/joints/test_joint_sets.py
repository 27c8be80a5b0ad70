"""Generated sets have the statistics asked for. Each is measured on the joints, as a geologist would."""

import numpy as np
import pytest
import shapely
from scipy import stats
from site_files import model_of

import keyblock
from keyblock import BaecherSet, ParallelSet
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.io.read.joint_files import JointTableFile
from keyblock.joints.sources import joints_of
from keyblock.model.joint_sets import moment

SIZE = 40
CUBE = keyblock.Volume(box=[[0, 0, 0], [SIZE] * 3])
ATTITUDE = {"dip": 50, "dip_direction": 120, "properties": "rough"}
SIGMA = np.sqrt(np.log(1.25))
LAWS = {
    "lognormal": ({"law": "lognormal", "mean": 2, "sd": 1}, stats.lognorm(SIGMA, scale=2 / np.sqrt(1.25))),
    "exponential": ({"law": "exponential", "mean": 1.5}, stats.expon(scale=1.5)),
    "cut off": ({"law": "exponential", "mean": 2, "minimum": 1, "maximum": 5}, stats.truncexpon(2, loc=1, scale=2)),
    "power": ({"law": "power", "exponent": 2.5, "minimum": 1, "maximum": 20}, stats.truncpareto(2.5, 20)),
}


def generated(*sets, volume=CUBE):
    return joints_of(model_of(volume, joint_set=sets))


def inside(joints):
    return (abs(joints.center - SIZE / 2) <= SIZE / 2).all(axis=1)


def crossings(joints, starts, line, length):
    """Joints for each metre of scanlines."""
    count = 0
    for start in starts:
        along = ((joints.center - start) * joints.normal).sum(axis=1) / (joints.normal @ line)
        gap = np.linalg.norm(start + along[:, None] * line - joints.center, axis=1)
        count += np.count_nonzero((along >= 0) & (along < length) & (gap <= joints.radius))
    return count / length / len(starts)


def p32(joints, low, high, random):
    """Area in a box for each unit of its volume, from random points on each disc."""
    first = np.cross(joints.normal, random.normal(size=3))
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    reach, turn = np.sqrt(random.random((30, len(first), 1))), 2 * np.pi * random.random((30, len(first), 1))
    offsets = reach * (np.cos(turn) * first + np.sin(turn) * np.cross(joints.normal, first))
    points = joints.center + joints.radius[:, None] * offsets
    share = ((points >= low) & (points <= high)).all(axis=2).mean(axis=0)
    return (share * np.pi * joints.radius**2).sum() / np.prod(np.subtract(high, low))


@pytest.mark.parametrize("radius", [3, *(law for law, _ in LAWS.values())], ids=["constant", *LAWS])
def test_p32_holds_in_the_whole_box_and_at_its_side(radius):
    joints = generated(BaecherSet(**ATTITUDE, fisher_k=10, radius=radius, p32=8))
    random = np.random.default_rng(0)
    assert p32(joints, [0, 0, 0], [SIZE] * 3, random) == pytest.approx(8, rel=0.03)
    assert p32(joints, [0, 0, 0], [1, SIZE, SIZE], random) == pytest.approx(8, rel=0.07)


def test_p32_holds_where_most_joints_are_larger_than_the_box():
    small = keyblock.Volume(box=[[0, 0, 0], [2, 2, 2]])
    law = {"law": "power", "exponent": 1.5, "minimum": 1, "maximum": 50}
    joints = generated(BaecherSet(**ATTITUDE, fisher_k=1e-3, radius=law, p32=30_000), volume=small)
    starts = np.random.default_rng(0).uniform(0, 2, (20, 3)) * [1, 1, 0]
    # Any line meets P32 / 2 joints of random orientation in each metre.
    assert crossings(joints, starts, np.array([0, 0, 1]), 2) == pytest.approx(15_000, rel=0.02)


@pytest.mark.parametrize(("law", "reference"), LAWS.values(), ids=LAWS)
def test_count_and_sizes(law, reference):
    joint_set = BaecherSet(**ATTITUDE, radius=law, count=20_000)
    joints = generated(joint_set)
    assert inside(joints).sum() == 20_000
    assert stats.kstest(joints.radius[inside(joints)], reference.cdf).pvalue > 0.001
    assert moment(joint_set.radius, 2) == pytest.approx(reference.moment(2), rel=1e-4)


@pytest.mark.parametrize(("k", "dip"), [(20, 50), (100, 90), (2000, 0)])
def test_fisher_constant_and_mean(k, dip):
    joints = generated(BaecherSet(**ATTITUDE | {"dip": dip}, fisher_k=k, radius=1, count=20_000))
    poles, mean = joints.normal[inside(joints)], plane_normal(dip, 120)
    direction, constant = stats.vonmises_fisher.fit(poles * np.sign(poles @ mean)[:, None])
    assert constant == pytest.approx(k, rel=0.03)
    assert np.degrees(np.arccos(direction @ mean)) < 0.4


SURVEY = keyblock.Orientations(dip=[10, 60, 60, 85], dip_direction=[0, 100, 100, 250])


@pytest.mark.parametrize("orientation", [ATTITUDE | {"fisher_k": 8}, {"survey": SURVEY, "properties": "rough"}])
def test_p10_along_a_borehole(orientation):
    joints = generated(BaecherSet(**orientation, radius=3, p10=2, trend=0, plunge=90))
    starts = np.random.default_rng(0).uniform(0, SIZE, (150, 3)) * [1, 1, 0]
    assert crossings(joints, starts, np.array([0, 0, 1]), SIZE) == pytest.approx(2, rel=0.04)


def test_p10_is_along_the_mean_pole_by_default():
    joints = generated(BaecherSet(**ATTITUDE | {"dip": 90, "dip_direction": 90}, fisher_k=5, radius=3, p10=2))
    starts = np.random.default_rng(0).uniform(0, SIZE, (150, 3)) * [0, 1, 1]
    assert crossings(joints, starts, np.array([1, 0, 0]), SIZE) == pytest.approx(2, rel=0.04)


def test_a_survey_is_drawn_from_in_proportion():
    joints = generated(BaecherSet(survey=SURVEY, radius=1, count=8000, properties="rough"))
    matches = joints.normal[inside(joints)] @ plane_normal([10, 60, 85], [0, 100, 250]).T > 1 - 1e-12
    assert matches.any(axis=1).all()
    assert matches.mean(axis=0) == pytest.approx([0.25, 0.5, 0.25], abs=0.02)


def levels(joints):
    return np.sort(joints.center @ plane_normal(50, 120))


def test_spacing_along_a_line_fills_the_box():
    joints = generated(ParallelSet(**ATTITUDE, spacing=2, trend=0, plunge=90, origin=(0, 0, 0)))
    step = 2 * np.cos(np.radians(50))
    assert np.diff(levels(joints)) == pytest.approx(step)
    assert abs(levels(joints)).min() < 1e-12
    normal = plane_normal(50, 120)
    assert 0 <= levels(joints)[0] - SIZE * normal.clip(max=0).sum() < step
    assert 0 <= SIZE * normal.clip(min=0).sum() - levels(joints)[-1] < step
    assert np.isinf(joints.radius).all()


@pytest.mark.parametrize("origin", [None, (20, 20, 20), (-50, 0, 0)])
def test_random_spacing(origin):
    joints = generated(ParallelSet(**ATTITUDE, spacing={"law": "lognormal", "mean": 0.02, "sd": 0.01}, origin=origin))
    assert stats.kstest(100 * np.diff(levels(joints)), LAWS["lognormal"][1].cdf).pvalue > 0.001
    assert np.ptp(levels(joints)) == pytest.approx(SIZE * abs(plane_normal(50, 120)).sum(), abs=0.2)


def test_counted_discs_follow_the_line():
    joints = generated(ParallelSet(**ATTITUDE, spacing=3, origin=(5, 5, 30), count=4, radius=2, trend=90, plunge=-10))
    np.testing.assert_allclose(joints.center, np.outer([0, 3, 6, 9], line_direction(90, -10)) + np.array([5, 5, 30]))
    assert joints.radius.tolist() == [2] * 4


def test_persistence_is_the_older_name_of_coverage():
    keys = ATTITUDE | {"spacing": 4.5, "radius": 1.5}
    older, newer = (generated(ParallelSet(**keys, **{name: 0.4})) for name in ("persistence", "coverage"))
    assert older.center.tolist() == newer.center.tolist()
    with pytest.raises(keyblock.InputError, match="give only coverage"):
        ParallelSet(**keys, coverage=0.4, persistence=0.4)


@pytest.mark.parametrize("coverage", [0.3, 0.8])
def test_coverage_is_the_share_of_each_plane_that_is_joint(coverage):
    joints = generated(ParallelSet(**ATTITUDE | {"dip": 0}, spacing=4.5, radius=1.5, coverage=coverage))
    discs = shapely.buffer(shapely.points(joints.center[:, :2]), joints.radius)
    heights = joints.center[:, 2].round(9)
    covered = [shapely.union_all(discs[heights == z]) & shapely.box(0, 0, SIZE, SIZE) for z in np.unique(heights)]
    assert len(covered) == 9
    assert shapely.area(covered).mean() / SIZE**2 == pytest.approx(coverage, abs=0.02)


def test_seeds_and_boxes():
    joint_set = BaecherSet(**ATTITUDE, fisher_k=10, radius=2, count=50)
    first = generated(joint_set).center
    assert np.array_equal(generated(joint_set.replace()).center, first)
    assert not np.isin(generated(joint_set.replace(seed=1)).center, first).any()
    assert not np.isin(generated(joint_set, joint_set).center[len(first) :], first).any()
    other = keyblock.Volume(box=[[0, 0, 0], [9, 9, 9]])
    assert generated(joint_set, volume=other).center.max() < 12
    assert np.array_equal(generated(joint_set.replace(box=CUBE.box), volume=other).center, first)


@pytest.mark.parametrize(
    ("joint_set", "message"),
    [
        (BaecherSet(**ATTITUDE, radius=0.001, p32=5), "limit of 1,000,000"),
        (BaecherSet(**ATTITUDE, radius=1e6, count=10), "limit of 1,000,000"),
        (ParallelSet(**ATTITUDE, spacing=1e-9), "limit of 1,000,000"),
        (ParallelSet(**ATTITUDE, spacing={"law": "exponential", "mean": 1e-9}), "limit of 1,000,000"),
        (ParallelSet(**ATTITUDE, spacing=1, trend=30, plunge=0), "runs along the joints"),
        (ParallelSet(**ATTITUDE | {"properties": "other"}, spacing=1), "unknown properties 'other'"),
    ],
)
def test_refusals(joint_set, message):
    with pytest.raises(keyblock.InputError, match=rf"\[\[joint_set\]\] 1: .*{message}"):
        generated(joint_set)


def test_written_joints_read_back_to_the_same_blocks(tmp_path):
    sets = [
        BaecherSet(**ATTITUDE, fisher_k=3, radius=LAWS["lognormal"][0] | {"mean": 9}, p32=0.3),
        ParallelSet(dip=20, dip_direction=300, spacing=9, properties="=clay"),
    ]
    model = model_of(CUBE, joint_set=sets)
    result = keyblock.analyze(model)
    result.write(tmp_path)
    again = model.replace(joint_set=(), joint_table=[JointTableFile(file="generated_joints.csv").read(tmp_path)])
    for column in ("normal", "center", "radius", "properties"):
        assert np.array_equal(getattr(joints_of(again), column), getattr(joints_of(model), column))
    assert len(result) > 20
    assert np.array_equal(keyblock.analyze(again).table["volume"], result.table["volume"])
