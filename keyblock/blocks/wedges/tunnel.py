"""All the wedges that three joints form around a tunnel: placed, scaled down to their limits, and named."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from keyblock.blocks.wedges.ends import end_pyramid, end_wedge, inscribe
from keyblock.blocks.wedges.perimeter import (
    Footprint,
    Sector,
    largest_footprint,
    outer_edges,
    sector_of,
    shrunk_footprint,
    wall_gaps,
    wedge_over,
)
from keyblock.blocks.wedges.shapes import (
    PARALLEL,
    SLOTS,
    Shapes,
    choose,
    diameters,
    joint_limits,
    joint_lists,
    stack,
    trace_lengths,
    volumes_and_centroids,
    wound,
)
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.roots import bracket
from keyblock.geometry.vector_arrays import dot
from keyblock.joints.sources import joints_of
from keyblock.model.checks import joint_count
from keyblock.model.model import Model
from keyblock.model.section import frame_of, is_convex, outline
from keyblock.model.wedge import Tunnel

_SHAFT = 70.0  # degrees of plunge from which walls take the names of the compass
_AROUND = np.array(
    ["roof", "upper right", "right wall", "lower right", "floor", "lower left", "left wall", "upper left"], object
)
_COMPASS = np.array(["north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest"], object)
_SPECK = 1e-6  # of the section's size: an apex no farther into the rock than this makes no wedge


class TunnelWedges(NamedTuple):
    shapes: Shapes  # in the model's coordinates. Walls count the section's edges, then the near and the far end
    half_length: float  # of the tunnel
    notes: list[str]


class _Placed(NamedTuple):
    """One wedge, in the tunnel's coordinates."""

    shapes: Shapes
    apex: Floats
    apex_height: float
    end: int  # -1 at the near end, 1 at the far end and 0 in the perimeter


def joint_triples(model: Model) -> Ints:
    return np.array(list(combinations(range(joint_count(model)), 3)))


def tunnel_wedges(model: Model, joints: Ints) -> TunnelWedges:
    tunnel = model.tunnel
    assert tunnel is not None
    section, frame = outline(tunnel.section), frame_of(tunnel.trend, tunnel.plunge)
    normals = joints_of(model).normal[joints] @ frame.T
    placed: list[_Placed] = []
    notes = []
    if abs(np.linalg.det(normals)) <= PARALLEL:
        notes.append("no wedge forms: two of the joints are parallel, or all three share a line")
    else:
        placed += _around(tunnel, section, joints, normals)
        placed += _at_ends(tunnel, section, joints, normals) if tunnel.ends else []
        notes += _notes(tunnel, placed)
    half_length = _half_length(tunnel, section, placed)
    shapes = stack([_NOTHING, *(_moved(one.shapes, _shift(one, half_length)) for one in placed)])
    shapes = shapes._replace(columns=_columns(tunnel, shapes, placed, frame, half_length, normals))
    volume = volumes_and_centroids(shapes)[0]
    order = np.lexsort((-volume.round(9), np.array([one.end != 0 for one in placed])))
    shapes = choose(shapes, order[volume[order] > model.analysis.minimum_block_volume])
    if placed and not shapes.size:
        notes.append("no wedge forms: all are smaller than minimum_block_volume")
    return TunnelWedges(_in_space(shapes, frame), half_length, notes)


_NO_ROWS = np.empty(0, int)
_NOTHING = Shapes(
    np.empty((0, 4, 3)),
    np.empty((0, 3)),
    _NO_ROWS,
    _NO_ROWS,
    _NO_ROWS,
    np.empty((0, SLOTS), int),
    np.empty((0, SLOTS, 4)),
    {},
)


def _around(tunnel: Tunnel, section: Floats, joints: Ints, normals: Floats) -> Iterator[_Placed]:
    for signs in product((1, -1), repeat=3):
        sector = sector_of(joints, normals * np.array(signs)[:, None])
        if sector and (placed := _in_wall(tunnel, section, sector)):
            yield placed


def _in_wall(tunnel: Tunnel, section: Floats, sector: Sector) -> _Placed | None:
    """Return the sector's largest wedge, or None if none forms.

    If it passes a limit, return the one whose apex has moved just far enough toward the wall.
    """
    size = spacing = float(np.ptp(section, axis=0).max())
    largest = largest_footprint(sector, section, spacing)
    if largest is None:
        return None
    if sector.is_prism and tunnel.length:
        skew = _length(wedge_over(sector, largest, section, size)) - size
        spacing = max(tunnel.length - skew, size)
    whole = _over(sector, largest, section, spacing)
    if whole.apex_height <= _SPECK * size:
        return None
    if (excess := _excess(tunnel, whole)) <= 1 + 1e-12:
        return whole

    def shrunk(share: float) -> _Placed | None:
        footprint = shrunk_footprint(sector, largest, share, section, share * spacing)
        return footprint and _over(sector, footprint, section, share * spacing)

    def surplus(share: float) -> float:
        return _excess(tunnel, placed) - 1 if (placed := shrunk(share)) else -1

    return shrunk(bracket(surplus, (0, -1), (1, excess - 1))[0])


def _over(sector: Sector, footprint: Footprint, section: Floats, spacing: float) -> _Placed:
    """Return the wedge over a footprint. One without an apex has the middle of its free faces at w = 0."""
    shapes, apex = wedge_over(sector, footprint, section, spacing), np.append(footprint.apex, 0)
    if not footprint.holds_apex:
        shapes, apex = _moved(shapes, -(_along(shapes).min() + _along(shapes).max()) / 2), np.full(3, np.nan)
    points = footprint.apex[None] if is_convex(section) else outer_edges(sector, footprint)
    return _Placed(shapes, apex, wall_gaps(points, section)[:, shapes.wall[shapes.wall >= 0]].min(axis=1).max(), 0)


