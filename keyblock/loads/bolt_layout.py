"""All the bolts of a model in one table: single ones, then tables, then patterns. A bolt's id is its row."""

from functools import partial
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.core.limits import MAX_BOLTS
from keyblock.geometry.orientation import line_direction, sin_cos, trend_and_plunge
from keyblock.geometry.polygons import ConvexPolygons, areas, take
from keyblock.geometry.segments import crossings, gather, segments
from keyblock.geometry.vector_arrays import norm
from keyblock.loads.free_surface import named_polygons, within
from keyblock.loads.installation import are_installed, covered_together
from keyblock.loads.site import in_chunks, margin
from keyblock.loads.wall_rows import heads_in_rows, is_steep, turns_in_plan
from keyblock.model.model import Model
from keyblock.model.section import Corners, frame_of, outline
from keyblock.model.support import BoltPattern


class Bore(NamedTuple):
    section: Corners
    origin: tuple[float, float, float]  # of the section, in the user's coordinates
    trend: float
    plunge: float


def bores_named(model: Model, face: str | None) -> tuple[Bore, ...]:
    """Return the tunnels that a pattern on this face goes around."""
    if model.tunnel:
        return (Bore(model.tunnel.section, (0, 0, 0), model.tunnel.trend, model.tunnel.plunge),)
    openings = model.volume.tunnel if model.volume else ()
    return tuple(Bore(one.section, one.start, one.trend, one.plunge) for one in openings if one.name == face)


def ring_counts(bore: Bore, walls: ConvexPolygons, origin: Floats, spacing: Floats) -> tuple[range, int]:
    """Return the rings that may reach the walls, and the number of bolts in each.

    Ring k lies at k + ½ spacings along the axis.
    """
    along = (walls.vertices + origin - bore.origin) @ frame_of(bore.trend, bore.plunge)[2] / spacing[0] - 0.5
    corners = outline(bore.section)
    perimeter = np.hypot(*(np.roll(corners, -1, axis=0) - corners).T).sum()
    return range(int(np.ceil(along.min())), int(np.floor(along.max())) + 1), max(int(perimeter / spacing[1] + 1e-9), 1)


def ring_heads(bore: Bore, rings: range, count: int, spacing: Floats) -> tuple[Floats, Floats]:
    """Return the heads of the bolts in the rings, and their normals into the rock.

    Each ring is centred on the crown, so the odd gap falls opposite it.
    """
    corners, frame = outline(bore.section), frame_of(bore.trend, bore.plunge)
    run = np.roll(corners, -1, axis=0) - corners
    length = np.hypot(*run.T)
    start = np.concatenate([[0], length.cumsum()])
    top = int(corners[:, 1].argmax())
    level = [wall for wall in (top - 1, top) if abs(run[wall, 1]) <= 1e-9 * length[wall]]
    crown = start[:-1][level[0]] + length[level[0]] / 2 if level else start[top]
    place = (crown + spacing[1] * (np.arange(count) - (count - 1) / 2)) % start[-1]
    wall = (np.searchsorted(start, place, side="right") - 1).clip(max=len(corners) - 1)
    tangent = run[wall] / length[wall, None]
    ring = (corners[wall] + (place - start[wall])[:, None] * tangent) @ frame[:2] + bore.origin
    heads = ring + ((np.array(rings) + 0.5) * spacing[0])[:, None, None] * frame[2]
    return heads.reshape(-1, 3), np.tile(tangent[:, ::-1] * [1, -1] @ frame[:2], (len(rings), 1))


class BoltLayout(NamedTuple):
    head: Floats  # (n, 3), relative to Blocks.origin
    direction: Floats  # (n, 3), into the rock
    length: Floats
    type: Ints  # position in Model.bolt_types
    sources: tuple[tuple[str, int], ...]  # each table of the model, and the number of bolts that it gives

    def names(self) -> list[str]:
        """Return the name of each bolt, such as "bolt 2" or "bolt_table 1 #14"."""
        return [
            source if source.startswith("bolt ") else f"{source} #{row + 1}"
            for source, count in self.sources
            for row in range(count)
        ]


