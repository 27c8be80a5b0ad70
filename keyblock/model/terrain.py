"""Terrain that the model builds: a benched slope, and the ground behind a scanned cliff."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from keyblock.core.arrays import Floats
from keyblock.geometry.orientation import dip_and_direction, line_direction, sin_cos
from keyblock.mesh.repair import width
from keyblock.mesh.topology import area_vectors, edge_loops, edges_of
from keyblock.model.base import Azimuth, NonNegative, Point, Positive, Spec
from keyblock.model.mesh import Mesh

GROUND = "ground"  # the name for all faces of the benches
_STEEP = 70  # degrees
_Y_UP = 'if its file has y up, set up = "y"'


class Benches(Spec):
    """A straight slope of equal benches, with level berms between them."""

    height: Positive
    """The height of one bench. [m]"""
    face_angle: Annotated[float, Field(gt=0, le=90)]
    """The dip of each face. [°]"""
    berm_width: NonNegative
    """The width of the level step between two faces. [m]"""
    count: Annotated[int, Field(ge=1, le=1000)]
    """The number of faces."""
    dip_direction: Azimuth = 180
    """The dip direction of the faces. [°]"""
    toe: Point = (0, 0, 0)
    """The middle of the lowest face's foot. [m]"""
    length: Positive | None = None
    """The length along the slope. Default: three times the slope's height. [m]"""
    crest_width: Positive | None = None
    """The width of the level ground behind the crest. Default: the slope's height. [m]"""
    floor_width: NonNegative | None = None
    """The width of the level ground in front of the toe. Default: half the slope's height. [m]"""


def face_groups(benches: Benches, taken: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Return the names that stand for several faces, or none if any name is taken. Without berms there is one face.

    GROUND lists the level faces from the bottom up, and then the sloping ones.
    """
    count = benches.count if benches.berm_width else 1
    faces = tuple(f"face {number}" for number in range(1, count + 1))
    berms = tuple(f"berm {number}" for number in range(1, count))
    groups = {"faces": faces, "berms": berms, GROUND: ("floor", *berms, "crest", *faces)}
    if {*groups, *groups[GROUND]} & {*taken}:
        return {}
    return {name: members for name, members in groups.items() if members}


def bench_profile(benches: Benches) -> tuple[Floats, Floats]:
    """Return how far behind the toe and how far above it each corner of the section lies, from the front."""
    total = benches.height * benches.count
    sine, cosine = sin_cos(benches.face_angle)
    floor = total / 2 if benches.floor_width is None else benches.floor_width
    # Steps of the profile, into the hill and up.
    face, berm = (benches.height * float(cosine / sine), benches.height), (benches.berm_width, 0)
    steps = [(floor, 0), *[face, berm] * (benches.count - 1), face, (benches.crest_width or total, 0)]
    back, up = np.cumsum([(-floor, 0), *filter(any, steps)], axis=0).T
    return back, up


def floor_height(benches: Benches, dug: int) -> float:
    """Return the height of the floor above the toe, once so many benches are dug."""
    return benches.height * (benches.count - dug)


def bench_sheet(benches: Benches, dug: int | None = None) -> Mesh:
    """Return the surface of the finished slope, or of the slope with so many benches dug from the top."""
    total, (back, up) = benches.height * benches.count, bench_profile(benches)
    if dug is not None and dug < benches.count:
        first = int(np.searchsorted(up, floor_height(benches, dug) - benches.height / 2))
        rows = np.arange(first - (back[first] > back[0]), len(up))
        back, up = np.append(back[0], back[rows[1:]]), np.maximum(up[rows], up[first])
    profile = np.outer(-back, line_direction(benches.dip_direction, 0)) + np.outer(up, [0, 0, 1])
    to_right = line_direction(benches.dip_direction - 90, 0) * (benches.length or 3 * total) / 2
    vertices = np.stack([profile - to_right, profile + to_right], axis=1).reshape(-1, 3) + benches.toe
    faces = 2 * np.arange(len(profile) - 1)[:, None] + np.array([0, 1, 3, 0, 3, 2])
    return Mesh(vertices=vertices, faces=faces.reshape(-1, 3))


class Cliff(Spec):
    """Rock to add behind a terrain that is the scan of a steep face."""

    facing: Azimuth
    """The azimuth towards which the face looks. [°]"""
    depth: Positive
    """The thickness of rock behind the face's deepest point. [m]"""


def with_ground_behind(sheet: Mesh, cliff: Cliff) -> Mesh:
    """Return the sheet, with the upper part of its outline drawn back level into the hill."""
    if cliff in sheet._derived:
        return sheet._derived[cliff]
    outward, vertices = line_direction(cliff.facing, 0), sheet.vertices
    edges = edges_of(sheet.faces)
    rings = edge_loops(edges.tail[edges.uses == 1], edges.head[edges.uses == 1])
    outline = max(rings, key=lambda ring: width(vertices[ring]))
    # Seen from the front the outline runs anticlockwise, so the crest goes from the top right corner to the top left.
    rightward = (vertices[outline] - vertices[0]) @ np.cross([0, 0, 1], outward)
    first, last = (vertices[outline, 2] + rightward).argmax(), (vertices[outline, 2] - rightward).argmax()
    crest = np.roll(outline, -first)[: (last - first) % len(outline) + 1]
    reach = (vertices - vertices[0]) @ outward
    back = vertices[crest] - np.outer(reach[crest] - reach.min() + cliff.depth, outward)
    behind = len(vertices) + np.arange(len(crest))
    ground = [
        np.column_stack([crest[1:], crest[:-1], behind[:-1]]),
        np.column_stack([crest[1:], behind[:-1], behind[1:]]),
    ]
    whole = Mesh(vertices=np.vstack([vertices, back]), faces=np.vstack([sheet.faces, *ground]), notes=sheet.notes)
    return sheet._derived.setdefault(cliff, whole)


def sheet_warnings(sheet: Mesh, cliff: Cliff | None) -> tuple[str, ...]:
    """Return a warning if the sheet as a whole stands so that little rock lies under it, or seems to have y up."""
    areas = area_vectors(sheet.vertices, sheet.faces)
    area = areas.sum(axis=0)
    dip, direction = dip_and_direction(area)
    if cliff is None and dip > _STEEP:
        return (
            f"the terrain dips at {dip:.0f}° as a whole, so little rock lies under it and its blocks touch the "
            f"boundary; add rock behind it with cliff = {{ facing = {direction:.0f}, depth = ... }}, "
            f"or facing = {(direction + 180) % 360:.0f} if it overhangs"
            + (f"; {_Y_UP}" if abs(area[1]) > abs(area[0]) else ""),
        )
    if cliff is None and _lies_on_its_side(areas):
        return (f"the terrain overhangs or has upright faces, but would be plain ground with y up; {_Y_UP}",)
    if cliff is not None and area[2] <= 0:
        return (f"the cliff encloses no rock if it faces {cliff.facing:g}°; check facing",)
    return ()


def _lies_on_its_side(areas: Floats) -> bool:
    """Return whether the sheet seems to have y up.

    Seen along y it then hides none of itself, and either overhangs or has its level ground upright.
    """
    sizes = np.linalg.norm(areas, axis=1)
    seen, net = abs(areas).sum(axis=0) / sizes.sum(), abs(areas.sum(axis=0)) / sizes.sum()
    square_to_y, level = (sizes[abs(areas[:, axis]) > 0.999 * sizes].sum() / sizes.sum() for axis in (1, 2))
    return bool(net[1] > max(0.5, 0.98 * seen[1]) and level < 0.02 and (seen[2] - net[2] > 0.05 or square_to_y > 0.2))
