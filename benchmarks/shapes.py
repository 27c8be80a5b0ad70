"""How the time of the cut grows with shapes that crowd one place: each at one size, and at eight times that.

python benchmarks/shapes.py
"""

from functools import partial

from common import best_time, coplanar_discs, needle_cone

import keyblock

SHAPES = {
    "needles around one vertex": (needle_cone, 20_000),
    "large discs in one plane": (coplanar_discs, 3_000),
    "the same, of two strengths": (partial(coplanar_discs, strengths=2), 3_000),
}

if __name__ == "__main__":
    for name, (build, count) in SHAPES.items():
        small, large = (best_time(partial(keyblock.cut, build(size))) for size in (count, 8 * count))
        print(
            f"{count:,} {name}: {small:.3f} s; eight times as many take {large / small:.1f} times as long", flush=True
        )
