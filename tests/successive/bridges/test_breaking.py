"""Bridges in shear and tension, against closed forms and the two limits of rock strength."""

from itertools import combinations

import numpy as np
import pytest
from bridged_models import DRIVE, FRICTION, STRENGTH, WEIGHT, lowest, slab, slope, upright, verdicts

import keyblock
from keyblock.blocks.bridges.extended_cut import extended_cut
from keyblock.joints.strength import STRENGTH_RECORD
from keyblock.kinematics.bridges import load_bridges
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import new_state
from keyblock.successive.driver import follow_failure

BASE = 6 * 10 * np.sqrt(2)


def test_a_sheared_bridge_adds_its_cohesion_and_friction_goes_by_shares():
    model = slab([(6, 0.2)], STRENGTH | {"friction_angle": 55, "cohesion": 500}, cohesion=5)
    share = 1.2 / BASE
    friction = (1 - share) * FRICTION + share * np.tan(np.radians(55))
    assert lowest(model) == pytest.approx(friction + (500 * 1.2 + 5 * (BASE - 1.2)) / DRIVE, rel=1e-6)


def test_what_breaks_off_gets_a_row_and_what_holds_does_not():
    whole = keyblock.cut(slab())
    broke, held = keyblock.analyze(slab(), whole), keyblock.analyze(slab([(6, 0.2)]))
    assert (len(broke), len(held)) == (len(whole) + 1, len(whole))
    block = broke[len(whole)]
    assert (block.status, block.mode, block.volume) == ("failed", "sliding", pytest.approx(300))
    assert block.mesh.is_watertight and block.mesh.volume == pytest.approx(300)
    assert broke.summary["volume"] == pytest.approx(held.summary["volume"], rel=1e-12)
    (row,), (bridge,) = held.nearly_formed, held.bridges
    assert (row["status"], row["volume"], held[row["block"]].status) == ("stable", pytest.approx(300), "fixed")
    assert row["factor_without_bridges"] == pytest.approx(FRICTION)
    assert row["required_cohesion"] == pytest.approx((1 - FRICTION) * DRIVE / 1.2)
    assert (bridge["area"], bridge["loading"]) == (pytest.approx(1.2), "shear")
    assert [bridge[axis] for axis in "xyz"] == pytest.approx([0, 6.1 / np.sqrt(2), 6.1 / np.sqrt(2)], abs=1e-6)


def cracked(shear_width, tension_width, **keys):
    """The slab, ended at y = 8 by a crack with an intact strip. The part in front of the crack weighs 96 %."""
    crack = [upright((-4, 4), 8, (7, 9)), upright((-4, 4), 8, (9 + tension_width, 11))]
    return slab([(6, shear_width)] * bool(shear_width), polygons=crack, **keys)


def front_factor(model):
    near = keyblock.analyze(model).nearly_formed
    return near["factor_of_safety"][np.isclose(near["volume"], 288)].item()


@pytest.mark.parametrize(
    ("shear", "tension", "force"),
    [(0, 0.1, 1000 * 0.6), (0.05, 0.1, 4000 * 0.3), (0.02, 0.2, 1000 * 1.32)],
    ids=["tension alone", "the sheared one outlasts the other", "both break at the tensile strength"],
)
def test_bridges_break_one_after_another(shear, tension, force):
    assert front_factor(cracked(shear, tension)) == pytest.approx(FRICTION + force / (0.96 * DRIVE), rel=1e-6)


def test_the_peak_of_many_bridges_is_that_of_breaking_them_in_turn():
    random = np.random.default_rng(2)
    for count in range(1, 40):
        faces, cohesion = new_faces(count), random.lognormal(0, random.uniform(0, 2), count)
        faces.normal[:], faces.area[:], faces.material[:] = (1, 0, 0), random.lognormal(0, 1, count), range(count)
        strength = np.zeros(count, STRENGTH_RECORD)
        strength["bridge_share"], strength["bridge_cohesion"] = 0.5, cohesion
        load_bridges(faces, count, (0.0, 0.0, -1.0), strength, 0.01)
        peak = max(stress * 0.5 * faces.area[cohesion >= stress].sum() for stress in cohesion)
        assert faces.bridging.sum() == pytest.approx(peak)


def side_bridge(turn):
    """A fin inside the slab's right side: the side is a polygon with a strip, turned so that it opens."""
    model, slant = slab([]), np.tan(np.radians(turn))
    parts = [((-1, 3), (-1, 11)), ((3.05, 12), (-1, 11))]
    sides = [upright(3, y, z).vertices for y, z in parts]
    sides = [keyblock.JointPolygon(vertices=v - np.outer(v[:, 1] * slant, [1, 0, 0]), properties="j") for v in sides]
    return model.replace(joint=model.joint[:1], joint_polygon=[*model.joint_polygon, *sides])


