"""How well a survey of traces gives back a known set, and how often its errors cover the truth."""

import numpy as np

import keyblock

TRUTH = {"radius": 4, "radius_sd": 1.5, "p32": 0.6}
SURVEYS, SHORTEST, MISREAD = 100, 1, 2  # m, and degrees
CASES = {  # the number of benches, the mapped faces, and what tells the survey where they end
    "One face, --model": (1, "faces", "model"),
    "One face, ends_seen": (1, "faces", "ends_seen"),
    "One face, the outline alone": (1, "faces", "outline"),
    "Floor, face and crest, --model": (1, "ground", "model"),
    "Three faces without their berms, --model": (3, "faces", "model"),
}


def surveyed(seed: int, benches: int, on: str, edge: str) -> dict:
    radius = keyblock.LognormalLaw(mean=TRUTH["radius"], sd=TRUTH["radius_sd"])
    joints = {"dip": 70, "dip_direction": 120, "fisher_k": 50, "radius": radius, "p32": TRUTH["p32"], "seed": seed}
    truth = keyblock.Model(
        volume={"benches": {"height": 10, "face_angle": 75, "berm_width": 5, "count": benches, "length": 60}},
        rock=[keyblock.Rock(unit_weight=26)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=33)},
        joint_set=[keyblock.BaecherSet(**joints, properties="joint")],
    )
    traces = keyblock.traces(truth, on=on, shortest_trace=SHORTEST)
    errors = np.random.default_rng(seed).normal(0, MISREAD, (2, len(traces)))
    table = {name: traces[name] for name in ("x", "y", "z", "trace_length")} | {"set": ["J1"] * len(traces)}
    table |= {"dip": (traces["dip"] + errors[0]).clip(0, 90), "dip_direction": traces["dip_direction"] + errors[1]}
    if edge == "ends_seen":
        table["ends_seen"] = traces["ends_seen"]
    ground = truth.replace(joint_set=(), mapping=keyblock.Mapping(on=on, orientation_error=MISREAD))
    return keyblock.analyze_survey(table, shortest_trace=SHORTEST, model=ground if edge == "model" else None).sets[0]


if __name__ == "__main__":
    for name, case in CASES.items():
        rows = [surveyed(seed, *case) for seed in range(SURVEYS)]
        figures = [f"{np.mean([row['count'] for row in rows]):.0f} traces"]
        for key, true in TRUTH.items():
            misses, errors = np.array([(np.log(row[key] / true), row[f"{key}_error"]) for row in rows]).T
            figures.append(f"{key} x {np.exp(misses.mean()):.2f}, {np.mean(abs(misses) < 1.645 * errors):.0%} covered")
        print(f"{name}: {'; '.join(figures)}")
