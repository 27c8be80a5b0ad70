"""The second cut of a model, by joints extended beyond their rims, and blocks that are split along it."""

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.extension import bridge_lengths, extend_joints, joint_radii, with_risers
from keyblock.blocks.bridges.pieces import ExtendedCut, cut_pieces, join_pieces
from keyblock.blocks.bridges.steps import find_risers
from keyblock.blocks.cache import cached
from keyblock.blocks.cutting import coplanar_order, cut, joint_ranks, with_face_names
from keyblock.core.arrays import Floats, Ints
from keyblock.core.errors import InputError
from keyblock.joints.sources import joints_of
from keyblock.model.model import Model
from keyblock.model.volume import solid_of

_MOST_KEPT = 2_000_000  # polygons
_MOST_CHIPS = 5_000_000


def has_bridges(model: Model) -> bool:
    """Return whether bridges are checked: `bridge_length` is not 0, and a joint of the volume has a rim."""
    if model.volume is None or model.analysis.bridge_length == 0:
        return False
    return not np.isinf(joints_of(model).radius).all()


def extended_cut(model: Model, blocks: Blocks, threads: int | None, hangs: float = 0.0) -> ExtendedCut:
    """Return the pieces into which extended joints, and the steps between them, cut the blocks of `cut`.

    They are kept with those blocks, unless the blocks have so many polygons that memory matters more than cutting
    again. `hangs` is as for `find_risers`.
    """
    length = model.analysis.bridge_length

    def compute() -> ExtendedCut:
        assert model.volume is not None
        joints = joints_of(model)
        attitude = np.rint(abs(joints.normal @ [0.3719, 0.6133, 0.8377]) * 1e4)
        contested = np.isin(attitude, attitude[coplanar_order(model, joints)])
        lengths = bridge_lengths(joints, length)
        _check_crowding(joint_radii(joints), lengths, float(blocks.volume.sum()))
        extended = extend_joints(joints, joint_ranks(model, joints), lengths, contested)
        extended = with_risers(extended, find_risers(joints, joint_radii(joints), lengths, blocks.tolerance, hangs))
        pieces, block = cut_pieces(solid_of(model.volume), joints, extended, blocks, threads)
        return ExtendedCut(with_face_names(pieces, model.volume), block)

    return (
        cached(blocks, ("extended cut", length, hangs), compute)
        if len(blocks.polygons.area) < _MOST_KEPT
        else compute()
    )


def _check_crowding(radius: Floats, lengths: Floats, volume: float) -> None:
    """Refuse joints that are so small and many that their extensions would dice the rock."""
    small = lengths > radius / 2
    intensity = np.minimum(np.pi * (radius + lengths)[small] ** 2, volume ** (2 / 3)).sum() / volume
    if np.pi / 6 * intensity**3 * volume > _MOST_CHIPS:  # the cells between random planes of that intensity
        raise InputError(
            f"{small.sum():,} small joints would cut the rock into over {_MOST_CHIPS:,} pieces; give [analysis] a "
            f"bridge_length of about {np.median(radius[small]) / 10:.1g}, or leave the smallest joints out"
        )


def split_blocks(whole: Blocks, pieces: Blocks, label: Ints) -> Blocks:
    """Return the blocks that the pieces with each label make, once bridges in `whole` have broken."""
    split = join_pieces(pieces, label, whole)
    cached(split, "unsplit", lambda: whole)
    return split


def unsplit(model: Model, blocks: Blocks, threads: int | None) -> Blocks:
    """Return the blocks as they were before any bridge broke."""
    return blocks if blocks.bridges is None else cached(blocks, "unsplit", lambda: cut(model, threads=threads))
