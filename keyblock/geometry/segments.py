"""Straight segments against convex polygons. A place on a segment is t, from 0 at its first end to 1 at its last."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.box_tree import BoxTree, box_tree, boxes_around, overlapping
from keyblock.geometry.clipping import spans_within
from keyblock.geometry.polygons import PolygonArrays, bounds, take
from keyblock.geometry.vector_arrays import dot


class Segments(NamedTuple):
    first: Floats  # (n, 3)
    last: Floats
    tree: BoxTree  # of short lengths of the segments, whose boxes are tighter
    divisions: int  # to a segment


class Meetings(NamedTuple):
    segment: Ints
    polygon: Ints
    enter: Floats
    leave: Floats


def segments(first: Floats, last: Floats, divisions: int = 1) -> Segments:
    stops = first[:, None] + np.linspace(0, 1, divisions + 1)[:, None] * (last - first)[:, None]
    boxes = boxes_around(stops[:, :-1].reshape(-1, 3), stops[:, 1:].reshape(-1, 3))
    return Segments(first, last, box_tree(boxes), divisions)


def crossings(lines: Segments, polygons: PolygonArrays, rows: Ints, margin: float) -> Meetings:
    """Return where segments pass through the polygons in `rows`, which are widened by `margin`."""
    segment, polygon, before, after = _candidates(lines, polygons, rows, margin)
    through = (before < 0) != (after < 0)
    at = before[through] / (before - after)[through]
    return _inside(lines, polygons, Meetings(segment[through], polygon[through], at, at), margin)


def touches(lines: Segments, polygons: PolygonArrays, rows: Ints, margin: float) -> Meetings:
    """Return where segments, which may be points, run within `margin` of the polygons in `rows`."""
    segment, polygon, before, after = _candidates(lines, polygons, rows, margin)
    near = (np.minimum(before, after) <= margin) & (np.maximum(before, after) >= -margin)
    before, after = before[near], after[near]
    rise = np.where(after == before, 1e-300, after - before)
    enter = (np.clip(before, -margin, margin) - before) / rise
    leave = 1 + (np.clip(after, -margin, margin) - after) / rise
    return _inside(lines, polygons, Meetings(segment[near], polygon[near], enter, leave), margin)


def gather(parts: list[Meetings]) -> Meetings:
    return Meetings(*map(np.concatenate, zip(*parts, strict=True)))


def _candidates(
    lines: Segments, polygons: PolygonArrays, rows: Ints, margin: float
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the pairs of segment and polygon whose boxes meet, and how far each end lies in front of the polygon."""
    place, division = overlapping(lines.tree, bounds(polygons, rows), margin + 1e-9)
    segment, polygon = division // lines.divisions, rows[place]
    normal, corner = polygons.normal.take(polygon, axis=0), polygons.vertices.take(polygons.start[polygon], axis=0)
    before, after = (dot(normal, ends.take(segment, axis=0) - corner) for ends in (lines.first, lines.last))
    return segment, polygon, before, after


def _inside(lines: Segments, polygons: PolygonArrays, near: Meetings, margin: float) -> Meetings:
    _, once = np.unique(near.polygon * len(lines.first) + near.segment, return_index=True)
    segment, polygon = near.segment[once], near.polygon[once]
    rows, place = np.unique(polygon, return_inverse=True)
    enter, leave = spans_within(take(polygons, rows), place, lines.first[segment], lines.last[segment], margin)
    enter, leave = np.maximum(enter, near.enter[once]), np.minimum(leave, near.leave[once])
    kept = enter <= leave
    return Meetings(segment[kept], polygon[kept], enter[kept], leave[kept])
