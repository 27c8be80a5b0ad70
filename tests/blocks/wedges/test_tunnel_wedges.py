"""Tunnel wedges against published figures, the general engine and placement by brute force."""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog
from wedge_models import (
    ARCH,
    EIGHT_METRE,
    KEYHOLE,
    SECTIONS,
    SQUARE,
    STEPPED,
    assert_closed,
    assert_general_engine_agrees,
    corners_of,
    positioned_joints,
    random_joints,
    roof_of,
    tunnel_model,
    wedges_of,
)

import keyblock as kb
from keyblock.blocks.wedges.ends import inscribe
from keyblock.geometry.orientation import plane_normal
from keyblock.model.section import frame_of, outline

STEEP = [(60, 20), (50, 150), (70, 250)]
SCATTER = np.random.default_rng(0).dirichlet([1, 1, 1], 300)
SCATTER = np.vstack([np.roll(SCATTER, turn, axis=1) for turn in range(3)])


def test_factors_of_unwedge_sample_7():
    result = kb.analyze(tunnel_model([(30, 5), (43, 120), (50, 270)], trend=45))
    factors = {wedge.location: wedge.factor_of_safety for wedge in wedges_of(result)}
    expected = {"roof": 0, "left wall": 0.619, "near end": 1.000, "right wall": 1.277, "floor": np.inf}
    assert {place: factors[place] for place in expected} == pytest.approx(expected, abs=5e-4)


def test_a_wedge_in_a_flat_roof_is_a_tetrahedron_as_wide_as_the_roof():
    result = kb.analyze(tunnel_model())
    roof = next(wedge for wedge in result if wedge.location == "roof")
    corners = corners_of(result.blocks, roof.id) @ frame_of(120, 0).T
    a, b, c = (getattr(roof, f"trace_length_{number}") for number in (1, 2, 3))
    heron = np.sqrt((a + b + c) * (a + b - c) * (a - b + c) * (b + c - a)) / 4
    assert (corners[:, 0].min(), corners[:, 0].max()) == pytest.approx((-4, 4))
    assert roof.exposed_area == pytest.approx(heron)
    assert roof.volume == pytest.approx(heron * roof.apex_height / 3)
    assert (roof.apex_z, roof.pyramid) == (pytest.approx(8 + roof.apex_height), "LLL")
    assert roof.required_support_pressure == pytest.approx(roof.weight / heron)


