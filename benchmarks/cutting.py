"""Time the cut beside manifold3d, and on one thread and two.

python benchmarks/cutting.py                 a generated pit wall, then 150 persistent planes
python benchmarks/cutting.py MODEL.toml ...  your own models, of discs or of persistent planes
"""

import sys
from functools import partial

import numpy as np
from common import best_time, manifold_time, pit_wall, planes

import keyblock


def compare(name: str, model: keyblock.Model) -> None:
    blocks = keyblock.cut(model)
    # In turns, so that a busy spell on the machine falls on both alike.
    turns = [[best_time(partial(keyblock.cut, model, threads=threads), 1) for threads in (1, 2)] for _ in range(21)]
    one, two = np.median(turns, axis=0)
    peer, pieces = manifold_time(model)
    print(f"{name}: {len(blocks):,} blocks; manifold3d gives {pieces:,} pieces")
    print(f"  keyblock {two:.2f} s, manifold3d {peer:.1f} s: {peer / two:.1f} times as fast")
    print(f"  one thread {one:.2f} s: two are {one / two:.2f} times as fast", flush=True)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        compare(path, keyblock.load(path))
    if not sys.argv[1:]:
        compare("generated pit wall", pit_wall())
        compare("150 persistent planes", planes())
