"""What must be true of any solution."""

import numpy as np
import pytest
from columns import column, jittered, loose_block, moved, shaken, with_equilibrium
from scipy.optimize import nnls
from verification import CASES

import keyblock
from keyblock.equilibrium import jointed_rock
from keyblock.equilibrium.cluster import Cluster, Loadcase
from keyblock.equilibrium.relaxation import MOVES, STANDS
from keyblock.kinematics.problem import build_problem


def case(name):
    return keyblock.load(CASES / "equilibrium" / f"{name}.toml")


def slope(seed, count=54, friction=33, cohesion=0, **tables):
    """A slope 20 m high, with three scattered sets of discs of which one dips steeply into it."""
    random = np.random.default_rng(seed)
    sets = np.array([(25, 180), (72, 5), (85, 90)])[np.arange(count) % 3]
    dip, direction = (sets + random.normal(0, [7, 10], (count, 2))).T
    center = random.uniform([-9, 0, 6], [9, 11, 20], (count, 3))
    face = keyblock.Face(name="slope", dip=78, dip_direction=180, point=(0, 0, 0))
    joints = {"dip": dip.clip(0, 90), "dip_direction": direction % 360, "center": center, "radius": np.full(count, 5.0)}
    return keyblock.Model(
        volume=keyblock.Volume(box=[[-25, -5, -5], [25, 30, 20]], face=[face]),
        rock=[keyblock.Rock(unit_weight=26)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=friction, cohesion=cohesion)},
        joint_table=[keyblock.JointTable(**joints, properties="joint")],
        analysis=keyblock.Analysis(equilibrium="on"),
        **tables,
    )


def vectors(table, *names):
    return np.column_stack([table[name] for name in names])


@pytest.mark.parametrize(("seed", "cohesion"), [(4, 0), (3, 5)])
def test_what_stands_is_in_balance_within_its_friction_cones(seed, cohesion):
    result = keyblock.analyze(slope(seed, cohesion=cohesion, seismic=shaken(0.05)))
    table, links, polygons = result.table, result.contact_forces, result.blocks.polygons
    stands = np.isin(table["status"], ["stable", "locked"])
    assert stands.sum() > 50 and not (table["status"] == "undecided").any()
    force, point = vectors(links, "force_x", "force_y", "force_z"), vectors(links, *"xyz")
    couple, centroid = vectors(links, "moment_x", "moment_y", "moment_z"), vectors(table, *"xyz")
    total, turning, carried = np.outer(table["weight"], [0, -0.05, -1]), np.zeros((len(table), 3)), np.zeros(len(table))
    for block, sign in ((links["block"], 1), (links["neighbour"].astype(int), -1)):
        np.add.at(total, block, sign * force)
        np.add.at(turning, block, sign * (couple + np.cross(point - centroid[block], force)))
        np.add.at(carried, block, links["normal_force"])
    residual = result.summary["checks"]["equilibrium_residual"]
    allowed = 1.1 * residual * (table["weight"] + 0.02 * carried + 0.03)
    size = np.array([np.ptp(block.mesh.vertices, axis=0).max() if stands[block.id] else 0 for block in result])
    assert residual < 0.02
    assert (np.linalg.norm(total, axis=1) <= allowed)[stands].all()
    assert (np.linalg.norm(turning, axis=1) <= allowed * size)[stands].all()

    assert (links["normal_force"] >= -1e-9).all()
    joint = np.append(result.blocks.contacts.joint, -1)[np.where(polygons.outer >= 0, polygons.label, -1)]
    for row in links:
        pair = [row["block"], row["neighbour"]]
        own = np.flatnonzero(np.isin(polygons.inner, pair) & np.isin(polygons.outer, pair) & (joint == row["joint"]))
        strength = cohesion * polygons.area[own].sum() + row["normal_force"] * np.tan(np.radians(33))
        assert row["shear_force"] <= strength * (1 + 1e-6) + 1e-9
        if row["normal_force"] > 1e-6:  # it presses within the hull of the contact
            corners = np.vstack([polygons.vertices[polygons.start[one] : polygons.start[one + 1]] for one in own])
            offsets = corners + result.blocks.origin - [row["x"], row["y"], row["z"]]
            assert nnls(np.vstack([offsets.T, np.ones(len(offsets))]), np.array([0, 0, 0, 1.0]))[1] < 1e-5


