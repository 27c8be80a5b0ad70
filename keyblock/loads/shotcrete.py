"""The punching resistance of shotcrete along joint traces."""

import numpy as np

from keyblock.blocks.blocks import Blocks, contact_polygons
from keyblock.blocks.cache import cached
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.polygons import polygon_edges, sum_by
from keyblock.geometry.segments import gather, segments, touches
from keyblock.geometry.vector_arrays import dot
from keyblock.loads.free_surface import on_loose_blocks
from keyblock.loads.site import in_chunks, margin
from keyblock.model.support import Shotcrete


def shotcrete_traces(
    layer: Shotcrete, name: str, blocks: Blocks, threads: int | None
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the covered traces of contacts on the flat faces of loose blocks.

    Each has the block, the contact, ∫ n dl for the face's inward normal n, and the centroid of the trace.
    """
    return cached(
        blocks, ("traces", layer.on, layer.region, layer.stage), lambda: _traces(layer, name, blocks, threads)
    )


def _traces(layer: Shotcrete, name: str, blocks: Blocks, threads: int | None) -> tuple[Ints, Ints, Floats, Floats]:
    polygons, width = blocks.polygons, margin(blocks)
    covered, _ = on_loose_blocks(layer, name, blocks, threads)
    first, last, part = polygon_edges(covered)
    edges, rows = segments(first, last), contact_polygons(blocks)
    rows = rows[blocks.contacts.bearing[polygons.label[rows]]]
    edge, polygon, enter, leave = gather(in_chunks(lambda chunk: touches(edges, polygons, chunk, width), rows, threads))
    block = polygons.inner[covered.source[part[edge]]]
    is_second = block == polygons.outer[polygon]
    corner, normal = polygons.vertices[polygons.start[polygon]], polygons.normal[polygon]
    offset = np.maximum(abs(dot(normal, first[edge] - corner)), abs(dot(normal, last[edge] - corner)))
    share = (leave - enter) * ((offset <= width) & (is_second | (block == polygons.inner[polygon])))
    share /= np.maximum(sum_by(edge, share, len(first)), 1)[edge]  # no edge counts for more than its length
    length = share * np.linalg.norm(last[edge] - first[edge], axis=1)
    real = length > 0
    inward = -covered.normal[part[edge[real]]]
    keys = np.column_stack([block[real], polygons.label[polygon[real]], np.rint(inward * 1e6)]).astype(np.int64)
    traces, index = np.unique(keys, axis=0, return_inverse=True)
    middle = (first[edge] + (enter + leave)[:, None] / 2 * (last - first)[edge])[real]
    sums = sum_by(
        index.ravel(), length[real, None] * np.column_stack([inward, np.ones(len(inward)), middle]), len(traces)
    )
    return traces[:, 0], traces[:, 1], sums[:, :3], sums[:, 4:] / sums[:, 3:4]
