"""The fixed rock around the wedges. Its extent is nominal: it carries loads and bolts, and is drawn."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.wedges.shapes import Shapes, faces_of, fan_areas, wound
from keyblock.blocks.wedges.slope import face_normals, level_axes
from keyblock.core.arrays import Floats
from keyblock.geometry.clipping import clip_polygon
from keyblock.geometry.triangulation import triangulate_outline
from keyblock.geometry.vector_arrays import cross, dot, following, norm, unit
from keyblock.model.section import area_of, frame_of, outline
from keyblock.model.wedge import Tunnel, Wedge

SLOPE_FACES = ("", "slope", "upper")
TUNNEL_FACES = ("", "roof", "walls", "floor", "ends")
TUNNEL_FACE_GROUPS = {"opening": TUNNEL_FACES[1:], "perimeter": TUNNEL_FACES[1:4]}
_MARGIN = 0.25  # of the wedges' extent


class Wall(NamedTuple):
    pieces: Floats  # (m, k, 3): convex, anticlockwise
    normal: Floats  # out of the rock
    label: int  # position in the names of the faces; -1 on the boundary


def slope_walls(wedge: Wedge, shapes: Shapes, upper_offset: float | None) -> list[Wall]:
    """Return the walls of the slope, the upper face and the boundary.

    The box's sides are vertical, so ground lies over every joint.
    """
    axes, (slope, upper) = level_axes(wedge), face_normals(wedge)
    points = shapes.corners.reshape(-1, 3)
    if upper_offset is None:
        points = np.array([np.zeros(3), unit(cross(slope, cross(upper, slope))) * (wedge.height or 1)])
        upper_offset = float(points[1] @ upper)
    points = points @ axes.T
    size = np.ptp(points, axis=0).max()
    low, high = points.min(axis=0) - _MARGIN * size, points.max(axis=0) + _MARGIN * size
    low[1] -= 4 * size
    high[2] = (upper_offset + np.hypot(*upper[:2]) * norm(np.maximum(-low, high)[:2])) / upper[2] + size
    normals = np.vstack([slope, upper, -axes, axes])
    corners = faces_of(np.column_stack([normals, [0, upper_offset, *-low, *high]])[None])[0][0]
    return [Wall(corners[row, None], normals[row], row + 1 if row < 2 else -1) for row in range(len(normals))]


def tunnel_walls(tunnel: Tunnel, shapes: Shapes, half_length: float) -> list[Wall]:
    """Return a wall for each edge of the section, the near and the far end, and the boundary."""
    from keyblock.blocks.wedges.perimeter import wall_normals

    section, frame = outline(tunnel.section), frame_of(tunnel.trend, tunnel.plunge)

    def placed(points: Floats, along: float) -> Floats:
        return points @ frame[:2] + along * frame[2]

    near, far, inward = placed(section, -half_length), placed(section, half_length), wall_normals(section)
    strips = wound(np.stack([near, following(near), following(far), far], axis=1), inward @ frame)
    labels = np.select([inward[:, 1] < -0.707, inward[:, 1] > 0.707], [1, 3], 2)
    walls = [Wall(*wall) for wall in zip(strips[:, None], inward @ frame, labels, strict=True)]
    tiles = section[triangulate_outline(section)[:, [0, 1, 2, 0]]]
    for end in (-1, 1):
        normal = -end * frame[2]
        walls.append(Wall(wound(placed(tiles, end * half_length), normal[None]), normal, TUNNEL_FACES.index("ends")))

    points = np.vstack([shapes.corners.reshape(-1, 3), near, far]) @ frame.T
    margin = 2 * _MARGIN * np.sqrt(area_of(section)) + _MARGIN * np.ptp(points[:, :2], axis=0).max()
    planes = np.column_stack([np.vstack([-frame, frame]), [*margin - points.min(axis=0), *margin + points.max(axis=0)]])
    return walls + [
        Wall(side[None], plane[:3], -1) for side, plane in zip(faces_of(planes[None])[0][0], planes, strict=True)
    ]


def mass_of(walls: list[Wall]) -> tuple[float, Floats]:
    """Return the volume within the walls, and its first moment."""
    volume, moment = 0.0, np.zeros(3)
    for count in {wall.pieces.shape[1] for wall in walls}:
        alike = [wall for wall in walls if wall.pieces.shape[1] == count]
        corners = np.concatenate([wall.pieces for wall in alike])
        normal = np.repeat([wall.normal for wall in alike], [len(wall.pieces) for wall in alike], axis=0)
        cones = fan_areas(corners, normal) * dot(corners[:, 0], normal)[:, None] / 3
        volume += cones.sum()
        moment += np.einsum("pk,pki->i", cones, corners[:, :1] + corners[:, 1:-1] + corners[:, 2:]) / 4
    return volume, moment


def bare_pieces(wall: Wall, holes: Floats, grain: float) -> list[Floats]:
    """Return convex pieces of what the convex `holes` (h, k, 3) leave of a wall.

    Nothing thinner than `grain` is cut off.
    """
    pieces = list(wall.pieces)
    if not len(holes):
        return pieces
    run = following(holes) - holes
    outward = unit(cross(run, wall.normal))
    fences = np.concatenate([outward, dot(outward, holes)[..., None]], axis=-1)
    for fence, real in zip(fences, norm(run) > grain, strict=True):
        if real.sum() > 2:
            pieces = [rest for piece in pieces for rest in _outside(piece, fence[real], grain)]
    return pieces


def _outside(piece: Floats, sides: Floats, grain: float) -> list[Floats]:
    rests, inside = [], piece
    for side, (a, b, c, d) in zip(sides, sides.tolist(), strict=True):
        heights = [a * x + b * y + c * z - d for x, y, z in inside.tolist()]
        if min(heights) >= -grain:
            return [piece]
        if max(heights) > grain:
            rests.append(clip_polygon(inside, -side))
            inside = clip_polygon(inside, side)
    return rests