def test_a_bridge_that_is_not_pressed_is_sheared_and_passes_gradually_into_tension():
    area = 0.05 * (10 - 3.025)
    assert lowest(side_bridge(0)) == pytest.approx(FRICTION + 4000 * area / DRIVE, rel=1e-6)
    stress = []
    for turn in np.arange(0, 20.0):
        row = keyblock.analyze(side_bridge(turn)).nearly_formed[0]
        force = (row["factor_of_safety"] - row["factor_without_bridges"]) * row["weight"] / np.sqrt(2)
        stress.append(force / row["bridge_area"])
    assert stress[-1] == pytest.approx(1000)
    assert np.diff(stress).min() > -250 and np.diff(stress).max() < 1e-3


def test_a_body_of_several_pieces_breaks_off_as_one_block():
    blind = [upright((-4, 4), 4, (3, 9.8)), upright(0, (-1, 11), (-1, 9.8))]  # each is 0.2 m short of dividing it
    model = slab(rock=STRENGTH | {"tensile_strength": 3000}, polygons=blind)
    result = keyblock.analyze(model)
    assert len(extended_cut(model, keyblock.cut(model), None).pieces) > len(result) + 1
    (row,) = result.table[result.table["status"] == "failed"]
    assert (row["volume"], row["group"], row["failure_iteration"]) == (pytest.approx(300), None, 1)
    assert row["factor_of_safety"] == pytest.approx(FRICTION + 480 / DRIVE)


def test_a_bridge_breaks_once_the_rock_in_front_has_gone():
    model = slab([(12, 0.005)], polygons=[upright((-4, 4), 7, (6, 11))])
    table = keyblock.analyze(model).table
    failed = table[table["status"] == "failed"]
    assert (failed["failure_iteration"].tolist(), failed["volume"].tolist()) == ([1, 2], pytest.approx([273, 27]))
    once = keyblock.analyze(model.replace(analysis=model.analysis.replace(successive=False)))
    assert once.failed_volume == pytest.approx(273)
    assert keyblock.analyze(slab(analysis={"successive": False})).failed_volume == pytest.approx(300)


@pytest.mark.parametrize("water", ["uniform", "phreatic", "filled", "ru"])
def test_water_acts_only_in_the_open_part_of_a_joint(water):
    def head(low, high):  # ∫ (10 − z) dA over the base, between two distances up its dip
        return 6 * (high - low) * (10 - (low + high) / 2 / np.sqrt(2))

    model, depths = slab([(2, 0.4)]), head(0, 10 * np.sqrt(2)) - head(2, 2.4)
    model, force = {
        "uniform": (
            model.replace(properties={"j": model.properties["j"].replace(water_pressure=20)}),
            20 * (BASE - 2.4),
        ),
        "phreatic": (model.replace(water=keyblock.Water(phreatic=10)), 9.81 * depths),
        "filled": (model.replace(water=keyblock.Water(percent_filled=100)), 9.81 * depths),
        "ru": (model.replace(rock=[model.rock[0].replace(ru=0.2)]), 0.2 * 26 * depths),
    }[water]
    assert lowest(model) == pytest.approx(((DRIVE - force) * FRICTION + 4000 * 2.4) / DRIVE, rel=1e-6)


def test_a_bridge_takes_the_strength_of_the_layers_that_it_lies_in():
    def layered(top, lower=STRENGTH | {"cohesion": 1000}):
        return slab(
            [(6, 0.1)], [keyblock.Rock(unit_weight=26, **STRENGTH), keyblock.Rock(unit_weight=26, below=top, **lower)]
        )

    for top, cohesion in (1, 4000), (9, 1000), (6.025 / np.sqrt(2), 3250):
        assert lowest(layered(top)) == pytest.approx(FRICTION + cohesion * 0.6 / DRIVE, rel=1e-6)
    assert lowest(layered(1, {})) == pytest.approx(FRICTION + 2400 / DRIVE)
    assert lowest(layered(9, {})) is None


