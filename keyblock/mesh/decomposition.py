"""Fill a solid, given as the convex polygons of its surface, with convex cells.

A box around the solid is split until no polygon is left inside any part; the winding number then tells the parts that
are solid. A polygon with all others behind it only trims a part. Otherwise the split goes through a reflex edge, where
the surface folds inward. The choice of edge decides how many cells there are, but not whether they fill the solid.
"""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.clipping import half_spaces, where_positive
from keyblock.geometry.polygons import ConvexPolygons, areas, height_functions, join, take
from keyblock.geometry.polyhedron import Polyhedron, box_polyhedron, part_behind, tidied
from keyblock.geometry.vector_arrays import dot, norm
from keyblock.geometry.winding_number import winding_numbers
from keyblock.mesh.simplify import FINEST, is_closed
from keyblock.mesh.stitch import stitch
from keyblock.mesh.topology import edges_of

_EDGES_TRIED = 16
_MOST_TO_TRIM = 200  # polygons; with more, a split comes first, as each is compared with all the others
_SHARP = np.cos(np.radians(30))  # at a gentler fold, a split along either face would leave a blade
_ROUNDING = 1e-5  # of the margin


class _ReflexEdges(NamedTuple):
    ends: Floats  # (e, 2, 3)
    polygons: Ints  # (e, 2): the two that meet there


def convex_cells(surface: ConvexPolygons, margin: float) -> list[Polyhedron]:
    """Return the cells of the solid behind `surface`. Steps and folds under `margin` are passed over.

    A face's label is the nearest polygon that lies in its plane and faces the same way.
    """
    surface = surface._replace(source=np.arange(surface.size))
    partition = _Partition(surface, margin)
    low, high = surface.vertices.min(axis=0), surface.vertices.max(axis=0)
    room = (high - low).max() / 8
    parts = partition.parts(box_polyhedron(low - room, high + room))
    # Uneven weights keep the points off the planes of symmetry, in which the polygons' edges tend to lie.
    weights = 2 + np.sin(np.arange(1.0, 1 + max(len(part.vertices) for part in parts)))
    points = np.array([(w := weights[: len(part.vertices)]) @ part.vertices / w.sum() for part in parts])
    solid = winding_numbers(surface.vertices, _fans(surface), points) > 0
    cells = (tidied(parts[row], max(margin / 4, FINEST)) for row in np.flatnonzero(solid))
    # Merging corners can press a blade flat, so that its two sides share a diagonal.
    return [partition.labelled(cell) for cell in cells if cell is not None and is_closed(cell.triangles())]


