"""Which group governs each block: the largest that fails, or else the one of lowest factor of safety."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.jit import lean_kernel
from keyblock.kinematics.solver import below, fails
from keyblock.successive.groups.block_sets import BlockSets, choose, holds_any, joined

_TIE = 1e-9


class Groups(NamedTuple):
    """Evaluated sets. They may overlap."""

    sets: BlockSets
    factor: Floats
    of_block: Ints  # int32: the group that governs each block; -1 if none


def still_to_leave(groups: Groups, gone: Flags, held: Flags) -> Groups:
    """Return the groups that govern a block in place, and have none that is held. They keep all their members."""
    of_block = np.where(gone, -1, groups.of_block)
    kept = np.isin(np.arange(len(groups.factor)), of_block) & ~holds_any(groups.sets, held)
    number = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)
    return Groups(choose(groups.sets, kept), groups.factor[kept], number[of_block])


class _Best(NamedTuple):
    """For each block."""

    group: Ints
    factor: Floats
    weight: Floats


class GoverningGroups:
    """Keeps, of all the groups that it is shown, those that govern some block."""

    def __init__(self, weight: Floats, design: float) -> None:
        self._weight, self._design = weight, design
        self._best = _Best(np.full(len(weight), -1, np.int32), *np.empty((2, len(weight))))
        self._clear()

    def _clear(self) -> None:
        self._sets = BlockSets(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))
        self._factor = np.empty(0)
        self.any_fails = False

    def show(self, sets: BlockSets, factor: Floats) -> None:
        won = np.zeros(len(factor), np.bool_)
        self.any_fails |= _govern(sets, factor, self._weight, self._design, len(self._factor), self._best, won)
        if not won.any():
            return
        self._sets = joined(self._sets, choose(sets, won))
        self._factor = np.concatenate([self._factor, factor[won]])
        if len(self._sets.members) > 4 * len(self._weight):
            self._keep(np.ones(len(self._factor), np.bool_))

    def failing(self) -> Flags:
        """Return which blocks are in a group that fails."""
        flags = np.zeros(len(self._weight), np.bool_)
        flags[choose(self._sets, below(self._factor, self._design)).members] = True
        return flags

    def take(self) -> Groups:
        """Return the groups that fail or, if none does, those that stay, and forget them all."""
        self._keep(below(self._factor, self._design) == self.any_fails)
        groups = Groups(self._sets, self._factor, self._best.group.copy())
        self._best.group[self._sets.members] = -1
        self._clear()
        return groups

    def _keep(self, wanted: Flags) -> None:
        """Drop the groups that are not wanted or no longer govern any block."""
        members, owner = self._sets.members, self._best.group[self._sets.members]
        kept = np.zeros(len(wanted), np.bool_)
        kept[owner] = True
        kept &= wanted
        self._best.group[members] = np.where(kept, np.cumsum(kept) - 1, -1)[owner]
        self._sets, self._factor = choose(self._sets, kept), self._factor[kept]


@lean_kernel
def _govern(
    sets: BlockSets, factors: Floats, weights: Floats, design: float, group: int, best: _Best, won: Flags
) -> bool:
    """Number from `group` on the sets that win a block. Return whether any set fails."""
    any_fails = False
    for index in range(len(factors)):
        factor, weight = factors[index], 0.0
        if not factor < np.inf:
            continue
        any_fails = any_fails or fails(factor, design)
        for slot in range(sets.start[index], sets.start[index + 1]):
            weight += weights[sets.members[slot]]
        for slot in range(sets.start[index], sets.start[index + 1]):
            block = sets.members[slot]
            if best.group[block] < 0 or _beats(factor, weight, best.factor[block], best.weight[block], design):
                best.group[block], best.factor[block], best.weight[block] = group, factor, weight
                won[index] = True
        group += won[index]
    return any_fails


@lean_kernel
def _beats(factor: float, weight: float, other_factor: float, other_weight: float, design: float) -> bool:
    heavier = weight > other_weight * (1.0 + _TIE)
    if fails(factor, design) and fails(other_factor, design):
        return heavier
    if fails(factor, design) or fails(other_factor, design):
        return fails(factor, design)
    return factor < other_factor * (1.0 - _TIE) or (heavier and factor <= other_factor * (1.0 + _TIE))
