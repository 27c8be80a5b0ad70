"""How often rock that falls is neither failed nor at risk: `python benchmarks/safety.py [MODEL.toml ...]`.

With models, it gives their rock at risk by reason instead, as a share of the rock that fails.
"""

import sys

import numpy as np
from monotonic import persistent_slope, varied
from scipy.spatial.transform import Rotation

import keyblock
from keyblock.blocks.bridges.pieces import blocks_holding
from keyblock.geometry.orientation import dip_and_direction, plane_normal

MINOR = 0.02  # of the failed volume


def misread_slide(seed: int, error: float = 3.0) -> keyblock.Model:
    """A slide at 0.69 between upright release joints, each turned by a normal `error` (degrees) about two axes."""
    random, walls = np.random.default_rng(seed), []
    for x in (-8, 8):
        turn = Rotation.from_rotvec([0, *random.normal(0, error, 2)], degrees=True)
        dip, direction = dip_and_direction(turn.apply(plane_normal(90, 90)))
        walls.append({"dip": dip, "dip_direction": direction, "center": (x, 12, 10), "radius": 26, "properties": "j"})
    base = {"dip": 40, "dip_direction": 180, "center": (0, 12, 12 * np.tan(np.radians(40))), "radius": 24}
    return keyblock.Model(
        volume={
            "box": [(-60, -1, -20), (60, 70, 20)],
            "face": [{"name": "slope", "dip": 90, "dip_direction": 180, "point": (0, 0, 0)}],
        },
        rock=[{"unit_weight": 26}],
        properties={"j": keyblock.MohrCoulomb(friction_angle=30)},
        joint=[*walls, base | {"properties": "j"}],
    )


def silent_slides(count: int) -> int:
    summaries = (keyblock.analyze(misread_slide(seed), threads=1).summary for seed in range(count))
    return sum(summary["failed_volume"] + summary["volume_at_risk"] < 3000 for summary in summaries)


def made_safe(seed: int) -> float:
    """The share of a bench's failed rock that is neither failed nor at risk once a random disc is added in it."""
    random, model = np.random.default_rng(seed), varied(persistent_slope(seed, scatter=1), cohesion=10 * (seed % 3))
    before = keyblock.analyze(model, threads=1)
    failed = before.table["status"] == "failed"
    if not failed.any():
        return 0.0
    center = before[random.choice(len(before), p=failed * before.table["volume"] / before.failed_volume)].centroid
    dip, direction = dip_and_direction(random.normal(size=3))
    added = keyblock.Joint(
        dip=dip, dip_direction=direction, center=center, radius=random.uniform(3, 15), properties="joint"
    )
    after = keyblock.analyze(model.replace(joint=[*model.joint, added]), threads=1)
    safe = np.flatnonzero((after.table["status"] != "failed") & (after.table["at_risk"] == ""))
    parent = blocks_holding(before.blocks, after.blocks, safe)
    return float(after.table["volume"][safe[(parent >= 0) & failed[parent]]].sum() / before.failed_volume)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        summary = keyblock.analyze(keyblock.load(path)).summary
        shares = (f"{reason} {volume / summary['failed_volume']:.1%}" for reason, volume in summary["at_risk"].items())
        print(f"{path}: {summary['failed_volume']:,.0f} m³ fail; at risk besides: {', '.join(shares)}")
    if not sys.argv[1:]:
        print(f"Slides misread by 3° that are neither failed nor at risk: {silent_slides(200)} of 200")
        shares = np.array([made_safe(seed) for seed in range(60)])
        print(f"Added joints that make over {MINOR:.0%} of the failed rock safe: {(shares > MINOR).sum()} of 60")
        print(f"The most is {shares.max():.1%}, at seed {shares.argmax()}")
