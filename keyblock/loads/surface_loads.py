"""Forces on the original free surface. They stay the same for as long as their block is in place."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, free_polygons, loose_only
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints
from keyblock.core.notices import Code, Notice
from keyblock.geometry.first_moments import area_moments, centres
from keyblock.geometry.orientation import line_direction
from keyblock.geometry.polygons import ConvexPolygons, evaluate, height_functions, sum_by, take
from keyblock.geometry.segments import Meetings, gather, segments, touches
from keyblock.geometry.vector_arrays import cross
from keyblock.loads.free_surface import facing, named_polygons, on_loose_blocks, open_to_sky, within
from keyblock.loads.site import in_chunks, margin
from keyblock.model.load_kinds import acting_classes, acting_lists
from keyblock.model.loads import Directed, LineLoad, Load, Pressure, SurfaceLoad
from keyblock.model.model import Model
from keyblock.model.region import Covering
from keyblock.model.support import Bolt, BoltPattern, BoltTable, Shotcrete

_DOWN = np.array([0.0, 0.0, -1.0])
NEAR = 1e-3  # m: how far a load may lie from the free face that carries it


class Applied(NamedTuple):
    """One load of the model, on each of the blocks that carry it."""

    source: str
    passive: bool
    block: Ints
    force: Floats  # (n, 3), kN
    moment: Floats  # (n, 3), kN m about each block's centroid
    notice: Notice | None = None


class Cover(NamedTuple):
    """The covered patches of free faces."""

    block: Ints  # those that have any, in ascending order
    owner: Ints  # of each patch: a position in `block`
    area: Floats
    inward: Floats  # (n, 3): area times the inward normal
    arm: Floats  # (n, 3): from the block's centroid to the patch's
    touches_rock: bool

    def wrench(self, force: Floats) -> tuple[Floats, Floats]:
        """Return the force and the moment on each block, from a force (n, 3) on each patch."""
        return sum_by(self.owner, force, len(self.block)), sum_by(self.owner, cross(self.arm, force), len(self.block))


def surface_loads(model: Model, blocks: Blocks, threads: int | None) -> list[Applied]:
    """Return the forces of all loads and support on the free surface, in the order of the model's tables."""
    lists, classes = acting_lists(model), acting_classes(type(model))
    return [load for key, _, tables in lists for load in FORCES[classes[key]](key, tables, blocks, threads)]


def not_applied(place: str, detail: str = "") -> Notice:
    return Notice(Code.NOT_APPLIED, f"{place} touches no rock{detail}", place)


def direction_of(load: Directed | Load) -> Floats:
    return _DOWN if load.trend is None or load.plunge is None else line_direction(load.trend, load.plunge)


def _points(key: str, loads: Sequence[Load], blocks: Blocks, threads: int | None) -> Iterator[Applied]:
    points = np.array([load.point for load in loads])
    carriers = cached(blocks, ("points", points), lambda: point_carriers(points, blocks, threads))
    for number, (load, under) in enumerate(zip(loads, carriers, strict=True), 1):
        force = np.tile(load.force * line_direction(load.trend, load.plunge), (len(under), 1))
        notice = None if under else not_applied(f"[[{key}]] {number}", ": its point is not within 1 mm of a free face")
        moment = cross(load.point - blocks.origin - blocks.centroid[under], force)
        yield Applied(f"{key} {number}", False, np.array(under, dtype=np.int64), force, moment, notice)


def _lines(key: str, loads: Sequence[LineLoad], blocks: Blocks, threads: int | None) -> Iterator[Applied]:
    for number, load in enumerate(loads, 1):
        shares = cached(blocks, ("line", load.points), partial(line_shares, np.array(load.points), blocks, threads))
        notice, place = None, f"[[{key}]] {number}"
        if shares.missed > NEAR:
            notice = Notice(
                Code.LINE_OFF_ROCK, f"{place} touches no rock over {shares.missed:.4g} m of its length", place
            )
        force = np.outer(load.force * shares.length, direction_of(load))
        moment = cross(shares.middle - blocks.centroid[shares.block], force)
        yield Applied(f"{key} {number}", False, shares.block, force, moment, notice)


def _surcharges(key: str, loads: Sequence[SurfaceLoad], blocks: Blocks, threads: int | None) -> Iterator[Applied]:
    for number, load in enumerate(loads, 1):
        name = f"[[{key}]] {number}"
        cover = cached(
            blocks, ("sky", load.on, load.region, load.stage), partial(_ground_cover, load, name, blocks, threads)
        )
        force = np.outer(-load.pressure * cover.inward[:, 2], direction_of(load))
        notice = None if cover.touches_rock else not_applied(name, " that faces upward")
        yield Applied(f"{key} {number}", False, cover.block, *cover.wrench(force), notice)


