"""Point clouds: reading them from text, and triangulating them."""

from pathlib import Path

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import InputError, counted, point_text
from keyblock.io.read.break_lines import conforming_triangles
from keyblock.io.read.cell_table import CellTable
from keyblock.io.read.headers import XYZ, ColumnMeaning, name_and_unit
from keyblock.io.read.numbers import METRES, is_no_data, is_unit
from keyblock.io.read.raw_mesh import RawMesh
from keyblock.io.read.table_file import TableOptions, read_table
from keyblock.io.read.thinning import check_point_count
from keyblock.mesh.topology import first_twins, without_unused

_FIELDS = {
    "x": ColumnMeaning("length", XYZ["x"].headers + " longitude lon long"),
    "y": ColumnMeaning("length", XYZ["y"].headers + " latitude lat"),
    "z": ColumnMeaning("length", XYZ["z"].headers + " height h level waterlevel head totalhead"),
}
_MARKS = np.array([-9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999])  # heights that mean no data
_HUGE = 1e30
_GAP = 20  # a triangle spans a gap in the survey if its longest edge is this many times the usual


def read_cloud(path: Path, options: TableOptions, up: str, height_units: str | None, nodata: float | None) -> RawMesh:
    """Return a table's points in metres.

    Without a header, the first three columns are x, y and z, as in every .xyz file.
    """
    table = read_table(path, _FIELDS, options, unnamed=tuple(XYZ), with_gaps=True)
    table.need(*XYZ)
    if not isinstance(table.rows, np.ndarray):
        blank = [any(not cell or is_no_data(cell) for cell in row) for row in zip(*map(table.texts, XYZ), strict=True)]
        _leave_out(table, np.array(blank))
    points, axis = table.points(*XYZ), "xyz".index(up)
    empty = has_no_data(points, points[:, axis] / table.factor(up), nodata)
    _leave_out(table, empty)
    points = points[~empty]
    if not table.header and not options.columns and _are_point_numbers(points / table.factor("x"), table.width):
        raise InputError(
            f'{path}: the first column looks like point numbers; give the order, as in columns = ["", "x", "y", "z"], '
            'or ["", "y", "x", "z"] if the northing comes first'
        )
    if height_units and not is_unit(name_and_unit(table.heading(up))[1]):
        points[:, axis] *= METRES[height_units] / METRES[options.units]
    table.note_rivals()
    return RawMesh(points, notes=tuple(table.notes), reading=table.reading())


def has_no_data(points: Floats, heights: Floats, nodata: float | None) -> Flags:
    """Return which points have no data.

    `heights` are as the file has them. A scanner writes 0, 0, 0 for a ray that did not come back.
    """
    empty = ~(abs(points) < _HUGE).all(axis=1) | np.isin(heights.clip(-1e9, 0).round(2), _MARKS)
    if nodata is not None:
        empty |= np.isclose(heights, nodata, rtol=1e-7, atol=0)
    zero = ~points.any(axis=1)
    if zero.any() and len(others := points[~empty & ~zero]):
        far = abs(others).min(axis=0).max() > 2 * np.ptp(others, axis=0).max()
        empty |= zero & (far or zero.sum() > max(8, len(points) / 100))
    return empty


def _leave_out(table: CellTable, empty: Flags) -> None:
    if empty.all():
        raise InputError(f"{table.name}: no row has data")
    if empty.any():
        table.note(f"left out {counted(empty.sum(), 'row')} with no data, the first at {table.place(empty.argmax())}")
        table.keep(~empty)


def _are_point_numbers(points: Floats, width: int) -> bool:
    first, steps = points[:, 0], np.diff(points[:, :2], axis=0)
    if len(first) < 4 or abs(first - np.rint(first)).max() > 1e-6:
        return False
    counting = abs(steps[:, 0] - 1) < 1e-6
    if width == 3:
        return bool(counting.all() and len(first) > 8)
    # Along a row of a grid x counts too, but y stands still.
    mostly = (counting & (steps[:, 1] != 0)).mean() > 0.6
    return bool(mostly or counting.all() or len(np.unique(first)) == len(first) >= 8)


def triangulate(name: str, cloud: RawMesh, plane: str, max_edge: float | None) -> RawMesh:
    """Return the Delaunay triangles of the points as seen from above, or square to their best-fit plane."""
    from scipy.spatial import Delaunay, QhullError

    points, notes = cloud.vertices, list[str]()
    check_point_count(name, len(points))
    if not len(cloud.segments):
        points = points[first_twins(points) == np.arange(len(points))]
    middle = points.mean(axis=0)
    local = points - middle
    axes = np.linalg.eigh(local.T @ local)[1].T[::-1]
    try:
        if not len(cloud.segments):
            faces = Delaunay(local[:, :2] if plane == "plan" else local @ axes[:2].T).simplices.astype(np.int64)
        elif plane == "plan":
            points, faces = conforming_triangles(name, points, cloud.segments, notes)
        else:
            turned, faces = conforming_triangles(name, local @ axes.T, cloud.segments, notes)
            points = turned @ axes + middle
    except InputError:
        raise
    except (QhullError, ValueError):
        advice = '; for a cliff, set triangulate = "best-fit"' if plane == "plan" else ""
        raise InputError(f"{name}: a surface needs three points that are not on one line{advice}") from None
    if hidden := len(points) - np.count_nonzero(np.bincount(faces.ravel())):
        notes.append(f"left out {counted(hidden, 'point')} in line with another, as seen for the triangulation")
    if plane == "plan" and abs(axes[2, 2]) < np.cos(np.radians(70)) and np.ptp(local[:, 2]) < 50 * np.ptp(local[:, :2]):
        notes.append('the points form a cliff, which folds when triangulated in plan; set triangulate = "best-fit"')
        if abs(axes[2, 1]) > 0.8:
            notes[-1] += ', or up = "y" if the file has y up'
    if max_edge is not None or not len(cloud.segments):  # between lines, long triangles are usual
        faces = _without_gaps(name, points, faces, max_edge, notes)
    every_note = cloud.notes + tuple(f"{name}: {note}" for note in notes)
    return RawMesh(*without_unused(points, faces), every_note, cloud.reading)


def _without_gaps(name: str, points: Floats, faces: Ints, max_edge: float | None, notes: list[str]) -> Ints:
    """Return the faces with no edge over `max_edge`; without one, keep all and note any wide gaps.

    Long triangles fill bays in the outline with ground that nobody surveyed.
    """
    corners = points[faces] - points[0]
    sides = np.roll(corners, 1, axis=1) - corners
    longest = np.linalg.norm(sides, axis=2).max(axis=1)
    if max_edge is not None:
        if longest.min() > max_edge:
            raise InputError(f"{name}: max_edge leaves no triangles; their usual edge is {np.median(longest):.3g} m")
        return faces[longest <= max_edge]
    area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    usual = np.median(longest)
    if (share := area[longest > _GAP * usual].sum() / area.sum()) > 0.1:
        notes.append(
            f"{share:.0%} of the surface spans gaps between the points, the widest at "
            f"{point_text(points[faces[area.argmax()]].mean(axis=0))}; max_edge = {10 * usual:.2g} leaves them out"
        )
    return faces
