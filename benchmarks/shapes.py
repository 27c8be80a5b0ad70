"""How the time of the cut grows with shapes that crowd one place: each from one size to 32 times that.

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
        print(name)
        for size in (count, 4 * count, 16 * count, 32 * count):
            seconds = best_time(partial(keyblock.cut, build(size)), 2)
            print(f"  {size:,}: {seconds:.3f} s, {1e6 * seconds / size:.1f} µs each", flush=True)
