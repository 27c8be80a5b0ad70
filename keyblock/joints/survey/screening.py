"""Kinematic screening: which joints, and which lines of intersection, could slide or topple out of a face.

Each test gives margins, which are 0 or more inside its zones. Counts and drawings both come from them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats
from keyblock.core.table import Table
from keyblock.geometry.orientation import sin_cos
from keyblock.joints.survey.fisher import binned

MOST_PAIRS = 2_000_000
_ON_LIMIT = 1e-10  # readings in whole degrees often lie on a limit, and count as inside it
_PARALLEL = 1e-9
_MOST_CHARTED = 20_000
CHART_DIPS, CHART_DIRECTIONS = np.arange(20.0, 91, 5), np.arange(0.0, 360, 10)


class ScreenedFace(NamedTuple):
    dip: float
    dip_direction: float
    friction_angle: float
    lateral_limit: float


class Axes(NamedTuple):
    """Poles or lines, each by its lower end."""

    vectors: Floats
    weights: Floats


Margins = tuple[Floats, Floats]  # of the critical zone, and of the critical and secondary zones together
Test = Callable[[ScreenedFace, Floats, Floats, Floats], Margins]  # of the components out of the face, along it and down


def _planar_sliding(face: ScreenedFace, out: Floats, along: Floats, down: Floats) -> Margins:
    sin_dip, cos_dip = sin_cos(face.dip)
    daylights = -out * down * sin_dip - (out**2 + along**2) * cos_dip
    slides = np.minimum(daylights, sin_cos(face.friction_angle)[1] - down)
    return np.minimum(slides, sin_cos(face.lateral_limit)[0] - abs(along)), slides


def _wedge_sliding(face: ScreenedFace, out: Floats, along: Floats, down: Floats) -> Margins:
    """Return the margins of Markland's test.

    A line that is flatter than friction may still leave one of its planes steep enough.
    """
    (sin_dip, cos_dip), (sin_friction, cos_friction) = sin_cos(face.dip), sin_cos(face.friction_angle)
    along_crest = np.hypot(out, down) < _PARALLEL  # the tip of the zones, which counts only if the face is upright
    daylights = np.where(along_crest, -cos_dip, out * sin_dip - down * cos_dip)
    return np.minimum(daylights, down - sin_friction), np.minimum(daylights, down * cos_friction - out * sin_friction)


def _flexural_toppling(face: ScreenedFace, out: Floats, along: Floats, down: Floats) -> Margins:
    """Return the margins of Goodman's test.

    Layers slip on each other if their pole is flatter than the face by the friction angle.
    """
    sine, cosine = sin_cos(face.dip - face.friction_angle)
    slips = out * sine - down * cosine if sine >= 0 else np.full(len(out), -1.0)
    return np.minimum(slips, sin_cos(face.lateral_limit)[0] - abs(along)), slips


def _direct_toppling(face: ScreenedFace, out: Floats, along: Floats, down: Floats) -> Margins:
    """Return the margins of Hudson and Harrison's test, for the edges of columns and for the poles of their bases."""
    sine, cosine = sin_cos(face.lateral_limit)
    leans_out = np.minimum(down - sin_cos(face.dip)[1], -out * sine - abs(along) * cosine)
    oblique = np.minimum(down - sin_cos(min(face.friction_angle, face.dip))[1], -out)
    return leans_out, np.maximum(leans_out, oblique)


# The test of each mode, and what it is applied to.
MODES: dict[str, tuple[Test, str]] = {
    "planar_sliding": (_planar_sliding, "joints"),
    "wedge_sliding": (_wedge_sliding, "intersections"),
    "flexural_toppling": (_flexural_toppling, "joints"),
    "direct_toppling": (_direct_toppling, "intersections"),
    "toppling_base": (_direct_toppling, "joints"),
}


def margins(mode: str, face: ScreenedFace, vectors: Floats) -> Margins:
    east, north = sin_cos(face.dip_direction)
    x, y, z = vectors.T
    return MODES[mode][0](face, x * east + y * north, x * north - y * east, -z)


def zones(mode: str, face: ScreenedFace, vectors: Floats) -> tuple[Flags, Flags]:
    """Return which vectors lie in the critical zone, and which in the secondary one."""
    critical, either = (margin >= -_ON_LIMIT for margin in margins(mode, face, vectors))
    return critical, either & ~critical


def intersections(poles: Axes) -> Axes:
    """Return the lines of intersection of all pairs of joints that are not parallel.

    Beyond MOST_PAIRS, that many pairs are drawn at random.
    """
    count = len(poles.weights)
    order = np.lexsort((poles.weights, *poles.vectors.T))  # so that the order of the rows does not choose the sample
    if count * (count - 1) // 2 <= MOST_PAIRS:
        first, second = order[np.array(np.triu_indices(count, 1))]
    else:
        first, second = order[np.random.default_rng(0).integers(count, size=(2, MOST_PAIRS))]
    lines = np.cross(poles.vectors[first], poles.vectors[second])
    sine = np.linalg.norm(lines, axis=1)
    meet = sine > _PARALLEL
    lines = lines[meet] / np.where(lines[:, 2] > 0, -sine, sine)[meet, None]
    return Axes(lines, (poles.weights[first] * poles.weights[second])[meet])


def screen(face: ScreenedFace, axes: dict[str, Axes]) -> Table:
    """Return a row for each mode. `axes` holds the "joints" and the "intersections"."""
    rows = []
    for mode, (_, tested) in MODES.items():
        critical, secondary = zones(mode, face, axes[tested].vectors)
        share = _share(critical, axes[tested].weights)
        rows.append((mode, tested, len(critical), critical.sum(), secondary.sum(), share))
    names = "mode", "tested", "total", "critical", "secondary", "critical_share"
    return Table(dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)))


def screen_all_faces(friction_angle: float, lateral_limit: float, axes: dict[str, Axes]) -> Table:
    """Return the critical share of each mode, with a row for each dip and direction of the chart."""
    axes = {name: Axes(*binned(*some, 1)) if len(some.weights) > _MOST_CHARTED else some for name, some in axes.items()}
    dips, directions = (grid.ravel() for grid in np.meshgrid(CHART_DIPS, CHART_DIRECTIONS, indexing="ij"))
    faces = [ScreenedFace(*angles, friction_angle, lateral_limit) for angles in zip(dips, directions, strict=True)]
    shares = {
        mode: [_share(zones(mode, face, axes[tested].vectors)[0], axes[tested].weights) for face in faces]
        for mode, (_, tested) in MODES.items()
    }
    return Table({"dip": dips, "dip_direction": directions, **shares})


def _share(chosen: Flags, weights: Floats) -> float:
    return float(weights[chosen].sum() / weights.sum()) if len(weights) else 0.0
