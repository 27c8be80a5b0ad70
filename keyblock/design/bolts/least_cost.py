"""The cheapest bolts that hold the rock: choose, run the whole analysis, add what still fails, and repeat."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from keyblock.blocks.blocks import Blocks
from keyblock.core import progress
from keyblock.core.arrays import Flags, Floats, Ints
from keyblock.core.errors import InputError
from keyblock.core.parallel import in_threads
from keyblock.design.bolts.candidates import Candidates
from keyblock.design.bolts.cheapest_samples import for_cheapest_samples
from keyblock.design.bolts.covering import CoverSolver, Selection
from keyblock.design.bolts.demands import Demand, mechanism_demand, sliding_demand, state_without
from keyblock.design.bolts.drill_holes import Aims, collar, drillable_faces
from keyblock.design.bolts.falls import BoltingTrial, inevitable, list_falls, neighbours, overgrowing, run_trial
from keyblock.design.bolts.requirement import BoltedRock, Requirement
from keyblock.kinematics.faces import new_faces
from keyblock.loads.bolt_layout import lay_out_bolts
from keyblock.loads.bolts import has_bolts
from keyblock.model.model import Model
from keyblock.model.support import BoltTable
from keyblock.model.support_design import BoltDesign
from keyblock.successive.groups.search import QUICK, VERDICTS, Effort

MOST_ROUNDS = 80
_FREE_ROUNDS = 6  # after which bolts that have been chosen are ever more favoured, so that the choice settles
_SAMPLE_DISCOUNTS = (0.0, 0.3, 0.9)  # of the bolts already chosen, in the rounds for samples
_COMBINATIONS_AT_ONCE = 8  # bolts for the worst wedges often hold the rest


class Bolting(NamedTuple):
    bolts: BoltTable
    cost: Floats  # of each
    bound: float  # on their sum
    rounds: int
    settled: bool  # false if the rounds ran out
    candidate_count: int
    constraint_count: int
    for_falls: BoltTable  # the choice that held each large fall, before small ones were kept from making a scar


class Scenario(NamedTuple):
    """Rock that the bolts must hold: a volume, a sample of it, or the wedges of one combination of joints."""

    model: Model
    blocks: Blocks


Scope = dict[int, Ints | None]  # the scenarios to analyse, each with the blocks near which; None stands for all


def joined_bolting(first: Bolting, more: Bolting) -> Bolting:
    """Return two choices as one. It has no lower bound on its cost."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(one.bolts, name) for one in (first, more)])
        for name in ("head", "trend", "plunge", "length")
    }
    bolts = BoltTable(type=(*first.bolts.type, *more.bolts.type), **columns)
    counts = first.candidate_count + more.candidate_count, first.constraint_count + more.constraint_count
    return Bolting(
        bolts, np.append(first.cost, more.cost), 0.0, first.rounds + more.rounds, more.settled, *counts, bolts
    )


def with_bolts(model: Model, bolts: BoltTable) -> Model:
    return model.replace(bolt_table=(*model.bolt_table, bolts)) if len(bolts.head) else model


def choose_bolts(scenarios: list[Scenario], design: BoltDesign, threads: int | None, *, samples: int = 0) -> Bolting:
    """Return one choice of bolts for all the scenarios, whose models have the same bolts already.

    If they are samples, only the number `samples` of them need be held, and the cheapest are. A few quick rounds will
    then do, since further samples show what is still lacking.
    """
    with progress.stage("Choosing bolts"), progress.listening(None):
        return _BoltSearch(scenarios, design, threads, samples).run()


