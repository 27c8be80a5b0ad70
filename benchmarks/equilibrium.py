"""Time equilibrium beside manifold3d's cut of a pit wall, or beside a distinct-element code.

    python benchmarks/equilibrium.py [MODEL.toml]       "warn" and "on", on that model or on a generated pit wall
    python benchmarks/equilibrium.py --lmgc90 PYTHON

PYTHON is an interpreter that has compas-lmgc90 (1.1 GB). The comparison takes about ten minutes. A slope that stands
gets more steps, since its blocks first settle a little.

Beside compas-lmgc90, both get the same convex blocks and one core, and times are of the processor. keyblock's covers
block theory and equilibrium, from cut blocks to every verdict. The peer's covers its time steps alone.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from common import best_time, manifold_time, pit_wall

import keyblock
from keyblock.geometry.orientation import plane_normal
from keyblock.successive.driver import follow_failure

HERE = Path(__file__).parent
STEP = 0.01  # s, the peer's default
FAILING = 0.004  # m/s²: a block of the peer's has failed if it goes farther than this would take it


def set_to(model: keyblock.Model, mode: str) -> keyblock.Model:
    return model.replace(analysis=model.analysis.replace(equilibrium=mode))


def beside_the_cut(model: keyblock.Model) -> None:
    blocks, (peer, _) = keyblock.cut(model), manifold_time(model)
    print(f"{len(blocks):,} blocks; manifold3d cuts them in {peer:.2f} s")
    keyblock.analyze(goodman_and_bray(37))  # loads the kernels
    for mode, repeats in (("off", 2), ("warn", 2), ("on", 1)):
        seconds = best_time(lambda mode=mode: keyblock.analyze(set_to(model, mode), blocks), repeats)
        print(f'the whole analysis with "{mode}": {seconds:.2f} s, {seconds / peer:.3f} of that cut')


def goodman_and_bray(friction: float) -> keyblock.Model:
    model = keyblock.load(HERE.parent / "tests" / "cases" / "equilibrium" / "goodman-bray-37.toml")
    return model.replace(properties={"j": keyblock.MohrCoulomb(friction_angle=friction)})


def bedding_axes(dip: float) -> np.ndarray:
    """Rows: along the strike, up the dip, and normal to bedding that dips to the south."""
    up = plane_normal(dip, 180)
    return np.array([[1, 0, 0], np.cross(up, [1, 0, 0]), up])


def pocket(width: float) -> np.ndarray:
    """The corners of the jointed rock, along the axes of the bedding."""
    return np.array([[0, 0, 0], [width, 17.5, 17.4]])


def blocky_slope(bedding_dip: float, width: float) -> keyblock.Model:
    """A 70° face, 15 m high, in which three sets at right angles cut about 50 blocks for each metre of width."""
    polygons, ends_of = [], pocket(width)
    for axis, spacing in enumerate((2.0, 1.25, 1.45)):
        for offset in np.arange(ends_of[1, axis], ends_of[0, axis] - 0.01, -spacing):
            corners = np.empty((4, 3))
            corners[:, axis] = offset
            for other, ends in (((axis + 1) % 3, [0, 1, 1, 0]), ((axis + 2) % 3, [0, 0, 1, 1])):
                corners[:, other] = (ends_of + np.array([[-0.05], [0.05]]))[ends, other]
            polygons.append(keyblock.JointPolygon(vertices=corners @ bedding_axes(bedding_dip), properties="j"))
    face = keyblock.Face(name="slope", dip=70, dip_direction=180, point=(0, 0, 0))
    return keyblock.Model(
        volume=keyblock.Volume(box=[(-5, -5, -3), (25, 25, 15)], face=[face]),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"j": keyblock.MohrCoulomb(friction_angle=35)},
        joint_polygon=polygons,
        analysis=keyblock.Analysis(equilibrium="on"),
    )


def convex(points: np.ndarray, fixed: bool) -> dict[str, Any]:
    hull = trimesh.convex.convex_hull(points)
    return {"vertices": hull.vertices.tolist(), "faces": hull.faces.tolist(), "fixed": fixed}


def peer_blocks(
    result: keyblock.Result, bedding_dip: float | None, width: float
) -> tuple[list[int], list[dict[str, Any]]]:
    """The loose blocks first. The fixed rock is not convex, and becomes a step under each of Goodman and Bray's
    columns, or else a floor and three walls around the pocket.
    """
    loose = [block for block in result if block.status != "fixed"]
    shapes = [convex(block.mesh.vertices, False) for block in loose]
    if bedding_dip is None:
        up = plane_normal(30, 180)
        for corners in (np.array(shape["vertices"]) for shape in shapes[:]):
            foot = corners[corners @ up < (corners @ up).min() + 0.01]
            shapes.append(convex(np.vstack([foot, foot - 5 * up]), True))
    else:
        for axis, side in ((2, 0), (1, 1), (0, 0), (0, 1)):
            box = pocket(width) + np.array([[0.005], [-0.005]])  # so that the walls do not touch each other
            box[:, axis] = pocket(width)[side, axis] + np.array([0, 2 * side - 1])
            shapes.append(convex(np.array(list(product(*box.T))) @ bedding_axes(bedding_dip), True))
    return [block.id for block in loose], shapes


def moved_in_lmgc90(
    python: str, model: keyblock.Model, blocks: keyblock.Blocks, seconds: float, dip: float | None, width: float
) -> tuple[list[int], np.ndarray, float]:
    """The ids of the loose blocks, how far each moves in the peer, and the time that its steps take."""
    ids, shapes = peer_blocks(keyblock.analyze(set_to(model, "off"), blocks), dip, width)
    friction = math.tan(math.radians(model.properties["j"].friction_angle))
    with tempfile.TemporaryDirectory() as folder:
        job, answer = Path(folder, "blocks.json"), Path(folder, "moved.json")
        job.write_text(json.dumps({"blocks": shapes, "friction": friction, "step": STEP, "seconds": seconds}), "utf-8")
        subprocess.run(
            [python, HERE.resolve() / "lmgc90_run.py", job, answer], cwd=folder, check=True, capture_output=True
        )
        peer = json.loads(answer.read_text("utf-8"))
    return ids, np.array(peer["moved"])[: len(ids)], peer["seconds"]


def beside_lmgc90(
    python: str, name: str, model: keyblock.Model, seconds: float, dip: float | None = None, width: float = 0
) -> None:
    blocks, times = keyblock.cut(model), []
    for _ in range(2):
        began = time.process_time()
        failed = follow_failure(model, blocks, 1).failure.failure_iteration > 0
        times.append(time.process_time() - began)
    ids, moved, peer_time = moved_in_lmgc90(python, model, blocks, seconds, dip, width)
    volume = blocks.volume[ids]
    moves = moved > FAILING * seconds**2 / 2
    print(
        f"{name}, {len(ids):,} loose blocks: {volume[failed[ids]].sum():,.0f} m³ fail in {min(times):.3f} s; "
        f"in the peer {volume[moves].sum():,.0f} m³ move (at most {moved.max():.2g} m after {seconds:g} s) in "
        f"{peer_time:.2f} s, {peer_time / min(times):.0f} times as long; "
        f"{np.mean(moves == failed[ids]):.1%} of the blocks get the same verdict",
        flush=True,
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--lmgc90"]:
        for angle in (37, 38.66):
            beside_lmgc90(sys.argv[2], f"Goodman and Bray at {angle}°", goodman_and_bray(angle), 3)
        for dip, width, steps in ((20, 2, 30), (4, 2, 30), (20, 17, 20), (4, 17, 50)):
            beside_lmgc90(sys.argv[2], f"bedding at {dip}°", blocky_slope(dip, width), steps * STEP, dip, width)
    else:
        beside_the_cut(keyblock.load(sys.argv[1]) if sys.argv[1:] else pit_wall())
