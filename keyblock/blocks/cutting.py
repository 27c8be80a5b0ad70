"""From a model to its blocks: a volume is cut by its joints, and in a slope or a tunnel wedges are placed."""

import hashlib
import time
from dataclasses import replace
from typing import Any

import numpy as np

from keyblock.blocks.bench_faces import with_bench_names
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.stage_faces import with_stage_faces
from keyblock.core.arrays import Ints
from keyblock.core.errors import InputError
from keyblock.joints.network import JointNetwork
from keyblock.joints.sources import joints_of
from keyblock.joints.strength import shear_strength, strength_table
from keyblock.model.joints import JointPolygon
from keyblock.model.model import Model
from keyblock.model.stages import dug_by_stage
from keyblock.model.volume import Volume, solid_of

_RANKING_STRESS = 100.0  # kPa
_PLANE_LOADS = {"properties", "water_pressure"}
_NOT_GEOMETRY: dict[str, Any] = {"stress": True, "tension_crack": _PLANE_LOADS, "basal": _PLANE_LOADS}


def cut(model: Model, *, threads: int | None = None) -> Blocks:
    """Cut the model's volume by its joints.

    In a `wedge` or a `tunnel` model this places the wedges: those of the first combination of joints, if there
    are several. Which is the worst depends on strength and loads, so `analyze` ranks them all afresh.

    Args:
        model: The model, from `load` or `Model`.
        threads: How many threads to use; by default one for each core. It never changes the result.

    Returns:
        The blocks, which `analyze` can reuse for other strengths, water, loads and support.

    Raises:
        InputError: The cut would be past a limit on size, or `threads` is under 1.
        GeometryError: The blocks do not close, or do not add up to the model's volume.

    >>> keyblock.cut(keyblock.load("examples/wedge.toml"))
    <Blocks: 2 blocks, 1 loose>
    """
    require_model(model)
    blocks: Blocks
    if model.volume is None:
        from keyblock.blocks.wedges.placed import combinations_of, place

        began = time.perf_counter()
        blocks = place(model, combinations_of(model)[0])
    else:
        from keyblock.blocks.cutter.cut_solid import cut_solid

        solid, joints = solid_of(model.volume), joints_of(model)
        began = time.perf_counter()
        blocks = with_face_names(cut_solid(solid, joints, joint_ranks(model, joints), threads), model.volume)
    return with_fingerprint(model, blocks, began)


def with_face_names(blocks: Blocks, volume: Volume) -> Blocks:
    return with_stage_faces(blocks if volume.benches is None else with_bench_names(blocks, volume.benches), volume)


def with_fingerprint(model: Model, blocks: Blocks, began: float) -> Blocks:
    """Return the blocks with the model's fingerprint, and the time since `began`."""
    adjacency = blocks.contacts_of  # part of the cut, and of its time
    blocks = replace(blocks, fingerprint=fingerprint(model), seconds=time.perf_counter() - began)
    vars(blocks)["contacts_of"] = adjacency  # `replace` drops what is cached
    return blocks


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}; keyblock.load reads one from a file")


def require_same_geometry(model: Model, blocks: Blocks) -> None:
    if not isinstance(blocks, Blocks):
        raise TypeError(f"expected Blocks, from keyblock.cut or result.blocks, not {type(blocks).__name__}")
    if blocks.fingerprint != fingerprint(model):
        raise InputError(
            "these blocks were cut from another volume, other joints, or with another of two "
            "coplanar joints as the weaker; cut the model again"
        )


def joint_ranks(model: Model, joints: JointNetwork) -> Ints:
    """Return each joint's rank, lowest for the weakest and, among equals, for the wettest.

    Strength is taken at a normal stress typical of a small slope.
    """
    shared = np.array([own.water_pressure for own in model.properties.values()], dtype=float)[joints.properties]
    pressure = np.where(np.isnan(joints.water_pressure), shared, joints.water_pressure)
    wetness = np.unique(np.nan_to_num(-pressure, nan=1.0), return_inverse=True)[1]
    if len(model.properties) < 2:
        return wetness
    table = strength_table(model.properties.values())
    strength = [shear_strength(table, row, _RANKING_STRESS) for row in range(len(table))]
    weakness = np.unique(strength, return_inverse=True)[1][joints.properties]
    by_name = np.unique(list(model.properties), return_inverse=True)[1][joints.properties]
    return (weakness * len(wetness) + wetness) * len(table) + by_name


def coplanar_order(model: Model, joints: JointNetwork) -> Ints:
    """Return the weaker of each two joints in one plane that are next to each other in rank, and then the stronger.

    Joints of equal rank make no pair. The cut has acted on this order.
    """
    rank = joint_ranks(model, joints)
    if not rank.any():
        return np.empty(0, np.int64)
    # The foot of the perpendicular from a point off any regular grid names a plane, whichever way its normal faces.
    height = ((joints.center - joints.center[0] + [0.3719, 0.6133, 0.8377]) * joints.normal).sum(axis=1)
    plane = np.rint(joints.normal * height[:, None] * 1e3)
    order = np.lexsort((rank, *plane.T))
    differ = (np.diff(plane[order], axis=0) == 0).all(axis=1) & (np.diff(rank[order]) != 0)
    return np.concatenate([order[:-1][differ], order[1:][differ]])


def fingerprint(model: Model) -> str:
    joints = joints_of(model)
    if model.volume is None:
        keys = (model.wedge or model.tunnel or model).model_dump_json(exclude=_NOT_GEOMETRY)
        keys += repr(float(model.analysis.minimum_block_volume))
        return hashlib.sha256(keys.encode() + joints.normal.tobytes()).hexdigest()
    solid = solid_of(model.volume)
    names = [trim.name for trim in solid.trims], [name for name, _ in solid.openings]
    digest = hashlib.sha256(repr((names, solid.free_boundary)).encode())
    if model.volume.stage:
        digest.update(repr(dug_by_stage(model.volume)).encode())
    arrays = [solid.low, solid.high, joints.normal, joints.center, joints.radius, coplanar_order(model, joints)]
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
