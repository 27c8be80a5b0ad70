"""Surveys of known networks give back their orientation, intensity and size."""

import tomllib

import numpy as np
import pytest
from generated_surveys import columns_of, fisher_poles, nearest_set

import keyblock
from keyblock import analyze_survey
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.joints.sources import generated_joints

SETS = [(80, 100, 25, 1.0), (45, 60, 40, 2.0)]  # dip, dip direction, k and P32
RADIUS = {"law": "lognormal", "mean": 1.0, "sd": 0.3}


def network(size, sets=None):
    """Normals, centres and radii of the discs that reach a box."""
    sets = sets or [
        {"model": "baecher", "dip": dip, "dip_direction": to, "fisher_k": k, "p32": p32, "radius": RADIUS}
        | {"properties": "joint"}
        for dip, to, k, p32 in SETS
    ]
    model = keyblock.Model(
        volume={"box": [(0, 0, 0), size]},
        rock=[{"unit_weight": 27}],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=30)},
        joint_set=sets,
    )
    dip, direction, centres, radii = (
        np.concatenate([getattr(table, key) for table in generated_joints(model)])
        for key in ("dip", "dip_direction", "center", "radius")
    )
    return plane_normal(dip, direction), centres, radii


def traces_on_floor(normals, centres, radii):
    """The middle and the length of each trace on z = 0; NaN where the disc misses it."""
    up_dip = np.cross(normals, np.cross([0, 0, 1], normals))
    up_dip /= np.linalg.norm(up_dip, axis=1, keepdims=True)
    offset = centres[:, 2] / up_dip[:, 2]
    return centres - offset[:, None] * up_dip, 2 * np.sqrt(np.where(abs(offset) < radii, radii**2 - offset**2, np.nan))


def scanline(length, sets=None):
    """Along x, on the floor."""
    normals, centres, radii = network((length, 0.01, 0.01), sets)
    distance = (normals * centres).sum(axis=1) / normals[:, 0]
    met = (np.linalg.norm(np.outer(distance, [1, 0, 0]) - centres, axis=1) < radii) & (
        abs(2 * distance / length - 1) < 1
    )
    traces = traces_on_floor(normals, centres, radii)[1]
    return columns_of(normals[met], distance=distance[met], trace_length=traces[met])


def assert_recovers_the_network(found):
    assert len(found.sets) == 2
    for dip, direction, k, p32 in SETS:
        row, error = nearest_set(found.sets, dip, direction)
        assert error < 1.2
        assert row["fisher_k"] == pytest.approx(k, rel=0.12)
        assert (row["p32"], row["radius"]) == pytest.approx((p32, 1), rel=0.07)
        assert row["radius_sd"] == pytest.approx(0.3, rel=0.2)
        assert row["spacing"] == pytest.approx(1 / (p32 * (1 - 1 / k)), rel=0.07)


def test_a_scanline():
    columns = scanline(2500)
    assert_recovers_the_network(analyze_survey(columns, scanline=(90, 0)))
    unweighted = analyze_survey(columns)
    assert nearest_set(unweighted.sets, 45, 60)[1] > 1.5
    assert np.isnan(unweighted.sets["p32"]).all() and "direction of their line" in unweighted.warnings[0]


def test_a_face():
    normals, centres, radii = network((60, 50, 0.01))
    middles, traces = traces_on_floor(normals, centres, radii)
    seen = ~np.isnan(traces) & (abs(middles[:, :2] / [30, 25] - 1) < 1).all(axis=1)
    places = dict(zip("xyz", middles[seen].T, strict=True))
    assert_recovers_the_network(analyze_survey(columns_of(normals[seen], trace_length=traces[seen], **places)))


def test_a_volume():
    normals, centres, radii = network((20, 20, 20))
    inside = (abs(centres - 10) < 10).all(axis=1)
    table = keyblock.JointTable(
        **columns_of(normals[inside]), center=centres[inside], radius=radii[inside], properties="a"
    )
    assert_recovers_the_network(analyze_survey(table))


def test_the_pasted_tables_make_a_network_like_the_surveyed_one():
    tables = tomllib.loads(analyze_survey(scanline(2500), scanline=(90, 0)).joint_sets)["joint_set"]
    first, second = scanline(2500), scanline(2500, [table | {"seed": 1} for table in tables])
    assert len(second["dip"]) == pytest.approx(len(first["dip"]), rel=0.06)
    assert second["trace_length"].mean() == pytest.approx(first["trace_length"].mean(), rel=0.04)


def test_positions_on_a_line_give_its_direction_and_the_distances():
    columns = scanline(150)
    expected = analyze_survey(columns, scanline=(90, 0)).sets
    along = columns.pop("distance")
    found = analyze_survey(columns | {"x": 500_000 + along, "y": 6e6 + 0 * along, "z": 0 * along}).sets
    for name in ("dip", "p32", "radius"):
        assert found[name] == pytest.approx(expected[name])


def test_terzaghi_s_weights_and_their_limit():
    found = analyze_survey({"dip": [0, 60, 88], "dip_direction": [0, 0, 0], "set": list("abc")}, scanline=(0, 90))
    assert found.poles["weight"] / found.poles["weight"][0] == pytest.approx([1, 2, 1 / np.sin(np.radians(15))])
    assert [note[:5] for note in found.warnings if "under-counted" in note] == ["set c"]


@pytest.mark.parametrize("named", [True, False])
def test_a_second_line_fills_the_blind_zone_of_the_first(named):
    """Level joints 0.5 m apart meet only the hole, and upright ones 2 m apart only the scanline."""
    columns = {
        "dip": [0] * 100 + [90] * 100,
        "dip_direction": [90] * 200,
        "distance": np.r_[0.5 * np.arange(100), 2 * np.arange(100)],
        "line_trend": [90] * 200,
        "line_plunge": [90] * 100 + [0] * 100,
    }
    found = analyze_survey(columns | ({"line": ["DH1", "dh 1"] * 50 + ["tape"] * 100} if named else {}))
    assert found.sets["spacing"] == pytest.approx([0.5, 2], rel=0.03)
    assert not any("under-counted" in note for note in found.warnings)


def test_oriented_core_is_weighted_by_its_hole():
    """Alpha of 30° halves the joints that a hole meets."""
    columns = {"depth": np.arange(100.0), "alpha": [30] * 100, "beta": [0] * 100}
    assert analyze_survey(columns, scanline=(40, 60)).sets["spacing"] == pytest.approx([0.5], rel=0.02)
    with pytest.raises(keyblock.InputError, match="scanline = "):
        analyze_survey(columns)


def test_points_on_persistent_joints_give_their_spacing():
    strike = line_direction(30, 0) * np.random.default_rng(0).uniform(-50, 50, (20, 1))
    points = np.outer(1.5 * np.arange(20), plane_normal(50, 120)) + strike
    found = analyze_survey({"dip": [50] * 20, "dip_direction": [120] * 20, **dict(zip("xyz", points.T, strict=True))})
    assert found.sets["spacing"] == pytest.approx([1.5])


def test_sizes_and_intensity_are_never_made_up():
    columns = columns_of(fisher_poles([(30, 0, 50), (80, 90, 50), (80, 90, 50)], 40, np.random.default_rng(0)))
    bare = analyze_survey(columns)
    assert not {"radius", "p32"} & tomllib.loads(bare.joint_sets)["joint_set"][0].keys()
    assert sum("still need" in note for note in bare.warnings) == 2
    tables = tomllib.loads(analyze_survey(columns, radius=4, p32=3).joint_sets)["joint_set"]
    assert [(table["radius"], table["p32"]) for table in tables] == [(4, 2), (4, 1)]
