"""The wedges that pairs of joints cut from a slope. Everything here works on many pairs at once."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.wedges.shapes import (
    PARALLEL,
    SLOTS,
    Shapes,
    choose,
    diameters,
    faces_of,
    fan_areas,
    joint_limits,
    joint_lists,
    trace_lengths,
    volumes_and_centroids,
)
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.orientation import plane_normal, trend_and_plunge
from keyblock.geometry.vector_arrays import cross, dot, norm, unit
from keyblock.joints.sources import joints_of
from keyblock.model.checks import joint_count
from keyblock.model.model import Model
from keyblock.model.wedge import Wedge

# A wedge's planes, in order, after its two joints. The first SLOTS of them are joints.
BASAL, CRACK, SLOPE, UPPER = range(2, 6)

NO_WEDGE = (
    "",
    "the two joints are parallel",
    "a joint runs parallel to the crest, so it never reaches it; it may still release a slab, which needs a [volume]",
    "the joints' line of intersection lies in the slope's face",
    "the first joint's trace meets the crest no higher than the toe, so no height fits it; list the other joint first",
    "the basal plane's trace on the slope does not run from one joint to the other below the crest",
    "the joints and the basal plane leave the block open at the back; a tension crack may close it",
    "the joints' line of intersection does not daylight: it plunges into the slope, or more steeply than its face",
    "the joints' line of intersection is flatter than the upper face and never meets it; a tension crack may close it",
    "it is smaller than minimum_block_volume",
)


class SlopeWedges(NamedTuple):
    shapes: Shapes  # of the pairs that form one
    reason: Ints  # of each pair: its position in NO_WEDGE
    upper: Floats  # of each wedge: the offset of the upper face


def face_normals(wedge: Wedge) -> tuple[Floats, Floats]:
    """Return the normals of the slope and the upper face, out of the rock."""
    slope, upper = plane_normal(
        [wedge.slope.dip, wedge.upper.dip], [wedge.slope.dip_direction, wedge.upper.dip_direction]
    )
    return -slope if wedge.slope.overhanging else slope, upper


def level_axes(wedge: Wedge) -> Floats:
    """Return the slope's three axes as rows.

    They are: level along the crest, to the right as seen from in front; level into the rock; and up.
    """
    along = unit(cross(*face_normals(wedge)[::-1]) * [1, 1, 0])
    return np.array([along, [-along[1], along[0], 0], [0, 0, 1]])


def joint_pairs(model: Model) -> Ints:
    """Return rows of the first joint, the second, and the side of the first (±1).

    The side matters only with a basal plane.
    """
    assert model.wedge is not None
    pairs = np.column_stack(np.triu_indices(joint_count(model), 1))
    if len(pairs) > 1:  # the order of a survey must not cost it a wedge
        pairs = np.where(_traces(model.wedge, joints_of(model).normal)[pairs[:, :1], 2] > 0, pairs, pairs[:, ::-1])
    sides = (-1, 1) if model.wedge.basal else (1,)
    return np.concatenate([np.column_stack([pairs, np.full(len(pairs), side)]) for side in sides])


def slope_wedges(model: Model, pairs: Ints) -> SlopeWedges:
    wedge, normals = model.wedge, joints_of(model).normal
    assert wedge is not None
    joints = np.full((len(pairs), SLOTS), -1)
    joints[:, :2] = pairs[:, :2]
    joints[:, BASAL] = joint_count(model) if wedge.basal else -1
    joints[:, CRACK] = len(normals) - 1 if wedge.tension_crack else -1
    planes, crest, reasons = _planes(wedge, normals[joints], pairs[:, 2])
    corners, finite = faces_of(planes)
    line = cross(planes[:, 0, :3], planes[:, 1, :3])
    daylights = dot(line, planes[:, SLOPE, :3]) * line[:, 2] <= 0
    reasons += [~finite & (wedge.basal is not None), ~finite & ~daylights, ~finite]
    reason = np.select(reasons, range(1, len(reasons) + 1))

    formed = np.flatnonzero(reason == 0)
    planes, corners, crest, line = planes[formed], corners[formed], crest[formed], line[formed]
    shapes = _shapes(corners, planes, joints[formed])
    measures, volume = _measures(wedge, shapes, corners, crest), volumes_and_centroids(shapes)[0]
    scale = 1 / _excess(wedge, measures, volume, corners, shapes.joints[:, :2])
    planes[..., 3] *= scale[:, None]
    trend, plunge = trend_and_plunge(np.where(line[:, 2:] > 0, -line, line))
    columns = {
        "joints": joint_lists(shapes.joints),
        **{name: values * scale for name, values in measures.items()},
        "intersection_trend": np.where(norm(line) > PARALLEL, trend, np.nan),
        "intersection_plunge": np.where(norm(line) > PARALLEL, plunge, np.nan),
    }
    scaled = shapes.corners * scale[shapes.wedge, None, None]
    shapes = shapes._replace(corners=scaled, planes=planes[:, :SLOTS], columns=columns)
    small = volume * scale**3 <= model.analysis.minimum_block_volume
    reason[formed[small]] = len(NO_WEDGE) - 1
    return SlopeWedges(choose(shapes, np.flatnonzero(~small)), reason, planes[~small, UPPER, 3])


def _traces(wedge: Wedge, normals: Floats) -> Floats:
    """Return the direction of each joint's trace on the slope, toward the crest, or zero if it never gets there."""
    slope, upper = face_normals(wedge)
    trace = cross(normals, slope)
    rise = (trace @ upper)[..., None]
    return unit(trace) * np.sign(rise) * (abs(rise) > PARALLEL)