def _at_ends(tunnel: Tunnel, section: Floats, joints: Ints, normals: Floats) -> Iterator[_Placed]:
    for wall, end in enumerate((-1, 1), len(section)):
        if pyramid := end_pyramid(normals, end):
            middle, depth = inscribe(pyramid[1][:, :2], section)
            depth /= max(_excess(tunnel, _Placed(*end_wedge(joints, *pyramid, middle, depth, wall), depth, end)), 1)
            yield _Placed(*end_wedge(joints, *pyramid, middle, depth, wall), depth, end)


def _excess(tunnel: Tunnel, placed: _Placed) -> float:
    """Return the factor by which the wedge's lengths pass the tightest of its limits."""
    shapes = placed.shapes
    slots = np.flatnonzero(shapes.joints[0] >= 0)
    joints = shapes.joints[0, slots]
    ratios = [placed.apex_height / (tunnel.apex_height or np.inf)]
    if tunnel.length:
        ratios.append(_length(shapes) / tunnel.length)
    if tunnel.volume:
        ratios.append(np.cbrt(volumes_and_centroids(shapes)[0][0] / tunnel.volume))
    if tunnel.trace_length:
        ratios += list(trace_lengths(shapes, shapes.slot < 0)[0, slots] / joint_limits(tunnel, "trace_length", joints))
    if tunnel.persistence:
        reach = [diameters(np.unique(shapes.corners[shapes.slot == slot].reshape(-1, 3), axis=0)) for slot in slots]
        ratios += list(reach / joint_limits(tunnel, "persistence", joints))
    return float(max(ratios))


def _along(shapes: Shapes) -> Floats:
    """Return w at each corner of the free faces."""
    return shapes.corners[shapes.slot < 0, :, 2]


def _length(shapes: Shapes) -> float:
    return float(np.ptp(_along(shapes)))


def _half_length(tunnel: Tunnel, section: Floats, placed: list[_Placed]) -> float:
    if tunnel.length:
        return tunnel.length / 2
    return float(max((abs(_along(one.shapes)).max() for one in placed), default=0) + np.ptp(section, axis=0).max() / 2)


def _shift(placed: _Placed, half_length: float) -> float:
    """Return how far to move the wedge along the axis: to its end, or as little as brings it between the ends."""
    along = _along(placed.shapes)
    return placed.end * half_length or float(np.clip(0, -half_length - along.min(), half_length - along.max()))


def _moved(shapes: Shapes, shift: float) -> Shapes:
    step = np.array([0, 0, shift])
    planes = shapes.planes.copy()
    planes[..., 3] += planes[..., :3] @ step
    return shapes._replace(corners=shapes.corners + step, planes=planes)


def _in_space(shapes: Shapes, frame: Floats) -> Shapes:
    normal = shapes.normal @ frame
    planes = np.concatenate([shapes.planes[..., :3] @ frame, shapes.planes[..., 3:]], axis=-1)
    return shapes._replace(corners=wound(shapes.corners @ frame, normal), normal=normal, planes=planes)


def _notes(tunnel: Tunnel, placed: list[_Placed]) -> Iterator[str]:
    if any(one.shapes.joints[0, 3] >= 0 for one in placed):
        closed = "within the length" if tunnel.length else "as far apart as the section is large unless length is given"
        yield f"two joints meet along the axis, so wedges are prisms between two planes of the third, {closed}"
    if tunnel.ends and not any(one.end for one in placed):
        yield "no wedge forms at the ends: two of the joints meet in a line at right angles to the axis"
    if all(one.end for one in placed):
        yield (
            "no wedge forms in the perimeter, as the apex of each pyramid falls on a corner of the section; "
            "slabs between parallel joints may still fall, and need a [volume]"
        )


def _columns(
    tunnel: Tunnel, shapes: Shapes, placed: list[_Placed], frame: Floats, half_length: float, normals: Floats
) -> dict[str, np.ndarray]:
    apex = np.array([one.apex + np.array([0, 0, _shift(one, half_length)]) for one in placed]).reshape(-1, 3) @ frame
    traces = trace_lengths(shapes, shapes.slot < 0)
    under = dot(shapes.planes[:, :3, :3], normals) > 0
    return {
        "location": np.array([_location(tunnel, one, frame) for one in placed], object),
        "joints": joint_lists(shapes.joints),
        "pyramid": np.array(["".join("L" if below else "U" for below in row) for row in under], object),
        **{f"apex_{axis}": values for axis, values in zip("xyz", apex.T, strict=True)},
        "apex_height": np.array([one.apex_height for one in placed], float),
        "length": np.array([np.nan if one.end else _length(one.shapes) for one in placed], float),
        **{f"trace_length_{slot + 1}": traces[:, slot] for slot in range(3)},
    }


def _location(tunnel: Tunnel, placed: _Placed, frame: Floats) -> str:
    """Return the name of the wedge's place, such as "roof" or "far end".

    In the perimeter it goes by the direction square to the chord that the wedge's free faces span in the section.
    """
    shaft = abs(tunnel.plunge) >= _SHAFT
    if placed.end and shaft:
        return "floor" if placed.end * tunnel.plunge > 0 else "roof"
    if placed.end:
        return "far end" if placed.end > 0 else "near end"
    free = placed.shapes.slot < 0
    behind = -diameters(placed.shapes.corners[free, :, :2]) @ placed.shapes.normal[free]
    x, y, _ = behind @ frame if shaft else behind
    return str((_COMPASS if shaft else _AROUND)[round(np.arctan2(x, y) / (np.pi / 4)) % 8])
