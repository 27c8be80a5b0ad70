"""How often the search for groups misses a failure, against trying every connected subset of blocks.

    python benchmarks/completeness.py [MODELS OF EACH KIND]

A model counts as missed if, when the analysis has ended, any connected subset of the blocks that are left fails.
Larger slopes, with a fiftieth as many models, are then checked against a search of every pair of joints.
"""

import sys
from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import numpy as np

import keyblock
from keyblock.kinematics.evaluate import evaluate_bodies
from keyblock.kinematics.faces import new_faces
from keyblock.kinematics.problem import Problem, build_problem, new_state
from keyblock.kinematics.solver import below
from keyblock.successive.failure import Failure
from keyblock.successive.groups import clusters, direction_screening, search, work_budget
from keyblock.successive.iterations import SuccessiveFailure, find_failure

MOST_LOOSE = 12
NAMES = ("a", "b", "c")
Random = np.random.Generator


def random_slope(random: Random) -> keyblock.Model:
    """A slope 10 m high with a few planes and discs near its crest, some of them parallel."""
    faces = [
        keyblock.Face(name="slope", dip=random.uniform(60, 90), dip_direction=180, point=(0, 0, 0)),
        keyblock.Face(name="upper", dip=random.uniform(0, 15), dip_direction=180, point=(0, 2, 10)),
    ]
    joints: list[keyblock.Joint] = []
    for _ in range(random.integers(4, 9)):
        dip, direction = random.uniform(15, 90), 180 + random.normal(0, 70) % 360
        if joints and random.random() < 0.2:
            twin = joints[random.integers(len(joints))]
            dip, direction = twin.dip, twin.dip_direction
        center = tuple(random.uniform([-4, 0, 3], [4, 5, 10]))
        radius = random.uniform(4, 14) if random.random() < 0.6 else None
        name = NAMES[random.integers(3)]
        joints.append(keyblock.Joint(dip=dip, dip_direction=direction, center=center, radius=radius, properties=name))
    return keyblock.Model(
        volume=keyblock.Volume(box=[[-25, -10, -5], [25, 30, 30]], face=faces),
        rock=[keyblock.Rock(unit_weight=26)],
        properties=dict.fromkeys(NAMES, keyblock.MohrCoulomb(friction_angle=30)),
        joint=joints,
    )


def small_slopes() -> Iterator[tuple[keyblock.Model, keyblock.Blocks]]:
    for seed in count(1_000_000):
        model = random_slope(np.random.default_rng(seed))
        blocks = keyblock.cut(model, threads=1)
        if 3 <= np.count_nonzero(~blocks.fixed) <= MOST_LOOSE:
            yield model, blocks


def large_slope(seed: int) -> tuple[keyblock.Model, keyblock.Blocks]:
    """A slope 10 m high in three scattered sets of 260 discs: a thousand blocks or so, mostly in one cluster."""
    random = np.random.default_rng(seed)
    sets = np.array([(48, 170), (76, 110), (74, 240)])[np.arange(260) % 3]
    dip, direction = (sets + random.normal(0, [5, 8], (260, 2))).T
    center = random.uniform([-6, 0, 2], [6, 7, 10], (260, 3))
    discs = {"dip": dip.clip(0, 90), "dip_direction": direction, "center": center, "radius": np.full(260, 2.75)}
    face = keyblock.Face(name="slope", dip=72, dip_direction=180, point=(0, 0, 0))
    model = keyblock.Model(
        volume=keyblock.Volume(box=[[-12, -3, -3], [12, 15, 10]], face=[face]),
        rock=[keyblock.Rock(unit_weight=26)],
        properties=dict.fromkeys(NAMES, keyblock.MohrCoulomb(friction_angle=30)),
        joint_table=[
            keyblock.JointTable(**{key: column[row::3] for key, column in discs.items()}, properties=name)
            for row, name in enumerate(NAMES)
        ],
    )
    return model, keyblock.cut(model, threads=1)


def _joint(random: Random, most_cohesion: float) -> keyblock.MohrCoulomb:
    return keyblock.MohrCoulomb(friction_angle=random.uniform(15, 45), cohesion=random.uniform(0, most_cohesion))


def _mixed(random: Random) -> dict[str, Any]:
    return {"properties": {name: _joint(random, 20) for name in NAMES}}


def _curved(random: Random) -> dict[str, Any]:
    barton = keyblock.BartonBandis(jrc=random.uniform(0, 8), jcs=2e4, residual_friction_angle=random.uniform(15, 30))
    power = keyblock.PowerCurve(a=random.uniform(0.5, 3), b=random.uniform(0.5, 0.9), c=random.uniform(0, 5))
    hoek = keyblock.HoekBrown(ucs=random.uniform(100, 2000), gsi=20, mi=5, disturbance=1)
    return {"properties": dict(zip(NAMES, (barton, power, hoek), strict=True))}


def _shaken(random: Random) -> dict[str, Any]:
    way = [{"trend": random.uniform(90, 270), "plunge": 0}, {"direction": "sliding"}, {"direction": "horizontal"}]
    return _mixed(random) | {"seismic": {"coefficient": random.uniform(0, 0.4), **way[random.integers(3)]}}


