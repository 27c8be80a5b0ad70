"""A load declares itself once, and is then applied, factored, sampled and reported."""

from typing import ClassVar

import pytest
from load_sites import only_block, prism

import keyblock
from keyblock.loads import surface_loads
from keyblock.model.base import Many, NonNegative, Point
from keyblock.model.keys import keys_of
from keyblock.model.load_kinds import Acting, LoadKind, acting_classes
from keyblock.report.scope_section import scope_lines

NO_LOADS = {
    *("format", "project", "volume", "wedge", "tunnel", "properties", "partial_factors", "analysis", "study", "design"),
    *("joint", "joint_table", "joint_polygon", "joint_surface", "joint_set", "mapping"),
}
THROUGHOUT_THE_ROCK = {"rock", "seismic", "water"}
PLACE = {"point": (0, 5, 10), "trend": 180, "plunge": 10}


class Winch(Acting):
    """A kind of load that nothing else knows of."""

    _kind: ClassVar[LoadKind] = LoadKind("winch line", {"force": "load"})

    point: Point
    force: NonNegative
    trend: float
    plunge: float


class WinchedModel(keyblock.Model):
    """A model that may have it."""

    winch: Many[Winch] = ()


def winched(**tables):
    return WinchedModel(**dict(prism(friction=50, **tables)), winch=[Winch(force=200, **PLACE)])


def test_every_table_of_the_model_that_acts_on_the_rock_is_declared():
    assert set(keyblock.Model.model_fields) - NO_LOADS - THROUGHOUT_THE_ROCK == set(acting_classes(keyblock.Model))


@pytest.mark.parametrize("table", acting_classes(keyblock.Model).values())
def test_every_force_has_a_partial_factor(table):
    forces = {key.name for key in keys_of(table) if key.unit.startswith(("kN", "kPa"))}
    factored = {key: factor for key, factor in table._kind.magnitudes.items() if factor}
    assert forces == set(factored)
    assert set(factored.values()) <= set(keyblock.PartialFactors.model_fields)


def test_a_new_load_needs_only_its_declaration_and_its_forces(monkeypatch, tmp_path):
    monkeypatch.setitem(surface_loads.FORCES, Winch, surface_loads.FORCES[keyblock.Load])
    for factors, force in ((None, 200), ({"load": 1.5}, 300)):
        known = only_block(prism(friction=50, load=[{"force": force, **PLACE}]))
        assert only_block(winched(partial_factors=factors)).factor_of_safety == pytest.approx(known.factor_of_safety)
        assert known.factor_of_safety < only_block(prism(friction=50)).factor_of_safety
    result = keyblock.analyze(winched())
    assert "winch 1" in result.forces["source"]
    assert any("1 winch line on the surface" in line.text for line in scope_lines(result))
    result.report(tmp_path / "report.html")
    swept = keyblock.run_study(winched().replace(study={"sweep": [{"key": "winch.1.force", "values": [200, 2000]}]}))
    assert swept.samples["failed_volume"].tolist() == pytest.approx([0, 100])


def test_a_load_without_its_forces_or_its_declaration_is_never_ignored():
    with pytest.raises(KeyError, match="Winch"):
        keyblock.analyze(winched())
    with pytest.raises(TypeError, match="needs a _kind"):

        class Undeclared(Acting):
            force: NonNegative


def test_a_surface_load_on_the_face_of_a_bench_stays_on_it_in_a_design():
    face = keyblock.Face(name="wall", dip=70, dip_direction=180, point=(0, 0, 0))
    model = keyblock.Model(
        volume=keyblock.Volume(box=[(-10, -2, 0), (10, 20, 10)], face=[face]),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=30, cohesion=25)},
        joint=[keyblock.Joint(dip=45, dip_direction=180, center=(0, 0, 0), properties="joint")],
        analysis=keyblock.Analysis(equilibrium="off"),
        design=keyblock.Design(benches=keyblock.BenchDesign(face_angles=[70])),
    )
    loaded = model.replace(surface_load=[keyblock.SurfaceLoad(on="wall", pressure=500)])
    assert [keyblock.run_design(one).benches["backbreak"][0] > 1 for one in (model, loaded)] == [False, True]
