"""One convex polyhedron, and its two parts on either side of a plane.

Each corner is on one side or the other, never on the plane, so a part is closed however its heights are rounded. The
price is corners that coincide, which `tidied` merges at the end.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints

_BOX_FACES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


class Polyhedron(NamedTuple):
    vertices: Floats
    faces: list[list[int]]  # anticlockwise from outside
    labels: list[int]  # of each face; -1 for none

    def triangles(self) -> Ints:
        fans = [(face[0], *face[k : k + 2]) for face in self.faces for k in range(1, len(face) - 1)]
        return np.array(fans, np.int64).reshape(-1, 3)

    def volume(self) -> float:
        return float(np.linalg.det((self.vertices - self.vertices[0])[self.triangles()]).sum() / 6)


def box_polyhedron(low: Floats, high: Floats) -> Polyhedron:
    return Polyhedron(np.where(list(np.ndindex(2, 2, 2)), high, low), _BOX_FACES, [-1] * 6)


def part_behind(whole: Polyhedron, heights: Floats, label: int) -> Polyhedron:
    """Return the part whose corners' `heights` above a plane are not positive. The new face gets the label."""
    behind = heights <= 0
    kept, number, count = behind.tolist(), (behind.cumsum() - 1).tolist(), int(behind.sum())
    crossings: dict[tuple[int, int], int] = {}  # the new corner on each edge, from its kept end to its lost one
    onward: dict[int, int] = {}  # around the new face
    faces, labels = [], []
    for face, own in zip(whole.faces, whole.labels, strict=True):
        loop: list[int] = []
        entries, previous = [], face[-1]
        for corner in face:
            if kept[corner]:
                if not kept[previous]:
                    entries.append(len(loop))
                    loop.append(crossings.setdefault((corner, previous), count + len(crossings)))
                loop.append(number[corner])
            elif kept[previous]:
                loop.append(crossings.setdefault((previous, corner), count + len(crossings)))
            previous = corner
        if loop:
            faces.append(loop)
            labels.append(own)
            for entry in entries:
                onward[loop[entry]] = loop[entry - 1]
    while onward:
        loop = [next(iter(onward))]
        while (corner := onward.pop(loop[-1])) != loop[0]:
            loop.append(corner)
        faces.append(loop)
        labels.append(label)
    near, far = np.array(list(crossings), np.int64).reshape(-1, 2).T
    share = (heights[near] / (heights[near] - heights[far]))[:, None]
    added = whole.vertices[near] + share * (whole.vertices[far] - whole.vertices[near])
    return Polyhedron(np.concatenate([whole.vertices[behind], added]), faces, labels)


def tidied(whole: Polyhedron, shortest: float) -> Polyhedron | None:
    """Return the polyhedron without edges under `shortest` or corners in the middle of an edge.

    Return None if nothing solid is left.
    """
    while True:
        tail, head = np.array([edge for face in whole.faces for edge in _edges(face)]).T
        short = np.linalg.norm(whole.vertices[tail] - whole.vertices[head], axis=1) < shortest
        if not short.any() and np.bincount(tail).min() > 2:
            return whole
        twin = np.arange(len(whole.vertices))
        for first, second in zip(tail[short], head[short], strict=True):
            twin[twin == twin[second]] = twin[first]
        faces = [[a for a, b in _edges(twin[face].tolist()) if a != b] for face in whole.faces]
        uses = Counter(corner for face in faces if len(face) > 2 for corner in face)
        faces = [[corner for corner in face if uses[corner] > 2] for face in faces]
        rows = [row for row, face in enumerate(faces) if len(face) > 2]
        if len(rows) < 4:
            return None
        used = sorted({corner for row in rows for corner in faces[row]})
        number = {corner: place for place, corner in enumerate(used)}
        faces = [[number[corner] for corner in faces[row]] for row in rows]
        whole = Polyhedron(whole.vertices[used], faces, [whole.labels[row] for row in rows])


def _edges(face: list[int]) -> Iterator[tuple[int, int]]:
    return zip(face, face[1:] + face[:1], strict=True)
