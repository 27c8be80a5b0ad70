"""A demand together with what the candidates offer it: its row of the covering problem, and where to drill for it."""

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core.arrays import Floats, Ints
from keyblock.design.bolts.candidates import Candidates, Offers, TracedCandidates, offers_to, trace_candidates
from keyblock.design.bolts.covering import Constraint, spaced_out
from keyblock.design.bolts.demands import Demand
from keyblock.design.bolts.drill_holes import Aims, aim_near, aim_through, best_directions
from keyblock.geometry.orientation import line_direction
from keyblock.geometry.polygons import ConvexPolygons
from keyblock.geometry.vector_arrays import cross, dot, norm, unit
from keyblock.kinematics.bolt_capacity import best_tension
from keyblock.loads.bolts import BLOCK, PATH

MOST_FOR_A_FALL = 2_000  # bolts
_SEARCHES, _LAST_SEARCHES = 3, 5  # for holes: for a demand that is dear, and for one that is not met
_MANY = 4  # bolts in one body
_MARGIN = 1e-5  # well over the solver's tolerance
_NO_OFFERS = Offers(np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_), np.empty((0, 3)))


class BoltedRock:
    """One set of blocks, as `BoltingTrial.pieces`: those of a volume, or the wedges of one combination of joints."""

    def __init__(self, pieces: Blocks, faces: ConvexPolygons) -> None:
        self.pieces, self.faces = pieces, faces
        self.traced: list[TracedCandidates] = []
        self._hole_count = 0
        # Given up; to be held although small, as the keys to a block out of reach; aimed at.
        self.lost, self.keys, self.aimed = np.zeros((3, len(pieces)), np.bool_)

    def trace(self, candidates: Candidates, threads: int | None) -> None:
        """Trace the candidates that are new."""
        if self._hole_count < len(candidates.holes.head):
            self.traced.append(trace_candidates(candidates, self._hole_count, self.pieces, threads))
            self._hole_count = len(candidates.holes.head)

    def blocks_on(self, chosen: Ints) -> Ints:
        """Return the blocks through which these candidates pass."""
        stretches = [
            one.bolts.stretches[np.isin(one.candidate, chosen)[one.bolts.stretches[:, PATH]]] for one in self.traced
        ]
        return np.concatenate([np.empty(0, np.int64), *(own[:, BLOCK] for own in stretches)])


