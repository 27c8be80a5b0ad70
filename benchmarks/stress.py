"""Cut and analyse many seeded models built to break cutters, check the results, and compare with manifold3d.

python benchmarks/stress.py [COUNT [FIRST_SEED]]

Each fault is printed as it is found, with the seed that `tests/helpers/awkward.py` turns into its model.
"""

import os
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a process of its own

import numpy as np
from common import manifold_cut

import keyblock
from keyblock.blocks.meshes import block_shells

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))
from awkward import awkward_model, closure_errors, faults_of, faults_of_analysis, with_mechanics
from cell_checks import examine_cells

MESHES, CELLS, PEER = 5, 101, 299  # one model in so many has its meshes or its cells checked, or goes to the peer


class Outcome(NamedTuple):
    name: str
    faults: list[str]
    counts: Counter
    worst: tuple[float, float, float] = (0, 0, 0)  # volume error, closure error and seconds


def peer_agrees(model: keyblock.Model, volumes: np.ndarray, growth: float) -> bool:
    """Whether manifold3d finds the blocks of over a thousandth of the model, with the radii times `growth`."""
    (joints,) = model.joint_table
    grown = model.replace(joint_table=[joints.model_copy(update={"radius": joints.radius * growth})])
    # The peer closes joints much thinner than this.
    _, pieces = manifold_cut(grown, sides=256, thickness=1e-5 * volumes.sum() ** (1 / 3))
    large = np.sort(volumes[volumes > 1e-3 * volumes.sum()])[::-1]
    theirs = np.sort([piece.volume() for piece in pieces])[::-1][: len(large)]
    return len(theirs) == len(large) and np.allclose(theirs, large, rtol=2e-3, atol=0)


def beside_peer(model: keyblock.Model, volumes: np.ndarray) -> str:
    """The peer's discs are polygons, so a rim that just touches something is tried a little wider and narrower too."""
    if peer_agrees(model, volumes, 1):
        return "the same"
    nearly = any(peer_agrees(model, volumes, 1 + step) for step in (2e-4, -2e-4))
    return "the same with radii changed by 0.02 %" if nearly else "different"


def examine(seed: int) -> Outcome:
    case = awkward_model(seed)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            model, began = with_mechanics(case, seed), time.process_time()
            blocks = keyblock.cut(model, threads=1)
            result = keyblock.analyze(model, blocks, threads=1)
            seconds = time.process_time() - began
        faults = faults_of(case, blocks) + faults_of_analysis(case, model, blocks, result)
        # As glTF holds them, in single precision, or in the user's coordinates.
        meshed = np.arange(len(blocks) * (seed % MESHES == 0))
        shells = block_shells(blocks, meshed, None if seed % 2 else np.zeros(3))
        faults += [f"block {shell.id}: its mesh is not watertight" for shell in shells if not shell.sound]
        cell_faults, cells = examine_cells(blocks, np.flatnonzero(~blocks.fixed) if seed % CELLS == 0 else [])
    except Exception as error:
        return Outcome(case.name, [repr(error)], Counter())
    status = result.table["status"]
    counts = Counter(
        {
            "blocks": len(blocks),
            "blocks whose meshes were checked": len(meshed),
            "blocks whose cells were checked": len(cells),
            "models with a failure": int((status == "failed").any()),
            "models in which blocks topple": int((result.table["mode"] == "toppling").any()),
            "models with a broken bridge": len(result.blocks) > len(blocks),
            "models that equilibrium leaves undecided": any("undecided" in text for text in result.warnings),
        }
    )
    if seed % PEER == 0 and not case.model.joint_surface:
        counts[f"beside manifold3d: {beside_peer(case.model, blocks.volume)}"] = 1
    worst = abs(blocks.volume.sum() / case.volume - 1), closure_errors(blocks).max(), seconds
    return Outcome(case.name, faults + cell_faults, counts, worst)


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], 0][:2]) if sys.argv[1:] else (100_000, 0)
    for seed in range(20):
        examine(seed)  # loads the kernels before the workers start
    totals, worst = Counter(), np.zeros(3)
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(examine, range(first, first + count), chunksize=50):
            totals.update(outcome.counts, **{"models with a fault": bool(outcome.faults)})
            worst = np.maximum(worst, outcome.worst)
            if outcome.faults or outcome.counts["beside manifold3d: different"]:
                print(outcome.name, *outcome.faults or ["differs from manifold3d"], sep="; ", flush=True)
    print(f"{count:,} models", *(f"{number:,} {what}" for what, number in sorted(totals.items())), sep="\n")
    print("worst volume error {:.1e}, closure error {:.1e}, time {:.2f} s".format(*worst))
    sys.exit(bool(totals["models with a fault"]))
