"""Bolts and shotcrete on placed wedges, and the support that they need."""

import numpy as np
import pytest
from wedge_models import ARCH, KEYHOLE, SQUARE, random_joints, roof_of, slope_model, tunnel_model, wedges_of

import keyblock as kb
from keyblock.analysis.excavation import OpenStage
from keyblock.blocks.wedges.placed import as_blocks
from keyblock.blocks.wedges.shapes import choose
from keyblock.blocks.wedges.surroundings import tunnel_walls
from keyblock.blocks.wedges.tunnel import tunnel_wedges
from keyblock.design.wedge_support import SPACINGS
from keyblock.model.section import frame_of

ANCHORED = {"bolt": kb.BoltType(force=100)}


def bolted(model, spacing=1.5, on="perimeter", length=6):
    return model.replace(
        bolt_types=ANCHORED, bolt_pattern=[kb.BoltPattern(on=on, type="bolt", length=length, spacing=spacing)]
    )


def sprayed(model, thickness=0.014, on="opening"):
    return model.replace(shotcrete=[kb.Shotcrete(on=on, thickness=thickness, shear_strength=2000, unit_weight=10)])


def test_a_cable_through_the_apex_strips_as_in_unwedge_sample_3b():
    roof = roof_of(tunnel_model())
    cable = kb.BoltType(kind="cable", tensile_capacity=1000, bond_strength=150)
    bolt = kb.Bolt(type="cable", head=(roof.apex_x, roof.apex_y, 8), trend=0, plunge=-90, length=4)
    result = kb.analyze(tunnel_model().replace(bolt_types={"cable": cable}, bolt=[bolt]))
    assert result[roof.id].factor_of_safety == pytest.approx(0.621, abs=5e-4)
    assert "stripping" in result.bolts[0].values()


def test_rings_of_bolts_go_right_around_at_their_spacing():
    bolts = kb.analyze(bolted(tunnel_model(length=12), spacing=(3, 2))).bolts
    x, y, along = (np.column_stack([bolts[axis] for axis in "xyz"]) @ frame_of(120, 0).T).round(9).T
    assert len(bolts) == 4 * 16
    assert sorted(set(along)) == [-4.5, -1.5, 1.5, 4.5]
    assert sorted(set(x[y == 8])) == sorted(set(x[y == 0])) == [-3, -1, 1, 3]
    assert sorted(set(y[x == 4])) == [1, 3, 5, 7]


def test_a_falling_wedge_hangs_on_the_bolts_whose_heads_it_holds():
    result = kb.analyze(bolted(tunnel_model(), on="roof", spacing=0.5))
    roof = next(wedge for wedge in result if wedge.location == "roof")
    count = roof.factor_of_safety * roof.weight / 100
    assert count == pytest.approx(round(count))
    assert count == pytest.approx(roof.exposed_area / 0.25, rel=0.03)
    assert not result.warnings


def test_support_on_the_opening_reaches_the_ends_and_on_the_perimeter_does_not():
    def end_factor(model):
        return next(wedge.factor_of_safety for wedge in kb.analyze(model) if wedge.location == "near end")

    for support in (bolted, sprayed):
        assert end_factor(support(tunnel_model(), on="perimeter")) == pytest.approx(1)
        assert end_factor(support(tunnel_model(), on="opening")) > 1.5


def test_wedges_that_overlap_take_their_bolts_as_if_each_were_alone():
    rng, shared = np.random.default_rng(2), 0
    cable = {"bolt": kb.BoltType(tensile_capacity=100, plate_capacity=50, bond_strength=40)}
    for _ in range(8):
        model = bolted(tunnel_model(random_joints(rng, 3), section=KEYHOLE, length=20, ends=False)).replace(
            bolt_types=cable
        )
        result, (shapes, half_length, _) = kb.analyze(model), tunnel_wedges(model, np.arange(3))
        for wedge in wedges_of(result):
            one = choose(shapes, np.array([wedge.id]))
            alone = OpenStage(
                model, as_blocks(model, one, tunnel_walls(model.tunnel, one, half_length), []), (), None
            ).finish()
            assert wedge.factor_of_safety == pytest.approx(alone[0].factor_of_safety)
        sources = [source for source in result.forces["source"] if source.startswith("bolt")]
        shared += len(sources) - len(set(sources))
    assert shared > 10


def test_the_thickness_for_a_falling_wedge_has_its_closed_form():
    result = kb.analyze(sprayed(tunnel_model()).replace(analysis={"design_factor_of_safety": 1.5}))
    roof, rows = roof_of(tunnel_model()), {row["location"]: row for row in result.required_support}
    rim = roof.trace_length_1 + roof.trace_length_2 + roof.trace_length_3
    assert rows["roof"]["thickness"] == pytest.approx(1.5 * roof.weight / (2000 * rim - 1.5 * 10 * roof.exposed_area))
    assert (rows["floor"]["outcome"], rows["floor"]["thickness"]) == ("not needed", 0)


@pytest.mark.parametrize(("model", "on"), [(tunnel_model(section=ARCH), "opening"), (slope_model(cohesion=0), "slope")])
def test_each_wedge_holds_at_its_thickness_and_its_spacing(model, on):
    model = model.replace(analysis={"design_factor_of_safety": 1.5})
    thicknesses, spacings = (kb.analyze(support(model, on=on)).required_support for support in (sprayed, bolted))
    assert "enough" in thicknesses["outcome"] and "enough" in spacings["outcome"]
    for row in thicknesses[thicknesses["outcome"] == "enough"]:
        assert kb.analyze(sprayed(model, row["thickness"], on))[row["block"]].factor_of_safety == pytest.approx(1.5)
    for row in spacings[spacings["outcome"] == "enough"]:
        assert kb.analyze(bolted(model, row["spacing_1"], on))[row["block"]].status == "stable"
        for wider in SPACINGS[row["spacing_1"] < SPACINGS][-1:]:
            assert kb.analyze(bolted(model, wider, on))[row["block"]].status == "failed"


def test_bolts_too_short_to_leave_the_wedge_are_not_enough():
    weak = {"bolt": kb.BoltType(tensile_capacity=100, plate_capacity=100, bond_strength=20)}
    rows = kb.analyze(bolted(tunnel_model(), on="roof", length=0.1).replace(bolt_types=weak)).required_support
    assert [(row["outcome"], row["spacing_1"]) for row in rows] == [("not enough", None)]


def test_a_tunnel_in_a_volume_is_taken_out_and_takes_rings():
    opening = kb.Opening(name="drive", section=SQUARE, start=(0, -30, 0), trend=0, length=60)
    volume = kb.Volume(box=[[-20, -10, -10], [20, 10, 30]], tunnel=[opening])
    result = kb.analyze(bolted(tunnel_model().replace(tunnel=None, joint=[], volume=volume), spacing=2, on="drive"))
    assert result.summary["volume"] == pytest.approx(40 * 20 * 40 - 64 * 20)
    assert (len(result.bolts), result.warnings) == (
        10 * 16,
        ("no joint touches the rock, so it is in one piece, and there is no verdict",),
    )


def test_water_in_a_tunnels_joints_stands_to_a_level():
    for wedge in wedges_of(kb.analyze(tunnel_model().replace(water={"phreatic": 100}))):
        area = wedge.faces["area"].sum()
        assert wedge.water_force == pytest.approx(9.81 * (100 - wedge.z) * area, rel=0.02)
