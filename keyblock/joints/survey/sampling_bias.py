"""Where the joints were met (on lines, on a face or in a volume), and what each of them stands for in the rock."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, KDTree, QhullError

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.orientation import dip_and_direction, trend_and_plunge
from keyblock.joints.mapping.ground import MappedGround
from keyblock.joints.survey.fisher import binned, principal_axes
from keyblock.joints.survey.inputs import Measurements

_STRAIGHT = 0.03  # positions lie on a line if their spread across it is under this share of that along it
_FLAT = 0.4  # and on a surface if patches are this flat; twenty points at random in space give 0.8
_PATCH = 20
_SAME_LINE = np.cos(np.radians(5))

Domain = Literal["line", "face", "volume", "points", "unknown"]


class Sampling(NamedTuple):
    domain: Domain
    description: str
    weights: Floats  # Terzaghi's, with a mean of 1
    capped: Flags  # the joint lies so nearly along the line or the face that its weight was limited
    p32: Floats | None = None  # what each joint adds to it
    lines: Floats | None = None  # the directions of the lines, to draw their blind zones
    notes: tuple[str, ...] = ()
    ground: MappedGround | None = None  # the face, where its edge is known
    ends_seen: Ints | None = None  # of each trace, as that edge shows


def sampling_of(survey: Measurements, poles: Floats, least: float) -> Sampling:
    """Return where the joints were met. A smaller sine of the angle to a line or a face counts as `least`."""
    line, distance, notes = survey.line, survey.distance, []
    if survey.position is not None and (line is None or distance is None):
        groups = _line_numbers(survey.line_name, line, len(poles))
        if (found := _straight_lines(survey.position, groups)) is not None:
            line, distance = found[0] if line is None else line, found[1] if distance is None else distance
    if line is not None:
        return _on_lines(poles, line, distance, _line_numbers(survey.line_name, line, len(poles)), least)
    if distance is not None:
        notes.append(
            "the distances were not used, as the direction of their line is not known; give scanline = [TREND, PLUNGE]"
        )
    plain = Sampling("unknown", "Not known, so not weighted", np.ones(len(poles)), np.zeros(len(poles), bool))
    plain = plain._replace(notes=tuple(notes))
    return plain if survey.position is None else _among_positions(survey, survey.position, poles, least, plain)


def _line_numbers(names: list[str] | None, line: Floats | None, count: int) -> Ints:
    """Return the number of each joint's line.

    Without names, directions within a few degrees of each other are one line, as in a hole that curves.
    """
    if names is not None:
        return np.unique(names, return_inverse=True)[1]
    if line is None:
        return np.zeros(count, int)
    directions = binned(line, np.ones(count), 3)[0]
    group = connected_components(directions @ directions.T > _SAME_LINE, directed=False)[1]
    return group[KDTree(directions).query(line)[1]]


def _members(groups: Ints) -> list[Ints]:
    return np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])


def _straight_lines(position: Floats, groups: Ints) -> tuple[Floats, Floats] | None:
    """Return each joint's line and its distance along it, or None unless the positions of every group lie on one."""
    line, distance = np.empty_like(position), np.empty(len(position))
    for rows in _members(groups):
        offsets = position[rows] - position[rows].mean(axis=0)
        axes = principal_axes(offsets, np.ones(len(rows)))
        spread = (offsets @ axes.T).std(axis=0)
        if not spread[1] < _STRAIGHT * spread[0] or len(position) < 3:
            return None
        line[rows], distance[rows] = axes[0] * (1 if axes[0, 2] <= 0 else -1), offsets @ axes[0]
    return line, distance


