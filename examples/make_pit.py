"""Write pit.obj and pit-joints.csv: an invented open pit of four benches, and three joint sets around its walls."""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
BENCH_HEIGHT, FACE_ANGLE, BERM_WIDTH, BENCHES = 12.0, 72.0, 6.0, 4
FLOOR, FLOOR_RADII, HALF_SIZE = 400.0, (42.0, 26.0), (115.0, 100.0)
SEGMENTS = 72
SETS = [(46, 172), (76, 108), (72, 238)]  # dip and dip direction
JOINTS = 1500


def ring(setback: np.ndarray, height: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Points of a lobed oval, set back from the toe of the lowest bench."""
    lobes = 1 + 0.07 * np.sin(3 * angle + 1) + 0.03 * np.sin(5 * angle)
    x, y = (FLOOR_RADII[0] * lobes + setback) * np.cos(angle), (FLOOR_RADII[1] * lobes + setback) * np.sin(angle)
    return np.column_stack(np.broadcast_arrays(x, y, FLOOR + height))


def profile() -> tuple[np.ndarray, np.ndarray]:
    """The setback and height of each toe and crest."""
    run = BENCH_HEIGHT / np.tan(np.radians(FACE_ANGLE))
    bench, crest = np.divmod(np.arange(2 * BENCHES), 2)
    return bench * (run + BERM_WIDTH) + crest * run, (bench + crest) * BENCH_HEIGHT


def write_terrain() -> None:
    angle = np.arange(SEGMENTS) * 2 * np.pi / SEGMENTS
    rings = [ring(setback, height, angle) for setback, height in zip(*profile(), strict=True)]
    outward = np.column_stack([np.cos(angle), np.sin(angle)])
    edge = outward / abs(outward).max(axis=1, keepdims=True) * HALF_SIZE
    rings.append(np.column_stack([edge, rings[-1][:, 2]]))
    vertices = np.vstack([*rings, [[0, 0, FLOOR]]])
    here, next_ = np.arange(SEGMENTS), (np.arange(SEGMENTS) + 1) % SEGMENTS
    faces = [np.column_stack([np.full(SEGMENTS, len(vertices) - 1), here, next_])]
    for inner in np.arange(len(rings) - 1) * SEGMENTS:
        faces.append(inner + np.column_stack([here, here + SEGMENTS, next_ + SEGMENTS]))
        faces.append(inner + np.column_stack([here, next_ + SEGMENTS, next_]))
    with (HERE / "pit.obj").open("w", newline="\n") as file:
        np.savetxt(file, vertices, "v %.3f %.3f %.3f")
        np.savetxt(file, np.vstack(faces) + 1, "f %d %d %d")


def write_joints() -> None:
    random = np.random.default_rng(11)
    setbacks, heights = profile()
    setback = random.uniform(-3, setbacks[-1] + 5, JOINTS)
    height = np.interp(setback, setbacks, heights) - random.uniform(-1, 6, JOINTS)
    centers = ring(setback, height, random.uniform(0, 2 * np.pi, JOINTS))
    dip, direction = (np.array(SETS)[np.arange(JOINTS) % 3] + random.normal(0, [4, 7], (JOINTS, 2))).T
    rows = np.column_stack([dip.clip(0, 90), direction, centers, random.lognormal(np.log(7.5), 0.3, JOINTS)])
    np.savetxt(HERE / "pit-joints.csv", rows, "%.2f", ",", header="dip,dip_direction,x,y,z,radius", comments="")


if __name__ == "__main__":
    write_terrain()
    write_joints()
