"""The steps that mend a mesh. Each says what it did in `notes`, or raises ValueError with the defect's position."""

from dataclasses import dataclass, field

import numpy as np

from keyblock.arrays import Flags, Floats, Ints
from keyblock.model.rings import ring_area, rings_of, triangulate_ring
from keyblock.model.spec import counted, point_text
from keyblock.model.topology import Edges, components, edges_of, first_twins


@dataclass
class Draft:
    """A mesh under repair."""

    vertices: Floats
    faces: Ints
    notes: list[str] = field(default_factory=list)
    _edges: Edges | None = None

    @property
    def edges(self) -> Edges:
        if self._edges is None:
            self._edges = edges_of(self.faces)
        return self._edges

    def set_faces(self, faces: Ints) -> None:
        self.faces, self._edges = faces, None

    def drop(self, unwanted: Flags, noun: str) -> None:
        if unwanted.any():
            self.notes.append(f"removed {counted(unwanted.sum(), noun)}")
            self.set_faces(self.faces[~unwanted])
        if not len(self.faces):
            raise ValueError("no triangle has three different corners")

    def flip(self, chosen: Flags) -> None:
        if chosen.any():
            self.set_faces(np.where(chosen[:, None], self.faces[:, ::-1], self.faces))

    def near_edge(self, edge: int | np.integer) -> str:
        return point_text((self.vertices[self.edges.tail[edge]] + self.vertices[self.edges.head[edge]]) / 2)

    def patches(self) -> Ints:
        """A label for each face, the same for faces that hang together by edges which only two faces share."""
        return components(len(self.faces), *(self.edges.pairs // 3).T)


def weld(draft: Draft, tolerance: float) -> None:
    """Merge equal vertices, and vertices of the border that lie within the tolerance."""
    before = np.count_nonzero(np.bincount(draft.faces.ravel()))
    draft.set_faces(first_twins(draft.vertices)[draft.faces])
    _drop_collapsed(draft)
    tail, head = draft.edges.tail[draft.edges.uses == 1], draft.edges.head[draft.edges.uses == 1]
    border = np.union1d(tail, head)
    if len(border):
        from scipy.spatial import KDTree

        # The nearest few are enough to chain a cluster together, and keep the work linear.
        distance, nearest = KDTree(draft.vertices[border]).query(
            draft.vertices[border], 8, distance_upper_bound=tolerance
        )
        row, column = np.nonzero(np.isfinite(distance))
        first, second = border[row], border[nearest[row, column]]
        # The ends of a short edge are two points of the outline, not one point given twice.
        apart = (first < second) & ~np.isin(first << 32 | second, np.minimum(tail, head) << 32 | np.maximum(tail, head))
        if apart.any():
            labels = components(len(draft.vertices), first[apart], second[apart])
            draft.set_faces(np.unique(labels, return_index=True)[1][labels][draft.faces])
            _drop_collapsed(draft)
    if merged := before - np.count_nonzero(np.bincount(draft.faces.ravel())):
        draft.notes.append(f"merged {counted(merged, 'duplicate vertex', 'duplicate vertices')}")


def _drop_collapsed(draft: Draft) -> None:
    draft.drop((draft.faces == np.roll(draft.faces, 1, axis=1)).any(axis=1), "degenerate triangle")


def drop_repeats(draft: Draft, closed: bool) -> None:
    """Keep one of each repeated triangle, or none where it is a wall between two touching solids."""
    twins = first_twins(np.sort(draft.faces, axis=1))
    unwanted = twins != np.arange(len(twins))
    if closed and unwanted.any():
        paired = np.bincount(twins)[twins] == 2
        both = unwanted | paired
        if not both.all() and _odd_edges(draft.faces[~both]) < _odd_edges(draft.faces[~unwanted]):
            unwanted = both
    draft.drop(unwanted, "repeated triangle")


def _odd_edges(faces: Ints) -> int:
    return int(np.count_nonzero(edges_of(faces).uses % 2))


def drop_fins(draft: Draft) -> None:
    """Remove single triangles that stick out from an edge which two others share."""
    if (draft.edges.uses > 2).any():
        uses = np.sort(draft.edges.uses.reshape(-1, 3), axis=1)
        fins = (uses[:, 1] == 1) & (uses[:, 2] == 3)
        crowded = fins.repeat(3) & (draft.edges.uses == 3)
        ends = np.sort([draft.edges.tail[crowded], draft.edges.head[crowded]], axis=0)
        _, edge, count = np.unique(ends[0] << 32 | ends[1], return_inverse=True, return_counts=True)
        fins[fins] = count[edge] == 1  # of two such on one edge, either may be the fin
        draft.drop(fins, "stray triangle")
    if (odd := (draft.edges.uses > 2) & (draft.edges.uses % 2 == 1)).any():
        raise ValueError(
            f"{draft.edges.uses[odd.argmax()]} triangles meet at one edge near {draft.near_edge(odd.argmax())}; "
            "remove the surplus surface there"
        )


def stitch(draft: Draft, tolerance: float) -> None:
    """Join pieces whose borders run together but have different vertices, with triangles of no area."""
    open_edges = np.flatnonzero(draft.edges.uses == 1)
    if not len(open_edges) or not (patch := draft.patches()[open_edges // 3]).any():
        return
    from scipy.spatial import KDTree

    tail, head = draft.edges.tail[open_edges], draft.edges.head[open_edges]
    start, along = draft.vertices[tail], draft.vertices[head] - draft.vertices[tail]
    length = np.linalg.norm(along, axis=1)
    ends, owner = np.r_[tail, head], np.r_[patch, patch]
    nearby = KDTree(draft.vertices[ends]).query_ball_point(start + along / 2, length / 2)
    edge, end = np.repeat(np.arange(len(tail)), list(map(len, nearby))), np.concatenate(nearby).astype(int)
    offset = draft.vertices[ends[end]] - start[edge]
    reach = (offset * along[edge]).sum(axis=1) / length[edge]
    off_line = np.linalg.norm(np.cross(offset, along[edge]), axis=1) / length[edge]
    on = (
        (owner[end] != patch[edge]) & (off_line <= tolerance) & (reach > tolerance) & (reach < length[edge] - tolerance)
    )
    if on.any():
        edge, _, vertex = np.unique(np.column_stack([edge[on], reach[on], ends[end[on]]]), axis=0).T.astype(np.int64)
        previous = np.where(np.diff(edge, prepend=-1) != 0, tail[edge], np.roll(vertex, 1))
        draft.set_faces(np.vstack([draft.faces, np.column_stack([head[edge], previous, vertex])]))
        draft.notes.append(f"stitched pieces together at {counted(len(vertex), 'vertex', 'vertices')}")


def turn_alike(draft: Draft) -> None:
    """Flip the fewest triangles that make neighbours agree."""
    edges, count = draft.edges, len(draft.faces)
    clash = edges.tail[edges.pairs[:, 0]] == edges.tail[edges.pairs[:, 1]]
    if not clash.any():
        return
    # Node f is face f as it is, and node count + f is the same face flipped.
    first, second = (edges.pairs // 3).T
    labels = components(2 * count, np.r_[first, first + count], np.r_[second + count * clash, second + count * ~clash])
    kept, flipped = labels[:count], labels[count:]
    if (twisted := clash & (kept == flipped)[first]).any():
        place = draft.near_edge(edges.pairs[twisted.argmax(), 0])
        raise ValueError(f"the surface is twisted, so that it has no inside and outside, near {place}")
    votes = np.bincount(kept, minlength=labels.max() + 1)
    wrong = (votes[kept] < votes[flipped]) | ((votes[kept] == votes[flipped]) & (kept > flipped))
    draft.notes.append(f"turned {counted(wrong.sum(), 'flipped triangle')}")
    draft.flip(wrong)


def border_rings(draft: Draft, patch: Ints) -> list[list[Ints]]:
    """The rings of each patch that has a border."""
    edges = np.flatnonzero(draft.edges.uses == 1)
    edges = edges[np.argsort(patch[edges // 3], kind="stable")]
    groups = np.split(edges, np.flatnonzero(np.diff(patch[edges // 3])) + 1)
    return list(filter(None, (list(rings_of(draft.edges.tail[group], draft.edges.head[group])) for group in groups)))


def width(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def is_crack(points: Floats, tolerance: float) -> bool:
    """Whether the ring encloses next to no area."""
    return bool(np.linalg.norm(ring_area(points)) <= tolerance * width(points))


def fill(draft: Draft, holes: list[Ints]) -> None:
    if not holes:
        return
    faces, centres = [draft.faces], []
    for hole in holes:
        ring = hole[::-1]
        triangles = triangulate_ring(draft.vertices[ring])
        if triangles is None:
            centres.append(draft.vertices[ring].mean(axis=0))
            centre = np.full(len(ring), len(draft.vertices) + len(centres) - 1)
            faces.append(np.column_stack([ring, np.roll(ring, -1), centre]))
        else:
            faces.append(ring[triangles])
    widest = max((draft.vertices[hole] for hole in holes), key=width)
    draft.notes.append(
        f"filled {counted(len(holes), 'hole')}, up to {width(widest):.3g} m across at {point_text(widest.mean(axis=0))}"
    )
    draft.vertices = np.vstack([draft.vertices, *centres])
    draft.set_faces(np.vstack(faces))
