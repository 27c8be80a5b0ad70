"""The graph of blocks as GraphML, which holds only single values."""

from typing import BinaryIO

import networkx
import numpy as np


def write_graphml(file: BinaryIO, graph: networkx.Graph) -> None:
    """Write the graph as GraphML.

    A value that does not apply is left out, and a list becomes numbers with spaces between.
    """
    flat = networkx.Graph()
    for block, results in graph.nodes.items():
        flat.add_node(block, **{name: value for name, value in results.items() if value is not None and name != "id"})
    for (first, second), edge in graph.edges.items():
        lists = {name: " ".join(map(repr, np.ravel(edge[name]).tolist())) for name in ("joints", "areas", "normals")}
        flat.add_edge(first, second, area=edge["area"], **lists)
    # Java's readers, such as Gephi's, take no "inf"; Python's take "Infinity" too.
    lines = (line.replace(">inf</", ">Infinity</") for line in networkx.generate_graphml(flat, named_key_ids=False))
    file.write(b'<?xml version="1.0" encoding="utf-8"?>\n')
    file.writelines(f"{line}\n".encode() for line in lines)
