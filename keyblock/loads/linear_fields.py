"""Functions of position that are linear in each of many cells: depth below a surface, or head in a grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import InputError
from keyblock.geometry.box_tree import FAR, BoxTree, box_tree, overlapping
from keyblock.geometry.clipping import ConvexCells, columns, half_spaces, overlay, where_positive
from keyblock.geometry.first_moments import first_moments
from keyblock.geometry.polygons import (
    ConvexPolygons,
    areas,
    bounds,
    height_functions,
    integral,
    join,
    sum_by,
    take,
    triangles,
)
from keyblock.geometry.vector_arrays import dot
from keyblock.loads.site import margin, place_of, reach
from keyblock.model.mesh import Mesh
from keyblock.model.water import WaterGrid

_RIM = 1e-6  # how far a surface may stop short, as a share of the model's size: rims are often rounded
# An upright polygon can lie in a hairline between two cells, as under a cliff's edge. It is then read a little way off.
_STEPS = (1, -3, 10, -30)  # in margins along its normal
_GRID = "[water]: the grid"


class LinearField(NamedTuple):
    name: str  # for messages
    linear: Floats  # (m, 4): the function in each cell
    cells: ConvexCells | None = None  # None where one function holds everywhere
    tree: BoxTree | None = None
    partial: bool = False  # whether it may leave rock uncovered
    layered: bool = False  # whether its cells may overlap


class LinearParts(NamedTuple):
    """Parts of some polygons, on each of which a field is linear."""

    polygons: ConvexPolygons
    parent: Ints
    linear: Floats

    def total(self, count: int) -> Floats:
        """Return ∫ max(0, f) dA over each of the `count` original polygons."""
        return sum_by(self.parent, integral(self.polygons, self.linear), count)

    def moments(self, count: int) -> Floats:
        """Return `total` and its first moments (count, 4)."""
        return sum_by(self.parent, first_moments(self.polygons, self.linear), count)


def depth_below(surface: float | Mesh, name: str, blocks: Blocks) -> LinearField:
    """Return the field h(x, y) − z, for a level or a mesh in the user's coordinates."""
    if not isinstance(surface, Mesh):
        return LinearField(name, np.array([[0.0, 0.0, -1.0, surface - blocks.origin[2]]]))

    def build() -> LinearField:
        sheet = triangles((surface.vertices - blocks.origin)[surface.faces], np.arange(len(surface.faces)))
        return depth_below_polygons(sheet, name)

    return cached(blocks, ("surface", surface), build)._replace(name=name)


def depth_below_polygons(sheet: ConvexPolygons, name: str) -> LinearField:
    boxes = bounds(sheet)
    boxes[:, 2], boxes[:, 5] = -FAR, FAR
    return LinearField(name, -height_functions(sheet) / sheet.normal[:, 2:], columns(sheet), box_tree(boxes))


def lay(field: LinearField, polygons: ConvexPolygons, blocks: Blocks, steps: Sequence[int] = _STEPS) -> LinearParts:
    """Return the polygons split where the field bends, with its linear function on each part.

    Raise InputError if it misses or doubles a part that it must not.
    """
    if field.cells is None or field.tree is None:
        return LinearParts(polygons, np.arange(polygons.size), np.repeat(field.linear, polygons.size, axis=0))
    aside = steps[0] * margin(blocks)
    parts, parent, cell = overlay(polygons, field.cells, field.tree, aside)
    linear = field.linear[cell]
    # Read the field where the polygon was taken to stand: on a cliff, the least step aside changes the height.
    linear[:, 3] += aside * dot(linear[:, :2], parts.normal[:, :2])
    missed, doubled = _badly_covered(field, polygons, sum_by(parent, areas(parts), polygons.size), blocks)
    if not len(wrong := np.flatnonzero(missed | doubled)):
        return LinearParts(parts, parent, linear)
    if len(steps) == 1:
        place = place_of(blocks, bounds(polygons, wrong[:1]).reshape(2, 3).mean(axis=0))
        if missed[wrong[0]]:
            raise InputError(f"{field.name} does not reach the rock near {place}; extend it over the model")
        raise InputError(f"{field.name} overlaps itself near {place}; it must have one value at each point")
    again, kept = lay(field, take(polygons, wrong), blocks, steps[1:]), np.flatnonzero(~(missed | doubled)[parent])
    parent, linear = np.append(parent[kept], wrong[again.parent]), np.vstack([linear[kept], again.linear])
    return LinearParts(join([take(parts, kept), again.polygons]), parent, linear)


