"""The adjacency of the blocks as a networkx graph."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise, repeat
from typing import Any

import networkx
import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags
from keyblock.core.table import Table


def adjacency_graph(blocks: Blocks, table: Table) -> networkx.Graph:
    """Return the graph of the blocks, whose nodes carry their row of the table.

    An edge stands for all bearing contacts between two blocks.
    """
    graph = networkx.Graph()
    add_blocks(graph, blocks, table, np.ones(len(blocks), np.bool_))
    return graph


def add_blocks(graph: networkx.Graph, blocks: Blocks, table: Table, chosen: Flags) -> None:
    """Add the chosen blocks and the edges among them. `table` has a row for every block."""
    # `add_edges_from` would copy every dictionary, and take three times as long.
    nodes, neighbours = graph._node, graph._adj
    with _collection_paused():
        ids = np.flatnonzero(chosen).tolist()
        nodes.update(zip(ids, rows_of(table[chosen]), strict=True))
        neighbours.update({block: {} for block in ids})
        for first, second, edge in _edges(blocks, chosen):
            neighbours[first][second] = neighbours[second][first] = edge


def rows_of(table: Table) -> Iterator[dict[str, Any]]:
    """Return the rows that iterating over the table gives, but built a column at a time."""
    columns = []
    for name in table.columns:
        values = table[name]
        gaps = np.isnan(values) if values.dtype.kind == "f" else values == ""
        cells = np.full(len(values), None)
        cells[~gaps] = values[~gaps].astype(np.int64) if name in table._whole else values[~gaps]
        columns.append(cells.tolist())
    return map(dict, map(zip, repeat(table.columns), zip(*columns, strict=True)))


def _edges(blocks: Blocks, chosen: Flags) -> Iterator[tuple[int, int, dict[str, Any]]]:
    contacts = blocks.contacts
    rows = np.flatnonzero(contacts.bearing & chosen[contacts.first] & chosen[contacts.second])
    low, high = np.sort([contacts.first[rows], contacts.second[rows]], axis=0).astype(np.int64)
    order = np.argsort(low << 32 | high, kind="stable")
    rows, low, high = rows[order], low[order], high[order]
    start = np.flatnonzero(np.diff(low << 32 | high, prepend=-1))
    normal = contacts.normal[rows] * np.where(contacts.first[rows] == low, 1.0, -1.0)[:, None]
    joints, areas = contacts.joint[rows].tolist(), contacts.area[rows].tolist()
    normals = list(zip(*normal.T.tolist(), strict=True))
    edges = [
        {"joints": joints[a:b], "normals": normals[a:b], "areas": (own := areas[a:b]), "area": sum(own)}
        for a, b in pairwise([*start.tolist(), len(rows)])
    ]
    return zip(low[start].tolist(), high[start].tolist(), edges, strict=True)


@contextmanager
def _collection_paused() -> Iterator[None]:
    """Pause garbage collection, and yield.

    Python would search the millions of new containers for cycles again and again, and there are none.
    """
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