def _wet(random: Random) -> dict[str, Any]:
    way = [{"phreatic": random.uniform(4, 10)}, {"phreatic": "ground", "hu": random.uniform(0.2, 1)}]
    return _mixed(random) | {"water": way[random.integers(2)]}


def _bolted(random: Random) -> dict[str, Any]:
    action = ("active", "passive")[random.integers(2)]
    kind = {"action": action, "tensile_capacity": random.uniform(20, 200), "plate_capacity": 100, "bond_strength": 50}
    pattern = {"on": "slope", "type": "bolt", "length": random.uniform(2, 6), "spacing": random.uniform(2, 4)}
    return _mixed(random) | {"bolt_types": {"bolt": kind}, "bolt_pattern": [pattern]}


KINDS: dict[str, Callable[[Random], dict[str, Any]]] = {
    "One friction angle": lambda random: {"properties": dict.fromkeys(NAMES, _joint(random, 0))},
    "One friction angle and cohesion": lambda random: {"properties": dict.fromkeys(NAMES, _joint(random, 25))},
    "Three Mohr-Coulomb strengths": _mixed,
    "Barton-Bandis, power curve and Hoek-Brown": _curved,
    "Earthquake": _shaken,
    "Water": _wet,
    "Bolts": _bolted,
}


def failing_subsets(problem: Problem, failure: Failure) -> list[np.ndarray]:
    """Every connected subset of the loose blocks that are left that would fail."""
    system = problem.system
    left = np.flatnonzero(~system.fixed & (failure.failure_iteration == 0)).astype(np.int32)
    touch = np.eye(len(system.fixed))
    touch[system.first[system.bearing], system.second[system.bearing]] = 1
    touch = (touch + touch.T)[np.ix_(left, left)]
    subsets = (np.arange(1, 2 ** len(left))[:, None] >> np.arange(len(left))) & 1 > 0
    reached = subsets & (subsets.cumsum(axis=1) == 1)
    for _ in left:
        reached = subsets & (reached @ touch > 0)
    subsets = subsets[(reached == subsets).all(axis=1)]
    start = np.concatenate([[0], subsets.sum(axis=1).cumsum()])
    state = new_state(problem, failure.failure_iteration)
    last, faces = np.full(len(subsets), failure.last), new_faces(len(system.area))
    solutions = evaluate_bodies(problem, state, start, left[subsets.nonzero()[1]], last, faces)
    return [left[subset] for subset in subsets[below(solutions.factor, problem.design)]]


def overlooked(problem: Problem, failure: Failure) -> np.ndarray:
    """The blocks left standing that fail in a search of every pair of up to 500 orientations, with none skipped."""
    run = SuccessiveFailure(problem, True, failure.failure_iteration)
    unscreened = patch.object(direction_screening, "_FEW", len(problem.system.fixed))
    wide = patch.object(clusters, "MOST_PLANES", 500)
    unlimited = patch.multiple(work_budget, **dict.fromkeys(["_TRACKING_STABLE", "_WIDE", "_IN_ALL"], (10**12, 0)))
    with wide, unscreened, unlimited, patch.multiple(search, _FEW_TRIALS=1 << 20):
        run.advance(1)
    return np.flatnonzero(run.state.failure_iteration != failure.failure_iteration)


def measure(models: int) -> dict[str, tuple[int, list[int]]]:
    """For each kind: in how many models a group fails when groups are not searched, and which the search misses."""
    slopes = list(islice(small_slopes(), models))
    outcome = {}
    for kind, vary in KINDS.items():
        needed, missed = 0, []
        for index, (model, blocks) in enumerate(slopes):
            problem = build_problem(model.replace(**vary(np.random.default_rng([1, index]))), blocks)
            needed += bool(failing_subsets(problem, find_failure(problem, groups=False)))
            if failing_subsets(problem, find_failure(problem)):
                missed.append(index)
        outcome[kind] = needed, missed
    return outcome


def table(models: int) -> str:
    lines = ["| Kind of model | Models | Missed without groups | Missed with groups | Complete |"]
    lines.append("|---|--:|--:|--:|--:|")
    for kind, (needed, missed) in measure(models).items():
        lines.append(f"| {kind} | {models:,} | {needed:,} | {len(missed)} | {1 - len(missed) / models:.2%} |")
    return "\n".join(lines)


def large_table(models: int) -> str:
    slopes = [large_slope(seed) for seed in range(models)]
    lines = ["| Kind of model | Models | Missed |", "|---|--:|--:|"]
    for kind, vary in KINDS.items():
        missed = 0
        for index, (model, blocks) in enumerate(slopes):
            problem = build_problem(model.replace(**vary(np.random.default_rng([1, index]))), blocks)
            missed += bool(len(overlooked(problem, find_failure(problem))))
        lines.append(f"| {kind} | {models:,} | {missed} |")
    return "\n".join(lines)


if __name__ == "__main__":
    number = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(table(number), flush=True)
    print(large_table(max(1, number // 50)))
