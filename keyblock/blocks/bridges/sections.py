"""The bridge of each contact as a cross-section: its area, centroid and second moments."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.polygons import ConvexPolygons, sum_by
from keyblock.geometry.vector_arrays import cross, norm


class BridgeSections(NamedTuple):
    """A row for each contact that has intact rock, in ascending order."""

    contact: Ints
    area: Floats
    centroid: Floats  # (n, 3)
    second_moment: Floats  # (n, 3, 3): ∫ r rᵀ dA about the centroid


def bridge_sections(bridges: ConvexPolygons) -> BridgeSections:
    contact, first, section = np.unique(bridges.source, return_index=True, return_inverse=True)
    polygon = np.repeat(np.arange(bridges.size), np.diff(bridges.start) - 2)
    second, section = np.arange(len(polygon)) + 2 * polygon + 1, section[polygon]
    origin = bridges.vertices[bridges.start[first]]  # on the bridge, which keeps the digits of a tiny one
    corners = bridges.vertices[np.column_stack([bridges.start[polygon], second, second + 1])] - origin[section, None]
    own = norm(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
    area = sum_by(section, own, len(contact))
    centroid = sum_by(section, own[:, None] * corners.mean(axis=1), len(contact)) / np.maximum(area, 1e-300)[:, None]
    corners -= centroid[section, None]
    points = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
    moment = (points.transpose(0, 2, 1) @ points).reshape(-1, 9) * own[:, None] / 12
    return BridgeSections(contact, area, origin + centroid, sum_by(section, moment, len(contact)).reshape(-1, 3, 3))
