"""A height over the plan: a level, a mesh, or scattered points that are joined into one."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from keyblock.model.mesh import Mesh


def _join_points(value: Any) -> Any:
    if not isinstance(value, list | tuple | np.ndarray):
        return value
    from scipy.spatial import Delaunay, QhullError

    try:
        points = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("expected a level, a surface or rows of x, y, z") from None
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise ValueError("scattered points must be rows of three finite numbers: x, y, z")
    points = np.unique(points, axis=0)
    if (repeated := (points[1:, :2] == points[:-1, :2]).all(axis=1)).any():
        x, y, _ = points[repeated.argmax()]
        raise ValueError(f"two different heights are given at ({x:.10g}, {y:.10g})")
    try:
        return Mesh(vertices=points, faces=Delaunay(points[:, :2] - points[:1, :2]).simplices)
    except (QhullError, ValueError):
        raise ValueError("a surface needs at least three points that are not on one line in plan") from None


Surface = Annotated[float | Mesh, BeforeValidator(_join_points)]
