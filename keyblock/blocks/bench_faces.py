"""Names for the free faces of a slope of benches. They are given after the cut, so it does not depend on them."""

from dataclasses import replace

import numpy as np

from keyblock.blocks.blocks import AIR, Blocks
from keyblock.core.arrays import Ints
from keyblock.geometry.orientation import plane_normal
from keyblock.geometry.polygons import sum_by, take
from keyblock.model.terrain import GROUND, Benches, face_groups

_ALIGNED = 1 - 1e-9  # a cosine


def with_bench_names(blocks: Blocks, benches: Benches) -> Blocks:
    groups = face_groups(benches, blocks.face_names)
    if not groups:
        return blocks
    names, count = groups[GROUND], len(groups["faces"])
    polygons = blocks.polygons
    rows = np.flatnonzero((polygons.outer == AIR) & (polygons.label == 0))
    unnamed = take(polygons, rows)
    sizes = np.diff(unnamed.start)
    middle = sum_by(np.repeat(np.arange(len(rows)), sizes), unnamed.vertices, len(rows)) / sizes[:, None]
    level = (middle[:, 2] + blocks.origin[2] - benches.toe[2]) / (benches.height * benches.count / count)
    on_face = unnamed.normal @ plane_normal(benches.face_angle, benches.dip_direction) > _ALIGNED
    on_level = unnamed.normal[:, 2] > _ALIGNED
    position = np.where(on_face, count + 1 + np.floor(level).clip(0, count - 1), np.rint(level).clip(0, count))
    named = (on_face & (level > 0)) | on_level  # the rest are the sides of a free boundary
    label = polygons.label.copy()
    label[rows[named]] = len(blocks.face_names) + position[named]
    return replace(
        blocks,
        polygons=polygons._replace(label=label),
        face_names=blocks.face_names + names,
        face_groups=blocks.face_groups | groups,
    )


def labels_of_whole_ground(blocks: Blocks) -> Ints:
    """Return the polygons' labels, with the ground as one face, as on other terrain, and no face parted by stage."""
    if GROUND not in blocks.face_groups and not blocks.face_stages:
        return blocks.polygons.label
    whole = dict.fromkeys(blocks.face_groups.get(GROUND, ()), 0)
    merged = np.array([whole.setdefault(name, label) for label, name in enumerate(blocks.face_names)])
    label, free = blocks.polygons.label.copy(), blocks.polygons.outer == AIR
    label[free] = merged[label[free]]
    return label
