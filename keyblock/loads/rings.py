"""Bolt patterns around a tunnel: rings at even steps along its axis."""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats
from keyblock.loads.geometry.patches import Patches
from keyblock.model.model import Model
from keyblock.model.section import Corners, frame_of, outline


class Bore(NamedTuple):
    section: Corners
    origin: tuple[float, float, float]  # of the section, in the user's coordinates
    trend: float
    plunge: float


def bores_named(model: Model, face: str | None) -> tuple[Bore, ...]:
    """The tunnels that a pattern on this face goes around."""
    if model.tunnel:
        return (Bore(model.tunnel.section, (0, 0, 0), model.tunnel.trend, model.tunnel.plunge),)
    openings = model.volume.tunnel if model.volume else ()
    return tuple(Bore(one.section, one.start, one.trend, one.plunge) for one in openings if one.name == face)


def ring_counts(bore: Bore, walls: Patches, origin: Floats, spacing: Floats) -> tuple[range, int]:
    """The rings that may reach the walls, ring k lying at k + ½ spacings along the axis, and the bolts in each."""
    along = (walls.vertices + origin - bore.origin) @ frame_of(bore.trend, bore.plunge)[2] / spacing[0] - 0.5
    corners = outline(bore.section)
    perimeter = np.hypot(*(np.roll(corners, -1, axis=0) - corners).T).sum()
    return range(int(np.ceil(along.min())), int(np.floor(along.max())) + 1), max(int(perimeter / spacing[1] + 1e-9), 1)


def ring_heads(bore: Bore, rings: range, count: int, spacing: Floats) -> tuple[Floats, Floats]:
    """Heads, and normals into the rock. Each ring is centred on the crown, so the odd gap falls opposite it."""
    corners, frame = outline(bore.section), frame_of(bore.trend, bore.plunge)
    run = np.roll(corners, -1, axis=0) - corners
    length = np.hypot(*run.T)
    start = np.concatenate([[0], length.cumsum()])
    top = int(corners[:, 1].argmax())
    level = [wall for wall in (top - 1, top) if abs(run[wall, 1]) <= 1e-9 * length[wall]]
    crown = start[:-1][level[0]] + length[level[0]] / 2 if level else start[top]
    place = (crown + spacing[1] * (np.arange(count) - (count - 1) / 2)) % start[-1]
    wall = (np.searchsorted(start, place, side="right") - 1).clip(max=len(corners) - 1)
    tangent = run[wall] / length[wall, None]
    ring = (corners[wall] + (place - start[wall])[:, None] * tangent) @ frame[:2] + bore.origin
    heads = ring + ((np.array(rings) + 0.5) * spacing[0])[:, None, None] * frame[2]
    return heads.reshape(-1, 3), np.tile(tangent[:, ::-1] * [1, -1] @ frame[:2], (len(rings), 1))