def no_bolts() -> BoltLayout:
    return BoltLayout(np.empty((0, 3)), np.empty((0, 3)), np.empty(0), np.empty(0, np.int64), ())


def lay_out_bolts(model: Model, blocks: Blocks, threads: int | None) -> BoltLayout:
    position = {name: index for index, name in enumerate(model.bolt_types)}
    parts: list[tuple[str, Floats, Floats, Floats | float, str | tuple[str, ...]]] = []
    for key in ("bolt", "bolt_table"):
        for number, bolts in enumerate(getattr(model, key), 1):
            head = np.reshape(bolts.head, (-1, 3)) - blocks.origin
            reach = bolts.length * are_installed(model, bolts.stage, head + blocks.origin)  # so that ids stay
            parts.append((f"{key} {number}", head, line_direction(bolts.trend, bolts.plunge), reach, bolts.type))
    for number, pattern in enumerate(model.bolt_pattern, 1):
        place = partial(
            _pattern, pattern, bores_named(model, pattern.on), f"[[bolt_pattern]] {number}", blocks, threads
        )
        head, inward = cached(
            blocks, ("pattern", pattern.on, pattern.region, pattern.spacing, pattern.minimum_dip, pattern.stage), place
        )
        if pattern.trend is not None and pattern.plunge is not None:
            inward = line_direction(pattern.trend, pattern.plunge)
        elif pattern.plunge is not None:
            inward = _square_to_wall(inward, pattern.plunge)
        parts.append((f"bolt_pattern {number}", head, inward, pattern.length, pattern.type))
    columns = [
        (
            head,
            np.broadcast_to(direction, head.shape),
            np.broadcast_to(length, len(head)),
            np.full(len(head), position[kind] if isinstance(kind, str) else [position[name] for name in kind], int),
        )
        for _, head, direction, length, kind in parts
    ]
    head, direction, length, kind = map(np.concatenate, zip(*columns, strict=True))
    return BoltLayout(head, direction, length, kind, tuple((part[0], len(part[1])) for part in parts))


def _square_to_wall(inward: Floats, plunge: float) -> Floats:
    """Return directions at this plunge that are square to the wall in plan.

    Flat rock has no trend to follow, and keeps its normal.
    """
    return np.where(is_steep(inward)[:, None], line_direction(trend_and_plunge(inward)[0], plunge), inward)


def _pattern(
    pattern: BoltPattern, bores: tuple[Bore, ...], name: str, blocks: Blocks, threads: int | None
) -> tuple[Floats, Floats]:
    """Return a pattern's heads and inward normals. A tunnel has rings around its perimeter and a grid on each end."""
    covered = within(pattern.region, named_polygons(pattern, name, blocks), blocks, threads)
    if pattern.minimum_dip:
        covered = take(covered, np.flatnonzero(abs(covered.normal[:, 2]) <= sin_cos(pattern.minimum_dip)[1] + 1e-9))
    spacing = np.broadcast_to(pattern.spacing, 2).copy()
    batches = [] if bores else covered_together(pattern.stage, covered.source, blocks)
    parts = [_on_surface(take(covered, rows), spacing, name, blocks, threads) for rows in batches]
    for bore in bores:
        facing = covered.normal @ line_direction(bore.trend, bore.plunge)
        parts.append(_in_rings(bore, take(covered, np.flatnonzero(abs(facing) < 1e-6)), spacing, name, blocks, threads))
        for end in (-1, 1):
            parts.append(
                _on_grid(take(covered, np.flatnonzero(end * facing > 1 - 1e-9)), spacing, name, blocks, threads)
            )
    head, inward = map(np.concatenate, zip(*parts, strict=True))
    return head, inward


