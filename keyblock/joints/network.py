"""All the joints of a model in one table. A joint's id is its row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.orientation import plane_normal
from keyblock.model.joints import Joint, JointPolygon, JointSurface, JointTable

AnyJoints = Joint | JointTable | JointPolygon | JointSurface


class JointNetwork(NamedTuple):
    normal: Floats  # (n, 3), upward; the best-fit plane's for a polygon or a surface
    center: Floats  # (n, 3)
    radius: Floats  # infinite for a persistent plane, NaN for a polygon or a surface
    properties: Ints  # position in Model.properties
    water_pressure: Floats  # the joint's own; NaN where it has none
    shapes: dict[int, JointPolygon | JointSurface]  # by id


def gather_joints(parts: Sequence[AnyJoints], property_names: Sequence[str]) -> JointNetwork:
    position = {name: index for index, name in enumerate(property_names)}
    starts = np.cumsum([0, *(len(part.dip) if isinstance(part, JointTable) else 1 for part in parts)])
    count = starts[-1]
    network = JointNetwork(
        np.empty((count, 3)),
        np.empty((count, 3)),
        np.full(count, np.nan),
        np.empty(count, np.int32),
        np.full(count, np.nan),
        {},
    )
    for part, start, stop in zip(parts, starts, starts[1:], strict=False):
        rows = slice(start, stop)
        names = part.properties
        network.properties[rows] = position[names] if isinstance(names, str) else [position[name] for name in names]
        if not isinstance(part, JointTable) and part.water_pressure is not None:
            network.water_pressure[rows] = part.water_pressure
        if isinstance(part, Joint | JointTable):
            network.normal[rows] = plane_normal(part.dip, part.dip_direction)
            network.center[rows] = 0.0 if part.center is None else part.center
            network.radius[rows] = np.inf if part.radius is None else part.radius
            if isinstance(part, JointTable):
                read = np.ones(1) if part.factor_read is None else part.factor_read
                network.radius[rows] *= part.size_factor / np.where(read > 0, read, part.size_factor)
        else:
            corners = shape_corners(part)
            network.center[rows] = corners.mean(axis=0)
            normal = np.linalg.svd(corners - network.center[start], full_matrices=False)[2][-1]
            network.normal[rows] = -normal if normal[2] < 0 else normal
            network.shapes[int(start)] = part
    return network


def shape_corners(shape: JointPolygon | JointSurface) -> Floats:
    return shape.vertices if isinstance(shape, JointPolygon) else shape.mesh.vertices


def moved_shape(shape: JointPolygon | JointSurface, matrix: Floats, shift: Floats) -> JointPolygon | JointSurface:
    """Return the joint turned and scaled by the matrix about the mean of its vertices, and then shifted."""
    middle = shape_corners(shape).mean(axis=0)
    corners = middle + (shape_corners(shape) - middle) @ matrix.T + shift
    if isinstance(shape, JointSurface):
        return shape.replace(mesh=shape.mesh.replace(vertices=corners))
    corners.flags.writeable = False
    return shape.model_construct(**dict(shape) | {"vertices": corners})  # it stays flat, and checking is slow
