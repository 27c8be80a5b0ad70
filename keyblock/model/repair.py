"""From a mesh as given to a terrain sheet or a closed solid, with its normals out of the rock."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.model import mending
from keyblock.model.mending import Draft, is_crack, width
from keyblock.model.mesh import Mesh
from keyblock.model.spec import counted, point_text
from keyblock.model.topology import area_vectors, without_unused
from keyblock.model.winding import winding_numbers

# As shares of the mesh's size.
_WELD = 1e-6
_SMALL_HOLE = 0.05


class Limits(NamedTuple):
    """In metres; None takes the default."""

    weld: float | None = None
    hole: float | None = None


def repaired_sheet(mesh: Mesh, limits: Limits, outward: tuple[float, ...] = (0, 0, 1)) -> Mesh:
    """An open sheet that faces `outward` on the whole. Its notes say what was done; it is made once for a mesh."""
    if (key := (limits, outward)) not in mesh._derived:
        draft, tolerance, small = _mended(mesh, limits, closed=False)
        _finish_sheet(draft, tolerance, small, limits.hole is None, np.array(outward))
        mesh._derived[key] = _finished(draft)
    return mesh._derived[key]


def repaired_solid(mesh: Mesh, limits: Limits) -> Mesh:
    """A watertight solid with its cavities. Its notes say what was done; it is made once for a mesh."""
    if limits not in mesh._derived:
        draft, tolerance, small = _mended(mesh, limits, closed=True)
        _close(draft, tolerance, small)
        _face_out_of_solid(draft)
        mesh._derived[limits] = _finished(draft)
    return mesh._derived[limits]


def _mended(mesh: Mesh, limits: Limits, closed: bool) -> tuple[Draft, float, float]:
    draft = Draft(*without_unused(mesh.vertices, mesh.faces))
    # The middle extent, as the longest says little about a long strip.
    size = float(np.median(np.ptp(draft.vertices, axis=0)))
    tolerance = _WELD * size if limits.weld is None else limits.weld
    mending.weld(draft, tolerance)
    mending.drop_repeats(draft, closed)
    mending.drop_fins(draft)
    mending.stitch(draft, tolerance)
    mending.turn_alike(draft)
    return draft, tolerance, _SMALL_HOLE * size if limits.hole is None else limits.hole


def _finished(draft: Draft) -> Mesh:
    vertices, faces = without_unused(draft.vertices, draft.faces)
    return Mesh(vertices=vertices, faces=faces, notes=draft.notes)


def _finish_sheet(draft: Draft, tolerance: float, small: float, fill_triangles: bool, outward: Floats) -> None:
    patch = draft.patches()
    is_open = np.bincount(patch, (draft.edges.uses != 2).reshape(-1, 3).any(axis=1)) > 0
    if not (draft.edges.uses == 1).any():
        raise ValueError("the surface is closed; give it as mesh, not as terrain")
    facing = np.bincount(patch, area_vectors(draft.vertices, draft.faces) @ outward)
    if not is_open.all():
        facing = np.where(is_open, facing, _volumes(draft, patch))
    draft.flip((facing < 0)[patch])
    _check_balance(draft)
    filled: list[Ints] = []
    left: list[Ints] = []
    for rings in mending.border_rings(draft, patch):
        for hole in sorted(rings, key=lambda ring: width(draft.vertices[ring]))[:-1]:  # the widest is the outline
            points = draft.vertices[hole]
            ordinary = width(points) <= small or is_crack(points, tolerance) or (fill_triangles and len(hole) == 3)
            (filled if ordinary else left).append(hole)
    if patch.any():
        smallest = draft.vertices[draft.faces[patch == np.bincount(patch).argmin()]].reshape(-1, 3)
        draft.notes.append(
            f"the sheet is in {patch.max() + 1:,} pieces, the smallest at {point_text(smallest.mean(axis=0))}; each "
            "stands on its own sides, which are boundary and hold the blocks that touch them (weld closes gaps)"
        )
    mending.fill(draft, filled)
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
    holes = [ring for rings in mending.border_rings(draft, draft.patches()) for ring in rings]
    wide = [
        ring for ring in holes if width(draft.vertices[ring]) > small and not is_crack(draft.vertices[ring], tolerance)
    ]
    if wide:
        raise ValueError(
            f"the mesh is not closed: it has {counted(len(wide), 'opening')}, {_widest(draft, wide)}; "
            "give an open sheet as terrain, with a base"
        )
    mending.fill(draft, holes)
    if (draft.edges.uses == 1).any():
        raise ValueError(f"the mesh is not closed near {draft.near_edge((draft.edges.uses == 1).argmax())}")


def _volumes(draft: Draft, patch: Ints) -> Floats:
    """The signed volume of each patch, measured from one of its own vertices."""
    corner = draft.vertices[draft.faces[:, 0]]
    apex = np.empty((patch.max() + 1, 3))
    apex[patch] = corner
    return np.bincount(patch, (area_vectors(draft.vertices, draft.faces) * (corner - apex[patch])).sum(axis=1)) / 3


def _face_out_of_solid(draft: Draft) -> None:
    """Turn each shell outward, and then inward again if it lies inside an odd number of others."""
    shell = draft.patches()
    volumes = _volumes(draft, shell)
    if abs(volumes).max() <= 1e-12 * width(draft.vertices) ** 3:
        raise ValueError("the mesh encloses no volume")
    draft.flip((volumes < 0)[shell])
    if shell.any():
        draft.flip((_nesting(draft, shell, abs(volumes)) % 2 == 1)[shell])
    _check_balance(draft)


def _nesting(draft: Draft, shell: Ints, volumes: Floats) -> Ints:
    """How many shells lie around each shell, judged from points just inside it."""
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
    """Where four or more triangles share an edge, as many must run along it one way as the other."""
    edges = draft.edges
    crowded = np.flatnonzero(edges.uses > 2)
    tail, head = edges.tail[crowded], edges.head[crowded]
    group = np.unique(np.minimum(tail, head) << 32 | np.maximum(tail, head), return_inverse=True)[1]
    if (unbalanced := np.bincount(group, np.sign(head - tail))[group] != 0).any():
        place = draft.near_edge(crowded[unbalanced.argmax()])
        raise ValueError(f"surfaces meet at one edge near {place}, so that it is unclear where the rock is")
