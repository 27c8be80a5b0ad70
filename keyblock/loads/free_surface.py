"""Parts of the original free surface: those that a face's name and a region pick out, and those seen from above."""

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons, free_polygons, loose_only
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.geometry.box_tree import FAR, BoxTree, box_tree, overlapping
from keyblock.geometry.clipping import ConvexCells, columns, is_hairline, overlay, without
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
from keyblock.geometry.triangulation import triangle_corners
from keyblock.loads.installation import covering_stages
from keyblock.loads.linear_fields import LinearField, depth_below_polygons
from keyblock.loads.site import in_chunks, margin, reach
from keyblock.model.region import Covering, Region

_TOUCH = 20  # margins: a region that takes in no wider a strip than this merely touches a face
_UPRIGHT = 1e-9  # a face whose normal rises less than this has no area in plan


def named_polygons(covering: Covering, name: str, blocks: Blocks) -> Ints:
    rows = free_polygons(blocks)
    if blocks.face_stages:
        rows = rows[covering_stages(covering.stage, rows, blocks) > 0]
    if covering.on is None:
        return rows
    names = dict.fromkeys([*blocks.face_groups, *filter(None, blocks.face_names)])
    if covering.on not in names:
        known = ", ".join(names)
        advice = f"the faces are {known}" if known else "no face has a name, so give a region"
        raise InputError(f"{name}: unknown face {covering.on!r}; {advice}")
    chosen = blocks.face_groups.get(covering.on, (covering.on,))
    labels = [label for label, face in enumerate(blocks.face_names) if face in chosen]
    return rows[np.isin(blocks.polygons.label[rows], labels)]


def within(region: Region | None, rows: Ints, blocks: Blocks, threads: int | None) -> ConvexPolygons:
    """Return the parts of these polygons in the region. A face that lies in the region's own side is in it."""
    if region is None:
        return take(blocks.polygons, rows)
    cells, tree = _cells(region, blocks)

    def clip(chunk: Ints) -> ConvexPolygons:
        boxes, whole = bounds(blocks.polygons, chunk), tree.nodes[1]
        near = ((boxes[:, :3] <= whole[3:]) & (boxes[:, 3:] >= whole[:3])).all(axis=1)
        parts, polygon, _ = overlay(take(blocks.polygons, chunk[near]), cells, tree, margin(blocks))
        size = np.linalg.norm(np.diff(bounds(parts).reshape(-1, 2, 3), axis=1)[:, 0], axis=1)
        area = areas(parts)
        whole_polygon = np.bincount(polygon, area)[polygon] > 0.5 * blocks.polygons.area[parts.source]
        return take(parts, np.flatnonzero(whole_polygon | (area > _TOUCH * margin(blocks) * size)))

    return join(in_chunks(clip, rows, threads))


def on_loose_blocks(covering: Covering, name: str, blocks: Blocks, threads: int | None) -> tuple[ConvexPolygons, bool]:
    """Return the covered parts of loose blocks, and whether any rock at all is covered."""
    rows = named_polygons(covering, name, blocks)
    polygons = within(covering.region, loose_only(blocks, rows), blocks, threads)
    return polygons, bool(polygons.size or within(covering.region, rows, blocks, threads).size)


def _cells(region: Region, blocks: Blocks) -> tuple[ConvexCells, BoxTree]:
    grow = 2 * margin(blocks)
    if region.box is not None:
        low, high = np.array(region.box) - blocks.origin + [[-grow], [grow]]
        walls = np.vstack([np.column_stack([-np.eye(3), -low]), np.column_stack([np.eye(3), high])])
        return ConvexCells(walls, np.array([0, 6])), box_tree(np.append(low, high)[None])
    import shapely

    outline = shapely.Polygon(np.array(region.polygon) - blocks.origin[:2]).buffer(grow, join_style="mitre")
    plan = triangle_corners(outline)
    sheet = triangles(np.pad(plan, [(0, 0), (0, 0), (0, 1)]), np.arange(len(plan)))
    boxes = bounds(sheet)
    boxes[:, 2], boxes[:, 5] = -reach(blocks), reach(blocks)
    return columns(sheet), box_tree(boxes)


