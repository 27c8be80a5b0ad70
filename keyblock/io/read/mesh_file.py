"""A surface from one file or several, in any of the formats."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from keyblock.core import progress
from keyblock.core.arrays import Floats
from keyblock.core.errors import InputError, counted
from keyblock.core.limits import MAX_COORDINATE
from keyblock.io.read.ascii_grid import is_ascii_grid, read_ascii_grid
from keyblock.io.read.cloud import has_no_data, read_cloud, triangulate
from keyblock.io.read.coordinate_system import GivenUnits, unapplied_prj_notes
from keyblock.io.read.coordinate_warnings import degrees_note, height_note, precision_note
from keyblock.io.read.dxf import read_dxf
from keyblock.io.read.grid import Grid, grid_surface, mosaic
from keyblock.io.read.las import read_las
from keyblock.io.read.numbers import METRES, LengthUnit
from keyblock.io.read.obj_stl import read_obj, read_stl
from keyblock.io.read.other_formats import refuse_other_formats
from keyblock.io.read.ply import read_ply
from keyblock.io.read.raster import raster_driver, read_raster
from keyblock.io.read.raw_mesh import NO_SEGMENTS, RawMesh, check_triangle_count, join
from keyblock.io.read.surpac import read_dtm, read_strings
from keyblock.io.read.table_file import TableOptions
from keyblock.io.read.text import first_text, locate, read_bytes
from keyblock.io.read.thinning import thinned
from keyblock.model.base import Point, Positive
from keyblock.model.mesh import Mesh

_MESH_READERS = {".obj": read_obj, ".stl": read_stl, ".str": read_strings, ".dtm": read_dtm}
# The file's axes that become x, y and z, with their signs. All are rotations, so nothing is mirrored.
_UP = {"z": ([0, 1, 2], [1, 1, 1]), "y": ([0, 2, 1], [1, -1, 1]), "x": ([1, 2, 0], [1, 1, 1])}


class MeshFile(TableOptions):
    """A mesh, an elevation grid, a point cloud, or the lines of a design."""

    file: str | Annotated[tuple[str, ...], Field(min_length=1)]
    """The file's path, relative to the model file. Several files make one surface."""
    up: Literal["x", "y", "z"] = "z"
    """The file's vertical axis. "y" turns (x, y, z) into (x, −z, y), and "x" into (y, z, x)."""
    height_units: LengthUnit | None = None
    """The unit of heights alone. Default: `units` if that is given, else what a grid or a LAS file states."""
    ignore_crs: bool = False
    """Pass over the coordinate system and the units that a grid or a LAS file states, where they are wrong."""
    shift: Point = (0, 0, 0)
    """Added to every point, after `up` and `units`. [m]"""
    layers: tuple[str, ...] | None = None
    """The DXF layers to read. Default: all."""
    break_lines: bool = True
    """Keep DXF lines and Surpac strings as edges of the surface. Otherwise only their points are used."""
    classes: Annotated[tuple[Annotated[int, Field(ge=0, le=255)], ...], Field(min_length=1)] | None = None
    """The classes of a LAS or LAZ file to read. Default: ground if there is any, else all but vegetation, structures
    and noise.
    """
    nodata: float | None = None
    """The height that means no data in a grid or a cloud, besides the one that a grid states. [-]"""
    triangulate: Literal["plan", "best-fit"] = "plan"
    """Triangulate a cloud in plan, or in the plane that fits it best."""
    thin: Positive | None = None
    """Keep one point of a cloud in each cube of this size, or rows and columns of a grid about this far apart. [m]"""
    max_edge: Positive | None = None
    """Leave out a cloud's triangles that have a longer edge. [m]"""

    def read(self, folder: Path) -> Mesh:
        paths = [locate(folder, name) for name in ([self.file] if isinstance(self.file, str) else self.file)]
        name = ", ".join(map(str, paths))
        with progress.stage(f"Reading {paths[0].name}"):
            parts = [self._read_part(path) for path in paths if not _is_las(path)]
            scans = [self._read_scan(path) for path in paths if _is_las(path)]
            grids = [part for part in parts if isinstance(part, Grid)]
            pieces = [part for part in parts if isinstance(part, RawMesh) and len(part.faces)]
            loose = [part for part in parts if isinstance(part, RawMesh) and not len(part.faces)]
            lines = [part for part in loose if len(part.segments)]
            clouds = [part for part in loose if not len(part.segments)]
            self._check_options_apply(name, paths, bool(grids), bool(clouds), bool(lines))
            if grids:
                pieces.append(grid_surface(name, mosaic(name, grids), self.thin))
            if clouds and self.thin is not None:
                cloud = join(clouds)
                clouds = [cloud._replace(vertices=thinned(cloud.vertices, self.thin))]
            if loose or scans:
                pieces.append(triangulate(name, join(clouds + scans + lines), self.triangulate, self.max_edge))
        whole = join(pieces)
        check_triangle_count(name, len(whole.faces))
        _check_piece(name, whole)
        vertices = whole.vertices + self.shift
        doubts = filter(None, (degrees_note(whole.vertices), None if grids else height_note(vertices)))
        notes = whole.notes + tuple(f"{name}: {doubt}" for doubt in doubts)
        plain = [path.name for path in paths if path.name not in whole.reading]
        reading = "; ".join(filter(None, [*plain, whole.reading]))
        return Mesh(vertices=vertices, faces=whole.faces, notes=notes, reading=reading)

    @property
    def _given(self) -> GivenUnits:
        return GivenUnits(self.units if "units" in self.model_fields_set else None, self.height_units, self.ignore_crs)

    def _read_scan(self, path: Path) -> RawMesh:
        scan = read_las(path, self.classes, self.thin, self._given)
        return self._placed(path, scan, 1, 1)

    def _read_part(self, path: Path) -> RawMesh | Grid:
        suffix = path.suffix.lower()
        refuse_other_formats(path)
        if driver := raster_driver(path):
            return read_raster(path, driver, self.nodata, self._given)
        if suffix in _MESH_READERS:
            piece = _MESH_READERS[suffix](path)
        elif suffix == ".ply":
            piece = read_ply(path, self.thin is not None)
        elif suffix == ".dxf":
            piece = read_dxf(path, self.layers, self.units)
        elif is_ascii_grid(path):
            return read_ascii_grid(path, self.nodata, self.encoding, self._given)
        else:
            return self._placed(path, read_cloud(path, self, self.up, self.height_units, self.nodata), 1, 1)
        if not self.break_lines:
            piece = piece._replace(segments=NO_SEGMENTS)
        if not len(piece.faces) and not len(piece.segments):
            empty = has_no_data(piece.vertices, piece.vertices[:, "xyz".index(self.up)], self.nodata)
            note = (f"{path}: left out {counted(empty.sum(), 'point')} with no data",) if empty.any() else ()
            piece = piece._replace(vertices=piece.vertices[~empty], notes=piece.notes + note)
        return self._placed(path, piece, METRES[self.units], METRES[self.height_units or self.units])

    def _placed(self, path: Path, piece: RawMesh, plan: float, height: float) -> RawMesh:
        """Return the piece upright and in metres, of which its units hold `plan` and `height`."""
        _check_piece(path, piece)
        # Rounding shows in the numbers as the file has them.
        written = piece.vertices * plan / METRES[self.units]
        doubt = precision_note(written, piece.single, first_text(path))
        notes = piece.notes + ((f"{path}: {doubt}",) if doubt else ())
        notes += () if _is_las(path) else unapplied_prj_notes(path, self._given)
        return piece._replace(vertices=self._upright(piece.vertices) * [plan, plan, height], notes=notes)

    def _upright(self, points: Floats) -> Floats:
        axes, signs = _UP[self.up]
        return points if self.up == "z" else points[:, axes] * signs

    def _check_options_apply(self, name: str, paths: list[Path], grids: bool, clouds: bool, lines: bool) -> None:
        scans, suffixes = any(map(_is_las, paths)), {path.suffix.lower() for path in paths}
        applies = {
            "thin": (grids or clouds or scans, "grids and point clouds"),
            "triangulate": (clouds or scans or lines, "point clouds and lines"),
            "max_edge": (clouds or scans or lines, "point clouds and lines"),
            "nodata": (grids or clouds, "grids and point clouds other than LAS"),
            "up": (not grids or self.up == "z", "meshes and point clouds"),
            "layers": (".dxf" in suffixes, "DXF files"),
            "break_lines": (bool(suffixes & {".dxf", ".str"}), "DXF and Surpac string files"),
            "classes": (scans, "LAS and LAZ files"),
            "ignore_crs": (grids or scans, "grids and LAS and LAZ files"),
        }
        for key, (used, formats) in applies.items():
            if key in self.model_fields_set and not used:
                raise InputError(f"{name}: {key} applies only to {formats}")


def _is_las(path: Path) -> bool:
    return read_bytes(path, 64).startswith(b"LASF") or path.suffix.lower() in (".las", ".laz")


def _check_piece(path: Path | str, piece: RawMesh) -> None:
    if not len(piece.vertices):
        raise InputError(f"{path}: the file holds no triangles or points")
    if len(wild := np.flatnonzero(~(abs(piece.vertices) <= MAX_COORDINATE).all(axis=1))):
        raise InputError(f"{path}: vertex {wild[0] + 1} is not finite or is out of range: {piece.vertices[wild[0]]}")