class Requirement:
    def __init__(self, rock: BoltedRock, demand: Demand, candidates: Candidates, present: Ints) -> None:
        """Work out what the body needs.

        `present` are the candidates with which it failed, and must have been traced.
        """
        self.rock, self.demand, self._candidates, self._present = rock, demand, candidates, present
        self.volume = float(rock.pieces.volume[demand.members].sum())
        self._offers, self._batches, self._searches = [_NO_OFFERS], 0, 0
        self._constraint: Constraint | None = None
        self._banned_count = 0
        self._ideal = _ideal_values(demand, candidates)
        self._required = self._total_needed()
        self._fewest = int(min(max(np.ceil(self._required / self._ideal.max()), 1), MOST_FOR_A_FALL + 1))

    def _total_needed(self) -> float:
        """Return what the body's present bolts give plus the shortfall, so that they alone never meet it again.

        How much a mechanism lacks is not known. It is asked for a good part of one more bolt, or for a quarter more.
        """
        self._gather_offers()
        present = sum(float(one.value[np.isin(one.candidate, self._present)].sum()) for one in self._offers)
        shortfall, best = self.demand.shortfall, float(self._ideal.max())
        if self.demand.is_mechanism:
            shortfall = max(min(shortfall, 0.3 * best), 0.05 * best * (present > 0), 0.25 * present)
        return present + shortfall + _MARGIN * (shortfall + abs(present))

    def _gather_offers(self) -> None:
        for traced in self.rock.traced[self._batches :]:
            if offers := offers_to(self.demand, traced, self.rock.pieces):
                self._offers.append(offers)
                self._constraint = None
        self._batches = len(self.rock.traced)

    @property
    def constraint(self) -> Constraint:
        self._gather_offers()
        banned = self._candidates.banned
        if self._constraint is None or len(banned) > self._banned_count:
            offers = Offers(*map(np.concatenate, zip(*self._offers, strict=True)))
            usable = (offers.value > 0) | np.isin(offers.candidate, self._present)
            usable &= ~np.isin(offers.candidate, banned)
            self._constraint = self._scaled(Offers._make(column[usable] for column in offers))
            self._banned_count = len(banned)
        return self._constraint

    def _scaled(self, offers: Offers) -> Constraint:
        """Return the offers as a constraint, in shares of what is required.

        Merit goes to a good angle and to fixed rock; for a lone bolt, to a line through the centroid too.
        """
        candidates, value, size = self._candidates, offers.value, np.cbrt(self.volume)
        hole, which = np.divmod(offers.candidate, candidates.sizes)
        direction = line_direction(candidates.holes.trend[hole], candidates.holes.plunge[hole])
        merit = (
            1 + (value / self._ideal.max()).clip(0, 1) + 0.5 * offers.in_fixed_rock - 1e-7 * candidates.length[which]
        )
        lever = np.zeros(len(value))
        if self._fewest == 1 and not self.demand.is_mechanism:
            merit -= 0.5 * (norm(cross(offers.arm, direction)) / size).clip(max=1)
        elif not self.demand.is_mechanism:
            lever = dot(offers.arm, unit(cross(self.demand.direction, self.demand.gain[0]))) / size
        # Tensioned bolts that drive the body count against it, and may leave nothing to ask but that they go.
        harm = -value[value < 0].sum()
        share = np.where(value < 0, value, value.clip(max=self._required + harm))
        share /= max(self._required, 1e-3 * harm, 1e-12)
        return Constraint(offers.candidate, share, merit, share * lever, self.volume)

    def wants_holes(self) -> bool:
        """Return whether the body is new, or its best candidates are dearer or fewer than ideal ones would be."""
        if self._fewest > MOST_FOR_A_FALL or self._searches >= _SEARCHES:
            return False
        if not self._searches and not self.rock.aimed[self.demand.members].all():
            return True
        candidates, constraint = self._candidates, self.constraint
        best = spaced_out(constraint, candidates, 1)
        ideal = (candidates.cost * np.ceil(self._required / self._ideal).clip(min=1)).min()
        cost = candidates.cost[constraint.candidate[best] % candidates.sizes].sum()
        if constraint.share[best].sum() < 1 or cost > ideal * (1 + 1e-9):
            return True
        # Many bolts need holes to spare at the best angle, or some will be crowded out of it.
        spare = constraint.share[spaced_out(constraint, candidates, 1.5)]
        return bool(len(best) > _MANY and not self.demand.is_mechanism and spare[-1] < (1 - 1e-4) * spare[0])

    def may_yet_be_met(self) -> bool:
        return self._fewest <= MOST_FOR_A_FALL and self._searches < _LAST_SEARCHES

    def aim(self, random: np.random.Generator) -> list[Aims]:
        """Return aims for new holes, and record the search.

        They lie anywhere in the body and, once some holes have been tried, around the best of them.
        """
        candidates, constraint, pieces = self._candidates, self.constraint, self.rock.pieces
        good = spaced_out(constraint, candidates, 1)
        fewest = np.ceil(self._required / self._ideal[(candidates.cost / self._ideal).argmin()])
        count = (8 + 2 * int(np.clip(fewest, 1, 3 * self._fewest))) * (
            1 if constraint.share[good].sum() >= 1 else 1 + self._searches
        )
        aims = [aim_through(self.demand, pieces, candidates.kinds, count, 0.15 * (1 + self._searches), random)]
        if len(good):
            hole = constraint.candidate[good[: (len(good) + 1) // 2]] // candidates.sizes
            head, trend, plunge = (column[hole] for column in candidates.holes)
            direction, size = line_direction(trend, plunge), np.cbrt(self.volume)
            start = Aims(head - pieces.origin + min(0.3 * size, 1) * direction, direction)
            reach = min(max(0.15 * size, candidates.spacing), size)
            aims.append(aim_near(start, aims[0].direction[0], 2 * count, reach, random))
        self._searches += 1
        self.rock.aimed[self.demand.members] = True
        return aims


def _ideal_values(demand: Demand, candidates: Candidates) -> Floats:
    """Return what a bolt of each size would give at best.

    That is at the best angle, and crossing the joint at the best point of its length.
    """
    gain, values = demand.gain[norm(demand.gain).argmax()], []
    for index, length in zip(candidates.kind, candidates.length, strict=True):
        kind = candidates.kinds[index]
        along, own = best_directions(demand, kind, gain), gain + (kind.action == "active") * demand.active_gain
        force = best_tension(kind, length)
        if kind.efficiency == "cosine":
            force *= max(-float(along @ demand.direction), 0)
        values.append(np.max([force * along @ own, (kind.shear_capacity or 0) * -demand.direction @ own, 1e-9]))
    return np.array(values)
