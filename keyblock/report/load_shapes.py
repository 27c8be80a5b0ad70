"""Loads and shotcrete for the 3D view: the ground that they cover, and arrows. Relative to Blocks.origin."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, ranges
from keyblock.geometry.polygons import ConvexPolygons, take
from keyblock.geometry.vector_arrays import cross, norm
from keyblock.loads.free_surface import facing, named_polygons, open_to_sky, within
from keyblock.loads.surface_loads import direction_of, draped
from keyblock.model.load_kinds import acting_lists
from keyblock.model.loads import LineLoad
from keyblock.model.region import Covering
from keyblock.report import palette
from keyblock.report.colouring import FaceMap, classes_of
from keyblock.report.overlays import coarse_triangles
from keyblock.report.packing import Pack
from keyblock.results.result import Result

_MOST_TRIANGLES = 60_000  # of shotcrete, and again of loaded ground
_ARROWS = 16  # of one spread load
_CANDIDATES = 400
_MOST_OF_A_MAP = 250_000  # triangles


def pack_loads(result: Result, pack: Pack) -> dict[str, Any] | None:
    """Pack the loads' arrows and patches, and return their entry in the JSON; None if there are no loads.

    Each arrow is the point at which a load acts, and its direction.
    """
    model, blocks = result.model, result.blocks
    loads = [load for _, kind, tables in acting_lists(model) if kind.drives for load in tables]
    if not loads:
        return None
    arrows, patches = [], [np.empty((0, 3, 3))]
    spread = sum(isinstance(load, Covering) for load in loads)
    for load in loads:  # by its shape: a point, a line or a covering
        if hasattr(load, "point"):
            arrows.append(np.r_[load.point - blocks.origin, direction_of(load)][None])
        elif hasattr(load, "points"):
            arrows.append(_aimed(_along(load, blocks), direction_of(load)))
        else:
            corners, normal = _covered(load, blocks, load._lies_on_ground())
            rows, points = _spread_over(corners)
            pressing = load.trend is None and not load._lies_on_ground()
            arrows.append(_aimed(points, -normal[rows] if pressing else direction_of(load)))
            patches.append(_thinned(corners, _MOST_TRIANGLES // spread))
    return {"arrows": pack.add(np.vstack(arrows), "f4"), "patches": pack.add(np.vstack(patches), "f4")}


def pack_shotcrete(result: Result, pack: Pack) -> dict[str, Any] | None:
    layers = result.model.shotcrete
    patches = [_thinned(_covered(layer, result.blocks)[0], _MOST_TRIANGLES // len(layers)) for layer in layers]
    return {"patches": pack.add(np.vstack(patches), "f4")} if any(map(len, patches)) else None


def pack_rock_at_risk(result: Result, pack: Pack) -> dict[str, Any] | None:
    """Pack the faces of the rock at risk that is only part of a block, and so cannot take a block's colour."""
    risk = result._findings.at_risk
    if risk is None or not risk.outcrop.size:
        return None
    patches = _thinned(_fans(risk.outcrop)[0], _MOST_TRIANGLES)
    return {"patches": pack.add(patches, "f4"), "colour": palette.AT_RISK}


def pack_face_map(shown: FaceMap, pack: Pack) -> dict[str, Any]:
    classes, key = classes_of(shown.values, shown.edges)
    triangles = [_fans(take(shown.pieces, np.flatnonzero(classes == kind)))[0] for kind in range(len(key))]
    share = min(_MOST_OF_A_MAP / max(sum(map(len, triangles)), 1), 1)
    patches = [pack.add(_thinned(own, int(share * len(own))), "f4") for own in triangles]
    return {"title": shown.title, "key": [*key.items()], "patches": patches}


def _aimed(points: Floats, direction: Floats) -> Floats:
    return np.hstack([points, np.broadcast_to(direction, points.shape)])


def _along(line: LineLoad, blocks: Blocks) -> Floats:
    corners = np.array(line.points)
    corners = corners - blocks.origin[: corners.shape[1]]
    reach = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    stops = (np.arange(_ARROWS) + 0.5) / _ARROWS * reach[-1]
    points = np.column_stack([np.interp(stops, reach, along) for along in corners.T])
    return draped(points, blocks) if points.shape[1] == 2 else points


def _covered(covering: Covering, blocks: Blocks, on_ground: bool = False) -> tuple[Floats, Floats]:
    """Return triangles (n, 3, 3) of all the rock under the covering, fixed or loose, and their outward normals."""
    rows = named_polygons(covering, "", blocks)
    if on_ground:
        polygons = open_to_sky(within(covering.region, np.intersect1d(rows, facing(blocks, 1)), blocks, None), blocks)
    else:
        polygons = within(covering.region, rows, blocks, None)
    return _fans(polygons)


def _fans(polygons: ConvexPolygons) -> tuple[Floats, Floats]:
    first, count = polygons.start[:-1], np.diff(polygons.start) - 2
    second = ranges(first + 1, count)
    corners = polygons.vertices[np.column_stack([np.repeat(first, count), second, second + 1])]
    return corners, np.repeat(polygons.normal, count, axis=0)


def _thinned(corners: Floats, most: int) -> Floats:
    return coarse_triangles(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3), max(most, 50))


def _spread_over(corners: Floats) -> tuple[np.ndarray, Floats]:
    """Spread points evenly over the triangles, and return the triangle of each and then the points."""
    area = norm(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    if not area.any():
        return np.empty(0, int), np.empty((0, 3))
    random = np.random.default_rng(0)
    rows = random.choice(len(area), _CANDIDATES, p=area / area.sum())
    points = np.einsum("nc,nca->na", random.dirichlet([1, 1, 1], _CANDIDATES), corners[rows])
    chosen = list(_farthest_apart(points))
    return rows[chosen], points[chosen]


def _farthest_apart(points: Floats) -> Iterator[int]:
    gap = np.full(len(points), np.inf)
    for _ in range(_ARROWS):
        yield (row := int(gap.argmax()))
        gap = np.minimum(gap, norm(points - points[row]))