def _on_surface(
    covered: ConvexPolygons, spacing: Floats, name: str, blocks: Blocks, threads: int | None
) -> tuple[Floats, Floats]:
    """Return heads and inward normals on the covered surface, in one grid where that will do.

    Otherwise there are rows along the walls, and a grid on the floors and on the roofs.
    """
    area = areas(covered)
    if not covered.size or (norm(area @ covered.normal) >= 0.3 * area.sum() and not turns_in_plan(covered, spacing)):
        return _on_grid(covered, spacing, name, blocks, threads)
    _require_few(area.sum() / spacing.prod(), name)
    steep = is_steep(covered.normal)
    parts = [heads_in_rows(take(covered, np.flatnonzero(steep)), spacing)] if steep.any() else []
    for side in (1, -1):
        flat = take(covered, np.flatnonzero(~steep & (side * covered.normal[:, 2] > 0)))
        parts.append(_on_grid(flat, spacing, name, blocks, threads))
    head, inward = map(np.concatenate, zip(*parts, strict=True))
    return head, inward


def _in_rings(
    bore: Bore, walls: ConvexPolygons, spacing: Floats, name: str, blocks: Blocks, threads: int | None
) -> tuple[Floats, Floats]:
    if not walls.size:
        return np.empty((0, 3)), np.empty((0, 3))
    rings, count = ring_counts(bore, walls, blocks.origin, spacing)
    _require_few(float(rings.stop - rings.start) * count, name)
    head, inward = ring_heads(bore, rings, count, spacing)
    head -= blocks.origin
    rays = segments(head - 1e-3 * inward, head + 1e-3 * inward)
    hits = gather(in_chunks(lambda rows: crossings(rays, walls, rows, margin(blocks)), np.arange(walls.size), threads))
    on_wall = np.unique(hits.segment)
    return head[on_wall], inward[on_wall]


def _on_grid(
    covered: ConvexPolygons, spacing: Floats, name: str, blocks: Blocks, threads: int | None
) -> tuple[Floats, Floats]:
    """Return the heads and inward normals of a grid, projected square onto the rock.

    The grid lies in the mean plane of the covered surface.
    """
    if not covered.size:
        return np.empty((0, 3)), np.empty((0, 3))
    outward = areas(covered) @ covered.normal
    frame = _frame(outward / np.linalg.norm(outward))
    turned = covered._replace(vertices=covered.vertices @ frame.T, normal=covered.normal @ frame.T)
    low, high = (np.array([extreme(column) for column in turned.vertices.T]) for extreme in (np.min, np.max))
    nodes = _grid(low[:2], high[:2], spacing, name)
    rays = segments(np.insert(nodes, 2, high[2] + 1, axis=1), np.insert(nodes, 2, low[2] - 1, axis=1))
    front = np.flatnonzero(turned.normal[:, 2] > 1e-6)
    hits = gather(in_chunks(lambda rows: crossings(rays, turned, rows, margin(blocks)), front, threads))
    order = np.lexsort((hits.enter, hits.segment))
    nearest = order[np.unique(hits.segment[order], return_index=True)[1]]
    ray = hits.segment[nearest]
    head = rays.first[ray] + hits.enter[nearest, None] * (rays.last - rays.first)[ray]
    return head @ frame, -covered.normal[hits.polygon[nearest]]


def _frame(outward: Floats) -> Floats:
    """Return a frame whose rows point along strike, across it, and outward. On level rock the first is east."""
    level = np.hypot(*outward[:2]) < 1e-6
    strike = np.array([1.0, 0, 0]) - outward[0] * outward if level else np.cross([0, 0, 1.0], outward)
    strike /= np.linalg.norm(strike)
    return np.array([strike, np.cross(outward, strike), outward])


def _require_few(places: float, name: str) -> None:
    if places > MAX_BOLTS:
        raise InputError(f"{name}: its grid has {places:,.0f} places, and the limit is {MAX_BOLTS:,}")


def _grid(low: Floats, high: Floats, spacing: Floats, name: str) -> Floats:
    """Return a grid centred in the rectangle, with one node at the middle of each whole or nearly whole tile."""
    counts = np.maximum(np.floor((high - low) / spacing + 0.499), 1)
    _require_few(counts.prod(), name)
    along, across = (
        middle + gap * (np.arange(count) - (count - 1) / 2)
        for middle, gap, count in zip((low + high) / 2, spacing, counts, strict=True)
    )
    return np.stack(np.meshgrid(along, across), axis=-1).reshape(-1, 2)
