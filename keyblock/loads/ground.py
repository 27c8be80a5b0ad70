"""The original free surface, seen from above."""

import numpy as np

from keyblock.arrays import Ints
from keyblock.blocks.blocks import Blocks
from keyblock.loads.fields import Field, depth_below_patches
from keyblock.loads.geometry.box_tree import FAR, box_tree, overlapping
from keyblock.loads.geometry.cells import columns, overlay
from keyblock.loads.geometry.patches import Patches, areas, bounds, integral, join, planes_of, sum_by, take, triangles
from keyblock.loads.site import contact_polygons, free_polygons, margin, remembered

_UPRIGHT = 1e-9  # a face whose normal rises less than this has no area in plan


def facing(blocks: Blocks, sign: int) -> Ints:
    """The free polygons that face up (+1) or down (−1)."""
    rows, polygons = free_polygons(blocks), blocks.polygons
    return rows[(sign * polygons.normal[rows, 2] > _UPRIGHT) & (polygons.area[rows] > margin(blocks) ** 2)]


def over_contacts(blocks: Blocks, sign: int) -> Patches:
    """The free polygons that face this way and may lie above a contact."""
    rows, contacts = facing(blocks, sign), contact_polygons(blocks)
    boxes, label = bounds(blocks.polygons, contacts), blocks.polygons.label[contacts]
    wholes = np.full((len(blocks.contacts.area), 6), FAR)
    wholes[:, 3:5] = -FAR
    for axis in (0, 1, 2):
        np.minimum.at(wholes[:, axis], label, boxes[:, axis])
    for axis in (3, 4):
        np.maximum.at(wholes[:, axis], label, boxes[:, axis])
    wholes = wholes[np.unique(label)]
    wholes[:, 5] = wholes[:, 2] + 2 * np.ptp(blocks.polygons.vertices[:, 2])
    near, _ = overlapping(box_tree(wholes), bounds(blocks.polygons, rows), 2 * margin(blocks))
    return take(blocks.polygons, rows[np.flatnonzero(np.bincount(near))])


def depth_below_ground(blocks: Blocks) -> Field:
    """Depth below the highest free surface, wherever there are contacts."""
    name = 'the surface "ground"'
    return remembered(blocks, name, lambda: depth_below_patches(open_to_sky(over_contacts(blocks, 1), blocks), name))


def open_to_sky(floors: Patches, blocks: Blocks) -> Patches:
    """The parts of upward faces that lie under no overhang or tunnel roof."""
    roofs = take(blocks.polygons, facing(blocks, -1))
    if not roofs.size or not floors.size:
        return floors
    boxes = bounds(roofs)
    boxes[:, 2] -= np.ptp(blocks.polygons.vertices[:, 2])
    shadows, floor, roof = overlay(floors, columns(roofs), box_tree(boxes), margin(blocks))
    headroom = integral(shadows, (-planes_of(roofs) / roofs.normal[:, 2:])[roof])
    shaded = np.flatnonzero(headroom > margin(blocks) * areas(shadows))
    shadows, floor = take(shadows, shaded), floor[shaded]
    share = sum_by(floor, areas(shadows), floors.size) / np.maximum(areas(floors), 1e-300)
    dappled = np.flatnonzero((share > 1e-9) & (share < 1 - 1e-9))
    first, stop = np.searchsorted(floor, dappled), np.searchsorted(floor, dappled, side="right")
    lit = [
        _subtract(take(floors, np.array([row])), take(shadows, np.arange(low, high)), margin(blocks))
        for row, low, high in zip(dappled, first, stop, strict=True)
    ]
    return join([take(floors, np.flatnonzero(share <= 1e-9)), *lit])


def _subtract(floor: Patches, shadows: Patches, grain: float) -> Patches:
    import shapely

    def outline(patches: Patches) -> shapely.Geometry:
        index = np.repeat(np.arange(patches.size), np.diff(patches.start))
        hulls = shapely.convex_hull(shapely.multipoints(patches.vertices[:, :2], indices=index))
        return shapely.union_all(hulls[shapely.area(hulls) > 0])

    rest = shapely.get_parts(shapely.difference(outline(floor), outline(shadows)))
    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(rest))
    pieces = pieces[shapely.area(pieces) > 1e-3 * grain * shapely.length(pieces)]  # not the cracks between shadows
    plan = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
    a, b, c, d = planes_of(floor)[0]
    lit = triangles(np.dstack([plan, -(plan @ [a, b] + d) / c]), np.repeat(floor.source, len(plan)))
    return lit._replace(normal=np.repeat(floor.normal, lit.size, axis=0))
