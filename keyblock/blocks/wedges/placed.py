"""Wedges as blocks, so that loads, support and the solver treat them like any others."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from keyblock.blocks.blocks import AIR, BOUNDARY, Blocks, Contacts, Polygons
from keyblock.blocks.wedges.shapes import SLOTS, Shapes, fan_areas, volumes_and_centroids
from keyblock.blocks.wedges.slope import CRACK, NO_WEDGE, joint_pairs, slope_wedges
from keyblock.blocks.wedges.surroundings import (
    SLOPE_FACES,
    TUNNEL_FACE_GROUPS,
    TUNNEL_FACES,
    Wall,
    bare_pieces,
    mass_of,
    slope_walls,
    tunnel_walls,
)
from keyblock.core.arrays import Floats, Ints
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.geometry.vector_arrays import following, norm
from keyblock.joints.sources import joints_of
from keyblock.model.model import Model

if TYPE_CHECKING:
    from keyblock.core.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class PlacedWedges(Blocks):
    """The wedges, and last the fixed rock. Each wedge touches nothing else, and two may overlap."""

    columns: dict[str, np.ndarray] = field(default_factory=dict)  # of the block table, with a row for each wedge
    ranking: "Table | None" = None  # of all combinations of joints, where these wedges are the worst one's


def combinations_of(model: Model) -> Ints:
    if model.wedge:
        return joint_pairs(model)
    from keyblock.blocks.wedges.tunnel import joint_triples

    return joint_triples(model)


def place(model: Model, combination: Ints) -> PlacedWedges:
    """Return the wedges of one row of `joint_pairs` or `joint_triples`, in their surroundings."""
    if model.tunnel:
        from keyblock.blocks.wedges.tunnel import tunnel_wedges

        shapes, half_length, texts = tunnel_wedges(model, combination)
        walls = tunnel_walls(model.tunnel, shapes, half_length)
        return as_blocks(
            model,
            shapes,
            walls,
            [notice_at("[tunnel]", Code.ASSUMED if shapes.size else Code.NO_WEDGE, text) for text in texts],
        )
    assert model.wedge is not None
    shapes, reason, upper = slope_wedges(model, combination[None])
    notes = [notice_at("[wedge]", Code.NO_WEDGE, f"no wedge forms: {NO_WEDGE[reason[0]]}")] if reason[0] else []
    if model.wedge.tension_crack and shapes.size and shapes.joints[0, CRACK] < 0:
        message = "the tension crack does not cross the wedge behind its toe, so the whole wedge is judged"
        notes.append(notice_at("[wedge]", Code.ASSUMED, message))
    return as_blocks(model, shapes, slope_walls(model.wedge, shapes, upper[0] if shapes.size else None), notes)


def as_blocks(
    model: Model, shapes: Shapes, walls: list[Wall], notices: list[Notice], bare: bool = False
) -> PlacedWedges:
    """Return the wedges as blocks, with the fixed rock last.

    With `bare`, the walls only name the free faces, and the fixed rock has no other surface than its contacts.
    """
    volume, centroid = volumes_and_centroids(shapes)
    whole, moment = mass_of(walls)
    rest = whole if bare else whole - volume.sum()
    tolerance = 1e-9 * (np.cbrt(np.median(volume)) if bare and shapes.size else np.cbrt(whole))
    area = fan_areas(shapes.corners, shapes.normal).sum(axis=1)
    real = area > 0
    on_joint = real & (shapes.slot >= 0)
    faces, contact = np.unique((shapes.wedge * SLOTS + shapes.slot)[on_joint], return_inverse=True)
    label = np.array([wall.label for wall in walls])[shapes.wall]
    label[on_joint] = contact
    outer = np.where(on_joint, shapes.size, AIR)
    rows = [(shapes.corners[real], shapes.wedge[real], outer[real], label[real], shapes.normal[real])]
    if not bare:
        rows.append(_fixed_faces(shapes, walls, tolerance))
    joint = shapes.joints.ravel()[faces]
    normal = joints_of(model).normal[
        joint
    ]  # exactly the joint's own, as rounding decides which faces a wedge slides on
    normal = normal * np.sign((normal * shapes.planes.reshape(-1, 4)[faces, :3]).sum(axis=1, keepdims=True))
    contacts = Contacts(
        (faces // SLOTS).astype(np.int32),
        np.full(len(faces), shapes.size, np.int32),
        joint.astype(np.int32),
        normal,
        np.bincount(contact, area[on_joint], len(faces)).astype(float),
        np.ones(len(faces), bool),
    )
    return PlacedWedges(
        origin=np.zeros(3),
        tolerance=float(tolerance),
        volume=np.append(volume, rest),
        centroid=np.vstack([centroid, (moment if bare else moment - volume @ centroid) / rest]),
        fixed=np.arange(shapes.size + 1) == shapes.size,
        polygons=_polygons(rows),
        contacts=contacts,
        face_names=TUNNEL_FACES if model.tunnel else SLOPE_FACES,
        face_groups=TUNNEL_FACE_GROUPS if model.tunnel else {},
        overlapping=shapes.size > 1,
        notices=tuple(notices),
        columns=shapes.columns,
    )


_Rows = tuple[Floats, Ints, Ints, Ints, Floats]  # corners, inner, outer, label, normal


def _fixed_faces(shapes: Shapes, walls: list[Wall], grain: float) -> _Rows:
    found = [
        (piece, wall.label, wall.normal)
        for row, wall in enumerate(walls)
        for piece in bare_pieces(wall, shapes.corners[shapes.wall == row], grain)
    ]
    pieces, labels, normals = zip(*found, strict=True)
    slots = np.arange(max(map(len, pieces)))
    corners, normal = np.array([piece.take(slots, axis=0, mode="clip") for piece in pieces]), np.array(normals)
    real = fan_areas(corners, normal).sum(axis=1) > grain**2
    label = np.array(labels)[real]
    return corners[real], np.full(len(label), shapes.size), np.where(label < 0, BOUNDARY, AIR), label, normal[real]


def _polygons(parts: list[_Rows]) -> Polygons:
    vertices, counts, areas = [], [], []
    for corners, *_, normal in parts:
        distinct = norm(following(corners) - corners) > 0
        vertices.append(corners[distinct])
        counts.append(distinct.sum(axis=1))
        areas.append(fan_areas(corners, normal).sum(axis=1))
    inner, outer, label = (np.concatenate([part[column] for part in parts]).astype(np.int32) for column in (1, 2, 3))
    start = np.concatenate([[0], *counts]).cumsum()
    normal = np.concatenate([part[4] for part in parts])
    return Polygons(np.concatenate(vertices), start, inner, outer, label, normal, np.concatenate(areas))
