"""Write the invented site of the tutorial: its survey, its scan, and its joints as traces and as discs."""

from pathlib import Path

import numpy as np
from make_scanlines import network, write_survey

import keyblock
from keyblock.geometry.orientation import plane_normal

HERE = Path(__file__).parent
# As in make_scanlines.py.
SETS = [(48, 172, 50, 6.5, 0.45), (78, 110, 40, 6.0, 0.45), (74, 240, 40, 6.0, 0.4)]
LINES = {"wall": (90, 0, 120, (70, 180)), "ramp": (0, 6, 90, (70, 90)), "ladder": (180, 70, 30, (70, 180))}
TOE = np.array([5000.0, 2000.0, 300.0])  # its west end, in the quarry's grid
LENGTH, HEIGHT, FACE_ANGLE, FLOOR, TOP = 30.0, 10.0, 70.0, 4.0, 10.0
RUN = HEIGHT / np.tan(np.radians(FACE_ANGLE))
SEED = 3
STEP = 0.75  # between the points of the scan
LEAST_RADIUS = 2.0  # smaller joints are not mapped
SHORTEST_TRACE = 2.0


def write_scan() -> None:
    random = np.random.default_rng(1)
    corners = np.cumsum([0, FLOOR, np.hypot(RUN, HEIGHT), TOP])
    x, along = (grid.ravel() for grid in np.meshgrid(np.arange(0, LENGTH + 0.1, STEP), np.arange(0, corners[-1], STEP)))
    y, z = np.interp(along, corners, [-FLOOR, 0, RUN, RUN + TOP]), np.interp(along, corners, [0, 0, HEIGHT, HEIGHT])
    bulge = 0.3 * np.sin(x / 3) * np.sin(np.pi * z / HEIGHT)
    points = np.column_stack([x, y + bulge, z + random.normal(0, 0.03, len(x))])
    np.savetxt(HERE / "quarry-scan.xyz", TOE + points, "%.2f")


def shows_on(discs, dip: float) -> np.ndarray:
    """Whether each disc has a trace within the scan, on the plane of that dip through the crest."""
    normals, ground = plane_normal(discs.dip, discs.dip_direction), plane_normal(dip, 180)
    toward = ground - normals * (normals @ ground)[:, None]
    step = toward * ((([0, RUN, HEIGHT] - discs.center) @ ground) / (toward @ ground))[:, None]
    low, high = ([0, 0, 0], [LENGTH, RUN, HEIGHT]) if dip else ([0, RUN, 0], [LENGTH, RUN + TOP - 1, HEIGHT + 1])
    half = np.sqrt((discs.radius**2 - (step**2).sum(axis=1)).clip(0))
    along = np.cross(normals, ground)
    along *= (half / np.linalg.norm(along, axis=1))[:, None]
    trace = discs.center + step + np.linspace(-0.9, 0.9, 10)[:, None, None] * along
    return (half > 0) & ((low < trace) & (trace < high)).all(axis=2).any(axis=0)


def write_joints() -> None:
    """The larger discs that show on the face or on the ground behind it."""
    rows = []
    for name, discs in zip(("J1", "J2", "J3"), network(SETS, np.array([LENGTH, RUN + TOP, HEIGHT]), SEED), strict=True):
        mapped = (shows_on(discs, FACE_ANGLE) | shows_on(discs, 0)) & (discs.radius >= LEAST_RADIUS)
        table = np.column_stack([discs.dip, discs.dip_direction, TOE + discs.center, discs.radius])[mapped]
        rows += [name + ",{:.0f},{:.0f},{:.2f},{:.2f},{:.2f},{:.1f}".format(*row) for row in table]
    header = "Set,Dip,Dip direction,Easting,Northing,Elevation,Radius"
    (HERE / "quarry-joints.csv").write_text("\n".join([header, *sorted(rows)]) + "\n", "utf-8")


def write_traces() -> None:
    """What a geologist would map of the same joints on the scan."""
    discs = network(SETS, np.array([LENGTH, RUN + TOP, HEIGHT]), SEED)
    model = keyblock.load(HERE / "quarry-discs.toml")
    model = model.replace(joint_table=[one.replace(center=TOE + one.center) for one in discs], design=None)
    names = "dip", "dip_direction", "x", "y", "z", "trace_length"
    traces = keyblock.traces(model, shortest_trace=SHORTEST_TRACE)
    rows = ["{:.0f},{:.0f},{:.2f},{:.2f},{:.2f},{:.2f}".format(*(row[name] for name in names)) for row in traces]
    header = "Dip,Dip direction,Easting,Northing,Elevation,Trace length"
    (HERE / "quarry-traces.csv").write_text("\n".join([header, *rows]) + "\n", "utf-8")


if __name__ == "__main__":
    write_survey("quarry-survey.csv", SETS, LINES)
    write_scan()
    write_joints()
    write_traces()
