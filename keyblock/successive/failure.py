"""The record of which blocks fail, when, and in what bodies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.notices import Code, Notice

# What a script or an earlier stage imposed on a block.
HELD, EXCAVATED, FELL_EARLIER = range(1, 4)
_UNFINISHED = (
    "the search for groups reached its limit of work, so a group that fails may have been missed; "
    "the steepest directions were tried. Analyse a smaller volume to search them all"
)
_UNBRANCHED = (
    "the search for groups ran out of branching in rock that is near failure, so a group that fails may have been "
    "missed there. Raise design_factor_of_safety a little to see which rock it is"
)
_STABLE_GROUPS_UNTRACKED = (
    "the search for groups tried every direction for failure, but reached its limit of work on groups that hold: "
    "the weakest of those may be nearer to failing than reported. Raise design_factor_of_safety to test a margin"
)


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


def search_notices(failure: Failure) -> Iterator[Notice]:
    """Yield the limits of work that the search for groups reached."""
    if not failure.finished:
        yield Notice(Code.GROUPS_UNFINISHED, _UNFINISHED)
        return
    if not failure.branched:
        yield Notice(Code.GROUPS_UNBRANCHED, _UNBRANCHED)
    if not failure.tracked_stable:
        yield Notice(Code.GROUPS_UNTRACKED, _STABLE_GROUPS_UNTRACKED)


def small_bodies(failure: Failure, volume: Floats, minimum: float) -> tuple[Flags, Flags]:
    """Return which blocks are under the minimum volume, and which groups are.

    A block counts together with the group or mechanism in which it failed.
    """
    owner = np.repeat(np.arange(len(failure.group_factor)), np.diff(failure.group_start))
    groups = np.bincount(owner, volume[failure.group_members], len(failure.group_factor)) < minimum
    in_group = np.where(failure.failure_iteration > 0, failure.group, -1)
    small = (volume < minimum) & np.append(groups, True)[in_group]
    if len(failure.mechanism):
        small &= (failure.mechanism < 0) | (np.bincount(failure.mechanism + 1, volume) < minimum)[failure.mechanism + 1]
    return small, groups
