"""The names of the faces and berms of `benches`."""

import numpy as np
import pytest
from site_files import model_of

import keyblock
from keyblock.blocks import cutting
from keyblock.io.preflight import preflight_notices
from keyblock.loads.free_surface import named_polygons
from keyblock.model.region import Covering

BENCHES = {"height": 10, "face_angle": 60, "berm_width": 4, "count": 3, "length": 20, "dip_direction": 215}
FACE = 10 / np.sin(np.radians(60))
SETS = [
    keyblock.BaecherSet(dip=dip, dip_direction=way, radius=6, p32=0.4, fisher_k=40, properties="rough")
    for dip, way in ((48, 205), (78, 145), (75, 275))
]


def covered(blocks, name):
    return blocks.polygons.area[named_polygons(Covering(on=name), "", blocks)].sum()


@pytest.mark.parametrize("boundary", ["fixed", "free"])
def test_each_name_has_its_area(boundary):
    blocks = keyblock.cut(model_of(keyblock.Volume(benches=BENCHES, boundary=boundary), joint_set=SETS))
    widths = {"floor": 15, "face 1": FACE, "berm 1": 4, "berm 2": 4, "face 3": FACE, "crest": 30}
    widths |= {"faces": 3 * FACE, "berms": 8, "ground": 53 + 3 * FACE}
    assert {name: covered(blocks, name) / 20 for name in widths} == pytest.approx(widths)


def test_an_upright_face_is_told_from_a_free_side_and_no_berm_leaves_one_face():
    volume = keyblock.Volume(benches=BENCHES | {"face_angle": 90, "berm_width": 0}, boundary="free")
    blocks = keyblock.cut(model_of(volume))
    assert covered(blocks, "face 1") == pytest.approx(600) and "face 2" not in blocks.face_names


def test_bolts_go_on_the_named_face():
    pattern = [{"on": "face 2", "type": "bar", "spacing": 2, "length": 4}]
    tables = {"bolt_types": {"bar": {"tensile_capacity": 100}}, "bolt_pattern": pattern}
    bolts = keyblock.analyze(model_of(keyblock.Volume(benches=BENCHES), **tables)).bolts
    assert len(bolts) == pytest.approx(20 * FACE / 4, rel=0.15) and (abs(bolts["z"] - 15) <= 5).all()


def test_check_knows_the_names():
    model = model_of(keyblock.Volume(benches=BENCHES), pressure=[{"on": "berm 2", "pressure": 10}])
    assert preflight_notices(model) == []
    with pytest.raises(keyblock.InputError, match="berm 2, crest"):
        preflight_notices(model.replace(pressure=[{"on": "berm 3", "pressure": 10}]))


def test_names_change_no_result(monkeypatch):
    model = model_of(keyblock.Volume(benches=BENCHES), joint_set=SETS)
    named = keyblock.analyze(model)
    monkeypatch.setattr(cutting, "with_bench_names", lambda blocks, _: blocks)
    assert list(keyblock.analyze(model).table) == list(named.table) and named.failed_volume > 0


def test_a_model_s_own_name_keeps_its_meaning():
    top = {"name": "crest", "dip": 0, "dip_direction": 0, "point": (0, 0, 25)}
    blocks = keyblock.cut(model_of(keyblock.Volume(benches=BENCHES, face=[top])))
    assert covered(blocks, "crest") == pytest.approx(20 * (30 + 5 / np.tan(np.radians(60))))
