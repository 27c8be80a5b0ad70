"""Time the successive analysis, with groups, beside manifold3d's cut of the same model.

    python benchmarks/successive.py [MODEL.toml]

Without a model it generates a pit wall. The analysis runs from cut blocks to a result, and writes no files.
It then times slopes of persistent sets at two lengths, to show how the search grows, and what threads gain.

    python benchmarks/successive.py --graph [EARLIER]

This times `result.graph` for 150 persistent planes, beside that of the checkout in the folder EARLIER, and then the
steps of a `Succession` in models of two sizes. It gives processor time.
"""

import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from common import best_time, manifold_time, persistent_slope, pit_wall, planes

import keyblock

# Run in a new process in each checkout. The last list makes Python do any collection of garbage that is still due.
_TIME_GRAPH = """
import sys, time, networkx, keyblock
result = keyblock.analyze(keyblock.load(sys.argv[1]))
result.table
began = time.process_time()
graph = result.graph
[[] for _ in range(5000)]
print(time.process_time() - began, len(graph), graph.number_of_edges())
"""
_CUBE = """
volume.box = [[0, 0, 0], [100, 100, 100]]
rock = [{ unit_weight = 27 }]
properties.joint = { model = "mohr-coulomb", friction_angle = 33 }
joint_table = [{ file = "planes.csv", properties = "joint" }]
"""


def main(model: keyblock.Model) -> None:
    blocks = keyblock.cut(model)
    peer, _ = manifold_time(model)
    print(f"{len(blocks):,} blocks; manifold3d cuts them in {peer:.2f} s")
    for label, groups in [("single blocks", False), ("with groups", True)]:
        case = model.replace(analysis=model.analysis.replace(successive=True, groups=groups, equilibrium="off"))
        seconds = best_time(lambda case=case: keyblock.analyze(case, blocks))
        failed = keyblock.analyze(case, blocks).failed_volume
        print(f"{label}: {seconds:.3f} s, {seconds / peer:.2%} of that; {failed:,.0f} m³ fail")


def persistent_sets() -> None:
    for scatter, length in product((0, 3), (60, 240)):
        blocks = keyblock.cut(persistent_slope(length, scatter))
        for cohesion, wet in [(0, False), (200, False), (50, True)]:
            model = persistent_slope(length, scatter, cohesion, wet).replace(analysis={"equilibrium": "off"})
            seconds = best_time(lambda model=model, blocks=blocks: keyblock.analyze(model, blocks), 2)
            alone = best_time(lambda model=model, blocks=blocks: keyblock.analyze(model, blocks, threads=1), 2)
            label = f"scatter {scatter}°, {cohesion} kPa, {'wet' if wet else 'dry'}"
            print(f"{len(blocks):,} blocks, {label}: {seconds:.2f} s, {1e6 * seconds / len(blocks):.0f} µs a block")
            print(f"  {alone / seconds:.2f} times as fast as on one thread", flush=True)


def graph(earlier: list[str]) -> None:
    (joints,), times = planes().joint_table, []
    with tempfile.TemporaryDirectory() as folder:
        columns = {"dip": joints.dip, "dip_direction": joints.dip_direction}
        keyblock.Table(columns | dict(zip("xyz", joints.center.T, strict=True))).write(Path(folder, "planes.csv"))
        (model := Path(folder, "cube.toml")).write_text(_CUBE)
        for checkout in (Path(__file__).parents[1], *earlier):
            printed = subprocess.check_output([sys.executable, "-c", _TIME_GRAPH, model], cwd=checkout, text=True)
            seconds, nodes, edges = map(float, printed.split())
            times.append(seconds)
            print(f"{checkout}: {nodes:,.0f} nodes and {edges:,.0f} edges in {seconds:.2f} s")
    if earlier:
        print(f"That is {times[0] / times[1]:.2f} of the earlier time")


def steps() -> None:
    """Blocks at the top of a cube are dug out, and one iteration follows. The graph is kept up to date."""
    for count in (60, 150):
        model = planes(count).replace(analysis=keyblock.Analysis(groups=False, equilibrium="off"))
        run = keyblock.Succession(model)
        while run.step():
            pass
        loose = [id for id, status in run.graph.nodes(data="status") if status == "loose"]
        waiting = iter(sorted(loose, key=lambda id: -run.graph.nodes[id]["z"]))
        for size, repeats in ((1, 100), (10, 30), (100, 10)):
            times = []
            for _ in range(repeats):
                dug = [next(id for id in waiting if id in run.graph) for _ in range(size)]
                began = time.process_time()
                run.remove(dug)
                run.step()
                times.append(time.process_time() - began)
            print(f"{len(loose):,} loose blocks: digging {size} and a step take {1e3 * np.median(times):.2f} ms")


if __name__ == "__main__" and sys.argv[1:2] == ["--graph"]:
    graph(sys.argv[2:])
    steps()
elif __name__ == "__main__":
    main(keyblock.load(sys.argv[1]) if sys.argv[1:] else pit_wall())
    if not sys.argv[1:]:
        persistent_sets()
