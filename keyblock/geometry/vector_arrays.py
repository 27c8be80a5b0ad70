"""Arrays of vectors, which lie along the last axis. vectors.py has the same for single vectors in kernels."""

import numpy as np

from keyblock.core.arrays import Floats


def dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...i,...i", first, second)


def cross(first: Floats, second: Floats) -> Floats:
    """Return the cross product, as does np.cross, which takes several times as long on small arrays."""
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return first.take(ahead, -1) * second.take(behind, -1) - first.take(behind, -1) * second.take(ahead, -1)


def cross_2d(first: Floats, second: Floats) -> Floats:
    """Return the cross product of vectors in a plane."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Return the vectors scaled to unit length. Zero stays zero."""
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def following(corners: Floats) -> Floats:
    """Return the next corner around each polygon."""
    return np.concatenate([corners[..., 1:, :], corners[..., :1, :]], axis=-2)
