"""Cut a model into blocks."""

import hashlib
import time
from dataclasses import replace

import numpy as np

from keyblock import progress
from keyblock.arrays import Ints
from keyblock.blocks.assembly import assemble
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.envelope import envelope_of
from keyblock.blocks.fragments import PATCH, clip_to_hull
from keyblock.blocks.joint_patches import JointFacts, joint_patches
from keyblock.blocks.patches import FOLD, SURFACE, join_patches
from keyblock.blocks.portals import find_pieces
from keyblock.blocks.size import refuse_crossings
from keyblock.blocks.tree import grow_tree
from keyblock.blocks.winding import index_triangles
from keyblock.errors import InputError
from keyblock.kinematics.strength import shear_strength, strength_table
from keyblock.model.joints import JointPolygon
from keyblock.model.model import Model, joints_of
from keyblock.model.network import JointNetwork
from keyblock.model.volume import Solid
from keyblock.parallel import thread_pool

_RANKING_STRESS = 100.0  # kPa


def cut(model: Model, threads: int | None = None) -> Blocks:
    """Cut the model's volume by its joints. The blocks can be reused for other strengths, water, loads and support.

    `threads` defaults to all cores and does not change the result. Raises GeometryError rather than return blocks
    that do not close or do not add up to the model's volume.
    """
    solid, joints = model.volume.solid(), joints_of(model)
    began = time.perf_counter()
    blocks = cut_solid(solid, joints, _ranks(model, joints), model.analysis.minimum_block_volume, threads)
    return replace(blocks, fingerprint=_fingerprint(model), seconds=time.perf_counter() - began)


def cut_solid(solid: Solid, joints: JointNetwork, rank: Ints, minimum_volume: float, threads: int | None) -> Blocks:
    """Where coplanar joints overlap, the contact goes to the one of lowest `rank`."""
    envelope = envelope_of(solid)
    facts = JointFacts(joints.center - envelope.origin, np.array(joints.radius), rank.astype(np.int64))
    reach = float(np.linalg.norm(solid.high - solid.low)) / 2
    with thread_pool(threads) as pool:
        indexing = pool.submit(index_triangles, envelope.vertices, envelope.triangles, envelope.outside)
        parts = joint_patches(joints, facts, envelope.origin, reach)
        patches = join_patches([*parts, *envelope.surface, envelope.hull])
        envelope = envelope._replace(surface=[])
        fragments, areas = clip_to_hull(patches, envelope.hull.plane, envelope.tolerances)
        index = indexing.result()
    inside = fragments.rows[:, PATCH]
    flat, surface = np.searchsorted(patches.kind[inside] >= FOLD, True), patches.kind[inside] == SURFACE
    refuse_crossings(
        patches.plane[inside[:flat], :3], areas[:flat], float(np.prod(envelope.box[3:] - envelope.box[:3]))
    )
    surface_cones = float((areas[surface] * patches.plane[inside[surface], 3]).sum()) / 3

    tree = grow_tree(envelope, patches, fragments, index, threads)
    del fragments, inside, index
    batches, hull_cones = find_pieces(tree, patches, facts, envelope, threads)
    planes = tree.plane
    del tree
    with progress.stage("Joining cells into blocks"):
        blocks = assemble(batches, planes, patches, envelope, surface_cones + hull_cones, minimum_volume, threads)
    blocks.contacts_of  # noqa: B018 (the adjacency is part of the cut)
    return blocks


def require_same_geometry(model: Model, blocks: Blocks) -> None:
    if blocks.fingerprint != _fingerprint(model):
        raise InputError(
            "these blocks were cut from another volume, other joints or another minimum volume; cut the model again"
        )


def _ranks(model: Model, joints: JointNetwork) -> Ints:
    """The weakest properties first, by their strength at a normal stress typical of a small slope."""
    if len(model.properties) < 2:
        return joints.properties
    table = strength_table(model.properties.values())
    strength = [(shear_strength(table, row, _RANKING_STRESS), name) for row, name in enumerate(model.properties)]
    return np.array([sorted(strength).index(entry) for entry in strength])[joints.properties]


def _fingerprint(model: Model) -> str:
    solid, joints = model.volume.solid(), joints_of(model)
    names = [trim.name for trim in solid.trims], [name for name, _ in solid.openings]
    digest = hashlib.sha256(repr((names, solid.free_boundary, float(model.analysis.minimum_block_volume))).encode())
    arrays = [solid.low, solid.high, joints.normal, joints.center, joints.radius]
    arrays += [array for trim in solid.trims for array in (trim.normal, trim.point)]
    meshes = [solid.sheet, solid.closed, *(mesh for _, mesh in solid.openings)]
    for shape in joints.shapes.values():
        if isinstance(shape, JointPolygon):
            arrays.append(shape.vertices)
        else:
            meshes.append(shape.mesh)
    for array in arrays + [array for mesh in meshes if mesh for array in (mesh.vertices, mesh.faces)]:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
