"""The record of which blocks fail, when, and in what bodies."""

from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints

# What a script or an earlier stage imposed on a block.
HELD, EXCAVATED, FELL_EARLIER = range(1, 4)


class Failure(NamedTuple):
    """Which blocks fail, and when."""

    failure_iteration: Ints  # int32: the iteration in which a block failed; 0 if it stays
    factor: Floats  # of safety: when the block failed (its group's, if in one), else at the end; NaN if locked or fixed
    last: int  # the iteration in which the blocks that stay were evaluated
    group: Ints  # int32: the group in which a block failed, or else the weakest found to hold it; -1 if none
    group_start: Ints  # group g has group_members[group_start[g]:group_start[g + 1]], in ascending order
    group_members: Ints  # int32
    group_factor: Floats
    group_iteration: Ints  # int32: when it was found to fail, which may be before it left; 0 if it stays
    finished: bool = True  # false if the search for groups ran out of its work budget
    tracked_stable: bool = True  # false if it ran out of its work budget for groups that hold
    branched: bool = True  # false if it stopped branching in rock that is near failure
    mechanism: Ints = np.empty(0, np.int32)  # in which a block failed by equilibrium, or -1; empty if not tried
    imposed: Ints = np.empty(0, np.int8)  # HELD and so on, or 0; empty if nothing was
    by_rule: bool = False  # a script's rule said what fails
    unsearched: Ints = np.empty(0, np.int64)  # the blocks among which the search may have missed a group that fails

    def marked(self, mark: int) -> Flags:
        return self.imposed == mark if len(self.imposed) else np.zeros(len(self.factor), np.bool_)

    @property
    def failed(self) -> Flags:
        """In this analysis. What was excavated, or fell at an earlier stage, has a `failure_iteration` too."""
        return (self.failure_iteration > 0) & ~self.marked(EXCAVATED) & ~self.marked(FELL_EARLIER)


def no_failure(block_count: int) -> Failure:
    """Return the record of rock that has not been judged yet."""
    none, no_group = np.empty(0, np.int32), np.full(block_count, -1, np.int32)
    failed_in, factor = np.zeros(block_count, np.int32), np.full(block_count, np.nan)
    return Failure(failed_in, factor, 1, no_group, np.zeros(1, np.int64), none, np.empty(0), none)