@pytest.mark.parametrize("name", SECTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_the_general_engine_finds_the_same_wedges(name, seed):
    rng = np.random.default_rng(seed)
    aim = {"section": SECTIONS[name], "trend": rng.uniform(0, 360), "plunge": rng.uniform(-30, 30)}
    # Just short of the largest, whose joints graze the section and so touch the next block along a line.
    model = tunnel_model(random_joints(rng, 3), 20, **aim)
    model = model.replace(tunnel=model.tunnel.replace(volume=0.9 * kb.analyze(model).table["volume"][:-1].min()))
    result = kb.analyze(model)
    axis = frame_of(aim["trend"], aim["plunge"])[2]
    half = np.abs(
        result.blocks.polygons.vertices[
            np.repeat(result.blocks.polygons.outer == -1, np.diff(result.blocks.polygons.start))
        ]
        @ axis
    ).max()
    opening = kb.Opening(start=tuple(-half * axis), length=2 * half, **aim)
    volume = kb.Volume(box=[[-half - 60] * 3, [half + 60] * 3], tunnel=[opening])
    assert len(wedges_of(result)) >= 4
    for wedge in wedges_of(result):
        assert_general_engine_agrees(model, wedge, volume, positioned_joints(model, result.blocks, wedge.id))


@pytest.mark.parametrize("section", SECTIONS.values(), ids=SECTIONS)
def test_the_general_engine_finds_the_largest_wedges_too(section):
    model = tunnel_model(cohesion=15, section=section, ends=False)
    result = kb.analyze(model)
    opening = kb.Opening(section=section, start=tuple(-80 * frame_of(120, 0)[2]), trend=120, length=160)
    volume = kb.Volume(box=[[-50] * 3, [50] * 3], tunnel=[opening])
    for wedge in wedges_of(result):
        assert_general_engine_agrees(model, wedge, volume, positioned_joints(model, result.blocks, wedge.id))


def volume_at(apex, inward, opening):
    """Of the pyramid's rock that is joined to the apex, by Monte Carlo; zero if it runs on without end."""
    edges = np.linalg.inv(inward).T[:, :2]
    shadow = shapely.MultiPoint([apex, *(apex + 1e4 * edges / np.hypot(*edges.T)[:, None])]).convex_hull
    held = [part for part in shapely.get_parts(shadow - opening) if part.distance(shapely.Point(apex)) < 1e-9]
    if not held or held[0].length > 1e3:
        return 0
    tiles = shapely.get_parts(shapely.constrained_delaunay_triangles(held[0]))
    points = SCATTER @ (shapely.get_coordinates(tiles).reshape(-1, 4, 2)[:, :3] - apex)
    limit = -(points @ inward[:, :2].T) / inward[:, 2]
    thickness = limit[..., inward[:, 2] < 0].min(axis=-1) - limit[..., inward[:, 2] > 0].max(axis=-1)
    return thickness.mean(axis=1) @ shapely.area(tiles)


@pytest.mark.parametrize(
    ("section", "joints"),
    [
        (ARCH, STEEP),
        (KEYHOLE, STEEP),
        (KEYHOLE, [(30, 120), (25, 40), (50, 260)]),
        (STEPPED, STEEP),
        (STEPPED, [(40, 30), (35, 200), (80, 110)]),
    ],
)
def test_a_search_for_the_apex_comes_up_to_the_largest_wedge_and_never_passes_it(section, joints):
    found = {wedge.pyramid: wedge for wedge in wedges_of(kb.analyze(tunnel_model(joints, section=section, ends=False)))}
    normals, opening = plane_normal(*np.transpose(joints)) @ frame_of(120, 0).T, shapely.Polygon(section)
    starts = shapely.get_coordinates(shapely.segmentize(opening.buffer(0.03, join_style="mitre").exterior, 1.0))
    rng = np.random.default_rng(0)
    for code in map("".join, product("UL", repeat=3)):
        inward = normals * [[1 if side == "U" else -1] for side in code]
        volumes = [volume_at(start, inward, opening) for start in starts]
        best = max(volumes)
        sides = np.linalg.inv(inward).T[:, :2]
        sides /= np.hypot(*sides.T)[:, None]
        for start in rng.permutation(np.flatnonzero(volumes))[:5]:
            apex, volume = starts[start], volumes[start]
            for step, side in product(8 / 2 ** np.arange(14), sides):  # backing off along an edge only adds rock
                if (larger := volume_at(apex - step * side, inward, opening)) > volume:
                    apex, volume = apex - step * side, larger
            best = max(best, volume)
        if code in found and found[code].apex_x is None:  # its joints meet in the air, where this search does not go
            assert best < 1.02 * found[code].volume
        else:
            assert best == pytest.approx(found[code].volume if code in found else 0, rel=0.02, abs=0.01), code


@pytest.mark.parametrize("seed", range(6))
def test_end_wedges_fill_a_convex_section_as_a_linear_program_does(seed):
    rng = np.random.default_rng(seed)
    section = outline(
        [SQUARE, ARCH, shapely.MultiPoint(rng.normal(size=(30, 2))).convex_hull.exterior.coords][seed % 3]
    )
    triangle = rng.normal(size=(3, 2))
    inward = (np.roll(section, -1, axis=0) - section)[:, ::-1] * [-1, 1]
    rows = np.vstack([np.column_stack([inward, inward @ corner]) for corner in triangle])
    best = linprog([0, 0, -1], -rows, -np.tile((inward * section).sum(axis=1), 3), bounds=(None, None))
    middle, scale = inscribe(triangle, section)
    assert scale == pytest.approx(best.x[2], rel=1e-7)
    assert (
        shapely.Polygon(section).buffer(1e-8).contains(shapely.Polygon(middle + scale * (triangle - triangle.mean(0))))
    )


@pytest.mark.parametrize("seed", range(3))
def test_no_larger_end_wedge_fits_a_concave_section(seed):
    triangle = np.random.default_rng(seed).normal(size=(3, 2))
    triangle -= triangle.mean(axis=0)
    middle, scale = inscribe(triangle, outline(KEYHOLE))
    places = np.stack(np.meshgrid(np.arange(-5, 5, 0.05), np.arange(0, 8, 0.05)), axis=-1).reshape(-1, 1, 2)
    section = shapely.Polygon(KEYHOLE).buffer(1e-8)
    shapely.prepare(section)
    assert section.contains(shapely.Polygon(middle + scale * triangle))
    assert not shapely.contains(section, shapely.polygons(places + 1.001 * scale * triangle)).any()


@pytest.mark.parametrize("name", SECTIONS)
def test_wedges_close_whatever_round_angles_make_parallel(name):
    rng, count = np.random.default_rng(1), 0
    for _ in range(40):
        joints = [(15 * rng.integers(7), 45 * rng.integers(8)) for _ in range(3)]
        aim = {"trend": 45 * rng.integers(8), "plunge": rng.choice([0, 0, 15, 90])}
        blocks = kb.cut(tunnel_model(joints, section=SECTIONS[name], ends=name in ("square", "arch"), **aim))
        assert_closed(blocks, range(len(blocks) - 1))
        count += len(blocks) - 1
    assert count > 100


def test_winding_repeats_and_points_along_a_wall_change_nothing():
    untidy = [(4, 8), (4, 8), (4, 3), (4, 0), (-4, 0), (-4, 8), (4, 8)]
    assert kb.analyze(tunnel_model(section=untidy)).table["volume"] == pytest.approx(
        kb.analyze(tunnel_model()).table["volume"]
    )


def test_a_wedge_wraps_around_a_corner():
    result = kb.analyze(tunnel_model([(40, 300), (50, 10), (70, 260)], trend=0, ends=False))
    polygons = result.blocks.polygons
    wrapped = [wedge for wedge in wedges_of(result) if wedge.location.startswith(("upper", "lower"))]
    assert wrapped
    for wedge in wrapped:
        assert len(np.unique(polygons.normal[(polygons.inner == wedge.id) & (polygons.outer < 0)], axis=0)) == 2


def test_joints_along_the_axis_make_prisms_and_say_so():
    result = kb.analyze(tunnel_model([(45, 90), (45, 270), (90, 0)], trend=0, length=30))
    roof = next(wedge for wedge in result if wedge.location == "roof")
    assert (roof.volume, roof.mode) == (pytest.approx(8 * 4 / 2 * 30), "falling")
    assert any("prisms" in warning for warning in result.warnings)


def test_a_shaft_takes_the_names_of_the_compass():
    for wedge in wedges_of(kb.analyze(tunnel_model(section=np.subtract(SQUARE, [0, 4]).tolist(), trend=0, plunge=90))):
        axis, sign = {
            "north": (1, 1),
            "south": (1, -1),
            "east": (0, 1),
            "west": (0, -1),
            "roof": (2, 1),
            "floor": (2, -1),
        }.get(wedge.location, (0, 1 if "east" in wedge.location else -1))
        assert sign * wedge.centroid[axis] > 0


@pytest.mark.parametrize("name", SECTIONS)
@pytest.mark.parametrize(
    ("key", "limit"), [("volume", 2.0), ("apex_height", 0.7), ("trace_length", 3.0), ("length", 4.0)]
)
def test_wedges_shrink_to_a_limit_and_no_further(name, key, limit):
    def measures(**keys):
        table = kb.analyze(tunnel_model(section=SECTIONS[name], **keys)).table[:-1]
        sizes = np.max([table[f"{key}_{joint}"] for joint in "123"], axis=0) if key == "trace_length" else table[key]
        return {
            (code, np.isnan(length)): size
            for code, length, size in zip(table["pyramid"], table["length"], sizes, strict=True)
        }

    expected = {wedge: np.minimum(size, limit) for wedge, size in measures().items()}
    assert measures(**{key: limit}) == pytest.approx(expected, rel=1e-8, nan_ok=True)


def test_each_joint_may_have_its_own_limit():
    whole, roof = roof_of(tunnel_model()), roof_of(tunnel_model(trace_length=[50, 2, 50]))
    assert roof.trace_length_2 == pytest.approx(2)
    assert roof.volume == pytest.approx(whole.volume * (2 / whole.trace_length_2) ** 3)


def test_persistence_limits_the_longest_edge_of_a_tetrahedron():
    result = kb.analyze(tunnel_model(persistence=3))
    for wedge in wedges_of(result):
        corners = corners_of(result.blocks, wedge.id)
        assert np.linalg.norm(corners[:, None] - corners, axis=2).max() == pytest.approx(3)


def test_wedges_keep_between_the_ends():
    result = kb.analyze(tunnel_model(length=10, ends=False))
    for wedge in wedges_of(result):
        assert abs(corners_of(result.blocks, wedge.id) @ frame_of(120, 0)[2]).max() <= 5 + 1e-8


def test_joints_that_share_a_line_say_so():
    result = kb.analyze(tunnel_model([(30, 90), (60, 90), (50, 270)]))
    assert len(result) == 1
    assert "share a line" in result.warnings[0]


def test_every_three_of_more_joints_are_ranked_and_the_worst_is_kept():
    joints = [*EIGHT_METRE, (70, 10), (80, 200)]
    result = kb.analyze(tunnel_model(joints, 5))
    ranking = result.combinations
    assert len(set(ranking["joints"])) == 10
    assert (np.diff(np.minimum(ranking["factor_of_safety"], 1e9)) > -1e-9).all()
    for ids in set(ranking["joints"]):
        alone = kb.analyze(tunnel_model([joints[int(id)] for id in ids.split()], 5)).table[:-1]
        listed = ranking[ranking["joints"] == ids]
        for column in ("factor_of_safety", "weight"):
            assert sorted(listed[column]) == pytest.approx(sorted(alone[column]))
    assert set(result.table["joints"][:-1]) == {ranking[0]["joints"]}
    falling = ranking[ranking["factor_of_safety"] == 0]
    assert ranking[0]["required_support_pressure"] == falling["required_support_pressure"].max()
