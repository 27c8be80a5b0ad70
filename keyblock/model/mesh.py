"""Surfaces: a mesh of triangles, or a height over the plan given as a level, a mesh or scattered points."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from keyblock.core.limits import MAX_TRIANGLES
from keyblock.model.base import Points, Spec, Triangles, require


class Mesh(Spec):
    """A surface of triangles. A trimesh mesh is accepted wherever a model takes one."""

    vertices: Points
    """The x, y and z of each vertex. [m]"""
    faces: Triangles
    """The three vertices of each triangle, counted from 0."""
    notes: tuple[str, ...] = ()
    """What was repaired or assumed in making it. Each becomes a warning of the analysis."""
    reading: str = ""
    """How its file was read, such as which column gave each field."""

    @cached_property
    def _derived(self) -> dict[Any, "Mesh"]:
        """Repaired forms of this mesh, so that each is made once however many models share it."""
        return {}

    @model_validator(mode="before")
    @classmethod
    def _from_trimesh(cls, value: Any) -> Any:
        if not isinstance(value, Mesh) and hasattr(value, "vertices") and hasattr(value, "faces"):
            return {"vertices": value.vertices, "faces": value.faces}
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.faces):
            raise ValueError("the mesh has no triangles")
        if len(self.faces) > MAX_TRIANGLES:
            raise ValueError(f"{len(self.faces):,} triangles are past the limit of {MAX_TRIANGLES:,}")
        require(np.isfinite(self.vertices), self.vertices, "a vertex must be finite")
        require((self.faces >= 0) & (self.faces < len(self.vertices)), self.faces, "a face must index the vertices")
        return self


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
