"""Checks on convex cells that share nothing with the code that makes them."""

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from keyblock.blocks.cells import fill_block


def is_closed(triangles):
    edges = [(a, b) for x, y, z in triangles.tolist() for a, b in ((x, y), (y, z), (z, x))]
    return len(set(edges)) == len(edges) and set(edges) == {(b, a) for a, b in edges}


def depth_of_overlap(first, second):
    """The radius of the largest ball in both hulls, or a bound on it if that is small."""
    unit = 1e-7 * np.ptp(first.points, axis=0).max()
    gap = max((a.equations[:, :3] @ b.points.T + a.equations[:, 3:]).min(axis=1).max() for a, b in pairs(first, second))
    if gap > -1e-3 * unit:
        return -gap / 2
    walls = np.vstack([first.equations, second.equations])
    room = -(walls[:, :3] @ first.points.mean(axis=0) + walls[:, 3]) / (1e3 * unit)
    ball = linprog([0, 0, 0, -1], np.c_[walls[:, :3], np.ones(len(walls))], room, bounds=(None, None))
    return ball.x[3] * 1e3 * unit


def pairs(first, second):
    return (first, second), (second, first)


def faults_of_cells(cells, volume, centroid, area, tolerance):
    """What is wrong with these (vertices, triangles), in words. Errors may reach a skin as thick as the tolerance."""
    if not cells:
        return ["no cells"]
    found, total, moment, hulls = set(), 0.0, np.zeros(3), []
    for vertices, triangles in cells:
        middle = vertices.mean(axis=0)
        corners = (vertices - middle)[triangles]
        cones = np.einsum("ij,ij->i", corners[:, 0], np.cross(corners[:, 1], corners[:, 2])) / 6
        total += cones.sum()
        moment += cones @ (corners.sum(axis=1) / 4 + (middle - centroid))
        hulls.append(hull := ConvexHull(vertices - centroid, qhull_options="Q12"))
        if not is_closed(triangles):
            found.add("a cell is not closed")
        if cones.sum() <= 0 or hull.volume - cones.sum() > tolerance * hull.area / 4:
            found.add("a cell is not convex")
    low, high = np.array([hull.min_bound for hull in hulls]), np.array([hull.max_bound for hull in hulls])
    near = ((low[:, None] < high - tolerance) & (low < high[:, None] - tolerance)).all(axis=2)
    if any(depth_of_overlap(hulls[a], hulls[b]) > tolerance for a, b in np.argwhere(np.triu(near, 1))):
        found.add("cells overlap")
    if abs(total - volume) > tolerance * area:
        found.add(f"the cells' volume is off by {total / volume - 1:.1e}")
    if np.linalg.norm(moment) > tolerance * area * np.linalg.norm(high.max(axis=0) - low.min(axis=0)):
        found.add("the cells' centroid is not the block's")
    return sorted(found)


def examine_cells(blocks, ids):
    """The faults of these blocks' cells, and how many cells each has."""
    found, counts, of = [], [], blocks.polygons_of
    for id in ids:
        filled = fill_block(blocks, id, blocks.origin)
        cells = [(cell.vertices, cell.triangles()) for cell in filled.cells]
        area = blocks.polygons.area[of.rows[of.start[id] : of.start[id + 1]]].sum()
        faults = faults_of_cells(cells, blocks.volume[id], blocks.centroid[id], area, blocks.tolerance)
        found += [f"block {id}: {fault}" for fault in faults + ["warned of"] * (not filled.sound)]
        counts.append(len(cells))
    return found, counts
