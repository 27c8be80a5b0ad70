"""Map known networks, forecast from the maps alone, and score the forecasts: `python benchmarks/twins.py [NETWORKS]`.

Each forecast is scored over the points of the face against what fails in its known network. The skill is Brier's,
against the mean rate of failure. The script also draws docs/images/reliability.svg. It takes about half an hour.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import keyblock
from keyblock.geometry.orientation import dip_and_direction, plane_normal
from keyblock.studies.face_map import points_in

HEIGHT, LENGTH, RUN, TOP = 10, 30, 3.64, 12  # m; the face dips at 70°
SETS, RADIUS = [(48, 172), (78, 110), (74, 240)], {"law": "lognormal", "mean": 4, "sd": 1.5}
ERROR, SHORTEST, SAMPLES = 2, 1, 20  # degrees, m, and for each forecast
EDGES = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 1.001])


def ground(relief: float) -> dict:
    """A bench whose face bulges in and out by up to the relief (m)."""
    x, along = np.meshgrid(
        np.linspace(0, LENGTH, 31 if relief else 2), [-0.3, *np.linspace(0, 1, 11 if relief else 2), 2]
    )
    z = HEIGHT * along.clip(0, 1)
    y = np.interp(along, [-0.3, 0, 1, 2], [-3, 0, RUN, RUN + TOP])
    y += relief * np.sin(np.pi * z / HEIGHT) * np.sin(0.9 * x + 0.4 * z)
    corner, width = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1), x.shape[1]
    faces = (corner + np.array([0, 1, width + 1, 0, width + 1, width])).reshape(-1, 3)
    return {
        "terrain": keyblock.Mesh(vertices=np.column_stack([x.ravel(), y.ravel(), z.ravel()]), faces=faces),
        "base": -3,
    }


def known_network(volume: dict, seed: int) -> keyblock.Model:
    common = {"model": "baecher", "fisher_k": 50, "radius": RADIUS, "p32": 0.45, "seed": seed, "properties": "joint"}
    return keyblock.Model(
        volume=volume,
        rock=[{"unit_weight": 27}],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=33, cohesion=2)},
        joint_set=[common | {"dip": dip, "dip_direction": direction} for dip, direction in SETS],
        analysis={"equilibrium": "off", "bridge_length": 0},
    )


def misread_map(truth: keyblock.Model, seed: int) -> dict:
    traces = keyblock.traces(truth, shortest_trace=SHORTEST)
    turns = Rotation.from_rotvec(np.random.default_rng(seed).normal(0, ERROR, (len(traces), 3)), degrees=True)
    dip, direction = dip_and_direction(turns.apply(plane_normal(traces["dip"], traces["dip_direction"])))
    return {name: traces[name] for name in ("x", "y", "z", "trace_length")} | {"dip": dip, "dip_direction": direction}


def forecast(truth: keyblock.Model, seed: int, surveyed: bool, samples: int = SAMPLES) -> np.ndarray:
    """Two rows over the points of the steep face: the probability that is forecast, and whether the rock fails."""
    table = misread_map(truth, seed)
    model = truth.replace(mapping={"orientation_error": ERROR, "shortest_trace": SHORTEST})
    if surveyed:
        sets = tomllib.loads(keyblock.analyze_survey(table, model=model.replace(joint_set=())).joint_sets)["joint_set"]
        model = model.replace(joint_set=[one | {"properties": "joint"} for one in sets])
    center = np.column_stack([table.pop(axis) for axis in "xyz"])
    model = model.replace(
        joint_table=[keyblock.JointTable(**table, center=center, properties="joint")],
        study={"samples": samples, "seed": seed + 1, "map_spacing": 0.25},
    )
    study, real = keyblock.run_study(model), keyblock.analyze(truth)
    fails = np.zeros(len(study.face_map))
    fails[points_in(study._study_findings.plan.face, real.blocks, real.table["status"] == "failed")[0]] = 1
    steep = (study.face_map["z"] > 0.01) & (study.face_map["z"] < HEIGHT - 0.01)
    return np.array([study.face_map["probability_of_failure"], fails])[:, steep]


def scores(chance: np.ndarray, fails: np.ndarray) -> tuple[float, float]:
    """The skill, and the forecast over the outcome."""
    return 1 - np.mean((chance - fails) ** 2) / fails.var(), chance.sum() / fails.sum()


def draw_reliability(found: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(4.6, 4.4), layout="constrained").subplots()
    axes.plot([0, 1], [0, 1], color="#999", linewidth=1)
    for number, (name, (chance, fails)) in enumerate(found.items()):
        kind = np.digitize(chance, EDGES) - 1
        forecast, outcome = (np.bincount(kind, own) / np.bincount(kind) for own in (chance, fails))
        axes.plot(forecast, outcome, ["o-", "s--"][number % 2], color=["#0072b2", "#d55e00"][number // 2], label=name)
    axes.set(xlabel="Probability that was forecast", ylabel="Share of those points that fail", xlim=(0, 1), ylim=(0, 1))
    axes.legend(frameon=False, fontsize=9)
    axes.figure.savefig(path, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    count, found = int(sys.argv[1]) if sys.argv[1:] else 100, {}
    print("| Face, and statistics of the sets | Share that fails | Skill | Forecast over outcome |")
    for face, relief in (("Plane", 0), ("Rough", 0.5)):
        for statistics, surveyed in (("true", False), ("from the map", True)):
            each = [forecast(known_network(ground(relief), seed), seed, surveyed) for seed in range(count)]
            found[name := f"{face}, {statistics}"] = both = np.hstack(each)
            again = np.random.default_rng(0).integers(count, size=(400, count))
            low, high = np.quantile([scores(*np.hstack([each[at] for at in rows])) for rows in again], [0.05, 0.95], 0)
            cells = (f"{own:.2f} ({a:.2f} to {b:.2f})" for own, a, b in zip(scores(*both), low, high, strict=True))
            print(f"| {name} | {both[1].mean():.1%} | {' | '.join(cells)} |", flush=True)
    draw_reliability(found, Path(__file__).parents[1] / "docs" / "images" / "reliability.svg")
