"""Studies against the same samples analysed separately: `python benchmarks/studies.py [PIT_WALL.toml]`."""

import sys
import time
from pathlib import Path

from common import best_time, pit_wall

import keyblock

_WEDGE = Path(__file__).parent.parent / "tests" / "cases" / "studies" / "friction-monte-carlo.toml"
_SEPARATE = 5  # analyses that are timed, to stand for them all


def _with_strength_study(model: keyblock.Model, samples: int) -> keyblock.Model:
    name, joint = next(iter(model.properties.items()))
    random = {
        f"properties.{name}.friction_angle": {"distribution": "normal", "mean": joint.friction_angle, "sd": 3},
        f"properties.{name}.cohesion": {"distribution": "lognormal", "mean": 1, "sd": 0.5},
    }
    return model.replace(study=keyblock.Study(samples=samples, random=random))


def _sample_model(model: keyblock.Model, row: dict) -> keyblock.Model:
    name, joint = next(iter(model.properties.items()))
    strength = {key: row[f"properties.{name}.{key}"] for key in ("friction_angle", "cohesion")}
    return model.replace(properties=model.properties | {name: joint.replace(**strength)})


def compare(title: str, model: keyblock.Model, samples: int) -> None:
    keyblock.run_study(_with_strength_study(model, 2))  # loads the kernels
    began = time.perf_counter()
    study = keyblock.run_study(_with_strength_study(model, samples))
    seconds = time.perf_counter() - began

    rows, blocks = list(study.samples[:_SEPARATE]), study.result.blocks
    models = [_sample_model(model, row) for row in rows]
    for row, each in zip(rows, models, strict=True):
        if abs(keyblock.analyze(each, blocks).failed_volume - row["failed_volume"]) > 1e-9 * row["failed_volume"]:
            sys.exit(f"{title}: sample {row['sample']} differs from its separate analysis")
    whole = best_time(lambda: [keyblock.analyze(each) for each in models], 1) * samples / _SEPARATE
    reusing = best_time(lambda: [keyblock.analyze(each, blocks) for each in models]) * samples / _SEPARATE
    print(f"{title}: {len(blocks):,} blocks, {samples:,} strength samples in {seconds:.2f} s")
    print(
        f"  separate analyses, scaled from {_SEPARATE}: {whole:,.0f} s; the study takes {seconds / whole:.2g} of that"
    )
    print(f"  the same without cutting again: {reusing:,.0f} s; the study takes {seconds / reusing:.2g} of that")


if __name__ == "__main__":
    compare("One wedge", keyblock.load(_WEDGE).replace(study=None), 1_000_000)
    compare("Pit wall", keyblock.load(sys.argv[1]) if sys.argv[1:] else pit_wall(), 1000)
