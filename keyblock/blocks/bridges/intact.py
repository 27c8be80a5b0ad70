"""The parts of contacts that no joint covers, in a cut by extended joints."""

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutter.patches import JointFacts, join_patches, joint_patches
from keyblock.blocks.cutter.tolerances import PARALLEL
from keyblock.core.arrays import Floats, Ints, expand
from keyblock.core.parallel import in_threads, spans
from keyblock.geometry.box_tree import BoxTree, box_tree, overlapping
from keyblock.geometry.circles import outside_circles
from keyblock.geometry.clipping import cut_in_turns, is_hairline, prisms, without
from keyblock.geometry.polygons import ConvexPolygons, bounds, join, take
from keyblock.geometry.vector_arrays import dot, norm
from keyblock.joints.network import JointNetwork

_CHUNK = 16_384  # polygons
_RISER = 0.5  # the cosine under which a polygon is square to its joint, and not in it


def intact_polygons(pieces: Blocks, joints: JointNetwork, threads: int | None) -> ConvexPolygons:
    """Return the bridges between the pieces, in the order of their contacts. `joints` are the true ones."""
    polygons, outlines = pieces.polygons, _Outlines(joints, pieces)
    rows = np.flatnonzero(polygons.outer >= 0)
    finite = ~np.isinf(np.append(joints.radius, np.inf))  # a seam's joint is -1
    rows = rows[finite[pieces.contacts.joint[polygons.label[rows]]]]

    def work(span: tuple[int, int]) -> ConvexPolygons:
        some = rows[span[0] : span[1]]
        contact = polygons.label[some].astype(np.int64)
        return outlines.uncovered(take(polygons, some)._replace(source=contact))

    bridges = join(in_threads(work, list(spans(len(rows), _CHUNK)) or [(0, 0)], threads))
    return take(bridges, np.argsort(bridges.source, kind="stable"))


def hairline(blocks: Blocks) -> float:
    """Return the margin at which `is_hairline` takes in what is narrower than the tolerance."""
    return 1e3 * blocks.tolerance


class _Outlines:
    """The true joints, as discs and as convex patches."""

    def __init__(self, joints: JointNetwork, pieces: Blocks) -> None:
        self._joint_of, self._tolerance, self._hairline = pieces.contacts.joint, pieces.tolerance, hairline(pieces)
        self._center, self._normal, self._radius = joints.center - pieces.origin, joints.normal, joints.radius
        self._discs = np.flatnonzero(np.isfinite(joints.radius))
        center, normal = self._center[self._discs], joints.normal[self._discs]
        reach = joints.radius[self._discs, None] * np.sqrt(np.maximum(1 - normal**2, 0))
        self._disc_tree = box_tree(np.hstack([center - reach, center + reach]))
        self._disc_planes = np.column_stack([normal, dot(normal, center)])
        self._has_shapes = bool(joints.shapes)
        if joints.shapes:
            facts = JointFacts(self._center, np.full(len(joints.radius), np.nan), np.zeros(len(joints.radius), int))
            patches = join_patches(joint_patches(joints, facts, pieces.origin, 1.0))
            flat = ConvexPolygons(patches.corners, patches.start, patches.plane[:, :3], patches.tag)
            self._patch_tree, self._patch_planes = box_tree(bounds(flat)), patches.plane
            self._prisms = prisms(flat, flat.normal)

    def uncovered(self, polygons: ConvexPolygons) -> ConvexPolygons:
        """Return what is left of polygons of contacts once every joint in their planes is taken out."""
        if not polygons.size:
            return polygons
        own = self._joint_of[polygons.source]
        corner = np.repeat(own, np.diff(polygons.start))
        inside = norm(polygons.vertices - self._center[corner]) <= self._radius[corner] + self._tolerance
        in_plane = abs(dot(polygons.normal, self._normal[own])) > _RISER
        polygons = take(polygons, np.flatnonzero(~(in_plane & np.logical_and.reduceat(inside, polygons.start[:-1]))))
        if self._has_shapes:
            polygon, patch = self._coplanar(polygons, self._patch_tree, self._patch_planes)
            polygons = without(polygons, polygon, self._prisms, patch, self._hairline)
        polygons = take(polygons, np.flatnonzero(~is_hairline(polygons, self._hairline)))
        return self._without_discs(polygons)

    def _without_discs(self, polygons: ConvexPolygons) -> ConvexPolygons:
        polygon, disc = self._coplanar(polygons, self._disc_tree, self._disc_planes)
        center, radius = self._center[self._discs[disc]], self._radius[self._discs[disc]]
        return cut_in_turns(
            polygons, polygon, lambda parts, pair: outside_circles(parts, center[pair], radius[pair], self._tolerance)
        )

    def _coplanar(self, polygons: ConvexPolygons, tree: BoxTree, planes: Floats) -> tuple[Ints, Ints]:
        """Return the pairs of a polygon and a plane that it lies in, of those whose boxes meet."""
        polygon, plane = overlapping(tree, bounds(polygons), self._tolerance)
        parallel = abs(dot(polygons.normal[polygon], planes[plane, :3])) >= PARALLEL
        polygon, plane = polygon[parallel], plane[parallel]
        if not len(polygon):
            return polygon, plane
        corner, start = expand(polygons.start, polygon)
        own = np.repeat(planes[plane], np.diff(start), axis=0)
        height = np.maximum.reduceat(abs(dot(polygons.vertices[corner], own[:, :3]) - own[:, 3]), start[:-1])
        return polygon[height <= self._tolerance], plane[height <= self._tolerance]
