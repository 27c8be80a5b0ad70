"""The map of the face, the scars of the samples, and the ranking of inputs."""

import numpy as np
import pytest
from load_sites import joint, prism
from mapped_sites import TUNNEL, rough_slope, site
from scipy.stats import norm

import keyblock
from keyblock.blocks.blocks import free_polygons
from keyblock.studies.face_map import face_points, points_in


def normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


@pytest.mark.parametrize("volume", [TUNNEL, rough_slope(), prism().volume], ids=["tunnel", "rough", "cliff"])
def test_the_points_cover_the_free_surface_and_lie_in_the_rock(volume):
    blocks = keyblock.cut(site(volume))
    face, area = face_points(blocks, 0.5), blocks.polygons.area[free_polygons(blocks)].sum()
    assert face.area.sum() == pytest.approx(area, rel=1e-9)
    assert 0.15 < np.median(face.area) < 0.45 and len(points_in(face, blocks, blocks.volume > 0)[0]) == len(face.area)


@pytest.fixture(scope="module")
def toe_wedge():
    """A prism of 9 m³ under an overhanging joint, at the toe of a cliff. It slides if its base dips at over 45°."""
    roof = joint(0, 0, [0, 0, 3], radius=5)
    model = prism([roof], friction=45)
    base = model.joint[0].replace(center=(0, 1.5, 1.5), radius=3)
    random = {"properties.joint.friction_angle": normal(44, 2), "rock.1.unit_weight": normal(26, 1)}
    study = {"samples": 200, "map_spacing": 0.25, "random": random}
    return keyblock.run_study(model.replace(joint=[base, *model.joint[1:]], mapping={"size_error": 0.01}, study=study))


def test_a_wedge_at_the_toe_of_a_cliff_is_mapped_there(toe_wedge):
    face, chance = toe_wedge.face_map, toe_wedge.probability_of_failure
    failing = face[face["probability_of_failure"] > 0]
    assert chance == pytest.approx(norm.cdf(0.5), abs=0.01) and set(failing["probability_of_failure"]) == {chance}
    assert failing["area"].sum() == pytest.approx(6) and failing["z"].max() < 3 and abs(failing["y"]).max() < 1e-9


def test_its_scar_has_its_frequency_its_place_and_its_joints(toe_wedge):
    (scar,), frequency = toe_wedge.likeliest_scars, toe_wedge.scar_frequency
    assert (scar["probability"], scar["median_volume"]) == pytest.approx((toe_wedge.probability_of_failure, 9))
    assert sorted(scar["joints"].split()) == ["0", "1", "2", "3"] and (scar["x"], scar["z"]) == pytest.approx(
        (0, 1.5), abs=0.2
    )
    for name in ("scars_per_sample", "probability"):
        assert frequency[name] == pytest.approx(scar["probability"] * (frequency["volume"] < 9))


def test_the_input_that_decides_is_ranked_first(toe_wedge, tmp_path):
    first, *others = toe_wedge.inputs
    assert (first["input"], first["probability_if_low"]) == ("properties.joint.friction_angle", 1)
    assert (
        first["share_of_variance"]
        > 0.5
        > 0.05
        > next(row for row in others if "rock" in row["input"])["share_of_variance"]
    )
    toe_wedge.write(tmp_path)
    assert {"face_map", "likeliest_scars", "scar_frequency", "inputs"} <= {path.stem for path in tmp_path.iterdir()}
    assert "The likeliest scars" in (tmp_path / "report.html").read_text("utf-8")


def test_a_block_in_a_tunnel_s_roof_is_mapped_on_the_roof():
    planes = [joint(60, direction, [0, 15, 4.5], radius=6) for direction in (0, 120, 240)]
    study = keyblock.run_study(site(TUNNEL, joint=planes, mapping={"orientation_error": 1}, study={"samples": 4}))
    failing = study.face_map[study.face_map["probability_of_failure"] == 1]
    assert failing["area"].sum() > 3 and 2 < failing["z"].min() < failing["z"].max() <= 3
