"""Bolts for a share of the samples, and bolts in few directions."""

import numpy as np
import pytest
from load_sites import prism
from scipy.stats import norm

import keyblock
from keyblock.commands.design import describe_bolts
from keyblock.geometry.orientation import line_direction

KINDS = {"d": {"tensile_capacity": 100, "plate_capacity": 100, "bond_strength": 1000}}
WEIGHT = 2500


def designed(study=None, tables=None, **keys):
    design = {"bolts": {"types": ["d"], "lengths": [12], "on": "face"} | keys}
    settings = {"bolt_types": KINDS, "design": design, "study": study, "analysis": {"equilibrium": "off"}}
    return keyblock.run_design(prism(**settings | (tables or {})))


def friction(samples):
    return {
        "samples": samples,
        "random": {"properties.joint.friction_angle": {"distribution": "normal", "mean": 30, "sd": 4}},
    }


def share_held(bolts):
    """By the closed form for the prism on its base at 45°."""
    along, normal = (
        line_direction(bolts["trend"], bolts["plunge"]) @ axis for axis in np.array([[0, 1, 1], [0, 1, -1]]) / 2**0.5
    )
    return norm.sf(
        np.degrees(np.arctan((WEIGHT / 2**0.5 - 100 * along.sum()) / (WEIGHT / 2**0.5 + 100 * normal.sum()))), 30, 4
    )


@pytest.mark.parametrize("reliability", [0.6, 0.95])
def test_the_bolts_hold_their_share_and_one_or_two_fewer_would_not(reliability, tmp_path):
    design = designed(friction(300), reliability=reliability)
    proof, exact = design.summary["bolts"]["reliability"], share_held(design.bolts)
    assert proof["share_low"] < exact < proof["share_high"] and proof["share_held"] >= reliability
    assert share_held(design.bolts[:-2]) < reliability
    assert proof["pattern"]["share_held"] >= reliability and not design.equal_patterns["chosen"][:-1].any()
    design.write(tmp_path)
    assert "new samples" in (tmp_path / "report.html").read_text("utf-8")


def test_bolts_for_misread_joints_hold_samples_that_the_design_never_saw():
    tables = {"mapping": {"orientation_error": 0.3}}
    design = designed({"samples": 60}, tables, reliability=0.9)
    again = keyblock.run_study(design.result.model.replace(study={"samples": 100, "seed": 7}, design=None))
    assert again.probability_of_failure <= 1 - design.summary["bolts"]["reliability"]["share_low"]


def test_a_reliability_that_cannot_be_met_is_named():
    design = designed(friction(20), reliability=0.9, minimum_spacing=5)
    assert "unreliable" in [notice.code for notice in design.notices]
    assert any("MISSES" in line for line in describe_bolts(design))


def test_a_reliability_needs_something_that_varies():
    with pytest.raises(keyblock.InputError, match="needs something that varies"):
        designed(reliability=0.9)


def test_without_a_reliability_the_design_says_what_it_holds():
    design = designed()
    assert "given joints alone" in design.warnings[0] and "given joints alone" in describe_bolts(design)[-1]


@pytest.mark.parametrize("directions", [[(0, 10)], [(10, 0), (350, 0)], 1])
def test_bolts_keep_to_the_directions_that_can_be_drilled(directions):
    design = designed(directions=directions)
    drilled = {(row["trend"], row["plunge"]) for row in design.bolts}
    assert drilled <= set(map(tuple, design.summary["bolts"]["directions"])) and not len(design.unheld)
    assert len(drilled) == 1 if directions == 1 else drilled <= set(directions)
    assert share_held(design.bolts) >= 0.5 > share_held(design.bolts[:-1])
