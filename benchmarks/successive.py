"""Time the successive analysis, with groups, beside manifold3d's cut of the same model.

    python benchmarks/successive.py [MODEL.toml]

Without a model it generates a pit wall. The analysis runs from cut blocks to a result, and writes no files.
"""

import sys

from common import best_time, manifold_cut, pit_wall

import keyblock


def main(model: keyblock.Model) -> None:
    blocks = keyblock.cut(model)
    peer, _ = manifold_cut(model)
    print(f"{len(blocks):,} blocks; manifold3d cuts them in {peer:.2f} s")
    for label, groups in [("single blocks", False), ("with groups", True)]:
        case = model.replace(analysis=model.analysis.replace(successive=True, groups=groups))
        seconds = best_time(lambda case=case: keyblock.analyze(case, blocks))
        failed = keyblock.analyze(case, blocks).failed_volume
        print(f"{label}: {seconds:.3f} s, {seconds / peer:.2%} of that; {failed:,.0f} m³ fail")


if __name__ == "__main__":
    main(keyblock.load(sys.argv[1]) if sys.argv[1:] else pit_wall())
