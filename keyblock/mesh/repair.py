"""From a mesh as given to a terrain sheet or a closed solid, with its normals out of the rock.

Each step says what it did in `notes`, or raises ValueError with the defect's position.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import counted, point_text
from keyblock.geometry.triangulation import loop_area, triangulate_loop
from keyblock.geometry.union_find import components
from keyblock.mesh.overlap import overlap_note
from keyblock.mesh.topology import Edges, area_vectors, edge_keys, edge_loops, edges_of, first_twins, without_unused

_FEW_POINTS = 500
_SKEW = np.array([[0.5377, 0.2861, 0.7929], [-0.7929, 0.5377, 0.2861], [0.2861, -0.7929, 0.5377]])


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

    def face_components(self) -> Ints:
        """Return a label for each face, the same for faces that hang together by edges which only two faces share."""
        return components(len(self.faces), *(self.edges.pairs // 3).T)


def _close_pairs(points: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Return enough of the pairs that lie within the tolerance to chain each cluster together."""
    rows = np.arange(len(points))
    for across in _SKEW:  # this leaves few, as a rule, and scipy takes half a second to import
        rows = rows[np.argsort(points[rows] @ across)]
        close = np.diff(points[rows] @ across) <= 2 * tolerance
        rows = np.union1d(rows[1:][close], rows[:-1][close])
    if len(rows) <= _FEW_POINTS:
        first, second = np.nonzero(np.linalg.norm(points[rows, None] - points[rows], axis=2) < tolerance)
        return rows[first], rows[second]
    from scipy.spatial import KDTree

    distance, nearest = KDTree(points[rows]).query(points[rows], 8, distance_upper_bound=tolerance)
    first, column = np.nonzero(np.isfinite(distance))
    return rows[first], rows[nearest[first, column]]


def weld(draft: Draft, tolerance: float) -> None:
    """Merge equal vertices, and vertices of the border that lie within the tolerance."""
    before = np.count_nonzero(np.bincount(draft.faces.ravel()))
    draft.set_faces(first_twins(draft.vertices)[draft.faces])
    _drop_collapsed(draft)
    tail, head = draft.edges.tail[draft.edges.uses == 1], draft.edges.head[draft.edges.uses == 1]
    border = np.union1d(tail, head)
    first, second = (border[rows] for rows in _close_pairs(draft.vertices[border], tolerance))
    # The ends of a short edge are two points of the outline, not one point given twice.
    apart = (first < second) & ~np.isin(first << 32 | second, edge_keys(tail, head))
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
            "remove the surplus surface there, or crop tiles that overlap"
        )


