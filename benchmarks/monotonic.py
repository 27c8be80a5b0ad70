"""How often a step towards safety makes more rock fail: `python benchmarks/monotonic.py [SLOPES]`.

Each slope is a bench with three persistent sets. One input at a time moves through four values, from the least safe to
the safest, and a step counts against the analysis if the failed volume rises by over 2 %.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

import keyblock
from keyblock.geometry.orientation import plane_normal
from keyblock.kinematics.problem import build_problem
from keyblock.successive.iterations import find_failure

RISE = 1.02
STEPS = {
    "Friction, 25° to 34°": [{"friction": angle} for angle in (25, 28, 31, 34)],
    "Cohesion, 5 to 40 kPa": [{"cohesion": stress} for stress in (5, 10, 20, 40)],
    "Water, 60 % of the full head to dry": [{"hu": share} for share in (0.6, 0.4, 0.2, 0)],
    "Earthquake, 0.15 to none": [{"seismic": coefficient} for coefficient in (0.15, 0.1, 0.05, 0)],
}


def persistent_slope(seed: int, scatter: float = 0.0) -> keyblock.Model:
    """`scatter` (degrees) turns each joint at random, and leaves all else as it is."""
    random, turns = np.random.default_rng(seed), np.random.default_rng([1, seed])
    joints = []
    for mean in ([42, 175], [78, 110], [76, 245]):
        dip, direction = random.normal(mean, [3, 6])
        normal = plane_normal(dip, direction)
        for offset in np.cumsum(random.uniform(2, 3.4, 20)) - 27:
            turned = np.array([dip, direction]) + turns.normal(0, scatter, 2)
            joints.append({"dip": turned[0], "dip_direction": turned[1], "center": [0, 5, 3] + offset * normal})
    bench = {
        "height": 10,
        "face_angle": 70,
        "berm_width": 4,
        "count": 1,
        "length": 36,
        "crest_width": 14,
        "floor_width": 6,
    }
    return keyblock.Model(
        volume={"base": -6, "benches": bench},
        rock=[{"unit_weight": 26}],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=31, cohesion=20)},
        joint=[joint | {"center": tuple(joint["center"]), "properties": "joint"} for joint in joints],
    )


def varied(model: keyblock.Model, friction=31, cohesion=20, hu=0.0, seismic=0.0) -> keyblock.Model:
    return model.replace(
        properties={"joint": keyblock.MohrCoulomb(friction_angle=friction, cohesion=cohesion)},
        water={"phreatic": "ground", "hu": hu} if hu else None,
        seismic={"coefficient": seismic, "trend": 180, "plunge": 0} if seismic else None,
    )


def failed_volume(model: keyblock.Model, blocks: keyblock.Blocks, groups: bool = True) -> float:
    """By block theory, without the warnings and margins of a whole run."""
    failure = find_failure(build_problem(model, blocks), groups=groups)
    return float(blocks.volume[failure.failure_iteration > 0].sum())


def failed_volumes(slopes: int, groups: bool) -> Iterator[tuple[str, list[float]]]:
    for seed in range(slopes):
        model = persistent_slope(seed)
        blocks = keyblock.cut(model)
        for name, steps in STEPS.items():
            yield name, [failed_volume(varied(model, **step), blocks, groups) for step in steps]


def rises(volumes: list[float]) -> int:
    return sum(after > RISE * before for before, after in pairwise(volumes))


if __name__ == "__main__":
    slopes = int(sys.argv[1]) if sys.argv[1:] else 100
    counts = {name: [0, 0] for name in STEPS}
    for column, groups in enumerate((True, False)):
        for name, volumes in failed_volumes(slopes, groups):
            counts[name][column] += rises(volumes)
    print("| Step | Steps | Rises | Rises without groups |\n|---|--:|--:|--:|")
    for name, (grouped, single) in counts.items():
        print(f"| {name} | {3 * slopes} | {grouped} | {single} |")
    print("| All | {:,} | {} | {} |".format(3 * slopes * len(STEPS), *np.sum(list(counts.values()), axis=0)))
