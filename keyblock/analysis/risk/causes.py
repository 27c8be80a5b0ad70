"""Each way in which standing rock may be at risk, and the rock of each. None is counted twice."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from keyblock.analysis.risk.angle import SURVEY_ERROR, failing_if_misread, pushed_over
from keyblock.analysis.risk.bearing import failing_if_crushed
from keyblock.analysis.risk.boundary import failing_once_freed
from keyblock.blocks.block_notices import about_pieces
from keyblock.blocks.blocks import Blocks
from keyblock.blocks.bridges.pieces import ExtendedCut, bridged_contacts
from keyblock.core import progress
from keyblock.core.arrays import Flags, Ints
from keyblock.core.errors import GeometryError, InputError, counted, point_text
from keyblock.core.notices import Code, Notice
from keyblock.core.wording import volume_text
from keyblock.geometry.polygons import ConvexPolygons, sum_by, take
from keyblock.kinematics.evaluate import Bodies, Solutions
from keyblock.model.model import Model, counts_equilibrium, warns_of_equilibrium
from keyblock.results.findings import AtRisk
from keyblock.successive.bodies import list_bodies, solve_bodies
from keyblock.successive.bridges.breaking import PieceFailure
from keyblock.successive.bridges.checks import STRONG_ROCK, in_bending, in_strong_rock, with_blocks_first
from keyblock.successive.driver import FailureDriver, FollowedFailure
from keyblock.successive.failure import EXCAVATED, HELD, Failure
from keyblock.successive.groups.search import VERDICTS
from keyblock.successive.scars import connected_rock, scar_volumes
from keyblock.successive.stages import StartingRock, whole_rock

_COUNT_IT = 'set equilibrium = "on" in [analysis] to count that'
_STRONG = "a cohesion of {:g} MPa and a tensile strength of {:g} MPa".format(
    STRONG_ROCK["cohesion"] / 1000, STRONG_ROCK["tensile_strength"] / 1000
)
_GIVE_STRENGTH = "give [[rock]] its cohesion, friction_angle and tensile_strength"


class Cause(Enum):
    """A reason, which is also the code of its warning, and the words for it. Rock takes the first that applies."""

    TOPPLING = Code.EQUILIBRIUM, f"it would fail by toppling, rotation or thrust between blocks; {_COUNT_IT}"
    BEARING = Code.BEARING, f"it stands by a bearing stress above the strength of rock; {_GIVE_STRENGTH}"
    STRONG_BRIDGES = Code.BRIDGE, f"its rock bridges would break even at {_STRONG}; {_GIVE_STRENGTH}"
    BENDING = Code.EQUILIBRIUM, f"its rock bridges would break in bending; {_COUNT_IT}"
    ORDER = Code.BRIDGE, "it would fail if rock bridges broke in another order"
    ANGLE = Code.ANGLE, f"it would fail if its joints were misread by up to {SURVEY_ERROR:g}°; measure them again"
    BOUNDARY = Code.BOUNDARY, "it is held only because rock that touches the boundary is fixed; enlarge the volume"
    UNSETTLED = Code.UNDECIDED, "equilibrium is undecided there, since its solution reached a limit of work"
    UNSEARCHED = Code.UNDECIDED, "the search for groups reached a limit of work there, and may have missed one"


class Risk(NamedTuple):
    cut: ExtendedCut  # the pieces if bridges were tried, and else the blocks themselves
    cause: Ints  # of each piece, as its position in Cause; -1 if it is not at risk
    strong: PieceFailure | None  # from `in_strong_rock`
    unchecked: str  # why bridges could not be tried, if so

    @property
    def volume(self) -> float:
        return float(self.cut.pieces.volume[self.cause >= 0].sum())


def find_risk(
    model: Model, start: StartingRock, found: FollowedFailure, bodies: Bodies, solutions: Solutions, threads: int | None
) -> Risk:
    """Return the rock at risk at the end of an analysis. What would make a scar under the minimum volume is not."""
    strong, unchecked = None, ""
    try:
        strong = in_strong_rock(model, found, threads)
    except (InputError, GeometryError) as error:  # a check that nobody asked for must not cost the result
        unchecked = f"with joints extended, {error}"
    bridged = strong or found.pieces
    cut = bridged.cut if bridged else ExtendedCut(found.blocks, np.arange(len(found.blocks)))
    with progress.stage("Seeking rock at risk"), progress.listening(None):
        flagged = [(cause, own[cut.block]) for cause, own in _of_blocks(model, found, bodies, solutions, threads)]
        flagged += _of_pieces(model, start, found, strong, threads)
    failure, cause = found.failure, np.full(len(cut.block), -1)
    for number, kind in enumerate(Cause):
        for own in (own for one, own in flagged if one is kind):
            cause[own & (cause < 0)] = number
    gone = (failure.failure_iteration > 0)[cut.block]
    cause[gone | failure.marked(HELD)[cut.block]] = -1
    if (minimum := model.analysis.minimum_block_volume) and model.volume:
        contacts, lost = cut.pieces.contacts, (cause >= 0) | (gone & ~failure.marked(EXCAVATED)[cut.block])
        cause[scar_volumes(contacts.first, contacts.second, lost, cut.pieces.volume) < minimum] = -1
    return Risk(cut, cause, strong, unchecked)


def analyse_risk(model: Model, blocks: Blocks, threads: int | None) -> tuple[FollowedFailure, Risk]:
    """Return the failure of a model without stages, and its rock at risk, but none of the margins and tables."""
    start = whole_rock(model, blocks, threads)
    found = FailureDriver(model, start, threads, effort=VERDICTS).finish()
    bodies = list_bodies(found.failure)
    return found, find_risk(model, start, found, bodies, solve_bodies(found.problem, found.failure, bodies), threads)


def undecided_notices(found: FollowedFailure) -> Iterator[Notice]:
    """Yield the notices of rock at risk that need no further analysis."""
    for cause, flags in _undecided(found):
        if flags.any():
            yield _notice(cause, ExtendedCut(found.blocks, np.arange(len(flags))), np.flatnonzero(flags))


def _undecided(found: FollowedFailure) -> Iterator[tuple[Cause, Flags]]:
    """Yield the blocks on which the analysis itself reached no verdict."""
    if found.check:
        yield Cause.UNSETTLED, found.check.undecided & (found.with_equilibrium.failure_iteration == 0)
    unsearched = np.zeros(len(found.failure.factor), np.bool_)
    unsearched[found.failure.unsearched] = True
    yield Cause.UNSEARCHED, unsearched


def _of_blocks(
    model: Model, found: FollowedFailure, bodies: Bodies, solutions: Solutions, threads: int | None
) -> Iterator[tuple[Cause, Flags]]:
    blocks, problem, failure, analysis = found.blocks, found.problem, found.failure, model.analysis
    yield from _undecided(found)
    if model.volume:
        yield Cause.BOUNDARY, failing_once_freed(model, problem, blocks, failure.failure_iteration)
    if blocks.fixed.all():
        return
    toppled = found.with_equilibrium.failure_iteration
    yield Cause.TOPPLING, toppled > 0
    yield Cause.BEARING, failing_if_crushed(model, found, bodies, solutions, threads)
    held, moments = failure.marked(HELD), counts_equilibrium(analysis) or warns_of_equilibrium(analysis)
    yield Cause.ANGLE, failing_if_misread(model, blocks, problem, toppled, held, threads, equilibrium=moments)
    yield Cause.ANGLE, pushed_over(model, found, threads)


def _of_pieces(
    model: Model, start: StartingRock, found: FollowedFailure, strong: PieceFailure | None, threads: int | None
) -> Iterator[tuple[Cause, Flags]]:
    if strong:
        yield Cause.STRONG_BRIDGES, strong.further
    if (run := found.pieces) is None:
        return
    pieces, block = run.cut
    yield Cause.ORDER, run.further
    if len(spared := with_blocks_first(model, start, found, threads)):
        yield Cause.ORDER, spared
    if bent := in_bending(model, found, threads):
        yield Cause.BENDING, bent.further
    before = found.failure.failure_iteration[block], found.failure.marked(HELD)[block]
    yield Cause.ANGLE, failing_if_misread(model, pieces, run.problem, *before, threads, equilibrium=False)
    if check := (bent or run).check:
        bridged, on_bridge = bridged_contacts(pieces), np.zeros(len(pieces), np.bool_)
        on_bridge[pieces.contacts.first[bridged]] = on_bridge[pieces.contacts.second[bridged]] = True
        yield Cause.UNSETTLED, check.undecided & on_bridge


def risk_notices(risk: Risk) -> Iterator[Notice]:
    """Yield a notice for each cause that puts rock at risk."""
    for number, cause in enumerate(Cause):
        if len(chosen := np.flatnonzero(risk.cause == number)):
            yield _notice(cause, risk.cut, chosen)
    if risk.unchecked:
        yield Notice(Code.BRIDGE_UNCHECKED, f"rock bridges are taken to hold, unchecked: {risk.unchecked}")


def _notice(cause: Cause, cut: ExtendedCut, chosen: Ints) -> Notice:
    (code, words), (pieces, block) = cause.value, cut
    largest = pieces.centroid[chosen[pieces.volume[chosen].argmax()]] + pieces.origin
    amount = f"{volume_text(pieces.volume[chosen].sum())} in {counted(len(np.unique(block[chosen])), 'block')}"
    text = f"{amount} is at risk, the most at {point_text(largest.round(1))}: {words}"
    return about_pieces(Notice(code, text), pieces, chosen, block)


def bodies_at_risk(risk: Risk, failure: Failure) -> AtRisk:
    """Return the record of the bodies at risk. A body is connected rock with one reason."""
    (pieces, block), chosen = risk.cut, np.flatnonzero(risk.cause >= 0)
    reasons, of_cause = np.unique([str(cause.value[0]) for cause in Cause], return_inverse=True)
    reason, first, second = of_cause[risk.cause], pieces.contacts.first, pieces.contacts.second
    alike = reason[first] == reason[second]
    body = connected_rock(first[alike], second[alike], risk.cause >= 0)
    _, leader, part = np.unique(body[chosen] * len(block) + block[chosen], return_index=True, return_inverse=True)
    leader, volume = chosen[leader], sum_by(part, pieces.volume[chosen], len(leader))
    moment = sum_by(part, pieces.volume[chosen, None] * pieces.centroid[chosen], len(leader))
    centroid = moment / np.maximum(volume, 1e-300)[:, None]
    own = block[leader].astype(np.int64)
    return AtRisk(body[leader], own, reasons[reason[leader]].astype(object), volume, centroid, _outcrop(risk, failure))


def _outcrop(risk: Risk, failure: Failure) -> ConvexPolygons:
    """Return the bare faces of the rock at risk in blocks that are not all at risk."""
    (pieces, block), at_risk = risk.cut, risk.cause >= 0
    partial = np.append(at_risk & (np.bincount(block, ~at_risk) > 0)[block], [False, False])
    bare = np.append(failure.failure_iteration[block] > 0, [False, True])  # then the boundary and the air
    inner, outer = pieces.polygons.inner, pieces.polygons.outer
    return take(pieces.polygons, np.flatnonzero((partial[inner] & bare[outer]) | (partial[outer] & bare[inner])))