def _planes(wedge: Wedge, normals: Floats, side: Ints) -> tuple[Floats, Floats, list[Flags]]:
    """Return each wedge's planes (n, 6, 4), its corner on the crest and the first joint, and the first five reasons."""
    slope, upper = face_normals(wedge)
    first, second, basal, crack = normals.transpose(1, 0, 2)
    trace, other_trace = _traces(wedge, first), _traces(wedge, second)
    foot = np.zeros_like(trace)  # of the first joint's trace; the second's lies opposite
    inside_first, inside_second = other_trace, trace
    if wedge.basal:
        foot = unit(cross(basal, slope)) * side[:, None] * wedge.basal.width / 2
        inside_first, inside_second = -unit(foot), unit(foot)
    climb = np.ones(len(trace))
    if wedge.height:
        climb = (wedge.height - foot[:, 2]) / np.where(trace[:, 2] > PARALLEL, trace[:, 2], -1)
    crest = foot + climb[:, None] * trace

    planes = np.zeros((len(trace), 6, 4))
    planes[:, 0], planes[:, 1] = _bounding(first, foot, inside_first), _bounding(second, -foot, inside_second)
    planes[:, SLOPE, :3], planes[:, UPPER, :3], planes[:, UPPER, 3] = slope, upper, crest @ upper
    if wedge.basal:
        planes[:, BASAL] = _bounding(basal, foot, trace)
    if wedge.tension_crack:
        back = unit(cross(first, upper))
        back *= -np.sign(back @ slope)[:, None]
        plane = _bounding(crack, crest + wedge.tension_crack.distance * back, -back)
        behind_toe = plane[:, 3] > abs(dot(plane[:, :3], foot))
        planes[:, CRACK] = plane * behind_toe[:, None]

    plain, flat = wedge.basal is None, norm(planes[:, :2, :3]).min(axis=1) == 0
    reasons = [
        plain & (norm(cross(first, second)) <= PARALLEL),
        (norm(trace) == 0) | (plain & (norm(other_trace) == 0)),
        plain & flat,
        (climb <= 0) | ((trace[:, 2] <= PARALLEL) & (wedge.height is not None)),
        flat | (planes[:, UPPER, 3] <= 0),
    ]
    return planes, crest, reasons


def _bounding(normal: Floats, point: Floats, inward: Floats) -> Floats:
    """Return the planes through the points, facing away from `inward`, or zeros where that lies in the plane."""
    lean = dot(normal, inward)[:, None]
    outward = -normal * np.sign(lean) * (abs(lean) > PARALLEL)
    return np.column_stack([outward, dot(outward, point)])


def _shapes(corners: Floats, planes: Floats, joints: Ints) -> Shapes:
    area = fan_areas(corners, planes[..., :3]).sum(axis=2)
    present = area > 1e-14 * area.max(axis=1, keepdims=True)
    wedge, face = np.nonzero(present)
    slot, wall = np.where(face < SLOTS, face, -1), np.maximum(face - SLOPE, -1)
    joints = np.where(present[:, :SLOTS] | (np.arange(SLOTS) < 2), joints, -1)
    return Shapes(corners[present], planes[present][:, :3], wedge, slot, wall, joints, planes[:, :SLOTS], {})


def _measures(wedge: Wedge, shapes: Shapes, corners: Floats, crest: Floats) -> dict[str, Floats]:
    along, back, _ = level_axes(wedge)
    slope, upper = (trace_lengths(shapes, shapes.wall == wall) for wall in (0, 1))
    # Measured from the crest's own line, in plan.
    behind = ((corners[:, UPPER] - crest[:, None]) @ back).max(axis=1) * corners[:, UPPER].any(axis=(1, 2))
    return {
        "height": crest[:, 2],
        "bench_width": behind,
        "length": np.ptp(corners[:, SLOPE] @ along, axis=1),
        "trace_length_1": slope[:, 0],
        "trace_length_2": slope[:, 1],
        "upper_trace_length_1": upper[:, 0],
        "upper_trace_length_2": upper[:, 1],
    }


def _excess(wedge: Wedge, measures: dict[str, Floats], volume: Floats, corners: Floats, joints: Ints) -> Floats:
    """Return the factor by which each wedge's lengths pass the tightest of its limits."""
    ratios = [np.full(len(volume), 1.0 if wedge.height else 0.0), np.cbrt(volume / (wedge.volume or np.inf))]
    ratios += [measures[key] / (getattr(wedge, key) or np.inf) for key in ("bench_width", "length")]
    for slot, limit in enumerate(joint_limits(wedge, "trace_length", joints).T, 1):
        ratios += [measures[f"trace_length_{slot}"] / limit, measures[f"upper_trace_length_{slot}"] / limit]
    if wedge.persistence:
        ratios += list((diameters(corners[:, :2]) / joint_limits(wedge, "persistence", joints)).T)
    return np.max(ratios, axis=0)
