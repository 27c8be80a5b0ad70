"""Cut a solid into blocks."""

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.cutter.envelope import envelope_of
from keyblock.blocks.cutter.fragments import PATCH, clip_to_hull
from keyblock.blocks.cutter.numbering import number_blocks
from keyblock.blocks.cutter.partition_tree import grow_tree
from keyblock.blocks.cutter.patches import FOLD, SURFACE, JointFacts, join_patches, joint_patches
from keyblock.blocks.cutter.portals import find_faces
from keyblock.blocks.cutter.size import refuse_crossings
from keyblock.core import progress
from keyblock.core.arrays import Ints
from keyblock.core.parallel import pool_if_several
from keyblock.geometry.winding_number import index_triangles
from keyblock.joints.network import JointNetwork
from keyblock.model.volume import Solid


def cut_solid(solid: Solid, joints: JointNetwork, rank: Ints, threads: int | None) -> Blocks:
    """Return the blocks into which the joints cut a solid.

    Where coplanar joints overlap, the contact goes to the one of lowest `rank`.
    """
    envelope = envelope_of(solid, threads)
    facts = JointFacts(joints.center - envelope.origin, np.array(joints.radius), rank.astype(np.int64))
    reach = float(np.linalg.norm(solid.high - solid.low)) / 2
    with pool_if_several(threads) as pool:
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

    tree, of_stars = grow_tree(envelope, patches, fragments, index, threads)
    del fragments, inside, index
    batches, root, hull_cones = find_faces(tree, patches, facts, envelope, of_stars, threads)
    planes = np.concatenate([tree.plane, patches.plane]) if of_stars else tree.plane
    del tree, of_stars
    with progress.stage("Joining cells into blocks"):
        return number_blocks(batches, root, planes, patches, envelope, surface_cones + hull_cones, threads)
