"""Time the successive analysis, with groups, beside manifold3d's cut of the same model.

    python benchmarks/successive.py [MODEL.toml]

Without a model it generates a pit wall. The analysis runs from cut blocks to a result, and writes no files.
It then times slopes of persistent sets at two lengths, to show how the search grows.
"""

import sys
from itertools import product

from common import best_time, manifold_cut, persistent_slope, pit_wall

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


def persistent_sets() -> None:
    for scatter, length in product((0, 3), (60, 240)):
        blocks = keyblock.cut(persistent_slope(length, scatter))
        for cohesion, wet in [(0, False), (200, False), (50, True)]:
            model = persistent_slope(length, scatter, cohesion, wet)
            seconds = best_time(lambda model=model, blocks=blocks: keyblock.analyze(model, blocks), 2)
            label = f"scatter {scatter}°, {cohesion} kPa, {'wet' if wet else 'dry'}"
            print(f"{len(blocks):,} blocks, {label}: {seconds:.2f} s, {1e6 * seconds / len(blocks):.0f} µs a block")


if __name__ == "__main__":
    main(keyblock.load(sys.argv[1]) if sys.argv[1:] else pit_wall())
    if not sys.argv[1:]:
        persistent_sets()
