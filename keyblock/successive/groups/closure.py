"""What can move along a direction.

Block a pushes block b if it would run into it, and cannot crush their contact. A block can move if nothing that it
pushes, directly or through others, is fixed. The connected parts of all such blocks are the largest movable groups.

Seeds are settled by Tarjan's search for strongly connected components, since interlocked blocks push each other in
circles. It stops at the first fixed block. Trials of one direction share their marks, so no block is settled twice.
"""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.geometry.vectors import ZERO, Vector, dot, row_of
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.pyramid import deflect, follows_line, moves
from keyblock.successive.groups.block_sets import BlockSets
from keyblock.successive.groups.clusters import Clusters
from keyblock.successive.groups.links import Links, pushes
from keyblock.successive.groups.trials import Reach, Trials, put_trial, trial_motion

# A block's mark, counted from the epoch of the direction. Anything lower is left from an earlier one.
_OPEN, _STOPPED, _MOVABLE, _GATHERED = range(4)
_MARKS = 4
EPOCH, SERIAL, VISITS = range(3)


class Marks(NamedTuple):
    counters: Ints  # int64: the epoch, the number of sets gathered and the number of visits to blocks
    mark: Ints  # int64
    gathered_in: Ints  # int64: the last set to take a block
    stopper: Ints  # int32: the link to fixed rock that stops a block
    position: Ints  # int32: on the stack
    lowest: Ints  # int32: the lowest position that a block reaches
    cursor: Ints  # int32: the next of its links to follow
    stack: Ints  # int32
    path: Ints  # int32


def new_marks(count: int) -> Marks:
    return Marks(np.zeros(3, np.int64), *np.zeros((2, count), np.int64), *np.empty((6, count), np.int32))


def forget(marks: Marks) -> None:
    """Discard all marks. Call it when blocks have left."""
    marks.counters[EPOCH] += _MARKS


@lean_kernel
def find_movable(
    links: Links,
    loads: Floats,
    trials: Trials,
    span: tuple[int, int],
    gap: float,
    window: int,
    allowance: tuple[int, int],
    marks: Marks,
    out: BlockSets,
    stops: Ints,
) -> tuple[int, int]:
    """Store the largest group that moves with the seed of each trial in the span, until the members or the visits
    pass their `allowance`.

    `stops` gets the link that stops each trial that is stopped. Return the number of sets, and the next trial.
    """
    count = 0
    for row in range(span[0], span[1]):
        if out.start[count] > allowance[0] or marks.counters[VISITS] > allowance[1]:
            return count, row
        direction, seed = row_of(trials.direction, row), int64(trials.seed[row])
        if row == 0 or trials.key[row] != trials.key[row - 1] or direction != row_of(trials.direction, row - 1):
            marks.counters[EPOCH] += _MARKS
        if seed < 0:
            continue
        state = _settle(links, seed, direction, gap, marks)
        stops[row] = marks.stopper[seed] if state == _STOPPED else -1
        if state != _MOVABLE:
            continue
        size = _gather(links, loads, trials, row, gap, window, marks, out.members[out.start[count] :])
        if size > 1:
            out.trial[count], out.start[count + 1] = row, out.start[count] + size
            count += 1
    return count, span[1]