def test_threads_change_nothing():
    one, many = (keyblock.analyze(slope(4), threads=threads) for threads in (1, 3))
    assert one.summary["failed_volume_equilibrium"] > 0
    assert one.table.to_pandas().equals(many.table.to_pandas())
    assert one.contact_forces.to_pandas().equals(many.contact_forces.to_pandas())


def test_the_warning_gives_what_fails_when_it_is_on_and_leaves_the_results_alone():
    on, warned, off = (keyblock.analyze(with_equilibrium(slope(4), mode)) for mode in ("on", "warn", "off"))
    tables = (result.table.to_pandas().drop(columns=["at_risk", "volume_at_risk"]) for result in (warned, off))
    assert next(tables).equals(next(tables))
    assert warned.groups.to_pandas().equals(off.groups.to_pandas())
    more = (on.table["status"] == "failed") & (off.table["status"] != "failed")
    (warning,) = [warning for warning in warned.warnings if "equilibrium" in warning]
    assert f" in {more.sum()} block" in warning
    assert ((warned.table["at_risk"] == "equilibrium") == more).all()
    assert not (on.table["factor_of_safety"] >= 1)[on.table["status"] == "failed"].any()
    assert not (on.table["factor_of_safety"] < 1)[on.table["status"] != "failed"].any()


LIMITS = {"goodman-bray-38.66": 1.0185, "bilinear-slab": 1.042, "ploughing-slab": 1.215}


def lowest(model):
    return keyblock.analyze(model).summary["lowest_factor_of_safety"]


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("stiffness", [0.2, 1.0])
def test_the_stiffness_does_not_matter(name, stiffness, monkeypatch):
    monkeypatch.setattr(jointed_rock, "SHEAR_STIFFNESS", stiffness)
    assert lowest(case(name)) == pytest.approx(LIMITS[name], rel=0.015)
    assert keyblock.analyze(case(name)).failed_volume == 0 < keyblock.analyze(case("goodman-bray-37")).failed_volume


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize(("scale", "turn"), [(0.01, 0), (30, 0), (1, 90), (1, 180)])
def test_scale_and_a_turn_about_z_do_not_matter(name, scale, turn):
    assert lowest(moved(case(name), scale, turn)) == pytest.approx(lowest(case(name)), rel=0.004)