def _pressures(key: str, loads: Sequence[Pressure], blocks: Blocks, threads: int | None) -> Iterator[Applied]:
    for number, load in enumerate(loads, 1):
        cover, notice = _face_cover(load, f"[[{key}]] {number}", blocks, threads)
        wrench = cover.wrench(_pressed(load, cover))
        yield Applied(f"{key} {number}", load.action == "passive", cover.block, *wrench, notice)


def _lining_weights(key: str, layers: Sequence[Shotcrete], blocks: Blocks, threads: int | None) -> Iterator[Applied]:
    for number, layer in enumerate(layers, 1):
        cover, notice = _face_cover(layer, f"[[{key}]] {number}", blocks, threads)
        force = np.outer(layer.unit_weight * layer.thickness * cover.area, _DOWN)
        yield Applied(f"{key} {number} weight", False, cover.block, *cover.wrench(force), notice)


# Every class that declares a LoadKind has an entry, so that none can be passed over. Bolts act within the rock.
FORCES: dict[type, Callable[..., Iterable[Applied]]] = {
    Load: _points,
    LineLoad: _lines,
    SurfaceLoad: _surcharges,
    Pressure: _pressures,
    Shotcrete: _lining_weights,
    **dict.fromkeys((Bolt, BoltTable, BoltPattern), lambda *_: ()),
}


def _pressed(load: Pressure, cover: Cover) -> Floats:
    return load.pressure * (cover.inward if load.trend is None else np.outer(cover.area, direction_of(load)))


def passive_patches(model: Model, blocks: Blocks, threads: int | None) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield, for each passive pressure, the block, the centroid and the force of each patch that it covers."""
    for number, load in enumerate(model.pressure, 1):
        if load.action == "passive":
            cover, _ = _face_cover(load, f"[[pressure]] {number}", blocks, threads)
            block = cover.block[cover.owner]
            yield block, blocks.centroid[block] + cover.arm, _pressed(load, cover)


def _face_cover(covering: Covering, name: str, blocks: Blocks, threads: int | None) -> tuple[Cover, Notice | None]:
    key = ("cover", covering.on, covering.region, covering.stage)
    cover = cached(blocks, key, lambda: _by_block(*on_loose_blocks(covering, name, blocks, threads), blocks))
    return cover, None if cover.touches_rock else not_applied(name)


def _ground_cover(covering: Covering, name: str, blocks: Blocks, threads: int | None) -> Cover:
    rows = np.intersect1d(named_polygons(covering, name, blocks), facing(blocks, 1), assume_unique=True)
    polygons = open_to_sky(within(covering.region, loose_only(blocks, rows), blocks, threads), blocks)
    touches = polygons.size or open_to_sky(within(covering.region, rows, blocks, threads), blocks).size
    return _by_block(polygons, bool(touches), blocks)


def _by_block(polygons: ConvexPolygons, touches_rock: bool, blocks: Blocks) -> Cover:
    block, index = np.unique(blocks.polygons.inner[polygons.source], return_inverse=True)
    moments, centroid = area_moments(polygons), blocks.centroid[block[index]]
    inward, arm = -moments[:, :1] * polygons.normal, centres(moments, centroid) - centroid
    return Cover(block, index, moments[:, 0], inward, arm, touches_rock)


class Shares(NamedTuple):
    block: Ints
    length: Floats  # of the line, on each block
    middle: Floats  # (n, 3): the centroid of that length
    missed: float  # the length that lies on no rock


def point_carriers(points: Floats, blocks: Blocks, threads: int | None) -> list[list[int]]:
    """Return the blocks under each point (n, 3): one at most, unless wedges overlap."""
    points = points - blocks.origin
    found = _on_free_faces(points, points, NEAR, 1, blocks, threads)
    exact = _on_free_faces(points, points, margin(blocks), 1, blocks, threads)
    holders = [exact if point in exact.segment else found for point in range(len(points))]
    return [_one_of(near.polygon[near.segment == point], blocks) for point, near in enumerate(holders)]


def line_shares(points: Floats, blocks: Blocks, threads: int | None) -> Shares:
    """Return each block's share of a line through points (n, 3) on free faces, or points (n, 2) in plan."""
    in_plan = points.shape[1] == 2
    points = np.pad(points - blocks.origin[:2], [(0, 0), (0, 1)]) if in_plan else points - blocks.origin
    first, last = points[:-1], points[1:]
    if in_plan:
        searches = [_on_ground(first, last, blocks, threads)]
    else:
        searches = [_on_free_faces(first, last, width, 32, blocks, threads) for width in (margin(blocks), NEAR)]
    moments: dict[int, Floats] = defaultdict(lambda: np.zeros(4))
    missed = 0.0
    for segment, length in enumerate(np.linalg.norm(last - first, axis=1)):
        own = [Meetings(*(column[found.segment == segment] for column in found)) for found in searches]
        stops = np.unique(np.concatenate([[0, 1], *(ends for found in own for ends in (found.enter, found.leave))]))
        for start, stop in pairwise(stops):
            middle = (start + stop) / 2
            under = [found.polygon[(found.enter <= middle) & (middle <= found.leave)] for found in own]
            polygons = under[0] if len(under[0]) else under[-1]
            point = first[segment] + middle * (last - first)[segment]
            if in_plan and len(polygons):
                polygons, point[2] = _topmost(polygons, point, blocks)
            for block in _one_of(polygons, blocks):
                moments[block] += (stop - start) * length * np.append(1, point)
            missed += 0 if len(polygons) else (stop - start) * length
    table = np.array(list(moments.values())).reshape(-1, 4)
    return Shares(np.array(list(moments), dtype=np.int64), table[:, 0], centres(table), missed)


