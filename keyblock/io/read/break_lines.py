"""A surface through crest and toe lines, or contours, in which each line stays a chain of the triangles' edges.

The triangulation is a conforming Delaunay one: a segment that is no edge is split until its parts are.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import InputError, counted, point_text
from keyblock.geometry.union_find import components
from keyblock.io.read.raw_mesh import RawMesh
from keyblock.io.read.thinning import check_point_count
from keyblock.mesh.topology import edge_keys, edges_of

_NEAR = 0.002  # m in plan; coordinates are mostly printed to the millimetre
_SAME_HEIGHT = 0.05  # m
_MOST_ROUNDS = 24
_SAMPLE = 200  # segments of a line, among which its crossings are counted


def from_lines(path: Path, lines: Sequence[Floats]) -> RawMesh:
    """Return the points and segments of polylines. One that keeps crossing itself is a list of spot heights."""
    tangled = np.array([len(line) > 8 and _is_tangled(line) for line in lines], bool)
    points, counts = np.concatenate(lines), np.array([len(line) for line in lines])
    joined = np.repeat(~tangled, counts)
    joined[np.cumsum(counts) - 1] = False
    notes = [f"{path}: took {counted(tangled.sum(), 'line')} with many loops as spot heights"] if tangled.any() else []
    return RawMesh(points, notes=tuple(notes), segments=np.flatnonzero(joined)[:, None] + np.array([0, 1]))


def _is_tangled(line: Floats) -> bool:
    import shapely

    plan = line[: _SAMPLE + 1, :2]
    if not np.isfinite(plan).all() or shapely.linestrings(plan).is_simple:
        return False
    pieces = shapely.linestrings(np.stack([plan[:-1], plan[1:]], axis=1))
    return shapely.STRtree(pieces).query(pieces, predicate="crosses").shape[1] / 2 > max(2, len(pieces) / 10)


def conforming_triangles(name: str, points: Floats, segments: Ints, notes: list[str]) -> tuple[Floats, Ints]:
    """Return the points, with those that had to be added on the lines, and their triangles in plan."""
    from scipy.spatial import Delaunay

    middle = points.mean(axis=0)[:2]
    points, segments = _joined(name, *_split_at_crossings(name, points, segments), notes)
    given = len(points)
    for done in range(_MOST_ROUNDS + 1):
        check_point_count(name, len(points))
        faces = Delaunay(points[:, :2] - middle).simplices.astype(np.int64)
        missing = ~np.isin(edge_keys(*segments.T), edge_keys(faces, np.roll(faces, 1, axis=1)))
        if not missing.any() or done == _MOST_ROUNDS:
            break
        points, segments = _split(points, segments, missing, given)
    if missing.any():
        place = point_text(points[segments[missing.argmax(), 0]])
        notes.append(
            f"the surface does not follow its lines in {counted(missing.sum(), 'place')}, the first at {place}"
        )
    return points, _without_border_slivers(points, faces, segments)


def _split_at_crossings(name: str, points: Floats, segments: Ints) -> tuple[Floats, Ints]:
    """Return the points and segments, split where another segment crosses one or a point lies on it.

    Each segment gets the new point at its own height.
    """
    import shapely

    plan = points[:, :2] - points[0, :2]
    segments = segments[np.linalg.norm(plan[segments[:, 1]] - plan[segments[:, 0]], axis=1) > _NEAR]
    start, along = plan[segments[:, 0]], plan[segments[:, 1]] - plan[segments[:, 0]]
    lines = shapely.linestrings(plan[segments])
    tree = shapely.STRtree(lines)
    first, second = tree.query(lines, predicate="crosses")
    check_point_count(name, len(points) + len(first))
    point, line = tree.query(shapely.points(plan), predicate="dwithin", distance=_NEAR)
    crossings = shapely.get_coordinates(shapely.centroid(shapely.intersection(lines[first], lines[second])))
    owner, place = np.r_[first, line], np.vstack([crossings, plan[point]])
    length = np.linalg.norm(along, axis=1)[owner]
    reach = ((place - start[owner]) * along[owner]).sum(axis=1) / length
    inner = np.flatnonzero((reach > _NEAR) & (reach < length - _NEAR))
    heights = points[segments[owner[inner]], 2]
    share = (reach / length)[inner]
    added = np.column_stack([place[inner] + points[0, :2], heights[:, 0] * (1 - share) + heights[:, 1] * share])
    # Each segment's points in their order, from its first end to its second.
    rows = np.arange(len(segments))
    owners, shares = np.r_[rows, owner[inner], rows], np.r_[np.zeros(len(rows)), share, np.ones(len(rows))]
    order = np.lexsort((shares, owners))
    chain = np.r_[segments[:, 0], len(points) + np.arange(len(added)), segments[:, 1]][order]
    return np.vstack([points, added]), np.column_stack([chain[:-1], chain[1:]])[np.diff(owners[order]) == 0]


def _joined(name: str, points: Floats, segments: Ints, notes: list[str]) -> tuple[Floats, Ints]:
    """Return the points and segments, with points in one place in plan made one, midway between their heights."""
    from scipy.spatial import KDTree

    distance, nearest = KDTree(points[:, :2]).query(points[:, :2], 6, distance_upper_bound=1.5 * _NEAR)
    row, column = np.nonzero(np.isfinite(distance))
    label = components(len(points), row, nearest[row, column])
    joined = points[np.unique(label, return_index=True)[1]]
    low, high = joined[:, 2].copy(), joined[:, 2].copy()
    np.minimum.at(low, label, points[:, 2])
    np.maximum.at(high, label, points[:, 2])
    joined[:, 2], steps = (low + high) / 2, high - low
    if (clash := steps > _SAME_HEIGHT).any():
        where = (
            f"lines meet in plan at different heights in {counted(clash.sum(), 'place')}, by up to {steps.max():.3g} m "
            f"at {point_text(joined[steps.argmax()])}"
        )
        if (steps > 1).mean() > 0.1:
            raise InputError(
                f"{name}: {where}; keep the lines of one surface (layers chooses those of a DXF file), and export "
                "a design with vertical faces as triangles"
            )
        notes.append(f"{where}; the surface passes midway between them")
    segments = np.unique(np.sort(label[segments], axis=1), axis=0)
    return joined, segments[segments[:, 0] != segments[:, 1]]


def _split(points: Floats, segments: Ints, missing: Flags, given: int) -> tuple[Floats, Ints]:
    """Return the points and segments, with each `missing` segment split in two.

    Splits lie a power of two from a given point, so that two lines at a sharp corner stop splitting each other.
    """
    first, second = np.sort(segments[missing], axis=1).T
    along = points[second] - points[first]
    length = np.linalg.norm(along[:, :2], axis=1)
    share = np.where((first < given) & (second >= given), 2 ** np.rint(np.log2(length / 2)) / length, 0.5)
    added = len(points) + np.arange(len(first))
    halves = [np.column_stack([first, added]), np.column_stack([second, added])]
    return np.vstack([points, points[first] + along * share[:, None]]), np.vstack([segments[~missing], *halves])


def _without_border_slivers(points: Floats, faces: Ints, segments: Ints) -> Ints:
    """Return the faces without the slivers along the border.

    Where lines end on one straight side, rounding leaves upright slivers between their ends. They are no ground.
    """
    plan = points[faces, :2]
    sides = np.roll(plan, -1, axis=1) - plan
    lengths = np.linalg.norm(sides, axis=2)
    doubled_area = abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    thin = doubled_area < _NEAR * lengths.max(axis=1)
    longest, kept = lengths.argmax(axis=1), np.ones(len(faces), bool)
    rows = np.flatnonzero(thin)
    keys = edge_keys(faces[rows, longest[rows]], faces[rows, (longest[rows] + 1) % 3])
    rows = rows[~np.isin(keys, edge_keys(*segments.T))]
    across = np.full(faces.size, -1)
    pairs = edges_of(faces).pairs
    across[pairs] = pairs[:, ::-1] // 3
    beyond = across[3 * rows + longest[rows]]
    while (exposed := kept[rows] & ((beyond < 0) | ~kept[beyond])).any():
        kept[rows[exposed]] = False
    return faces[kept] if kept.any() else faces
