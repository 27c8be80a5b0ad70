"""Trial holes for a demand. Each is aimed at a point in the body, and followed back to a face that can be drilled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import AIR, Blocks, free_polygons
from keyblock.core.arrays import Floats, expand
from keyblock.design.bolts.demands import Demand, gain_at
from keyblock.geometry.orientation import line_direction, trend_and_plunge
from keyblock.geometry.polygons import ConvexPolygons
from keyblock.geometry.segments import crossings, gather, segments
from keyblock.geometry.vector_arrays import dot, unit
from keyblock.loads.free_surface import named_polygons, within
from keyblock.loads.site import in_chunks
from keyblock.model.region import Covering
from keyblock.model.support import BoltTable, BoltType
from keyblock.model.support_design import BoltDesign

LEAST_INCIDENCE = 15  # degrees between a hole and the face: a bit would skid at less
_MEAN_STEPS = 10


class Aims(NamedTuple):
    point: Floats  # (n, 3), relative to Blocks.origin
    direction: Floats


class Holes(NamedTuple):
    """To the millimetre and the tenth of a degree, so that what is written is exactly what was analysed."""

    head: Floats  # (n, 3), in the user's coordinates
    trend: Floats
    plunge: Floats


def drillable_faces(design: BoltDesign, blocks: Blocks, threads: int | None) -> ConvexPolygons:
    rows = free_polygons(blocks)
    if design.on is not None:
        rows = named_polygons(Covering(on=design.on), "[design.bolts]", blocks)
    return within(design.region, rows, blocks, threads)


def best_directions(demand: Demand, kind: BoltType, gain: Floats) -> Floats:
    """Return the best direction of a bolt for each gain.

    It lies along the gain or, where the force scales with the cosine, halfway between that and the reverse of the
    motion.
    """
    along = unit(gain + (kind.action == "active") * demand.active_gain)
    return unit(along - demand.direction) if kind.efficiency == "cosine" else along


def aim_through(
    demand: Demand, blocks: Blocks, kinds: Sequence[BoltType], count: int, scatter: float, random: np.random.Generator
) -> Aims:
    """Return three aims through each of `count` random points in the body.

    One is at the best angle, and the two others lean towards a face or a joint.
    """
    polygons, (start, rows) = blocks.polygons, blocks.polygons_of
    slots, offsets = expand(start, demand.members)
    own, member = rows[slots], np.repeat(np.arange(len(demand.members)), np.diff(offsets))
    is_inner = polygons.inner[own] == demand.members[member]
    beyond = np.where(is_inner, polygons.outer[own], polygons.inner[own])
    bare = (beyond == AIR) | ((beyond >= 0) & (demand.state.failure_iteration[beyond] > 0))
    inward = unit(-(polygons.area[own] * bare * np.where(is_inner, 1, -1)) @ polygons.normal[own])

    chance = polygons.area[own] * (np.linalg.norm(demand.gain, axis=1)[member] + 1e-9)
    chosen = random.choice(len(own), count, p=chance / chance.sum())
    first, sizes = polygons.start[own[chosen]], np.diff(polygons.start)[own[chosen]]
    second = first + 1 + random.integers(sizes - 2)
    corners = polygons.vertices[np.column_stack([first, second, second + 1])]
    on_face = np.einsum("ij,ijk->ik", random.dirichlet([0.6] * 3, count), corners)
    member, share = member[chosen], 0.95 * np.cbrt(random.random((count, 1)))
    centroid = blocks.centroid[demand.members[member]]
    share[: min(count // 4, 3)] *= 0.1  # a bolt near the centroid does not turn its block
    point = centroid + share * (on_face - centroid)

    gain = gain_at(demand, member, point)
    best = np.array([best_directions(demand, kind, gain) for kind in kinds])
    best = best[np.arange(count) % len(kinds), np.arange(count)]
    leanings = np.stack(np.broadcast_arrays(best, inward, unit(gain + demand.direction)), axis=1)
    leaning = np.einsum("kij,ijl->kil", random.dirichlet([1, 0.7, 0.5], (2, count)), leanings)
    others = unit(leaning) + scatter * random.normal(size=leaning.shape)
    # An upright bolt has no trend of its own, and takes the face's if its plunge is limited.
    return Aims(np.tile(point, (3, 1)), unit(np.vstack([best + 1e-6 * inward, *others])))


def aim_near(good: Aims, best: Floats, count: int, reach: float, random: np.random.Generator) -> Aims:
    """Return `count` aims within about `reach` of holes that do well.

    They are turned some or all of the way to the `best` direction.
    """
    rows = random.integers(len(good.point), size=count)
    share = random.uniform(-0.3, 1.5, (count, 1)).clip(max=1)
    direction = (1 - share) * (good.direction[rows] + 0.1 * random.normal(size=(count, 3))) + share * best
    return Aims(good.point[rows] + reach * random.normal(size=(count, 3)), unit(direction))


def main_directions(bolts: BoltTable, count: int) -> tuple[tuple[float, float], ...]:
    """Return up to `count` directions, to the degree, that lie nearest to those of the bolts: their k-means."""
    own = line_direction(bolts.trend, bolts.plunge)
    means = [unit(own.sum(axis=0) + 1e-6 * own[0])]
    for _ in range(count - 1):
        means.append(own[(own @ np.transpose(means)).max(axis=1).argmin()])
        for _ in range(_MEAN_STEPS):
            nearest = (own @ np.transpose(means)).argmax(axis=1)
            means = [unit(own[nearest == kind].sum(axis=0) + 1e-6 * mean) for kind, mean in enumerate(means)]
    trend, plunge = trend_and_plunge(np.array(means))
    plunge = plunge.round().clip(np.min(bolts.plunge), np.max(bolts.plunge)) + 0.0
    return tuple(dict.fromkeys(zip((trend.round() % 360).tolist(), plunge.tolist(), strict=True)))


def collar(aims: Aims, design: BoltDesign, faces: ConvexPolygons, origin: Floats, threads: int | None) -> Holes:
    """Return the holes that reach their points from these faces, in the nearest direction that is allowed."""
    trend, plunge = trend_and_plunge(aims.direction)
    plunge = plunge.round(1).clip(design.minimum_plunge, design.maximum_plunge) + 0.0
    trend = np.where(abs(plunge) == 90, 0, trend.round(1) % 360)
    if isinstance(design.directions, tuple):
        allowed = np.array(design.directions, float)
        trend, plunge = allowed[(aims.direction @ line_direction(*allowed.T).T).argmax(axis=1)].T
    direction = line_direction(trend, plunge)
    rays = segments(aims.point, aims.point - max(design.lengths) * direction, 4)
    hits = gather(in_chunks(lambda rows: crossings(rays, faces, rows, 0.0), np.arange(faces.size), threads))
    order = np.lexsort((hits.enter, hits.segment))
    nearest = order[np.unique(hits.segment[order], return_index=True)[1]]
    incidence = -dot(faces.normal[hits.polygon[nearest]], direction[hits.segment[nearest]])
    nearest = nearest[incidence >= np.sin(np.radians(LEAST_INCIDENCE))]
    ray = hits.segment[nearest]
    head = rays.first[ray] + hits.enter[nearest, None] * (rays.last - rays.first)[ray]
    return Holes((head + origin).round(3) + 0.0, trend[ray], plunge[ray])