def test_a_jointed_slope_fails_alike_at_any_bearing_and_stiffness(monkeypatch):
    model, angle = slope(4), np.radians(37)
    (joints,), (face,) = model.joint_table, model.volume.face
    center = joints.center @ [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    turned = model.replace(
        volume=keyblock.Volume(box=[[-40, -40, -5], [40, 40, 20]], face=[face.replace(dip_direction=217)]),
        joint_table=[joints.replace(dip_direction=(joints.dip_direction + 37) % 360, center=center)],
    )
    volume = keyblock.analyze(model).failed_volume
    assert keyblock.analyze(turned).failed_volume == pytest.approx(volume, rel=0.01)
    monkeypatch.setattr(jointed_rock, "SHEAR_STIFFNESS", 1.0)
    assert keyblock.analyze(model).failed_volume == pytest.approx(volume, rel=0.03)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("cohesion", [0, 30])
def test_release_joints_a_little_off_parallel_clamp_nothing(seed, cohesion):
    model = jittered(column(cohesion=cohesion, slabs=1 + seed % 2), np.random.default_rng(seed), 0.2)
    assert keyblock.analyze(model.replace(seismic=shaken(0.23))).failed_volume == 0
    assert keyblock.analyze(model.replace(seismic=shaken(0.27))).failed_volume > 0


@pytest.mark.parametrize("seed", range(3))
def test_goodman_and_bray_between_measured_release_joints(seed):
    model = case("goodman-bray-38.66")
    assert lowest(jittered(model, np.random.default_rng(seed), 0.2)) == pytest.approx(1.0185, rel=0.02)


def verdict_at(model, reduction):
    """Of the springs alone, which the results would hide behind block theory's equal factor."""
    blocks = keyblock.cut(model)
    rock = jointed_rock.JointedRock(model, blocks, build_problem(model, blocks))
    cluster = Cluster(rock, np.flatnonzero(~blocks.fixed), np.zeros(len(blocks), bool), None)
    return cluster.solve(Loadcase(reduction, np.zeros(3)))[0]


def wedge(dips, directions, properties):
    return keyblock.Model(
        wedge=keyblock.Wedge(
            slope={"dip": 70, "dip_direction": 180}, upper={"dip": 0, "dip_direction": 180}, height=10
        ),
        rock=[keyblock.Rock(unit_weight=26)],
        properties={"joint": properties},
        joint=[
            keyblock.Joint(dip=a, dip_direction=b, properties="joint") for a, b in zip(dips, directions, strict=True)
        ],
        analysis=keyblock.Analysis(equilibrium="off"),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_cohesionless_wedge_that_only_slides_gets_the_factor_of_block_theory(seed):
    rng = np.random.default_rng(seed)
    spread = rng.uniform(35, 70) + rng.uniform(-6, 6, 2)
    model = wedge(
        rng.uniform(45, 62) + rng.uniform(-4, 4, 2),
        180 + spread * [-1, 1],
        {"friction_angle": 30, "model": "mohr-coulomb"},
    )
    factor = lowest(model)
    assert (verdict_at(model, 0.99 * factor), verdict_at(model, 1.01 * factor)) == (STANDS, MOVES)


@pytest.mark.parametrize(
    "strength",
    [
        keyblock.MohrCoulomb(friction_angle=25, cohesion=15, waviness=4),
        keyblock.BartonBandis(jrc=8, jcs=50_000, residual_friction_angle=25),
        keyblock.PowerCurve(a=1.2, b=0.85, c=3, d=1),
        keyblock.HoekBrown(ucs=5000, gsi=30, mi=10),
    ],
    ids=lambda strength: strength.model,
)
def test_each_strength_model_gives_the_factor_of_block_theory(strength):
    model = wedge([55, 60], [130, 235], strength)
    factor = lowest(model)
    assert (verdict_at(model, 0.98 * factor), verdict_at(model, 1.02 * factor)) == (STANDS, MOVES)


@pytest.mark.parametrize("keys", [{}, {"efficiency": "cosine"}, {"shear_capacity": 40}, {"action": "active"}])
@pytest.mark.parametrize("plunge", [30, 60])
def test_a_bolted_slide_gets_the_factor_of_block_theory(keys, plunge):
    kind = keyblock.BoltType(tensile_capacity=100, plate_capacity=100, anchor_capacity=100, **keys)
    bolt = keyblock.Bolt(type="b", head=(0, 0, 0.6), trend=0, plunge=plunge, length=2)
    model = column(4, 1, 30, seismic=shaken(0.5), bolt_types={"b": kind}, bolt=[bolt])
    factor = loose_block(keyblock.analyze(with_equilibrium(model, "off"))).factor_of_safety
    assert factor > 1.2
    assert loose_block(keyblock.analyze(model)).factor_of_safety == factor


@pytest.mark.parametrize("factor", [0.8, 1.1, 1.4])
def test_a_passive_bolt_against_toppling_is_divided_by_the_factor(factor):
    weight = 25.0 * 1 * 4 * 3
    capacity = factor * weight * (0.35 * 2 - 0.5) / 0.5  # its lever about the toe is 0.5 m
    kind = keyblock.BoltType(tensile_capacity=capacity, plate_capacity=capacity, anchor_capacity=capacity)
    bolt = keyblock.Bolt(type="b", head=(0, 0.5, 4), trend=0, plunge=90, length=5)
    model = column(seismic=shaken(0.35), bolt_types={"b": kind}, bolt=[bolt])
    assert loose_block(keyblock.analyze(model)).factor_of_safety == pytest.approx(factor, rel=0.03)
