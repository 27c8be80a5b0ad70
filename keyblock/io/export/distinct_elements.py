"""Blocks as convex cells, for distinct-element codes: commands for 3DEC, and JSON for any other."""

import json
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cells import FilledBlock
from keyblock.core.arrays import Flags, Floats
from keyblock.io.export.export_data import json_row, offset_note
from keyblock.joints.sources import joints_of
from keyblock.results.result import Result

CELLS_FORMAT = 1


def write_3dec(file: BinaryIO, result: Result, filled: list[FilledBlock], offset: Floats) -> None:
    """Write the blocks' cells as 3DEC commands. No text of the user's is written, so none can become a command."""
    file.write(f"; {offset_note(offset)}\n; Geometry only. A face's joint-set is its joint's id plus 1.\n".encode())
    for block in filled:
        group = f"group 'block_{block.id}'"
        lines = [f"; block {block.id}: {result.table['status'][block.id]}"]
        for cell in block.cells:
            corners = ["({!r},{!r},{!r})".format(*corner) for corner in cell.vertices.tolist()]
            # 3DEC's faces run clockwise from outside.
            faces = [
                " ".join(["  face", *(corners[k] for k in reversed(face))])
                + (f" joint-set {joint + 1}" if joint >= 0 else "")
                for face, joint in zip(cell.faces, cell.labels, strict=True)
            ]
            lines.append(" ...\n".join([f"block create {group} polyhedron", *faces]))
        if len(block.cells) > 1:
            lines.append(f"block join range {group}")
        if result.blocks.fixed[block.id]:
            lines.append(f"block fix range {group}")
        file.write("\n".join([*lines, ""]).encode())


def write_cells_json(file: BinaryIO, result: Result, filled: list[FilledBlock], offset: Floats) -> None:
    """Write the blocks' cells and contacts as JSON, a record on each line, so that the whole text is never held."""
    head = {"kind": "keyblock cells", "format": CELLS_FORMAT, "offset": offset.tolist()}
    chosen = np.zeros(len(result), bool)
    chosen[[block.id for block in filled]] = True
    lists: dict[str, Iterable[dict[str, Any]]] = {
        "blocks": (_block_record(result, block) for block in filled),
        "contacts": _contact_records(result, chosen, offset),
    }
    file.write(json.dumps(head)[:-1].encode())
    for name, records in lists.items():
        file.write(f',\n"{name}": ['.encode())
        for number, record in enumerate(records):
            file.write(f"{',' if number else ''}\n{json.dumps(record, allow_nan=False)}".encode())
        file.write(b"\n]")
    file.write(b"}\n")


def _block_record(result: Result, block: FilledBlock) -> dict[str, Any]:
    cells = [{"vertices": cell.vertices.tolist(), "faces": cell.faces} for cell in block.cells]
    return json_row(result.table, block.id) | {"cells": cells}


def _contact_records(result: Result, chosen: Flags, offset: Floats) -> Iterator[dict[str, Any]]:
    """Yield a record of every contact on a joint that a chosen block has, also with blocks that are not chosen."""
    blocks, names, properties = result.blocks, list(result.model.properties), joints_of(result.model).properties
    contacts = blocks.contacts
    shared = np.flatnonzero(blocks.polygons.outer >= 0)
    shared = shared[np.argsort(blocks.polygons.label[shared], kind="stable")]
    start = np.searchsorted(blocks.polygons.label[shared], np.arange(len(contacts.area) + 1))
    for row in np.flatnonzero((chosen[contacts.first] | chosen[contacts.second]) & (contacts.joint >= 0)):
        yield {
            "blocks": [int(contacts.first[row]), int(contacts.second[row])],
            "joint": int(contacts.joint[row]),
            "properties": names[properties[contacts.joint[row]]],
            "normal": contacts.normal[row].tolist(),
            "area": float(contacts.area[row]),
            "polygons": [_corners(blocks, polygon, offset) for polygon in shared[start[row] : start[row + 1]]],
        }


def _corners(blocks: Blocks, polygon: int, offset: Floats) -> list[list[float]]:
    first, stop = blocks.polygons.start[polygon : polygon + 2]
    return (blocks.polygons.vertices[first:stop] + (blocks.origin - offset)).tolist()
