"""The fractures of a network file as joints."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.model.base import Point
from keyblock.model.joints import JointPolygon, JointShapes, JointSurface


class Fracture(NamedTuple):
    line: int
    set: str
    vertices: Floats
    faces: Floats | None  # None for a flat polygon


def joint_shapes(
    path: Path, fractures: Sequence[Fracture], names: Sequence[str], factor: float, shift: Point, notes: list[str]
) -> JointShapes:
    """Return the fractures as joints, shifted, and without those of no area.

    `names` are those of each fracture's properties. `factor` scales each about the mean of its vertices.
    """
    joints: list[JointPolygon | JointSurface] = []
    empty = []
    for fracture, name in zip(fractures, names, strict=True):
        vertices = fracture.vertices + shift
        if factor != 1:
            vertices += (factor - 1) * (fracture.vertices - fracture.vertices.mean(axis=0))
        try:
            if fracture.faces is not None:
                joints.append(JointSurface(mesh={"vertices": vertices, "faces": fracture.faces}, properties=name))  # type: ignore[arg-type]
            elif (
                np.isfinite(vertices).all()
                and np.linalg.matrix_rank(fracture.vertices - fracture.vertices[0], rtol=1e-12) < 2
            ):
                empty.append(fracture.line)
            else:
                joints.append(JointPolygon(vertices=vertices, properties=name))
        except InputError as error:
            raise InputError(f"{path}, line {fracture.line}: {str(error).partition(': ')[2]}") from None
    if empty:
        notes.append(f"{path}: left out {counted(len(empty), 'fracture')} of no area, from line {empty[0]}")
    return JointShapes(joints=joints, size_factor=factor, factor_read=factor, notes=tuple(notes), reading=path.name)