def _on_lines(poles: Floats, line: Floats, distance: Floats | None, groups: Ints, least: float) -> Sampling:
    """Return the sampling of joints that were met on lines.

    A joint at the angle α to a line of length L adds 1 / (L sin α) to P32. Several lines add their L sin α.
    """
    members = _members(groups)
    drawn = np.array([line[rows[len(rows) // 2]] for rows in members])
    where = f"{len(members):,} lines"
    if len(members) == 1:
        where = "A line of trend {:.0f}° and plunge {:.0f}°".format(*trend_and_plunge(drawn[0]))
    spans = np.array([0.0 if distance is None else np.ptp(distance[rows]) for rows in members])
    if not spans.any():
        sine = abs((poles * line).sum(axis=1))
        weights = 1 / sine.clip(least)
        return Sampling("line", where, weights / weights.mean(), sine < least, None, drawn)
    # A line runs on for one mean gap beyond its first and its last joint.
    gaps = np.bincount(groups) - 1
    lengths = spans + 2 * np.where(spans > 0, spans / gaps.clip(1), spans.sum() / gaps.sum())
    directions, stretches = binned(line, (lengths / np.bincount(groups))[groups], 3)
    parts = np.array_split(poles, len(poles) * len(directions) // 1_000_000 + 1)
    across, floor = np.concatenate([abs(part @ directions.T) @ stretches for part in parts]), least * lengths[groups]
    p32 = 1 / np.maximum(across, floor)
    return Sampling("line", f"{where}, {lengths.sum():,.1f} m", p32 / p32.mean(), across < floor, p32, drawn)


def _among_positions(survey: Measurements, position: Floats, poles: Floats, least: float, plain: Sampling) -> Sampling:
    offsets = position - position.mean(axis=0)
    axes = principal_axes(offsets, np.ones(len(offsets)))
    traces = survey.trace_length if survey.trace_length is not None or survey.radius is None else 2 * survey.radius
    if traces is None:
        note = (
            "the joints have positions but no sizes, so spacing and P32 take each to run through the whole survey; "
            "shorter joints are farther apart than that"
        )
        return plain._replace(domain="points", description="Points on persistent joints", notes=(*plain.notes, note))
    on_face = survey.trace_length is not None or _flatness(offsets) < _FLAT
    extent = _extent(offsets @ axes[: 2 if on_face else 3].T)
    if not extent:
        return plain._replace(notes=(*plain.notes, "the positions enclose too little to give spacing and P32"))
    outline = (
        f"P32 takes the joints to fill their convex outline, {extent:,.0f} m{'²' if on_face else '³'}; "
        "it is too low if part of that is air or was not mapped"
    )
    plain = plain._replace(notes=(*plain.notes, outline))
    if not on_face:
        areas = filled(np.pi * traces**2 / 4)
        return plain._replace(domain="volume", description="A volume", p32=areas / extent)
    sine = np.linalg.norm(np.cross(poles, axes[2]), axis=1)
    weights = 1 / sine.clip(least)
    where = "A face at {:.0f}/{:03.0f}".format(*dip_and_direction(axes[2]))
    face = plain._replace(domain="face", description=where, p32=filled(traces) * weights / extent)
    if survey.trace_length is not None:
        return face._replace(weights=weights / weights.mean(), capped=sine < least)
    # Discs may have been fitted to exposed joint faces, which favour the orientations that traces miss.
    note = (
        "the discs lie on a surface, so their diameters were taken as trace lengths on one flat face; "
        "radius, spacing and P32 are rough, and orientations are not weighted"
    )
    return face._replace(notes=(*plain.notes, note))


def filled(sizes: Floats) -> Floats:
    return np.where(np.isnan(sizes), np.nanmean(sizes), sizes)


def _flatness(points: Floats) -> float:
    """Return the usual ratio of the least to the middle spread of a point's neighbours."""
    centres = points[np.lexsort(points.T)[:: len(points) // 500 + 1]]
    patches = points[KDTree(points).query(centres, list(range(1, min(_PATCH, len(points)) + 1)))[1]]
    spread = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)
    return float(np.median(spread[:, -1] / spread[:, min(1, len(points) - 1)].clip(1e-12)))


def _extent(points: Floats) -> float:
    """Return the area or volume that random points were drawn from.

    Their hull misses one point's share for each corner.
    """
    try:
        hull = ConvexHull(points)
    except QhullError:
        return 0.0
    return hull.volume / max(1 - len(hull.vertices) / len(points), 0.5)
