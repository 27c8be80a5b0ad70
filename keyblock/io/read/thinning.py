"""Thinning a cloud: in each cube, the point nearest to the mean of the cube's points is kept."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.io.read.raw_mesh import check_triangle_count
from keyblock.mesh.topology import first_twins

_BITS = 21  # for each axis in a cube's key


def check_point_count(name: str | Path, count: int, thin: float | None = None) -> None:
    advice = "thin the cloud, as in thin = 0.5 for one point in each half metre"
    check_triangle_count(name, 2 * count, advice if thin is None else f"thin the cloud by more than {thin:g}")


def thinned(points: Floats, spacing: float) -> Floats:
    cubes = first_twins(np.floor((points - points.min(axis=0)) / spacing))
    counts = np.bincount(cubes)[cubes]
    distance = sum((values - np.bincount(cubes, values)[cubes] / counts) ** 2 for values in (points - points[0]).T)
    nearest = np.full(len(points), np.inf)
    np.minimum.at(nearest, cubes, distance)
    best = np.flatnonzero(distance == nearest[cubes])
    return points[best[np.unique(cubes[best], return_index=True)[1]]]


def thinned_in_chunks(path: Path, chunks: Callable[[], Iterator[Floats]], spacing: float) -> Floats:
    """Return the point nearest to the mean of each cube's points.

    The chunks are gone through twice: for the means, and then for the points.
    """
    origin = np.floor(next(filter(len, chunks()))[0] / spacing) * spacing
    keys, sums = np.empty(0, np.int64), np.empty((0, 4))
    for points in filter(len, chunks()):
        keys, cube = np.unique(np.r_[keys, _cube_keys(path, points - origin, spacing)], return_inverse=True)
        check_point_count(path, len(keys), spacing)
        rows = np.vstack([sums, np.column_stack([points - origin, np.ones(len(points))])])
        sums = np.column_stack([np.bincount(cube, column) for column in rows.T])
    means = sums[:, :3] / sums[:, 3:]
    nearest, kept = np.full(len(keys), np.inf), np.empty((len(keys), 3))
    for points in filter(len, chunks()):
        cube = np.searchsorted(keys, _cube_keys(path, points - origin, spacing))
        distance = ((points - origin - means[cube]) ** 2).sum(axis=1)
        np.minimum.at(nearest, cube, distance)
        best = distance == nearest[cube]
        kept[cube[best]] = points[best]
    return kept


def _cube_keys(path: Path, offsets: Floats, spacing: float) -> Ints:
    cubes = np.floor(offsets / spacing)
    if not abs(cubes).max() < 1 << _BITS - 1:
        raise InputError(f"{path}: the points span over a million times thin = {spacing:g}; crop them, or thin more")
    x, y, z = (cubes.astype(np.int64) + (1 << _BITS - 1)).T
    return x << 2 * _BITS | y << _BITS | z
