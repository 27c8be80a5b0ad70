"""The faces, lines and points of a DXF drawing, with its blocks and external references put in their places."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.io.read.raw_mesh import check_triangle_count
from keyblock.io.read.text import read_text

_CURVES = {"LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
_CHORD_ERROR = 0.01  # drawing units, by which a chord may leave its curve
_SPLINE_FRAME = 16  # flag of a vertex that steers a smoothed line or mesh, and does not lie on it


class LayerShapes(NamedTuple):
    """Polygons, or polylines and points: `counts[i]` of the points for each in turn."""

    layer: str
    are_faces: bool
    points: Floats
    counts: Ints


class MissingBlock(NamedTuple):
    layer: str
    cause: str


class DrawingContents(NamedTuple):
    shapes: list[LayerShapes]
    missing: list[MissingBlock]


class Drawing:
    def __init__(self, path: Path, parents: tuple[Path, ...] = (), others: Counter[str] | None = None) -> None:
        self.path, self.document, self._parents = path, _open(path), (*parents, path.resolve())
        self.others: Counter[str] = Counter() if others is None else others  # the kinds of entity that give nothing
        self._blocks: dict[str, DrawingContents] = {}

    def contents(self, entities: Any = None) -> DrawingContents:
        own: dict[tuple[str, bool], list[Any]] = defaultdict(list)
        placed: dict[tuple[str, bool], list[tuple[Floats, Ints]]] = defaultdict(list)
        missing, size = [], 0
        for entity in self.document.modelspace() if entities is None else entities:
            layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
            if entity.dxftype() == "INSERT":
                block = self._block(entity.dxf.get("name", ""))
                size += entity.mcount * sum(len(part.points) for part in block.shapes)
                check_triangle_count(self.path, size // 4)
                missing += [item._replace(layer=layer) for item in block.missing]
                for part in _placed(entity, block.shapes):
                    # What a block has on layer 0 takes the layer on which the block is inserted.
                    placed[layer if part.layer == "0" else part.layer, part.are_faces].append(part[2:])
            elif polygons := _polygons(entity):
                own[layer, True] += polygons
            elif line := _line(entity):
                own[layer, False].append(line)
            else:
                self.others[entity.dxftype()] += 1
        for key, items in own.items():
            placed[key].append((np.array([tuple(p) for item in items for p in item]), np.array(list(map(len, items)))))
        shapes = [
            LayerShapes(*key, np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts]))
            for key, parts in placed.items()
        ]
        return DrawingContents(shapes, list(dict.fromkeys(missing)))

    def _block(self, name: str) -> DrawingContents:
        """Return the contents of the named block, which is read only once.

        Blocks are transformed as arrays, since a turned block in an unevenly scaled one is no block any more.
        """
        if name not in self._blocks:
            block = self.document.blocks.get(name)
            if block is None:
                self._blocks[name] = _missing(f"the block {name!r} is inserted but not defined")
            elif (block.block.is_xref or block.block.is_xref_overlay) and not len(block):
                self._blocks[name] = self._linked(block.block)
            else:
                self._blocks[name] = self.contents(block)
        return self._blocks[name]

    def _linked(self, block: Any) -> DrawingContents:
        if block.is_xref_overlay and len(self._parents) > 1:  # an overlay shows only in the drawing that has it
            return DrawingContents([], [])
        written = block.dxf.get("xref_path", "")
        link = PureWindowsPath(written)
        # Only at or from this drawing's folder: a drawing must not make us open a path on the network.
        places = [self.path.parent / link.name]
        if not link.anchor:
            places.insert(0, self.path.parent.joinpath(*link.parts))
        found = (place.with_suffix(suffix) for place in places if link.name for suffix in (".dxf", ".DXF"))
        file = next(filter(Path.is_file, found), None)
        if file is None:
            return _missing(f"it refers to {written}, but no {link.stem}.dxf lies beside it")
        if file.resolve() in self._parents:
            return DrawingContents([], [])
        linked = Drawing(file, self._parents, self.others)
        shapes, missing = linked.contents()
        base = np.zeros(3) if any(block.dxf.base_point) else np.array(linked.document.header.get("$INSBASE", (0, 0, 0)))
        return DrawingContents([part._replace(points=part.points - base) for part in shapes], missing)


def _missing(cause: str) -> DrawingContents:
    return DrawingContents([], [MissingBlock("0", cause)])


def _placed(insert: Any, shapes: list[LayerShapes]) -> Iterator[LayerShapes]:
    for copy in () if not shapes else insert.multi_insert() if insert.mcount > 1 else [insert]:
        matrix = np.array(list(copy.matrix44().rows()))
        yield from (part._replace(points=part.points @ matrix[:3, :3] + matrix[3, :3]) for part in shapes)


def _open(path: Path) -> Any:
    import ezdxf

    with suppress(Exception):  # ezdxf fails in many ways on a damaged file
        if len((document := ezdxf.readfile(path)).modelspace()):
            return document
    # Again, without what an editor may have added: another encoding, a byte-order mark, spaces at the ends of lines.
    text = re.sub(r"[ \t]+\n", "\n", read_text(path).strip() + "\n")
    try:
        return ezdxf.read(io.StringIO(text))
    except Exception as error:
        raise InputError(f"{path}: not a DXF file that can be read: {str(error) or 'it is cut short'}") from None


def _polygons(entity: Any) -> list[list[Any]]:
    kind = entity.dxftype()
    if kind == "3DFACE":
        corners = [entity.dxf.get(f"vtx{corner}") for corner in range(4)]
        polygons = [[corner for corner in corners if corner is not None]]
    elif kind == "MESH":
        vertices = list(entity.vertices)
        polygons = [[vertices[index] for index in face] for face in entity.faces]
    elif kind == "POLYLINE" and entity.is_polygon_mesh:
        polygons = _mesh_quads(entity)
    elif kind == "POLYLINE" and entity.is_poly_face_mesh:
        from ezdxf.render import MeshBuilder

        polygons = list(MeshBuilder.from_polyface(entity).faces_as_vertices())
    else:
        return []
    # A triangle is written as a quad with one corner twice.
    return [list(dict.fromkeys(map(tuple, polygon))) for polygon in polygons if len(polygon)]


def _mesh_quads(mesh: Any) -> list[list[Any]]:
    """Return the quads of a polygon mesh.

    A mesh that is closed in M or N has one more row of quads, from its last vertices back to its first.
    """
    points, rows, columns = _vertices(mesh), mesh.dxf.m_count, mesh.dxf.n_count
    if len(points) != len(mesh.vertices):
        rows, columns = mesh.dxf.m_smooth_density, mesh.dxf.n_smooth_density
    if rows * columns != len(points):
        raise IndexError(f"a polygon mesh of {rows} × {columns} has {len(points)} vertices")
    return [
        [
            points[(row + down) % rows * columns + (column + on) % columns]
            for down, on in ((0, 0), (0, 1), (1, 1), (1, 0))
        ]
        for row in range(rows - (not mesh.is_m_closed))
        for column in range(columns - (not mesh.is_n_closed))
    ]


def _vertices(polyline: Any) -> list[Any]:
    on_it = [vertex for vertex in polyline.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
    return [vertex.dxf.location for vertex in on_it or polyline.vertices]


def _line(entity: Any) -> list[Any]:
    kind = entity.dxftype()
    if kind == "POINT":
        return [entity.dxf.location]
    if kind == "LINE":
        return [entity.dxf.start, entity.dxf.end]
    if kind == "POLYLINE" and entity.is_3d_polyline:
        points = _vertices(entity)
        return points + points[: entity.is_closed]
    if kind in _CURVES:
        from ezdxf.path import make_path

        with suppress(TypeError, ValueError, ArithmeticError):  # counted among the entities that give nothing
            return list(make_path(entity).flattening(_CHORD_ERROR))
    return []
