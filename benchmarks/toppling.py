"""Compare the rock that topples with what moves in a distinct-element code, for bedding that dips from 5° to 30°.

    python benchmarks/toppling.py PYTHON

PYTHON is an interpreter that has compas-lmgc90. It takes about five minutes.
"""

import sys

import numpy as np
from equilibrium import blocky_slope, moved_in_lmgc90

import keyblock

WIDTH, SECONDS, FAR = 2, 2.0, 0.05  # m, s, and how far a block of the peer's must go to have moved (m)

if __name__ == "__main__":
    print("| Dip | Loose | Moves in LMGC90 | Fails | At risk | Moves, but is neither | Fails, but does not move |")
    for dip in range(5, 31):
        model = blocky_slope(dip, WIDTH)
        result = keyblock.analyze(model, threads=1)
        ids, moved, _ = moved_in_lmgc90(sys.argv[1], model, result.blocks, SECONDS, dip, WIDTH)
        rows, moves = result.table[np.array(ids)], moved > FAR
        fails, at_risk = rows["status"] == "failed", rows["at_risk"] != ""
        kinds = moves | ~moves, moves, fails, at_risk, moves & ~fails & ~at_risk, fails & ~moves
        print(f"| {dip}° |", " | ".join(f"{rows['volume'][kind].sum():.0f}" for kind in kinds), "|", flush=True)
