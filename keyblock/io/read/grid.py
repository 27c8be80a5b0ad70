"""Elevation grids: no data and units, joining tiles, thinning and triangulating."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.core.limits import MAX_COORDINATE, MAX_GRID_CELLS, MAX_TRIANGLES
from keyblock.io.read.coordinate_system import GivenUnits, StatedUnits, scales
from keyblock.io.read.raw_mesh import RawMesh, check_triangle_count
from keyblock.mesh.topology import without_unused

_LOWEST_GROUND = -9000  # below this, a height is some program's mark for no data
_HIGHEST_GROUND = 9000
_SAME_HEIGHT = 0.1  # m


class StoredGrid(NamedTuple):
    """A grid in the file's own units. A height is its stored value times `scale`, plus `offset`."""

    values: Floats
    origin: Floats
    steps: Floats
    marks: list[float | None]  # for no data
    scale: float = 1
    offset: float = 0
    notes: tuple[str, ...] = ()


class Grid(NamedTuple):
    """The height at `origin + (row, column) @ steps` is `heights[row, column]`, or NaN where there are no data."""

    heights: Floats
    origin: Floats  # (2,): x and y of the first cell's centre
    steps: Floats  # (2, 2): the move in x and y to the next row, and to the next column
    notes: tuple[str, ...] = ()
    reading: str = ""


def grid_in_metres(path: Path, stored: StoredGrid, stated: StatedUnits, given: GivenUnits) -> Grid:
    heights, origin, steps = stored.values, stored.origin, stored.steps
    if not (abs(np.vstack([origin, steps])) <= MAX_COORDINATE).all() or np.linalg.matrix_rank(steps, 1e-12) < 2:
        raise InputError(f"{path}: the grid's origin or cell size is not valid")
    corners = origin + np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * (np.array(heights.shape) - 1) @ steps
    scale = scales(path, stated, given, np.array([corners.min(axis=0), corners.max(axis=0)]))
    for mark in stored.marks:
        if mark is not None and np.isfinite(mark):  # it may have been printed with fewer digits than the cells hold
            heights[(heights >= mark - abs(mark) * 1e-7) & (heights <= mark + abs(mark) * 1e-7)] = np.nan
    notes = _zero_note(heights, abs(stored.scale * scale.height))
    notes += _terrace_note(heights, abs(stored.scale * scale.height), np.linalg.norm(steps[0]).item() * scale.plan)
    heights *= stored.scale
    heights += stored.offset
    if (unmarked := (heights < _LOWEST_GROUND) | (heights > MAX_COORDINATE)).any():
        notes.append(f"took the height {heights[unmarked][0]:g} for no data")
        heights[unmarked] = np.nan
    heights *= scale.height
    if (highest := np.fmax.reduce(heights, axis=None)) > _HIGHEST_GROUND:
        notes.append(
            f"it reaches a height of {highest:,.0f} m; unless that is a mine level, set height_units or nodata"
        )
    every_note = (*stored.notes, *scale.notes, *(f"{path}: {note}" for note in notes))
    reading = f"{path.name}: {heights.shape[1]:,} × {heights.shape[0]:,} cells, {scale.reading}"
    return Grid(heights, origin * scale.plan, steps * scale.plan, every_note, reading)


def _zero_note(values: Floats, unit: float) -> list[str]:
    """Return a note if there are zeros far below all other ground: they are mostly cells that were never filled."""
    zeros = values == 0
    if not zeros.any() or not (values > 0).any() or ((values < 100 / max(unit, 1e-9)) & ~zeros).any():
        return []
    return [f"it has {counted(zeros.sum(), 'cell')} of 0, far below the others; if that means no data, set nodata = 0"]


