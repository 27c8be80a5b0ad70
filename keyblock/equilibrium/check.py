"""Which blocks fail by equilibrium in a given state of the rock. Only clusters that have changed are solved again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints, expand
from keyblock.core.parallel import in_threads
from keyblock.equilibrium.cluster import Cluster, Loadcase, Settled
from keyblock.equilibrium.earthquake import earthquake_directions
from keyblock.equilibrium.jointed_rock import JointedRock
from keyblock.geometry.union_find import components
from keyblock.kinematics.problem import RockState, drains

WHOLE_CLUSTER = 2_000  # blocks; a larger cluster is solved near its free surface, on deeper blocks that hold still
_LEAST_DEPTH = 3  # layers of blocks, unless those hold more than
_LARGEST_SHELL = 20_000
_BUDGETED = 8_000  # blocks; with a larger cluster, the limit of work grows in proportion


class ShakenCluster(NamedTuple):
    cluster: Cluster
    directions: Floats  # (n, 3): of the earthquake; one row of zeros if there is none
    enclosed: bool  # it has no free face, and so cannot move

    def cases(self, reduction: float) -> list[Loadcase]:
        coefficient = self.cluster.rock.problem.loading.seismic.coefficient
        return [Loadcase(reduction, coefficient * direction) for direction in self.directions]


class EquilibriumCheck:
    """Call `failing` with each new state. Between calls, any blocks may leave or be held."""

    def __init__(self, rock: JointedRock, most_work: float, threads: int | None = None, keep: bool = False) -> None:
        """Set up a check. `most_work` counts evaluations of a link, over all calls.

        With `keep`, `standing` is filled in.
        """
        count = len(rock.blocks)
        self.rock, self.threads, self.work = rock, threads, 0
        self.undecided, self.left_out = np.zeros((2, count), np.bool_)
        self.standing: dict[int, ShakenCluster] = {}  # by its first block, as it was last solved
        self.mechanisms: list[tuple[int, Ints]] = []  # the iteration and the blocks of each that was found
        self.snapped = np.zeros(len(rock.bears), np.bool_)  # the contacts whose rock bridges broke to free those
        self.motion, self.pressed = np.zeros((count, 6)), np.zeros((count, 3))  # of those, as in Cluster
        self._most_work, self._keep, self._largest = most_work, keep, 0
        self._gone, self._held, self._settled = np.zeros((3, count), np.bool_)
        self._displacement, self._water = np.zeros((count, 6)), np.zeros((count, 6))
        system, dependants = rock.problem.system, rock.problem.loading.dependants
        bolted = np.repeat(np.arange(count), np.diff(dependants.start))
        self._pairs = np.hstack([[system.first[rock.bears], system.second[rock.bears]], [bolted, dependants.rows]])

    def inherit(self, before: "EquilibriumCheck") -> None:
        """Begin with the mechanisms that an earlier check found, in the same blocks or the first of these."""
        count, self.mechanisms = len(before.motion), list(before.mechanisms)
        self.motion[:count], self.pressed[:count] = before.motion, before.pressed

    @property
    def is_spent(self) -> bool:
        return self.work >= self._most_work * max(1, self._largest / _BUDGETED)

    def failing(self, state: RockState, iteration: int, held: Flags | None = None) -> Ints:
        """Return the blocks that move during an iteration. Those marked in `held` stay, as the fixed rock does."""
        gone = (state.failure_iteration > 0) & (state.failure_iteration < iteration)
        held = self.rock.problem.system.fixed if held is None else held | self.rock.problem.system.fixed
        exposed = self._exposed(gone)
        self.left_out = self._deep(~gone & ~held, exposed)
        loose = ~gone & ~held & ~self.left_out
        self._note_changes(state, iteration, gone, held | self.left_out, loose)
        wanted = [blocks for blocks in self.connected(loose, ~self._settled) if self._keep or exposed[blocks].any()]
        self.undecided &= loose
        self.standing = {first: one for first, one in self.standing.items() if self._is_settled(one, loose)}
        if self.is_spent:
            for blocks in wanted:
                self.undecided[blocks] = exposed[blocks].any()
            return np.empty(0, np.int32)
        wanted.sort(key=len, reverse=True)
        self._largest = max([self._largest, *map(len, wanted[:1])])
        clusters = [self.shaken(blocks, state, iteration, gone, not exposed[blocks].any()) for blocks in wanted]
        moving = np.zeros(len(gone), np.bool_)
        for one, settled in zip(clusters, in_threads(self._settle, clusters, self.threads), strict=True):
            blocks = one.cluster.blocks
            if one.enclosed and (settled.moving | settled.undecided).any():
                # It only shifts within the play that the angle tolerance gives it, and has no forces to report.
                self._settled[blocks], self.work = True, self.work + one.cluster.work
                continue
            moving[blocks], self.undecided[blocks] = settled.moving, settled.undecided
            self.motion[blocks], self.pressed[blocks] = one.cluster.motion, one.cluster.pressed
            self.snapped[one.cluster.snapped] = True
            self._settled[blocks], self.work = not settled.moving.any(), self.work + one.cluster.work
            if self._keep and not settled.moving.any():
                self.standing[int(blocks[0])] = one
        self.mechanisms += [(iteration, blocks) for blocks in self.connected(moving, moving)]
        return np.flatnonzero(moving).astype(np.int32)

    def shaken(self, blocks: Ints, state: RockState, iteration: int, gone: Flags, enclosed: bool) -> ShakenCluster:
        problem, directions = self.rock.problem, np.zeros((1, 3))
        if problem.loading.seismic.coefficient:
            directions = earthquake_directions(problem, blocks, state, iteration)
        cluster = Cluster(self.rock, blocks, gone, self.rock.face_water(blocks, state, iteration))
        return ShakenCluster(cluster, directions, enclosed)

    def _is_settled(self, one: ShakenCluster, loose: Flags) -> bool:
        return bool((self._settled[one.cluster.blocks] & loose[one.cluster.blocks]).all())

    def _settle(self, one: ShakenCluster) -> Settled:
        cluster = one.cluster
        moving, undecided = np.zeros((2, len(cluster.blocks)), np.bool_)
        for case in one.cases(self.rock.problem.design):
            cluster.state.displacement[:-1] = self._displacement[cluster.blocks]
            settled = cluster.settle(case)
            moving, undecided = moving | settled.moving, undecided | settled.undecided
        self._displacement[cluster.blocks] = cluster.state.displacement[:-1]
        return Settled(moving, undecided & ~moving)

    def _exposed(self, gone: Flags) -> Flags:
        system = self.rock.problem.system
        exposed = system.exposed.copy()
        exposed[system.first[gone[system.second]]] = exposed[system.second[gone[system.first]]] = True
        return exposed

    def _note_changes(self, state: RockState, iteration: int, gone: Flags, held: Flags, loose: Flags) -> None:
        system = self.rock.problem.system
        changed = (gone != self._gone) | (held != self._held)
        self._gone, self._held = gone, held
        for first, second in ((system.first, system.second), self._pairs):
            self._settled[first[changed[second]]] = self._settled[second[changed[first]]] = False
        self._settled[changed] = False
        blocks = np.flatnonzero(loose)
        if drains(self.rock.problem) and (water := self.rock.face_water(blocks, state, iteration)):
            total = np.zeros((len(blocks), 6))
            np.add.at(total, water.owner, water.in_joint)
            self._settled[blocks[(total != self._water[blocks]).any(axis=1)]] = False
            self._water[blocks] = total

    def connected(self, among: Flags, wanted: Flags, alike: Sequence[np.ndarray] = ()) -> list[Ints]:
        """Return the sets of the blocks `among` that touch or are bolted together, and that hold a `wanted` block.

        Two blocks are joined only if they agree in each of the arrays `alike`.
        """
        label = self._labels(among, alike)
        chosen = np.flatnonzero(among & np.isin(label, label[among & wanted]))
        chosen = chosen[np.argsort(label[chosen], kind="stable")]
        return np.split(chosen, np.flatnonzero(np.diff(label[chosen])) + 1) if len(chosen) else []

    def _labels(self, among: Flags, alike: Sequence[np.ndarray] = ()) -> Ints:
        joined = among[self._pairs].all(axis=0)
        for values in alike:
            joined &= values[self._pairs[0]] == values[self._pairs[1]]
        first, second = self._pairs[:, joined]
        return components(len(among), first, second)

    def _deep(self, loose: Flags, exposed: Flags) -> Flags:
        """Return which blocks of large clusters lie too many contacts from a free face to be solved."""
        deep = np.zeros(len(loose), np.bool_)
        if np.count_nonzero(loose) <= WHOLE_CLUSTER:
            return deep
        label, system = self._labels(loose), self.rock.problem.system
        for large in np.flatnonzero(np.bincount(label[loose]) > WHOLE_CLUSTER):
            deep |= (own := loose & (label == large))
            layer, taken, depth = np.flatnonzero(own & exposed), 0, 0
            deep[own] = len(layer) > 0
            while len(layer) and (
                depth == 0 or taken + len(layer) <= (_LARGEST_SHELL if depth < _LEAST_DEPTH else WHOLE_CLUSTER)
            ):
                deep[layer], taken, depth = False, taken + len(layer), depth + 1
                contacts = system.rows[expand(system.start, layer)[0]]
                layer = np.union1d(system.first[contacts], system.second[contacts])
                layer = layer[deep[layer] & own[layer]]
        return deep
