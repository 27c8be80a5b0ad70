"""The stage that bared each free face. Faces are split where one stage's digging ends."""

from dataclasses import replace

import numpy as np

from keyblock.blocks.blocks import AIR, Blocks, Polygons
from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.clipping import where_positive
from keyblock.geometry.orientation import line_direction
from keyblock.geometry.polygons import ConvexPolygons, areas, join, take
from keyblock.model.section import Opening
from keyblock.model.stages import WORKING_FACE, WORKING_FLOOR, dug_by_stage, working_faces
from keyblock.model.terrain import GROUND, Benches, bench_profile, floor_height
from keyblock.model.volume import Volume

_ALIGNED = 1 - 1e-9  # a cosine

Labelled = tuple[ConvexPolygons, Ints, Ints]  # parts of faces, with the name's position and the stage of each


def with_stage_faces(blocks: Blocks, volume: Volume) -> Blocks:
    """Return the blocks with their free faces split and labelled by the stage that bared them.

    The face names are repeated for each stage, and `face_stages` tells them apart.
    """
    if not (states := dug_by_stage(volume)):
        return blocks
    old, groups = blocks.polygons, dict(blocks.face_groups)
    undug = tuple(name for name, length in states[-1].tunnels.items() if not length)
    names = blocks.face_names + undug + working_faces(volume)

    def named(*wanted: str) -> ConvexPolygons:
        labels = [label for label, name in enumerate(names) if name in wanted]
        return take(old, np.flatnonzero((old.outer == AIR) & np.isin(old.label, labels)))

    parts = [
        _of_tunnel(named(one.name), one, [state.tunnels[one.name] for state in states], blocks, names)
        for one in volume.tunnel
        if one.name in states[0].tunnels
    ]
    if volume.benches is not None and states[0].benches is not None:
        counts = [state.benches or 0 for state in states]
        parts.append(_of_benches(named(*groups.get(GROUND, ("",))), volume.benches, counts, blocks, names))
        if GROUND in groups:
            groups[GROUND] += (WORKING_FLOOR,)
    return replace(
        blocks,
        polygons=_with_parts(old, parts, len(names)),
        face_names=names * len(states),
        face_stages=tuple(stage for stage in range(len(states)) for _ in names),
        face_groups=groups,
    )


def _of_tunnel(
    faces: ConvexPolygons, opening: Opening, lengths: list[float], blocks: Blocks, names: tuple[str, ...]
) -> Labelled:
    axis = line_direction(opening.trend, opening.plunge)
    ends = np.array(lengths) + (opening.start - blocks.origin) @ axis
    faces = _split(faces, axis, ends[np.array(lengths) > 0], blocks.tolerance)
    stage = np.searchsorted(ends, _middles(faces, axis) - blocks.tolerance / 4)
    stage = stage.clip(np.count_nonzero(np.array(lengths) == 0), len(lengths) - 1)
    working = (faces.normal @ axis < -_ALIGNED) & (lengths[-1] < opening.length)
    return faces, np.where(working, names.index(WORKING_FACE), blocks.polygons.label[faces.source]), stage


def _of_benches(
    faces: ConvexPolygons, benches: Benches, counts: list[int], blocks: Blocks, names: tuple[str, ...]
) -> Labelled:
    toe, slack = benches.toe - blocks.origin, blocks.tolerance
    down, inward = np.array([0.0, 0.0, -1.0]), -line_direction(benches.dip_direction, 0)
    floors = np.array([-floor_height(benches, count) - toe[2] for count in counts])  # along `down`
    # The working floor ends at the crest of the next bench.
    back, up = bench_profile(benches)
    crest = toe @ inward + back[np.searchsorted(up, floor_height(benches, counts[-1]) - slack)]
    faces = _split(_split(faces, down, floors, slack), inward, np.array([crest]), slack)
    working = (faces.normal[:, 2] > _ALIGNED) & (_middles(faces, inward) < crest) & (counts[-1] < benches.count)
    stage = np.searchsorted(floors, _middles(faces, down) - slack / 4).clip(max=len(counts) - 1)
    return faces, np.where(working, names.index(WORKING_FLOOR), blocks.polygons.label[faces.source]), stage


def _middles(faces: ConvexPolygons, direction: Floats) -> Floats:
    return np.add.reduceat(faces.vertices @ direction, faces.start[:-1]) / np.diff(faces.start)


def _split(faces: ConvexPolygons, direction: Floats, offsets: Floats, slack: float) -> ConvexPolygons:
    """Return the faces split by the planes square to the direction, at these offsets along it."""
    for offset in np.unique(offsets):
        beyond = faces.vertices @ direction - offset
        low, high = (extreme.reduceat(beyond, faces.start[:-1]) for extreme in (np.minimum, np.maximum))
        if (crossed := (low < -slack) & (high > slack)).any():
            plane = np.tile([*direction, -offset], (int(crossed.sum()), 1))
            halves = [where_positive(take(faces, np.flatnonzero(crossed)), side * plane)[0] for side in (1, -1)]
            faces = join([take(faces, np.flatnonzero(~crossed)), *halves])
    return faces


def _with_parts(old: Polygons, parts: list[Labelled], name_count: int) -> Polygons:
    """Return the polygons, with the parts in place of those that they came from."""
    kept = np.ones(len(old.area), np.bool_)
    for faces, _, _ in parts:
        kept[faces.source] = False
    new = join([take(old, np.flatnonzero(kept)), *(faces for faces, _, _ in parts)])
    label = np.concatenate([old.label[kept], *(name + name_count * stage for _, name, stage in parts)], dtype=np.int32)
    area = np.concatenate([old.area[kept], *(areas(faces) for faces, _, _ in parts)])
    return Polygons(new.vertices, new.start, old.inner[new.source], old.outer[new.source], label, new.normal, area)