class _BoltSearch:
    def __init__(self, scenarios: list[Scenario], design: BoltDesign, threads: int | None, samples: int) -> None:
        (model, first), self._design, self._threads = scenarios[0], design, threads
        if not drillable_faces(design, first, threads).size:
            raise InputError("[design.bolts]: on and region take in no free face, so no bolt can be drilled")
        taken = lay_out_bolts(model, first, threads).head + first.origin if has_bolts(model) else np.empty((0, 3))
        self._model, self._candidates = model, Candidates(model, design, taken)
        self._solver = CoverSolver(self._candidates)
        self._scenarios, self._samples = scenarios, samples
        self._rocks: dict[int, BoltedRock] = {}
        self._requirements: list[Requirement] = []
        self._chosen: Ints = np.empty(0, np.int64)
        self._failed: dict[int, list[int]] = {}  # the blocks of each scenario that were to be held in the last round
        self._by_scar = samples > 0  # else large falls are held first, since that keeps most of the small ones too
        self._leaves_scars = False  # in the last round, falls that were let go made a scar that matters
        self._random = np.random.default_rng(0)

    def run(self) -> Bolting:
        candidates = self._candidates
        rounds, settled = self._settle(0)
        for_falls, self._by_scar = candidates.table(self._chosen), True
        if settled and self._leaves_scars and not self._samples:
            rounds, settled = self._settle(rounds - 1)
        if self._samples:
            self._chosen = self._for_cheapest_samples()
        cost = candidates.cost[self._chosen % candidates.sizes]
        bound = 0.0 if self._samples else min(float(f"{self._solve(0.0).bound:.12g}"), float(cost.sum()))
        counts = len(candidates.holes.head) * candidates.sizes, len(self._requirements)
        return Bolting(candidates.table(self._chosen), cost, bound, rounds, settled, *counts, for_falls)

    def _for_cheapest_samples(self) -> Ints:
        """Return those of the chosen bolts that hold the samples which are cheapest to hold."""
        chosen, row_of = self._chosen, {rock: row for row, rock in enumerate(self._rocks.values())}
        shares = np.zeros((len(self._requirements), len(chosen)))
        for row, one in zip(shares, self._requirements, strict=True):
            row[:] = (chosen[:, None] == one.constraint.candidate) @ one.constraint.share
        sample = np.array([row_of[one.rock] for one in self._requirements], np.int64)
        cost = self._candidates.cost[chosen % self._candidates.sizes]
        return chosen[for_cheapest_samples(shares, sample, cost, self._samples)]

    def _settle(self, rounds: int) -> tuple[int, bool]:
        """Go on from this number of rounds. Return the number reached, and whether the choice settled."""
        settled, most = False, len(_SAMPLE_DISCOUNTS) if self._samples else MOST_ROUNDS
        scope: Scope | None = None
        while not settled and rounds < most:
            effort, rounds = QUICK if self._samples and rounds else VERDICTS, rounds + 1
            must_change = self._add_demands(scope or dict.fromkeys(range(len(self._scenarios))), effort)
            settled, scope = (scope is None or self._samples > 0) and not must_change, None
            if must_change:
                earlier, discount = self._chosen, min(max(0.1 * (rounds - _FREE_ROUNDS), 0.01), 0.9)
                self._choose(_SAMPLE_DISCOUNTS[rounds - 1] if self._samples else discount)
                scope = self._disturbed(earlier) if rounds < MOST_ROUNDS - 1 else None
        return rounds, settled

    def _disturbed(self, earlier: Ints) -> Scope | None:
        """Return the rock that was to be held in the last round, and that whose bolts have changed since."""
        if self._model.volume is None:
            return None
        changed = np.setxor1d(earlier, self._chosen)
        near = {
            number: np.append(rock.blocks_on(changed), np.array(self._failed.get(number, ()), np.int64))
            for number, rock in self._rocks.items()
        }
        return {number: blocks for number, blocks in near.items() if len(blocks)} or None

    def _add_demands(self, scope: Scope, effort: Effort) -> bool:
        """Analyse the rock in scope, and return whether the choice must change."""
        bolts, banned = self._candidates.table(self._chosen), len(self._candidates.banned)
        threads = self._threads if len(scope) == 1 else 1

        def analyse(number: int) -> BoltingTrial:
            model, blocks = self._scenarios[number]
            return run_trial(with_bolts(model, bolts), blocks, threads, scope[number], effort)

        failing, self._failed, self._leaves_scars = [], {}, False
        for number, trial in zip(scope, in_threads(analyse, list(scope), self._threads), strict=True):
            if number not in self._rocks:
                faces = drillable_faces(self._design, self._scenarios[number].blocks, self._threads)
                self._rocks[number] = BoltedRock(trial.pieces, faces)
            if demands := self._demands(self._rocks[number], trial):
                failing.append((self._rocks[number], demands))
                self._failed[number] = [block for one in demands for block in one.members.tolist()]
        failing.sort(key=lambda found: -max(demand.shortfall for demand in found[1]))
        for rock, demands in failing if self._model.volume else failing[:_COMBINATIONS_AT_ONCE]:
            rock.trace(self._candidates, self._threads)
            self._requirements += [Requirement(rock, demand, self._candidates, self._chosen) for demand in demands]
        return bool(failing) or len(self._candidates.banned) > banned

    def _demands(self, rock: BoltedRock, trial: BoltingTrial) -> list[Demand]:
        """Return the demands of the falls that matter, and ban anchors in the rock that leaves.

        Only such rock is taken as gone as would leave even if those falls were held.
        """
        falls, count = list_falls(trial.failure), len(trial.blocks)
        volume = np.where(np.bincount(trial.block_of, rock.lost, count) > 0, 0, trial.blocks.volume)
        is_key = np.bincount(trial.block_of, rock.keys, count) > 0
        to_hold = [self._matters(volume[fall.members], is_key[fall.members]) for fall in falls]
        too_many = overgrowing(trial.blocks, falls, volume, self._design.smallest_block)
        self._leaves_scars |= any(too_many)
        if self._by_scar:
            to_hold = [large or many for large, many in zip(to_hold, too_many, strict=True)]
        gone, unreleased = inevitable(trial.blocks, falls, to_hold)
        if not self._samples:  # in some sample, any rock may leave
            self._ban_anchors_in(rock, gone[trial.block_of])
        at_last = state_without(trial, gone & self._model.analysis.successive)
        faces, failed_in, demands = new_faces(len(trial.problem.system.area)), trial.failure.failure_iteration, []
        for fall, first in compress(zip(falls, unreleased, strict=True), to_hold):
            demand = None if fall.is_mechanism else sliding_demand(trial, fall, at_last, faces)
            if first and demand is None:
                then = state_without(trial, (failed_in > 0) & (failed_in < fall.iteration))
                demand = sliding_demand(trial, fall, then, faces) or mechanism_demand(trial, fall, then)
            if demand is not None:
                demands.append(demand)
        return demands

    def _matters(self, volume: Floats, is_key: Flags) -> bool:
        """Return whether a body must be held, given its members' volumes, which are 0 for those given up."""
        return bool(volume.any() and (volume.sum() >= self._design.smallest_block or volume[is_key].any()))

    def _ban_anchors_in(self, rock: BoltedRock, leaving: Flags) -> None:
        """Ban every candidate that ends in a leaving block in which a chosen bolt ends."""
        toes = [one.toe[np.isin(one.candidate, self._chosen) & (one.toe >= 0)] for one in rock.traced]
        if unsound := [block for toe in toes for block in toe[leaving[toe]]]:
            ending = [one.candidate[np.isin(one.toe, unsound)] for one in rock.traced]
            self._candidates.banned = np.unique(np.concatenate([self._candidates.banned, *ending]))

    def _solve(self, discount: float) -> Selection:
        return self._solver.solve([one.constraint for one in self._requirements], self._chosen, discount)

    def _choose(self, discount: float) -> None:
        while True:
            while wanting := [one for one in self._requirements if one.wants_holes()]:
                self._drill(wanting)
            selection = self._solve(discount)
            unmet = [self._requirements[row] for row in selection.unmet]
            if not unmet:
                self._chosen = selection.chosen
                return
            if hopeful := [one for one in unmet if one.may_yet_be_met()]:
                self._drill(hopeful)
            else:
                self._give_up(unmet)

    def _drill(self, wanting: list[Requirement]) -> None:
        for rock in dict.fromkeys(one.rock for one in wanting):
            aims = [aim for one in wanting if one.rock is rock for aim in one.aim(self._random)]
            joined = Aims(*map(np.concatenate, zip(*aims, strict=True)))
            self._candidates.add(collar(joined, self._design, rock.faces, rock.pieces.origin, self._threads))
        for rock in dict.fromkeys(one.rock for one in self._requirements):
            rock.trace(self._candidates, self._threads)

    def _give_up(self, unmet: list[Requirement]) -> None:
        """Drop the unmet requirements, and those that no longer matter.

        A body that small falls have freed may yet be held through those. Any other is left to fall.
        """
        for one in unmet:
            rock, members = one.rock, one.demand.members
            around = neighbours(rock.pieces, members)
            keys = around[(one.demand.state.failure_iteration[around] > 0) & ~rock.lost[around] & ~rock.keys[around]]
            if len(keys) and not rock.keys[members].any():
                rock.keys[keys] = True
            else:
                rock.lost[members] = True
        self._requirements = [one for one in self._requirements if one not in unmet and self._still_matters(one)]

    def _still_matters(self, requirement: Requirement) -> bool:
        rock, members = requirement.rock, requirement.demand.members
        volume = rock.pieces.volume[members] * ~rock.lost[members]
        return self._matters(volume, rock.keys[members]) or (self._by_scar and not rock.lost[members].any())
