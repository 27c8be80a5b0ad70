"""What fails in one trial of a design, and how it moves."""

from typing import NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.geometry.union_find import components
from keyblock.kinematics.problem import Problem, build_problem
from keyblock.model.model import Model
from keyblock.successive.bridges.breaking import bridges_can_break
from keyblock.successive.driver import follow_failure
from keyblock.successive.failure import Failure
from keyblock.successive.groups.search import VERDICTS, Effort


class BoltingTrial(NamedTuple):
    """An analysis with some choice of bolts."""

    blocks: Blocks
    problem: Problem
    failure: Failure
    motion: Floats  # (b, 6): the shift and the turn of each block that failed by equilibrium
    pieces: Blocks  # the same in every trial, whereas blocks split where rock bridges break
    block_of: Ints  # each piece


class Fall(NamedTuple):
    """A block, a group or a mechanism that fails."""

    members: Ints  # int32, ascending
    iteration: int
    is_mechanism: bool


def run_trial(
    model: Model, blocks: Blocks, threads: int | None, near: Ints | None = None, effort: Effort = VERDICTS
) -> BoltingTrial:
    """Follow the model's failure, and return it as a trial.

    With `near`, only the loose rock that is connected with those blocks can fail, which is quicker.
    """
    problem = build_problem(model, blocks, threads)
    if near is not None and not bridges_can_break(model):
        problem = _held_but_for(problem, near)
    split, problem, failure, check, _, bridged = follow_failure(model, blocks, threads, problem, effort)
    motion = check.motion if check else np.zeros((len(split), 6))
    if bridged:
        return BoltingTrial(split, problem, failure, motion, bridged.cut.pieces, bridged.cut.block)
    return BoltingTrial(split, problem, failure, motion, split, np.arange(len(split)))


def _held_but_for(problem: Problem, near: Ints) -> Problem:
    system, (start, bolted_to) = problem.system, problem.loading.dependants
    first = np.append(system.first, np.repeat(np.arange(len(system.fixed)), np.diff(start)))
    second = np.append(system.second, bolted_to)
    loose = ~system.fixed[first] & ~system.fixed[second]
    cluster = components(len(system.fixed), first[loose], second[loose])
    return problem._replace(system=system._replace(fixed=system.fixed | ~np.isin(cluster, cluster[near])))


def list_falls(failure: Failure) -> list[Fall]:
    """Return the falls of single blocks, groups and mechanisms, in the order of their iterations."""
    failed_in, mechanism = failure.failure_iteration, failure.mechanism
    if not len(mechanism):
        mechanism = np.full(len(failed_in), -1)
    alone = np.flatnonzero((failed_in > 0) & (failure.group < 0) & (mechanism < 0)).astype(np.int32)
    falls = [Fall(block, int(failed_in[block[0]]), False) for block in alone[:, None]]
    for group in np.flatnonzero(failure.group_iteration):
        members = failure.group_members[failure.group_start[group] : failure.group_start[group + 1]]
        falls.append(Fall(members, int(failure.group_iteration[group]), False))
    for number in np.unique(mechanism[mechanism >= 0]):
        members = np.flatnonzero(mechanism == number).astype(np.int32)
        falls.append(Fall(members, int(failed_in[members[0]]), True))
    return sorted(falls, key=lambda fall: fall.iteration)


def neighbours(blocks: Blocks, members: Ints) -> Ints:
    """Return the blocks that touch these, and these themselves."""
    start, rows = blocks.contacts_of
    contacts = rows[expand(start, members)[0]]
    return np.union1d(blocks.contacts.first[contacts], blocks.contacts.second[contacts])


def overgrowing(blocks: Blocks, falls: list[Fall], volume: Floats, smallest: float) -> list[bool]:
    """Return which falls must be held so that the others leave no scar of the `smallest` volume.

    They are let go from the smallest up, for as long as their scars stay under it. `volume` is that of each block.
    """
    scar_of: dict[int, int] = {}  # for each block that is let go
    scars: list[list[int]] = []
    to_hold = [False] * len(falls)
    for number in np.argsort([volume[fall.members].sum() for fall in falls], kind="stable").tolist():
        members = falls[number].members
        beside = {scar_of[block] for block in neighbours(blocks, members).tolist() if block in scar_of}
        joined = list({*members.tolist(), *(block for scar in beside for block in scars[scar])})
        to_hold[number] = bool(volume[members].any() and volume[joined].sum() >= smallest)
        if volume[members].any() and not to_hold[number]:
            scar_of |= dict.fromkeys(joined, len(scars))
            scars.append(joined)
    return to_hold


def inevitable(blocks: Blocks, falls: list[Fall], to_hold: list[bool]) -> tuple[Flags, list[bool]]:
    """Return the blocks that would still leave if the falls `to_hold` stayed.

    With them comes, for each fall, whether none of those released it.
    """
    leaves = np.zeros(len(blocks), np.bool_)
    saved_in = np.full(len(blocks), np.inf)  # the iteration of a fall that is to be held, or that such a one released
    unreleased = []
    for fall, held in zip(falls, to_hold, strict=True):
        unreleased.append(not (saved_in[neighbours(blocks, fall.members)] < fall.iteration).any())
        if held or not unreleased[-1]:
            saved_in[fall.members] = fall.iteration
        else:
            leaves[fall.members] = True
    return leaves & np.isinf(saved_in), unreleased
