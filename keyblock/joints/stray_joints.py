"""Which joints miss the rock, found without cutting it."""

from collections.abc import Mapping

import numpy as np

from keyblock.core.arrays import Flags, Floats
from keyblock.core.errors import point_text
from keyblock.core.notices import Code, Notice, notice_at
from keyblock.joints.network import JointNetwork, shape_corners
from keyblock.mesh.topology import edges_of
from keyblock.model.volume import Solid, Volume, solid_of

_MOST_NAMED = 5


def reaches_box(normals: Floats, centers: Floats, radii: Floats, low: Floats, high: Floats) -> Flags:
    """Return whether each disc may touch the box. A few that pass close by an edge are true as well."""
    crosses = abs(((centers - (low + high) / 2) * normals).sum(axis=1)) <= abs(normals) @ (high - low) / 2
    gap = abs(centers - centers.clip(low, high))
    within = (gap <= _half_extents(normals, radii)).all(axis=1) & (np.linalg.norm(gap, axis=1) <= radii)
    return crosses & within


def stray_joint_notices(joints: JointNetwork, sources: Mapping[str, range], volume: Volume) -> list[Notice]:
    """Return a notice for each table most of whose joints lie outside the volume's bounds, whatever its region."""
    solid = solid_of(volume if volume.region is None else volume.replace(region=None))
    outside = ~reaches_box(joints.normal, joints.center, _bounding_radii(joints), solid.low, solid.high)
    outside[list(joints.shapes)] = _shapes_outside(joints, solid)
    notes = []
    for place, ids in sources.items():
        if 2 * (count := int(outside[ids.start : ids.stop].sum())) > len(ids) and not place.startswith("[[joint_set"):
            which = "the joint lies" if len(ids) == 1 else f"{count:,} of {len(ids):,} joints lie"
            message = (
                f"{which} outside the volume, around {point_text(np.median(joints.center[ids], axis=0))} "
                f"where the volume is around {point_text((solid.low + solid.high) / 2)}; check for shifted coordinates"
            )
            notes.append(notice_at(place, Code.JOINTS_OUTSIDE, message))
    if len(notes) > _MOST_NAMED:
        more = f"{len(notes) - _MOST_NAMED:,} more joints or tables lie outside the volume"
        notes[_MOST_NAMED:] = [Notice(Code.JOINTS_OUTSIDE, more)]
    return notes


def surveyed_misses(joints: JointNetwork, sources: Mapping[str, range], volume: Volume) -> Flags:
    """Return the flags of `misses`, less the generated joints, which are spread beyond the rock on purpose."""
    missing = misses(joints, solid_of(volume))
    for place, ids in sources.items():
        if place.startswith("[[joint_set"):
            missing[ids.start : ids.stop] = False
    return missing


def misses(joints: JointNetwork, solid: Solid) -> Flags:
    """Return which joints are sure to touch no rock.

    The bounds, each trim and the mesh are tried one at a time, and a polygon or surface only by its bounds, so a joint
    that passes just by a corner is not found.
    """
    radii = _bounding_radii(joints)
    missing = ~reaches_box(joints.normal, joints.center, radii, solid.low, solid.high)
    radii = np.minimum(radii, np.linalg.norm(abs(joints.center - solid.low) + solid.high - solid.low, axis=1))
    for trim in solid.trims:
        spread = radii * np.linalg.norm(np.cross(joints.normal, trim.normal), axis=1)
        missing |= (joints.center - trim.point) @ trim.normal > spread
    if solid.sheet is not None or solid.closed is not None:
        rows = np.flatnonzero(~missing & ~np.isnan(joints.radius))
        missing[rows] = _misses_mesh(solid, joints.normal[rows], joints.center[rows], radii[rows])
    missing[list(joints.shapes)] = _shapes_outside(joints, solid)
    return missing


def _half_extents(normals: Floats, radii: Floats) -> Floats:
    return np.minimum(radii, 1e100)[:, None] * np.sqrt((1 - normals**2).clip(0))


def _bounding_radii(joints: JointNetwork) -> Floats:
    return np.where(np.isnan(joints.radius), np.inf, joints.radius)


def _shapes_outside(joints: JointNetwork, solid: Solid) -> list[bool]:
    corners = map(shape_corners, joints.shapes.values())
    return [
        bool((points.max(axis=0) < solid.low).any() or (points.min(axis=0) > solid.high).any()) for points in corners
    ]


def _misses_mesh(solid: Solid, normals: Floats, centers: Floats, radii: Floats) -> Flags:
    """Return which discs miss the mesh.

    A disc misses if one point of it is in the air and it crosses no triangle, those of the sides included.
    """
    # Imported here, so that a model loads without numba.
    from keyblock.geometry.box_tree import overlaps_in_plan
    from keyblock.geometry.winding_number import winding_numbers

    mesh = solid.sheet or solid.closed
    assert mesh is not None
    # The top of the disc, as the bounds have shown that it is above the base.
    uphill = np.array([0, 0, 1]) - normals * normals[:, 2:]
    tops = centers + uphill / np.linalg.norm(uphill, axis=1, keepdims=True).clip(1e-12) * radii[:, None]
    missing = winding_numbers(mesh.vertices, mesh.faces, tops) < 1
    rows = np.flatnonzero(missing)
    corners = mesh.vertices[mesh.faces]
    if solid.sheet is not None:
        edges = edges_of(mesh.faces)
        sides = mesh.vertices[np.column_stack([edges.tail, edges.head, edges.head, edges.tail])[edges.uses == 1]]
        sides[:, 2:, 2] = np.minimum(sides[:, 2:, 2], solid.low[2])
        corners = np.concatenate([corners, sides[:, :3], sides[:, [0, 2, 3]]])
    half = _half_extents(normals[rows], radii[rows])
    for face, disc in overlaps_in_plan(
        corners.min(axis=1), corners.max(axis=1), centers[rows] - half, centers[rows] + half
    ):
        face, disc = face[missing[rows[disc]]], rows[disc[missing[rows[disc]]]]
        missing[disc[_crosses(corners[face] - centers[disc, None], normals[disc], radii[disc])]] = False
    return missing


def _crosses(corners: Floats, normals: Floats, radii: Floats) -> Flags:
    """Return whether each triangle, given from its disc's centre, cuts the disc's plane within the radius."""
    heights = np.einsum("tcx,tx->tc", corners, normals)
    above = heights > 0
    crossing = above.any(axis=1) & ~above.all(axis=1)
    corners, heights, above = corners[crossing], heights[crossing], above[crossing]
    row, corner = np.nonzero(above != np.roll(above, -1, axis=1))
    after = (corner + 1) % 3
    share = (heights[row, corner] / (heights[row, corner] - heights[row, after]))[:, None]
    ends = (corners[row, corner] * (1 - share) + corners[row, after] * share).reshape(-1, 2, 3)
    along = ends[:, 1] - ends[:, 0]
    nearest = (-(ends[:, 0] * along).sum(axis=1) / (along**2).sum(axis=1).clip(1e-300)).clip(0, 1)
    crossing[crossing] = np.linalg.norm(ends[:, 0] + nearest[:, None] * along, axis=1) <= radii[crossing]
    return crossing
