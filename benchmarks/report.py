"""The report's size and writing time, and the meshes' soundness, on the generated pit wall.

    python benchmarks/report.py [MODEL.toml]

The peer is plotly, if it is installed: one Mesh3d of the same polygons, with nothing else on the page.
"""

import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import trimesh
from common import best_time, pit_wall

import keyblock
from keyblock.blocks.meshes import block_shells
from keyblock.core.arrays import ranges


def write_with_plotly(result: keyblock.Result, path: Path) -> None:
    from plotly.graph_objects import Figure, Mesh3d

    polygons = result.blocks.polygons
    counts = np.diff(polygons.start) - 2
    first, second = np.repeat(polygons.start[:-1], counts), ranges(polygons.start[:-1] + 1, counts)
    x, y, z = polygons.vertices.astype(np.float32).T
    i, j, k = np.array([first, second, second + 1], np.int32)
    Figure(Mesh3d(x=x, y=y, z=z, i=i, j=j, k=k)).write_html(path)


def check_meshes(result: keyblock.Result) -> None:
    ids = np.flatnonzero(result.table["status"] != "fixed")
    closed, errors = 0, []
    for shell in block_shells(result.blocks, ids, np.zeros(3)):
        mesh = trimesh.Trimesh(shell.vertices, shell.faces)
        closed += mesh.is_watertight and mesh.is_winding_consistent
        errors.append(abs(mesh.apply_translation(-mesh.vertices[0]).volume / result[shell.id].volume - 1))
    print(f"watertight in trimesh: {closed:,} of {len(ids):,} loose blocks; worst volume error {max(errors):.1e}")


def main() -> None:
    result = keyblock.analyze(keyblock.load(sys.argv[1]) if len(sys.argv) > 1 else pit_wall())
    print(f"{len(result):,} blocks, {len(result.blocks.polygons.area):,} polygons")
    jobs = {"report.html": result.report, "result.keyblock": result.save, "blocks.vtu": result.export}
    if find_spec("plotly"):
        jobs["plotly.html"] = lambda path: write_with_plotly(result, path)
    measured = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, write in jobs.items():
            path = Path(folder, name)
            measured[name] = np.array([best_time(lambda: write(path)), path.stat().st_size / 1e6])  # noqa: B023
            print("{:16} {:6.2f} s {:7.1f} MB".format(name, *measured[name]))
    if "plotly.html" in measured:
        print(
            "plotly / report: {:.1f} × the time, {:.1f} × the size".format(
                *measured["plotly.html"] / measured["report.html"]
            )
        )
    check_meshes(result)


if __name__ == "__main__":
    main()