def _terrace_note(values: Floats, unit: float, cell: float) -> list[str]:
    """Return a note if the heights are rounded to whole units, which makes a smooth slope rise by uneven steps."""
    samples = (lines[:: max(1, len(lines) // 200)].clip(-1e9, 1e9) for lines in (values, values.T))
    bends = abs(np.concatenate([np.diff(lines, 2).ravel() for lines in samples]))
    bends = bends[np.isfinite(bends)]
    if unit < 0.2 * cell or len(bends) < 100 or (bends % 1).any() or (bends == 1).mean() < 0.15:
        return []
    return [f"its heights are rounded to steps of {unit:.3g} m on cells of {cell:.3g} m, which makes false terraces"]


def check_cell_count(name: str | Path, rows: int, columns: int) -> None:
    if rows * columns > MAX_GRID_CELLS:
        raise InputError(
            f"{name}: {columns:,} × {rows:,} cells are past the limit of {MAX_GRID_CELLS:,}; crop the grid"
        )


def mosaic(name: str, grids: Sequence[Grid]) -> Grid:
    """Return the tiles as one grid, so that the strips between them are covered. Where they overlap, the later wins."""
    first = grids[0]
    if len(grids) == 1:
        return first
    places = np.array([np.linalg.solve(first.steps.T, grid.origin - first.origin) for grid in grids])
    same_cells = all(np.allclose(grid.steps, first.steps, rtol=1e-6, atol=0) for grid in grids)
    if not same_cells or abs(places - np.rint(places)).max() > 0.01:
        raise InputError(f"{name}: the grids' cells differ in size or do not line up; resample them to one grid")
    corner = np.rint(places).min(axis=0)
    starts = (np.rint(places) - corner).astype(int)
    rows, columns = np.max([start + grid.heights.shape for start, grid in zip(starts, grids, strict=True)], axis=0)
    check_cell_count(name, int(rows), int(columns))
    heights = np.full((rows, columns), np.nan)
    gap = 0.0
    for (row, column), grid in zip(starts, grids, strict=True):
        window = heights[row : row + grid.heights.shape[0], column : column + grid.heights.shape[1]]
        gap = np.fmax.reduce(abs(window - grid.heights), axis=None, initial=gap)
        np.copyto(window, grid.heights, where=np.isfinite(grid.heights))
    notes = tuple(note for grid in grids for note in grid.notes)
    if gap > _SAME_HEIGHT:
        notes += (f"{name}: the tiles overlap and differ there by up to {gap:.3g} m; took the later one",)
    reading = "; ".join(grid.reading for grid in grids)
    return Grid(heights, first.origin + corner @ first.steps, first.steps, notes, reading)


def grid_surface(name: str, grid: Grid, thin: float | None) -> RawMesh:
    """Return a mesh with two triangles between every four cell centres with data, and one between three."""
    cell = np.linalg.norm(grid.steps, axis=1)
    stride = np.maximum(1, np.rint((thin or 0) / cell).clip(max=grid.heights.shape)).astype(int)
    heights = grid.heights[:: stride[0], :: stride[1]]
    known = np.isfinite(heights)
    count = 2 * int(np.count_nonzero(known[1:, 1:] & known[:-1, :-1]))
    enough = np.ceil(np.sqrt(count / MAX_TRIANGLES)) * (cell * stride).max()
    check_triangle_count(name, count, f"crop the grid, or set thin = {enough:.3g}")
    width, flat = heights.shape[1], known.ravel()
    corners = known[:-1, :-1].astype(np.int8) + known[1:, :-1] + known[1:, 1:] + known[:-1, 1:]
    row, column = np.nonzero(corners >= 3)
    quads = (row * width + column)[:, None] + np.array([0, width, width + 1, 1])
    whole = corners[row, column] == 4
    partial = quads[~whole]
    faces = np.vstack([quads[whole][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), partial[flat[partial]].reshape(-1, 3)])
    if not len(faces):
        raise InputError(f"{name}: the grid has no three neighbouring cells with data")
    row, column = np.nonzero(known)
    plan = grid.origin + np.column_stack([row * stride[0], column * stride[1]]) @ grid.steps
    vertices = np.column_stack([plan, heights[known]])
    vertices, faces = without_unused(vertices, (np.cumsum(flat, dtype=np.int32) - 1)[faces].astype(np.int64))
    return RawMesh(vertices, faces if np.linalg.det(grid.steps) > 0 else faces[:, ::-1], grid.notes, grid.reading)
