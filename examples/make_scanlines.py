"""Write scanlines.csv: the joints that three invented scanlines meet among three sets of discs."""

from pathlib import Path

import numpy as np

import keyblock
from keyblock.geometry.orientation import line_direction, plane_normal
from keyblock.joints.sources import generated_joints

# Dip, dip direction, Fisher's constant, mean radius (m) and P32 (m²/m³).
SETS = [(42, 170, 45, 3.0, 0.9), (88, 95, 30, 2.0, 1.1), (72, 335, 60, 2.5, 0.6)]
# Trend, plunge, length (m), and the dip and dip direction of the exposure.
LINES = {"bench": (90, 0, 50, (70, 180)), "ramp": (0, 8, 40, (70, 90)), "ladder": (180, 70, 24, (70, 180))}


def write_survey(file_name, sets, lines):
    rows = ["line,line_trend,line_plunge,distance,dip,dip_direction,trace_length"]
    for seed, (name, (trend, plunge, length, exposure)) in enumerate(lines.items()):
        line = line_direction(trend, plunge)
        met = [joint for discs in network(sets, line * length, seed) for joint in crossings(discs, line, exposure)]
        rows += [
            f"{name},{trend},{plunge},{distance:.2f},{dip:.0f},{direction:.0f},{trace:.2f}"
            for distance, dip, direction, trace in sorted(met)
            if 0 <= distance <= length
        ]
    Path(__file__).with_name(file_name).write_text("\n".join(rows) + "\n", "utf-8")


def network(sets, end, seed):
    joint_sets = [
        keyblock.BaecherSet(
            dip=dip,
            dip_direction=direction,
            fisher_k=k,
            radius=keyblock.LognormalLaw(mean=radius, sd=0.4 * radius),
            p32=p32,
            seed=seed,
            properties="joint",
        )
        for dip, direction, k, radius, p32 in sets
    ]
    model = keyblock.Model(
        volume=keyblock.Volume(box=[tuple(np.minimum(end, 0) - 0.1), tuple(np.maximum(end, 0) + 0.1)]),
        rock=[keyblock.Rock(unit_weight=27)],
        properties={"joint": keyblock.MohrCoulomb(friction_angle=30)},
        joint_set=joint_sets,
    )
    return generated_joints(model)


def crossings(discs, line, exposure):
    """Distance, dip, dip direction and trace length of the discs that a line through the origin meets."""
    normals = plane_normal(discs.dip, discs.dip_direction)
    distance = (normals * discs.center).sum(axis=1) / (normals @ line)
    offsets = np.outer(distance, line) - discs.center
    met = np.linalg.norm(offsets, axis=1) < discs.radius
    across = np.cross(normals, np.cross(normals, plane_normal(*exposure)))
    off_centre = (offsets * across).sum(axis=1) / np.linalg.norm(across, axis=1)
    traces = 2 * np.sqrt(discs.radius[met] ** 2 - off_centre[met] ** 2)
    return zip(distance[met], discs.dip[met], discs.dip_direction[met], traces, strict=True)


if __name__ == "__main__":
    write_survey("scanlines.csv", SETS, LINES)