def facing(blocks: Blocks, sign: int) -> Ints:
    """Return the free polygons that face up (+1) or down (−1)."""
    rows, polygons = free_polygons(blocks), blocks.polygons
    return rows[(sign * polygons.normal[rows, 2] > _UPRIGHT) & (polygons.area[rows] > margin(blocks) ** 2)]


def over_contacts(blocks: Blocks, sign: int) -> ConvexPolygons:
    """Return the free polygons that face this way and may lie above a contact."""
    rows, contacts = facing(blocks, sign), contact_polygons(blocks)
    boxes, label = bounds(blocks.polygons, contacts), blocks.polygons.label[contacts]
    wholes = np.full((len(blocks.contacts.area), 6), FAR)
    wholes[:, 3:] = -FAR
    for axis in (0, 1, 2):
        np.minimum.at(wholes[:, axis], label, boxes[:, axis])
    for axis in (3, 4, 5):
        np.maximum.at(wholes[:, axis], label, boxes[:, axis])
    height = np.ptp(blocks.polygons.vertices[:, 2])
    near = _meeting(bounds(blocks.polygons, rows), wholes[np.unique(label)], height, 2 * margin(blocks))
    return take(blocks.polygons, rows[near])


def depth_below_ground(blocks: Blocks) -> LinearField:
    """Return the field of depth below the highest free surface, wherever there are contacts."""
    name = 'the surface "ground"'
    return cached(blocks, name, lambda: depth_below_polygons(open_to_sky(over_contacts(blocks, 1), blocks), name))


def open_to_sky(floors: ConvexPolygons, blocks: Blocks) -> ConvexPolygons:
    """Return the parts of upward faces that have no other above them."""
    roofs = take(blocks.polygons, facing(blocks, -1))
    if not roofs.size or not floors.size:
        return floors
    height, grain = np.ptp(blocks.polygons.vertices[:, 2]), margin(blocks)
    roofed = np.unique(overlapping(_underneath(roofs, height), bounds(floors), grain)[0])
    lower, rows = take(floors, roofed), facing(blocks, 1)
    upper = take(blocks.polygons, rows[_meeting(bounds(blocks.polygons, rows), bounds(lower), height, grain)])
    cells = columns(upper)
    shadows, floor, cover = overlay(lower, cells, _underneath(upper, height), 0.0)
    headroom, area = (-height_functions(upper) / upper.normal[:, 2:])[cover], areas(shadows)
    rise, level = integral(shadows, headroom) - integral(shadows, -headroom), 100 * grain * area
    # Of two faces in one place, the first counts.
    hides = np.where(abs(rise) > level, rise > 0, upper.source[cover] < lower.source[floor])
    hides &= (upper.source[cover] != lower.source[floor]) & ~is_hairline(shadows, grain)
    dark = sum_by(floor[hides], area[hides], lower.size) > areas(lower) * (1 - 1e-9)
    dark &= np.bincount(floor[hides], minlength=lower.size) == 1  # several shadows may overlap, so they are taken off
    hides &= ~dark[floor]
    lit = np.delete(np.arange(floors.size), roofed[dark])
    return without(take(floors, lit), np.searchsorted(lit, roofed[floor[hides]]), cells, cover[hides], grain)


def _underneath(polygons: ConvexPolygons, height: float) -> BoxTree:
    boxes = bounds(polygons)
    boxes[:, 2] -= height
    return box_tree(boxes)


def _meeting(boxes: Floats, below: Floats, height: float, grain: float) -> Ints:
    """Return the indices of the boxes that meet, or lie over, any of those below."""
    shafts = below + np.array([0, 0, 0, 0, 0, height])
    return np.flatnonzero(np.bincount(overlapping(box_tree(shafts), boxes, grain)[0]))