@lean_kernel
def _gather(
    links: Links, loads: Floats, trials: Trials, row: int, gap: float, window: int, marks: Marks, members: Ints
) -> int:
    """List the movable blocks joined to a trial's movable seed. Return their number.

    Those that are pushed always join. Others must be driven along the trial's pull, if it has one, and fit the window.
    The window widens with each face on which the set slides, faster than a wedge of that many faces grows.
    """
    seed, direction, pull = trials.seed[row], row_of(trials.direction, row), row_of(trials.pull, row)
    marks.counters[SERIAL] += 1
    epoch, serial, choosy = marks.counters[EPOCH], marks.counters[SERIAL], pull != ZERO
    head, size, bases, members[0], marks.gathered_in[seed] = 0, 1, 0, seed, serial
    while head < size:
        block = members[head]
        head, marks.mark[block] = head + 1, epoch + _GATHERED
        for link in range(links.start[block], links.start[block + 1]):
            other = int64(links.other[link])
            if marks.gathered_in[other] == serial:
                continue
            opening = dot(row_of(links.normal, link), direction)
            state = _STOPPED if links.fixed[other] else marks.mark[other] - epoch
            wanted = size < window + bases * bases // 4 and (not choosy or dot(row_of(loads, other), pull) > 0.0)
            if state < 0 and (wanted or opening <= gap):
                state = _settle(links, other, direction, gap, marks)
            if state == _STOPPED:
                bases += opening <= gap
            elif wanted or opening < -gap:
                members[size], marks.gathered_in[other] = other, serial
                size += 1
    marks.counters[VISITS] += size
    return size


@lean_kernel
def _settle(links: Links, seed: int, direction: Vector, gap: float, marks: Marks) -> int:
    """Mark the seed as stopped or movable, and whatever else is settled on the way. Return its mark."""
    epoch = marks.counters[EPOCH]
    depth, top = 0 if marks.mark[seed] < epoch else -1, 0
    marks.path[0] = seed
    while depth >= 0:
        block = marks.path[depth]
        end = links.start[block + 1]
        if marks.mark[block] < epoch:
            marks.mark[block], marks.cursor[block], marks.stack[top] = epoch + _OPEN, links.start[block], block
            marks.position[block] = marks.lowest[block] = top
            top += 1
            marks.counters[VISITS] += 1
            for link in range(links.start[block], end):
                other = links.other[link]
                firm = links.fixed[other] or marks.mark[other] == epoch + _STOPPED
                if firm and pushes(links, link, direction, gap):
                    stopper = link if links.fixed[other] else marks.stopper[other]
                    for index in range(top):  # all that are open push this block
                        marks.mark[marks.stack[index]], marks.stopper[marks.stack[index]] = epoch + _STOPPED, stopper
                    return _STOPPED
        link = int64(marks.cursor[block])
        while link < end:
            other = links.other[link]
            if marks.mark[other] <= epoch and pushes(links, link, direction, gap):
                if marks.mark[other] < epoch:
                    marks.path[depth + 1] = other
                    break
                marks.lowest[block] = min(marks.lowest[block], marks.lowest[other])
            link += 1
        marks.cursor[block] = link
        depth += 1 if link < end else -1
        if link == end and marks.lowest[block] == marks.position[block]:
            for index in range(marks.position[block], top):
                marks.mark[marks.stack[index]] = epoch + _MOVABLE
            top = marks.position[block]
    return marks.mark[seed] - epoch


@lean_kernel
def steer(links: Links, clusters: Clusters, trials: Trials, stops: Ints, reach: Reach, out: Trials) -> int:
    """Add the direction into which the fixed rock deflects each stopped, steered trial. Return the number added.

    Repeated, this is the solver's own descent to the motion of a body, however far apart its faces are.
    """
    count = int64(0)
    normals: Floats = links.normal
    for row in range(len(trials.seed)):
        link, seed = int64(stops[row]), int64(trials.seed[row])
        if link < 0 or seed < 0 or not trials.steered[row]:
            continue
        cluster = clusters.of_block[seed]
        load = row_of(clusters.load, cluster)
        motion = trial_motion(normals, trials, row, load)
        turned = deflect(load, motion, row_of(normals, link))
        drive = dot(load, turned.direction)
        friction = reach.friction if clusters.even[cluster] else 0.0
        if not moves(turned) or drive * drive <= friction * friction * (1.0 - drive * drive):
            continue
        kept = -1
        if follows_line(turned):
            kept = trials.first[row] if turned.second == motion.first else trials.second[row]
        put_trial(out, count, seed, turned.direction, (link, int64(kept)))
        out.steered[count] = True
        count += 1
    return count
