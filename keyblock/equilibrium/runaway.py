"""Telling a mechanism from an elastic displacement: it moves far, and its springs do not follow."""

import math
from typing import NamedTuple

from keyblock.blocks.adjacency import block_beyond
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.equilibrium.springs import SpringModel, SpringState
from keyblock.jit import lean_kernel

_CARRIED = 0.03  # of the displacement of the farthest block: one that moves less is no part of its mechanism
_JAMMED = 30.0  # times the sag: more strain than that comes from the jamming of a mechanism, and not from its load
_CLEAR = 10.0  # times the displacement of its neighbours: until then a block may only be crossing a gap


class Travel(NamedTuple):
    """A row for each block."""

    distance: Floats
    sag: Floats  # the displacement that its own load would give it on all of its springs
    drive: Floats  # the work of its unbalanced force along its displacement
    load_work: Floats  # and that of its load
    unsettled: Flags
    visit: Ints  # the last search that reached it
    queue: Ints


@lean_kernel
def find_runaway(model: SpringModel, state: SpringState, travel: Travel, ratio: float, moving: Flags) -> float:
    """Mark the blocks of all mechanisms that have gone `ratio` times as far as their springs are strained.

    Return the least share of a mechanism's driving load that nothing resists; infinite if there is none.
    """
    distance, queue, visit, excess, greatest = travel.distance, travel.queue, travel.visit, math.inf, 0.0
    for block in range(len(model.radius)):
        visit[block], moving[block] = -1, False
    for link in range(len(state.strain)):
        greatest = max(greatest, state.strain[link])
    for seed in range(len(model.radius)):
        strain, reach = travel.sag[seed], distance[seed]
        if not travel.unsettled[seed] or moving[seed] or reach < ratio * strain:
            continue
        sag, closure = strain, 0.0
        queue[0], visit[seed], size, done = seed, seed, 1, 0
        while done < size and reach >= ratio * strain:
            block, done = queue[done], done + 1
            sag = max(sag, travel.sag[block])
            for slot in range(model.start[block], model.start[block + 1]):
                link = model.rows[slot]
                other = block_beyond(model, link, block)
                if state.pressing[link] > 0.0:
                    closure = max(closure, state.strain[link])
                    sag = sag if distance[other] <= reach else math.inf  # only the farthest block is a seed
                    if visit[other] != seed and distance[other] > _CARRIED * reach:
                        queue[size], visit[other], size = other, seed, size + 1
            strain = max(sag, min(closure, _JAMMED * sag))
        if reach < ratio * strain:
            continue
        drive, load_work, around, span, radius = 0.0, 0.0, 0.0, 0.0, 0.0
        for index in range(size):
            block, apart = queue[index], 0.0
            drive, load_work = drive + travel.drive[block], load_work + travel.load_work[block]
            for axis in range(3):
                apart += (model.centroid[block, axis] - model.centroid[seed, axis]) ** 2
            span, radius = max(span, apart), radius + model.radius[block] / size
            for slot in range(model.start[block], model.start[block + 1]):
                link = model.rows[slot]
                other = block_beyond(model, link, block)
                if visit[other] != seed:
                    around = max(around, min(distance[other], 20.0 * greatest))
                    if link < len(model.area) and model.bond_strength[link] >= 0 and state.present[other]:
                        around = math.inf  # a whole rock bridge holds it, however far it bends
        # A chain of n blocks can sway elastically by about n² times the strain of its joints.
        if drive > 0.0 and reach >= (ratio + 0.5 * span / radius**2) * strain and reach > _CLEAR * around:
            excess = min(excess, drive / max(load_work, drive))
            for index in range(size):
                moving[queue[index]] = True
    return excess
