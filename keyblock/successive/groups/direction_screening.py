"""The directions along which loads can drive a group at all.

A group with a load A that slides along s has a factor of safety under F only if A·v > 0, for the *pull* v = s + g / F.
Here g·n is the least coefficient of friction on each of its planes. A is a sum, so one of its blocks must pass the same
test. Buried blocks have much the same load per unit weight, since water only buoys and drags them, and one box bounds
them all. Along a direction that nothing in the box drives, a group must form around exposed blocks that are driven.
"""

import numpy as np

from keyblock.core.arrays import Flags, Floats
from keyblock.geometry.vectors import dot, plus, row_of, set_row
from keyblock.jit import lean_kernel
from keyblock.successive.groups.block_sets import BlockSets
from keyblock.successive.groups.clusters import Clusters
from keyblock.successive.groups.trials import Trials, dilation, trial_motion

_FEW = 64  # in a cluster of no more blocks, trying every direction costs little
_SLACK = 0.03  # of weight: under uneven loads, a trial's direction is only near that of its group


def bound_loads(clusters: Clusters, members: BlockSets, loads: Floats, exposed: Flags, shaking: float) -> None:
    """Set each cluster's box. `loads` are per unit weight; an earthquake that follows the motion adds `shaking`."""
    clusters.screened[:] = np.diff(members.start) > _FEW
    if not clusters.screened.any():
        return
    even = clusters.even[clusters.of_block[members.members]]
    own = loads[members.members]
    own[exposed[members.members] & ~even] = (0.0, 0.0, -1.0)
    slack = np.where(clusters.even, 1e-6, _SLACK + shaking)[:, None]
    clusters.least[:] = np.minimum.reduceat(own, members.start[:-1]) - slack
    clusters.most[:] = np.maximum.reduceat(own, members.start[:-1]) + slack


@lean_kernel
def screen(
    normals: Floats, clusters: Clusters, loads: Floats, friction: float, trials: Trials, begin: int, end: int
) -> None:
    """Skip the trials that nothing drives against this coefficient, and give a pull to those that only a seed does."""
    for row in range(begin, end):
        seed = trials.seed[row]
        if seed < 0 or not clusters.screened[clusters.of_block[seed]]:
            continue
        cluster = clusters.of_block[seed]
        motion = trial_motion(normals, trials, row, row_of(clusters.load, cluster))
        pull, drive = plus(motion.direction, dilation(motion, (friction, friction)), 1.0), 0.0
        for axis in range(3):
            drive += max(pull[axis] * clusters.least[cluster, axis], pull[axis] * clusters.most[cluster, axis])
        if drive > 0.0:
            continue
        if dot(row_of(loads, seed), pull) > 0.0:
            set_row(trials.pull, row, pull)
        elif not trials.steered[row] or clusters.even[cluster]:
            trials.seed[row] = -1
