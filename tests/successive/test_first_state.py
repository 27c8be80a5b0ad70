"""A small fall must not hide a large one."""

import numpy as np
import pytest
from load_sites import block_at, joint, prism
from monotonic import failed_volume, failed_volumes, persistent_slope, rises, varied

import keyblock

CAP, SLAB = 16, 100  # m³; the slab includes the cap


def capped(**tables):
    """The saturated prism fails whole. Once its cap has slid off and drained it, the rest would stand."""
    strengths = {
        "joint": keyblock.MohrCoulomb(friction_angle=30, cohesion=50),
        "weak": keyblock.MohrCoulomb(friction_angle=30),
    }
    cap = joint(45, 180, [0, 0, 6], "weak", radius=12)
    return prism([cap], properties=strengths, water={"phreatic": "ground"}, **tables)


def test_what_remains_of_a_group_leaves_after_its_cap():
    result = keyblock.analyze(capped())
    cap, rest = block_at(result, 1.3, 8.7), block_at(result, 3.7, 6.3)
    assert (cap.failure_iteration, cap.group, rest.failure_iteration) == (1, None, 2)
    (group,) = result.groups
    assert (group["volume"], group["failure_iteration"]) == pytest.approx((SLAB, 2))
    assert rest.factor_of_safety == group["factor_of_safety"] < 1
    assert result.failed_volume == pytest.approx(SLAB)
    assert sorted(result.key_blocks["volume"]) == pytest.approx([CAP, SLAB])


def test_without_groups_only_the_cap_fails():
    assert keyblock.analyze(capped(analysis={"groups": False})).failed_volume == pytest.approx(CAP)


def test_a_block_that_is_held_does_not_leave_with_its_group():
    run = keyblock.Succession(capped())
    (cap,) = run.step()
    run.hold([id for id, status in run.graph.nodes(data="status") if status == "loose"])
    assert run.step() == []
    assert np.flatnonzero(run.finish().table["status"] == "failed").tolist() == [cap]


def test_steps_towards_safety_seldom_raise_the_failed_volume():
    """benchmarks/monotonic.py takes more slopes."""
    assert sum(rises(volumes) for _, volumes in failed_volumes(17, groups=True)) <= 1  # of 204


@pytest.mark.parametrize(("seed", "friction"), [(88, 28), (95, 25), (99, 25)])
def test_a_thin_slab_on_a_small_footing_is_found_where_branching_runs_out(seed, friction):
    model = varied(persistent_slope(seed), friction=friction)
    assert failed_volume(model, keyblock.cut(model)) > 4
