"""What can move along a direction.

Block a pushes block b if it would run into it. A block can move if nothing that it pushes, directly or through
others, is fixed. The connected parts of all such blocks are the largest groups that can move.

Seeds are settled by Tarjan's search for strongly connected components, since interlocked blocks push each other in
circles. It stops at the first fixed block. Trials of one direction share their marks, so no block is settled twice.
"""

from typing import NamedTuple

import numpy as np

from keyblock.arrays import Floats, Ints
from keyblock.jit import int64, lean_kernel
from keyblock.kinematics.assembly import Assembly, beyond, inward
from keyblock.kinematics.pyramid import ROUNDING, deflect, follows_line, moves
from keyblock.kinematics.vectors import Vector, dot, row_of
from keyblock.successive.clusters import Clusters
from keyblock.successive.sets import Sets
from keyblock.successive.trials import Reach, Trials, put_trial, trial_motion

# A block's mark, counted from the epoch of the direction. Anything lower is left from an earlier one.
_OPEN, _STOPPED, _MOVABLE, _GATHERED = range(4)
_MARKS = 4


class Marks(NamedTuple):
    epoch: Ints  # (1,) int64
    mark: Ints  # int64
    stopper: Ints  # int32: the contact with fixed rock that stops a block
    position: Ints  # int32: on the stack
    lowest: Ints  # int32: the lowest position that a block reaches
    cursor: Ints  # int64: the next of its contacts to follow
    stack: Ints  # int32
    path: Ints  # int32


def new_marks(count: int) -> Marks:
    stopper, position, lowest, stack, path = np.empty((5, count), np.int32)
    epoch, mark, cursor = np.zeros(1, np.int64), np.zeros(count, np.int64), np.empty(count, np.int64)
    return Marks(epoch, mark, stopper, position, lowest, cursor, stack, path)


@lean_kernel
def find_movable(
    assembly: Assembly, left_in: Ints, trials: Trials, begin: int, gap: float, marks: Marks, out: Sets, stops: Ints
) -> tuple[int, int]:
    """Store the largest group that moves with the seed of each trial from `begin` on, while there is room.

    `stops` gets the contact that stops each trial that is stopped. Return the number of sets, and the next trial.
    """
    count = 0
    for row in range(begin, len(trials.seed)):
        direction = row_of(trials.direction, row)
        if row == begin or trials.key[row] != trials.key[row - 1] or direction != row_of(trials.direction, row - 1):
            if out.start[count] + len(left_in) > len(out.members):
                return count, row
            marks.epoch[0] += _MARKS
        seed = int64(trials.seed[row])
        if seed < 0:
            continue
        slack = gap if trials.second[row] >= 0 else ROUNDING
        state = _settle(assembly, left_in, seed, direction, slack, marks)
        stops[row] = marks.stopper[seed] if state == _STOPPED else -1
        if state != _MOVABLE:
            continue
        head, size = out.start[count], out.start[count] + 1
        out.members[head], marks.mark[seed] = seed, marks.epoch[0] + _GATHERED
        while head < size:
            block = out.members[head]
            head += 1
            for slot in range(assembly.start[block], assembly.start[block + 1]):
                other = beyond(assembly, assembly.rows[slot], block)
                if assembly.fixed[other] or left_in[other] or not assembly.bearing[assembly.rows[slot]]:
                    continue
                state = marks.mark[other] - marks.epoch[0]
                if state < 0:
                    state = _settle(assembly, left_in, other, direction, slack, marks)
                if state == _MOVABLE:
                    out.members[size], marks.mark[other] = other, marks.epoch[0] + _GATHERED
                    size += 1
        if size > out.start[count] + 1:
            out.trial[count], out.start[count + 1] = row, size
            count += 1
    return count, len(trials.seed)


@lean_kernel
def pushes(assembly: Assembly, left_in: Ints, contact: int, block: int, direction: Vector, gap: float) -> bool:
    closes = dot(inward(assembly, contact, block), direction) < -gap
    return closes and assembly.bearing[contact] and left_in[beyond(assembly, contact, block)] == 0


@lean_kernel
def _settle(assembly: Assembly, left_in: Ints, seed: int, direction: Vector, gap: float, marks: Marks) -> int:
    """Mark the seed as stopped or movable, and whatever else is settled on the way. Return its mark."""
    epoch = marks.epoch[0]
    depth, top = 0 if marks.mark[seed] < epoch else -1, 0
    marks.path[0] = seed
    while depth >= 0:
        block = marks.path[depth]
        end = assembly.start[block + 1]
        if marks.mark[block] < epoch:
            marks.mark[block], marks.cursor[block], marks.stack[top] = epoch + _OPEN, assembly.start[block], block
            marks.position[block] = marks.lowest[block] = top
            top += 1
            for slot in range(assembly.start[block], end):
                contact = assembly.rows[slot]
                other = beyond(assembly, contact, block)
                firm = assembly.fixed[other] or marks.mark[other] == epoch + _STOPPED
                if firm and pushes(assembly, left_in, contact, block, direction, gap):
                    stopper = contact if assembly.fixed[other] else marks.stopper[other]
                    for index in range(top):  # all that are open push this block
                        marks.mark[marks.stack[index]], marks.stopper[marks.stack[index]] = epoch + _STOPPED, stopper
                    return _STOPPED
        slot = marks.cursor[block]
        while slot < end:
            other = beyond(assembly, assembly.rows[slot], block)
            if marks.mark[other] <= epoch and pushes(assembly, left_in, assembly.rows[slot], block, direction, gap):
                if marks.mark[other] < epoch:
                    marks.path[depth + 1] = other
                    break
                marks.lowest[block] = min(marks.lowest[block], marks.lowest[other])
            slot += 1
        marks.cursor[block] = slot
        depth += 1 if slot < end else -1
        if slot == end and marks.lowest[block] == marks.position[block]:
            for index in range(marks.position[block], top):
                marks.mark[marks.stack[index]] = epoch + _MOVABLE
            top = marks.position[block]
    return marks.mark[seed] - epoch


@lean_kernel
def steer(assembly: Assembly, clusters: Clusters, trials: Trials, stops: Ints, reach: Reach, out: Trials) -> int:
    """For each steered trial that was stopped, add the direction into which the fixed rock deflects it.

    Repeated, this is the solver's own descent to the motion of a body, however far apart its faces are.
    """
    count = 0
    normals: Floats = assembly.normal
    for row in range(len(trials.seed)):
        contact, seed = int64(stops[row]), int64(trials.seed[row])
        if contact < 0 or not trials.steered[row]:
            continue
        cluster = clusters.of_block[seed]
        load = row_of(clusters.load, cluster)
        motion = trial_motion(normals, trials, row, load)
        loose = assembly.second[contact] if assembly.fixed[assembly.first[contact]] else assembly.first[contact]
        turned = deflect(load, motion, inward(assembly, stops[row], loose))
        drive = dot(load, turned.direction)
        friction = reach.friction if clusters.even[cluster] else 0.0
        if not moves(turned) or drive * drive <= friction * friction * (1.0 - drive * drive):
            continue
        kept = -1
        if follows_line(turned):
            kept = trials.first[row] if turned.second == motion.first else trials.second[row]
        put_trial(out, count, seed, turned.direction, (contact, kept))
        out.steered[count] = True
        count += 1
    return count
