"""DXF surfaces: the faces on the chosen layers or, where those have none, their lines and points."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from keyblock.core.errors import InputError, counted
from keyblock.io.read.break_lines import from_lines
from keyblock.io.read.dxf_entities import Drawing, LayerShapes
from keyblock.io.read.raw_mesh import RawMesh, from_polygons, welded
from keyblock.model.validation_errors import suggestion

_FEET = (2, 21)  # values of $INSUNITS. Inches and millimetres are the templates' defaults, and so mean little.
_SOLIDS = {"3DSOLID", "BODY", "REGION", "SURFACE", "ACAD_PROXY_ENTITY", "AECC_TIN_SURFACE"}
_SOLIDS |= {f"{kind}SURFACE" for kind in ("PLANE", "EXTRUDED", "LOFTED", "REVOLVED", "SWEPT", "NURB")}


def read_dxf(path: Path, layers: Sequence[str] | None, units: str) -> RawMesh:
    drawing = Drawing(path)
    try:
        everything, missing = drawing.contents()
    except (IndexError, RecursionError) as error:
        raise InputError(f"{path}: a mesh or block in the DXF file is damaged: {error}") from None
    wanted = None if layers is None else {layer.casefold() for layer in layers}
    notes = []
    for layer, cause in missing:
        if wanted is None or layer.casefold() in wanted:
            raise InputError(
                f"{path}: {cause}; bind it into the drawing or, if it is no part of the surface, choose layers other "
                f"than {layer!r} with layers = [...]"
            )
        notes.append(f"{cause}; went on without it")
    shapes = [part for part in everything if wanted is None or part.layer.casefold() in wanted]
    for layer in layers or ():
        if everything and layer.casefold() not in (part.layer.casefold() for part in shapes):
            names = list(dict.fromkeys(part.layer for part in everything))
            raise InputError(f"{path}: no faces lie on the layer {layer!r}; {suggestion(layer, names)}")
    faces, lines = ([part for part in shapes if part.are_faces == kind] for kind in (True, False))
    if not faces and not any(part.points[:, 2].any() for part in lines):
        found = "".join(f", {count:,} {kind}" for kind, count in drawing.others.most_common(5))
        if lines:
            found = ", lines at height 0" + found
        found = found.replace(",", ", only", 1)
        raise InputError(f"{path}: found no 3DFACE, polyface or MESH entities{found}; export the triangles")
    piece = _from_faces(path, faces) if faces else _from_lines(path, lines, notes)
    taken = list(dict.fromkeys(part.layer for part in faces or lines))
    kind = "faces" if faces else "lines"
    if wanted is None and len(taken) > 1:
        notes.append(f"took the {kind} of all the layers {', '.join(taken)}; choose among them with layers = [...]")
    if faces and (left := _lines_left_out(faces, lines, wanted is not None)):
        notes.append(f"left out the lines on {', '.join(left)}; lines make a surface only if no chosen layer has faces")
    if skipped := sorted(_SOLIDS & drawing.others.keys()):
        notes.append(f"left out its {', '.join(skipped)} entities, which are not meshes")
    if drawing.document.units in _FEET and units == "m":
        notes.append('the drawing says that it is in feet, but was read in metres; if so, set units = "ft" or "us-ft"')
    return piece._replace(
        notes=piece.notes + tuple(f"{path}: {note}" for note in notes),
        reading=f"{path.name}: the {kind} on {', '.join(taken)}",
    )


def _from_faces(path: Path, faces: list[LayerShapes]) -> RawMesh:
    corners = np.concatenate([part.points for part in faces])
    return welded(from_polygons(path, corners, np.arange(len(corners)), np.concatenate([p.counts for p in faces])))


def _from_lines(path: Path, parts: list[LayerShapes], notes: list[str]) -> RawMesh:
    lines = [line for part in parts for line in np.split(part.points, np.cumsum(part.counts)[:-1])]
    raised = [line for line in lines if line[:, 2].any()]
    heights = np.concatenate([line[:, 2] for line in raised])
    # Frames, grids and symbols are drawn at height 0. A contour at 0 has others near it.
    if len(raised) < len(lines) and abs(heights).min() > max(30, np.diff(np.unique(heights)).max(initial=0)):
        notes.append(f"left out {counted(len(lines) - len(raised), 'line')} at height 0, far from all the others")
        lines = raised
    return from_lines(path, lines)


def _lines_left_out(faces: list[LayerShapes], lines: list[LayerShapes], chosen: bool) -> list[str]:
    """Return the layers of lines that were asked for, or that seem to be the larger part of the drawing."""
    corners = sum(len(part.points) for part in faces)
    apart = [part for part in lines if part.layer not in {other.layer for other in faces}]
    larger = sum(np.count_nonzero(part.points[:, 2]) for part in lines) > 2 * corners
    return [part.layer for part in (lines if larger else apart if chosen else ())]
