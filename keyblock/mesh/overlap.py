"""Whether the pieces of a sheet lie over one another, as tiles with a margin do."""

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import point_text
from keyblock.mesh.topology import Edges, area_vectors

OVERLAP = "two pieces of the surface overlap"
_NARROWEST = 0.01  # m; a narrower strip is an ill-fitting seam
_FRAGMENT = 0.01  # of the whole area; a scan has such scraps floating over it


def overlap_note(vertices: Floats, faces: Ints, edges: Edges, piece: Ints, outward: Floats, weld: float) -> str | None:
    """Return a note of where two pieces overlap, or None if none do.

    `piece` labels each face. The pieces are seen from `outward`, and their faces may turn either way.
    """
    if not piece.any():
        return None
    import shapely

    across = np.cross(outward, np.eye(3)[abs(outward).argmin()])
    axes = np.array([across, np.cross(outward, across)])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    areas = np.bincount(piece, abs(area_vectors(vertices, faces) @ outward))
    border = np.flatnonzero(edges.uses == 1)
    ends = (vertices[np.column_stack([edges.tail[border], edges.head[border]])] - vertices[0]) @ axes.T
    owner = piece[border // 3]
    large = np.intersect1d(np.flatnonzero(areas > _FRAGMENT * areas.sum()), owner)
    outlines = (shapely.union_all(shapely.linestrings(ends[owner == label]), grid_size=1e-6) for label in large)
    shadows = np.array([shapely.make_valid(shapely.build_area(outline)) for outline in outlines], object)
    first, second = shapely.STRtree(shadows).query(shadows, predicate="intersects")
    for shared in shapely.intersection(shadows[first[first < second]], shadows[second[first < second]]):
        if shared.area > max(_NARROWEST, weld) * shared.length / 2:
            spot = shapely.get_coordinates(shared.representative_point())[0] @ axes + vertices[0]
            return (
                f"{OVERLAP} by {shared.area:.4g} m² near {point_text(spot)}, which puts a boundary inside the rock; "
                "keep one surface there: crop tiles to a shared edge, or give them as grids or point clouds, which are "
                "merged"
            )
    return None
