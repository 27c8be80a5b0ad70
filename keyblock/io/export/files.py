"""Choose what to export, and the writer for the file's suffix."""

import json
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from keyblock.blocks.cells import fill_block, require_few_polygons, warn_of_unfilled
from keyblock.blocks.meshes import block_shells, rock_shell, warn_of_unsound
from keyblock.core import progress
from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.core.table import Table
from keyblock.io.export import distinct_elements, dxf_writer, gltf, plain, vtk
from keyblock.io.export.export_data import ExportData, json_row
from keyblock.report import palette
from keyblock.report.colouring import by_factor
from keyblock.results.folder import writing
from keyblock.results.result import Result

_WRITERS: dict[str, Callable[[BinaryIO, ExportData], None]] = {
    ".vtu": vtk.write_vtu,
    ".vtk": vtk.write_legacy_vtk,
    ".obj": plain.write_obj,
    ".stl": plain.write_stl,
    ".ply": plain.write_ply,
    ".glb": gltf.write_glb,
    ".gltf": gltf.write_gltf,
    ".dxf": dxf_writer.write_dxf,
}
_CELL_WRITERS = {
    ".3ddat": distinct_elements.write_3dec,
    ".dat": distinct_elements.write_3dec,
    ".json": distinct_elements.write_cells_json,
}
_GRAPH, _GLTF = ".graphml", (".glb", ".gltf")
_STATUSES = {
    "loose": ("failed", "undecided", "stable", "locked", "held"),
    "removable": ("failed", "undecided", "stable"),
    "failed": ("failed",),
    "all": ("failed", "undecided", "stable", "locked", "fixed", "held", "excavated"),
}
_MASSES = ("terrain", "rock")


def require_known_format(path: str | PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (*_WRITERS, *_CELL_WRITERS, _GRAPH):
        known = f"{', '.join([*_WRITERS, *_CELL_WRITERS])} or {_GRAPH}"
        raise InputError(f"{path}: cannot export to this kind of file; end its name in {known}")
    return suffix


def export(result: Result, path: str | PathLike[str], what: Any, offset: Any) -> None:
    suffix = require_known_format(path)
    if suffix == _GRAPH:
        from keyblock.io.export.graphml import write_graphml

        graph = result.graph if what is None else result.graph.subgraph(_chosen(result, what).tolist())
        with writing(path) as file:
            write_graphml(file, graph)
        _warn_if_empty(path, len(graph))
        return
    single = suffix in (".stl", *_GLTF)
    shift = _offset(result, offset, single)
    if suffix in _CELL_WRITERS:
        ids, filled = _chosen(result, "loose" if what is None else what), []
        require_few_polygons(result.blocks, ids)
        with progress.stage("Making cells", len(ids)) as advance:
            for id in ids.tolist():
                filled.append(fill_block(result.blocks, id, shift))
                advance(1)
        with writing(path) as file:
            _CELL_WRITERS[suffix](file, result, filled, shift)
        warn_of_unfilled([block.id for block in filled if not block.sound])
        _warn_if_empty(path, len(filled))
        return
    export_data = _cargo(result, "loose" if what is None else what, shift, None if suffix in _GLTF else shift)
    with ExitStack() as files:
        if suffix == ".stl":  # which has no place for the offset or the results
            record = {"offset": shift.tolist(), "solids": dict(_records(export_data))}
            files.enter_context(writing(f"{Path(path)}.json")).write(json.dumps(record, indent=1).encode())
        _WRITERS[suffix](files.enter_context(writing(path)), export_data)
    warn_of_unsound([shell.id for shell in export_data.shells if not shell.sound])
    _warn_if_empty(path, len(export_data.shells))


def _warn_if_empty(path: str | PathLike[str], count: int) -> None:
    if not count:
        warnings.warn(f"{path} holds no blocks, as the result has none of those asked for", stacklevel=4)


def _records(export_data: ExportData) -> list[tuple[str, dict[str, Any]]]:
    return [(name, json_row(export_data.table, row)) for row, name in enumerate(export_data.names)]


def _offset(result: Result, given: Any, single: bool) -> Floats:
    """Return the offset to take off all coordinates: the given one, or else zero for double precision.

    For single precision it is the middle of the model to the nearest kilometre; so nothing for a local grid.
    """
    if given is None:
        return np.round(result.blocks.origin, -3) + 0.0 if single else np.zeros(3)
    try:
        return np.asarray_chkfinite(given, float).reshape(3)
    except (TypeError, ValueError):
        raise InputError(f"offset must be three numbers, not {given!r}") from None


def _chosen(result: Result, what: Any) -> Ints:
    if isinstance(what, str):
        if what not in _STATUSES:
            raise InputError(f"cannot export {what!r}; choose {', '.join(_STATUSES)} or, for a mesh, terrain or rock")
        return np.flatnonzero(np.isin(result.table["status"], _STATUSES[what]))
    ids = np.ravel(what if isinstance(what, np.ndarray) or np.isscalar(what) else list(what))
    if ids.dtype == bool and len(ids) == len(result):
        return np.flatnonzero(ids)
    if len(ids) and (ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= len(result)):
        raise InputError(f"choose blocks by ids from 0 to {len(result) - 1}, or by a mask of {len(result)} values")
    return np.unique(ids).astype(np.int64)


def _cargo(result: Result, what: Any, offset: Floats, anchor: Floats | None) -> ExportData:
    if isinstance(what, str) and what in _MASSES:
        with progress.stage("Meshing the rock"):
            shell = rock_shell(
                result.blocks, result._findings.failure.failure_iteration == 0, anchor, closed=what == "rock"
            )
        if not len(shell.faces):
            raise InputError(f"there is no {what} to export: no surface of the rock is left")
        return ExportData([shell], [what], Table({}), _channels([palette.ROCK]), offset)
    ids, shells = _chosen(result, what), []
    with progress.stage("Meshing blocks", len(ids)) as advance:
        for shell in block_shells(result.blocks, ids, anchor):
            shells.append(shell)
            advance(1)
    warn_of_unsound([shell.id for shell in shells if not len(shell.faces)])
    shells = [shell for shell in shells if len(shell.faces)]
    table = result.table[np.array([shell.id for shell in shells], int)]
    factors = by_factor("", table["factor_of_safety"], result.model.analysis.design_factor_of_safety)
    colours = _channels([*factors.key.values(), palette.ROCK, palette.LOCKED])
    classes = np.where(table["status"] == "fixed", -2, factors.classes)
    return ExportData(shells, [f"block_{shell.id}" for shell in shells], table, colours[classes], offset)


def _channels(colours: list[str]) -> Ints:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