class _Partition:
    def __init__(self, surface: ConvexPolygons, margin: float) -> None:
        self.surface, self.margin = surface, margin
        self.planes = half_spaces(-height_functions(surface))
        self.middles = np.add.reduceat(surface.vertices, surface.start[:-1]) / np.diff(surface.start)[:, None]
        self.in_plane: list[Ints] = []  # the polygons in each new face, by its label
        self.finished: list[Polyhedron] = []

    def parts(self, box: Polyhedron) -> list[Polyhedron]:
        """Split the box into parts that the surface does not enter, and return them."""
        waiting: list[tuple[Polyhedron, ConvexPolygons, _ReflexEdges | None]] = [(box, self.surface, None)]
        while waiting:
            cell, inside, edges = waiting.pop()
            cell, inside = self._trimmed(cell, inside)
            if not inside.size:
                self.finished.append(cell)
                continue
            edges = _reflex_edges(self.surface, self.margin) if edges is None else edges
            alive = np.isin(edges.polygons, inside.source).any(axis=1)
            edges = _ReflexEdges(edges.ends[alive], edges.polygons[alive])
            plane = self._plane_through_an_edge(edges) if alive.any() else None
            if plane is None:
                largest = areas(inside).argmax()
                plane = self.planes[inside.source[largest]]
                lying = self._lying_in(inside, plane) | (np.arange(inside.size) == largest)
            else:
                lying = self._lying_in(inside, plane)
            rest = take(inside, np.flatnonzero(~lying))
            for side in (plane, -plane):
                part = self._behind(cell, side, inside.source[lying])
                if part is not None:
                    waiting.append((part, self._polygons_behind(rest, side), self._edges_behind(edges, side)))
        return self.finished

    def labelled(self, cell: Polyhedron) -> Polyhedron:
        labels = []
        for face, label in zip(cell.faces, cell.labels, strict=True):
            rows = self.in_plane[label] if label >= 0 else np.empty(0, int)
            if len(rows) > 1:
                rows = rows[[norm(self.middles[rows] - cell.vertices[face].mean(axis=0)).argmin()]]
            labels.append(int(rows[0]) if len(rows) else -1)
        return cell._replace(labels=labels)

    def _trimmed(self, cell: Polyhedron, inside: ConvexPolygons) -> tuple[Polyhedron, ConvexPolygons]:
        """Cut along each polygon that has no other in front of it, and return the cell and the polygons left."""
        while 0 < inside.size <= _MOST_TO_TRIM:
            planes = self.planes[inside.source]
            heights = planes[:, :3] @ inside.vertices.T - planes[:, 3:]
            outermost = np.flatnonzero(heights.max(axis=1) <= self.margin)
            if not len(outermost):
                break
            level = np.minimum.reduceat(heights, inside.start[:-1], axis=1) >= -self.margin
            left = np.ones(inside.size, bool)
            for row in outermost[np.argsort(-areas(inside)[outermost], kind="stable")]:
                if not left[row]:
                    continue
                lying = inside.source[level[row] & left]
                part = self._behind(cell, planes[row], lying)
                left &= ~level[row]
                left[row] = False
                if part is None:  # all of the cell is in front
                    return cell, take(inside, np.empty(0, int))
                # The front is air, unless the polygon is the side of a crack or of a fin with no thickness.
                if part is not cell and (front := self._behind(cell, -planes[row], lying)) is not None:
                    self.finished.append(front)
                cell = part
            inside = take(inside, np.flatnonzero(left))
        return cell, inside

    def _behind(self, cell: Polyhedron, plane: Floats, lying: Ints) -> Polyhedron | None:
        """Return the part of the cell behind a plane, and note the polygons that lie in its new face.

        Unless the cell reaches past the margin on both sides, that is all of it or None.
        """
        heights = cell.vertices @ plane[:3] - plane[3]
        low, high = heights.min(), heights.max()
        if min(-low, high) <= self.margin:
            return cell if (-low, plane[3], *plane[:3]) > (high, -plane[3], *-plane[:3]) else None
        heights[abs(heights) < _ROUNDING * self.margin] = 0
        self.in_plane.append(lying[self.planes[lying, :3] @ plane[:3] > 0.5])
        return part_behind(cell, heights, len(self.in_plane) - 1)

    def _lying_in(self, polygons: ConvexPolygons, plane: Floats) -> Flags:
        heights = abs(polygons.vertices @ plane[:3] - plane[3])
        return np.maximum.reduceat(heights, polygons.start[:-1]) <= self.margin

    def _polygons_behind(self, polygons: ConvexPolygons, plane: Floats) -> ConvexPolygons:
        if not polygons.size:
            return polygons
        heights = polygons.vertices @ plane[:3] - plane[3]
        reaching = np.minimum.reduceat(heights, polygons.start[:-1]) < -self.margin
        crossing = reaching & (np.maximum.reduceat(heights, polygons.start[:-1]) > 0)
        whole, cut = (take(polygons, np.flatnonzero(rows)) for rows in (reaching & ~crossing, crossing))
        return join([whole, where_positive(cut, np.tile(half_spaces(plane), (cut.size, 1)))[0]]) if cut.size else whole

    def _edges_behind(self, edges: _ReflexEdges, plane: Floats) -> _ReflexEdges:
        heights = edges.ends @ plane[:3] - plane[3]
        kept = heights.min(axis=1) < -self.margin
        ends, heights = edges.ends[kept], heights[kept]
        row, end = np.nonzero(heights > 0)
        share = heights[row, end] / (heights[row, end] - heights[row, 1 - end])
        ends[row, end] += share[:, None] * (ends[row, 1 - end] - ends[row, end])
        return _ReflexEdges(ends, edges.polygons[kept])

    def _plane_through_an_edge(self, edges: _ReflexEdges) -> Floats | None:
        """Return a plane that holds many edges and crosses few, of those that leave both sides of some edge convex.

        Return None if there is no such plane.
        """
        length = norm(edges.ends[:, 1] - edges.ends[:, 0])
        tried = np.argsort(-length, kind="stable")[:_EDGES_TRIED]
        start, along = edges.ends[tried, 0], edges.ends[tried, 1] - edges.ends[tried, 0]
        first, second = self.planes[edges.polygons[tried].T, :3]
        sharp, upright = dot(first, second) < _SHARP, first[:, 2] * second[:, 2] > 0.1
        # In order of preference: either face, the vertical, which suits a terrain's grid, and the bisector.
        normals = np.concatenate([first, second, np.cross(along, [0.0, 0.0, 1.0]), np.cross(along, first + second)])
        size = norm(normals)
        allowed = np.concatenate([sharp, sharp, upright, ~sharp]) & (size > 0)
        normals /= np.where(size > 0, size, 1)[:, None]
        planes = np.column_stack([normals, dot(normals, np.tile(start, (4, 1)))])
        heights = edges.ends @ normals.T - planes[:, 3]
        front, back = heights.max(axis=1) > self.margin, heights.min(axis=1) < -self.margin
        held, crossed = length @ ~(front | back), length @ (front & back)
        score = held - 0.3 * crossed - 0.05 * abs(length @ front - length @ back)
        allowed &= ~(front | back).all(axis=0)
        if not allowed.any():
            return None
        return planes[np.where(allowed, np.round(score / length.sum(), 6), -np.inf).argmax()]


def _reflex_edges(surface: ConvexPolygons, margin: float) -> _ReflexEdges:
    none = np.zeros(surface.size, int)
    mesh = stitch(surface, surface.source, none.astype(bool), none, margin / 100, margin)
    edges = edges_of(mesh.faces)
    polygons, side = mesh.piece[edges.pairs // 3], edges.pairs[:, 0]
    ends = mesh.vertices[np.column_stack([edges.tail[side], edges.head[side]])]
    along, size = ends[:, 1] - ends[:, 0], np.ptp(surface.vertices, axis=0).max()
    fold = -dot(np.cross(*surface.normal[polygons.T]), along)
    reflex = (fold * size > margin * norm(along)) & (norm(along) > 4 * margin)
    return _ReflexEdges(ends[reflex], polygons[reflex])


def _fans(polygons: ConvexPolygons) -> Ints:
    hub = np.repeat(polygons.start[:-1], np.diff(polygons.start))
    corner = np.flatnonzero(np.arange(len(hub)) > hub + 1)
    return np.column_stack([hub[corner], corner - 1, corner])
