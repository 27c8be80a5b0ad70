"""The factors of safety that equilibrium and rock bridges give, which take long to find and so are found on demand."""

import numpy as np

from keyblock.core.arrays import Floats, Ints
from keyblock.equilibrium.check import EquilibriumCheck
from keyblock.equilibrium.margins import Margins, Theory, find_margins
from keyblock.kinematics.problem import new_state
from keyblock.model.model import Analysis
from keyblock.successive.bridges.nearly_formed import find_nearly_formed
from keyblock.successive.driver import FollowedFailure
from keyblock.successive.failure import Failure


def margins_of(check: EquilibriumCheck, failure: Failure, analysis: Analysis, coefficient: Floats | None) -> Margins:
    """Return the margins of the blocks that stand and of those that failed.

    `coefficient` is block theory's critical seismic coefficient for each block; None if those are not wanted.
    """
    failed_in, groups = failure.failure_iteration, np.split(failure.group_members, failure.group_start[1:-1])
    alone = np.flatnonzero(failure.failed & (failure.group < 0) & (failure.mechanism < 0))
    bodies: list[tuple[int, Ints]] = [(int(failed_in[block]), np.array([block])) for block in alone]
    bodies += [
        (int(failure.group_iteration[group]), groups[group]) for group in np.flatnonzero(failure.group_iteration)
    ]
    return _margins(check, failure, analysis, coefficient, bodies)


def _margins(
    check: EquilibriumCheck,
    failure: Failure,
    analysis: Analysis,
    coefficient: Floats | None,
    failed: list[tuple[int, Ints]],
) -> Margins:
    lowest = float(np.nanmin(np.append(failure.factor, failure.group_factor), initial=np.inf))
    theory = Theory(failure.factor, lowest, coefficient, failed, failure.last, analysis.successive)
    return find_margins(check, new_state(check.rock.problem, failure.failure_iteration), theory)


def with_lowest_factors(analysis: Analysis, found: FollowedFailure) -> FollowedFailure:
    """Return the same, with each block's factor of safety the lower of block theory's and equilibrium's."""
    if found.check is None:
        return found
    margins = margins_of(found.check, found.failure, analysis, None)
    return found._replace(failure=found.failure._replace(factor=np.fmin(found.failure.factor, margins.factor)))


def with_piece_margins(analysis: Analysis, found: FollowedFailure) -> FollowedFailure:
    """Return the same, with the margins of the pieces if equilibrium counts."""
    if found.pieces is None or found.pieces.check is None:
        return found
    margins = _margins(found.pieces.check, found.pieces.failure, analysis, None, [])
    return found._replace(pieces=found.pieces._replace(margins=margins))


def lowest_held_factor(found: FollowedFailure, minimum_volume: float) -> float:
    """Return the lowest factor of safety of a nearly formed block that stays, in rock whose strength is given."""
    if (run := found.pieces) is None:
        return np.inf
    stands = found.failure.failure_iteration[run.cut.block] == 0
    near = find_nearly_formed(run.problem, run.failure, run.margins, run.cut.pieces.volume, stands)
    return float(np.fmin.reduce(near.factor[near.volume >= minimum_volume], initial=np.inf))
