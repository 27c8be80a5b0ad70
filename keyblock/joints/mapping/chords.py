"""A mapped trace as a chord of its joint: which way it runs, and which of its ends may run on."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.geometry.disc_sections import distances_to
from keyblock.geometry.orientation import dip_and_direction, line_direction
from keyblock.geometry.vector_arrays import cross, dot, norm
from keyblock.joints.mapping.ground import MappedGround
from keyblock.model.mapping import Mapping

_LEAST_SLACK, _SLACK_SHARE = 0.02, 0.01  # in m, and of a trace's length: no end is placed better
_AT_EDGE = 1e-4  # m; the slack of an end that was computed
_FAR_OFF = 0.5  # m beyond its slack; ends farther than this from the ground were not mapped on it
_TRIAL_DIRECTIONS = 60
_LOOK_AHEAD = 4  # slacks; ground that bends away from the chord by up to 75° is still seen to go on
_SIDES = np.array([-1.0, 1.0])


class Chords(NamedTuple):
    normal: Floats  # (chords, 3)
    middle: Floats
    along: Floats
    length: Floats
    slack: Floats  # m by which an end may be misplaced
    runs_on: Flags  # (chords, 2): the end behind the middle, and the one ahead
    off_ground: Flags

    def take(self, rows: Ints) -> "Chords":
        return Chords._make(column[rows] for column in self)

    @property
    def ends(self) -> Floats:
        return self.middle[:, None] + self.along[:, None] * (self.length[:, None] * _SIDES / 2)[..., None]


def place_chords(ground: MappedGround, mapping: Mapping, normal: Floats, middle: Floats, length: Floats) -> Chords:
    """Return each chord turned in its joint's plane until its ends lie nearest to the ground."""
    slack = _LEAST_SLACK + mapping.position_error + length * (_SLACK_SHARE + np.radians(mapping.orientation_error) / 2)
    lines = ground.sections(normal, middle, length / 2 + slack + _FAR_OFF)
    strike = line_direction(dip_and_direction(normal)[1] - 90, 0)
    rows, angle, span = np.arange(len(length)), np.zeros(len(length)), np.pi
    for _ in range(3):
        trials = angle[:, None] + span * (np.arange(_TRIAL_DIRECTIONS) / _TRIAL_DIRECTIONS - 0.5)
        ways = np.cos(trials)[..., None] * strike[:, None] + np.sin(trials)[..., None] * cross(normal, strike)[:, None]
        gaps = np.stack(
            [distances_to(lines, middle[:, None] + ways * (side * length / 2)[:, None, None]) for side in _SIDES], -1
        )
        best = (gaps**2).sum(axis=-1).argmin(axis=1)
        angle, span = trials[rows, best], 2 * span / _TRIAL_DIRECTIONS
    gap = gaps[rows, best].min(axis=1)  # the other end may lie beyond the edge
    off_ground = gap > slack + _FAR_OFF
    slack = slack + np.where(off_ground, 0, gap)
    chords = Chords(normal, middle, ways[rows, best], length, slack, np.empty((len(rows), 2), bool), off_ground)
    return chords._replace(runs_on=ends_at_edge(ground, normal, chords.ends, slack))


def ends_at_edge(ground: MappedGround, normal: Floats, ends: Floats, slack: Floats | float = _AT_EDGE) -> Flags:
    """Return which ends (traces, 2, 3) have no mapped ground beyond them on which a longer trace would have shown."""
    tips, outward = ends.reshape(-1, 3), (ends - ends[:, ::-1]).reshape(-1, 3)
    slack = np.broadcast_to(slack, len(ends)).repeat(2)
    tip, _, first, last = ground.sections(normal.repeat(2, axis=0), tips, _LOOK_AHEAD * slack)
    beyond = np.maximum(*(dot(points - tips[tip], outward[tip]) for points in (first, last))) / norm(outward)[tip]
    return (np.bincount(tip[beyond > slack[tip]], minlength=len(tips)) == 0).reshape(-1, 2)


def lengthen_trace(ground: MappedGround, chords: Chords, centers: Floats, radii: Floats) -> Flags:
    """Return which discs, one through each chord, would leave a longer trace than the mapped one."""
    disc, _, first, last = ground.sections(chords.normal, centers, radii)
    ends, longest = chords.ends[disc], (chords.length + 2 * chords.slack)[disc, None]
    beyond = (norm(first[:, None] - ends) > longest) | (norm(last[:, None] - ends) > longest)
    return np.bincount(disc[beyond.any(axis=1)], minlength=len(radii)) > 0