def draped(plan: Floats, blocks: Blocks) -> Floats:
    """Return the ground over points (n, 2), all relative to the origin. Points beside the rock are left out."""
    points = np.pad(plan, [(0, 0), (0, 1)])
    found = _on_ground(points, points, blocks, None)
    over_rock = np.unique(found.segment)
    for row in over_rock:
        points[row, 2] = _topmost(found.polygon[found.segment == row], points[row], blocks)[1]
    return points[over_rock]


def _on_free_faces(
    first: Floats, last: Floats, width: float, divisions: int, blocks: Blocks, threads: int | None
) -> Meetings:
    lines = segments(first, last, divisions)
    return gather(in_chunks(lambda rows: touches(lines, blocks.polygons, rows, width), free_polygons(blocks), threads))


def _on_ground(first: Floats, last: Floats, blocks: Blocks, threads: int | None) -> Meetings:
    lines = segments(first, last, 32)

    def in_plan(rows: Ints) -> Meetings:
        flat = take(blocks.polygons, rows)
        flat.vertices[:, 2], flat.normal[:] = 0, (0, 0, 1)
        found = touches(lines, flat, np.arange(flat.size), margin(blocks))
        return found._replace(polygon=rows[found.polygon])

    return gather(in_chunks(in_plan, facing(blocks, 1), threads))


def _topmost(polygons: Ints, point: Floats, blocks: Blocks) -> tuple[Ints, float]:
    """Return the polygons that are highest over a point at z = 0, and their height."""
    planes = height_functions(take(blocks.polygons, polygons))
    height = -evaluate(planes, np.tile(point, (len(planes), 1))) / planes[:, 2]
    return polygons[height >= height.max() - NEAR], height.max()


def _one_of(polygons: Ints, blocks: Blocks) -> list[int]:
    """Return the blocks that take a load which lies on all of these polygons.

    A load on a joint's trace goes to the side that it troubles more: the loose one, and then the smaller. Blocks that
    share a place without touching are alternatives, as wedges around a tunnel are, and each takes it.
    """
    candidates = set(blocks.polygons.inner[polygons].tolist())
    if len(candidates) < 2:
        return list(candidates)
    chosen: list[int] = []
    for block in sorted(candidates, key=lambda block: (blocks.fixed[block], blocks.volume[block], block)):
        if not chosen or _overlaps(block, chosen[0], blocks):
            chosen.append(block)
    return chosen


def _overlaps(block: int, other: int, blocks: Blocks) -> bool:
    """Return whether two blocks are alternative wedges, which are loose and touch nothing but the fixed rock."""
    start, rows = blocks.contacts_of
    contacts = np.concatenate([rows[start[one] : start[one + 1]] for one in (block, other)])
    hosted = blocks.fixed[blocks.contacts.first[contacts]] | blocks.fixed[blocks.contacts.second[contacts]]
    return bool(hosted.all() and not blocks.fixed[[block, other]].any())