def _badly_covered(
    field: LinearField, polygons: ConvexPolygons, covered: Floats, blocks: Blocks
) -> tuple[Flags, Flags]:
    """Return which polygons the field misses in part, and which it doubles."""
    boxes = bounds(polygons)
    slack = 4 * max(_RIM * reach(blocks), margin(blocks)) * np.linalg.norm(boxes[:, 3:] - boxes[:, :3], axis=1)
    surplus = covered - areas(polygons)
    return (surplus < -slack) & (not field.partial), (surplus > slack) & (not field.layered)


def highest(fields: Sequence[LinearField], polygons: ConvexPolygons, blocks: Blocks) -> LinearParts:
    """Return the polygons split so that the greatest of the fields is linear on each part."""
    best = lay(fields[0], polygons, blocks)
    for field in fields[1:]:
        parts, parent, rival = lay(field, best.polygons, blocks)
        holder, parent = best.linear[parent], best.parent[parent]
        held, kept = where_positive(parts, holder - rival)
        beaten = np.flatnonzero(integral(parts, rival - holder) > 0)  # so that a tie is counted once
        won, among = where_positive(take(parts, beaten), (rival - holder)[beaten])
        lost = beaten[among]
        best = LinearParts(join([held, won]), parent[np.append(kept, lost)], np.vstack([holder[kept], rival[lost]]))
    return best


def grid_field(grid: WaterGrid, blocks: Blocks) -> LinearField:
    """Return the field of pressure head (m) or, for a grid of pore pressure, of pressure (kPa).

    It is linear in each tetrahedron of points.
    """
    return cached(blocks, ("grid", grid), lambda: _interpolate_grid(grid, blocks))


def _interpolate_grid(grid: WaterGrid, blocks: Blocks) -> LinearField:
    points = grid.points - blocks.origin
    values = grid.values - grid.points[:, 2] if grid.quantity == "total-head" else grid.values
    tetrahedra = _lattice_tetrahedra(points)
    if tetrahedra is None:
        tetrahedra = _delaunay_tetrahedra(points)
    corners = points[tetrahedra]
    boxes = np.hstack([corners.min(axis=1), corners.max(axis=1)])
    contacts = bounds(blocks.polygons, contact_polygons(blocks))
    near = np.unique(overlapping(box_tree(boxes), contacts, 2 * margin(blocks))[1])
    frames = np.concatenate([corners[near], np.ones((len(near), 4, 1))], axis=2)
    # Points on one circle, as in any regular layout, give tetrahedra with no volume.
    solid = abs(np.linalg.det(frames)) > 1e-10 * np.prod(boxes[near, 3:] - boxes[near, :3], axis=1) + 1e-300
    near = near[solid]
    weights = np.linalg.inv(frames[solid]).transpose(0, 2, 1)  # each corner's barycentric coordinate
    walls = half_spaces(weights / np.linalg.norm(weights[:, :, :3], axis=2, keepdims=True))
    cells = ConvexCells(np.ascontiguousarray(walls.reshape(-1, 4)), 4 * np.arange(len(near) + 1))
    return LinearField(_GRID, np.einsum("tc,tcf->tf", values[tetrahedra[near]], weights), cells, box_tree(boxes[near]))


def _lattice_tetrahedra(points: np.ndarray) -> np.ndarray | None:
    """Return six tetrahedra to a box if the points fill a rectangular lattice, or else None.

    On a lattice, a general triangulation is very slow.
    """
    index = [np.unique(column, return_inverse=True)[1] for column in points.T]
    shape = [int(places.max()) + 1 for places in index]
    if shape[0] * shape[1] * shape[2] > len(points):
        return None
    node = np.full(shape, -1, np.int32)
    node[tuple(index)] = np.arange(len(points))
    if node.min() < 0:
        return None
    boxes = np.lib.stride_tricks.sliding_window_view(node, (2, 2, 2)).reshape(-1, 8)
    paths = [(0, 1, 3, 7), (0, 1, 5, 7), (0, 2, 3, 7), (0, 2, 6, 7), (0, 4, 5, 7), (0, 4, 6, 7)]
    return boxes[:, paths].reshape(-1, 4)


def _delaunay_tetrahedra(points: np.ndarray) -> np.ndarray:
    from scipy.spatial import Delaunay, QhullError

    try:
        return np.asarray(Delaunay(points).simplices)
    except QhullError:
        raise InputError(f"{_GRID} is too nearly flat to be interpolated in space") from None
