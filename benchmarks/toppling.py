"""Compare the rock that topples with what moves in a distinct-element code, for bedding that dips from 5° to 30°.

    python benchmarks/toppling.py PYTHON

PYTHON is an interpreter that has compas-lmgc90. It takes about half an hour.
"""

import sys

import numpy as np
from equilibrium import FAILING, blocky_slope, moved_in_lmgc90

import keyblock

WIDTH, SECONDS = 2, 2.0  # m, s

if __name__ == "__main__":
    print("| Dip | Loose | Moves in LMGC90 | Fails | At risk | Moves, but is neither | Fails, but does not move |")
    for dip in range(5, 31):
        model = blocky_slope(dip, WIDTH)
        result = keyblock.analyze(model, threads=1)
        ids, moved, _ = moved_in_lmgc90(sys.argv[1], model, result.blocks, SECONDS, dip, WIDTH)
        rows, moves = result.table[np.array(ids)], moved > FAILING * SECONDS**2 / 2
        fails, at_risk = rows["status"] == "failed", rows["at_risk"] != ""
        kinds = moves | ~moves, moves, fails, at_risk, moves & ~fails & ~at_risk, fails & ~moves
        print(f"| {dip}° |", " | ".join(f"{rows['volume'][kind].sum():.0f}" for kind in kinds), "|", flush=True)