def close_t_junctions(draft: Draft, tolerance: float) -> None:
    """Join pieces whose borders run together but have different vertices, with triangles of no area."""
    open_edges = np.flatnonzero(draft.edges.uses == 1)
    if not len(open_edges) or not (component := draft.face_components()[open_edges // 3]).any():
        return
    from scipy.spatial import KDTree

    tail, head = draft.edges.tail[open_edges], draft.edges.head[open_edges]
    start, along = draft.vertices[tail], draft.vertices[head] - draft.vertices[tail]
    length = np.linalg.norm(along, axis=1)
    ends, owner = np.r_[tail, head], np.r_[component, component]
    nearby = KDTree(draft.vertices[ends]).query_ball_point(start + along / 2, length / 2)
    edge, end = np.repeat(np.arange(len(tail)), list(map(len, nearby))), np.concatenate(nearby).astype(int)
    offset = draft.vertices[ends[end]] - start[edge]
    reach = (offset * along[edge]).sum(axis=1) / length[edge]
    off_line = np.linalg.norm(np.cross(offset, along[edge]), axis=1) / length[edge]
    on = (
        (owner[end] != component[edge])
        & (off_line <= tolerance)
        & (reach > tolerance)
        & (reach < length[edge] - tolerance)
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


def border_loops(draft: Draft, component: Ints) -> list[list[Ints]]:
    """Return the loops of each component that has a border."""
    edges = np.flatnonzero(draft.edges.uses == 1)
    edges = edges[np.argsort(component[edges // 3], kind="stable")]
    groups = np.split(edges, np.flatnonzero(np.diff(component[edges // 3])) + 1)
    return list(filter(None, (list(edge_loops(draft.edges.tail[group], draft.edges.head[group])) for group in groups)))


def width(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def is_crack(points: Floats, tolerance: float) -> bool:
    """Return whether the loop encloses next to no area."""
    return bool(np.linalg.norm(loop_area(points)) <= tolerance * width(points))


def fill(draft: Draft, holes: list[Ints]) -> None:
    if not holes:
        return
    faces, centres = [draft.faces], []
    for hole in holes:
        loop = hole[::-1]
        triangles = triangulate_loop(draft.vertices[loop])
        if triangles is None:
            centres.append(draft.vertices[loop].mean(axis=0))
            centre = np.full(len(loop), len(draft.vertices) + len(centres) - 1)
            faces.append(np.column_stack([loop, np.roll(loop, -1), centre]))
        else:
            faces.append(loop[triangles])
    widest = max((draft.vertices[hole] for hole in holes), key=width)
    draft.notes.append(
        f"filled {counted(len(holes), 'hole')}, up to {width(widest):.3g} m across at {point_text(widest.mean(axis=0))}"
    )
    draft.vertices = np.vstack([draft.vertices, *centres])
    draft.set_faces(np.vstack(faces))


# As shares of the mesh's size.
_WELD = 1e-6
_SMALL_HOLE = 0.05


class Limits(NamedTuple):
    """In metres; None takes the default."""

    weld: float | None = None
    hole: float | None = None


class Repaired(NamedTuple):
    vertices: Floats
    faces: Ints
    notes: list[str]  # what was done


def repair_sheet(vertices: Floats, faces: Ints, limits: Limits, outward: tuple[float, ...]) -> Repaired:
    """Return the mesh repaired into an open sheet that faces `outward` on the whole."""
    draft, tolerance, small = _cleaned(vertices, faces, limits, np.array(outward, float))
    _finish_sheet(draft, tolerance, small, limits.hole is None, np.array(outward))
    return Repaired(*without_unused(draft.vertices, draft.faces), draft.notes)


def repair_solid(vertices: Floats, faces: Ints, limits: Limits) -> Repaired:
    """Return the mesh repaired into a watertight solid with its cavities."""
    draft, tolerance, small = _cleaned(vertices, faces, limits, None)
    _close(draft, tolerance, small)
    _face_out_of_solid(draft)
    return Repaired(*without_unused(draft.vertices, draft.faces), draft.notes)


def _cleaned(vertices: Floats, faces: Ints, limits: Limits, outward: Floats | None) -> tuple[Draft, float, float]:
    """Return a cleaned draft of the mesh, the tolerance for welding, and the width up to which holes are filled.

    `outward` is the way that a sheet faces, and None for a solid.
    """
    draft = Draft(*without_unused(vertices, faces))
    # The middle extent, as the longest says little about a long strip.
    size = float(np.median(np.ptp(draft.vertices, axis=0)))
    tolerance = _WELD * size if limits.weld is None else limits.weld
    weld(draft, tolerance)
    drop_repeats(draft, closed=outward is None)
    drop_fins(draft)
    if outward is not None and (
        note := overlap_note(draft.vertices, draft.faces, draft.edges, draft.face_components(), outward, tolerance)
    ):
        draft.notes.append(note)  # stitching would fold such pieces onto each other
    else:
        close_t_junctions(draft, tolerance)
    turn_alike(draft)
    return draft, tolerance, _SMALL_HOLE * size if limits.hole is None else limits.hole


def _finish_sheet(draft: Draft, tolerance: float, small: float, fill_triangles: bool, outward: Floats) -> None:
    component = draft.face_components()
    is_open = np.bincount(component, (draft.edges.uses != 2).reshape(-1, 3).any(axis=1)) > 0
    if not (draft.edges.uses == 1).any():
        raise ValueError("the surface is closed; give it as mesh, not as terrain")
    facing = np.bincount(component, area_vectors(draft.vertices, draft.faces) @ outward)
    if not is_open.all():
        facing = np.where(is_open, facing, _volumes(draft, component))
    draft.flip((facing < 0)[component])
    _check_balance(draft)
    filled: list[Ints] = []
    left: list[Ints] = []
    for loops in border_loops(draft, component):
        for hole in sorted(loops, key=lambda loop: width(draft.vertices[loop]))[:-1]:  # the widest is the outline
            points = draft.vertices[hole]
            ordinary = width(points) <= small or is_crack(points, tolerance) or (fill_triangles and len(hole) == 3)
            (filled if ordinary else left).append(hole)
    if component.any():
        smallest = draft.vertices[draft.faces[component == np.bincount(component).argmin()]].reshape(-1, 3)
        draft.notes.append(
            f"the sheet is in {component.max() + 1:,} pieces, the smallest at {point_text(smallest.mean(axis=0))}; "
            "each stands on its own sides, which are boundary and hold the blocks that touch them (weld closes gaps)"
        )
    fill(draft, filled)
    if left:
        draft.notes.append(
            f"left {counted(len(left), 'hole')} open, {_widest(draft, left)}; an open hole is a shaft whose walls are "
            "boundary and hold the blocks that touch them"
        )


def _widest(draft: Draft, holes: list[Ints]) -> str:
    points = max((draft.vertices[hole] for hole in holes), key=width)
    return (
        f"up to {width(points):.3g} m across at {point_text(points.mean(axis=0))} "
        f"(fill_holes = {1.01 * width(points):.3g} fills them)"
    )


def _close(draft: Draft, tolerance: float, small: float) -> None:
    holes = [loop for loops in border_loops(draft, draft.face_components()) for loop in loops]
    wide = [
        loop for loop in holes if width(draft.vertices[loop]) > small and not is_crack(draft.vertices[loop], tolerance)
    ]
    if wide:
        raise ValueError(
            f"the mesh is not closed: it has {counted(len(wide), 'opening')}, {_widest(draft, wide)}; "
            "give an open sheet as terrain, with a base"
        )
    fill(draft, holes)
    if (draft.edges.uses == 1).any():
        raise ValueError(f"the mesh is not closed near {draft.near_edge((draft.edges.uses == 1).argmax())}")


def _volumes(draft: Draft, component: Ints) -> Floats:
    """Return the signed volume of each component, measured from one of its own vertices."""
    corner = draft.vertices[draft.faces[:, 0]]
    apex = np.empty((component.max() + 1, 3))
    apex[component] = corner
    return (
        np.bincount(component, (area_vectors(draft.vertices, draft.faces) * (corner - apex[component])).sum(axis=1)) / 3
    )


def _face_out_of_solid(draft: Draft) -> None:
    """Turn each shell outward, and then inward again if it lies inside an odd number of others."""
    shell = draft.face_components()
    volumes = _volumes(draft, shell)
    if abs(volumes).max() <= 1e-12 * width(draft.vertices) ** 3:
        raise ValueError("the mesh encloses no volume")
    draft.flip((volumes < 0)[shell])
    if shell.any():
        draft.flip((_nesting(draft, shell, abs(volumes)) % 2 == 1)[shell])
    _check_balance(draft)


def _nesting(draft: Draft, shell: Ints, volumes: Floats) -> Ints:
    """Return how many shells lie around each shell, judged from points just inside it."""
    order = np.argsort(shell, kind="stable")
    counts = np.bincount(shell)
    starts = np.cumsum(counts) - counts
    probed = order[starts[:, None] + (counts[:, None] * np.linspace(0, 1, 64, endpoint=False)).astype(int)].ravel()
    normals = area_vectors(draft.vertices, draft.faces[probed])
    inward = -normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)
    probes = draft.vertices[draft.faces[probed]].mean(axis=1) + inward * 1e-4 * np.cbrt(volumes[shell[probed], None])
    probes, real = probes.reshape(len(counts), -1, 3), normals.any(axis=1).reshape(len(counts), -1)
    depth, crossing, rank = np.zeros(len(counts), int), [], volumes.argsort().argsort()
    for outer in range(len(counts)):
        faces = draft.faces[order[starts[outer] : starts[outer] + counts[outer]]]
        low, high = draft.vertices[faces].min(axis=(0, 1)), draft.vertices[faces].max(axis=(0, 1))
        near = (probes.max(axis=1) > low).all(axis=1) & (probes.min(axis=1) < high).all(axis=1)
        inner = np.flatnonzero(near & (rank < rank[outer]) & real.any(axis=1))
        if len(inner):
            from keyblock.geometry.winding_number import winding_numbers  # numba is slow to import

            inside = winding_numbers(draft.vertices, faces, probes[inner].reshape(-1, 3)).reshape(len(inner), -1) > 0
            whole = (inside | ~real[inner]).all(axis=1)
            depth[inner[whole]] += 1
            crossing += inner[(inside & real[inner]).any(axis=1) & ~whole].tolist()
    if crossing:
        draft.notes.append(
            f"solids cross each other near {point_text(probes[crossing[0]].mean(axis=0))} and all count as rock; "
            "subtract an opening from the rock before exporting the mesh"
        )
    return depth


def _check_balance(draft: Draft) -> None:
    """Raise ValueError if four or more triangles share an edge and more run along it one way than the other."""
    edges = draft.edges
    crowded = np.flatnonzero(edges.uses > 2)
    tail, head = edges.tail[crowded], edges.head[crowded]
    group = np.unique(edge_keys(tail, head), return_inverse=True)[1]
    if (unbalanced := np.bincount(group, np.sign(head - tail))[group] != 0).any():
        place = draft.near_edge(crowded[unbalanced.argmax()])
        raise ValueError(f"surfaces meet at one edge near {place}, so that it is unclear where the rock is")
