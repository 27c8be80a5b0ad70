"""The blocks of a model, as flat arrays. All coordinates here are relative to `Blocks.origin`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from keyblock.blocks.adjacency import Rows, rows_by_block
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.notices import Notice
from keyblock.geometry.polygons import ConvexPolygons

# What lies beyond a polygon when no block does.
AIR = -1
BOUNDARY = -2


class Polygons(NamedTuple):
    """The convex pieces of every block's surface, the fixed rock's too. Each is stored once.

    The pieces of a block close, but meet in T-junctions.
    """

    vertices: Floats  # (v, 3), anticlockwise seen from outside `inner`
    start: Ints  # (p + 1,) int64: polygon i has vertices[start[i]:start[i + 1]]
    inner: Ints  # int32: the block that it bounds
    outer: Ints  # int32: the block beyond it, AIR or BOUNDARY
    label: Ints  # int32: its row in Contacts or, towards AIR, its position in Blocks.face_names
    normal: Floats  # (p, 3), out of `inner`
    area: Floats


class Contacts(NamedTuple):
    """One row for each two blocks and each plane of a joint on which they touch."""

    first: Ints  # int32: the `inner` block of its polygons
    second: Ints  # int32
    joint: Ints  # int32: the joint's id; -1 for a seam, which is thinner than the tolerance and on no joint
    normal: Floats  # (c, 3), out of `first` and into `second`
    area: Floats
    bearing: Flags  # false for seams and for a sliver's faces, which neither lock nor resist


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """The geometry of a model: what `cut` returns and `analyze` reuses. Only `len()` is public."""

    origin: Floats  # (3,), in the user's coordinates
    tolerance: float  # m; anything thinner is neither a rock bridge, a contact nor a block
    volume: Floats
    centroid: Floats  # (b, 3)
    fixed: Flags  # touches the boundary
    polygons: Polygons
    contacts: Contacts
    face_names: tuple[str, ...]  # of free faces; the first, "", stands for all that have no name
    face_groups: dict[str, tuple[str, ...]] = field(default_factory=dict)  # names that stand for several faces
    face_stages: tuple[int, ...] = ()  # for each of the names, the stage that bared it; empty without stages
    overlapping: bool = False  # the loose blocks are alternatives, each alone in the last block, which is fixed
    fingerprint: str = ""  # of the volume and joints that were cut
    seconds: float = 0.0
    checks: dict[str, float] = field(default_factory=dict)  # the cut's own volume and closure errors
    notices: tuple[Notice, ...] = ()
    bridges: ConvexPolygons | None = None  # the intact parts of contacts, each with its contact as `source`

    def __len__(self) -> int:
        return len(self.volume)

    def __dir__(self) -> list[str]:
        """Return no names: the arrays may change in any release, so they are not offered."""
        return []

    def __repr__(self) -> str:
        return f"<Blocks: {len(self):,} blocks, {np.count_nonzero(~self.fixed):,} loose>"

    @cached_property
    def contacts_of(self) -> Rows:
        """The adjacency: each block's rows in `contacts`."""
        return rows_by_block(self.contacts.first, self.contacts.second, len(self))

    @cached_property
    def polygons_of(self) -> Rows:
        """Each block's rows in `polygons`. One of which it is the `outer` block faces into it."""
        return rows_by_block(self.polygons.inner, self.polygons.outer, len(self))


def free_polygons(blocks: Blocks) -> Ints:
    return np.flatnonzero(blocks.polygons.outer == AIR)


def loose_only(blocks: Blocks, rows: Ints) -> Ints:
    return rows[~blocks.fixed[blocks.polygons.inner[rows]]]


def contact_polygons(blocks: Blocks) -> Ints:
    """Return the rows of the polygons of contacts, except those between two fixed blocks."""
    polygons = blocks.polygons
    rows = np.flatnonzero(polygons.outer >= 0)
    return rows[~(blocks.fixed[polygons.inner[rows]] & blocks.fixed[polygons.outer[rows]])]