def wedge(radius):
    """A tetrahedron with its toe at the origin. One of its joints is a disc about the toe."""
    return keyblock.Model(
        volume=keyblock.Volume(
            box=[(-30, -1, -5), (30, 30, 10)],
            face=[keyblock.Face(name="cliff", dip=90, dip_direction=180, point=(0, 0, 0))],
        ),
        rock=[keyblock.Rock(unit_weight=26, **STRENGTH)],
        properties={"j": keyblock.MohrCoulomb(friction_angle=30, cohesion=10)},
        joint=[
            keyblock.Joint(dip=60, dip_direction=120, center=(0, 0, 0), properties="j"),
            keyblock.Joint(dip=60, dip_direction=240, center=(0, 0, 0), radius=radius, properties="j"),
        ],
    )


def test_the_factor_of_safety_falls_continuously_as_a_disc_grows_through_the_last_corner():
    corner, cut = np.hypot(10, 20 / np.tan(np.radians(60))), lowest(wedge(None))
    short = np.array([0.24, 0.12, 0.06, 0.03, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
    excess = np.array([lowest(wedge(corner - gap)) for gap in short]) - cut
    assert excess[0] > 0.01
    assert excess[1:6] / short[1:6] ** 2 == pytest.approx(excess[0] / short[0] ** 2, rel=0.03)  # as the corner's area
    assert abs(excess[-3:]).max() < 1e-7
    assert lowest(wedge(corner + 1e-3)) == pytest.approx(cut)


@pytest.mark.parametrize("analysis", [{}, {"groups": False}, {"successive": False}])
def test_very_strong_rock_gives_the_results_of_rock_without_a_strength(analysis):
    strong = keyblock.analyze(slope(1, STRENGTH | {"cohesion": 1e12, "tensile_strength": 1e12}, analysis=analysis))
    plain = keyblock.analyze(slope(1, {}, analysis=analysis))
    assert plain.failed_volume > 5
    for name in ("table", "groups", "faces"):
        assert verdicts(getattr(strong, name)) == verdicts(getattr(plain, name))


@pytest.mark.parametrize("seed", range(3))
def test_rock_as_weak_as_the_joints_gives_the_results_of_extended_joints(seed, monkeypatch):
    monkeypatch.setattr("keyblock.blocks.bridges.steps._NEARLY_PARALLEL", 2)  # no steps, which those joints lack
    monkeypatch.setattr("keyblock.kinematics.problem.crushing_stresses", lambda *_: np.empty(0))  # nor crushing
    weak = keyblock.analyze(slope(seed, {"cohesion": 0, "friction_angle": 33, "tensile_strength": 0}))
    extended, plain = keyblock.analyze(slope(seed, {}, 0.25)), keyblock.analyze(slope(seed, {}))
    assert weak.failed_volume == pytest.approx(extended.failed_volume, rel=1e-9)
    assert weak.failed_volume > 1.02 * plain.failed_volume
    assert weak.summary["volume"] == pytest.approx(plain.summary["volume"], rel=1e-12)
    assert not any("give [[rock]]" in warning for warning in weak.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_no_few_pieces_that_are_left_can_break_off(seed):
    found = follow_failure(
        model := slope(seed, STRENGTH | {"cohesion": 400, "tensile_strength": 100}), keyblock.cut(model)
    )
    system, gone = found.pieces.problem.system, found.pieces.failure.failure_iteration
    if len(further := found.pieces.cut.block[found.pieces.further]):  # the pieces may crush a lip that the block cannot
        assert set(keyblock.analyze(model).table["at_risk"][further]) == {"bridge"}
    loose = ~system.fixed & (gone == 0)
    touching = loose[system.first] & loose[system.second]
    pairs = {
        frozenset(pair) for pair in zip(system.first[touching].tolist(), system.second[touching].tolist(), strict=True)
    }
    of_piece = {}
    for pair in pairs:
        for piece in pair:
            of_piece.setdefault(piece, []).append(pair)
    sets = [sorted(one) for one in pairs | {a | b for own in of_piece.values() for a, b in combinations(own, 2)}]
    start, members = np.cumsum([0, *map(len, sets)]), np.concatenate(sets).astype(np.int32)
    given = start, members, np.full(len(sets), gone.max() + 1, np.int64), new_faces(len(system.area))
    factor = evaluate_bodies(found.pieces.problem, new_state(found.pieces.problem, gone), *given).factor
    assert np.nanmin(factor) >= 1


def test_a_tiny_change_of_radius_changes_little():
    volumes = [keyblock.analyze(slope(1, grown=grown)).failed_volume for grown in (0, 1e-4, -1e-4)]
    assert volumes == pytest.approx([volumes[0]] * 3, rel=1e-3)


def test_a_strength_must_be_given_whole():
    with pytest.raises(keyblock.InputError, match="needs friction_angle and tensile_strength too"):
        keyblock.Rock(unit_weight=WEIGHT / 300, cohesion=4000)
